"""Choosing a solver for an irreducible chain, checking its answer, and falling back on another."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pfx.ir.codes import NOT_CONVERGED
from pfx.ir.diagnostics import NoAnswer
from pfx.ir.limits import limits
from pfx.markov.sparse import Sparse
from pfx.markov.stationary.balance import imbalance
from pfx.markov.stationary.dense import Underflow, gth
from pfx.markov.stationary.direct import DENSE, sparse_gth, width
from pfx.markov.stationary.rates import Rates
from pfx.markov.stationary.solution import GTH, NEAR_FLOOR, Solution, Watch, normalised

_ROUNDING = 1e-13
_NARROW = 12
_LOW_FILL = 400
_BEARABLE_FILL = 3000
_BEARABLE_DENSE = 4000
_DEEP = 150
_CYCLES = 600


def solve_irreducible(rates: Rates, tolerance: float, watch: Watch | None = None) -> Solution:
    """π by the cheapest solver whose answer passes the checks. Raises `NoAnswer` if none does."""
    if rates.size <= DENSE:
        with suppress(Underflow):
            return Solution(gth(rates.matrix.toarray()), GTH)
    tolerance = max(tolerance, _ROUNDING)
    passed: list[Solution] = []
    iterations, least_error = 0, np.inf
    for attempt in _attempts(rates, tolerance, watch):
        iterations += attempt.iterations
        error = attempt.error
        if error <= tolerance and attempt.solver != GTH:
            error = max(error, imbalance(rates, attempt.probabilities))
            attempt.probabilities[attempt.probabilities < NEAR_FLOOR] = 0
        least_error = min(least_error, error)
        if error <= tolerance:
            passed.append(replace(attempt, error=error))
            if not attempt.noise or len(passed) == 2:
                break
    if not passed:
        raise _not_converged(rates.size, least_error)
    return replace(min(passed, key=lambda solution: solution.noise), iterations=iterations)


def _attempts(rates: Rates, tolerance: float, watch: Watch | None) -> Iterator[Solution]:
    from pfx.markov.stationary.krylov import inverse_iteration, krylov

    size, front = rates.size, width(rates.pattern if rates.pattern.has_sorted_indices else rates.matrix, _BEARABLE_FILL)
    factors_fit = front <= _BEARABLE_FILL and 12 * size * min(front, 200) + 100 * front**2 < limits().memory
    if front <= _NARROW or size <= DENSE:
        yield from _eliminated(rates.matrix)
    if low_fill := front <= _LOW_FILL and factors_fit:
        yield inverse_iteration(rates.matrix, tolerance, watch)
    elif size <= _DEEP * front or front > _BEARABLE_FILL:
        yield krylov(rates, tolerance, watch, patient=False)
    if cheap_elimination := size <= _BEARABLE_DENSE or size * front <= 3e6:
        yield from _eliminated(rates.matrix)
    if 110 * rates.pattern.nnz + 200 * size < limits().memory:
        from pfx.markov.stationary.multilevel import multilevel

        with suppress(Underflow):
            yield multilevel(
                rates.matrix, normalised(1 / rates.total), tolerance, watch, min(_CYCLES, limits().iterations)
            )
    if factors_fit and not low_fill:
        yield inverse_iteration(rates.matrix, tolerance, watch)
    if front <= _BEARABLE_FILL and not cheap_elimination:
        yield from _eliminated(rates.matrix)
    yield krylov(rates, tolerance, watch, patient=True)


def _eliminated(rates: Sparse) -> Iterator[Solution]:
    if (probabilities := sparse_gth(rates)) is not None:
        yield Solution(probabilities, GTH)


def _not_converged(size: int, error: float) -> NoAnswer:
    reached = f"; the least error was about {error:.0e}" if error < 1 else ""
    return NoAnswer.of(
        NOT_CONVERGED,
        f"no solver reached the tolerance on a chain of {size:,} states{reached}",
        hint="loosen --tolerance, or raise --max-iterations or --max-memory",
    )
