"""pfx's expressions made fit for languages that tell integers, reals and conditions apart, and have few functions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from itertools import takewhile
from typing import NamedTuple

from pfx.ir.binding import constant, parameter_order
from pfx.ir.codes import LOSS
from pfx.ir.commands import ValueType
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import Count, Expr, Name, Op, apply, is_condition, is_number, names, reads_state

_KEEPS_INTEGERS = ("+", "-", "*", "neg", "min", "max")
_SHARED = (*_KEEPS_INTEGERS, "floor", "ceil", "==", "!=", "<", "<=", ">", ">=")
_LARGEST_INTEGER = 2**31 - 1
_LARGE_COUNT = 10**6
"""What a variable or an integer parameter is allowed for, in judging whether arithmetic may overflow."""


class Constant(NamedTuple):
    name: str
    type: ValueType
    value: Expr | None


class Typer:
    """Rewrites expressions with + - * / ^ neg min max floor ceil log if, comparisons and logic alone.

    `renamed` has the new name of each `Name` and `Count`; the results hold them all as `Name`s. `counted` are the
    expressions that must be whole numbers: the parameters in them are declared as integers where they can be.
    """

    def __init__(
        self,
        parameters: Mapping[str, Expr | None],
        renamed: Mapping[Name | Count, str],
        counted: Iterable[Expr],
        declared: Mapping[str, ValueType],
        booleans: Iterable[str],
    ) -> None:
        self._renamed, self._booleans = dict(renamed), set(booleans)
        self._integers = {new for old, new in renamed.items() if isinstance(old, Count)}
        order, wanted = parameter_order(parameters), {name for expr in counted for name in names(expr)}
        wanted |= {name for name, kind in declared.items() if kind == "int"}
        for name in reversed(order):
            if name in wanted and (value := parameters[name]) is not None:
                wanted.update(names(value))
        self.constants: list[Constant] = []
        for name in order:
            given, new = parameters[name], renamed[Name(name)]
            if declared.get(name) == "bool":
                self._booleans.add(new)
                self.constants.append(Constant(new, "bool", None if given is None else self.condition(given)))
                continue
            value = None if given is None else self.number(given)
            if name in wanted and isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_INTEGER:
                value = int(value)
            integer = name in wanted and declared.get(name) != "double" and (value is None or self._is_integer(value))
            self._integers.update([renamed[Name(name)]] * integer)
            value = value if integer or value is None else self._real(value)
            self.constants.append(Constant(new, "int" if integer else "double", value))

    def formula(self, name: str, expr: Expr) -> Expr:
        """The typed value of a formula, which later expressions may then read."""
        value = self.condition(expr) if is_condition(expr) or self._is_boolean(expr) else self.number(expr)
        self._renamed[Count(name)] = name
        self._booleans.update([name] * (is_condition(expr) or self._is_boolean(expr)))
        self._integers.update([name] * self._is_integer(value))
        return value

    def add_boolean(self, name: str) -> None:
        self._renamed[Count(name)] = name
        self._booleans.add(name)

    def _is_boolean(self, expr: Expr) -> bool:
        return isinstance(expr, Name | Count) and self._renamed[expr] in self._booleans

    def condition(self, expr: Expr) -> Expr:
        if is_number(expr):
            return bool(expr)
        if isinstance(expr, Name | Count) and self._is_boolean(expr):
            return Name(self._renamed[expr])
        if isinstance(expr, Op) and expr.op == "!=" and expr.args[1] == 0 and self._is_boolean(expr.args[0]):
            return self.condition(expr.args[0])
        if not isinstance(expr, Op) or not is_condition(expr):
            return Op("!=", (self.number(expr), 0))
        convert = self.number if expr.op in _SHARED else self.condition
        return Op(expr.op, tuple(map(convert, expr.args)))

    def integer(self, expr: Expr) -> Expr:
        value = self.number(expr)
        return value if self._is_integer(value) else apply("floor", apply("+", value, 0.5))

    def real(self, expr: Expr) -> Expr:
        return self._real(self.number(expr))

    def number(self, expr: Expr) -> Expr:
        if is_number(expr):
            return int(expr) if isinstance(expr, int) and abs(expr) <= _LARGEST_INTEGER else float(expr)
        if self._is_boolean(expr):
            return Op("if", (self.condition(expr), 1, 0))
        if isinstance(expr, Name | Count):
            return Name(self._renamed[expr])
        assert isinstance(expr, Op), "enabled() was replaced by its condition"
        if is_condition(expr):
            return Op("if", (self.condition(expr), 1, 0))
        if expr.op == "if":
            return Op("if", (self.condition(expr.args[0]), *map(self.number, expr.args[1:])))
        return self._function(expr, tuple(map(self.number, expr.args)))

    def _function(self, expr: Op, args: tuple[Expr, ...]) -> Expr:
        first, op = args[0], expr.op
        if op in ("+", "-", "*") and self._may_overflow(op, args):
            return Op(op, (self._real(first), *args[1:]))
        if op in _SHARED:
            return Op(op, args)
        if op in ("/", "^", "log"):  # Storm divides integers as integers, and PRISM has no negative integer powers
            return Op(op, (self._real(first), *args[1:]))
        if op == "mod":
            return Op("-", (first, Op("*", (args[1], Op("floor", (Op("/", (self._real(first), args[1])),))))))
        if op == "abs":
            return Op("max", (first, Op("neg", args)))
        if op == "round":
            return Op("floor", (Op("+", (first, 0.5)),))
        if op in ("sqrt", "exp"):
            return Op("^", (self._real(first), 0.5) if op == "sqrt" else (math.e, first))
        if reads_state(expr):
            raise Inapplicable.of(LOSS, f"the target has no function {op}()")
        return self.number(constant(expr))

    def _may_overflow(self, op: str, args: tuple[Expr, ...]) -> bool:
        """PRISM works from the left, in 32-bit integers until it meets a real."""
        whole = tuple(takewhile(self._is_integer, args))
        return len(whole) > 1 and _magnitude(Op(op, whole)) > _LARGEST_INTEGER

    def _real(self, typed: Expr) -> Expr:
        if is_number(typed):
            return float(typed)
        return Op("*", (1.0, typed)) if self._is_integer(typed) else typed

    def _is_integer(self, typed: Expr) -> bool:
        if isinstance(typed, Op):
            operands = typed.args[1:] if typed.op == "if" else typed.args
            keeps = typed.op in (*_KEEPS_INTEGERS, "if")
            return typed.op in ("floor", "ceil") or (keeps and all(map(self._is_integer, operands)))
        return typed.name in self._integers if isinstance(typed, Name) else isinstance(typed, int)


def _magnitude(whole: Expr) -> float:
    """How large an integer expression, or a step on the way to it, may be."""
    if not isinstance(whole, Op) or whole.op in ("floor", "ceil"):
        return max(abs(whole), 1) if is_number(whole) else _LARGE_COUNT
    sizes = map(_magnitude, whole.args[1:] if whole.op == "if" else whole.args)
    return math.prod(sizes) if whole.op == "*" else sum(sizes) if whole.op in ("+", "-") else max(sizes)
