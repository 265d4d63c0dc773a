"""The derivation graph of a small part of a PEPA system, one state at a time and with its rates kept symbolic.

It turns a composite or a finite family into a plain automaton. Whole models are compiled to a program instead.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from pfx.core.faults import mixed_rates
from pfx.core.flattening import shared_rate
from pfx.ir.binding import NeedsValues, constant
from pfx.ir.diagnostics import LimitExceeded
from pfx.ir.expr import Expr, add, is_number, names
from pfx.ir.limits import limits, past_limit
from pfx.kinds.pepa.faults import bad_argument, bad_rate
from pfx.kinds.pepa.local import Activity, Automaton, LocalState, with_counts
from pfx.kinds.pepa.tree import (
    Channel,
    Copies,
    Either,
    Hidden,
    Join,
    Partners,
    Process,
    Tree,
    alphabet,
    channels,
    processes,
)

Position = tuple[int, tuple[int, ...]]
"""Where one process is: its local state, and the value of each slot."""


class _Move(NamedTuple):
    rate: Expr
    passive: bool
    targets: tuple[tuple[int, Position], ...]


def too_large(what: str) -> LimitExceeded:
    """The model is valid, but its translation would go past the limit on the size of an expression."""
    return LimitExceeded(past_limit("expression_size", what, ("system",)).diagnostics)


def written_out(tree: Tree, arrays: bool = True) -> Tree:
    """A fresh copy of a tree. With `arrays`, each array becomes a cooperation of its members."""
    if isinstance(tree, Process):
        return Process(tree.automaton, tree.values, tree.copies, tree.together)
    if isinstance(tree, Join):
        return Join(tuple(written_out(operand, arrays) for operand in tree.operands), tree.sets)
    inner = written_out(tree.inner, arrays)
    if isinstance(tree, Hidden):
        return Hidden(inner, tree.actions)
    return repeated(inner, tree.copies, tree.actions) if arrays else Copies(inner, tree.copies, tree.actions)


def repeated(tree: Tree, copies: Expr, actions: tuple[str, ...]) -> Tree:
    """The cooperation that the array `tree[copies][actions]` stands for."""
    count = round(constant(copies))
    if count * len(processes(tree)) > limits().expression_size:
        raise too_large(f"an array of {count:,} must be written out here, and it has too many components")
    return Join(tuple(written_out(tree, False) for _ in range(count)), (tuple(dict.fromkeys(actions)),) * (count - 1))


class Derivation:
    """The states that a tree reaches by itself, as far as `cap` of them. Passive moves are followed.

    `only` are channels to follow instead of the tree's own. The tree must then be `written_out` already.
    """

    def __init__(self, tree: Tree, cap: int, only: Sequence[Channel] | None = None) -> None:
        self.tree = written_out(tree) if only is None else tree
        self.processes = processes(self.tree)
        self._index = {process: i for i, process in enumerate(self.processes)}
        self._known: dict[tuple[Automaton, Position], dict[str, list[tuple[Expr, bool, Position]]]] = {}
        first = tuple((0, tuple(round(constant(v)) for v in process.values.values())) for process in self.processes)
        self.states: list[tuple[Position, ...]] = [first]
        self.activities: list[Activity] = []
        self.complete = self._search(cap, channels(self.tree) if only is None else only)

    def _search(self, cap: int, actions: Sequence[Channel]) -> bool:
        numbers = {self.states[0]: 0}
        self._cap = cap
        for source, state in enumerate(self.states):
            for channel in actions:
                for move in self._moves(channel.partners, channel.action, state):
                    changed = list(state)
                    for i, position in move.targets:
                        changed[i] = position
                    target = numbers.setdefault(tuple(changed), len(self.states))
                    if target == len(self.states):
                        self.states.append(tuple(changed))
                    self.activities.append(Activity(channel.label, move.rate, move.passive, True, source, target, {}))
                    if len(self.states) > cap:
                        return False
        return True

    def _moves(self, partners: Partners, action: str, state: tuple[Position, ...]) -> list[_Move]:
        if isinstance(partners, Process):
            i = self._index[partners]
            local = self._local(partners.automaton, state[i]).get(action, ())
            return [_Move(rate, passive, ((i, target),)) for rate, passive, target in local]
        sides = [self._moves(part, action, state) for part in partners.parts]
        if isinstance(partners, Either):
            return [move for side in sides for move in side]
        if any(move.passive != side[0].passive for side in sides for move in side):
            raise mixed_rates(action, self.describe(state))
        return list(self._combined(sides)) if all(sides) else []

    def _combined(self, sides: list[list[_Move]]) -> Iterator[_Move]:
        apparent = [add(move.rate for move in side) for side in sides]
        passive = [side[0].passive for side in sides]
        for count, moves in enumerate(product(*sides)):
            if count > 10 * self._cap:
                raise too_large("a shared action has too many outcomes")
            rate = shared_rate([move.rate for move in moves], apparent, passive)
            yield _Move(rate, all(passive), tuple(target for move in moves for target in move.targets))

    def _local(self, automaton: Automaton, position: Position) -> dict[str, list[tuple[Expr, bool, Position]]]:
        if (automaton, position) not in self._known:
            found = self._known[automaton, position] = {}
            for activity, rate, target in local_moves(automaton, position):
                found.setdefault(activity.action, []).append((rate, activity.passive, target))
        return self._known[automaton, position]

    def describe(self, state: tuple[Position, ...]) -> str:
        return ", ".join(describe(p.automaton, position) for p, position in zip(self.processes, state, strict=True))

    def automaton(self) -> Automaton:
        """The complete derivation as one sequential component, in which hidden actions are tau."""
        states = []
        for number, state in enumerate(self.states):
            parts = [_fixed(p.automaton, position) for p, position in zip(self.processes, state, strict=True)]
            counts: dict[str, Expr] = {}
            for key, count in (item for part in parts for item in part.counts.items()):
                counts[key] = add((counts.get(key, 0), count))
            states.append(LocalState("_".join(part.name for part in parts)[:60], False, (self, number), {}, counts))
        actions = dict.fromkeys([*alphabet(self.tree), *(activity.action for activity in self.activities)])
        return Automaton(states, self.activities, tuple(actions))


def local_moves(automaton: Automaton, position: Position) -> Iterator[tuple[Activity, Expr, Position]]:
    """Each activity that is enabled at a position, with its rate and where it leads."""
    values = dict(zip(automaton.slots, position[1], strict=True))
    for activity in automaton.by_source[position[0]]:
        if constant(with_counts(activity.guard, values)):
            rate = with_counts(activity.rate, values)
            if is_number(rate) and rate < 0:
                raise bad_rate(activity.action, rate, describe(automaton, position))
            after = [constant(with_counts(activity.updates.get(slot, old), values)) for slot, old in values.items()]
            for value in after:
                if value != int(value) or abs(value) >= 2**31:
                    raise bad_argument(activity.action, value, describe(automaton, position))
            yield activity, rate, (activity.target, tuple(map(int, after)))


def _argument_values(automaton: Automaton, position: Position) -> list[int]:
    return [position[1][automaton.slots.index(slot)] for slot in automaton.states[position[0]].arguments.values()]


def describe(automaton: Automaton, position: Position) -> str:
    values = _argument_values(automaton, position)
    return automaton.states[position[0]].name + (f"({', '.join(map(str, values))})" if values else "")


def _fixed(automaton: Automaton, position: Position) -> LocalState:
    """One member of a family, as a state of its own."""
    state, values = automaton.states[position[0]], _argument_values(automaton, position)
    if not values:
        return state
    slots = dict(zip(automaton.slots, position[1], strict=True))
    name = "_".join([state.name, *(str(value).replace("-", "m") for value in values)])
    counts = {key: with_counts(count, slots) for key, count in state.counts.items()}
    return LocalState(name, state.named, (state.identity, *values), {}, counts)


def expanded(process: Process, cap: int, within: Collection[Position] | None = None) -> Automaton | None:
    """A process with a state for each member of its families; None if there are more than `cap`.

    `within` holds all the positions that it reaches among its partners. An activity that leads elsewhere never fires,
    and becomes a self-loop.
    """
    automaton = process.automaton
    order = [(0, tuple(round(constant(value)) for value in process.values.values()))]
    numbers, activities = {order[0]: 0}, []
    for source, position in enumerate(order):
        for activity, rate, after in local_moves(automaton, position):
            target = numbers.setdefault(after, len(order)) if within is None or after in within else source
            if target == len(order):
                order.append(after)
            activities.append(Activity(activity.action, rate, activity.passive, True, source, target, {}))
        if len(order) > cap:
            return None
    return Automaton([_fixed(automaton, position) for position in order], activities, automaton.alphabet)


def require_shape(process: Process) -> None:
    """Ask for the values of all the parameters that decide which states a process reaches."""
    shaping = [expr for one in process.automaton.activities for expr in (one.guard, *one.updates.values())]
    if needed := [name for expr in (*process.values.values(), *shaping) for name in names(expr)]:
        raise NeedsValues(dict.fromkeys(needed))
