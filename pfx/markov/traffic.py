"""The linear equations of probabilistic routing. Small ones need no SciPy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pfx.markov.logarithms import Floats

_LARGEST_DENSE = 500
_REFINEMENTS = 4
_KRYLOV_STEPS = 150
_ACCURACY = 1e-14


class Routing:
    """The matrix I − P of moves `(source, target, probability)`; `exits` is what each row leaves over.

    Every node must lead to an exit. The diagonal is the sum of what leaves a node, so heavy feedback loses no digits.
    """

    def __init__(self, moves: Sequence[tuple[int, int, float]], exits: Sequence[float]) -> None:
        size = len(exits)
        table = np.array([move for move in moves if move[0] != move[1]], dtype=np.float64).reshape(-1, 3)
        sources, targets, shares = table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2]
        diagonal = np.bincount(sources, shares, size) + np.asarray(exits)
        self._matrix: Any
        if size <= _LARGEST_DENSE:
            self._matrix = np.diag(diagonal)
            np.subtract.at(self._matrix, (sources, targets), shares)
        else:
            from scipy.sparse import csr_array, diags_array

            self._matrix = diags_array(diagonal).tocsr() - csr_array((shares, (sources, targets)), shape=(size, size))

    def flows(self, arrivals: Floats) -> Floats:
        """Solve λ = a + λ P."""
        return _solve(self._matrix.T, arrivals)

    def totals(self, rewards: Floats) -> Floats:
        """Solve t = r + P t: what a job collects from each node until it exits."""
        return _solve(self._matrix, rewards)


def _solve(matrix: Any, given: Floats) -> Floats:
    """Richly joined nodes suit a Krylov method but fill an LU; long lines are the reverse. So both are tried."""
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.maximum(np.linalg.solve(matrix, given), 0), dtype=np.float64)
    from scipy.sparse.linalg import bicgstab

    from pfx.markov.sparse import factorised

    found, size = np.zeros(len(given)), abs(matrix)
    with np.errstate(all="ignore"):
        for _ in range(_REFINEMENTS):
            residual = given - matrix @ found
            if np.all(np.abs(residual) <= _ACCURACY * (size @ np.abs(found))):
                return found
            scale = np.abs(residual).max()
            step, _ = bicgstab(matrix, residual / scale, rtol=1e-10, maxiter=_KRYLOV_STEPS)
            if not np.abs(residual - matrix @ step * scale).max() < 1e-3 * scale:
                # A breakdown, as after one arrival node, is often cured by a start that is not so sparse.
                step, _ = bicgstab(matrix, residual / scale, np.ones(len(given)), rtol=1e-10, maxiter=_KRYLOV_STEPS)
            found = found + step * scale
    return np.asarray(np.maximum(factorised(matrix).solve(given), 0))
