"""Where a network's jobs can go, and how many of them can be at a station. Parameters may still be symbolic."""

from __future__ import annotations

from dataclasses import dataclass, field

from pfx.core.graphs import connected_parts, reachable, reversed_graph
from pfx.ir.expr import Expr, add
from pfx.ir.network import Arrival, JobClass, QueueingNetwork, Route
from pfx.kinds.network.routing import Outcome, Probabilistic, Routing, target_of
from pfx.kinds.network.routing import Visit as Visit


@dataclass(eq=False)
class JobChain:
    """Visits that routes join, with the classes whose jobs begin among them and the arrivals to them."""

    visits: list[Visit] = field(default_factory=list)
    starters: list[JobClass] = field(default_factory=list)
    arrivals: list[Arrival] = field(default_factory=list)

    @property
    def closed(self) -> bool:
        return not self.arrivals

    @property
    def population(self) -> Expr:
        return add(starter.population or 0 for starter in self.starters)


def key_of(visit: Visit) -> str:
    return f"{visit[0]}.{visit[1]}"


def start_of(job_class: JobClass) -> Visit:
    return job_class.start or "", job_class.name


def ports_of(network: QueueingNetwork) -> list[str]:
    parts: list[Arrival | Route] = [*network.arrivals, *network.routes]
    return list(dict.fromkeys(part.port for part in parts if part.port))


class Flow:
    """The visits that jobs can make, grouped into chains. Building it is linear in the routes.

    A symbolic probability, rate or population counts as positive. A visit that is not served is a dead end.
    """

    def __init__(self, network: QueueingNetwork) -> None:
        self.network = network
        self.stations = {station.name: station for station in network.stations}
        self.classes = {job_class.name: job_class for job_class in network.classes}
        self.routes: dict[Visit, list[Route]] = {}
        for route in network.routes:
            if route.probability != 0:
                self.routes.setdefault((route.source, route.job_class), []).append(route)
        self.starters = [job_class for job_class in network.classes if job_class.population and job_class.start]
        self.arrivals = [arrival for arrival in network.arrivals if arrival.rate != 0]
        self._outcomes: dict[Visit, list[Outcome]] = {}
        self.successors: dict[Visit, list[Visit]] = {}
        entries = [(arrival.station, arrival.job_class) for arrival in self.arrivals]
        reachable([*map(start_of, self.starters), *entries], self._follow)
        self.predecessors = reversed_graph(self.successors)
        self.chains = [
            JobChain(part)
            for part in connected_parts(self.successors, lambda v: self.successors[v] + self.predecessors[v])
        ]
        self.chain_of = {visit: chain for chain in self.chains for visit in chain.visits}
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

    def _follow(self, visit: Visit) -> list[Visit]:
        routes = self.routes.get(visit, ()) if self.serves(visit) else ()
        self.successors[visit] = [target for route in routes if (target := target_of(route))]
        return self.successors[visit]

    def serves(self, visit: Visit) -> bool:
        return visit[0] in self.stations and visit[1] in self.stations[visit[0]].service

    def routing(self, visit: Visit) -> Routing:
        """The typed model has one sort of routing; any other is to be chosen here."""
        return Probabilistic(self.routes.get(visit, ()))

    def routed(self, visit: Visit) -> Expr:
        return self.routing(visit).routed()

    def outcomes(self, visit: Visit) -> list[Outcome]:
        """What may follow a visit, with probabilities that sum to 1."""
        if visit not in self._outcomes:
            self._outcomes[visit] = self.routing(visit).outcomes(self.chain_of[visit].closed)
        return self._outcomes[visit]

    def poisson_rate(self, visit: Visit) -> Expr:
        return add(arrival.rate or 0 for arrival in self.entering.get(visit, ()))

    def only_poisson(self, visit: Visit) -> bool:
        """Whether every job that makes the visit comes straight from a Poisson stream."""
        if self.predecessors[visit] or self.chain_of[visit].starters:
            return False
        return all(arrival.port is None for arrival in self.entering[visit])

    def mixed_start(self, station: str) -> bool:
        """Whether several classes begin at a station. They then stand in random order."""
        return len(self.starting.get(station, ())) > 1

    def chains_at(self, station: str) -> list[JobChain]:
        return list(dict.fromkeys(self.chain_of[station, job_class] for job_class in self.visitors[station]))

    def most_jobs(self, station: str) -> Expr | None:
        """The population of the chains that visit a station; None if one of them is open."""
        chains = self.chains_at(station)
        return add(chain.population for chain in chains) if all(chain.closed for chain in chains) else None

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
