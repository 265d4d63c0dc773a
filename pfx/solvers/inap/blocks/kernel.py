"""The matrices E, T and J of an explored block, with its connections to itself folded in."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pfx.core.dynamics import Floats, States
from pfx.markov.sparse import Sparse, reachable
from pfx.solvers.inap.blocks.base import Ports
from pfx.statespace.explore import StateSpace

Cause = str | None
"""What begins a move: a passive label, or None for the block's own timers."""
Mask = NDArray[np.bool_]

_ROUNDING = 1e-13
_LONGEST_CASCADE = 2000


class LoopBlocks(Exception):
    """A connection from the block to itself can find its label disabled, or never ends, so it is not a local move."""


def row_sums(matrix: Sparse) -> Floats:
    return np.asarray(matrix @ np.ones(matrix.shape[1]), dtype=np.float64)


def as_factors(mask: Mask) -> Floats:
    return mask.astype(np.float64)


def without(whole: Sparse, part: Sparse) -> Sparse:
    """max(whole − part, 0). What rounding leaves of an entry is dropped, since it would count as a move."""
    rest = csr_array(whole - part)
    return csr_array(rest.multiply(rest > _ROUNDING * whole))


class Kernel:
    """`moves[cause]` holds all the moves, and `fired[output][cause]` the firings of an output on their way.

    Both are rates for the cause None, and probabilities for a passive label. `signals[cause][label]` holds the firings
    of a loop that leave the block in a state where `label` is then delivered.
    """

    def __init__(self, space: StateSpace, ports: Ports) -> None:
        self.space, self.ports, self.size = space, ports, space.size
        self._own: dict[Cause, Sparse] = {None: space.rates} | {label: space.passive(label) for label in ports.entered}
        self._own_cut = {None: space.cut} | {label: row_sums(space.passive_cut(label)) for label in ports.entered}
        self.enabled = {label: row_sums(self._own[label]) + self._own_cut[label] > 0 for label in ports.entered}
        self._own_fired = {label: self._firings(label) for label in ports.left}
        self.moves: dict[Cause, Sparse] = {}
        self.cut: dict[Cause, Floats] = {}
        self.fired: dict[str, dict[Cause, Sparse]] = {label: {} for label in ports.outputs}
        self.signals: dict[Cause, dict[str, Sparse]] = {}
        for cause in (None, *ports.inputs):
            self._follow(cause)
        for signals in self.signals.values():
            for label, sent in signals.items():
                if (self.reached @ sent)[~self.enabled[label]].any():
                    raise LoopBlocks

    def may_follow(self, label: str, cause: str) -> bool:
        """Whether `label` can fire in the instant in which the passive label `cause` does."""
        events, labels = self.space.dynamics.events, self.space.dynamics.labels
        return any(
            events[event].is_immediate or (events[event].is_passive and event in labels.get(cause, ()))
            for event in labels.get(label, ())
        )

    def _firings(self, label: str) -> dict[Cause, Sparse]:
        found: dict[Cause, Sparse] = {None: self.space.matrix(label)}
        for cause in self.ports.entered:
            if self.may_follow(label, cause):
                matrix = self.space.matrix(label, cause)
                found[cause] = without(matrix, self._own[cause]) if cause == label else matrix
        return {cause: matrix for cause, matrix in found.items() if matrix.nnz}

    def _sent(self, cause: Cause) -> dict[str, Sparse]:
        sent: dict[str, Sparse] = {}
        for active, passive, probability in self.ports.loops:
            if cause in self._own_fired[active]:
                _add(sent, passive, probability * self._own_fired[active][cause])
        return sent

    def _follow(self, cause: Cause) -> None:
        """Carry the moves of one cause through the loops that they fire: T becomes T·J, and so on down a cascade."""
        self.signals[cause], self.cut[cause] = {}, np.zeros(self.size)
        pending: dict[Cause, Sparse | None] = {cause: None}
        for _ in range(_LONGEST_CASCADE):
            following: dict[str, Sparse] = {}
            for step, before in pending.items():
                sent = self._sent(step)
                stay = without(self._own[step], sum(sent.values())) if sent else self._own[step]
                _add(self.moves, cause, _then(before, stay))
                self.cut[cause] = self.cut[cause] + _then(before, self._own_cut[step])
                for label in self.ports.outputs:
                    if step in self._own_fired[label]:
                        _add(self.fired[label], cause, _then(before, self._own_fired[label][step]))
                for label, matrix in sent.items():
                    _add(following, label, _then(before, matrix))
            for label, matrix in following.items():
                _add(self.signals[cause], label, matrix)
            least = 1e-18 * row_sums(self._own[cause])
            pending = {label: matrix for label, matrix in following.items() if (row_sums(matrix) > least).any()}
            if not pending:
                return
        raise LoopBlocks

    @cached_property
    def states(self) -> States:
        return self.space.states()

    @cached_property
    def pattern(self) -> Sparse:
        """An entry for every move of any cause."""
        pattern = csr_array(sum(self.moves.values(), csr_array((self.size, self.size))))
        pattern.eliminate_zeros()
        return pattern

    @cached_property
    def reached(self) -> Mask:
        """The explorer delivers a loop's label in every state, so it may have found states that the block never has."""
        if not self.ports.loops:
            return np.ones(self.size, dtype=np.bool_)
        return reachable(self.pattern, np.flatnonzero(self.space.initial))

    @cached_property
    def at_cut(self) -> Mask:
        return np.asarray((sum(self.cut.values()) > 0) & self.reached)

    def generator(self, rates: Mapping[Cause, float], passing: Mapping[str, float]) -> Sparse:
        """E + ΣT + ΣxJ, less the share of each output that is not `passing`."""
        total = combined(self.moves, rates, self.size)
        for label, share in passing.items():
            total = without(total, (1 - share) * combined(self.fired[label], rates, self.size))
        return total

    def simultaneous(self) -> str:
        """A state from which one instant can fire two connected active labels, which pairwise RCAT does not allow."""
        graph, dynamics = self.space.graph, self.space.dynamics
        firings = np.zeros(len(dynamics.events))
        for label in self.ports.left:
            for event, count in dynamics.labels.get(label, {}).items():
                firings[event] += count - (dynamics.events[event].is_passive and label in self.ports.entered)
        immediate = graph.immediate_events()
        twice = row_sums(graph.weighted(as_factors(firings > 1 + 1e-9))) > 0
        if (firings[immediate] > 0).any():
            after = np.unique(graph.weighted(as_factors(firings > 0)).indices)
            again = row_sums(graph.weighted(as_factors((firings > 0) & immediate))) > 0
            twice |= reachable(graph.weighted(as_factors(immediate)), after) & again
        return graph.describe(int(np.argmax(twice))) if twice.any() else ""


def combined(matrices: Mapping[Cause, Sparse], rates: Mapping[Cause, float], size: int) -> Sparse:
    """Σ the rate of each cause × its matrix."""
    terms = [rates[cause] * matrix for cause, matrix in matrices.items() if rates[cause]]
    return sum(terms[1:], terms[0]) if terms else csr_array((size, size))


def _then(before: Sparse | None, after: Sparse) -> Sparse:
    return after if before is None else before @ after


def _add(totals: dict[str, Sparse] | dict[Cause, Sparse], key: Cause, matrix: Sparse) -> None:
    table: dict[Cause, Sparse] = totals  # type: ignore[assignment]
    table[key] = table[key] + matrix if key in table else matrix
