"""From a file to a document."""

from __future__ import annotations

from dataclasses import replace

from pfx.formats.format import ReadOptions
from pfx.formats.registry import detect, format_named
from pfx.formats.source import Source
from pfx.ir.document import Document


def read_document(source: Source, format_name: str | None = None, options: ReadOptions = ReadOptions()) -> Document:  # noqa: B008
    """The document in a file, not yet checked."""
    found = format_named(format_name) if format_name else detect(source)
    assert found.read
    document = found.read(source, options)
    return document.with_origin(replace(document.origin, file=source.name, format=found.name))
