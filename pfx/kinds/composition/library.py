"""What the library's blocks do, and the blocks as chains."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from pfx.ir.base import Measure
from pfx.ir.binding import constant
from pfx.ir.chain import Chain, Edge, State
from pfx.ir.composition import Component
from pfx.ir.expr import Count, Expr, apply, multiply
from pfx.ir.library import LIBRARY
from pfx.ir.limits import limits, past_limit
from pfx.kinds.common.interface import QUEUE_LENGTH

_PHASE = "running"
_STATES = (State(name=_PHASE),)
_NEGLIGIBLE = 1e-18


def setting(component: Component, key: str) -> Expr:
    """A library parameter other than `batch`, or its default."""
    value = component.settings.get(key, LIBRARY[component.use or ""].parameters[key])
    assert value is not None
    assert not isinstance(value, tuple)
    return value


def batch_sizes(component: Component) -> list[tuple[Expr, Expr]]:
    """Each number of jobs that a `batch` signal may remove from a queue, with its probability."""
    batch = component.settings.get("batch", 1)
    if isinstance(batch, tuple):
        return [(size, share) for size, share in enumerate(batch, 1) if share != 0]
    return [(batch, 1)]


class Reaction(NamedTuple):
    """One way in which a queue answers a passive label. `weight` chooses among those that are possible.

    It is possible when the queue has at least `removes` jobs, and fewer than `below` if that is given.
    """

    label: str
    case: str = ""
    weight: Expr = 1
    below: Expr | None = None
    removes: Expr = 0
    adds: int = 0
    empties: bool = False
    emits: str | None = None
    """An active label that fires in the same instant."""
    refills: bool = False
    """Whether it fills the queue to n with probability (1 − ρ) ρⁿ⁻¹, where ρ is the load at the fixed point."""


def reactions(component: Component, entered: Collection[str]) -> list[Reaction]:
    """All that the passive labels in `entered` do to a queue. Each label has a reaction at every length."""
    every = [Reaction("arrive", adds=1), Reaction("catastrophe", empties=True)]
    for index, (size, share) in enumerate(batch_sizes(component), 1):
        every.append(Reaction("batch", f"{index}_full", share, removes=size))
        every.append(Reaction("batch", f"{index}_short", share, below=size, empties=True))
    for label in ("negative", "reset", "trigger"):
        every.append(Reaction(label, "busy", removes=1, emits="triggered" if label == "trigger" else None))
        every.append(Reaction(label, "empty", below=1, refills=label == "reset"))
    return [each for label in LIBRARY["queue"].passive if label in entered for each in every if each.label == label]


def visit_label(entered: Collection[str]) -> str | None:
    """The label that fires once for each visit to a queue, as Little's law needs.

    Departures miss the jobs that signals remove, and no label counts those that a reset adds.
    """
    if "reset" in entered:
        return None
    return "arrive" if {"arrive"} < set(entered) else "depart"


def queue_measures(component: Component, entered: Collection[str]) -> Iterator[Measure]:
    """A queue's measures under its bare name, when connections enter the passive labels `entered`."""
    name, prefix = component.name, component.name + "."
    jobs, servers, depart = Count(prefix + QUEUE_LENGTH), setting(component, "servers"), (prefix + "depart",)
    yield Measure(name=name, value=jobs)
    yield Measure(name=name, kind="throughput", labels=depart)
    yield Measure(name=name, kind="utilisation", value=apply("/", apply("min", jobs, servers), servers))
    if visit := visit_label(entered):
        yield Measure(name=name, kind="response_time", value=jobs, labels=(prefix + visit,))


def library_labels(component: Component, entered: Collection[str]) -> list[str]:
    """The labels that a block has when connections enter just the passive labels `entered`."""
    block = LIBRARY[component.use or ""]
    active = [label for label in block.active if label != "triggered" or "trigger" in entered]
    return [*active, *(label for label in block.passive if label in entered)]


def library_chain(component: Component, entered: Collection[str], load: float | None = None) -> Chain:
    """A library block as a chain, with those of its passive labels that are in `entered`.

    A queue has one phase and the counter `QUEUE_LENGTH`. A reset's refill needs the queue's `load`. A chain can hold
    only finitely many of its edges, so those past a tail of 1e-18 are left out; `library_net` is exact.
    """
    if component.use == "poisson":
        return Chain(states=_STATES, edges=(_edge("depart", rate=setting(component, "rate")),))
    edges = list(_services(component))
    for reaction in reactions(component, entered):
        edges += _refills(component, load) if reaction.refills else [_reaction_edge(reaction)]
    return Chain(counter=QUEUE_LENGTH, initial_level=setting(component, "initial"), states=_STATES, edges=tuple(edges))


def _edge(label: str, **fields: Any) -> Edge:
    return Edge(source=_PHASE, target=_PHASE, label=label, **fields)


def _require_room(component: Component, edges: float) -> None:
    if edges > limits().states:
        raise past_limit("states", f"queue '{component.name}' needs {edges:,.0f} levels that differ")


def _services(component: Component) -> Iterator[Edge]:
    rate, servers = setting(component, "rate"), int(constant(setting(component, "servers")))
    _require_room(component, servers)
    for busy in range(1, servers + 1):
        last = None if busy == servers else busy
        yield _edge("depart", rate=multiply(busy, rate), min_level=busy, max_level=last, step=-1)


def _reaction_edge(reaction: Reaction) -> Edge:
    removes = int(constant(reaction.removes))
    return _edge(
        reaction.label,
        passive=True,
        rate=reaction.weight,
        emits={reaction.emits: 1} if reaction.emits else {},
        min_level=removes,
        max_level=None if reaction.below is None else int(constant(reaction.below)) - 1,
        step=reaction.adds - removes,
        to_level=0 if reaction.empties else None,
    )


def _refills(component: Component, load: float | None) -> Iterator[Edge]:
    assert load is not None, "a reset needs the queue's load"
    longest = math.ceil(math.log(_NEGLIGIBLE) / math.log(load)) if load > 0 else 1
    _require_room(component, longest)
    for level in range(1, longest + 1):
        yield _edge("reset", passive=True, rate=(1 - load) * load ** (level - 1), max_level=0, to_level=level)
