"""From a node graph to a queueing network: judge what jobs reach, and remove the zero-time nodes that do not matter."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from pfx.ir.base import FrozenDict
from pfx.ir.codes import BAD_VALUE, UNUSED
from pfx.ir.diagnostics import Pointer
from pfx.ir.expr import Expr, add, is_number, multiply
from pfx.ir.network import (
    Arrival,
    Fork,
    JobPlace,
    JobTransition,
    Join,
    NetworkNode,
    QueueingNetwork,
    Region,
    Route,
    Router,
    Service,
    Station,
)
from pfx.toolkit import Visit, exponential_rate
from pfx_converters.queueing.flows import OUTSIDE, chains_of, eliminate
from pfx_converters.queueing.graph import START_DIFFERS, GraphNode, NodeGraph, Queueing
from pfx_converters.queueing.paths import Paths
from pfx_converters.queueing.populations import place_jobs
from pfx_converters.queueing.reading import Skip

if TYPE_CHECKING:
    from pfx.toolkit import Spot

_Rule = TypeVar("_Rule", bound=str)
_LISTS = {
    "stations": Station,
    "routers": Router,
    "forks": Fork,
    "joins": Join,
    "places": JobPlace,
    "transitions": JobTransition,
}


def collapse(graph: NodeGraph) -> tuple[QueueingNetwork, dict[Pointer, Spot]]:
    """The network, and where its parts stand in the file. Raises all of the file's faults."""
    return _Collapse(graph).network()


class _Collapse:
    def __init__(self, graph: NodeGraph) -> None:
        self.graph, self.reading = graph, graph.reading
        self.paths = paths = Paths(graph)
        self.rows, self.visitors = paths.rows, paths.visitors
        self.named = {route.target for branching in paths.branchings.values() for route in branching.routes}
        """The nodes that a rule, a fork or a transition names. They stay, even if they take no time."""
        modes = [mode for transition in paths.transitions.values() for mode in transition.modes]
        self.named.update(arc.node for mode in modes for arc in mode.outputs)
        switches = [(old, new) for (_, old), row in self.rows.items() for _, new in row if new]
        switches += [(old, r.to_class) for (_, old), b in paths.branchings.items() for r in b.routes if r.to_class]
        self.chain = chains_of(graph.classes, switches)
        self.open_chains = {self.chain[name] for _, name in paths.streams}

    def network(self) -> tuple[QueueingNetwork, dict[Pointer, Spot]]:
        graph = self.graph
        parts = self._judged_parts()
        self._remove_relays(parts)
        self.reading.raise_or_report()
        arrivals = self._arrivals(parts)
        classes = place_jobs(graph, self.paths, self.chain, parts)
        self.reading.raise_or_report()
        nodes = [self._with_rules(parts[name]) for name in graph.nodes if name in parts]
        regions = dict(self._regions(parts))
        if _heeds_priorities(nodes, list(regions)):
            classes = [part.replace(priority=graph.classes[part.name].priority) for part in classes]
        routes = [route for node in nodes for name in self.visitors[node.name] for route in self._routes(node, name)]
        lists = {key: [node for node in nodes if isinstance(node, sort)] for key, sort in _LISTS.items()}
        spots: dict[Pointer, Spot] = {
            **{(key, i): graph.nodes[part.name].at for key, listed in lists.items() for i, part in enumerate(listed)},
            **{("classes", i): graph.classes[part.name].at for i, part in enumerate(classes)},
            **{("regions", i): at for i, at in enumerate(regions.values())},
            **{("arrivals", i): graph.classes[part.job_class].at for i, part in enumerate(arrivals)},
            **{("routes", i): graph.nodes[part.source].at for i, part in enumerate(routes)},
        }
        rest = {"classes": classes, "regions": list(regions), "arrivals": arrivals, "routes": routes}
        caveats = [START_DIFFERS] * graph.start_differs
        return QueueingNetwork.model_validate({**lists, **rest, "caveats": caveats}), spots

    def _judged_parts(self) -> dict[str, NetworkNode]:
        parts = {name: part for name, node in self.graph.nodes.items() if (part := self._part(node))}
        if self.paths.stopped:
            # Any other fault on a guessed path may be the guess's own.
            with self.reading.refusals_only():
                self.paths.guess_onward()
                for node in self.graph.nodes.values():
                    self._part(node)
        self.reading.raise_or_report()
        return parts

    def _part(self, node: GraphNode) -> NetworkNode | None:
        """Judge a node, and build it unless it only passes jobs on."""
        if node.kind == "transition":
            return self.paths.transitions.get(node.name)
        if self.visitors[node.name] or node.kind == "place" or node.name in self.named:
            with suppress(Skip):
                return self._built(node)
            return None
        part = None
        if node.kind == "station":
            with self.reading.unreported() as faults:
                part = self._built(node)
            part = part if isinstance(part, Station) and part.service and not faults else None
        if part is None and node.kind in ("station", "fork", "join"):
            self.reading.warn(UNUSED, f"no job reaches {node.kind} '{node.name}', so it is left out", node.at)
        return part

    def _built(self, node: GraphNode) -> NetworkNode | None:
        visitors = self.visitors[node.name]
        with suppress(Skip):
            self.graph.check_supported(node, visitors)
        if node.kind in ("source", "sink", "relay"):
            return None
        if node.kind != "station":
            part = self.graph.part(node, visitors).replace(position=node.position)
            return part.replace(when_full=self._stated(part.when_full)) if isinstance(part, Fork) else part
        service = self._service(node)
        queueing = self._fullness(node, self.graph.queueing(node, visitors))
        return Station(name=node.name, service=service, position=node.position, **vars(queueing))

    def _service(self, node: GraphNode) -> dict[str, Service]:
        """The times of the visitors, and the plain times of the other classes, whose results are then 0."""
        visitors = self.visitors[node.name]
        service = {}
        for name in dict.fromkeys([*self.graph.timed_classes(node), *visitors]):
            with suppress(Skip) if name in visitors else self.reading.unreported():
                time = self.graph.time(node, name) or (self.graph.unserved(node, name) if name in visitors else None)
                if time and (name in visitors or time.rate or time.rates or time.mean is not None):
                    service[name] = time
        return service

    def _fullness(self, node: GraphNode, queueing: Queueing) -> Queueing:
        """No capacity if there are too few jobs ever to exceed it."""
        classes, capacity = self.graph.classes, queueing.capacity
        chains = {self.chain[name] for name in self.visitors[node.name]}
        jobs = add(part.population or 0 for name, part in classes.items() if self.chain[name] in chains)
        bounded = chains and chains.isdisjoint(self.open_chains) and self.graph.conserves_jobs
        if capacity is None or (bounded and is_number(jobs) and is_number(capacity) and jobs <= capacity):
            queueing.capacity, queueing.when_full, queueing.retrial = None, {}, {}
        queueing.when_full = dict(self._stated(queueing.when_full))
        return queueing

    def _stated(self, rules: Mapping[str, _Rule]) -> FrozenDict[_Rule]:
        """The rules for a full node. That an open job is lost goes without saying."""
        opened = {name for name in rules if self.chain[name] in self.open_chains}
        return FrozenDict({name: rule for name, rule in rules.items() if rule != "drop" or name not in opened})

    def _remove_relays(self, parts: dict[str, NetworkNode]) -> None:
        """A relay stays as a router if it has a rule, is named by one, or marks where jobs cross a region's border."""
        nodes = self.graph.nodes
        inside = {name for region, _ in self.graph.regions for name in region.nodes}
        staying = {*self.named, *(name for name, _ in self.paths.branchings)}
        staying.update(name for name in inside if self.visitors[name])
        staying.update(self.graph.kept_routers)
        for visit in (visit for (name, _), row in self.rows.items() if name in inside for visit in row):
            if any(
                later in inside or (later and nodes[later].kind == "relay") for later, _ in self.rows.get(visit, ())
            ):
                staying.add(visit[0])
        for name, node in nodes.items():
            if name in staying and name not in parts:
                parts[name] = Router(name=name, position=node.position)
        relays = [state for state in self.rows if state[0] and nodes[state[0]].kind == "relay"]
        relays = [state for state in relays if state[0] not in parts]
        eliminate(self.rows, relays)
        for name, job_class in relays:
            if (name, job_class) in self.rows:
                message = f"jobs of class '{job_class}' circle through '{name}' for ever, in no time"
                self.reading.error(BAD_VALUE, message, nodes[name].at, "route them to a station or a sink")

    def _row(self, state: Visit) -> list[tuple[Visit, float]]:
        return [(target, min(share, 1.0)) for target, share in self.rows.get(state, {}).items() if target != OUTSIDE]

    def _arrivals(self, parts: dict[str, NetworkNode]) -> list[Arrival]:
        """Only Poisson streams that nothing blocks can be split and merged. Any other is split by a router."""
        rules = (part.when_full.values() for part in parts.values() if isinstance(part, Station | Fork | JobPlace))
        blocking = any("block" in listed for listed in rules)
        rates = {stream: exponential_rate(time) for stream, time in self.paths.streams.items()}
        for (source, name), rate in rates.items():
            if (rate is None or blocking) and [share for _, share in self._row((source, name))] != [1]:
                parts[source] = Router(name=source, position=self.graph.nodes[source].position)
        whole = []
        merged: defaultdict[Visit, list[Expr]] = defaultdict(list)
        for stream, rate in rates.items():
            for (node, name), share in [(stream, 1.0)] if stream[0] in parts else self._row(stream):
                if rate is None or blocking:
                    time = self.paths.streams[stream] if rate is None else None
                    shared = stream[0] if blocking and sum(other == stream[0] for other, _ in rates) > 1 else None
                    whole.append(Arrival(station=node, job_class=name, rate=rate, interarrival=time, source=shared))
                else:
                    merged[node, name].append(multiply(rate, share))
        return [*(Arrival(station=node, job_class=name, rate=add(of)) for (node, name), of in merged.items()), *whole]

    def _routes(self, node: NetworkNode, old: str) -> list[Route]:
        if branching := self.paths.branchings.get((node.name, old)):
            return branching.routes
        return [
            Route(source=node.name, job_class=old, target=to, to_class=None if new == old else new, probability=share)
            for (to, new), share in self._row((node.name, old))
        ]

    def _with_rules(self, node: NetworkNode) -> NetworkNode:
        found = ((name, self.paths.branchings.get((node.name, name))) for name in self.visitors[node.name])
        if not (branchings := {name: branching for name, branching in found if branching}):
            return node
        if isinstance(node, Fork):
            return node.replace(subsets=FrozenDict({name: b.subset for name, b in branchings.items() if b.subset}))
        return node.replace(routing=FrozenDict({name: b.rule for name, b in branchings.items() if b.rule}))

    def _regions(self, parts: dict[str, NetworkNode]) -> Iterator[tuple[Region, Spot]]:
        """The regions around nodes that jobs reach, with what they say of those jobs' classes."""
        for region, at in self.graph.regions:
            nodes = tuple(name for name in region.nodes if name in parts)
            if visitors := {name for node in nodes for name in self.visitors[node]}:
                rules = {name: rule for name, rule in region.when_full.items() if name in visitors}
                yield region.replace(nodes=nodes, when_full=self._stated(rules)), at


def _heeds_priorities(nodes: list[NetworkNode], regions: list[Region]) -> bool:
    stations = [node for node in nodes if isinstance(node, Station)]
    return (
        any(node.priority or any(balking.by_priority for balking in node.balking.values()) for node in stations)
        or any(isinstance(node, Fork) and node.by_priority for node in nodes)
        or any(list(region.when_full.values()).count("wait") > 1 for region in regions)
    )
