"""Numbering packed states in the order in which they are first seen."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pfx.core.dynamics import Integers, Moves
from pfx.statespace.explore.packing import Keys

Numbers = NDArray[np.int32]


class Growing:
    """An array that is appended to. Room that is not yet used is never touched, so it takes no memory."""

    def __init__(self, dtype: Any, *columns: int) -> None:
        self.buffer: NDArray[Any] = np.empty((1024, *columns), dtype=dtype)
        self.size = 0

    @property
    def array(self) -> NDArray[Any]:
        return self.buffer[: self.size]

    def detached(self) -> NDArray[Any]:
        """A flat `array` that does not show the buffer behind it. SciPy would copy a small view of a large buffer."""
        return np.frombuffer(self.array.data, dtype=self.buffer.dtype)

    def reserve(self, more: int) -> None:
        if self.size + more > len(self.buffer):
            larger = np.empty((4 * (self.size + more), *self.buffer.shape[1:]), dtype=self.buffer.dtype)
            larger[: self.size] = self.array
            self.buffer = larger

    def claim(self, more: int) -> NDArray[Any]:
        """The next `more` entries, for the caller to fill."""
        self.reserve(more)
        self.size += more
        return self.buffer[self.size - more : self.size]

    def extend(self, values: NDArray[Any]) -> None:
        """The entries take a wider type if the values have one."""
        if values.dtype.kind == "u" and values.itemsize > self.buffer.itemsize:
            self.buffer = self.array.astype(values.dtype)
        self.claim(len(values))[:] = values


class Table:
    """The states seen so far, in a dictionary that is driven by `map`, so that the loop stays in C."""

    def __init__(self, keys: Keys) -> None:
        self.keys = Growing(np.uint64, keys.shape[1])
        self._numbers: defaultdict[Any, int] = defaultdict(count().__next__)
        self.number(keys)

    def __len__(self) -> int:
        return self.keys.size

    def number(self, keys: Keys) -> Numbers:
        """The number of each state. New ones are added."""
        items = keys if keys.shape[1] == 1 else keys.view(f"V{8 * keys.shape[1]}")
        numbers = np.fromiter(map(self._numbers.__getitem__, items.ravel().tolist()), np.int32, len(keys))
        known = len(self)
        new = np.flatnonzero(numbers >= known)
        self.keys.claim(len(self._numbers) - known)[numbers[new] - known] = keys[new]
        return numbers

    def file(self, source: Integers, targets: Keys, sources: int) -> tuple[Integers, Integers, Numbers]:
        """Number the targets of a batch's moves, source by source, which keeps neighbours close in the numbering.

        Gives where each source's moves end, the order of the moves by source and target, and the targets in that order.
        """
        order = np.argsort(source.astype(np.uint16), kind="stable")
        numbers = self.number(targets[order])
        by_target = np.argsort(source[order].astype(np.int64) << 32 | numbers, kind="stable")
        return np.cumsum(np.bincount(source, minlength=sources)), order[by_target], numbers[by_target]


class Codes:
    """A number for each distinct pair of an event and a rate."""

    def __init__(self) -> None:
        self.table = Table(np.zeros((0, 2), dtype=np.uint64))
        self._constant: dict[tuple[int, float], int] = {}

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.min_scalar_type(max(len(self.table) - 1, 0))

    @property
    def events(self) -> NDArray[Any]:
        events = self.table.keys.array[:, 0]
        return events.astype(np.min_scalar_type(events.max(initial=0)))

    @property
    def rates(self) -> NDArray[np.float64]:
        return self.table.keys.array[:, 1].copy().view(np.float64)

    def of(self, moves: Sequence[Moves]) -> NDArray[Any]:
        """For each move, one after another."""
        varying = [move for move in moves if np.ndim(move.rate)]
        numbers = self._numbers([move.event for move in varying], [move.rate for move in varying]) if varying else None
        for move in moves:
            if not np.ndim(move.rate) and (pair := (move.event, float(move.rate))) not in self._constant:
                self._constant[pair] = int(self._numbers([move.event], [np.array([move.rate])])[0])
        codes, start, used = np.empty(sum(len(move.source) for move in moves), dtype=self.dtype), 0, 0
        for move in moves:
            run = slice(start, start := start + len(move.source))
            if numbers is not None and np.ndim(move.rate):
                codes[run] = numbers[used : (used := used + len(move.source))]
            else:
                codes[run] = self._constant[move.event, float(move.rate)]
        return codes

    def _numbers(self, events: Sequence[int], rates: Sequence[Any]) -> Numbers:
        pairs = np.empty((sum(map(len, rates)), 2), dtype=np.uint64)
        pairs[:, 0] = np.repeat(events, list(map(len, rates)))
        pairs[:, 1] = np.concatenate(rates, dtype=np.float64).view(np.uint64)
        return self.table.number(pairs)


class CompiledTable(Table):
    """The same numbering from a compiled hash table, at about 12 bytes a state in place of 100."""

    def __init__(self, keys: Keys) -> None:
        from pfx.statespace.explore import kernels

        self._kernels = kernels
        self.keys = Growing(np.uint64, keys.shape[1])
        self._slots = np.zeros(0, dtype=np.uint32)
        self.number(keys)

    def number(self, keys: Keys) -> Numbers:
        self.keys.reserve(len(keys))
        numbers = np.empty(max(len(keys), 1), dtype=np.int32)
        if 2 * (len(self) + len(keys)) >= len(self._slots):
            self._slots = np.zeros(1 << (3 * (len(self) + len(keys))).bit_length(), dtype=np.uint32)
            known = self.keys.array
            self._kernels.number(known, self._slots, self.keys.buffer, 0, np.empty(len(known), dtype=np.int32))
        self.keys.size = self._kernels.number(keys, self._slots, self.keys.buffer, len(self), numbers)
        return numbers[: len(keys)]

    def file(self, source: Integers, targets: Keys, sources: int) -> tuple[Integers, Integers, Numbers]:
        counts = np.bincount(source, minlength=sources)
        ends, order = np.cumsum(counts) - counts, np.empty(len(source), dtype=np.int64)
        self._kernels.order_by_source(source.astype(np.int64, copy=False), ends, order)
        numbers = self.number(targets.take(order, axis=0))
        self._kernels.order_by_target(ends, numbers, order)
        return ends, order, numbers
