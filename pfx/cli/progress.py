"""Progress bars, on standard error if that is a terminal."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from typing import Any

from pfx.cli.terminal import say
from pfx.ir.progress import Update

_PATIENCE = 0.5
"""Seconds of work before a progress bar is worth showing."""


def progress_text(done: float, total: float | None, seconds: float) -> str:
    """The time left assumes that the rest goes at the mean speed so far. Some work, as exploring, has no total."""

    def amount(number: float) -> str:
        return f"{number:,.0f}" if number >= 100 or number == int(number) else f"{number:.3g}"

    if not total or not 0 < done <= total:
        return amount(done) + (f" of {amount(total)}" if total else "")
    left = seconds * (total - done) / done
    clock = timedelta(seconds=round(left)) if left < 86_400 else "over a day"
    return f"{amount(done)} of {amount(total)}, {clock} left"


class ProgressBars:
    """A watcher. Rich is loaded only once some work has proved long."""

    def __init__(self) -> None:
        self._display: Any = None

    @contextmanager
    def __call__(self, task: str, total: float | None) -> Iterator[Update]:
        say()  # a warning must not wait behind long work
        started, bar, is_shown = time.monotonic(), None, sys.stderr.isatty()

        def update(done: float) -> None:
            nonlocal bar
            if is_shown and (seconds := time.monotonic() - started) > _PATIENCE:
                bar = cleanup.enter_context(self._bar(task, total)) if bar is None else bar
                self._display.update(bar, completed=done, status=progress_text(done, total, seconds))

        with ExitStack() as cleanup:
            yield update

    @contextmanager
    def _bar(self, task: str, total: float | None) -> Iterator[int]:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        if self._display is None:
            name, status = TextColumn("{task.description}", markup=False), TextColumn("{task.fields[status]}")
            columns = (name, BarColumn(), TimeElapsedColumn(), status)
            self._display = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._display.start()
            self._display.console.show_cursor(True)  # or it would stay hidden after SIGTERM
        bar = self._display.add_task(task, total=total, status="")
        try:
            yield bar
        finally:
            self._display.remove_task(bar)
            if not self._display.tasks:
                self._display.stop()
                self._display = None
