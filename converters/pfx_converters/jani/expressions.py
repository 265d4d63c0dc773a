"""JANI's expressions, with functions expanded and each array as a tuple of its elements."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pfx.ir.codes import UNBOUND_PARAMETER, UNKNOWN_NAME
from pfx.ir.diagnostics import InvalidModel, suggestion
from pfx.ir.expr import Expr, Op, apply, is_number, names, operation, reads_state, substitute
from pfx.ir.limits import limits, past_limit
from pfx.ir.prism.meaning import WRONG_TYPE, Typed, widest
from pfx_converters.jani.data import Data

Meaning = Typed | list["Meaning"]
"""A value, or the elements of an array."""
Scope = Mapping[str, Meaning]

_LOGIC = {"∧": "&&", "∨": "||", "⇒": "||"}
_ORDER = {"<": "<", "≤": "<=", ">": ">", "≥": ">="}
_ARITHMETIC = {"+": "+", "-": "-", "*": "*", "/": "/", "%": "mod", "pow": "^", "min": "min", "max": "max"}
_REAL = ("exp", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan")
_MOST_EXPRESSIONS = 10
"""Functions and arrays may add, in all, as many terms as this many expressions of the largest size have."""


class Expressions:
    """`values` has the constants' numbers; those that shape an array are added to `fixed`."""

    def __init__(self, size: int) -> None:
        self.functions: dict[str, Data] = {}
        self.values: dict[str, Expr] = {}
        self.fixed: set[str] = set()
        self._depth, self._room = 0, size + _MOST_EXPRESSIONS * limits().expression_size

    def spend(self, terms: float, data: Data) -> None:
        self._room -= int(terms)
        if self._room < 0:
            raise past_limit("expression_size", "the model is too long once it is expanded", data.location)

    def scalar(self, data: Data, scope: Scope, is_condition: bool | None = None) -> Typed:
        found = self.meaning(data, scope)
        if not isinstance(found, Typed) or is_condition not in (None, found.type == "bool"):
            wanted = "one value" if is_condition is None else "a condition" if is_condition else "a number"
            raise data.error(f"expected {wanted}", WRONG_TYPE)
        return found

    def condition(self, data: Data, scope: Scope) -> Expr:
        return self.scalar(data, scope, True).expr

    def number(self, data: Data, scope: Scope) -> Expr:
        return self.scalar(data, scope, False).expr

    def known(self, expr: Expr) -> Expr:
        """Its number if it rests only on constants with values, which can then no longer be changed."""
        value = substitute(expr, lambda leaf: self.values.get(leaf.name, leaf))
        self.fixed.update(names(expr) if is_number(value) else ())
        return value if is_number(value) else expr

    def meaning(self, data: Data, scope: Scope) -> Meaning:
        value = data.value
        self.spend(1, data)
        if is_number(value):
            if abs(value) > limits().value:
                raise past_limit("value", "a number is too large", data.location)
            return Typed(value, "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "double")
        if isinstance(value, str):
            if value not in scope:
                raise data.error(
                    f"'{value}' is neither a constant nor a variable here", UNKNOWN_NAME, suggestion(value, scope)
                )
            return scope[value]
        if named := data.get("constant"):
            if named.text not in ("e", "π"):
                raise named.refusal(f"the constant '{named.text}'")
            return Typed(math.e if named.text == "e" else math.pi, "double")
        if data.get("distribution"):
            raise data.refusal("sampling from a distribution")
        try:
            return self._operation(data, data.at("op").text, scope)
        except InvalidModel as error:
            first = error.diagnostics[0]
            raise error if first.location else data.error(first.message, first.code, first.hint) from None

    def _operation(self, data: Data, op: str, scope: Scope) -> Meaning:
        def operands(is_condition: bool | None) -> list[Typed]:
            return [self.scalar(data.at(side), scope, is_condition) for side in ("left", "right")]

        if op in _LOGIC:
            left, right = (one.expr for one in operands(True))
            return Typed(built(_LOGIC[op], built("!", left) if op == "⇒" else left, right), "bool")
        if op in _ORDER:
            return Typed(built(_ORDER[op], *(one.expr for one in operands(False))), "bool")
        if op in ("=", "≠"):
            first = self.scalar(data.at("left"), scope)
            second = self.scalar(data.at("right"), scope, first.type == "bool")
            return Typed(built("==" if op == "=" else "!=", first.expr, second.expr), "bool")
        if op in _ARITHMETIC:
            both = operands(False)
            return Typed(built(_ARITHMETIC[op], *(one.expr for one in both)), "double" if op == "/" else widest(both))
        if op == "log":
            return Typed(built("/", *(built("log", one.expr) for one in operands(False))), "double")
        if op == "¬":
            return Typed(built("!", self.condition(data.at("exp"), scope)), "bool")
        if op in ("floor", "ceil", "abs", "sgn", "trc", *_REAL):
            return _unary(op, self.scalar(data.at("exp"), scope, False))
        if op == "ite":
            test = self.condition(data.at("if"), scope)
            if is_number(test):  # a recursive function ends here
                return self.meaning(data.at("then" if test else "else"), scope)
            return chosen(test, self.meaning(data.at("then"), scope), self.meaning(data.at("else"), scope), data)
        others: dict[str, Callable[[Data, Scope], Meaning]] = {
            "call": self._call,
            "aa": self._element,
            "ac": self._array,
        }
        if op == "av":
            return [self.meaning(element, scope) for element in data.each("elements")]
        if op not in others:
            raise data.refusal("an open choice (nondet)" if op == "nondet" else f"the operator '{op}' here")
        return others[op](data, scope)

    def _call(self, data: Data, scope: Scope) -> Meaning:
        name = data.at("function").text
        if name not in self.functions:
            raise data.error(f"there is no function '{name}'", UNKNOWN_NAME, suggestion(name, self.functions))
        parameters, args = self.functions[name].each("parameters"), data.each("args")
        if len(parameters) != len(args):
            raise data.error(f"function '{name}' takes {len(parameters)} argument(s), not {len(args)}")
        if self._depth >= limits().nesting:
            raise past_limit("nesting", f"the calls of function '{name}' are nested too deeply", data.location)
        given = {one.name: self.meaning(arg, scope) for one, arg in zip(parameters, args, strict=True)}
        self._depth += 1
        try:
            return self.meaning(self.functions[name].at("body"), _Inner(given, getattr(scope, "outermost", scope)))
        finally:
            self._depth -= 1

    def _array(self, data: Data, scope: Scope) -> Meaning:
        length = self.known(self.number(data.at("length"), scope))
        if not is_number(length):
            if reads_state(length):
                raise data.refusal("an array whose length depends on the state")
            name = next(name for name in names(length) if name not in self.values)
            message = f"the length of an array depends on '{name}', which has no value"
            raise data.error(message, UNBOUND_PARAMETER, f"give it one with -D {name}=VALUE")
        self.spend(max(length, 0), data)
        position, body = data.at("var").text, data.at("exp")
        return [self.meaning(body, _Inner({position: Typed(i, "int")}, scope)) for i in range(int(length))]

    def _element(self, data: Data, scope: Scope) -> Meaning:
        """An index out of range gives a value that does not exist, which is an error in a state that uses it."""
        array, index = self.meaning(data.at("exp"), scope), self.known(self.number(data.at("index"), scope))
        if not isinstance(array, list) or not array:
            raise data.error("expected an array that has elements", WRONG_TYPE)
        if is_number(index) and index in range(len(array)):
            return array[int(index)]
        self.spend(len(array), data)
        inside = built("&&", built(">=", index, 0), built("<", index, len(array)))
        nothing = Op("/", (0, Op("*", (1, inside))))
        return chosen(inside, _search(array, index, 0, data), _filled(array[0], nothing), data)


class _Inner(ChainMap[str, Any]):
    """A scope with further names. A function's body sees only its own parameters and the `outermost` scope."""

    def __init__(self, own: dict[str, Any], outer: Any) -> None:
        super().__init__(own, outer)
        self.outermost: Scope = getattr(outer, "outermost", outer)


def _search(array: Sequence[Meaning], index: Expr, first: int, data: Data) -> Meaning:
    if not (half := len(array) // 2):
        return array[0]
    halves = _search(array[:half], index, first, data), _search(array[half:], index, first + half, data)
    return chosen(built("<", index, first + half), *halves, data)


def _filled(shape: Meaning, value: Expr) -> Meaning:
    return shape._replace(expr=value) if isinstance(shape, Typed) else [_filled(one, value) for one in shape]


def chosen(test: Expr, then: Meaning, otherwise: Meaning, data: Data) -> Meaning:
    if isinstance(then, list) and isinstance(otherwise, list) and len(then) == len(otherwise):
        return [chosen(test, a, b, data) for a, b in zip(then, otherwise, strict=True)]
    if (
        not isinstance(then, Typed)
        or not isinstance(otherwise, Typed)
        or (then.type == "bool") != (otherwise.type == "bool")
    ):
        raise data.error("the alternatives differ in type or in length", WRONG_TYPE)
    if is_number(test):
        return then if test else otherwise
    return Typed(
        built("if", test, then.expr, otherwise.expr), "bool" if then.type == "bool" else widest([then, otherwise])
    )


def built(op: str, *args: Expr) -> Expr:
    """Folded, and checked against the limits. A long sum, which JANI writes two at a time, becomes flat."""
    made = apply(op, *args)
    return operation(made.op, *made.args) if isinstance(made, Op) else made


def _unary(op: str, operand: Typed) -> Typed:
    value = operand.expr
    if op == "sgn":
        return Typed(built("-", built(">", value, 0), built("<", value, 0)), "int")
    if op == "trc":
        return Typed(built("if", built("<", value, 0), built("ceil", value), built("floor", value)), "int")
    return Typed(built(op, value), operand.type if op == "abs" else "double" if op in _REAL else "int")
