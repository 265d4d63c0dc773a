"""The programs of a flat composition's components, joined by its connections."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pfx.core.program import Action, Branch, Either, Program, Share, Together, Tree
from pfx.core.renaming import renamed
from pfx.ir.binding import constant
from pfx.ir.composition import Component, Composition
from pfx.ir.expr import multiply
from pfx.ir.names import NameSpace
from pfx.kinds.composition.always_enabled import always_enabled
from pfx.kinds.composition.wiring import Outcome, Port, Wiring


class Member(NamedTuple):
    """With `in_net`, each action is a transition: it fires once under all its labels, and when passive signals none."""

    component: Component
    program: Program
    in_net: bool


@dataclass(frozen=True)
class _Answers:
    """The passive actions of one port with their outcomes, and the tree of them all."""

    actions: Sequence[tuple[Action, Sequence[Outcome]]]
    whole: Tree


def joined(flat: Composition, members: Sequence[Member]) -> Program:
    """A timed move and the passive move of another component that it signals are one action.

    Any other signal (from an immediate or a passive move, to the sender itself, or one of several) waits in a variable.
    The components settle one after the other, since they are independent until a signal is delivered. Then the signals
    are delivered as immediate actions, in the order of their ports. So cascades may have loops. If a signal anywhere in
    a cascade finds its label disabled, the timed move that began it does not happen.
    """
    return _Joint(flat, members).program()


class _Joint:
    def __init__(self, flat: Composition, members: Sequence[Member]) -> None:
        self._wiring, self._names = Wiring(flat), NameSpace(str)
        self._members = {member.component.name: self._renamed(member) for member in members}
        self._outcomes: dict[str, list[Sequence[Outcome]]] = {}
        passive: dict[Port, list[tuple[Action, Sequence[Outcome]]]] = {port: [] for port in self._wiring.entered}
        for name, member in self._members.items():
            self._outcomes[name] = []
            for action, means in zip(member.program.actions, member.program.fired, strict=True):
                self._outcomes[name].append(outcomes := self._outcomes_of(member, action, means))
                for label in (means if member.in_net else [action.name]) if action.timing == "passive" else ():
                    passive.get(Port(name, label), []).append((action, outcomes))
        self._answers = {port: _Answers(found, Either([a.tree for a, _ in found])) for port, found in passive.items()}
        self._actions: list[Action] = []
        self._labels: dict[str, dict[int, float]] = {
            f"{name}.{label}": {} for name, member in self._members.items() for label in member.program.labels
        }
        self._waiting: dict[Port, str] = {}

    def _renamed(self, member: Member) -> Member:
        prefix, program = member.component.name + ".", member.program
        names = {variable.name: self._names.fresh(prefix + variable.name) for variable in program.variables}
        return member._replace(program=renamed(program, prefix, names))

    def _outcomes_of(self, member: Member, action: Action, means: Mapping[str, float]) -> list[Outcome]:
        name, passive = member.component.name, action.timing == "passive"
        if (passive and member.in_net) or self._wiring.leaving[name].keys().isdisjoint(means):
            return [Outcome(1, means, ())]
        if member.in_net:
            return self._wiring.of_transition(name, list(means))
        return self._wiring.of_move(name, means, action.name if passive else None)

    def program(self) -> Program:
        above = 0
        for name, member in reversed(self._members.items()):
            levels = sorted({constant(a.priority) for a in member.program.actions if a.timing == "immediate"})
            ranks = {priority: rank for rank, priority in enumerate(levels, above + 1)}
            above += len(levels)
            actions = [
                replace(a, priority=ranks[constant(a.priority)]) if a.timing == "immediate" else a
                for a in member.program.actions
            ]
            self._members[name] = member._replace(program=replace(member.program, actions=actions))
        for name, member in self._members.items():
            for action, outcomes in zip(member.program.actions, self._outcomes[name], strict=True):
                for outcome in outcomes if action.timing != "passive" else ():
                    self._add_move(name, replace(action, name=f"{name}.{action.name}"), outcome)
        signals: dict[str, int] = {}
        while len(signals) < len(self._waiting):  # a delivery may leave further signals waiting
            for port, variable in list(self._waiting.items())[len(signals) :]:
                signals[variable] = -self._wiring.entered[port]
                for answer, outcomes in self._answers[port].actions:
                    delivery = Action(str(port), answer.tree, "immediate", signals[variable], variable)
                    for outcome in outcomes:
                        self._add(delivery, [(port.component, outcome)])
        programs = {name: member.program for name, member in self._members.items()}
        return Program(
            [module for program in programs.values() for module in program.modules],
            self._actions,
            self._labels,
            {f"{name}.{key}": value for name, part in programs.items() for key, value in part.quantities.items()},
            lambda state: "; ".join(self._described(state)),
            signals,
            not all(always_enabled(self._members[name].component, label) for name, label in self._waiting),
        )

    def _add_move(self, name: str, action: Action, outcome: Outcome) -> None:
        if action.timing == "immediate" or len(outcome.signals) != 1 or outcome.signals[0].component == name:
            self._add(action, [(name, outcome)])
            return
        port = outcome.signals[0]
        for answer, outcomes in self._answers[port].actions:
            both = Together(action.name, [action.tree, Share(answer.tree, self._answers[port].whole)], "product")
            for reply in outcomes:
                self._add(replace(action, tree=both), [(name, outcome), (port.component, reply)])

    def _add(self, action: Action, parts: Sequence[tuple[str, Outcome]]) -> None:
        """A joint action that counts the labels of all its `parts` and leaves the last one's signals waiting."""
        for name, outcome in parts:
            for label, count in outcome.counts.items():
                self._labels[f"{name}.{label}"][len(self._actions)] = count
        signals: Counter[str] = Counter({action.delivers: -1} if action.delivers else {})
        for port in parts[-1][1].signals:
            if port not in self._waiting:
                self._waiting[port] = self._names.fresh(f"{port} (waiting)")
            signals[self._waiting[port]] += 1
        share = multiply(*(outcome.share for _, outcome in parts))
        self._actions.append(
            replace(action, tree=Branch(action.tree, share, signals)) if signals or share != 1 else action
        )

    def _described(self, state: Sequence[int]) -> Iterator[str]:
        start = 0
        for name, (component, program, _) in self._members.items():
            own, start = state[start : start + len(program.variables)], start + len(program.variables)
            if component.use != "poisson":
                yield f"{name}: {program.describe(own)}"
        yield from (f"{port} is signalled" for port, count in zip(self._waiting, state[start:], strict=True) if count)
