"""The explorer's compiled loops."""

from __future__ import annotations

from typing import Any

import numpy as np

from pfx.markov.compiled import compiled

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_HALF, _ONE = np.uint64(32), np.uint64(1)
_LONGEST_SORTED = 256


@compiled
def number(keys: Any, slots: Any, known: Any, count: int, numbers: Any) -> int:
    """Look each key up by linear probing, add new ones to `known`, and give its length. A slot is 1 + a number."""
    mask, words = np.uint64(len(slots) - 1), keys.shape[1]
    for item in range(len(keys)):
        mixed = np.uint64(0)
        for word in range(words):
            mixed = (mixed ^ keys[item, word]) * _GOLDEN
            mixed ^= mixed >> _HALF
        numbers[item] = (mixed * _GOLDEN >> _HALF) & mask
    # The slots are far apart in memory. Reading them in a loop of their own lets the cache misses overlap.
    for start in range(0, len(keys), 256):
        stop, touched = min(start + 256, len(keys)), 0
        for item in range(start, stop):
            touched |= slots[np.uint64(numbers[item])]
        for item in range(start, stop):
            slot = np.uint64(numbers[item])
            while slots[slot]:
                found, word = np.uint64(slots[slot]) - _ONE, 0
                while word < words and known[found, word] == keys[item, word]:
                    word += 1
                if word == words:
                    break
                slot = (slot + _ONE) & mask
            else:
                for word in range(words):
                    known[count, word] = keys[item, word]
                count += 1
                slots[slot] = count
            numbers[item] = slots[slot] - 1
        if touched == 0xFFFFFFFF:  # never, as numbers have 31 bits, but now the compiler must keep the reads
            return -1
    return count


@compiled
def order_by_source(source: Any, places: Any, order: Any) -> None:
    """A counting sort. `places` holds where each source's moves begin, and is left holding where they end."""
    for move in range(len(source)):
        row = np.uint64(source[move])
        order[np.uint64(places[row])] = move
        places[row] += 1


@compiled
def order_by_target(ends: Any, numbers: Any, order: Any) -> None:
    """An insertion sort of each source's moves. A long row is left for SciPy to sort in a copy."""
    start = 0
    for stop in ends:
        for move in range(start + 1, stop if stop - start <= _LONGEST_SORTED else 0):
            target, origin, place = numbers[move], order[move], move
            while place > start and numbers[place - 1] > target:
                numbers[place], order[place] = numbers[place - 1], order[place - 1]
                place -= 1
            numbers[place], order[place] = target, origin
        start = stop
