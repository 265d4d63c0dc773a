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
    try:
        return distribution(*gth_weights(rates))
    except Underflow:
        return distribution(*gth_weights(np.asarray(rates, dtype=np.longdouble)))


def gth_weights(rates: NDArray[Any]) -> NDArray[Any]:
    """Two rows: weights in proportion to π, and for each how much underflow may have taken from it.

    A weight that underflows on a ridge would otherwise leave the well behind the ridge empty, however deep it is.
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


def _substitute(work: NDArray[Any], pivots: NDArray[Any]) -> NDArray[Any]:
    """π_k = Σ_(i<k) π_i q_ik / pivot_k, with the largest entry kept at 1 so that none overflows."""
    tiny = np.finfo(work.dtype).tiny
    found = np.zeros((2, len(pivots)), dtype=work.dtype)
    found[0, 0] = 1
    for k in range(1, len(pivots)):
        inflow, doubt = found[:, :k] @ work[:k, k]
        if (scale := max(inflow, pivots[k])) < max(doubt, tiny) * 1e20:
            raise Underflow
        if inflow > pivots[k]:
            found[:, :k] *= pivots[k] / inflow
            found[1, :k] += tiny / inflow
        found[0, k], found[1, k] = inflow / scale, (doubt + tiny) / scale
    return found


def distribution(weights: NDArray[Any], doubts: NDArray[Any]) -> Vector:
    """The weights as probabilities, provided that underflow has hidden nothing."""
    if not doubts.max() < 1e-30 * weights.max():
        raise Underflow
    return np.asarray(weights / weights.sum(), dtype=np.float64)
