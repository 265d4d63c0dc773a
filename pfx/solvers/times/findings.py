"""What has been found out about one time, by whatever means, and how it joins a result."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pfx.solvers.result import Result
from pfx.solvers.times.questions import TimeKey, percentile_kind

SIMULATION = "simulation"
LAST_LEVEL = 0.999
"""A distribution is listed up to this quantile."""
_MOST_STEPS = 100


@dataclass(frozen=True)
class Finding:
    """`intervals` are those of the `percentiles`. `distribution` has `times`, `cdf` and, if simulated, `intervals`."""

    method: str
    percentiles: Mapping[float, float]
    intervals: Mapping[float, list[float]] = field(default_factory=dict)
    distribution: Mapping[str, Any] | None = None


def round_times(last: float) -> list[float]:
    """From 0 to just beyond `last`, in at most about 100 steps of 1, 2 or 5 times a power of ten."""
    if last <= 0:
        return [0.0]
    power = 10.0 ** math.floor(math.log10(last / _MOST_STEPS))
    step = next(factor * power for factor in (1, 2, 5, 10) if last <= factor * power * _MOST_STEPS)
    return [float(f"{number * step:.10g}") for number in range(math.floor(last / step) + 2)]


def with_findings(result: Result, findings: Mapping[TimeKey, Finding]) -> Result:
    """The kinds of percentile follow the other measures, the lowest first. Its verdict is the caller's to extend."""
    if not findings:
        return result
    measures, details = {kind: dict(table) for kind, table in result.measures.items()}, dict(result.details)
    intervals = {kind: dict(table) for kind, table in result.intervals.items()}
    for percent in sorted({percent for finding in findings.values() for percent in finding.percentiles}):
        for (kind, key), finding in findings.items():
            if percent in finding.percentiles:
                measures.setdefault(percentile_kind(kind, percent), {})[key] = finding.percentiles[percent]
            if percent in finding.intervals:
                intervals.setdefault(percentile_kind(kind, percent), {})[key] = finding.intervals[percent]
    details["time_methods"] = {f"{kind}({key})": finding.method for (kind, key), finding in findings.items()}
    for (kind, key), finding in findings.items():
        if finding.distribution:
            details.setdefault("time_distributions", {})[f"{kind}({key})"] = dict(finding.distribution)
    return replace(result, measures=measures, details=details | ({"intervals": intervals} if intervals else {}))


def findings_in(result: Result, wanted: Mapping[TimeKey, tuple[float, ...]]) -> dict[TimeKey, Finding]:
    """The reverse of `with_findings`, for those of the `wanted` times and percents that a result has."""
    found = {}
    for (kind, key), percents in wanted.items():
        if method := result.details.get("time_methods", {}).get(name := f"{kind}({key})"):
            kinds = {percent: percentile_kind(kind, percent) for percent in percents}
            found[kind, key] = Finding(
                method,
                {percent: result.measures[each][key] for percent, each in kinds.items()},
                {percent: result.intervals[each][key] for percent, each in kinds.items()},
                result.details.get("time_distributions", {}).get(name),
            )
    return found
