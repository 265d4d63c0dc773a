"""Formulas put in the place of their names."""

from __future__ import annotations

from collections.abc import Mapping

from pfx.ir.base import FrozenDict, Measure
from pfx.ir.binding import definition_order, rewrite_expressions
from pfx.ir.codes import BAD_VALUE
from pfx.ir.commands import GuardedCommands
from pfx.ir.diagnostics import Pointer, Problems
from pfx.ir.expr import Count, Expr, Op, counts, substitute
from pfx.ir.limits import limits, past_limit

_MOST_EXPRESSIONS = 50
"""The expansions of one model may add as many terms as this many expressions of the largest size have."""


def formula_order(formulas: Mapping[str, Expr]) -> list[str]:
    """The formulas, each after those that it uses."""
    uses = {name: [used for used in counts(expr) if used in formulas] for name, expr in formulas.items()}
    return definition_order(uses, "formula", BAD_VALUE)


def expanded(model: GuardedCommands) -> GuardedCommands:
    """The model with every expression, those of its formulas and labels too, over variables and parameters alone."""
    if not model.formulas:
        return model
    done: dict[str, Expr] = {}
    added = 0

    def expand(expr: Expr, at: Pointer) -> Expr:
        nonlocal added
        problems = Problems()
        with problems.caught(at):
            new = substitute(expr, lambda leaf: done.get(leaf.name, leaf) if isinstance(leaf, Count) else leaf)
        problems.raise_any()
        if isinstance(new, Op):
            added += new.size - (expr.size if isinstance(expr, Op) else 1)
            if new.depth > limits().nesting:
                raise past_limit("nesting", "an expression is nested too deeply once its formulas are expanded", at)
            if max(new.size, added / _MOST_EXPRESSIONS) > limits().expression_size:
                raise past_limit("expression_size", "the expressions are too long once formulas are expanded", at)
        return new

    for name in formula_order(model.formulas):
        done[name] = expand(model.formulas[name], ("formulas", name))
    rest = rewrite_expressions(model.replace(formulas=FrozenDict()), expand, stop_at=(Measure,))
    return rest.replace(formulas=FrozenDict({name: done[name] for name in model.formulas}))
