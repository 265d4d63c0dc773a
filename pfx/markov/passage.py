"""The time until a chain reaches its last state, which it never leaves."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from pfx.markov.absorbing import time_spent
from pfx.markov.sparse import Sparse, Vector
from pfx.markov.transient import Evolution

_ROUNDS = 60
_Point = tuple[float, float, float]
"""A time, with the distribution function and the density there."""


class PassageTime:
    """A phase-type time: `initial` may sum to less than 1, and the rest of the probability never arrives.

    Every state must be able to reach the last. `error` bounds that of the distribution function, as far as it has
    been asked for.
    """

    def __init__(self, rates: Sparse, initial: Vector, tolerance: float) -> None:
        self._rates, self._tolerance = rates, tolerance
        self.probability, self.instant = float(initial.sum()), float(initial[-1])
        self._finishing = rates @ np.eye(1, len(initial), len(initial) - 1)[0]
        self.evolution, self.error = Evolution(rates, initial / self.probability, tolerance), 0.0
        self._known: dict[float, _Point] = {}
        total, self.occupancy = self._time_spent(initial)
        """The mean time that a passage spends in each state."""
        self.mean = total / self.probability
        """Of the passages that end, as is `deviation`. With N = (−Q)⁻¹, the moments are α N 1 and 2 α N² 1."""
        half_square, self.late_occupancy = self._time_spent(self.occupancy)
        """The same, with each moment weighted by the time since the start."""
        square = 2 * half_square / self.probability
        self.deviation = math.sqrt(max(square - self.mean**2, 0))

    def _time_spent(self, start: Vector) -> tuple[float, Vector]:
        """start · N, in which the last state has 0, and its sum."""
        if not start[:-1].any():
            return 0.0, np.zeros(len(start))
        spent = time_spent(self._rates[:-1][:, :-1], self._finishing[:-1], start[:-1], self._tolerance / 10)[0]
        return float(spent.sum()), np.append(spent, 0)

    def at(self, times: Sequence[float]) -> list[_Point]:
        self._visit(times)
        return [self._known[time] for time in times]

    def _visit(self, times: Sequence[float], enough: float = np.inf) -> None:
        for snapshot in self.evolution.at(sorted(set(times) - self._known.keys())):
            shares = snapshot.probabilities * self.probability
            done = min(float(shares[-1]), self.probability)
            self._known[snapshot.time] = snapshot.time, done, float(shares @ self._finishing)
            self.error = max(self.error, snapshot.error)
            if done > enough:
                break

    def quantiles(self, levels: Sequence[float]) -> list[float | None]:
        """The least t with F(t) ≥ each level; None where F never gets there.

        Cantelli's inequality bounds the search. All the brackets are narrowed in each pass through time, around a
        cubic interpolation of F⁻¹, so that two or three passes suffice.
        """
        found = {level: 0.0 for level in levels if level <= self.instant}
        sought = [level for level in levels if self.instant < level < self.probability * (1 - 1e-14)]
        if sought:
            top = max(sought)
            latest = 1.01 * (self.mean + self.deviation * math.sqrt(top / (self.probability - top)))
            grid = np.geomspace(self.mean / 30, latest, int(4 * math.log(30 * latest / self.mean)))
            self._visit([0.0, *grid.tolist()], top)
        for _ in range(_ROUNDS):
            points, wanted = sorted(self._known.values()), list[float]()
            for level in sought:
                after = min(max(bisect_left(points, level, key=lambda point: point[1]), 1), len(points) - 1)
                found[level], closer = _narrowed(points[after - 1], points[after], level)
                wanted += closer
            if not wanted:
                break
            self._visit(wanted)
        return [found.get(level) for level in levels]


def _narrowed(before: _Point, after: _Point, level: float) -> tuple[float, list[float]]:
    """The best guess in a bracket, and the times to look at next if it is not yet good to about ten digits."""
    (start, low, first), (stop, high, second) = before, after
    span, rise = stop - start, high - low
    share = min(max((level - low) / rise, 0), 1) if rise > 0 else 0.5
    bends = [rise / (slope * span) - 1 if slope * span > 0 else np.inf for slope in (first, second)]
    if (bend := max(map(abs, bends))) < 2:
        share += share * (1 - share) * ((1 - share) * bends[0] - share * bends[1])
    guess = start + span * share
    if span <= 1e-10 * stop or rise <= 1e-13 * high or (bend < 1e-3 and span < 1e-3 * stop):
        return guess, []
    near = (guess + span * offset for offset in (-0.03, -3e-4, 3e-4, 0.03))
    return guess, [time for time in (*near, start + span / 2, stop / 1000) if start < time < stop]
