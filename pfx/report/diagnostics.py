"""Diagnostics for a terminal, for programs, for code scanners and for GitHub."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any
from urllib.parse import quote

from pfx.ir.diagnostics import Diagnostic
from pfx.ir.display import printable
from pfx.version import VERSION

_EXCERPT = 100


def _sentence(diagnostic: Diagnostic) -> str:
    return diagnostic.message + (f"; {diagnostic.hint}" if diagnostic.hint else "")


def as_text(diagnostic: Diagnostic) -> str:
    """The one-line form, then the source line with a caret under the column."""
    at = diagnostic.location
    head = printable(str(diagnostic) if at else f"pfx: {diagnostic}") + "\n"
    if at is None or not at.source_line.strip() or diagnostic.severity == "note":
        return head
    line = at.source_line.replace("\t", " ")
    start = max(at.column - 1 - _EXCERPT // 2, 0) if len(line) > _EXCERPT else 0
    excerpt = ("…" if start else "") + line[start : start + _EXCERPT] + ("…" if len(line) > start + _EXCERPT else "")
    if at.column > len(line) + 1:  # a very long line was clipped before the column
        return f"{head}    {printable(line[:_EXCERPT])}…\n"
    indent = len(printable(excerpt[: at.column - 1 - start + bool(start)]))
    return f"{head}    {printable(excerpt)}\n    {' ' * indent}^\n"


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


def as_sarif(diagnostics: Sequence[Diagnostic]) -> dict[str, Any]:
    """A SARIF 2.1.0 log with one run."""
    codes = sorted({diagnostic.code for diagnostic in diagnostics})
    rules = [{"id": str(code), "shortDescription": {"text": code.summary or str(code)}} for code in codes]

    def result(diagnostic: Diagnostic) -> dict[str, Any]:
        found: dict[str, Any] = {
            "ruleId": str(diagnostic.code),
            "ruleIndex": codes.index(diagnostic.code),
            "level": diagnostic.severity,
            "message": {"text": _sentence(diagnostic)},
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
