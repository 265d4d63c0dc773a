"""From the means and flows that a method finds to the measures that it reports."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

from pfx.ir.base import Measure
from pfx.ir.codes import UNKNOWN_NAME
from pfx.ir.diagnostics import UsageError, suggestion
from pfx.ir.expr import evaluate

Measures = dict[str, dict[str, float]]
"""Values by kind of measure, then by key."""


def fits(pattern: str, text: str) -> bool:
    """Whether the text is the pattern, with any text for each `*`."""
    if "*" not in pattern:
        return pattern == text
    return bool(re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), text, re.DOTALL))


def response_time(mean: float, flow: float) -> float | None:
    """Little's law, R = N / X. Where no job passes there is no response time."""
    return mean / flow if flow > 0 else None


def record(found: Measures, measure: Measure, mean: float | None, flow: float) -> None:
    """Enter a measure, given the mean of its expression (None if it has none) and the throughput of its labels."""
    value = flow if mean is None else mean
    time = response_time(value, flow + evaluate(measure.arrival_rate)) if measure.is_time else value
    found.setdefault(measure.kind, {}).update({} if time is None else {measure.name: time})


def require_means(keys: Iterable[str], known: Collection[str]) -> None:
    """Refuse to give the distribution of a key that is not among the model's means."""
    for key in keys:
        if key not in known:
            message = f"the model has no mean '{key}' to give the distribution of"
            raise UsageError.of(UNKNOWN_NAME, message, hint=suggestion(key, known))
