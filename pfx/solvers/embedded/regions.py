"""The states in which each clock runs, with the moves that keep it, lose it or end it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pfx.core.dynamics import Integers
from pfx.markov.elimination import Elimination
from pfx.markov.sparse import Sparse, row_scaled, row_sums
from pfx.markov.subordinated import Subordinated
from pfx.solvers.embedded.clocks import Clock, running
from pfx.statespace.explore import StateSpace


class Region(NamedTuple):
    """The tangible `states` in which one clock runs, and the `chain` of the moves among them that keep it.

    `stopped` has the rates that lose the clock, and `fired` the probabilities when it ends; both lead to any tangible
    state.
    """

    states: Integers
    chain: Subordinated
    stopped: Sparse
    fired: Sparse


class Regions(NamedTuple):
    """In the `free` states no clock runs, and `rates` has their moves."""

    clocked: list[Region]
    free: Integers
    rates: Sparse


def regions_of(space: StateSpace, clocks: Mapping[int, Clock]) -> Regions:
    moves, event_of = _Moves(space), running(space.graph)[graph_numbers(space)]
    events = np.unique(event_of[event_of >= 0]).tolist()
    clocked = [moves.region(clocks[event], np.flatnonzero(event_of == event)) for event in events]
    free = np.flatnonzero(event_of < 0)
    return Regions(clocked, free, space.settled(moves.timed[graph_numbers(space)[free]]))


def graph_numbers(space: StateSpace) -> Integers:
    return np.arange(space.size) if space.numbers is None else space.numbers


def placed(states: Integers, size: int) -> Sparse:
    """A row for each of some states, with a 1 in its column."""
    return csr_array((np.ones(len(states)), states, np.arange(len(states) + 1)), (len(states), size))


def _without_columns(matrix: Sparse, gone: NDArray[np.bool_]) -> Sparse:
    found = csr_array((matrix.data * ~gone[matrix.indices], matrix.indices, matrix.indptr), matrix.shape, copy=True)
    found.eliminate_zeros()
    return found


class _Moves:
    """The moves of a space's graph by their sort, from which each clock's region is cut."""

    def __init__(self, space: StateSpace) -> None:
        self.space, self.graph = space, space.graph
        graph = space.graph
        self.timed = graph.weighted(graph.events_where(lambda event: event.is_timed).astype(np.float64))
        self.general = graph.weighted(graph.events_where(lambda event: event.is_general).astype(np.float64)).sign()
        immediate = graph.immediate_events().astype(np.float64)
        self.vanishing = np.flatnonzero(graph.vanishing())
        weights, dropped = graph.weighted(immediate)[self.vanishing], graph.weighted_drops(immediate)[self.vanishing]
        scale = 1 / (row_sums(weights) + row_sums(dropped))
        self.steps, self.dropped = row_scaled(weights, scale), row_sums(dropped) * scale

    def region(self, clock: Clock, states: Integers) -> Region:
        """A move that a cap drops leaves the state as it is. If it is the clock's own, the clock starts again."""
        numbers = graph_numbers(self.space)[states]
        moves, passed = self._through_vanishing(clock, self.timed[numbers])
        inside = np.zeros(self.graph.size, dtype=np.bool_)
        inside[numbers] = inside[passed] = True
        stopped = self.space.settled(_without_columns(moves, inside))
        fired = self.space.settled(self.general[numbers])
        if len(self.graph.dropped.source):
            lost = np.where(row_sums(fired) < 1 - 1e-12, 1 - row_sums(fired), 0)
            fired = fired + row_scaled(placed(states, self.space.size), lost)
        return Region(states, Subordinated(moves[:, numbers], row_sums(stopped), clock.law), stopped, fired)

    def _through_vanishing(self, clock: Clock, moves: Sparse) -> tuple[Sparse, Integers]:
        """The moves, and where they lead on leaving the vanishing states that keep the clock; and those states."""
        graph = self.graph
        batches = graph.packing.batches(graph.keys[self.vanishing]) if len(self.vanishing) else ()
        runs = [graph.dynamics.evaluate(clock.runs, states) > 0 for _, states in batches]
        rows = np.flatnonzero(np.concatenate(runs) if runs else [])
        passed = self.vanishing[rows]
        if not len(rows):
            return moves, passed
        inside = np.zeros(graph.size, dtype=np.bool_)
        inside[passed] = True
        steps = self.steps[rows]
        onward = _without_columns(steps, inside)
        visits = Elimination(steps[:, passed], row_sums(onward) + self.dropped[rows])
        return moves + moves[:, passed] @ visits.times(onward), passed
