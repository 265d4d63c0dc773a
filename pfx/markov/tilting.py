"""The stations of a closed product-form model, and the scaling that turns their weights into probabilities."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pfx.markov.logarithms import Floats, counts_on, log_of, log_sum

_Moments = tuple[float, Floats, Floats]
"""The logarithm of a station's total weight, and the mean and covariance of its counts."""

_MOST_STEPS = 200


def _log_products(log_ratios: Floats) -> tuple[Floats, float]:
    """log Π_{i ≤ j} ratio_i for j = 0, 1, …, less its maximum; and that maximum.

    The sums run outwards from the peak, so the terms that matter carry no rounding error of the distant ones.
    """
    peak = int(np.argmax(np.concatenate([[0.0], np.cumsum(log_ratios)])))
    below = -np.cumsum(log_ratios[:peak][::-1])[::-1]
    return np.concatenate([below, [0.0], np.cumsum(log_ratios[peak:])]), float(log_ratios[:peak].sum())


@dataclass(frozen=True)
class TiltedQueue:
    """A distribution of jobs: `log_head` up to m, geometric with `ratio` after it, each job's chain drawn by `shares`.

    `poisson` is its mean if it is a Poisson distribution, and otherwise 0.
    """

    log_total: float
    log_head: Floats
    ratio: float
    shares: Floats
    poisson: float = 0.0

    def log_probabilities(self, most: int) -> Floats:
        tail = self.log_head[-1] + np.arange(1, most + 2 - len(self.log_head)) * log_of(self.ratio)
        return np.concatenate([self.log_head[: most + 1], tail])

    def by_chain(self, populations: Sequence[int]) -> list[Floats]:
        """The independent distributions of the chains at a Poisson station."""
        chains = zip(self.shares * self.poisson, populations, strict=True)
        return [Queue(np.array([mean]), None).tilted(np.zeros(1), n).log_probabilities(n) for mean, n in chains]


@dataclass(frozen=True)
class Queue:
    """A station with the weights |n|! Π_r (D_r^(n_r) / n_r!) / Π_{j ≤ |n|} s(j), for each chain's demand D.

    `speeds` is s(1), s(2), …, the last repeating; None is a server for every job, s(j) = j.
    """

    demands: Floats
    speeds: Sequence[float] | None = (1.0,)

    def table(self, most: int) -> Floats:
        """The speeds that `most` jobs can meet, up to where they stop changing."""
        speeds = np.asarray(self.speeds, dtype=np.float64)[: max(most, 1)]
        changes = np.flatnonzero(speeds != speeds[-1])
        return speeds[: changes[-1] + 2 if len(changes) else 1]

    def tilted(self, log_tilt: Floats, most: int) -> TiltedQueue:
        loads = self.demands * np.exp(log_tilt)
        load = float(loads.sum())
        if load == 0:
            return TiltedQueue(0.0, np.zeros(1), 0.0, loads)
        if self.speeds is None:
            log_head, log_peak = _log_products(np.log(load / np.arange(1, most + 1)))
            return TiltedQueue(load, log_head + (log_peak - load), 0.0, loads / load, load)
        speeds = self.table(most)
        ratio = load / speeds[-1]
        log_head, log_peak = _log_products(np.log(load / speeds[:-1]))
        log_total = float(np.logaddexp(log_sum(log_head[:-1]), log_head[-1] - math.log1p(-ratio)))
        return TiltedQueue(log_total + log_peak, log_head - log_total, ratio, loads / load)

    def moments(self, log_tilt: Floats, most: int) -> _Moments | None:
        """None if the station is overloaded."""
        loads = self.demands * np.exp(log_tilt)
        if self.speeds is None:
            return float(loads.sum()), loads, np.diag(loads)
        if loads.sum() >= self.table(most)[-1] * (1 - 1e-14):
            return None
        queue = self.tilted(log_tilt, most)
        weights, jobs = np.exp(queue.log_head), np.arange(len(queue.log_head), dtype=np.float64)
        beyond = queue.ratio / (1 - queue.ratio)
        weights[-1] *= 1 + beyond
        jobs[-1] += beyond
        mean = weights @ jobs
        variance = weights @ (jobs - mean) ** 2 + weights[-1] * beyond * (1 + beyond)
        shares = queue.shares
        return queue.log_total, mean * shares, (variance - mean) * np.outer(shares, shares) + mean * np.diag(shares)


@dataclass(frozen=True)
class Table:
    """A station with any weights, as logarithms on the whole lattice; `log_total` has been taken out of them."""

    log_weights: Floats
    log_total: float = 0.0

    def tilted(self, log_tilt: Floats, most: int) -> Table:
        counts = counts_on([size - 1 for size in self.log_weights.shape])
        log_weights = self.log_weights + sum(count * step for count, step in zip(counts, log_tilt, strict=True))
        log_total = log_sum(log_weights)
        return Table(log_weights - log_total, self.log_total + log_total)

    def moments(self, log_tilt: Floats, most: int) -> _Moments:
        table = self.tilted(log_tilt, most)
        weights = np.exp(table.log_weights)
        counts = counts_on([size - 1 for size in weights.shape])
        means = np.array([(weights * count).sum() for count in counts])
        gaps = [count - mean for count, mean in zip(counts, means, strict=True)]
        return table.log_total, means, np.array([[(weights * one * two).sum() for two in gaps] for one in gaps])


def _objective(stations: Sequence[Queue | Table], wanted: Floats, log_tilt: Floats) -> _Moments | None:
    value, slope, curvature = -float(wanted @ log_tilt), -wanted, np.zeros((len(wanted), len(wanted)))
    for station in stations:
        if (moments := station.moments(log_tilt, round(wanted.sum()))) is None:
            return None
        value, slope, curvature = value + moments[0], slope + moments[1], curvature + moments[2]
    return value, slope, curvature


def tilt(stations: Sequence[Queue | Table], populations: Sequence[int]) -> Floats:
    """log θ at which independent stations hold about `populations` on average.

    It minimises the convex Σ_i log F_i(θ) − N · log θ by damped Newton steps. A rough answer is enough.
    """
    wanted, most = np.array(populations, dtype=np.float64), sum(populations)
    work = np.zeros(len(wanted))
    for queue in stations:
        if isinstance(queue, Queue):
            work = np.maximum(work, queue.demands / (most or 1 if queue.speeds is None else queue.table(most)[-1]))
    log_tilt = -np.log(np.where(work > 0, 2 * len(wanted) * work, 1))
    here = _objective(stations, wanted, log_tilt)
    for _ in range(_MOST_STEPS):
        assert here  # the start loads no queue past a half, and no step overloads one
        value, slope, curvature = here
        step = -np.linalg.solve(curvature + np.diag(1e-9 * curvature.diagonal() + 1e-9), slope)
        if -slope @ step < 0.01:
            break
        step /= max(1, np.abs(step).max() / 3)
        for _ in range(60):
            if (here := _objective(stations, wanted, log_tilt + step)) and here[0] <= value + 0.3 * slope @ step:
                break
            step /= 2
        else:
            break
        log_tilt = log_tilt + step
    return log_tilt
