"""An open net as steps between complexes, which are its input and output bags. Its product form rests on those."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pfx.ir.composition import Model
from pfx.ir.expr import evaluate, is_number
from pfx.ir.net import Arc, Gspn, Transition
from pfx.kinds.common.interface import answers_to

Bag = frozenset[tuple[str, int]]
EMPTY: Bag = frozenset()


class Step(NamedTuple):
    """A transition between two complexes. If the input `driver` fires it, its `rate` is its share of those firings."""

    names: tuple[str, ...]
    source: Bag
    target: Bag
    rate: float
    driver: str | None


class PlainNet(NamedTuple):
    net: Gspn
    steps: Sequence[Step]
    servers: Mapping[str, int | None]
    """Those of each place's consumers. None is one for every token."""


def _bag(arcs: Sequence[Arc]) -> Bag:
    return frozenset((arc.place, int(evaluate(arc.multiplicity))) for arc in arcs if arc.multiplicity)


def _is_plain(transition: Transition) -> bool:
    sizes = [arc.multiplicity for arc in (*transition.inputs, *transition.outputs)]
    speed = transition.rate if transition.timing == "timed" else transition.weight
    return (
        transition.timing in ("timed", "passive")
        and all(map(is_number, [speed, *sizes]))
        and (transition.servers == "infinite" or is_number(transition.servers))
        and transition.guard in (None, True)
        and not transition.inhibitors
    )


def _steps(net: Gspn, entered: Collection[str], left: Collection[str]) -> list[Step] | None:
    """None unless each input is always enabled, and each output has a constant reversed rate."""
    steps = []
    for transition in net.transitions:
        names, source, target = answers_to(transition), _bag(transition.inputs), _bag(transition.outputs)
        drivers, outputs = ([name for name in names if name in side] for side in (entered, left))
        rate = evaluate(transition.weight if drivers else transition.rate or 0)
        if len(drivers) + len(outputs) > 1 or (drivers and source) or (outputs and target):
            return None
        if rate and (drivers or transition.timing == "timed"):
            steps.append(Step(names, source, target, rate, drivers[0] if drivers else None))
    totals = {label: sum(step.rate for step in steps if step.driver == label) for label in entered}
    if not all(totals.values()):
        return None
    return [step if step.driver is None else step._replace(rate=step.rate / totals[step.driver]) for step in steps]


def _servers(net: Gspn, steps: Collection[Step]) -> dict[str, int | None] | None:
    """Several servers keep the product form where each consumer of the place has as many, and takes just one token."""
    counts = {t.name: None if t.servers == "infinite" else int(evaluate(t.servers)) for t in net.transitions}
    found: dict[str, int | None] = {}
    for step in steps:
        count = counts[step.names[0]]
        if count != 1 and [weight for _, weight in step.source] != [1]:
            return None
        if any(found.setdefault(place, count) != count for place, _ in step.source):
            return None
    return {place.name: found.get(place.name, 1) for place in net.places}


def plain_net(model: Model, entered: Collection[str], left: Collection[str]) -> PlainNet | None:
    """A bound model as steps, if it is a net that tokens enter, and only their number enables or speeds a transition.

    Connections enter the labels `entered` and leave those in `left`.
    """
    if not isinstance(model, Gspn) or all(transition.inputs for transition in model.transitions):
        return None
    if any(place.capacity is not None for place in model.places) or not all(map(_is_plain, model.transitions)):
        return None
    steps = _steps(model, entered, left)
    if steps is None or (servers := _servers(model, steps)) is None:
        return None
    return PlainNet(model, steps, servers)
