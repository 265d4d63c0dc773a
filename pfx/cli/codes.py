"""Noticing a misspelt --ignore."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from importlib.util import find_spec
from pathlib import Path

from pfx.ir.diagnostics import Code, suggestion, warn

UNKNOWN_CODE = Code("unknown-code", "--ignore names a code that neither pfx nor an installed format has.")

_DECLARATION = re.compile(rb"""\bCode\(\s*["']([^"']+)["']\s*,""")


def _packages() -> Iterator[str]:
    yield "pfx"
    from importlib.metadata import entry_points

    yield from dict.fromkeys(point.module.partition(".")[0] for point in entry_points(group="pfx.formats"))


def known_codes() -> Iterator[str]:
    """They are read from the source, since importing every module that declares one would take seconds."""
    for package in filter(None, map(find_spec, _packages())):
        folders = map(Path, package.submodule_search_locations or ())
        for path in [file for folder in folders for file in folder.rglob("*.py")] or [Path(package.origin or "")]:
            if path.is_file():
                yield from (name.decode(errors="replace") for name in _DECLARATION.findall(path.read_bytes()))


def warn_of_unknown(ignored: Collection[str]) -> None:
    unknown = set(filter(None, ignored))
    known = []
    for code in known_codes() if unknown else ():
        known.append(code)
        unknown.discard(code)
        if not unknown:
            return
    for code in sorted(unknown):
        warn(UNKNOWN_CODE, f"--ignore has no effect for '{code}': there is no such code", hint=suggestion(code, known))
