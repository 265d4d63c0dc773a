"""Splitting a job into tasks, and joining them again."""

from __future__ import annotations

from pfx.core.jobs import Job, Step, Visit
from pfx.solvers.simulate.engine.kernel.building import inner
from pfx.solvers.simulate.engine.kernel.calendar import new_job, recycle
from pfx.solvers.simulate.engine.kernel.draws import drawn_count, uniform
from pfx.solvers.simulate.engine.kernel.leaving import count_at, discard, passed, release
from pfx.solvers.simulate.engine.kernel.lines import append, extract, insert, prepend
from pfx.solvers.simulate.engine.kernel.regions import vacate
from pfx.solvers.simulate.engine.kernel.routing import bring_forward, route
from pfx.solvers.simulate.engine.kernel.stations import visit_of
from pfx.solvers.simulate.engine.tables import Halt, Run


@inner
def split(run: Run, job: Job) -> None:
    """The tasks set out in random order. The job holds one of the fork's places until they have joined."""
    visit, family = visit_of(job), new_job(run)
    routing = visit.routing
    count_at(run, visit, -1)
    job.holder, branches = visit, len(routing.routes)
    if len(routing.subsets) > 0:
        branches = drawn_count(routing.stream, routing.subsets)
        bring_forward(routing, branches)
    for entry in range(branches):
        branch = routing.routes[entry]
        tasks = drawn_count(routing.stream, branch.tasks) if uniform(routing.stream) < branch.chance else 0
        port = branch.port
        if port:
            port.count += tasks
        for _ in range(tasks):
            made = new_job(run)
            made.visit, made.family, made.key = branch.target, family, uniform(routing.stream)
            insert(run.batch, made)
    family.partner, family.family, family.occupancy, family.child = job, job.family, job.occupancy, None
    family.visit = None
    family.alive = family.missing = family.ticket = run.batch.size
    if family.alive == 0:
        recycle(run, family)
        discard(run, job, False)
        return
    passed(run, job, visit)
    task = run.batch.first
    while task:
        extract(run.batch, task)
        append(run.moving, task)
        task = run.batch.first


@inner
def join(run: Run, task: Job, family: Job) -> None:
    """The task waits with its siblings. If it is the one that was awaited, they all vanish and their parent goes on."""
    visit, parent, earlier = visit_of(task), family.partner, family.visit
    if earlier and earlier.node is not visit.node:
        run.halt, visit.node.stuck, earlier.node.stuck = Halt.JOINED_APART, True, True
        return
    family.visit = visit
    release(run, task)
    vacate(run, task)
    if not parent:
        discard(run, task, False)
        return
    own = visit.node.visits[visit_of(parent).job_class]
    count_at(run, visit, 1)
    task.arrived, task.sibling, family.child = run.now, family.child, task
    family.missing -= 1
    if _complete(family, own):
        joined: Job | None = family.child
        while joined:
            count_at(run, visit_of(joined), -1)
            sibling = joined.sibling
            recycle(run, joined)
            joined = sibling
        family.partner, family.child, family.family = None, None, None
        release(run, parent)
        passed(run, parent, own)
        parent.step = Step.ARRIVING
        route(run, parent, own)
        prepend(run.moving, parent)
    ended = new_job(run)  # the task is no longer under way
    ended.family = family
    discard(run, ended, False)


@inner
def _complete(family: Job, rule: Visit) -> bool:
    """A family's `ticket` is the number of its tasks."""
    if len(rule.guard) == 0:
        return family.ticket - family.missing == rule.quorum if rule.quorum > 0 else family.missing == 0
    for job_class in range(len(rule.guard)):
        needed, task = rule.guard[job_class], family.child
        while task and needed > 0:
            needed, task = needed - (visit_of(task).job_class == job_class), task.sibling
        if needed > 0:
            return False
    return True
