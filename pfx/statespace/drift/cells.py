"""Sets of states on which a model's expressions are ratios of polynomials, and how such a set is split."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

from pfx.ir.expr.ranges import Range
from pfx.statespace.drift.polynomials import (
    Factor,
    Polynomial,
    Ratio,
    Value,
    as_factor,
    as_ratio,
    plus,
    polynomial_range,
    simplest,
)

_DEEPEST = 40
_PEELED = 8
"""A sum of several variables is followed value by value up to a threshold this small."""
_ROUNDING = 1e-12


class OutOfReach(Exception):
    """The rules cannot be followed on a cell, or there are too many cells."""


class Undecided(Exception):
    """A condition holds on only a part of a cell. The `parts` cover the cell."""

    def __init__(self, parts: Sequence[Cell]) -> None:
        self.parts = parts


@dataclass
class Cell:
    """The states x = `state`(y), for whole numbers 0 ≤ y_k ≤ `highs`[k], in which each `assumed` sign holds.

    Each variable of the model is linear in y. A value that is no ratio of polynomials, such as a square root, brings
    in a further y, which is real and stands for any value in a range. So a cell may hold more than the model does,
    but never less.
    """

    state: Sequence[Value]
    highs: dict[int, float]
    assumed: Mapping[Factor, bool] = field(default_factory=dict)
    depth: int = 0
    _unknowns: dict[Hashable, int] = field(default_factory=dict)

    def unknown(self, key: Hashable, high: float) -> Value:
        """Any real number from 0 to `high`: the same one whenever the key is the same."""
        if high <= 0:
            return 0.0
        number = self._unknowns.setdefault(key, -1 - len(self._unknowns))
        self.highs[number] = high
        return Ratio({(number,): 1.0})

    def range(self, value: Value) -> Range:
        if not isinstance(value, Ratio):
            return value, value
        low, high = polynomial_range(value.top, self.highs)
        for factor in value.below:
            least, most = polynomial_range(dict(factor), self.highs)
            least = max(least, 1e-300)
            low, high = low / (most if low > 0 else least), high / (least if high > 0 else most)
        return low, high

    def is_at_least_zero(self, value: Value) -> bool:
        """Raises `Undecided` unless the answer is the same in all the cell."""
        if not isinstance(value, Ratio):
            return value >= 0
        low, high = polynomial_range(value.top, self.highs)
        slack = _ROUNDING * min(map(abs, value.top.values()))
        if low >= -slack or high < -slack:
            return low >= -slack
        key = as_factor(value.top)[1]
        if key in self.assumed:
            return self.assumed[key]
        if self.assumed.get(as_factor(plus({}, value.top, -1))[1]) is False:
            return True
        parts = self._split(value.top) if self.depth < _DEEPEST else []
        raise Undecided(parts or [self._assuming(key, holds) for holds in (True, False)])

    def _assuming(self, key: Factor, holds: bool) -> Cell:
        highs = {number: high for number, high in self.highs.items() if number >= 0}
        return Cell(self.state, highs, {**self.assumed, key: holds}, self.depth + 1)

    def _split(self, polynomial: Polynomial) -> list[Cell]:
        """Parts that are nearer to deciding the sign; none if splitting would not end."""
        whole = sorted({number for monomial in polynomial for number in monomial if number >= 0})
        if any(len(monomial) > 1 or min(monomial, default=0) < 0 for monomial in polynomial):
            return self._halves(whole[0]) if len(whole) == 1 and self.depth < _DEEPEST / 2 else []
        slopes, offset = {number: polynomial[number,] for number in whole}, polynomial.get((), 0.0)
        rising, falling = max(whole, key=slopes.__getitem__), min(whole, key=slopes.__getitem__)
        if slopes[rising] > 0 > slopes[falling]:
            proportion = max(slopes[rising] / -slopes[falling], -slopes[falling] / slopes[rising])
            return self._either_larger(rising, falling) if proportion in (1, 2, 3) else []
        for number in whole:
            root = -offset / slopes[number]
            first = math.ceil(root - _ROUNDING) if slopes[number] > 0 else math.floor(root + _ROUNDING) + 1
            if 0 < first <= self.highs[number]:
                return self._at(number, first)
        return self._at(whole[0], 1) if abs(offset) <= _PEELED * abs(slopes[whole[0]]) else []

    def _halves(self, number: int) -> list[Cell]:
        high = self.highs[number]
        return self._at(number, math.ceil(high / 2) if high < math.inf else 4 ** (self.depth + 1))

    def _at(self, number: int, first: int) -> list[Cell]:
        """y < first, and y ≥ first."""
        own: Polynomial = {(number,): 1.0}
        rest = self.highs[number] - first
        return [self._with(number, own, {number: first - 1}), self._with(number, {**own, (): first}, {number: rest})]

    def _either_larger(self, one: int, other: int) -> list[Cell]:
        """y ≥ z, as y = z + y′; and z > y, as z = y + 1 + z′."""
        both: Polynomial = {(one,): 1.0, (other,): 1.0}
        first, second = self.highs[one], self.highs[other]
        return [
            self._with(one, both, {other: min(first, second)}),
            self._with(other, {**both, (): 1.0}, {one: min(first, second - 1), other: second - 1}),
        ]

    def _with(self, number: int, replacement: Polynomial, highs: Mapping[int, float]) -> Cell:
        """The cell after a change of variable. What was assumed is forgotten, since it is in terms of the old one."""
        kept = {key: high for key, high in {**self.highs, **highs}.items() if key >= 0 and high > 0}

        def changed(value: Value) -> Value:
            if not isinstance(value, Ratio):
                return value
            rest = dict(as_ratio(value).top)
            slope = rest.pop((number,), 0.0)
            terms = plus(rest, replacement, slope)
            return simplest({monomial: c for monomial, c in terms.items() if all(y in kept for y in monomial)})

        return Cell(list(map(changed, self.state)), kept, depth=self.depth + 1)
