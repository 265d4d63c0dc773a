"""What can be told about a net's expression without exploring: its least value, its wholeness, where it is zero.

Parameters count with their current `values`. One without a value is taken to be positive.
"""

from __future__ import annotations

import math
from collections.abc import Container, Mapping

from pfx.ir.expr import Count, Expr, Name, Op, all_of, any_of, apply, evaluate, is_condition, is_number, leaves
from pfx.ir.net import Transition

Values = Mapping[str, float]
_NONE: Values = {}
_POSITIVE = 1e-300
"""The lower bound of a quantity that is positive but may be as small as one likes."""
_KEEP_WHOLE = ("+", "-", "*", "neg", "abs", "min", "max", "mod")


def current_value(expr: Expr, values: Values) -> float | None:
    """The number that an expression stands for; None if it reads the marking or a parameter without a value."""
    if is_number(expr):
        return expr
    return (
        evaluate(expr, values) if all(isinstance(leaf, Name) and leaf.name in values for leaf in leaves(expr)) else None
    )


def is_whole(expr: Expr, whole_names: Container[str] = ()) -> bool:
    """Whether the value is an integer in every marking."""
    if is_number(expr):
        return expr == int(expr)
    if not isinstance(expr, Op):
        return not isinstance(expr, Name) or expr.name in whole_names
    if is_condition(expr) or expr.op in ("floor", "ceil", "round", "factorial", "binomial"):
        return True
    operands = expr.args[1:] if expr.op == "if" else expr.args
    return expr.op in (*_KEEP_WHOLE, "if") and all(is_whole(operand, whole_names) for operand in operands)


def tokens_needed(transition: Transition) -> dict[str, float]:
    """The least number of tokens in each input place of a transition that is enabled."""
    return {arc.place: max(least(arc.multiplicity), 0) for arc in transition.inputs}


def least(expr: Expr, tokens: Values = _NONE, values: Values = _NONE) -> float:
    """A lower bound on the value, over the markings with at least `tokens` in each place; -∞ where none is found."""
    if isinstance(expr, int | float):
        return expr
    if not isinstance(expr, Op):
        return values.get(expr.name, _POSITIVE) if isinstance(expr, Name) else tokens.get(expr.name, 0)
    if is_condition(expr):
        return 0
    if expr.op in ("-", "/") and (right := current_value(expr.args[1], values)) is not None:
        if expr.op == "-":
            return least(expr.args[0], tokens, values) - right
        if right > 0:
            return least(expr.args[0], tokens, values) / right
    return _combined(expr.op, [least(arg, tokens, values) for arg in expr.args])


def _combined(op: str, bounds: list[float]) -> float:
    if op in ("+", "min", "max"):
        return sum(bounds) if op == "+" else min(bounds) if op == "min" else max(bounds)
    if op == "if":
        return min(bounds[1:])
    if op in ("floor", "ceil", "round"):
        return bounds[0] if math.isinf(bounds[0]) else math.ceil(bounds[0]) if op == "ceil" else math.floor(bounds[0])
    if op in ("abs", "sqrt"):
        return 0 if bounds[0] <= 0 else bounds[0] if op == "abs" else math.sqrt(bounds[0])
    if op in ("exp", "factorial"):
        return _POSITIVE
    if op == "*" and min(bounds) >= 0:
        return min(max(math.prod(map(float, bounds)), _POSITIVE), 1 / _POSITIVE) if min(bounds) > 0 else 0
    if op == "^" and bounds[0] >= 0:
        return _POSITIVE if bounds[0] > 0 else 0
    if op in ("/", "mod", "binomial") and min(bounds) >= 0:
        return _POSITIVE if op == "/" and bounds[0] > 0 else 0
    return -math.inf


def nonzero(expr: Expr, tokens: Values = _NONE, values: Values = _NONE) -> Expr:
    """The condition that a value is not 0, over the markings with at least `tokens`, with its real factors left out."""
    if all(isinstance(leaf, Name) for leaf in leaves(expr)):
        return current_value(expr, values) != 0 or (not is_number(expr) and apply("!=", expr, 0))
    if is_condition(expr):
        return expr
    if least(expr, tokens, values) > 0:
        return True
    if not isinstance(expr, Op):
        return apply(">", expr, 0) if isinstance(expr, Count) else expr
    parts = (nonzero(arg, tokens, values) for arg in expr.args)
    signless = all(least(arg, tokens, values) >= 0 for arg in expr.args)
    if expr.op == "*" or (expr.op == "min" and signless):
        return all_of(parts)
    if expr.op in ("+", "max") and signless:
        return any_of(parts)
    if expr.op in ("/", "neg", "abs", "sqrt"):
        return next(parts)
    if expr.op == "if":
        test, then, otherwise = parts
        return any_of((all_of((test, then)), all_of((apply("!", test), otherwise))))
    return apply("!=", *expr.args) if expr.op == "-" else apply("!=", expr, 0)
