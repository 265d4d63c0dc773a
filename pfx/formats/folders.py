"""Finding the models in a folder."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from pfx.formats.protection import inputs_protected
from pfx.formats.registry import all_formats, detect
from pfx.formats.source import Source
from pfx.ir.diagnostics import PfxError

_GENERIC = (".json", ".xml", ".yaml", ".yml")


def _recognised(path: Path) -> bool:
    try:
        with inputs_protected():  # a file that is only looked at, such as an earlier report, is no input
            source = Source.open(path)
        found = detect(source)
        return bool(found.detect and found.detect(source))
    except PfxError:
        return False


def models_among(paths: Iterable[Path]) -> Iterator[Path]:
    """A model's own extension is enough, so a broken model is found too. Plain JSON, XML and YAML go by content."""
    extensions = (end.lower() for found in all_formats() if found.read for end in found.extensions)
    telling = tuple(end for end in extensions if end not in _GENERIC)
    for path in paths:
        name = path.name.lower()
        if name.endswith(telling) or (name.endswith(_GENERIC) and _recognised(path)):
            yield path


def models_in(folder: Path) -> Iterator[Path]:
    """The model files at any depth, in order, outside hidden folders."""

    def files() -> Iterator[Path]:
        for parent, folders, names in os.walk(folder):
            folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "node_modules")
            yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))

    return models_among(filter(Path.is_file, files()))


def main_file(path: Path) -> Path:
    """The .net file that a GreatSPN .def file belongs to. Any other file stands for itself."""
    nets = map(path.with_suffix, (".net", ".NET")) if path.suffix.lower() == ".def" else ()
    return next(filter(Path.is_file, nets), path)


def is_excluded(path: Path, patterns: Iterable[str]) -> bool:
    """Whether a pattern matches the file or a folder above it, from the right: `*.net`, `drafts`, `old/v?.pepa`."""
    parts = Path(os.path.relpath(path)).parts
    tails = ["/".join(parts[start:end]) for end in range(1, len(parts) + 1) for start in range(end)]
    for pattern in map(Path, patterns):
        relative = Path(os.path.relpath(pattern)) if pattern.is_absolute() else pattern
        if any(fnmatchcase(tail, relative.as_posix()) for tail in tails):
            return True
    return False
