"""What is written beside a net's places and transitions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, assert_never

from pfx.core.distributions import distribution_of
from pfx.ir.expr import Expr, is_number, show
from pfx.ir.net import Place, Timing, Transition
from pfx.kinds.dot import text, value_text

_DOTS = ("", "•", "••", "•••")


def token_marks(tokens: Expr) -> str:
    return _DOTS[int(tokens)] if is_number(tokens) and tokens in range(len(_DOTS)) else text(show(tokens))


def fits_in_place(tokens: Expr) -> bool:
    return len(show(tokens)) <= 3


def place_notes(place: Place) -> Iterator[str]:
    if not fits_in_place(place.tokens):
        yield f"initially {show(place.tokens)}"
    if place.capacity is not None:
        yield f"capacity {show(place.capacity)}"


def transition_notes(transition: Transition) -> Iterator[str]:
    if transition.rate is not None:
        yield value_text(transition.rate)
    if transition.time is not None:
        yield str(distribution_of(transition.time))
    if transition.servers != 1:
        yield f"{'∞' if transition.servers == 'infinite' else show(transition.servers)} servers"
    if transition.weight != 1:
        yield f"w = {value_text(transition.weight)}"
    if transition.priority != 1:
        yield f"π = {show(transition.priority)}"
    if transition.guard is not None:
        yield f"[{show(transition.guard)}]"


def transition_box(timing: Timing) -> dict[str, Any]:
    match timing:
        case "timed":
            return {"style": "filled", "fillcolor": "white", "width": 0.17}
        case "immediate":
            return {"style": "filled", "fillcolor": "black", "width": 0.06}
        case "general":
            return {"style": "filled", "fillcolor": "black", "width": 0.17}
        case "untimed":
            return {"style": "filled", "fillcolor": "#bbbbbb", "width": 0.17}
        case "passive":
            return {"style": "filled,dashed", "fillcolor": "white", "width": 0.17}
    assert_never(timing)
