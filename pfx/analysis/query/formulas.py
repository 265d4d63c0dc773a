"""Properties with their names resolved.

A formula is an expression over a program's quantities, in which each `Name` stands for one of the operators here.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from pfx.ir.diagnostics import Where
from pfx.ir.expr import Expr, names
from pfx.kinds.base import Earning


@dataclass(frozen=True)
class Builtin:
    label: Literal["init", "deadlock"]


@dataclass(frozen=True)
class Until:
    """The probability that `goal` holds at some time from `low` to `high`, and `hold` until then; or that it fails."""

    hold: Expr
    goal: Expr
    low: float = 0
    high: float = math.inf
    negated: bool = False


@dataclass(frozen=True)
class Next:
    """The probability that the first move comes between `low` and `high` and leads to `goal`; or that it fails."""

    goal: Expr
    low: float = 0
    high: float = math.inf
    negated: bool = False


@dataclass(frozen=True)
class Share:
    """The long-run probability of a condition."""

    goal: Expr


@dataclass(frozen=True)
class Average:
    """What a reward earns for each unit of time in the long run."""

    reward: Earning


@dataclass(frozen=True)
class Timed:
    """The mean of a reward at a time or, if `cumulative`, its total up to then. The time of a total may be infinite."""

    reward: Earning
    time: float
    cumulative: bool


@dataclass(frozen=True)
class Reach:
    """The total of a reward until `goal` holds. It is infinite unless `hold` U `goal` is sure."""

    reward: Earning
    hold: Expr
    goal: Expr


Measured = Until | Next | Share | Average | Timed | Reach


@dataclass(frozen=True)
class Threshold:
    measured: Measured
    comparison: str
    bound: float


@dataclass(frozen=True)
class Filter:
    function: str
    values: Expr
    states: Expr
    is_condition: bool
    at: Where = field(compare=False)


Operator = Builtin | Measured | Threshold | Filter


def operands(operator: Operator) -> tuple[Expr, ...]:
    """The formulas directly inside an operator."""
    if isinstance(operator, Threshold):
        return operands(operator.measured)
    return tuple(getattr(operator, name) for name in ("hold", "goal", "values", "states") if hasattr(operator, name))


@dataclass(frozen=True)
class Formula:
    """One property. A `range` has two `parts`, and any other has one."""

    key: str
    parts: tuple[Expr, ...]
    is_condition: bool
    operators: Mapping[str, Operator]
    at: Where

    def walk(self) -> Iterator[Operator]:
        """Each operator that it uses, at any depth, once. That of a threshold follows it."""
        pending, seen = list(self.parts), set[str]()
        while pending:
            for name in (name for name in names(pending.pop()) if name not in seen):
                seen.add(name)
                yield (operator := self.operators[name])
                yield from [operator.measured] if isinstance(operator, Threshold) else []
                pending += operands(operator)
