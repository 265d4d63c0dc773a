"""Where to cut next: a variable's distribution is taken to fall geometrically past its cap."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pfx.core.dynamics import Floats, Integers
from pfx.markov.stationary.solution import Watch
from pfx.statespace.explore.space import StateSpace

MOST_GROWTH = 8
"""How many times larger one cut may be than the last."""
PILED_SHARE = 50
"""A cut in several variables, with most of the probability still at it, takes at most this part of the limit."""
_NOISE = 1e-20
_RARE, _MUCH = 0.01, 0.3
"""A number is of a rare event if this much of it comes from the least likely states, which hold this probability."""
_ZERO = 1e-100
"""Less than this is as good as 0, and may be a signed mean that cancels."""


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


@dataclass(frozen=True)
class Tail:
    """How one variable's distribution ends at its cap."""

    cap: int
    mass: float
    """The probability of the states where the cap stops a move."""
    flow: float
    decay: float
    """The ratio of the probabilities of neighbouring values near the cap; 1 if that cannot be seen."""
    effect: float = 1
    """What turns its lost mass into the relative error of a watched number."""
    reach: float = 0
    """How far out the probability matters, where a drift certificate puts that past the cap."""

    @property
    def lost(self) -> float:
        """An estimate of the probability at the cap and beyond, for a geometric tail."""
        if self.reach or (self.decay > 1 and self.mass > _NOISE):  # however little is there yet, more lies further out
            return 1.0
        return min(self.mass * min(1 / max(1 - self.decay, 1e-18), self.cap), 1.0)

    def cap_for(self, error: float) -> float:
        target = error / self.effect
        if self.lost <= target:
            return self.cap
        if self.reach:
            return self.reach
        if self.decay > 1 - 1e-9:
            return 2 * self.cap + 1
        return self.cap + 1 + steps_to(target, self.lost, self.decay)


def measured_tails(
    space: StateSpace, caps: Mapping[int, int], probabilities: Floats, watch: Watch | None, escapes: Floats | None
) -> dict[int, Tail]:
    """The tail of each variable whose cap stops a move.

    A state lies at the cut if the cap stops one of its moves, or stops a move of any state with the same value of that
    variable. Otherwise a variable that only rises, but seldom, would seem to lose nothing as it sat at its cap.
    """
    graph, stopped, edges = space.graph, space.stopped(), dict(caps)
    for run, states in graph.packing.batches(graph.keys[graph.dropped.source]):
        for row in np.unique(rows := graph.dropped.variable[run]).tolist():
            edges[row] = min(edges[row], int(np.abs(states[row, rows == row]).min()))
    flows, tails = probabilities @ space.cut_by_variable, {}
    whole = np.maximum(np.abs(watch(probabilities)), _ZERO) if watch else np.ones(0)
    least = max(rare_event_effect(probabilities, watch), 1) if watch else 1
    for row in np.unique(graph.dropped.variable).tolist():
        sizes = magnitudes(space, row)
        at_cut = probabilities * np.where(sizes >= edges[row], 1, stopped @ np.eye(1, stopped.shape[1], row)[0])
        mass, escape = float(at_cut.sum()), 0.0 if escapes is None else float(escapes[row])
        marginal = np.bincount(sizes, probabilities, caps[row] + 1).astype(np.float64)
        decay = (tail_ratio(marginal[:-1], caps[row]) or 1.0) if mass >= escape else 1.0
        effect = float(np.max(np.abs(watch(at_cut)) / whole, initial=0)) / max(mass, 1e-300) if watch else caps[row]
        tails[row] = Tail(caps[row], min(mass + escape, 1.0), float(flows[row]), decay, max(effect, least))
    return tails


def rare_event_effect(probabilities: Floats, watch: Watch) -> float:
    """What turns a lost mass into the relative error of the watched numbers that come from rare states; 0 if none does.

    The way to a rare state may lead past the cut although the state lies far from it: the second queue of a tandem
    grows long when a long first one empties into it. So a lost mass ε is taken to move a state's probability by up to
    ε / t of itself, where t is the probability of all the states that are no likelier. The effect on Σ π f is then
    Σ π f / t.
    """
    order, rarity = np.argsort(probabilities), np.empty(len(probabilities))
    rarity[order] = np.cumsum(np.maximum(probabilities[order], 0))
    rare = np.where(rarity < _RARE, probabilities, 0)
    whole = np.abs(watch(probabilities))
    if not (chosen := (np.abs(watch(rare)) > _MUCH * whole) & (whole > _ZERO)).any():
        return 0.0
    return float(np.max(np.abs(watch(rare / np.maximum(rarity, _ZERO)))[chosen] / whole[chosen]))


def magnitudes(space: StateSpace, row: int) -> Integers:
    return np.concatenate([np.abs(states[row]) for _, states in space.batches()])


def growth_for(tails: Mapping[int, Tail], target: float) -> float:
    """How many times more states it takes to bring each variable's error to the target."""
    return math.exp(min(sum(math.log((tail.cap_for(target) + 1) / (tail.cap + 1)) for tail in tails.values()), 200))


def caps_within(tails: Mapping[int, Tail], target: float, growth: float) -> dict[int, int]:
    """Caps that go as far towards the target as that much growth allows, the heaviest tails first."""
    wanted = {row: math.ceil(min(tail.cap_for(target), 4.0 * tail.cap * growth)) for row, tail in tails.items()}
    caps = {row: tail.cap for row, tail in tails.items()}

    def expected_loss(row: int) -> float:
        tail = tails[row]
        return (
            tail.lost
            * tail.effect
            * min(min(tail.decay, 1) ** (caps[row] - tail.cap), (tail.cap + 1) / (caps[row] + 1))
        )

    while open_rows := [row for row in caps if caps[row] < wanted[row]]:
        row = max(open_rows, key=expected_loss)
        larger = min(caps[row] + 1 + caps[row] // 20, wanted[row])
        if (growth := growth * (caps[row] + 1) / (larger + 1)) < 1:
            break
        caps[row] = larger
    return caps
