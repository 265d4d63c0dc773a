"""The checks on the times of general transitions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from pfx.core.distributions import time_faults
from pfx.ir.codes import BAD_VALUE, MISSING
from pfx.ir.diagnostics import Diagnostic, InvalidModel, Pointer, diagnose
from pfx.ir.expr import Expr, evaluate, reads_state
from pfx.ir.net import Gspn, Transition
from pfx.ir.rewriting import expressions, rewrite_expressions


def check_time(transition: Transition, at: Pointer) -> Iterator[Diagnostic]:
    what, time = f"transition '{transition.name}'", transition.time
    if time is None:
        yield diagnose(
            MISSING, f"{what} is general but has no 'time'", at, "for a fixed delay, give it 'deterministic'"
        )
    elif transition.timing != "general":
        message = f"{what} is {transition.timing} but has a 'time'"
        yield diagnose(BAD_VALUE, message, (*at, "time"), "set its timing to general")
    elif varying := [inner for expr, inner in expressions(time) if reads_state(expr)]:
        message = f"the firing time of {what} depends on the marking, which only a rate may do"
        yield diagnose(BAD_VALUE, message, (*at, "time", *varying[0]), "give each case a transition with a guard")
    else:
        yield from time_faults(rewrite_expressions(time, _worked_out), what, (*at, "time"), "firing")
    if transition.timing == "general" and transition.servers != 1:
        message = f"{what} is general, so it has one clock and cannot have further servers"
        yield diagnose(BAD_VALUE, message, (*at, "servers"), "give each server a transition, or a colour, of its own")


def _worked_out(expr: Expr, _: Pointer) -> Expr:
    """A coloured net's expressions are not simplified when their parameters get values."""
    with suppress(InvalidModel):  # it has a variable, or a fault that the colour checks report
        return evaluate(expr)
    return expr


def require_valid_times(net: Gspn) -> None:
    """A time that depends on colours has numbers only in the unfolding, whose transitions are labelled by the old."""
    for each in {each.time: each for each in reversed(net.transitions) if each.time and each.label}.values():
        if faults := list(check_time(each, ("transitions", each.label or ""))):
            raise InvalidModel(faults)
