"""The main loop."""

from __future__ import annotations

import math

from pfx.core.jobs import Job, Step
from pfx.solvers.simulate.engine.kernel.arriving import arrive, await_arrival, emit, fire_mode, place_one
from pfx.solvers.simulate.engine.kernel.building import inner, whole
from pfx.solvers.simulate.engine.kernel.calendar import cancel_alarm
from pfx.solvers.simulate.engine.kernel.commands import (
    clocks_of,
    end_cascade,
    fire_action,
    refresh_instant,
    refresh_timed,
    winner,
)
from pfx.solvers.simulate.engine.kernel.counting import count, machine_in, make_gauge_stale, make_stale
from pfx.solvers.simulate.engine.kernel.leaving import deadlocked, finish, renege
from pfx.solvers.simulate.engine.kernel.lines import append, unlink
from pfx.solvers.simulate.engine.kernel.routing import route
from pfx.solvers.simulate.engine.kernel.stations import visit_of
from pfx.solvers.simulate.engine.kernel.structs import float_of, prefetch, struct_at
from pfx.solvers.simulate.engine.tables import IDLE, PARTS_OF_AN_EVENT, Firing, Halt, Run

_run_at = struct_at(Run)
_CACHED_POOLS = 256
"""The stations that the processor's own caches hold. `layout` puts a visit's data in 16 lines around its pool."""


@whole
def advance(address: int, until: float, most_work: int) -> int:
    """Run up to a time or a total of work, and give the `Halt`.

    Within an instant, jobs on their way move first, then immediate actions fire, and only then is the calendar read.
    All state is in the image, so the path does not depend on where it is interrupted.
    """
    run: Run = _run_at(address)
    run.halt = Halt.NONE
    if not run.started:
        if run.spare < run.reserve + len(run.sources):
            return Halt.SHORT_OF_JOBS.value
        _start(run)
    while run.halt == Halt.NONE:
        if run.spare < run.reserve:
            return Halt.SHORT_OF_JOBS.value
        if run.events > run.stall_at:
            return Halt.STALLED.value
        job = run.moving.first
        if job:
            unlink(run.moving, job)
            run.events += 1
        elif run.unplaced > 0:
            place_one(run)
        elif run.unsettled:
            _move_commands(run, -1)
        else:
            due, slot = float_of(run.due[1]), run.slots[1]
            if due > run.now:
                if run.undefined > 0:
                    return Halt.UNDEFINED.value
                run.stall_at = run.events + run.longest_instant
            if due > until or due == math.inf or PARTS_OF_AN_EVENT * run.events + run.effort >= most_work:
                break
            run.now = due
            run.events += 1
            if slot < len(run.pools):
                pool = run.pools[slot]
                if len(run.pools) > _CACHED_POOLS:
                    prefetch(pool, -4, 12)
                job = pool.jobs.first
                if job:
                    prefetch(job, 1, 3)
                    route(run, job, finish(run, job))
                    if len(run.pools) > _CACHED_POOLS:
                        prefetch(job.visit, 0, 16)
            elif slot == len(run.pools):
                _ring(run)
            elif slot <= len(run.pools) + len(run.sources):
                emit(run, run.sources[slot - len(run.pools) - 1])
            else:
                _move_commands(run, slot - len(run.pools) - 1 - len(run.sources))
        if job:
            arrive(run, job)
    if run.halt != Halt.NONE:
        return run.halt
    if run.has_blocked and deadlocked(run):
        return Halt.DEADLOCK.value
    due = float_of(run.due[1])
    return Halt.AT_TIME.value if due > until or due == math.inf else Halt.AT_WORK.value


@inner
def _start(run: Run) -> None:
    run.started, run.stall_at = True, run.longest_instant + 4 * run.unplaced
    for action in run.actions:
        make_stale(run, action)
    for gauge in run.gauges:
        make_gauge_stale(run, gauge)
    for source in run.sources:
        await_arrival(run, source)


@inner
def _move_commands(run: Run, timed: int) -> None:
    """Fire this timed action, if any, and then immediate ones until the state is tangible or jobs are to move."""
    action = run.timed[timed] if timed >= 0 else run.stale_instant
    machine, firing = machine_in(run), timed >= 0
    while True:
        if firing and action:
            fire_action(run, machine, action)
            mode = action.mode
            if run.halt != Halt.NONE:
                return
            if mode:
                end_cascade(run, False)
                fire_mode(run, mode)
                return
        if run.stale_instant:
            refresh_instant(run)
            if run.stale_instant:
                return
        if run.ranks[1] == IDLE:
            if run.may_block:
                end_cascade(run, False)
            refresh_timed(run, machine)
            run.unsettled = False
            return
        if not run.weights[1] < math.inf:
            run.halt = Halt.FAULT
            return
        if run.events > run.stall_at:
            return
        action = winner(run)
        run.events += 1
        firing = action.firing != Firing.SIGNAL
        if not firing:
            end_cascade(run, True)


@inner
def _ring(run: Run) -> None:
    """Attend to the first alarm. All the clocks that end in this instant are gathered, so that they compete."""
    alarm: Job | None = run.alarms.first
    while alarm:
        meaning, job, source = alarm.step, alarm.partner, alarm.source
        if meaning == Step.FIRE:
            action = run.actions[alarm.alive]
            unlink(clocks_of(action), alarm)
            action.ended += 1
            make_stale(run, action)
        cancel_alarm(run, alarm)
        if source:
            emit(run, source)
        elif job and meaning == Step.RENEGE:
            renege(run, job)
        elif job:
            orbit = visit_of(job).orbit
            if orbit:
                count(run, orbit, -1)
            append(run.moving, job)
        alarm = run.alarms.first
        if meaning != Step.FIRE or (alarm and (alarm.key > run.now or alarm.step != Step.FIRE)):
            return
