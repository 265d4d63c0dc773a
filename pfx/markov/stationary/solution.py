"""What the solvers of an irreducible chain share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pfx.markov.sparse import Vector

Watch = Callable[[Vector], Vector]
"""The numbers, linear in a distribution, that the caller will take from it. An iteration waits for each to settle."""

FLOOR = 1e-250
"""The least probability that an iteration keeps. It leaves room to multiply by a rate without underflow."""
NEAR_FLOOR = 1e-230
"""Probabilities under this are reported as 0."""
NEGLIGIBLE_NOISE = 1e-15
"""An answer is still exact if its smallest numbers have no more than this absolute error."""


@dataclass(frozen=True)
class Solution:
    probabilities: Vector
    solver: str
    iterations: int = 0
    error: float = 0.0
    """An estimate of ‖π − the true π‖₁; 0 for a method that has only rounding errors."""
    noise: float = 0.0
    """The absolute error of the watched numbers that are too small to have met the relative tolerance."""


GTH = "GTH elimination"
"""The solver that never subtracts, so that its answer needs no check of the balance equations."""


def normalised(weights: Vector) -> Vector:
    """A positive distribution. Rounding can make the least probabilities of an iterate negative."""
    probabilities: Vector = weights / weights.sum()
    return np.maximum(probabilities, FLOOR, out=probabilities)


def unsettled(watch: Watch | None, before: Vector, after: Vector, tolerance: float) -> float:
    """The largest change in a watched number that changed by more than the relative tolerance; 0 if none did."""
    if watch is None or (np.abs(after - before) <= tolerance * after).all():
        return 0.0
    old, new = watch(before), watch(after)
    change = np.abs(new - old)
    return float(change[change > tolerance * np.abs(new) + 1e10 * NEAR_FLOOR].max(initial=0))
