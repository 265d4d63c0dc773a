"""What lies beyond a cut where the rates go on changing with the variable that is cut.

A queue may look stable at the cut and run away far beyond it, or pile up at the cut and come to rest further out. So
the likeliest states at the cut are moved outwards, and the variable is taken there for a birth–death process:
π(n + 1) / π(n) ≈ up(n) / down(n), with the mean flows of those states.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pfx.core.dynamics import Dynamics, Floats, Integers, Moves, States
from pfx.ir.codes import UNSTABLE
from pfx.ir.diagnostics import PfxError, Unstable
from pfx.ir.expr.tree import counts
from pfx.ir.limits import past_limit
from pfx.statespace.explore.space import StateSpace

_FAR = 2**40
_POINTS = 400
_SAMPLES = 24
_LONGEST_CASCADE = 50
_NEGLIGIBLE = math.log(1e-18)


@dataclass(frozen=True)
class Outlook:
    """A variable that drifts outwards from `turn` on. Its probability matters up to `reach`, which may be infinite."""

    name: str
    turn: int
    reach: float
    sure: bool
    """Whether it still drifts outwards at the very end, whatever the other variables are."""

    def refusal(self) -> PfxError:
        what = f"'{self.name}' grows without end once it passes about {self.turn:,}, however seldom it gets there"
        if self.sure:
            return Unstable.of(UNSTABLE, f"{what}, so there is no steady state", hint="bound it, or its rates")
        return past_limit("states", f"the model may be unstable: it seems that {what}")


def outlooks(
    space: StateSpace, probabilities: Floats, caps: Mapping[int, int], drive: Mapping[str, float]
) -> dict[int, Outlook]:
    """By row, the variables with probability past their caps. `drive` has the rates of the passive labels."""
    dynamics, found = space.dynamics, {}
    in_rates = {name for rule in dynamics.rules() for name in counts(rule.rate)}
    for row, cap in caps.items():
        if dynamics.variables[row] in in_rates:
            states, weights = _near_cut(space, probabilities, row, cap)
            try:
                outlook = _outlook(dynamics, states, weights, row, cap, drive) if len(weights) else None
            except PfxError:  # a fault in a state that was never reached is no fault of the model's
                continue
            if outlook and outlook.reach > cap:
                found[row] = outlook
    return found


def _near_cut(space: StateSpace, probabilities: Floats, row: int, cap: int) -> tuple[States, Floats]:
    """The likeliest states in the outer half, and their probabilities."""
    kept, weights = [], []
    for run, states in space.batches():
        outer = np.where(2 * np.abs(states[row]) >= cap, probabilities[run], 0)
        best = np.argsort(-outer)[:_SAMPLES]
        kept.append(states[:, best])
        weights.append(outer[best])
    joined = np.concatenate(weights)
    best = np.argsort(-joined)[: min(_SAMPLES, np.count_nonzero(joined))]
    return np.concatenate(kept, axis=1)[:, best].astype(np.int64), joined[best]


def _outlook(
    dynamics: Dynamics, states: States, weights: Floats, row: int, cap: int, drive: Mapping[str, float]
) -> Outlook | None:
    values = np.unique(np.geomspace(cap, _FAR, _POINTS).astype(np.int64))
    far = np.tile(states, len(values))
    far[row] = np.sign(far[row]) * np.repeat(values, len(weights))
    with np.errstate(all="ignore"):
        up, down = (flow.reshape(len(values), -1) for flow in _flows(dynamics, far, row, drive))
        shares = weights / weights.sum()
        slopes = np.clip(np.nan_to_num(np.log(up @ shares) - np.log(down @ shares), nan=-700), -700, 700)
    if (ends := np.flatnonzero(up.sum(axis=1) == 0)).size:  # nothing gets past a value from which nothing rises
        values, slopes = values[: ends[0] + 1], slopes[: ends[0] + 1]
    if not (outwards := slopes > 1e-9).any() or np.ptp(slopes) < 1e-9:
        return None
    logs = math.log(weights.sum()) + np.append(0, np.cumsum(np.diff(values) * (slopes[1:] + slopes[:-1]) / 2))
    last = int(np.flatnonzero(np.append(True, logs + np.log(values) > max(logs.max(), 0) + _NEGLIGIBLE))[-1])
    reach = math.inf if outwards[-1] else float(values[min(last, len(values) - 1)])
    return Outlook(dynamics.variables[row], int(values[outwards.argmax()]), reach, bool((up[-1] > down[-1]).all()))


def _flows(dynamics: Dynamics, states: States, row: int, drive: Mapping[str, float]) -> tuple[Floats, Floats]:
    """For each state, Σ rate × how far a move and the immediate ones after it carry the variable out, and in."""
    size = states.shape[1]
    up, down = np.zeros(size), np.zeros(size)
    origin, rates, reached = _taken(states, list(_driven(dynamics, states, drive)))
    for step in range(_LONGEST_CASCADE + 1):
        if not len(origin):
            break
        moves = [move for move in dynamics.moves(reached) if dynamics.events[move.event].is_immediate]
        source, weights, after = _taken(reached, moves if step < _LONGEST_CASCADE and len(origin) < 500 * size else [])
        totals = np.bincount(source, weights, len(origin))
        gains = np.where(totals == 0, rates * (np.abs(reached[row]) - np.abs(states[row, origin])), 0)
        up += np.bincount(origin, np.maximum(gains, 0), size)
        down += np.bincount(origin, np.maximum(-gains, 0), size)
        origin, rates, reached = origin[source], rates[source] * weights / totals[source], after
    return up, down


def _driven(dynamics: Dynamics, states: States, drive: Mapping[str, float]) -> Iterator[Moves]:
    """The timed moves, and the passive ones at their labels' rates."""
    moves = dynamics.moves(states)
    yield from (move for move in moves if dynamics.events[move.event].is_timed)
    for label, rate in drive.items():
        events = dynamics.labels.get(label, {})
        own = [move for move in moves if move.event in events and dynamics.events[move.event].is_passive]
        source, weights, _ = _taken(states, own)
        totals = np.bincount(source, weights, states.shape[1])
        yield from (move._replace(rate=rate * move.rate / totals[move.source]) for move in own)


def _taken(states: States, moves: list[Moves]) -> tuple[Integers, Floats, States]:
    """The source, the rate and the target of every move."""
    targets = [states[:, move.source] for move in moves]
    for batch, move in zip(targets, moves, strict=True):
        for row, change in move.changes.items():
            batch[row] += change
    sources = np.concatenate([np.zeros(0, dtype=np.intp), *(move.source for move in moves)])
    rates = np.concatenate([np.zeros(0), *(np.broadcast_to(move.rate, move.source.shape) for move in moves)])
    return sources, rates, np.concatenate([states[:, :0], *targets], axis=1)
