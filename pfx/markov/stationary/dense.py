"""The Grassmann–Taksar–Heyman algorithm."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pfx.markov.sparse import Vector

_PANEL = 48


class Underflow(ArithmeticError):
    """Two parts of a chain are joined only by rates too small for the floating-point type."""


def gth(rates: NDArray[Any]) -> Vector:
    """The solution of π Q = 0, π 1 = 1 for a dense chain with one closed class. The diagonal is ignored.

    Gaussian elimination whose pivots are sums of rates: nothing is subtracted, so every probability has a small
    relative error however stiff the chain is. 2n³/3 operations, nearly all in matrix products.
    """
    work = np.array(rates, dtype=np.result_type(rates, np.float64))
    size = len(work)
    np.fill_diagonal(work, 0)
    work /= work.max() or 1
    pivots = np.zeros(size, dtype=work.dtype)
    for stop in range(size, 1, -_PANEL):
        start = max(stop - _PANEL, 1)
        for k in range(stop - 1, start - 1, -1):
            done = slice(k + 1, stop)
            work[k, :k] += work[k, done] @ work[done, :k]
            work[:k, k] += work[:k, done] @ work[done, k]
            pivots[k] = work[k, :k].sum()
            work[k, :k] /= pivots[k] or 1
        work[:start, :start] += work[:start, start:stop] @ work[start:stop, :start]
    return _substitute(work, pivots)


def _substitute(work: NDArray[Any], pivots: NDArray[Any]) -> Vector:
    """π_k = Σ_(i<k) π_i q_ik / pivot_k, with the largest entry kept at 1 so that none overflows."""
    tiny = np.finfo(work.dtype).tiny * 1e20
    weights = np.zeros_like(pivots)
    weights[0] = 1
    for k in range(1, len(pivots)):
        inflow = weights[:k] @ work[:k, k]
        if max(inflow, pivots[k]) < tiny:
            raise Underflow
        if inflow > pivots[k]:
            weights[:k] *= pivots[k] / inflow
            weights[k] = 1
        else:
            weights[k] = inflow / pivots[k]
    return np.asarray(weights / weights.sum(), dtype=np.float64)
