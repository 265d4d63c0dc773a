"""Estimates and confidence intervals across replications."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from pfx.core.dynamics import Floats
from pfx.ir.expr import is_number
from pfx.kinds.common.results import response_time
from pfx.solvers.simulate.replications import Replications

SMALL = 0.01
"""A mean under this, or a throughput under this share of the largest, is held to the precision of one of that size."""


@dataclass(frozen=True)
class Estimate:
    """The precision is judged by half_width / `scale`, which is the value itself unless that is small."""

    kind: str
    name: str
    value: float
    half_width: float
    scale: float
    interval: tuple[float, float]

    @property
    def error(self) -> float:
        return self.half_width / self.scale if self.half_width else 0.0

    def reaches(self, precision: float) -> bool:
        return self.half_width <= precision * abs(self.value)


def estimates(runs: Replications, confidence: float) -> Iterator[Estimate]:
    """Student's interval for a mean. For a ratio r = X̄ / Ȳ, the same for the residuals (X − r Y) / Ȳ."""
    gauges, samples, count = runs.gauges, runs.means(), runs.count
    averages, first_flow = samples.mean(axis=1), len(gauges.value_row)
    floors = np.full(len(samples), SMALL)
    floors[first_flow:] *= averages[first_flow:].max(initial=0)
    quantile = float(stdtrit(count - 1, (1 + confidence) / 2))
    # What no replication has seen may still happen: this is the Poisson bound on how many of them would have.
    unseen = -math.log(1 - confidence) / count

    def half_width(values: Floats) -> float:
        return quantile * float(values.std(ddof=1)) / math.sqrt(count)

    for measure in gauges.measures:
        key = measure.kind, measure.name
        if measure.kind == "response_time":
            top, bottom = gauges.value_row[key], gauges.flow_row[key]
            if (value := response_time(float(averages[top]), float(averages[bottom]))) is None:
                continue
            width, row = half_width((samples[top] - value * samples[bottom]) / averages[bottom]), top
            scale = max(abs(averages[top]), SMALL) * max(1, floors[bottom] / averages[bottom]) / averages[bottom]
        else:
            row = gauges.flow_row[key] if measure.value is None else gauges.value_row[key]
            value, width = float(averages[row]), half_width(samples[row])
            scale = max(abs(value), floors[row])
        if width < 1e-12 * abs(value):
            value, width = float(f"{value:.12g}"), 0.0
        low, high = value - width, value + width
        if not samples[row].any() and measure.kind != "response_time":
            if measure.value is None:
                high = unseen / (0.75 * runs.horizon) if gauges.counts[[row - first_flow]].nnz else 0.0
            elif not is_number(measure.value):
                high = unseen
        yield Estimate(*key, value, width, float(scale), (max(low, 0.0) if samples[row].min() >= 0 else low, high))
