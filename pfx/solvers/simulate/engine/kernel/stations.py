"""Inside a node: who waits, who is served, and at what pace."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pfx.core.compiled.formulas import formula_value
from pfx.core.jobs import Clock, Job, Node, Pool, Role, Step, Victim, Visit
from pfx.solvers.simulate.engine.kernel.building import inlined, inner
from pfx.solvers.simulate.engine.kernel.calendar import cancel_alarm, renege_after, schedule
from pfx.solvers.simulate.engine.kernel.counting import count, machine_in, reading
from pfx.solvers.simulate.engine.kernel.draws import below, draw
from pfx.solvers.simulate.engine.kernel.lines import append, extract, insert, join_line, leave_line, unlink
from pfx.solvers.simulate.engine.tables import Halt, Run


@inlined
def visit_of(job: Job) -> Visit:
    """The visit of a job that is known to have one."""
    if TYPE_CHECKING:
        assert job.visit
    return job.visit


@inner
def admit(run: Run, job: Job) -> None:
    """Take in a job that is already counted at its node."""
    visit = visit_of(job)
    node, line = visit.node, visit.line
    run.tickets += 1
    job.ticket, job.work = run.tickets, -1.0
    if node.victim != Victim.NOBODY and node.free == 0:
        _preempt(run, node, line.urgency)
    if node.free > 0 and line.quota > 0:
        node.free -= 1
        line.quota -= 1
        serve(run, job)
    else:
        if visit.by_work != 0:
            job.work = _service_time(run, visit)
            job.key = visit.by_work * job.work
        job.step = Step.WAITING
        join_line(line, job, False)
        if node.role == Role.PLACE:
            count(run, visit.busy, 1)
    if node.paced:
        repace(run, node)


@inner
def serve(run: Run, job: Job) -> None:
    """Begin or resume the service of a job that has been given a server. At a fork, that is its splitting."""
    visit = visit_of(job)
    node, pool = visit.node, visit.pool
    if node.role == Role.FORK:
        job.step = Step.SPLITTING
        append(run.moving, job)
        return
    job.step = Step.SERVED
    job.key = reading(pool.work, run.now) + (job.work if job.work >= 0 else _service_time(run, visit))
    insert(pool.jobs, job)
    count(run, visit.busy, 1)
    if node.victim != Victim.NOBODY:
        append(node.served, job)
    if not node.paced and pool.jobs.first is job:
        schedule(run, pool.slot, job.key)


@inlined
def _service_time(run: Run, visit: Visit) -> float:
    return draw(visit.service) if len(visit.load_steps) == 0 else _time_for_load(run, visit)


@inner
def _time_for_load(run: Run, visit: Visit) -> float:
    times, formula = visit.service, -1
    for step in visit.load_steps:
        if visit.node.jobs >= step.min_jobs:
            times, formula = step.times, step.formula
    factor = formula_value(machine_in(run), formula) if formula >= 0 else 1.0
    if not 0 <= factor < math.inf:
        run.halt, run.culprit = Halt.BAD_TIME, formula
        return 0.0
    return factor * draw(times)


@inlined
def stop_serving(run: Run, job: Job) -> None:
    """The job keeps its server, and the calendar is left for `reschedule`."""
    visit = visit_of(job)
    extract(visit.pool.jobs, job)
    count(run, visit.busy, -1)
    if visit.node.victim != Victim.NOBODY:
        unlink(visit.node.served, job)


@inlined
def reschedule(run: Run, visit: Visit) -> None:
    if visit.node.paced:
        repace(run, visit.node)
    else:
        first = visit.pool.jobs.first
        schedule(run, visit.pool.slot, first.key if first else math.inf)


@inlined
def free_server(run: Run, visit: Visit) -> bool:
    """Offer the server to the best line that has a quota left, or the oldest job among equals. Whether it is taken."""
    node, best = visit.node, visit.line
    best.quota += 1
    for line in node.lines:
        head, rival = line.first, best.first
        lead = line.rank - best.rank
        if head and line.quota > 0 and (not rival or lead > 0 or (lead == 0 and head.ticket < rival.ticket)):
            best = line
    job = best.first
    if not job:
        node.free += 1
        return False
    best.quota -= 1
    leave_line(best, job, True)
    serve(run, job)
    return True


@inner
def _preempt(run: Run, node: Node, urgency: float) -> None:
    """Free a server for an arrival of this urgency, if the rule allows it. The cost is linear in the servers."""
    job = victim = node.served.first
    skipped = below(node.stream, node.served.size) if node.victim == Victim.ANY else 0
    while job and victim:
        if node.victim == Victim.ANY:
            better, skipped = skipped == 0, skipped - 1
        elif node.victim == Victim.OLDEST:
            better = job.ticket < victim.ticket
        else:
            lead = visit_of(job).line.urgency - visit_of(victim).line.urgency
            better = lead < 0 or (lead == 0 and job.ticket > victim.ticket)
        victim, job = job if better else victim, job.after
    if victim and (node.victim != Victim.LESS_URGENT or visit_of(victim).line.urgency < urgency):
        visit = visit_of(victim)
        stop_serving(run, victim)
        left = victim.key - reading(visit.pool.work, run.now)
        victim.work, victim.step = left if left > 0 else 0.0, Step.WAITING
        join_line(visit.line, victim, True)
        alarm, patience = victim.partner, visit.patience
        if alarm and patience:  # each wait has a patience of its own
            cancel_alarm(run, alarm)
            renege_after(run, victim, draw(patience))
        node.free += 1
        visit.line.quota += 1
        reschedule(run, visit)


@inner
def repace(run: Run, node: Node) -> None:
    """Divide the servers among the jobs in service by weight, giving none more than one, and schedule each pool.

    What a job cannot use goes to the others. With `speeds`, the busy servers share the speed for the jobs inside.
    """
    served = 0
    run.effort += 6 * len(node.pools)
    for pool in node.pools:
        served += pool.jobs.size
        pool.share = 1.0 if pool.jobs.size == 0 else 0.0
    spare, capped = float(node.servers), True
    while capped:
        total, left, capped = 0.0, spare, False
        for pool in node.pools:
            total += _weight(node, pool) * pool.jobs.size if pool.share < 1 else 0.0
        for pool in node.pools:
            if pool.share < 1:
                pool.share = left * _weight(node, pool) / total
                if pool.share >= 1:
                    pool.share, spare, capped = 1.0, spare - pool.jobs.size, len(node.pools) > 1
    speed, inside = 1.0, node.jobs - node.outside.size
    if len(node.speeds) > 0 and served > 0:
        speed = node.speeds[(inside if inside < len(node.speeds) else len(node.speeds)) - 1]
        speed /= served if served < node.servers else node.servers
    for pool in node.pools:
        _set_pace(pool.usage, pool.share, run.now)
        _set_pace(pool.work, pool.share * speed, run.now)
        first, work = pool.jobs.first, pool.work
        due = work.since + (first.key - work.reading) / work.pace if first and work.pace > 0 else math.inf
        schedule(run, pool.slot, due if due > run.now else run.now)


@inlined
def _weight(node: Node, pool: Pool) -> float:
    return pool.weight / pool.jobs.size if node.weighs_classes else pool.weight


@inlined
def _set_pace(clock: Clock, pace: float, now: float) -> None:
    if pace != clock.pace:
        clock.reading, clock.since, clock.pace = reading(clock, now), now, pace
