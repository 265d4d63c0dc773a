"""From parsed statements to PEPA terms, remembering where each stands in the file."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, TypeVar

from pfx.ir.base import Node
from pfx.ir.codes import SYNTAX, UNKNOWN_NAME
from pfx.ir.diagnostics import Code, InvalidModel, Problems, diagnose, suggestion, warn
from pfx.ir.expr import Expr, Name
from pfx.ir.limits import limits, past_limit
from pfx.ir.pepa import Array, Choice, Constant, Cooperation, Definition, Guarded, Hiding, Prefix, Stop, Term
from pfx.toolkit import Extras, Source
from pfx_converters.pepa import rates
from pfx_converters.pepa.grammar import PASSIVE, Syntax, refusal
from pfx_converters.pepa.tokens import QUOTES

GROUPING = Code("ambiguous-grouping", "PEPA tools differ on how this term groups; brackets would settle it.")

_Node = TypeVar("_Node", bound=Node)
_Operator = tuple[str, ...] | None
"""A cooperation set; None is `<*>`."""


@dataclass
class Names:
    """What the words of one file mean. `rates` and `processes` are as the file spells them."""

    extras: Extras
    rates: Collection[str]
    processes: Collection[str]
    keep_quotes: Collection[str]
    passive: Mapping[str, Expr] = field(default_factory=dict)
    """The rates that are defined as passive. They are no parameters, and are put in where they are used."""

    def of(self, sort: str, word: str) -> str:
        plain = word[1:-1] if word[0] in QUOTES and word not in self.keep_quotes else str(word)
        return self.extras.original(sort, plain)


class TermBuilder:
    """`spots` has the offset of each part built, by the part's identity and its field ("" for the whole)."""

    def __init__(self, source: Source, names: Names, problems: Problems) -> None:
        self.source, self.names, self.problems = source, names, problems
        self.spots: dict[tuple[int, str], int] = {}
        self._built: list[Node] = []  # keeps each identity in use
        self._scope: Sequence[str] = ()

    def placed(self, part: _Node, start: int, **fields: int) -> _Node:
        self._built.append(part)
        self.spots.update({(id(part), key): offset for key, offset in {"": start, **fields}.items()})
        return part

    def definition(self, tree: Any) -> Definition:
        name, arguments, body = tree.children
        self._scope = arguments.children if arguments else ()
        term = self.term(body)
        names = tuple(self.names.of("rates", argument) for argument in self._scope)
        return self.placed(Definition(name=self.names.of("processes", name), arguments=names, body=term), _start(tree))

    def system(self, tree: Syntax) -> Term:
        self._scope = ()
        return self.term(tree.children[0])

    def rate_definition(self, tree: Syntax) -> Expr:
        self._scope = ()
        return self._expression(tree.children[1], passive_ok=True)

    def _resolve(self, word: Any) -> Expr:
        if word in self._scope:
            return Name(self.names.of("rates", word))
        if word in self.names.passive:
            return self.names.passive[word]
        if word not in self.names.rates:
            if word in PASSIVE:
                return rates.INFINITY
            if word in ("true", "false"):
                return bool(word == "true")
            if word.partition(":")[0] == "immediate":
                raise refusal("an immediate rate", word.start_pos, self.source, "give the activity a rate")
            if word in self.names.processes:
                what = f"a functional rate, with the process name '{word}' inside an expression,"
                raise refusal(what, word.start_pos, self.source, "count in an argument of a family instead")
            self._undefined(word)
        return Name(self.names.of("rates", word))

    def _undefined(self, word: Any) -> None:
        near = suggestion(word, [*self._scope, *self.names.rates, "infty"]) if len(self.problems.errors) < 50 else ""
        at = self.source.locate(word.start_pos)
        self.problems.add(UNKNOWN_NAME, f"rate '{word}' is not defined", at, near or f"define it: {word} = 1.0;")

    def _expression(self, node: Any, passive_ok: bool = False) -> Expr:
        """A faulty expression is recorded and becomes 1, so that the rest of the file is still read."""
        try:
            expr = rates.expression(node, self._resolve)
            if rates.is_passive(expr):
                if not passive_ok:
                    raise rates.misplaced_infinity()
                rates.weight_of(expr)
        except InvalidModel as error:
            at = self.source.locate(_start(node))
            self.problems.errors += [diagnose(d.code, d.message, d.location or at, d.hint) for d in error.diagnostics]
            return 1
        return expr

    def _actions(self, words: Sequence[str]) -> tuple[str, ...]:
        return tuple(self.names.of("actions", word) for word in words)

    def term(self, node: Any, depth: int = 0) -> Term:
        while node.data == "group":
            node = node.children[0]
        if depth > limits().nesting:
            raise past_limit("nesting", "a term is nested too deeply", self.source.locate(_start(node)))
        term: Term = getattr(self, f"_{node.data}")(node, depth + 1)
        return term

    def _constant(self, node: Any, depth: int) -> Term:
        word, given = node.children
        if word == "Stop" and word not in self.names.processes and not given:
            return self.placed(Stop(), word.start_pos)
        arguments = tuple(map(self._expression, rates.listed(given)))
        return self.placed(Constant(name=self.names.of("processes", word), arguments=arguments), word.start_pos)

    def _prefix(self, node: Any, depth: int) -> Term:
        word, written, rest = node.children
        rate = self._expression(written, passive_ok=True)
        passive = rates.is_passive(rate)
        action, rate = self.names.of("actions", word), rates.weight_of(rate) if passive else rate
        prefix = Prefix(action=action, rate=rate, passive=passive, then=self.term(rest, depth))
        return self.placed(prefix, word.start_pos, rate=_start(written))

    def _guarded(self, node: Any, depth: int) -> Term:
        bracket, condition, rest = node.children
        return self.placed(Guarded(when=self._expression(condition), then=self.term(rest, depth)), bracket.start_pos)

    def _choice(self, node: Any, depth: int) -> Term:
        return self.placed(Choice(options=tuple([self.term(option, depth) for option in node.children])), _start(node))

    def _hiding(self, node: Any, depth: int) -> Term:
        inner, slash, words = node.children
        return self.placed(Hiding(actions=self._actions(words.children), term=self.term(inner, depth)), slash.start_pos)

    def _array(self, node: Any, depth: int) -> Term:
        inner, bracket, given, *named = node.children
        items, term = rates.listed(given), self.term(inner, depth)
        only_names = all(getattr(item, "type", "") == "NAME" for item in items)
        if isinstance(term, Array) and inner.data == "array" and not term.actions and not named and only_names:
            return self.placed(term.replace(actions=self._actions(items)), self.spots[id(term), ""])
        if len(items) != 1:
            at = self.source.locate(bracket.start_pos)
            raise InvalidModel.of(SYNTAX, "an array needs one number of copies", at, "write P[n] or P[n][a, b]")
        actions = self._actions(named[0].children) if named else ()
        return self.placed(Array(copies=self._expression(items[0]), actions=actions, term=term), bracket.start_pos)

    def _operator(self, node: Any) -> _Operator:
        if len(node.children) == 1:
            return ()
        return None if node.children[1] == "*" else self._actions(node.children[1].children)

    def _cooperation(self, node: Any, depth: int) -> Term:
        """Grouped to the left, with one node for each run of equal sets."""
        signs, operands = node.children[1::2], node.children[::2]
        if operands[-1].data == "hiding":
            message = "this hides in the last operand only; PRISM's importer would hide in the whole cooperation"
            warn(GROUPING, message, self.source.locate(operands[-1].children[1].start_pos), "add brackets")
        links = list(zip(map(self._operator, signs), signs, operands[1:], strict=True))
        runs = [list(run) for _, run in groupby(links, key=lambda link: None if link[0] is None else set(link[0]))]
        if len(runs) > 1:
            message = "cooperations on different sets are grouped to the left here, but to the right by some tools"
            warn(GROUPING, message, self.source.locate(_start(runs[1][0][1])), "add brackets")
        left = self.term(operands[0], depth)
        for run in runs:
            actions, parts = run[0][0], (left, *[self.term(operand, depth) for _, _, operand in run])
            left = Cooperation(actions=actions or (), wildcard=actions is None, operands=parts)
            self.placed(left, _start(run[0][1]))
        return left


def _start(node: Any) -> int:
    while not isinstance(node, str):
        node = node.children[0]
    return int(node.start_pos)  # type: ignore[attr-defined]
