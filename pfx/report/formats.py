"""The catalogue of formats, their features and the library's blocks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from pfx.formats.format import Format
from pfx.formats.registry import all_formats
from pfx.ir.binding import parameter_values
from pfx.ir.codes import BROKEN_PLUGIN
from pfx.ir.diagnostics import InvalidModel, note
from pfx.ir.feature_names import ADDED, FEATURES, HEADINGS
from pfx.ir.library import LIBRARY, LibraryBlock
from pfx.kinds.common.block_classes import block_class, installed
from pfx.kinds.common.interface import interface
from pfx.kinds.registry import KINDS
from pfx.report.table import Row, paragraph, text_table

_LEGEND = "kept: written as it is.  encoded: written in another form with the same meaning.  refused: a loss."


def _usable() -> list[Format]:
    """A format that is only recognised, to be refused by name, holds no kind of model."""
    return [found for found in all_formats() if found.kinds]


def catalogue() -> dict[str, Any]:
    formats = {
        found.name: {
            "title": found.title,
            "extensions": found.extensions,
            "reads": found.read is not None,
            "writes": found.write is not None,
            "kinds": found.kinds,
            "features": dict(found.features),
        }
        for found in _usable()
    }
    return {"formats": formats, "library": {name: asdict(block) for name, block in _library().items()}}


def format_table() -> tuple[list[str], list[Row]]:
    def holds(found: Format) -> str:
        return "every kind" if len(found.kinds) == len(KINDS) else ", ".join(found.kinds)

    rows: list[Row] = [
        [found.name, found.title, " ".join(found.extensions), bool(found.read), bool(found.write), holds(found)]
        for found in _usable()
    ]
    return ["format", "title", "extensions", "reads", "writes", "holds"], rows


def feature_tables() -> Iterator[tuple[list[str], list[Row]]]:
    """For each kind of model, its features against the foreign formats that hold it. The native ones keep all."""
    foreign = [found for found in _usable() if found.features and not found.name.startswith("pfx-")]

    def support(found: Format, feature: str) -> str:
        return found.features.get(feature, "" if feature in found.accepts else "refused")

    for kind in {**FEATURES, **ADDED}:
        holders = [found for found in foreign if kind == "any" or kind in found.kinds]
        features = (*FEATURES.get(kind, ()), *ADDED.get(kind, ()))
        rows: list[Row] = [[feature, *(support(found, feature) for found in holders)] for feature in features]
        yield [HEADINGS.get(kind, kind), *(found.name for found in holders)], rows


def _library() -> dict[str, LibraryBlock]:
    """With the blocks from other packages. One that cannot be loaded is left out, with a note."""
    found = dict(LIBRARY)
    for name, point in installed().items():
        try:
            block = block_class(name)
        except InvalidModel as error:
            note(BROKEN_PLUGIN, error.diagnostics[0].message)
            continue
        assert block is not None
        own, values = interface(block.model.model), parameter_values(block.model.parameters)
        defaults = {key: values.get(key) for key in block.model.parameters}
        found[name] = LibraryBlock(f"From {point.value}", defaults, tuple(own.active), tuple(own.passive))
    return found


def _library_text() -> str:
    rows: list[Row] = []
    for name, block in _library().items():
        parameters = (key if value is None else f"{key}={value}" for key, value in block.parameters.items())
        rows.append([name, " ".join(parameters), " ".join(block.active), " ".join(block.passive)])
    return text_table(["library block", "parameters", "active labels", "passive labels"], rows)


def catalogue_text() -> str:
    tables = [text_table(*table) for table in (format_table(), *feature_tables())]
    return "\n".join([*tables, paragraph(_LEGEND), _library_text()])
