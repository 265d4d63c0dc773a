"""GreatSPN's colour classes and multisets as pfx's.

`<` and `>` are both brackets and comparisons, so a multiset is taken apart by hand. In the numbers and conditions
within it, each part that speaks of colours is masked as a place, and the rest is read as in a plain net.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Mapping
from typing import TYPE_CHECKING

from pfx.ir.codes import SYNTAX, UNKNOWN_NAME
from pfx.ir.colours.palette import ALL
from pfx.ir.colours.scope import parameters_in
from pfx.ir.diagnostics import InvalidModel, suggestion
from pfx.ir.expr import Count, Expr, Name, Op, apply, counts, names, operation
from pfx.ir.limits import limits, past_limit
from pfx.ir.net import ColourClass, Subclass
from pfx_converters.greatspn.delays import DENSITIES, VARIABLE
from pfx_converters.greatspn.parser import FUNCTIONS, Expressions
from pfx_converters.petri.builder import NetBuilder

if TYPE_CHECKING:
    from pfx.toolkit import Spot

Domain = tuple[str, ...]
MANY_SERVERS = 2**30
"""Stands for infinitely many where the number of servers depends on the colours."""

_NAME = r"[^\W\d]\w*+"
_TERM = rf"(?:@ ?(?:{_NAME})?(?: ?\[ ?[0-9]{{1,9}} ?\])?|{_NAME})(?: ?(?:\+\+|--))*+"
_SET = rf"Subclass ?\[ ?{_TERM} ?\]|{_TERM}"
_TEST = re.compile(rf"(?<![\w#@])({_TERM}) ?(?:(==|!=|<=|>=|<|>) ?({_TERM})|(!in|\bin)\b ?({_SET}))")
_ITEM = re.compile(rf" ?({_SET}) ?([-+]|$)")
_CALL = re.compile(r"(?<![\w#])(Card|CN) ?\[")
_ORDER = re.compile(r"(?:(?:circular|ordered|enum|unordered|agent)(?: |(?=\{)))*")
_PART = re.compile(rf"(?:\{{([\w ,]+)\}}|({_NAME})? ?\{{ ?(\w+) ?\.\. ?(\w+) ?\}})(?: ?is ({_NAME}))?")
_MASK = "_colours_"


def _fault(text: str, cause: str, hint: str = "") -> InvalidModel:
    return InvalidModel.of(SYNTAX, f"in {text[:60]!r}: {cause}", hint=hint)


def colour_class(name: str, text: str, bound: Callable[[str], Expr]) -> ColourClass:
    """A simple class, such as `circular c{1..2} is Lo + {top} is Hi`."""
    text = " ".join(text.split())
    order = _ORDER.match(text)
    assert order
    parts = []
    for piece in text[order.end() :].split("+"):
        found = _PART.fullmatch(piece.strip())
        listed = [colour.strip() for colour in found[1].split(",")] if found and found[1] else []
        if not found or not all(re.fullmatch(r"\w+", colour) for colour in listed):
            raise _fault(text, f"{piece.strip()[:30]!r} is not a list or range of colours", "write {a, b} or c{1..N}")
        numbered = {} if listed else {"prefix": found[2] or "", "first": bound(found[3]), "last": bound(found[4])}
        parts.append(Subclass.model_validate({"name": found[5], "colours": listed, **numbered}))
    circular = not {"circular", "ordered"}.isdisjoint(order[0].split())
    if len(parts) == 1 and parts[0].name is None:
        return ColourClass(**{**dict(parts[0]), "name": name}, circular=circular)
    return ColourClass(name=name, circular=circular, subclasses=tuple(parts))


def servers_counted(rate: Expr, reals: Container[str], variables: Container[str]) -> Expr:
    """The condition on the colours under which the unfolder leaves a number or a real constant as the rate.

    Only beside such a rate does GreatSPN count the servers.
    """
    if isinstance(rate, Op) and rate.op == "if" and not counts(rate.args[0]):
        yes, no = (servers_counted(branch, reals, variables) for branch in rate.args[1:])
        return apply("if", rate.args[0], yes, no)
    return rate.name in reals if isinstance(rate, Name) else not counts(rate) and not parameters_in(rate, variables)


def _closing(text: str, start: int) -> int:
    """The index of the bracket that closes the one at `start`."""
    depth = 0
    for bracket in re.compile(r"[][()]").finditer(text, start):
        depth += 1 if bracket[0] in "([" else -1
        if depth == 0:
            return bracket.start()
    raise _fault(text, f"a '{text[start]}' is never closed")


def _outside_brackets(text: str, start: int, signs: str) -> int:
    """The index of the first of `signs`, or the length of the text."""
    while start < len(text) and text[start] not in signs:
        start = (_closing(text, start) if text[start] in "([" else start) + 1
    return start


class ColouredExpressions(Expressions):
    """`domains` has the coloured places, and `constants` the text and domain of each constant that is a multiset."""

    def __init__(
        self,
        builder: NetBuilder,
        places: Container[str],
        integers: Mapping[str, bool],
        domains: Mapping[str, Domain],
        constants: Mapping[str, tuple[str, Domain]],
    ) -> None:
        super().__init__(builder, self, integers, editor=True)
        self._real_places, self.domains, self.constants = places, domains, constants
        self.mentioned: set[str] = set()
        """The variables, colours and classes that the expressions name."""
        self._masked: dict[str, Expr] = {}
        self._values: dict[str, Expr] = {}
        self._filtered: Domain | None = None
        self._depth = 0

    def __contains__(self, place: object) -> bool:
        return place in self._masked or place in self._real_places

    def multiset(self, text: str, domain: Domain, what: str, at: Spot) -> Expr:
        self._depth, self._filtered = 0, None
        return self.builder.value(lambda text: self._multiset(text, domain), " ".join(text.split()), what, at)

    def _parsed(self, text: str, integer: bool) -> Expr:
        if text.startswith("FN:"):
            return super()._parsed(text, integer)
        text = _TEST.sub(self._test, self._without_calls(" ".join(text.split())))
        words = (word for word in re.findall(_NAME, text) if not (self.in_density and word == VARIABLE))
        if found := next((word for word in words if word in self.builder.variables), None):
            raise _fault(text, f"the variable '{found}' is used where a number is needed", f"write CN[{found}]")
        return self._unmasked(super()._parsed(text, integer))

    def _mask(self, expr: Expr) -> str:
        self._masked[name := f"{_MASK}{len(self._masked)}"] = expr
        return f"#{name} "

    def _unmasked(self, expr: Expr) -> Expr:
        if isinstance(expr, Op):
            args = tuple(map(self._unmasked, expr.args))
            return Op(expr.op, args) if expr.op in DENSITIES else operation(expr.op, *args)
        return self._masked.get(expr.name, expr) if isinstance(expr, Count) else expr

    def _without_calls(self, text: str) -> str:
        pieces, end = [], 0
        while call := _CALL.search(text, end):
            close = _closing(text, call.end() - 1)
            inner = text[call.end() : close].strip()
            if call[1] == "CN":
                found: Expr = operation("index", self._term(inner))
            else:
                counted = self._multiset(inner, ())
                found = counted if isinstance(counted, Count) else operation("card", counted)
            pieces += [text[end : call.start()], self._mask(found)]
            end = close + 1
        return "".join([*pieces, text[end:]])

    def _test(self, found: re.Match[str]) -> str:
        if found[4]:
            test = operation("member", self._term(found[1]), self._set(found[5]))
            return self._mask(operation("!", test) if found[4] == "!in" else test)
        sides = found[1], found[3]
        if any(side in self.builder.variables or not side.isidentifier() for side in sides):
            return self._mask(operation(found[2], *map(self._term, sides)))
        if any(side in self.integers or side in (*FUNCTIONS, "True", "False") for side in sides):
            return found[0]
        return self._mask(operation(found[2], *(operation("index", self._term(side)) for side in sides)))

    def _term(self, text: str) -> Expr:
        if not re.fullmatch(_TERM, text):
            raise _fault(text, "expected a variable or a colour")
        base = text.rstrip("+- ")
        term = self._item(base) if base[0] == "@" else Name(base)
        self.mentioned.update(names(term))
        for step in re.findall(r"\+\+|--", text):
            term = operation("next" if step == "++" else "previous", term)
        return term

    def _item(self, text: str) -> Expr:
        """`@C[i]` is the i-th item of class C, from 0; either part may be left out."""
        sort, _, index = (part.strip("@] ") for part in text.partition("["))
        if self._filtered is None or not (sort or index):
            raise _fault(text, "'@' stands only in a filter, with a class or an index", "write <All>[@C != x]")
        if not sort:
            return operation("item", int(index) + 1)
        positions = [position for position, each in enumerate(self._filtered, 1) if each == sort]
        if int(index or 0) >= len(positions):
            message = f"the tuples that are filtered have no {text}"
            raise InvalidModel.of(UNKNOWN_NAME, message, hint=suggestion(sort, self._filtered))
        return operation("item", positions[int(index or 0)])

    def _set(self, text: str) -> Expr:
        if text.startswith("Subclass") and text.endswith("]"):
            return operation("subclass", self._term(text[text.index("[") + 1 : -1].strip()))
        return Name(ALL) if text == "All" else self._term(text)

    def _sets(self, text: str) -> Expr:
        signed, sign, end = [], "+", 0
        while sign:
            if not (found := _ITEM.match(text, end)):
                raise _fault(text.strip(), "expected a variable, a colour, a subclass or All")
            signed.append((sign, self._set(found[1])))
            sign, end = found[2], found.end()
        return _sum(signed)

    def _multiset(self, text: str, domain: Domain) -> Expr:
        self._depth += 1
        if self._depth > limits().nesting:
            raise past_limit("nesting", "a multiset is nested too deeply, or a constant is defined by itself")
        if len(text) > 20 * limits().expression_size:
            raise past_limit("expression_size", "an expression is too long")
        signed, sign, start = [], "+", 0
        try:
            while sign:
                term, end = self._operand(text, start, domain)
                signed.append((sign, term))
                end += text.startswith(" ", end)
                sign, start = text[end : end + 1], end + 1
                if sign not in ("+", "-", ""):
                    raise _fault(text, f"{text[end : end + 20]!r} cannot follow a tuple", "join tuples with + or -")
        finally:
            self._depth -= 1
        return _sum(signed)

    def _operand(self, text: str, start: int, domain: Domain) -> tuple[Expr, int]:
        end = _outside_brackets(text, start, "+-<")
        head = text[start:end].strip()
        if not text.startswith("<", end):
            if head.startswith("#") and head[1:].strip() in self.domains:
                return Count(head[1:].strip()), end
            if head in self.constants:
                if head not in self._values:
                    value, own = self.constants[head]
                    self._values[head] = self._multiset(" ".join(value.split()), own)
                return self._values[head], end
            if head.startswith("(") and _closing(head, 0) == len(head) - 1 and self._has_tokens(head):
                return self._multiset(head[1:-1], domain), end
        return self._tuple(text, start, domain)

    def _has_tokens(self, text: str) -> bool:
        words = re.findall(_NAME, text)
        return "<" in text or any(word in self.domains or word in self.constants for word in words)

    def _tuple(self, text: str, start: int, domain: Domain) -> tuple[Expr, int]:
        """factor [condition] <items> [filter], and where it ends."""
        opening = _outside_brackets(text, start, "<")
        if (end := text.find(">", opening) + 1) == 0:
            hint = f"the place has colours, so write tuples such as <{','.join(['All'] * (len(domain) or 1))}>"
            raise _fault(text, "expected a tuple", suggestion(text[start:].strip(), self.constants) or hint)
        found: Expr = operation("tuple", *map(self._sets, text[opening + 1 : end - 1].split(",")))
        if text.startswith(("[", " ["), end):
            begin = text.index("[", end)
            end, outer = _closing(text, begin) + 1, self._filtered
            self._filtered = domain
            found = operation("filter", found, self._parsed(text[begin + 1 : end - 1], False))
            self._filtered = outer
        factor, condition = _factor_and_condition(text[start:opening].strip())
        if factor not in ("", "1"):
            found = operation("*", self._parsed(factor, True), found)
        return (found if condition is None else operation("if", self._parsed(condition, False), found, 0)), end


def _factor_and_condition(head: str) -> tuple[str, str | None]:
    """The last square brackets before a tuple are a condition, unless they are a function's."""
    start = _outside_brackets(head, 0, "[")
    while start < len(head) and (close := _closing(head, start)) < len(head) - 1:
        start = _outside_brackets(head, close + 1, "[")
    before = re.split(r"\W", head[:start].strip())[-1]
    if start == len(head) or before in (*FUNCTIONS, "Card", "CN"):
        return head, None
    return head[:start].strip(), head[start + 1 : -1]


def _sum(signed: list[tuple[str, Expr]]) -> Expr:
    """From left to right; a run of + is one operation."""
    run = [signed[0][1]]
    for sign, term in signed[1:]:
        if sign == "+":
            run.append(term)
        else:
            run = [operation("-", operation("+", *run) if len(run) > 1 else run[0], term)]
    return operation("+", *run) if len(run) > 1 else run[0]
