"""PRISM's tokens and expression syntax. The parsers of models and of properties extend `Parser`."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from pfx.ir.codes import SYNTAX, TOOLS_DIFFER
from pfx.ir.diagnostics import InvalidModel, Where, warn
from pfx.ir.limits import limits, past_limit

Locate = Callable[[int], Where]
"""The place of an offset into the text."""

_TOKEN = re.compile(
    r"""(?:\s++|//[^\n]*+)*+(?:(?P<number>(?:[0-9]*\.[0-9]+|[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)
    |(?P<quoted>"[^"\n]*")|(?P<sign><=>|=>|->|\.\.|[<>!]=|\S)|(?P<end>\Z))""",
    re.VERBOSE,
)
_LOOSEST_FIRST = ("?", "=>", "<=>", "|", "&", "!", "= !=", "< <= > >=", "+ -", "* / %", "^", "neg")
RANKS = {sign: rank for rank, signs in enumerate(_LOOSEST_FIRST, 1) for sign in signs.split()}
"""How tightly each operator binds. `Parser.expression(RANKS["+"])` stops before a comparison."""


class Token(NamedTuple):
    """`kind` is "number", "name", "quoted" (its text keeps the quotes), "sign" or "end"."""

    kind: str
    text: str
    at: int


class Term(NamedTuple):
    """An expression as it is written, at an offset into the text.

    `op` is an operator's sign, "neg", "?" or "()", or else one whose `value` says more: "number" (also true and false),
    "name", "label" for a name in quotes, and "call" with the function's name. A subclass of `Parser` may add others.
    """

    op: str
    at: int
    args: tuple[Term, ...] = ()
    value: Any = None


class Parser:
    """Precedence climbing over `token`, with any look-ahead. To add an operand, override `atom`."""

    def __init__(self, text: str, locate: Locate) -> None:
        self.text, self.locate = text, locate
        self._depth = self._terms = self.passed = 0
        """`passed` is the offset just after the last token that was taken."""
        self.token = self._token_at(0)

    def _token_at(self, offset: int) -> Token:
        match = _TOKEN.match(self.text, offset)
        assert match
        assert match.lastgroup
        return Token(match.lastgroup, match[match.lastgroup], match.start(match.lastgroup))

    def peek(self, ahead: int = 1) -> Token:
        token = self.token
        for _ in range(ahead):
            token = self._token_at(token.at + len(token.text))
        return token

    def advance(self) -> Token:
        taken = self.token
        self.passed = taken.at + len(taken.text)
        self.token = self._token_at(self.passed)
        return taken

    def accept(self, *texts: str) -> Token | None:
        return self.advance() if self.token.text in texts else None

    def expect(self, text: str) -> Token:
        if self.token.text != text:
            raise self.unexpected(f"'{text}'")
        return self.advance()

    def name(self, wanted: str = "a name") -> Token:
        if self.token.kind != "name":
            raise self.unexpected(wanted)
        return self.advance()

    def quoted(self) -> str:
        if self.token.kind != "quoted" or len(self.token.text) == 2:
            raise self.unexpected("a name in double quotes")
        return self.advance().text[1:-1]

    def unexpected(self, wanted: str, hint: str = "") -> InvalidModel:
        found = "the end" if self.token.kind == "end" else f"'{self.token.text[:40]}'"
        if self.text.startswith("/*", self.token.at):
            hint = "a comment starts with // and ends with its line"
        elif self.text.startswith(("==", "&&", "||"), max(self.token.at - 1, 0)):
            hint = "write =, & and | once, not doubled"
        return InvalidModel.of(SYNTAX, f"expected {wanted}, found {found}", self.locate(self.token.at), hint)

    def expression(self, lowest: int = 1) -> Term:
        """The longest expression from here whose operators have at least the rank `lowest`."""
        outer, self._terms = self._depth, self._terms if self._depth else 0
        try:
            self._deeper()
            left = self._operand()
            while self.token.kind == "sign" and self.token.text != "!" and RANKS.get(self.token.text, 0) >= lowest:
                self._deeper()
                left = self._infix(left, self.advance())
            return left
        finally:
            self._depth = outer

    def _deeper(self) -> None:
        self._depth, self._terms = self._depth + 1, self._terms + 1
        if self._depth > 3 * limits().nesting:  # a bracket, its operator and the operand each come through here
            raise past_limit("nesting", "an expression is nested too deeply", self.locate(self.token.at))
        if self._terms > 2 * limits().expression_size:
            raise past_limit("expression_size", "an expression is too long", self.locate(self.token.at))

    def _infix(self, left: Term, sign: Token) -> Term:
        op, rank = sign.text, RANKS[sign.text]
        if op == "?":
            then = self.expression()
            self.expect(":")
            return Term(op, sign.at, (left, then, self.expression()))
        args = [left, self.expression(rank if op in ("^", "=>") else rank + 1)]
        while op in ("+", "*", "&", "|") and self.accept(op):
            args.append(self.expression(rank + 1))
        if op == "^" and left.op == "neg":
            self._tools_differ("-a^b is read as (-a)^b, as in PRISM; Storm reads -(a^b)", sign)
        if op == "=>" and args[1].op == op:
            self._tools_differ("a => b => c is read as a => (b => c), as in PRISM; Storm groups it to the left", sign)
        return Term(op, sign.at, tuple(args))

    def _tools_differ(self, message: str, sign: Token) -> None:
        warn(TOOLS_DIFFER, message, self.locate(sign.at), "add brackets")

    def _operand(self) -> Term:
        if sign := self.accept("!", "-"):
            op = "neg" if sign.text == "-" else "!"
            return Term(op, sign.at, (self.expression(RANKS[op]),))
        return self.atom()

    def atom(self) -> Term:
        """A number, a name, a label, a call or an expression in brackets."""
        kind, text, at = self.token
        if kind == "number":
            value = float(self.advance().text)
            if value > limits().value:
                raise past_limit("value", f"the number {text[:40]} is too large", self.locate(at))
            return Term("number", at, value=int(value) if text.isdigit() and value < 2**53 else value)
        if kind == "quoted":
            return Term("label", at, value=self.quoted())
        if self.accept("true", "false"):
            return Term("number", at, value=text == "true")
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return Term("()", at, (inner,))
        self.name("a number, a name or '('")
        if not self.accept("("):
            return Term("name", at, value=text)
        if text == "func":
            text = self.name("the name of a function").text
            self.expect(",")
        args = [self.expression()]
        while self.accept(","):
            args.append(self.expression())
        self.expect(")")
        return Term("call", at, tuple(args), text)
