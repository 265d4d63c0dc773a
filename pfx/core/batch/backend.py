"""A program's moves, by priority."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from pfx.core.batch.cascades import without_blocked
from pfx.core.batch.offers import Batch, Mask
from pfx.core.batch.quantities import Quantity, quantity
from pfx.core.batch.trees import CompiledTree, compile_trees
from pfx.core.dynamics import Dynamics, Event, Floats, Integers, Moves, Rule, States
from pfx.core.program import Program
from pfx.ir.expr import Count, apply, evaluate
from pfx.ir.limits import limits, past_limit

_LARGEST_COUNT = 2**53


class _Level:
    """Actions that compete, each filed under one of the rows that it needs. They may all deliver one `signal`."""

    def __init__(self, signal: int | None = None) -> None:
        self.signal = signal
        self._by_need: dict[int | None, list[tuple[int, CompiledTree]]] = {None: []}

    def add(self, event: int, tree: CompiledTree) -> None:
        self._by_need.setdefault(min(tree.needs, default=None), []).append((event, tree))

    def moves(self, batch: Batch, occupied: set[int]) -> list[Moves]:
        filed = (item for row in (None, *occupied) for item in self._by_need.get(row, ()))
        hopeful = sorted((item for item in filed if item[1].needs <= occupied), key=lambda item: item[0])
        return [Moves(event, *offers[:3]) for event, tree in hopeful for offers in tree.offers(batch)]


class ProgramDynamics(Dynamics):
    """A row for each variable and an event for each action, both in the order of a program without parameters."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.variables = [variable.name for variable in program.variables]
        self.rows = rows = {name: row for row, name in enumerate(self.variables)}
        self.events = [Event(action.name, action.timing) for action in program.actions]
        self.labels, self.quantities = program.labels, program.quantities
        self.numbering_states = {row for row, variable in enumerate(program.variables) if variable.states}
        self.zero_when_tangible = frozenset(rows[name] for name in program.signals)
        self._set_initial()

    def _set_initial(self) -> None:
        variables = self.program.variables
        values = [evaluate(variable.initial) for variable in variables]
        if (largest := max(map(abs, values), default=0)) >= _LARGEST_COUNT:
            raise past_limit("states", f"a count of {largest:g} is too large to explore")
        chances = {
            row: [(value, weight) for value, expr in variable.chances.items() if (weight := evaluate(expr))]
            for row, variable in enumerate(variables)
        }
        chances = {row: options for row, options in chances.items() if options}
        if math.prod(map(len, chances.values())) > limits().states:
            raise past_limit("states", "the model has too many initial states")
        picks = list(product(*chances.values()))
        self.initial = np.repeat(np.array(list(map(round, values)), dtype=np.int64).reshape(-1, 1), len(picks), axis=1)
        for place, row in enumerate(chances):
            self.initial[row] = [pick[place][0] for pick in picks]
        weights = np.array([math.prod(weight for _, weight in pick) for pick in picks], dtype=np.float64)
        self.initial_probabilities = (weights / weights.sum()).tolist()

    @cached_property
    def _levels(self) -> list[_Level]:
        trees = compile_trees((action.tree for action in self.program.actions), self.rows)
        levels = []
        for events, signal in self.program.levels():
            levels.append(level := _Level(None if signal is None else self.rows[signal]))
            for event in events:
                level.add(event, trees[event])
        return levels

    def moves(self, states: States) -> list[Moves]:
        if not states.shape[1]:
            return []
        occupied = _occupied(states)
        found, vanishing = self._immediate(states, occupied)
        found += self._levels[-1].moves(Batch(states, ~vanishing if vanishing.any() else None, self.describe), occupied)
        if not self.program.may_block:
            return found
        return without_blocked(self, states, found, vanishing, lambda batch: self._immediate(batch, _occupied(batch)))

    def _immediate(self, states: States, occupied: set[int]) -> tuple[list[Moves], Mask]:
        """The immediate moves, and which states are not tangible. One with no move holds a signal that is blocked."""
        found: list[Moves] = []
        vanishing, some = np.zeros(states.shape[1], dtype=np.bool_), False
        for level in self._levels[:-1]:
            among = ~vanishing if some else None
            if level.signal is not None:
                if level.signal not in occupied:
                    continue
                among = (states[level.signal] > 0) & ~vanishing
                vanishing, some = vanishing | among, True
            for move in level.moves(Batch(states, among, self.describe), occupied):
                vanishing[move.source] = some = True
                found.append(move)
        return found, vanishing

    def rules(self) -> Iterator[Rule]:
        for command in self.program.commands():
            yield Rule(command.guard, command.rate, {self.rows[name]: new for name, new in command.updates.items()})
        for name in self.program.signals:
            yield Rule(True, 1, {self.rows[name]: apply("+", Count(name), 1)})
            yield Rule(apply(">", Count(name), 0), 1, {self.rows[name]: apply("-", Count(name), 1)})

    def bounds(self) -> Sequence[int | None]:
        return self._bounds

    @cached_property
    def _bounds(self) -> list[int | None]:
        return [bound for module in self.program.modules for bound in module.bounds()] + [None] * len(
            self.program.signals
        )

    @cached_property
    def _quantities(self) -> dict[str, Quantity]:
        return {key: quantity(self.quantities, key, self.rows) for key in self.quantities}

    def quantity(self, key: str, states: States) -> Floats:
        return self._quantities[key].values(states)

    def means(self, states: States, probabilities: Floats) -> dict[str, float]:
        histograms: dict[int, Floats] = {}
        return {key: found.mean(states, probabilities, histograms) for key, found in self._quantities.items()}

    def describe(self, state: Integers) -> str:
        return self.program.describe(state.tolist())


def _occupied(states: States) -> set[int]:
    return set(np.flatnonzero(states.any(axis=1)).tolist())
