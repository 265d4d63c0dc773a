"""A composition of Poisson streams, plain queues and networks as the one queueing network that it is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from pfx.core.graphs import connected_parts, reachable
from pfx.ir.base import Caveat, FrozenDict, Measure
from pfx.ir.binding import constant
from pfx.ir.codes import LOSS, REWRITTEN
from pfx.ir.composition import Component, Composition
from pfx.ir.diagnostics import Diagnostic, Inapplicable, InvalidModel, diagnose, lose, note
from pfx.ir.expr import Count, Expr, multiply
from pfx.ir.names import NameSpace
from pfx.ir.network import Arrival, JobClass, QueueingNetwork, Route, Service, Station
from pfx.kinds.common.measures import named_measures
from pfx.kinds.composition.flatten import flatten
from pfx.kinds.composition.library import setting
from pfx.kinds.composition.measures import all_caveats, behind
from pfx.kinds.composition.wiring import Port, Wiring
from pfx.kinds.network.check import check_network
from pfx.kinds.network.counts import busy_shares
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow, Visit, key_of, start_of
from pfx.kinds.network.routing import target_of

_JOB = "job"
_OTHER_START = Caveat(kind="stationary_only", reason="open queues start empty, and closed jobs at one station")

_Class = tuple[str, str]
"""A component, and one of its classes."""


def composition_to_network(composition: Composition) -> QueueingNetwork:
    """The network of a bound composition, in which connections have become routes and arrivals.

    Each station keeps its key. Classes of different components share a name only if jobs pass between them.
    Raises `Inapplicable` with every part that no network has. Linear in the routes that result.
    """
    flat = flatten(composition)
    wiring = Wiring(flat)
    if obstacles := list(_obstacles(flat, wiring)):
        raise Inapplicable(obstacles)
    network = _Merger(flat, wiring).network()
    if errors := [found for found in check_network(network) if found.severity == "error"]:
        raise Inapplicable(diagnose(LOSS, f"as a queueing network it is not valid: {e.message}") for e in errors)
    note(REWRITTEN, "connections became routes, so only the stations' throughputs are reported")
    return network


def _obstacles(flat: Composition, wiring: Wiring) -> Iterator[Diagnostic]:
    hint = "a queueing network holds only `poisson`, `queue` and network components; a net format holds any"
    for part in flat.components:
        if part.model is not None and part.model.kind != "queueing_network":
            message = f"component '{part.name}' is not a queue or a queueing network"
            yield diagnose(LOSS, message, ("components", part.name), hint)
    queues = {part.name for part in flat.components if part.use == "queue"}
    signalled = (port for leaving in wiring.leaving.values() for shares in leaving.values() for port in shares)
    for port in dict.fromkeys(signalled):
        if port.component in queues and port.label != "arrive":
            message = f"queue '{port.component}' takes the signal '{port.label}', which no queueing network has"
            yield diagnose(LOSS, message, ("components", port.component), "a net format can hold it")


def _as_network(component: Component) -> QueueingNetwork:
    """A component with its stations under the keys that the composition reports."""
    name, model = component.name, component.model
    if isinstance(model, QueueingNetwork):

        def key(station: str | None) -> str | None:
            return station and f"{name}.{station}"

        return model.replace(
            classes=tuple(c.replace(start=key(c.start), reference=key(c.reference)) for c in model.classes),
            stations=tuple(s.replace(name=key(s.name), position=None) for s in model.stations),
            arrivals=tuple(a.replace(station=key(a.station)) for a in model.arrivals),
            routes=tuple(r.replace(source=key(r.source), target=key(r.target)) for r in model.routes),
        )
    jobs, service = setting(component, "initial"), {_JOB: Service(rate=setting(component, "rate"))}
    return QueueingNetwork(
        classes=(JobClass(name=_JOB, population=jobs, start=name) if jobs else JobClass(name=_JOB),),
        stations=(Station(name=name, discipline="fcfs", servers=setting(component, "servers"), service=service),),
        arrivals=(Arrival(station=name, job_class=_JOB, port="arrive"),),
        routes=(Route(source=name, job_class=_JOB, port="depart"),),
    )


class _Merger:
    def __init__(self, flat: Composition, wiring: Wiring) -> None:
        self.flat, self.wiring = flat, wiring
        self.parts = {part.name: _as_network(part) for part in flat.components if part.use != "poisson"}
        self.owner = {station.name: name for name, part in self.parts.items() for station in part.stations}
        self.doors: defaultdict[Port, list[Visit]] = defaultdict(list)
        for name, part in self.parts.items():
            for arrival in part.arrivals:
                if arrival.port:
                    self.doors[Port(name, arrival.port)].append((arrival.station, arrival.job_class))
        self.arrivals, self.routes = list(self._arrivals()), list(self._routes())
        self.classes = {(name, c.name): c for name, part in self.parts.items() for c in part.classes}
        stations = tuple(station for part in self.parts.values() for station in part.stations)
        classes, arrivals, routes = tuple(self.classes.values()), tuple(self.arrivals), tuple(self.routes)
        flow = Flow(QueueingNetwork(classes=classes, stations=stations, arrivals=arrivals, routes=routes))
        self._empty_open_queues(flow)
        self._gather_closed_jobs(flow)
        self.moved = classes != tuple(self.classes.values())
        self.names = self._class_names()

    def _onward(self, component: str, label: str) -> Iterator[tuple[Visit, Expr]]:
        """Where a job goes from an active label. A port with several arrivals draws one of them."""
        for port, share in self.wiring.leaving[component].get(label, {}).items():
            yield from ((visit, constant(share) / len(self.doors[port])) for visit in self.doors[port])

    def _arrivals(self) -> Iterator[Arrival]:
        for part in self.flat.components:
            if part.use != "poisson":
                yield from (arrival for arrival in self.parts[part.name].arrivals if arrival.port is None)
                continue
            for (station, name), share in self._onward(part.name, "depart"):
                yield Arrival(station=station, job_class=name, rate=multiply(setting(part, "rate"), share))

    def _routes(self) -> Iterator[Route]:
        """Each has its `to_class`, in the terms of the component that it enters."""
        for name, part in self.parts.items():
            for route in part.routes:
                if route.port is None:
                    yield route.replace(to_class=route.to_class or route.job_class)
                for (station, job_class), share in self._onward(name, route.port) if route.port else ():
                    share = multiply(route.probability, share)
                    yield route.replace(port=None, target=station, to_class=job_class, probability=share)

    def _class_of(self, visit: Visit) -> _Class:
        return self.owner[visit[0]], visit[1]

    def _empty_open_queues(self, flow: Flow) -> None:
        """Drop the initial jobs that will leave for good, as a network's open chain has no population."""
        exits = (visit for visit in flow.successors if any(way.target is None for way in flow.outcomes(visit)))
        passing = set(reachable(exits, flow.predecessors.__getitem__))
        staying = set(reachable((v for v in flow.successors if v not in passing), flow.predecessors.__getitem__))
        leavers = [starter for starter in flow.starters if start_of(starter) not in staying]
        for starter in leavers:
            self.classes[self._class_of(start_of(starter))] = JobClass(name=starter.name)

    def _gather_closed_jobs(self, flow: Flow) -> None:
        """Start a chain's jobs together if they end in one circuit, so that the chain can be one class."""
        for chain in flow.chains:
            keys = [self._class_of(start_of(starter)) for starter in chain.starters]
            if len({owner for owner, _ in keys}) > 1 and self.classes[keys[0]].start and len(flow.circuits(chain)) == 1:
                self.classes |= {key: JobClass(name=key[1]) for key in keys[1:]}
                self.classes[keys[0]] = chain.starters[0].replace(population=chain.population)

    def _class_names(self) -> dict[_Class, str]:
        neighbours: dict[_Class, list[_Class]] = {key: [] for key in self.classes}
        for route in self.routes:
            if target := target_of(route):
                one, other = self._class_of((route.source, route.job_class)), self._class_of(target)
                neighbours[one].append(other)
                neighbours[other].append(one)
        queues = {part.name for part in self.flat.components if part.use}
        fresh = NameSpace(str, reserved=[name for _, name in self.classes])
        names, chains, populated = dict[_Class, str](), dict[str, int](), set[str]()
        for number, chain in enumerate(connected_parts(self.classes, neighbours.__getitem__)):
            spelling: dict[str, str] = {}
            borrowed = next((name for owner, name in chain if owner not in queues), _JOB)
            for key in chain:
                wanted = borrowed if key[0] in queues else key[1]
                if wanted not in spelling:
                    spelling[wanted] = wanted if chains.setdefault(wanted, number) == number else fresh.fresh(wanted)
                name = spelling[wanted]
                if self.classes[key].population is not None:  # a class starts at only one station
                    name = fresh.fresh(key[1]) if name in populated else name
                    populated.add(name)
                names[key] = name
        return names

    def _name(self, station: str | None, job_class: str | None) -> str:
        return self.names[self._class_of((station or "", job_class or ""))]

    def network(self) -> QueueingNetwork:
        classes: dict[str, JobClass] = {}
        for key, name in self.names.items():
            if name not in classes or self.classes[key].population is not None:
                classes[name] = self.classes[key].replace(name=name)

        def station(old: Station) -> Station:
            return old.replace(service=FrozenDict({self._name(old.name, c): time for c, time in old.service.items()}))

        def route(old: Route) -> Route:
            before, after = self._name(old.source, old.job_class), self._name(old.target, old.to_class)
            return old.replace(job_class=before, to_class=None if after == before else after)

        return QueueingNetwork(
            classes=tuple(classes.values()),
            stations=tuple(station(old) for part in self.parts.values() for old in part.stations),
            arrivals=tuple(a.replace(job_class=self._name(a.station, a.job_class)) for a in self.arrivals),
            routes=tuple(map(route, self.routes)),
            measures=self._measures(),
            caveats=(*all_caveats(self.flat), *([_OTHER_START] if self.moved else [])),
        )

    def _measures(self) -> tuple[Measure, ...]:
        """The named measures, after those that give a renamed class its old keys."""
        keys = {name: name for name in self.owner}
        aliases: list[Measure] = []
        for part in self.flat.components:
            if part.use == "queue":
                keys |= {f"{part.name}.{key}": part.name for key in ("jobs", "depart", "arrive")}
            for station in self.parts[part.name].stations if part.model else ():
                new = {
                    key_of((station.name, c)): f"{station.name}.{self._name(station.name, c)}" for c in station.service
                }
                keys |= new
                aliases += _old_keys(station, new)
        inner = (behind(c.name + ".", m) for c in self.flat.components if c.model for m in c.model.measures)
        asked = self.flat.replace(measures=(*inner, *self.flat.measures))
        try:
            named = named_measures(asked, {k: Count(v) for k, v in keys.items()}, {k: (v,) for k, v in keys.items()})
        except InvalidModel as error:
            lose(LOSS, f"{error.diagnostics[0].message} as a queueing network", hint="written without named measures")
            named = ()
        return tuple({(measure.kind, measure.name): measure for measure in (*aliases, *named)}.values())


def _old_keys(station: Station, keys: dict[str, str]) -> Iterator[Measure]:
    shares = busy_shares(station, Count(station.name), {old: Count(new) for old, new in keys.items()})[1]
    for old, new in keys.items():
        if old != new:
            yield Measure(name=old, value=Count(new))
            yield Measure(name=old, kind="throughput", labels=(new,))
            yield Measure(name=old, kind="response_time", value=Count(new), labels=(new,))
            if len(keys) == 1 or not discipline_of(station).has_waiting:
                yield Measure(name=old, kind="utilisation", value=shares[old])
