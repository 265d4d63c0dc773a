"""Where a network's jobs can go, and how many of them can be at a station. Parameters may still be symbolic."""

from __future__ import annotations

from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from functools import cached_property

from pfx.core.distributions import exponential_rate, takes_no_time
from pfx.core.graphs import connected_parts, reachable, reversed_graph
from pfx.ir.expr import Expr, add, multiply, reads_state
from pfx.ir.feature_names import RELEASED
from pfx.ir.features import features
from pfx.ir.network import (
    Arrival,
    Fork,
    JobClass,
    JobPlace,
    JobTransition,
    Join,
    QueueingNetwork,
    Route,
    Router,
    Station,
)
from pfx.kinds.network.nodes import nodes_of
from pfx.kinds.network.reach import Reach, is_source, visits_of
from pfx.kinds.network.routing import (
    RULES,
    Branching,
    ByRule,
    LoadDependent,
    Outcome,
    Probabilistic,
    Routing,
    target_of,
)
from pfx.kinds.network.routing import Visit as Visit


@dataclass(eq=False)
class JobChain:
    """Visits that routes join, with the classes whose jobs begin among them and the arrivals to them."""

    visits: list[Visit] = field(default_factory=list)
    starters: list[JobClass] = field(default_factory=list)
    arrivals: list[Arrival] = field(default_factory=list)
    conserved: bool = True
    """False if it has a fork or a place, where the number of jobs changes."""

    @property
    def closed(self) -> bool:
        """Whether it never holds more than its `population`."""
        return self.conserved and not self.arrivals

    @property
    def population(self) -> Expr:
        return add(starter.population or 0 for starter in self.starters)


def key_of(visit: Visit) -> str:
    return f"{visit[0]}.{visit[1]}"


def start_of(job_class: JobClass) -> Visit:
    return job_class.start or "", job_class.name


def preloaded(network: QueueingNetwork) -> dict[Visit, Expr]:
    found = {(station.name, name): jobs for station in network.stations for name, jobs in station.preload.items()}
    return found | {(place.name, name): jobs for place in network.places for name, jobs in place.tokens.items()}


def _by_rate(arrival: Arrival) -> Arrival:
    """Exponential interarrival times as the rate of a Poisson stream."""
    time = arrival.interarrival
    if time is None or (time.rate is None and not time.mean):
        return arrival
    return arrival.replace(rate=exponential_rate(time), interarrival=None)


def is_poisson(arrival: Arrival) -> bool:
    return arrival.rate is not None and not reads_state(arrival.rate)


def ports_of(network: QueueingNetwork) -> list[str]:
    parts: list[Arrival | Route] = [*network.arrivals, *network.routes]
    return list(dict.fromkeys(part.port for part in parts if part.port))


class Flow:
    """The visits that jobs can make, grouped into chains. Building it is linear in the routes.

    A symbolic probability, rate or population counts as positive. A visit that is not served is a dead end.
    A station's preloaded jobs and a place's tokens are among the `starters`, each as a copy of its class.
    """

    def __init__(self, network: QueueingNetwork) -> None:
        self.network = network
        self.stations = {station.name: station for station in network.stations}
        self.nodes = {node.name: node for node in nodes_of(network)}
        self.classes = {job_class.name: job_class for job_class in network.classes}
        self.routes: dict[Visit, list[Route]] = {}
        self._thresholds: dict[Visit, dict[Expr, None]] = {
            (route.source, route.job_class): {} for route in network.routes if route.min_jobs != 1
        }
        for route in network.routes:
            if self._thresholds and (route.source, route.job_class) in self._thresholds:
                self._thresholds[route.source, route.job_class][route.min_jobs] = None
            if route.probability != 0 and route.tasks != 0 and route.weight != 0:
                self.routes.setdefault((route.source, route.job_class), []).append(route)
        self.starters = [job_class for job_class in network.classes if job_class.population and job_class.start]
        self.starters += [
            self.classes[name].replace(population=jobs, start=node)
            for (node, name), jobs in preloaded(network).items()
            if jobs != 0 and name in self.classes
        ]
        self.arrivals = [_by_rate(arrival) for arrival in network.arrivals if arrival.rate != 0]
        self._outcomes: dict[Visit, list[Outcome]] = {}
        entries = [(arrival.station, arrival.job_class) for arrival in self.arrivals]
        self.reach: Reach | None = None
        """None unless there are forks or places."""
        self.successors: dict[Visit, list[Visit]] = {}
        if network.forks or network.places or network.transitions:
            self.reach = Reach(network, [*map(start_of, self.starters), *entries], self._targets)
            self.successors = self.reach.successors
        else:
            reachable([*map(start_of, self.starters), *entries], self._follow)
        self.predecessors = reversed_graph(self.successors)
        self.chains = [
            JobChain(part)
            for part in connected_parts(self.successors, lambda v: self.successors[v] + self.predecessors[v])
        ]
        self.chain_of = {visit: chain for chain in self.chains for visit in chain.visits}
        for chain in self.chains if self.reach else ():
            changes = any(isinstance(self.nodes.get(name), Fork | JobPlace) for name, _ in chain.visits)
            chain.conserved = not changes
        for mode in self.reach.live_modes.values() if self.reach else ():
            for visit in visits_of(mode.outputs):
                self.chain_of[visit].conserved = False
        self.starting: dict[str, list[JobClass]] = {}
        for starter in self.starters:
            self.starting.setdefault(start_of(starter)[0], []).append(starter)
            self.chain_of[start_of(starter)].starters.append(starter)
        self.entering: dict[Visit, list[Arrival]] = {}
        for arrival, entry in zip(self.arrivals, entries, strict=True):
            self.entering.setdefault(entry, []).append(arrival)
            self.chain_of[entry].arrivals.append(arrival)
        self.visitors = {
            name: [job_class for job_class in station.service if (name, job_class) in self.successors]
            for name, station in self.stations.items()
        }
        for name in self.nodes:
            if name not in self.stations:
                self.visitors[name] = [job_class for job_class in self.classes if (name, job_class) in self.successors]

    def _targets(self, visit: Visit) -> list[Visit]:
        routes = self.routes.get(visit, ()) if self.serves(visit) else ()
        return [target for route in routes if (target := target_of(route))]

    def _follow(self, visit: Visit) -> list[Visit]:
        self.successors[visit] = self._targets(visit)
        return self.successors[visit]

    def serves(self, visit: Visit) -> bool:
        if station := self.stations.get(visit[0]):
            return visit[1] in station.service
        return visit[0] in self.nodes and not isinstance(self.nodes[visit[0]], JobTransition)

    def is_routed(self, visit: Visit) -> bool:
        """Whether jobs go on from a visit that is reached by choosing one of its routes."""
        return self.serves(visit) and (self.reach is None or visit in self.reach.routed)

    def takes_no_time(self, visit: Visit) -> bool:
        """Whether the visit is to a router, or has a service time of 0."""
        if station := self.stations.get(visit[0]):
            return takes_no_time(station.service[visit[1]]) and visit[1] not in station.load_dependent
        return not isinstance(self.nodes[visit[0]], Fork | JobPlace)

    def routing(self, visit: Visit) -> Routing:
        node, routes = self.nodes.get(visit[0]), self.routes.get(visit, ())
        if node is None or isinstance(node, JobPlace | JobTransition):
            return Probabilistic(())
        if isinstance(node, Fork):
            return Branching(routes)
        if node.routing and (rule := node.routing.get(visit[1])) and len(routes) > 1:
            return RULES[rule.rule](routes, rule)
        return LoadDependent(routes, self._thresholds[visit]) if visit in self._thresholds else Probabilistic(routes)

    def routed(self, visit: Visit) -> Expr:
        return self.routing(visit).routed()

    def outcomes(self, visit: Visit) -> list[Outcome]:
        """What may follow a visit, with probabilities that sum to 1."""
        if visit not in self._outcomes:
            self._outcomes[visit] = self.routing(visit).outcomes(self.chain_of[visit].closed)
        return self._outcomes[visit]

    @cached_property
    def watched(self) -> set[str]:
        """The nodes whose state a routing reads."""
        ruled = [(n.name, c) for n in self.nodes.values() for c in getattr(n, "routing", ())]
        routings = [self.routing(visit) for visit in ruled if visit in self.successors]
        targets = {
            r.target for each in routings if isinstance(each, ByRule) and each.reads_targets for r in each.routes
        }
        return {name for name in targets if name} | {name for name, _ in self._thresholds}

    @cached_property
    def has_blocking(self) -> bool:
        return any("block" in getattr(node, "when_full", {}).values() for node in self.nodes.values())

    @cached_property
    def is_extended(self) -> bool:
        """Whether the network has features beyond BCMP's, finite capacity and MSCCC."""
        return not RELEASED.issuperset(features(self.network))

    def _when_full(self, visit: Visit) -> str | None:
        node = self.nodes[visit[0]]
        if isinstance(node, JobPlace) or (isinstance(node, Station | Fork) and node.capacity is not None):
            return node.when_full.get(visit[1])
        return None

    def blocks(self, visit: Visit) -> bool:
        return self._when_full(visit) == "block"

    def repeats(self, visit: Visit) -> bool:
        return self.is_extended and self._when_full(visit) == "repeat"

    def is_passed(self, visit: Visit) -> bool:
        """Whether a job may pass the visit without stopping, and so still hold the server that it has left."""
        return isinstance(self.nodes[visit[0]], Router | Join)

    def first_stops(self, visits: Iterable[Visit]) -> list[Visit]:
        """Where jobs that set out for these visits can first come to rest."""
        found = reachable(visits, lambda visit: self.successors[visit] if self.is_passed(visit) else ())
        return [visit for visit in found if not self.is_passed(visit)]

    def may_be_blocked(self, arrival: Arrival) -> bool:
        return self.has_blocking and any(map(self.blocks, self.first_stops([(arrival.station, arrival.job_class)])))

    def next_stops(self, name: str) -> list[Visit]:
        return self.first_stops(
            later for job_class in self.visitors[name] for later in self.successors[name, job_class]
        )

    def returns_at_once(self, name: str) -> bool:
        return any(node == name for node, _ in self.next_stops(name))

    def is_entered(self, visit: Visit, inside: Container[str]) -> bool:
        """Whether jobs come to the visit from elsewhere than the nodes `inside`."""
        modes = self.reach.live_modes.values() if self.reach else ()
        made = any(visit in visits_of(mode.outputs) for mode in modes if is_source(mode))
        return made or visit in self.entering or any(other not in inside for other, _ in self.predecessors[visit])

    def poisson_rate(self, visit: Visit) -> Expr:
        return add(arrival.rate or 0 for arrival in self.entering.get(visit, ()))

    def only_poisson(self, visit: Visit) -> bool:
        """Whether every job that makes the visit comes straight from a Poisson stream."""
        if self.predecessors[visit] or self.chain_of[visit].starters or not self.chain_of[visit].conserved:
            return False
        return all(map(is_poisson, self.entering[visit]))

    def mixed_start(self, station: str) -> bool:
        """Whether several classes begin at a station. They then stand in random order."""
        return len(self.starting.get(station, ())) > 1

    def chains_at(self, station: str) -> list[JobChain]:
        return list(dict.fromkeys(self.chain_of[station, job_class] for job_class in self.visitors[station]))

    def most_jobs(self, station: str) -> Expr | None:
        """The population of the chains that visit a node; None if one of them is open."""
        return self.most_among((station, job_class) for job_class in self.visitors[station])

    def most_among(self, visits: Iterable[Visit]) -> Expr | None:
        chains = dict.fromkeys(self.chain_of[visit] for visit in visits)
        bounds = [chain.population if chain.closed else self._most_in(chain) for chain in chains]
        return None if None in bounds else add(bound or 0 for bound in bounds)

    def _most_in(self, chain: JobChain) -> Expr | None:
        """A bound on the jobs and tasks of a chain that is not closed, if the structure gives one."""
        if chain.arrivals or self.reach is None:
            return None
        factor = self.reach.most_growth(chain.visits, self.routes)
        return None if factor is None else multiply(chain.population, factor)

    def circuits(self, chain: JobChain) -> list[list[Visit]]:
        """The sets of visits among which a closed chain's jobs end up circulating: its closed communicating classes."""
        # Whichever vertex a sweep of the reversed graph takes as its last root lies in a closed class.
        roots, seen = [], set[Visit]()
        for visit in chain.visits:
            if visit not in seen:
                roots.append(visit)
                seen.update(reachable([visit], lambda v: (p for p in self.predecessors[v] if p not in seen)))
        found, drained = [], set[Visit]()
        for root in reversed(roots):
            if root not in drained:
                found.append(reachable([root], self.successors.__getitem__))
                drained.update(reachable([root], lambda v: (p for p in self.predecessors[v] if p not in drained)))
        return found[::-1]

    def settled(self, chain: JobChain) -> list[JobChain] | None:
        """A closed chain in the long run: one chain for each circuit. None if chance decides where a job ends up."""
        parts = [JobChain(circuit) for circuit in self.circuits(chain)]
        for part in parts:
            feeders = set(reachable(part.visits, self.predecessors.__getitem__))
            part.starters = [starter for starter in chain.starters if start_of(starter) in feeders]
        return parts if sum(len(part.starters) for part in parts) == len(chain.starters) else None
