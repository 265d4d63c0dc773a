"""Guarded commands as PEPA, with a sequential component for each module, or group of modules that share variables.

PRISM multiplies the partners' rates. Here one partner is active, and the others are passive with their rates as
weights, which PEPA divides by their sum. So the active rate is multiplied by those sums, and an action has a variant
for each combination of their values.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from pfx.core.graphs import reachable
from pfx.core.shapes import with_values
from pfx.ir.binding import constant
from pfx.ir.codes import INAPPLICABLE, REWRITTEN
from pfx.ir.commands import GuardedCommands, Module
from pfx.ir.diagnostics import Inapplicable, InvalidModel, note
from pfx.ir.expr import Count, Expr, add, is_number, multiply, reads_state
from pfx.ir.expr.ranges import ANYTHING, value_range
from pfx.ir.names import NameSpace
from pfx.ir.pepa import TAU, Choice, Constant, Cooperation, Definition, Pepa, Prefix, Stop, Term
from pfx.kinds.commands.formulas import expanded
from pfx.kinds.commands.ranges import ends, start_state
from pfx.kinds.commands.reshaping import with_closed_modules
from pfx.kinds.commands.to_program import label_names, reward_rates
from pfx.kinds.commands.vectors import Vector, vectors
from pfx.kinds.common.measures import carry

_MOST_LOCAL_STATES, _MOST_TRIALS, _MOST_VARIANTS = 2000, 50_000, 200

_State = tuple[int, ...]


class _Move(NamedTuple):
    position: int
    """That of its command in the module."""
    rate: Expr
    target: _State


_Automaton = dict[_State, list[_Move]]


def _refuse(module: Module, reason: str) -> Inapplicable:
    return Inapplicable.of(INAPPLICABLE, f"PEPA cannot keep module '{module.name}' as a component: {reason}")


def _automaton(module: Module, starts: Mapping[str, Expr]) -> _Automaton:
    """The local states that the module reaches if its partners are always willing. The first is its start."""
    names = [variable.name for variable in module.variables]
    if any(command.immediate or update.emits for command in module.commands for update in command.updates):
        raise _refuse(module, "it has moves that take no time, or that count for several labels")
    spans = [[None if end is None else constant(end) for end in ends(variable)] for variable in module.variables]
    found: _Automaton = {}
    pending = [tuple(round(constant(starts[name])) for name in names)]
    while pending:
        if (state := pending.pop()) in found:
            continue
        if len(found) == _MOST_LOCAL_STATES or len(found) * len(module.commands) > _MOST_TRIALS:
            raise _refuse(module, "it has too many local states")
        values, found[state] = dict(zip(names, state, strict=True)), []
        for position, command in enumerate(module.commands):
            for update in command.updates if constant(with_values(command.guard, values)) else ():
                new = [constant(with_values(update.assignments.get(name, Count(name)), values)) for name in names]
                fits = all(
                    (low is None or low <= n) and (high is None or n <= high) and not n % 1
                    for n, (low, high) in zip(new, spans, strict=True)
                )
                rate = with_values(update.rate, values)
                if reads_state(update.rate) and value_range(rate, lambda _: ANYTHING, lambda _: (0, math.inf))[0] < 0:
                    rate = constant(rate)  # the parameters decide in which local states there is a move
                if fits and not (is_number(rate) and rate <= 0):
                    found[state].append(_Move(position, rate, tuple(map(int, new))))
        pending += (move.target for move in found[state])
    return found


class _Translation:
    def __init__(self, model: GuardedCommands) -> None:
        self._given, self._model, starts = model, with_closed_modules(model), start_state(model)
        self._automata = []
        for module in self._model.modules:
            try:
                self._automata.append(_automaton(module, starts))
            except InvalidModel as error:  # its partners may keep it from that state
                raise _refuse(module, f"in one of its local states, {error.diagnostics[0].message}") from None
        self._actions = NameSpace(str, [TAU])
        self._activities: list[dict[_State, list[tuple[str, bool, _Move]]]] = [
            {state: [] for state in automaton} for automaton in self._automata
        ]
        self._variants: dict[str, list[str]] = {label: [] for label in label_names(model)}
        self._partners: dict[str, list[int]] = {}
        for vector in vectors(self._model):
            self._add(vector)

    def _add(self, vector: Vector) -> None:
        offers = [
            {
                state: own
                for state, moves in self._automata[side.module].items()
                if (own := [move for move in moves if move.position in side.commands])
            }
            for side in vector.sides
        ]
        totals = [{state: add(move.rate for move in own) for state, own in side.items()} for side in offers]
        sums = [list(dict.fromkeys(side.values())) for side in totals]
        leader = max(range(len(sums)), key=lambda i: (len(sums[i]), sums[i] != [1])) if all(sums) else -1
        choices = [[1] if i == leader else found for i, found in enumerate(sums)]
        if math.prod(map(len, choices)) > _MOST_VARIANTS:
            raise _refuse(self._model.modules[vector.sides[0].module], f"action '{vector.action}' has too many rates")
        for chosen in product(*choices):
            name = self._actions.fresh(vector.action or "move") if vector.action or vector.sides[1:] else TAU
            self._variants.get(vector.action or "", []).append(name)
            self._partners[name] = [side.module for side in vector.sides] if name != TAU else []
            for i, side in enumerate(vector.sides):
                for state in (state for state in offers[i] if i == leader or totals[i][state] == chosen[i]):
                    factor = multiply(*chosen) if i == leader else 1
                    moves = (move._replace(rate=multiply(move.rate, factor)) for move in offers[i][state])
                    self._activities[side.module][state] += [(name, i != leader, move) for move in moves]

    def _definitions(self, number: int, names: Mapping[_State, str]) -> Iterator[Definition]:
        for state, name in names.items():
            options = tuple(
                Prefix(action=action, rate=move.rate, passive=passive, then=Constant(name=names[move.target]))
                for action, passive, move in self._activities[number][state]
            )
            body: Term = Choice(options=options) if options[1:] else options[0] if options else Stop()
            yield Definition(name=name, body=body)

    def pepa(self) -> Pepa:
        model, processes = self._given, NameSpace(str)
        definitions: list[Definition] = []
        quantities: dict[str, Expr] = dict.fromkeys((variable.name for variable in model.variables), 0)
        system: Term | None = None
        for number, (module, activities) in enumerate(zip(self._model.modules, self._activities, strict=True)):
            start, stem = next(iter(activities)), module.name[0].upper() + module.name[1:]
            reached = reachable([start], lambda state, own=activities: [one[2].target for one in own[state]])  # type: ignore[misc]
            names = {state: processes.fresh(_state_name(stem, state)) for state in activities if state in reached}
            definitions += self._definitions(number, names)
            for i, variable in enumerate(module.variables):
                quantities[variable.name] = add(multiply(state[i], Count(name)) for state, name in names.items())
            shared = tuple(
                name for name, modules in self._partners.items() if number in modules and min(modules) < number
            )
            own = Constant(name=names[start])
            system = own if system is None else Cooperation(actions=shared, operands=(system, own))
        assert system is not None
        quantities |= {name: with_values(rate, quantities) for name, rate in reward_rates(model).items()}
        used = {
            term.action
            for one in definitions
            for term in getattr(one.body, "options", [one.body])
            if term.kind == "prefix"
        }
        measures = carry(model, quantities, {key: [v for v in own if v in used] for key, own in self._variants.items()})
        if len(self._model.modules) < len(model.modules):
            note(REWRITTEN, "modules that use each other's variables were multiplied out into one component")
        return Pepa(
            definitions=tuple(definitions),
            system=system,
            measures=measures,
            default_measures=False,
            caveats=model.caveats,
        )


def _state_name(stem: str, state: Sequence[int]) -> str:
    return "_".join([stem, *(str(value).replace("-", "m") for value in state)])


def commands_to_pepa(model: GuardedCommands) -> Pepa:
    """Raises `Inapplicable` if a module has too many local states. Moves that leave a range are left out."""
    if model.passive:
        raise _refuse(model.modules[0], "the model has passive actions")
    return _Translation(expanded(model)).pepa()
