"""The simple shapes of guards and updates, which a back end can run without evaluating an expression."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from pfx.ir.expr import Count, Expr, Op, and_operands, is_number, substitute

_MIRRORED = {"==": "==", "<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Within(NamedTuple):
    """The condition low ≤ variable ≤ high. An end that is absent is infinite; the others are whole numbers."""

    variable: str
    low: float
    high: float


def shifted(expr: Expr) -> tuple[str, float] | None:
    """(v, c), if the expression is the variable v plus the number c."""
    if isinstance(expr, Count):
        return expr.name, 0
    if isinstance(expr, Op) and expr.op in ("+", "-") and len(expr.args) == 2:
        variable, change = expr.args
        if isinstance(variable, Count) and is_number(change):
            return variable.name, change if expr.op == "+" else -change
    return None


def step_of(update: Expr, variable: str) -> int | None:
    """c, if the update is variable + c for a whole number c."""
    found = shifted(update)
    return int(found[1]) if found and found[0] == variable and found[1] == int(found[1]) else None


def constant_step(update: Expr, variable: str, known: int | None, bits: int) -> int | None:
    """As `step_of`, or else the step from a `known` value to a whole number that is less than 2^`bits` in size."""
    if known is not None and is_number(update) and update == int(update) and abs(update) < 2**bits:
        return int(update) - known
    return step_of(update, variable)


def within(condition: Expr) -> Within | None:
    """The condition as a range, if it compares one variable with a number."""
    if not isinstance(condition, Op) or condition.op not in _MIRRORED:
        return None
    op, (left, right) = condition.op, condition.args
    if is_number(left):
        op, left, right = _MIRRORED[op], right, left
    if not is_number(right) or not (found := shifted(left)):
        return None
    limit = right - found[1]
    low = math.floor(limit) + 1 if op == ">" else math.ceil(limit) if op in (">=", "==") else -math.inf
    high = math.ceil(limit) - 1 if op == "<" else math.floor(limit) if op in ("<=", "==") else math.inf
    return Within(found[0], low, high)


def guard_parts(guard: Expr) -> tuple[list[Within], list[Expr]]:
    """The ranges of a guard, and in order the other values that must not be 0."""
    ranges, others = [], []
    for condition in and_operands(guard):
        if found := within(condition):
            ranges.append(found)
        elif isinstance(condition, Op) and condition.op == "!=" and condition.args[1] == 0:
            others.append(condition.args[0])  # so that a value which does not exist is seen
        elif not (is_number(condition) and condition):
            others.append(condition)
    return ranges, others


def with_values(expr: Expr, values: Mapping[str, Expr]) -> Expr:
    """The expression with `values` put for those of its variables that they cover."""
    if not values:
        return expr
    return substitute(expr, lambda leaf: values.get(leaf.name, leaf) if isinstance(leaf, Count) else leaf)
