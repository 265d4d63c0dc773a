"""Cutting PEPA text into tokens and statements. Each statement is then parsed alone, so one run finds every fault."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from pfx.ir.codes import SYNTAX
from pfx.ir.diagnostics import InvalidModel, Problems
from pfx.ir.limits import limits, past_limit
from pfx.toolkit import Source

OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")
QUOTES = "\"'"
_TOKEN = r"""[\s\u200b\u2060\ufeff]*(?:(?P<comment>//[^\n]*|/\*.*?\*/{percent})|(?P<unclosed>/\*)
    |(?P<NUMBER>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<NAME>{name}|⊤)|(?P<quoted>"[^"\n]+"|'[^'\n]+')
    |(?P<sign>&&|\|\||[<>=!:]=|::|.)|\Z)"""


class Token(NamedTuple):
    """`kind` is NAME, NUMBER or the sign itself. A quoted name keeps its quotes."""

    kind: str
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


class Statement(NamedTuple):
    """The tokens up to a semicolon. In a definition, `equals` is the index of its `=`; otherwise it is 0."""

    tokens: list[Token]
    equals: int
    marked: bool = False
    """Whether `%` stood before it."""
    closed: bool = True


def tokens(source: Source, percent_comments: bool) -> tuple[list[Token], list[Token]]:
    """The file's tokens, and its comments."""
    text = source.text
    marks = "".join(sorted(c for c in set(text) if unicodedata.category(c)[0] == "M" or c in "\u200c\u200d"))
    letter = rf"[\w$'`′’{marks}]"
    name = rf"(?:[^\W\d]|\$){letter}*+(?::{letter}++)*+"
    pattern = re.compile(_TOKEN.format(name=name, percent=r"|%[^\n]*" * percent_comments), re.VERBOSE | re.DOTALL)
    found, comments, depth, deepest = [], [], 0, limits().nesting
    for match in pattern.finditer(text):
        if kind := match.lastgroup:
            word, start = match[kind], match.start(kind)
            if kind == "comment":
                comments.append(Token(kind, word, start))
            elif kind == "unclosed":
                raise InvalidModel.of(SYNTAX, "this comment is never closed", source.locate(start), "end it with */")
            else:
                found.append(Token(word if kind == "sign" else "NAME" if kind == "quoted" else kind, word, start))
                depth = 0 if word == ";" else max(depth + (word in OPENING) - (word in CLOSING), 0)
                if depth > deepest:
                    raise past_limit("nesting", "brackets are nested too deeply", source.locate(start))
    return _with_hyphenated_names(found), comments


def _runs(found: list[Token]) -> Iterator[tuple[int, int]]:
    """The stretches that PRISM's importer would take for one name, such as `get-lock` or `P*`."""
    first = 0
    while first < len(found):
        last = first + 1
        if found[first].kind == "NAME":
            while last < len(found) and found[last].start == found[last - 1].end:
                if found[last].kind not in ("-", "*", "NAME", "NUMBER"):
                    break
                last += 1
            if last > first + 1:
                yield first, last
        first = last


def _with_hyphenated_names(found: list[Token]) -> list[Token]:
    """Such a stretch is a name if the file defines it or uses it as an action. Any other is arithmetic."""
    runs = {run: "".join(token.text for token in found[run[0] : run[1]]) for run in _runs(found)}
    kinds = [";", ";", *(token.kind for token in found), ";"]
    declared = {
        word
        for (first, last), word in runs.items()
        if (kinds[last + 2] == "=" and kinds[first + 1] in (";", "#", "%"))
        or (kinds[last + 2] == "," and kinds[first + 1] == "(" and kinds[first] != "NAME")
    }
    joined, done = [], 0
    for (first, last), word in runs.items():
        if word in declared:
            joined += [*found[done:first], Token("NAME", word, found[first].start)]
            done = last
    return joined + found[done:]


def statements(found: list[Token], source: Source, problems: Problems) -> list[Statement]:
    """Split at each semicolon, and where a new definition shows that one is missing."""
    result: list[Statement] = []
    first = depth = 0
    for i, token in enumerate(found):
        if token.kind == ";":
            result += _statement(found[first:i])
            first, depth = i + 1, 0
        elif token.kind in ("=", ":="):
            head = _head_start(found, i, first)
            if head > first and (not depth or "\n" in source.text[found[head - 1].end : found[head].start]):
                before = _statement(found[first:head])
                if before and before[0].equals:
                    name, at = before[0].tokens[0].text, source.locate(found[head - 1].end)
                    problems.add(SYNTAX, f"a ';' is missing after the definition of '{name}'", at)
                result += before
                first, depth = head, 0
        else:
            depth += (token.kind in OPENING) - (token.kind in CLOSING)
    return result + [statement._replace(closed=False) for statement in _statement(found[first:])]


def _head_start(found: list[Token], equals: int, first: int) -> int:
    """Where `#Name(arguments)` begins, if that stands before the `=`; otherwise -1."""
    i = equals - 1
    if i >= first and found[i].kind == ")":
        i -= 1
        while i >= first and found[i].kind in ("NAME", ","):
            i -= 1
        i = i - 1 if i >= first and found[i].kind == "(" else -1
    if i < first or found[i].kind != "NAME":
        return -1
    return i - 1 if i > first and found[i - 1].kind in ("#", "%") else i


def _statement(found: list[Token]) -> list[Statement]:
    marked = bool(found) and found[0].kind == "%"
    if len(found) > 1 and found[0].kind in ("#", "%"):
        found = found[1:]
    equals = next((i for i, token in enumerate(found) if token.kind in ("=", ":=")), 0)
    if equals > 1 and not (found[1].kind == "(" and found[equals - 1].kind == ")"):
        equals = 0
    return [Statement(found, equals, marked)] if found else []
