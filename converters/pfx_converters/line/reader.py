"""Reading LINE's JSON as a node graph."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from math import inf

from pfx.ir.base import Measure
from pfx.ir.codes import BAD_VALUE, MISSING
from pfx.ir.document import Document
from pfx.ir.expr import Count, Expr, apply, is_number
from pfx.ir.limits import limits
from pfx.ir.network import DisciplineName, QueueingNetwork, Service
from pfx.toolkit import MARK, Extras, ReadOptions, Source, Visit
from pfx_converters.line.distributions import read_time
from pfx_converters.line.values import Json
from pfx_converters.queueing.collapse import collapse
from pfx_converters.queueing.extras import restored_document
from pfx_converters.queueing.flows import Row
from pfx_converters.queueing.graph import GraphClass, GraphNode, NodeGraph, NodeKind, Queueing
from pfx_converters.queueing.reading import IGNORED, TOOL_DIFFERS, Reading, Skip
from pfx_converters.queueing.times import TimeReader

_KINDS: dict[str, NodeKind] = {
    "Source": "source",
    "Sink": "sink",
    "Queue": "station",
    "Delay": "station",
    "Router": "relay",
    "Logger": "relay",
    "ClassSwitch": "relay",
}
_MODEL_KEYS = (
    *("type", "name", "nodes", "classes", "routing", "routingStrategies", "routingParams", "routingWeights"),
    *("rewards", "format", "version", "comment", "description", "$schema"),
)
_CLASS_KEYS = ("name", "type", "population", "refNode", "priority", "deadline", "isReferenceClass")
_NODE_KEYS = (
    *(
        "name",
        "type",
        "service",
        "scheduling",
        "servers",
        "buffer",
        "classCap",
        "dropRule",
        "loadDependence",
        "schedParams",
    ),
    *("classSwitchMatrix", "csMatrix", "fileName", "initialState", "stateSpace", "statePrior"),
)
_DISCIPLINES: dict[str, DisciplineName] = {
    "FCFS": "fcfs",
    "LCFS": "fcfs",
    "SIRO": "fcfs",
    "LCFSPR": "lcfspr",
    "INF": "is",
    "PS": "ps",
    "DPS": "ps",
    "GPS": "ps",
}
_ORDERS = {"LCFS": "LCFS order without preemption", "SIRO": "random order"}
_ROUTING_NAMES = {"RROBIN": "round robin", "WRROBIN": "weighted round robin", "JSQ": "shortest queue"}


def read(source: Source, options: ReadOptions) -> Document:
    reading = Reading(source)
    root = Json(source.json, (), reading)
    try:
        model = root["model"] if "model" in root.members() else root
        if (sort := model["type"].text()) != "Network":
            raise reading.refuse(f"this LINE model is a '{sort}', not a queueing network", model["type"].at)
        if (version := str(root["version"].value or 1)).partition(".")[0] != "1":
            raise reading.refuse(f"the file has version {version} of LINE's format", root["version"].at)
        name, comment = model["name"].text(), root["comment"].text()
        graph = _Graph(model)
    except Skip:
        reading.raise_or_report()
        raise
    network, spots = collapse(graph)
    with suppress(Skip):
        network = network.replace(measures=_rewards(model["rewards"], network))
    extras = Extras.decode(comment, source.locate(root["comment"].at)) if MARK in comment else Extras()
    return restored_document(reading, network, spots, extras.replace(name=name or None))


def _rewards(rewards: Json, network: QueueingNetwork) -> tuple[Measure, ...]:
    served = {station.name: station.service for station in network.stations}
    measures = []
    for reward in rewards.items():
        name, node, job_class = (reward[key].text() for key in ("name", "node", "class"))
        if name and reward["type"].value == "QLen" and node in served and (not job_class or job_class in served[node]):
            measures.append(Measure(name=name, value=Count(f"{node}.{job_class}" if job_class else node)))
        else:
            rewards.reading.warn(
                IGNORED, f"reward '{name}' is not a station's queue length, and is left out", reward.at
            )
    return tuple(measures)


def _unbounded(bound: Json) -> bool:
    return bound.value is None or str(bound.value).lower() in ("infinity", "inf")


class _Graph(NodeGraph):
    def __init__(self, model: Json) -> None:
        super().__init__(model.reading)
        self.model = model
        self.specs: dict[str, Json] = {}
        self.looping: set[str] = set()
        self.matrix: defaultdict[Visit, Row] = defaultdict(dict)
        self.row_spots: dict[Visit, Json] = {}
        model.refuse_other_keys(_MODEL_KEYS, "the model")
        for key, step in (("nodes", self._node), ("classes", self._class)):
            if not model[key].items():
                self.reading.error(MISSING, f"the model has no {key}", model.at)
            for spec in model[key].items():
                with suppress(Skip):
                    step(spec)
        for name, spec in self.specs.items():
            for job_class, time in self._service(name).items():
                with suppress(Skip):
                    self.reading.known(job_class, "class", self.classes, time.at)
            if not self.start_differs and (spec["initialState"].value or spec["statePrior"].value):
                self.start_differs = True
                self.reading.note(IGNORED, "the saved initial state is left out; jobs begin at their refNode", spec.at)
        with suppress(Skip):
            self._routing(model["routing"])

    def _service(self, node: str) -> dict[str, Json]:
        with suppress(Skip):
            return self.specs[node]["service"].members()
        return {}

    def _node(self, spec: Json) -> None:
        sort = spec["type"].text()
        name = self.reading.new_name(spec["name"].value, "node", self.nodes, spec.at)
        self.nodes[name], self.specs[name] = GraphNode(name, _KINDS.get(sort, "relay"), spec.at), spec
        if sort in ("Place", "Transition", "Source"):
            # These act with no job reaching them.
            self.check_supported(self.nodes[name], ())

    def _class(self, spec: Json) -> None:
        reading, sort = self.reading, spec["type"].text()
        name = reading.new_name(spec["name"].value, "class", self.classes, spec.at)
        job_class = self.classes[name] = GraphClass(name, spec.at)
        if sort not in ("Open", "Closed", "SelfLooping"):
            signal = f"a {spec['signalType'].text('negative')} signal" if sort == "Signal" else f"of the type '{sort}'"
            raise reading.refuse(f"class '{name}' is {signal}", spec.at)
        spec.refuse_other_keys(_CLASS_KEYS, f"class '{name}'")
        if sort != "Open":
            job_class.population = 0
            jobs, reference = spec["population"], spec["refNode"]
            job_class.population = reading.count(jobs.value, f"the population of class '{name}'", jobs.at)
            if reference.value is None:
                raise reading.error(MISSING, f"closed class '{name}' has no 'refNode'", spec.at)
            job_class.starts = [reading.known(reference.text(), "node", self.nodes, reference.at)]
            job_class.reference = job_class.starts[0]
        if sort == "SelfLooping":
            self.looping.add(name)
        job_class.priority = reading.number(spec["priority"].value or 0, f"the priority of '{name}'", spec.at, -inf)

    def _routing(self, routing: Json) -> None:
        if routing.value is not None and (sort := routing["type"].text()) != "matrix":
            raise self.reading.refuse(f"the routing has the type '{sort}'", routing.at, 'write "type": "matrix"')
        for pair, table in routing["matrix"].members().items():
            with suppress(Skip):
                if pair.count(",") != 1:
                    raise self.reading.error(BAD_VALUE, f"'{pair}' is not two classes with a comma between", table.at)
                old, new = (self.reading.known(name, "class", self.classes, table.at) for name in pair.split(","))
                for source, row in table.members().items():
                    with suppress(Skip):
                        self._matrix_row(self.reading.known(source, "node", self.nodes, row.at), old, new, row)

    def _matrix_row(self, source: str, old: str, new: str, row: Json) -> None:
        if self.nodes[source].kind == "sink":
            return  # LINE closes open chains by a route from the sink to the source
        self.row_spots.setdefault((source, old), row)
        for name, cell in row.members().items():
            with suppress(Skip):
                if share := self.reading.number(cell.value, f"a routing probability at '{source}'", cell.at):
                    target = self.reading.known(name, "node", self.nodes, cell.at)
                    self.matrix[source, old][target, new] = share
                    self.nodes[source].links[target] = None

    def timed_classes(self, node: GraphNode) -> Iterable[str]:
        return [name for name in self._service(node.name) if name in self.classes]

    def time(self, node: GraphNode, job_class: str) -> Service | None:
        spec = self.specs[node.name]["service"][job_class]
        return read_time(spec, TimeReader(self.reading, self.describe_time(node, job_class), spec.at))

    def check_supported(self, node: GraphNode, visitors: Collection[str]) -> None:
        spec = self.specs[node.name]
        if (sort := spec["type"].text()) in _KINDS:
            spec.refuse_other_keys(_NODE_KEYS, f"node '{node.name}'")
        else:
            self.reading.refuse(f"node '{node.name}' is a {sort or 'node with no type'}", node.at)

    def switch(self, node: GraphNode, job_class: str) -> dict[str, float]:
        spec = self.specs[node.name]
        if spec["type"].text() not in _KINDS or node.kind == "sink":
            raise Skip
        if spec["type"].value != "ClassSwitch" or not (spec["classSwitchMatrix"].value or spec["csMatrix"].value):
            return {job_class: 1}
        if any(new != job_class for _, new in self.matrix.get((node.name, job_class), ())):
            message = f"the routes from '{node.name}' change class themselves, so its own matrix is left out"
            self.reading.warn(TOOL_DIFFERS, message, node.at, "key those routes by the class after the switch")
            return {job_class: 1}
        if spec["classSwitchMatrix"].value:
            cells = spec["classSwitchMatrix"][job_class].members()
        else:
            rows = dict(zip(self.classes, spec["csMatrix"].items(), strict=False))
            cells = dict(zip(self.classes, rows[job_class].items(), strict=False)) if job_class in rows else {}
        what = f"a switching probability of class '{job_class}' at '{node.name}'"
        row: Row = {
            ("", self.reading.known(name, "class", self.classes, cell.at)): self.reading.number(
                cell.value, what, cell.at
            )
            for name, cell in cells.items()
        }
        return {name: share for (_, name), share in self.normalised(row, node, job_class, node.at).items()}

    def route(self, node: GraphNode, job_class: str) -> Row:
        state = node.name, job_class
        if job_class in self.looping:
            return {state: 1}
        strategy = self.model["routingStrategies"][node.name][job_class]
        sort = "WRROBIN" if self.model["routingWeights"][node.name][job_class].value else strategy.text("PROB")
        if sort not in ("PROB", "RAND", "DISABLED") and len(node.links) > 1:
            # The matrix looks probabilistic even so.
            policy = f"{_ROUTING_NAMES[sort]} ({sort})" if sort in _ROUTING_NAMES else sort
            what = f"node '{node.name}' routes class '{job_class}' by {policy}"
            raise self.reading.refuse(what, strategy.at, "route it by probabilities")
        row = self.matrix.get(state) or ({} if sort in ("PROB", "DISABLED") else self.equal_shares(node, job_class))
        return self.normalised(row, node, job_class, self.row_spots[state].at if state in self.row_spots else node.at)

    def queueing(self, node: GraphNode, visitors: Collection[str]) -> Queueing:
        spec, what = self.specs[node.name], f"the number of servers at '{node.name}'"
        servers = spec["servers"]
        if spec["type"].value == "Delay" or (servers.value and _unbounded(servers)):
            queueing = Queueing("is")
        else:
            queueing = self._scheduling(node, visitors)
            if queueing.discipline != "is" and servers.value is not None:
                queueing.servers = self.reading.count(servers.value, what, servers.at, 1)
        queueing.capacity = self._capacity(node, visitors)
        if queueing.capacity is not None:
            queueing.blocking = ", ".join(sorted({spec["dropRule"][name].text("drop") for name in visitors} - {"drop"}))
        if spec["loadDependence"].value:
            queueing.speeds = self._speeds(node, spec["loadDependence"], queueing)
            if queueing.speeds and queueing.discipline == "ps":
                queueing.servers = 1
        return queueing

    def _capacity(self, node: GraphNode, visitors: Collection[str]) -> Expr | None:
        """LINE writes a `classCap` of 0 for each disabled class, and takes that for no limit when it reads."""
        spec = self.specs[node.name]
        bounds = [spec["classCap"][name] for name in visitors if spec["classCap"][name].value]
        bounds = [bound for bound in bounds if not _unbounded(bound)]
        if bounds and len(visitors) > 1:
            self.reading.refuse(f"station '{node.name}' has a capacity for each class (classCap)", spec["classCap"].at)
            bounds = []
        if not _unbounded(spec["buffer"]):
            bounds.append(spec["buffer"])
            if spec["type"].value == "Delay":
                message = f"LINE ignores the buffer of the Delay '{node.name}'; pfx does not"
                self.reading.warn(TOOL_DIFFERS, message, spec["buffer"].at)
        sizes = [self.reading.count(bound.value, f"the capacity of '{node.name}'", bound.at, 1) for bound in bounds]
        return apply("min", *sizes) if sizes else None

    def _scheduling(self, node: GraphNode, visitors: Collection[str]) -> Queueing:
        spec = self.specs[node.name]
        at, policy = spec["scheduling"].at, spec["scheduling"].text("FCFS").upper()
        plain = "FCFS" if policy == "HOL" else policy.removesuffix("PRIO")
        if plain != policy:
            self.require_equal_priorities(node, visitors, policy, at)
        weights = {
            self.reading.number(spec["schedParams"][name].value or 1, f"a weight at '{node.name}'", at)
            for name in (visitors if plain == "DPS" else ())
        }
        if plain not in _DISCIPLINES or len(weights) > 1 or (plain == "GPS" and len(visitors) > 1):
            self.reading.refuse(f"station '{node.name}' has the scheduling {policy}", at)
        return Queueing(_DISCIPLINES.get(plain, "ps"), order=_ORDERS.get(plain, ""))

    def _speeds(self, node: GraphNode, dependence: Json, queueing: Queueing) -> tuple[float, ...]:
        """The scaling multiplies the rate of the busy servers, so the speed with n jobs is min(n, c) × scaling(n)."""
        if (sort := dependence["type"].text("loadDependent")) != "loadDependent":
            raise self.reading.refuse(f"station '{node.name}' has load dependence of the type '{sort}'", dependence.at)
        what = f"a load-dependent scaling at '{node.name}'"
        scaling = [self.reading.positive(factor, what, dependence.at) for factor in dependence["scaling"].values()]
        if all(factor == 1 for factor in scaling):
            return ()
        servers = queueing.servers
        if queueing.discipline == "is" or not is_number(servers) or servers > limits().expression_size:
            raise self.reading.refuse(
                f"station '{node.name}' has load dependence with unbounded servers", dependence.at
            )
        if servers > 1:
            message = f"the scaling at '{node.name}' multiplies its {servers} servers, as in LINE's CTMC solver"
            hint = "give it one server, and its total speed as the scaling"
            self.reading.warn(TOOL_DIFFERS, f"{message}; in LINE's MVA it replaces them", dependence.at, hint)
        lengths = range(1, max(len(scaling), int(servers)) + 1)
        return tuple(min(n, servers) * scaling[min(n, len(scaling)) - 1] for n in lengths)
