"""States packed into 64-bit words, so that a move is one addition and a state is compared in one step."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pfx.core.dynamics import Integers, Moves, States
from pfx.ir.codes import LIMIT
from pfx.ir.diagnostics import LimitExceeded

Keys = NDArray[np.uint64]
"""Packed states: one row for each state, one column for each word."""

_BATCH = 16384
_BATCH_CELLS = 2**22
_WORD = 64
_WIDEST = 60
_ALL_ONES = 2**_WORD - 1


class Packing:
    """A bit field for each variable, which holds its value less `low`, with a guard bit on top.

    Adding a change that is no larger than the field sets the guard bit just when the value leaves its range, upwards
    or downwards. So one mask tells whether a whole batch of targets still fits.
    """

    def __init__(self, low: Sequence[int], bits: Sequence[int]) -> None:
        if max(bits, default=0) > _WIDEST:
            raise LimitExceeded.of(LIMIT, "a variable of the model grows past 10^18", hint="bound it")
        self.low, self.bits = list(low), _with_spare_bits(bits)
        self.word, self.shift = _place(self.bits)
        self.words = max(self.word, default=0) + 1
        guards = [0] * self.words
        for word, shift, width in zip(self.word, self.shift, self.bits, strict=True):
            guards[word] |= 1 << (shift + width)
        self.guards = np.array(guards, dtype=np.uint64)
        small = all(abs(low) + 2**width <= 2**30 for low, width in zip(self.low, self.bits, strict=True))
        self.dtype: Any = np.int32 if small else np.int64
        self._word = np.array(self.word, dtype=np.intp)
        self._shift = np.array(self.shift, dtype=np.uint64)[:, None]
        self._mask: Any = np.array([2**width - 1 for width in self.bits], dtype=self.dtype)[:, None]
        self._low = np.array(self.low, dtype=self.dtype)[:, None]
        self._offset = any(self.low)
        self.batch = max(16, min(_BATCH, _BATCH_CELLS // max(len(self.bits), 1)))
        """Enough states to repay a call into NumPy, and few enough to stay in the cache."""

    @classmethod
    def around(cls, states: States) -> Packing:
        """A first guess: room for these states, and for their largest small value in every variable."""
        low = np.minimum(states.min(axis=1), 0)
        spans = (states.max(axis=1) - low).tolist()
        common = min(max([1, *spans]).bit_length(), 6)
        return cls(low.tolist(), [max(span.bit_length(), common) for span in spans])

    def widened(self, lowest: Integers, highest: Integers) -> Packing:
        """A packing with room to spare for each variable from `lowest` to `highest`, which cover the states so far."""
        lows, bits = [], []
        for low, width, least, most in zip(self.low, self.bits, lowest.tolist(), highest.tolist(), strict=True):
            outgrown = least < low or most >= low + 2**width
            low = 2 * least if least < low else low
            needed = max((most - low).bit_length(), 1)
            lows.append(low)
            bits.append(max(needed, min(needed + 1 + outgrown * needed // 2, _WIDEST)))
        return Packing(lows, bits)

    def holds(self, lowest: Integers, highest: Integers) -> bool:
        low = np.array(self.low, dtype=np.int64)
        return bool(((lowest >= low) & (highest - low <= self._mask[:, 0])).all())

    def pack(self, states: States) -> Keys:
        keys = np.zeros((self.words, states.shape[1]), dtype=np.uint64)
        for row, values in enumerate(states):
            keys[self.word[row]] |= (values.astype(np.int64) - self.low[row]).view(np.uint64) << self._shift[row]
        return np.ascontiguousarray(keys.T)

    def unpack(self, keys: Keys) -> States:
        states = np.empty((len(self.bits), len(keys)), dtype=self.dtype)
        words = keys.T if self.words == 1 else keys.T[self._word]
        np.right_shift(words, self._shift, out=states, casting="unsafe")
        states &= self._mask
        if self._offset:
            states += self._low
        return states

    def batches(self, keys: Keys) -> Iterator[tuple[slice, States]]:
        for start in range(0, len(keys), self.batch):
            yield slice(start, start + self.batch), self.unpack(keys[start : start + self.batch])

    def targets(self, keys: Keys, moves: Sequence[Moves], source: Integers) -> Keys | None:
        """Where the moves lead, one after another; None if a target does not fit. `source` joins their sources."""
        targets = keys.take(source, axis=0)
        start = 0
        for move in moves:
            stop = start + len(move.source)
            if stop > start and not self._add(targets[start:stop], move.changes):
                return None
            start = stop
        return None if (targets & self.guards).any() else targets

    def _add(self, keys: Keys, changes: Mapping[int, int | Integers]) -> bool:
        steps: dict[int, int] = {}
        for row, change in changes.items():
            word = self.word[row]
            if isinstance(change, np.ndarray):
                if int(np.abs(change).max(initial=0)) >> self.bits[row]:
                    return False
                keys[:, word] += (change.astype(np.int64) << self.shift[row]).view(np.uint64)
            elif abs(change := int(change)) >> self.bits[row]:
                return False
            else:
                steps[word] = steps.get(word, 0) + (change << self.shift[row])
        for word, step in steps.items():
            keys[:, word] += np.uint64(step & _ALL_ONES)
        return True


def _place(bits: Sequence[int]) -> tuple[list[int], list[int]]:
    """The word and the shift of each field. None straddles two words."""
    words, shifts = [], []
    word = used = 0
    for width in bits:
        if used + width + 1 > _WORD:
            word, used = word + 1, 0
        words.append(word)
        shifts.append(used)
        used += width + 1
    return words, shifts


def _with_spare_bits(bits: Sequence[int]) -> list[int]:
    """The widths with each word's unused bits shared among its fields, which puts off repacking at no cost."""
    words, _ = _place(bits)
    fields = np.bincount(words, minlength=1)
    spare = (_WORD - fields - np.bincount(words, bits, minlength=1).astype(np.int64)) // np.maximum(fields, 1)
    return [max(width, min(width + int(spare[word]), 29)) for word, width in zip(words, bits, strict=True)]
