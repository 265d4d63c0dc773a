"""The commands of a program, grouped so that Storm and PRISM read them as pfx does."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from pfx.ir.base import Measure
from pfx.ir.binding import constant
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import Enabled, Expr, Op, add, all_of, any_of, apply, multiply, substitute
from pfx.ir.names import NameSpace
from pfx.toolkit import Command, Program, step_of
from pfx_converters.commands.synchronising import Synchroniser, is_enabled, total_rate

_MOST_TERMS = 3_000_000


class Choice(NamedTuple):
    """One guard before several commands, whose own guards are left out. The choices of one `name` synchronise.

    In an immediate choice the rates are probabilities. `fired` has the labels that each branch counts
    for; of the partners in a move, only the first has them.
    """

    name: str
    guard: Expr
    branches: Sequence[Command]
    module: int = 0
    fired: Sequence[Mapping[str, float]] = ()
    immediate: bool = False
    idle: bool = False


def idling(guard: Expr) -> Choice:
    """A self-loop for states with no other move. Storm would add one itself, but then give them no rewards."""
    return Choice("idle", guard, [Command("idle", True, {}, 1)], idle=True)


class ActionNames:
    """A move counts for the action that it is written under, so a label's name goes only to moves that fire it once."""

    def __init__(self, program: Program) -> None:
        self._program, self._free, self._space = program, set(program.labels), NameSpace(str, program.labels)

    def of(self, action: int) -> str:
        """A name that no other moves have."""
        name, fired = self._program.actions[action].name, self._program.fired[action]
        own = next((label for label in (name, *fired) if label in self._free and fired.get(label) == 1), None)
        self._free.discard(own or "")
        return own or self._space.fresh(name or "move")


class ByAction:
    """A program written action by action. One with immediate actions must have one module."""

    def __init__(self, program: Program) -> None:
        self.program, self.quantities = program, program.quantities
        synchroniser = Synchroniser(program)
        self._vectors = [synchroniser.vectors(action.tree) for action in program.actions]
        # Nothing drives a passive action in a model that stands alone, so it is in neither list.
        self._timed = dict.fromkeys(i for i, a in enumerate(program.actions) if a.timing in ("timed", "untimed"))
        self._immediate = [i for i, action in enumerate(program.actions) if action.timing == "immediate"]

    def value(self, measure: Measure) -> Expr:
        """A timed action's throughput is the mean of its rate: Storm miscounts rewards on rival timed edges."""
        labels = self.program.labels
        if measure.value is None:
            counted = (item for label in measure.labels for item in labels[label].items())
            return add(multiply(times, total_rate(self._vectors[i])) for i, times in counted if i in self._timed)
        return substitute(measure.value, lambda x: self._enabled(labels[x.name]) if isinstance(x, Enabled) else x)

    def _enabled(self, actions: Iterable[int]) -> Expr:
        return any_of(is_enabled(self._vectors[i]) for i in actions)

    def _commands(self, actions: Iterable[int]) -> list[tuple[int, Command]]:
        return [(i, command) for i in actions for (side,) in self._vectors[i] for command in side.commands]

    def choices(self) -> Iterator[Choice]:
        """The immediate actions of one priority are one choice, so nothing is left open."""
        actions, fired, names = self.program.actions, self.program.fired, ActionNames(self.program)
        unopposed: list[Expr] = []
        priorities = {i: constant(actions[i].priority) for i in self._immediate}
        for _, level in groupby(sorted(priorities, key=lambda i: -priorities[i]), priorities.__getitem__):
            found = self._commands(level)
            rivals = [command for _, command in found]
            weights = [apply("if", rival.guard, rival.rate, 0) for rival in rivals]
            some, total = any_of(rival.guard for rival in rivals), add(weights)
            if isinstance(total, Op) and total.size * len(actions) > _MOST_TERMS:
                raise Inapplicable.of(LOSS, "every guard would have to list very many immediate transitions")
            shares = [apply("/", weight, total) for weight in weights] if rivals[1:] else [1] * len(rivals)
            branches = [replace(rival, rate=share) for rival, share in zip(rivals, shares, strict=True)]
            yield Choice("", all_of([*unopposed, some]), branches, 0, [fired[i] for i, _ in found], immediate=True)
            unopposed.append(apply("!", some))
        counts = {command: fired[i] for i, command in self._commands(self._timed)} if unopposed else {}
        for group in _by_effect(list(counts)):
            guard = all_of([any_of(one.guard for one in group), *unopposed])
            branches = [replace(one, rate=apply("if", one.guard, one.rate, 0)) for one in group] if group[1:] else group
            yield Choice("", guard, branches, 0, [counts[one] for one in group])
        for i in () if unopposed else self._timed:
            for vector in self._vectors[i]:
                name = names.of(i) if actions[i].name or vector[1:] else ""
                for side in vector:
                    own = [fired[i]] if side is vector[0] else []
                    yield from (Choice(name, one.guard, [one], side.module, own) for one in side.commands)
        yield idling(all_of([*(apply("!", self._enabled([i])) for i in self._timed), *unopposed]))


def _by_effect(commands: Sequence[Command]) -> Iterable[list[Command]]:
    """Beside immediate actions, timed commands that may lead to the same state are one choice.

    Of two timed edges of a Markov automaton with the same target, Storm 2.0 keeps one and drops the other's rate.
    """
    effects: list[Mapping[str, int | None]] = [
        {name: step_of(update, name) for name, update in command.updates.items()} for command in commands
    ]
    known = all(None not in steps.values() for steps in effects)
    groups: dict[object, list[Command]] = {}
    for command, steps in zip(commands, effects, strict=True):
        groups.setdefault(known and frozenset(item for item in steps.items() if item[1]), []).append(command)
    return groups.values()
