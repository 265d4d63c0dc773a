"""From a file to a document, with the files of its components inlined."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from pfx.formats.format import Format, ReadOptions
from pfx.formats.inlining import Load, Part, as_part, inline_files
from pfx.formats.json_input import too_deep_for_any_limit
from pfx.formats.native.building import Mendable
from pfx.formats.registry import detect, format_named
from pfx.formats.source import CANNOT_READ, Source
from pfx.formats.traces import with_traces
from pfx.ir.base import FrozenDict
from pfx.ir.bulk import in_bulk
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import (
    Code,
    Diagnostic,
    InvalidModel,
    Location,
    PfxError,
    UsageError,
    collecting,
    report,
)
from pfx.ir.document import Document
from pfx.ir.limits import limits, past_limit
from pfx.kinds.check import check

FILE_CYCLE = Code("file-cycle", "Component files include each other.")
OUTSIDE_FOLDER = Code("outside-folder", "A component file is not local, or lies outside its model's folder.")

_LEAST_SIZE = 1024
"""What a component file counts for at least, each time it is used: small files still cost work to check."""


def read_document(source: Source, format_name: str | None = None, options: ReadOptions = ReadOptions()) -> Document:  # noqa: B008 (frozen)
    """The document in a file, with its component files inlined and its origin set. It is not yet checked."""
    chosen = format_named(format_name) if format_name else None
    try:
        with in_bulk():
            reading = _Reading(source, options)
            return inline_files(reading.document(source, chosen, options), reading.loader(source))
    except RecursionError:
        raise too_deep_for_any_limit(Location(source.name)) from None


def with_files(document: Document) -> Document:
    """A document that was made in memory, with the files that it names read from the current folder."""
    here = Source(b"")
    reading = _Reading(here, ReadOptions())
    return inline_files(with_traces(document, lambda name: reading.trace(here, name)), reading.loader(here))


def _read_one(source: Source, chosen: Format | None, options: ReadOptions) -> Document:
    """One file's document. Whatever its reader says or raises gets a place in the file."""
    source.require_text()
    found = chosen or detect(source)
    if found.read is None:
        raise UsageError.of(USAGE, f"pfx writes the format '{found.name}' but does not read it")
    source.note_encoding()

    def placed(diagnostic: Diagnostic) -> Diagnostic:
        return replace(diagnostic, location=source.locate(diagnostic.location or 0))

    said: list[Diagnostic] = []
    try:
        with collecting() as said:
            document = found.read(source, options)
        document = document.with_origin(replace(document.origin, file=source.name, format=found.name))
        said = list(map(document.placed, said))
    except InvalidModel as error:
        error.diagnostics = _in_order(list(map(placed, error.diagnostics)))
        error.args = (error.diagnostics,)
        raise
    finally:
        for diagnostic in said:
            report(placed(diagnostic))
    return document


def _in_order(diagnostics: list[Diagnostic]) -> tuple[Diagnostic, ...]:
    """Each once, by line within each file."""
    files: dict[str, int] = {}

    def position(diagnostic: Diagnostic) -> tuple[int, int, int]:
        at = diagnostic.location or Location("")
        return files.setdefault(at.file, len(files)), at.line, at.column

    return tuple(sorted(dict.fromkeys(diagnostics), key=position))


@dataclass
class _Included:
    """A component file that has been read: its document or its faults, and its size and depth with all it includes."""

    outcome: Part | InvalidModel
    size: int
    height: int


class _Reading:
    """One top-level file and those below it. Each is read once, however often it is used."""

    def __init__(self, top: Source, options: ReadOptions) -> None:
        # --net names a net of the top file; --exponential describes a tool, so it holds for components too.
        self._options = replace(options, net=None, parameters=FrozenDict())
        self._root = Path(os.path.realpath(_folder(top)))
        self._open: dict[Path, str] = {Path(os.path.realpath(top.path)) if top.path else Path(): top.name}
        self._done: dict[Path, _Included] = {}
        self._size = self._deepest = 0

    def loader(self, source: Source) -> Load:
        return lambda name: self._component(source, name)

    def document(self, source: Source, chosen: Format | None, options: ReadOptions) -> Document:
        try:
            return with_traces(_read_one(source, chosen, options), lambda name: self.trace(source, name))
        except Mendable as error:
            raise InvalidModel(_in_order([*error.diagnostics, *self._faults_of_meaning(error, source)])) from None

    def _faults_of_meaning(self, error: Mendable, source: Source) -> list[Diagnostic]:
        """The errors of a mended document. Its warnings might be the mending's doing, so they wait for the next run."""
        try:
            with collecting():
                mended = error.mended and inline_files(error.mended, self.loader(source))
                return [found for found in (check(mended) if mended else ()) if found.severity == "error"]
        except PfxError as more:
            return list(more.diagnostics)

    def trace(self, parent: Source, name: str) -> Source:
        """Such a path is often one of its author's computer, so its last part is looked for beside the model too."""
        beside = PureWindowsPath(name).name
        try:
            return self._open_trace(parent, name)
        except InvalidModel:
            if not beside or beside == name or "\0" in name or not os.path.lexists(_folder(parent) / beside):
                raise
        return self._open_trace(parent, beside)

    def _open_trace(self, parent: Source, name: str) -> Source:
        source = self._source(*self._permitted(parent, name))
        self._require_room(len(source.data), 0)
        return source

    def _permitted(self, parent: Source, name: str) -> tuple[Path, Path]:
        """The path of a file that a model names, and where that really leads."""
        path = self._local_path(parent, name)
        real = Path(os.path.realpath(path))
        if not real.is_relative_to(self._root) and not limits().allow_outside:
            message = f"the file '{name}' lies outside the model's folder"
            raise InvalidModel.of(OUTSIDE_FOLDER, message, hint="move it there, or permit it with --allow-outside")
        return path, real

    def _component(self, parent: Source, name: str) -> Part:
        path, real = self._permitted(parent, name)
        if real in self._open:
            names = [*list(self._open.values())[list(self._open).index(real) :], self._open[real]]
            raise InvalidModel.of(FILE_CYCLE, f"the file '{name}' includes itself: {' → '.join(names)}")
        if real not in self._done:
            self._require_room(0, 0)
            self._done[real] = self._include(path, real)
        included = self._done[real]
        if isinstance(included.outcome, InvalidModel):
            raise InvalidModel(included.outcome.diagnostics)
        self._require_room(included.size, included.height)
        return included.outcome

    def _require_room(self, size: int, height: int) -> None:
        depth = len(self._open) + height
        if depth > limits().nesting:
            raise past_limit("nesting", "component files are nested too deeply")
        if self._size + size > limits().file_size:
            raise past_limit("file_size", "the model has too many bytes once its component files are inlined")
        self._size, self._deepest = self._size + size, max(self._deepest, depth)

    @staticmethod
    def _source(path: Path, real: Path) -> Source:
        if os.path.exists(real) and not os.path.isfile(real):  # a pipe would block for ever
            raise InvalidModel.of(CANNOT_READ, f"cannot read '{path}': it is not an ordinary file")
        try:
            return Source.open(path)
        except UsageError as error:  # the model names this file, so it is the model that is wrong
            raise InvalidModel(error.diagnostics) from None

    def _include(self, path: Path, real: Path) -> _Included:
        source = self._source(path, real)
        size, deepest, depth = self._size, self._deepest, len(self._open)
        self._open[real], self._deepest = source.name, depth + 1
        outcome: Part | InvalidModel
        try:
            outcome = as_part(self.document(source, None, self._options), self.loader(source))
        except (InvalidModel, UsageError) as error:
            outcome = InvalidModel(error.diagnostics)
        finally:
            del self._open[real]
        included = _Included(outcome, self._size - size + max(len(source.data), _LEAST_SIZE), self._deepest - depth)
        self._size, self._deepest = size, deepest
        return included

    @staticmethod
    def _local_path(parent: Source, name: str) -> Path:
        if "://" in name or "\0" in name or name.startswith(("//", "\\\\")):
            hint = "save a copy beside the model, and give its relative path"
            raise InvalidModel.of(OUTSIDE_FOLDER, f"{name!r} is not the path of a local file", hint=hint)
        # A model written on Windows keeps working elsewhere.
        return _folder(parent) / (PureWindowsPath(name).as_posix() if "\\" in name else name)


def _folder(source: Source) -> Path:
    """The folder that a file's references start from: where it really is, or the current one for standard input."""
    if source.path is None or not os.path.isfile(source.path):
        return Path()
    return Path(os.path.realpath(source.path)).parent if source.path.is_symlink() else source.path.parent
