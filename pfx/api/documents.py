"""Reading, checking and writing models."""

from __future__ import annotations

import os
from pathlib import Path

from pfx.api.inputs import (
    Exponential,
    ModelLike,
    Parameters,
    PathLike,
    as_document,
    ensure_checked,
    placing,
    prepared,
    read,
    read_each,
    read_text,
    with_parameters,
)
from pfx.formats.format import Format, Written
from pfx.ir.arguments import checked
from pfx.ir.binding import missing_values
from pfx.ir.diagnostics import Diagnostic, InvalidModel, collecting
from pfx.ir.document import Document


@checked
def load(
    path: ModelLike,
    *,
    format: str | None = None,
    parameters: Parameters | None = None,
    net: str | None = None,
    exponential: Exponential | None = None,
) -> Document:
    """Read and check a model in any format; "-" is standard input. A parameter may still lack its value.

    The format is found from the content unless given. `net` picks one net from a file with several, and `exponential`
    says whether ProM's or pm4py's numbers are rates or means. Raises `InvalidModel` with every fault. A dict
    or a builder may stand in place of the path.
    """
    if isinstance(path, str | os.PathLike):
        document = read(path, format, net, exponential, parameters)
    else:
        document = as_document(path)
    return ensure_checked(with_parameters(document, parameters))


@checked
def loads(
    text: str,
    *,
    format: str | None = None,
    parameters: Parameters | None = None,
    net: str | None = None,
    exponential: Exponential | None = None,
) -> Document:
    """As `load`, from the text of a file. The files that it names are looked for in the current folder."""
    return ensure_checked(with_parameters(read_text(text, format, net, exponential, parameters), parameters))


@checked
def validate(
    model: ModelLike,
    *,
    format: str | None = None,
    parameters: Parameters | None = None,
    net: str | None = None,
    exponential: Exponential | None = None,
) -> list[Diagnostic]:
    """Every error, warning and note about a model, in the order of the file. It is valid if none is an error.

    Without `net`, every net of a file with several is checked, and each takes those `parameters` that it has.
    """
    from pfx.kinds.check import check

    with collecting() as found:
        try:
            if isinstance(model, str | os.PathLike):
                documents = read_each(model, format, net, exponential, parameters)
            else:
                documents = [as_document(model)]
        except InvalidModel as error:
            documents = []
            found += error.diagnostics
        known = {name for document in documents for name in (*document.parameters, *document.origin.fixed)}
        for document in documents:
            elsewhere = known.difference(document.parameters)
            own = {name: value for name, value in (parameters or {}).items() if name not in elsewhere}
            try:
                defined = with_parameters(document, own)
                found += check(defined)
                found += map(defined.placed, missing_values(defined))
            except InvalidModel as error:
                found += error.diagnostics
    return sorted(dict.fromkeys(found), key=_file_order)


def _file_order(diagnostic: Diagnostic) -> tuple[str, int, int]:
    at = diagnostic.location
    return (at.file, at.line, at.column) if at else ("", 0, 0)


def rendered(document: Document, target: Format, allow_loss: bool = False, verify: bool = False) -> Written:
    from pfx.exchange.render import render

    with placing(document):
        written = render(document, target, allow_loss)
        if verify:
            from pfx.exchange.verify import verify_written

            verify_written(document, target, written)
    return written


@checked
def save(
    model: ModelLike, path: PathLike, *, format: str | None = None, allow_loss: bool = False, verify: bool = False
) -> None:
    """Write a model, translating it on the way if the format needs that. The file is written whole or not at all.

    The format follows from the extension unless given. Raises `NoAnswer`, listing what the format cannot keep, unless
    `allow_loss`. With `verify`, the text is read back and compared first, and `CheckFailed` leaves no file.
    """
    from pfx.formats.output import write_files
    from pfx.formats.registry import format_for_output, format_named

    target = format_named(format) if format else format_for_output(Path(path))
    write_files(Path(path), rendered(prepared(model), target, allow_loss, verify))


@checked
def convert(
    model: ModelLike,
    path: PathLike,
    *,
    format: str | None = None,
    parameters: Parameters | None = None,
    allow_loss: bool = False,
    verify: bool = False,
) -> None:
    """`load`, then `save`. `format` is that of the output."""
    save(prepared(model, parameters), path, format=format, allow_loss=allow_loss, verify=verify)
