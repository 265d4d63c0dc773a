"""pfx's expressions in the part of GreatSPN's language that its editor and its solver both read alike.

The solver has two kinds of arithmetic. Rates and weights are real. Multiplicities and both sides of a comparison are
integer: no real number, Floor or Ceil, and `/` drops the remainder. Of conditions it takes one comparison, but not !=.

The editor hands a project to the solver in spellings of its own, of which the solver knows only Min, Max, Mod, Pow and
If. So a project has no other function.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Sequence
from fractions import Fraction

from pfx.ir.binding import constant
from pfx.ir.expr import (
    Count,
    Expr,
    Name,
    Op,
    Style,
    add,
    apply,
    is_condition,
    is_number,
    multiply,
    number_text,
    reads_state,
)
from pfx.ir.expr.tree import COMPARISONS
from pfx_converters.petri.formulas import Inexpressible, balanced, checked
from pfx_converters.petri.guards import conjuncts
from pfx_converters.petri.ranges import Values, least

_LARGEST = 2**31 - 1
_FINEST = 10**6
"""Denominators are multiplied out in 32 bits, which must leave room for the tokens."""
_HIGHEST_POWER = 16
_LONGEST_PRODUCT = 9
"""The largest k for which k! is within `_FINEST`."""
_THROUGH_THE_EDITOR = ("+", "-", "*", "/", "^", "neg", "min", "max", "mod", "if", "div", *COMPARISONS)

Ratio = tuple[Expr, Expr]
"""An integer numerator over an integer denominator that is not negative."""


class _Spelling(Style):
    """ "div" is the integer quotient. Nothing is negated, since the tools disagree on how far a minus sign reaches."""

    def __init__(self, equals: str) -> None:
        self.equals = equals

    def number(self, value: float) -> str:
        return number_text(value)

    def leaf(self, leaf: Expr) -> str:
        assert isinstance(leaf, Name | Count)
        return f"#{leaf.name}" if isinstance(leaf, Count) else leaf.name

    def symbol(self, op: str) -> str | None:
        return None if op in ("neg", "^") else self.equals if op == "==" else super().symbol(op)

    def call(self, op: str, args: tuple[Expr, ...]) -> str:
        if op in ("neg", "div"):
            return f"({self.show(Op('-', (0, *args)) if op == 'neg' else Op('/', args))})"
        if len(args) > 2 and op != "if":
            return self.show(balanced(args, lambda left, right: Op(op, (left, right))))
        return f"{'Pow' if op == '^' else op.capitalize()}[{', '.join(map(self.show, args))}]"


class Printer:
    """`integers` are the parameters that are declared so. `editor` is for a project file, else for .net and .def."""

    def __init__(self, integers: Container[str], values: Values, editor: bool) -> None:
        self.integers, self.values, self.editor = integers, values, editor
        self.spelling = _Spelling("==" if editor else "=")

    def real(self, expr: Expr) -> str:
        return self._text(self._real(expr))

    def integer(self, expr: Expr) -> str:
        return self._text(self._integer(expr))

    def condition(self, expr: Expr) -> str:
        return self._text(self._comparison(expr))

    def _text(self, expr: Expr) -> str:
        return self.spelling.show(checked(self._for_editor(checked(expr)) if self.editor else expr))

    def _for_editor(self, expr: Expr) -> Expr:
        """Mod[x, 1.0] is the fraction of x, with the sign of x."""
        if not isinstance(expr, Op):
            return expr
        op, args = expr.op, tuple(map(self._for_editor, expr.args))
        if op in _THROUGH_THE_EDITOR:
            return Op(op, args)
        first = args[0]
        if op == "abs":
            return checked(Op("max", (first, Op("neg", args))))
        if op in ("sqrt", "exp"):
            return Op("^", (first, 0.5) if op == "sqrt" else (math.e, first))
        fraction = Op("mod", (first, 1.0))
        if op == "floor":
            signless = least(expr.args[0], values=self.values) >= 0
            return checked(Op("-", (first, fraction if signless else Op("mod", (Op("+", (fraction, 1.0)), 1.0)))))
        if op == "ceil":
            return checked(Op("+", (first, Op("mod", (Op("-", (1.0, fraction)), 1.0)))))
        if reads_state(expr):
            raise Inexpressible(f"GreatSPN's editor cannot hand '{op}' to its solver")
        return constant(expr)

    def _real(self, expr: Expr) -> Expr:
        if not isinstance(expr, Op):
            return float(expr) if is_number(expr) else expr
        if expr.op == "if":
            return Op("if", (self._comparison(expr.args[0]), *map(self._real, expr.args[1:])))
        if is_condition(expr):
            return Op("if", (self._comparison(expr), 1.0, 0.0))
        if expr.op == "binomial":
            return _binomial(expr, self._real, self._comparison)
        args = tuple(map(self._real, expr.args))
        if expr.op == "round":
            return Op("floor", (Op("+", (args[0], 0.5)),))
        if expr.op == "mod":
            return Op("-", (args[0], Op("*", (args[1], Op("floor", (Op("/", args),))))))
        return Op(expr.op, args)

    def _comparison(self, expr: Expr) -> Expr:
        """Any condition as one comparison of integers."""
        parts = list(conjuncts(expr))
        if len(parts) > 1:
            return Op(">", (Op("min", tuple(map(self._indicator, parts))), 0))
        part = parts[0]
        if isinstance(part, Op) and part.op in COMPARISONS:
            (left, right), _ = self._over_one_denominator(part.args)
            return (
                Op(">", (apply("abs", apply("-", left, right)), 0)) if part.op == "!=" else Op(part.op, (left, right))
            )
        if isinstance(part, Op) and part.op == "||":
            return Op(">", (Op("max", tuple(map(self._indicator, part.args))), 0))
        if isinstance(part, Op) and part.op == "!":
            return Op("<", (self._indicator(part.args[0]), 1))
        if isinstance(part, Op) and part.op == "if":
            return Op(">", (Op("if", (self._comparison(part.args[0]), *map(self._indicator, part.args[1:]))), 0))
        return self._comparison(Op("!=", (part, 0)))

    def _indicator(self, condition: Expr) -> Expr:
        return Op("if", (self._comparison(condition), 1, 0))

    def _integer(self, expr: Expr) -> Expr:
        """An expression whose value is whole, so that the division leaves no remainder."""
        return self._floor(*self._ratio(expr))

    def _floor(self, top: Expr, bottom: Expr) -> Expr:
        if bottom == 1:
            return top
        if is_number(top) and is_number(bottom) and bottom:
            return top // bottom
        # The tool may evaluate a branch that a condition rules out, and must not trap there.
        bottom = bottom if least(bottom, values=self.values) >= 1 else Op("max", (bottom, 1))
        if least(top, values=self.values) >= 0:
            return Op("div", (top, bottom))
        below = Op("neg", (Op("div", (apply("-", apply("-", bottom, 1), top), bottom)),))
        return Op("if", (Op(">=", (top, 0)), Op("div", (top, bottom)), below))

    def _over_one_denominator(self, args: Sequence[Expr]) -> tuple[list[Expr], Expr]:
        ratios = [self._ratio(arg) for arg in args]
        whole = math.lcm(*(int(bottom) for _, bottom in ratios if is_number(bottom)))
        others = list(dict.fromkeys(bottom for _, bottom in ratios if not is_number(bottom)))
        if not 0 < whole <= _FINEST:
            raise Inexpressible("GreatSPN works it out in integers, and its fractions are too fine for that")
        tops = [
            multiply(top, whole // bottom if is_number(bottom) else whole, *(each for each in others if each != bottom))
            for top, bottom in ratios
        ]
        return [checked(top) for top in tops], multiply(whole, *others)

    def _ratio(self, expr: Expr) -> Ratio:
        if isinstance(expr, Count) or (isinstance(expr, Name) and expr.name in self.integers):
            return expr, 1
        if isinstance(expr, Op) and (found := self._operation(expr)):
            return found
        if reads_state(expr):
            assert isinstance(expr, Op)
            raise Inexpressible(f"GreatSPN works it out in integers, where it has no '{expr.op}'")
        value = Fraction(constant(expr)).limit_denominator(_FINEST)
        if abs(value.numerator) > _LARGEST or not math.isclose(value, constant(expr), rel_tol=1e-15):
            raise Inexpressible(f"GreatSPN works it out in integers, which cannot hold {constant(expr)}")
        return value.numerator, value.denominator

    def _operation(self, expr: Op) -> Ratio | None:
        op, args = expr.op, expr.args
        if op == "if":
            tops, bottom = self._over_one_denominator(args[1:])
            return Op("if", (self._comparison(args[0]), *tops)), bottom
        if is_condition(expr):
            return self._indicator(expr), 1
        if op in ("+", "-", "min", "max", "neg", "abs"):
            tops, bottom = self._over_one_denominator(args)
            return apply(op, *tops), bottom
        if op in ("*", "/"):
            return self._product(op, [self._ratio(arg) for arg in args])
        if op in ("floor", "ceil", "round"):
            top, bottom = self._ratio(Op("+", (args[0], 0.5)) if op == "round" else args[0])
            return self._floor(add((top, apply("-", bottom, 1))) if op == "ceil" else top, bottom), 1
        if op == "mod":
            return self._ratio(Op("-", (args[0], Op("*", (args[1], Op("floor", (Op("/", args),)))))))
        if op == "binomial":
            return _binomial(expr, self._integer, self._comparison), 1
        if op == "factorial":
            return Op(op, (self._integer(args[0]),)), 1
        if op == "^" and not reads_state(args[1]) and (power := constant(args[1])) in range(_HIGHEST_POWER + 1):
            return self._product("*", [self._ratio(args[0])] * int(power))
        return None

    def _product(self, op: str, ratios: list[Ratio]) -> Ratio:
        if op == "/":
            top, bottom = ratios[1]
            keeps_sign = least(top, values=self.values) >= 0
            ratios = [ratios[0], (bottom, top) if keeps_sign else (multiply(bottom, top), multiply(top, top))]
        return checked(multiply(*(top for top, _ in ratios))), checked(multiply(*(bottom for _, bottom in ratios)))


def _binomial(expr: Op, number: Callable[[Expr], Expr], comparison: Callable[[Expr], Expr]) -> Expr:
    """The solver takes Binomial[n, 0] and Binomial[n, n] for 0. For a fixed k it is n(n − 1)…(n − k + 1) / k!."""
    n, k = expr.args
    if not reads_state(k) and (count := constant(k)) in range(_LONGEST_PRODUCT + 1):
        falling = multiply(*(apply("-", n, i) for i in range(int(count))))
        return number(apply("/", falling, math.factorial(int(count))))
    at_an_end = Op("||", (Op("==", (k, 0)), Op("==", (k, n))))
    return Op("if", (comparison(at_an_end), number(1), Op("binomial", (number(n), number(k)))))
