"""The infix expressions that TimeNET and ORIS share, parsed by precedence climbing.

They differ from pfx's own in that `^` groups from the left, and `!` applies to a whole comparison.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import ClassVar

from pfx.ir.codes import SYNTAX
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import ARITY, Expr, is_number, operation, parse
from pfx.ir.expr.tree import COMPARISONS
from pfx.ir.limits import limits, past_limit

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*(?:\.[^\W\d]\w*)*)
    |(?P<sign>&&|\|\||[<>=!/]=|<>|\S)|(?P<end>$))""",
    re.VERBOSE,
)
COMPARISON, SUM, POWER, ATOM = 3, 4, 6, 7
_RANKS = {"||": 1, "&&": 2, **dict.fromkeys(COMPARISONS, COMPARISON), "+": SUM, "-": SUM}
_RANKS |= {"*": 5, "/": 5, "%": 5, "^": POWER}


class Infix:
    """Reads one text. A dialect says what a name or any other operand means, in `atom`."""

    spellings: ClassVar[Mapping[str, str]] = {}
    """The dialect's other ways to write an operator."""
    after_sign: ClassVar[int] = POWER
    """The loosest operator that a leading minus sign applies to."""

    def __init__(self, text: str) -> None:
        if len(text) > 20 * limits().expression_size:
            raise past_limit("expression_size", "an expression is too long")
        self.text, self.end, self.depth = text, 0, 0
        self.kind = self.token = ""
        self.advance()

    def whole(self) -> Expr:
        expr = self.expression()
        self.finish()
        return expr

    def finish(self) -> None:
        if self.kind != "end":
            raise self.unexpected("an operator")

    def advance(self) -> str:
        passed, match = self.token, _TOKEN.match(self.text, self.end)
        assert match
        assert match.lastgroup
        self.kind, self.token, self.end = match.lastgroup, match[match.lastgroup], match.end()
        if self.token in self.spellings:
            self.kind, self.token = "sign", self.spellings[self.token]
        return passed

    def accept(self, token: str) -> bool:
        return self.token == token and bool(self.advance())

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected(f"'{token}'")

    def unexpected(self, wanted: str) -> InvalidModel:
        found = "the end" if self.kind == "end" else f"'{self.token[:40]}'"
        hint = "write == to compare" if self.token == "=" else ""
        if re.match(r"[0-9],[0-9]", self.text[max(self.end - 2, 0) :]):
            hint = "this looks like a decimal comma; write a point"
        message = f"in the expression {self.text[:60]!r}: expected {wanted}, found {found}"
        return InvalidModel.of(SYNTAX, message, hint=hint)

    def expression(self, lowest: int = 1) -> Expr:
        self.depth += 1
        if self.depth > limits().nesting:
            raise past_limit("nesting", "an expression is nested too deeply")
        left = self.operand()
        while self.kind == "sign" and (rank := _RANKS.get(self.token, 0)) >= lowest:
            sign = self.advance()
            operands = [left, self.expression(rank + 1)]
            while ARITY.get(sign, 2) is None and self.accept(sign):
                operands.append(self.expression(rank + 1))
            left = self.remainder(*operands) if sign == "%" else operation(sign, *operands)
        self.depth -= 1
        return left

    def operand(self) -> Expr:
        if self.kind == "number":
            return parse(self.advance())
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if self.accept("!"):
            return operation("!", self.expression(COMPARISON))
        if self.token in ("+", "-"):
            sign, inner = self.advance(), self.expression(self.after_sign)
            return inner if sign == "+" else -inner if is_number(inner) else operation("neg", inner)
        return self.atom()

    def arguments(self, closing: str = ")") -> list[Expr]:
        """Those of a function whose opening bracket has been passed."""
        found = [self.expression()]
        while self.accept(","):
            found.append(self.expression())
        self.expect(closing)
        return found

    def atom(self) -> Expr:
        raise self.unexpected("a number, a name or '('")

    def remainder(self, left: Expr, right: Expr) -> Expr:
        raise InvalidModel.of(SYNTAX, f"in the expression {self.text[:60]!r}: there is no operator '%'")
