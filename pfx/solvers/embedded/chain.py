"""The steady state of a Markov regenerative process in which at most one clock runs.

The process forgets its past whenever a clock starts, and at every move while none runs. From such a moment in state i
let P_ij be the probability that the next is in j, C_ij the mean time spent in j until then, and m_i = Σ_j C_ij. The
chain with the rates P_ij / m_i spends the same share x_i of its time in periods that began in i, so
π = Σ x_i C_i / m_i.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from pfx.core.dynamics import Floats, Integers
from pfx.ir.codes import NOT_CONVERGED
from pfx.ir.diagnostics import NoAnswer
from pfx.markov.elimination import Elimination
from pfx.markov.sparse import Sparse, row_scaled, row_sums
from pfx.markov.stationary import Stationary, stationary
from pfx.markov.stationary.classes import closed_classes
from pfx.markov.stationary.solution import Watch
from pfx.markov.subordinated import Period, period
from pfx.solvers.embedded.clocks import Clock, running
from pfx.statespace.explore import StateSpace
from pfx.statespace.explore.graph import Graph


class Steady(NamedTuple):
    """In `space` each general move has the rate at which it fires on average there, so that its flows are right."""

    space: StateSpace
    found: Stationary
    starts: int
    """The states of the embedded chain."""
    error: float


class _Region(NamedTuple):
    """The tangible `states` in which one clock runs, with the moves out of them.

    `kept` leads among them. `stopped` has the rates that lose the clock, and `fired` the probabilities when it ends;
    both lead to any tangible state.
    """

    clock: Clock
    states: Integers
    kept: Sparse
    stopped: Sparse
    fired: Sparse


def steady_state(space: StateSpace, clocks: Mapping[int, Clock], tolerance: float, watch: Watch) -> Steady:
    moves, clock = _Moves(space), running(space.graph)[_numbers(space)]
    regions = [moves.region(clocks[event], np.flatnonzero(clock == event)) for event in clocks if event in clock]
    free = np.flatnonzero(clock < 0)
    plain = space.settled(moves.timed[_numbers(space)[free]])
    is_start = (space.initial > 0) | (clock < 0)
    for entering in (plain, *(matrix for region in regions for matrix in (region.stopped, region.fired))):
        is_start[entering.indices] = True

    starts, rates, shares = [free], [plain], [_placed(free, space.size)]
    firings, error = [csr_array((len(free), space.size))], 0.0
    for region in regions:
        own = np.flatnonzero(is_start[region.states])
        found = period(region.kept, row_sums(region.stopped), own, region.clock.law)
        per_time = Period(*(row_scaled(matrix, 1 / row_sums(found.spent)) for matrix in found[:2]))
        starts.append(region.states[own])
        rates.append(per_time.ending @ region.fired + per_time.spent @ region.stopped)
        shares.append(per_time.spent @ _placed(region.states, space.size))
        firings.append(per_time.ending @ _placed(region.states, space.size))
        error = max(error, found.error)

    order = np.concatenate(starts)
    chain, time, fired = (vstack(parts, format="csr") for parts in (rates, shares, firings))
    embedded = stationary(chain[:, order], space.initial[order], tolerance, lambda shares: watch(shares @ time))
    probabilities = embedded.probabilities @ time
    classes = closed_classes(space.rates)
    if probabilities[classes < 0].any() or len(embedded.weights) != classes.max() + 1:
        message = "the steady state rests on a run of moves that is too unlikely, within one clock's time, to compute"
        raise NoAnswer.of(NOT_CONVERGED, message)
    flows = embedded.probabilities @ fired
    hazards = np.divide(flows, probabilities, out=np.zeros(space.size), where=probabilities > 0)
    whole = replace(embedded, probabilities=probabilities, classes=classes)
    return Steady(StateSpace(_with_hazards(space, hazards)), whole, len(order), error)


def _numbers(space: StateSpace) -> Integers:
    return np.arange(space.size) if space.numbers is None else space.numbers


def _placed(states: Integers, size: int) -> Sparse:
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

    def region(self, clock: Clock, states: Integers) -> _Region:
        """A move that a cap drops leaves the state as it is. If it is the clock's own, the clock starts again."""
        numbers = _numbers(self.space)[states]
        moves, passed = self._through_vanishing(clock, self.timed[numbers])
        inside = np.zeros(self.graph.size, dtype=np.bool_)
        inside[numbers] = inside[passed] = True
        stopped = self.space.settled(_without_columns(moves, inside))
        fired = self.space.settled(self.general[numbers])
        if len(self.graph.dropped.source):
            lost = np.where(row_sums(fired) < 1 - 1e-12, 1 - row_sums(fired), 0)
            fired = fired + row_scaled(_placed(states, self.space.size), lost)
        return _Region(clock, states, moves[:, numbers], stopped, fired)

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


def _with_hazards(space: StateSpace, hazards: Floats) -> Graph:
    """The graph with a code for each move, and the hazard of its state as the rate of each general one."""
    graph, by_state = space.graph, np.zeros(space.graph.size)
    by_state[_numbers(space)] = np.maximum(hazards, np.finfo(np.float64).tiny)
    general, dropped = graph.events_where(lambda event: event.is_general), graph.dropped
    return replace(
        graph,
        code=np.arange(len(graph.target)),
        rates=np.where(general[graph.event], by_state[graph.sources()], graph.rate),
        events=graph.event,
        dropped=replace(dropped, rate=np.where(general[dropped.event], by_state[dropped.source], dropped.rate)),
    )
