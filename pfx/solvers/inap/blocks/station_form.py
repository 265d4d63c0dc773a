"""Recognising a component as a station that loses no job: a network's, the library's queue or a birth–death chain."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pfx.core.distributions import exponential_rate, mean_time
from pfx.ir.chain import Chain, Edge
from pfx.ir.composition import Component
from pfx.ir.expr import Expr, evaluate, is_number
from pfx.ir.network import QueueingNetwork, Station
from pfx.kinds.common.interface import QUEUE_LENGTH
from pfx.kinds.composition.library import setting
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow, key_of
from pfx.kinds.network.form import simplest, station_obstacles
from pfx.markov.stations import Servers

_ONE_SERVER = Servers()
_LONGEST_TABLE = 1_000_000


class Stream(NamedTuple):
    """One class at a station: its key, mean service time, Poisson arrival rate and initial jobs, and its labels.

    `exits` gives the share of the completions that each active label has. `arrivals` names parts of the Poisson rate.
    """

    key: str
    time: float
    poisson: float
    initial: int
    entrances: tuple[str, ...]
    exits: tuple[tuple[str, float], ...]
    arrivals: tuple[tuple[str, float], ...] = ()


class StationForm(NamedTuple):
    """`key` is that of all the jobs. `obstacle` says why the station is not quasi-reversible, if it is not."""

    key: str
    servers: Servers
    streams: tuple[Stream, ...]
    station: Station | None = None
    obstacle: str = ""
    constants: Mapping[str, float] = {}
    """Further keys, which have one value in every state."""


def number(expr: Expr | None) -> float:
    return expr if is_number(expr) else 0 if expr is None else evaluate(expr)


def of_library_queue(component: Component) -> StationForm:
    rate, servers, initial = (number(setting(component, key)) for key in ("rate", "servers", "initial"))
    stream = Stream(QUEUE_LENGTH, 1 / rate, 0.0, int(initial), ("arrive",), (("depart", 1.0),))
    return StationForm(QUEUE_LENGTH, _ONE_SERVER if servers == 1 else Servers(int(servers)), (stream,))


def of_network(network: QueueingNetwork) -> StationForm | None:
    """The form of a network of one station with no route to itself, unless it can be full."""
    station, obstacle = network.stations[0], ""
    ports = [arrival.port for arrival in network.arrivals if arrival.port]
    if len(set(ports)) < len(ports):
        return None
    discipline, times = discipline_of(station), station.service.values()
    plain = discipline.in_arrival_order and len(times) == 1 and None not in map(exponential_rate, times)
    if station.capacity is not None or not (plain or discipline.symmetric):
        flow = Flow(network)
        station = simplest(station, flow)
        if station.capacity is not None:
            return None
        if flow.visitors[station.name]:
            obstacle = next((found.reason for found in station_obstacles(station, flow)), "")
    streams = tuple(_stream(network, station, job_class) for job_class in station.service)
    return StationForm(station.name, _servers(station), streams, station, obstacle)


def _servers(station: Station) -> Servers:
    if discipline_of(station).is_delay:
        return Servers(None)
    limit = None if station.class_limit is None else int(number(station.class_limit))
    return Servers(int(number(station.servers)), tuple(map(number, station.speeds)), limit)


def _stream(network: QueueingNetwork, station: Station, job_class: str) -> Stream:
    arrivals = [arrival for arrival in network.arrivals if arrival.job_class == job_class]
    exits: dict[str, float] = {}
    for route in network.routes:
        if route.job_class == job_class and route.port:
            exits[route.port] = exits.get(route.port, 0.0) + number(route.probability)
    return Stream(
        key_of((station.name, job_class)),
        mean_time(station.service[job_class]),
        math.fsum(number(arrival.rate) for arrival in arrivals),
        int(sum(number(c.population) for c in network.classes if c.name == job_class)),
        tuple(arrival.port for arrival in arrivals if arrival.port),
        tuple(exits.items()),
    )


def of_chain(chain: Chain, entered: Collection[str]) -> StationForm | None:
    """The form of a chain with one phase whose level rises at a fixed rate and falls by one, as a queue's does."""
    if chain.counter is None or len(chain.states) > 1 or chain.states[0].values:
        return None
    edges = [edge for edge in chain.edges if not edge.passive or edge.label in entered]
    if any(edge.emits or edge.to_level is not None or not number(edge.rate) for edge in edges):
        return None
    births = [edge for edge in edges if edge.step == 1 and edge.min_level == 0 and edge.max_level is None]
    deaths = [edge for edge in edges if edge.step == -1 and not edge.passive]
    labels = [edge.label for edge in births if edge.label]
    if len(births) + len(deaths) < len(edges) or len({*labels} - {edge.label for edge in deaths}) < len(labels):
        return None
    if not set(entered) <= {edge.label for edge in births if edge.passive}:
        return None  # a label that is never enabled blocks
    if not deaths or (service := _service(deaths)) is None:
        return None
    speeds, exits = service
    sources = [edge for edge in births if not edge.passive]
    stream = Stream(
        chain.counter,
        1.0,
        math.fsum(number(edge.rate) for edge in sources),
        int(number(chain.initial_level)),
        tuple(edge.label for edge in births if edge.passive and edge.label),
        exits,
        tuple((edge.label, number(edge.rate)) for edge in sources if edge.label),
    )
    if len(speeds) == 1:
        return StationForm(chain.counter, _ONE_SERVER, (stream._replace(time=1 / speeds[0]),))
    return StationForm(chain.counter, Servers(1, speeds), (stream,))


def _service(deaths: Sequence[Edge]) -> tuple[tuple[float, ...], tuple[tuple[str, float], ...]] | None:
    """The rate down from levels 1, 2, …, the last repeating, and each label's share if that is the same at all."""
    last = max(1, *(edge.min_level if edge.max_level is None else edge.max_level + 1 for edge in deaths))
    if last > _LONGEST_TABLE:
        return None
    rates: dict[str | None, list[float]] = {edge.label: [0.0] * last for edge in {e.label: e for e in deaths}.values()}
    for edge in deaths:
        for level in range(max(edge.min_level, 1), (last if edge.max_level is None else edge.max_level) + 1):
            rates[edge.label][level - 1] += number(edge.rate)
    speeds = tuple(map(math.fsum, zip(*rates.values(), strict=True)))
    if not all(speeds):
        return None
    shares = {label: own[0] / speeds[0] for label, own in rates.items()}
    even = all(
        math.isclose(rate, shares[label] * speed, rel_tol=1e-13)
        for label, own in rates.items()
        for rate, speed in zip(own, speeds, strict=True)
    )
    return (speeds, tuple((label, share) for label, share in shares.items() if label)) if even else None
