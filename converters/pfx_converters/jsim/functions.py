"""The function of the load `n` that gives the mean of a load-dependent time, in the grammar of JMT's parser.

From the loosest to the tightest, the operators are `+` and `-`, `*`, `/`, `%`, the sign, and `^`. So `2 * 5 % 3` is 4.
Case and spaces do not count, and a number before a name multiplies it: `1/2n` is `(1/2) * n`.
"""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Mapping

from pfx.ir.limits import limits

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
_LEVELS: tuple[Mapping[str, Callable[[float, float], float]], ...] = (
    {"+": operator.add, "-": operator.sub},
    {"*": operator.mul},
    {"/": operator.truediv},
    {"%": math.fmod},
)


class BadFunction(Exception):
    """The text says what is wrong, to follow the function's name in a sentence."""


class LoadFunction:
    def __init__(self, text: str) -> None:
        self._tokens: list[str] = []
        for token in _TOKEN.findall("".join(text.lower().split())):
            if self._tokens and _is_number(self._tokens[-1]) and token[0].isalpha():
                self._tokens.append("*")
            self._tokens.append(token)
        self.reads_load = "n" in self._tokens

    def __call__(self, load: int) -> float:
        try:
            return _Evaluation(self._tokens, load).whole()
        except (ValueError, ArithmeticError):
            raise BadFunction(f"has no value for n = {load}" if self.reads_load else "has no value") from None


def _is_number(token: str) -> bool:
    return bool(re.fullmatch(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e-?[0-9]+)?", token))


class _Evaluation:
    def __init__(self, tokens: list[str], load: int) -> None:
        self.ahead = ["", *reversed(tokens)]
        self.names = {**_CONSTANTS, "n": float(load)}
        self.depth = 0

    def whole(self) -> float:
        value = self._operations(0)
        self._expect("")
        return value

    def _expect(self, wanted: str) -> None:
        if (found := self.ahead.pop()) != wanted:
            raise BadFunction(f"has an unexpected '{found}'" if found else f"lacks a '{wanted}'")

    def _operations(self, level: int) -> float:
        if level == len(_LEVELS):
            return self._power()
        value = self._operations(level + 1)
        while self.ahead[-1] in _LEVELS[level]:
            value = _LEVELS[level][self.ahead.pop()](value, self._operations(level + 1))
        return value

    def _power(self) -> float:
        self.depth += 1
        if self.depth > min(limits().nesting, 50):
            raise BadFunction("is nested too deeply")
        sign = 1
        if self.ahead[-1] == "-":
            self.ahead.pop()
            sign = -1
        value = self._operand()
        if self.ahead[-1] == "^":
            self.ahead.pop()
            value = math.pow(value, self._power())
        self.depth -= 1
        return sign * value

    def _operand(self) -> float:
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
        return _FUNCTIONS[token](value) if token in _FUNCTIONS else value
