"""Expressions compiled to functions of a batch of states."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from pfx.ir.expr import Count, Expr, Op, evaluate

Compiled = Callable[[Any], Any]


def _factorial(n: Any) -> Any:
    from scipy.special import factorial

    return np.where((n >= 0) & (n == np.floor(n)), factorial(n), np.nan)


def _binomial(n: Any, k: Any) -> Any:
    from scipy.special import comb

    return np.round(comb(n, k))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "mod": np.mod,
    "min": np.minimum,
    "max": np.maximum,
    "round": lambda value: np.floor(value + 0.5),
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "factorial": _factorial,
    "binomial": _binomial,
    **{name: getattr(np, name) for name in ("abs", "floor", "ceil", "sqrt", "exp", "log", "sin", "cos", "tan")},
}
_CONDITIONS: dict[str, Callable[..., Any]] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&&": np.logical_and,
    "||": np.logical_or,
    "!": np.logical_not,
}


def vectorise(expr: Expr, rows: Mapping[str, int]) -> Compiled:
    """A function from a batch to the expression's value in each state; to one number if it is constant.

    `rows` gives the row of each `Count`. Arithmetic is in floating point, so narrow integers cannot wrap. Where there
    is no value the result is NaN or infinite, without a warning: only the caller knows whether that state counts.
    """
    compiled = _compile(expr, rows)
    if not isinstance(expr, Op):
        return compiled

    def quietly(states: Any) -> Any:
        with np.errstate(all="ignore"):
            return compiled(states)

    return quietly


def _compile(expr: Expr, rows: Mapping[str, int]) -> Compiled:
    if isinstance(expr, Count):
        row = rows[expr.name]
        return lambda states: states[row]
    if not isinstance(expr, Op):
        value = evaluate(expr)
        return lambda states: value
    args = [_compile(arg, rows) for arg in expr.args]
    if expr.op == "if":
        return lambda states: np.where(*(arg(states) for arg in args))
    if expr.op in _CONDITIONS:
        function = _CONDITIONS[expr.op]
    else:
        function, args = _FUNCTIONS[expr.op], [_as_floats(arg) for arg in args]
    if len(args) == 1:
        return lambda states: function(args[0](states))
    return lambda states: reduce(function, (arg(states) for arg in args))


def _as_floats(compiled: Compiled) -> Compiled:
    return lambda states: np.asarray(compiled(states), dtype=np.float64)
