"""Spectral expansion: a QBD's rate matrix from the eigenvalues of its characteristic polynomial."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pfx.ir.codes import NOT_CONVERGED
from pfx.ir.diagnostics import NoAnswer
from pfx.markov.geometric import Floats, sojourn_times

_ROUNDING = float(np.finfo(np.float64).eps)


def _refusal(cause: str) -> NoAnswer:
    return NoAnswer.of(
        NOT_CONVERGED, f"spectral expansion fails on a block: {cause}", hint="use --qbd matrix-geometric"
    )


def _pencil(up: Floats, local: Floats, down: Floats) -> tuple[Floats, Floats]:
    """A and B with A x = z B x for x = (ψ, zψ), wherever ψ Q(z) = 0 and z ≠ 1.

    Q(1) e = 0, and near saturation that root crowds the largest one that is wanted. Q(z) (I + z e vᵀ / (1 − z)), with
    vᵀe = 1, has it at infinity instead. Neither this nor scaling the columns changes a left eigenvector.
    """
    size, scale = len(up), -np.diag(local)
    share = scale / scale.sum()
    local, down = local + np.outer(up.sum(axis=1), share), down - np.outer(down.sum(axis=1), share)
    one, zero = np.eye(size), np.zeros((size, size))
    left = np.block([[zero, one], [-(up / scale).T, -(local / scale).T]])
    return left, np.block([[one, zero], [zero, (down / scale).T]])


def expansion(up: Floats, local: Floats, down: Floats) -> tuple[Floats, Floats]:
    """R = Ψ⁻¹ Z Ψ, and the moduli of the m eigenvalues Z of Q(z) = up + z·local + z²·down inside the unit circle.

    The QBD must be stable. Then π_k = Σ x_l ψ_l z_lᵏ = π_0 Rᵏ. The problem is a generalised one, since `down` is
    singular whenever a server can be down. An ordered QZ decomposition gives a basis of the span of the vectors
    (ψ, zψ) in place of the vectors themselves, so zero, complex, repeated and defective eigenvalues need no care.
    O(m³).
    """
    from scipy.linalg import LinAlgWarning, ordqz

    size = len(up)
    inside: list[float] = []

    def smallest(alpha: Floats, beta: Floats) -> NDArray[np.bool_]:
        moduli = np.abs(alpha) / np.abs(beta)
        inside[:] = np.sort(moduli)[:size]
        return moduli <= inside[-1] + (1 - inside[-1]) / 2

    if not np.diag(local).all():
        raise _refusal("it has a phase that is never left")
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="error", category=LinAlgWarning):
            *_, alpha, beta, _, basis = ordqz(*_pencil(up, local, down), sort=smallest)
            if not inside[-1] < 1 or smallest(alpha, beta).sum() != size:
                raise _refusal(f"it does not have {size} eigenvalues clearly inside the unit circle")
            return np.linalg.solve(basis[:size, :size].T, basis[size:, :size].T), np.array(inside)
    except (ValueError, LinAlgWarning):
        raise _refusal("its eigenvalues are too ill-conditioned to be told apart") from None


@dataclass
class Spectral:
    """Gives R for the blocks of a QBD, right to `tolerance`, and notes whether it was `used`."""

    tolerance: float = 1e-9
    used: bool = False

    def __call__(self, up: Floats, local: Floats, down: Floats) -> Floats:
        """QZ is accurate only beside the largest entry. One step of R = up (−local − R·down)⁻¹, which never subtracts,
        restores the small entries and the zeros, and how far it moves R measures the error.
        """
        if not up.any():
            return np.zeros_like(up)
        rate, moduli = expansion(up, local, down)
        rate[(rate <= 8 * _ROUNDING * np.abs(rate).max()) | (up.sum(axis=1, keepdims=True) == 0)] = 0
        with np.errstate(all="ignore"):
            refined: Floats = up @ sojourn_times(local + rate @ down, down.sum(axis=1))
            moved = np.abs(refined - rate).max() / refined.max()
        # The sum over the levels magnifies the error by 1 / (1 − z), as it does any method's rounding.
        if not moved <= max(self.tolerance * (1 - moduli[-1]), 32 * _ROUNDING):
            raise _refusal("its rates lie too far apart, or its load is too near 1, to reach the tolerance")
        self.used = True
        return refined
