"""p(t) = Σ_k Poisson(k; q t) p(0) Pᵏ, where P = I + Q / q and no state is left faster than q."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array, diags_array

from pfx.markov.sparse import EPSILON, Sparse, Vector, row_sums

TAIL = 1e-22
"""The most probability that either end of a Poisson series leaves out. A smaller one costs only √log more terms."""
_FLUSH = 1e-150
"""Smaller probabilities are set to 0, since arithmetic on subnormal numbers is a hundred times slower."""
_SERIES_COST = 1e-4


def poisson_margin(mean: float, exponent: float) -> float:
    """An x with P(|N − mean| > x) ≤ exp(−exponent) on each side, by Bernstein's bound exp(−x² / 2(mean + x/3))."""
    return exponent / 3 + math.sqrt(exponent**2 / 9 + 2 * exponent * mean)


def poisson_range(mean: float, exponent: float) -> tuple[int, Vector]:
    """The first k within the margin, and the probabilities from there on. Ratios from the mode cannot underflow."""
    mode, margin = int(mean), poisson_margin(mean, exponent)
    first = max(int(mean - margin), 0)
    above = np.cumprod(mean / np.arange(mode + 1, mean + margin + 1))
    below = np.cumprod(np.arange(mode, first, -1) / mean)
    weights: Vector = np.concatenate([below[::-1], [1.0], above])
    weights /= weights.sum()
    return first, weights


def poisson_weights(mean: float) -> tuple[int, Vector]:
    """The first k that matters, and the probabilities from there on."""
    first, weights = poisson_range(mean, -math.log(TAIL))
    return first, weights[: np.count_nonzero(np.cumsum(weights[::-1]) > TAIL)]


class Uniformised:
    """A chain that jumps at the events of a Poisson stream. `rates` has no diagonal. Nothing is ever subtracted.

    It moves a distribution p to p exp(Q t) or, if `backward`, non-negative values v of the states to exp(Q t) v.
    Where a method is given an `integral`, it adds that of the moving vector over the time to it.
    """

    def __init__(self, rates: Sparse, backward: bool = False) -> None:
        leaving = row_sums(rates)
        self.size, self.rate = int(rates.shape[0]), float(leaving.max(initial=0)) or 1.0
        step = rates / self.rate + diags_array(1 - leaving / self.rate)
        self._step, self._backward = csr_array(step if backward else step.T), backward
        self.step_cost = 1e-5 + 1.5e-9 * int(rates.nnz) + 3e-9 * self.size
        """Costs are seconds on a nominal machine. They choose the method, so they must not be measured."""

    def cost(self, span: float, stops: int = 1) -> float:
        mean = self.rate * span / stops
        return stops * ((mean + 10 * math.sqrt(mean) + 8) * self.step_cost + _SERIES_COST)

    def advance(
        self, start: Vector, span: float, update: Callable[[float], None], integral: Vector | None = None
    ) -> tuple[Vector, float]:
        """The distribution `span` later, and a bound on the 1-norm of the error that is added. O(q t × entries)."""
        first, weights = poisson_weights(self.rate * span)
        power, total, steps = start, np.zeros(self.size), first + len(weights)
        stays = np.append(np.cumsum(weights[::-1])[::-1], 0) / self.rate  # the mean time after exactly k jumps
        for k in range(steps):
            if k:
                power = self._step @ power
            if k >= first:
                total += weights[k - first] * power
            if integral is not None:
                integral += stays[max(k + 1 - first, 0)] * power
            if k % 32 == 31:
                power[power < _FLUSH] = 0
                update(span * k / steps)
        return total, 6 * TAIL + steps * EPSILON

    def _squarings(self, horizon: float) -> int:
        return max(math.frexp(self.rate)[1] + math.frexp(horizon)[1], 0)

    def squaring_cost(self, horizon: float, stops: int) -> float:
        product = 5e-5 + self.size**2 * (1e-8 + 6e-11 * (self.size + stops))
        return (self._squarings(horizon) + 1) * product + 30 * (self.size + stops) * (self.step_cost - 9.9e-6)

    def squared(self, start: Vector, times: Sequence[float], integral: Vector | None = None) -> tuple[Vector, float]:
        """The distribution at each time, as rows, and a bound on each one's error. O(n³ log q t).

        With q h ≤ 1, the series gives exp(Q h), and exp(2 Q h) is its square; the binary digits of t / h say which
        powers to apply. Each power's rows are scaled to sum to 1. Rounding then acts as a tiny relative change in the
        rates, instead of doubling at each squaring, so a slow rate is not lost beside a fast one.
        """
        base, squarings = math.ldexp(1, -math.frexp(self.rate)[1]), self._squarings(max(times))
        rests = np.fmod(times, base)
        wholes = [int(whole) for whole in ((np.array(times) - rests) / base).tolist()]
        terms = next(k for k in range(20, 10**4) if math.lgamma(k + 1) > squarings * math.log(2) - math.log(TAIL / 4))
        columns = self._series(np.repeat(start[:, None], len(times), axis=1), self.rate * rests, 24)
        power = self._series(np.eye(self.size), np.full(self.size, self.rate * base), terms)
        if integral is not None:  # it runs to the last of the times
            self.advance(start, rests[-1], lambda _: None, integral)
            stays = self._series(np.eye(self.size), np.full(self.size, self.rate * base), terms, integrated=True)
        for digit in range(squarings):
            if digit and integral is not None:
                stays += power @ stays
            if digit:
                power = power @ power
            power[power < _FLUSH] = 0
            power /= power.sum(axis=int(self._backward), keepdims=True)
            if integral is not None and wholes[-1] >> digit & 1:
                integral += stays @ columns[:, -1]
            chosen = [column for column, whole in enumerate(wholes) if whole >> digit & 1]
            columns[:, chosen] = power @ columns[:, chosen]
        return np.ascontiguousarray(columns.T), 2 * TAIL + (squarings + terms) * self.size * EPSILON

    def _series(self, columns: Vector, means: Vector, terms: int, integrated: bool = False) -> Vector:
        """Each column moved on by a Poisson number of steps, whose mean is at most 1; or its integral on the way."""
        weights = np.cumprod([np.exp(-means), *(means / k for k in range(1, terms + 1))], axis=0)
        if integrated:
            weights = np.cumsum(weights[:0:-1], axis=0)[::-1] / self.rate
        total: Vector = columns * weights[0]
        for k in range(1, terms):
            columns = self._step @ columns
            total += columns * weights[k]
        return total
