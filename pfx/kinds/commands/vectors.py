"""Which commands move together, and expressions for what they then do in a state."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from pfx.ir.commands import Command, GuardedCommands, Update
from pfx.ir.expr import Expr, add, all_of, any_of, apply, multiply, reads_state


class Side(NamedTuple):
    """The commands with which a module takes part, by their positions in it."""

    module: int
    commands: dict[int, Command]


class Vector(NamedTuple):
    """One update of one enabled command of each side move together, at the product of their rates."""

    action: str | None
    sides: Sequence[Side]
    immediate: bool


def vectors(model: GuardedCommands) -> list[Vector]:
    """Each unlabelled command by itself, and then each action or synchronisation for which every side has a command."""
    found: list[Vector] = []
    offered: dict[str, dict[int, Side]] = {}
    for number, module in enumerate(model.modules):
        for position, command in enumerate(module.commands):
            if command.action is None:
                found.append(Vector(None, [Side(number, {position: command})], command.immediate))
            else:
                offered.setdefault(command.action, {}).setdefault(number, Side(number, {})).commands[position] = command
    joined: list[tuple[str | None, list[Side]]] = []
    if model.synchronisations is None:
        joined += [(action, list(sides.values())) for action, sides in offered.items()]
    numbers = {module.name: number for number, module in enumerate(model.modules)}
    for one in model.synchronisations or ():
        wanted = [offered.get(action, {}).get(numbers.get(name, -1)) for name, action in one.modules.items()]
        if wanted and None not in wanted:
            joined.append((one.action, list(filter(None, wanted))))
    for action, sides in joined:
        for immediate in (False, True):
            alike = [Side(m, {i: c for i, c in own.items() if c.immediate == immediate}) for m, own in sides]
            found += [Vector(action, alike, immediate)] if all(side.commands for side in alike) else []
    return found


def action_names(model: GuardedCommands) -> list[str]:
    """The actions by which moves are known outside their modules."""
    named = model.synchronisations
    holders = [command for module in model.modules for command in module.commands] if named is None else named
    return list(dict.fromkeys(one.action for one in holders if one.action))


def is_live(update: Update) -> Expr:
    """Whether its rate is not 0. A parameter is taken to be positive."""
    return apply(">", update.rate, 0) if reads_state(update.rate) else update.rate != 0


def is_enabled(commands: Iterable[Command], among: Callable[[Update], bool] = lambda _: True) -> Expr:
    return any_of(all_of([one.guard, any_of(map(is_live, filter(among, one.updates)))]) for one in commands)


def total(side: Side, weight: Callable[[Update], Expr] = lambda _: 1) -> Expr:
    """Σ rate × weight over the enabled updates."""
    sums = ((one.guard, add(multiply(u.rate, weight(u)) for u in one.updates)) for one in side.commands.values())
    return add(apply("if", guard, rate, 0) for guard, rate in sums)
