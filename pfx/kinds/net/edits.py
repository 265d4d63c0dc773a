"""Small changes to a transition, shared by the translations and the converters."""

from __future__ import annotations

from pfx.ir.expr import Expr, all_of
from pfx.ir.net import Transition
from pfx.kinds.net.firing import speed


def guarded(transition: Transition, condition: Expr) -> Transition:
    if condition is True:
        return transition
    return transition.replace(guard=all_of((True if transition.guard is None else transition.guard, condition)))


def single_server(transition: Transition) -> Transition:
    """The transition with its servers folded into its rate."""
    if transition.servers == 1:
        return transition
    return transition.replace(rate=speed(transition) if transition.timing == "timed" else None, servers=1)
