"""The mean system time of each class, as a measure that any method can find by Little's law.

Parameters may still be symbolic, and the work is linear in the routes that each class can take.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pfx.core.distributions import mean_time
from pfx.core.graphs import reachable
from pfx.ir.base import Measure
from pfx.ir.composition import Model
from pfx.ir.diagnostics import PfxError
from pfx.ir.expr import Count, Expr, add, apply, multiply, reads_state
from pfx.ir.expr.ranges import at_least
from pfx.ir.network import Arrival, Fork, JobClass, JobPlace, QueueingNetwork, Region, Router, Station
from pfx.kinds.network.flow import Flow, JobChain, Visit, key_of, start_of
from pfx.kinds.network.nodes import orbit_key, waiting_key


def system_times(flow: Flow) -> list[Measure]:
    """In terms of the network's own keys and labels.

    A class has none where the mean counts do not determine it: if it shares a visit with jobs that arrived in another
    class, if it can be lost after its first stop or is forked on an open route, or if it passes a place or a port.
    """
    journeys = _Journeys(flow)
    found = {measure.name: measure for chain in flow.chains for measure in journeys.of_chain(chain)}
    return [found[name] for name in flow.classes if name in found]


def network_of(model: Model) -> QueueingNetwork | None:
    """The model, if it is of the one kind whose jobs can be followed."""
    return model if isinstance(model, QueueingNetwork) else None


def arrivals_by_class(flow: Flow) -> dict[str, list[Arrival]]:
    found: dict[str, list[Arrival]] = {}
    for arrival in flow.arrivals:
        found.setdefault(arrival.job_class, []).append(arrival)
    return found


def entries_of(arrivals: Sequence[Arrival]) -> list[Visit]:
    return list(dict.fromkeys((arrival.station, arrival.job_class) for arrival in arrivals))


def reference_of(job_class: JobClass) -> str | None:
    """The node whose departures end the cycles of a closed class."""
    return job_class.reference or job_class.start


class _Journeys:
    def __init__(self, flow: Flow) -> None:
        self.flow, self.arrivals = flow, arrivals_by_class(flow)
        self.regions: dict[str, Region] = {name: each for each in flow.network.regions for name in each.nodes}

    def of_chain(self, chain: JobChain) -> Iterator[Measure]:
        for name in dict.fromkeys(arrival.job_class for arrival in chain.arrivals):
            if self.arrivals[name][0] in chain.arrivals and (measure := self._open(name)):
                yield measure
        if chain.arrivals or not self._is_whole(chain.visits):
            return
        for circuit in (self.flow.settled(chain) or ()) if chain.conserved else [chain]:
            for name in dict.fromkeys(starter.name for starter in circuit.starters):
                if name not in self.arrivals and (measure := self._closed(self.flow.classes[name], circuit)):
                    yield measure

    def _is_whole(self, visits: Sequence[Visit]) -> bool:
        """Whether the jobs pass no place, where they may be made or destroyed, and no port to another model."""
        flow = self.flow
        placed = any(not flow.serves(visit) or isinstance(flow.nodes[visit[0]], JobPlace) for visit in visits)
        return not placed and not any(route.port for visit in visits for route in flow.routes.get(visit, ()))

    def _closed(self, job_class: JobClass, circuit: JobChain) -> Measure | None:
        flow, reference = self.flow, reference_of(job_class)
        labels = tuple(key_of(visit) for visit in circuit.visits if visit[0] == reference)
        forks = [visit for visit in circuit.visits if isinstance(flow.nodes[visit[0]], Fork)]
        if not labels or reference not in flow.stations or (forks and not self._are_sure(forks, circuit, job_class)):
            return None
        starts = [start_of(starter) for starter in circuit.starters]
        if not any(map(self._may_lose, reachable(starts, flow.successors.__getitem__))):
            jobs: Expr | None = circuit.population
        else:
            jobs = None if forks else self._jobs(circuit.visits)
        if jobs is None:
            return None
        value = multiply(job_class.reference_visits, jobs)
        return Measure(name=job_class.name, kind="system_time", value=value, labels=labels)

    def _are_sure(self, forks: Sequence[Visit], circuit: JobChain, job_class: JobClass) -> bool:
        """Whether every fork yields tasks, none of which comes to the reference before it has joined."""
        flow = self.flow
        if not all(map(self._yields_tasks, forks)):
            return False
        joins = {join.name for join in flow.network.joins}
        inside = reachable(forks, lambda visit: () if visit[0] in joins else flow.successors[visit])
        stays = all(o.target for v in circuit.visits if v not in forks for o in flow.outcomes(v) if o.probability != 0)
        at_start = all(starter.start == reference_of(job_class) for starter in circuit.starters)
        return stays and at_start and all(name != reference_of(job_class) for name, _ in inside)

    def _yields_tasks(self, visit: Visit) -> bool:
        fork, routes = self.flow.nodes[visit[0]], self.flow.routes.get(visit, ())
        assert isinstance(fork, Fork)
        loaded = [route for route in routes if all(at_least(chance.count, 1) for chance in route.random_tasks)]
        if subset := fork.subsets.get(visit[1]):
            return len(loaded) == len(routes) and all(at_least(size.count, 1) for size in subset.sizes)
        return any(route.probability == 1 for route in loaded)

    def _open(self, name: str) -> Measure | None:
        flow, arrivals = self.flow, self.arrivals[name]
        visits = reachable(entries_of(arrivals), flow.successors.__getitem__)
        chains = dict.fromkeys(flow.chain_of[visit] for visit in entries_of(arrivals))
        others = [arrival for chain in chains for arrival in chain.arrivals if arrival.job_class != name]
        if not set(visits).isdisjoint(reachable(entries_of(others), flow.successors.__getitem__)):
            return None
        forked = any(isinstance(flow.nodes[node], Fork) for node, _ in visits)
        if forked or any(arrival.port for arrival in arrivals) or not self._is_whole(visits):
            return None
        front = reachable(entries_of(arrivals), lambda v: flow.successors[v] if flow.is_passed(v) else ())
        doors = {visit for visit in front if flow.is_passed(visit)}
        lossy = [visit for visit in visits if self._may_lose(visit)]
        if (jobs := self._jobs(visits)) is None or any(self._loses_on_the_way(visit, doors) for visit in lossy):
            return None
        measure = Measure(name=name, kind="system_time", value=jobs)
        stops = [visit for visit in visits if not flow.is_passed(visit)]
        if all(self._leaving(entry) == 0 for entry in entries_of(arrivals) if entry in doors):
            shares = {visit: share for visit in stops if (share := self._leaving(visit)) != 0}
            if len(values := set(shares.values())) == 1 and (share := values.pop()) is not None:
                value = jobs if share == 1 else apply("/", jobs, share)
                return measure.replace(value=value, labels=tuple(map(key_of, shares)))
            if all(doors.issuperset(flow.predecessors[visit]) for visit in front):
                return measure.replace(labels=tuple(key_of(visit) for visit in front if visit not in doors))
        rate = None if lossy or any(map(flow.blocks, front)) else _total_rate(arrivals)
        return None if rate is None else measure.replace(arrival_rate=rate)

    def _leaving(self, visit: Visit, passed: tuple[Visit, ...] = ()) -> Expr | None:
        """The probability that a job leaves the network before its next stop. None if no constant gives it."""
        if visit in passed:
            return None
        shares: list[Expr] = []
        for probability, target, _ in self.flow.outcomes(visit):
            onward = 1 if target is None else self._leaving(target, (*passed, visit)) if self._is_router(target) else 0
            if onward is None:
                return None
            if onward != 0:
                shares.append(multiply(probability, onward))
        repeats = any(map(self.flow.repeats, self.flow.successors[visit]))
        return None if shares and (repeats or not self.flow.routing(visit).independent) else add(shares)

    def _is_router(self, visit: Visit) -> bool:
        return not isinstance(self.flow.nodes[visit[0]], Station) and self.flow.is_passed(visit)

    def _jobs(self, visits: Sequence[Visit]) -> Expr | None:
        """The jobs that make these visits or wait to. None if others are counted with them."""
        flow, own = self.flow, set(visits)
        keys = [key_of(visit) for visit in visits if not isinstance(flow.nodes[visit[0]], Router)]
        lines: dict[str, list[Visit]] = {}
        for name in dict.fromkeys(name for name, _ in visits):
            if (station := flow.stations.get(name)) and station.retrial:
                lines[orbit_key(name)] = [(name, each) for each in flow.visitors[name] if each in station.retrial]
            if region := self.regions.get(name):
                inside = ((node, each) for node in region.nodes for each in flow.visitors[node])
                lines[waiting_key(region.name)] = [v for v in inside if region.when_full.get(v[1]) == "wait"]
        lines = {key: waiting for key, waiting in lines.items() if not own.isdisjoint(waiting)}
        if not all(map(own.issuperset, lines.values())):
            return None
        return add(map(Count, [*keys, *lines]))

    def _may_lose(self, visit: Visit) -> bool:
        node = self.flow.nodes[visit[0]]
        impatient = isinstance(node, Station) and (visit[1] in node.patience or visit[1] in node.balking)
        return impatient or self._turns_away(visit) or self._region_turns_away(visit)

    def _turns_away(self, visit: Visit) -> bool:
        node = self.flow.nodes[visit[0]]
        if not isinstance(node, Station | Fork) or node.capacity is None:
            return False
        return node.when_full.get(visit[1], "drop") in ("drop", "repeat")

    def _region_turns_away(self, visit: Visit) -> bool:
        return visit[0] in self.regions and self.regions[visit[0]].when_full.get(visit[1], "drop") == "drop"

    def _loses_on_the_way(self, visit: Visit, doors: set[Visit]) -> bool:
        """Whether a job can be lost at the visit after it has spent time in the network."""
        flow, (name, job_class) = self.flow, visit
        station, region = flow.stations.get(name), self.regions.get(name)
        earlier = [v for v in flow.predecessors[visit] if v not in doors or not doors.issuperset(flow.predecessors[v])]
        if self._region_turns_away(visit) and any(self.regions.get(other) is not region for other, _ in earlier):
            return True
        if station is None:
            return False
        delayed = job_class in station.retrial or (region is not None and "wait" in region.when_full.values())
        delayed = delayed or station.when_full.get(job_class) in ("block", "wait")
        if job_class in station.patience or (job_class in station.balking and bool(earlier or delayed)):
            return True
        senders = [other for other, _ in earlier if other != name]
        if flow.repeats(visit):
            senders = [other for other in senders if other not in flow.stations]
        return self._turns_away(visit) and bool(senders or delayed)


def _total_rate(arrivals: Sequence[Arrival]) -> Expr | None:
    """None if it depends on the state, or on a parameter of an interarrival time."""
    try:
        rates = [1 / mean_time(each.interarrival) if each.interarrival else each.rate or 0 for each in arrivals]
    except PfxError:
        return None
    return None if any(map(reads_state, rates)) else add(rates)
