"""pfx validate"""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option

from pfx.api.documents import validate
from pfx.api.inputs import read_each
from pfx.cli.options import Guards, Json, Reading
from pfx.cli.terminal import emit, json_text, say
from pfx.formats.folders import models_in
from pfx.ir.codes import UNBOUND_PARAMETER, USAGE
from pfx.ir.diagnostics import Diagnostic, Location, PfxError, UsageError, collecting, suggestion
from pfx.report.diagnostics import as_annotation, as_json, as_sarif

Style = Literal["text", "json", "sarif", "github"]


def run(
    paths: Annotated[list[str], Argument(metavar="FILE...", help="Files, folders, or - for standard input.")],
    reading: Reading,
    guards: Guards,
    strict: Annotated[bool, Option("--strict", help="Fail on warnings too.")] = False,
    style: Annotated[Style, Option("--format", help="How to report.")] = "text",
    json: Json = False,
) -> None:
    """Report every problem of every file.

    A folder is searched for models, and every net of a file is checked.
    Each -D goes to the files that have that parameter.

    Example:
      pfx validate --strict --ignore unused samples/
    """
    files = list(dict.fromkeys(file for path in paths for file in _models(path)))
    found: list[Diagnostic] = []
    parameters: set[str] = set()
    status = 0
    for file in files:
        with collecting() as reported:
            try:
                for document in read_each(
                    file, reading.format_name, reading.net, reading.exponential, reading.parameters
                ):
                    parameters.update(document.parameters, document.origin.fixed)
                    own = {name: value for name, value in reading.parameters.items() if name in document.parameters}
                    reported += validate(document, parameters=own)
            except PfxError as error:
                reported += [replace(fault, location=fault.location or Location(file)) for fault in error.diagnostics]
                status = max(status, 2 if isinstance(error, UsageError) else 1)
        found += reported
    unread = status or any(fault.severity == "error" and fault.code != UNBOUND_PARAMETER for fault in found)
    if not unread and (unknown := [name for name in reading.parameters if name not in parameters]):
        raise UsageError.of(USAGE, f"no model has a parameter '{unknown[0]}'", hint=suggestion(unknown[0], parameters))

    # A template is a sound file, so the want of a value is the one error that may be ignored.
    ignorable = {fault for fault in found if fault.severity != "error" or fault.code == UNBOUND_PARAMETER}
    kept = [fault for fault in dict.fromkeys(found) if fault not in ignorable or fault.code not in guards.ignored]
    failed = any(fault.severity == "error" or (strict and fault.severity == "warning") for fault in kept)
    _report(kept, files, "json" if json else style, failed)
    if failed:
        raise Exit(status or 1)


def _models(path: str) -> list[str]:
    if not os.path.isdir(path):
        return [path]
    if models := [str(file) for file in models_in(Path(path))]:
        return models
    raise UsageError.of(USAGE, f"the folder {path} holds no model")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _report(found: list[Diagnostic], files: list[str], style: Style, failed: bool) -> None:
    errors, warnings = (sum(fault.severity == severity for fault in found) for severity in ("error", "warning"))
    if style == "json":
        counts = {"valid": not failed, "errors": errors, "warnings": warnings, "files": files}
        emit(json_text({**counts, "diagnostics": list(map(as_json, found))}))
    elif style == "sarif":
        emit(json_text(as_sarif(found)))
    elif style == "github":
        emit("".join(map(as_annotation, found)))
    else:
        for fault in found:
            say(fault)
        emit(f"{_counted(len(files), 'file')}: {_counted(errors, 'error')}, {_counted(warnings, 'warning')}\n")
