"""Reversing a finite chain."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from pfx.analysis.labelled import labelled_chain, reported
from pfx.ir.base import Formalism
from pfx.ir.chain import Chain
from pfx.ir.codes import NOT_CONVERGED
from pfx.ir.diagnostics import Code, NoAnswer, warn
from pfx.markov.kolmogorov import is_reversible
from pfx.markov.sparse import Sparse, Vector, entry_rows, off_diagonal, row_sums
from pfx.markov.stationary import Stationary, stationary
from pfx.markov.stationary.direct import sparse_gth
from pfx.statespace.explore import StateSpace

TRANSIENT_DROPPED = Code("transient-dropped", "The reversed model leaves out the transient states.")

_BALANCE = 1e-10
_SWEEPS = 2000


def reversed_chain(model: Formalism, space: StateSpace) -> tuple[Chain, bool]:
    """Each move turned round with its labels, and whether that leaves the rates between states as they were."""
    whole = labelled_chain(model, space, reported(model, space.dynamics), ())
    steady = stationary(space.rates, space.initial, 1e-12)
    kept = np.flatnonzero(steady.classes >= 0)
    if len(kept) < whole.size:
        message = f"the reversed model has only the {len(kept):,} of {whole.size:,} states that recur"
        warn(TRANSIENT_DROPPED, message)
    chain = whole.mapped(lambda matrix: matrix[kept][:, kept], _start(whole.initial, steady)[kept], whole.values[kept])
    rates = off_diagonal(chain.moves[None])
    rates.sum_duplicates()
    # A long reversible chain may have probabilities too small for a float, and does not need them.
    reversible = is_reversible(rates)
    weights = None if reversible else _weights(rates, steady.probabilities[kept], steady.classes.max() == 0)

    def turned(matrix: Sparse) -> Sparse:
        source, target = entry_rows(matrix), matrix.indices
        if weights is None:
            ratios, moving = np.ones(matrix.nnz), source != target
            if moving.any():
                ratios[moving] = rates[target[moving], source[moving]] / rates[source[moving], target[moving]]
        else:
            ratios = weights[source] / weights[target]
        return csr_array((matrix.data * ratios, (target, source)), matrix.shape)

    return chain.mapped(turned, chain.initial, chain.values).written(), reversible


def _start(initial: Vector, steady: Stationary) -> Vector:
    """The model's own, unless that is transient. Then each closed class begins in its first state, as often as ever."""
    if not initial[steady.classes < 0].any():
        return initial
    numbers, firsts = np.unique(steady.classes, return_index=True)
    return np.bincount(firsts[numbers >= 0], steady.weights, len(initial)).astype(np.float64)


def _weights(rates: Sparse, found: Vector, irreducible: bool) -> Vector:
    """π with a small relative error in every entry, which shows in each state being left as fast in both directions.

    An iterative solver may leave the least probabilities rough. Damped Jacobi sweeps mend them from their neighbours.
    """
    leaving = row_sums(rates)
    for sweep in range(_SWEEPS):
        balanced = np.divide(found @ rates, leaving, out=found.copy(), where=leaving > 0)
        if found.min() > 1e-290 and (np.abs(balanced - found) <= _BALANCE * found).all():
            return found
        found = 0.1 * found + 0.9 * balanced
        if sweep == _SWEEPS // 2 and irreducible and (eliminated := sparse_gth(rates)) is not None:
            found = eliminated
    message = "some states are so unlikely that their probabilities, and so their reversed rates, cannot be computed"
    raise NoAnswer.of(NOT_CONVERGED, message, hint="make the model smaller")
