"""Changing a count: its integral is brought up to date, and the actions and gauges that read it become stale."""

from __future__ import annotations

from pfx.core.compiled import layout as at
from pfx.core.compiled.machine import Machine
from pfx.core.jobs import Clock, Counter, Tally
from pfx.solvers.simulate.engine.kernel.building import inlined, inner
from pfx.solvers.simulate.engine.kernel.structs import address_of, bits_of, floats_from, integers_from
from pfx.solvers.simulate.engine.tables import Action, Firing, Gauge, Run
from pfx.solvers.simulate.engine.times import BEFORE_FIRST_BIN, BINS, DROPPED_BITS


@inlined
def machine_in(run: Run) -> Machine:
    """The compiled back end, at the run's state."""
    code, state = integers_from(run.code), address_of(run.state)
    return Machine(
        code,
        floats_from(run.code),
        integers_from(state),
        floats_from(state),
        floats_from(state + 8 * code[at.STACK]),
        integers_from(state + 8 * code[at.PENDING]),
        integers_from(state + 8 * code[at.PICKS]),
        integers_from(state + 8 * code[at.CHANGES]),
    )


@inlined
def reading(clock: Clock, now: float) -> float:
    return clock.reading + clock.pace * (now - clock.since)


@inlined
def count(run: Run, counter: Counter, change: int) -> None:
    clock = counter.clock
    mark = reading(clock, run.now) if clock else run.now
    counter.area += counter.value * (mark - counter.since)
    counter.since = mark
    counter.value += change
    if counter.variable >= 0:
        _announce(run, counter)


@inner
def _announce(run: Run, counter: Counter) -> None:
    run.state[counter.variable] = counter.value
    variable = run.variables[counter.variable]
    for action in variable.actions:
        make_stale(run, action)
    for gauge in variable.gauges:
        make_gauge_stale(run, gauge)


@inlined
def make_stale(run: Run, action: Action) -> None:
    if not action.stale:
        action.stale = run.unsettled = True
        if action.firing >= Firing.AT_RATE:
            action.next_stale, run.stale_timed = run.stale_timed, action
        else:
            action.next_stale, run.stale_instant = run.stale_instant, action


@inlined
def make_gauge_stale(run: Run, gauge: Gauge) -> None:
    if not gauge.stale:
        gauge.stale = run.unsettled = True
        gauge.next_stale, run.stale_gauges = run.stale_gauges, gauge


@inlined
def record(tally: Tally, time: float, times: int) -> None:
    """Count a time once, or with −1 take it back."""
    tally.count += times
    tally.total += times * time
    if len(tally.bins) > 0:
        place = (bits_of(time) >> DROPPED_BITS) - BEFORE_FIRST_BIN
        place = 0 if place < 0 else place if place < BINS else BINS - 1
        tally.bins[2 * place] += times
        tally.bins[2 * place + 1] += times * time
