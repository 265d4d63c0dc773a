"""The stationary vector of a chain that is known only by what one step does to a vector."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from pfx.ir.codes import NOT_CONVERGED
from pfx.ir.diagnostics import NoAnswer
from pfx.markov.sparse import Vector
from pfx.markov.stationary.solution import Solution, Watch, unsettled

_BASIS = 100
_REDUCTION = 1e-5
_ROUNDS = 8


def solve_implicitly(step: Callable[[Vector], Vector], size: int, tolerance: float, watch: Watch) -> Solution:
    """x = step(x) for an irreducible chain, by GMRES on x − step(x) + (Σ x) u = u with u uniform.

    Each round solves for the error that is left, so the last correction measures it. `step` must raise once its calls
    have cost too much.
    """
    uniform, calls = np.full(size, 1 / size), 0

    def product(vector: Vector) -> Vector:
        nonlocal calls
        calls += 1
        found: Vector = vector - step(vector) + vector.sum() * uniform
        return found

    operator, shares = LinearOperator((size, size), product, dtype=np.float64), uniform
    for round_number in range(1, _ROUNDS + 1):
        correction, failed = gmres(operator, uniform - product(shares), rtol=_REDUCTION, restart=_BASIS, maxiter=100)
        if failed:
            break
        before, shares = shares, np.maximum(shares + correction, 0)
        if (error := float(np.abs(correction).sum())) <= tolerance:
            noise = unsettled(watch, before, shares, tolerance)
            if not noise or error < 1e-14 or round_number == _ROUNDS:
                return Solution(shares / shares.sum(), "GMRES", calls, error, noise)
    raise NoAnswer.of(NOT_CONVERGED, f"GMRES did not converge on the embedded chain in {calls:,} steps")
