"""The faults of a PEPA model that show only in a reachable state. Each walker of states words them the same."""

from __future__ import annotations

from pfx.ir.codes import BAD_VALUE
from pfx.ir.diagnostics import InvalidModel, Pointer


def bad_rate(action: str, rate: float, process: str, at: Pointer = ()) -> InvalidModel:
    message = f"activity '{action}' of {process} has the rate {rate:g}; a rate or weight must be above 0 and finite"
    return InvalidModel.of(BAD_VALUE, message, at, "change the rate, or switch the activity off with a [guard]")


def bad_argument(action: str, value: float, process: str) -> InvalidModel:
    message = f"activity '{action}' of {process} gives an argument the value {value:g}"
    return InvalidModel.of(BAD_VALUE, message, hint="an argument must be a whole number below 2^31 in size")
