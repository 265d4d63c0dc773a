"""The faults of a program, most of which show only in a reachable state. Every back end words them the same."""

from __future__ import annotations

import math
from typing import NamedTuple

from pfx.ir.diagnostics import Code, InvalidModel, Pointer

BAD_IN_STATE = Code("bad-value-in-state", "A rate, weight, guard or multiplicity has no legal value in some state.")
UNTIMED = Code("untimed", "A net without rates can be explored and converted, but not solved.")
MIXED_RATES = Code("active-and-passive", "One PEPA term offers an action both actively and passively.")
LONE_PASSIVE = Code("lone-passive", "A passive PEPA action has no active partner to give it a rate.")

RATE = "a finite number, 0 or more"
COUNT = "a whole number, 0 or more"
ROUNDING = 1e-9
"""How far the arithmetic of an update or a multiplicity may miss its whole number."""


class Wording(NamedTuple):
    """What a kind of model calls a `command` and a `state`. Its variables are less than 2^`bits` in size."""

    command: str
    state: str = "state"
    code: Code = BAD_IN_STATE
    bits: int = 53

    def bad_value(self, what: str, name: str, value: float, wanted: str, state: str, at: Pointer) -> InvalidModel:
        found = "has no value" if math.isnan(value) else f"is {value:g}"
        message = f"the {what} of {self.command} '{name}' {found} in the {self.state} ({state})"
        return InvalidModel.of(
            self.code, message, at, f"make it {wanted} there, or disable the {self.command} with a guard"
        )


def mixed_rates(action: str, state: str) -> InvalidModel:
    message = f"action '{action}' is offered both actively and passively in the state {state}, so it has no rate"
    hint = f"make the two sides cooperate on '{action}', or give one of them another action"
    return InvalidModel.of(MIXED_RATES, message, ("system",), hint)


def lone_passive(action: str, state: str) -> InvalidModel:
    message = f"passive action '{action}' has no active partner in the state {state}"
    hint = f"give it a rate, cooperate on '{action}' with a process that does, or connect it in a composition"
    return InvalidModel.of(LONE_PASSIVE, message, ("system",), hint)
