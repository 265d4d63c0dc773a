"""The values that a parameter may take in a search."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import NamedTuple

from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import UsageError
from pfx.sweeps.points import Point, axis, grid

RangeLike = str | tuple[float, float] | Iterable[float]

_HINT = "write q=0:1 for a real number, and n=1:20:1 or n=1,2,4 for some values"


class Interval(NamedTuple):
    low: float
    high: float

    def at(self, share: float) -> float:
        """The value at a share of the way up, without the last digits that only rounding made."""
        value = float(f"{self.low + float(share) * (self.high - self.low):.14g}")
        return min(max(value, self.low), self.high)

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


class Ranges(NamedTuple):
    names: tuple[str, ...]
    real: dict[str, Interval]
    discrete: dict[str, list[float]]
    """The values of each, in rising order."""

    @property
    def combinations(self) -> int:
        return math.prod(map(len, self.discrete.values()))

    def lowest(self) -> Point:
        return {name: self.real[name].low if name in self.real else self.discrete[name][0] for name in self.names}


def _interval(name: str, ends: Iterable[object]) -> Interval:
    try:
        low, high = (float(end) for end in ends if isinstance(end, str | Real))
    except ValueError:
        raise UsageError.of(USAGE, f"the range of '{name}' needs two numbers as its ends", hint=_HINT) from None
    if not (low < high and math.isfinite(high - low)):
        raise UsageError.of(USAGE, f"the range of '{name}' must rise between finite ends, not from {low:g} to {high:g}")
    return Interval(low, high)


def _values(name: str, given: object) -> list[float]:
    try:
        values = [point[name] for point in grid({name: axis(given) if isinstance(given, str) else given})]  # type: ignore[dict-item]
    except (TypeError, ValueError, UsageError) as error:
        if isinstance(given, str):
            raise
        raise UsageError.of(USAGE, f"the range of '{name}' must be a pair (low, high) or some numbers") from error
    if not all(map(math.isfinite, values)):
        raise UsageError.of(USAGE, f"the values of '{name}' must be finite")
    return sorted(values)


def read_ranges(vary: Mapping[str, RangeLike]) -> Ranges:
    """`low:high` and a pair are real intervals. Other text is read as a sweep's, and other iterables as lists."""
    if not vary:
        raise UsageError.of(USAGE, "there must be at least one parameter to vary", hint=_HINT)
    ranges = Ranges(tuple(vary), {}, {})
    for name, given in vary.items():
        if isinstance(given, str) and given.count(":") == 1 and "," not in given:
            ranges.real[name] = _interval(name, given.split(":"))
        elif isinstance(given, tuple) and len(given) == 2:
            ranges.real[name] = _interval(name, given)
        else:
            ranges.discrete[name] = _values(name, given)
    return ranges
