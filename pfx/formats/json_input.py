"""Strict JSON, with a message for each thing that people get wrong, and the place of any path."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Any

from pfx.formats.decoding import ODD_SPACE
from pfx.ir.codes import BAD_VALUE, LIMIT, SYNTAX
from pfx.ir.diagnostics import Code, Diagnostic, InvalidModel, Location, Pointer, diagnose
from pfx.ir.limits import past_limit

REPEATED_KEY = Code("repeated-key", "One object gives the same key twice, so its meaning is in doubt.")
DECIMAL_COMMA_HINT = "write a decimal point, and no thousands separator"
REFUSED: Any = float("nan")
"""What stands in the data, known by identity, for a value whose fault has been reported."""

# The closing quote is optional so that an unclosed string is passed once, not once from each quote inside it.
_STRING = r'"(?:[^"\\\n]++|\\.)*+"?'
_COMMENT = r"//[^\n]*+|/\*(?:(?!\*/)[\s\S])*+(?:\*/)?"
_NOT_BRACKETS = re.compile(rf'(?:{_STRING}|[^"\[\]{{}}]++)++')
_SLIP = re.compile(
    rf"""{_STRING}|(?P<comment>{_COMMENT})|(?P<trailing>,)(?=(?:\s++|{_COMMENT})*+[\]}}])
    |:\s*+(?P<comma>-?[0-9][0-9.]*+(?:,[0-9][0-9.]*+)++)""",
    re.VERBOSE,
)
_TOKEN = re.compile(rf"(?P<string>{_STRING})(?P<colon>\s*+:)?|(?P<number>-?(?:Infinity|NaN|[0-9][-+.eE0-9]*+))|[{{}}]")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_ALIKE = bytes.maketrans(b"123456789E", b"000000000e")
_GAP = re.compile(r"[\s,:]*")
_STEP = {"[": 1, "{": 1, "]": -1, "}": -1}
_SKIPPER = json.JSONDecoder(parse_int=len, parse_float=len)
_EXPECTED = {
    "Expecting property name": "a key in double quotes",
    "Expecting ','": "a comma or a closing bracket",
    "Expecting ':'": "a colon after the key",
    "Extra data": "the end of the file, since the outermost bracket is closed",
}
_HINTS = {
    "['“”‘’„]": "JSON strings take straight double quotes",
    r"True|False|None": "JSON spells these true, false and null",
    r"\.[0-9]|\+|\.(?![0-9])|[0-9]": "a JSON number looks like 0.5, 2 or 1e-3, with no spaces or leading zeros",
    r"−": "write the minus sign as a plain hyphen",
    r"[*/]": "an expression must be in double quotes",
    r"#": "JSON has no comments",
    r"\w": "a name or an expression must be in double quotes",
}


class JsonText:
    def __init__(self, text: str, locate: Callable[[int], Location]) -> None:
        self._text, self._locate = _with_plain_spaces(text), locate
        self._members: dict[int, dict[str | int, tuple[int, int]]] = {}
        self._slips: list[Diagnostic] = []

    def parse(self, depth: int) -> tuple[Any, list[Diagnostic]]:
        """The data and the faults that did not stop the reading. `depth` is how far brackets may nest."""
        self._check_depth(depth)
        try:
            try:
                data, doubtful = self._load()
            except json.JSONDecodeError:
                self._text = _SLIP.sub(self._mend, self._text)
                data, doubtful = self._load()
        except json.JSONDecodeError as error:
            raise InvalidModel([*self._slips, self._explain(error)]) from None
        except RecursionError:
            raise too_deep_for_any_limit(self._locate(0)) from None
        return data, [*self._slips, *(self._doubts() if doubtful else ())]

    def _check_depth(self, depth: int) -> None:
        if all(level <= depth for level in accumulate(map(_STEP.__getitem__, _NOT_BRACKETS.sub("", self._text)))):
            return
        level = 0
        for token in re.finditer(rf"{_STRING}|[\[\]{{}}]", self._text):
            if (level := level + _STEP.get(token[0], 0)) > depth:
                raise past_limit("nesting", "brackets are nested too deeply", self._locate(token.start()))

    def _load(self) -> tuple[Any, bool]:
        """The data, and whether it needs the slow look of `_doubts`."""
        suspect = doubtful = _may_overflow(self._text) or bool(_SURROGATE.search(self._text))

        def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            nonlocal doubtful
            found = dict(pairs)
            doubtful = doubtful or len(found) < len(pairs)
            return found

        def constant(word: str) -> Any:
            nonlocal doubtful
            doubtful = True
            return REFUSED

        number = _finite if suspect else None
        data = json.loads(
            self._text, object_pairs_hook=table, parse_constant=constant, parse_int=number, parse_float=number
        )
        return data, doubtful

    def _mend(self, slip: re.Match[str]) -> str:
        """Record a slip, and give text of the same length without it, so that the reading can go on."""
        kind = slip.lastgroup
        if kind is None:
            return slip[0]
        found, mended = slip[kind], ""
        if kind == "comment":
            message, hint = "JSON has no comments", "remove it, or write the model as YAML"
        elif kind == "trailing":
            message, hint = "there is a trailing comma before a closing bracket", "remove it"
        else:
            message, hint = f"the number {found[:40]} has a decimal comma", DECIMAL_COMMA_HINT
            whole, _, fraction = found.rpartition(",")
            mended = f"{re.sub('[.,]', '', whole)}.{fraction.replace('.', '')}"
        self._slips.append(diagnose(SYNTAX, message, self._locate(slip.start(kind)), hint))
        return slip[0].removesuffix(found) + mended.ljust(len(found))

    def _explain(self, error: json.JSONDecodeError) -> Diagnostic:
        rest, hint = self._text[error.pos : error.pos + 40], ""
        if error.msg.startswith(("Unterminated", "Invalid control")):
            message = "a string is not closed on its line, or holds a tab or control character"
            hint = 'close it with ", and write \\n or \\t for those characters'
        elif error.msg.startswith("Invalid \\"):
            message, hint = "a backslash in a string starts no valid escape", "write \\\\ for one, or / in a path"
        elif not rest:
            message, hint = "the file ends before its brackets are closed", "it may have been cut short"
        else:
            wanted = next((text for start, text in _EXPECTED.items() if error.msg.startswith(start)), "a value")
            found = re.match(r'(?s)"[^"\n]*"?|[\w.]+|.', rest)
            message = f"this is not valid JSON: expected {wanted}, found {found[0] if found else rest!r}"
            hint = next((text for start, text in _HINTS.items() if re.match(start, rest)), "")
        return diagnose(SYNTAX, message, self._locate(error.pos), hint)

    def _doubts(self) -> Iterator[Diagnostic]:
        """What Python's parser lets through: repeated keys, numbers that are not finite, halves of characters."""
        open_objects: list[dict[str, int]] = []
        for token in _TOKEN.finditer(self._text):
            start = token.start()
            if token[0] == "{":
                open_objects.append({})
            elif token[0] == "}":
                open_objects.pop()
            elif number := token["number"]:
                if number[-1].isalpha():
                    hint = "give a finite number, or leave the key out"
                    yield diagnose(BAD_VALUE, f"{number} is not a number that JSON allows", self._locate(start), hint)
                elif math.isinf(float(number)):
                    what = f"the number {number[:40]} is too large"
                    yield from past_limit("value", what, self._locate(start)).diagnostics
            else:
                text = json.loads(token["string"])
                if re.search("[\ud800-\udfff]", text):
                    yield diagnose(BAD_VALUE, "a string holds half of a \\u surrogate pair", self._locate(start))
                elif token["colon"] and (first := open_objects[-1].setdefault(text, start)) != start:
                    yield repeated_key(text, self._locate(start), self._locate(first))

    def offset(self, path: Pointer) -> int:
        """Where the key or item at `path` starts, or the nearest one that encloses it."""
        spot = value = self._after_gap(0)
        for step in path:
            if value not in self._members:
                self._members[value] = dict(self._scan(value))
            if step not in self._members[value]:
                break
            spot, value = self._members[value][step]
        return spot

    def _after_gap(self, offset: int) -> int:
        gap = _GAP.match(self._text, offset)
        return gap.end() if gap else offset

    def _scan(self, start: int) -> Iterator[tuple[str | int, tuple[int, int]]]:
        """For each member of the container at `start`: its key or index, where it starts and where its value does."""
        text, index = self._text, 0
        if not text.startswith(("{", "["), start):
            return
        spot = self._after_gap(start + 1)
        try:
            while not text.startswith(("}", "]"), spot):
                key, end = _SKIPPER.raw_decode(text, spot) if text[start] == "{" else (index, spot)
                value = self._after_gap(end)
                yield key, (spot, value)
                spot, index = self._after_gap(_SKIPPER.raw_decode(text, value)[1]), index + 1
        except (ValueError, RecursionError):
            return


def _may_overflow(text: str) -> bool:
    """Whether the text has a long exponent or a long run of digits. This is ten times as fast as a pattern."""
    shape = text.encode(errors="replace").translate(_ALIKE)
    return any(part in shape for part in (b"e000", b"e+000", b"0" * 200))


def _finite(digits: str) -> Any:
    if math.isinf(value := float(digits)):
        return REFUSED
    return int(digits) if digits.lstrip("-").isdigit() else value


def _with_plain_spaces(text: str) -> str:
    """The text with ordinary spaces between its tokens. Strings stay as they are."""
    if text.isascii() or not ODD_SPACE.search(text):
        return text
    return re.sub(f"({_STRING})|{ODD_SPACE.pattern}", lambda match: match[1] or " ", text)


def repeated_key(key: str, at: Location, first: Location) -> Diagnostic:
    message = f"the key {key[:80]!r} is repeated: it is first given on line {first.line}"
    return diagnose(REPEATED_KEY, message, at, "keep one of the two")


def too_deep_for_any_limit(at: Location) -> InvalidModel:
    message = "the file is nested more deeply than pfx can follow, whatever --max-nesting says"
    return InvalidModel.of(LIMIT, message, at, "give inner parts names or files of their own")
