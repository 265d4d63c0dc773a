"""Reading the native format from JSON."""

from __future__ import annotations

from pfx.formats.format import ReadOptions
from pfx.formats.native.building import build, deepest
from pfx.formats.native.faults import Wording
from pfx.formats.source import Source
from pfx.ir.document import Document


def read(source: Source, options: ReadOptions) -> Document:
    data, faults = source.json_text.parse(deepest())
    return build(source, data, source.locate, faults, Wording())
