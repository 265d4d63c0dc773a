"""Small operations on sparse matrices whose rows are states."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Sparse = Any
"""A `scipy.sparse.csr_array`."""
Vector = NDArray[np.float64]
Indices = NDArray[np.signedinteger[Any]]


def entry_rows(matrix: Sparse) -> Indices:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def row_scaled(matrix: Sparse, factors: Vector) -> Sparse:
    values = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return csr_array((values, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def off_diagonal(matrix: Sparse) -> Sparse:
    """A copy without the diagonal and without stored zeros."""
    kept = (matrix.indices != entry_rows(matrix)) & (matrix.data != 0)
    before = np.zeros(len(kept) + 1, dtype=matrix.indptr.dtype)
    np.cumsum(kept, out=before[1:])
    return csr_array((matrix.data[kept], matrix.indices[kept], before[matrix.indptr]), matrix.shape)


def search_from(matrix: Sparse, roots: Indices) -> tuple[Indices, Indices]:
    """The states that the roots reach, breadth first, and each one's predecessor: the matrix's size for a root."""
    from scipy.sparse.csgraph import breadth_first_order

    size = matrix.shape[0]
    targets = np.concatenate([matrix.indices, roots], dtype=np.int32)
    first = np.append(matrix.indptr, len(targets)).astype(np.int32)
    order, before = breadth_first_order(csr_array((np.ones(len(targets)), targets, first), (size + 1, size + 1)), size)
    return order[1:], before[:size]


def reachable(matrix: Sparse, roots: Indices) -> NDArray[np.bool_]:
    reached = np.zeros(matrix.shape[0], dtype=np.bool_)
    reached[search_from(matrix, roots)[0]] = True
    return reached
