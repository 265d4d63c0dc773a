"""Guarded commands as a program: the same modules, and a product for each action."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product

from pfx.core import program as core
from pfx.core.faults import Wording
from pfx.ir.binding import constant
from pfx.ir.commands import GuardedCommands, Reward, StateVariable, Update
from pfx.ir.composition import Model, components_of
from pfx.ir.expr import Count, Expr, Op, add, apply, is_number, reads_state
from pfx.ir.expr.ranges import Range
from pfx.ir.limits import limits, past_limit
from pfx.ir.net import Timing
from pfx.kinds.commands.formulas import expanded
from pfx.kinds.commands.ranges import declared, ends, natural_variables, start_state, with_comparisons
from pfx.kinds.commands.requirements import RangeChecks, command_at, open_choices, probability_sums, rival_writers
from pfx.kinds.commands.rewards import earned_by, earnings, is_timed, per_move
from pfx.kinds.commands.vectors import Side, Vector, action_names, vectors

_Counts = tuple[tuple[str, float], ...]
"""The labels that a move fires besides its action, each with the number of times."""


def counted_rewards(model: GuardedCommands) -> list[Reward]:
    """The rewards whose earnings by immediate and passive moves can be counted as the firings of a label."""
    if not model.rewards:
        return []
    undelayed, taken = [vector for vector in vectors(model) if not is_timed(model, vector)], set(action_names(model))
    values = ((one, [value for vector in undelayed for value in earned_by(one, vector)]) for one in model.rewards)
    return [
        reward
        for reward, found in values
        if found and reward.name and reward.name not in taken
        if not any(reads_state(value) or (is_number(value) and value < 0) for value in found)
    ]


def label_names(model: GuardedCommands) -> list[str]:
    emitted = (label for module in model.modules for c in module.commands for u in c.updates for label in u.emits)
    return list(dict.fromkeys([*action_names(model), *emitted, *(one.name or "" for one in counted_rewards(model))]))


def reward_rates(model: GuardedCommands) -> dict[str, Expr]:
    """What each named reward earns per unit of time. A variable hides a reward of its name."""
    hidden = {variable.name for variable in model.variables}
    named = (one for one in earnings(model) if one.name and one.name not in hidden and not one.without_delay)
    return {one.name or "": add([one.in_state, one.by_moves]) for one in named}


def commands_to_program(given: GuardedCommands) -> core.Program:
    """The program's variables have the model's names. The global ones belong to the first module."""
    return _Builder(given).program()


def may_fault(model: Model) -> bool:
    """Whether a model, or a component of it, has guarded commands with a fault that only exploring can rule out."""
    if isinstance(model, GuardedCommands):
        return any(command.requirements for command in commands_to_program(model).commands())
    return any(may_fault(part.model) for part in components_of(model) if part.model)


class _Builder:
    def __init__(self, given: GuardedCommands) -> None:
        self._counted = [reward.name for reward in counted_rewards(given)]
        self._labels: dict[str, dict[int, float]] = {label: {} for label in label_names(given)}
        self._variables = {variable.name: variable for variable in given.variables}
        self._model = model = _with_plain_guards(expanded(given))
        self._starts = start_state(model)
        self._box = {variable.name: declared(variable) for variable in model.variables}
        self._box |= {name: (0, self._box[name][1]) for name in natural_variables(model, self._box, self._starts)}
        self._commands: list[list[core.Command]] = [[] for _ in model.modules]
        self._keys: Counter[str] = Counter()
        self._modules = []
        for number, module in enumerate(model.modules):
            own = [*(() if number else model.globals), *module.variables]
            bounds = partial(self._bounds, own)
            variables = [core.Variable(v.name, self._starts[v.name], range=partial(self._range, v)) for v in own]
            self._modules.append(
                core.Module(module.name, variables, self._commands[number], bounds, Wording("command"))
            )
        self._actions: list[core.Action] = []

    def _range(self, variable: StateVariable) -> Range:
        low = ends(variable)[0]
        return self._box[variable.name][0] if low is None else constant(low), self._box[variable.name][1]

    def _bounds(self, variables: Sequence[StateVariable]) -> list[int | None]:
        return [int(high) if high - low < math.inf else None for low, high in map(self._range, variables)]

    def program(self) -> core.Program:
        model, found = self._model, vectors(self._model)
        for vector in found:
            self._add(vector)
            self._add_checks([*rival_writers(model, vector), *probability_sums(model, vector)], vector.immediate)
        self._add_checks(open_choices(found), True)
        variables = model.variables

        def describe(state: Sequence[int]) -> str:
            pairs = zip(variables, state, strict=True)
            return ", ".join(f"{v.name}={str(bool(n)).lower() if v.boolean else n}" for v, n in pairs) or "empty"

        quantities: dict[str, Expr] = {name: Count(name) for name in self._variables}
        return core.Program(self._modules, self._actions, self._labels, quantities | reward_rates(model), describe)

    def _key(self, name: str) -> str:
        """A name for some commands that no others have. A message shows it."""
        self._keys[name] += 1
        return name if self._keys[name] == 1 else self._key(f"{name} ({self._keys[name]})")

    def _add(self, vector: Vector) -> None:
        timing: Timing = "immediate" if vector.immediate else "timed" if is_timed(self._model, vector) else "passive"
        rewards = [] if timing == "timed" else [one for one in self._model.rewards if one.name in self._counted]
        checks = RangeChecks(self._model, vector, self._variables, self._box)
        sides = [list(self._parts(vector, side, timing, checks, rewards)) for side in vector.sides]
        if math.prod(map(len, sides)) > limits().expression_size:
            raise past_limit("expression_size", f"action '{vector.action}' has too many combinations of partners")
        for chosen in product(*sides):
            fired: dict[str, float] = {vector.action: 1.0} if vector.action else {}
            earned = ((reward.name or "", constant(per_move(reward, vector.action))) for reward in rewards)
            for label, times in (*(item for counts, _ in chosen for item in counts), *earned):
                fired |= {label: fired.get(label, 0.0) + times} if times else {}
            for label, times in fired.items():
                self._labels[label][len(self._actions)] = times
            name = vector.action or next((label for label, times in fired.items() if times == 1), "")
            parts = [part for _, part in chosen]
            self._actions.append(
                core.Action(name, core.Together(name, parts, "product") if parts[1:] else parts[0], timing)
            )

    def _parts(
        self, vector: Vector, side: Side, timing: Timing, checks: RangeChecks, rewards: Sequence[Reward]
    ) -> Iterator[tuple[_Counts, core.Part]]:
        """The updates of a side, in groups that fire the same labels."""
        keys: dict[_Counts, str] = {}
        module = self._modules[side.module]
        for position, command in side.commands.items():
            for update in command.updates if command.guard is not False else ():
                if update.rate == 0:
                    continue
                if (counts := _counts(update, rewards)) not in keys:
                    keys[counts] = self._key(f"{module.name}.{command.action or position + 1}")
                at, required = command_at(side.module, position), list(checks.of(side, position, update))
                made = core.Command(
                    keys[counts], command.guard, _changes(update), update.rate, timing, at, (), required
                )
                self._commands[side.module].append(made)
        return ((counts, core.Part(module, key)) for counts, key in keys.items())

    def _add_checks(self, required: Iterable[core.Requirement], immediate: bool) -> None:
        """An action that is enabled only where it is an error."""
        timing: Timing = "immediate" if immediate else "timed"
        for one in (one for one in required if one.violated is not False):
            key = self._key("check")
            self._commands[0].append(core.Command(key, False, {}, 1, timing, requirements=[one]))
            self._actions.append(core.Action("", core.Part(self._modules[0], key), timing))


def _counts(update: Update, rewards: Sequence[Reward]) -> _Counts:
    earned = ((name, value) for name, value in update.earns.items() if any(one.name == name for one in rewards))
    return tuple((label, float(constant(times))) for label, times in (*update.emits.items(), *earned))


def _changes(update: Update) -> Mapping[str, Expr]:
    def plain(new: Expr) -> Expr:
        match new:
            case bool():
                return int(new)
            case Op("+", (int() as step, Count() as count)):
                return apply("+", count, step)
        return new

    return {name: plain(new) for name, new in update.assignments.items() if new != Count(name)}


def _with_plain_guards(model: GuardedCommands) -> GuardedCommands:
    booleans = {variable.name: variable for variable in model.variables if variable.boolean}
    modules = (
        module.replace(commands=tuple(c.replace(guard=with_comparisons(c.guard, booleans)) for c in module.commands))
        for module in model.modules
    )
    return model.replace(modules=tuple(modules))
