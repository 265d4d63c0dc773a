"""A PEPA system as sequential processes and the channels between them, with its arrays as counts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

from pfx.core.faults import lone_passive, mixed_rates
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable, InvalidModel, LimitExceeded
from pfx.ir.expr import is_number, multiply
from pfx.ir.pepa import TAU, Pepa
from pfx.kinds.pepa.derive import Derivation, expanded, repeated, written_out
from pfx.kinds.pepa.interface import pepa_keys
from pfx.kinds.pepa.local import Automaton
from pfx.kinds.pepa.neighbourhood import is_always_active
from pfx.kinds.pepa.tree import (
    Channel,
    Copies,
    Hidden,
    Join,
    Partners,
    Process,
    Tree,
    can_be,
    channels,
    members,
    nodes,
    processes,
    system_tree,
    throughput_keys,
)

MOST_COUNTS = 500
"""An array has a count for each state of a member. Where a member has more than this, the members are written out."""
_SEARCH_STEPS = 100_000


@dataclass(frozen=True)
class Structure:
    """`tree` has no arrays and no action that is blocked for ever; `written` is the tree as the text has it."""

    tree: Tree
    written: Tree
    processes: list[Process]
    channels: list[Channel]
    keys: list[str]
    labels: list[str]


def structure(model: Pepa) -> Structure:
    written = system_tree(model)
    tree = _pruned(_counted(written))
    return Structure(tree, written, processes(tree), channels(tree), pepa_keys(model), throughput_keys(written))


def _counted(tree: Tree) -> Tree:
    if isinstance(tree, Process):
        return tree
    if isinstance(tree, Join):
        return replace(tree, operands=tuple(map(_counted, tree.operands)))
    if isinstance(tree, Hidden):
        return replace(tree, inner=_counted(tree.inner))
    inner, copies = tree.inner, tree.copies
    while isinstance(inner, Copies) and set(inner.actions) == set(tree.actions):
        copies = multiply(copies, inner.copies)
        inner = inner.inner
    copies = round(copies) if is_number(copies) else copies
    if copies == 1:
        return _counted(inner)
    member = _member(inner)
    return Process(member, {}, copies, tree.actions) if member else repeated(_counted(inner), copies, tree.actions)


def _member(tree: Tree) -> Automaton | None:
    """One member of an array as a plain automaton, if it is small enough."""
    if isinstance(tree, Process) and not tree.automaton.slots:
        return tree.automaton
    try:
        if isinstance(tree, Process):
            return expanded(tree, MOST_COUNTS)
        derivation = Derivation(tree, MOST_COUNTS)
    except (InvalidModel, LimitExceeded):  # the member's partners may keep it from the state that has the fault
        return None
    return derivation.automaton() if derivation.complete else None


def _pruned(tree: Tree) -> Tree:
    """The tree without the activities that are blocked for ever, nor the states that only those lead to."""
    restricted = cache(_restricted)
    while True:
        live: dict[Process, set[str]] = {process: set() for process in processes(tree)}
        for channel in channels(tree):
            for process in members(channel.partners):
                live[process].add(channel.action)
        smaller = {
            process: replace(process, automaton=restricted(process.automaton, frozenset(actions)))
            for process, actions in live.items()
            if len(actions) < len(process.automaton.by_action)
        }
        if not smaller:
            return tree
        tree = _exchanged(tree, smaller)


def _restricted(automaton: Automaton, actions: frozenset[str]) -> Automaton:
    order, numbers, activities = [0], {0: 0}, []
    for source, old in enumerate(order):
        for activity in automaton.by_source[old]:
            if activity.action in actions:
                if numbers.setdefault(activity.target, len(order)) == len(order):
                    order.append(activity.target)
                activities.append(activity._replace(source=source, target=numbers[activity.target]))
    return replace(automaton, states=[automaton.states[old] for old in order], activities=activities)


def _exchanged(tree: Tree, new: Mapping[Process, Process]) -> Tree:
    if isinstance(tree, Process):
        return new.get(tree, tree)
    if isinstance(tree, Join):
        return replace(tree, operands=tuple(_exchanged(operand, new) for operand in tree.operands))
    return replace(tree, inner=_exchanged(tree.inner, new))


def _may_be_mixed(partners: Partners, action: str) -> bool:
    if can_be(partners, action, passive=True) and can_be(partners, action, passive=False):
        if not isinstance(partners, Process):
            return True
        offers = {(activity.source, activity.passive) for activity in partners.automaton.by_action[action]}
        return action in partners.together or partners.copies != 1 or len(offers) > len({at for at, _ in offers})
    return not isinstance(partners, Process) and any(_may_be_mixed(part, action) for part in partners.parts)


def open_actions(system: Structure, passive_ok: bool) -> set[str]:
    """The actions that may reach the top passively, for a translation that would lose sight of the model's faults.

    Most models show from their text that they have no such fault. Others are searched, first around the action and
    then whole: a fault raises `InvalidModel`, and a model that is too large to search raises `Inapplicable`.
    """
    passive = [channel for channel in system.channels if can_be(channel.partners, channel.action, passive=True)]
    doubtful = [channel for channel in passive if not passive_ok or channel.label == TAU]
    doubtful += [channel for channel in system.channels if _may_be_mixed(channel.partners, channel.action)]
    for action, label in dict.fromkeys(channel[:2] for channel in doubtful):
        if is_always_active(system.written, action, label, _SEARCH_STEPS // len(doubtful)):
            passive = [channel for channel in passive if channel[:2] != (action, label)]
            doubtful = [channel for channel in doubtful if channel[:2] != (action, label)]
    actions = {channel.label for channel in passive}
    if not doubtful and not (actions and len(system.processes) > 1 and _is_plain(system)):
        return actions
    found = search(system.written)
    if found:
        _refuse_faults(found, passive_ok)
        if found.complete:
            return {activity.action for activity in found.activities if activity.passive}
    if doubtful:
        message = f"action '{doubtful[0].action}' may be passive with no active partner, or beside an active offer"
        hint = "the model is too large to rule that out here; --method ctmc checks each state"
        raise Inapplicable.of(INAPPLICABLE, message, ("system",), hint)
    return actions


def _is_plain(system: Structure) -> bool:
    """Whether a search needs the value of no parameter."""
    return all(is_number(node.copies) for node in nodes(system.written) if isinstance(node, Copies)) and not any(
        process.automaton.slots or not all(is_number(activity.guard) for activity in process.automaton.activities)
        for process in processes(system.written)
    )


def search(tree: Tree) -> Derivation | None:
    """As much of the derivation graph as a second or two allows."""
    try:
        width = len(processes(written_out(tree)))
        return Derivation(tree, _SEARCH_STEPS // (width + len(channels(tree))))
    except LimitExceeded:
        return None


def _refuse_faults(found: Derivation, passive_ok: bool) -> None:
    modes: dict[tuple[int, str], bool] = {}
    for activity in found.activities:
        if activity.passive and (not passive_ok or activity.action == TAU):
            raise lone_passive(activity.action, found.describe(found.states[activity.source]))
        if modes.setdefault((activity.source, activity.action), activity.passive) != activity.passive:
            raise mixed_rates(activity.action, found.describe(found.states[activity.source]))
