"""From the plain data of any spelling to a document."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from pfx.formats.json_input import too_deep_for_any_limit
from pfx.formats.native.faults import UNREADABLE, Inspection, Wording
from pfx.formats.native.shapes import Record
from pfx.formats.source import Source
from pfx.ir.codes import BAD_VALUE
from pfx.ir.diagnostics import Code, Diagnostic, InvalidModel, Location, Pointer
from pfx.ir.document import FORMAT_VERSION, Document
from pfx.ir.limits import limits

NEWER_FORMAT = Code("newer-format", "The file is in a later version of the native format than this pfx reads.")

Locate = Callable[[Pointer], Location]


class Mendable(InvalidModel):
    """Faults of structure that leave enough of a document to look for faults of meaning too."""

    def __init__(self, diagnostics: Iterable[Diagnostic], mended: Document | None = None) -> None:
        super().__init__(diagnostics)
        self.mended = mended


def deepest() -> int:
    """How far a native file may nest: a term or component takes a list and an object, inside the document's own."""
    return 2 * limits().nesting + 8


def require_version(version: Any, at: Callable[[], Location]) -> None:
    """Refuse another version of the format before all that it may have changed is reported as a fault."""
    if type(version) in (int, float) and version == FORMAT_VERSION:
        return
    if type(version) in (int, float) and version > FORMAT_VERSION:
        message = f"the file is in version {version} of the pfx format, newer than version {FORMAT_VERSION}"
        raise InvalidModel.of(NEWER_FORMAT, f"{message}, which this pfx reads", at(), "upgrade pfx")
    message = f"{str(version)[:40]!r} is not a version of the pfx format"
    raise InvalidModel.of(BAD_VALUE, message, at(), f"write {FORMAT_VERSION}, as a plain whole number")


def build(source: Source, data: Any, locate: Locate, faults: Sequence[Diagnostic], wording: Wording) -> Document:
    """The document that `data` describes. `faults` are those found so far, and `locate` places a path into `data`."""
    if isinstance(data, dict) and "pfx" in data:
        require_version(data["pfx"], lambda: locate(("pfx",)))
        if not faults:
            with suppress(ValidationError):
                return _document(source, data, locate)
    inspection = Inspection(locate, wording)
    mended = inspection.visit(data, Record(Document), ())
    found = [*faults, *inspection.faults]
    if not found:
        try:
            return _document(source, mended, locate)  # the walk has made 2 of 2.0
        except ValidationError:  # pydantic's own bound on recursion is the one thing that the walk does not know
            raise too_deep_for_any_limit(locate(())) from None
    if inspection.mendable:
        mended["parameters"] = {**mended.get("parameters", {}), UNREADABLE: None}
        with suppress(ValidationError):
            raise Mendable(found, _document(source, mended, locate))
    raise InvalidModel(found)


def _document(source: Source, data: Any, locate: Locate) -> Document:
    document: Document = Document.__pydantic_validator__.validate_python(data, by_name=False)  # pydantic's own errors
    return source.attach(document, lambda at: locate(at if at[:1] == ("parameters",) else ("model", *at)))
