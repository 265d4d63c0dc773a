"""Standard output and standard error."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable
from typing import Any

from pfx.ir.diagnostics import Diagnostic
from pfx.report.diagnostics import as_text
from pfx.report.table import fitted_to


def encoded(content: str | bytes) -> bytes:
    """UTF-8 with LF, whatever the locale, so that the same input gives the same bytes."""
    return content if isinstance(content, bytes) else content.encode("utf-8", "backslashreplace")


def emit(content: str | bytes) -> None:
    say()
    sys.stdout.flush()
    data = memoryview(encoded(content))
    while data:  # an unbuffered stream may take only a part
        data = data[sys.stdout.buffer.write(data) :]
    sys.stdout.buffer.flush()


def terminal_width() -> int | None:
    """That which COLUMNS gives, or else that of the terminal on standard output. A pipe has none."""
    if (given := os.environ.get("COLUMNS", "")).isdecimal() and int(given):
        return int(given)
    try:
        return os.get_terminal_size(sys.stdout.fileno()).columns or None
    except (OSError, ValueError):
        return None


def json_text(data: Any) -> str:
    return json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _has_colour() -> bool:
    if os.environ.get("NO_COLOR"):
        return False
    return os.environ.get("FORCE_COLOR", "") not in ("", "0") or (sys.stderr.isatty() and os.getenv("TERM") != "dumb")


_held: list[Diagnostic] = []


def hold(diagnostic: Diagnostic) -> None:
    """Keep a warning until the next output or the next long task, so that those with one cause are said together."""
    _held.append(diagnostic)


def say(diagnostics: Iterable[Diagnostic] = ()) -> None:
    """Print those that are held, and then these."""
    due, _held[:] = [*_held, *diagnostics], []
    if due:
        with fitted_to(terminal_width()):
            sys.stderr.write(as_text(due, _has_colour()))
