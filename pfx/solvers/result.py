"""What a solution method is asked, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import UsageError
from pfx.ir.display import Measured
from pfx.kinds.common.results import Measures
from pfx.solvers.budget import Budget
from pfx.solvers.times.questions import TimeKey, TimeQuestions, percentiles_wanted

_ALWAYS_REPORTED = ("mean", "throughput", "utilisation", "response_time")

Intervals = dict[str, dict[str, list[float]]]
"""[low, high] by kind of measure, then by key."""


@dataclass(frozen=True, kw_only=True)
class Options:
    tolerance: float = 1e-9
    """The relative error that an exact answer may have."""
    exact: bool = False
    """Whether an approximation is an error."""
    budget: Budget = field(default_factory=Budget, repr=False)
    """What `auto` allows this attempt."""
    qbd: Literal["matrix-geometric", "spectral"] = "matrix-geometric"
    queue_lengths: tuple[str, ...] = ()
    """Stations, or other keys of `mean`, whose distribution is wanted."""
    distribution: bool = False
    """Whether the probability of every state is wanted."""
    percentiles: Sequence[float | str] = ()
    """A number between 0 and 100 asks for that percentile of every time; a name, as `system_time_p95(job)`, for one."""
    time_distributions: Sequence[str] = ()
    """The times whose whole distribution is wanted, such as `response_time(cpu)`."""
    seed: int = 0
    precision: float = 0.01
    """For simulation: the half-width of each confidence interval, relative to its value."""
    confidence: float = 0.95

    def __post_init__(self) -> None:
        for name in ("tolerance", "precision", "confidence"):
            if not 0 < getattr(self, name) < 1:
                raise UsageError.of(USAGE, f"the {name} must lie between 0 and 1, not {getattr(self, name)}")
        if self.seed == math.inf:
            raise UsageError.of(USAGE, "the seed must be finite")
        for name in ("percentiles", "time_distributions"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        TimeQuestions(self.percentiles, self.time_distributions)  # checks them
        if self.seed < 0:
            raise UsageError.of(USAGE, f"the seed must not be negative, as {self.seed} is")

    def asking(self, select: Sequence[str] = (), named: Iterable[TimeKey] = ()) -> Options:
        """With the percentiles that are selected, or among the `named` measures."""
        return replace(self, percentiles=percentiles_wanted(self.percentiles, select, named))

    @property
    def times(self) -> TimeQuestions:
        return TimeQuestions(self.percentiles, self.time_distributions)


@dataclass(frozen=True)
class Distribution:
    """The probability of each state. `states` has a row for each of `variables`, and a column for each state."""

    variables: tuple[str, ...]
    states: Any
    probabilities: Any


@dataclass(frozen=True, kw_only=True)
class Result(Measured):
    """A steady state.

    `exact` means right to the tolerance, by a method whose conditions were checked. `verdict` says why the answer is
    exact, or which condition fails and where. `chosen` says why this method was used. `details` holds what is special
    to the method, as JSON values. A measure without a value, such as the response time where no job goes, is left out.
    """

    method: str
    exact: bool
    verdict: str
    measures: Measures
    chosen: str = ""
    iterations: int = 0
    residual: float = 0.0
    details: Mapping[str, Any] = field(default_factory=dict)
    distribution: Distribution | None = field(default=None, repr=False, compare=False)
    relative_error: float | None = field(default=None, repr=False, compare=False)
    """Of an inexact result whose method can estimate it: the error of the worst measure."""
    doubt: str = field(default="", repr=False, compare=False)
    """Why the model may have no steady state, for a reason that lies too far out for a simulation to see."""

    def __post_init__(self) -> None:
        measures: Measures = {kind: {} for kind in _ALWAYS_REPORTED} | self.measures
        # The system times come last, so that the other rows and columns of a table stand where programs expect them.
        times = {kind: measures.pop(kind) for kind in list(measures) if kind.startswith("system_time")}
        object.__setattr__(self, "measures", measures | {kind: table for kind, table in times.items() if table})

    @property
    def intervals(self) -> Intervals:
        """The error bars. They are empty for an exact result, and for a method that was asked for and gives none."""
        found: Intervals = self.details.get("intervals", {})
        return found

    def is_exact(self, kind: str, key: str) -> bool:
        """Whether one value is exact. Some are, in a result that is not, if only percentiles were simulated."""
        return bool(self.details.get("exact_measures", {}).get(kind, {}).get(key, self.exact))

    def to_json(self) -> dict[str, Any]:
        """What `pfx solve --json` prints."""
        head = ("method", "exact", "verdict", "chosen", "iterations", "residual", "measures")
        return {name: getattr(self, name) for name in head} | dict(self.details)
