"""Sparse elimination of states without subtraction, many states at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import vstack

from pfx.markov.sparse import Indices, Sparse, Vector, entry_rows, off_diagonal, row_scaled


@dataclass(frozen=True)
class Step:
    """The states S (`gone`), no two of them adjacent, taken out of a chain with the rates Q; R (`kept`) remain.

    `into` is Q_RS, `total` is the rate D out of each of S, and `onward` is D⁻¹ Q_SR.
    """

    gone: Indices
    kept: Indices
    into: Sparse
    onward: Sparse
    total: Vector

    def restored(self, kept: Vector, inflow: Vector | float = 0.0) -> Vector:
        """The vector x over all the states from x_R, by x_S = (inflow + x_R Q_RS) D⁻¹."""
        whole = np.empty(len(self.gone) + len(self.kept), dtype=kept.dtype)
        whole[self.kept], whole[self.gone] = kept, (inflow + kept @ self.into) / self.total
        return whole


def cheap_independent_states(rates: Sparse, allowed: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Some of the allowed states, no two adjacent, preferring those whose removal adds few entries. O(entries)."""
    size = rates.shape[0]
    source, target = entry_rows(rates), rates.indices
    fill = np.diff(rates.indptr).astype(np.int64) * np.bincount(target, minlength=size)
    # A scrambled number breaks ties: the plain one would free only one end of a line of states at each step.
    scrambled = np.arange(size, dtype=np.uint32) * np.uint32(2654435761)
    rank = np.minimum(fill, 2**30) << 32 | scrambled
    free = allowed & (fill <= max(4, 2 * np.median(fill[allowed])))
    chosen = np.zeros(size, dtype=np.bool_)
    for _ in range(3):
        contested = free[source] & free[target]
        source, target = source[contested], target[contested]
        winners = free.copy()
        winners[np.where(rank[source] > rank[target], source, target)] = False
        chosen |= winners
        free &= ~winners
        free[source[winners[target]]] = free[target[winners[source]]] = False
    return chosen


def eliminate(rates: Sparse, total: Vector, chosen: NDArray[np.bool_]) -> tuple[Step, Sparse]:
    """The chain watched only outside the chosen states: Q_RR + Q_RS D⁻¹ Q_SR, less its diagonal."""
    gone, kept = np.flatnonzero(chosen).astype(np.int32), np.flatnonzero(~chosen).astype(np.int32)
    remaining = rates[kept]
    step = Step(gone, kept, remaining[:, gone], row_scaled(rates[gone][:, kept], 1 / total[gone]), total[gone])
    return step, off_diagonal(remaining[:, kept] + step.into @ step.onward)


class Elimination:
    """N = (D − Q)⁻¹ for transient states with the rates Q among them, where D = Q 1 + `leaving`, in factored form.

    For probabilities that is (I − P)⁻¹. Each pivot is a sum, as in the GTH algorithm, so a loop that is left once in
    10¹⁵ rounds loses no digits. Every state must be able to leave. A line of n states takes O(log n) steps.
    """

    def __init__(self, rates: Sparse, leaving: Vector) -> None:
        self._steps: list[Step] = []
        rates = off_diagonal(rates)
        while rates.nnz:
            chosen = cheap_independent_states(rates, np.ones(len(leaving), dtype=np.bool_))
            step, rates = eliminate(rates, rates.sum(axis=1) + leaving, chosen)
            leaving = leaving[step.kept] + step.into @ (leaving[step.gone] / step.total)
            self._steps.append(step)
        self._last = leaving

    def times(self, matrix: Sparse) -> Sparse:
        """N × a sparse matrix."""
        direct = []
        for step in self._steps:
            direct.append(row_scaled(matrix[step.gone], 1 / step.total))
            matrix = matrix[step.kept] + step.into @ direct[-1]
        matrix = row_scaled(matrix, 1 / self._last)
        for step in reversed(self._steps):
            stacked = vstack([direct.pop() + step.onward @ matrix, matrix], format="csr")
            matrix = stacked[np.argsort(np.concatenate([step.gone, step.kept]), kind="stable")]
        return matrix

    def after(self, vector: Vector) -> Vector:
        """A row vector × N."""
        inflows = []
        for step in self._steps:
            inflows.append(vector[step.gone])
            vector = vector[step.kept] + inflows[-1] @ step.onward
        vector = vector / self._last
        for step in reversed(self._steps):
            vector = step.restored(vector, inflows.pop())
        return vector
