"""General service times at stations whose steady state depends on the means alone.

That holds in the part of a network that has a product form and feels nothing of the rest. Its jobs leave it as Poisson
streams whose past is independent of its state, so the rest cannot tell the times from exponential ones either. It also
holds at a symmetric station that loses the jobs that find it full, if nothing comes after it: Erlang's loss system.
"""

from __future__ import annotations

from collections.abc import Iterator

from pfx.core.distributions import distribution_of
from pfx.core.graphs import reachable
from pfx.ir.base import Caveat, FrozenDict
from pfx.ir.binding import constant
from pfx.ir.expr import counts
from pfx.ir.network import QueueingNetwork, Station
from pfx.ir.times import Time
from pfx.kinds.network.flow import Flow, key_of, ports_of
from pfx.kinds.network.form import Obstacle, obstacles, other_obstacles

_CAVEAT = Caveat(
    kind="stationary_only", reason="general service times were made exponential, which keeps the steady state only"
)


def with_means_only(network: QueueingNetwork) -> QueueingNetwork:
    """The network with exponential times in place of those that have no phases, where that keeps its steady state."""
    general = {station.name for station in network.stations if any(map(_is_general, station.service.values()))}
    if not general or ports_of(network):
        return network
    flow = Flow(network)
    general.difference_update(reachable(_sensitive_nodes(flow), lambda name: _next_nodes(flow, name)))
    if not general:
        return network
    stations = tuple(_exponential(station) if station.name in general else station for station in network.stations)
    return network.replace(stations=stations, caveats=(*network.caveats, _CAVEAT))


def _is_general(time: Time) -> bool:
    return time.rate is None and (family := distribution_of(time)).renewal and family.phases() is None


def _next_nodes(flow: Flow, name: str) -> Iterator[str]:
    return (node for job_class in flow.visitors[name] for node, _ in flow.successors[name, job_class])


def _sensitive_nodes(flow: Flow) -> Iterator[str]:
    """The nodes that break product form, that a full node holds back, or whose state an arrival rate reads."""
    for obstacle in (*obstacles(flow), *other_obstacles(flow)):  # the first names only one node of a region
        if not _only_loses(obstacle, flow):
            yield from [obstacle.station] if obstacle.station else flow.nodes
    read = {key for arrival in flow.arrivals if arrival.rate is not None for key in counts(arrival.rate)}
    for name, station in flow.stations.items():
        held = any(flow.blocks(visit) or flow.repeats(visit) for visit in flow.next_stops(name))
        if held or name in read or any(key_of((name, job_class)) in read for job_class in station.service):
            yield name


def _only_loses(obstacle: Obstacle, flow: Flow) -> bool:
    station = flow.stations.get(obstacle.station or "")
    if station is None or obstacle.at != ("stations", station.name, "capacity"):
        return False
    return set(station.when_full.values()) <= {"drop"} and not any(_next_nodes(flow, station.name))


def _exponential(station: Station) -> Station:
    times = {name: _of_equal_mean(time) if _is_general(time) else time for name, time in station.service.items()}
    return station.replace(service=FrozenDict(times))


def _of_equal_mean(time: Time) -> Time:
    if time.deterministic is not None:
        return Time(mean=time.deterministic)
    for value in distribution_of(time).values():
        constant(value)  # asks for the values of its parameters
    return Time(mean=distribution_of(time).mean())
