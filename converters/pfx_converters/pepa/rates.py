"""Rates, guards and arguments: from a parsed statement to pfx's expressions."""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby
from typing import Any

from pfx.ir.codes import SYNTAX
from pfx.ir.diagnostics import InvalidModel, suggestion
from pfx.ir.expr import ARITY, Expr, Name, Op, is_number, leaves, operation, parse
from pfx.ir.limits import limits, past_limit

INFINITY = Name("")
"""Stands for `infty` until the weight is taken out of a rate. No name in a file is empty."""

_FUNCTIONS = [name for name in ARITY if name.isalpha() and name != "neg"]


def listed(node: Any) -> list[Any]:
    """The members of a list of expressions, which the grammar nests to the left."""
    found = []
    while node is not None:
        found.append(node.children[-1])
        node = node.children[0] if len(node.children) > 1 else None
    return found[::-1]


def expression(node: Any, resolve: Callable[[Any], Expr], depth: int = 0) -> Expr:
    """The expression of a token or a tree. `resolve` gives the meaning of a name's token."""
    if isinstance(node, str):
        return parse(str(node)) if node.type == "NUMBER" else resolve(node)  # type: ignore[attr-defined]
    if depth > limits().nesting:
        raise past_limit("nesting", "an expression is nested too deeply")
    first, *rest = node.children
    if node.data == "call":
        if first not in _FUNCTIONS:
            raise InvalidModel.of(SYNTAX, f"there is no function '{first}'", hint=suggestion(first, _FUNCTIONS))
        return operation(str(first), *[expression(arg, resolve, depth + 1) for arg in listed(rest[0])])
    if node.data not in ("weighted", "conditional", "sign"):
        operands = [expression(operand, resolve, depth + 1) for operand in node.children[::2]]
        return _chain(operands, [str(sign) for sign in node.children[1::2]])
    args = [expression(arg, resolve, depth + 1) for arg in rest]
    if node.data == "conditional":
        return operation("if", *args)
    if node.data == "weighted":
        return operation("*", args[0], INFINITY)
    if first == "-":
        return -args[0] if is_number(args[0]) else operation("neg", args[0])
    return args[0] if first == "+" else operation("!", args[0])


def _chain(operands: list[Expr], signs: list[str]) -> Expr:
    """Operands grouped to the left, with one node for each run of an associative operator."""
    left = operands[0]
    for sign, run in groupby(zip(signs, operands[1:], strict=True), key=lambda pair: pair[0]):
        rights = [right for _, right in run]
        for args in [rights] if ARITY[sign] is None else [[right] for right in rights]:
            left = operation(sign, left, *args)
    return left


def is_passive(rate: Expr) -> bool:
    return INFINITY in leaves(rate)


def weight_of(rate: Expr) -> Expr:
    """w, for a rate that amounts to w * infty."""
    if rate == INFINITY:
        return 1
    if isinstance(rate, Op) and rate.op in ("*", "/"):
        passive = [i for i, arg in enumerate(rate.args) if is_passive(arg)]
        if len(passive) == 1 and (rate.op == "*" or passive == [0]):
            args = [weight_of(arg) if i in passive else arg for i, arg in enumerate(rate.args)]
            args = [arg for arg in args if rate.op == "/" or arg != 1]
            return operation(rate.op, *args) if len(args) > 1 else args[0] if args else 1
    raise misplaced_infinity()


def misplaced_infinity() -> InvalidModel:
    message = "the passive rate can only be an activity's rate, alone or times a weight"
    return InvalidModel.of(SYNTAX, message, hint="write (action, infty) or (action, 3 * infty)")
