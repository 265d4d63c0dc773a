"""A network's nodes by name, and the keys and labels under which they are reported. The network need not be valid."""

from __future__ import annotations

from collections.abc import Iterator

from pfx.ir.diagnostics import Pointer
from pfx.ir.network import Fork, JobPlace, JobTransition, Join, NetworkNode, QueueingNetwork, Router, Station

NOUNS: dict[type, str] = {
    Station: "station",
    Router: "router",
    Fork: "fork",
    Join: "join",
    JobPlace: "place",
    JobTransition: "transition",
}
NODE_LISTS = tuple(f"{noun}s" for noun in NOUNS.values())


def noun_of(node: NetworkNode) -> str:
    return NOUNS[type(node)]


def in_words(node: NetworkNode) -> str:
    return f"{noun_of(node)} '{node.name}'"


def pointer_to(node: NetworkNode) -> Pointer:
    return f"{noun_of(node)}s", node.name


def nodes_of(network: QueueingNetwork) -> Iterator[NetworkNode]:
    for field in NODE_LISTS:
        yield from getattr(network, field)


def classes_at(network: QueueingNetwork) -> dict[str, list[str]]:
    """The classes that have a key at each node that can hold jobs.

    At a station they are those that it serves. At a fork, join or place they are those that the file names there, and
    at a join those of the forks too. They do not depend on any value.
    """
    found = {station.name: list(station.service) for station in network.stations}
    others: list[Fork | Join | JobPlace] = [*network.forks, *network.joins, *network.places]
    if not others:
        return found
    named = {(place.name, name) for place in network.places for name in place.tokens}
    named.update((job_class.start or "", job_class.name) for job_class in network.classes)
    named.update((arrival.station, arrival.job_class) for arrival in network.arrivals)
    for route in network.routes:
        named.update([(route.source, route.job_class), (route.target or "", route.to_class or route.job_class)])
    modes = [mode for transition in network.transitions for mode in transition.modes]
    named.update((arc.node, arc.job_class) for mode in modes for arc in (*mode.inputs, *mode.outputs))
    parents = [c.name for c in network.classes if any((fork.name, c.name) in named for fork in network.forks)]
    named.update((join.name, name) for join in network.joins for name in parents)
    return found | {node.name: [c.name for c in network.classes if (node.name, c.name) in named] for node in others}


def holder_keys(network: QueueingNetwork) -> list[str]:
    """`node` and `node.class`, each of which has a mean and a throughput."""
    return [key for name, names in classes_at(network).items() for key in (name, *(f"{name}.{c}" for c in names))]


def orbit_key(station: str) -> str:
    return f"{station}.orbit"


def waiting_key(region: str) -> str:
    return f"{region}.waiting"


def extra_keys(network: QueueingNetwork) -> list[str]:
    """Those with only a mean: the jobs in each orbit, in each region, and in the line outside it."""
    orbits = [orbit_key(station.name) for station in network.stations if station.retrial]
    return [*orbits, *(key for region in network.regions for key in (region.name, waiting_key(region.name)))]


def firing_labels(network: QueueingNetwork) -> list[str]:
    return [key for each in network.transitions for key in (each.name, *(f"{each.name}.{m.name}" for m in each.modes))]
