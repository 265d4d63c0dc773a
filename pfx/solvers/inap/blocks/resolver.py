"""Solving a block once more, for a measure of a rare event.

An iteration stops when the whole vector has settled. That serves the flows, but leaves few digits in rare states.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pfx.core.dynamics import Floats, Integers
from pfx.markov.sparse import Sparse
from pfx.markov.stationary import stationary
from pfx.markov.stationary.solution import Watch
from pfx.statespace.explore.tails import rare_event_effect


class Settled(NamedTuple):
    probabilities: Floats
    noise: float

    def doubt(self, negligible: float = 0) -> str:
        return f"the smallest measures are accurate only to about ±{self.noise:.0e}" if self.noise > negligible else ""


class Resolver(NamedTuple):
    """The chain on those of a block's `size` states that are `kept`."""

    generator: Sparse
    initial: Floats
    tolerance: float
    kept: Integers
    size: int

    def settled(self, probabilities: Floats, watch: Watch) -> Settled | None:
        """Probabilities under which each watched number meets the tolerance; None if none is of a rare event."""
        if not rare_event_effect(probabilities, watch):
            return None
        found = stationary(self.generator, self.initial, self.tolerance, lambda some: watch(self._of_all(some)))
        return Settled(self._of_all(found.probabilities), found.noise)

    def _of_all(self, probabilities: Floats) -> Floats:
        whole = np.zeros(self.size)
        whole[self.kept] = probabilities
        return whole
