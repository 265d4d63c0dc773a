"""The steady state of a Markov regenerative process in which at most one clock runs.

The process forgets its past whenever a clock starts, and at every move while none runs. From such a moment in state i
let P_ij be the probability that the next is in j, C_ij the mean time spent in j until then, and m_i = Σ_j C_ij. The
chain with the rates P_ij / m_i spends the same share x_i of its time in periods that began in i, so
π = Σ x_i C_i / m_i.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from pfx.core.dynamics import Floats
from pfx.ir.codes import NOT_CONVERGED
from pfx.ir.diagnostics import LimitExceeded, NoAnswer
from pfx.markov.sparse import row_scaled, row_sums
from pfx.markov.stationary import Stationary, stationary
from pfx.markov.stationary.classes import closed_classes
from pfx.markov.stationary.implicit import solve_implicitly
from pfx.markov.stationary.solution import Watch
from pfx.markov.subordinated import Work
from pfx.solvers.embedded.clocks import Clock
from pfx.solvers.embedded.regions import Regions, graph_numbers, placed, regions_of
from pfx.statespace.explore import StateSpace
from pfx.statespace.explore.graph import Graph

_FIRST_TRY, _FEW_MOVES = 0.1, 2_000_000
"""The share of the work that listing the chain's moves may take, and their number, before an iteration is tried."""


class Steady(NamedTuple):
    """In `space` each general move has the rate at which it fires on average there, so that its flows are right."""

    space: StateSpace
    found: Stationary
    starts: int
    """The states of the embedded chain."""
    error: float


class _Solved(NamedTuple):
    """`found` has the probability of every tangible state, and `flows` how often a clock ends in each."""

    found: Stationary
    flows: Floats
    error: float


def steady_state(space: StateSpace, clocks: Mapping[int, Clock], tolerance: float, watch: Watch) -> Steady:
    """Any run of moves may happen within a clock's time, so the closed classes are those of the graph."""
    classes = closed_classes(space.rates)
    chain = _Chain(space, regions_of(space, clocks), classes >= 0 if classes.max() == 0 else None)
    found, flows, error = chain.solved(tolerance, watch)
    if found.probabilities[classes < 0].any() or len(found.weights) != classes.max() + 1:
        message = (
            "the steady state depends on a sequence of moves that is too unlikely, within one clock's time, to compute"
        )
        raise NoAnswer.of(NOT_CONVERGED, message)
    hazards = np.divide(flows, found.probabilities, out=np.zeros(space.size), where=found.probabilities > 0)
    weighted = StateSpace(_with_hazards(space, hazards))
    return Steady(weighted, replace(found, classes=classes), int(chain.is_start.sum()), error)


class _Chain:
    """`recurrent` marks the closed class if there is just one. The way into it then does not matter."""

    def __init__(self, space: StateSpace, regions: Regions, recurrent: NDArray[np.bool_] | None) -> None:
        self.size, self.regions = space.size, regions
        self.initial = space.initial if recurrent is None else None
        live = np.ones(space.size, dtype=np.bool_) if recurrent is None else recurrent
        self.is_start = space.initial > 0 if recurrent is None else np.zeros(space.size, dtype=np.bool_)
        self.is_start[regions.free[live[regions.free]]] = True
        self.is_start[regions.rates[live[regions.free]].indices] = True
        for region in regions.clocked:
            for entering in (region.stopped, region.fired):
                self.is_start[entering[live[region.states]].indices] = True

    def solved(self, tolerance: float, watch: Watch) -> _Solved:
        """Elimination keeps the digits of rare states, so the moves are listed wherever that is cheap or needed."""
        rough = None
        if self.initial is None:
            with suppress(LimitExceeded):
                return self._explicitly(Work(_FIRST_TRY, _FEW_MOVES), tolerance, watch)
            with suppress(NoAnswer):
                rough = self._implicitly(Work(), tolerance, watch)
        if rough and not rough.found.noise:
            return rough
        try:
            return self._explicitly(Work(), tolerance, watch)
        except LimitExceeded:
            if rough is None:
                raise
            return rough

    def _explicitly(self, work: Work, tolerance: float, watch: Watch) -> _Solved:
        is_live = self.is_start[self.regions.free]
        free = self.regions.free[is_live]
        starts, rates, shares = [free], [self.regions.rates[is_live]], [placed(free, self.size)]
        firings, error = [csr_array((len(free), self.size))], 0.0
        for region in self.regions.clocked:
            own = np.flatnonzero(self.is_start[region.states])
            period = region.chain.period(own, work)
            ending, spent = (row_scaled(matrix, 1 / row_sums(period.spent)) for matrix in period[:2])
            starts.append(region.states[own])
            rates.append(ending @ region.fired + spent @ region.stopped)
            shares.append(spent @ placed(region.states, self.size))
            firings.append(ending @ placed(region.states, self.size))
            error = max(error, period.error)
        order = np.concatenate(starts)
        chain, time, fired = (vstack(parts, format="csr") for parts in (rates, shares, firings))
        initial = None if self.initial is None else self.initial[order]
        found = stationary(chain[:, order], initial, tolerance, lambda periods: watch(periods @ time))
        return _Solved(replace(found, probabilities=found.probabilities @ time), found.probabilities @ fired, error)

    def _implicitly(self, work: Work, tolerance: float, watch: Watch) -> _Solved:
        """Each step of the iteration follows every clock once, from all its starts together."""
        free, rates, starts = self.regions.free, self.regions.rates, np.flatnonzero(self.is_start)
        total = row_sums(rates)
        holding = np.divide(1, total, out=np.zeros(len(free)), where=total > 0)

        def periods(shares: Floats) -> Floats:
            """Where the next periods start, the time in each state until then, and where clocks end."""
            begun, found = np.zeros(self.size), np.zeros((3, self.size))
            begun[starts] = shares
            following, time, ended = found
            time[free] = begun[free] * holding
            following += time[free] @ rates
            for region in self.regions.clocked:
                ended[region.states], time[region.states] = region.chain.after(begun[region.states], work)
                following += ended[region.states] @ region.fired + time[region.states] @ region.stopped
            return found

        def watched(shares: Floats) -> Floats:
            _, time, ended = periods(shares)
            flows = [ended[region.states].sum() for region in self.regions.clocked]
            return np.concatenate([watch(time / time.sum()), np.array(flows) / time.sum()])

        solution = solve_implicitly(lambda shares: periods(shares)[0, starts], len(starts), tolerance, watched)
        following, time, ended = periods(solution.probabilities)
        found = Stationary(
            probabilities=time / time.sum(),
            classes=np.zeros(self.size, dtype=np.int32),
            weights=np.ones(1),
            solver=solution.solver,
            iterations=solution.iterations,
            residual=float(np.abs(following[starts] - solution.probabilities).sum()),
            error=solution.error,
            noise=solution.noise,
        )
        return _Solved(found, ended / time.sum(), max(region.chain.error for region in self.regions.clocked))


def _with_hazards(space: StateSpace, hazards: Floats) -> Graph:
    """The graph with a code for each move, and the hazard of its state as the rate of each general one."""
    graph, by_state = space.graph, np.zeros(space.graph.size)
    by_state[graph_numbers(space)] = np.maximum(hazards, np.finfo(np.float64).tiny)
    general, dropped = graph.events_where(lambda event: event.is_general), graph.dropped
    return replace(
        graph,
        code=np.arange(len(graph.target)),
        rates=np.where(general[graph.event], by_state[graph.sources()], graph.rate),
        events=graph.event,
        dropped=replace(dropped, rate=np.where(general[dropped.event], by_state[dropped.source], dropped.rate)),
    )
