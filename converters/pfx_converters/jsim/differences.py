"""Where JMT's simulator does something else at a full station than a file says."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from pfx.ir.expr import is_number
from pfx.ir.network import QueueingNetwork
from pfx.toolkit import discipline_of, reachable

Difference = tuple[str, str]
"""A station's name, and what is said of it."""

_ONE_AT_A_TIME = (
    "JMT counts only the first such job at the full station, and keeps the others behind it; pfx counts all"
)


def blocked_together(network: QueueingNetwork) -> Iterator[Difference]:
    """The stations that can block several jobs of one delay, even through routers."""
    blocking = [station.name for station in network.stations if "block" in station.when_full.values()]
    if not blocking:
        return
    routers, targets = {router.name for router in network.routers}, defaultdict(list)
    for route in network.routes:
        targets[route.source].append(route.target or "")

    def reached(names: list[str]) -> set[str]:
        return set(reachable(names, lambda name: targets[name] if name in routers else ()))

    delays = {part.name: reached(targets[part.name]) for part in network.stations if discipline_of(part).is_delay}
    for name in blocking:
        if delay := next((delay for delay, after in delays.items() if name in after and name != delay), None):
            yield name, f"can block several jobs from the delay '{delay}' at once. {_ONE_AT_A_TIME}"


def without_waiting_room(network: QueueingNetwork) -> Iterator[Difference]:
    """The stations that keep jobs outside although all inside are in service with a server to spare, or share one.

    JMT lets such a job in when a server asks for its next one, which these stations' servers do only on an arrival.
    """
    for station in network.stations:
        if station.capacity is not None and not {"block", "wait"}.isdisjoint(station.when_full.values()):
            discipline, room, servers = discipline_of(station), station.capacity, station.servers
            spare = is_number(room) and is_number(servers) and room < servers
            if spare or discipline.is_delay or discipline.shares_servers:
                does = "JMT 1.2.0 admits jobs that wait outside too late or never, so its simulation may stop early"
                yield station.name, f"has no room for a job to wait in. {does}"
