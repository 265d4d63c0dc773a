"""The words for a fault that the kernel has only detected."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pfx.core.dynamics import Dynamics, Integers, Moves, Rule, States
from pfx.core.faults import BAD_IN_STATE
from pfx.ir.codes import ARITHMETIC, DEADLOCK, USAGE
from pfx.ir.diagnostics import InvalidModel, NoAnswer, PfxError, UsageError
from pfx.ir.limits import past_limit
from pfx.kinds.network.stall_checks import LOST_TASKS, ONE_JOIN
from pfx.solvers.simulate.engine.image import Words
from pfx.solvers.simulate.engine.layout import Layout
from pfx.solvers.simulate.engine.tables import Halt

_LARGEST_LOOP = 50_000


def error(halt: Halt, layout: Layout, block: Words) -> PfxError:
    """The NumPy back end words a fault of a command, and the explorer a timeless trap, by raising their own errors."""
    image, dynamics, state = layout.image, layout.dynamics, block[layout.variables]
    real, where = block.view(np.float64), dynamics.describe(state)
    now = float(real[image.position(layout.run, "now")])
    if halt is Halt.SHORT_OF_JOBS:
        fullest = dynamics.variables[int(state.argmax())]
        what = (
            f"'{fullest}' holds {state.max():,} jobs by time {now:.3g}: the model is unstable, or too large to simulate"
        )
        return past_limit("memory", what)
    stuck = [name for name, node in layout.system.nodes.items() if block[image.position(node, "stuck")]]
    if halt is Halt.JOINED_APART:
        first, second = stuck
        message = (
            f"the tasks of one job reach different joins, '{first}' and '{second}'. Each join counts only its own, "
            "so tasks wait for ever or the job goes on twice, and pfx solves no such model"
        )
        return NoAnswer.of(LOST_TASKS, message, ("joins", first), ONE_JOIN)
    if halt is Halt.DEADLOCK:
        listed = ", ".join(f"'{name}'" for name in stuck[:8]) + (", …" if stuck[8:] else "")
        message = (
            f"deadlock: every server of {listed} is held by a job that is blocked at one of them, so none moves again"
        )
        return NoAnswer.of(DEADLOCK, message, ("stations", stuck[0]), "raise a capacity, or let jobs wait outside")
    if halt is Halt.BAD_TIME:
        what = layout.system.formulas[block[image.position(layout.run, "culprit")]][0]
        return InvalidModel.of(BAD_IN_STATE, f"{what} is negative or has no value in the state ({where})")
    if halt is Halt.UNDEFINED:
        gauges = layout.readings.gauges.items()
        gauge, name = next(item for item in gauges if np.isnan(real[image.position(item[0], "value")]))
        if gauge.is_count:
            return UsageError.of(USAGE, f"'{name}' is not a count, so it has no queue-length distribution")
        message = f"measure '{name}' has no value in the state ({where})"
        return InvalidModel.of(ARITHMETIC, message, ("measures", name), "guard it with a condition")
    if halt is Halt.TOO_LARGE:
        return past_limit("states", f"a count grows too large to simulate, from the state ({where})")
    dynamics.moves(state[:, None])
    if halt is Halt.FAULT:
        return InvalidModel.of(BAD_IN_STATE, f"a rate, a weight or a change has no legal value in the state ({where})")
    if not layout.system.nodes:
        from pfx.statespace.explore import finite_space

        finite_space(_Instant(dynamics, state[:, None]), most=_LARGEST_LOOP)
    return past_limit("iterations", f"immediate moves fire for ever, so time never passes, in the state ({where})")


class _Instant(Dynamics):
    """What can happen from one state before any time passes."""

    def __init__(self, whole: Dynamics, state: States) -> None:
        self._whole, self.initial = whole, state
        self.variables, self.events, self.labels, self.quantities = whole.variables, whole.events, whole.labels, {}

    def moves(self, states: States) -> list[Moves]:
        return [move for move in self._whole.moves(states) if self.events[move.event].is_immediate]

    def rules(self) -> Iterable[Rule]:
        return self._whole.rules()

    def describe(self, state: Integers) -> str:
        return self._whole.describe(state)
