"""From a node graph to a queueing network: follow the jobs, judge what they reach, remove the zero-time nodes."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from typing import TYPE_CHECKING

from pfx.ir.base import Caveat
from pfx.ir.codes import BAD_VALUE, MISSING, UNUSED
from pfx.ir.diagnostics import Pointer
from pfx.ir.expr import Expr, add, is_number, multiply
from pfx.ir.network import Arrival, JobClass, QueueingNetwork, Route, Service, Station
from pfx.toolkit import Visit, exponential_rate, reachable
from pfx_converters.queueing.flows import OUTSIDE, Row, Rows, chains_of, common_destination, eliminate
from pfx_converters.queueing.graph import START_DIFFERS, GraphNode, NodeGraph, Queueing
from pfx_converters.queueing.reading import IGNORED, Skip
from pfx_converters.queueing.times import family_of, is_bcmp

if TYPE_CHECKING:
    from pfx.toolkit import Spot


def collapse(graph: NodeGraph) -> tuple[QueueingNetwork, dict[Pointer, Spot]]:
    """The network, and where its parts stand in the file. Raises all of the file's faults."""
    return _Collapse(graph).network()


class _Collapse:
    def __init__(self, graph: NodeGraph) -> None:
        self.graph, self.reading = graph, graph.reading
        self.rows: Rows = {}
        self.caveats: list[Caveat] = []
        self.reordered: dict[str, str] = {}
        self.streams = self._streams()
        # A closed class's jobs come from a state of their own, which elimination then leads to stations.
        for name, job_class in graph.classes.items():
            if job_class.population and job_class.starts:
                self.rows["", name] = self._checked({(node, name): 1 for node in job_class.starts}, name, job_class.at)
        self.visitors: defaultdict[str, dict[str, None]] = defaultdict(dict)
        for node, name in reachable([*self.streams, *self.rows], self._follow):
            self.visitors[node][name] = None
        switches = ((old, new) for (_, old), row in self.rows.items() for _, new in row if new)
        self.chain = chains_of(graph.classes, switches)
        self.populations: defaultdict[str, list[Expr]] = defaultdict(list)
        for name, job_class in graph.classes.items():
            if job_class.population is not None:
                self.populations[self.chain[name]].append(job_class.population)

    def network(self) -> tuple[QueueingNetwork, dict[Pointer, Spot]]:
        nodes = self.graph.nodes
        stations = [station for node in nodes.values() if (station := self._node(node))]
        self._check_service_orders(stations)
        self.reading.raise_or_report()
        self._remove_relays()
        self.reading.raise_or_report()
        classes = self._classes()
        self.reading.raise_or_report()
        arrivals = self._arrivals()
        routes = [
            Route(source=node, job_class=old, target=target, to_class=None if new == old else new, probability=share)
            for node in nodes
            if nodes[node].kind == "station"
            for old in self.visitors[node]
            for (target, new), share in self._row((node, old))
        ]
        caveats = (*self.caveats, *[START_DIFFERS] * self.graph.start_differs)
        spots: dict[Pointer, Spot] = {
            **{("classes", i): self.graph.classes[part.name].at for i, part in enumerate(classes)},
            **{("stations", i): nodes[part.name].at for i, part in enumerate(stations)},
            **{("arrivals", i): self.graph.classes[part.job_class].at for i, part in enumerate(arrivals)},
            **{("routes", i): nodes[part.source].at for i, part in enumerate(routes)},
        }
        parts = {"classes": classes, "stations": stations, "arrivals": arrivals, "routes": routes, "caveats": caveats}
        return QueueingNetwork.model_validate(parts), spots

    def _row(self, state: Visit) -> list[tuple[Visit, float]]:
        return [(target, min(share, 1.0)) for target, share in self.rows[state].items() if target != OUTSIDE]

    def _streams(self) -> dict[Visit, Expr]:
        """The rate of each class at each source. One that is refused still counts, so that its path is judged."""
        streams: dict[Visit, Expr] = {}
        for node in self.graph.nodes.values():
            for name in self.graph.timed_classes(node) if node.kind == "source" else ():
                rate: Expr = 1
                with suppress(Skip):
                    rate = self._arrival_rate(node, name)
                if rate != 0:
                    streams[node.name, name] = rate
        return streams

    def _arrival_rate(self, source: GraphNode, name: str) -> Expr:
        if (time := self.graph.time(source, name)) is None:
            return 0
        if (rate := exponential_rate(time)) is None:
            what = (
                f"{self.graph.describe_time(source, name)} is {family_of(time).name}, so its arrivals are not Poisson"
            )
            raise self.reading.refuse(what, source.at)
        if rate != 0 and self.graph.classes[name].population is not None:
            raise self.reading.error(BAD_VALUE, f"closed class '{name}' arrives at source '{source.name}'", source.at)
        return rate

    def _follow(self, state: Visit) -> Row:
        if state != OUTSIDE and state not in self.rows:
            node, name = self.graph.nodes[state[0]], state[1]
            try:
                self.rows[state] = self._checked(self.graph.moves(node, name), name, node.at)
            except Skip:
                # The file is refused already. Going on by the links finds the obstacles further along.
                self.rows[state] = {to: 1 for to in self.graph.equal_shares(node, name) if self._accepts_class(*to)}
        return self.rows.get(state, {})

    def _accepts_class(self, name: str, job_class: str) -> bool:
        node = self.graph.nodes[name]
        disabled = False
        if node.kind == "station":
            with self.reading.unreported():
                disabled = self.graph.time(node, job_class) is None
        return node.kind in ("station", "relay") and not disabled

    def _checked(self, row: Row, name: str, at: Spot) -> Row:
        """The row with all sinks as one, and without the moves that make no sense."""
        closed = self.graph.classes[name].population is not None
        checked: Row = {}
        for (target, new), share in row.items():
            kind = self.graph.nodes[target].kind
            if kind == "source":
                self.reading.error(BAD_VALUE, f"jobs of class '{name}' enter the source '{target}'", at)
            elif kind == "sink" and closed:
                message = f"jobs of the closed class '{name}' leave through the sink '{target}'"
                self.reading.error(BAD_VALUE, message, at, "route them to a station, or make the class open")
            elif kind == "sink":
                checked[OUTSIDE] = checked.get(OUTSIDE, 0) + share
            elif closed != (self.graph.classes[new].population is not None):
                self.reading.refuse(f"class '{name}' switches to '{new}', and only one of the two is closed", at)
            else:
                checked[target, new] = share
        return checked

    def _node(self, node: GraphNode) -> Station | None:
        """Judge a node; if it is a station, build it."""
        visitors = self.visitors[node.name]
        if visitors:
            with suppress(Skip):
                self.graph.check_supported(node, visitors)
        if node.kind != "station":
            return None
        service = self._service(node)
        if visitors:
            with suppress(Skip):
                return self._station(node, self.graph.queueing(node, visitors), service)
            return None
        with self.reading.unreported() as faults:
            self.graph.check_supported(node, visitors)
            station = self._station(node, self.graph.queueing(node, visitors), service)
        if faults or not service:
            self.reading.warn(UNUSED, f"no job reaches station '{node.name}', so it is left out", node.at)
            return None
        return station

    def _service(self, node: GraphNode) -> dict[str, Service]:
        """The times of the visitors, and those of the other classes that pfx can read, whose results are then 0."""
        visitors = self.visitors[node.name]
        service = {}
        for name in dict.fromkeys([*self.graph.timed_classes(node), *visitors]):
            with suppress(Skip) if name in visitors else self.reading.unreported():
                if (time := self.graph.time(node, name)) is None:
                    message = f"class '{name}' reaches station '{node.name}', which does not serve it"
                    raise self.reading.error(MISSING, message, node.at, "give it a service time there")
                if name in visitors or not (time.rate == 0 or time.generator):
                    service[name] = time
        return service

    def _station(self, node: GraphNode, queueing: Queueing, service: dict[str, Service]) -> Station:
        if queueing.order and self.visitors[node.name]:
            self.reordered[node.name] = queueing.order
        return Station(
            name=node.name,
            discipline=queueing.discipline,
            servers=queueing.servers,
            capacity=self._capacity(node, queueing),
            speeds=queueing.speeds,
            service=service,
            position=node.position,
        )

    def _capacity(self, node: GraphNode, queueing: Queueing) -> Expr | None:
        """The capacity, unless there are too few jobs ever to exceed it."""
        capacity = queueing.capacity
        chains = dict.fromkeys(self.chain[name] for name in self.visitors[node.name])
        closed = [chain for chain in chains if chain in self.populations]
        if capacity is None or not chains:
            return capacity
        jobs = add(population for chain in closed for population in self.populations[chain])
        if len(closed) == len(chains) and is_number(jobs) and is_number(capacity) and jobs <= capacity:
            return None
        if queueing.blocking:
            what = f"station '{node.name}' has a finite capacity with blocking ({queueing.blocking})"
            self.reading.refuse(what, node.at, "a full station may only drop jobs")
        elif closed:
            self.reading.refuse(f"station '{node.name}' has a finite capacity that closed jobs can exceed", node.at)
        return capacity

    def _check_service_orders(self, stations: list[Station]) -> None:
        """Any order without preemption gives FCFS's counts if the jobs are alike, or if the network is BCMP."""
        bcmp = all(is_bcmp(station, self.visitors[station.name]) for station in stations)
        for name, order in self.reordered.items():
            what, at = f"station '{name}' serves in {order}", self.graph.nodes[name].at
            if bcmp or len(self.visitors[name]) == 1:
                reason = f"{what}, and is read as FCFS, which has the same steady state"
                self.reading.note(IGNORED, reason, at)
                self.caveats.append(Caveat(kind="stationary_only", reason=reason))
            else:
                self.reading.refuse(f"{what}, with several classes in a network that is not product-form", at)

    def _remove_relays(self) -> None:
        nodes = self.graph.nodes
        relays = [state for state in self.rows if state[0] and nodes[state[0]].kind == "relay"]
        eliminate(self.rows, relays)
        for node, name in relays:
            if (node, name) in self.rows:
                message = f"jobs of class '{name}' circle through '{node}' for ever, in no time"
                self.reading.error(BAD_VALUE, message, nodes[node].at, "route them to a station or a sink")

    def _arrivals(self) -> list[Arrival]:
        rates: defaultdict[Visit, list[Expr]] = defaultdict(list)
        for stream, rate in self.streams.items():
            for target, share in self._row(stream):
                rates[target].append(multiply(rate, share))
        return [Arrival(station=node, job_class=name, rate=add(parts)) for (node, name), parts in rates.items()]

    def _classes(self) -> list[JobClass]:
        """A network has one start for each class. That is enough if all of a class's jobs settle in one place."""
        jobs: defaultdict[str, list[Expr]] = defaultdict(list)
        starts: defaultdict[str, Row] = defaultdict(dict)
        for name, job_class in self.graph.classes.items():
            if job_class.population and (row := self.rows.get(("", name))):
                _, begins_as = next(iter(row))
                jobs[begins_as].append(job_class.population)
                starts[begins_as].update(row)
        classes = []
        for name, job_class in self.graph.classes.items():
            if name not in jobs:
                classes.append(JobClass(name=name))
                continue
            start, _ = next(iter(starts[name]))
            if len(starts[name]) > 1:
                self.graph.start_differs = True
                if common_destination(self.rows, starts[name]) is None:
                    what = f"the jobs of class '{name}' begin in separate parts of the network"
                    self.reading.refuse(what, job_class.at, "give each part a class of its own")
            reference = self._reference(name, start)
            classes.append(JobClass(name=name, population=add(jobs[name]), start=start, reference=reference))
        return classes

    def _reference(self, name: str, start: str) -> str | None:
        job_class = self.graph.classes[name]
        node = self.graph.nodes.get(job_class.reference or start)
        if node is None or node.name == start:
            return None
        if node.kind == "station" and any(self.chain[other] == self.chain[name] for other in self.visitors[node.name]):
            return node.name
        message = (
            f"the cycles of class '{name}' are counted at '{start}': '{node.name}' is not a station that it visits"
        )
        self.reading.note(IGNORED, message, job_class.at)
        return None
