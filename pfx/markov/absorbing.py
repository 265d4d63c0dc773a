"""What a chain does until it leaves a set of states, every one of which has a way out.

With Q the generator on those states, N = (−Q)⁻¹ has the mean time in each state from each start.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from pfx.ir.codes import NOT_CONVERGED
from pfx.ir.diagnostics import NoAnswer
from pfx.ir.limits import limits
from pfx.markov.elimination import Elimination
from pfx.markov.sparse import EPSILON, Sparse, Vector, factorised, off_diagonal, reachable, row_scaled, row_sums
from pfx.markov.stationary import Stationary, stationary
from pfx.markov.stationary.direct import width
from pfx.markov.stationary.solution import GTH, Watch

_SMALL = 150
_NARROW = 12
_LOW_FILL = 400
_BEARABLE_FILL = 3000
_BEARABLE_ELIMINATION = 1500


def time_spent(
    rates: Sparse, leaving: Vector, start: Vector, tolerance: float, watch: Watch | None = None
) -> tuple[Vector, Stationary]:
    """start · N, from the steady state of the chain that begins again whenever it leaves; and that steady state.

    `rates` are those among the states, and `leaving` is the rate out of each. `watch` is given the times.
    """
    mass, last, pace = start.sum(), len(start), float(leaving.max())
    again = csr_array((start / mass * pace)[None, :])
    cycle = block_array([[rates, csr_array(leaving[:, None])], [again, None]], format="csr")
    live = np.flatnonzero(reachable(cycle, np.array([last])))

    def spread(shares: Vector) -> Vector:
        whole = np.zeros(last)
        whole[live[:-1]] = shares[:-1]
        return whole

    def watched(shares: Vector) -> Vector:
        return shares[-1:] if watch is None else np.append(watch(spread(shares)), shares[-1])

    found = stationary(cycle[live][:, live], None, tolerance, watched)
    with np.errstate(all="ignore"):
        times: Vector = spread(found.probabilities) * (mass / (found.probabilities[-1] * pace))
    if not np.isfinite(times).all():
        raise NoAnswer.of(
            NOT_CONVERGED, "the goal is reached so rarely that the mean time to reach it is too large to represent"
        )
    return times, found


def totals(rates: Sparse, leaving: Vector, gains: Vector, tolerance: float) -> tuple[Vector, Vector, str]:
    """N × gains: from each start, what is earned before leaving, for each column of rates of earning.

    It comes with a bound on the error of each entry, and the solver's name. Elimination never subtracts. The other
    solvers are checked: with r the residual for one jump, no error passes max |r| × the mean number of jumps.
    """
    rates = off_diagonal(rates)
    rates.sum_duplicates()
    size, total = len(leaving), row_sums(rates) + leaving
    system = csr_array(eye_array(size) - row_scaled(rates, 1 / total))
    system.sum_duplicates()
    front = width(system, _BEARABLE_FILL)
    tried: list[tuple[Vector, Vector, str]] = []
    solvers = {"sparse LU": _by_factors, "BiCGStab": _by_iteration}
    order = ["BiCGStab", "sparse LU"][: 1 + (front <= _BEARABLE_FILL)][:: -1 if front <= _LOW_FILL else 1]
    for name in order if size > _SMALL and front > _NARROW else ():
        with suppress(RuntimeError), np.errstate(all="ignore"):  # singular after rounding
            found, error = _checked(system, gains / total[:, None], solvers[name](system))
            if (error <= tolerance * np.abs(found).max(axis=0)).all():
                return found, error, name
            tried += [(found, error, name)] if np.isfinite(error).all() else []
    if size <= _BEARABLE_ELIMINATION or front <= 4 * _NARROW:
        found = Elimination(rates, leaving).times(csr_array(gains)).toarray()
        return found, np.zeros(gains.shape), GTH
    if not tried:
        message = f"no solver found the values in all of {size:,} states"
        raise NoAnswer.of(
            NOT_CONVERGED, message, hint="raise --max-iterations, or ask only for the value in the initial state"
        )
    return min(tried, key=lambda attempt: attempt[1].max())


def _checked(system: Sparse, given: Vector, solve: Callable[[Vector], Vector]) -> tuple[Vector, Vector]:
    given = np.column_stack([given, np.ones(len(given))])
    found = np.column_stack([solve(column) for column in given.T])
    found += np.column_stack([solve(column) for column in (given - system @ found).T])
    residual = (np.abs(given - system @ found) + 4 * EPSILON * np.abs(found)).max(axis=0)
    jumps = np.abs(found[:, -1:]) / max(1 - residual[-1], 0)
    return found[:, :-1], jumps * residual[:-1]


def _by_factors(system: Sparse) -> Callable[[Vector], Vector]:
    solve: Callable[[Vector], Vector] = factorised(system).solve
    return solve


def _by_iteration(system: Sparse) -> Callable[[Vector], Vector]:
    from scipy.sparse.linalg import bicgstab

    def solve(given: Vector) -> Vector:
        if not (scale := np.abs(given).max()):
            return given
        # From 0 the first residual would be as sparse as the gains, and the method would break down.
        guess = np.random.default_rng(0).random(len(given))
        found: Vector = scale * bicgstab(system, given / scale, guess, rtol=1e-9, maxiter=limits().iterations)[0]
        return found

    return solve
