"""A program without parameters as flat arrays."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import chain
from typing import NamedTuple, assert_never

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pfx.core.compiled import layout as at
from pfx.core.compiled.assembler import Assembler, Node, TooLarge, checked, float_word
from pfx.core.program import (
    AllMembers,
    Branch,
    Either,
    Module,
    Only,
    Option,
    Part,
    Program,
    Row,
    Share,
    Table,
    Together,
    Tree,
    subtrees,
)
from pfx.core.shapes import guard_parts
from pfx.ir.expr import Expr, evaluate

Words = NDArray[np.int64]


class Unsupported(Enum):
    """Why a program needs the NumPy back end."""

    BLOCKING = "a cascade of signals may be blocked"
    LARGE_STEP = "a move changes a variable by 2^53 or more"


class Lists(NamedTuple):
    """List i is items[first[i] : first[i + 1]]."""

    first: Words
    items: Words


@dataclass(frozen=True)
class Encoded:
    """Variables and actions are numbered as in the program, and formulas as they were given to `encode`."""

    code: Words
    workspace_size: int
    levels: Lists
    """The actions of each level: the immediate ones by falling priority, and last all the others, passive ones too."""
    signals: Words
    """For each level, the signal that it delivers, or `ABSENT`."""
    action_readers: Lists
    """For each variable, the actions whose rate depends on it."""
    formula_readers: Lists

    def workspace(self, state: ArrayLike = 0) -> Words:
        """Memory for one thread. It begins with the state, which the caller may read and write."""
        found = np.zeros(self.workspace_size, dtype=np.int64)
        found[: self.code[at.VARIABLES]] = state
        return found


def encode(program: Program, formulas: Sequence[Expr] = (), *, undoes_blocked: bool = False) -> Encoded | Unsupported:
    """`formulas` are further expressions over the variables, such as measures. The cost is linear in the program.

    With `undoes_blocked` the caller takes back a timed move whose cascade ends blocked, as a simulator can.
    """
    if program.may_block and not undoes_blocked:
        return Unsupported.BLOCKING
    try:
        return _Encoder(program).encoded(formulas)
    except TooLarge:
        return Unsupported.LARGE_STEP


def _lists(lists: Sequence[Sequence[int]]) -> Lists:
    return Lists(np.cumsum([0, *map(len, lists)], dtype=np.int64), np.fromiter(chain.from_iterable(lists), np.int64))


def _readers(reads: Iterable[Iterable[int]], variables: int) -> Lists:
    found: list[list[int]] = [[] for _ in range(variables)]
    for reader, rows in enumerate(reads):
        for row in rows:
            found[row].append(reader)
    return _lists(found)


class _Encoder:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._rows = {variable.name: row for row, variable in enumerate(program.variables)}
        self._out = Assembler(self._rows, at.ACTIONS + at.ACTION_SIZE * len(program.actions))
        self._nodes: dict[Tree, Node] = {}
        self._table_rows: dict[Table, dict[str, list[Row]]] = {}
        self._inputs: dict[int, list[tuple[int, bool]]] = {}
        """For a node, the children to work out before it, and whether it has no move without one of theirs."""

    def encoded(self, formulas: Sequence[Expr]) -> Encoded:
        out, levels = self._out, self._program.levels()
        roots = [self._node(action.tree) for action in self._program.actions]
        reads = [root.reads for root in roots]
        signals = [at.ABSENT if level.signal is None else self._rows[level.signal] for level in levels]
        records: list[int] = []
        for level, signal in zip(levels, signals, strict=True):
            records += signal, out.write(level.actions), len(out.words)
            for action in level.actions:
                plan = out.write(chain.from_iterable(self._plan(roots[action].address).items()))
                self._put(at.ACTIONS + at.ACTION_SIZE * action, roots[action].address, plan, len(out.words), signal)
                reads[action] |= {signal} - {at.ABSENT}
        self._put(at.VARIABLES, len(self._rows), out.write(records), len(out.words))
        self._put(at.FORMULAS, out.write([out.formula(formula) for formula in formulas]))
        reach = max((root.reach for root in roots), default=0) + 1
        pending = out.slots_end + 2 * out.deepest + 8  # `if` holds two values while it works out its third
        self._put(at.STACK, out.slots_end, pending, pending + reach, pending + 3 * reach)
        return Encoded(
            np.array(out.words, dtype=np.int64),
            pending + 5 * reach + 8,  # the spare words keep two threads off one cache line
            _lists([level.actions for level in levels]),
            np.array(signals, dtype=np.int64),
            _readers(reads, len(self._rows)),
            _readers(map(out.reads, formulas), len(self._rows)),
        )

    def _put(self, start: int, *words: int) -> None:
        for address, word in enumerate(words, start):
            self._out.words[address] = word

    def _plan(self, root: int) -> dict[int, bool]:
        plan: dict[int, bool] = {}

        def visit(node: int, needed: bool) -> None:
            if node not in plan or needed > plan[node]:
                for child, essential in self._inputs.get(node, ()):
                    visit(child, needed and essential)
                plan[node] = needed

        visit(root, True)
        return plan

    def _node(self, tree: Tree) -> Node:
        if tree not in self._nodes:
            self._nodes[tree] = self._new_node(tree, list(map(self._node, subtrees(tree))))
        return self._nodes[tree]

    def _new_node(self, tree: Tree, parts: list[Node]) -> Node:
        if isinstance(tree, Part):
            module = tree.module
            return self._table(module, tree.action) if isinstance(module, Table) else self._module(module, tree.action)
        if isinstance(tree, AllMembers):
            return self._members(tree)
        if isinstance(tree, Either):
            return self._either(parts)
        if isinstance(tree, Together):
            return self._parent(at.PRODUCT if tree.rule == "product" else at.APPARENT, parts)
        if isinstance(tree, Only):
            sort = at.PASSIVE if tree.passive else at.ACTIVE
            return self._parent(at.ONLY, parts, sort, at.PASSIVE if tree.alone else 0)
        if isinstance(tree, Share):
            return self._parent(at.SHARE, parts)
        if isinstance(tree, Branch):
            if not (share := evaluate(tree.share)):
                return self._either([])
            added = [word for name, count in tree.signals.items() for word in (self._rows[name], count)]
            node = self._parent(at.BRANCH, parts, float_word(share), self._out.write([len(tree.signals), *added]))
            return node._replace(reach=node.reach + len(tree.signals))
        assert_never(tree)

    def _parent(self, kind: int, parts: Sequence[Node], first: int = 0, second: int = 0) -> Node:
        address = self._out.node(kind, len(parts), [first, second, *(part.address for part in parts)])
        if kind != at.SWITCH:  # which works out only the commands that it selects
            # A side of a cooperation may have a fault although another side has no move.
            self._inputs[address] = [(part.address, kind not in (at.EITHER, at.APPARENT)) for part in parts]
        reaches = [0, *(part.reach for part in parts)]
        reach = 1 + (max(reaches) if kind in (at.EITHER, at.SWITCH) else sum(reaches))
        return Node(address, reach, frozenset().union(*{part.reads for part in parts}))

    def _either(self, parts: Sequence[Node]) -> Node:
        return parts[0] if len(parts) == 1 else self._parent(at.EITHER, parts)

    def _switch(self, variable: str, cases: list[tuple[int, Node]]) -> Node:
        """Commands that each wait for one value of a variable. A state costs the same however many they are."""
        cases = sorted(cases, key=lambda case: case[0])
        keys = [checked(value) for value, _ in cases]
        consecutive = keys[-1] - keys[0] < 4 * len(keys) + 16
        values = range(keys[0], keys[-1] + 1) if consecutive else sorted(set(keys))
        index = self._out.write([len(values), consecutive, *values, *(bisect_left(keys, v) for v in values), len(keys)])
        return self._parent(at.SWITCH, [node for _, node in cases], self._rows[variable], index)

    def _module(self, module: Module, action: str) -> Node:
        parts: list[Node] = []
        cases: dict[str, list[tuple[int, Node]]] = {}
        for command in module.by_action.get(action, ()):
            node = self._out.command(command, module.wording.bits)
            if fixed := next((found for found in guard_parts(command.guard)[0] if found.low == found.high), None):
                cases.setdefault(fixed.variable, []).append((int(fixed.low), node))
            else:
                parts.append(node)
        parts += [self._switch(variable, found) if found[1:] else found[0][1] for variable, found in cases.items()]
        return self._either(parts)

    def _table(self, table: Table, action: str) -> Node:
        if table not in self._table_rows:
            self._table_rows[table] = {}
            for row in table.rows:
                self._table_rows[table].setdefault(row.action, []).append(row)
        phase, *levels = names = [variable.name for variable in table.variables]
        reads, level = frozenset(self._rows[name] for name in names), levels[0] if levels else None
        cases = [
            (row.source, self._out.row(row, rate, phase, level, reads))
            for row in self._table_rows[table].get(action, ())
            if (rate := evaluate(row.rate)) > 0
        ]
        return self._switch(phase, cases) if cases else self._either([])

    def _members(self, array: AllMembers) -> Node:
        choices: dict[str, list[Option]] = {}
        for option in array.options:
            choices.setdefault(option.source, []).append(option)
        words = [word for options in choices.values() for word in _option_words(options, self._rows)]
        address = self._out.node(at.MEMBERS, len(array.options), [checked(round(evaluate(array.copies))), 0, *words])
        return Node(address, 1 + 2 * len(array.options), frozenset(self._rows[source] for source in choices))


def _option_words(options: Sequence[Option], rows: Mapping[str, int]) -> Iterable[int]:
    rates = [float(evaluate(option.rate)) for option in options]
    pace = sum(rates) if len({option.passive for option in options}) == 1 else math.nan
    for number, option in enumerate(options):
        rate, later = rates[number], sum(rates[number + 1 :])
        yield from (rows[option.source], rows[option.target], at.PASSIVE if option.passive else at.ACTIVE)
        yield from map(float_word, (pace, rate / (rate + later), later / (rate + later)))
