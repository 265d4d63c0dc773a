"""Values with the ranges in which the true ones lie, and what follows from those ranges."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from pfx.analysis.query.chain import Mask
from pfx.core.dynamics import Floats

ROUNDING = 1e-13
"""The relative error that any computed value is allowed."""
_ABOVE_ZERO, _BELOW_ONE = 5e-324, 1 - 2**-53
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MOST_CORNERS = 8
_NEAR = 1e-6


class Bounds(NamedTuple):
    """An entry for each state, or one in all. A condition is 0 or 1, and is undecided where its ends differ."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def sure(cls, value: Floats | Mask) -> Bounds:
        numbers = np.asarray(value, dtype=np.float64)
        return cls(numbers, numbers, numbers)

    @classmethod
    def around(cls, value: Floats | float, error: Floats | float, above: Floats | float = 0) -> Bounds:
        value = np.atleast_1d(value)
        error = error + ROUNDING * np.abs(value)
        return cls(value, value - error, value + error + above)

    @property
    def is_sure(self) -> bool:
        return self.low is self.high or bool((self.low == self.high).all())

    def map(self, function: Callable[[Floats], Floats]) -> Bounds:
        """Through a function that never falls as an entry rises."""
        return Bounds.sure(function(self.value)) if self.low is self.high else Bounds(*map(function, self))

    def replaced(self, where: Mask, value: Floats | float) -> Bounds:
        return self.map(lambda old: np.where(where, value, old))

    def inside(self) -> Floats:
        """The value, moved into its range. A probability that is rounded to 1 may be known to be less."""
        return self.value if self.low is self.high else np.asarray(np.clip(self.value, self.low, self.high))


class Outcomes(NamedTuple):
    """By the graph alone: from where an event can happen and can fail, and from where it may if the cut hides a way."""

    can_happen: Mask
    may_happen: Mask
    can_fail: Mask
    may_fail: Mask

    def negated(self) -> Outcomes:
        return Outcomes(self.can_fail, self.may_fail, self.can_happen, self.may_happen)

    def applied(self, found: Bounds) -> Bounds:
        """A probability is 0 or 1 only if the graph says so, which makes a comparison with those exact."""
        least, most = np.where(self.can_happen, _ABOVE_ZERO, 0), np.where(self.can_fail, _BELOW_ONE, 1)
        found = Bounds(np.clip(found.value, 0, 1), np.clip(found.low, least, most), np.clip(found.high, least, most))
        return found.replaced(~self.may_happen, 0).replaced(~self.may_fail, 1)


def hull(middle: Bounds, others: Iterable[Bounds]) -> Bounds:
    return reduce(lambda a, b: Bounds(a.value, np.fmin(a.low, b.low), np.fmax(a.high, b.high)), others, middle)


def compared(found: Bounds, comparison: str, bound: float) -> Bounds:
    """A value that is near the bound, and may equal it, is taken to. That is sure if only rounding is in doubt."""
    compare = _COMPARE[comparison]
    at_low, at_high = compare(found.low, bound), compare(found.high, bound)
    is_open = at_low != at_high
    is_tie = is_open & (np.abs(found.value - bound) <= _NEAR * abs(bound))
    holds = np.where(is_tie, compare(bound, bound), compare(found.inside(), bound))
    with np.errstate(invalid="ignore"):
        is_open &= ~(found.high - found.low <= 30 * ROUNDING * abs(bound)) | (bound in (0, 1))
    return Bounds(*(np.asarray(end, dtype=np.float64) for end in (holds, holds & ~is_open, holds | is_open)))


def combined(function: Callable[[Sequence[Floats]], Floats], parts: Sequence[Bounds], is_condition: bool) -> Bounds:
    """A function of some values, with its range over the corners of theirs; of very many, over a corner for each."""

    def at(columns: Sequence[Floats]) -> Bounds:
        return Bounds.sure(np.broadcast_to(function(columns), np.broadcast_shapes(*(c.shape for c in columns))))

    middle = [part.inside() if is_condition else part.value for part in parts]
    ends = [(part.low,) if part.is_sure else (part.low, part.high) for part in parts]
    if not (open_ones := sum(len(pair) - 1 for pair in ends)):
        return at(middle)
    if open_ones <= _MOST_CORNERS:
        return hull(at(middle), map(at, product(*ends)))
    falls = [at([*middle[:i], part.low, *middle[i + 1 :]]).value for i, part in enumerate(parts)]
    rises = [at([*middle[:i], part.high, *middle[i + 1 :]]).value for i, part in enumerate(parts)]
    upward = [rise >= fall for rise, fall in zip(rises, falls, strict=True)]
    corners = ([np.where(up == way, p.high, p.low) for up, p in zip(upward, parts, strict=True)] for way in (0, 1))
    return hull(at(middle), map(at, corners))
