"""The closed classes of a chain."""

from __future__ import annotations

import numpy as np

from pfx.markov import sparse
from pfx.markov.sparse import Indices, Sparse, entry_rows, unsigned


def closed_classes(rates: Sparse) -> Indices:
    """For each state, the number of its closed class, or −1 if it is transient. O(entries).

    Every stored entry counts as a move. Classes are numbered in the order of their first states.
    """
    if rates.nnz >= sparse.WORTH_COMPILING:
        from pfx.markov.stationary.kernels import is_plainly_irreducible

        if is_plainly_irreducible(*unsigned(rates)[:2], *np.zeros((2, rates.shape[0]), dtype=np.bool_)):
            return np.zeros(rates.shape[0], dtype=np.int32)
    from scipy.sparse.csgraph import connected_components

    if not rates.has_canonical_format:  # SciPy's search for strong components does not allow repeated entries
        rates = rates.astype(np.float64)
        rates.sum_duplicates()
    count, component = connected_components(rates, connection="strong")
    if count == 1:
        return np.zeros(rates.shape[0], dtype=np.int32)
    source = component[entry_rows(rates)]
    closed = np.ones(count, dtype=np.bool_)
    closed[source[source != component[rates.indices]]] = False
    first = np.unique(component, return_index=True)[1]
    numbers = np.full(count, -1, dtype=np.int32)
    numbers[component[np.sort(first[closed])]] = np.arange(closed.sum())
    classes: Indices = numbers[component]
    return classes
