"""The firing rule of a generalised stochastic Petri net, a batch of markings at a time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pfx.core.dynamics import Dynamics, Event, Integers, Moves, Rule, States
from pfx.core.vectorise import Compiled, vectorise
from pfx.ir.diagnostics import Code, InvalidModel
from pfx.ir.expr import Count, Expr, Op, apply, evaluate, is_number
from pfx.ir.limits import past_limit
from pfx.ir.net import Arc, Gspn, Transition
from pfx.kinds.net.firing import concession, effect, speed

BAD_IN_STATE = Code("bad-value-in-state", "A rate, weight, guard or multiplicity has no legal value in some state.")

_LARGEST_COUNT = 2**53
Mask = NDArray[np.bool_]


class NetDynamics(Dynamics):
    """One variable for each place and one event for each transition, both in the net's order."""

    def __init__(self, net: Gspn) -> None:
        self.net = net
        self.variables = [place.name for place in net.places]
        self.rows = {name: row for row, name in enumerate(self.variables)}
        self.capacities = {
            row: _count(place.capacity) for row, place in enumerate(net.places) if place.capacity is not None
        }
        self.initial = np.array([_count(place.tokens) for place in net.places], dtype=np.int64).reshape(-1, 1)
        self.events = [Event(transition.name, transition.timing) for transition in net.transitions]
        self.quantities = {name: Count(name) for name in self.variables}
        labels = {transition.name: {event: 1.0} for event, transition in enumerate(net.transitions)}
        for event, transition in enumerate(net.transitions):
            if transition.label is not None:
                labels.setdefault(transition.label, {})[event] = 1.0
        self.labels = labels
        self._firings = [_Firing(self, event, transition) for event, transition in enumerate(net.transitions)]
        immediates = [firing for firing in self._firings if firing.transition.timing == "immediate"]
        immediates.sort(key=lambda firing: -firing.priority)
        self._by_priority = [_Level(level) for _, level in groupby(immediates, lambda firing: firing.priority)]
        self._delayed = _Level(firing for firing in self._firings if firing.transition.timing != "immediate")

    def moves(self, states: States) -> list[Moves]:
        if not states.shape[1]:
            return []
        marked = set(np.flatnonzero(states.any(axis=1)).tolist())
        found: list[Moves] = []
        undecided: Mask | None = None
        for level in self._by_priority:
            fired = level.moves(states, marked, undecided)
            if fired and undecided is None:
                undecided = np.ones(states.shape[1], dtype=np.bool_)
            if undecided is not None:
                for move in fired:
                    undecided[move.source] = False
            found += fired
        return found + self._delayed.moves(states, marked, undecided)

    def rules(self) -> Iterable[Rule]:
        capacities = {self.variables[row]: capacity for row, capacity in self.capacities.items()}
        return [firing.rule(capacities) for firing in self._firings]

    def bounds(self) -> Sequence[int | None]:
        return self._bounds

    def incidence(self) -> list[dict[int, int]]:
        """What each transition adds to each place, by row: the constraints that a place invariant must meet.

        A marking-dependent change may have either sign: two more columns keep its place out of every invariant.
        """
        columns = [dict(firing.changes) for firing in self._firings]
        return columns + [{row: sign} for firing in self._firings for row in firing.varying for sign in (1, -1)]

    @cached_property
    def _bounds(self) -> list[int | None]:
        from pfx.markov.invariants import place_bounds

        tokens = self.initial[:, 0].tolist()
        ceilings: list[float] = list(tokens)
        for firing in self._firings:
            for row, ceiling in firing.ceilings().items():
                ceilings[row] = max(ceilings[row], min(ceiling, self.capacities.get(row, np.inf)))
        known = {row: int(ceiling) for row, ceiling in enumerate(ceilings) if ceiling < np.inf}
        return place_bounds(self.incidence(), tokens, known)


def _count(expr: Expr) -> int:
    value = evaluate(expr)
    if value >= _LARGEST_COUNT:
        raise past_limit("states", f"a count of {value:g} tokens is too large to explore")
    return int(value)


class _Level:
    """Transitions that compete, filed under an input place: in a large net most of those are empty in a whole batch."""

    def __init__(self, firings: Iterable[_Firing]) -> None:
        self._by_input: dict[int | None, list[_Firing]] = {None: []}
        for firing in firings:
            self._by_input.setdefault(firing.needs[0][0] if firing.needs else None, []).append(firing)

    def moves(self, states: States, marked: set[int], among: Mask | None) -> list[Moves]:
        filed = (firing for row in (None, *marked) for firing in self._by_input.get(row, ()))
        hopeful = [firing for firing in filed if all(row in marked for row, _ in firing.needs)]
        hopeful.sort(key=lambda firing: firing.event)
        return [move for firing in hopeful if (move := firing.moves(states, among)) is not None]


class _Rows:
    """Some columns of a batch, gathered only for the rows that an expression reads."""

    def __init__(self, states: States, columns: Integers) -> None:
        self.states, self.columns = states, columns

    def __getitem__(self, row: int) -> Any:
        return self.states[row].take(self.columns)


class _Firing:
    """One transition, compiled. Constant arcs are tested first, so an expression is judged only where it matters."""

    def __init__(self, net: NetDynamics, event: int, transition: Transition) -> None:
        self.net, self.event, self.transition = net, event, transition
        self.priority = evaluate(transition.priority) if transition.timing == "immediate" else 0
        self.needs = [(row, weight) for row, weight in self._constant(transition.inputs) if weight > 0]
        self.below = list(self._constant(transition.inhibitors))
        self.effect = {net.rows[place]: change for place, change in effect(transition).items()}
        self.changes = {row: int(change) for row, change in self.effect.items() if is_number(change) and change}
        self.varying = [row for row, change in self.effect.items() if not is_number(change)]
        for row, change in self.changes.items():
            if change > 0 and row in net.capacities:
                self.below.append((row, net.capacities[row] - change + 1))
        self.symbolic_arcs = [
            (side, net.rows[arc.place], vectorise(arc.multiplicity, net.rows))
            for side in ("inhibitors", "inputs", "outputs")
            for arc in getattr(transition, side)
            if not is_number(arc.multiplicity)
        ]
        self.guard = None if transition.guard is None else vectorise(transition.guard, net.rows)
        self.varying_changes = {row: vectorise(self.effect[row], net.rows) for row in self.varying}
        self.speed = speed(transition)
        self.compiled_speed = vectorise(self.speed, net.rows)

    def _constant(self, arcs: Sequence[Arc]) -> Iterator[tuple[int, int]]:
        return ((self.net.rows[arc.place], _count(arc.multiplicity)) for arc in arcs if is_number(arc.multiplicity))

    def moves(self, states: States, among: Mask | None) -> Moves | None:
        source = self._concession(states, among)
        if not len(source):
            return None
        rate = self.compiled_speed(_Rows(states, source))
        if np.ndim(rate):
            rate = np.asarray(rate, dtype=np.float64)
            if not (rate.min() > 0 and rate.max() < np.inf):
                self._require(np.isfinite(rate) & (rate >= 0), self._speed_name(), rate, states, source)
                source, rate = source[rate > 0], rate[rate > 0]
        elif not (rate := float(rate)) > 0:
            self._require(np.array([rate == 0]), self._speed_name(), np.array([rate]), states, source)
            return None
        if not len(source):
            return None
        varying = {row: self._values(change, states, source) for row, change in self.varying_changes.items()}
        changes = {row: np.rint(change).astype(np.int64) for row, change in varying.items()}
        return Moves(self.event, source, rate, {**self.changes, **changes} if changes else self.changes)

    def _concession(self, states: States, among: Mask | None) -> Integers:
        """The columns in which the arcs, the guard and the capacities let the transition fire."""
        mask = among
        for row, weight in self.needs:
            mask = states[row] >= weight if mask is None else mask & (states[row] >= weight)
        for row, weight in self.below:
            mask = states[row] < weight if mask is None else mask & (states[row] < weight)
        source: Integers = np.arange(states.shape[1]) if mask is None else mask.nonzero()[0]
        if self.guard is not None and len(source):
            holds = self._values(self.guard, states, source)
            self._require(~np.isnan(holds), "guard", holds, states, source)
            source = source[holds != 0]
        for side, row, multiplicity in self.symbolic_arcs:
            weight = self._values(multiplicity, states, source)
            whole = np.rint(weight)
            with np.errstate(invalid="ignore"):
                legal = (np.abs(weight - whole) <= 1e-9) & (whole >= 0) & (whole < _LARGEST_COUNT)
            self._require(legal, f"multiplicity of the arc with '{self.net.variables[row]}'", weight, states, source)
            if side != "outputs":
                source = source[(states[row, source] >= whole) == (side == "inputs")]
        for row in self.varying:
            if row in self.net.capacities:
                change = np.rint(self._values(self.varying_changes[row], states, source))
                source = source[(change <= 0) | (states[row, source] + change <= self.net.capacities[row])]
        return source

    @staticmethod
    def _values(compiled: Compiled, states: States, source: Integers) -> Any:
        return np.broadcast_to(np.asarray(compiled(_Rows(states, source)), dtype=np.float64), len(source))

    def _speed_name(self) -> str:
        return "rate" if self.transition.timing == "timed" else "weight"

    def _require(self, legal: Mask, what: str, values: Any, states: States, source: Integers) -> None:
        if legal.all():
            return
        first, name = int(np.argmin(legal)), self.transition.name
        value = "has no value" if np.isnan(values[first]) else f"is {values[first]:g}"
        marking = self.net.describe(states[:, source[first]])
        wanted = "a whole number, 0 or more" if what.startswith("multiplicity") else "a finite number, 0 or more"
        raise InvalidModel.of(
            BAD_IN_STATE,
            f"the {what} of transition '{name}' {value} in the marking ({marking})",
            ("transitions", name),
            f"make it {wanted} there, or disable the transition with a guard",
        )

    def rule(self, capacities: Mapping[str, Expr]) -> Rule:
        updates = {row: apply("+", Count(self.net.variables[row]), change) for row, change in self.effect.items()}
        return Rule(concession(self.transition, capacities), self.speed, updates)

    def ceilings(self) -> dict[int, float]:
        """For each place that firing may raise, the most that it can hold afterwards by an inhibitor or the guard."""
        before = {row: weight - 1.0 for row, weight in sorted(self.below, reverse=True)}
        for place, most in _upper_limits(self.transition.guard):
            before[self.net.rows[place]] = min(most, before.get(self.net.rows[place], most))
        raised = {row: before.get(row, np.inf) + change for row, change in self.changes.items() if change > 0}
        given = {self.net.rows[arc.place] for arc in self.transition.outputs}
        return raised | {row: np.inf for row in self.varying if row in given}


def _upper_limits(guard: Expr | None) -> Iterator[tuple[str, float]]:
    """The places that a guard keeps under a constant, alone or in a sum."""
    if not isinstance(guard, Op):
        return
    if guard.op == "&&":
        for part in guard.args:
            yield from _upper_limits(part)
    elif guard.op in ("<", "<=", ">", ">=", "=="):
        small, large = guard.args[::-1] if guard.op.startswith(">") else guard.args
        terms = small.args if isinstance(small, Op) and small.op == "+" else (small,)
        if is_number(large) and all(isinstance(term, Count) for term in terms):
            most = math.floor(large) if guard.op.endswith("=") else math.ceil(large) - 1
            yield from ((term.name, most) for term in terms if isinstance(term, Count))
