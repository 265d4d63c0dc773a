"""What can be told about a net's expression without exploring: its least value, and where it is zero.

Parameters count with their current `values`. One without a value is taken to be positive.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from pfx.ir.expr import Count, Expr, Name, Op, all_of, any_of, apply, is_condition, is_number, leaves
from pfx.ir.expr.ranges import TINY, Range, current_value, value_range
from pfx.ir.net import Transition

Values = Mapping[str, float]
_NONE: Values = {}


def tokens_needed(transition: Transition) -> dict[str, float]:
    """The least number of tokens in each input place of a transition that is enabled."""
    return {arc.place: max(least(arc.multiplicity), 0) for arc in transition.inputs}


def least(expr: Expr, tokens: Values = _NONE, values: Values = _NONE) -> float:
    """A lower bound on the value, over the markings with at least `tokens` in each place; -∞ where none is found."""

    def parameter(name: str) -> Range:
        return (values[name], values[name]) if name in values else (TINY, math.inf)

    return value_range(expr, lambda place: (tokens.get(place, 0), math.inf), parameter)[0]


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
