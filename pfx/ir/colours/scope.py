"""Which names in a coloured net's expressions are parameters.

The place of a name decides. It is a variable, colour or class if it is a declared variable, stands in a tuple or in a
function of colours, or is compared with a colour. So a colour and a parameter may share a name.
"""

from __future__ import annotations

from collections.abc import Callable, Container

from pfx.ir.expr import Expr, Name, Op
from pfx.ir.expr.tree import COMPARISONS

_OF_COLOURS = frozenset({"tuple", "next", "previous", "item", "index", "member", "subclass"})


def is_colour(expr: Expr, variables: Container[str]) -> bool:
    """Whether an expression stands for one colour, whatever is around it."""
    if isinstance(expr, Op):
        return expr.op in ("next", "previous", "item")
    return isinstance(expr, Name) and expr.name in variables


def compares_colours(expr: Op, variables: Container[str]) -> bool:
    return expr.op in COMPARISONS and any(is_colour(arg, variables) for arg in expr.args)


def with_parameters(expr: Expr, variables: Container[str], replace: Callable[[Name], Expr]) -> Expr:
    """Put `replace(name)` for each parameter.

    Nothing is simplified: a variable that vanished with a factor of 0 would change the number of bindings.
    """
    if isinstance(expr, Name):
        return expr if expr.name in variables else replace(expr)
    if not isinstance(expr, Op) or expr.op in _OF_COLOURS or compares_colours(expr, variables):
        return expr
    return Op(expr.op, tuple(with_parameters(arg, variables, replace) for arg in expr.args))


def with_colour_names(
    expr: Expr, variables: Container[str], rename: Callable[[str], str], inside: bool = False
) -> Expr:
    """Rename all that is no parameter. `inside` is for an expression that stands where colours do."""
    if isinstance(expr, Name):
        return Name(rename(expr.name)) if inside or expr.name in variables else expr
    if not isinstance(expr, Op):
        return expr
    inside = inside or expr.op in _OF_COLOURS or compares_colours(expr, variables)
    return Op(expr.op, tuple(with_colour_names(arg, variables, rename, inside) for arg in expr.args))


def parameters_in(expr: Expr, variables: Container[str]) -> list[str]:
    found: dict[str, Name] = {}
    with_parameters(expr, variables, lambda name: found.setdefault(name.name, name))
    return list(found)
