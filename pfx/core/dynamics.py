"""The interface between a model and everything that walks its states."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pfx.core.vectorise import vectorise
from pfx.ir.expr import Expr
from pfx.ir.net import Timing

Floats = NDArray[np.float64]
Integers = NDArray[np.signedinteger[Any]]
States = Integers
"""A batch of states: one row for each variable, one column for each state. Signed, at least 32 bits wide."""


@dataclass(frozen=True)
class Event:
    """A sort of move."""

    name: str
    timing: Timing = "timed"

    @property
    def is_timed(self) -> bool:
        return self.timing == "timed"

    @property
    def is_immediate(self) -> bool:
        return self.timing == "immediate"

    @property
    def is_general(self) -> bool:
        return self.timing == "general"

    @property
    def is_passive(self) -> bool:
        return self.timing == "passive"

    @property
    def is_untimed(self) -> bool:
        return self.timing == "untimed"


class Moves(NamedTuple):
    """Moves of one event out of some states of a batch. Each array has one entry for each move.

    `source` holds column numbers, which may repeat. `rate` is positive; for an immediate or passive event it is a
    weight, not yet divided by the state's total. `changes` maps a variable's row to what the move adds to it; it is
    empty for self-loops.
    """

    event: int
    source: Integers
    rate: float | Floats
    changes: Mapping[int, int | Integers]


def where_enabled(events: Mapping[int, float], moves: Iterable[Moves], size: int) -> Floats:
    """For each state of a batch, 1 if it has a move of one of a label's events, and otherwise 0."""
    enabled = np.zeros(size)
    for move in moves:
        if events.get(move.event):
            enabled[move.source] = 1
    return enabled


@dataclass(frozen=True)
class Rule:
    """A guarded command over `Count(variable)`, for reasoning about all states at once.

    `updates` gives the new value of each variable that changes. A model's moves in a state must follow from the values
    of its rules' guards, rates and updates there. A rule need not be a whole move: PEPA gives one for each local
    activity, since cooperation only combines those.
    """

    guard: Expr
    rate: Expr
    updates: Mapping[int, Expr]


class Dynamics(ABC):
    """A model as integer variables, which may be negative, and the moves between their values."""

    variables: Sequence[str]
    """A distinct name for each row of a batch."""
    initial: States
    """The states that the model may start in: usually a single column."""
    initial_probabilities: Sequence[float] = (1.0,)
    events: Sequence[Event]
    labels: Mapping[str, Mapping[int, float]]
    """For each key of the default throughputs, how many times each event counts towards it: nearly always once."""
    quantities: Mapping[str, Expr]
    """For each key of the default means, which is each `#key` of a measure, its value over `Count(variable)`."""
    zero_when_tangible: Collection[int] = ()
    """The rows that are 0 in every tangible state."""
    numbering_states: Collection[int] = ()
    """The rows whose values number a component's states, and so have no meaning as sizes."""

    @abstractmethod
    def moves(self, states: States) -> list[Moves]:
        """Every move out of a batch, with no Python loop over its states.

        A state with an immediate move is vanishing: it has only the immediate moves of its highest priority. Passive
        moves are listed although they fire only when a connection drives them. A fault that shows only in a state, such
        as a negative rate, raises `InvalidModel`.
        """

    @abstractmethod
    def rules(self) -> Iterable[Rule]:
        """The model's guards, rates and updates as expressions."""

    def bounds(self) -> Sequence[int | None]:
        """For each variable, a value that it never exceeds, where the model's structure shows one."""
        return [None] * len(self.variables)

    def evaluate(self, expr: Expr, states: States) -> Floats:
        """The value in each state of an expression over `Count(variable)`."""
        rows = {name: row for row, name in enumerate(self.variables)}
        return np.broadcast_to(np.asarray(vectorise(expr, rows)(states), dtype=np.float64), states.shape[1])

    def quantity(self, key: str, states: States) -> Floats:
        """The value in each state of one of `quantities`."""
        return self.evaluate(self.quantities[key], states)

    def means(self, states: States, probabilities: Floats) -> dict[str, float]:
        """Σ probability × value over a batch, for each of `quantities`."""
        rows = {name: row for row, name in enumerate(self.variables)}
        return {
            key: float(np.sum(vectorise(expr, rows)(states) * probabilities)) for key, expr in self.quantities.items()
        }

    def describe(self, state: Integers) -> str:
        """One state, in the model's words, for a message."""
        return (
            ", ".join(f"{name}={value}" for name, value in zip(self.variables, state, strict=True) if value) or "empty"
        )
