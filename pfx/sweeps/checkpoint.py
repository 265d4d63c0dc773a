"""The finished rows of a sweep, on disk: one line of JSON each, under a line that says whose they are."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from pfx.formats.output import write_bytes
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import Code, UsageError, note
from pfx.sweeps.points import Row, Task
from pfx.version import VERSION

CHECKPOINT = Code("checkpoint", "A sweep saved, reused or discarded the rows of an interrupted run.")

_MARK = b'{"pfx-sweep": '


def _heading(task: Task) -> bytes:
    described = repr((VERSION, task.document.model_dump(), task.method, task.options, task.limits, task.questions))
    return _MARK + json.dumps(hashlib.sha256(ascii(described).encode()).hexdigest()).encode() + b"}\n"


def _line(row: Row) -> bytes:
    return json.dumps(asdict(row)).encode() + b"\n"


def saved_rows(path: Path, task: Task) -> list[Row]:
    try:
        lines = path.read_bytes().splitlines(keepends=True) if path.exists() else []
    except OSError as error:
        message = f"cannot read the checkpoint {path}: {str(error.strerror).lower()}"
        raise UsageError.of(USAGE, message, hint="name another with --checkpoint") from None
    if lines and not lines[0].startswith(_MARK):
        raise UsageError.of(USAGE, f"{path} is not a sweep's checkpoint", hint="name another with --checkpoint")
    if lines and lines[0] != _heading(task):
        note(CHECKPOINT, f"starting afresh: {path} was written for another model or other options")
        return []
    rows = []
    for line in lines[1:]:
        with suppress(ValueError, TypeError):  # the run may have died in the middle of a line
            rows.append(Row(**json.loads(line)))
    return rows


@contextmanager
def recording(path: Path, task: Task, rows: list[Row]) -> Iterator[Callable[[Row], None]]:
    """Start the file again with `rows`, and give a function that adds one more. A file left without rows is removed."""
    heading = _heading(task)
    write_bytes(path, heading + b"".join(map(_line, rows)))
    try:
        with path.open("ab") as file:

            def record(row: Row) -> None:
                file.write(_line(row))
                file.flush()

            yield record
    finally:
        with suppress(OSError):
            if path.is_file() and path.stat().st_size == len(heading):
                path.unlink()
