"""Whether a chain is reversible."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from pfx.markov.reversible import sums_from_root
from pfx.markov.sparse import Sparse, entry_rows, off_diagonal, search_from

_ROUNDING = 1e-12


def is_reversible(rates: Sparse) -> bool:
    """Kolmogorov's criterion: round every cycle, the rates have the same product both ways. O(moves log states).

    No probability is formed, so the chain may have several classes, and states too unlikely for a float.
    """
    from scipy.sparse.csgraph import connected_components

    moves = off_diagonal(rates)
    moves.sum_duplicates()
    returns = csr_array(moves.T)
    if (moves.sign() != returns.sign()).nnz:
        return False
    roots = np.unique(connected_components(moves, directed=False)[1], return_index=True)[1]
    parent, source, target = search_from(moves, roots)[1], entry_rows(moves), moves.indices
    gains, steps = np.log(moves.data) - np.log(returns.sorted_indices().data), np.zeros(len(parent))
    steps[target[parent[target] == source]] = gains[parent[target] == source]
    heights = sums_from_root(parent, steps)
    allowed = _ROUNDING * (1 + np.abs(heights[source]) / 100)
    return bool((np.abs(heights[target] - heights[source] - gains) <= allowed).all())
