"""A PEPA system equation as a tree of sequential processes, and who takes part in each action."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pfx.ir.diagnostics import Pointer
from pfx.ir.expr import Expr
from pfx.ir.limits import limits, past_limit
from pfx.ir.pepa import TAU, Array, Constant, Cooperation, Hiding, Pepa, Term
from pfx.kinds.pepa.local import Automata, Automaton, with_names


@dataclass(frozen=True, eq=False)
class Process:
    """A leaf: an automaton and the first value of each of its slots.

    Once arrays are counted, it may stand for several `copies`, which all move at once on the actions in `together`.
    """

    automaton: Automaton
    values: Mapping[str, Expr] = field(default_factory=dict)
    copies: Expr = 1
    together: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.automaton.states[0].name


@dataclass(frozen=True, eq=False)
class Join:
    """Cooperations grouped to the left: `sets[i]` stands between operand i + 1 and all those before it."""

    operands: tuple[Tree, ...]
    sets: tuple[tuple[str, ...], ...]
    at: Pointer = ()


@dataclass(frozen=True, eq=False)
class Hidden:
    inner: Tree
    actions: tuple[str, ...]
    at: Pointer = ()


@dataclass(frozen=True, eq=False)
class Copies:
    inner: Tree
    copies: Expr
    actions: tuple[str, ...]
    at: Pointer = ()


Tree = Process | Join | Hidden | Copies


def system_tree(model: Pepa) -> Tree:
    """The system equation of a checked model, with composite constants expanded and `<*>` resolved."""
    return _Expansion(model).tree(model.system, {}, ("system",), 0)


class _Expansion:
    def __init__(self, model: Pepa) -> None:
        self.automata = Automata(model)
        self.size = 0

    def tree(self, term: Term, scope: Mapping[str, Expr], at: Pointer, depth: int) -> Tree:
        while isinstance(term, Constant) and term.name in self.automata.composites:
            definition = self.automata.definitions[term.name]
            scope = dict(zip(definition.arguments, [with_names(v, scope) for v in term.arguments], strict=True))
            term, at = definition.body, ("definitions", definition.name, "body")
        if depth > limits().nesting:
            raise past_limit("nesting", "the system equation is nested too deeply", at)
        if isinstance(term, Hiding):
            return Hidden(self.tree(term.term, scope, (*at, "term"), depth + 1), term.actions, at)
        if isinstance(term, Array):
            inner = self.tree(term.term, scope, (*at, "term"), depth + 1)
            return Copies(inner, with_names(term.copies, scope), term.actions, at)
        if isinstance(term, Cooperation):
            parts = [self.tree(part, scope, (*at, "operands", i), depth + 1) for i, part in enumerate(term.operands)]
            sets = common_actions(parts) if term.wildcard else (tuple(dict.fromkeys(term.actions)),) * (len(parts) - 1)
            return Join(tuple(parts), sets, at)
        self.size += 1
        if self.size > limits().expression_size:
            raise past_limit("expression_size", "the system equation has too many components", ("system",))
        return Process(*self.automata.start(term, scope))


def common_actions(operands: list[Tree]) -> tuple[tuple[str, ...], ...]:
    """What `<*>` means at each step of a chain: the actions known both to an operand and to one before it."""
    known: set[str] = set()
    sets = []
    for operand in operands:
        actions = alphabet(operand)
        sets.append(tuple(action for action in actions if action in known))
        known.update(actions)
    return tuple(sets[1:])


def alphabet(tree: Tree) -> list[str]:
    """The actions that the text gives a tree, less tau and the hidden ones."""
    if isinstance(tree, Process):
        return [action for action in tree.automaton.alphabet if action != TAU]
    if isinstance(tree, Join):
        return list(dict.fromkeys(action for operand in tree.operands for action in alphabet(operand)))
    hidden = set(tree.actions) if isinstance(tree, Hidden) else ()
    return [action for action in alphabet(tree.inner) if action not in hidden]


def nodes(tree: Tree) -> Iterator[Tree]:
    pending = [tree]
    while pending:
        yield (tree := pending.pop())
        if not isinstance(tree, Process):
            pending += reversed(tree.operands) if isinstance(tree, Join) else [tree.inner]


def processes(tree: Tree) -> list[Process]:
    return [node for node in nodes(tree) if isinstance(node, Process)]


@dataclass(eq=False)
class Either:
    """Partners of which any one performs an action. Their apparent rates add up."""

    parts: list[Partners]


@dataclass(eq=False)
class Together:
    """Partners that all perform an action at once, at the least of their apparent rates."""

    parts: list[Partners]


Partners = Process | Either | Together


class Channel(NamedTuple):
    """An action and those who perform it. An action has a further channel, with the label tau, for each hiding.

    A process and an action meet in at most one channel, and in none if a cooperation blocks them for ever.
    """

    action: str
    label: str
    partners: Partners


def channels(tree: Tree) -> list[Channel]:
    hidden: list[Channel] = []
    visible = _visible(tree, hidden)
    return [*(Channel(action, action, partners) for action, partners in visible.items()), *hidden]


def _visible(tree: Tree, hidden: list[Channel]) -> dict[str, Partners]:
    if isinstance(tree, Process):
        if TAU in tree.automaton.by_action:
            hidden.append(Channel(TAU, TAU, tree))
        return {action: tree for action in tree.automaton.by_action if action != TAU}
    if not isinstance(tree, Join):
        found = _visible(tree.inner, hidden)
        if isinstance(tree, Hidden):
            hidden += [Channel(action, TAU, found.pop(action)) for action in tree.actions if action in found]
        return found
    found = _visible(tree.operands[0], hidden)
    for operand, shared in zip(tree.operands[1:], tree.sets, strict=True):
        right = _visible(operand, hidden)
        for action in shared:
            other = right.pop(action, None)
            if other and action in found:
                found[action] = _joined(Together, found[action], other)
            else:
                found.pop(action, None)
        for action, other in right.items():
            found[action] = _joined(Either, found[action], other) if action in found else other
    return found


def _joined(kind: type[Either | Together], left: Partners, right: Partners) -> Partners:
    group = left if isinstance(left, kind) else kind([left])
    group.parts += right.parts if isinstance(right, kind) else [right]
    return group


def members(partners: Partners) -> list[Process]:
    if isinstance(partners, Process):
        return [partners]
    return [process for part in partners.parts for process in members(part)]


def branches(partners: Partners) -> list[Partners]:
    """The partners that perform the action without each other."""
    return partners.parts if isinstance(partners, Either) else [partners]


def can_be(partners: Partners, action: str, *, passive: bool) -> bool:
    """Whether the partners' move may be passive, or active, in some state."""
    if isinstance(partners, Process):
        return any(activity.passive == passive for activity in partners.automaton.by_action[action])
    found = (can_be(part, action, passive=passive) for part in partners.parts)
    return all(found) if passive and isinstance(partners, Together) else any(found)


def throughput_keys(tree: Tree) -> list[str]:
    """The keys of the default throughputs: the visible actions, blocked ones too, and tau if anything is hidden."""
    return [*alphabet(tree), *([TAU] if any(channel.label == TAU for channel in channels(tree)) else [])]
