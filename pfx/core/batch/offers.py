"""The moves that a part of a program offers in a batch, and the array work on them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pfx.core.dynamics import Floats, Integers, Moves, States

Mask = NDArray[np.bool_]


class Offers(NamedTuple):
    """Moves as in `Moves`. `source` ascends, and has no repeats if `single`."""

    source: Integers
    rate: float | Floats
    changes: Mapping[int, int | Integers]
    passive: bool
    single: bool = True

    def take(self, chosen: Any) -> Offers:
        changes = {row: pick(change, chosen) for row, change in self.changes.items()}
        return Offers(self.source[chosen], pick(self.rate, chosen), changes, self.passive, self.single)


class Batch:
    """States, of which only those `among` a mask may move. `known` keeps what several actions need."""

    def __init__(self, states: States, among: Mask | None, describe: Callable[[Integers], str]) -> None:
        self.states, self.among, self.size = states, among, states.shape[1]
        self.known: dict[object, Any] = {}
        self._describe = describe

    def where(self, mask: Mask | None) -> Integers:
        """The columns that may move and in which the mask holds."""
        if self.among is not None:
            mask = self.among if mask is None else mask & self.among
        return np.arange(self.size) if mask is None else mask.nonzero()[0]

    def describe(self, column: Any) -> str:
        return self._describe(self.states[:, column])


Offering = Callable[[Batch], list[Offers]]
"""The offers of a tree in a batch. None of them is empty."""


def either(parts: Sequence[Offering]) -> Offering:
    return parts[0] if len(parts) == 1 else lambda batch: [offers for part in parts for offers in part(batch)]


def pick(values: Any, chosen: Any) -> Any:
    """Some entries of an array. A number stands for an array that is the same throughout."""
    return values[chosen] if isinstance(values, np.ndarray) and values.ndim else values


def spread(counts: Integers) -> tuple[Integers, Integers]:
    """Each index i repeated counts[i] times, and beside it 0, 1, …, counts[i] − 1."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def totals(moves: Iterable[Offers | Moves], size: int) -> Floats:
    """The sum of the rates out of each state."""
    total = np.zeros(size)
    for move in moves:
        if isinstance(move, Offers) and move.single:
            total[move.source] += move.rate
        else:
            total += np.bincount(move.source, np.broadcast_to(move.rate, len(move.source)), size)
    return total


def some(move: Moves, chosen: Any) -> Moves:
    changes = {row: pick(change, chosen) for row, change in move.changes.items()}
    return Moves(move.event, move.source[chosen], pick(move.rate, chosen), changes)


def only(moves: Sequence[Moves], wanted: Mask) -> list[Moves]:
    """The moves out of the `wanted` states."""
    if wanted.all():
        return list(moves)
    return [some(move, kept) for move in moves if (kept := wanted[move.source]).any()]
