"""A mode of a network's transition as a command over the counts of tokens."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from pfx.core.distributions import exponential_rate, takes_no_time
from pfx.core.program import Command
from pfx.ir.expr import Expr, Op, all_of, apply, evaluate, multiply
from pfx.ir.network import JobArc, Mode
from pfx.kinds.network.routing import Visit
from pfx.kinds.network.to_jobs.nodes import whole

_LEAST_WEIGHT = 1e-100


def arc_counts(arcs: Iterable[JobArc]) -> dict[Visit, int]:
    found: dict[Visit, int] = {}
    for arc in arcs:
        if count := whole(arc.count):
            found[arc.node, arc.job_class] = found.get((arc.node, arc.job_class), 0) + count
    return found


def clock_weight(mode: Mode) -> float:
    """A clock of weight 0 still fires when it has no rival."""
    return max(evaluate(mode.weight), _LEAST_WEIGHT)


def mode_command(name: str, mode: Mode, tokens: Callable[[Visit], Expr]) -> Command:
    """Its rate or weight is that of one clock times their number. It updates nothing, since the jobs move."""
    needs = arc_counts(mode.inputs)
    conditions = [Op(">=", (tokens(visit), count)) for visit, count in needs.items()]
    conditions += [
        Op("<", (tokens((arc.node, arc.job_class)), whole(arc.count))) for arc in mode.inhibitors if arc.count
    ]
    bounds = [
        tokens(visit) if count == 1 else apply("floor", apply("/", tokens(visit), count))
        for visit, count in needs.items()
    ]
    bounds += [] if mode.servers == "infinite" else [mode.servers]
    clocks: Expr = 0 if not bounds else 1 if mode.servers == 1 else apply("min", *bounds) if bounds[1:] else bounds[0]
    guard, time = all_of(conditions), mode.time
    if time is None or takes_no_time(time):
        return Command(name, guard, {}, multiply(clock_weight(mode), clocks), "immediate")
    if (rate := exponential_rate(time)) is not None:
        return Command(name, guard, {}, multiply(rate, clocks))
    return Command(name, guard, {}, multiply(clock_weight(mode), clocks), "general", distribution=time)
