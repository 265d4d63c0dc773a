"""Whether two results agree on the measures that they share."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from pfx.ir.diagnostics import Code
from pfx.ir.display import Shown
from pfx.solvers.result import Result

DIFFERENT = Code("different", "Two models that were compared do not give the same measures, or share none.")

# A value this far below the largest of its kind is mostly rounding error, and is compared as if it were that large.
_NEGLIGIBLE = 1e-6
_LISTED = 10


@dataclass(frozen=True)
class Difference:
    kind: str
    key: str
    first: float
    second: float
    relative: float

    def __str__(self) -> str:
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
        return tuple(difference for difference in self.differences if difference.relative > self.tolerance)

    @property
    def equal(self) -> bool:
        return bool(self.differences) and not self.failures

    def __bool__(self) -> bool:
        return self.equal

    def summary(self) -> str:
        shared = len(self.differences)
        if not shared:
            return "the models share no measure"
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
            "worst": [asdict(difference) for difference in self.worst()],
            "only_first": [f"{kind}({key})" for kind, key in self.only_first],
            "only_second": [f"{kind}({key})" for kind, key in self.only_second],
        }


def _values(result: Result) -> dict[tuple[str, str], float]:
    return {(kind, key): value for kind, table in result.measures.items() for key, value in table.items()}


def compare_results(first: Result, second: Result, tolerance: float) -> Comparison:
    ours, theirs = _values(first), _values(second)
    shared = [name for name in ours if name in theirs]
    largest: dict[str, float] = {}
    for name in shared:
        largest[name[0]] = max(largest.get(name[0], 0.0), abs(ours[name]), abs(theirs[name]))

    def difference(kind: str, key: str) -> Difference:
        a, b = ours[kind, key], theirs[kind, key]
        scale = max(abs(a), abs(b), _NEGLIGIBLE * largest[kind])
        return Difference(kind, key, a, b, abs(a - b) / scale if scale else 0.0)

    return Comparison(
        tolerance,
        first.exact and second.exact,
        tuple(sorted((difference(*name) for name in shared), key=lambda found: -found.relative)),
        tuple(name for name in ours if name not in theirs),
        tuple(name for name in theirs if name not in ours),
    )
