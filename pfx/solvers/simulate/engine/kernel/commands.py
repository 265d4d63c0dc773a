"""The actions of a program: their clocks, their contest within an instant, and the measures over their state."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pfx.core.compiled.formulas import formula_value
from pfx.core.compiled.machine import Machine
from pfx.core.compiled.moves import FAULT, fire
from pfx.core.compiled.rates import action_rate
from pfx.core.jobs import Line, Step
from pfx.solvers.simulate.engine.kernel.building import inlined, inner
from pfx.solvers.simulate.engine.kernel.calendar import cancel_alarm, schedule, set_alarm
from pfx.solvers.simulate.engine.kernel.counting import count, machine_in, make_stale
from pfx.solvers.simulate.engine.kernel.draws import below, draw, exponential, uniform
from pfx.solvers.simulate.engine.kernel.lines import append, unlink
from pfx.solvers.simulate.engine.tables import IDLE, Action, Firing, Halt, Run

_LARGEST_COUNT = 2**27


@inlined
def fire_action(run: Run, machine: Machine, action: Action) -> None:
    run.effort += action.effort
    changes = fire(machine, action.number, uniform(action.stream))
    if changes < 0:
        run.halt = Halt.FAULT if changes == FAULT else Halt.TOO_LARGE
        return
    for entry in range(changes):
        variable = run.variables[machine.changes[2 * entry]]
        if run.may_block and not variable.unconfirmed:
            variable.unconfirmed, variable.before = True, variable.counter.value
            variable.next_unconfirmed, run.unconfirmed_variables = run.unconfirmed_variables, variable
        count(run, variable.counter, machine.changes[2 * entry + 1])
    action.fired += 1
    if run.may_block:
        if action.unconfirmed == 0:
            action.next_unconfirmed, run.unconfirmed_actions = run.unconfirmed_actions, action
        action.unconfirmed += 1
    if action.firing == Firing.AT_RATE:
        action.exposure += run.now - action.since
        action.rate = -1.0
    elif action.firing == Firing.AFTER_TIMES:
        action.ended -= 1
    make_stale(run, action)


@inner
def end_cascade(run: Run, blocked: bool) -> None:
    """Confirm the moves since the last tangible state, or take them all back."""
    action, variable = run.unconfirmed_actions, run.unconfirmed_variables
    while action:
        action.fired -= action.unconfirmed if blocked else 0
        action.unconfirmed, action = 0, action.next_unconfirmed
    while variable:
        if blocked:
            count(run, variable.counter, variable.before - variable.counter.value)
        variable.unconfirmed, variable = False, variable.next_unconfirmed
    run.unconfirmed_actions, run.unconfirmed_variables = None, None


@inner
def refresh_instant(run: Run) -> None:
    """Bring the tree of ranks up to date. An entry has the best rank below it, and the sum of that rank's weights."""
    machine, ranks, weights, action = machine_in(run), run.ranks, run.weights, run.stale_instant
    while action:
        if action.firing == Firing.SIGNAL:
            weight = float(run.state[action.number])
        else:
            weight = action_rate(machine, action.number)
        run.effort += action.effort
        if action.firing == Firing.AFTER_TIMES and weight >= 0:
            weight = _run_clocks(run, action, weight)
            if weight < 0:
                return
        action.stale, run.stale_instant = False, action.next_stale
        entry = (len(ranks) >> 1) + action.slot
        if weights[entry] != weight:
            ranks[entry], weights[entry] = IDLE if weight == 0 else action.rank, weight
            while entry > 1:
                left, right, entry = entry & -2, entry | 1, entry >> 1
                best = ranks[entry] = ranks[left] if ranks[left] < ranks[right] else ranks[right]
                first = weights[left] if ranks[left] == best else 0.0
                weights[entry] = first + weights[right] if ranks[right] == best else first
        action = run.stale_instant


@inlined
def winner(run: Run) -> Action:
    """One of the actions of the best rank, drawn by weight."""
    ranks, weights, entry = run.ranks, run.weights, 1
    mark = uniform(run.stream) * weights[1]
    while 2 * entry < len(ranks):
        entry *= 2
        first = weights[entry] if ranks[entry] == ranks[1] else 0.0
        if mark >= first and ranks[entry + 1] == ranks[1]:
            mark, entry = mark - first, entry + 1
    return run.instant[entry - (len(ranks) >> 1)]


@inner
def _run_clocks(run: Run, action: Action, weight: float) -> float:
    """Start or drop clocks until the wanted number run. Gives the weight of the ended ones, or −1 if memory is short.

    A clock keeps its age while it is wanted, and loses it even in a vanishing state.
    """
    clocks, times, mode = clocks_of(action), action.times, action.mode
    each = mode.weight if mode and mode.weight > 0 else weight
    wanted = int(weight / each + 0.5) if weight > 0 else 0
    while clocks.size + action.ended > wanted:
        alarm, skipped = clocks.first, below(action.stream, clocks.size + action.ended)
        while alarm and skipped > 0:
            alarm, skipped = alarm.after, skipped - 1
        if alarm:
            unlink(clocks, alarm)
            cancel_alarm(run, alarm)
        else:
            action.ended -= 1
    while times and clocks.size + action.ended < wanted:
        if run.spare < run.reserve:
            return -1.0
        alarm = set_alarm(run, Step.FIRE, draw(times))
        alarm.alive = action.number
        append(clocks, alarm)
    _set_rate(run, action, float(wanted))
    return each * action.ended


@inlined
def clocks_of(action: Action) -> Line:
    if TYPE_CHECKING:
        assert action.clocks
    return action.clocks


@inlined
def _set_rate(run: Run, action: Action, rate: float) -> None:
    if action.rate > 0:
        action.work -= action.rate * (run.now - action.since)
        action.exposure += run.now - action.since
    action.rate, action.since = rate, run.now
    enabled = action.enabled
    if enabled and enabled.value != (rate > 0):
        count(run, enabled, 1 if rate > 0 else -1)


@inlined
def refresh_timed(run: Run, machine: Machine) -> None:
    """In a tangible state, give each stale action its new rate, and each stale gauge its value."""
    action, first_slot = run.stale_timed, len(run.pools) + 1 + len(run.sources)
    run.stale_timed = None
    while action:
        rate = action_rate(machine, action.number)
        run.effort += action.effort
        if math.isnan(rate):
            run.halt = Halt.FAULT
        elif rate != action.rate:
            if action.rate < 0:
                action.work = exponential(action.stream)
            _set_rate(run, action, rate)
            if action.firing == Firing.AT_RATE:
                wait = (action.work if action.work > 0 else 0.0) / rate if rate > 0 else math.inf
                schedule(run, first_slot + action.slot, run.now + wait)
        action.stale, action = False, action.next_stale
    if run.stale_gauges:
        _refresh_gauges(run)


@inner
def _refresh_gauges(run: Run) -> None:
    gauge, run.stale_gauges = run.stale_gauges, None
    while gauge:
        old, new = gauge.value, formula_value(machine_in(run), gauge.formula)
        run.effort += gauge.effort
        if math.isnan(old):
            run.undefined -= 1
        else:
            gauge.area += old * (run.now - gauge.since)
            if 0 <= old < len(gauge.bins):
                gauge.bins[int(old)] += run.now - gauge.since
        if not abs(new) < math.inf or (gauge.is_count and not (0 <= new < _LARGEST_COUNT and new == int(new))):
            new, run.undefined = math.nan, run.undefined + 1
        elif gauge.is_count and new >= len(gauge.bins) and run.halt == Halt.NONE:
            run.halt = Halt.SHORT_OF_BINS
        gauge.value, gauge.since = new, run.now
        gauge.stale, gauge = False, gauge.next_stale
