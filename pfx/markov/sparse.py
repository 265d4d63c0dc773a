"""Small operations on sparse matrices whose rows are states."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Sparse = Any
"""A `scipy.sparse.csr_array`."""
Vector = NDArray[np.float64]
Indices = NDArray[np.signedinteger[Any]]

WORTH_COMPILING = 700_000
"""The number of moves from which compiled loops repay the time that it takes to load them."""

EPSILON = float(np.finfo(np.float64).eps)


class Coded(NamedTuple):
    """A matrix whose entries are places in a `table` of positive rates. A model has few, so a byte or two will do."""

    codes: Sparse
    table: Vector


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


def row_sums(matrix: Sparse) -> Vector:
    sums: Vector = matrix @ np.ones(matrix.shape[1], dtype=matrix.dtype)
    return sums


def factorised(matrix: Sparse) -> Any:
    """The sparse LU of a diagonally dominant matrix, with no pivoting.

    SuperLU's relaxed supernodes are off: on a chain with few cycles their padding makes it a hundred times slower.
    """
    from scipy.sparse.linalg import splu

    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, options={"SymmetricMode": True})


def unsigned(matrix: Sparse) -> tuple[Any, Any, Any]:
    """A matrix as the compiled loops take it."""
    first, index = (np.asarray(part, np.int32).view(np.uint32) for part in (matrix.indptr, matrix.indices))
    return first, index, matrix.data
