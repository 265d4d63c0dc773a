"""The faults of a PEPA model that show only in a reachable state. Each walker of states words them the same."""

from __future__ import annotations

from pfx.ir.codes import BAD_VALUE
from pfx.ir.diagnostics import Code, InvalidModel, Pointer

MIXED_RATES = Code("active-and-passive", "One PEPA term offers an action both actively and passively.")
LONE_PASSIVE = Code("lone-passive", "A passive PEPA action has no active partner to give it a rate.")


def mixed_rates(action: str, state: str) -> InvalidModel:
    message = f"action '{action}' is offered both actively and passively in the state {state}, so it has no rate"
    hint = f"make the two sides cooperate on '{action}', or give one of them another action"
    return InvalidModel.of(MIXED_RATES, message, ("system",), hint)


def lone_passive(action: str, state: str) -> InvalidModel:
    message = f"passive action '{action}' has no active partner in the state {state}"
    hint = f"give it a rate, cooperate on '{action}' with a process that does, or connect it in a composition"
    return InvalidModel.of(LONE_PASSIVE, message, ("system",), hint)


def bad_rate(action: str, rate: float, process: str, at: Pointer = ()) -> InvalidModel:
    message = f"activity '{action}' of {process} has the rate {rate:g}; a rate or weight must be above 0 and finite"
    return InvalidModel.of(BAD_VALUE, message, at, "change the rate, or switch the activity off with a [guard]")


def bad_argument(action: str, value: float, process: str, at: Pointer = ()) -> InvalidModel:
    message = f"activity '{action}' of {process} gives an argument the value {value:g}"
    return InvalidModel.of(BAD_VALUE, message, at, "an argument must be a whole number below 2^31 in size")
