"""The names in a network: that each is defined once, and that each use finds the right sort of part."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import count

from pfx.core.value_checks import Found
from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, UNKNOWN_NAME
from pfx.ir.diagnostics import Code, Pointer, diagnose, suggestion
from pfx.ir.expr import Expr, counts
from pfx.ir.network import JobTransition, QueueingNetwork, Station
from pfx.kinds.network.nodes import (
    NODE_LISTS,
    classes_at,
    extra_keys,
    holder_keys,
    in_words,
    nodes_of,
    orbit_key,
    waiting_key,
)

CONFLICTING_FIELDS = Code("conflicting-fields", "A part of a network has fields that contradict each other.")
KEY_COLLISION = Code("key-collision", "Two parts of a network would have the same key in the result.")

_MOST_SUGGESTIONS = 20  # each costs time linear in the names


class Names:
    def __init__(self, network: QueueingNetwork) -> None:
        self._network, self._misses = network, count()
        self.nodes = {node.name: node for node in nodes_of(network)}
        self.classes = dict.fromkeys(job_class.name for job_class in network.classes)
        self._noun = "station" if all(isinstance(node, Station) for node in self.nodes.values()) else "node"

    def _use(self, noun: str, known: Collection[str], name: str | None, at: Pointer) -> Found:
        if name is not None and name not in known:
            hint = suggestion(name, known) if next(self._misses) < _MOST_SUGGESTIONS else ""
            yield diagnose(UNKNOWN_NAME, f"there is no {noun} '{name}'", at, hint)

    def node(self, name: str | None, at: Pointer, visited: bool = True) -> Found:
        yield from self._use(self._noun, self.nodes, name, at)
        if visited and isinstance(self.nodes.get(name or ""), JobTransition):
            hint = "a transition takes jobs from places by its modes' 'inputs', and sends them on by their 'outputs'"
            yield diagnose(BAD_VALUE, f"no job can be at the transition '{name}'", at, hint)

    def job_class(self, name: str | None, at: Pointer) -> Found:
        return self._use("class", self.classes, name, at)

    @cached_property
    def _keys(self) -> dict[str, None]:
        return dict.fromkeys([*holder_keys(self._network), *extra_keys(self._network)])

    def keys(self, expr: Expr, at: Pointer) -> Found:
        for key in dict.fromkeys(counts(expr)):
            yield from self._use("quantity", self._keys, key, at)


def collisions(network: QueueingNetwork) -> Found:
    seen: set[str] = set()
    for i, job_class in enumerate(network.classes):
        if job_class.name in seen:
            yield diagnose(DUPLICATE_NAME, f"class '{job_class.name}' is defined twice", ("classes", i, "name"))
        seen.add(job_class.name)
    seen = set()
    for i, arrival in enumerate(network.arrivals):
        if arrival.port in seen:
            hint = "give each arrival its own port, and connect the sender to each with a probability"
            message = f"two arrivals have the port '{arrival.port}'"
            yield diagnose(DUPLICATE_NAME, message, ("arrivals", i, "port"), hint)
        elif arrival.port:
            seen.add(arrival.port)
    owners: dict[str, str] = {}
    refused: set[Pointer] = set()
    for key, owner, at, is_definition in _claims(network):
        if at[:2] in refused:  # the keys of a part whose name is taken would all collide too
            continue
        if is_definition and owners.get(key) == owner:
            yield diagnose(DUPLICATE_NAME, f"{owner} is defined twice", at)
        elif owners.setdefault(key, owner) != owner:
            yield diagnose(KEY_COLLISION, f"{owner} and {owners[key]} would both be '{key}'", at, "rename one of them")
            refused.update([at[:2]] * (at[2:] == ("name",)))


def _claims(network: QueueingNetwork) -> Iterator[tuple[str, str, Pointer, bool]]:
    """Each key, with its owner in words, the owner's place, and whether the owner may stand only once."""
    classes = classes_at(network)
    for field in NODE_LISTS:
        for i, node in enumerate(getattr(network, field)):
            words = in_words(node)
            yield node.name, words, (field, i, "name"), True
            for name in classes.get(node.name, ()):
                at = (field, i, "service", name) if isinstance(node, Station) else (field, i)
                yield f"{node.name}.{name}", f"class '{name}' at {words}", at, False
            if isinstance(node, Station) and node.retrial:
                yield orbit_key(node.name), f"the orbit of {words}", (field, i, "retrial"), False
            for j, mode in enumerate(node.modes) if isinstance(node, JobTransition) else ():
                yield f"{node.name}.{mode.name}", f"mode '{mode.name}' of {words}", (field, i, "modes", j), True
    for i, region in enumerate(network.regions):
        yield region.name, f"region '{region.name}'", ("regions", i, "name"), True
        yield waiting_key(region.name), f"the line of region '{region.name}'", ("regions", i), False
    for i, arrival in enumerate(network.arrivals):
        if arrival.port:
            yield arrival.port, "an arrival's port", ("arrivals", i, "port"), False
    for i, route in enumerate(network.routes):
        if route.port:
            yield route.port, "a route's port", ("routes", i, "port"), False
