"""Guarded commands in the narrower forms that the PRISM language and PEPA need, with the same chain and measures."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product

from pfx.core.graphs import reachable
from pfx.ir.base import FrozenDict
from pfx.ir.codes import LOSS
from pfx.ir.commands import (
    Command,
    GuardedCommands,
    Module,
    Reward,
    StateVariable,
    Synchronisation,
    TransitionReward,
    Update,
)
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import Expr, add, all_of, apply, counts, multiply
from pfx.ir.limits import limits
from pfx.ir.names import NameSpace
from pfx.ir.rewriting import expressions
from pfx.kinds.commands.rewards import earned_on_updates
from pfx.kinds.commands.vectors import Vector, action_names, total, vectors

_Group = tuple[Sequence[int], Sequence[StateVariable]]
"""The numbers of some modules, and the global variables that go with them."""


def with_shared_names(model: GuardedCommands) -> GuardedCommands:
    """Without `synchronisations`: each gets an action of its own, which counts for the one that it stood for."""
    if model.synchronisations is None:
        return model
    found, known = vectors(model), action_names(model)
    names, first = NameSpace(str, known), set(known)
    commands: list[list[Command]] = [[] for _ in model.modules]
    aliases: dict[str | None, list[str | None]] = {None: [None]}
    for vector in found:
        name = vector.action
        if name not in first and (name or vector.sides[1:]):
            name = names.fresh(name or "tau")
        first.discard(name or "")
        aliases.setdefault(vector.action, []).extend([name] if name else [])
        for i, side in enumerate(vector.sides):
            more = {vector.action: 1} if vector.action and name != vector.action and not i else {}
            for one in side.commands.values():
                updates = tuple(update.replace(emits=_summed([update.emits, more])) for update in one.updates)
                commands[side.module].append(one.replace(action=name, updates=updates))

    def reward(old: Reward) -> Reward:
        items = (item.replace(action=name) for item in old.transitions for name in aliases.get(item.action, ()))
        return old.replace(transitions=tuple(items))

    modules = tuple(module.replace(commands=tuple(own)) for module, own in zip(model.modules, commands, strict=True))
    return model.replace(modules=modules, synchronisations=None, rewards=tuple(map(reward, model.rewards)))


def _summed(tables: Sequence[Mapping[str, Expr]]) -> FrozenDict[Expr]:
    return FrozenDict({key: add(one.get(key, 0) for one in tables) for table in tables for key in table})


def with_action_rewards(model: GuardedCommands) -> GuardedCommands:
    """Without `earns`: each move of an action earns the mean of its moves' values in that state, weighted by rate."""
    by_action: dict[str | None, list[Vector]] = {}
    for vector in vectors(model):
        by_action.setdefault(vector.action, []).append(vector)

    def items(name: str) -> Iterator[TransitionReward]:
        for action, found in by_action.items():
            if (flow := add(term for vector in found for term in earned_on_updates(name, vector))) == 0:
                continue
            sides = [
                {update.earns.get(name, 0) for command in side.commands.values() for update in command.updates}
                for vector in found
                for side in vector.sides
            ]
            if not found[1:] and all(len(values) == 1 for values in sides):
                yield TransitionReward(action=action, value=add(value for (value,) in sides))
            else:
                rate = add(multiply(*map(total, vector.sides)) for vector in found)
                yield TransitionReward(action=action, guard=apply(">", rate, 0), value=apply("/", flow, rate))

    rewards = (
        one.replace(transitions=(*one.transitions, *items(one.name))) if one.name else one for one in model.rewards
    )
    return model.replace(rewards=tuple(rewards))


def with_own_variables(model: GuardedCommands) -> GuardedCommands:
    """No command with an action sets a global variable: each goes to the one module that sets it, if there is one.

    Otherwise the modules are multiplied out into one. The model must have no `synchronisations`.
    """
    writers: dict[str, set[int]] = {}
    labelled: set[str] = set()
    for number, module in enumerate(model.modules):
        for command in module.commands:
            for name in (name for update in command.updates for name in update.assignments):
                writers.setdefault(name, set()).add(number)
                labelled.update([name] if command.action else [])
    moved = [variable for variable in model.globals if variable.name in labelled]
    if any(len(writers[variable.name]) > 1 for variable in moved):
        return _merged(model, [(range(len(model.modules)), model.globals)])

    def own(number: int) -> list[StateVariable]:
        return [variable for variable in moved if number in writers[variable.name]]

    modules = tuple(module.replace(variables=(*own(i), *module.variables)) for i, module in enumerate(model.modules))
    return model.replace(globals=tuple(one for one in model.globals if one.name not in labelled), modules=modules)


def with_closed_modules(model: GuardedCommands) -> GuardedCommands:
    """No module uses a variable of another, or a global one: those that do are multiplied out into one module.

    The model must have no formulas in its commands. Only its moves are kept, under the actions that it had.
    """
    users = {variable.name: {i} for i, module in enumerate(model.modules) for variable in module.variables}
    for number, module in enumerate(model.modules):
        used = [name for expr, _ in expressions(module) for name in counts(expr)]
        for name in (*used, *(name for one in module.commands for u in one.updates for name in u.assignments)):
            users.setdefault(name, set()).add(number)
    linked: list[set[int]] = [set() for _ in model.modules]
    for numbers in users.values():
        for number in numbers:
            linked[number].add(min(numbers))
        linked[min(numbers)] |= numbers
    groups: list[_Group] = []
    left = dict.fromkeys(range(len(model.modules)))
    while left:
        members = sorted(reachable([next(iter(left))], linked.__getitem__))
        groups.append((members, [one for one in model.globals if min(users.get(one.name, {0})) in members]))
        for number in members:
            del left[number]
    return _merged(model, groups)


def _merged(model: GuardedCommands, groups: Sequence[_Group]) -> GuardedCommands:
    """A module for each group, with a command for each way in which its members' commands move together."""
    names = NameSpace(str)
    titles = [names.fresh("_".join(model.modules[i].name for i in members[:3])) for members, _ in groups]
    owner = {member: number for number, (members, _) in enumerate(groups) for member in members}
    commands: list[list[Command]] = [[] for _ in groups]
    joins = []
    for index, vector in enumerate(vectors(model)):
        is_named = model.synchronisations is None or not (vector.action or vector.sides[1:])
        action = vector.action if is_named else f"move_{index}"
        partners: dict[int, list[Collection[Command]]] = {}
        for side in vector.sides:
            partners.setdefault(owner[side.module], []).append(side.commands.values())
        for number, sides in partners.items():
            if math.prod(sum(len(one.updates) for one in side) for side in sides) > limits().expression_size:
                raise Inapplicable.of(LOSS, f"action '{vector.action}' has too many combinations of partners")
            for chosen in product(*sides):
                updates = tuple(map(_joint, product(*(one.updates for one in chosen))))
                guard = all_of(one.guard for one in chosen)
                commands[number].append(chosen[0].replace(action=action, guard=guard, updates=updates))
        if action and not is_named:
            joins.append(Synchronisation(action=vector.action, modules={titles[i]: action for i in partners}))
    modules = (
        Module(name=title, variables=(*shared, *(v for i in members for v in model.modules[i].variables)), commands=own)
        for title, (members, shared), own in zip(titles, groups, map(tuple, commands), strict=True)
    )
    listed = None if model.synchronisations is None else tuple(joins)
    return model.replace(globals=(), modules=tuple(modules), synchronisations=listed)


def _joint(updates: Sequence[Update]) -> Update:
    return updates[0].replace(
        rate=multiply(*(one.rate for one in updates)),
        assignments=FrozenDict({name: value for one in updates for name, value in one.assignments.items()}),
        earns=_summed([one.earns for one in updates]),
        emits=_summed([one.emits for one in updates]),
    )
