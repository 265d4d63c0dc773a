"""GreatSPN's expressions as pfx's. Its `/` and `Mod` work as in C wherever an integer is wanted."""

from __future__ import annotations

import re
from collections.abc import Container, Mapping
from itertools import groupby
from typing import TYPE_CHECKING, Any

from pfx.ir.codes import SYNTAX, TOOLS_DIFFER, UNKNOWN_NAME, UNSUPPORTED
from pfx.ir.diagnostics import InvalidModel, suggestion
from pfx.ir.expr import Count, Expr, Name, apply, is_number, names, operation, parse
from pfx.ir.expr.ranges import is_whole
from pfx.ir.limits import past_limit
from pfx.ir.times import Time
from pfx_converters.greatspn.delays import DENSITIES, VARIABLE, is_density, named_density, time_of
from pfx_converters.petri.builder import COLOURED, NetBuilder
from pfx_converters.petri.ranges import least

if TYPE_CHECKING:
    from pfx.toolkit import Spot

NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_EXTERNAL = re.compile(r"\b(?:Call|FromList|FromTable|FromTimeTable|FBA)(?=\s*\[)|^FN:")
_COLOURS = re.compile(r"\b(?:Card|CN)\s*\[|^[0-9\s]*<[^=].*>$")
_USE_COLOURS = "pfx reads colours in a .PNPRO project, at places that have a domain"
_ROUNDING = ("Ceil", "Floor", "Round")
_REAL = ("Sqrt", "Exp", "Log", "Sin", "Cos", "Tan", "Asin", "Acos", "Atan")
FUNCTIONS = (*_ROUNDING, *_REAL, "Abs", "Factorial", "Min", "Max", "Mod", "Pow", "Binomial", "Fract", "If")
_OLD_SIGNS = {"=": "==", "<>": "!=", "/=": "!="}

Syntax = Any
"""A tree or a token of grammar.py, which is imported only for a file that has more than numbers and names."""


class Expressions:
    """Reads the expressions of one net. `integers` says of each parameter whether it is one."""

    def __init__(self, builder: NetBuilder, places: Container[str], integers: Mapping[str, bool], editor: bool) -> None:
        self.builder, self.places, self.integers, self.editor = builder, places, integers, editor
        self.in_density = False
        self._known: dict[tuple[str, bool], Expr] = {}
        self._differences: dict[str, str] = {}
        """What another tool reads otherwise in the expression at hand, with a hint."""

    def read(self, text: str, what: str, at: Spot, integer: bool = False) -> Expr:
        text = text.strip()
        if (text, integer) in self._known:
            return self._known[text, integer]
        self._differences, faults = {}, len(self.builder.problems.errors)
        expr = self.builder.value(lambda text: self._parsed(text, integer), text, what, at)
        for message, hint in self._differences.items():
            self.builder.warn_once(TOOLS_DIFFER, f"{what}: {message.format(repr(text[:60]))}", at, hint)
        if not self._differences and faults == len(self.builder.problems.errors):
            self._known[text, integer] = expr
        return expr

    def time(self, text: str, what: str, at: Spot) -> Time:
        """The delay of a general transition. After a fault, a time stands in so that reading can go on."""
        found = [Time(deterministic=1)]

        def read(text: str) -> Expr:
            found.append(time_of(self._parsed(text, False), text))
            return 1

        self.in_density = True
        try:
            self.builder.value(read, text.strip(), what, at)
        finally:
            self.in_density = False
        return found[-1]

    def _parsed(self, text: str, integer: bool) -> Expr:
        if NUMBER.fullmatch(text):
            return parse(text)
        if text in self.integers:
            return Name(text)
        if found := _EXTERNAL.search(text):
            message = f"{found[0]} needs external code or data"
            raise InvalidModel.of(UNSUPPORTED, message, hint="write the value as an expression")
        if _COLOURS.search(text):
            raise InvalidModel.of(COLOURED, f"{text[:40]!r} is an expression over colours", hint=_USE_COLOURS)
        from pfx_converters.greatspn.grammar import parse_tree

        try:
            return self._built(parse_tree(text, self.editor and not self.in_density), integer)
        except RecursionError:
            raise past_limit("nesting", "an expression is nested too deeply") from None

    def _built(self, node: Syntax, integer: bool) -> Expr:
        if isinstance(node, str):
            return self._leaf(node)
        kind, parts = node.data, node.children
        if kind in ("sum", "product"):
            return self._chain(parts, integer)
        if kind == "call":
            return self._call(str(parts[0]), parts[1:], integer)
        if kind == "comparison":
            whole = self._is_integer(node)
            sign = _OLD_SIGNS.get(parts[1], str(parts[1]))
            return operation(sign, self._built(parts[0], whole), self._built(parts[2], whole))
        if kind == "minus":
            if getattr(parts[1], "data", "") == "sum":
                message = "GreatSPN, and so pfx, applies the minus sign in {} to the whole sum after it"
                self._differences[message] = "Storm applies it to the first term only; add brackets"
            inner = self._built(parts[1], integer)
            return -inner if is_number(inner) else operation("neg", inner)
        return _joined(kind, [self._built(part, integer) for part in parts])

    def _leaf(self, token: Syntax) -> Expr:
        if token.type == "NUMBER":
            return parse(str(token))
        name = token.lstrip("#").strip()
        if token.type == "PLACE":
            if name not in self.places:
                raise InvalidModel.of(UNKNOWN_NAME, f"#{name} does not name exactly one place")
            return Count(name)
        if self.in_density and name == VARIABLE:
            return Name(name)
        if name not in ("True", "False") and name not in self.integers:
            hint = f"write #{name} for its tokens" if name in self.places else suggestion(name, self.integers)
            raise InvalidModel.of(UNKNOWN_NAME, f"'{name}' is neither a constant nor a template", hint=hint)
        return Name(name) if name in self.integers else name == "True"

    def _is_integer(self, node: Syntax) -> bool:
        if isinstance(node, str):
            return node.isdigit() if getattr(node, "type", "") == "NUMBER" else self.integers.get(node, True)
        if node.data == "call":
            function, *parts = node.children
            operands = parts[1:] if function == "If" else parts
            return function in _ROUNDING or (function not in _REAL and all(map(self._is_integer, operands)))
        return all(map(self._is_integer, node.children))

    def _chain(self, parts: list[Syntax], integer: bool) -> Expr:
        """Operands with signs between them, from left to right; a run of + or * is one operation."""
        left = self._built(parts[0], integer)
        divisors = (operand for sign, operand in zip(parts[1::2], parts[2::2], strict=True) if sign == "/")
        self._note_loose_fraction(any(getattr(each, "children", [""])[0] == "Fract" for each in divisors))
        for sign, run in groupby(zip(parts[1::2], parts[2::2], strict=True), lambda pair: str(pair[0])):
            operands = [self._built(operand, integer) for _, operand in run]
            if sign in "+*":
                left = operation(sign, left, *operands)
            elif sign == "-":
                left = operation("-", left, operands[0] if len(operands) == 1 else operation("+", *operands))
            else:
                for operand in operands:
                    left = self._quotient(left, operand) if integer else operation("/", left, operand)
        return left

    def _note_loose_fraction(self, needs_brackets: bool) -> None:
        if needs_brackets and self.editor:
            message = "pfx takes Fract[a, b] in {} for ((a) / (b))"
            self._differences[message] = "GreatSPN's editor drops those brackets when it solves; write them out"

    def _not_negative(self, *operands: Expr) -> bool:
        """A template is taken to be positive; a constant that is not yet a number may be anything."""
        used = {name: self.builder.parameters.get(name, Name(name)) for each in operands for name in names(each)}
        values = {name: value for name, value in used.items() if is_number(value)}
        known = all(value is None or name in values for name, value in used.items())
        return known and all(least(operand, values=values) >= 0 for operand in operands)

    def _quotient(self, left: Expr, right: Expr) -> Expr:
        """The quotient rounded towards 0."""
        ratio = operation("/", left, right)
        if self._not_negative(left, right):
            return operation("floor", ratio)
        return operation("if", operation("<", ratio, 0), operation("ceil", ratio), operation("floor", ratio))

    def _call(self, function: str, parts: list[Syntax], integer: bool) -> Expr:
        if self.in_density and function in DENSITIES:
            return named_density(function, [self._built(part, False) for part in parts])
        if function not in FUNCTIONS:
            hint = suggestion(function, [*FUNCTIONS, *(DENSITIES if self.in_density else ())])
            hint = "only the delay of a general transition is a density" if function in DENSITIES else hint
            raise InvalidModel.of(SYNTAX, f"there is no function '{function}'", hint=hint)
        args = [self._built(part, integer and function not in (*_ROUNDING, *_REAL)) for part in parts]
        if self.in_density and function not in ("Exp", "Sqrt", "Pow", "Fract") and any(map(is_density, args)):
            raise InvalidModel.of(UNSUPPORTED, f"it is not an expolynomial, since {VARIABLE} stands inside {function}")
        if function in ("Fract", "Mod", "Pow") and len(args) != 2:
            raise InvalidModel.of(SYNTAX, f"{function} takes 2 arguments, not {len(args)}")
        if function == "Fract":
            sorts = [getattr(part, "data", "") for part in parts]
            self._note_loose_fraction(bool({"sum", "minus"}.intersection(sorts)) or sorts[1] == "product")
            return self._quotient(*args) if integer else operation("/", *args)
        if function == "Mod" and not self._not_negative(*args):
            return operation("-", args[0], operation("*", args[1], self._quotient(*args)))
        if function == "Log" and len(args) == 2:
            return operation("/", *(operation("log", arg) for arg in args))
        if function == "Binomial":
            message = "pfx takes Binomial[n, 0] and Binomial[n, n] in {} for 1"
            self._differences[message] = "GreatSPN's solver takes them for 0; write the product out"
        if function in ("Factorial", "Binomial"):  # the solver drops the fraction of each argument
            whole = [name for name, is_integer in self.integers.items() if is_integer]
            args = [arg if is_whole(arg, whole) else operation("floor", arg) for arg in args]
        return operation("^" if function == "Pow" else function.lower(), *args)


def _joined(kind: str, parts: list[Expr]) -> Expr:
    if kind in ("any", "all", "negation"):
        return operation({"any": "||", "all": "&&", "negation": "!"}[kind], *parts)
    if kind == "cases":
        chosen = parts[-1]
        for position in range(len(parts) - 3, -1, -2):
            chosen = operation("if", parts[position], parts[position + 1], chosen)
        return chosen
    left = parts[0]
    for right in parts[1:]:
        denied = operation("!", left)
        left = operation("||", denied, right) if kind == "implies" else operation("==", denied, apply("!", right))
    return left
