"""The one expression type, for rates, weights, guards, populations and measures in every formalism."""

from pfx.ir.expr.algebra import add, all_of, any_of, apply, evaluate, multiply, substitute
from pfx.ir.expr.parser import parse
from pfx.ir.expr.printer import Style, number_text, show
from pfx.ir.expr.tree import (
    ARITY,
    Count,
    Enabled,
    Expr,
    Leaf,
    Name,
    Op,
    and_operands,
    counts,
    is_condition,
    is_number,
    leaves,
    names,
    operation,
    reads_state,
)

__all__ = [
    "ARITY",
    "Count",
    "Enabled",
    "Expr",
    "Leaf",
    "Name",
    "Op",
    "Style",
    "add",
    "all_of",
    "and_operands",
    "any_of",
    "apply",
    "counts",
    "evaluate",
    "is_condition",
    "is_number",
    "leaves",
    "multiply",
    "names",
    "number_text",
    "operation",
    "parse",
    "reads_state",
    "show",
    "substitute",
]
