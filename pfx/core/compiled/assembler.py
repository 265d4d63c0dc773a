"""Writing words, formulas and commands into the code."""

from __future__ import annotations

import math
import struct
from array import array
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pfx.core.compiled import layout as at
from pfx.core.program import Command, Row
from pfx.core.shapes import Within, constant_step, guard_parts
from pfx.ir.expr import Count, Expr, Op, counts, evaluate, is_number

_BINARY = "+ - * / min max == != < <= > >= && || ^ mod binomial"
_OPERATIONS = {
    "if": at.IF,
    **{name: code for code, name in enumerate(_BINARY.split(), at.ADD)},
    **{name: code for code, name in enumerate(["neg", "!", "abs", "floor", "ceil", "round"], at.NEGATE)},
    **{name: code for code, name in enumerate(["sqrt", "exp", "log", "sin", "cos", "tan"], at.SQRT)},
    **{name: code for code, name in enumerate(["asin", "acos", "atan", "factorial"], at.ASIN)},
}
_FLOAT = struct.Struct("d")
_WORD = struct.Struct("q")


class TooLarge(Exception):
    """A step or a value of the program is beyond what a variable may hold."""


class Node(NamedTuple):
    """`reach` bounds the nodes, the choices and the changes of any one of its moves."""

    address: int
    reach: int
    reads: frozenset[int]


def float_word(value: float) -> int:
    word: int = _WORD.unpack(_FLOAT.pack(value))[0]
    return word


def checked(value: int) -> int:
    if abs(value) >= at.LARGEST:
        raise TooLarge
    return value


def _clipped(end: float) -> int:
    return int(max(-2 * at.LARGEST, min(2 * at.LARGEST, end)))


class Assembler:
    """`rows` numbers the variables. The first `reserved` words are left for the caller to fill."""

    def __init__(self, rows: Mapping[str, int], reserved: int) -> None:
        self.rows, self.words = rows, array("q", bytes(8 * reserved))
        self.slots_end, self.deepest = len(rows), 0

    def write(self, words: Iterable[int]) -> int:
        """Append the words, and give the address of the first."""
        address = len(self.words)
        self.words.extend(words)
        return address

    def node(self, kind: int, count: int, rest: Iterable[int]) -> int:
        self.slots_end += at.SLOT_SIZE
        return self.write((kind, self.slots_end - at.SLOT_SIZE, count, *rest))

    def reads(self, *exprs: Expr) -> frozenset[int]:
        return frozenset(self.rows[name] for expr in exprs for name in counts(expr))

    def formula(self, expr: Expr, before: Sequence[int] = (), after: Sequence[int] = ()) -> int:
        return self.write((*before, *self._postfix(expr), *after, at.END, 0))

    def _postfix(self, expr: Expr) -> list[int]:
        if isinstance(expr, Count):
            return [at.VARIABLE, self.rows[expr.name]]
        if not isinstance(expr, Op):
            return [at.NUMBER, float_word(evaluate(expr))]
        self.deepest = max(self.deepest, expr.depth)
        words = []
        for position, arg in enumerate(expr.args, 1):
            words += self._postfix(arg)
            if position == len(expr.args) or (position > 1 and expr.op != "if"):
                words += _OPERATIONS[expr.op], 0
        return words

    def command(self, command: Command, bits: int) -> Node:
        """Its variables are less than 2^`bits` in size."""
        ranges, others = guard_parts(command.guard)
        known = {found.variable: int(found.low) for found in ranges if found.low == found.high}
        limit = float_word(2.0**bits)
        steps, computed = [], []
        for name, update in command.updates.items():
            step = constant_step(update, name, known.get(name), bits)
            if step is None:
                computed += [self.rows[name], self.formula(update, after=(at.WHOLE, limit))]
            elif step:
                steps += [self.rows[name], checked(step)]
        checks: list[int] = []
        for _, value, where in command.whole_numbers:
            checks += *self._postfix(where), *self._postfix(value), at.WHOLE, limit, at.NATURAL, 0
            checks += *self._postfix(1), at.IF, 0, at.REQUIRE, 0
        for required in command.requirements:
            checks += *self._postfix(required.violated), at.NUMBER, float_word(math.nan)
            checks += *self._postfix(1), at.IF, 0, at.REQUIRE, 0
        for condition in others:
            checks += *self._postfix(condition), at.REQUIRE, 0
        if not checks and (speed := _speed(command.rate)):
            rate = float_word(speed[0]), self.rows[speed[1]] if speed[1] else at.ABSENT, speed[2], at.ABSENT
        else:
            rate = 0, at.ABSENT, 0, self.formula(command.rate, before=checks)
        judged = (expr for _, value, where in command.whole_numbers for expr in (value, where))
        reads = self.reads(command.guard, command.rate, *judged, *(one.violated for one in command.requirements))
        return self._command(ranges, steps, computed, command.timing == "passive", rate, reads)

    def row(self, row: Row, rate: float, phase: str, level: str | None, reads: frozenset[int]) -> Node:
        """A row of a table. The switch above it has tested the phase."""
        steps = [self.rows[phase], row.target - row.source] if row.target != row.source else []
        ranges, computed = [], []
        if level is not None:
            ranges.append(Within(level, row.floor, math.inf if row.ceiling is None else row.ceiling))
            if row.reset is not None:
                computed = [self.rows[level], self.formula(checked(row.reset))]
            elif row.step:
                steps += [self.rows[level], checked(row.step)]
        return self._command(ranges, steps, computed, row.passive, (float_word(rate), at.ABSENT, 0, at.ABSENT), reads)

    def _command(
        self,
        ranges: Sequence[Within],
        steps: list[int],
        computed: list[int],
        passive: bool,
        rate: Sequence[int],
        reads: frozenset[int],
    ) -> Node:
        words = [len(steps) // 2, len(computed) // 2, at.PASSIVE if passive else at.ACTIVE, *rate]
        for variable, low, high in ranges:
            words += self.rows[variable], _clipped(low), _clipped(high)
        return Node(self.node(at.COMMAND, len(ranges), words + steps + computed), 1 + words[0] + words[1], reads)


def _speed(rate: Expr) -> tuple[float, str | None, int] | None:
    """(r, v, c), if the rate is r · min(v, c) for a variable v and a whole number c. Either may be absent."""
    if is_number(rate):
        return rate, None, 0
    factor: float = 1
    if isinstance(rate, Op) and rate.op == "*" and len(rate.args) == 2:
        first, second = rate.args if is_number(rate.args[0]) else reversed(rate.args)
        if not is_number(first):
            return None
        factor, rate = first, second
    if isinstance(rate, Count):
        return factor, rate.name, at.LARGEST
    if isinstance(rate, Op) and rate.op == "min" and len(rate.args) == 2:
        busy, servers = reversed(rate.args) if is_number(rate.args[0]) else rate.args
        if isinstance(busy, Count) and is_number(servers) and servers == _clipped(servers):
            return factor, busy.name, int(servers)
    return None
