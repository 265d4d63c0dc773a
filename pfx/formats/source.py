"""One input file, as every reader sees it: decoded once, parsed safely, and able to say where a thing stands."""

from __future__ import annotations

import json
import re
from bisect import bisect_right
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pfx.ir.codes import MISSING, SYNTAX
from pfx.ir.diagnostics import InvalidModel, Location, Pointer
from pfx.ir.document import Document, Origin

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

    Spot = int | Pointer | Element | Location
    """Where something stands: an offset into `text`, a path into `json`, or an element of `xml`."""


class Source:
    def __init__(self, data: bytes, name: str = "<input>", path: Path | None = None) -> None:
        self.data, self.name, self.path = data, name, path

    @classmethod
    def open(cls, path: Path) -> Source:
        return cls(path.read_bytes(), str(path), path)

    @classmethod
    def from_stdin(cls) -> Source:
        import sys

        return cls(sys.stdin.buffer.read(), "<stdin>")

    def require_text(self) -> None:
        if not self.text.strip():
            raise InvalidModel.of(SYNTAX, "the file is empty", Location(self.name))

    def sibling(self, suffix: str) -> Source:
        """The file beside this one that has another suffix, in either case."""
        if self.path:
            for candidate in (self.path.with_suffix(suffix), self.path.with_suffix(suffix.upper())):
                if candidate.is_file():
                    return Source.open(candidate)
        raise InvalidModel.of(
            MISSING, f"the {suffix} file that belongs beside this one is missing", Location(self.name)
        )

    @cached_property
    def text(self) -> str:
        """The decoded text, with no byte-order mark and with LF line ends."""
        try:
            text = self.data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = self.data.decode("cp1252", "replace")
        return re.sub("\r\n?", "\n", text)

    @cached_property
    def root_tag(self) -> str | None:
        """The local name of the root element, or None if this is not XML. It parses nothing and never raises."""
        if not self.text.lstrip().startswith("<"):
            return None
        found = re.search(r"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)", re.sub(r"(?s)<!--.*?-->", "", self.text[:65536]))
        return found[1] if found else None

    @cached_property
    def xml(self) -> Element:
        """The root element. Comments are kept, and tags keep their namespaces: match them as "{*}place"."""
        from lxml import etree

        parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False, encoding="utf-8")
        try:
            return etree.fromstring(self.text.encode(), parser)
        except etree.XMLSyntaxError as error:
            raise InvalidModel.of(SYNTAX, error.msg, Location(self.name, *error.position)) from None

    @cached_property
    def json(self) -> Any:
        try:
            return json.loads(self.text)
        except json.JSONDecodeError as error:
            raise InvalidModel.of(SYNTAX, error.msg, self.locate(error.pos)) from None

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def locate(self, spot: Spot) -> Location:
        """The line and column of a spot. The first call may scan the file, so call it only to report something."""
        if isinstance(spot, Location):
            return spot
        if isinstance(spot, int):
            line = bisect_right(self._line_starts, spot)
            return Location(self.name, line, spot - self._line_starts[line - 1] + 1)
        return Location(self.name, getattr(spot, "sourceline", 1))

    def attach(self, document: Document, spots: Mapping[Pointer, Spot] | Callable[[Pointer], Spot | None]) -> Document:
        """The document, knowing where its parts stand in this file: `spots` maps ("places", 3) to an element."""
        lookup = spots if callable(spots) else spots.get

        def find(pointer: Pointer) -> Location | None:
            spot = lookup(pointer)
            return None if spot is None else self.locate(spot)

        return document.with_origin(Origin(self.name, find=find))
