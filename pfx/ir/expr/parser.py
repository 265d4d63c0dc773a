"""pfx's expression syntax, parsed by precedence climbing: every command needs it, so it loads no parser library."""

from __future__ import annotations

import json
import re
from functools import lru_cache

from pfx.ir.codes import SYNTAX
from pfx.ir.diagnostics import InvalidModel, suggestion
from pfx.ir.expr.printer import PLAIN_NAME, PRECEDENCE
from pfx.ir.expr.tree import ARITY, COLOUR_ARITY, COMPARISONS, Count, Enabled, Expr, Name, is_number, operation
from pfx.ir.limits import Limits, limits, past_limit

_TOKEN = re.compile(
    rf"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{PLAIN_NAME})
    |(?P<quoted>"(?:[^"\\]|\\.)*")|(?P<sign>&&|\|\||[<>=!]=|\S)|(?P<end>$))""",
    re.VERBOSE,
)
_FUNCTIONS = [name for name in (*ARITY, *COLOUR_ARITY) if name.isalpha() and name not in ("neg", "tuple")]
_HINTS = {"=": "write == to compare", "&": "write && for 'and'", "|": "write || for 'or'", "%": "write mod(a, b)"}


def parse(text: str) -> Expr:
    """Read an expression. The error of a bad one has no place; the caller knows where the text stands."""
    return _parse(text, limits())


@lru_cache(maxsize=4096)
def _parse(text: str, bounds: Limits) -> Expr:
    parser = _Parser(text, bounds)
    expr = parser.expression(1)
    if parser.kind != "end":
        raise parser.unexpected("an operator")
    return expr


class _Parser:
    def __init__(self, text: str, bounds: Limits) -> None:
        self.text, self.bounds = text, bounds
        self.end = self.depth = self.tokens = 0
        self.kind = self.token = ""
        self.advance()

    def advance(self) -> str:
        passed = self.token
        match = _TOKEN.match(self.text, self.end)
        assert match
        assert match.lastgroup
        self.kind, self.token, self.end = match.lastgroup, match[match.lastgroup], match.end()
        self.tokens += 1
        if self.tokens > 4 * self.bounds.expression_size:
            raise past_limit("expression_size", "an expression is too long")
        return passed

    def unexpected(self, wanted: str) -> InvalidModel:
        found = "the end" if self.kind == "end" else f"'{self.token[:40]}'"
        hint = _HINTS.get(self.token, "")
        if self.token == "," and re.match(r"[0-9],[0-9]", self.text[max(self.end - 2, 0) :]):
            hint = "this looks like a decimal comma; write a point, and no thousands separator"
        elif re.search(r"[\w)]\s*<[^<>=&|]+>(?!=)", self.text):
            hint = "to multiply a tuple, write *, as in 2 * <x>"
        excerpt = self.text if len(self.text) <= 60 else "…" + self.text[max(self.end - 40, 0) : self.end + 20] + "…"
        return InvalidModel.of(SYNTAX, f"in the expression {excerpt!r}: expected {wanted}, found {found}", hint=hint)

    def expect(self, sign: str) -> None:
        if self.token != sign:
            raise self.unexpected(f"'{sign}'")
        self.advance()

    def expression(self, lowest: int) -> Expr:
        self.depth += 1
        if self.depth > 2 * self.bounds.nesting:  # a bracket and its operator each come through here
            raise past_limit("nesting", "an expression is nested too deeply")
        left = self.operand()
        while self.kind == "sign" and self.token != "!" and PRECEDENCE.get(self.token, 0) >= lowest:
            op = self.advance()
            rank = PRECEDENCE["neg"] if op == "^" else PRECEDENCE[op] + 1
            args = [left, self.expression(rank)]
            while ARITY[op] is None and self.token == op:
                self.advance()
                args.append(self.expression(rank))
            if op in COMPARISONS and self.token in COMPARISONS:
                raise self.unexpected("&& between two comparisons")
            left = operation(op, *args)
        self.depth -= 1
        return left

    def operand(self) -> Expr:
        if self.kind == "number":
            return self.number(self.advance())
        if self.kind == "quoted":
            return Name(self.name())
        if self.kind == "name":
            word = self.advance()
            return self.call(word) if self.token == "(" else {"true": True, "false": False}.get(word, Name(word))
        if self.token == "<":
            return self.tuple()
        if self.token not in ("(", "#", "-", "+", "!"):
            raise self.unexpected("a number, a name or '('")
        sign = self.advance()
        if sign == "#":
            return Count(self.name())
        if sign == "(":
            inner = self.expression(1)
            self.expect(")")
            return inner
        inner = self.expression(PRECEDENCE["neg"])
        if sign == "-":
            return -inner if is_number(inner) else operation("neg", inner)
        return inner if sign == "+" else operation("!", inner)

    def tuple(self) -> Expr:
        items: list[Expr] = []
        while not items or self.token == ",":
            self.advance()
            items.append(self.expression(PRECEDENCE["+"]))
        self.expect(">")
        return operation("tuple", *items)

    def number(self, digits: str) -> float:
        value = float(digits)
        if value > self.bounds.value:
            raise past_limit("value", f"the number {digits[:40]} is too large")
        return int(value) if digits.isdigit() and value < 2**53 else value

    def name(self) -> str:
        if self.kind == "name":
            return self.advance()
        try:
            name = json.loads(self.token) if self.kind == "quoted" else ""
        except ValueError:
            name = ""
        if not name:
            raise self.unexpected("a name, plain or in double quotes")
        self.advance()
        return str(name)

    def call(self, function: str) -> Expr:
        self.advance()
        if function == "enabled":
            label = Enabled(self.name())
            self.expect(")")
            return label
        if function not in _FUNCTIONS:
            raise InvalidModel.of(SYNTAX, f"there is no function '{function}'", hint=suggestion(function, _FUNCTIONS))
        args = [self.expression(1)]
        while self.token == ",":
            self.advance()
            args.append(self.expression(1))
        self.expect(")")
        return operation(function, *args)
