"""Where to cut next: a variable's distribution is taken to fall geometrically past its cap."""

from __future__ import annotations

import math
from collections.abc import Mapping

from pfx.core.dynamics import Floats

MOST_GROWTH = 8
"""How many times larger one cut may be than the last."""
PILED_SHARE = 50
"""A cut in several variables, with most of the probability still at it, takes at most this part of the limit."""


def tail_ratio(shares: Floats, top: int) -> float:
    """r in P(n + 1) ≈ r P(n), from the last two runs of `top` / 4 values.

    It is 0 if the last run has no probability, and 1 if only that run has any.
    """
    width = max(top // 4, 1)
    later, earlier = float(shares[-width:].sum()), float(shares[-2 * width : -width].sum())
    return float((later / earlier) ** (1 / width)) if earlier else float(later > 0)


def steps_to(target: float, error: float, ratio: float) -> float:
    """How far a cap must move to bring its error to the target: the k for which error × ratioᵏ = target."""
    return math.log(target / error) / math.log(ratio)


def growth_between(caps: Mapping[int, int], larger: Mapping[int, int]) -> float:
    """How many times more states the box of the `larger` caps holds. Variables that it leaves out stay as they are."""
    return math.prod((cap + 1) / (caps[row] + 1) for row, cap in larger.items())
