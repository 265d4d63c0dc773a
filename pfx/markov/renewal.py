"""The law of a random time, and the number of Poisson events that fall within it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pfx.markov.sparse import EPSILON, Vector
from pfx.markov.transient.uniformisation import poisson_margin, poisson_range

NEGLIGIBLE = 1e-60
"""What a series may leave out. It is far below any tolerance, since rare states are reached through the last terms."""
_EXPONENT = 1.2 * -math.log(NEGLIGIBLE)
_GAUSS_POINTS = 20
_MOST_PANELS = 20_000


def margin(mean: float) -> float:
    """How far from its mean a Poisson variable matters."""
    return poisson_margin(mean, _EXPONENT)


@dataclass(frozen=True)
class Law:
    """`atoms` are times with their probabilities. The rest has a `density`, which is smooth between the `breaks`.

    `beyond` is the integral of the density from each time onwards. A tail is heavy if it falls more slowly than every
    exponential. The variance may be infinite.
    """

    mean: float
    variance: float
    atoms: Sequence[tuple[float, float]] = ()
    density: Callable[[Vector], Vector] = np.zeros_like
    beyond: Callable[[Vector], Vector] = np.zeros_like
    breaks: Sequence[float] = ()
    has_heavy_tail: bool = False

    @property
    def is_fixed(self) -> bool:
        return self.variance == 0

    def survival(self, times: Vector) -> Vector:
        """P(T > t)."""
        return self.beyond(times) + sum(share * (times < at) for at, share in self.atoms)

    @property
    def has_rare_long_times(self) -> bool:
        """Whether times too rare to show in the mean, and a thousand times the usual ones, show in the mean square."""
        times = self.mean * np.geomspace(1, 1e30, 700)
        with np.errstate(all="ignore"):
            parts = np.nan_to_num(self.survival(times[:-1]), posinf=0) * np.diff(times)
            first = np.cumsum(parts[::-1])[::-1] / self.mean
            second = np.cumsum((2 * times[:-1] * parts)[::-1])[::-1] / (self.variance + self.mean**2)
        return bool(((first < 1e-7) & (second > np.maximum(1000 * first, 1e-10))).any())


class Jumps(NamedTuple):
    """Of the count N of events, for n = 0, 1, …: P(N = n), P(N > n) and E[max(N − n − 1, 0)].

    `error` is how far the quadrature misses the total probability.
    """

    exactly: Vector
    more: Vector
    excess: Vector
    error: float


def jumps_within(law: Law, rate: float, count: int) -> Jumps:
    """The first `count` of P(N = n) = ∫ Poisson(n; rate t) dF(t), by Gauss's rule on panels. O(count).

    Each is a sum of positive terms, so a tiny one keeps its digits.
    """
    far = count + margin(2 * count + _EXPONENT)
    times, weights = _quadrature(law, rate, far / rate)
    atoms = np.array([*law.atoms], dtype=np.float64).reshape(-1, 2)
    means, weights = rate * np.concatenate([times, atoms[:, 0]]), np.concatenate([weights, atoms[:, 1]])
    # The events of the times past `far` are only known by their probability and their mean.
    rest, unseen = float(law.beyond(np.array([far / rate]))[0]), rate * law.mean - float(means @ weights)
    rest_mean = unseen if rest > 0 and unseen > max(rest * far, 1e-12 * rate * law.mean) else rest * far
    late = means > far
    rest, rest_mean = rest + float(weights[late].sum()), rest_mean + float(weights[late] @ means[late])
    chances = np.zeros(int(far + margin(far)) + 2)
    for mean, weight in zip(means[~late].tolist(), weights[~late].tolist(), strict=True):
        first, own = poisson(mean)
        chances[first : first + len(own)] += weight * own
    more = _after(chances)
    excess = _after(more) + rest_mean - rest * np.arange(1, len(more) + 1)
    total = float(chances.sum()) + rest
    return Jumps(chances[:count] / total, (more[:count] + rest) / total, excess[:count] / total, abs(total - 1))


def _after(terms: Vector) -> Vector:
    """For each term, the sum of those that follow it."""
    return np.append(np.cumsum(terms[:0:-1])[::-1], 0.0)


def poisson(mean: float) -> tuple[int, Vector]:
    """The first count that is not negligible, and the probabilities from there on."""
    return poisson_range(mean, _EXPONENT)


def _quadrature(law: Law, rate: float, end: float) -> tuple[Vector, Vector]:
    """Times and weights for the density up to `end`.

    A panel starts as wide as a few deviations of a Poisson count there, and is halved until its weights add up to its
    probability. One that is too short for any event to tell its ends apart becomes a point.
    """
    if not law.breaks or law.breaks[0] >= end:
        return np.zeros(0), np.zeros(0)
    start, end = law.breaks[0], min(end, law.breaks[-1])
    grid = np.arange(math.ceil(math.sqrt(rate * start)), math.sqrt(rate * end), 1.0) ** 2 / rate
    edges = np.unique(np.clip([*grid, *law.breaks, end], start, end))
    low, high = edges[:-1], edges[1:]
    points, shares = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    found: list[tuple[Vector, Vector]] = []
    while len(low):
        half, middle = (high - low) / 2, (high + low) / 2
        times = middle[:, None] + half[:, None] * points
        with np.errstate(all="ignore"):
            weights = np.maximum(np.nan_to_num(law.density(times), posinf=0), 0) * half[:, None] * shares
            above = law.beyond(low)
            mass = np.maximum(above - law.beyond(high), 0)
        # Rounding moves each time a little, which shows under a narrow peak.
        rounding = 8 * EPSILON * (above + weights.sum(axis=1) * middle / half)
        right = np.abs(weights.sum(axis=1) - mass) <= 1e-12 * mass + rounding + NEGLIGIBLE**2
        right |= len(low) > _MOST_PANELS
        short = ~right & (half < EPSILON * np.maximum(16 * middle, min(1 / rate, law.mean)))
        found += [(times[right].ravel(), weights[right].ravel()), (middle[short], mass[short])]
        split = ~right & ~short
        low, high = np.concatenate([low[split], middle[split]]), np.concatenate([middle[split], high[split]])
    times, weights = (np.concatenate(column) for column in zip(*found, strict=True))
    return times[weights > NEGLIGIBLE**2], weights[weights > NEGLIGIBLE**2]
