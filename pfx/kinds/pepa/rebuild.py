"""Making PEPA models out of some of a system's processes, with their actions renamed or left out."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pfx.ir.expr import Count, Expr, Name, add, multiply, names
from pfx.ir.names import NameSpace
from pfx.ir.pepa import Array, Choice, Constant, Cooperation, Definition, Guarded, Pepa, Prefix, Stop, Term
from pfx.kinds.pepa.local import Activity, Automaton, LocalState, with_counts
from pfx.kinds.pepa.tree import Hidden, Join, Process, Tree

Renaming = Mapping[str, Sequence[str]]
"""The new names of each action. An activity is written once under each of them, so not at all if there is none."""

_LONG_CHAIN = 20


class Definitions:
    """Process definitions written from automata. Processes of one `variant` share the definitions of their states.

    The first state to ask for one of `keys` as its name gets it, and no made-up name is one of them.
    """

    def __init__(self, keys: Iterable[str]) -> None:
        self._unclaimed = set(keys)
        self._space = NameSpace(str, self._unclaimed)
        self._names: dict[tuple[Hashable, Hashable], str] = {}
        self.written: list[Definition] = []
        self.quantities: dict[Hashable, dict[str, list[Expr]]] = {}
        """For each variant, the terms of each original key in the new keys."""

    def add(self, process: Process, variant: Hashable, renaming: Renaming | None = None) -> Constant:
        """Define all that one copy of the process can become, and return the constant that it starts as."""
        automaton, pending = process.automaton, list[int]()

        def named(number: int) -> str:
            state = automaton.states[number]
            if (variant, state.identity) not in self._names:
                keeps = state.named and state.name in self._unclaimed and state.identity == state.name
                self._names[variant, state.identity] = state.name if keeps else self._space.fresh(state.name)
                self._unclaimed -= {state.name} if keeps else set()
                pending.append(number)
            return self._names[variant, state.identity]

        def after(activity: Activity, values: Mapping[str, Expr]) -> Term:
            target = automaton.states[activity.target]
            if _is_inlined(automaton, activity.target):
                return body(activity.target, {})
            slots = target.arguments.values()
            arguments = tuple(with_counts(activity.updates.get(slot, Count(slot)), values) for slot in slots)
            return Constant(name=named(activity.target), arguments=arguments)

        def body(number: int, values: Mapping[str, Expr]) -> Term:
            options: list[Term] = []
            for activity in automaton.by_source[number]:
                actions = (activity.action,) if renaming is None else renaming.get(activity.action, ())
                rate, guard = with_counts(activity.rate, values), with_counts(activity.guard, values)
                for action in actions if rate != 0 else ():
                    prefix = Prefix(action=action, rate=rate, passive=activity.passive, then=after(activity, values))
                    options.append(prefix if guard is True else Guarded(when=guard, then=prefix))
            return Choice(options=tuple(options)) if len(options) > 1 else options[0] if options else Stop()

        start = named(0)
        for number in pending:
            arguments = _argument_names(automaton.states[number], automaton.by_source[number])
            term = body(number, dict.fromkeys(automaton.slots, 0) | {s: Name(name) for s, name in arguments.items()})
            self.written.append(Definition(name=named(number), arguments=tuple(arguments.values()), body=term))
            self._count(automaton.states[number], named(number), arguments, variant)
        return Constant(name=start, arguments=tuple(process.values[s] for s in automaton.states[0].arguments.values()))

    def _count(self, state: LocalState, name: str, arguments: Mapping[str, str], variant: Hashable) -> None:
        for key, count in state.counts.items():
            term = (
                Count(f"{name}.{arguments[count.name]}") if isinstance(count, Count) else multiply(count, Count(name))
            )
            self.quantities.setdefault(variant, {}).setdefault(key, []).append(term)

    def totals(self) -> dict[str, Expr]:
        """Each original key that anything here counts towards, in the new keys."""
        terms: dict[str, list[Expr]] = {}
        for table in self.quantities.values():
            for key, found in table.items():
                terms.setdefault(key, []).extend(found)
        return {key: add(found) for key, found in terms.items()}


def _is_inlined(automaton: Automaton, number: int) -> bool:
    """Whether a state is written where it is reached, as in (a, r).(b, s).P, and so needs no name."""
    state, activities = automaton.states[number], automaton.by_source[number]
    simple = not activities or (len(activities) == 1 and activities[0].target != number)
    return simple and not (state.named or state.counts or state.arguments)


def _argument_names(state: LocalState, activities: Sequence[Activity]) -> dict[str, str]:
    """The name of the argument in each slot, changed where it would hide a parameter that a summand brought in."""
    if not state.arguments:
        return {}
    expressions = (expr for one in activities for expr in (one.rate, one.guard, *one.updates.values()))
    chosen = NameSpace(str, [name for expr in expressions for name in names(expr)]).assign(state.arguments)
    return {slot: chosen[argument] for argument, slot in state.arguments.items()}


@dataclass(eq=False)
class Excerpt:
    """Some processes of a system, in the system's own arrangement. `stand_ins` take the places of others.

    Each channel that is kept gets a name of its own, so an excerpt needs no hiding and has no blocked action.
    """

    definitions: Definitions
    renamings: dict[Process, dict[str, list[str]]] = field(default_factory=dict)
    stand_ins: dict[Process, Process] = field(default_factory=dict)
    actions: NameSpace = field(default_factory=lambda: NameSpace(str))
    share_definitions: bool = True

    def add_channel(self, action: str, performers: Iterable[Process]) -> str:
        name = self.actions.fresh(action)
        for process in performers:
            self.renamings.setdefault(process, {}).setdefault(action, []).append(name)
        return name


class _Piece(NamedTuple):
    """A term of an excerpt, with the original action of each of its own."""

    term: Term
    actions: dict[str, str]


def assembled(tree: Tree, excerpts: Sequence[Excerpt]) -> list[Pepa]:
    """The model of each excerpt, in one pass over a tree that has no arrays left."""
    homes: dict[Process, list[Excerpt]] = {}
    for excerpt in excerpts:
        for process in excerpt.renamings:
            homes.setdefault(process, []).append(excerpt)
    pieces = _pieces(tree, homes)
    return [Pepa(definitions=tuple(excerpt.definitions.written), system=pieces[excerpt].term) for excerpt in excerpts]


def _pieces(tree: Tree, homes: Mapping[Process, list[Excerpt]]) -> dict[Excerpt, _Piece]:
    if isinstance(tree, Process):
        return {excerpt: _leaf(tree, excerpt) for excerpt in homes.get(tree, ())}
    if not isinstance(tree, Join):
        assert isinstance(tree, Hidden)
        return _pieces(tree.inner, homes)
    chains: dict[Excerpt, list[tuple[Sequence[str], _Piece]]] = {}
    for operand, shared in zip(tree.operands, ((), *tree.sets), strict=True):
        for excerpt, piece in _pieces(operand, homes).items():
            chains.setdefault(excerpt, []).append((shared, piece))
    return {excerpt: _chain(links) for excerpt, links in chains.items()}


def _leaf(original: Process, excerpt: Excerpt) -> _Piece:
    process, renaming = excerpt.stand_ins.get(original, original), excerpt.renamings[original]
    variant = frozenset((action, *new) for action, new in renaming.items()) if excerpt.share_definitions else original
    term: Term = excerpt.definitions.add(process, variant, renaming)
    if process.copies != 1:
        together = tuple(name for action in process.together for name in renaming.get(action, ()))
        term = Array(copies=process.copies, actions=together, term=term)
    return _Piece(term, {name: action for action, new in renaming.items() for name in new})


def _chain(links: list[tuple[Sequence[str], _Piece]]) -> _Piece:
    first, actions = links[0][1]
    runs: list[tuple[tuple[str, ...], list[Term]]] = []
    all_common = True
    for original, piece in links[1:]:
        common = [name for name in piece.actions if name in actions]
        shared = tuple(name for name in common if actions[name] in original)
        all_common &= len(shared) == len(common)
        if not runs or runs[-1][0] != shared:
            runs.append((shared, []))
        runs[-1][1].append(piece.term)
        actions.update(piece.actions)
    if len(runs) > _LONG_CHAIN and all_common:  # the same, and it does not nest
        return _Piece(Cooperation(wildcard=True, operands=tuple(piece.term for _, piece in links)), actions)
    for shared, operands in runs:
        first = Cooperation(actions=shared, operands=(first, *operands))
    return _Piece(first, actions)
