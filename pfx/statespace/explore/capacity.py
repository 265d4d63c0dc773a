"""Whether a chain fits the limits, and what it would need if it does not."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from pfx.core.dynamics import Moves, States
from pfx.ir.codes import LIMIT
from pfx.ir.diagnostics import LimitExceeded, PfxError
from pfx.ir.limits import limits, past_limit
from pfx.ir.memory import in_words
from pfx.markov.sparse import WORTH_COMPILING
from pfx.statespace.explore.graph import Graph

MOST_NUMBERS = 2**31 - 2**26
"""States and moves are numbered in 32 bits."""

# What a state and a move come to cost by the time that the chain is solved, beside the packed state itself.
_BYTES_FOR_A_STATE = 115
_BYTES_FOR_A_MOVE = 11
_BYTES_FOR_A_COPIED_MOVE = 30
_BYTES_OF_LIBRARIES = 170 * 2**20
_WALKERS, _STEPS, _RUNS = 512, 256, 4


def bytes_needed(states: float, moves: float, words: int, is_copied: bool) -> float:
    """For the whole process. The moves are copied if the solver cannot read them in place, as with vanishing states."""
    for_a_move = _BYTES_FOR_A_COPIED_MOVE if is_copied else _BYTES_FOR_A_MOVE
    libraries = _BYTES_OF_LIBRARIES if moves >= WORTH_COMPILING else 0
    return libraries + states * (_BYTES_FOR_A_STATE + 8 * words) + moves * for_a_move


class Capacity:
    """What the first states of a chain say of the whole. `expanded` of them have their moves in the graph."""

    def __init__(self, graph: Graph, expanded: int, is_copied: bool) -> None:
        self._graph, self._is_copied = graph, is_copied
        self._moves_of_a_state = len(graph.target) / max(expanded, 1)

    def _bytes(self, states: float) -> float:
        return bytes_needed(states, states * self._moves_of_a_state, self._graph.packing.words, self._is_copied)

    @property
    def _room_in_memory(self) -> float:
        return max(limits().memory - _BYTES_OF_LIBRARIES, limits().memory / 16) * 2**30 / self._bytes(2**30)

    @property
    def room(self) -> float:
        """The most states that the limits allow."""
        return min(limits().states, self._room_in_memory, MOST_NUMBERS / max(self._moves_of_a_state, 1))

    def estimate(self) -> float:
        """The number of states, if the model is finite. It may be out by a large factor either way."""
        from pfx.statespace.explore.counting import log_states

        return math.exp(min(log_states(self._graph), 700))

    def refusal(self, at_least: float) -> PfxError:
        """The error for a chain that is known to have so many states, which is past the limits."""
        is_bounded = None not in self._graph.dynamics.bounds() and not len(self._graph.dropped.source)
        estimate = self.estimate() if is_bounded else 0
        states = max(estimate, at_least)
        size = f"{'about' if estimate > at_least else 'at least'} {_rounded(states)} states"
        need = f"it has {size}, which would take {in_words(self._bytes(states))} of memory"
        if self.room == limits().states:
            return past_limit("states", f"the model has too many states: {need}")
        if self.room == self._room_in_memory:
            return past_limit("memory", f"the chain needs too many bytes of memory: {need}")
        return LimitExceeded.of(LIMIT, f"the chain has more than {MOST_NUMBERS:,} states or moves: {need}")

    def fewest_states(self, moves: Callable[[States], Sequence[Moves]]) -> float:
        """A number of states that the chain very likely exceeds, from how seldom independent random walks meet.

        Two independent draws from any distribution on N states are equal with probability 1/N or more. The walks go on
        while the bound is short of `room` and still doubles. The cost is that of expanding 500,000 states at most.
        """
        graph, random = self._graph, np.random.default_rng(0)
        states = graph.packing.unpack(graph.keys[random.integers(graph.size, size=_WALKERS)]).astype(np.int64)
        mixer, bound = random.integers(2**63, size=len(states)), 0.0
        for _ in range(_RUNS):
            seen = np.empty((_WALKERS, _STEPS), dtype=np.int64)
            for step in range(_STEPS):
                _take_a_step(states, moves(states), random)
                seen[:, step] = mixer @ states
            meetings = _equal_pairs(seen.ravel()) - sum(map(_equal_pairs, seen))
            # The meetings of two walks come in runs, so their count is taken at twice its value and more.
            bound, before = _WALKERS * (_WALKERS - 1) / 2 * _STEPS**2 / (2 * meetings + 40), bound
            if bound > self.room or bound < 2 * before:
                break
        return bound


def _take_a_step(states: States, moves: Sequence[Moves], random: np.random.Generator) -> None:
    """Each state takes one of its moves, with equal chances. Rates play no part, so that the walks spread widely."""
    draws, best = [random.random(len(move.source)) for move in moves], np.full(states.shape[1], -1.0)
    for move, drawn in zip(moves, draws, strict=True):
        np.maximum.at(best, move.source, drawn)
    for move, drawn in zip(moves, draws, strict=True):
        taken = drawn == best[move.source]
        for row, change in move.changes.items():
            states[row, move.source[taken]] += change[taken] if isinstance(change, np.ndarray) else change


def _equal_pairs(values: States) -> int:
    counts = np.unique(values, return_counts=True)[1]
    return int((counts * (counts - 1)).sum()) // 2


def _rounded(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}" if count < 1e12 else f"{count:.0e}"
