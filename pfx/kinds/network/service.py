"""A service time as phases, whichever form its file gave it in."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pfx.ir.expr import Expr, Op, add, apply, evaluate, is_number, multiply, names
from pfx.ir.network import Service

NOISE = 1e-9
"""Probabilities that miss their total by less than this, and rates that differ by less, differ only by rounding."""


@dataclass(frozen=True)
class Phase:
    """One exponential phase: the probability to begin in it, the rates to the other phases, and the rate out."""

    initial: Expr
    moves: tuple[tuple[int, Expr], ...]
    finish: Expr


def takes_no_time(service: Service) -> bool:
    return service.mean == 0


def phases(service: Service) -> list[Phase]:
    """The phases that a job can enter, in order. A service that takes no time has none."""
    if service.rate is not None:
        return [Phase(1, (), service.rate)]
    if service.mean is not None:
        return [] if takes_no_time(service) else [Phase(1, (), apply("/", 1, service.mean))]
    return _entered(_coxian(service) if service.rates else _general(service))


def _coxian(service: Service) -> list[Phase]:
    stages = enumerate(zip(service.rates, (*service.proceed, 0), strict=False))
    return [
        Phase(int(i == 0), ((i + 1, multiply(rate, proceed)),), multiply(rate, apply("-", 1, proceed)))
        for i, (rate, proceed) in stages
    ]


def _general(service: Service) -> list[Phase]:
    found = []
    for i, (initial, row) in enumerate(zip(service.initial, service.generator, strict=True)):
        finish = apply("neg", add(row))
        if not is_number(finish):
            finish = apply("max", 0, finish)
        elif is_number(diagonal := row[i]) and finish < 1e-3 * NOISE * abs(diagonal):
            finish = 0
        found.append(Phase(initial, tuple((j, rate) for j, rate in enumerate(row) if j != i), finish))
    return found


def _entered(every: list[Phase]) -> list[Phase]:
    pending = [i for i, phase in enumerate(every) if phase.initial != 0]
    seen = set(pending)
    while pending:
        for j, rate in every[pending.pop()].moves:
            if rate != 0 and j not in seen:
                seen.add(j)
                pending.append(j)
    index = {old: new for new, old in enumerate(sorted(seen))}
    return [
        Phase(every[i].initial, tuple((index[j], rate) for j, rate in every[i].moves if rate != 0), every[i].finish)
        for i in index
    ]


def exponential_rate(service: Service) -> Expr | None:
    """The rate, if the time is exponential: every phase that a job can enter finishes at that one rate."""
    if service.rate is not None:
        return service.rate
    rates = [phase.finish for phase in phases(service)]
    return rates[0] if rates and all(same_rate(rates[0], rate) for rate in rates) else None


def same_rate(first: Expr, second: Expr) -> bool:
    if is_number(first) and is_number(second):
        return math.isclose(first, second, rel_tol=NOISE)
    return first == second


def service_values(service: Service) -> list[Expr]:
    given = [service.rate, service.mean, *service.rates, *service.proceed, *service.initial]
    return [value for value in given if value is not None] + [value for row in service.generator for value in row]


def mean_time(service: Service) -> float:
    """The mean of a bound service time, α (−T)⁻¹ 1.

    Phases are eliminated from the last to the first without a subtraction, so no digits are lost. The cost is cubic in
    the phases at worst, and quadratic for a Coxian.
    """
    if service.mean is not None:
        return evaluate(service.mean)
    if service.rate is not None:
        return 1 / evaluate(service.rate)
    stages = phases(service)
    # The last row stands for the start: it is left at once, for each phase by its initial probability.
    rows = [{j: evaluate(rate) for j, rate in stage.moves} for stage in stages]
    rows.append({j: evaluate(stage.initial) for j, stage in enumerate(stages)})
    finish = [*(evaluate(stage.finish) for stage in stages), 0.0]
    time = [1.0] * len(stages) + [0.0]
    for last in reversed(range(len(stages))):
        rows[last].pop(last, None)
        total = finish[last] + sum(rows[last].values())
        for i in (*range(last), len(stages)):
            if share := rows[i].pop(last, 0) / total:
                time[i] += share * time[last]
                finish[i] += share * finish[last]
                for j, rate in rows[last].items():
                    rows[i][j] = rows[i].get(j, 0) + share * rate
    return time[-1] / finish[-1]


def always_one(total: Expr) -> bool:
    """Whether a sum of probabilities such as p + (1 − p) is 1 whatever its parameters are.

    A rational function that is 1 at two unrelated points is taken to be 1 everywhere.
    """
    pending = [total]
    while pending:
        if isinstance(node := pending.pop(), Op):
            if node.op not in ("+", "-", "*", "/", "neg"):
                return False
            pending += node.args
    points = ({name: math.log(i + offset) / 7 for i, name in enumerate(names(total))} for offset in (math.pi, 1.2345))
    return all(abs(evaluate(total, point) - 1) < 1e-13 for point in points)
