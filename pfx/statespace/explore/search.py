"""Breadth-first search of a model's states, a batch at a time."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pfx.core.dynamics import Dynamics, Integers, Moves, States
from pfx.ir.diagnostics import PfxError
from pfx.ir.limits import limits
from pfx.ir.progress import progress
from pfx.markov import sparse
from pfx.statespace.explore.capacity import MOST_NUMBERS, Capacity, bytes_needed
from pfx.statespace.explore.graph import Dropped, Graph
from pfx.statespace.explore.guesses import Guesser
from pfx.statespace.explore.packing import Keys, Packing
from pfx.statespace.explore.table import Codes, CompiledTable, Growing, Table

_LEVELS_AHEAD = 8
_WORDS_OF_TARGETS = 2**24
_WORDS_NEAR_THE_END = 2**20
_LOOK_AHEAD = 100_000
_SHARE_BEFORE_ASKING = 0.04
"""A search asks whether the rest will fit once it has this share of the states that do, and `_LOOK_AHEAD` or more."""
_MOST_CODES = 2**16


class Search:
    """One exploration. States are numbered as they are found, so the table is also the queue."""

    def __init__(
        self, dynamics: Dynamics, *, caps: Mapping[int, int] | None = None, passive: Collection[str] = ()
    ) -> None:
        self.dynamics, self.caps = dynamics, caps or {}
        driven = {event for label in passive for event in dynamics.labels.get(label, ())}
        self._followed = [not event.is_passive or n in driven for n, event in enumerate(dynamics.events)]
        self._has_other_moves = bool(self.caps) or not all(event.is_timed for event in dynamics.events)
        self.packing = Packing.around(dynamics.initial)
        self.table = Table(self.packing.pack(dynamics.initial))
        self._starts = self.table.number(self.packing.pack(dynamics.initial))
        self.done = 0
        self._guesser = Guesser(dynamics)
        self._first = Growing(np.int32)
        self._first.extend(np.zeros(1))
        self._target, self._code, self._codes = Growing(np.int32), Growing(np.uint8), Codes()
        self._dropped = (Growing(np.int32), Growing(np.int32), Growing(np.float64), Growing(np.int32))

    def run(self) -> Graph:
        """Every state. A chain that is shown to be past the limits is refused before they are reached."""
        if not self.caps and not self.advance(min(_LOOK_AHEAD, limits().states)):
            self._look_ahead()
        self._check_limits()
        self.advance()
        return self.graph()

    def _look_ahead(self) -> None:
        if self.advance((room := self.capacity().room) * _SHARE_BEFORE_ASKING):
            return
        if (capacity := self.capacity()).estimate() > room > 4 * len(self.table):
            fewest = capacity.fewest_states(lambda states: self._moves(states, record_drops=False))
            if fewest > room:
                raise capacity.refusal(fewest)

    def capacity(self) -> Capacity:
        return Capacity(self.graph(), self.done, self._is_copied)

    @property
    def _is_copied(self) -> bool:
        return self._has_other_moves or len(self._codes.table) > _MOST_CODES

    def advance(self, pause: float = np.inf) -> bool:
        """Go on until more than `pause` states are known. True if the search is over instead."""
        with progress("exploring") as update:
            while self.done < len(self.table) <= pause:
                if self._guesser.is_due(len(self.table) - self.done):
                    self._leap()
                self._expand(min(len(self.table), self.done + self._batch(min(pause, limits().states))))
                if len(self.table) <= pause:
                    self._check_limits()
                if self._expected_moves() >= sparse.WORTH_COMPILING and not isinstance(self.table, CompiledTable):
                    self.table = CompiledTable(self.table.keys.array)
                    self._codes.table = CompiledTable(self._codes.table.keys.array)
                update(self.done)
        return len(self.table) <= pause

    def _batch(self, most_states: float) -> int:
        """The states to expand at once. Few, if each has many wide targets, and fewer when it must soon stop."""
        words = self.packing.words * self._target.size // max(self.done, 1)
        room = int(most_states - len(self.table)) * self.packing.words
        allowed = min(max(4 * room, _WORDS_NEAR_THE_END), _WORDS_OF_TARGETS)
        return max(min(self.packing.batch, allowed // max(words, 1)), 1)

    def _expected_moves(self) -> float:
        """A low guess at the final number of moves. A queue that is long is seldom near its end."""
        return (
            self._target.size
            / self.done
            * (len(self.table) + _LEVELS_AHEAD * min(len(self.table) - self.done, self.done))
        )

    def graph(self) -> Graph:
        """What is known so far. The states that are still in the queue have no moves."""
        first = np.pad(self._first.array, (0, len(self.table) - self.done), mode="edge")
        moves = (self._target.detached(), self._code.detached(), self._codes.rates, self._codes.events)
        dropped = Dropped(*(column.array for column in self._dropped))
        return Graph(self.dynamics, self.packing, self.table.keys.array, self._starts, first, *moves, dropped)

    def _check_limits(self) -> None:
        states, moves = len(self.table), self._target.size
        memory = bytes_needed(states, moves, self.packing.words, self._is_copied)
        if states > limits().states or max(states, moves) > MOST_NUMBERS or memory > limits().memory:
            raise self.capacity().refusal(states)

    def _expand(self, stop: int) -> None:
        """Record the moves out of the next states in the queue, up to `stop`."""
        keys = self.table.keys.array[self.done : stop]
        states = self.packing.unpack(keys)
        moves = self._moves(states, record_drops=True)
        source, targets = self._targets(states, keys, moves)
        ends, order, numbers = self.table.file(source, targets, stop - self.done)
        self._first.extend(self._target.size + ends)
        self._target.extend(numbers)
        self._code.extend(self._codes.of(moves).take(order, mode="clip"))
        self.done = stop

    def _moves(self, states: States, record_drops: bool) -> list[Moves]:
        moves = [move for move in self.dynamics.moves(states) if self._followed[move.event]]
        return [self._within_caps(states, move, record_drops) for move in moves] if self.caps else moves

    def _targets(self, states: States, keys: Keys, moves: Sequence[Moves]) -> tuple[Integers, Keys]:
        """The source and the packed target of each move. The packing is widened if they need it."""
        source = np.concatenate([move.source for move in moves]) if moves else np.zeros(0, dtype=np.intp)
        while (targets := self.packing.targets(keys, moves, source)) is None:
            self._widen(*_reach(states, moves))
            keys = self.packing.pack(states)
        return source, targets

    def _within_caps(self, states: States, move: Moves, record_drops: bool) -> Moves:
        for row in move.changes:
            if row in self.caps and (past := _past_cap(states, move, row, self.caps[row])) is not None:
                if record_drops:
                    lost = _select(move, past)
                    fields = (lost.source + self.done, row, lost.rate, lost.event)
                    for column, values in zip(self._dropped, fields, strict=True):
                        column.claim(len(lost.source))[:] = values
                move = _select(move, ~past)
        return move

    def _widen(self, lowest: Integers, highest: Integers) -> None:
        """Repack the states so far, with room for values from `lowest` to `highest`."""
        old, keys = self.packing, self.table.keys.array
        for _, states in old.batches(keys):
            lowest, highest = np.minimum(lowest, states.min(axis=1)), np.maximum(highest, states.max(axis=1))
        self.packing = old.widened(lowest, highest)
        self.table = type(self.table)(np.concatenate([self.packing.pack(states) for _, states in old.batches(keys)]))

    def _leap(self) -> None:
        """Queue those of the guessed states that prove to be reachable, so that a deep chain fills its batches."""
        known = len(self.table)
        guesses = self._guesser.guess(self.packing, self.table.keys.array)
        if guesses.shape[1]:
            with suppress(PfxError):  # a fault in a guessed state is no fault of the model's
                reached = self._reachable(guesses)
                self.table.number(reached)
        self._guesser.learn(guesses.shape[1], len(self.table) - known)

    def _reachable(self, guesses: States) -> Keys:
        """The guesses that the queue leads to by way of other guesses, breadth first."""
        queue = self.packing.unpack(self.table.keys.array[self.done :])
        states = np.hstack([queue, guesses])
        if not self.packing.holds(*(ranges := _reach(states, []))):
            self._widen(*ranges)
        states = self.packing.unpack(keys := type(self.table)(self.packing.pack(states)).keys.array)
        source, targets = self._targets(states, keys, self._moves(states, record_drops=False))
        local = type(self.table)(keys := self.packing.pack(states))
        numbers = local.number(targets)
        inside = numbers < len(keys)
        links = csr_array((np.ones(inside.sum()), (source[inside], numbers[inside])), (len(keys), len(keys)))
        return keys[sparse.search_from(links, np.arange(queue.shape[1]))[0]]


def _past_cap(states: States, move: Moves, row: int, cap: int) -> NDArray[np.bool_] | None:
    """Which of the moves carry the variable outwards past its cap; None if none does."""
    change = move.changes[row]
    after = states[row].take(move.source) + np.int64(1) * change
    past: NDArray[np.bool_] = after * np.sign(change) > cap
    return past if past.any() else None


def _select(move: Moves, chosen: NDArray[np.bool_]) -> Moves:
    def part(values: Any) -> Any:
        return values[chosen] if np.ndim(values) else values

    changes = {row: part(change) for row, change in move.changes.items()}
    return Moves(move.event, move.source[chosen], part(move.rate), changes)


def _reach(states: States, moves: Sequence[Moves]) -> tuple[Integers, Integers]:
    """The least and the greatest value of each variable in the states and after the moves."""
    lowest, highest = states.min(axis=1).astype(np.int64), states.max(axis=1).astype(np.int64)
    for move in moves:
        for row, change in move.changes.items():
            after = states[row, move.source].astype(np.int64) + change
            lowest[row], highest[row] = after.min(initial=lowest[row]), after.max(initial=highest[row])
    return lowest, highest
