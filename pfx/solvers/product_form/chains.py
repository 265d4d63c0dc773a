"""The chains of a product-form network, with their traffic equations solved."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pfx.core.distributions import mean_time
from pfx.ir.expr import evaluate
from pfx.ir.network import Arrival
from pfx.kinds.common.results import Measures
from pfx.kinds.network.flow import Flow, JobChain, Visit, key_of
from pfx.kinds.network.journeys import arrivals_by_class, reference_of
from pfx.markov.traffic import Routing


@dataclass(eq=False)
class Traffic:
    """A chain with its visits for each arrival, or for each cycle through its `reference` station if it is closed."""

    classes: list[str]
    visits: dict[Visit, float]
    population: int = 0
    reference: str | None = None
    throughput: float = 0.0
    starters: tuple[str, ...] = ()
    """The classes in which the jobs of a closed chain begin."""

    def flow(self, visit: Visit) -> float:
        return self.throughput * self.visits[visit]


def _routing(flow: Flow, visits: list[Visit], ends: Container[Visit] = ()) -> Routing:
    """The routes among `visits`, with a move to one of `ends` counted as an exit."""
    index = {visit: i for i, visit in enumerate(visits)}
    moves, exits = [], [0.0] * len(visits)
    for i, visit in enumerate(visits):
        for probability, target, _ in flow.outcomes(visit):
            if target is None or target in ends:
                exits[i] += evaluate(probability)
            else:
                moves.append((i, index[target], evaluate(probability)))
    return Routing(moves, exits)


def _classes(chain: JobChain) -> list[str]:
    return list(dict.fromkeys(name for _, name in chain.visits))


def _mean_rate(arrival: Arrival) -> float:
    return 1 / mean_time(arrival.interarrival) if arrival.interarrival else evaluate(arrival.rate or 0)


def open_traffic(flow: Flow, chain: JobChain) -> Traffic:
    arrivals = np.array(
        [sum(map(_mean_rate, flow.entering.get(visit, ()))) for visit in chain.visits], dtype=np.float64
    )
    total = math.fsum(arrivals)
    visits = _routing(flow, chain.visits).flows(arrivals / total)
    return Traffic(_classes(chain), dict(zip(chain.visits, visits.tolist(), strict=True)), throughput=total)


def closed_traffic(flow: Flow, circuit: JobChain) -> Traffic:
    """Visit ratios of an irreducible closed chain: those of a job that starts at one visit and stops on its return."""
    start = np.zeros(len(circuit.visits))
    start[0] = 1
    ratios = _routing(flow, circuit.visits, circuit.visits[:1]).flows(start).tolist()
    classes, stations = _classes(circuit), {station for station, _ in circuit.visits}
    candidates = [flow.classes[name] for name in classes if flow.classes[name].reference in stations]
    leader = (candidates or circuit.starters)[0]
    reference = next(s for s in (leader.reference, leader.start, circuit.visits[0][0]) if s in stations)
    at_reference = sum(ratio for visit, ratio in zip(circuit.visits, ratios, strict=True) if visit[0] == reference)
    scale = evaluate(leader.reference_visits) / at_reference
    visits = {visit: ratio * scale for visit, ratio in zip(circuit.visits, ratios, strict=True)}
    starters = tuple(starter.name for starter in circuit.starters)
    return Traffic(classes, visits, int(evaluate(circuit.population)), reference, starters=starters)


def remaining_times(flow: Flow, chain: Traffic, response_times: Mapping[str, float]) -> dict[Visit, float]:
    """The mean time from the start of each visit until the job leaves, or next comes to its chain's reference."""
    visits = list(chain.visits)
    ends = {visit for visit in visits if visit[0] == chain.reference}
    times = np.array([response_times.get(key_of(visit), 0.0) for visit in visits])
    return dict(zip(visits, _routing(flow, visits, ends).totals(times).tolist(), strict=True))


def system_times(flow: Flow, chains: Sequence[Traffic], measures: Measures) -> dict[str, float]:
    """For each class that arrives, the time until its jobs leave; for each that starts, the time of a cycle.

    In an open chain a visit's mean time does not depend on the way by which the job came, so the times add up along
    the routes from where each class enters. A job that leaves through a port goes on in another model, and has none.
    """
    found: dict[str, float] = {}
    remaining: dict[Visit, float] = {}
    for chain in (chain for chain in chains if not chain.population):
        if not any(route.port for visit in chain.visits for route in flow.routes.get(visit, ())):
            remaining |= remaining_times(flow, chain, measures["response_time"])
    for name, arrivals in arrivals_by_class(flow).items():
        entries = [((arrival.station, name), _mean_rate(arrival)) for arrival in arrivals]
        if all(entry in remaining for entry, _ in entries):
            found[name] = sum(rate * remaining[entry] for entry, rate in entries) / sum(rate for _, rate in entries)
    for chain in (chain for chain in chains if chain.population):
        for name in chain.starters:
            job_class = flow.classes[name]
            if cycles := sum(chain.flow(visit) for visit in chain.visits if visit[0] == reference_of(job_class)):
                found.setdefault(name, chain.population * evaluate(job_class.reference_visits) / cycles)
    return {name: found[name] for name in flow.classes if name in found}
