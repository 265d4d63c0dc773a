"""Synchronisation trees multiplied out into plain guarded commands. Parameters stay, and are taken to be positive."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import combinations_with_replacement, product
from typing import NamedTuple, assert_never

from pfx.core.program import Action, AllMembers, Branch, Command, Either, Only, Part, Program, Share, Together, Tree
from pfx.core.shapes import with_values, within
from pfx.ir.binding import constant
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import (
    Count,
    Expr,
    Op,
    add,
    all_of,
    and_operands,
    apply,
    is_condition,
    multiply,
    reads_state,
    substitute,
)
from pfx.ir.limits import limits


class Move(NamedTuple):
    """One way for a tree to move. `apparent` gives the tree's total rate, or weight, in the states where `guard` holds.

    That total is often a constant there, and often not needed at all, which keeps most rates plain.
    """

    guard: Expr
    updates: Mapping[str, Expr]
    rate: Expr
    passive: bool
    apparent: Callable[[], Expr]
    commands: Sequence[Command] = ()
    """Those of the modules that take part."""


class TooManyMoves(Inapplicable):
    """A tree has more combinations of partners than the limit allows."""


def flat_commands(program: Program, most: float = math.inf) -> list[list[Command]]:
    """For each action, a command for each combination of its partners' commands. See `Flattening`."""
    return list(map(Flattening(most).commands, program.actions))


class Flattening:
    """The cost is that of the combinations. `most` lowers the limit on those of one tree.

    Priorities are left to the caller. So are the faults that show only in a reachable state: a passive move that has no
    partner is left out, and a side that is active and passive at once gives moves of both sorts.
    """

    def __init__(self, most: float = math.inf) -> None:
        self._most = min(most, limits().expression_size)
        self.moves, self.total = cache(self._moves), cache(self._total)

    def commands(self, action: Action) -> list[Command]:
        waits = [apply(">=", Count(action.delivers), 1)] if action.delivers else []
        return [
            Command(
                action.name,
                all_of([*waits, move.guard]),
                move.updates,
                move.rate,
                action.timing,
                move.commands[0].at if move.commands else (),
                [number for command in move.commands for number in command.whole_numbers],
                [required for command in move.commands for required in command.requirements],
            )
            for move in self.moves(action.tree)
        ]

    def _moves(self, tree: Tree) -> list[Move]:
        if isinstance(tree, Part):
            return _own_moves(tree)
        if isinstance(tree, AllMembers):
            return list(self._of_all_members(tree))
        if isinstance(tree, Either):
            return [
                move._replace(apparent=cache(partial(self._among, tree, part, move)))
                for part in tree.parts
                for move in self.moves(part)
            ]
        if isinstance(tree, Together):
            sides = list(map(self.moves, tree.parts))
            self._limit(tree.action, math.prod(map(len, sides)))
            return list(map(_multiplied if tree.rule == "product" else _cooperating, product(*sides)))
        if isinstance(tree, Only):
            return [move for move in self.moves(tree.part) if move.passive == tree.passive]
        if isinstance(tree, Share):
            return [self._share(tree, move) for move in self.moves(tree.part)]
        if isinstance(tree, Branch):
            return [_branched(tree, move) for move in self.moves(tree.part) if tree.share != 0]
        assert_never(tree)

    def _limit(self, action: str, count: int) -> None:
        if count > self._most:
            raise TooManyMoves.of(LOSS, f"action '{action}' has too many combinations of partners")

    def _among(self, whole: Tree, own: Tree, move: Move) -> Expr:
        """The total of `whole` where a move of its part `own` is enabled."""
        if isinstance(whole, Either) and whole is not own:
            return add(self._among(part, own, move) for part in whole.parts)
        return move.apparent() if whole is own else given(move.guard, self.total(whole, move.passive))

    def _share(self, tree: Share, move: Move) -> Move:
        total = self._among(tree.whole, tree.part, move)
        apparent = cache(lambda: ratio(move.apparent(), total))
        return move._replace(guard=enabled(move), rate=ratio(move.rate, total), apparent=apparent)

    def _total(self, tree: Tree, passive: bool) -> Expr:
        """The apparent rate, or weight, in any state. It is 0 where the tree has no move of that sort."""
        if isinstance(tree, Either):
            return add(self.total(part, passive) for part in tree.parts)
        if isinstance(tree, Part | AllMembers) and (steady := tree.steady()) is not None:
            commands = tree.module.by_action[tree.action] if isinstance(tree, Part) else ()
            waits = tree.options[0].passive if isinstance(tree, AllMembers) else commands[0].timing == "passive"
            return steady if waits == passive else 0
        if not (isinstance(tree, Together) and tree.rule == "apparent"):
            return _sum(tree, ((move.guard, move.rate) for move in self.moves(tree) if move.passive == passive))
        rate, weight = (self.total(tree.parts[0], sort) for sort in (False, True))
        for part in tree.parts[1:]:
            other_rate, other_weight = (self.total(part, sort) for sort in (False, True))
            led = [apply("if", apply(">", w, 0), r, 0) for r, w in ((rate, other_weight), (other_rate, weight))]
            rate, weight = add([_least([rate, other_rate]), *led]), _least([weight, other_weight])
        return weight if passive else rate

    def _of_all_members(self, array: AllMembers) -> Iterator[Move]:
        """A move for each multiset of n options, at a multinomial share of the least apparent rate."""
        copies, options = round(constant(array.copies)), array.options
        self._limit(array.action, copies * math.comb(copies + len(options) - 1, min(len(options) - 1, copies, 40)))
        totals = {one.source: add(other.rate for other in options if other.source == one.source) for one in options}
        for chosen in combinations_with_replacement(range(len(options)), copies):
            taken, left = Counter(chosen), Counter(options[i].source for i in chosen)
            guard = all_of(apply(">=", Count(source), members) for source, members in left.items())
            passive, steps = all(options[i].passive for i in taken), Counter(options[i].target for i in chosen)
            steps.subtract(left)
            terms = [pace := _least([totals[options[i].source] for i in taken if options[i].passive == passive])]
            for i, members in taken.items():
                source = options[i].source
                probability = apply("^", ratio(options[i].rate, totals[source]), members)
                terms += [apply("binomial", left[source], members), probability]
                left[source] -= members
            updates = {count: apply("+", Count(count), step) for count, step in steps.items() if step}
            yield Move(guard, updates, multiply(*terms), passive, partial(_least, [pace]))


def enabled(move: Move | Command) -> Expr:
    """The guard, and that each factor of the rate that reads the state is positive."""
    positive = _positive_counts(move.guard)
    open_factors = (factor for factor in factors(move.rate) if reads_state(factor) and factor not in positive)
    return all_of([move.guard, *(apply(">", factor, 0) for factor in open_factors)])


def factors(rate: Expr) -> Sequence[Expr]:
    return rate.args if isinstance(rate, Op) and rate.op == "*" else (rate,)


def _positive_counts(guard: Expr) -> set[Expr]:
    return {Count(found.variable) for found in map(within, and_operands(guard)) if found and found.low > 0}


def _fixed(guard: Expr) -> dict[str, int]:
    ranges = map(within, and_operands(guard))
    return {found.variable: int(found.low) for found in ranges if found and found.low == found.high}


def given(guard: Expr, expr: Expr) -> Expr:
    """The expression in the states where the guard holds."""
    if not isinstance(expr, Op | Count):
        return expr
    known = set(filter(is_condition, and_operands(guard)))

    def assumed(node: Expr) -> Expr:
        return (node in known or Op(node.op, tuple(map(assumed, node.args)))) if isinstance(node, Op) else node

    return substitute(with_values(assumed(expr), _fixed(guard)), lambda leaf: leaf)  # folds what is now constant


def _sum(tree: Tree, rates: Iterable[tuple[Expr, Expr]]) -> Expr:
    """The sum of some rates, each where its guard holds. A count that several are in proportion to stands once."""
    variables = tree.module.variables if isinstance(tree, Part) else ()
    counts = {Count(variable.name) for variable in variables if variable.range is None}  # these are never negative
    groups: dict[tuple[Expr, Expr], list[Expr]] = {}
    for guard, rate in rates:
        *others, last = factors(rate)
        count, each = (last, multiply(*others)) if last in counts else (1, rate)
        groups.setdefault((guard == Op(">", (count, 0)) or guard, count), []).append(each)
    return add(apply("if", guard, multiply(add(found), count), 0) for (guard, count), found in groups.items())


def _own_moves(part: Part) -> list[Move]:
    commands = part.module.by_action.get(part.action, ())
    first = part.module.variables[0].name if part.module.variables else ""
    by_state: dict[int | None, list[Command]] = {None: []}  # so that a large automaton does not cost its square
    for command in commands:
        by_state.setdefault(_fixed(command.guard).get(first), []).append(command)

    def apparent(own: Command) -> Expr:
        known, state = set(and_operands(own.guard)), _fixed(own.guard).get(first)
        terms = []
        for other in commands if state is None else by_state[state] + by_state[None]:
            if (other.timing == "passive") == (own.timing == "passive"):
                rest = given(own.guard, all_of(part for part in and_operands(other.guard) if part not in known))
                terms.append((rest, other.rate))
        total = _sum(part, terms)
        return (part.steady() or total) if reads_state(total) and total != own.rate else total

    return [
        Move(one.guard, one.updates, one.rate, one.timing == "passive", cache(partial(apparent, one)), (one,))
        for one in commands
    ]


def ratio(part: Expr, whole: Expr) -> Expr:
    return 1 if part == whole else apply("/", part, whole)


def _least(values: Sequence[Expr]) -> Expr:
    return 0 if 0 in values else apply("min", *dict.fromkeys(values))


def _joint(moves: Sequence[Move], rate: Expr, apparent: Callable[[], Expr]) -> Move:
    updates = {variable: value for move in moves for variable, value in move.updates.items()}
    commands = [command for move in moves for command in move.commands]
    guard = all_of(move.guard for move in moves)
    return Move(guard, updates, rate, all(move.passive for move in moves), cache(apparent), commands)


def _multiplied(moves: Sequence[Move]) -> Move:
    rate = multiply(*(move.rate for move in moves))
    return _joint(moves, rate, lambda: multiply(*(move.apparent() for move in moves)))


def _cooperating(moves: Sequence[Move]) -> Move:
    """At the `shared_rate`. A lone active side keeps its own rate, because its apparent rate cancels."""
    pacing = [move for move in moves if not move.passive] or moves

    def pace() -> Expr:
        return _least([move.apparent() for move in pacing])

    apparent = [move.rate if len(pacing) == 1 and move is pacing[0] else move.apparent() for move in moves]
    rate = shared_rate([move.rate for move in moves], apparent, [move.passive for move in moves])
    return _joint(moves, rate, pace)


def shared_rate(rates: Sequence[Expr], apparent: Sequence[Expr], passive: Sequence[bool]) -> Expr:
    """Π (xᵢ / Xᵢ) · min Xᵢ, for rates x and apparent rates X. The minimum is over the active partners, if any."""
    pacing = [i for i, waits in enumerate(passive) if not waits or all(passive)]
    pace = _least([apparent[i] for i in pacing])
    leader = next((i for i in pacing if apparent[i] == pace), None)
    shares = (ratio(rates[i], apparent[i]) for i in range(len(rates)) if i != leader)
    return multiply(pace if leader is None else rates[leader], *shares)


def _branched(tree: Branch, move: Move) -> Move:
    signals = {name: apply("+", move.updates.get(name, Count(name)), n) for name, n in tree.signals.items() if n}
    apparent = cache(lambda: multiply(move.apparent(), tree.share))
    return move._replace(updates={**move.updates, **signals}, rate=multiply(move.rate, tree.share), apparent=apparent)
