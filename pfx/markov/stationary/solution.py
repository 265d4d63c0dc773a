"""What the solvers of an irreducible chain share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pfx.markov.sparse import Vector

Watch = Callable[[Vector], Vector]
"""The numbers that the caller will take from a distribution. An iteration goes on until each of them has settled."""


@dataclass(frozen=True)
class Solution:
    """`error` estimates the largest relative error of the watched numbers, and the absolute one of the whole vector."""

    probabilities: Vector
    solver: str
    iterations: int = 0
    error: float = 0.0


def relative_change(before: Vector, after: Vector) -> float:
    scale = np.maximum(np.maximum(np.abs(before), np.abs(after)), 1e-290)
    return float(np.max(np.abs(after - before) / scale, initial=0))
