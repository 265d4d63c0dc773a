"""What every distribution tells, and the plain data that it gives to a translation or a simulator."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from pfx.core.value_checks import Found
from pfx.ir.base import Node
from pfx.ir.diagnostics import Code, Pointer
from pfx.ir.expr import Expr, multiply, show
from pfx.ir.times import Time

if TYPE_CHECKING:
    from pfx.markov.renewal import Law

BAD_SERVICE = Code("bad-service", "A time is not a distribution.")


@dataclass(frozen=True)
class Phase:
    """One exponential phase: the probability to begin in it, the rates to the other phases, and the rate out."""

    initial: Expr
    moves: tuple[tuple[int, Expr], ...]
    finish: Expr


class Process(NamedTuple):
    """Successive times as a chain of phases. For each phase, the rates to others that are hidden or that end a time."""

    initial: tuple[Expr, ...]
    hidden: tuple[tuple[tuple[int, Expr], ...], ...]
    ending: tuple[tuple[tuple[int, Expr], ...], ...]


class Draw(IntEnum):
    """How a simulator turns a `Sampler`'s table into a time."""

    EXPONENTIAL = 0
    """The table is the mean, which may be 0."""
    STAGES = 1
    """The table has a rate and a probability to continue for each exponential stage."""
    PHASES = 2
    """The table is the number of phases n, their n cumulative initial probabilities, and for each phase its total rate
    and the n cumulative probabilities of the next phase. A uniform draw past the last of those ends the time."""
    FIXED = 3
    """The table is the time."""
    UNIFORM = 4
    """The table is the least and the greatest time."""
    NORMAL = 5
    """The table is the mean and the deviation. Draw again until the time is positive."""
    LOGNORMAL = 6
    """The table is the mean and the deviation of the logarithm."""
    WEIBULL = 7
    """The table is the shape and the scale, here and for the next two."""
    PARETO = 8
    GAMMA = 9
    POISSON = 10
    """The table is the mean."""
    STUDENT = 11
    """The table is the degrees of freedom. The time is the variable's absolute value."""
    PROCESS = 12
    """The table is the number of phases n, their n cumulative probabilities at the first draw, and for each phase its
    total rate and 2n cumulative probabilities: of a hidden move to each phase, then of ending the time in each. The
    phase is kept for the next draw."""
    TRACE = 13
    """The table is the times, which are used in turn and again from the start."""
    QUANTILES = 14
    """The table is n rising cumulative probabilities from 0 to 1, then their n times. Interpolate linearly."""


class Sampler(NamedTuple):
    """A distribution as plain numbers, for a simulator that is compiled once."""

    draw: Draw
    table: tuple[float, ...]


class Distribution(ABC):
    """What a time means. `mean` and `sampler` need its parameters bound; the rest do not."""

    title: ClassVar[str]
    """Its name in a message."""
    fields: ClassVar[tuple[str, ...]]
    """The fields of `Time` that give it."""
    usage: ClassVar[str]
    """Their keys in a file, for a hint."""
    renewal: ClassVar[bool] = True
    """Whether successive times are independent."""

    def __init__(self, time: Time, role: str = "service") -> None:
        """`role` is what the time is for, as a message puts it before the word "time"."""
        self.time, self.role = time, role

    @abstractmethod
    def faults(self, of: str, at: Pointer) -> Found:
        """Why the fields give no distribution. `of` names the time's owner."""

    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def sampler(self) -> Sampler: ...

    def phases(self) -> list[Phase] | None:
        """The phases that a job can enter, in order; None unless it is phase-type. A time of 0 has no phase."""
        return None

    def law(self) -> Law | None:
        """Its atoms and density, with its parameters bound; None if it has no formula for them."""
        return None

    def process(self) -> Process | None:
        """The times drawn one after another; None unless a Markov chain can make them."""
        if not (stages := self.phases()):
            return None
        starts = [(j, stage.initial) for j, stage in enumerate(stages) if stage.initial != 0]
        ending = (tuple((j, multiply(s.finish, share)) for j, share in starts if s.finish != 0) for s in stages)
        return Process(tuple(s.initial for s in stages), tuple(s.moves for s in stages), tuple(ending))

    def __str__(self) -> str:
        """Its family, with its parameters if they are few: "uniform(1, limit)"."""
        values = self.values()
        return f"{self.fields[0]}({', '.join(map(show, values))})" if len(values) <= 2 else self.title

    def values(self) -> list[Expr]:
        """Every expression in its fields."""
        return _flattened(tuple(getattr(self.time, field) for field in self.fields))


def _flattened(value: Any) -> list[Expr]:
    if isinstance(value, Node):
        value = tuple(vars(value).values())
    return [part for item in value for part in _flattened(item)] if isinstance(value, tuple) else [value]
