"""The nodes of an expression. A constant is a plain int, float or bool."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeGuard

from pfx.ir.codes import SYNTAX
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.limits import limits, past_limit


@dataclass(frozen=True, slots=True)
class Name:
    """A parameter, or an argument of a PEPA family."""

    name: str


@dataclass(frozen=True, slots=True)
class Count:
    """`#key`: the quantity whose mean the result calls `key`, such as the tokens in a place."""

    name: str


@dataclass(frozen=True, slots=True)
class Enabled:
    """`enabled(label)`: whether a transition or action can fire. Only measures may ask."""

    name: str


@dataclass(frozen=True, slots=True)
class Op:
    """An operator or function of `ARITY` applied to its arguments."""

    op: str
    args: tuple[Expr, ...]
    depth: int = field(init=False, compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        depth, size = 0, len(self.args)
        for arg in self.args:
            if isinstance(arg, Op):
                depth, size = max(depth, arg.depth), size + arg.size - 1
        object.__setattr__(self, "depth", 1 + depth)
        object.__setattr__(self, "size", 1 + size)


Leaf = Name | Count | Enabled
Expr = int | float | Name | Count | Enabled | Op

NUMBERS = (int, float)  # `int | float` would be built anew at each of millions of tests
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_CONDITIONS = frozenset({*COMPARISONS, "&&", "||", "!", "member"})
_UNARY = "neg ! abs floor ceil round sqrt exp log sin cos tan asin acos atan factorial"

ARITY: dict[str, int | None] = {
    **dict.fromkeys(("+", "*", "&&", "||", "min", "max")),
    **dict.fromkeys(("-", "/", "^", "mod", "binomial", *COMPARISONS), 2),
    **dict.fromkeys(_UNARY.split(), 1),
    "if": 3,
}
"""How many arguments each operator takes; None is two or more. `/` is real division; `round` takes halves up."""

COLOUR_ARITY: dict[str, int | None] = {
    "tuple": None,
    **dict.fromkeys(("next", "previous", "subclass", "index", "item", "card"), 1),
    **dict.fromkeys(("member", "filter", "count"), 2),
}
"""The operators that only a coloured net has, and that its unfolding removes. A tuple has one item or more."""


def operation(op: str, *args: Expr) -> Op:
    """A node just as a file spells it, checked against its arity and the limits. Readers build with this."""
    wanted = ARITY[op] if op in ARITY else COLOUR_ARITY[op]
    if len(args) != wanted if wanted else len(args) < (1 if op == "tuple" else 2):
        raise InvalidModel.of(SYNTAX, f"'{op}' takes {wanted or 'two or more'} argument(s), not {len(args)}")
    node = Op(op, args)
    if node.depth > limits().nesting:
        raise past_limit("nesting", "an expression is nested too deeply")
    if node.size > limits().expression_size:
        raise past_limit("expression_size", "an expression is too long")
    return node


def is_number(expr: object) -> TypeGuard[int | float]:
    return isinstance(expr, NUMBERS)


def and_operands(condition: Expr) -> tuple[Expr, ...]:
    """The operands of an `&&`, as they are written; any other condition stands alone."""
    return condition.args if isinstance(condition, Op) and condition.op == "&&" else (condition,)


def is_condition(expr: Expr) -> bool:
    """Whether the value is true or false. A condition counts as 1 or 0 in arithmetic."""
    if isinstance(expr, Op):
        return expr.op in _CONDITIONS or (expr.op == "if" and all(map(is_condition, expr.args)))
    return isinstance(expr, bool | Enabled)


def leaves(expr: Expr) -> Iterator[Leaf]:
    pending = [expr]
    while pending:
        node = pending.pop()
        if isinstance(node, Op):
            pending.extend(reversed(node.args))
        elif not isinstance(node, NUMBERS):
            yield node


def names(expr: Expr) -> list[str]:
    """The parameters and family arguments in an expression, each once, in order."""
    return list(dict.fromkeys(leaf.name for leaf in leaves(expr) if isinstance(leaf, Name)))


def counts(expr: Expr) -> list[str]:
    """The keys behind `#` in an expression, each once, in order."""
    return list(dict.fromkeys(leaf.name for leaf in leaves(expr) if isinstance(leaf, Count)))


def reads_state(expr: Expr) -> bool:
    return any(not isinstance(leaf, Name) for leaf in leaves(expr))
