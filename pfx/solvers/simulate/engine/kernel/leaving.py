"""How a job leaves a node or the network, and what that frees for others."""

from __future__ import annotations

import math

from pfx.core.jobs import Job, Role, Step, Visit
from pfx.solvers.simulate.engine.kernel.building import inlined, inner
from pfx.solvers.simulate.engine.kernel.calendar import cancel_alarm, recycle, renege_after, schedule
from pfx.solvers.simulate.engine.kernel.counting import count, record
from pfx.solvers.simulate.engine.kernel.lines import leave_line, unlink
from pfx.solvers.simulate.engine.kernel.regions import vacate
from pfx.solvers.simulate.engine.kernel.stations import admit, free_server, repace, reschedule, stop_serving, visit_of
from pfx.solvers.simulate.engine.tables import Run


@inlined
def count_at(run: Run, visit: Visit, change: int) -> None:
    visit.node.jobs += change
    count(run, visit.jobs, change)


@inlined
def passed(run: Run, job: Job, visit: Visit) -> None:
    """Record the job's stay at a node, and its cycle if that ends there."""
    record(visit.stays, run.now - job.arrived, 1)
    journey = job.journey
    if journey and journey.reference is visit.node:
        record(journey.times, run.now - job.began, 1)
        job.began, job.last_began = run.now, job.began


@inlined
def finish(run: Run, job: Job) -> Visit:
    """End a service. The job holds its server until `release`, so that it can be blocked.

    Until then the calendar still has the end of this service, which saves an update if another begins at once.
    """
    visit, alarm = visit_of(job), job.partner
    stop_serving(run, job)
    count_at(run, visit, -1)
    passed(run, job, visit)
    job.holder, job.step = visit, Step.ARRIVING
    job.key = alarm.key if alarm else math.inf  # its patience goes on if it has to repeat the service
    if alarm:
        cancel_alarm(run, alarm)
        job.partner = None
    return visit


@inner
def release(run: Run, job: Job) -> None:
    """Free the server or the source that the job holds. The first job outside enters, and frees what it holds."""
    while True:
        source, visit = job.source, job.holder
        if source:
            job.source, source.outlet.blocked, waiting = None, False, source.outlet.first
            if waiting:
                schedule(run, waiting.slot, run.now)
        if not visit:
            return
        job.holder, node = None, visit.node
        entering = node.outside.first
        if entering:
            unlink(node.outside, entering)
            admit(run, entering)
        taken = free_server(run, visit)
        if node.role == Role.STATION and (node.paced or not taken or visit.pool.jobs.size > 1):
            reschedule(run, visit)
        if not entering:
            return
        job = entering


@inner
def discard(run: Run, job: Job, completed: bool) -> None:
    """The job leaves the network, or is lost. A family with no task left under way can never join, and goes too."""
    release(run, job)
    journey = job.journey
    if completed and journey and not journey.reference:
        record(journey.times, run.now - job.began, 1)
    while True:
        family = job.family
        if job.occupancy:
            vacate(run, job)
        recycle(run, job)
        if not family:
            return
        family.alive -= 1
        if family.alive > 0:
            return
        parent, task = family.partner, family.child
        while task:  # these stay in their join's count for ever
            sibling = task.sibling
            recycle(run, task)
            task = sibling
        recycle(run, family)
        if not parent:
            return
        job = parent


@inner
def renege(run: Run, job: Job) -> None:
    """The job's patience has ended. It leaves unless it has a server of its own."""
    visit, job.partner = visit_of(job), None
    node = visit.node
    if job.step == Step.SERVED:
        if not node.shared:
            renege_after(run, job, math.inf)  # it keeps an alarm, so that a preemption needs none from the reserve
            return
        stop_serving(run, job)
        job.holder = visit
    elif job.step == Step.OUTSIDE:
        unlink(node.outside, job)
    else:
        leave_line(visit.line, job, False)
    count_at(run, visit, -1)
    if job.step == Step.WAITING:
        fill(run, visit)
        if node.paced:
            repace(run, node)
    discard(run, job, False)


@inner
def fill(run: Run, visit: Visit) -> None:
    """Let in the jobs outside the visit's node, oldest first, for which there is room."""
    node = visit.node
    job = node.outside.first
    while job and node.jobs - node.outside.size < node.capacity:
        after, own = job.after, visit_of(job)
        if own.busy.value < own.capacity:
            unlink(node.outside, job)
            admit(run, job)
            if job.holder or job.source:  # which may change this very line
                release(run, job)
                after = node.outside.first
        job = after


@inner
def deadlocked(run: Run) -> bool:
    """Whether there are stations whose servers are all held by jobs that are blocked at such stations, now `stuck`."""
    found = changed = False
    for node in run.nodes:
        node.stuck = node.role == Role.STATION and node.free == 0 and node.pools[0].jobs.size == 0
        changed |= node.stuck
    while changed:
        found = changed = False
        for node in run.nodes:
            job = node.outside.first
            found |= node.stuck
            while job and (node.impatient or not node.stuck):
                holder, job = job.holder, job.after
                if holder and holder.node.stuck:
                    holder.node.stuck, changed = False, True
    return found
