"""The builders of queueing networks, Petri nets and compositions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

from pfx.api.building.base import EVERY_CLASS, Data, ModelBuilder, Value, given, require_known
from pfx.api.inputs import ModelLike, as_document, from_data
from pfx.ir import composition
from pfx.ir.arguments import WrongArgument, checked
from pfx.ir.codes import MISSING, USAGE
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.document import Document
from pfx.ir.net import Gspn, Transition
from pfx.ir.network import Arrival, DisciplineName, QueueingNetwork, Route, Station

_ONLY_CLASS = "job"


class Network(ModelBuilder):
    """Builds a queueing network. Until a class is declared there is one, called "job".

    A field that the native format keys by class takes such a dict, or one value for every class.
    """

    _formalism = QueueingNetwork

    @checked
    def job_class(self, name: str, *, population: Value | None = None, start: str | None = None, **fields: Any) -> None:
        """A class of jobs. It is closed if it has a `population`, which begins at the node `start`."""
        self._add("classes", given(name=name, population=population, start=start) | fields)

    @checked
    def station(
        self,
        name: str,
        discipline: DisciplineName = "fcfs",
        *,
        rate: Value | Mapping[str, Value] | None = None,
        mean: Value | Mapping[str, Value] | None = None,
        service: Mapping[str, Any] | None = None,
        servers: Value = 1,
        capacity: Value | None = None,
        **fields: Any,
    ) -> None:
        """A queue with its servers. An exponential service time has a `rate` or a `mean`.

        `service` gives any other time, as {"deterministic": 0.01} or {"gamma": {"shape": 2, "scale": 0.1}}.
        """
        require_known(fields, Station, self.station)
        times = {} if service is None else dict(self._by_class("stations", {"service": service})["service"])
        for form, value in given(rate=rate, mean=mean).items():
            for job_class, number in (value if isinstance(value, Mapping) else {EVERY_CLASS: value}).items():
                if job_class in times:
                    message = f"station '{name}' is given two service times"
                    raise WrongArgument.of(USAGE, message, hint="give a class one of rate, mean and service")
                times[job_class] = {form: number}
        if not times:
            raise WrongArgument.of(USAGE, f"station '{name}' has no service time", hint="give it a rate or a mean")
        own = given(name=name, discipline=discipline, servers=servers, capacity=capacity, service=times)
        self._add("stations", own | self._by_class("stations", fields))

    @checked
    def add(
        self, part: Literal["router", "fork", "join", "region", "place", "transition"], name: str, **fields: Any
    ) -> None:
        """Any other part of a network, as add("region", "pool", nodes=["db"], capacity=6, when_full="wait")."""
        self._add(f"{part}s", {"name": name} | self._by_class(f"{part}s", fields))

    @checked
    def arrivals(self, node: str, *, rate: Value | None = None, job_class: str | None = None, **fields: Any) -> None:
        """Jobs from outside: a Poisson stream of `rate`, or one job after each `interarrival` time."""
        require_known(fields, Arrival, self.arrivals)
        self._add("arrivals", {"station": node, "class": job_class or EVERY_CLASS} | given(rate=rate) | fields)

    @checked
    def route(self, *nodes: str, probability: Value = 1, job_class: str | None = None, **fields: Any) -> None:
        """Send jobs along a path of nodes. Those that no route takes from a node leave the network.

        `probability` and any other field belong to the first step, and the later steps are certain. Without
        `job_class`, each step is for every class that its first node serves. One node alone needs a `port`.
        """
        require_known(fields, Route, self.route)
        if len(nodes) < (1 if "port" in fields else 2):
            raise WrongArgument.of(USAGE, "a route needs two nodes or more", hint='write route("web", "db")')
        steps = [{"from": source, "to": target} for source, target in pairwise(nodes)] or [{"from": nodes[0]}]
        first = (
            steps[0] | {"class": job_class or EVERY_CLASS} | ({} if probability == 1 else {"probability": probability})
        )
        later = [step | {"class": fields.get("to_class") or job_class or EVERY_CLASS} for step in steps[1:]]
        known = self._model.get("routes", ())  # paths may end alike
        self._add("routes", first | fields, *(step for step in later if step not in known))

    def _by_class(self, key: str, fields: Data) -> Data:
        """The fields of a part, with a table in place of each value that is meant for every class."""
        from pfx.formats.native import shapes

        declared = {job_class["name"] for job_class in self._model["classes"]} or {_ONLY_CLASS}

        def needs_table(name: str, value: Any) -> bool:
            field = shapes.fields(self._sort(key)).get(name)
            if field is None or not isinstance(field.shape, shapes.TableOf):
                return False
            if not isinstance(value, Mapping):
                return True
            if not isinstance(item := field.shape.item, shapes.Record) or declared.intersection(value):
                return False
            # Its keys are either classes that are still to be declared, or the fields of one record.
            own = shapes.fields(item.node)
            return not own.keys().isdisjoint(value) or not all(
                isinstance(entry, Mapping) and not own.keys().isdisjoint(entry) for entry in value.values()
            )

        return {name: {EVERY_CLASS: value} if needs_table(name, value) else value for name, value in fields.items()}

    def _unchecked(self) -> Document:
        model = self._model | {"classes": self._model["classes"] or [{"name": _ONLY_CLASS}]}
        classes = [job_class["name"] for job_class in model["classes"]]
        served = {s["name"]: list(_for_each(s["service"], classes)) for s in model["stations"]}

        def expanded(key: str, part: Data) -> list[Data]:
            if part.get("class") != EVERY_CLASS:
                own = served[part["name"]] if key == "stations" else classes
                return [{name: _for_each(value, own) for name, value in part.items()}]
            if key == "arrivals" and len(classes) > 1:
                message = f"the arrivals at '{part['station']}' have no class"
                raise InvalidModel.of(MISSING, message, hint=f"give job_class, as one of {', '.join(classes)}")
            return [part | {"class": name} for name in served.get(part.get("from"), classes)]

        lists = {key: parts for key, parts in model.items() if isinstance(parts, list)}
        model |= {key: [one for part in parts for one in expanded(key, part)] for key, parts in lists.items()}
        return from_data({**self._heading, "model": model})


def _for_each(value: Any, classes: list[str]) -> Any:
    """A table with each class in place of the entry for every class. Any other value stays as it is."""
    if not isinstance(value, dict) or EVERY_CLASS not in value:
        return value
    return dict.fromkeys(classes, value[EVERY_CLASS]) | {
        name: entry for name, entry in value.items() if name != EVERY_CLASS
    }


Arcs = str | Mapping[str, Value] | Sequence[str]


def _arcs(arcs: Arcs) -> list[Data]:
    counted = arcs if isinstance(arcs, Mapping) else Counter([arcs] if isinstance(arcs, str) else arcs)
    return [{"place": place, "multiplicity": count} for place, count in counted.items()]


class PetriNet(ModelBuilder):
    """Builds a stochastic Petri net. A coloured one is given its `classes` and `variables` here."""

    _formalism = Gspn

    @checked
    def place(self, name: str, tokens: Value = 0, *, capacity: Value | None = None, **fields: Any) -> None:
        """A place, with the tokens that it starts with. An expression reads them as "#name"."""
        self._add("places", given(name=name, tokens=tokens, capacity=capacity) | fields)

    @checked
    def transition(
        self,
        name: str,
        inputs: Arcs = (),
        outputs: Arcs = (),
        *,
        rate: Value | None = None,
        weight: Value | None = None,
        time: Mapping[str, Any] | None = None,
        inhibitors: Arcs = (),
        guard: str | None = None,
        **fields: Any,
    ) -> None:
        """A transition: exponential with a `rate`, general with a `time`, or immediate with only a `weight`.

        Each side is a place, a list of places, or a dict of multiplicities by place. `timing` names any other sort.
        """
        require_known(fields, Transition, self.transition)
        if rate is None and time is None and weight is None and "timing" not in fields:
            hint = "give it a rate, a time or, if it is immediate, a weight"
            raise WrongArgument.of(USAGE, f"transition '{name}' has no rate, time or weight", hint=hint)
        timing = "general" if time is not None else "immediate" if rate is None else "timed"
        sides = {"inputs": _arcs(inputs), "outputs": _arcs(outputs), "inhibitors": _arcs(inhibitors)}
        own = given(name=name, timing=timing, rate=rate, weight=weight, time=time, guard=guard)
        self._add("transitions", own | sides | fields)


class Composition(ModelBuilder):
    """Builds a model from components of any kinds, which are joined through their labels."""

    _formalism = composition.Composition

    @cached_property
    def _documents(self) -> dict[str, Document]:
        """The components' models. Each is inlined as a component file is, with its name in place of the file's."""
        return {}

    @checked
    def block(self, name: str, use: str, /, **parameters: Value | Sequence[Value]) -> None:
        """A block of the library, as block("cpu", "queue", rate=2) or block("users", "poisson", rate="load")."""
        self._add("components", {"name": name, "use": use, "with": parameters})

    @checked
    def component(self, name: str, model: ModelLike, /, **parameters: Value) -> None:
        """Any model, as it is at this call. Its `parameters` may be set to expressions over the composition's."""
        document = as_document(model)
        self._add("components", {"name": name, "file": name, "with": parameters})
        self._documents[name] = document

    @checked
    def connect(self, source: str, target: str, *, probability: Value = 1) -> None:
        """When the active label `source` fires, so does the passive label `target`. Each is "component.label"."""
        self._add("connections", {"from": source, "to": target, "probability": probability})

    def _unchecked(self) -> Document:
        from pfx.formats.inlining import Part, as_part, inline_files
        from pfx.formats.reading import with_files

        def load(name: str) -> Part:
            if name not in self._documents:
                return as_part(as_document(name), load)
            return as_part(with_files(self._documents[name]), load)

        return inline_files(Document.model_validate({**self._heading, "model": self._model}), load)
