"""ORIS's expressions. A name is a place, and `/` is real division."""

from __future__ import annotations

import math
from collections.abc import Collection

from pfx.ir.codes import SYNTAX, UNKNOWN_NAME, UNSUPPORTED
from pfx.ir.diagnostics import InvalidModel, suggestion
from pfx.ir.expr import Count, Expr, operation
from pfx.ir.expr.ranges import is_whole
from pfx_converters.petri.infix import Infix
from pfx_converters.petri.ranges import least

_SAME = ("min", "max", "abs", "floor", "ceil", "round", "sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos")
_FUNCTIONS = {**{name: name for name in (*_SAME, "atan")}, "If": "if", "pow": "^"}
_OF_ONE = ("ToReal", "ToInteger", "log10")
_CONSTANTS: dict[str, Expr] = {"true": True, "false": False, "java.lang.Math.PI": math.pi, "java.lang.Math.E": math.e}


def _towards_zero(value: Expr) -> Expr:
    if is_whole(value):
        return value
    if least(value) >= 0:
        return operation("floor", value)
    return operation("if", operation("<", value, 0), operation("ceil", value), operation("floor", value))


class MarkingExpression(Infix):
    def __init__(self, text: str, places: Collection[str]) -> None:
        super().__init__(text)
        self.places = places

    def atom(self) -> Expr:
        if self.kind != "name":
            return super().atom()
        name = self.advance()
        if self.accept("("):
            return self._call(name.removeprefix("java.lang.Math."), self.arguments())
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if name not in self.places:
            raise InvalidModel.of(UNKNOWN_NAME, f"'{name}' is no place", hint=suggestion(name, self.places))
        return Count(name)

    def _call(self, function: str, args: list[Expr]) -> Expr:
        if function in ("min", "max", "ToReal") and len(args) == 1:
            return args[0]
        if function in _FUNCTIONS:
            return operation(_FUNCTIONS[function], *args)
        if function not in _OF_ONE:
            hint = suggestion(function, [*_FUNCTIONS, *_OF_ONE])
            raise InvalidModel.of(UNSUPPORTED, f"pfx does not know the function '{function}'", hint=hint)
        if len(args) != 1:
            raise InvalidModel.of(SYNTAX, f"'{function}' takes 1 argument, not {len(args)}")
        if function == "log10":
            return operation("/", operation("log", args[0]), math.log(10))
        return _towards_zero(args[0])

    def remainder(self, left: Expr, right: Expr) -> Expr:
        """As in Java, it has the sign of the dividend."""
        if not (is_whole(left) and is_whole(right)):
            message = "'%' of real numbers is IEEE's remainder in ORIS, which pfx does not have"
            raise InvalidModel.of(UNSUPPORTED, message, hint="use whole numbers")
        if min(least(left), least(right)) >= 0:
            return operation("mod", left, right)
        return operation("-", left, operation("*", right, _towards_zero(operation("/", left, right))))


def assignments(text: str, places: Collection[str]) -> dict[str, Expr]:
    """A marking update: each place with its new number of tokens. Semicolons or commas separate them."""
    parser, found = MarkingExpression(text, places), {}
    while parser.kind != "end":
        place = parser.atom() if parser.kind == "name" else None
        if not isinstance(place, Count):
            raise parser.unexpected("a place and '='")
        parser.expect("=")
        found[place.name] = parser.expression()
        if not (parser.accept(";") or parser.accept(",")):
            parser.finish()
    return found
