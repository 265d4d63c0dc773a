"""What a solution method is asked, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import UsageError
from pfx.ir.display import Measured
from pfx.kinds.common.results import Measures
from pfx.solvers.budget import Budget

_ALWAYS_REPORTED = ("mean", "throughput", "utilisation", "response_time")

Intervals = dict[str, dict[str, list[float]]]
"""[low, high] by kind of measure, then by key."""


def percentile_kind(kind: str, percent: float) -> str:
    """The kind of measure that holds a percentile of another: `response_time_p95`, `system_time_p99_9`."""
    return f"{kind}_p{percent:.10g}".replace(".", "_")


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
    percentiles: tuple[float, ...] = ()
    """Percentiles of the response times and system times that are wanted, each between 0 and 100."""
    seed: int = 0
    precision: float = 0.01
    """For simulation: the half-width of each confidence interval, relative to its value."""
    confidence: float = 0.95

    def __post_init__(self) -> None:
        for name in ("tolerance", "precision", "confidence"):
            if not 0 < getattr(self, name) < 1:
                raise UsageError.of(USAGE, f"the {name} must lie between 0 and 1, not {getattr(self, name)}")
        for percent in self.percentiles:
            if not 0 < percent < 100:
                raise UsageError.of(USAGE, f"a percentile must lie between 0 and 100, not {percent}")
        if self.seed == math.inf:
            raise UsageError.of(USAGE, "the seed must be finite")
        if self.seed < 0:
            raise UsageError.of(USAGE, f"the seed must not be negative, as {self.seed} is")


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

    def to_json(self) -> dict[str, Any]:
        """What `pfx solve --json` prints."""
        head = ("method", "exact", "verdict", "chosen", "iterations", "residual", "measures")
        return {name: getattr(self, name) for name in head} | dict(self.details)
