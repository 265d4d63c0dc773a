"""Typed expressions as JANI's objects."""

from __future__ import annotations

from typing import Any

from pfx.ir.expr import Expr, Name, Op

Json = dict[str, Any]

_OPERATORS = {"&&": "∧", "||": "∨", "!": "¬", "==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "^": "pow"}


def as_json(expr: Expr) -> Any:
    if not isinstance(expr, Op):
        return expr.name if isinstance(expr, Name) else expr
    op, args = _OPERATORS.get(expr.op, expr.op), expr.args
    if op == "if":
        return {"op": "ite", **dict(zip(("if", "then", "else"), map(as_json, args), strict=True))}
    if op in ("neg", "log"):
        return as_json(Op("-", (0, args[0]))) if op == "neg" else _binary("log", args[0], {"constant": "e"})
    if len(args) == 1:
        return {"op": op, "exp": as_json(args[0])}
    # Every operator takes two operands. Halving a long sum keeps it shallow.
    left, right = (
        part[0] if len(part) == 1 else Op(expr.op, part) for part in (args[: len(args) // 2], args[len(args) // 2 :])
    )
    return _binary(op, left, as_json(right))


def _binary(op: str, left: Expr, right: Any) -> Json:
    return {"op": op, "left": as_json(left), "right": right}
