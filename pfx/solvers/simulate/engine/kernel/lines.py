"""Lines of jobs. A plain one is a linked list; a sorted one is a pairing heap, at an amortised O(log n) a job."""

from __future__ import annotations

import math

from pfx.core.jobs import Job, Line, Sorting
from pfx.solvers.simulate.engine.kernel.building import inlined, inner
from pfx.solvers.simulate.engine.kernel.draws import exponential


@inlined
def append(line: Line, job: Job) -> None:
    last = line.last
    job.before, job.after, line.last = last, None, job
    if last:
        last.after = job
    else:
        line.first = job
    line.size += 1


@inlined
def prepend(line: Line, job: Job) -> None:
    first = line.first
    job.before, job.after, line.first = None, first, job
    if first:
        first.before = job
    else:
        line.last = job
    line.size += 1


@inlined
def unlink(line: Line, job: Job) -> None:
    before, after = job.before, job.after
    if before:
        before.after = after
    else:
        line.first = after
    if after:
        after.before = before
    else:
        line.last = before
    line.size -= 1


@inlined
def _meld(one: Job, other: Job) -> Job:
    if other.key < one.key or (other.key == one.key and other.ticket < one.ticket):
        one, other = other, one
    child = one.child
    other.up, other.sibling, one.child = one, child, other
    if child:
        child.up = other
    return one


@inlined
def insert(heap: Line, job: Job) -> None:
    first, job.child = heap.first, None
    heap.first = _meld(first, job) if first else job
    heap.size += 1


@inlined
def extract(heap: Line, job: Job) -> None:
    heap.size -= 1
    if heap.size == 0:
        heap.first = None
    else:
        _cut(heap, job)


@inner
def _cut(heap: Line, job: Job) -> None:
    """Meld the job's children in pairs from the left, and then those into the heap from the right."""
    up, sibling = job.up, job.sibling
    if heap.first is job:
        heap.first = None
    elif up:
        if up.child is job:
            up.child = sibling
        else:
            up.sibling = sibling
        if sibling:
            sibling.up = up
    one, job.child = job.child, None
    while one:
        other = one.sibling
        rest = other.sibling if other else other
        pair = _meld(one, other) if other else one
        pair.sibling, job.child, one = job.child, pair, rest
    one = job.child
    while one:
        rest, first = one.sibling, heap.first
        heap.first, one = _meld(first, one) if first else one, rest


@inner
def join_line(line: Line, job: Job, ahead: bool) -> None:
    """A line in random order gives each job an exponential key above the last one served, so any is as likely next."""
    if line.sorting >= Sorting.BY_KEY:
        stream = line.stream
        if ahead:
            job.key = -math.inf
        elif stream:
            job.key = line.floor + exponential(stream)
        insert(line, job)
    elif ahead or line.sorting == Sorting.FIRST:
        prepend(line, job)
    else:
        append(line, job)


@inner
def leave_line(line: Line, job: Job, chosen: bool) -> None:
    if line.sorting < Sorting.BY_KEY:
        unlink(line, job)
    else:
        extract(line, job)
        if chosen and job.key > line.floor:
            line.floor = job.key
