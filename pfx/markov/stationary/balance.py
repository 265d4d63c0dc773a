"""A check on a stationary vector that sees what a residual cannot.

Where a set of states is rarely left, its probability can be quite wrong while the residual is lost in rounding. The
flows into and out of the set still differ by the same factor, and those are sums of positive terms.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from pfx.markov.sparse import Indices, Sparse, Vector, entry_rows, off_diagonal, row_runs, row_sums
from pfx.markov.stationary.solution import NEAR_FLOOR


def imbalance(rates: Sparse, probabilities: Vector) -> float:
    """The most probability that would move if each rarely left set were put in balance with its surroundings.

    The sets are Freidlin and Wentzell's hierarchy of cycles: join each state to its likeliest successor, merge what is
    joined, and repeat. At each level the figure is Σ π(set) |inflow / outflow − 1|. O(entries); no diagonal.
    """
    worst, masses, weights = _cut_off(rates, probabilities), probabilities, probabilities
    while len(masses) > 1:
        outflow = weights * row_sums(rates)
        if not outflow.min() > 0:
            return np.inf
        moved = np.abs(weights @ rates - outflow) / outflow * masses
        # A set that holds nearly everything is the reference for the others: only they can move.
        moved[np.argmax(masses)] *= max(1 - masses.max(), 0)
        worst = max(worst, float(moved.sum()))
        count, group = _cycles(rates)
        rates, masses, weights = (
            _flows(rates, weights, group, count),
            np.asarray(np.bincount(group, masses), dtype=float),
            np.ones(count),
        )
    return worst


def _cut_off(rates: Sparse, probabilities: Vector) -> float:
    """The probability that is joined to the bulk only through states at the floor, and so is anybody's guess."""
    from scipy.sparse.csgraph import connected_components

    known = probabilities > NEAR_FLOOR
    if known.all():
        return 0.0
    _, part = connected_components(rates[known][:, known], connection="weak")
    return float(np.sort(np.bincount(part, probabilities[known]))[:-1].sum())


def _cycles(rates: Sparse) -> tuple[int, Indices]:
    from scipy.sparse.csgraph import connected_components

    size = rates.shape[0]
    likeliest = np.empty(size, dtype=np.int32)
    for run, rows in row_runs(rates):
        source = entry_rows(rows)
        best = np.flatnonzero(rows.data == np.maximum.reduceat(rows.data, rows.indptr[:-1])[source])[::-1]
        likeliest[run][source[best]] = rows.indices[best]
    links = csr_array((np.ones(size), likeliest, np.arange(size + 1, dtype=np.int32)), rates.shape)
    count, group = connected_components(links, connection="weak")
    return count, group


def _flows(rates: Sparse, weights: Vector, group: Indices, count: int) -> Sparse:
    """The flow from each group to each other one."""
    size = rates.shape[0]
    gather = csr_array((weights, group, np.arange(size + 1, dtype=np.int32)), (size, count)).T.tocsr()
    return off_diagonal(gather @ csr_array((rates.data, group[rates.indices], rates.indptr), (size, count)))
