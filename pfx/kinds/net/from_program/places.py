"""The places that hold a program's variables, and a command as a transition between them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from pfx.core.program import Action, Command, Program
from pfx.core.shapes import Within, step_of, with_values, within
from pfx.ir.expr import Count, Expr, Op, add, all_of, and_operands, apply, is_number, multiply, reads_state
from pfx.ir.expr.ranges import Range
from pfx.ir.names import NameSpace
from pfx.ir.net import Arc, Place, Transition

_Arcs = tuple[str, Expr, Expr, Expr]
"""A place, and the multiplicities of its input, output and inhibitor arcs. An arc of multiplicity 0 is left out."""


class Places:
    """A local state has a place for each value, of which one is marked. Any other variable has one place.

    A variable that may be negative is the difference of two places. A variable's bound, where known, is its place's
    capacity. Local states need none, which spares other tools an encoding: their tokens have a constant sum. A count
    that never changes needs no place, nor does a local state with one value unless the net would then be empty.
    """

    def __init__(self, program: Program, names: NameSpace) -> None:
        self._names = names
        self.places: list[Place] = []
        self.states: dict[str, list[str]] = {}
        """For each local state that has places, the place of each value."""
        self._counts: dict[str, list[str]] = {}
        self._constants: dict[str, Expr] = {}
        self._order = {variable.name: number for number, variable in enumerate(program.variables)}
        self._random = [variable for variable in program.variables if len(variable.chances) > 1]
        changed = {*program.signals, *(name for command in program.commands() for name in command.updates)}
        for variable in program.variables:
            start = next(iter(variable.chances), variable.initial)
            if len(variable.states) > (len(program.variables) > 1):
                marked = None if len(variable.chances) > 1 else start
                self.states[variable.name] = [self._add(s, int(i == marked)) for i, s in enumerate(variable.states)]
            elif variable.range or variable.name in changed:
                self._add_count(variable.name, start, variable.range() if variable.range else (0, math.inf))
            else:
                self._constants[variable.name] = start
        self._starts = [self._add("start", 1) for _ in self._random]

    def _add(self, name: str, tokens: Expr, most: float = math.inf) -> str:
        capacity = max(int(most), 1) if most < math.inf else None
        self.places.append(Place(name=self._names.fresh(name), tokens=tokens, capacity=capacity))
        return self.places[-1].name

    def _add_count(self, name: str, start: Expr, allowed: Range) -> None:
        low, high = allowed
        above, below = _parts(start) if low < 0 else (start, 0)
        self._counts[name] = [self._add(name, above, high)]
        if low < 0:
            self._counts[name].append(self._add(f"{name}_negative", below, -low))

    def starters(self) -> Iterator[Transition]:
        """The immediate transitions that draw the initial local states."""
        for variable, start in zip(self._random, self._starts, strict=True):
            for value, weight in variable.chances.items():
                name = f"start_in_{variable.states[value]}"
                inputs, outputs = (Arc(place=start),), (Arc(place=self.states[variable.name][value]),)
                yield Transition(name=name, timing="immediate", weight=weight, inputs=inputs, outputs=outputs)

    def over_places(self, expr: Expr, known: Mapping[str, Expr] | None = None, is_condition: bool = False) -> Expr:
        """An expression over the variables as one over the marking, where some variables have `known` values."""
        return self._translated(with_values(with_values(expr, known or {}), self._constants), is_condition)

    def _translated(self, expr: Expr, is_condition: bool = False) -> Expr:
        if isinstance(expr, Count) and expr.name in self.states:
            return add(multiply(value, Count(place)) for value, place in enumerate(self.states[expr.name]))
        if isinstance(expr, Count):
            held = [Count(place) for place in self._counts[expr.name]]
            return apply("-", *held) if len(held) > 1 else held[0]
        if not isinstance(expr, Op):
            return expr
        if (token := self._token(expr)) is not None:
            return apply(">", token, 0) if is_condition else token
        test, *branches = expr.args
        if expr.op == "if" and branches[1] == 0 and not reads_state(branches[0]) and (token := self._token(test)):
            return multiply(branches[0], token)
        tests = len(expr.args) if expr.op in ("&&", "||", "!") else int(expr.op == "if")
        return apply(expr.op, *(self._translated(arg, i < tests) for i, arg in enumerate(expr.args)))

    def _token(self, condition: Expr) -> Expr | None:
        """If a condition only holds one local state to a range, the number of tokens in that range's places."""
        allowed, others = self._ranges(condition)
        if others or len(allowed) != 1 or (name := next(iter(allowed))) not in self.states:
            return None
        low, high = allowed[name]
        return add(map(Count, self.states[name][int(low) : max(int(high) + 1, 0)]))

    def _ranges(self, guard: Expr) -> tuple[dict[str, Range], list[Expr]]:
        """The range that a guard allows to each variable that arcs can test, and the guard's other conditions."""
        allowed: dict[str, Range] = {}
        others = []
        for condition in and_operands(guard):
            found = within(condition) or _not_zero(condition)
            if found and (found.variable in self.states or len(self._counts.get(found.variable, ())) == 1):
                top = len(self.states[found.variable]) - 1 if found.variable in self.states else math.inf
                low, high = allowed.get(found.variable, (0, top))
                allowed[found.variable] = max(low, found.low), min(high, found.high)
            else:
                others.append(condition)
        return allowed, others

    def transition(self, command: Command, action: Action) -> Transition | None:
        """A command of an action as a transition, whose name may repeat; None if its guard can never hold.

        Comparisons with a number become input and inhibitor arcs, which every tool has.
        """
        allowed, others = self._ranges(with_values(command.guard, self._constants))
        if any(low > high for low, high in allowed.values()):
            return None
        known = {name: int(low) for name, (low, high) in allowed.items() if low == high}
        for name in (name for name in allowed if name in self.states and name not in known):
            others += [apply(">=", Count(name), allowed[name][0]), apply("<=", Count(name), allowed[name][1])]
        guard = self.over_places(all_of(others), known, is_condition=True) if others else True
        if not guard:
            return None
        arcs: list[_Arcs] = []
        for name in sorted({*allowed, *command.updates}, key=self._order.__getitem__):
            arcs += self._arcs(name, allowed.get(name, (0, math.inf)), command.updates.get(name, Count(name)), known)
        inputs, outputs, inhibitors = (
            tuple(Arc(place=place, multiplicity=counts[side]) for place, *counts in arcs if counts[side] != 0)
            for side in range(3)
        )
        return Transition(
            name=action.name or "_to_".join(side[0].place for side in (inputs, outputs) if side) or "move",
            label=action.name or None,
            priority=action.priority if action.timing == "immediate" else 1,
            guard=None if guard is True else guard,
            inputs=inputs,
            outputs=outputs,
            inhibitors=inhibitors,
            **_timing(command, self.over_places(command.rate, known), inputs),
        )

    def _arcs(self, name: str, allowed: Range, update: Expr, known: Mapping[str, int]) -> list[_Arcs]:
        after = self.over_places(update, known)
        if name in self.states:
            held = self.states[name]
            if name in known and is_number(after):
                source, target = held[known[name]], held[int(after)]
                return [(source, 1, 0, 0), (target, 0, 1, 0)]
            tokens = (apply("if", apply("==", after, value), 1, 0) for value in range(len(held)))
            return [(p, Count(p), n, 0) for p, n in zip(held, tokens, strict=True) if update != Count(name)]
        if len(self._counts[name]) > 1:
            return [(place, Count(place), n, 0) for place, n in zip(self._counts[name], _parts(after), strict=True)]
        place, low = self._counts[name][0], int(allowed[0])
        limit = int(allowed[1]) + 1 if allowed[1] < math.inf else 0
        step = int(after) - low if name in known and is_number(after) and after == int(after) else step_of(update, name)
        if step is None:
            return [(place, apply("max", Count(place), low) if low else Count(place), after, limit)]
        needed = max(low, -step)
        return [(place, needed, needed + step, limit)]


def _parts(value: Expr) -> tuple[Expr, Expr]:
    """The positive and the negative part of a value."""
    return apply("max", value, 0), apply("max", apply("neg", value), 0)


def _not_zero(condition: Expr) -> Within | None:
    """`variable != 0` as a range, for a variable that is never negative."""
    if isinstance(condition, Op) and condition.op == "!=" and 0 in condition.args:
        variable = condition.args[condition.args[0] == 0]
        return Within(variable.name, 1, math.inf) if isinstance(variable, Count) else None
    return None


def _timing(command: Command, rate: Expr, inputs: tuple[Arc, ...]) -> dict[str, Any]:
    """A rate in proportion to the tokens of the only input place is that of an infinite server."""
    if command.timing != "timed":
        return {"timing": command.timing, "weight": rate}
    if len(inputs) == 1 and inputs[0].multiplicity == 1:
        factors = rate.args if isinstance(rate, Op) and rate.op == "*" else (rate,)
        if [factor for factor in factors if reads_state(factor)] == [Count(inputs[0].place)]:
            return {"rate": multiply(*(f for f in factors if not reads_state(f))), "servers": "infinite"}
    return {"rate": rate}
