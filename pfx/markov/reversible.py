"""The steady state of a reversible chain, which needs no linear system."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pfx.markov.sparse import Indices, Sparse, Vector, entry_rows, off_diagonal, search_from

_ROUNDING = 2e-13


def sums_from_root(parent: Indices, steps: Any) -> Any:
    """For each vertex of a forest, the sum of `steps` on its way from a root, whose parent is the number of vertices.

    By pointer doubling: O(n log depth), with no loop over a deep tree's levels.
    """
    root = len(parent)
    parent, totals = np.append(parent, root), np.concatenate([steps, np.zeros_like(steps[:1])])
    while (parent != root).any():
        totals, parent = totals + totals[parent], parent[parent]
    return totals[:root]


def detailed_balance(rates: Sparse) -> Vector | None:
    """π with π_i q_ij = π_j q_ji for every move; None unless the chain is irreducible and reversible.

    The ratios along a spanning tree give the only candidate, and every other move tests it. O(moves log states).
    """
    forward = off_diagonal(csr_array(rates))
    forward.sum_duplicates()
    backward = csr_array(forward.T)
    backward.sort_indices()
    if not (np.array_equal(forward.indptr, backward.indptr) and np.array_equal(forward.indices, backward.indices)):
        return None
    found, parent = search_from(forward, np.zeros(1, dtype=np.int32))
    if len(found) < forward.shape[0]:
        return None
    source, target, ratios = entry_rows(forward), forward.indices, np.log(forward.data / backward.data)
    steps, on_tree = np.zeros(len(found)), parent[target] == source
    steps[target[on_tree]] = ratios[on_tree]
    logs = sums_from_root(parent, steps)
    if np.abs(logs[target] - logs[source] - ratios).max(initial=0) > _ROUNDING:
        return None
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())
