"""What the kernel is charged for a formula or a rate. The budget is counted, since a clock would not repeat."""

from __future__ import annotations

from pfx.core.program import AllMembers, Module, Part, Tree, subtrees
from pfx.ir.expr import Expr, Op

_OF_A_CALL = 4


def formula_effort(formula: Expr) -> int:
    return _OF_A_CALL + _operators(formula)


def _operators(formula: Expr) -> int:
    return 1 + sum(map(_operators, formula.args)) if isinstance(formula, Op) else 0


def tree_effort(tree: Tree, known: dict[Tree, int]) -> int:
    """`known` has the efforts found so far, since actions share subtrees."""
    if tree not in known:
        own = len(tree.options) if isinstance(tree, AllMembers) else 0
        if isinstance(tree, Part) and isinstance(tree.module, Module):
            own = sum(1 + _operators(command.rate) for command in tree.module.by_action.get(tree.action, ()))
        known[tree] = _OF_A_CALL + own + sum(tree_effort(part, known) for part in subtrees(tree))
    return known[tree]
