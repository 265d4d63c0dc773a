"""An explored chain as the operators of CSL need it: sets of states, and the chain that stops in one.

Every vector has an entry for each state of the graph, vanishing or not. Then comes one state for each variable that is
cut, which stands for all that lies beyond its cap, and is never left.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array, hstack, vstack

from pfx.core.dynamics import Floats, Integers
from pfx.ir.base import Formalism, Measure
from pfx.ir.codes import ARITHMETIC
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Expr, is_number
from pfx.kinds.base import Earning
from pfx.markov.sparse import Sparse, reachable, row_scaled, row_sums
from pfx.statespace.explore import StateSpace
from pfx.statespace.explore.behaviour import deadlocks
from pfx.statespace.explore.vanishing import Vanishing
from pfx.statespace.measures import Rewards

Mask = NDArray[np.bool_]


class Chain:
    """A property looks only at the `visible` states: the tangible ones, and the others too if it `sees_vanishing`."""

    def __init__(self, space: StateSpace, sees_vanishing: bool) -> None:
        self.space, self.graph = space, space.graph
        self.cut_rows: Integers = np.unique(self.graph.dropped.variable)
        self.size, self.is_cut = self.graph.size + len(self.cut_rows), bool(len(self.cut_rows))
        self.beyond: Mask = np.arange(self.size) >= self.graph.size
        self.vanishing: Mask = self.padded(self.graph.vanishing())
        self.tangible: Mask = ~(self.vanishing | self.beyond)
        self.visible: Mask = ~self.beyond if sees_vanishing else self.tangible
        self.start: Floats = np.bincount(self.graph.starts, space.dynamics.initial_probabilities, self.size).astype(
            float
        )
        self._columns: dict[Expr, Floats] = {}

    def padded(self, vector: NDArray) -> NDArray:  # type: ignore[type-arg]
        return np.pad(vector, (0, len(self.cut_rows)))

    def describe(self, state: int) -> str:
        return self.graph.describe(state)

    def column(self, expr: Expr) -> Floats:
        """The value in each state of an expression over the quantities and labels."""
        if is_number(expr):
            return self.padded(np.full(self.graph.size, float(expr)))
        if expr not in self._columns:
            asked = Rewards(Formalism(measures=(Measure(name="value", value=expr),)), self.space.dynamics)
            parts = [asked.values(states)[0][1] for _, states in self.graph.packing.batches(self.graph.keys)]
            self._columns = dict(list(self._columns.items())[-8:]) | {expr: self.padded(np.concatenate(parts))}
        return self._columns[expr]

    @cached_property
    def visible_start(self) -> Floats:
        """The probability of each state's being the first visible one."""
        return (
            self.start if self.visible[self.graph.starts].all() else self.whole.widened(self.whole.settled(self.start))
        )

    @cached_property
    def deadlocked(self) -> Mask:
        found = np.zeros(self.size, dtype=np.bool_)
        found[deadlocks(self.graph)] = True
        return found

    def moves(self, factors: Floats) -> Sparse:
        """Rate or weight × the event's factor, from state to state."""
        moves = self.graph.weighted(factors)
        if self.is_cut:
            moves = hstack([moves, self.graph.weighted_drops(factors)[:, self.cut_rows]], format="csr")
            moves.resize((self.size, self.size))
        return moves

    @cached_property
    def timed(self) -> Sparse:
        return self.moves(self.graph.timed_events().astype(np.float64))

    @cached_property
    def links(self) -> Sparse:
        """The timed moves with their rates, and the immediate ones with their weights."""
        return self.moves(np.ones(len(self.space.dynamics.events))) if self.vanishing.any() else self.timed

    @cached_property
    def _reversed(self) -> Sparse:
        found = csr_array(self.links.T)
        return csr_array((found.data > 0, found.indices, found.indptr), found.shape)

    def reaching(self, targets: Mask, stop: Mask | None = None) -> Mask:
        """The states from which some path comes to a target without going on from a state of `stop`."""
        if not targets.any():
            return targets
        links = self._reversed
        if stop is not None and stop.any():
            links = csr_array((~stop[links.indices], links.indices.copy(), links.indptr.copy()), links.shape)
            links.eliminate_zeros()
        return reachable(links, np.flatnonzero(targets))

    @cached_property
    def whole(self) -> Stopped:
        return Stopped(self, np.zeros(self.size, dtype=np.bool_))

    def stopped(self, stop: Mask) -> Stopped:
        return Stopped(self, stop) if stop.any() else self.whole

    def in_states(self, reward: Earning, expr: Expr) -> Floats:
        """A part of a reward in each tangible state, where it must have a value."""
        values = np.where(self.tangible, self.column(expr), 0)
        if not np.isfinite(values).all():
            state, name = self.describe(int(np.argmin(np.isfinite(values)))), f" '{reward.name}'" * bool(reward.name)
            message = f"the reward{name} has no value in the state ({state})"
            raise InvalidModel.of(ARITHMETIC, message, hint="guard it with a condition")
        return values


class Stopped:
    """The chain that never leaves a state of `stop`, over the `resting` states: all but the others that vanish.

    `rates` has no entry in a row of `stop`. Its states are numbered in order, so that those beyond the cut are last.
    """

    def __init__(self, chain: Chain, stop: Mask) -> None:
        self._chain, self.stop = chain, stop
        passing = chain.vanishing & ~stop
        self.resting: Integers = np.flatnonzero(~passing)
        self._vanishing = Vanishing(chain.graph, passing[: chain.graph.size]) if passing.any() else None

    @cached_property
    def _ends(self) -> Sparse:
        """From each state, the probability of coming to rest in each resting state."""
        assert self._vanishing
        chain = self._chain
        each = eye_array(chain.graph.size, format="csr")
        ends = self._vanishing.settled(each)
        if not chain.is_cut:
            return ends
        ends = hstack([ends, self._vanishing.lost(each)[:, chain.cut_rows]], format="csr")
        beyond = eye_array(len(chain.cut_rows), ends.shape[1], k=ends.shape[1] - len(chain.cut_rows), format="csr")
        return vstack([ends, beyond], format="csr")

    @cached_property
    def _timed(self) -> Sparse:
        moves = self._chain.timed
        if self.stop.any():
            moves = row_scaled(moves, (~self.stop).astype(np.float64))
            moves.eliminate_zeros()
        return moves if self._vanishing is None else moves[self.resting]

    @cached_property
    def rates(self) -> Sparse:
        return self._timed if self._vanishing is None else self._timed @ self._ends

    def settled(self, distribution: Floats) -> Floats:
        """Where a distribution over all the states comes to rest."""
        return distribution if self._vanishing is None else np.asarray(distribution @ self._ends)

    def widened(self, distribution: Floats) -> Floats:
        """A distribution over the resting states, as one over all."""
        return np.asarray(np.bincount(self.resting, distribution, self._chain.size), dtype=np.float64)

    def spread(self, values: Floats) -> Floats:
        """Values of the resting states, with each other state given the mean of those where it comes to rest."""
        return values if self._vanishing is None else np.asarray(self._ends @ values)

    def earnings(self, reward: Earning) -> tuple[Floats, Floats]:
        """What each resting state earns for a unit of time, and what each state earns before it comes to rest."""
        chain, dynamics = self._chain, self._chain.space.dynamics
        rate = chain.in_states(reward, reward.in_state) + chain.in_states(reward, reward.by_moves)
        counts, at_once = np.zeros(len(dynamics.events)), np.zeros(chain.size)
        for event, count in (item for label in reward.labels for item in dynamics.labels[label].items()):
            counts[event] += count
        if counts.any():
            rate += row_sums(chain.moves(counts * chain.graph.timed_events()))
        if counts.any() and self._vanishing is not None:
            at_once = chain.padded(self._vanishing.earned(counts))
            rate += chain.timed @ at_once
        return np.where(self.stop, 0, rate)[self.resting], at_once
