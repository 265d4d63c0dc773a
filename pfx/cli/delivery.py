"""Sending what a command made to a file or to standard output."""

from __future__ import annotations

from pathlib import Path

from pfx.api.documents import rendered
from pfx.cli.terminal import emit, encoded
from pfx.formats.output import write_bytes, write_files
from pfx.formats.registry import format_for_output, format_named
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import UsageError
from pfx.ir.document import Document


def is_file(output: Path | None) -> bool:
    return output is not None and str(output) != "-"


def deliver(content: str | bytes, output: Path | None) -> None:
    if output and is_file(output):
        write_bytes(output, encoded(content))
    else:
        emit(content)


def deliver_model(
    document: Document, output: Path | None, to: str | None, allow_loss: bool = False, verify: bool = False
) -> None:
    """With neither a file nor a format named, the model is printed as native JSON."""
    path = output if is_file(output) else None
    target = format_for_output(path) if path and not to else format_named(to or "pfx-json")
    written = rendered(document, target, allow_loss, verify)
    if path:
        write_files(path, written)
    elif written.companions:
        raise UsageError.of(USAGE, f"{target.title} is more than one file", hint="name the first with -o")
    else:
        emit(written.text)
