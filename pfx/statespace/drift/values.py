"""An expression's value in all the states of a cell at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import reduce

from pfx.ir.diagnostics import PfxError
from pfx.ir.expr import Count, Expr, Op, evaluate
from pfx.ir.expr.tree import COMPARISONS
from pfx.statespace.drift.cells import Cell, OutOfReach
from pfx.statespace.drift.polynomials import Ratio, Value, add, multiply, reciprocal

_HIGHEST_POWER = 6


class Values:
    """Evaluates on one cell. A condition that the cell does not decide raises `Undecided`."""

    def __init__(self, cell: Cell, rows: Mapping[str, int]) -> None:
        self.cell, self._rows = cell, rows

    def of(self, expr: Expr, state: Sequence[Value]) -> Value:
        if isinstance(expr, Count):
            return state[self._rows[expr.name]]
        if not isinstance(expr, Op):
            return float(evaluate(expr))
        if expr.op in ("&&", "||"):
            return float((all if expr.op == "&&" else any)(self.holds(arg, state) for arg in expr.args))
        if expr.op == "!":
            return float(not self.holds(expr.args[0], state))
        if expr.op == "if":
            return self.of(expr.args[1 if self.holds(expr.args[0], state) else 2], state)
        return self._applied(expr.op, [self.of(arg, state) for arg in expr.args])

    def holds(self, condition: Expr, state: Sequence[Value]) -> bool:
        return not self._is_equal(self.of(condition, state), 0.0)

    def is_at_least(self, first: Value, second: Value) -> bool:
        return self.cell.is_at_least_zero(add(first, second, -1))

    def _is_equal(self, first: Value, second: Value) -> bool:
        return self.is_at_least(first, second) and self.is_at_least(second, first)

    def magnitude(self, value: Value) -> Value:
        return value if self.is_at_least(value, 0.0) else multiply(value, -1.0)

    def quotient(self, top: Value, below: Value) -> Value:
        for sign in (1.0, -1.0):
            if not self.is_at_least(0.0, positive := multiply(below, sign)):
                return multiply(multiply(top, sign), reciprocal(positive))
        raise OutOfReach

    def _applied(self, op: str, args: list[Value]) -> Value:
        first, last = args[0], args[-1]
        if op in COMPARISONS:
            if op in ("==", "!="):
                return float(self._is_equal(first, last) == (op == "=="))
            holds = self.is_at_least(first, last) if op in (">=", "<") else self.is_at_least(last, first)
            return float(holds == op.endswith("="))
        match op:
            case "+":
                return reduce(add, args)
            case "-":
                return add(first, last, -1)
            case "*":
                return reduce(multiply, args)
            case "neg":
                return multiply(first, -1.0)
            case "/" if isinstance(first, Ratio) or isinstance(last, Ratio):
                return self.quotient(first, last)
            case "abs":
                return self.magnitude(first)
            case "min":
                return reduce(lambda one, other: one if self.is_at_least(other, one) else other, args)
            case "max":
                return reduce(lambda one, other: one if self.is_at_least(one, other) else other, args)
        numbers = tuple(arg for arg in args if not isinstance(arg, Ratio))
        try:
            return float(evaluate(Op(op, numbers))) if len(numbers) == len(args) else self._enclosed(op, first, last)
        except (PfxError, ArithmeticError, ValueError):
            raise OutOfReach from None

    def _enclosed(self, op: str, first: Value, last: Value) -> Value:
        """A value that can be whatever a function that is no polynomial can be."""
        match op:
            case "floor":
                return self._floor(first)
            case "ceil":
                return multiply(self._floor(multiply(first, -1.0)), -1.0)
            case "round":
                return self._floor(add(first, 0.5))
            case "mod":
                return add(first, multiply(last, self._floor(self.quotient(first, last))), -1)
            case "^":
                return self._power(first, last)
            case "sqrt":
                return self._power(first, 0.5)
            case "exp":
                return self._rising(op, first, _exp, _exp, convex=True)
            case "log":
                return self._rising(op, first, math.log, lambda x: 1 / x, convex=False)
            case "atan":
                low, high = self.cell.range(first)
                return self._between((op, _key(first)), math.atan(low), math.atan(high))
            case "sin" | "cos":
                return self._between((op, _key(first)), -1, 1)
            case "binomial" if last in range(_HIGHEST_POWER + 1):
                assert not isinstance(last, Ratio)
                return reduce(multiply, [1.0, *(multiply(add(first, -k), 1 / (k + 1)) for k in range(int(last)))])
        raise OutOfReach

    def _floor(self, value: Value) -> Value:
        low, high = self.cell.range(value)
        if math.isfinite(high - low) and math.floor(low) == math.floor(high):
            return float(math.floor(low))
        assert isinstance(value, Ratio)
        varying = {monomial: c for monomial, c in value.top.items() if monomial}
        if not value.below and all(c == int(c) and monomial[0] >= 0 for monomial, c in varying.items()):
            return add(Ratio(varying), float(math.floor(value.top.get((), 0.0))))
        return add(value, self.cell.unknown(("floor", _key(value)), 1 - 1e-9), -1)

    def _power(self, base: Value, exponent: Value) -> Value:
        if isinstance(exponent, Ratio):
            return self._applied("exp", [multiply(exponent, self._applied("log", [base]))])
        if exponent < 0:
            return self.quotient(1.0, self._power(base, -exponent))
        if exponent in range(_HIGHEST_POWER + 1):
            return reduce(multiply, [1.0, *[base] * int(exponent)])
        power = exponent
        return self._rising(power, base, lambda x: math.pow(x, power), lambda x: power * x ** (power - 1), power > 1)

    def _rising(
        self,
        name: Hashable,
        value: Value,
        function: Callable[[float], float],
        slope: Callable[[float], float],
        convex: bool,
    ) -> Value:
        """Between its ends. With no upper end, it lies above its first tangent if it is convex, and else below."""
        (low, high), key = self.cell.range(value), (name, _key(value))
        if high < math.inf or low == -math.inf or (low == 0 and not convex):
            return self._between(key, function(low), function(high))
        tangent = multiply(add(value, -low), slope(low))
        if convex:
            return add(add(function(low), tangent), self.cell.unknown(key, math.inf))
        return add(function(low), multiply(tangent, self.cell.unknown(key, 1)))

    def _between(self, key: Hashable, low: float, high: float) -> Value:
        return add(low, self.cell.unknown(key, high - low))


def _exp(power: float) -> float:
    return math.exp(power) if power < 700 else math.inf


def _key(value: Value) -> Hashable:
    return (tuple(sorted(value.top.items())), value.below) if isinstance(value, Ratio) else value
