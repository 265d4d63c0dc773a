"""Expressions in PRISM's syntax."""

from __future__ import annotations

import math
from functools import reduce

from pfx.ir.expr import Expr, Leaf, Op, Style

_SIGNS = {"&&": "&", "||": "|", "==": "=", "^": None}


class _Prism(Style):
    def number(self, value: float) -> str:
        text = super().number(value)
        return text.replace("e", ".0e") if isinstance(value, float) and "." not in text else text

    def leaf(self, leaf: Leaf) -> str:
        return leaf.name

    def symbol(self, op: str) -> str | None:
        return _SIGNS.get(op, super().symbol(op))

    def bracketed(self, inner: Expr, outer: str) -> bool:
        # `!` binds more loosely than `=` here, and a sign straight after an operator is not always taken.
        return inner < 0 if isinstance(inner, int | float) else isinstance(inner, Op) and inner.op in ("!", "neg")

    def call(self, op: str, args: tuple[Expr, ...]) -> str:
        if op == "abs":
            return self.call("max", (args[0], Op("neg", args)))
        parts = list(map(self.show, args))
        if op == "if":
            return "({} ? {} : {})".format(*parts)
        if op == "log":
            return f"log({parts[0]}, {math.e})"
        name = "pow" if op == "^" else op
        return f"{name}({parts[0]})" if len(parts) == 1 else reduce(lambda a, b: f"{name}({a}, {b})", parts)


show = _Prism().show
