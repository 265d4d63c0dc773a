"""Diagnostics for a terminal, for programs, for code scanners and for GitHub."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import Any
from urllib.parse import quote

from pfx.ir.diagnostics import Diagnostic
from pfx.ir.display import printable
from pfx.report.causes import by_cause, differences, first_of
from pfx.report.table import csv_table, page_width, wrapped
from pfx.version import VERSION

_EXCERPT = 100
_MOST_PLACES = 20
_BOLD = "1"
_COLOURS = {"error": "1;31", "loss": "1;35", "warning": "1;33", "note": "1;36"}


def _sentence(diagnostic: Diagnostic) -> str:
    return diagnostic.message + (f"; {diagnostic.hint}" if diagnostic.hint else "")


def as_text(diagnostics: Iterable[Diagnostic], coloured: bool = False) -> str:
    """Each in its one-line form, then the source line with a caret under the column. A repeated cause stands once."""
    return "".join(_message(first_of(group), coloured) + _other_places(group) for group in by_cause(diagnostics))


def _painted(text: str, style: str, coloured: bool) -> str:
    return f"\x1b[{style}m{text}\x1b[0m" if coloured else text


def _message(diagnostic: Diagnostic, coloured: bool) -> str:
    at, colour = diagnostic.location, _COLOURS[diagnostic.severity]
    place = _painted(printable(f"{at or 'pfx'}:"), _BOLD, coloured)
    label = _painted(printable(f"{diagnostic.severity}[{diagnostic.code}]:"), colour, coloured)
    head = f"{place} {label} {printable(_sentence(diagnostic))}\n"
    if at is None or not at.source_line.strip() or diagnostic.severity == "note":
        return head
    line = at.source_line.replace("\t", " ")
    start = max(at.column - 1 - _EXCERPT // 2, 0) if len(line) > _EXCERPT else 0
    excerpt = ("…" if start else "") + line[start : start + _EXCERPT] + ("…" if len(line) > start + _EXCERPT else "")
    if at.column > len(line) + 1:  # a very long line was clipped before the column
        return f"{head}    {printable(line[:_EXCERPT])}…\n"
    indent = len(printable(excerpt[: at.column - 1 - start + bool(start)]))
    return f"{head}    {printable(excerpt)}\n    {' ' * indent}{_painted('^', colour, coloured)}\n"


def _other_places(group: Sequence[Diagnostic]) -> str:
    first, *others = group
    if not others:
        return ""

    def place(other: Diagnostic) -> str:
        (name, figures), at = differences(first, other), other.location
        line = [f"line {at.line}"] if at and not (name and at == first.location) else []
        facts = ", ".join([*figures, *line])
        return printable(f"{name} ({facts})" if name and facts else name or facts)

    places = list(dict.fromkeys(map(place, others)))
    if len(places) > _MOST_PLACES:
        places[_MOST_PLACES:] = [f"and {len(places) - _MOST_PLACES} more"]
    words = [f"likewise at {len(others)} more places:", *(f"{each}," for each in places[:-1]), places[-1]]
    return "".join(f"    {line}\n" for line in wrapped(words, page_width() - 4))


def as_csv(diagnostics: Iterable[Diagnostic]) -> str:
    header = ["file", "line", "column", "severity", "code", "message", "hint"]
    return csv_table(header, ([found[name] for name in header] for found in map(as_json, diagnostics)))


def as_json(diagnostic: Diagnostic) -> dict[str, Any]:
    at = diagnostic.location
    return {
        "file": at and at.file,
        "line": at and at.line,
        "column": at and at.column,
        "severity": diagnostic.severity,
        "code": str(diagnostic.code),
        "message": diagnostic.message,
        "hint": diagnostic.hint,
        "source_line": at and at.source_line,
    }


def as_annotation(diagnostic: Diagnostic) -> str:
    """A GitHub Actions workflow command."""

    def escaped(text: str, special: str = "") -> str:
        return "".join(f"%{ord(c):02X}" if c in "%\r\n" + special else c for c in text)

    at = diagnostic.location
    place = f"file={escaped(at.file, ':,')},line={at.line},col={at.column}," if at else ""
    level = "notice" if diagnostic.severity == "note" else diagnostic.severity
    return f"::{level} {place}title={diagnostic.code}::{escaped(_sentence(diagnostic))}\n"


def _sarif_message(text: str) -> dict[str, str]:
    """A single brace would start a placeholder (SARIF 2.1.0, section 3.11.5)."""
    return {"text": text.replace("{", "{{").replace("}", "}}")}


def as_sarif(diagnostics: Sequence[Diagnostic]) -> dict[str, Any]:
    """A SARIF 2.1.0 log with one run."""
    codes = sorted({diagnostic.code for diagnostic in diagnostics})
    rules = [{"id": str(code), "shortDescription": _sarif_message(code.summary or code)} for code in codes]

    def result(diagnostic: Diagnostic) -> dict[str, Any]:
        found: dict[str, Any] = {
            "ruleId": str(diagnostic.code),
            "ruleIndex": codes.index(diagnostic.code),
            "level": diagnostic.severity,
            "message": _sarif_message(_sentence(diagnostic)),
        }
        if at := diagnostic.location:
            path = PurePath(at.file)
            uri = path.as_uri() if path.is_absolute() else quote(path.as_posix(), errors="surrogateescape")
            region = {"startLine": at.line, "startColumn": at.column}
            found["locations"] = [{"physicalLocation": {"artifactLocation": {"uri": uri}, "region": region}}]
        return found

    run = {
        "tool": {"driver": {"name": "pfx", "version": VERSION, "rules": rules}},
        "columnKind": "unicodeCodePoints",
        "results": list(map(result, diagnostics)),
    }
    return {"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]}
