"""Looking past a cut, where rates that change with a variable may do what the cut chain never showed."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pfx.ir.codes import UNSTABLE
from pfx.ir.diagnostics import NoAnswer, PfxError
from pfx.lowering.dynamics.base import Dynamics, Floats, States

_FARTHEST = 2**30
_LEVELS = 200
_SAMPLES = 64
_SMALL = 1e-100


class Forecast(NamedTuple):
    """`ratios` estimates P(n + 1) / P(n) at some `levels` n from the cap outwards."""

    name: str
    levels: Floats
    ratios: Floats

    @property
    def relents(self) -> bool:
        """Whether probability that piles up at the cut is sure to thin out further on."""
        return bool(self.ratios[-1] < 0.5)

    def level_needed(self, mass: float, negligible: float) -> int | None:
        """The last level at which the probability, `mass` at the cap, is rising again and is not negligible.

        Raises `NoAnswer` if it rises for ever.
        """
        slopes = np.log(np.maximum(self.ratios, _SMALL))
        heights = math.log(max(mass, 1e-300)) + np.cumsum(slopes[:-1] * np.diff(self.levels))
        shut = np.logical_or.accumulate(self.ratios == 0)[:-1]
        rising = np.flatnonzero((slopes[:-1] > 1e-9) & (heights > math.log(negligible)) & ~shut)
        if not rising.size:
            return None
        if rising[-1] == len(heights) - 1:
            turn = self.levels[np.argmax(slopes > 0)]
            message = (
                f"'{self.name}' stays low for a long time, but from about {turn:,.0f} on its rates drive it outwards "
                "for good, so there is no steady state"
            )
            raise NoAnswer.of(UNSTABLE, message, hint="bound it, or see what happens first with `pfx transient`")
        return int(self.levels[rising[-1] + 1])


def likeliest(states: States, weights: Floats) -> tuple[States, Floats]:
    order = np.argsort(-weights, kind="stable")[:_SAMPLES]
    return states[:, order], weights[order]


def forecast(dynamics: Dynamics, row: int, cap: int, decay: float, states: States, weights: Floats) -> Forecast | None:
    """How a variable's distribution goes on, given its `decay` per level below the cap and some likely `states` there.

    Each state is moved to far levels n with its other variables fixed. With u(n) and d(n) the mean speeds at which
    timed moves carry the variable outwards and inwards, the ratio at n is decay × (u / d)(n) / (u / d)(below the cap).
    What passive or immediate moves do is taken not to change. None if no timed move carries it inwards.
    """
    if not weights.sum() > 0:
        return None
    below = np.unique(np.linspace(cap // 2 + 1, max(cap - 2, cap // 2 + 1), 8).astype(np.int64))
    beyond = np.unique(np.geomspace(max(cap, 1), max(_FARTHEST, 2 * cap), _LEVELS).astype(np.int64))
    with suppress(PfxError):  # a rate may have no value in a state that is never reached
        outwards, inwards = _speeds(dynamics, row, np.concatenate([below, beyond]), states, weights / weights.sum())
        if inwards[: len(below)].all():
            push = outwards if outwards[: len(below)].all() else np.ones(len(outwards))
            odds = np.minimum(push / np.maximum(inwards, _SMALL * inwards[0]), 1 / _SMALL)
            ratios = decay * odds[len(below) :] / np.exp(np.log(odds[: len(below)]).mean())
            return Forecast(dynamics.variables[row], beyond.astype(np.float64), ratios)
    return None


def _speeds(dynamics: Dynamics, row: int, levels: States, states: States, weights: Floats) -> tuple[Floats, Floats]:
    count = len(weights)
    moved = np.tile(states.astype(np.int64), len(levels))
    signs = np.where(moved[row] < 0, -1, 1)
    moved[row] = signs * np.repeat(levels, count)
    outwards, inwards = np.zeros((2, len(levels)))
    for move in dynamics.moves(moved):
        if row in move.changes and dynamics.events[move.event].timing == "timed":
            speeds = weights[move.source % count] * move.rate * move.changes[row] * signs[move.source]
            outwards += np.bincount(move.source // count, np.maximum(speeds, 0), len(levels))
            inwards += np.bincount(move.source // count, np.maximum(-speeds, 0), len(levels))
    return outwards, inwards
