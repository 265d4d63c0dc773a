"""Percentiles and distributions of the jobs' times, from each replication's histogram."""

from __future__ import annotations

import numpy as np

from pfx.core.dynamics import Floats
from pfx.solvers.result import Options
from pfx.solvers.simulate.engine.times import TIME_EDGES
from pfx.solvers.simulate.estimates import SMALL, student
from pfx.solvers.simulate.replications import Replications
from pfx.solvers.times.findings import LAST_LEVEL, SIMULATION, Finding, round_times
from pfx.solvers.times.questions import TimeKey

_FEWEST_BEYOND = 100
"""The times that must lie on each side of a percentile before its interval is trusted."""
_SPIKE = 2
"""A bin that holds this many times as much as its neighbours on either side has an atom, such as a fixed time."""
_ROUNDING = 1e-6


class Percentiles:
    """Those that the options ask for, over the time after the warm-up. `precision` is the worst relative half-width."""

    def __init__(self, runs: Replications, warm_up: int, options: Options) -> None:
        passages = runs.simulator.system.passages
        wanted = options.times.wanted(key for key, passage in passages.items() if passage.factor == 1)
        pooled = {key: _Times(runs, key, warm_up, options.confidence) for key, asked in wanted.items() if any(asked)}
        most = max((times.count for times in pooled.values()), default=0)
        self.findings: dict[TimeKey, Finding] = {}
        self.precision, self.worst = 0.0, ""
        for key, times in pooled.items():
            if not times.count:
                continue
            values, intervals = {}, {}
            for percent in wanted[key].percents:
                values[percent], intervals[percent], error = times.quantile(percent / 100)
                # As with the means, a time that few jobs take is held to less.
                if (error := error * min(times.count / (SMALL * most), 1)) > self.precision:
                    self.precision, self.worst = error, f"percentile {percent:g} of {key[0]}({key[1]})"
            listed = times.listed() if wanted[key].distribution else None
            self.findings[key] = Finding(SIMULATION, values, intervals, listed)


class _Times:
    """F(t) is the share of all replications' times up to t. It is a ratio, with the interval of one; that of a quantile
    is F⁻¹ at the two ends (Woodruff). Within a bin the times count as evenly spread, unless it holds an atom.
    """

    def __init__(self, runs: Replications, key: TimeKey, warm_up: int, confidence: float) -> None:
        histograms = list(runs.histogram(key, warm_up))
        used = [(first, first + bins.shape[1]) for first, bins in histograms if bins.size] or [(0, 1)]
        start, stop = min(first for first, _ in used), max(last for _, last in used)
        counts, sums = table = np.zeros((2, len(histograms), stop - start))
        for number, (first, bins) in enumerate(histograms):
            if bins.size:
                table[:, number, first - start : first - start + bins.shape[1]] = bins
        self._counts, self._below = counts, counts.cumsum(axis=1) - counts
        self._pooled, self.count = counts.sum(axis=0), float(counts.sum())
        self._ends = self._pooled.cumsum()
        means = sums.sum(axis=0) / np.maximum(self._pooled, 1)
        self._mean, self._factor = float(sums.sum()) / max(self.count, 1), student(len(histograms), confidence)
        self._low, high = TIME_EDGES[start:stop], TIME_EDGES[start + 1 : stop + 1]
        self._high = np.where(np.isfinite(high), high, np.maximum(2 * means, self._low))
        padded = np.pad(self._pooled, 2)
        lesser = np.minimum(padded[:-1], padded[1:])  # of two neighbours, since rounding can split an atom at an edge
        crowded = self._pooled > _SPIKE * np.maximum(lesser[:-3], lesser[3:]) + _FEWEST_BEYOND
        self._atoms = np.where(crowded, means, np.nan)
        alike = (np.abs(sums - counts * means) <= _ROUNDING * np.abs(sums)).all(axis=0)
        self._is_pure = crowded & alike

    def _bin_of(self, level: float) -> int:
        return min(int(np.searchsorted(self._ends, max(level * self.count, 0.5))), int(np.argmax(self._ends)))

    def _inverse(self, level: float) -> float:
        place = self._bin_of(level)
        if not np.isnan(atom := self._atoms[place]):
            return float(f"{atom:.9g}")
        share = np.clip(1 - (self._ends[place] - level * self.count) / self._pooled[place], 0, 1)
        return float(self._low[place] + share * (self._high[place] - self._low[place]))

    def _shares(self, time: float) -> tuple[float, float]:
        """F(time), and its half-width."""
        place = int(np.clip(np.searchsorted(self._low, time * (1 + 1e-9), "right") - 1, 0, len(self._low) - 1))
        share = np.clip((time - self._low[place]) / (self._high[place] - self._low[place] or 1), 0, 1)
        if not np.isnan(atom := self._atoms[place]):
            share = time * (1 + _ROUNDING) >= atom
        below: Floats = self._below[:, place] + share * self._counts[:, place]
        totals, value = self._counts.sum(axis=1), float(below.sum()) / self.count
        return value, self._factor * float((below - value * totals).std(ddof=1) / totals.mean())

    def quantile(self, level: float) -> tuple[float, list[float], float]:
        """The value, its interval, and the part of its relative error that a longer run would lessen."""
        value = self._inverse(level)
        place = self._bin_of(level)
        width = self._shares(value)[1]
        if not np.isnan(self._atoms[place]):  # the level may lie near either end of the step
            width = max(width, self._shares(float(self._low[place]) * (1 - _ROUNDING * 2))[1])
        levels = level - width, level + width
        low, high = map(self._inverse, levels)
        error = max(high - value, value - low) / (max(value, SMALL * self._mean) or 1)
        if (beyond := self.count * min(level, 1 - level)) < _FEWEST_BEYOND:
            error = max(error, 1 - beyond / _FEWEST_BEYOND)
        first, last = map(self._bin_of, levels)
        blurred = ~np.isnan(self._atoms) & ~self._is_pure  # where in its bin such an atom lies is not known
        ends = [self._low[first] if blurred[first] else low, self._high[last] if blurred[last] else high]
        return value, [float(end) for end in ends], error

    def listed(self) -> dict[str, object]:
        times = round_times(self._inverse(LAST_LEVEL))
        found = list(map(self._shares, times))
        intervals = [[max(value - width, 0.0), min(value + width, 1.0)] for value, width in found]
        return {"times": times, "cdf": [value for value, _ in found], "exact": False, "intervals": intervals}
