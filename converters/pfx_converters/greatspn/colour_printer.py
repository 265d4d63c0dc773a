"""A coloured net's expressions in GreatSPN's language. Its unfolder works out the conditions, so any form will do."""

from __future__ import annotations

import re
from collections.abc import Container

from pfx.ir.colours.palette import ALL, Palette, simplified
from pfx.ir.colours.scope import compares_colours, is_colour
from pfx.ir.colours.terms import Meaning
from pfx.ir.expr import Count, Expr, Name, Op, is_number, multiply, show
from pfx.ir.expr.tree import COLOUR_ARITY, COMPARISONS
from pfx_converters.greatspn.printer import Printer
from pfx_converters.petri.formulas import Inexpressible
from pfx_converters.petri.multisets import summands
from pfx_converters.petri.ranges import Values

_MASK = re.compile(r"#\?([0-9]+)")


def mask_number(expr: Expr) -> int | None:
    return int(expr.name[1:]) if isinstance(expr, Count) and expr.name.startswith("?") else None


class ColourPrinter(Printer):
    """Terms with colours are printed first, and then stand in as places while the arithmetic is printed."""

    def __init__(self, integers: Container[str], values: Values, palette: Palette) -> None:
        super().__init__(integers, values, editor=True)
        self.palette = palette
        self._texts: list[str] = []
        self._conditions: set[int] = set()

    def real(self, expr: Expr) -> str:
        return super().real(self._plain(expr))

    def integer(self, expr: Expr) -> str:
        return super().integer(self._plain(expr))

    def condition(self, expr: Expr) -> str:
        return self._condition(self._plain(expr))

    def multiset(self, expr: Expr, arity: int) -> str:
        text = ""
        for each in summands(expr, self.palette):
            count = self.integer(multiply(*map(self._plain, each.factors)))
            count = "" if count == "1" else count if re.fullmatch(r"\w+", count) else f"({count})"
            if each.subtracted and not text:
                text = f"0<{','.join(['All'] * arity)}>"
            sign = "" if not text else " - " if each.subtracted else " + "
            before, after = (f"[{self._all(tests)}]" if tests else "" for tests in (each.conditions, each.filters))
            text += f"{sign}{count}{before}<{','.join(map(self._set, each.items))}>{after}"
        return text

    def _all(self, tests: tuple[Expr, ...]) -> str:
        return self.condition(Op("&&", tests) if len(tests) > 1 else tests[0])

    def _text(self, expr: Expr) -> str:
        return _MASK.sub(lambda found: self._texts[int(found[1])], super()._text(expr))

    def _mask(self, text: str) -> Count:
        self._texts.append(text)
        return Count(f"?{len(self._texts) - 1}")

    def _mask_condition(self, text: str) -> Expr:
        self._conditions.add(len(self._texts))
        return Op("!=", (self._mask(text), 0))

    def _plain(self, expr: Expr) -> Expr:
        return simplified(self._masked(expr))

    def _masked(self, expr: Expr) -> Expr:
        if not isinstance(expr, Op):
            return expr
        op, args = expr.op, expr.args
        if compares_colours(expr, self.palette.variables):
            left, right = map(self._colour, args)
            is_order = op not in ("==", "!=")  # which GreatSPN does not take on a circular class
            plain = not is_order or all(not sort.circular for sort in self.palette.sorts.values())
            return self._mask_condition(f"{left} {op} {right}" if plain else f"CN[{left}] {op} CN[{right}]")
        if op == "member":
            return self._member(*args)
        if op == "index":
            return self._mask(f"CN[{self._colour(args[0])}]")
        if op == "card":
            return self._mask(f"Card[{self.multiset(args[0], len(Meaning(self.palette).domain_of(args[0])))}]")
        if op in COLOUR_ARITY:
            raise Inexpressible(f"GreatSPN cannot express {show(expr)[:60]}")
        return Op(op, tuple(map(self._masked, args)))

    def _member(self, colour: Expr, colours: Expr) -> Expr:
        if isinstance(colours, Op) and colours.op in ("+", "-"):
            first, *rest = (self._member(colour, each) for each in colours.args)
            return Op("||", (first, *rest)) if colours.op == "+" else Op("&&", (first, Op("!", (rest[0],))))
        return self._mask_condition(f"{self._colour(colour)} in {self._set(colours)}")

    def _colour(self, expr: Expr) -> str:
        if isinstance(expr, Name):
            if not is_colour(expr, self.palette.variables) and len(self.palette.sorts_with(expr.name)) > 1:
                raise Inexpressible(f"GreatSPN could not tell the class of the colour '{expr.name}'")
            return expr.name
        assert isinstance(expr, Op)
        if is_number(position := expr.args[0]):
            return f"@[{int(position) - 1}]"
        return self._colour(expr.args[0]) + ("++" if expr.op == "next" else "--")

    def _set(self, expr: Expr) -> str:
        if isinstance(expr, Op) and expr.op in ("+", "-"):
            if any(isinstance(arg, Op) and arg.op in ("+", "-") for arg in expr.args[1:]):
                raise Inexpressible(f"GreatSPN has no brackets for the set {show(expr)[:60]}")
            return f" {expr.op} ".join(map(self._set, expr.args))
        if isinstance(expr, Op) and expr.op == "subclass":
            return f"Subclass[{self._colour(expr.args[0])}]"
        return "All" if expr == Name(ALL) else self._colour(expr)

    def _comparison(self, expr: Expr) -> Expr:
        return self._mask(self._condition(expr))

    def _condition(self, expr: Expr) -> str:
        if is_number(expr):
            return str(bool(expr))
        if not isinstance(expr, Op) or expr.op not in (*COMPARISONS, "&&", "||", "!"):
            return self._condition(Op("!=", (expr, 0)))
        if expr.op == "!":
            return f"!({self._condition(expr.args[0])})"
        if expr.op in ("&&", "||"):
            parts = ((self._condition(arg), isinstance(arg, Op) and arg.op in ("&&", "||")) for arg in expr.args)
            return f" {expr.op} ".join(f"({text})" if is_compound else text for text, is_compound in parts)
        if (number := mask_number(expr.args[0])) is not None and number in self._conditions:
            return self._texts[number]
        (left, right), _ = self._over_one_denominator(expr.args)
        return f"{self._text(left)} {expr.op} {self._text(right)}"
