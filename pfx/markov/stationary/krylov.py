"""BiCGSTAB around symmetric Gauss–Seidel sweeps, and sparse LU, each refined until the answer stops moving."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pfx.ir.limits import limits
from pfx.ir.progress import progress
from pfx.markov.sparse import Sparse, Vector, factorised, row_scaled, row_sums
from pfx.markov.stationary.solution import Solution, Watch, normalised, unsettled
from pfx.markov.stationary.sweeps import Operator

_ROUNDS = 6
_GAIN = 3e-3
"""How much each later round shrinks the residual. It is trusted to shrink the error by a tenth."""


def krylov(rates: Operator, tolerance: float, watch: Watch | None, patient: bool) -> Solution:
    """π for an irreducible chain, with an estimate of its error, which may be large.

    The unknowns are the flows y = π D, with (I − Pᵀ) y = 0, so the unit of time of each state drops out. One long
    round is followed by short ones on the true residual; what a round changes estimates the error before it. An
    iteration costs two passes over the entries. Unless `patient`, it gives up as soon as it is seen to be slow.
    """
    total, system = rates.total, _Bicgstab(rates, patient)
    probabilities, error, noise = normalised(1 / total), np.inf, 0.0
    for number in range(_ROUNDS):
        before = probabilities
        gain = _GAIN if number else max(tolerance, 1e-12)
        correction, converged = system.solve(before, gain)
        if not np.isfinite(correction).all():
            break
        # One step of the jump chain refills the states that rounding left at 0, so that a wrong tail keeps moving.
        probabilities = normalised(rates.inflow(normalised(before + correction / total)) / total)
        del correction  # the next round needs its memory
        if not converged:
            break
        if number:
            error = float(np.abs(probabilities - before).sum()) / 10
            if error <= tolerance:
                noise, earlier = unsettled(watch, before, probabilities, 10 * tolerance), noise
                if not noise or (earlier and noise > earlier / 10):
                    break
    return Solution(probabilities, "BiCGSTAB with Gauss–Seidel sweeps", system.iterations, error, noise)


class _Bicgstab:
    """Solves (I − Pᵀ) d = r as (I − L)⁻¹ (I − Pᵀ) (I − U)⁻¹ z = (I − L)⁻¹ r, where Pᵀ = L + U + C.

    By Eisenstat's identity the operator is v ↦ t + (I − L)⁻¹ (v − t − C t) with t = (I − U)⁻¹ v: one pass over P.
    """

    def __init__(self, rates: Operator, patient: bool) -> None:
        self._rates, self._sweeps = rates, rates.sweeps()
        self.iterations, self._patient = 0, patient
        # The usual shadow, the first residual, is often nearly orthogonal to the later ones on a chain with a drift.
        self._shadow = np.random.default_rng(0).random(len(rates.total)) - 0.5

    def _apply(self, vector: Vector, out: Vector) -> None:
        self._sweeps.backwards(vector, out)
        self._sweeps.forwards(vector, out)

    def solve(self, probabilities: Vector, gain: float) -> tuple[Vector, bool]:
        """The correction to the flows, and whether it shrinks their residual by `gain`."""
        residual = self._rates.inflow(probabilities) - probabilities * self._rates.total
        self._sweeps.forwards(residual, residual := np.zeros_like(residual))
        scale = float(np.sqrt(self._sweeps.dots(residual, residual, residual)[0]))
        if not scale:
            return residual, True
        residual /= scale
        with progress("solving") as update, np.errstate(all="ignore"):
            correction, converged = self._iterate(residual, gain, update)
        self._sweeps.backwards(correction, correction)
        correction *= scale
        return correction, converged

    def _iterate(self, r: Vector, gain: float, update: Callable[[float], None]) -> tuple[Vector, bool]:
        """Van der Vorst's recurrences, in his letters."""
        combine, dots = self._sweeps.combine, self._sweeps.dots
        x, p, v, t = np.zeros_like(r), r.copy(), np.empty_like(r), np.empty_like(r)
        least, rho, begun = 1.0, dots(r, self._shadow, r)[0], self.iterations
        while self.iterations < limits().iterations and (self._patient or _on_course(least, self.iterations - begun)):
            self.iterations += 1
            update(self.iterations)
            self._apply(p, v)
            alpha = rho / dots(v, self._shadow, v)[0]
            combine(1.0, r, -alpha, v, 0.0, v)
            self._apply(r, t)
            along, length = dots(t, r, t)
            omega = along / length if length else 0.0
            combine(1.0, x, alpha, p, omega, r)
            combine(1.0, r, -omega, t, 0.0, t)
            (squared, rho), before = dots(r, r, self._shadow), rho
            if (least := min(least, squared)) <= gain**2:
                return x, True
            if not np.isfinite(beta := rho / before * alpha / omega):
                break
            combine(beta, p, -beta * omega, v, 1.0, r)
        return x, False


def _on_course(squared_residual: float, iterations: int) -> bool:
    """Whether a digit is gained every 16 iterations. If not, multilevel aggregation is likely to be quicker."""
    return bool(squared_residual <= 10.0 ** min((24 - iterations) / 8, 0))


def inverse_iteration(rates: Sparse, tolerance: float, watch: Watch | None) -> Solution:
    """π for an irreducible chain with no diagonal, by y ← ((1 + ε) I − Pᵀ)⁻¹ y on the flows, with one sparse LU.

    The shift ε keeps every pivot positive, and needs no state to be pinned: one with a tiny probability would make the
    others overflow. A step shrinks the error by about ε times the number of jumps that the chain takes to mix.
    """
    from scipy.sparse import eye_array

    total = row_sums(rates)
    system = ((1 + 1e-13) * eye_array(len(total), format="csr") - row_scaled(rates, 1 / total)).T
    factors = factorised(system)
    probabilities, error, noise = normalised(1 / total), np.inf, 0.0
    for _ in range(40):
        before, earlier = probabilities, error
        probabilities = normalised(factors.solve(before * total) / total)
        error = float(np.abs(probabilities - before).sum())
        if error <= tolerance / 10:
            if not (noise := unsettled(watch, before, probabilities, tolerance / 10)):
                break
        elif not error < earlier / 2:
            break
    # Rounding in the factors is the same at each step, so only the true residual can show it.
    correction = factors.solve(probabilities @ rates - probabilities * total) / total
    error += float(np.abs(correction - correction.sum() * probabilities).sum())
    return Solution(probabilities, "sparse LU", 0, error, noise)
