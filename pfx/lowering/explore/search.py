"""Breadth-first search of a model's states, a batch at a time."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pfx.ir.limits import limits, past_limit
from pfx.ir.progress import progress
from pfx.lowering.dynamics.base import Dynamics, Floats, Integers, Moves, States
from pfx.lowering.explore.packing import Keys, Packing
from pfx.lowering.explore.table import Growing, Numbers, Table
from pfx.markov.sparse import Sparse

_BATCH = 16384
_BATCH_CELLS = 2**22
# What a state and a move come to cost by the time that the chain is solved, beside the packed state itself.
_BYTES_FOR_A_STATE = 130
_BYTES_FOR_A_MOVE = 26


@dataclass(frozen=True)
class Dropped:
    """The moves that a cap stopped. `variable` is the row that went past its cap."""

    source: Integers
    variable: Integers
    rate: Floats
    event: Integers


@dataclass(frozen=True)
class Graph:
    """Every state that was reached, vanishing or not. The moves out of state s are `first[s]` to `first[s + 1]`."""

    dynamics: Dynamics
    packing: Packing
    keys: Keys
    starts: Numbers
    """The number of each of the dynamics' initial states."""
    first: Integers
    target: Numbers
    rate: Floats
    event: NDArray[Any]
    dropped: Dropped

    @property
    def size(self) -> int:
        return len(self.keys)

    def sources(self) -> Numbers:
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.first))

    def timed_as(self, timing: str) -> NDArray[np.bool_]:
        """For each event, whether it has this timing."""
        return np.array([event.timing == timing for event in self.dynamics.events], dtype=np.bool_)

    def weighted(self, factors: Floats) -> Sparse:
        """The matrix of rate × the event's factor. Moves whose factor is 0 are left out."""
        shape = (self.size, self.size)
        kept = np.flatnonzero((factors != 0)[self.event])
        first = np.searchsorted(kept, self.first).astype(self.first.dtype)
        return csr_array((self.rate[kept] * factors[self.event[kept]], self.target[kept], first), shape)

    def weighted_drops(self, factors: Floats) -> Sparse:
        """The same for the dropped moves, with a column for each variable."""
        kept = factors[self.dropped.event] != 0
        values = (self.dropped.rate * factors[self.dropped.event])[kept]
        places = (self.dropped.source[kept], self.dropped.variable[kept])
        return csr_array((values, places), (self.size, max(len(self.packing.bits), 1)))

    def describe(self, state: int) -> str:
        return self.dynamics.describe(self.packing.unpack(self.keys[state : state + 1])[:, 0])


def batch_size(packing: Packing) -> int:
    """Enough states to repay a call into NumPy, and few enough to stay in the cache."""
    return max(16, min(_BATCH, _BATCH_CELLS // max(len(packing.bits), 1)))


def batches(packing: Packing, keys: Keys) -> Iterator[tuple[slice, States]]:
    step = batch_size(packing)
    for start in range(0, len(keys), step):
        yield slice(start, start + step), packing.unpack(keys[start : start + step])


class Search:
    """One exploration. States are numbered as they are found, so the table is also the queue."""

    def __init__(
        self,
        dynamics: Dynamics,
        *,
        caps: Mapping[int, int] | None = None,
        seeds: States | None = None,
        passive: Collection[str] = (),
    ) -> None:
        self.dynamics, self.caps = dynamics, caps or {}
        driven = {event for label in passive for event in dynamics.labels.get(label, ())}
        self._followed = [event.timing != "passive" or n in driven for n, event in enumerate(dynamics.events)]
        roots = dynamics.initial if seeds is None else np.hstack([dynamics.initial, seeds])
        self.packing = Packing.around(roots)
        self.table = Table(self.packing.pack(roots))
        self._starts = self.table.number(self.packing.pack(dynamics.initial))
        self.done = 0
        self._first = Growing(np.int64)
        self._first.extend(np.zeros(1))
        self._target, self._rate = Growing(np.int32), Growing(np.float64)
        self._event = Growing(np.min_scalar_type(len(dynamics.events)))
        self._dropped = (Growing(np.int32), Growing(np.int32), Growing(np.float64), Growing(np.int32))

    def run(self) -> Graph:
        with progress("exploring") as update:
            while self.done < len(self.table):
                self._expand(min(len(self.table), self.done + batch_size(self.packing)))
                self._check_limits()
                update(self.done)
        first = self._first.array.astype(np.int32 if self._target.size < 2**31 else np.int64)
        moves = (self._target.array, self._rate.array, self._event.array)
        dropped = Dropped(*(column.array for column in self._dropped))
        return Graph(self.dynamics, self.packing, self.table.keys.array, self._starts, first, *moves, dropped)

    def _check_limits(self) -> None:
        states = len(self.table)
        if states > min(limits().states, 2**31 - 2**24):
            raise past_limit("states", "the model has too many states")
        needed = states * (_BYTES_FOR_A_STATE + 8 * self.packing.words) + self._target.size * _BYTES_FOR_A_MOVE
        if needed > limits().memory:
            raise past_limit("memory", f"the chain needs too many bytes of memory after {states:,} states")

    def _expand(self, stop: int) -> None:
        """Record the moves out of the next states in the queue, up to `stop`."""
        states = self.packing.unpack(self.table.keys.array[self.done : stop])
        moves = [move for move in self.dynamics.moves(states) if self._followed[move.event]]
        if self.caps:
            moves = [self._within_caps(states, move) for move in moves]
        source = np.concatenate([move.source for move in moves]) if moves else np.zeros(0, dtype=np.intp)
        while (targets := self.packing.targets(self.table.keys.array[self.done : stop], moves, source)) is None:
            self._widen(*_reach(states, moves))
        rate, event = np.empty(len(source)), np.empty(len(source), dtype=self._event.buffer.dtype)
        start = 0
        for move in moves:
            run = slice(start, start := start + len(move.source))
            rate[run], event[run] = move.rate, move.event
        order = np.argsort(source.astype(np.uint16), kind="stable")
        self._first.extend(self._target.size + np.cumsum(np.bincount(source, minlength=stop - self.done)))
        numbers = self.table.number(targets[order])
        # SciPy sorts a matrix's rows in place when it sees fit, which would part the moves from their events.
        by_target = np.argsort(source[order].astype(np.int64) << 32 | numbers, kind="stable")
        order = order[by_target]
        self._target.extend(numbers[by_target])
        self._rate.extend(rate[order])
        self._event.extend(event[order])
        self.done = stop

    def _within_caps(self, states: States, move: Moves) -> Moves:
        for row in move.changes:
            if row in self.caps and (past := past_cap(states, move, row, self.caps[row])) is not None:
                lost = select(move, past)
                for column, values in zip(
                    self._dropped, (lost.source + self.done, row, lost.rate, lost.event), strict=True
                ):
                    column.claim(len(lost.source))[:] = values
                move = select(move, ~past)
        return move

    def _widen(self, lowest: Integers, highest: Integers) -> None:
        """Repack the states so far, with room for values from `lowest` to `highest`."""
        old, keys = self.packing, self.table.keys.array
        for _, states in batches(old, keys):
            lowest, highest = np.minimum(lowest, states.min(axis=1)), np.maximum(highest, states.max(axis=1))
        self.packing = old.widened(lowest, highest)
        self.table = type(self.table)(np.concatenate([self.packing.pack(states) for _, states in batches(old, keys)]))


def past_cap(states: States, move: Moves, row: int, cap: int) -> NDArray[np.bool_] | None:
    """Which of the moves carry the variable outwards past its cap; None if none does."""
    change = move.changes[row]
    after = states[row].take(move.source) + np.int64(1) * change
    past: NDArray[np.bool_] = after * np.sign(change) > cap
    return past if past.any() else None


def select(move: Moves, chosen: NDArray[np.bool_]) -> Moves:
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
