"""Seeing from the first state alone that a chain is vast, where even a look at its first states would take long."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from pfx.core.dynamics import Dynamics, Moves
from pfx.ir.diagnostics import PfxError

_Move = tuple[int, tuple[tuple[int, int], ...]]
"""An event, and what it adds to each row."""


def has_independent_moves(dynamics: Dynamics, count: int) -> bool:
    """Whether so many moves out of the first state change different variables, and none disables a later one.

    Each subset of them then leads to a state of its own. They are taken in one order only, which is a proof for a net
    whose guards are its arcs.
    """
    if len(dynamics.variables) < count:
        return False
    start = dynamics.initial[:, :1].astype(np.int64)
    chosen: list[_Move] = []
    changed: set[int] = set()
    for _, move in _each(dynamics, dynamics.moves(start)):
        rows = {row for row, _ in move[1]}
        if rows and changed.isdisjoint(rows) and len(chosen) < count:
            chosen.append(move)
            changed |= rows
    if len(chosen) < count:
        return False
    states = np.repeat(start, count, axis=1)
    for step, (_, changes) in enumerate(chosen):
        for row, change in changes:
            states[row, step + 1 :] += change
    events = {event for event, _ in chosen}
    try:
        possible = set(_each(dynamics, [moves for moves in dynamics.moves(states) if moves.event in events]))
    except PfxError:  # a fault in a state that may never be reached is no fault of the model's
        return False
    return all((step, move) in possible for step in range(count) for move in chosen[step:])


def _each(dynamics: Dynamics, found: Sequence[Moves]) -> Iterator[tuple[int, _Move]]:
    """The moves that need no partner, one by one, each with its source."""
    for moves in found:
        for entry, source in enumerate(() if dynamics.events[moves.event].is_passive else moves.source.tolist()):
            changes = (
                (row, int(change[entry] if isinstance(change, np.ndarray) else change))
                for row, change in moves.changes.items()
            )
            yield source, (moves.event, tuple(sorted(item for item in changes if item[1])))
