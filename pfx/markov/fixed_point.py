"""Non-negative fixed points x = F(x) of a map with a sparse Jacobian, by a safeguarded Newton method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pfx.ir.progress import progress

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_ROUNDING = 2e-15
_NOISE = 1e-11
_SMALLEST = 1e-100
"""A component below this share of the largest is held only to that size, or underflow would never let it settle."""
_LEAST_SHIFT = 1e-14
_LARGEST_DENSE = 500
_PATIENCE = 8


class Entries(NamedTuple):
    """A sparse matrix as coordinates, which may repeat. Small models are solved without importing SciPy."""

    rows: Indices
    columns: Indices
    values: Floats

    def times(self, vector: Floats, height: int) -> Floats:
        return np.bincount(self.rows, self.values * vector[self.columns], height).astype(np.float64)

    def product(self, other: Entries) -> Entries:
        order = np.argsort(other.rows, kind="stable")
        first, last = (np.searchsorted(other.rows[order], self.columns, side) for side in ("left", "right"))
        own = np.repeat(np.arange(len(first)), last - first)
        theirs = order[np.arange(len(own)) - np.searchsorted(own, own) + first[own]]
        return Entries(self.rows[own], other.columns[theirs], self.values[own] * other.values[theirs])


@dataclass(frozen=True)
class FixedPoint:
    """`error` estimates the largest relative distance of a component from the true fixed point."""

    point: Floats
    iterations: int
    error: float
    converged: bool


def solve_shifted(matrix: Entries, diagonal: float, right: Floats) -> Floats:
    """s with (diagonal·I − matrix) s = right; NaN if that is singular.

    A well-mixed graph fills a factorisation but suits a Krylov method, and a long thin one is the reverse, so a large
    system gets a bounded number of GMRES steps and then sparse LU.
    """
    size = len(right)
    if size <= _LARGEST_DENSE:
        dense = diagonal * np.eye(size)
        np.subtract.at(dense, (matrix.rows, matrix.columns), matrix.values)
        try:
            return np.asarray(np.linalg.solve(dense, right), dtype=np.float64)
        except np.linalg.LinAlgError:
            return np.full(size, np.nan)
    from scipy.sparse import csr_array, eye_array
    from scipy.sparse.linalg import gmres, splu

    system = diagonal * eye_array(size) - csr_array((matrix.values, (matrix.rows, matrix.columns)), (size, size))
    step, left = np.zeros(size), np.linalg.norm(right)
    while True:
        step, unfinished = gmres(system, right, step, rtol=1e-8, restart=40, maxiter=1)
        before, left = left, np.linalg.norm(right - system @ step)
        if not unfinished:
            return np.asarray(step)
        if not left < 0.3 * before:
            break
    try:
        return np.asarray(splu(system.tocsc()).solve(right))
    except RuntimeError:
        return np.full(size, np.nan)


def _scaled_residual(point: Floats, image: Floats) -> tuple[Floats, Floats]:
    scale = np.maximum(point, image)
    largest = scale.max() or 1
    scale = np.where(scale > 0, np.maximum(scale, _SMALLEST * largest), largest)
    return (image - point) / scale, scale


def _advanced(point: Floats, image: Floats, step: Floats, ceiling: Floats) -> Floats:
    """The point after a step, kept inside its bounds. A component that the step cancels becomes exactly 0."""
    moved = point + step
    moved = np.where(moved < 0, np.minimum(image, point / 8), moved)
    cancelled = np.abs(point + step) <= 1e-7 * np.maximum(point, image)
    return np.minimum(np.where(cancelled, 0, moved), ceiling)


def fixed_point(
    function: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Entries],
    start: Floats,
    ceiling: Floats,
    tolerance: float,
    most_iterations: int,
) -> FixedPoint:
    """Solve x = F(x) for 0 ≤ x ≤ ceiling. `jacobian` is called only at the point last given to `function`.

    Each step s solves ((1 + δ)I − F′) s = F(x) − x, with every component scaled by its own size. At δ ≈ 0 that is
    Newton's step, whose length estimates the error however slowly plain iteration would contract. When the residual
    stops falling, the search returns to its best point with a larger δ, which tends to damped plain iteration.
    """
    if not len(start):
        return FixedPoint(start, 0, 0.0, True)
    point, best, least = start, start, np.inf
    shift, stalled, patience, error = _LEAST_SHIFT, 0, _PATIENCE, np.inf
    with progress("iterating") as update:
        for iteration in range(1, most_iterations + 1):
            image = function(point)
            residual, scale = _scaled_residual(point, image)
            size = float(np.abs(residual).max())
            if size == 0:
                return FixedPoint(point, iteration, 0.0, True)
            rows, columns, slopes = jacobian(point)
            scaled = Entries(rows, columns, slopes * scale[columns] / scale[rows])
            step = solve_shifted(scaled, 1 + _LEAST_SHIFT, residual)
            error = float(np.abs(step).max())
            norm = float(np.linalg.norm(residual))
            if error <= tolerance or size <= _ROUNDING or (size <= _NOISE and norm >= least and stalled >= 2):
                return FixedPoint(point, iteration, error if np.isfinite(error) else 1.0, True)
            if norm < 0.9 * least:
                best, least, stalled, shift = point, norm, 0, max(shift / 4, _LEAST_SHIFT)
            elif (stalled := stalled + 1) > patience:
                if shift > 100:
                    break
                point, stalled, patience, shift = best, 0, 2 * patience, max(8 * shift, 0.125)
                continue
            if shift > _LEAST_SHIFT:
                step = solve_shifted(scaled, 1 + shift, residual)
            point = _advanced(point, image, scale * (step if np.isfinite(step).all() else residual / 2), ceiling)
            update(iteration)
    return FixedPoint(best, iteration, error, False)
