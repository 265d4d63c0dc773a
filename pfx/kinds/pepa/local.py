"""The local states of a sequential PEPA component, and the activities between them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pfx.ir.expr import (
    Count,
    Expr,
    Name,
    Op,
    add,
    all_of,
    apply,
    counts,
    multiply,
    names,
    reads_state,
    substitute,
)
from pfx.ir.limits import limits, past_limit
from pfx.ir.pepa import Choice, Constant, Guarded, Pepa, Prefix, Stop, Term
from pfx.kinds.pepa.terms import composite_names, dependency_order, own_expressions, subterms


class Activity(NamedTuple):
    """A move between two local states, by their numbers. When `passive`, the rate is a weight.

    The expressions are over parameters and `Count(slot)`. `updates` has the new value of each slot that changes.
    """

    action: str
    rate: Expr
    passive: bool
    guard: Expr
    source: int
    target: int
    updates: Mapping[str, Expr]


class LocalState(NamedTuple):
    """A constant, a whole family, or an unnamed term, whose `name` is made up and may repeat.

    `arguments` gives the slot that holds each argument. `counts` is what one component here adds to each key of the
    means: a number, or `Count(slot)`. `identity` is the same wherever the same state turns up.
    """

    name: str
    named: bool
    identity: Hashable
    arguments: Mapping[str, str]
    counts: Mapping[str, Expr]


@dataclass(frozen=True, eq=False)
class Automaton:
    """All that a sequential component can become. It starts in state 0.

    Slots are integer variables that hold the arguments of families; one that a state does not use is 0 there.
    `alphabet` is fixed by the text, so it may hold actions that no activity has.
    """

    states: Sequence[LocalState]
    activities: Sequence[Activity]
    alphabet: tuple[str, ...]
    slots: tuple[str, ...] = ()

    @cached_property
    def by_action(self) -> dict[str, list[Activity]]:
        found: dict[str, list[Activity]] = {}
        for activity in self.activities:
            found.setdefault(activity.action, []).append(activity)
        return found

    @cached_property
    def by_source(self) -> list[list[Activity]]:
        found: list[list[Activity]] = [[] for _ in self.states]
        for activity in self.activities:
            found[activity.source].append(activity)
        return found

    def quantities(self, presence: Sequence[Expr], slots: Mapping[str, Expr]) -> Iterator[tuple[str, Expr]]:
        """What is added to each key of the means, given how many are in each state and the value of each slot."""
        users = Counter(slot for state in self.states for slot in state.arguments.values())
        for here, state in zip(presence, self.states, strict=True):
            for key, count in state.counts.items():
                alone = isinstance(count, Count) and users[count.name] == 1  # then it is 0 in every other state
                yield key, multiply(1 if alone else here, with_counts(count, slots))


def _within_limits(expr: Expr) -> Expr:
    """Constants that pass arguments on to each other can double an expression at each step."""
    if isinstance(expr, Op) and expr.size > limits().expression_size:
        raise past_limit(
            "expression_size", "an expression grows too long when constants are replaced by their definitions"
        )
    if isinstance(expr, Op) and expr.depth > limits().nesting:
        raise past_limit(
            "nesting", "an expression is nested too deeply when constants are replaced by their definitions"
        )
    return expr


def with_counts(expr: Expr, values: Mapping[str, Expr]) -> Expr:
    """The expression with `values` put for its `Count`s."""
    return _within_limits(substitute(expr, lambda leaf: values[leaf.name] if isinstance(leaf, Count) else leaf))


def with_names(expr: Expr, values: Mapping[str, Expr]) -> Expr:
    """The expression with `values` put for those of its `Name`s that they cover."""
    return _within_limits(
        substitute(expr, lambda leaf: values.get(leaf.name, leaf) if isinstance(leaf, Name) else leaf)
    )


def _not_zero(rate: Expr) -> Expr:
    """Where a rate that depends on arguments is not zero, leaving out the factors that do not depend on them."""
    if not reads_state(rate):
        return True
    if isinstance(rate, Op) and rate.op in ("*", "/"):
        return all_of(map(_not_zero, rate.args if rate.op == "*" else rate.args[:1]))
    return apply("!=", rate, 0)


class _Step(NamedTuple):
    """An activity before slots are chosen, less its rate. Its expressions are over `Count(argument)`."""

    action: str
    passive: bool
    guard: Expr
    target: str | int
    arguments: tuple[Expr, ...]


class _Unnamed(NamedTuple):
    term: Term
    arguments: tuple[str, ...]
    name: str


class Automata:
    """Derives the automata of one checked model. A state is known by its name or, if it has none, by a number."""

    def __init__(self, model: Pepa) -> None:
        self.definitions = {definition.name: definition for definition in model.definitions}
        self.composites = composite_names(self.definitions)
        self._numbers: dict[tuple[Term, tuple[str, ...]], int] = {}
        self._unnamed: list[_Unnamed] = []
        self._steps: dict[str | int, dict[_Step, Expr]] = {}
        self._built: dict[str | int, Automaton] = {}
        for name in dependency_order(self.definitions):
            if name not in self.composites:
                self._steps[name] = self._merged(self.definitions[name].body, self.definitions[name].arguments, name)

    def start(self, term: Term, scope: Mapping[str, Expr]) -> tuple[Automaton, dict[str, Expr]]:
        """The automaton of a sequential term and the first value of each slot, given the arguments in scope."""
        state, arguments = self._target(term, scope, "System")
        if state not in self._built:
            self._built[state] = self._build(state)
        automaton = self._built[state]
        values: dict[str, Expr] = dict.fromkeys(automaton.slots, 0)
        values.update(zip(self._arguments(state), (with_names(value, scope) for value in arguments), strict=True))
        return automaton, values

    def _target(self, term: Term, scope: Collection[str], name: str) -> tuple[str | int, tuple[Expr, ...]]:
        if isinstance(term, Constant):
            return term.name, term.arguments
        inside = subterms(term) if scope else ()
        used = {used for part, _ in inside for expr in own_expressions(part) for used in names(expr)}
        arguments = tuple(argument for argument in scope if argument in used)
        number = self._numbers.setdefault((term, arguments), len(self._unnamed))
        if number == len(self._unnamed):
            self._unnamed.append(_Unnamed(term, arguments, "Stop" if isinstance(term, Stop) else name))
        return number, tuple(map(Name, arguments))

    def _arguments(self, state: str | int) -> tuple[str, ...]:
        return self.definitions[state].arguments if isinstance(state, str) else self._unnamed[state].arguments

    def _merged(self, term: Term, arguments: tuple[str, ...], owner: str) -> dict[_Step, Expr]:
        """The rate of each step of a term. Equal activities count twice, so their rates add up."""
        rates: dict[_Step, list[Expr]] = {}
        for step, rate in self._walk(term, {name: Count(name) for name in arguments}, True, owner):
            if step.guard:
                rates.setdefault(step, []).append(rate)
        merged = {step: found[0] if len(found) == 1 else _within_limits(add(found)) for step, found in rates.items()}
        if len(merged) > limits().expression_size:
            raise past_limit("expression_size", f"process '{owner}' has too many activities", ("definitions", owner))
        return merged

    def _walk(self, term: Term, scope: Mapping[str, Expr], guard: Expr, owner: str) -> Iterator[tuple[_Step, Expr]]:
        if isinstance(term, Prefix):
            rate = with_names(term.rate, scope)
            target, arguments = self._target(term.then, scope, f"{owner}_{term.action}"[:60])
            values = tuple(with_names(value, scope) for value in arguments)
            guard = all_of((guard, _not_zero(rate))) if scope else guard
            yield _Step(term.action, term.passive, guard, target, values), rate
        elif isinstance(term, Choice):
            for option in term.options:
                yield from self._walk(option, scope, guard, owner)
        elif isinstance(term, Guarded):
            if guard := all_of((guard, with_names(term.when, scope))):
                yield from self._walk(term.then, scope, guard, owner)
        elif isinstance(term, Constant):
            given = dict(zip(self._arguments(term.name), (with_names(v, scope) for v in term.arguments), strict=True))
            for step, rate in self._steps[term.name].items():
                if both := all_of((guard, with_counts(step.guard, given))):
                    values = tuple(with_counts(value, given) for value in step.arguments)
                    yield step._replace(guard=both, arguments=values), with_counts(rate, given)

    def _steps_of(self, state: str | int) -> dict[_Step, Expr]:
        if state not in self._steps and isinstance(state, int):
            self._steps[state] = self._merged(*self._unnamed[state])
        return self._steps[state]

    def _local_state(self, state: str | int, slots: Mapping[str, str]) -> LocalState:
        if isinstance(state, int):
            return LocalState(self._unnamed[state].name, False, state, slots, {})
        sums = {f"{state}.{argument}": Count(slot) for argument, slot in slots.items()}
        return LocalState(state, True, state, slots, {state: 1, **sums})

    def _build(self, start: str | int) -> Automaton:
        slots = list(self._arguments(start))
        order, numbers = [start], {start: 0}
        states = [self._local_state(start, {name: name for name in slots})]
        activities = []
        for source, state in enumerate(order):
            here = {argument: Count(slot) for argument, slot in states[source].arguments.items()}
            for step, rate in self._steps_of(state).items():
                values = {
                    argument: with_counts(value, here)
                    for argument, value in zip(self._arguments(step.target), step.arguments, strict=True)
                }
                target = numbers.setdefault(step.target, len(order))
                if target == len(order):
                    order.append(step.target)
                    states.append(self._local_state(step.target, _choose_slots(values, slots)))
                updates = _updates(states[source], states[target], values)
                rate, guard = with_counts(rate, here), with_counts(step.guard, here)
                activities.append(Activity(step.action, rate, step.passive, guard, source, target, updates))
        alphabet = tuple(dict.fromkeys(activity.action for activity in activities))
        # A rate of 0 disables its activity. Its action and its target remain, and are reported as 0.
        return Automaton(states, [one for one in activities if one.rate != 0], alphabet, tuple(slots))


def _choose_slots(values: Mapping[str, Expr], slots: list[str]) -> dict[str, str]:
    """A slot for each argument, added to `slots` if new.

    An argument stays in the slot that its value comes from, so that Up(n) and Down(m) count in one variable.
    """
    chosen: dict[str, str] = {}
    for argument, value in values.items():
        if free := [slot for slot in counts(value) if slot not in chosen.values()]:
            chosen[argument] = argument if argument in free else free[0]
    for argument in values:
        if argument not in chosen:
            slot = argument
            while slot in chosen.values():
                slot += "'"
            chosen[argument] = slot
            if slot not in slots:
                slots.append(slot)
    return {argument: chosen[argument] for argument in values}


def _updates(source: LocalState, target: LocalState, values: Mapping[str, Expr]) -> dict[str, Expr]:
    before = {slot: Count(slot) for slot in source.arguments.values()}
    after: dict[str, Expr] = dict.fromkeys(before, 0)
    after.update((slot, values[argument]) for argument, slot in target.arguments.items())
    return {slot: value for slot, value in after.items() if value != before.get(slot, 0)}
