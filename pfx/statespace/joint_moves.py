"""Array work for the joint chain: pairing active with passive moves, and dropping cascades that end blocked."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pfx.core.dynamics import Dynamics, Floats, Integers, Moves, States
from pfx.ir.diagnostics import Code, InvalidModel
from pfx.ir.limits import limits, past_limit

BLOCKED_START = Code("blocked-start", "A composition begins with immediate moves whose partner is not enabled.")

Mask = NDArray[np.bool_]
Settle = Callable[[States], tuple[list[Moves], Mask]]
"""Gives a batch's immediate moves, and which of its states are not tangible."""

_NEGLIGIBLE = 1e-18


def _at(value: Any, picked: Any) -> Any:
    return value[picked] if isinstance(value, np.ndarray) and value.ndim else value


def _part(move: Moves, picked: Any) -> Moves:
    changes = {row: _at(by, picked) for row, by in move.changes.items()}
    return Moves(move.event, move.source[picked], _at(move.rate, picked), changes)


def only(moves: Sequence[Moves], wanted: Mask) -> list[Moves]:
    """The moves out of the `wanted` states."""
    if wanted.all():
        return list(moves)
    return [_part(move, kept) for move in moves if (kept := wanted[move.source]).any()]


def _totals(moves: Sequence[Moves], size: int) -> Floats:
    totals = np.zeros(size)
    for move in moves:
        totals += np.bincount(move.source, np.broadcast_to(move.rate, move.source.shape), size)
    return totals


class Partner(NamedTuple):
    """Passive moves with probabilities for rates, at most one out of each state; `entry` finds it, or is -1."""

    move: Moves
    entry: Integers


def partners(passive: Sequence[Moves], size: int) -> list[Partner]:
    """The moves of one passive label in a batch of `size` states, ready for `combined`."""
    totals, found = _totals(passive, size), []
    for weighted in passive:
        move = weighted._replace(rate=weighted.rate / totals[weighted.source])
        left = np.arange(len(move.source))
        while left.size:
            entry = np.full(size, -1)
            entry[move.source[left]] = left
            found.append(Partner(move, entry))
            left = left[entry[move.source[left]] != left]
    return found


def combined(active: Moves, share: float, offers: Sequence[Partner]) -> Iterator[Moves]:
    """A share of the active moves, each with every passive move of its state, under the passive move's event."""
    for passive, entry in offers:
        picked = entry[active.source]
        mine, met = active, picked >= 0
        if not met.all():
            mine, picked = _part(active, met), picked[met]
        if picked.size:
            changes = {**mine.changes, **{row: _at(by, picked) for row, by in passive.changes.items()}}
            yield Moves(passive.event, mine.source, mine.rate * share * _at(passive.rate, picked), changes)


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
                kept.append(_part(move._replace(rate=move.rate * chance), possible))
    stuck = np.flatnonzero(unsettled & (_totals(kept, unsettled.size) == 0))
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
        flows = weight[source] * rates / _totals(moves, unsettled.size)[source]
        distinct, which = np.unique(np.vstack([origin[source], _targets(states, moves)]), axis=1, return_inverse=True)
        weight = np.bincount(which.ravel(), flows).astype(np.float64)
        alive = weight > _NEGLIGIBLE
        if not alive.any():
            return success
        origin, states, weight = distinct[0, alive], distinct[1:, alive], weight[alive]
    raise past_limit("iterations", "a cascade of immediate moves and signals does not end")
