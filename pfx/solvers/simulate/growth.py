"""Whether a model's counts grow without end."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pfx.core.dynamics import Floats, Integers
from pfx.ir.diagnostics import PfxError
from pfx.ir.expr.ranges import thresholds
from pfx.solvers.simulate.replications import OCTAVE, Replications
from pfx.statespace.explore.growth import unbounded_rows
from pfx.statespace.explore.thresholds import rule_expressions

_LINEAR = 2.8
"""In four times the time, an overloaded queue grows 4 times as long, and one at a load near 1 twice as long."""
_LONG = 2000
_FAR = 2**20
_TRIAL_WORK = 500


class Growth(NamedTuple):
    """The longest of the growing counts, and how much they all gain in a unit of time."""

    name: str
    speed: float


class GrowthTest:
    """It watches the sum of the unbounded counts, since in the Rybko–Stolyar network each of them keeps emptying."""

    def __init__(self, runs: Replications) -> None:
        self._runs, self._simulator = runs, runs.simulator

    @cached_property
    def _rows(self) -> list[int]:
        dynamics, system = self._simulator.dynamics, self._simulator.system
        return [dynamics.rows[name] for name in system.unbounded] if system.nodes else unbounded_rows(dynamics)

    @cached_property
    def _last_thresholds(self) -> Floats:
        """For each unbounded count, a level past which no rule compares it with a constant."""
        dynamics, system = self._simulator.dynamics, self._simulator.system
        rules = [*rule_expressions(dynamics), *(formula for _, formula in system.formulas)]
        marks = thresholds(rules, ("<", "<=", ">", ">=", "==", "!=", "min", "max", "-", "/"))
        return np.array([max(marks.get(dynamics.variables[row], 0), system.last_threshold) for row in self._rows])

    def _levels(self, octaves_ago: int) -> Floats:
        levels: Floats = np.abs(self._runs.checkpoints[-1 - OCTAVE * octaves_ago].states).mean(axis=1)
        return levels

    def growing(self) -> Growth | None:
        """Counts that are still growing as fast as at a load of 1, or faster."""
        early, late = self._levels(4), self._levels(0)
        if not (late > np.maximum(2 * early, 50)).any() or late[self._rows].sum() < 2.5 * early[self._rows].sum() + 50:
            return None
        if late[self._rows].sum() < 1.25 * self._levels(2)[self._rows].sum():  # it has filled, and stopped
            return None
        speed = (late - early)[self._rows].sum() / (self._runs.horizon * 15 / 16)
        return Growth(self._simulator.name_of(self._rows[late[self._rows].argmax()]), float(speed))

    def endless(self, at_limit: bool = False) -> Growth | None:
        """Counts that have grown in proportion to the time, past every constant of the rules, and unchecked."""
        if not (growth := self.growing()):
            return None
        early, middle, late = (self._levels(octaves) for octaves in (4, 2, 0))
        first, second, third = (levels[self._rows].sum() for levels in (early, middle, late))
        if third < (_LONG / 10 if at_limit else _LONG) or third < _LINEAR * second or second < _LINEAR * first:
            return None
        change = late - middle
        large = late[self._rows] > 0.05 * third
        if (late[self._rows] < 2 * self._last_thresholds)[large].any():
            return None
        # A backlog that drains, or a bounded count that fills, will change the flows when it reaches its end.
        change[self._rows] = np.minimum(change[self._rows], 0)
        if np.abs(change).max() > 0.01 * (third - second):
            return None
        try:
            return None if self._is_restrained(np.array(self._rows)[large]) else growth
        except PfxError:  # a fault in a state that was never reached is no fault of the model's
            return None

    def _is_restrained(self, rows: Integers) -> bool:
        """Whether the rules push back once the counts are far larger, as those of infinite servers do."""
        simulator, near = self._simulator, self._runs.checkpoints[-1].states[:, :8]
        far = near.copy()
        far[rows] *= np.where(np.abs(near[rows]) > _TRIAL_WORK, min(_FAR, 2**52 // np.abs(near).max()), 1)
        if simulator.system.nodes:  # so many jobs cannot be made, but their rules can be read
            rates = [
                [np.ravel(move.rate).tolist() for move in simulator.dynamics.moves(states)] for states in (near, far)
            ]
            return bool(simulator.system.formulas) or rates[0] != rates[1]
        gains = np.zeros(2)
        for side, states in enumerate((near, far)):
            for number, state in enumerate(states.T):
                run = simulator.start(self._runs.seed, number, state)
                run.advance(work=_TRIAL_WORK)
                gains[side] += (np.abs(run.state()[rows]) - np.abs(state[rows])).sum()
        return bool(gains[1] < min(gains[0], 0))
