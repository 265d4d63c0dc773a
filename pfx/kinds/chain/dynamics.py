"""The moves of a chain that is written out edge by edge."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from pfx.core.dynamics import Dynamics, Event, Floats, Integers, Moves, Rule, States
from pfx.ir.chain import Chain, Edge
from pfx.ir.expr import Count, Expr, Op, add, all_of, apply, evaluate, is_number, multiply

PHASE, LEVEL = 0, 1
_NO_CEILING = np.iinfo(np.int64).max


def _number(expr: Expr) -> float:
    return expr if is_number(expr) else evaluate(expr)


class ChainDynamics(Dynamics):
    """Row `PHASE` is the number of the state; row `LEVEL` is the counter, if there is one.

    Edges with the same label, emissions and passivity are one event.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        phase = "state" if chain.counter != "state" else "phase"
        self.variables = [phase] if chain.counter is None else [phase, chain.counter]
        self._numbers = {state.name: number for number, state in enumerate(chain.states)}
        self._set_initial()
        self._set_edges(self._set_events())
        self._values: dict[str, dict[int, float]] = {}
        for number, state in enumerate(chain.states):
            for key, value in state.values.items():
                self._values.setdefault(key, {})[number] = _number(value)
        quantities = {key: _lookup(Count(phase), values) for key, values in self._values.items()}
        if chain.counter is not None:
            quantities[chain.counter] = Count(chain.counter)
        self.quantities = quantities

    def _set_initial(self) -> None:
        weights = np.array([_number(state.initial) for state in self.chain.states], dtype=np.float64)
        if not weights.any():
            weights[0] = 1
        phases = np.flatnonzero(weights)
        levels = np.full_like(phases, int(_number(self.chain.initial_level)))
        self.initial = np.array([phases, levels][: len(self.variables)])
        self.initial_probabilities = (weights[phases] / weights.sum()).tolist()

    def _set_events(self) -> list[int]:
        """Fill in `events` and `labels`, and give the event of each edge."""
        numbers: dict[object, int] = {}
        events: list[Event] = []
        labels: dict[str, dict[int, float]] = {}
        of_edge = []
        for edge in self.chain.edges:
            event = numbers.setdefault((edge.label, edge.passive, *edge.emits.items()), len(events))
            of_edge.append(event)
            if event == len(events):
                events.append(Event(edge.label or "", "passive" if edge.passive else "timed"))
                for label, count in [*([(edge.label, 1)] if edge.label else []), *edge.emits.items()]:
                    counts = labels.setdefault(label, {})
                    counts[event] = counts.get(event, 0.0) + _number(count)
        self.events, self.labels = events, labels
        return of_edge

    def _set_edges(self, events: list[int]) -> None:
        """Keep the edges that can fire as columns of numbers, sorted by their source."""
        edges, numbers = self.chain.edges, self._numbers
        rates = np.array([_number(edge.rate) for edge in edges], dtype=np.float64)
        columns = [
            (
                numbers[edge.source],
                numbers[edge.target],
                event,
                max(edge.min_level, -edge.step),
                _NO_CEILING if edge.max_level is None else edge.max_level,
                edge.step,
                -1 if edge.to_level is None else edge.to_level,
            )
            for edge, event in zip(edges, events, strict=True)
        ]
        table = np.array(columns, dtype=np.int64).reshape(-1, 7)[rates > 0]
        order = np.argsort(table[:, 0], kind="stable")
        self._rate = rates[rates > 0][order]
        source, self._target, self._event, self._floor, self._ceiling, self._step, self._reset = table[order].T.copy()
        self._first = np.searchsorted(source, np.arange(len(numbers) + 1))

    def moves(self, states: States) -> list[Moves]:
        first = self._first[states[PHASE]]
        counts = self._first[states[PHASE] + 1] - first
        source = np.repeat(np.arange(states.shape[1]), counts)
        edge = np.arange(len(source)) + (first - np.cumsum(counts) + counts)[source]
        if self.chain.counter is not None:
            level = states[LEVEL, source]
            possible = (self._floor[edge] <= level) & (level <= self._ceiling[edge])
            source, edge = source[possible], edge[possible]
        if not len(edge):
            return []
        order = np.argsort(self._event[edge], kind="stable")
        source, edge = source[order], edge[order]
        event, rate = self._event[edge], self._rate[edge]
        changes = {PHASE: self._target[edge] - states[PHASE, source]}
        if self.chain.counter is not None:
            reset = self._reset[edge]
            changes[LEVEL] = np.where(reset < 0, self._step[edge], reset - states[LEVEL, source])
        starts = [0, *(np.flatnonzero(event[1:] != event[:-1]) + 1).tolist(), len(edge)]
        return [
            Moves(int(event[run.start]), source[run], rate[run], {row: step[run] for row, step in changes.items()})
            for run in map(slice, starts, starts[1:])
        ]

    def rules(self) -> Iterable[Rule]:
        return map(self._rule, self.chain.edges)

    def _rule(self, edge: Edge) -> Rule:
        conditions: list[Expr] = [Op("==", (Count(self.variables[PHASE]), self._numbers[edge.source]))]
        updates: dict[int, Expr] = {} if edge.source == edge.target else {PHASE: self._numbers[edge.target]}
        if self.chain.counter is not None:
            level = Count(self.chain.counter)
            if floor := max(edge.min_level, -edge.step):
                conditions.append(Op(">=", (level, floor)))
            if edge.max_level is not None:
                conditions.append(Op("<=", (level, edge.max_level)))
            if edge.to_level is not None:
                updates[LEVEL] = edge.to_level
            elif edge.step:
                updates[LEVEL] = apply("+", level, edge.step)
        return Rule(all_of(conditions), edge.rate, updates)

    def bounds(self) -> Sequence[int | None]:
        if self.chain.counter is None:
            return [len(self._numbers) - 1]
        rising = (self._step > 0) & (self._reset < 0)
        if (self._ceiling[rising] == _NO_CEILING).any():
            return [len(self._numbers) - 1, None]
        reached = np.concatenate([self.initial[LEVEL], self._reset, self._ceiling[rising] + self._step[rising]])
        return [len(self._numbers) - 1, int(reached.max())]

    @cached_property
    def _columns(self) -> dict[str, tuple[Integers, Floats]]:
        return {
            key: (np.fromiter(values, np.int64), np.fromiter(values.values(), np.float64))
            for key, values in self._values.items()
        }

    def means(self, states: States, probabilities: Floats) -> dict[str, float]:
        by_phase = np.bincount(states[PHASE], probabilities, len(self._numbers))
        means = {key: float(by_phase[phases] @ values) for key, (phases, values) in self._columns.items()}
        if self.chain.counter is not None:
            means[self.chain.counter] = float(states[LEVEL] @ probabilities)
        return means

    def evaluate(self, expr: Expr, states: States) -> Floats:
        # A key's expression is as long as the chain, so read its values from the table instead.
        key = self._keys.get(id(expr))
        if key is None:
            return super().evaluate(expr, states)
        by_phase = np.zeros(len(self._numbers))
        phases, values = self._columns[key]
        by_phase[phases] = values
        return np.asarray(by_phase[states[PHASE]], dtype=np.float64)

    @cached_property
    def _keys(self) -> dict[int, str]:
        return {id(self.quantities[key]): key for key in self._values if isinstance(self.quantities[key], Op)}

    def describe(self, state: Integers) -> str:
        name: str = self.chain.states[state[PHASE]].name
        return name if self.chain.counter is None else f"{name}, {self.chain.counter}={state[LEVEL]}"


def _lookup(phase: Count, values: dict[int, float]) -> Expr:
    """An expression for the value in each phase, with one term for each run of equal values."""
    runs: list[tuple[int, int, float]] = []
    for number, value in values.items():
        if runs and runs[-1][1:] == (number - 1, value):
            runs[-1] = (runs[-1][0], number, value)
        elif value:
            runs.append((number, number, value))

    def within(first: int, last: int) -> Expr:
        if first == last:
            return Op("==", (phase, first))
        return Op("&&", (Op(">=", (phase, first)), Op("<=", (phase, last))))

    return add(multiply(value, within(first, last)) for first, last, value in runs)
