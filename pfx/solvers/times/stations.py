"""The time of one visit to a station, where a formula gives it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from pfx.core.distributions import exponential_rate, same_rate
from pfx.core.graphs import reachable
from pfx.ir.base import FrozenDict
from pfx.ir.expr import evaluate
from pfx.ir.expr.ranges import at_least
from pfx.ir.network import Arrival, JobClass, QueueingNetwork, Station
from pfx.kinds.common.results import Measures
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow, key_of
from pfx.kinds.network.form import simplest
from pfx.solvers.times.laws import NO_TIME, Phases, law_of, mixed, stages


def _is_plain(station: Station, flow: Flow) -> bool:
    """Whether a job that has entered is served at a fixed speed, once, and leaves when that is done."""
    unusual = station.speeds or station.load_dependent or station.patience or set(station.when_full.values()) - {"drop"}
    later = flow.next_stops(station.name)
    held = any(map(flow.repeats, later)) or (any(map(flow.blocks, later)) and not discipline_of(station).is_delay)
    return not unusual and not held


def never_waits(station: Station, flow: Flow) -> bool:
    """Whether the time of a visit is its service time."""
    servers, discipline = station.servers, discipline_of(station)
    roomy = at_least(servers, station.capacity) or at_least(servers, flow.most_jobs(station.name))
    return _is_plain(station, flow) and (discipline.is_delay or (roomy and not discipline.class_limited))


def is_first_come(station: Station, flow: Flow) -> bool:
    """Whether a job's wait depends on the jobs before it alone."""
    levels = {flow.classes[name].priority for name in flow.visitors[station.name]} if station.priority else ()
    in_order = discipline_of(station).in_arrival_order and simplest(station, flow).class_limit is None
    return in_order and len(levels) <= 1 and not station.balking and _is_plain(station, flow)


def common_rate(station: Station, flow: Flow) -> float | None:
    """The rate of a first-come station at which all jobs have one exponential service time."""
    first, *others = (exponential_rate(station.service[name]) for name in flow.visitors[station.name])
    if first is None or not all(other is not None and same_rate(first, other) for other in others):
        return None
    return float(evaluate(first)) if is_first_come(station, flow) else None


def mmc_time(arrival_rate: float, rate: float, servers: int) -> Phases:
    """M/M/c: with Erlang's probability C a job waits for an exponential time of rate cμ − λ, and is then served."""
    offered, blocking = arrival_rate / rate, 1.0
    for number in range(1, servers + 1):
        blocking = offered * blocking / (number + offered * blocking)
    waits = blocking / (1 - offered / servers * (1 - blocking))
    return stages([waits], servers * rate - arrival_rate).then(stages([1], rate))


def time_behind(seen: Sequence[float], rate: float, servers: int) -> Phases:
    """A job that finds n ≥ c others waits for n − c + 1 departures at the rate cμ. `seen` has the weight of each n."""
    waits = np.array(seen[servers:]) / sum(seen)
    return (stages(waits, servers * rate) if len(waits) else NO_TIME).then(stages([1], rate))


def single_server_time(station: Station, arrival_rates: dict[str, float], job_class: str) -> Phases | None:
    """M/PH/1, first come first served. With (α, T) the service time of any job and β = λ α (−T)⁻¹, the wait is
    phase-type (β, T + t β), by the formula of Pollaczek and Khinchine.
    """
    services = {name: law_of(station.service[name]) for name in arrival_rates}
    parts = [(arrival_rates[name], law) for name, law in services.items() if isinstance(law, Phases)]
    own = services[job_class]
    if len(parts) < len(services) or not isinstance(own, Phases) or not isinstance(any_job := mixed(parts), Phases):
        return None
    moves = any_job.rates.toarray()
    leaving = np.diag(moves.sum(axis=1) + any_job.finishing) - moves
    start = sum(arrival_rates.values()) * np.linalg.solve(leaving.T, any_job.initial)
    moves = moves + np.outer(any_job.finishing, start)
    np.fill_diagonal(moves, 0)
    return Phases(start, csr_array(moves), any_job.finishing * (1 - start.sum())).then(own)


def later_nodes(flow: Flow, name: str) -> list[str]:
    return list(dict.fromkeys(node for each in flow.visitors[name] for node, _ in flow.successors[name, each]))


def alone(station: Station, flow: Flow, measures: Measures, has_product_form: bool) -> QueueingNetwork | None:
    """The station by itself, if Poisson streams feed it and it feels nothing else of the network.

    In a network with a product form, the flows into an open station are Poisson unless jobs can return to it.
    """
    name, classes = station.name, flow.visitors[station.name]
    rates = {each: measures["throughput"][key_of((name, each))] for each in classes}
    if all(flow.only_poisson((name, each)) for each in classes):
        felt = any(flow.blocks(visit) or flow.repeats(visit) for visit in flow.next_stops(name))
        if felt or "block" in station.when_full.values() or any(name in each.nodes for each in flow.network.regions):
            return None
        rates = {each: evaluate(flow.poisson_rate((name, each))) for each in classes}
    elif (
        not has_product_form
        or any(chain.closed for chain in flow.chains_at(name))
        or name in reachable(later_nodes(flow, name), lambda node: later_nodes(flow, node))
    ):
        return None
    return QueueingNetwork(
        classes=tuple(JobClass(name=each, priority=flow.classes[each].priority) for each in station.service),
        stations=(station.replace(routing=FrozenDict(), preload=FrozenDict()),),
        arrivals=tuple(Arrival(station=name, job_class=each, rate=rate) for each, rate in rates.items() if rate > 0),
    )
