"""What is wrong with the structure of a native file, in pfx's own words, and the nearest data that is sound."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from pfx.formats.json_input import DECIMAL_COMMA_HINT, REFUSED
from pfx.formats.native.shapes import ListOf, OneOf, Record, Scalar, Shape, TableOf, fields
from pfx.ir.base import ExpressionError, Node, Value
from pfx.ir.codes import BAD_VALUE, MISSING, UNKNOWN_KEY
from pfx.ir.diagnostics import Code, Diagnostic, Pointer, Where, diagnose, suggestion
from pfx.ir.document import FORMAT_VERSION, Document
from pfx.ir.expr import Name

UNREADABLE = "(unreadable)"
"""The parameter without a value that stands for each bad expression, so that later checks pass over it."""

_WANTED = {
    "expression": "a number or an expression",
    "label": "a name",
    "text": "text",
    "flag": "true or false",
    "whole": "a whole number",
    "real": "a number",
}
_OTHER_SPELLINGS = {"type": "kind", "source": "from", "target": "to", "job_class": "class", "marking": "tokens"}
_NOUNS = {"JobClass": "class", "Gspn": "net", "Pepa": "PEPA model", "QueueingNetwork": "network", "Point": "position"}


def noun(node: type[Node]) -> str:
    return _NOUNS.get(node.__name__, node.__name__.lower())


@lru_cache(maxsize=1024)
def nearest(word: str, known: tuple[str, ...]) -> str | None:
    """The word of the format that a misspelt one most likely means."""
    if _OTHER_SPELLINGS.get(word) in known:
        return _OTHER_SPELLINGS[word]
    offered = re.search("'(.*?)'", suggestion(word, known))
    return offered[1] if offered else None


def offer(word: str, known: Collection[str], what: str) -> str:
    """A hint for a word that is not among the `known` ones."""
    meant = nearest(word, tuple(known))
    return f"did you mean '{meant}'?" if meant else f"the {what} here are {', '.join(known) or 'none'}"


def _described(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "an object"
    if isinstance(value, str):
        return f"the text {value[:60]!r}" if value else "empty"
    return "null" if value is None else f"{value:g}" if isinstance(value, float) else str(value).lower()[:60]


def _subject(at: Pointer) -> str:
    key = next((step for step in reversed(at) if isinstance(step, str)), None)
    return "the file" if key is None else f"an item of {key[:80]!r}" if isinstance(at[-1], int) else repr(key[:80])


def _key(node: type[Node], key: str) -> str:
    return f"the key '{key}'"


@dataclass(frozen=True)
class Wording:
    """What a spelling calls its parts, and what it adds to the hint for a bad expression."""

    part: Callable[[type[Node], str], str] = _key
    expression_hint: str = ""


class Inspection:
    """One walk over a file's data. While `mendable` holds, what `visit` returns is fit for the checks of meaning."""

    def __init__(self, locate: Callable[[Pointer], Where], wording: Wording) -> None:
        self.faults: list[Diagnostic] = []
        self.mendable = True
        self._locate, self._wording = locate, wording
        self._expression: TypeAdapter[Any] = TypeAdapter(Value)

    def _fault(self, code: Code, message: str, at: Pointer, hint: str = "", mended: bool = False) -> None:
        self.faults.append(diagnose(code, message, self._locate(at), hint))
        self.mendable = self.mendable and mended

    def _wrong(self, value: Any, wanted: str, at: Pointer, hint: str = "", mended: bool = False) -> None:
        self._fault(BAD_VALUE, f"{_subject(at)} must be {wanted}, but is {_described(value)}", at, hint, mended)

    def visit(self, value: Any, shape: Shape, at: Pointer) -> Any:
        if value is REFUSED:
            is_expression = isinstance(shape, Scalar) and shape.type == "expression"
            self.mendable = self.mendable and is_expression
            return Name(UNREADABLE)
        if isinstance(shape, Scalar):
            return self._scalar(value, shape, at)
        if isinstance(shape, ListOf):
            return self._list(value, shape, at)
        if not isinstance(value, dict):
            return self._wrong(value, "an object of keys and values", at, _example(shape))
        if isinstance(shape, TableOf):
            return self._table(value, shape, at)
        node = shape.node if isinstance(shape, Record) else self._kind(value, shape, at)
        if node is None:
            return None
        if isinstance(shape, OneOf):
            tag = _kind_key(value)
            value = {**{key: item for key, item in value.items() if key != tag}, "kind": fields(node)["kind"].default}
        return self._record(value, node, at)

    def _list(self, value: Any, shape: ListOf, at: Pointer) -> Any:
        if isinstance(value, list):
            return [self.visit(item, shape.item, (*at, i)) for i, item in enumerate(value)]
        if shape.or_single:
            return self.visit(value, shape.item, at)
        return self._wrong(value, "a list", at, "put [ ] round its items, even if there is only one")

    def _table(self, value: dict[str, Any], shape: TableOf, at: Pointer) -> dict[str, Any]:
        if "" in value:
            self._fault(BAD_VALUE, f"a name in {_subject(at)} is empty", (*at, ""))
        return {
            key: None if item is None and shape.nullable else self.visit(item, shape.item, (*at, key))
            for key, item in value.items()
        }

    def _kind(self, value: dict[str, Any], shape: OneOf, at: Pointer) -> type[Node] | None:
        """Which record this is or, failing that, which it is plainly meant to be."""
        key, kinds = _kind_key(value), tuple(shape.kinds)
        given = value.get(key)
        if key != "kind":
            self._fault(UNKNOWN_KEY, f"{_subject(at)} has no key {key!r}", (*at, key), "did you mean 'kind'?", True)
        if isinstance(given, str) and given in kinds:
            return shape.kinds[given]
        meant = kind_meant(value, shape)
        hint = f"did you mean '{meant}'?" if meant else f"the kinds here are {', '.join(kinds)}"
        if key in value:
            self._fault(
                BAD_VALUE, f"{_described(given)} is not a kind of {_subject(at)}", (*at, key), hint, bool(meant)
            )
        else:
            self._fault(MISSING, f"{_subject(at)} has no 'kind'", at, hint, bool(meant))
        return shape.kinds[meant] if meant else None

    def _record(self, value: dict[str, Any], node: type[Node], at: Pointer) -> dict[str, Any]:
        known, sound = fields(node), {}
        name = value.get("name")
        owner = f"{noun(node)} {name[:80]!r}" if isinstance(name, str) and name else f"this {noun(node)}"
        for given, item in value.items():
            key = given
            if key not in known:
                absent = tuple(other for other in known if other not in value and other not in sound)
                key = nearest(given, absent) or ""
                hint = f"did you mean '{key}'?" if key else offer(given, known, "keys")
                self._fault(UNKNOWN_KEY, f"{owner} has no key {given[:80]!r}", (*at, given), hint, mended=True)
            if key and not (item is None and known[key].nullable):
                sound[key] = self.visit(item, known[key].shape, (*at, given))
        for key, field in known.items():
            if field.required and key not in sound:
                is_version = node is Document and key == "pfx"
                hint = f"it gives the format's version, which is {FORMAT_VERSION}" if is_version else ""
                self._fault(MISSING, f"{owner} lacks {self._wording.part(node, key)}", at, hint, mended=is_version)
        return sound

    def _scalar(self, value: Any, shape: Scalar, at: Pointer) -> Any:
        if isinstance(value, str) and value in shape.words:
            return value
        if shape.type == "expression":
            return self._parsed(value, at)
        if shape.type == "word":
            meant = nearest(value, shape.words) if isinstance(value, str) else None
            hint = f"did you mean '{meant}'?" if meant else ""
            self._wrong(value, f"one of {', '.join(shape.words)}", at, hint, mended=True)
            return meant or shape.words[0]  # any word lets the rest of the model be checked
        if shape.type == "whole" and isinstance(value, float) and value.is_integer():
            return int(value)
        if not _fits(value, shape):
            self._wrong(value, _WANTED[shape.type], at, _scalar_hint(value, shape))
        return value

    def _parsed(self, value: Any, at: Pointer) -> Any:
        try:
            return self._expression.validate_python(value)
        except ValidationError as error:
            cause = error.errors()[0].get("ctx", {}).get("error")
        if isinstance(cause, ExpressionError) and value != "":
            found = cause.diagnostic
            self._fault(found.code, found.message, at, found.hint or self._wording.expression_hint, mended=True)
        else:
            self._wrong(value, _WANTED["expression"], at, mended=True)
        return Name(UNREADABLE)


def _kind_key(value: dict[str, Any]) -> str:
    """The key that gives a record's kind, though it may be misspelt."""
    return "kind" if "kind" in value else next((key for key in value if nearest(key, ("kind",))), "kind")


def kind_meant(value: dict[str, Any], shape: OneOf) -> str | None:
    """The kind that a record gives, or the one that its spelling or its other keys point to."""
    key = _kind_key(value)
    given = value.get(key)
    if isinstance(given, str) and (meant := given if given in shape.kinds else nearest(given, tuple(shape.kinds))):
        return meant
    fitting = [kind for kind, node in shape.kinds.items() if value.keys() - {key} <= fields(node).keys()]
    return fitting[0] if len(fitting) == 1 else None


def _fits(value: Any, shape: Scalar) -> bool:
    if shape.type in ("label", "text"):
        return isinstance(value, str) and (value != "" or shape.type == "text")
    if shape.type == "real":
        return type(value) in (int, float) and math.isfinite(value)
    return type(value) is (bool if shape.type == "flag" else int)


def _scalar_hint(value: Any, shape: Scalar) -> str:
    if shape.type in ("label", "text"):
        return "put it in quotes" if isinstance(value, int | float) else ""
    return DECIMAL_COMMA_HINT if isinstance(value, str) and re.search("[0-9],[0-9]", value) else ""


def _example(shape: Shape) -> str:
    return f"its keys are {', '.join(fields(shape.node))}" if isinstance(shape, Record) else ""
