"""Estimates and confidence intervals across replications."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import stdtrit

from pfx.core.dynamics import Floats
from pfx.solvers.result import Intervals
from pfx.solvers.simulate.engine.simulator import Simulator
from pfx.solvers.simulate.replications import Replications

SMALL = 0.01
"""A mean under this, or a throughput under this share of the largest, is held to the precision of one of that size."""

_LOOKS = 16
"""The nearly independent looks at the state that a settled replication is worth, at the least."""
_ROUNDING = 1e-12


def student(count: int, confidence: float) -> float:
    """The half-width of the interval for the mean of `count` samples, in standard deviations of one."""
    return float(stdtrit(count - 1, (1 + confidence) / 2)) / math.sqrt(count)


def sizes(simulator: Simulator, averages: Floats) -> Floats:
    """For each row of the totals, the size against which its error is judged."""
    flows = simulator.is_throughput
    return np.maximum(np.abs(averages), SMALL * np.where(flows, averages[flows].max(initial=0), 1))


class Estimates:
    """An array here has an entry for each of the `readings`: those of the simulator that have a value.

    A mean has Student's interval. A ratio r = X̄ / Ȳ has the same for the residuals (X − r Y) / Ȳ. `drift` has, for each
    row of the totals, a change over time that is too small to wait for; no interval is narrower than that.
    """

    def __init__(self, runs: Replications, warm_up: int, confidence: float, drift: Floats) -> None:
        self._runs, self._warm_up, self._confidence = runs, warm_up, confidence
        self._samples = samples = runs.samples(warm_up)
        self.count: int = samples.shape[1]
        averages, readings = samples.mean(axis=1), runs.simulator.readings
        flows = averages.tolist()
        self.readings = [each for each in readings if each.bottom is None or flows[each.bottom] > 0]
        self._top = top = np.array([each.top for each in self.readings], dtype=np.intp)
        self._is_ratio = np.array([each.bottom is not None for each in self.readings], dtype=np.bool_)
        self._bottom = bottom = np.array([each.bottom or 0 for each in self.readings], dtype=np.intp)
        self._divisors = np.where(self._is_ratio, averages[bottom], 1)
        self.values: Floats = averages[top] / self._divisors
        floors = sizes(runs.simulator, averages)
        self._scales = floors[top] * np.where(self._is_ratio, floors[bottom] / self._divisors, 1) / self._divisors
        widths = student(self.count, confidence) * self._residuals(samples).std(axis=1, ddof=1)
        widths = np.maximum(widths, np.abs(self._residuals(drift[:, None])[:, 0]))
        self.half_widths: Floats = np.where(widths < _ROUNDING * np.abs(self.values), 0, widths)
        self.errors = self._relative(self.half_widths)

    def _residuals(self, means: Floats) -> Floats:
        fitted = (self.values * self._is_ratio)[:, None] * means[self._bottom]
        residuals: Floats = (means[self._top] - fitted) / self._divisors[:, None]
        return residuals

    def _relative(self, half_widths: Floats) -> Floats:
        return half_widths / np.where(self._scales > 0, self._scales, 1)

    @property
    def precision(self) -> float:
        return float(self.errors.max(initial=0))

    def expected_precision(self) -> float:
        """The precision by the variance within the windows between checkpoints, which has far more degrees of freedom.

        To stop as soon as the replications happen to agree would favour intervals that are too narrow.
        """
        runs, times = self._runs, [checkpoint.time for checkpoint in self._runs.checkpoints]
        windows = range(self._warm_up, len(times) - 1)
        spread = sum(
            self._residuals(runs.means(n, n + 1)).var(axis=1, ddof=1) * (times[n + 1] - times[n]) for n in windows
        )
        deviations = np.sqrt(spread / len(windows) / (times[-1] - times[self._warm_up]))
        return float(self._relative(student(self.count, self._confidence) * deviations).max(initial=0))

    def measures(self) -> dict[str, dict[str, float]]:
        found: dict[str, dict[str, float]] = {}
        for reading, value in zip(self.readings, self._rounded().tolist(), strict=True):
            found.setdefault(reading.kind, {})[reading.name] = value
        return found

    def _rounded(self) -> Floats:
        """A constant is given without the rounding error of its sum."""
        values, constant = self.values.copy(), self.half_widths == 0
        values[constant] = [float(f"{value:.12g}") for value in values[constant]]
        return values

    def intervals(self) -> Intervals:
        """What no replication has seen may still happen, so its interval reaches up to the Poisson bound."""
        runs, values, samples = self._runs, self._rounded(), self._samples[self._top]
        low, high = values - self.half_widths, values + self.half_widths
        low = np.where(samples.min(axis=1) >= 0, np.maximum(low, 0), low)
        unseen = ~samples.any(axis=1) & ~self._is_ratio & ~runs.simulator.is_constant[self._top]
        looks = _LOOKS if self.count == runs.count else 1
        duration = runs.horizon - runs.checkpoints[self._warm_up].time
        bounds = -math.log(1 - self._confidence) / self.count / np.where(runs.simulator.is_flow, duration, looks)
        high[unseen] = bounds[self._top[unseen]]
        found: Intervals = {}
        for reading, interval in zip(self.readings, np.column_stack([low, high]).tolist(), strict=True):
            found.setdefault(reading.kind, {})[reading.name] = interval
        return found


def queue_lengths(runs: Replications, key: str, warm_up: int, confidence: float) -> tuple[Floats, Floats]:
    """The probability of 0, 1, 2, … jobs, and a row with the interval of each."""
    histograms = list(runs.histogram(("queue_length", key), warm_up))
    shares = np.zeros((len(histograms), max(first + bins.shape[1] for first, bins in histograms)))
    for row, (first, (times,)) in zip(shares, histograms, strict=True):
        row[first : first + len(times)] = times / times.sum()
    shares = shares[:, : np.flatnonzero(shares.any(axis=0))[-1] + 1]
    values, widths = shares.mean(axis=0), student(len(shares), confidence) * shares.std(axis=0, ddof=1)
    return values, np.clip(np.column_stack([values - widths, values + widths]), 0, 1)
