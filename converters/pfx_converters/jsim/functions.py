"""The function of the load `n` that gives the mean of a load-dependent time, in the grammar of JMT's parser.

From the loosest to the tightest, the operators are `+` and `-`, `*`, `/`, `%`, the sign, and `^`. So `2 * 5 % 3` is 4.
Case and spaces do not count, and a number before a name multiplies it: `1/2n` is `(1/2) * n`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping

from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Expr, Op, apply, is_number, show

_TOKEN = re.compile(r"[0-9.]+(?:e-?[0-9]+)?|[a-z_][a-z0-9_]*|.")
_CONSTANTS = {"pi": math.pi, "e": math.e}
_SAME_IN_PYTHON = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh sqrt erf erfc gamma exp log2"
_FUNCTIONS: Mapping[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in _SAME_IN_PYTHON.split()},
    "ln": math.log,
    "log": math.log10,
    "abs": abs,
    "cot": lambda angle: 1 / math.tan(angle),
}
_OPERATORS = {
    "ln": "log",
    **{name: name for name in ("abs", "sqrt", "exp", "sin", "cos", "tan", "asin", "acos", "atan")},
}
"""The functions that an expression of the model has, and so that may be applied to the load."""
_LOGARITHMS = {"log": 10, "log2": 2}
_LEVELS = (("+", "-"), ("*",), ("/",), ("%",))
_MOST_NESTING = 50


class BadFunction(Exception):
    """The text says what is wrong, to follow the function's name in a sentence."""


def parse_function(text: str, load: Expr) -> Expr:
    """The function as an expression, with `load` for `n`."""
    tokens: list[str] = []
    for token in _TOKEN.findall("".join(text.lower().split())):
        if tokens and _is_number(tokens[-1]) and token[0].isalpha():
            tokens.append("*")
        tokens.append(token)
    try:
        return _Parser(tokens, load).whole()
    except (ValueError, ArithmeticError, InvalidModel):
        raise BadFunction("has no value") from None


def function_text(expr: Expr, load: Expr) -> str:
    """An expression in `load` as JMT reads it. JMT's numbers have no `+` in their exponents."""
    if is_number(expr):
        return f"({float(expr)!r})".replace("e+", "e") if expr < 0 else repr(float(expr)).replace("e+", "e")
    if expr == load:
        return "n"
    spelling = {op: name for name, op in _OPERATORS.items()} | {"neg": "-"}
    if not isinstance(expr, Op) or expr.op not in (*spelling, *"+-*/^"):
        raise BadFunction(f"uses '{expr.op if isinstance(expr, Op) else show(expr)}'")
    operands = [function_text(operand, load) for operand in expr.args]
    return f"({spelling[expr.op]}({operands[0]}))" if expr.op in spelling else f"({expr.op.join(operands)})"


def _remainder(dividend: Expr, divisor: Expr) -> Expr:
    """Java's, which has the sign of the dividend."""
    size = apply("mod", apply("abs", dividend), apply("abs", divisor))
    return apply("if", apply("<", dividend, 0), apply("neg", size), size)


def _called(function: str, argument: Expr) -> Expr:
    if is_number(argument):
        return _FUNCTIONS[function](argument)
    if function in _LOGARITHMS:
        return apply("/", apply("log", argument), math.log(_LOGARITHMS[function]))
    if function not in _OPERATORS:
        raise BadFunction(f"applies {function} to the load, which pfx does not support")
    return apply(_OPERATORS[function], argument)


def _is_number(token: str) -> bool:
    return bool(re.fullmatch(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e-?[0-9]+)?", token))


class _Parser:
    def __init__(self, tokens: list[str], load: Expr) -> None:
        self.ahead = ["", *reversed(tokens)]
        self.names: dict[str, Expr] = {**_CONSTANTS, "n": load}
        self.depth = 0

    def whole(self) -> Expr:
        value = self._operations(0)
        self._expect("")
        return value

    def _expect(self, wanted: str) -> None:
        if (found := self.ahead.pop()) != wanted:
            raise BadFunction(f"has an unexpected '{found}'" if found else f"lacks a '{wanted}'")

    def _operations(self, level: int) -> Expr:
        if level == len(_LEVELS):
            return self._power()
        value = self._operations(level + 1)
        while self.ahead[-1] in _LEVELS[level]:
            op, operand = self.ahead.pop(), self._operations(level + 1)
            value = _remainder(value, operand) if op == "%" else apply(op, value, operand)
        return value

    def _power(self) -> Expr:
        self.depth += 1
        if self.depth > _MOST_NESTING:
            raise BadFunction("is nested too deeply")
        if negative := self.ahead[-1] == "-":
            self.ahead.pop()
        value = self._operand()
        if self.ahead[-1] == "^":
            self.ahead.pop()
            value = apply("^", value, self._power())
        self.depth -= 1
        return apply("neg", value) if negative else value

    def _operand(self) -> Expr:
        token = self.ahead.pop()
        if _is_number(token):
            return float(token)
        if token in self.names:
            return self.names[token]
        if token == "rand":
            raise BadFunction("draws a random number (rand)")
        if token in _FUNCTIONS:
            self._expect("(")
        elif token != "(":
            raise BadFunction(f"has an unexpected '{token}'" if token else "ends too soon")
        value = self._operations(0)
        self._expect(")")
        return _called(token, value) if token in _FUNCTIONS else value
