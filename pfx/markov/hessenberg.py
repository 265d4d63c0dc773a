"""The steady state of a block lower Hessenberg chain with catastrophes, of which a QBD is the simplest case.

A *window* holds such an infinite matrix. Its rows are the boundary states and then one repeating level; its columns
are those and one level more. Each later level has that level's rows shifted along, except for the catastrophes: moves
to boundary states that lie deeper than any shift reaches.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from pfx.markov.geometric import Floats, gramian_factor, horner, rate_and_series, with_diagonal
from pfx.markov.sparse import Indices, Sparse
from pfx.markov.stationary import gth, stationary
from pfx.markov.stationary.classes import closed_classes

QbdSolver = Callable[[Floats, Floats, Floats], Floats]
"""R from the blocks up, local and down of a generator."""

_FAR_LEVELS = 12
_UNDERFLOW = 1e-220

SATURATED = 1 - 1e-12
"""A load this close to 1 cannot be told from it after rounding."""


@dataclass(frozen=True)
class Layout:
    """The last `depth` × `phases` boundary states are levels like the repeating one, for moves down to land in.

    One level spans `span` values of the model's counter; `heights` says which of them each phase has.
    """

    boundary: int
    depth: int
    span: int
    heights: Indices

    @property
    def phases(self) -> int:
        return len(self.heights)

    def split(self, window: Sparse) -> tuple[list[Floats], Floats]:
        """The repeating blocks A_0 (up), A_1 (local), A_2 (down one) and so on, and the catastrophes."""
        rows, fixed = window[self.boundary :].toarray(), self.boundary - self.depth * self.phases
        return np.hsplit(rows[:, fixed:], self.depth + 2)[::-1], rows[:, :fixed]


@dataclass(frozen=True)
class Geometric:
    """The boundary has the probabilities `head`, and the repeating level k has `first`·Rᵏ. `series` is Σ Rᵏ.

    A chain that is not stable is all in `first`, with R = 0: the limit of its phases as the level runs away.
    """

    layout: Layout
    head: Floats
    first: Floats
    rate: Floats
    series: Floats
    drift: float | None
    """The mean rise over the mean fall, unless every phase leads to a catastrophe."""
    rounding: float = 0.0
    """About the relative error of `series`."""

    @property
    def stable(self) -> bool:
        return self.drift is None or self.drift < SATURATED

    @cached_property
    def decay(self) -> float:
        """The ratio of one value of the counter's probability to the last one's, far out: from sp(R)."""
        return float(np.abs(np.linalg.eigvals(self.rate)).max() ** (1 / self.layout.span))

    def folded(self) -> Floats:
        """The probabilities of the window's rows, with all the later levels added to the repeating one."""
        return np.concatenate([self.head, self.first @ self.series])

    def excess(self) -> Floats:
        """Σ k·first·Rᵏ = first·R·(I − R)⁻², by phase."""
        return self.first @ self.rate @ self.series @ self.series

    def unfolded(self) -> Iterator[tuple[Floats, float]]:
        """The first 1, 2, 4, … repeating levels as rows, each time with the probability of all the later ones."""
        levels, power, beyond = self.first[None, :], self.rate, self.series.sum(axis=1)
        while True:
            yield levels, float(self.first @ power @ beyond)
            levels, power = np.vstack([levels, levels @ power]), power @ power

    def imbalance(self, window: Sparse, reversed_rate: float, rows: Floats) -> float:
        """‖π(T − xI)‖₂ / (x‖π‖₂) over the infinite chain, for the window of T, on the columns where `rows` is 1.

        With Z = T − xI, the column of level k ≥ 1 holds first·Rᵏ⁻¹·Y, where Y = Σ Rⁱ Z_i over all the blocks. The sum
        of their squares solves a Lyapunov equation: see `gramian_factor`.
        """
        near, beyond = self._gaps(window, reversed_rate)
        layout = self.layout
        factor, phases = gramian_factor(self.first, self.rate), rows[layout.boundary :]
        squares = np.sum((near * rows) ** 2) + np.sum((factor @ beyond * phases) ** 2)
        whole = np.sum((self.head * rows[: layout.boundary]) ** 2) + np.sum((factor * phases) ** 2)
        return float(np.sqrt(squares / whole) / reversed_rate)

    def worst_imbalance(self, window: Sparse, reversed_rate: float, rows: Floats) -> float:
        """The same state by state: the largest |π(T − xI)| / xπ.

        If first·Rᵏ·Y vanishes for as many k as there are phases, it does for all (Cayley–Hamilton). The levels 2ʲ are
        taken too, since a phase that is rare at first may come to prevail.
        """
        near, beyond = self._gaps(window, reversed_rate)
        worst = relative_gap(near * rows / reversed_rate, np.concatenate([self.head, self.first]))
        levels, power = [self.first], self.rate
        for _ in range(self.layout.phases):
            levels.append(_scaled(levels[-1] @ self.rate))
        for _ in range(_FAR_LEVELS):
            levels.append(_scaled(self.first @ (power := _scaled(power @ power))))
        below = np.array(levels)
        gaps = below @ beyond * rows[self.layout.boundary :] / reversed_rate
        return max(worst, relative_gap(gaps, below @ self.rate))

    def _gaps(self, window: Sparse, reversed_rate: float) -> tuple[Floats, Floats]:
        """π(T − xI) in the window's rows, and Y."""
        boundary, signed = self.layout.boundary, csr_array(window - reversed_rate * eye_array(*window.shape))
        blocks, catastrophes = self.layout.split(signed)
        sums = horner(self.rate, blocks)
        near = self.head @ signed[:boundary, : window.shape[0]]
        return near + self.first @ _returns(sums, self.series @ catastrophes), sums[0]


def _scaled(values: Floats) -> Floats:
    return values / (float(values.max()) or 1.0)


def relative_gap(gaps: Floats, probabilities: Floats) -> float:
    """The largest |gap| / probability, over the states whose probabilities still have their digits."""
    seen = probabilities > _UNDERFLOW
    return float(np.max(np.abs(gaps[seen]) / probabilities[seen], initial=0))


def _returns(sums: list[Floats], catastrophes: Floats) -> Floats:
    """The flow from all the repeating levels into the window's rows, for each unit of `first`."""
    return np.hstack([catastrophes, *sums[:0:-1]])


def heaviest_drift(blocks: list[Floats], leak: Floats, layout: Layout) -> tuple[float | None, Floats]:
    """Neuts' load, and the distribution of the phases, in the most loaded class of phases that is never left.

    A class with a catastrophe is always stable. One that neither rises nor falls has the load NaN.
    """
    size = layout.phases
    moves = np.zeros((size + 1, size + 1))
    moves[:size, :size], moves[:size, size] = sum(blocks), leak
    classes = closed_classes(csr_array(moves))
    climbs = layout.heights[None, :] - layout.heights[:, None]
    steps = [(block, climbs + (1 - i) * layout.span) for i, block in enumerate(blocks) if block.any()]
    rise = sum(((block * np.maximum(step, 0)).sum(axis=1) for block, step in steps), np.zeros(size))
    fall = sum(((block * np.maximum(-step, 0)).sum(axis=1) for block, step in steps), np.zeros(size))
    heaviest: tuple[float | None, Floats] = None, np.zeros(size)
    for number in np.setdiff1d(classes, [-1, classes[size]]):
        members, shares = np.flatnonzero(classes == number), np.zeros(size)
        shares[members] = gth(moves[np.ix_(members, members)])
        with np.errstate(divide="ignore", invalid="ignore"):
            load = float((shares @ rise) / (shares @ fall))
        if np.isnan(load):
            return load, shares
        if heaviest[0] is None or load > heaviest[0]:
            heaviest = load, shares
    return heaviest


def solve_levels(
    window: Sparse, layout: Layout, initial: Floats, tolerance: float, qbd: QbdSolver | None = None
) -> Geometric:
    """The steady state from `initial`, which lies in the boundary, for the rates in `window`.

    Watched only in the window's rows the chain is finite, and R gives the rates at which it returns to them.
    """
    blocks, catastrophes = layout.split(window)
    leak, size = catastrophes.sum(axis=1), layout.phases
    drift, phases = heaviest_drift(blocks, leak, layout)
    if drift is not None and not drift < SATURATED:
        return Geometric(layout, np.zeros(layout.boundary), phases, np.zeros((size, size)), np.eye(size), drift)
    given = None
    if qbd is not None and layout.depth == 1 and not leak.any():
        given = np.maximum(qbd(blocks[0], with_diagonal(blocks, leak), blocks[2]), 0)
    rate, series, rounding = rate_and_series(blocks, leak, given)
    returns = csr_array(_returns(horner(rate, blocks), series @ catastrophes))
    watched = stationary(vstack([window[: layout.boundary, : window.shape[0]], returns]), initial, tolerance)
    # Each closed class has a tail of its own, so each is normalised apart.
    extent = np.concatenate([np.ones(layout.boundary), series.sum(axis=1)])
    member = np.maximum(watched.classes, 0)
    totals = np.bincount(member, watched.probabilities * extent)
    probabilities = watched.probabilities * (watched.weights / np.where(totals > 0, totals, 1))[member]
    head, first = np.split(probabilities, [layout.boundary])
    return Geometric(layout, head, first, rate, series, drift, rounding)
