"""Removing the vanishing states of a graph by sparse algebra."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pfx.core.dynamics import Floats
from pfx.ir.diagnostics import Code, InvalidModel
from pfx.markov.elimination import Elimination
from pfx.markov.sparse import Sparse, reachable, row_scaled
from pfx.markov.stationary.classes import closed_classes
from pfx.statespace.explore.graph import Graph

TIMELESS_TRAP = Code("timeless-trap", "Immediate transitions can fire for ever, so that time stops.")


class Vanishing:
    """With P the probabilities of immediate moves, V the vanishing states and T the tangible ones:

    N = (I − P_VV)⁻¹ counts the visits to vanishing states, and A = N P_VT says where a run of immediate moves ends.
    The `moves` that the methods take lead from anywhere to the states of the graph.
    """

    def __init__(self, graph: Graph, vanishing: NDArray[np.bool_]) -> None:
        self.graph = graph
        self.immediate = graph.immediate_events().astype(np.float64)
        self.tangible = np.flatnonzero(~vanishing).astype(np.int32)
        self.vanishing = np.flatnonzero(vanishing).astype(np.int32)
        weights = graph.weighted(self.immediate)[self.vanishing]
        dropped = graph.weighted_drops(self.immediate)[self.vanishing]
        self._scale = 1 / (weights.sum(axis=1) + dropped.sum(axis=1))
        steps, self._dropped = row_scaled(weights, self._scale), row_scaled(dropped, self._scale)
        inner, self._out = steps[:, self.vanishing], steps[:, self.tangible]
        leaving = self._out.sum(axis=1) + self._dropped.sum(axis=1)
        self._refuse_traps(inner, leaving)
        self._visits = Elimination(inner, leaving)

    @classmethod
    def of(cls, graph: Graph) -> Vanishing | None:
        """None if every state is tangible."""
        vanishing = graph.vanishing()
        return cls(graph, vanishing) if vanishing.any() else None

    def _refuse_traps(self, inner: Sparse, leaving: Floats) -> None:
        trapped = np.flatnonzero(~reachable(inner.T.tocsr(), np.flatnonzero(leaving)))
        if not len(trapped):
            return
        loop = self.vanishing[trapped[closed_classes(inner[trapped][:, trapped]) == 0]]
        events = np.unique(self.graph.event[np.isin(self.graph.sources(), loop)])
        names = list(dict.fromkeys(self.graph.dynamics.events[event].name for event in events))
        listed = ", ".join(f"'{name}'" for name in names[:8]) + (", …" if len(names) > 8 else "")
        raise InvalidModel.of(
            TIMELESS_TRAP,
            f"timeless trap: from ({self.graph.describe(int(loop[0]))}) the immediate transitions {listed} "
            "fire for ever, and time never passes",
            ("transitions", names[0]),
            "give the loop a way out, or make one of them timed",
        )

    @cached_property
    def _ends(self) -> Sparse:
        return self._visits.times(self._out)

    def settled(self, moves: Sparse) -> Sparse:
        """M_T + M_V A: the moves, each followed to the tangible states where it ends."""
        return moves[:, self.tangible] + moves[:, self.vanishing] @ self._ends

    def fired(self, moves: Sparse, counts: Floats) -> Sparse:
        """M_V N (W_VT + W_VV A), where W is P with each move times its event's count."""
        counted = row_scaled(self.graph.weighted(counts * self.immediate)[self.vanishing], self._scale)
        return moves[:, self.vanishing] @ self._visits.times(self.settled(counted))

    def lost(self, moves: Sparse) -> Sparse:
        """The part of the moves that a cap drops further on, by variable."""
        return moves[:, self.vanishing] @ self._losses

    @cached_property
    def _losses(self) -> Sparse:
        return self._visits.times(self._dropped)

    def earned(self, counts: Floats) -> Floats:
        """For each state of the graph, the mean sum of the events' counts over the immediate moves that start there."""
        firings = self.graph.weighted(counts * self.immediate)[self.vanishing].sum(axis=1) * self._scale
        earned = np.zeros(self.graph.size)
        earned[self.vanishing] = self._visits.times(csr_array(firings[:, None])).toarray()[:, 0]
        return earned

    def weights(self, probabilities: Floats, inflow: Floats) -> Floats:
        """For each state of the graph, what its moves' rates or weights are multiplied by to give their flows."""
        weights = np.empty(self.graph.size)
        weights[self.tangible] = probabilities
        weights[self.vanishing] = self._visits.after(inflow[self.vanishing]) * self._scale
        return weights
