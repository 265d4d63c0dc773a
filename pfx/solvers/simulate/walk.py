"""Moving a batch of replications through time, all in the same array operations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from pfx.core.dynamics import Dynamics, Floats, Integers, Moves, Rule, States
from pfx.ir.limits import limits, past_limit
from pfx.statespace.explore import finite_space

# Work is counted, not timed, so that a seed gives the same result on any machine. The unit is one move of one
# replication; each array operation costs as much as this many of them.
_WORK_OF_A_CALL = 500
_STEPS_BETWEEN_CHECKS = 1000
_LARGEST_LOOP = 50_000


class Observer(Protocol):
    def __call__(self, columns: Integers, states: States, stays: Floats, events: Integers) -> None:
        """These replications stayed so long in these states, and left by these events; −1 for none."""


class Walker:
    """Each move draws an exponential time, and the earliest fires. Weights race in the same way, but take no time."""

    def __init__(self, dynamics: Dynamics, seed: int) -> None:
        self.dynamics, self._random = dynamics, np.random.default_rng(seed)
        self._followed = [not event.is_passive for event in dynamics.events]
        self._immediate = np.array([event.is_immediate for event in dynamics.events] + [False])
        self.work = self.steps = self.visits = 0
        self.offered = [0] * len(dynamics.events)
        """For each event, in how many of the `visits` to a state it could fire."""

    def started(self, count: int) -> States:
        shares = np.asarray(self.dynamics.initial_probabilities, dtype=np.float64)
        picks = self._random.choice(len(shares), count, p=shares / shares.sum())
        return np.ascontiguousarray(self.dynamics.initial[:, picks], dtype=np.int64)

    def first_stay(self) -> float:
        """About how long the first tangible state lasts: the model's own unit of time."""
        seen: list[float] = []

        def note(columns: Integers, states: States, stays: Floats, events: Integers) -> None:
            seen.extend(stays[(stays > 0) & (events >= 0)].tolist())

        states = self.started(16)
        self.advance(states, 0.0, np.inf)
        self.advance(states, np.inf, self.work + 1, note)
        return float(np.median(seen)) if seen else 1.0

    def advance(self, states: States, duration: float, most_work: float, observe: Observer | None = None) -> Floats:
        """Move each column of `states` on by `duration`, in place. Returns the time that each has still to go.

        That is 0 for all unless the work runs out. A move that would come too late is dropped, which is exact as the
        times have no memory.
        """
        columns, batch = np.arange(states.shape[1]), states.copy()
        left, unspent = np.full(len(columns), duration), np.zeros(len(columns))
        earlier, stalled, step = np.full(len(columns), -1.0), np.zeros(len(columns), dtype=np.int64), 0
        while len(columns) and self.work < most_work:
            moves = [move for move in self.dynamics.moves(batch) if self._followed[move.event]]
            stays, events, winners, ends = self._race(moves, left)
            if observe:
                observe(columns, batch, stays, events)
            _fire(batch, moves, winners, ends)
            going = events >= 0
            left = left - np.where(going, stays, 0)
            if not going.all():
                states[:, columns[~going]] = batch[:, ~going]
                columns, batch, left = columns[going], np.ascontiguousarray(batch[:, going]), left[going]
            if (step := step + 1) % _STEPS_BETWEEN_CHECKS == 0 and len(columns):
                timeless = (left == earlier[columns]) & self._immediate[events[going]]
                stalled[columns], earlier[columns] = (stalled[columns] + 1) * timeless, left
                self._refuse_traps(batch, stalled[columns])
        states[:, columns], unspent[columns] = batch, left
        return unspent

    def _race(self, moves: Sequence[Moves], left: Floats) -> tuple[Floats, Integers, Integers, Integers]:
        """Each column's stay and event; the moves that fire, numbered through the list; where each item's begin."""
        size, lengths = len(left), [len(move.source) for move in moves]
        ends = np.cumsum([0, *lengths])
        times = self._random.standard_exponential(ends[-1])
        source, start = np.empty(len(times), dtype=np.intp), 0
        for move, length in zip(moves, lengths, strict=True):
            run = slice(start, start := start + length)
            source[run] = move.source
            times[run] /= move.rate
            self.offered[move.event] += length
        earliest = np.full(size, np.inf)
        np.minimum.at(earliest, source, times)
        winners = np.flatnonzero(times == earliest[source])
        events = np.full(size, -1)
        numbers = np.array([move.event for move in moves], dtype=np.intp)
        events[source[winners]] = numbers[ends.searchsorted(winners, side="right") - 1]
        earliest[self._immediate[events]] = 0
        if (late := earliest > left).any():
            events[late], winners = -1, winners[~late[source[winners]]]
        self.steps, self.visits = self.steps + 1, self.visits + size
        self.work += _WORK_OF_A_CALL * (len(moves) + 4) + len(source) + size * (2 + len(self.dynamics.variables) // 4)
        return np.minimum(earliest, left), events, winners, ends

    def _refuse_traps(self, batch: States, stalled: Integers) -> None:
        """`stalled` counts the checks since a column's clock last moved. A long run of immediate moves may be legal."""
        column = int(stalled.argmax())
        if stalled[column] == 1:
            finite_space(_Instant(self.dynamics, batch[:, [column]]), most=_LARGEST_LOOP)  # raises if it is a trap
        if stalled[column] * _STEPS_BETWEEN_CHECKS > 5 * limits().iterations:
            where = self.dynamics.describe(batch[:, column])
            raise past_limit("iterations", f"immediate moves go on and on, and time does not pass, at ({where})")


def _fire(batch: States, moves: Sequence[Moves], winners: Integers, ends: Integers) -> None:
    runs = pairwise(winners.searchsorted(ends).tolist())
    for move, first, (start, stop) in zip(moves, ends.tolist(), runs, strict=False):
        if start < stop and move.changes:
            picked = winners[start:stop] - first
            columns = move.source[picked]
            for row, change in move.changes.items():
                batch[row][columns] += change[picked] if isinstance(change, np.ndarray) and change.ndim else change


class _Instant(Dynamics):
    """What can happen from one state before any time passes."""

    def __init__(self, whole: Dynamics, state: States) -> None:
        self._whole, self.initial = whole, state
        self.variables, self.events, self.labels, self.quantities = whole.variables, whole.events, whole.labels, {}

    def moves(self, states: States) -> list[Moves]:
        return [move for move in self._whole.moves(states) if self.events[move.event].is_immediate]

    def rules(self) -> Iterable[Rule]:
        return self._whole.rules()

    def describe(self, state: Integers) -> str:
        return self._whole.describe(state)
