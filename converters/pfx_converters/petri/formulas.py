"""What the printers of expressions share."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import lose
from pfx.ir.expr import Expr, Op, show
from pfx.ir.limits import limits


class Inexpressible(Exception):
    """The target's language cannot say this expression. The argument tells why."""


def checked(expr: Expr) -> Expr:
    """An encoding repeats its operands, so nested ones can outgrow what pfx itself would read back."""
    if isinstance(expr, Op) and (expr.size > limits().expression_size or expr.depth > limits().nesting):
        raise Inexpressible("its encoding would be too large")
    return expr


def balanced(operands: Sequence[Expr], join: Callable[[Expr, Expr], Expr]) -> Expr:
    """Many operands joined two at a time, nested as little as possible."""
    if len(operands) == 1:
        return operands[0]
    half = len(operands) // 2
    return join(balanced(operands[:half], join), balanced(operands[half:], join))


def text_or_loss(spell: Callable[[Expr], str], expr: Expr, what: str, transition: str, instead: str = "1") -> str:
    """The text of a transition's expression. Where there is none that is a loss, and `instead` is written."""
    try:
        return spell(expr)
    except Inexpressible as error:
        message = f"{what} of transition '{transition}', {show(expr)[:80]}, cannot be written: {error}"
        lose(LOSS, message, ("transitions", transition), f"it would become {instead}; PNML and JANI keep it")
        return instead
