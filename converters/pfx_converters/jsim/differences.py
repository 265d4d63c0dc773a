"""Where JMT's simulator does something else at a full station than a file says."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from pfx.ir.expr import is_number
from pfx.ir.network import QueueingNetwork
from pfx.toolkit import discipline_of, reachable

BLOCKED_DELAY = (
    "can be blocked. JMT then lets only one of its finished jobs count at the full station, and keeps the others "
    "behind that one at the delay; in pfx each is blocked by itself, and counts at the full station"
)
NO_WAITING_ROOM = (
    "has no room for a job to wait in. JMT 1.2.0 admits the jobs that it blocks or keeps outside late or never, "
    "so its simulation may stop early"
)


def blocked_delays(network: QueueingNetwork) -> Iterator[str]:
    """The delays that send jobs to a station that blocks, at once or through routers."""
    blocking = {station.name for station in network.stations if "block" in station.when_full.values()}
    if not blocking:
        return
    routers, targets = {router.name for router in network.routers}, defaultdict(list)
    for route in network.routes:
        targets[route.source].append(route.target or "")
    for station in (station for station in network.stations if discipline_of(station).is_delay):
        reached = reachable(targets[station.name], lambda name: targets[name] if name in routers else ())
        if blocking.intersection(reached) - {station.name}:
            yield station.name


def without_waiting_room(network: QueueingNetwork) -> Iterator[str]:
    """The stations that keep jobs outside although all inside are in service with a server to spare, or share one.

    JMT lets such a job in when a server asks for its next one, which these stations' servers do only on an arrival.
    """
    for station in network.stations:
        if station.capacity is not None and not {"block", "wait"}.isdisjoint(station.when_full.values()):
            discipline, room, servers = discipline_of(station), station.capacity, station.servers
            spare = is_number(room) and is_number(servers) and room < servers
            if spare or discipline.is_delay or discipline.shares_servers:
                yield station.name
