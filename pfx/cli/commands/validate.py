"""pfx validate"""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option

from pfx.api.documents import validate
from pfx.api.inputs import read_each
from pfx.cli.delivery import Reporting, deliver, is_file
from pfx.cli.options import Guards, Reading
from pfx.cli.terminal import emit, json_text, say
from pfx.formats.folders import is_excluded, main_file, models_among, models_in
from pfx.formats.protection import WouldOverwrite
from pfx.ir.codes import UNBOUND_PARAMETER, USAGE
from pfx.ir.diagnostics import Diagnostic, Location, PfxError, UsageError, collecting, suggestion
from pfx.report.diagnostics import as_annotation, as_csv, as_json, as_sarif, as_text

Style = Literal["text", "json", "csv", "sarif", "github"]


def run(
    paths: Annotated[list[str], Argument(metavar="FILE...", help="Files, folders, or - for standard input.")],
    reporting: Reporting,
    reading: Reading,
    guards: Guards,
    strict: Annotated[bool, Option("--strict", help="Fail on warnings too.")] = False,
    style: Annotated[
        Style | None, Option("--format", help="The report's format. By default the extension of -o decides.")
    ] = None,
    exclude: Annotated[
        list[str] | None, Option("--exclude", metavar="PATTERN", help="Skip files or folders, such as 'drafts'.")
    ] = None,
    only_models: Annotated[
        bool, Option("--only-models", help="Skip named files that are not models, as in a commit hook.")
    ] = False,
) -> None:
    """Report every problem of every file.

    A folder is searched for models, and every net of a file is checked.
    Each -D goes to the files that have that parameter.

    Example:
      pfx validate --strict --ignore unused samples/
    """
    files = list(dict.fromkeys(file for path in paths for file in _models(path, only_models)))
    files = [file for file in files if not (exclude and is_excluded(Path(file), exclude))]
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
            except WouldOverwrite:
                raise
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
    _report(kept, files, failed, _chosen(style, reporting), reporting.output)
    if failed:
        raise Exit(status or 1)


def _models(path: str, only_models: bool) -> list[str]:
    if only_models and os.path.isfile(path):
        return [str(file) for file in models_among([main_file(Path(path))])]
    if not os.path.isdir(path):
        return [path]
    if models := [str(file) for file in models_in(Path(path))]:
        return models
    raise UsageError.of(USAGE, f"the folder {path} holds no model")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _chosen(style: Style | None, reporting: Reporting) -> Style:
    if reporting.json or reporting.csv:
        return reporting.style
    is_sarif = str(reporting.output).lower().endswith((".sarif", ".sarif.json"))
    return style or ("sarif" if is_sarif else reporting.style)


def _report(found: list[Diagnostic], files: list[str], failed: bool, style: Style, output: Path | None) -> None:
    """A report that goes to a file is also printed as text, so that a build's log says why it failed."""
    errors, warnings = (sum(fault.severity == severity for fault in found) for severity in ("error", "warning"))
    summary = f"{_counted(len(files), 'file')}: {_counted(errors, 'error')}, {_counted(warnings, 'warning')}\n"
    if style == "json":
        counts = {"valid": not failed, "errors": errors, "warnings": warnings, "files": files}
        deliver(json_text({**counts, "diagnostics": list(map(as_json, found))}), output)
    elif style == "csv":
        deliver(as_csv(found), output)
    elif style == "sarif":
        deliver(json_text(as_sarif(found)), output)
    elif style == "github":
        deliver("".join(map(as_annotation, found)), output)
    elif is_file(output):
        deliver(as_text(found) + summary, output)
    if style == "text" or is_file(output):
        say(found)
        if not is_file(output):
            emit(summary)
