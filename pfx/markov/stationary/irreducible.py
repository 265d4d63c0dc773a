"""Choosing a solver for an irreducible chain."""

from __future__ import annotations

import numpy as np

from pfx.markov.sparse import Sparse, off_diagonal
from pfx.markov.stationary.dense import gth
from pfx.markov.stationary.solution import Solution, Watch


def solve_irreducible(rates: Sparse, tolerance: float, watch: Watch | None = None) -> Solution:
    if rates.shape[0] <= 1000:
        return Solution(gth(rates.toarray()), "GTH elimination")
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    rates = off_diagonal(rates)
    system = (diags_array(rates.sum(axis=1)) - rates).T.tocsc()
    factors = splu(system[1:, 1:], permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    weights = np.append(1, factors.solve(rates[[0]].toarray()[0, 1:]))
    return Solution(weights / weights.sum(), "sparse LU")
