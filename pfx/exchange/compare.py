"""Whether two results agree on the measures that they share."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

from pfx.ir.diagnostics import Code
from pfx.ir.display import Shown
from pfx.solvers.result import Result

DIFFERENT = Code("different", "Two models that were compared do not give the same measures, or share none.")

# A value this far below the largest of its kind is mostly rounding error, and is compared as if it were that large.
_NEGLIGIBLE = 1e-6
_LISTED = 10
_FALSE_ALARMS = 0.001
"""The chance that the estimates of two equal models are found to differ in any measure."""
_UNSEEN = 1e-4
"""A simulation says little of a measure that is this far below the largest of its kind."""


@dataclass(frozen=True)
class Difference:
    kind: str
    key: str
    first: float
    second: float
    relative: float
    margin: float = 0.0
    """How much of `relative` the error of the estimates could explain."""

    def __str__(self) -> str:
        if self.margin:
            values = f"{self.first:.4g} against {self.second:.4g}"
            return (
                f"{self.kind}({self.key}) is {values}, where the confidence intervals allow a difference of "
                f"only {self.margin:.2%}"
            )
        return f"{self.kind}({self.key}) is {self.first:.9g} against {self.second:.9g}"


@dataclass(frozen=True)
class Comparison(Shown):
    """True when the models share a measure and agree on all that they share. `exact` is whether both results were."""

    tolerance: float
    exact: bool
    differences: tuple[Difference, ...]
    """One for each shared measure, the worst first."""
    only_first: tuple[tuple[str, str], ...]
    only_second: tuple[tuple[str, str], ...]

    @property
    def failures(self) -> tuple[Difference, ...]:
        return tuple(
            difference for difference in self.differences if difference.relative > self.tolerance + difference.margin
        )

    @property
    def equal(self) -> bool:
        return bool(self.differences) and not self.failures

    def __bool__(self) -> bool:
        return self.equal

    def summary(self) -> str:
        shared = len(self.differences)
        if not shared:
            return "the models share no measure"
        if margins := [difference.margin for difference in self.differences if difference.margin]:
            if failures := self.failures:
                return f"{len(failures)} of {shared} shared measures differ beyond their intervals: {failures[0]}"
            typical = sorted(margins)[len(margins) // 2]
            return f"all {shared} shared measures agree within their intervals, which allow about {100 * typical:.2g}%"
        if failures := self.failures:
            return f"{len(failures)} of {shared} shared measures differ by more than {self.tolerance:g}: {failures[0]}"
        agree = f"all {shared} shared measures agree to {self.tolerance:g}"
        return agree if self.exact else f"{agree}, though the values are approximate"

    def worst(self) -> tuple[Difference, ...]:
        return (self.failures or self.differences)[:_LISTED]

    def to_json(self) -> dict[str, Any]:
        """What `pfx compare --json` prints."""
        return {
            "equal": self.equal,
            "exact": self.exact,
            "tolerance": self.tolerance,
            "shared": len(self.differences),
            "different": len(self.failures),
            "worst": [{k: v for k, v in asdict(one).items() if v or k != "margin"} for one in self.worst()],
            "only_first": [f"{kind}({key})" for kind, key in self.only_first],
            "only_second": [f"{kind}({key})" for kind, key in self.only_second],
        }


def _values(result: Result) -> dict[tuple[str, str], float]:
    return {(kind, key): value for kind, table in result.measures.items() for key, value in table.items()}


def _margins(result: Result, comparisons: int) -> dict[tuple[str, str], float]:
    """How far each estimate may be off. Its interval is widened, so that it holds for all the comparisons at once."""
    factor = 1.0
    if count := result.details.get("replications"):
        from scipy.special import stdtrit

        asked = stdtrit(count - 1, (1 + result.details["confidence"]) / 2)
        factor = float(stdtrit(count - 1, 1 - _FALSE_ALARMS / 2 / max(comparisons, 1)) / asked)
    return {
        (kind, key): factor * max(high - value, value - low)
        for (kind, key), value in _values(result).items()
        for low, high in [result.intervals.get(kind, {}).get(key, (value, value))]
    }


def compare_results(first: Result, second: Result, tolerance: float) -> Comparison:
    """Estimates may also differ by what their intervals allow."""
    ours, theirs = _values(first), _values(second)
    shared = [name for name in ours if name in theirs]
    if all(kind == "system_time" for kind, _ in shared):  # networks with no station in common are not one model
        shared = []
    largest: dict[str, float] = {}
    for name in shared:
        largest[name[0]] = max(largest.get(name[0], 0.0), abs(ours[name]), abs(theirs[name]))

    margins = _margins(first, len(shared)), _margins(second, len(shared))
    sampled = "simulate" in (first.method, second.method)

    def difference(kind: str, key: str) -> Difference:
        a, b = ours[kind, key], theirs[kind, key]
        scale = max(abs(a), abs(b), _NEGLIGIBLE * largest[kind])
        margin = math.hypot(*(own[kind, key] for own in margins)) + sampled * _UNSEEN * largest[kind]
        return (
            Difference(kind, key, a, b, abs(a - b) / scale, margin / scale)
            if scale
            else Difference(kind, key, a, b, 0.0)
        )

    return Comparison(
        tolerance,
        first.exact and second.exact,
        tuple(
            sorted(
                (difference(*name) for name in shared), key=lambda found: -found.relative / (tolerance + found.margin)
            )
        ),
        tuple(name for name in ours if name not in theirs),
        tuple(name for name in theirs if name not in ours),
    )
