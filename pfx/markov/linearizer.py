"""Linearizer (Chandy and Neuse): approximate mean values of closed chains, with load-dependent stations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pfx.ir.codes import NOT_CONVERGED
from pfx.ir.diagnostics import NoAnswer
from pfx.ir.limits import limits
from pfx.markov.logarithms import Floats, Indices, log_factorials
from pfx.markov.tilting import Queue

_ROUNDS = 3
_TOLERANCE = 1e-8
_CURVE_STEP = 0.02
_LONG_QUEUE = 5000
_MOST_CURVE_POINTS = 4000


@dataclass(frozen=True)
class Estimate:
    """Each chain's throughput, and its mean jobs at each queue (a row for each queue)."""

    throughputs: Floats
    means: Floats
    iterations: int
    residual: float


class QueueShapes:
    """The distributions of jobs that a station could have if the rest of the network were one delay.

    They are p(j) ∝ y^j / ((N − j)! Π_{i ≤ j} s(i)). The one with the right mean stands in for the true distribution.
    """

    def __init__(self, speeds: Floats, jobs: int) -> None:
        # Far past the end of the speeds, a longer queue is the same one shifted.
        self._most, self._last_speed = jobs, float(speeds[-1])
        jobs = min(jobs, _LONG_QUEUE + 4 * len(speeds))
        self.jobs = np.arange(jobs + 1)
        speed = speeds[np.minimum(self.jobs, len(speeds) - 1)]
        self._log_weights = -np.concatenate([[0.0], np.cumsum(np.log(speed[:-1]))]) - log_factorials(jobs)[::-1]
        self._stretch = (self.jobs + 1) / speed
        steps = -np.diff(self._log_weights)
        self._range = float(steps.min(initial=0)) - 30, float(steps.max(initial=0)) + 30

    def _at(self, log_y: float) -> Floats:
        log_terms = self._log_weights + log_y * self.jobs
        terms = np.exp(np.maximum(log_terms - log_terms.max(), -700))
        return np.asarray(terms / terms.sum())

    def with_mean(self, mean: float) -> tuple[Indices, Floats]:
        """Numbers of jobs, and their probabilities."""
        shift = int(np.clip(mean - len(self.jobs) // 2, 0, self._most - self.jobs[-1]))
        low, high = self._range
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if self._at(middle) @ self.jobs < mean - shift else (low, middle)
        return self.jobs + shift, self._at(low)

    def curve(self) -> tuple[Floats, Floats]:
        """Means that an arrival may find, and for each its response time over its demand, Σ p(j) (j + 1) / s(j + 1)."""
        points: dict[float, tuple[float, float]] = {}
        spans = [self._range]
        for low, high in spans:
            for log_y in {low, high} - points.keys():
                probabilities = self._at(log_y)
                points[log_y] = float(probabilities @ self.jobs), float(probabilities @ self._stretch)
            if (
                points[high][0] - points[low][0] > _CURVE_STEP * (1 + points[low][0])
                and len(spans) < _MOST_CURVE_POINTS
            ):
                spans += [(low, (low + high) / 2), ((low + high) / 2, high)]
        longest = self._most + 1, (self._most + 2) / self._last_speed
        beyond = [longest] if self._most > self.jobs[-1] else []
        means, stretches = np.array([*(points[log_y] for log_y in sorted(points)), *beyond]).T
        return means, stretches


class _Core:
    """The fixed point for one population, given how the chains' shares of each queue shift when a job is removed."""

    def __init__(self, queues: Sequence[Queue], delays: Floats, jobs: int) -> None:
        tables = [queue.table(jobs) for queue in queues]
        self.demands = np.array([q.demands / (t[0] if len(t) == 1 else 1) for q, t in zip(queues, tables, strict=True)])
        self.curves = {i: QueueShapes(table, jobs - 1).curve() for i, table in enumerate(tables) if len(table) > 1}
        self.delays = delays
        self.iterations, self.residual = 0, 0.0

    def step(self, shares: Floats, populations: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        found = np.maximum((shares @ populations)[:, None] - shares + shifts, 0)
        stretch = found + 1
        for i, curve in self.curves.items():
            stretch[i] = np.interp(found[i], *curve)
        waits = self.demands * stretch
        cycles = self.delays + waits.sum(axis=0)
        return waits / cycles, populations / cycles

    def solve(self, shares: Floats, populations: Floats, deviations: Floats) -> tuple[Floats, Floats]:
        """Plain steps crawl where two queues are nearly equal bottlenecks, so they are extrapolated (SQUAREM)."""
        shifts = np.einsum("irs,r->is", deviations, populations) - np.einsum("iss->is", deviations)
        longest = 4.0
        for _ in range(limits().iterations):
            once, throughputs = self.step(shares, populations, shifts)
            change = once - shares
            self.iterations += 1
            self.residual = float((np.abs(change) @ populations / (1 + once @ populations)).max())
            if self.residual < _TOLERANCE:
                return once, throughputs
            bend = self.step(once, populations, shifts)[0] - once - change
            reach = float(np.clip(np.linalg.norm(change) / (np.linalg.norm(bend) + 1e-300), 1, longest))
            longest *= 2 if reach == longest else 1
            ahead = np.maximum(shares + 2 * reach * change + reach**2 * bend, once / 10)
            shares = self.step(ahead, populations, shifts)[0]
        message = f"Linearizer did not converge in {limits().iterations:,} iterations"
        raise NoAnswer.of(NOT_CONVERGED, message, hint="raise --max-iterations, or use --method simulate")


def linearizer(queues: Sequence[Queue], delays: Floats, populations: Sequence[int]) -> Estimate:
    """Estimate Q_ir(N − e_s) as (N − e_s)_r (F_ir(N) + δ_irs), where F_ir = Q_ir / N_r, and solve MVA's last step.

    δ is refined from solutions at each N − e_s. An iteration costs queues × chains, whatever the populations.
    """
    full = np.array(populations, dtype=np.float64)
    core = _Core(queues, delays, sum(populations))
    shares = core.demands / (delays + core.demands.sum(axis=0))
    deviations = np.zeros((len(queues), len(full), len(full)))
    for _ in range(_ROUNDS):
        shares, _ = core.solve(shares, full, deviations)
        fewer = [core.solve(shares, full - one, deviations)[0] for one in np.eye(len(full))]
        deviations = np.stack(fewer, axis=2) - shares[:, :, None]
    shares, throughputs = core.solve(shares, full, deviations)
    return Estimate(throughputs, shares * full, core.iterations, core.residual)
