"""Numbering packed states in the order in which they are first seen."""

from __future__ import annotations

from collections import defaultdict
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pfx.lowering.explore.packing import Keys

Numbers = NDArray[np.int32]


class Growing:
    """An array that is appended to. Room that is not yet used is never touched, so it takes no memory."""

    def __init__(self, dtype: Any, *columns: int) -> None:
        self.buffer: NDArray[Any] = np.empty((1024, *columns), dtype=dtype)
        self.size = 0

    @property
    def array(self) -> NDArray[Any]:
        return self.buffer[: self.size]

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
