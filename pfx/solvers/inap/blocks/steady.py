"""The stationary solution of an explored block, and its measures."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from pfx.core.dynamics import Floats, Integers, States, where_enabled
from pfx.ir.codes import NOT_CONVERGED
from pfx.ir.diagnostics import NoAnswer
from pfx.ir.expr import Count, Enabled, Expr, Leaf, counts, leaves, show, substitute
from pfx.markov.hessenberg import Geometric, relative_gap
from pfx.markov.logarithms import log_of
from pfx.markov.stationary.solution import NEGLIGIBLE_NOISE
from pfx.solvers.inap.blocks.base import MOST_CELLS, ClosedChains, End, Steady, Table, evaluated, weighted_sum
from pfx.solvers.inap.blocks.counted import Counted
from pfx.solvers.inap.blocks.kernel import Cause, Kernel, Mask, as_factors, combined, row_sums, without
from pfx.solvers.inap.blocks.levels import Levels
from pfx.solvers.inap.blocks.resolver import Resolver
from pfx.solvers.inap.blocks.thresholds import NeverRepeats, by_phase, tail


def jobs_in(kernel: Kernel) -> Integers:
    """In a closed model: a row for each of the block's chains, with its jobs in each state."""
    dynamics = kernel.space.dynamics
    assert isinstance(dynamics, Counted)
    return kernel.states[dynamics.first :]


def room_for(kernel: Kernel, closed_chains: ClosedChains | None, end: End) -> Mask:
    """The states that leave elsewhere in the model the jobs which an end carries. RCAT asks nothing of the others."""
    if closed_chains is None or end not in closed_chains.carried:
        return kernel.reached
    most = np.subtract(closed_chains.populations, closed_chains.carried[end])
    return np.asarray((jobs_in(kernel) <= most[:, None]).all(axis=0) & kernel.reached)


_CACHED = ("_weights", "_means", "_throughputs")


class FiniteSteady(Steady):
    """`probabilities` are those of the block alone, driven at `rates`, with the share `passing` of some outputs."""

    resolver: Resolver | None = None
    """None if every probability has its own digits."""
    _is_settled = False

    def __init__(
        self,
        kernel: Kernel,
        closed_chains: ClosedChains | None,
        rates: Mapping[Cause, float],
        passing: Mapping[str, float],
        probabilities: Floats,
    ) -> None:
        self.kernel, self.closed_chains, self.rates, self.passing = kernel, closed_chains, rates, passing
        self.dynamics, self.probabilities = kernel.space.dynamics, probabilities
        self.recurrent: Mask = probabilities > 0
        self._rest: Floats | None = None
        """In a closed model, for each vector n of counts: log G_others(N − n) − log G(N)."""

    def reversed_rate(self, label: str) -> float:
        """x = πT1; in a closed model, over the probability of the states that T can lead to."""
        fired = self.kernel.fired[label].items()
        flow = sum(self.rates[cause] * float(self.probabilities @ row_sums(matrix)) for cause, matrix in fired)
        return flow / (self._room(End(label, False)) or 1)

    def enabled(self, label: str) -> float:
        return min(1.0, float(self.probabilities @ self.kernel.enabled[label]) / (self._room(End(label, True)) or 1))

    def _room(self, end: End) -> float:
        return (
            1.0
            if self.closed_chains is None
            else float(self.probabilities @ room_for(self.kernel, self.closed_chains, end))
        )

    def residual(self, label: str) -> float:
        return self._judged(label, self._imbalance)

    def worst_residual(self, label: str) -> float:
        return self._judged(label, self._worst_imbalance)

    def _judged(self, label: str, imbalance: Callable[[Any, float, Mask], float]) -> float:
        rate, room = self.reversed_rate(label), room_for(self.kernel, self.closed_chains, End(label, False))
        return imbalance(combined(self.kernel.fired[label], self.rates, self.kernel.size), rate, room) if rate else 0.0

    def _imbalance(self, fired: Any, rate: float, room: Mask) -> float:
        gap = (self.probabilities @ fired / rate - self.probabilities)[room]
        return float(np.linalg.norm(gap) / np.linalg.norm(self.probabilities[room]))

    def _worst_imbalance(self, fired: Any, rate: float, room: Mask) -> float:
        """A state that the label never leads to counts even if its probability has underflowed."""
        if (room & self.recurrent & (np.ones(self.kernel.size) @ fired == 0)).any():
            return 1.0
        return relative_gap(
            self._beyond_noise(self.probabilities @ fired / rate - self.probabilities) * room, self.probabilities
        )

    def _beyond_noise(self, gaps: Floats) -> Floats:
        return gaps

    def _factors(self, cause: Cause = None) -> Floats:
        """What turns the block's own probabilities into those that a cause finds in the whole model."""
        if self._rest is None or self.closed_chains is None:
            return np.ones(self.kernel.size)
        end = End(cause or "", True)
        brought = np.array(self.closed_chains.carried.get(end, (0,) * self._rest.ndim))
        possible = room_for(self.kernel, self.closed_chains, end) & (self.probabilities > 0)
        factors = np.zeros(self.kernel.size)
        factors[possible] = np.exp(
            np.minimum(self._rest[tuple(jobs_in(self.kernel)[:, possible] + brought[:, None])], 700)
        )
        return factors

    def population_weights(self) -> Floats:
        assert self.closed_chains is not None
        weights = np.zeros(np.add(self.closed_chains.populations, 1))
        reached = self.kernel.reached
        np.add.at(weights, tuple(jobs_in(self.kernel)[:, reached]), self.probabilities[reached])
        return log_of(weights)

    def population_keys(self) -> Sequence[Expr]:
        assert isinstance(self.dynamics, Counted)
        return [Count(key) for key in self.dynamics.keys]

    def conditioned(self, marginal: Floats, throughputs: Floats) -> Steady:
        other = copy.copy(self)
        other._rest = log_of(marginal) - np.where(marginal > 0, self.population_weights(), 0)
        for cached in _CACHED:
            other.__dict__.pop(cached, None)
        return other

    @cached_property
    def _weights(self) -> Floats:
        return self.probabilities * self._factors()

    @cached_property
    def _means(self) -> dict[str, float]:
        return self.dynamics.means(self.kernel.states, self._weights)

    def throughput(self, label: str) -> float:
        return self._throughputs.get(label, 0.0)

    @cached_property
    def _throughputs(self) -> dict[str, float]:
        kernel = self.kernel
        found = {cause: rate * self.probabilities * self._factors(cause) for cause, rate in self.rates.items()}
        totals = kernel.space.throughputs(found[None])
        for passive in kernel.ports.entered:
            looped = (found[cause] @ sent[passive] for cause, sent in kernel.signals.items() if passive in sent)
            drive = sum(looped, found.get(passive, np.zeros(kernel.size)))
            for label in totals:
                if kernel.may_follow(label, passive):
                    totals[label] += float(drive @ row_sums(kernel.space.matrix(label, passive)))
        for output, share in self.passing.items():
            for cause, fired in kernel.fired[output].items():
                for label in totals:
                    lost = float(found[cause] @ row_sums(self._together(label, output, cause, fired)))
                    totals[label] = max(0.0, totals[label] - (1 - share) * lost)
        return totals

    def _together(self, label: str, output: str, cause: Cause, fired: Any) -> Any:
        """The firings of `label` that must be in the same moves as those of `output`, and so are blocked with them."""
        if self.dynamics.labels[label] == self.dynamics.labels[output]:
            return fired
        space = self.kernel.space
        others = without(space.rates if cause is None else space.passive(cause), fired)
        return without(space.matrix(label, cause), others)

    def _values(self, exprs: Sequence[Expr], states: States) -> Floats:
        def column(leaf: Leaf) -> Any:
            if not isinstance(leaf, Enabled):
                return self.dynamics.quantity(leaf.name, states)
            return where_enabled(self.dynamics.labels.get(leaf.name, {}), self.dynamics.moves(states), states.shape[1])

        return evaluated(exprs, column, states.shape[1])

    def table(self, exprs: Sequence[Expr], depth: float) -> Table:
        return self._values(exprs, self.kernel.states), self._weights

    def mean(self, expr: Expr) -> float:
        if isinstance(expr, Count):
            return self._means[expr.name]
        values, weights = self._values([expr], self.kernel.states)[0], self._weights
        if self.resolver:
            factors = self._factors()
            if found := self.resolver.settled(
                self.probabilities, lambda some: np.array([weighted_sum(values, some * factors, expr)])
            ):
                weights = found.probabilities * factors
                self._doubt = self._doubt or found.doubt()
        return weighted_sum(values, weights, expr)

    def defaults(self, probabilities: Floats) -> Floats:
        """The default means and throughputs under other probabilities."""
        other = FiniteSteady(self.kernel, None, self.rates, {}, probabilities)
        return np.array([*other._means.values(), *other._throughputs.values()])

    def settle_rare_defaults(self) -> None:
        """Give their own digits to the default measures that count rare events."""
        if (
            self.resolver
            and not self._is_settled
            and (found := self.resolver.settled(self.probabilities, self.defaults))
        ):
            self.probabilities, self._doubt = found.probabilities, self._doubt or found.doubt(NEGLIGIBLE_NOISE)
            for cached in _CACHED:
                self.__dict__.pop(cached, None)
        self._is_settled = True


class LevelSteady(FiniteSteady):
    """`probabilities` has all the repeating levels folded onto the first, where every move has the same rate."""

    def __init__(
        self,
        kernel: Kernel,
        closed_chains: ClosedChains | None,
        rates: Mapping[Cause, float],
        passing: Mapping[str, float],
        levels: Levels,
        geometric: Geometric,
    ) -> None:
        folded = np.zeros(kernel.size)
        folded[levels.rows] = geometric.folded()
        super().__init__(kernel, closed_chains, rates, passing, folded)
        self.levels, self.geometric, self.stable = levels, geometric, geometric.stable

    def assess(self, is_qbd: bool, tolerance: float) -> None:
        """Fill in the load: Neuts' drift ratio for a QBD, and the decay of the tail with batches or catastrophes."""
        drift, decay = self.geometric.drift, self.geometric.decay
        self.load = drift if drift is not None and (is_qbd or not self.stable) else decay
        self.slack = 1 - decay
        if (rounding := self.geometric.rounding) > tolerance:
            self._doubt = f"rounding limits the relative accuracy to about {rounding:.0e}, as the levels fall so slowly"

    def eigenvalues(self) -> Sequence[complex]:
        return [complex(root) for root in np.linalg.eigvals(self.geometric.rate)]

    def _imbalance(self, fired: Any, rate: float, room: Mask) -> float:
        return self.geometric.imbalance(self.levels.window(fired), rate, as_factors(room[self.levels.rows]))

    def _worst_imbalance(self, fired: Any, rate: float, room: Mask) -> float:
        return self.geometric.worst_imbalance(self.levels.window(fired), rate, as_factors(room[self.levels.rows]))

    def mean(self, expr: Expr) -> float:
        """In closed form where the expression is a + b × level in each phase; else summed to the tolerance."""
        levels, quantities = self.levels, self.dynamics.quantities
        counter = self.dynamics.variables[levels.counter]
        if not any(isinstance(leaf, Count) and counter in counts(quantities[leaf.name]) for leaf in leaves(expr)):
            return super().mean(expr)
        if not any(isinstance(leaf, Enabled) for leaf in leaves(expr)):
            with suppress(NeverRepeats):
                slopes = self._slopes(substitute(expr, lambda leaf: quantities[leaf.name]), counter)
                excess = self.geometric.excess() * self._factors()[levels.band]
                return super().mean(expr) + levels.layout.span * float(slopes @ excess)
        return Steady.mean(self, expr)

    def _slopes(self, expr: Expr, counter: str) -> Floats:
        rows = {name: row for row, name in enumerate(self.dynamics.variables)}
        slopes = np.zeros(self.levels.layout.phases)
        for special, phases in by_phase(expr, counter, rows, self.kernel.states[:, self.levels.band]):
            if tail(special).threshold > self.levels.start:
                raise NeverRepeats
            slopes[phases] = tail(special).line()[1]
        return slopes

    def table(self, exprs: Sequence[Expr], depth: float) -> Table:
        levels, factors = self.levels, self._factors()
        for repeated, beyond in self.geometric.unfolded():
            if beyond <= depth:
                break
            if 2 * repeated.size * len(self.dynamics.variables) > MOST_CELLS:
                if beyond <= 1e-16:
                    break
                message = f"the levels fall too slowly to sum {show(exprs[0])[:80]} over them"
                raise NoAnswer.of(
                    NOT_CONVERGED, message, hint="only a measure that is linear in the level can be computed here"
                )
        states = np.tile(self.kernel.states[:, levels.band].astype(np.int64), len(repeated))
        states[levels.counter] += np.repeat(np.arange(len(repeated)) * levels.layout.span, levels.layout.phases)
        head = levels.order[: levels.layout.boundary]
        probabilities = np.concatenate([self._weights[head], (repeated * factors[levels.band]).ravel()])
        return self._values(exprs, np.hstack([self.kernel.states[:, head], states])), probabilities
