"""The solution of a truncated block, and how much of each measure lies at its edge."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pfx.core.dynamics import Floats, Integers
from pfx.ir.expr import Count, Expr, substitute
from pfx.markov.stationary.solution import Watch
from pfx.solvers.inap.blocks.base import Table, weighted_sum
from pfx.solvers.inap.blocks.kernel import Mask
from pfx.solvers.inap.blocks.steady import FiniteSteady
from pfx.statespace.explore.tails import rare_event_effect, tail_ratio
from pfx.statespace.histograms import SHOWN_TAIL

_DISTORTION = 1e3
"""The cut is taken to move a state's probability by no more than this many times the probability of its edge."""


class Side(NamedTuple):
    """One variable at the cut: the ratio of one value's probability to the last, and the relative error of its mean."""

    top: int
    ratio: float
    error: float
    piled: bool
    weight: float
    """What turns a probability at the cut into that error."""
    rarity: Floats
    """−log P(the variable ≥ n), for each n at which the cut has little effect on it."""

    def rarities(self, values: Integers) -> Floats:
        last = len(self.rarity) - 1
        slope = -math.log(min(max(self.ratio, 1e-3), 1))
        return np.asarray(self.rarity[np.minimum(values, last)] + slope * np.maximum(values - last, 0))


def side_of(shares: Floats, at_cap: float) -> Side:
    """Extrapolate a variable's distribution from its top two quarters. `at_cap` is the probability of its edge."""
    top = len(shares) - 1
    ratio = tail_ratio(shares, top)
    mean = float(shares @ np.arange(top + 1)) or 1.0
    # Where the probability does not fall, what lies beyond is unknown, and only a vanishing share will do.
    weight = max(top / mean, 1) / (1 - ratio if ratio < 1 else 1e-9)
    tails = np.maximum(np.cumsum(shares[::-1])[::-1][: top // 2 + 1], 1e-300)
    return Side(top, ratio, at_cap * weight, bool(shares[-max(top // 4, 1) :].sum() > 0.5), weight, -np.log(tails))


def _entries(which: Integers, weights: Floats) -> Floats:
    return np.asarray(np.bincount(which, weights) + SHOWN_TAIL * weights.sum(), dtype=np.float64)


class Demands:
    """The expressions, over its variables, that a block was asked for; and their largest share at the edge."""

    def __init__(self) -> None:
        self.exprs: list[Expr] = []
        self.boundary_share = 0.0


class TruncatedSteady(FiniteSteady):
    """`edge` holds the states with a move that is cut. A chain that `is_reversible` is not distorted by that."""

    edge: Mask
    is_reversible: bool
    demands: Demands
    escaping: float
    """About the probability of meeting the edge before a closed class. Beyond it there may be no way back."""

    def mean(self, expr: Expr) -> float:
        if not isinstance(expr, Count):
            sizes = np.abs(self._values([expr], self.kernel.states)[0])
            whole = weighted_sum(sizes, self._weights, expr)
            share = whole and weighted_sum(sizes, self._weights * self.edge, expr) / whole
            moved = self._rare_error(lambda weights: np.array([weighted_sum(sizes, weights, expr)]))
            self._note([expr], max(share, moved))
        return super().mean(expr)

    def error_of_defaults(self) -> float:
        """The relative error that the cut may bring to those of them that count rare events."""
        return self._rare_error(self.defaults)

    def _rare_error(self, watch: Watch) -> float:
        if self.is_reversible:
            return 0.0
        return float(self._weights @ self.edge) * rare_event_effect(self._weights, watch)

    def table(self, exprs: Sequence[Expr], depth: float) -> Table:
        """Each value's probability should have its own digits, down to the least that a distribution shows."""
        values, weights = super().table(exprs, depth)
        for row in values:
            which = np.unique(row, return_inverse=True)[1]
            shares = np.bincount(which, weights * self.edge) / (np.bincount(which, weights) + SHOWN_TAIL)
            entries = self._rare_error(partial(_entries, which))
            self._note(exprs, max(float(shares.max()), entries))
        return values, weights

    def _note(self, exprs: Sequence[Expr], share: float) -> None:
        quantities, demands = self.dynamics.quantities, self.demands
        own = [substitute(e, lambda leaf: quantities[leaf.name] if isinstance(leaf, Count) else leaf) for e in exprs]
        demands.exprs += [expr for expr in own if expr not in demands.exprs]
        demands.boundary_share = max(demands.boundary_share, share)

    def _beyond_noise(self, gaps: Floats) -> Floats:
        noise = _DISTORTION * float(self.probabilities @ self.edge)
        return np.where((np.abs(gaps) > noise) | (self.recurrent & self.is_reversible), gaps, 0)

    def add_doubt(self, doubt: str) -> None:
        self._doubt = doubt or self._doubt
