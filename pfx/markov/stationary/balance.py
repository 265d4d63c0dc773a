"""A check on a stationary vector that sees what a residual cannot.

Where a set of states is rarely left, its probability can be quite wrong while the residual is lost in rounding. The
flows into and out of the set still differ by the same factor, and those are sums of positive terms.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from pfx.markov.sparse import Indices, Sparse, Vector, entry_rows, off_diagonal
from pfx.markov.stationary.rates import Rates
from pfx.markov.stationary.solution import NEAR_FLOOR


def imbalance(rates: Rates, probabilities: Vector) -> float:
    """The most probability that would move if each rarely left set were put in balance with its surroundings.

    The sets are Freidlin and Wentzell's hierarchy of cycles: join each state to its likeliest successor, merge what is
    joined, and repeat. At each level the figure is Σ π(set) |inflow / outflow − 1|. O(entries).
    """
    worst, masses, weights = _cut_off(rates, probabilities), probabilities, probabilities
    while len(masses) > 1:
        outflow = weights * rates.total
        if not outflow.min() > 0:
            return np.inf
        moved = np.abs(rates.inflow(weights) - outflow) / outflow * masses
        # A set that holds nearly everything is the reference for the others: only they can move.
        moved[np.argmax(masses)] *= max(1 - masses.max(), 0)
        worst = max(worst, float(moved.sum()))
        group, flows = _merged_in_place(rates, weights) if rates.compiled else _merged(rates.matrix, weights)
        rates = Rates(flows, rates.compiled)
        masses, weights = np.asarray(np.bincount(group, masses), dtype=float), np.ones(rates.size)
    return worst


def _cut_off(rates: Rates, probabilities: Vector) -> float:
    """The probability that is joined to the bulk only through states at the floor, and so is anybody's guess."""
    known = probabilities > NEAR_FLOOR
    if known.all():
        return 0.0
    from scipy.sparse.csgraph import connected_components

    _, part = connected_components(rates.matrix[known][:, known], connection="weak")
    return float(np.sort(np.bincount(part, probabilities[known]))[:-1].sum())


def _merged(rates: Sparse, weights: Vector) -> tuple[Indices, Sparse]:
    """The group of each state, once each is joined to its likeliest successor; and the flows between the groups."""
    from scipy.sparse.csgraph import connected_components

    size, source = rates.shape[0], entry_rows(rates)
    likeliest, rows = np.empty(size, dtype=np.int32), np.arange(size + 1, dtype=np.int32)
    best = np.flatnonzero(rates.data == np.maximum.reduceat(rates.data, rates.indptr[:-1])[source])[::-1]
    likeliest[source[best]] = rates.indices[best]
    count, group = connected_components(csr_array((np.ones(size), likeliest, rows), rates.shape), connection="weak")
    gather = csr_array((weights, group, rows), (size, count)).T.tocsr()
    return group, off_diagonal(gather @ csr_array((rates.data, group[rates.indices], rates.indptr), (size, count)))


def _merged_in_place(rates: Rates, weights: Vector) -> tuple[Indices, Sparse]:
    """The same by compiled loops, with no copy of the matrix. Room that is not filled is never touched."""
    from pfx.markov.stationary import kernels

    spare, group = np.empty(rates.size, dtype=np.int32), np.empty(rates.size, dtype=np.int32)
    count = kernels.join_likeliest(*rates.arrays, spare, group)
    room = min(rates.pattern.nnz, count**2)
    starts, targets, flows = np.zeros(count + 1, dtype=np.int32), np.empty(room, dtype=np.int32), np.empty(room)
    work = np.full(count, -1, dtype=np.int32), np.full(count, -1, dtype=np.int32), spare
    kernels.merge_flows(*rates.arrays, weights, group, work, (starts, targets, flows))
    return group, csr_array((flows[: starts[-1]], targets[: starts[-1]], starts), (count, count))
