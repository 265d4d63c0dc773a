"""The calendar, the alarms that share one of its slots, and the store of unused jobs."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pfx.core.jobs import UNLIMITED, Job, Step
from pfx.solvers.simulate.engine.kernel.building import inlined, inner
from pfx.solvers.simulate.engine.kernel.lines import extract, insert
from pfx.solvers.simulate.engine.kernel.structs import bits_of
from pfx.solvers.simulate.engine.tables import Run


@inner
def schedule(run: Run, slot: int, time: float) -> None:
    """Replay the slot's matches up to the root. No branch depends on a time, since none could be predicted."""
    due, slots, bits = run.due, run.slots, bits_of(time)
    entry = (len(due) >> 1) + slot
    due[entry] = bits
    while entry > 1:
        rival = due[entry ^ 1]
        loses = (rival - bits - (entry & 1)) >> 63
        bits ^= (bits ^ rival) & loses
        slot ^= (slot ^ slots[entry ^ 1]) & loses
        entry >>= 1
        due[entry], slots[entry] = bits, slot


@inlined
def new_job(run: Run) -> Job:
    """The main loop keeps enough in reserve."""
    job = run.unused
    if TYPE_CHECKING:
        assert job
    run.unused, run.spare = job.after, run.spare - 1
    job.holder, job.source, job.journey, job.occupancy, job.family, job.partner = None, None, None, None, None, None
    job.step, job.began = Step.ARRIVING, run.now
    return job


@inlined
def recycle(run: Run, job: Job) -> None:
    job.after, run.unused, run.spare = run.unused, job, run.spare + 1


@inner
def set_alarm(run: Run, meaning: Step, delay: float) -> Job:
    alarm = new_job(run)
    run.tickets += 1
    alarm.step, alarm.key, alarm.ticket = meaning, run.now + delay, run.tickets
    if meaning == Step.FIRE:  # the clocks that end together must ring together
        alarm.ticket -= UNLIMITED
    insert(run.alarms, alarm)
    if run.alarms.first is alarm:
        schedule(run, len(run.pools), alarm.key)
    return alarm


@inner
def renege_after(run: Run, job: Job, delay: float) -> None:
    alarm = set_alarm(run, Step.RENEGE, delay)
    alarm.partner, job.partner = job, alarm


@inner
def cancel_alarm(run: Run, alarm: Job) -> None:
    extract(run.alarms, alarm)
    recycle(run, alarm)
    first = run.alarms.first
    schedule(run, len(run.pools), first.key if first else math.inf)
