"""The library's blocks as nets."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import groupby

from pfx.ir.composition import Component
from pfx.ir.expr import Count, Expr, apply
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.kinds.common.interface import QUEUE_LENGTH
from pfx.kinds.composition.library import Reaction, reactions, setting

_REFILLING, _TAKEN = "refilling", "taken"


def library_net(component: Component, entered: Collection[str], load: Expr | None = None) -> Gspn:
    """The net with the keys and labels of `library_chain`. Every parameter stays symbolic.

    A reset's geometric refill is exact here: an immediate loop adds one more job with probability `load`.
    """
    if component.use == "poisson":
        return Gspn(places=(), transitions=(Transition(name="depart", rate=setting(component, "rate")),))
    places = [Place(name=QUEUE_LENGTH, tokens=setting(component, "initial"))]
    places += [Place(name=name) for name, label in ((_REFILLING, "reset"), (_TAKEN, "trigger")) if label in entered]
    rate, servers = setting(component, "rate"), setting(component, "servers")
    transitions = [Transition(name="depart", rate=rate, servers=servers, inputs=_jobs())]
    for _, cases in groupby(reactions(component, entered), key=lambda reaction: reaction.label):
        transitions += _transitions(list(cases), load)
    return Gspn(places=tuple(places), transitions=tuple(transitions))


def _jobs(multiplicity: Expr = 1) -> tuple[Arc, ...]:
    return (Arc(place=QUEUE_LENGTH, multiplicity=multiplicity),) if multiplicity else ()


def _transitions(cases: list[Reaction], load: Expr | None) -> Iterator[Transition]:
    """A passive transition for each reaction to one label, and then the immediate ones that complete them."""
    taken, refilling = (Arc(place=_TAKEN),), (Arc(place=_REFILLING),)
    for each in cases:
        yield Transition(
            name=f"{each.label}_{each.case}" if each.case else each.label,
            timing="passive",
            label=each.label,
            weight=each.weight,
            inputs=_jobs(Count(QUEUE_LENGTH) if each.empties and each.below != 1 else each.removes),
            outputs=taken if each.emits else refilling if each.refills else _jobs(each.adds),
            inhibitors=_jobs(each.below or 0),
        )
    for each in cases:
        if each.emits:
            yield Transition(name=each.emits, timing="immediate", inputs=taken)
        if each.refills:
            assert load is not None, "a reset needs the queue's load"
            for name, weight, again in (("refill_more", load, refilling), ("refill_last", apply("-", 1, load), ())):
                outputs = _jobs() + again
                yield Transition(name=name, timing="immediate", weight=weight, inputs=refilling, outputs=outputs)
