"""The library's blocks as nets."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

from pfx.ir.composition import Component
from pfx.ir.expr import Count, Expr, apply
from pfx.ir.library import LIBRARY
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.kinds.common.interface import QUEUE_LENGTH
from pfx.kinds.composition.library import batch_sizes, setting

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
    for label in LIBRARY["queue"].passive:
        if label in entered:
            transitions += _signal(component, label, load)
    return Gspn(places=tuple(places), transitions=tuple(transitions))


def _jobs(multiplicity: Expr = 1) -> tuple[Arc, ...]:
    return (Arc(place=QUEUE_LENGTH, multiplicity=multiplicity),)


def _signal(component: Component, label: str, load: Expr | None) -> Iterator[Transition]:
    def passive(case: str, **fields: Any) -> Transition:
        return Transition(name=f"{label}_{case}" if case else label, timing="passive", label=label, **fields)

    everything = _jobs(Count(QUEUE_LENGTH))
    if label == "arrive":
        yield passive("", outputs=_jobs())
    elif label == "catastrophe":
        yield passive("", inputs=everything)
    elif label == "batch":
        for index, (size, share) in enumerate(batch_sizes(component), 1):
            yield passive(f"{index}_full", weight=share, inputs=_jobs(size))
            yield passive(
                f"{index}_short", weight=share, inputs=() if size == 1 else everything, inhibitors=_jobs(size)
            )
    else:
        taken, refilling = (Arc(place=_TAKEN),), (Arc(place=_REFILLING),)
        yield passive("busy", inputs=_jobs(), outputs=taken if label == "trigger" else ())
        yield passive("empty", inhibitors=_jobs(), outputs=refilling if label == "reset" else ())
        if label == "trigger":
            yield Transition(name="triggered", timing="immediate", inputs=taken)
        if label == "reset":
            assert load is not None, "a reset needs the queue's load"
            for name, weight, again in (("refill_more", load, refilling), ("refill_last", apply("-", 1, load), ())):
                yield Transition(
                    name=name, timing="immediate", weight=weight, inputs=refilling, outputs=_jobs() + again
                )
