"""One input file, as every reader sees it: decoded once, parsed safely, and able to say where a thing stands."""

from __future__ import annotations

import errno
import os
import re
import sys
from bisect import bisect_right
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from pfx.formats.decoding import ENCODING, NOT_TEXT, ODD_SPACES, Decoded, decode
from pfx.formats.json_input import JsonText
from pfx.formats.protection import note_input
from pfx.ir.codes import MISSING
from pfx.ir.diagnostics import Code, InvalidModel, Location, Pointer, UsageError, note, suggestion
from pfx.ir.document import Document, Origin
from pfx.ir.limits import limits, past_limit

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

    from pfx.formats.xml_input import XmlText

    Spot = int | Pointer | Element | Location
    """Where something stands: an offset into `text`, a path into `json`, or an element of `xml`."""

CANNOT_READ = Code("cannot-read", "An input file does not exist or cannot be read.")

_CHUNK = 2**20
_SHOWN = 400
"""The most characters of a line that a location keeps: a generated file may be one line of many megabytes."""
_ROOT = re.compile(
    rf"""(?:[\s{ODD_SPACES}]++|<\?.*?\?>|<!--.*?-->|<!(?!--)(?:"[^"]*+"|'[^']*+'|[^<>"'])*+>?|\]\s*+>|%[^;<]*+;)*+
    <(?:[\w.-]++:)?([^\W\d][\w.-]*)""",
    re.DOTALL | re.VERBOSE,
)
_CAUSES = {
    errno.ENOENT: "there is no such file",
    errno.ENOTDIR: "there is no such file",
    errno.EISDIR: "it is a folder, not a file",
    errno.EACCES: "permission is denied",
}


class Source:
    def __init__(self, data: bytes, name: str = "<input>", path: Path | None = None) -> None:
        self.data, self.name, self.path = data, name, path
        if len(data) > limits().file_size:
            raise past_limit("file_size", "the file has too many bytes", Location(name))

    @classmethod
    def open(cls, path: Path) -> Source:
        """A file that the user named, so that one which cannot be read is a `UsageError`."""
        note_input(path)
        try:
            with open(path, "rb") as stream:
                if os.fstat(stream.fileno()).st_size > limits().file_size:
                    raise past_limit("file_size", "the file has too many bytes", Location(str(path)))
                return cls(_bounded(stream), str(path), path)
        except OSError as error:
            cause = "it is a folder, not a file" if os.path.isdir(path) else _CAUSES.get(error.errno or 0)
            hint = _near_files(path) if error.errno == errno.ENOENT else ""
            message = f"cannot read '{path}': {cause or str(error.strerror).lower()}"
            raise UsageError.of(CANNOT_READ, message, hint=hint) from None

    @classmethod
    def from_stdin(cls) -> Source:
        with suppress(OSError, ValueError, AttributeError):  # it may be redirected from a file
            note_input(sys.stdin.fileno())
        try:
            return cls(_bounded(sys.stdin.buffer), "<stdin>")
        except (OSError, ValueError, AttributeError):  # Python leaves sys.stdin as None when it is closed
            raise UsageError.of(CANNOT_READ, "cannot read standard input", hint="name a file instead of -") from None

    def sibling(self, suffix: str) -> Source:
        """The file beside this one that has another suffix, in any case."""
        for spelling in (suffix, suffix.upper(), suffix.title()) if self.path else ():
            if self.path and os.path.isfile(candidate := self.path.with_suffix(spelling)):
                return Source.open(candidate)
        message = f"the {suffix} file that belongs beside this one is missing"
        raise InvalidModel.of(MISSING, message, Location(self.name))

    @cached_property
    def _decoded(self) -> Decoded:
        return decode(self.data, self.name)

    @cached_property
    def text(self) -> str:
        """The decoded text, with no byte-order mark and with LF line ends."""
        return self._decoded.text

    def require_text(self) -> None:
        """Refuse a file that is binary or empty."""
        if not self.text or self.text.isspace():
            raise InvalidModel.of(NOT_TEXT, "the file is empty", Location(self.name))

    def note_encoding(self) -> None:
        """Say so if the encoding is a guess, at the first character that depends on it."""
        if self._decoded.guess and (first := re.search(r"[^\x00-\x7f]", self.text)):
            note(ENCODING, self._decoded.guess, self.locate(first.start()), "if names look wrong, save it as UTF-8")

    @cached_property
    def root_tag(self) -> str | None:
        """The local name of the root element, or None if this is not XML. It parses nothing and never raises."""
        try:
            found = _ROOT.match(self.text)
        except InvalidModel:
            return None
        return found[1] if found else None

    @cached_property
    def xml_text(self) -> XmlText:
        from pfx.formats.xml_input import XmlText

        return XmlText(self.text, self.locate)

    @cached_property
    def xml(self) -> Element:
        """The root element. Comments are kept, and tags keep their namespaces: match them as "{*}place"."""
        return self.xml_text.parse(limits().nesting)

    @cached_property
    def json_text(self) -> JsonText:
        return JsonText(self.text, self.locate)

    @cached_property
    def json(self) -> Any:
        """Strict JSON: every number is finite and no key repeats."""
        data, faults = self.json_text.parse(limits().nesting)
        if faults:
            raise InvalidModel(faults)
        return data

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text)), len(self.text) + 1]

    def locate(self, spot: Spot) -> Location:
        """The line and column of a spot. The first call may scan the file, so call it only to report something.

        A very long `source_line` is cut at its end, so columns always count from the start of what is kept.
        """
        if isinstance(spot, Location):
            return spot if spot.source_line or spot.file != self.name else self._at(spot.line, spot.column)
        if isinstance(spot, tuple):
            spot = self.json_text.offset(spot)
        elif not isinstance(spot, int):
            offset = self.xml_text.offset(spot)
            if offset is None:  # a reader's own copy of an element
                return self._at(getattr(spot, "sourceline", None) or 1, 1)
            spot = offset
        spot = min(max(spot, 0), len(self.text))
        line = bisect_right(self._line_starts, spot)
        return self._at(line, spot - self._line_starts[line - 1] + 1)

    def _at(self, line: int, column: int) -> Location:
        if not 0 < line < len(self._line_starts):
            return Location(self.name, line, column)
        start, end = self._line_starts[line - 1], self._line_starts[line] - 1
        shown = self.text[start:end] if end - start <= _SHOWN else self.text[start : start + _SHOWN] + "…"
        return Location(self.name, line, column, shown)

    def attach(self, document: Document, spots: Mapping[Pointer, Spot] | Callable[[Pointer], Spot | None]) -> Document:
        """The document, knowing where its parts stand in this file: `spots` maps ("places", 3) to an element."""
        lookup = spots if callable(spots) else spots.get

        def find(pointer: Pointer) -> Location | None:
            spot = lookup(pointer)
            return None if spot is None else self.locate(spot)

        return document.with_origin(Origin(self.name, find=find))


def _bounded(stream: IO[bytes]) -> bytes:
    """What a stream holds, stopping once that is past the limit: a pipe or device may never end."""
    chunks: list[bytes] = []
    size = 0
    while size <= limits().file_size and (chunk := stream.read(_CHUNK)):
        chunks.append(chunk)
        size += len(chunk)
    return b"".join(chunks)


def _near_files(path: Path) -> str:
    try:
        names = sorted(os.listdir(path.parent))
    except OSError:
        return ""
    # Stems are compared, or every file with the same long extension would seem near.
    stem = path.name.partition(".")[0]
    return suggestion(path.name, (name for name in names[:2000] if suggestion(stem, [name.partition(".")[0]])))
