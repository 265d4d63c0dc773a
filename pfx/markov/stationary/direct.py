"""Solving a sparse chain by GTH elimination, and judging beforehand how much that will fill in."""

from __future__ import annotations

import numpy as np

from pfx.ir.limits import limits
from pfx.markov.elimination import Step, cheap_independent_states, eliminate
from pfx.markov.sparse import Indices, Sparse, Vector, entry_rows, row_sums
from pfx.markov.stationary.dense import Underflow, distribution, gth_weights

DENSE = 400
"""Up to this many states, dense elimination is quicker than anything else."""
_LARGEST_DENSE = 6000


def width(rates: Sparse, enough: int) -> int:
    """The most states that it takes to separate the states before some number from those after it.

    In breadth-first order that is about the side of the largest dense block of an elimination. Every row must have
    an entry, in sorted order. The work stops at O(states) if the answer passes `enough`.
    """
    size = rates.shape[0]
    numbers = np.arange(size, dtype=rates.indices.dtype)
    highest, lowest = rates.indices[rates.indptr[1:] - 1], rates.indices[rates.indptr[:-1]]

    def narrower_side() -> int:
        return min(
            _most_spanning(numbers, np.maximum(highest, numbers)), _most_spanning(np.minimum(lowest, numbers), numbers)
        )

    if (at_least := narrower_side()) > enough:
        return at_least
    sources = entry_rows(rates)
    np.maximum.at(highest, rates.indices, sources)
    np.minimum.at(lowest, rates.indices, sources)
    return narrower_side()


def _most_spanning(starts: Indices, stops: Indices) -> int:
    size = len(starts)
    return int(np.cumsum(np.bincount(starts, minlength=size) - np.bincount(stops, minlength=size)).max())


def sparse_gth(rates: Sparse) -> Vector | None:
    """π for an irreducible chain with no diagonal, each entry to a small relative error; None if it fills in.

    Independent sets of states are eliminated until the rest is small or dense. Linear in the size of a narrow chain.
    Rates that underflow on the way are tried again with a wider exponent, where the machine has one.
    """
    for dtype in (np.float64, np.longdouble):
        try:
            return _eliminated((rates / rates.data.max()).astype(dtype, copy=False))
        except Underflow:
            continue
    return None


def _eliminated(rates: Sparse) -> Vector | None:
    steps: list[Step] = []
    tiny = np.finfo(rates.dtype).tiny
    work_left = min(300 * rates.nnz + 10**8, limits().memory // 4)
    while (size := rates.shape[0]) > DENSE // 4 and (size > _LARGEST_DENSE or rates.nnz < size**2 / 50):
        total = row_sums(rates)
        # A state that has almost no way out holds almost all of the probability nearby, so it is kept to the last.
        if not (allowed := total > tiny**0.8).any():
            raise Underflow
        step, rates = eliminate(rates, total, cheap_independent_states(rates, allowed))
        steps.append(step)
        if (work_left := work_left - rates.nnz) < 0 or 64 * rates.nnz > limits().memory:
            return None
    if rates.dtype != np.float64 and size > 2 * DENSE:  # there are no fast matrix products for the wider type
        return None
    weights, doubts = gth_weights(rates.toarray())
    for step in reversed(steps):
        weights, doubts = step.restored(weights), step.restored(doubts, tiny)
        weights, doubts = weights / weights.max(), np.minimum(doubts / weights.max(), 1)
    return distribution(weights, doubts)
