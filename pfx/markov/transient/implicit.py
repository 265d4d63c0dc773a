"""Long steps through a large stiff chain, by Arnoldi's method on the resolvent (I − γQ)⁻¹."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array, diags_array, eye_array, triu

from pfx.ir.limits import limits
from pfx.markov.sparse import Sparse, Vector, factorised, row_sums
from pfx.markov.stationary.direct import width

_DIMENSION = 64
_SHIFTS_IN_A_STEP = 20
_WIDEST = 6000
_REFINEMENTS = 6


class Implicit:
    """With V a basis of the Krylov space of Z = (I − γQᵀ)⁻¹ and H = VᵀZV: p(t) ≈ V exp(t (I − H⁻¹) / γ) Vᵀ p(0).

    Z has its spectrum in the unit disc however fast the rates are, so the work does not grow with q t. A step is one
    sparse LU and some tens of solves. Its error is estimated, from how the answer changes as the space grows.
    """

    def __init__(self, rates: Sparse) -> None:
        self._rates, self.size = rates, int(rates.shape[0])
        self._shift = 0.0
        self._factors: Any = None

    @cached_property
    def cost(self) -> float:
        """Of one step, in the unit of `Uniformised.step_cost`. Infinite if the factors would fill in too much."""
        pattern = csr_array(self._rates + eye_array(self.size))
        pattern.sum_duplicates()
        front = width(pattern, _WIDEST)
        memory = self.size * (12 * min(front, 200) + 8 * _DIMENSION) + 100 * front**2
        if front > _WIDEST or memory > limits().memory:
            return np.inf
        return 0.02 + self.size * (1e-5 + 5e-8 * front) + 1e-9 * front**3

    @cached_property
    def _pairs(self) -> tuple[Any, Any, Vector, Vector, Sparse]:
        """Each pair of adjacent states once, its rates both ways, and the matrix that sums net flows into states."""
        pairs = triu(self._rates + self._rates.T, format="coo")
        low, high, numbers = pairs.row, pairs.col, np.arange(pairs.nnz)
        signs = np.repeat(np.array([-1, 1], dtype=np.longdouble), pairs.nnz)
        ends = csr_array((signs, (np.concatenate([low, high]), np.tile(numbers, 2))), (self.size, pairs.nnz))
        both = csr_array(self._rates + csr_array(self._rates.shape))
        return low, high, both[low, high], both[high, low], ends

    def _change(self, vector: Vector) -> Any:
        """Qᵀ × a vector, by net flows in extended precision: what one state loses another gains, even in rounding."""
        low, high, upward, downward, ends = self._pairs
        return ends @ (vector[low] * upward - vector[high] * downward).astype(np.longdouble)

    def _factorise(self, span: float) -> None:
        if not 0.4 < self._shift * _SHIFTS_IN_A_STEP / span < 2.5:
            self._shift = span / _SHIFTS_IN_A_STEP
            matrix = diags_array(1 + self._shift * row_sums(self._rates)) - self._shift * self._rates.T
            self._factors = factorised(matrix)

    def _resolved(self, given: Vector) -> Vector:
        """Z × a vector. The factors lose about log₁₀(γ q) digits, which refinement wins back."""
        found: Vector = self._factors.solve(given)
        before = np.inf
        for _ in range(_REFINEMENTS):
            residual = given - found + self._shift * self._change(found)
            correction = self._factors.solve(residual.astype(np.float64))
            found = found + correction
            change = np.abs(correction).sum() / np.abs(found).sum()
            if change < 1e-8 or change > before / 2:
                break
            before = change
        return found

    def advance(
        self, start: Vector, span: float, tolerance: float, integral: Vector | None = None
    ) -> tuple[Vector, float] | None:
        """The distribution `span` later and an estimate of its error; None if the step is too long to converge.

        The time that is spent in each state on the way is added to `integral`.
        """
        try:
            self._factorise(span)
        except RuntimeError:  # singular after rounding
            self._shift = 0.0
            return None
        basis, hessenberg = np.empty((_DIMENSION + 1, self.size)), np.zeros((_DIMENSION + 1, _DIMENSION))
        length = float(np.linalg.norm(start))
        basis[0], earlier, changes = start / length, np.zeros((1, self.size)), [np.inf]
        for k in range(1, _DIMENSION + 1):
            vector = self._resolved(basis[k - 1])
            for _ in range(2):
                overlaps = basis[:k] @ vector
                hessenberg[:k, k - 1] += overlaps
                vector = vector - overlaps @ basis[:k]
            hessenberg[k, k - 1] = rest = np.linalg.norm(vector)
            if (complete := rest < 1e-15) or k % 4 == 0:
                later = length * _projected(hessenberg[:k, :k], span / self._shift, integral is not None) @ basis[:k]
                changes.append(float(np.abs(later - earlier).sum()))
                error, earlier = 0.0 if complete else changes[-1] + changes[-2] / 10, later
                if error <= tolerance and abs(later[0].sum() - start.sum()) < 1e-6:
                    if integral is not None:
                        mean, error = _cleaned(later[1], start.sum(), error)
                        integral += span * mean
                    return _cleaned(later[0], start.sum(), error)
                if complete:
                    break
            basis[k] = vector / rest
        return None


def _projected(hessenberg: Vector, shifts: float, with_mean: bool) -> Vector:
    """As rows, exp(s (I − H⁻¹)) e₁ at s = `shifts`, and its mean up to there; NaN if the projection has a growing mode.

    The fastest modes make H nearly singular, and scaling and squaring would then lose the slow ones to rounding. So
    H is put in Schur form with the modes that die out last, and only the others are exponentiated.
    """
    from scipy.linalg import schur, solve_sylvester

    least, failed = 1 / (1 + 2000 / shifts), np.full((1 + with_mean, len(hessenberg)), np.nan)
    with np.errstate(all="ignore"):
        try:
            form, rotation, slow = schur(hessenberg, sort=lambda real, imaginary: np.hypot(real, imaginary) > least)
            coupling = np.zeros((slow, len(form) - slow))
            if 0 < slow < len(form):
                coupling = solve_sylvester(form[:slow, :slow], -form[slow:, slow:], form[:slow, slow:])
            start = rotation[0, :slow] + coupling @ rotation[0, slow:]
            exponent = shifts * (np.eye(slow) - np.linalg.inv(form[:slow, :slow]))
            rows = [rotation[:, :slow] @ (expm(exponent) @ start)]
            if with_mean:  # the modes that die out have the whole of their integral, (H⁻¹ − I)⁻¹
                fast = form[slow:, slow:]
                brief = fast @ np.linalg.solve(np.eye(len(fast)) - fast, rotation[0, slow:]) / shifts
                lasting = expm(np.vstack([np.column_stack([exponent, start]), np.zeros(slow + 1)]))[:slow, slow]
                rows.append(rotation @ np.concatenate([lasting - coupling @ brief, brief]))
        except (ValueError, np.linalg.LinAlgError):
            return failed
        return np.array(rows) if np.abs(rows).max() < 1e10 else failed


def _cleaned(found: Vector, mass: float, error: float) -> tuple[Vector, float]:
    """A distribution again. What it takes to make it one shows the rounding, and is added to the error."""
    cleaned = np.maximum(found, 0)
    cleaned *= mass / cleaned.sum()
    return cleaned, error + 2 * float(np.abs(cleaned - found).sum())
