"""Sending what a command made to a file or to standard output."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pfx.api.documents import rendered
from pfx.cli.options import Csv, Json, Output
from pfx.cli.terminal import emit, encoded, json_text, terminal_width
from pfx.formats.format import Format
from pfx.formats.output import companion_path, write_bytes, write_files
from pfx.formats.protection import is_first_input, plan_output, release, require_no_input
from pfx.formats.registry import format_for_output, format_named
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import NoAnswer, UsageError, collecting
from pfx.ir.document import Document
from pfx.report.table import fitted_to, flat_csv


def is_file(output: Path | None) -> bool:
    return output is not None and str(output) != "-"


def plan(*outputs: Path | None) -> None:
    """Name the files that a command will write, so that a clash among them or with an input is found early."""
    for output in outputs:
        if output and is_file(output):
            plan_output(output)


def deliver(content: str | bytes, output: Path | None) -> None:
    if output and is_file(output):
        write_bytes(output, encoded(content))
    else:
        emit(content)


@dataclass
class Reporting:
    """The options of every command that gives a result. Without a flag, the extension of -o picks JSON or CSV."""

    json: Json = False
    csv: Csv = False
    output: Output = None

    def __post_init__(self) -> None:
        if self.json and self.csv:
            raise UsageError.of(USAGE, "--json and --csv cannot both be given")
        plan(self.output)

    @property
    def style(self) -> Literal["text", "json", "csv"]:
        suffix = ".json" if self.json else ".csv" if self.csv else (self.output or Path()).suffix.lower()
        return "json" if suffix == ".json" else "csv" if suffix == ".csv" else "text"

    def deliver(self, text: Callable[[], str], json: Callable[[], Any], csv: Callable[[], str] | None = None) -> None:
        """Only the form that was asked for is made. Without `csv`, there is a row for each value of the JSON."""
        if self.style == "json":
            content = json_text(json())
        elif self.style == "csv":
            content = csv() if csv else flat_csv(json())
        else:
            with fitted_to(None if is_file(self.output) else terminal_width()):
                content = text()
        deliver(content, self.output)


def deliver_model(
    document: Document,
    output: Path | None,
    to: str | None,
    allow_loss: bool = False,
    verify: bool = False,
    *,
    is_whole_input: bool = False,
) -> None:
    """With neither a file nor a format named, the model is printed as native JSON.

    If the document is all that the input file holds, it may replace that file.
    """
    path = output if is_file(output) else None
    target = format_for_output(path) if path and not to else format_named(to or "pfx-json")
    in_place = bool(path and is_whole_input and is_first_input(path) and _stays_whole(document, target, allow_loss))
    if path and not in_place:
        require_no_input(path)
    written = rendered(document, target, allow_loss, verify)
    if path and in_place:
        release([path, *(companion_path(path, suffix) for suffix in written.companions)])
    if path:
        write_files(path, written)
    elif written.companions:
        raise UsageError.of(USAGE, f"{target.title} is more than one file", hint="name the first with -o")
    else:
        emit(written.text)


def _stays_whole(document: Document, target: Format, allow_loss: bool) -> bool:
    """Whether the model would be read back as it is: not translated to another kind, and with nothing lost."""
    if not target.read or document.model.kind not in target.kinds:
        return False
    try:
        if allow_loss:
            with collecting():
                rendered(document, target)
    except NoAnswer:
        return False
    return True
