"""pfx's expressions in PIPE's arithmetic, which has + - * /, floor and ceil, and nothing else.

Comparisons rest on one identity: ceil(d / (d·d + 1)) is 1 for d > 0 and 0 otherwise, since the fraction lies in
[−1/2, 1/2] and has the sign of d.
"""

from __future__ import annotations

from pfx.ir.expr import Expr, Leaf, Op, Style, add, apply, is_condition, is_number, multiply, number_text, substitute
from pfx_converters.petri.formulas import Inexpressible, balanced, checked
from pfx_converters.petri.ranges import least

_HIGHEST_POWER = 16


class _Spelling(Style):
    def number(self, value: float) -> str:
        return number_text(value)

    def leaf(self, leaf: Leaf) -> str:
        return f"#({leaf.name})"

    def symbol(self, op: str) -> str | None:
        return None if op == "neg" else super().symbol(op)

    def call(self, op: str, args: tuple[Expr, ...]) -> str:
        return f"({self.show(Op('-', (0, *args)))})" if op == "neg" else super().call(op, args)


def spell(expr: Expr) -> str:
    """The text of an expression that has no parameters."""
    return _Spelling().show(_arithmetic(substitute(expr, lambda leaf: leaf), guarded=False))


def _positive(value: Expr) -> Expr:
    return apply("ceil", apply("/", value, add((multiply(value, value), 1))))


def _nonzero(value: Expr) -> Expr:
    return apply("ceil", apply("/", multiply(value, value), add((multiply(value, value), 1))))


def _unless(holds: Expr) -> Expr:
    return apply("-", 1, holds)


def _choice(holds: Expr, then: Expr, otherwise: Expr) -> Expr:
    return checked(add((multiply(holds, then), multiply(_unless(holds), otherwise))))


def _truth(expr: Expr) -> Expr:
    value = _arithmetic(expr, guarded=True)
    return value if is_condition(expr) else _nonzero(value)


def _arithmetic(expr: Expr, guarded: bool) -> Expr:
    """`guarded` is for a part that a condition may rule out. Here it is worked out anyway, so it must have a value."""
    if not isinstance(expr, Op):
        return int(expr) if isinstance(expr, bool) else expr
    if expr.op == "if":
        return _choice(_truth(expr.args[0]), *(_arithmetic(arg, guarded=True) for arg in expr.args[1:]))
    if expr.op in ("&&", "!"):
        every = multiply(*map(_truth, expr.args))
        return checked(_unless(every) if expr.op == "!" else every)
    if expr.op == "||":
        return checked(_unless(multiply(*(_unless(_truth(arg)) for arg in expr.args))))
    args = [_arithmetic(arg, guarded) for arg in expr.args]
    if expr.op in ("/", "mod") and guarded and least(expr.args[1]) <= 0:
        args[1] = add((args[1], _unless(_nonzero(args[1]))))
    return checked(_comparison(expr.op, *args) if is_condition(expr) else _function(expr.op, args))


def _comparison(op: str, *sides: Expr) -> Expr:
    left, right = sides[::-1] if op in ("<", ">=") else sides
    holds = (_nonzero if op in ("==", "!=") else _positive)(apply("-", left, right))
    return _unless(holds) if op in ("==", "<=", ">=") else holds


def _function(op: str, args: list[Expr]) -> Expr:
    if op in ("+", "-", "*", "/", "neg", "floor", "ceil"):
        return apply(op, *args)
    if op in ("min", "max"):
        sign = "<" if op == "min" else ">"
        return balanced(args, lambda left, right: _choice(_comparison(sign, left, right), left, right))
    if op == "abs":
        return multiply(args[0], apply("-", multiply(2, _positive(args[0])), 1))
    if op == "round":
        return apply("floor", add((args[0], 0.5)))
    if op == "mod":
        return apply("-", args[0], multiply(args[1], apply("floor", apply("/", *args))))
    if op == "^" and is_number(args[1]) and args[1] in range(_HIGHEST_POWER + 1):
        return multiply(*[args[0]] * int(args[1]))
    raise Inexpressible(f"PIPE has no '{op}'")
