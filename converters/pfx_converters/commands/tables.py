"""A program that is one table of phases, written state by state so that a tool spends little time on each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from pfx.ir.base import Measure
from pfx.ir.diagnostics import Code, warn
from pfx.ir.expr import Count, Enabled, Expr, Leaf, Op, add, and_operands, any_of, apply, multiply, substitute
from pfx.toolkit import Command, Program, factors, within
from pfx.toolkit import program as core
from pfx_converters.commands.choices import Choice, idling

ADDED_START = Code("added-start", "A start state was added, because the target cannot start from a distribution.")


class ByState:
    def __init__(self, program: Program, table: core.Table) -> None:
        (phase,) = table.variables
        self._state = Count(phase.name)
        self.quantities = {key: Count(key) for key in program.quantities}
        self._keys = {key: _column(value) for key, value in program.quantities.items()}
        self._moves: list[dict[tuple[int, str], list[Expr]]] = [defaultdict(list) for _ in range(table.phases)]
        self._flows: dict[str, dict[int, list[Expr]]] = {label: defaultdict(list) for label in program.labels}
        self._fired = fired = {
            a.tree.action: program.fired[i] for i, a in enumerate(program.actions) if isinstance(a.tree, core.Part)
        }
        for row in (row for row in table.rows if not row.passive):
            self._moves[row.source][row.target, row.action].append(row.rate)
            for label, times in fired[row.action].items():
                self._flows[label][row.source].append(multiply(row.rate, times))
        start, states = next(iter(phase.chances), 0), phase.states
        if len(phase.chances) > 1:
            start, states = table.phases, [*states, "start"]
            self._moves.append({(target, ""): [weight] for target, weight in phase.chances.items()})
            warn(ADDED_START, "the model starts at random, so a start state was added: only the steady state is kept")
        self.program = replace(
            program, modules=[replace(table, variables=[core.Variable(phase.name, start, {}, states)])]
        )

    def choices(self) -> Iterator[Choice]:
        for source, moves in enumerate(self._moves):
            rates = {key: rate for key, parts in moves.items() if (rate := add(parts)) != 0}
            branches = [Command("", True, {self._state.name: to}, rate) for (to, _), rate in rates.items()]
            here, leaves = apply("==", self._state, source), apply(">", add(rates.values()), 0)
            yield Choice("", apply("&&", here, leaves), branches, 0, [self._fired.get(own, {}) for _, own in rates])
            yield idling(apply("&&", here, apply("!", leaves)))

    def value(self, measure: Measure) -> Expr:
        """A binary search over runs of equal values, which takes log n steps in each state."""
        column = [self._value_in(state, measure) for state in range(len(self._moves))]

        def search(runs: Sequence[int]) -> Expr:
            if not (half := len(runs) // 2):
                return column[runs[0]]
            return Op("if", (Op("<", (self._state, runs[half])), search(runs[:half]), search(runs[half:])))

        return search([state for state, value in enumerate(column) if not state or value != column[state - 1]])

    def _value_in(self, state: int, measure: Measure) -> Expr:
        if measure.value is not None:
            return substitute(measure.value, partial(self._leaf, state))
        flows = [flow for label in measure.labels for flow in self._flows[label].get(state, ())]
        return add(flows) if flows else 0

    def _leaf(self, state: int, leaf: Leaf) -> Expr:
        if isinstance(leaf, Enabled):
            return any_of(apply(">", flow, 0) for flow in self._flows[leaf.name].get(state, ()))
        return self._keys[leaf.name].get(state, 0) if isinstance(leaf, Count) else leaf


def _column(quantity: Expr) -> Mapping[int, Expr]:
    """The values by phase of a table's quantity, which has a term value × condition for each run of phases."""
    column: dict[int, Expr] = {}
    for term in quantity.args if isinstance(quantity, Op) and quantity.op == "+" else [quantity] * (quantity != 0):
        *value, run = factors(term)
        first, last = (within(and_operands(run)[end]) for end in (0, -1))
        assert first is not None and last is not None
        column |= dict.fromkeys(range(int(first.low), int(last.high) + 1), multiply(*value))
    return column
