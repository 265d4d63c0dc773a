"""Regions: sets of nodes with limits on the jobs inside."""

from __future__ import annotations

from pfx.core.jobs import Job, Occupancy, Step
from pfx.solvers.simulate.engine.kernel.building import inner
from pfx.solvers.simulate.engine.kernel.counting import count
from pfx.solvers.simulate.engine.kernel.lines import append, unlink
from pfx.solvers.simulate.engine.tables import Run


@inner
def _fits(occupancy: Occupancy) -> bool:
    entry = 0
    while entry < len(occupancy.limits) and occupancy.amounts[entry] <= occupancy.limits[entry].room:
        entry += 1
    return entry == len(occupancy.limits)


@inner
def _occupy(run: Run, occupancy: Occupancy, jobs: int) -> None:
    for entry in range(len(occupancy.limits)):
        occupancy.limits[entry].room -= jobs * occupancy.amounts[entry]
    count(run, occupancy.region.jobs, jobs)


@inner
def vacate(run: Run, job: Job) -> None:
    """Take the job out of its region. Of the waiting jobs that then fit, the most urgent and oldest enters."""
    old, job.occupancy = job.occupancy, None
    if not old:
        return
    _occupy(run, old, -1)
    best, found = old, False
    for other in old.region.occupancies:
        head, rival, lead = other.line.first, best.line.first, other.line.rank - best.line.rank
        if head and _fits(other) and (not found or lead > 0 or (lead == 0 and rival and head.ticket < rival.ticket)):
            best, found = other, True
    chosen = best.line.first
    if found and chosen:
        unlink(best.line, chosen)
        count(run, best.region.waiting, -1)
        _occupy(run, best, 1)
        chosen.occupancy = best
        append(run.moving, chosen)


@inner
def crosses(run: Run, job: Job, new: Occupancy) -> bool:
    """Whether the job may go on to a node of a region. It is then counted there, unless its parent already is."""
    old = job.occupancy
    if old and old.region is new.region:
        _occupy(run, old, -1)
    else:
        vacate(run, job)
        family = job.family
        while family:
            held = family.occupancy
            if held and held.region is new.region:
                return True
            family = family.family
        if job.step != Step.PLACED and not _fits(new):
            return False
    _occupy(run, new, 1)
    job.occupancy = new
    return True
