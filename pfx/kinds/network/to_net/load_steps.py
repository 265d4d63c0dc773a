"""Service times that are drawn by the load: each load has phases of its own, and a service stays in those it began."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pfx.core.distributions import Phase, distribution_of
from pfx.ir.binding import constant
from pfx.ir.expr import Count, Expr, all_of, apply, multiply, reads_state, substitute
from pfx.ir.network import LoadStep, Station
from pfx.ir.times import Time
from pfx.kinds.network.flow import Flow
from pfx.kinds.network.to_net.box import cannot_keep

_MOST_LOADS = 200
"""For a mean that is a formula of the load, which needs phases for every load."""


class _Band(NamedTuple):
    """The time for loads from `least` to below `beyond`, scaled to `mean` if that is given."""

    least: int
    beyond: int | None
    time: Time
    mean: Expr | None


def phases_by_load(station: Station, job_class: str, flow: Flow) -> list[Phase]:
    """Their initial probabilities read `#station`, which stands for the jobs there with the one that starts."""
    jobs, found = Count(station.name), list[Phase]()
    for least, beyond, time, mean in _bands(station, job_class, flow):
        family = distribution_of(time)
        for value in family.values() if mean is not None or time.gamma else ():
            constant(value)  # asks for the values of its parameters
        if not (own := family.phases()) or mean == 0:
            raise _declined(station, job_class, f"are {family.title}" if own is None else "may be 0")
        within = all_of([apply(">=", jobs, least)] * (least > 1) + ([apply("<", jobs, beyond)] if beyond else []))
        speed, first = 1 if mean is None else apply("/", family.mean(), mean), len(found)
        for phase in own:
            moves = tuple((first + j, multiply(rate, speed)) for j, rate in phase.moves)
            initial = phase.initial and apply("if", within, phase.initial, 0)
            found.append(Phase(initial, moves, multiply(phase.finish, speed)))
    return found


def _bands(station: Station, job_class: str, flow: Flow) -> Iterator[_Band]:
    steps = {1: LoadStep(min_jobs=1, time=station.service[job_class])}
    steps |= {int(constant(step.min_jobs)): step for step in station.load_dependent[job_class].steps}
    starts = sorted(steps)
    for least, beyond in zip(starts, [*starts[1:], None], strict=True):
        time, mean = steps[least].time, steps[least].mean
        if mean is None or not reads_state(mean):
            yield _Band(least, beyond, time, mean)
            continue
        bounds = (station.capacity, flow.most_jobs(station.name), beyond and beyond - 1)
        top = min((int(constant(bound)) for bound in bounds if bound is not None), default=None)
        if top is None or top - least >= _MOST_LOADS:
            raise _declined(station, job_class, "have a mean for each of too many loads")
        for load in range(least, top + 1):
            value = substitute(mean, lambda leaf: load if isinstance(leaf, Count) else leaf)  # noqa: B023 (used at once)
            if constant(value) < 0:
                raise _declined(station, job_class, f"have a negative mean with {load} jobs")
            yield _Band(load, load + 1, time, value)


def _declined(station: Station, job_class: str, why: str) -> Exception:
    what = f"the load-dependent times of class '{job_class}' at '{station.name}', which {why}"
    return cannot_keep(what, ("stations", station.name, "load_dependent", job_class))
