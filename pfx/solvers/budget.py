"""What an attempt at a model costs, and what it may spend."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum, auto

from pfx.ir.codes import APPROXIMATE
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.limits import Limits, limits

TRIAL_STATES = 400_000


class Cost(IntEnum):
    """The sorts of work, in the order in which `auto` tries them."""

    FORMULA = auto()
    COMPONENTS = auto()
    """Solving apart the components that the model is written as."""
    SMALL_CHAIN = auto()
    BLOCKS = auto()
    """Splitting the model, and solving its parts apart."""
    WHOLE_CHAIN = auto()
    APPROXIMATION = auto()
    """Work that is unlikely to give an exact answer."""
    CUT_CHAIN = auto()
    SIMULATION = auto()

    @property
    def is_decomposition(self) -> bool:
        return self in (Cost.COMPONENTS, Cost.BLOCKS)

    @property
    def is_fallback(self) -> bool:
        """Whether it is still worth trying after a method that is exact for the model has fallen short."""
        return self >= Cost.APPROXIMATION


class OverBudget(Inapplicable):
    """A method found, before doing the work, that it costs more than its budget. `auto` comes back to it later."""

    cost = Cost.APPROXIMATION


@dataclass(frozen=True)
class Budget:
    """The most that one attempt may spend: the dearest sort of work, and less than the user's limits."""

    cost: Cost = Cost.SIMULATION
    states: int | None = None
    iterations: int | None = None
    events: int = 50_000
    """What a simulation may spend for each step of the limit on iterations."""

    def spend(self, cost: Cost, why: str) -> None:
        """Raises `OverBudget` unless the budget covers this sort of work."""
        if cost > self.cost:
            error = OverBudget.of(APPROXIMATE, why)
            error.cost = cost
            raise error


def trial_states() -> int | None:
    """The states for an attempt that the answer does not depend on. A limit that the user has set stands."""
    return TRIAL_STATES if limits().states == Limits().states else None
