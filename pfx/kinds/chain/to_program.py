"""A chain as a program: one table, whose phase is the number of the state and whose level is the counter."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

from pfx.core.phase_values import PhaseValues
from pfx.core.program import Action, Part, Program, Row, Table, Variable
from pfx.ir.binding import constant
from pfx.ir.bulk import in_bulk
from pfx.ir.chain import Chain, Edge
from pfx.ir.columns import column
from pfx.ir.expr import Count, Expr

_FIELDS = ("source", "target", "rate", "label", "passive", "emits", "min_level", "max_level", "step", "to_level")


@in_bulk()
def chain_to_program(chain: Chain) -> Program:
    """Edges with the same label, emissions and passivity are one action."""
    numbers = {name: number for number, name in enumerate(column(chain.states, "name"))}
    phase = Variable("phase" if chain.counter == "state" else "state", 0, _chances(chain), list(numbers))
    variables = [phase]
    if chain.counter is not None:
        variables.append(Variable(chain.counter, chain.initial_level, range=lambda: (0, math.inf)))
    keys: dict[object, str] = {}
    firsts: list[Edge] = []
    rows = []
    for index, fields in enumerate(zip(*(column(chain.edges, name) for name in _FIELDS), strict=True)):
        source, target, rate, label, passive, emits, floor, ceiling, step, reset = fields
        action = keys.get(key := (label, passive, *emits.items()))
        if action is None:
            action = keys[key] = str(len(firsts))
            firsts.append(chain.edges[index])
        floor = floor if floor >= -step else -step
        rows.append(Row(numbers[source], numbers[target], action, rate, passive, floor, ceiling, step, reset))

    @cache
    def bounds() -> list[int | None]:
        return [len(numbers) - 1, *([] if chain.counter is None else [_highest_level(chain, rows)])]

    def describe(state: Sequence[int]) -> str:
        name = chain.states[state[0]].name
        return name if chain.counter is None else f"{name}, {chain.counter}={state[1]}"

    table = Table("chain", variables, len(numbers), rows, bounds)
    actions: list[Action] = []
    labels: dict[str, dict[int, float]] = {}
    for number, edge in enumerate(firsts):
        actions.append(Action(edge.label or "", Part(table, str(number)), "passive" if edge.passive else "timed"))
        for label, count in firings(edge).items():
            labels.setdefault(label, {})[number] = float(count)
    return Program([table], actions, labels, _quantities(chain, Count(phase.name)), describe)


def firings(edge: Edge) -> dict[str, float]:
    """The mean number of times that an edge fires each label, its own among them."""
    means = {label: constant(mean) for label, mean in edge.emits.items()}
    return {edge.label: 1 + means.pop(edge.label, 0), **means} if edge.label else means


def _chances(chain: Chain) -> dict[int, Expr]:
    return {number: share for number, share in enumerate(column(chain.states, "initial")) if share != 0}


def _highest_level(chain: Chain, rows: Sequence[Row]) -> int | None:
    reached = [round(constant(chain.initial_level))]
    for row in rows:
        if row.rate != 0 and row.reset is not None:
            reached.append(row.reset)
        elif row.rate != 0 and row.step > 0:
            if row.ceiling is None:
                return None
            reached.append(row.ceiling + row.step)
    return max(reached)


def _quantities(chain: Chain, phase: Count) -> PhaseValues:
    values: defaultdict[str, dict[int, Expr]] = defaultdict(dict)
    for number, own in enumerate(column(chain.states, "values")):
        for key, value in own.items():
            values[key][number] = value
    return PhaseValues(phase, dict(values), {} if chain.counter is None else {chain.counter: Count(chain.counter)})
