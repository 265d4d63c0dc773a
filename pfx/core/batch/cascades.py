"""Dropping the cascades of signals that end blocked."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pfx.core.batch.offers import Mask, some, totals
from pfx.core.dynamics import Dynamics, Floats, Moves, States
from pfx.ir.diagnostics import Code, InvalidModel
from pfx.ir.limits import limits, past_limit

BLOCKED_START = Code("blocked-start", "A composition begins with immediate moves whose partner is not enabled.")

Settle = Callable[[States], tuple[list[Moves], Mask]]
"""Gives a batch's immediate moves, and which of its states are not tangible."""

_NEGLIGIBLE = 1e-18


def _targets(states: States, moves: Sequence[Moves]) -> States:
    reached = [states[:, move.source] for move in moves]
    for batch, move in zip(reached, moves, strict=True):
        for row, by in move.changes.items():
            batch[row] += by
    return np.concatenate(reached, axis=1)


def without_blocked(
    dynamics: Dynamics, states: States, moves: list[Moves], unsettled: Mask, settle: Settle
) -> list[Moves]:
    """The moves, each weighted by the chance s that the cascade after it reaches a tangible state.

    A timed move keeps the share s of its rate. An immediate move is then conditioned on success (Doob's transform),
    since its state's weights are divided by their sum. So a blocked cascade counts in no throughput.
    """
    kept: list[Moves] = []
    if moves:
        ends = np.cumsum([len(move.source) for move in moves])[:-1]
        for move, chance in zip(moves, np.split(_success(_targets(states, moves), settle), ends), strict=True):
            if (possible := chance > 0).any():
                kept.append(some(move._replace(rate=move.rate * chance), possible))
    stuck = np.flatnonzero(unsettled & (totals(kept, unsettled.size) == 0))
    if stuck.size:
        where = dynamics.describe(states[:, stuck[0]])
        message = f"the immediate moves at the start signal a label that is not enabled ({where})"
        raise InvalidModel.of(BLOCKED_START, message, hint="start in a state where the partner can answer")
    return kept


def _success(states: States, settle: Settle) -> Floats:
    """For each state, the probability that immediate moves lead from it to a tangible one.

    All cascades are followed at once, a step at a time, until what is still under way is below 1e-18.
    """
    size = states.shape[1]
    origin, weight, success = np.arange(size), np.ones(size), np.zeros(size)
    for _ in range(limits().iterations):
        moves, unsettled = settle(states)
        success += np.bincount(origin[~unsettled], weight[~unsettled], size)
        if not moves:
            return success
        source = np.concatenate([move.source for move in moves])
        rates = np.concatenate([np.broadcast_to(move.rate, move.source.shape) for move in moves])
        flows = weight[source] * rates / totals(moves, unsettled.size)[source]
        distinct, which = np.unique(np.vstack([origin[source], _targets(states, moves)]), axis=1, return_inverse=True)
        weight = np.bincount(which.ravel(), flows).astype(np.float64)
        alive = weight > _NEGLIGIBLE
        if not alive.any():
            return success
        origin, states, weight = distinct[0, alive], distinct[1:, alive], weight[alive]
    raise past_limit("iterations", "a cascade of immediate moves and signals does not end")
