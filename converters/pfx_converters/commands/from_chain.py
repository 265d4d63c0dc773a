"""A finite chain as guarded commands: one variable that numbers the states, and a command for each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from pfx.ir.base import Measure
from pfx.ir.chain import Chain
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import Code, Inapplicable, lose, warn
from pfx.ir.document import Document
from pfx.ir.expr import Count, Enabled, Expr, Leaf, Name, Op, add, any_of, apply, multiply, substitute
from pfx.kinds.common.measures import carry
from pfx_converters.commands.program import Branch, Command, Program, Reward, Variable, idling, name_space, reward_names
from pfx_converters.commands.typed import Typer

ADDED_START = Code("added-start", "A start state was added, because the target cannot start from a distribution.")

_STATE = Count("state")


def chain_program(document: Document, chain: Chain) -> Program:
    if chain.counter is not None:
        raise Inapplicable.of(LOSS, "the chain has a counter")
    for label in dict.fromkeys(edge.label for edge in chain.edges if edge.passive):
        message = f"label '{label}' is passive, and the target has nothing that could drive it"
        lose(LOSS, message, hint="convert the composition that it belongs to")
    space = name_space()
    renamed: dict[Name | Count, str] = {Name(old): new for old, new in space.assign(document.parameters).items()}
    variable = renamed[_STATE] = space.fresh("state")
    typer = Typer(document.parameters, renamed, ())
    numbers = {state.name: number for number, state in enumerate(chain.states)}
    moves: list[dict[int, list[Expr]]] = [defaultdict(list) for _ in chain.states]
    for edge in chain.edges:
        if not edge.passive:
            moves[numbers[edge.source]][numbers[edge.target]].append(edge.rate)
    starts = {number: [state.initial] for number, state in enumerate(chain.states) if state.initial != 0} or {0: [1]}
    if len(starts) > 1:
        moves.append(starts)
        warn(ADDED_START, "the model starts at random, so a start state was added: only the steady state is kept")

    def commands_of(source: int) -> Iterator[Command]:
        rates = {target: add(parts) for target, parts in moves[source].items() if target != source}
        branches = [Branch(typer.real(rate), {variable: target}) for target, rate in rates.items() if rate != 0]
        here, leaves = apply("==", _STATE, source), apply(">", add(rates.values()), 0)
        yield Command("", typer.condition(apply("&&", here, leaves)), branches)
        yield idling(typer.condition(apply("&&", here, apply("!", leaves))))

    values = _StateValues(chain, numbers)
    rewards = [
        Reward(space.fresh(name), typer.number(_lookup(values.of(measure), len(moves))), measure.name)
        for measure, name in reward_names(values.measures).items()
    ]
    start = len(moves) - 1 if len(starts) > 1 else next(iter(starts))
    commands = [found for source in range(len(moves)) for found in commands_of(source) if found.guard is not False]
    return Program(typer.constants, [Variable(variable, start, len(moves) - 1, "state")], commands, rewards)


class _StateValues:
    """A measure's value in each state. That of a throughput is the rate at which its labels fire there."""

    def __init__(self, chain: Chain, numbers: Mapping[str, int]) -> None:
        self.keys: dict[str, dict[int, Expr]] = defaultdict(dict)
        for number, state in enumerate(chain.states):
            for key, value in state.values.items():
                self.keys[key][number] = value
        self.flows: dict[str, dict[int, list[Expr]]] = defaultdict(lambda: defaultdict(list))
        for edge in chain.edges:
            for label, times in [*([(edge.label, 1)] if edge.label else []), *edge.emits.items()]:
                self.flows[label][numbers[edge.source]].append(0 if edge.passive else multiply(edge.rate, times))
        self.size = len(chain.states)
        self.measures = carry(chain, {key: Count(key) for key in self.keys}, {label: [label] for label in self.flows})

    def of(self, measure: Measure) -> Mapping[int, Expr]:
        if measure.value is None:
            where = {state for label in measure.labels for state in self.flows[label]}
            return {s: add(flow for label in measure.labels for flow in self.flows[label].get(s, ())) for s in where}
        if isinstance(measure.value, Count):
            return self.keys[measure.value.name]
        return {s: substitute(measure.value, lambda leaf, s=s: self._leaf(leaf, s)) for s in range(self.size)}  # type: ignore[misc]

    def _leaf(self, leaf: Leaf, state: int) -> Expr:
        if isinstance(leaf, Enabled):
            return any_of(apply(">", flow, 0) for flow in self.flows[leaf.name].get(state, ()))
        return self.keys[leaf.name].get(state, 0) if isinstance(leaf, Count) else leaf


def _lookup(values: Mapping[int, Expr], size: int) -> Expr:
    """A binary search over runs of equal values, so that a tool spends log n steps on each state, not n."""
    column = [values.get(state, 0) for state in range(size)]
    runs = [state for state in range(size) if not state or column[state] != column[state - 1]]

    def search(among: Sequence[int]) -> Expr:
        if len(among) == 1:
            return column[among[0]]
        half = len(among) // 2
        return Op("if", (Op("<", (_STATE, among[half])), search(among[:half]), search(among[half:])))

    return search(runs)
