"""The two triangles of a chain's transposed jump matrix, Pᵀ = L + U, which Gauss–Seidel sweeps solve with."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from scipy.sparse import eye_array, tril, triu

from pfx.markov import sparse
from pfx.markov.sparse import Sparse, Vector, row_scaled


class Sweeps(Protocol):
    def forwards(self, vector: Vector) -> None:
        """Replace v by (I − L)⁻¹ v."""

    def backwards(self, vector: Vector) -> None:
        """Replace v by (I − U)⁻¹ v."""


def sweeps(rates: Sparse, total: Vector) -> Sweeps:
    """`total` is the rate out of each state."""
    return (_Compiled if rates.nnz >= sparse.WORTH_COMPILING else _Factored)(rates, total)


def unsigned(matrix: Sparse) -> tuple[Any, Any, Any]:
    """A matrix as the kernels take it."""
    first, index = (np.asarray(part, np.int32).view(np.uint32) for part in (matrix.indptr, matrix.indices))
    return first, index, matrix.data


class _Factored:
    """SuperLU, given a triangle, has nothing to eliminate and serves as a ready-made substitution loop."""

    def __init__(self, rates: Sparse, total: Vector) -> None:
        from scipy.sparse.linalg import splu

        inflows, identity = row_scaled(rates, 1 / total).T, eye_array(len(total), format="csc")
        self._lower, self._upper = (
            splu((identity - triangle).tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)
            for triangle in (tril(inflows, -1, "csc"), triu(inflows, 1, "csc"))
        )

    def forwards(self, vector: Vector) -> None:
        vector[:] = self._lower.solve(vector)

    def backwards(self, vector: Vector) -> None:
        vector[:] = self._upper.solve(vector)


class _Compiled:
    def __init__(self, rates: Sparse, total: Vector) -> None:
        from pfx.markov.stationary import kernels

        self._substitute = kernels.substitute
        matrix = unsigned(rates)
        lower, upper = np.zeros((2, len(total) + 2), dtype=np.uint32)
        kernels.count_inflows(*matrix[:2], lower, upper)
        self._lower, self._upper = (
            (np.cumsum(counts, out=counts), np.empty(counts[-1], dtype=np.uint32), np.empty(counts[-1]))
            for counts in (lower, upper)
        )
        kernels.file_inflows(*matrix, 1 / total, self._lower, self._upper)

    def forwards(self, vector: Vector) -> None:
        self._substitute(*self._lower, vector, True)

    def backwards(self, vector: Vector) -> None:
        self._substitute(*self._upper, vector, False)
