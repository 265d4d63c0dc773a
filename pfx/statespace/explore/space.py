"""The chain over a model's tangible states."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pfx.core.dynamics import Floats, Integers, States
from pfx.markov.sparse import Coded, Sparse, row_scaled
from pfx.statespace.explore.graph import Graph
from pfx.statespace.explore.vanishing import Vanishing

_CHUNK = 2**15


class StateSpace:
    """Tangible states, numbered from 0, and the moves between them with the vanishing states on the way removed.

    Matrices are SciPy `csr_array`s with a row for each source. They hold self-loops, may repeat an entry, and must
    not be changed in place.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph, self.dynamics = graph, graph.dynamics
        self._vanishing = Vanishing.of(graph)
        self.numbers: Integers | None = None if self._vanishing is None else self._vanishing.tangible
        """The number in `graph` of each tangible state; None where they are the same."""
        self._keys = graph.keys if self.numbers is None else graph.keys[self.numbers]
        self.size = len(self._keys)
        self._timed = (graph.timed_events() | graph.events_where(lambda event: event.is_untimed)).astype(np.float64)

    def states(self) -> States:
        return self.graph.packing.unpack(self._keys)

    def batches(self) -> Iterator[tuple[slice, States]]:
        """The states a few at a time, each batch with its range of numbers."""
        return self.graph.packing.batches(self._keys)

    def describe(self, state: int) -> str:
        return self.graph.describe(state if self.numbers is None else int(self.numbers[state]))

    @cached_property
    def _start(self) -> Floats:
        return np.asarray(np.bincount(self.graph.starts, self.dynamics.initial_probabilities, self.graph.size), float)

    @cached_property
    def initial(self) -> Floats:
        """The probability of starting in each state. It sums to less than 1 only if a cap cuts the way there."""
        if self._vanishing is None:
            return self._start
        initial: Floats = self._vanishing.settled(csr_array(self._start[None, :])).toarray()[0]
        return initial

    @cached_property
    def initial_cut(self) -> Floats:
        """By variable, the probability that its cap cuts the immediate moves at the start."""
        if self._vanishing is None:
            return np.zeros(max(len(self.dynamics.variables), 1))
        lost: Floats = self._vanishing.lost(csr_array(self._start[None, :])).toarray()[0]
        return lost

    @cached_property
    def rates(self) -> Sparse:
        """The rates of all timed moves."""
        return self.settled(self._moves(self._timed))

    def lean_rates(self) -> Sparse | Coded:
        """`rates` as `stationary` takes them: with no copy, if the graph has only timed moves."""
        return self.graph.coded() if self._vanishing is None and self._timed[self.graph.events].all() else self.rates

    @cached_property
    def cut_by_variable(self) -> Sparse:
        """The rate out of each state that each variable's cap drops: a column for each variable."""
        return self._lost(self._timed)

    @cached_property
    def cut(self) -> Floats:
        """The rate out of each state that the caps drop."""
        return np.asarray(self.cut_by_variable.sum(axis=1), dtype=np.float64)

    def stopped(self, passive: Iterable[str] = ()) -> Sparse:
        """By state and variable, how surely the cap drops some timed move or one of these passive labels: 0 to 1.

        Rates play no part, so that a fast move elsewhere in the model cannot hide a slow one that is dropped.
        """
        events = np.minimum(sum(map(self._passive_events, passive), self._timed), 1)
        stopped = self._dropped(events).sign()
        if self._vanishing is not None:
            stopped = stopped + self._vanishing.lost(self._moves(events).sign())
        return stopped.minimum(1)

    def rates_of(self, events: Floats) -> Sparse:
        """The rates of the timed moves whose event has a 1 in `events`."""
        return self.settled(self._moves(self._timed * events))

    def matrix(self, label: str, cause: str | None = None, among: Floats | float = 1) -> Sparse:
        """Rate × mean number of firings of `label`, timed or immediate, on the way from state to state.

        With `cause`, the rate is replaced by the probability of the move when that passive label fires. Only
        the ways that begin with an event that has a 1 in `among` count.
        """
        counts = self._counts(label)
        first = (self._timed if cause is None else self._passive_events(cause)) * among
        matrix = self.settled(self._moves(first * counts))
        if self._vanishing is not None and (counts * self._vanishing.immediate).any():
            matrix = matrix + self._vanishing.fired(self._moves(first), counts)
        return matrix if cause is None else self._per_firing(matrix, cause)

    def passive(self, label: str) -> Sparse:
        """Where a passive label leads, as probabilities. A row is 0 where the label is not enabled."""
        return self._per_firing(self.settled(self._moves(self._passive_events(label))), label)

    def passive_cut(self, label: str) -> Sparse:
        """The probability that a cap drops a firing of a passive label, by state and variable."""
        return self._per_firing(self._lost(self._passive_events(label)), label)

    def throughputs(self, probabilities: Floats) -> dict[str, float]:
        """The firings of each label in a unit of time, by timed moves and the immediate ones that follow them."""
        flows = self.event_flows(probabilities).tolist()
        return {
            label: float(sum(flows[event] * count for event, count in counts.items()))
            for label, counts in self.dynamics.labels.items()
        }

    def event_flows(self, probabilities: Floats) -> Floats:
        """The firings of each event in a unit of time."""
        if self._vanishing is None:
            return self._flows(probabilities) * self._timed
        weights = self._vanishing.weights(probabilities, probabilities @ self._timed_moves)
        return self._flows(weights) * (self._timed + self._vanishing.immediate)

    @cached_property
    def _timed_moves(self) -> Sparse:
        return self._moves(self._timed)

    def _flows(self, weights: Floats) -> Floats:
        """Σ weight of the source × rate over the moves of each event."""
        graph, by_code = self.graph, np.zeros(len(self.graph.rates))
        chunk = max(_CHUNK, len(by_code))
        for start in range(0, graph.size, chunk):
            first = graph.first[start : start + chunk + 1]
            sources = np.repeat(weights[start : start + chunk], np.diff(first))
            by_code += np.bincount(graph.code[first[0] : first[-1]], sources, len(by_code))
        return np.asarray(np.bincount(graph.events, by_code * graph.rates, len(self._timed)), dtype=np.float64)

    def _counts(self, label: str) -> Floats:
        counts = np.zeros(len(self._timed))
        for event, count in self.dynamics.labels.get(label, {}).items():
            counts[event] = count
        return counts

    def _passive_events(self, label: str) -> Floats:
        return ((self._counts(label) > 0) & self.graph.events_where(lambda event: event.is_passive)).astype(np.float64)

    def _moves(self, factors: Floats) -> Sparse:
        """Rate × the event's factor, from each tangible state to each state of the graph."""
        moves = self.graph.weighted(factors)
        return moves if self.numbers is None else moves[self.numbers]

    def _dropped(self, factors: Floats) -> Sparse:
        dropped = self.graph.weighted_drops(factors)
        return dropped if self.numbers is None else dropped[self.numbers]

    def settled(self, moves: Sparse) -> Sparse:
        """Moves to the states of the graph, each followed to the tangible states where it ends."""
        return moves if self._vanishing is None else self._vanishing.settled(moves)

    def _lost(self, factors: Floats) -> Sparse:
        lost = self._dropped(factors)
        if self._vanishing is None or not len(self.graph.dropped.source):
            return lost
        return lost + self._vanishing.lost(self._moves(factors))

    def _per_firing(self, matrix: Sparse, label: str) -> Sparse:
        events = self._passive_events(label)
        total: Any = self._moves(events).sum(axis=1) + self._dropped(events).sum(axis=1)
        return row_scaled(matrix, np.divide(1, total, out=np.zeros(self.size), where=total > 0))
