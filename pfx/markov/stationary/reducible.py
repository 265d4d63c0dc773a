"""The long-run distribution of any finite chain, from those of its closed classes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import block_array, csr_array, hstack

from pfx.markov.sparse import Coded, Indices, Sparse, Vector, off_diagonal, reachable, row_scaled
from pfx.markov.stationary.classes import closed_classes
from pfx.markov.stationary.irreducible import solve_irreducible
from pfx.markov.stationary.rates import Rates
from pfx.markov.stationary.solution import Solution, Watch


@dataclass(frozen=True)
class Stationary:
    probabilities: Vector
    classes: Indices
    """For each state, the number of its closed class, or −1 if it is transient."""
    weights: Vector
    """The probability of ending in each closed class."""
    solver: str
    iterations: int
    residual: float
    """‖π Q‖₁ over the total flow."""
    error: float
    """An estimate of ‖π − the true π‖₁, which is under the tolerance."""
    noise: float
    """The absolute error of the watched numbers that are too small to have met the relative tolerance; mostly 0."""


def stationary(
    rates: Sparse | Coded, initial: Vector | None = None, tolerance: float = 1e-9, watch: Watch | None = None
) -> Stationary:
    """The limit of initial · exp(Q t), where Q has `rates` off its diagonal. Their own diagonal is ignored.

    Transient states get 0, and each closed class is weighted by the probability of ending there. With no `initial`
    the chain starts in state 0. Raises `NoAnswer` rather than return a vector that has not converged.
    """
    if not isinstance(rates, Coded):
        rates = csr_array(rates, dtype=np.float64)
        if rates.nnz and rates.data.min() <= 0:
            rates = off_diagonal(rates)
    rates = Rates(rates)
    classes = closed_classes(rates.pattern)
    if not classes.any():
        weights, parts = np.ones(1), [solve_irreducible(rates, tolerance, watch)]
        probabilities = parts[0].probabilities
    else:
        start = np.eye(1, rates.size)[0] if initial is None else initial / initial.sum()
        ending = absorption(rates.matrix, start, classes, tolerance)
        weights = ending.probabilities
        probabilities, parts = _mixture(rates.matrix, classes, weights, tolerance, watch)
        parts.append(ending)
    largest = max(parts, key=lambda part: len(part.probabilities) * bool(part.solver))
    iterations, error = sum(part.iterations for part in parts), max(part.error for part in parts)
    solver, noise = largest.solver or "absorption", max(part.noise for part in parts)
    return Stationary(
        probabilities, classes, weights, solver, iterations, _residual(rates, probabilities), error, noise
    )


def _residual(rates: Rates, probabilities: Vector) -> float:
    outflow = probabilities * rates.total
    return float(np.abs(rates.inflow(probabilities) - outflow).sum() / (outflow.sum() or 1))


def absorption(rates: Sparse, start: Vector, classes: Indices, tolerance: float) -> Solution:
    """The probability of ending in each closed class.

    Shrink each class to a state that returns to the start at rate 1. That chain is irreducible, and its probabilities
    of those states are in the ratio wanted.
    """
    count = int(classes.max()) + 1
    if count == 1:
        return Solution(np.ones(1), "")
    closed, transient = np.flatnonzero(classes >= 0), np.flatnonzero(classes < 0)
    member = csr_array((np.ones(len(closed)), (closed, classes[closed])), (len(classes), count))
    moves = off_diagonal(rates)[transient]
    moves = row_scaled(moves, 1 / moves.sum(axis=1))
    blocks = [
        [None, csr_array((start @ member)[None, :]), csr_array(start[None, transient])],
        [csr_array(np.ones((count, 1))), None, None],
        [None, moves @ member, moves[:, transient]],
    ]
    cycle = block_array(blocks, format="csr")
    live = np.flatnonzero(reachable(cycle, np.zeros(1, dtype=np.int32)))

    def shares(probabilities: Vector) -> Vector:
        whole = np.zeros(cycle.shape[0])
        whole[live] = probabilities
        return whole[1 : count + 1] / (whole[1 : count + 1].sum() or 1)

    solution = solve_irreducible(Rates(cycle[live][:, live]), tolerance, shares)
    return Solution(shares(solution.probabilities), "", solution.iterations, solution.error, solution.noise)


def escapes(rates: Sparse, exits: Sparse, start: Vector, transient: NDArray[np.bool_]) -> Vector:
    """The probability of taking each column of `exits`, which are rates, while still in a transient state."""
    rows, count = np.flatnonzero(transient), exits.shape[1]
    moves = rates[rows]
    settling = csr_array((moves @ (~transient).astype(np.float64))[:, None])
    chain = hstack([moves[:, rows], exits[rows], settling], format="csr")
    chain.resize((chain.shape[1],) * 2)
    classes = np.concatenate([np.full(len(rows), -1), np.arange(count + 1)])
    initial = np.concatenate([start[rows], np.zeros(count), [start[~transient].sum()]])
    return absorption(chain, initial, classes, 1e-6).probabilities[:count]


def _mixture(
    rates: Sparse, classes: Indices, weights: Vector, tolerance: float, watch: Watch | None
) -> tuple[Vector, list[Solution]]:
    closed = np.flatnonzero(classes >= 0)
    closed = closed[np.argsort(classes[closed], kind="stable")]
    bounds = np.searchsorted(classes[closed], np.arange(len(weights) + 1))
    blocks = rates[closed][:, closed]
    probabilities = np.zeros(len(classes))
    probabilities[closed] = weights[classes[closed]]  # right as it is for the classes of one state
    parts = []
    for number in np.flatnonzero((np.diff(bounds) > 1) & (weights > 0)):
        run = slice(bounds[number], bounds[number + 1])
        parts.append(solve_irreducible(Rates(blocks[run, run]), tolerance, _within(watch, closed[run], len(classes))))
        probabilities[closed[run]] *= parts[-1].probabilities
    return probabilities, parts


def _within(watch: Watch | None, members: Indices, size: int) -> Watch | None:
    if watch is None:
        return None
    return lambda part: watch(np.asarray(np.bincount(members, part, size), dtype=np.float64))
