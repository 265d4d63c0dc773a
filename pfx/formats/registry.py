"""The formats that pfx knows: its own, and those that packages register in the entry-point group `pfx.formats`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from pfx.formats.format import Format
from pfx.formats.native import NATIVE
from pfx.formats.source import Source
from pfx.ir.codes import BROKEN_PLUGIN, UNSUPPORTED, USAGE
from pfx.ir.diagnostics import Code, InvalidModel, UsageError, note, suggestion

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

UNKNOWN_FORMAT = Code("unknown-format", "A file is in no format that pfx reads.")

_BARE = {".json": "pfx-json", ".xml": "pfx-xml", ".yaml": "pfx-yaml", ".yml": "pfx-yaml"}
_WRITE_ONLY = "pfx writes this format but does not read it; give it the model that the file was made from"
_RESULTS = "give pfx the model file that was solved"
_UNREAD_ROOTS = {
    "solutions": ("a file of JMT results, not a model", _RESULTS),
    "results": ("a file of results, not a model", _RESULTS),
    "jaba": ("a JABA model, which has service demands but no population or arrivals", "build the model in JMVA"),
    "html": ("a web page, not a model", "if it was downloaded, fetch the raw file"),
}
_UNREAD_TEXTS = {
    r"\A%%MatrixMarket": ("a Matrix Market matrix", _WRITE_ONLY),
    r"(?m)^\|256[ \t]*\n%": ("the .def half of a GreatSPN net", "give pfx the .net file beside it"),
}


@cache
def _entry_points() -> dict[str, EntryPoint]:
    from importlib.metadata import entry_points

    taken = {native.name for native in NATIVE}
    points = sorted(entry_points(group="pfx.formats"), key=lambda point: (point.name, point.value))
    return {point.name: point for point in points if point.name not in taken}


@cache
def _plugin(name: str) -> Format | str:
    """The format behind an entry point, or why there is none."""
    point = _entry_points()[name]
    try:
        found = point.load()
    except Exception as error:  # someone else's code, which must not take the other formats down
        return f"format '{name}' ({point.value}) cannot be loaded: {error}"
    return found if isinstance(found, Format) else f"format '{name}' ({point.value}) is not a pfx Format"


def _formats() -> Iterator[Format]:
    yield from NATIVE
    yield from (found for found in map(_plugin, _entry_points()) if isinstance(found, Format))


def all_formats() -> list[Format]:
    """The native formats, then the installed ones by name. One that cannot be loaded is left out, with a note."""
    for found in map(_plugin, _entry_points()):
        if isinstance(found, str):
            note(BROKEN_PLUGIN, found, hint="reinstall or remove the package that provides it")
    return list(_formats())


def format_named(name: str) -> Format:
    for native in NATIVE:
        if native.name == name.lower():
            return native
    known = {key.lower(): key for key in _entry_points()}
    if name.lower() not in known:
        names = [*(native.name for native in NATIVE), *known.values()]
        hint = suggestion(name, names) or f"the formats are {', '.join(names)}"
        raise UsageError.of(USAGE, f"there is no format '{name}'", hint=hint)
    found = _plugin(known[name.lower()])
    if isinstance(found, str):
        raise UsageError.of(BROKEN_PLUGIN, found, hint="reinstall the package that provides it")
    return found


def _by_extension(name: str, formats: Iterable[Format]) -> list[Format]:
    """The formats whose extension a file's name ends in, the longest extension first."""
    fits = [(len(end), found) for found in formats for end in found.extensions if name.lower().endswith(end.lower())]
    return [found for _, found in sorted(fits, key=lambda fit: -fit[0])]


def format_for_output(path: Path) -> Format:
    """The format that an output file's extension asks for. A bare .json, .xml or .yaml means the native one."""
    if native := _by_extension(path.name, NATIVE):
        return native[0]
    writers = [found for found in _formats() if found.write]
    suffix = path.suffix.lower()
    for found in _by_extension(path.name, writers):
        if suffix not in _BARE or any(end != suffix and path.name.lower().endswith(end) for end in found.extensions):
            return found
    if suffix in _BARE:
        return format_named(_BARE[suffix])
    known = list(dict.fromkeys(end for found in writers for end in found.extensions))
    hint = f"name the format with --to, or use one of {', '.join(known)}"
    near = suggestion(suffix, known) if suffix else ""
    message = f"the name '{path.name}' does not say which format to write"
    raise UsageError.of(USAGE, message, hint=f"{near} Otherwise {hint}" if near else hint)


def _recognises(candidate: Format, source: Source) -> bool:
    try:
        return bool(candidate.read and candidate.detect and candidate.detect(source))
    except Exception:  # a detector that fails has recognised nothing
        return False


def detect(source: Source) -> Format:
    """The format of a file, by its content.

    The extension only breaks a tie or, when nothing recognises the content, picks the reader that says what is wrong.
    """
    source.require_text()
    for native in NATIVE:
        if _recognises(native, source):
            return native
    readers = [found for found in _formats() if found.read]
    if fits := [found for found in readers[len(NATIVE) :] if _recognises(found, source)]:
        return (_by_extension(source.name, fits) or fits)[0]
    _refuse_known(source)
    for found in _by_extension(source.name, readers):
        if found in NATIVE or Path(source.name).suffix.lower() not in _BARE:
            return found
    raise _unrecognised(source, readers)


def _refuse_known(source: Source) -> None:
    """Name the files that people mistake for models that pfx can read."""
    if source.root_tag in _UNREAD_ROOTS:
        what, hint = _UNREAD_ROOTS[source.root_tag]
        raise InvalidModel.of(UNSUPPORTED, f"this is {what}", source.locate(0), hint)
    for pattern, (what, hint) in _UNREAD_TEXTS.items() if source.root_tag is None else ():
        if re.search(pattern, source.text):
            raise InvalidModel.of(UNSUPPORTED, f"this is {what}", source.locate(0), hint)


def _unrecognised(source: Source, readers: list[Format]) -> InvalidModel:
    """The error for a file that no reader wants. Broken XML or JSON raises its own, which says more."""
    message = "the file is in no format that pfx reads"
    hint = f"if it is one of {', '.join(found.name for found in readers if found.extensions)}, say which with --from"
    if source.text.lstrip().startswith("<"):
        return InvalidModel.of(
            UNKNOWN_FORMAT, f"{message}: it is XML with the root <{source.root_tag}>", source.locate(source.xml), hint
        )
    if re.match(r'\s*(?:\{|\[\s*[\[{"])', source.text) and isinstance(source.json, dict):
        message += ': it is JSON, but lacks the key "pfx" of a native model'
    return InvalidModel.of(UNKNOWN_FORMAT, message, source.locate(0), hint)
