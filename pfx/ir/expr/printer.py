"""Expressions as text, in pfx's own syntax or, through a `Style`, in another tool's."""

from __future__ import annotations

import json
import re
from decimal import Decimal

from pfx.ir.expr.tree import COMPARISONS, Count, Enabled, Expr, Leaf, Op

PLAIN_NAME = r"[^\W\d]\w*(?:\.\w+)*"
KEYWORDS = frozenset({"true", "false", "infinite"})
PRECEDENCE = {
    "||": 1,
    "&&": 2,
    **dict.fromkeys(COMPARISONS, 3),
    "+": 4,
    "-": 4,
    "*": 5,
    "/": 5,
    "neg": 6,
    "!": 6,
    "^": 7,
}
_ATOM = 8
_is_plain = re.compile(PLAIN_NAME).fullmatch


def number_text(value: float) -> str:
    """A number with all its digits and no exponent, for the tools that cannot read one: 0.00001, 2.0, 3."""
    if isinstance(value, int):
        return str(int(value))
    text = format(Decimal(repr(float(value))), "f")
    return text if "." in text else text + ".0"


def _quoted(name: str) -> str:
    return name if _is_plain(name) and name not in KEYWORDS else json.dumps(name, ensure_ascii=False)


class Style:
    """pfx's syntax. A writer subclasses it and overrides what its tool spells otherwise."""

    def number(self, value: float) -> str:
        """Spell a constant that is not negative."""
        return str(value).lower() if isinstance(value, int) else repr(abs(float(value)))

    def leaf(self, leaf: Leaf) -> str:
        if isinstance(leaf, Enabled):
            return f"enabled({_quoted(leaf.name)})"
        return ("#" if isinstance(leaf, Count) else "") + _quoted(leaf.name)

    def symbol(self, op: str) -> str | None:
        """The infix or prefix sign of an operator; None sends it to `call`."""
        return {"neg": "-"}.get(op, op) if op in PRECEDENCE else None

    def call(self, op: str, args: tuple[Expr, ...]) -> str:
        """Spell a function. The text must be able to stand as an operand without brackets."""
        listed = ", ".join(map(self.show, args))
        return f"<{listed}>" if op == "tuple" else f"{op}({listed})"

    def bracketed(self, inner: Expr, outer: str) -> bool:
        """Whether to bracket an operand although pfx's own precedence would not."""
        return False

    def show(self, expr: Expr) -> str:
        return self._ranked(expr)[0]

    def _ranked(self, expr: Expr) -> tuple[str, int]:
        if isinstance(expr, int | float):
            return (self.number(expr), _ATOM) if expr >= 0 else self._ranked(Op("neg", (-expr,)))
        if not isinstance(expr, Op):
            return self.leaf(expr), _ATOM
        sign = self.symbol(expr.op)
        if sign is None:
            return self.call(expr.op, expr.args), _ATOM
        rank = PRECEDENCE[expr.op]
        if len(expr.args) == 1:
            return sign + self._operand(expr.args[0], expr.op, _ATOM), rank
        first, *rest = expr.args
        left = rank + 1 if expr.op in (*COMPARISONS, "^") else rank
        parts = [self._operand(first, expr.op, left), *(self._operand(arg, expr.op, rank + 1) for arg in rest)]
        return f" {sign} ".join(parts), rank

    def _operand(self, expr: Expr, outer: str, needed: int) -> str:
        text, rank = self._ranked(expr)
        # `(a + b) + c` keeps its brackets, or it would be read back as one sum of three.
        regrouped = isinstance(expr, Op) and expr.op == outer and outer in ("+", "*", "&&", "||")
        return f"({text})" if rank < needed or (rank < _ATOM and (regrouped or self.bracketed(expr, outer))) else text


_NATIVE = Style()


def show(expr: Expr) -> str:
    """The text that `parse` reads back as the same expression."""
    return _NATIVE.show(expr)
