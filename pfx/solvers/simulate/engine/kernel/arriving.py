"""Where jobs come from, and what meets them at a node's door."""

from __future__ import annotations

import math

from pfx.core.distributions import Draw
from pfx.core.jobs import Job, Mode, Role, Source, Step, Victim, Visit, WhenFull
from pfx.solvers.simulate.engine.kernel.building import inlined, inner
from pfx.solvers.simulate.engine.kernel.calendar import new_job, renege_after, schedule, set_alarm
from pfx.solvers.simulate.engine.kernel.counting import count, record
from pfx.solvers.simulate.engine.kernel.draws import below, draw, uniform
from pfx.solvers.simulate.engine.kernel.forks import join, split
from pfx.solvers.simulate.engine.kernel.leaving import count_at, discard, fill, passed, release
from pfx.solvers.simulate.engine.kernel.lines import append, leave_line, prepend, unlink
from pfx.solvers.simulate.engine.kernel.regions import crosses, vacate
from pfx.solvers.simulate.engine.kernel.routing import route
from pfx.solvers.simulate.engine.kernel.stations import admit, reschedule, serve, visit_of
from pfx.solvers.simulate.engine.tables import Run


@inner
def place_one(run: Run) -> None:
    """Set out one of the jobs with which the model starts. They are drawn at random, so classes stand in any order."""
    mark = below(run.stream, run.unplaced)
    for start in run.starts:
        mark -= start.count
        if mark < 0:
            job = new_job(run)
            job.visit, job.journey, job.step = start.visit, start.journey, Step.PLACED
            start.count -= 1
            run.unplaced -= 1
            append(run.moving, job)
            return


@inner
def await_arrival(run: Run, source: Source) -> None:
    """Arrivals that may coincide are alarms, so that they come in the order in which their times were drawn."""
    times, due = source.times, math.inf
    if times and (times.draw == Draw.FIXED or times.draw == Draw.TRACE or times.draw == Draw.POISSON):
        set_alarm(run, Step.EMIT, draw(times)).source = source
    elif times:
        due = run.now + draw(times)
    schedule(run, source.slot, due)


@inner
def emit(run: Run, source: Source) -> None:
    """Send a job, unless the outlet is blocked or another source has waited for it."""
    outlet = source.outlet
    first, last = outlet.first, outlet.last
    if outlet.blocked or (first and first is not source):
        schedule(run, source.slot, math.inf)
        if not source.holds:
            source.holds, source.after, outlet.last = True, None, source
            if first and last:
                last.after = source
            else:
                outlet.first = source
        return
    if first:
        outlet.first, source.holds = source.after, False
    await_arrival(run, source)
    job = new_job(run)
    job.visit, job.journey, job.source = source.target, source.journey, source
    source.arrivals.count += 1
    append(run.moving, job)


@inner
def fire_mode(run: Run, mode: Mode) -> None:
    """Take jobs from the input places, and send them to the outputs of their class in random order."""
    source, taken, outputs = mode.source, run.batch, mode.outputs
    if source:
        emit(run, source)
    for batch in mode.inputs:
        for _ in range(batch.count):
            job = batch.visit.line.first
            if job:
                leave_line(batch.visit.line, job, True)
                passed(run, job, batch.visit)
                append(taken, job)
        count_at(run, batch.visit, -batch.count)
        count(run, batch.visit.busy, -batch.count)
    for batch in mode.inputs:
        fill(run, batch.visit)
    for entry in range(len(outputs)):
        other = entry + below(mode.stream, len(outputs) - entry)
        outputs[entry], outputs[other] = outputs[other], outputs[entry]
        output, job = outputs[entry], taken.first
        while job and visit_of(job).job_class != output.visit.job_class:
            job = job.after
        if job:
            unlink(taken, job)
        else:
            job = new_job(run)
            job.journey = output.journey
        occupancy = output.visit.occupancy
        job.visit, job.step = (
            output.visit,
            Step.PLACED if occupancy and occupancy.region is mode.region else Step.ARRIVING,
        )
        append(run.moving, job)
    job = taken.first
    while job:
        unlink(taken, job)
        discard(run, job, True)
        job = taken.first


@inlined
def arrive(run: Run, job: Job) -> None:
    """One step of a job that is on its way. The common case is kept apart, so that it stays short."""
    visit = job.visit
    if not visit:
        discard(run, job, True)
        return
    node = visit.node
    if node.plain & (node.jobs < node.capacity) & (job.occupancy is visit.occupancy) or _let_in(run, job, visit):
        job.arrived = run.now
        count_at(run, visit, 1)
        admit(run, job)
        release(run, job)


@inner
def _let_in(run: Run, job: Job, visit: Visit) -> bool:
    """Whether the job enters its node now. If not, this has seen to it."""
    node, occupancy, family = visit.node, visit.occupancy, job.family
    if job.step == Step.SPLITTING:
        split(run, job)
        return False
    if not occupancy:
        vacate(run, job)
    elif job.occupancy is not occupancy and not crosses(run, job, occupancy):
        if occupancy.waits:
            run.tickets += 1
            job.ticket = run.tickets
            append(occupancy.line, job)
            count(run, occupancy.region.waiting, 1)
            release(run, job)
        else:
            discard(run, job, False)
        return False
    job.step = Step.ARRIVING
    if node.role == Role.JOIN and family:
        join(run, job, family)
    elif node.role == Role.ROUTER or node.role == Role.JOIN:
        arrived, job.arrived = job.arrived, run.now
        passed(run, job, visit)
        job.arrived = arrived
        route(run, job, visit)
        prepend(run.moving, job)
    elif len(visit.balking) > 0 and _balks(visit):
        discard(run, job, False)
    elif _has_room(visit):
        holder = job.holder
        if holder and holder.node is node and node.victim != Victim.NOBODY:
            release(run, job)  # or it would preempt a job beside its own idle server
        _start_patience(run, job, visit)
        return True
    else:
        _turn_away(run, job, visit)
    return False


@inlined
def _has_room(visit: Visit) -> bool:
    node = visit.node
    if node.role == Role.PLACE:
        return node.jobs - node.outside.size < node.capacity and visit.busy.value < visit.capacity
    return node.jobs < node.capacity or (node.role == Role.FORK and node.free > 0)


@inlined
def _balks(visit: Visit) -> bool:
    waiting, chance = 0, 0.0
    for rival in visit.rivals:
        waiting += rival.jobs.value - rival.busy.value
    for entry in range(0, len(visit.balking), 2):
        chance = visit.balking[entry + 1] if waiting >= visit.balking[entry] else chance
    return waiting > 0 and uniform(visit.node.stream) < chance


@inner
def _start_patience(run: Run, job: Job, visit: Visit) -> None:
    patience = visit.patience
    if patience:
        renege_after(run, job, draw(patience))


@inner
def _turn_away(run: Run, job: Job, visit: Visit) -> None:
    """The node is full."""
    holder, source, retrial, orbit = job.holder, job.source, visit.retrial, visit.orbit
    if visit.when_full == WhenFull.BLOCK or visit.when_full == WhenFull.WAIT:
        job.arrived, job.step = run.now, Step.OUTSIDE
        count_at(run, visit, 1)
        append(visit.node.outside, job)
        _start_patience(run, job, visit)
        if visit.when_full == WhenFull.WAIT or (holder and holder.node is visit.node):
            release(run, job)
        elif holder:
            run.has_blocked = True
            reschedule(run, holder)
        elif source:
            source.outlet.blocked = True
    elif visit.when_full == WhenFull.RETRY and retrial and orbit:
        count(run, orbit, 1)
        set_alarm(run, Step.RETRY, draw(retrial)).partner = job
        release(run, job)
    elif visit.when_full == WhenFull.REPEAT and holder:
        occupancy, job.step = holder.occupancy, Step.PLACED
        if occupancy:
            crosses(run, job, occupancy)
        else:
            vacate(run, job)
        record(holder.stays, run.now - job.arrived, -1)
        journey = job.journey
        if journey and journey.reference is holder.node:
            job.began = job.last_began
            record(journey.times, run.now - job.began, -1)
        count_at(run, holder, 1)
        job.visit, job.holder, job.work = holder, None, -1.0
        if holder.patience:
            renege_after(run, job, job.key - run.now)
        serve(run, job)
        reschedule(run, holder)
    else:
        discard(run, job, False)
