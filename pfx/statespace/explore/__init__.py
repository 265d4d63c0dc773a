"""The one state-space explorer."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from pfx.core.dynamics import Dynamics
from pfx.statespace.explore.endless import refuse_endless_immediates
from pfx.statespace.explore.growth import count_states, finite_space, whole_graph
from pfx.statespace.explore.search import Search
from pfx.statespace.explore.space import StateSpace

__all__ = ["StateSpace", "count_states", "explore", "finite_space", "whole_graph"]


def explore(dynamics: Dynamics, *, caps: Mapping[int, int] | None = None, passive: Collection[str] = ()) -> StateSpace:
    """The tangible states that can be reached from the initial ones, and the moves between them.

    A move that takes the variable in a row of `caps` above its cap (or below minus its cap) is dropped and recorded.
    `passive` names the passive labels to follow. Raises `LimitExceeded` past the limit on states or memory.
    """
    graph = Search(dynamics, caps=caps, passive=passive).run()
    refuse_endless_immediates(graph)
    return StateSpace(graph)
