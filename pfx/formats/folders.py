"""Finding the models in a folder."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from pfx.formats.registry import all_formats, detect
from pfx.formats.source import Source
from pfx.ir.diagnostics import PfxError

_GENERIC = (".json", ".xml", ".yaml", ".yml")


def _recognised(path: Path) -> bool:
    try:
        source = Source.open(path)
        found = detect(source)
        return bool(found.detect and found.detect(source))
    except PfxError:
        return False


def models_in(folder: Path) -> Iterator[Path]:
    """The model files at any depth, in order, outside hidden folders.

    A model's own extension is enough, so that a broken model is found too. Plain JSON, XML and YAML go by content.
    """
    extensions = (end.lower() for found in all_formats() if found.read for end in found.extensions)
    telling = tuple(end for end in extensions if end not in _GENERIC)
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "node_modules")
        for name in sorted(names):
            path, lower = Path(parent, name), name.lower()
            visible = not name.startswith(".") and path.is_file()
            if visible and (lower.endswith(telling) or (lower.endswith(_GENERIC) and _recognised(path))):
                yield path
