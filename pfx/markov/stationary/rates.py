"""A chain's rates as the solvers read them, with no second copy."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pfx.markov import sparse
from pfx.markov.sparse import Coded, Sparse, Vector, off_diagonal, row_sums, unsigned
from pfx.markov.stationary.sweeps import CompiledSweeps, FactoredSweeps, Sweeps


class Rates:
    """The positive rates of a stored matrix, less its diagonal. This is an `Operator`.

    A large one is read where it lies, by compiled loops that pass over self-loops. `pattern` has its entries' places.
    """

    def __init__(self, stored: Sparse | Coded, compiled: bool = False) -> None:
        self._table: Vector | None
        self.pattern, self._table = stored if isinstance(stored, Coded) else (stored, None)
        self.size = self.pattern.shape[0]
        self.compiled = compiled or self.pattern.nnz >= sparse.WORTH_COMPILING

    @property
    def arrays(self) -> tuple[Any, Any, Any, Any]:
        """As the compiled loops take them."""
        return *unsigned(self.pattern), self._table

    @cached_property
    def matrix(self) -> Sparse:
        """With a number for each entry, in sorted rows, and with no diagonal or repeated entry."""
        rates = self.pattern
        if self._table is not None:
            rates = csr_array((self._table[rates.data], rates.indices, rates.indptr), rates.shape)
        if not rates.has_canonical_format or rates.diagonal().any():
            rates = off_diagonal(rates)
            rates.sum_duplicates()
        return rates

    @cached_property
    def total(self) -> Vector:
        if not self.compiled:
            return row_sums(self.matrix)
        from pfx.markov.stationary import kernels

        kernels.outflows(*self.arrays, total := np.empty(self.size))
        return total

    def inflow(self, weights: Vector) -> Vector:
        if not self.compiled:
            return np.asarray(weights @ self.matrix)
        from pfx.markov.stationary import kernels

        kernels.inflows(*self.arrays, weights, flows := np.zeros(self.size))
        return flows

    def sweeps(self) -> Sweeps:
        return CompiledSweeps(self.arrays, self.total) if self.compiled else FactoredSweeps(self.matrix, self.total)
