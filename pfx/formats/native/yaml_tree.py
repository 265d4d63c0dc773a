"""YAML as dicts, lists and untyped text. Only the parser's events are used, so no tag can build an object."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from pfx.formats.decoding import ODD_SPACE, ODD_SPACES
from pfx.formats.json_input import DECIMAL_COMMA_HINT, repeated_key, too_deep_for_any_limit
from pfx.formats.source import Source
from pfx.ir.codes import SYNTAX
from pfx.ir.diagnostics import Diagnostic, InvalidModel, Location, PfxError, Pointer, diagnose
from pfx.ir.limits import limits, past_limit

QUOTE_HINT = "put an expression in quotes if it holds # ! * & , or brackets, which have a special meaning in YAML"

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PARSER_DEPTH = 1000
_TOO_DEEP = "lists and mappings are nested too deeply"
_COPY_COST = 256
"""The bytes that each value copied by an alias counts for, beside its text: about what it takes in memory."""
_SPACE = f"[ {ODD_SPACES}]"
_SEPARATION = re.compile(
    rf"""(?P<quoted>(?<![^\s:,\[{{{ODD_SPACES}])(?:"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?))
    |(?:^|(?<=[-:,\[{{]))[ {ODD_SPACES}]++|(?<!{_SPACE})[ {ODD_SPACES}]++(?=[\]}},#]|$)""",
    re.MULTILINE | re.VERBOSE,
)
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")
_CAUSES = (
    ("tab character", "there is a tab where YAML needs spaces", "indent with spaces"),
    ("cannot start any token", "no value may start with this character", "put the value in quotes"),
    (
        "mapping values are not allowed",
        "there is a colon where no key is allowed",
        "check the indent, or quote the value",
    ),
    ("quoted scalar.*(?:end of stream|document)", "a quoted string is never closed", "add the closing quote"),
    ("escape|hexdecimal|hexadecimal", "a backslash starts no valid escape", "write \\\\, or use single quotes"),
    ("simple key", "a key lacks its colon", "write 'key: value', with a space after the colon"),
    ("flow", "a bracket is not closed, or a comma is missing", QUOTE_HINT),
    ("block (?:mapping|collection)|block sequence", "this does not line up with what is above it", "check the indent"),
    ("anchor|alias|tag|block scalar", "a value starts with a character that has a special meaning in YAML", QUOTE_HINT),
)


class Plain(str):
    """A value written without quotes. Its field decides whether it is a number, a flag, null or text."""

    __slots__ = ()


@dataclass(slots=True)
class _Open:
    """A list or mapping that is being read, with the size and height that a copy of it would have."""

    data: Any
    offsets: Any
    anchor: str | None
    start: int
    key: str | None = None
    key_start: int = 0
    size: int = _COPY_COST
    height: int = 1
    merged: list[Any] = field(default_factory=list)


class YamlTree:
    def __init__(self, source: Source, depth: int) -> None:
        self.faults: list[Diagnostic] = []
        self._source, self._depth = source, depth
        self.text = _with_plain_spaces(source.text)
        self._offsets: dict[int, tuple[Any, Any]] = {}
        """By the identity of a list or mapping: where each member starts. The container is kept alive too."""
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._copied = len(source.data)
        self._stack = [_Open([], [], None, 0)]
        self.data = self._parse()

    def offset(self, container: Any, step: str | int) -> int:
        offset: int = self._offsets[id(container)][0][step]
        return offset

    def locate(self, path: Pointer) -> Location:
        data, offset = self.data, self._stack[0].offsets[0]
        for step in path:
            try:
                offset, data = self.offset(data, step), data[step]
            except (LookupError, TypeError):
                break
        return self._source.locate(offset)

    def _refusal(self, message: str, offset: int, hint: str = "") -> InvalidModel:
        return InvalidModel([*self.faults, diagnose(SYNTAX, message, self._source.locate(offset), hint)])

    def _parse(self) -> Any:
        if control := _FORBIDDEN.search(self.text):
            raise self._refusal(
                "this is not valid YAML: there is a control character here", control.start(), "remove it"
            )
        parser = _PARSER(self.text)
        try:
            while (event := parser.get_event()) is not None:
                self._take(event)
        except yaml.MarkedYAMLError as error:
            raise self._explain(error) from None
        except (yaml.YAMLError, ValueError):  # a tag whose %-escapes are not text
            raise self._refusal("this is not valid YAML", 0) from None
        documents = self._stack[0]
        if not documents.data:
            raise self._refusal("the file holds nothing but comments", 0)
        for extra, offset in zip(documents.data[1:], documents.offsets[1:], strict=True):
            if extra != "":
                raise self._refusal("the file holds a second YAML document", offset, "give each a file of its own")
        return documents.data[0]

    def _explain(self, error: yaml.MarkedYAMLError) -> PfxError:
        reason = f"{error.context} {error.problem}"
        unfinished = "simple key" in reason or "quoted scalar" in reason
        mark = (error.context_mark if unfinished else None) or error.problem_mark
        offset = mark.index if mark else 0
        if "depth" in reason:  # the parser looks ahead, and may meet a bound of its own first
            at = self._source.locate(offset)
            return past_limit("nesting", _TOO_DEEP, at) if self._depth < _PARSER_DEPTH else too_deep_for_any_limit(at)
        if self.text.startswith("\t", offset):
            reason = "tab character"
        cause, hint = next(
            (found[1:] for found in _CAUSES if re.search(found[0], reason)), ("it is malformed here", "")
        )
        return self._refusal(f"this is not valid YAML: {cause}", offset, hint)

    def _take(self, event: Any) -> None:
        kind, start = type(event), event.start_mark.index
        if kind is yaml.ScalarEvent:
            if event.tag:
                self._refuse_tag(event, start)
            value = event.value if event.style or event.tag else Plain(event.value)
            self._put(value, start, _COPY_COST + len(value), 0, event.anchor)
        elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
            if event.tag:
                self._refuse_tag(event, start)
            empty = dict if kind is yaml.MappingStartEvent else list
            self._require_depth(1, start)
            self._stack.append(_Open(empty(), empty(), event.anchor, start))
        elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
            done = self._stack.pop()
            self._offsets[id(done.data)] = done.offsets, done.data
            for other in done.merged:
                self._merge(done, other)
            self._put(done.data, done.start, done.size, done.height, done.anchor)
        elif kind is yaml.AliasEvent:
            self._copy(event.anchor, start)

    def _refuse_tag(self, event: Any, start: int) -> None:
        if event.tag.removeprefix("tag:yaml.org,2002:") not in ("str", "map", "seq"):
            raise self._refusal(f"'{event.tag[:60]}' is a YAML tag, and pfx follows no tags", start, QUOTE_HINT)

    def _require_depth(self, height: int, start: int) -> None:
        if len(self._stack) - 1 + height > self._depth:
            raise past_limit("nesting", _TOO_DEEP, self._source.locate(start))

    def _copy(self, anchor: str, start: int) -> None:
        if anchor not in self._anchors:
            raise self._refusal(f"the alias *{anchor[:60]} refers to no finished anchor above it", start, QUOTE_HINT)
        value, size, height = self._anchors[anchor]
        self._copied += size
        if self._copied > limits().file_size:
            what = "the file has too many bytes once its aliases are expanded"
            raise past_limit("file_size", what, self._source.locate(start))
        self._require_depth(height, start)
        self._put(value, start, size, height, None)

    def _put(self, value: Any, start: int, size: int, height: int, anchor: str | None) -> None:
        if anchor:
            self._anchors[anchor] = value, size, height
        parent = self._stack[-1]
        parent.size += size
        if height >= parent.height:
            parent.height = height + 1
        if type(parent.data) is list:
            parent.data.append(value)
            parent.offsets.append(start)
        elif parent.key is not None:
            self._put_member(parent, parent.key, value)
            parent.key = None
        elif isinstance(value, str):
            parent.key, parent.key_start = value, start
        else:
            raise self._refusal("a key must be text, not a list or mapping", start, QUOTE_HINT)

    def _put_member(self, parent: _Open, key: str, value: Any) -> None:
        start = parent.key_start
        if key == "<<" and type(key) is Plain:
            parent.merged += value if isinstance(value, list) else [value]
        elif value == "" and start > 1 and re.match(r"[0-9],[0-9]", self.text[start - 2 : start + 1]):
            at = self._source.locate(start - 1)  # {rate: 0,5} is a rate of 0 and a key 5
            self.faults.append(diagnose(SYNTAX, "a number has a decimal comma", at, DECIMAL_COMMA_HINT))
        elif key in parent.data:
            self.faults.append(repeated_key(key, self._source.locate(start), self._source.locate(parent.offsets[key])))
        else:
            key = str.__str__(key)
            parent.data[key], parent.offsets[key] = value, start

    def _merge(self, into: _Open, other: Any) -> None:
        if not isinstance(other, dict):
            raise self._refusal("'<<' merges only mappings", into.start)
        for key, value in other.items():
            if key not in into.data:
                into.data[key], into.offsets[key] = value, self.offset(other, key)


def _with_plain_spaces(text: str) -> str:
    """The text with ordinary spaces in indents and beside punctuation. Those within a name or in quotes stay."""
    if text.isascii() or not ODD_SPACE.search(text):
        return text
    return _SEPARATION.sub(lambda match: match["quoted"] or " " * len(match[0]), text)
