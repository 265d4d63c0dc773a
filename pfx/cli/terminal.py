"""Standard output, standard error and the progress bar."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from pfx.ir.diagnostics import Diagnostic
from pfx.ir.progress import Update
from pfx.report.diagnostics import as_text

_PATIENCE = 0.5
"""Seconds of work before a progress bar is worth showing."""


def encoded(content: str | bytes) -> bytes:
    """UTF-8 with LF, whatever the locale, so that the same input gives the same bytes."""
    return content if isinstance(content, bytes) else content.encode("utf-8", "backslashreplace")


def emit(content: str | bytes) -> None:
    sys.stdout.flush()
    data = memoryview(encoded(content))
    while data:  # an unbuffered stream may take only a part
        data = data[sys.stdout.buffer.write(data) :]
    sys.stdout.buffer.flush()


def json_text(data: Any) -> str:
    return json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def say(diagnostic: Diagnostic) -> None:
    sys.stderr.write(as_text(diagnostic))


class ProgressBars:
    """A watcher that draws on standard error. Rich is loaded only once some work has proved long."""

    def __init__(self) -> None:
        self._display: Any = None

    @contextmanager
    def __call__(self, task: str, total: float | None) -> Iterator[Update]:
        started, bar = time.monotonic(), None

        def update(done: float) -> None:
            nonlocal bar
            if bar is None and time.monotonic() - started > _PATIENCE:
                bar = cleanup.enter_context(self._bar(task, total))
            if bar is not None:
                self._display.update(bar, completed=done)

        with ExitStack() as cleanup:
            yield update

    @contextmanager
    def _bar(self, task: str, total: float | None) -> Iterator[int]:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        if self._display is None:
            name, count = TextColumn("{task.description}", markup=False), TextColumn("{task.completed:,.0f}")
            columns = (name, BarColumn(), count, TimeElapsedColumn())
            self._display = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._display.start()
        bar = self._display.add_task(task, total=total)
        try:
            yield bar
        finally:
            self._display.remove_task(bar)
            if not self._display.tasks:
                self._display.stop()
                self._display = None
