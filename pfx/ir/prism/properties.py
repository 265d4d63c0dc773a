"""The syntax of PRISM's properties, and of the files that hold them.

The terms that it adds are "S", "P", "R" and "T" with a `Head`; "X", "F", "G", "U", "W" and "release" with `Times`;
"reward" with one of "S", "C" and "I" and its time; "filter" with its function; "key" for `#name`; "enabled"; and
"refused" with the name of a logic that is not CSL.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple, cast

from pfx.ir.commands import ValueType
from pfx.ir.prism.syntax import RANKS, Locate, Parser, Term, Token

COMPARISONS = ("<", "<=", ">", ">=")
FILTERS = (
    *("min", "max", "sum", "avg", "count", "first", "range", "forall", "exists", "state"),
    *("argmin", "argmax", "print", "printall"),
)
_OPERATOR = re.compile(r"([PRST]|LRA)(?:min|max)?")
_CALLS = ("min", "max", "floor", "ceil", "round", "pow", "mod", "log", "func")
_BINARY = {"U": "U", "W": "W", "R": "release"}
_DOTTED = re.compile(r"[^\W\d]\w*(?:\.\w+)+")
_LONGEST_BOUND = 200


class Head(NamedTuple):
    """What stands before an operator's bracket. Without a `comparison` it asks for the value."""

    comparison: str | None = None
    bound: Term | None = None
    reward: Term | None = None


class Times(NamedTuple):
    low: Term | None = None
    high: Term | None = None


class Constant(NamedTuple):
    type: ValueType
    value: Term | None
    at: int


class Property(NamedTuple):
    name: str | None
    text: str
    term: Term
    at: int


@dataclass
class PropertyFile:
    locate: Locate
    constants: list[tuple[str, Constant]] = field(default_factory=list)
    labels: list[Property] = field(default_factory=list)
    formulas: list[Property] = field(default_factory=list)
    properties: list[Property] = field(default_factory=list)
    names: set[str] = field(default_factory=set)
    """Those that its expressions use without quotes."""
    quoted: set[str] = field(default_factory=set)
    is_about_time: bool = False
    """Whether it may ask for more than the steady state."""


def parse_properties(text: str, locate: Locate) -> PropertyFile:
    return _PropertyParser(text, locate).file()


def _starts_operand(token: Token) -> bool:
    return token.kind in ("name", "number", "quoted") or token.text in ("(", "!", "#")


class _PropertyParser(Parser):
    """The letters of the operators stay free as names, since a place may well be called S or X."""

    def file(self) -> PropertyFile:
        self._found = found = PropertyFile(self.locate)
        self._in_time = False
        while self.token.kind != "end":
            at, word, following = self.token.at, self.token.text, self.peek()
            if self.accept(";"):
                continue
            if word == "const" or (word in ("rate", "prob") and following.kind == "name"):
                found.constants.append(self._constant())
            elif (word, following.kind) in (("label", "quoted"), ("formula", "name")):
                self.advance()
                name = self.quoted() if word == "label" else self.name().text
                self.expect("=")
                (found.labels if word == "label" else found.formulas).append(self._property(name, at))
            elif self.token.kind == "quoted" and following.text == ":":
                name = self.quoted()
                self.advance()
                found.properties.append(self._property(name, at))
            else:
                found.properties.append(self._property(None, at))
        return found

    def _constant(self) -> tuple[str, Constant]:
        typed = self.accept("int", "double", "bool") if (word := self.advance().text) == "const" else None
        name, declared = self.name("the constant's name"), typed.text if typed else "int" if word == "const" else ""
        value = self.expression() if self.accept("=") else None
        if self.token.kind != "end":
            self.expect(";")
        return name.text, Constant(cast(ValueType, declared or "double"), value, name.at)

    def _property(self, name: str | None, at: int) -> Property:
        start, term = self.token.at, self._path()
        # PRISM asks for no separator, but two expressions on a line are far more likely to be one with a slip in it.
        is_apart = "\n" in self.text[self.passed : self.token.at] or self.text[self.passed - 1] in "])"
        if self.token.kind != "end" and self.token.text != ";" and not (is_apart and _starts_operand(self.token)):
            raise self.unexpected("an operator or the end of the property")
        return Property(name, self.text[start : self.passed], term, at)

    def _path(self, inside: bool = False) -> Term:
        """An expression, or two that are joined by a temporal operator."""
        left = self.expression()
        while self.token.text in _BINARY and (inside or self.token.text == "U"):
            if inside:
                self._deeper()
            sign = self.advance()
            times = self._times()
            left = Term(_BINARY[sign.text], sign.at, (left, self.expression()), times)
            if not inside:
                break
        return left

    def atom(self) -> Term:
        kind, text, at = self.token
        if self.accept("("):
            self._deeper()
            outer, self._in_time = self._in_time, False
            inner = self._path(inside=True)
            self._in_time = outer
            self.expect(")")
            return Term("()", at, (inner,))
        if self.accept("#"):
            self._found.quoted.add(key := self._key())
            return Term("key", at, value=key)
        self._found.quoted.update([text[1:-1]] if kind == "quoted" else ())
        if kind != "name" or text in ("true", "false"):
            return super().atom()
        following = self.peek()
        if not self._in_time and (made := self._keyword(text, following)):
            return made
        is_adjacent = following.at == at + len(text) and not self._in_time
        if following.text == "(" and (text in _CALLS or is_adjacent):
            return super().atom()
        self._found.names.add(name := self._key())
        return Term("name", at, value=name)

    def _key(self) -> str:
        if self.token.kind == "quoted":
            return self.quoted()
        if not (dotted := _DOTTED.match(self.text, self.token.at)):
            return self.name().text
        self.token = Token("name", dotted[0], self.token.at)
        return self.advance().text

    def _keyword(self, text: str, following: Token) -> Term | None:
        at = self.token.at
        if text in ("X", "F", "G") and self._is_temporal(following):
            self._deeper()
            self.advance()
            times = self._times()
            return Term(text, at, (self.expression(),), times)
        if (operator := _OPERATOR.fullmatch(text)) and self._is_operator(following):
            self._deeper()
            return self._operator("S" if operator[1] == "LRA" else operator[1])
        if (text, following.text) in (("A", "["), ("E", "["), ("multi", "(")):
            return self._passed_over("a multi-objective query" if text == "multi" else f"CTL's {text} [ ]")
        if following.text != "(" or text not in ("filter", "enabled"):
            return None
        self._deeper()
        self.advance()
        self.expect("(")
        made = self._filter(at) if text == "filter" else Term("enabled", at, value=self._key())
        self.expect(")")
        return made

    def _after_bound(self) -> Token:
        """The first token past the arithmetic that follows the next token, which is a comparison."""
        token, depth, has_operand, is_call = self.peek(), 0, False, False
        for _ in range(_LONGEST_BOUND):
            dotted = _DOTTED.match(self.text, token.at)
            token = self._token_at(dotted.end() if dotted else token.at + len(token.text))
            if token.kind == "end":
                break
            if depth or (token.text == "(" and (is_call or not has_operand)):
                depth, has_operand = depth + (token.text == "(") - (token.text == ")"), True
            elif token.text in ("+", "-", "*", "/", "^", "#"):
                has_operand = False
            elif has_operand or token.kind == "sign":
                break
            else:
                has_operand = True
            is_call = token.text in _CALLS
        return token

    def _is_temporal(self, following: Token) -> bool:
        if following.text in (*COMPARISONS, "="):
            following = self._after_bound()
            return _starts_operand(following) and following.text not in ("U", "W")
        return following.text == "[" or (_starts_operand(following) and following.text != "U")

    def _is_operator(self, following: Token) -> bool:
        if following.text in COMPARISONS:
            return self._after_bound().text == "["
        if following.text == "{":  # after any other name, that begins a filter
            return self.token.text[0] == "R"
        return following.text == "[" or (following.text == "=" and "?" in self.peek(2).text)

    def _time(self) -> Term:
        outer, self._in_time = self._in_time, True
        term = self.expression(RANKS["+"])
        self._in_time = outer
        return term

    def _times(self) -> Times:
        if self.accept("["):
            low = self.expression()
            self.expect(",")
            high = self.expression()
            self.expect("]")
            return Times(low, high)
        if self.token.text == "{":
            raise self.unexpected("a bound on time", "bounds on rewards are not supported")
        if not (sign := self.accept(*COMPARISONS, "=")):
            return Times()
        time = self._time()
        return Times(None if "<" in sign.text else time, None if ">" in sign.text else time)

    def _operator(self, letter: str) -> Term:
        at, head = self.advance().at, Head()
        if letter == "R" and self.accept("{"):
            head = Head(reward=self.expression())
            self.expect("}")
            self.accept("min", "max")
        if sign := self.accept(*COMPARISONS):
            head = head._replace(comparison=sign.text, bound=self._time())
        elif not (self.accept("=") and self.accept("?")):
            raise self.unexpected("'=?' or a comparison such as '>= 0.99'")
        self.expect("[")
        inner = (self._reward_form() if letter == "R" else None) or self._path(inside=True)
        self._found.is_about_time |= letter != "S" and (inner.op, inner.value) != ("reward", "S")
        made = self._old_filter(Term(letter, at, (inner,), head), head.comparison is not None)
        self.expect("]")
        return made

    def _reward_form(self) -> Term | None:
        (_, text, at), following = self.token, self.peek().text
        if text in ("S", "LRA", "C") and following in ("]", "{"):
            return Term("reward", self.advance().at, value="C" if text == "C" else "S")
        if (text, following) not in (("C", "<="), ("C", "<"), ("I", "=")):
            return None
        self.advance()
        self.expect(following)
        return Term("reward", at, (self.expression(),), text)

    def _old_filter(self, operator: Term, is_condition: bool) -> Term:
        """`{states}`, perhaps with `{min}`, `{max}` or both, before the operator's closing bracket."""
        if not (brace := self.accept("{")):
            return operator
        states, ends = self.expression(), set()
        self.expect("}")
        while self.accept("{"):
            if not (end := self.accept("min", "max")):
                raise self.unexpected("'min' or 'max'")
            ends.add(end.text)
            self.expect("}")
        function = "forall" if is_condition else "range" if len(ends) == 2 else next(iter(ends), "state")
        return Term("filter", brace.at, (operator, states), function)

    def _filter(self, at: int) -> Term:
        function = {"+": "sum", "&": "forall", "|": "exists"}.get(self.token.text, self.token.text)
        if function not in FILTERS:
            raise self.unexpected("the name of a filter", f"they are {', '.join(FILTERS)}")
        self.advance()
        self.expect(",")
        asked = self.expression()
        states = self.expression() if self.accept(",") else Term("number", at, value=True)
        return Term("filter", at, (asked, states), function)

    def _passed_over(self, logic: str) -> Term:
        at, depth = self.advance().at, 0
        while True:
            if self.token.kind == "end":
                raise self.unexpected("a closing bracket")
            text = self.advance().text
            if not (depth := depth + (text in ("(", "[")) - (text in (")", "]"))):
                return Term("refused", at, value=logic)
