"""A chain as a program: one table, whose phase is the number of the state and whose level is the counter."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache

from pfx.core.program import Action, Part, Program, Row, Table, Variable
from pfx.ir.binding import constant
from pfx.ir.chain import Chain, Edge
from pfx.ir.expr import Count, Expr, Op, add, multiply


def chain_to_program(chain: Chain) -> Program:
    """Edges with the same label, emissions and passivity are one action."""
    numbers = {state.name: number for number, state in enumerate(chain.states)}
    phase = Variable("phase" if chain.counter == "state" else "state", 0, _chances(chain), list(numbers))
    variables = [phase]
    if chain.counter is not None:
        variables.append(Variable(chain.counter, chain.initial_level, range=lambda: (0, math.inf)))
    keys: dict[object, str] = {}
    firsts: list[Edge] = []
    rows = []
    for edge in chain.edges:
        action = keys.get(key := (edge.label, edge.passive, *edge.emits.items()))
        if action is None:
            action = keys[key] = str(len(firsts))
            firsts.append(edge)
        levels = max(edge.min_level, -edge.step), edge.max_level, edge.step, edge.to_level
        rows.append(Row(numbers[edge.source], numbers[edge.target], action, edge.rate, edge.passive, *levels))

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
    return {number: state.initial for number, state in enumerate(chain.states) if state.initial != 0}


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


def _quantities(chain: Chain, phase: Count) -> dict[str, Expr]:
    values: dict[str, dict[int, Expr]] = {}
    for number, state in enumerate(chain.states):
        for key, value in state.values.items():
            values.setdefault(key, {})[number] = value
    found = {key: _lookup(phase, by_phase) for key, by_phase in values.items()}
    return found if chain.counter is None else {**found, chain.counter: Count(chain.counter)}


def _lookup(phase: Count, values: Mapping[int, Expr]) -> Expr:
    """An expression for the value in each phase, with one term for each run of equal values."""
    runs: list[tuple[int, int, Expr]] = []
    for number, value in values.items():
        if runs and runs[-1][1:] == (number - 1, value):
            runs[-1] = (runs[-1][0], number, value)
        elif value != 0:
            runs.append((number, number, value))

    def within(first: int, last: int) -> Expr:
        if first == last:
            return Op("==", (phase, first))
        return Op("&&", (Op(">=", (phase, first)), Op("<=", (phase, last))))

    return add(multiply(value, within(first, last)) for first, last, value in runs)
