"""Gathering the diagnostics that say the same thing of different parts of a model."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable

from pfx.ir.diagnostics import Diagnostic

_NAME = re.compile(r"((?<!\w)'[^']*'(?!\w))")
_FEWEST = 3
"""Two messages are read as quickly as one and a list."""


def _pieces(diagnostic: Diagnostic) -> list[str]:
    """Plain text and quoted names, in turn."""
    return _NAME.split(f"{diagnostic.message}; {diagnostic.hint}")


def _causes(diagnostic: Diagnostic) -> list[Hashable]:
    """What it says, and what it says with any one name left open."""
    pieces = _pieces(diagnostic)
    kind = (diagnostic.code, diagnostic.severity, diagnostic.location and diagnostic.location.file)
    return [(kind, *(None if piece == name else piece for piece in pieces)) for name in (None, *pieces[1::2])]


def by_cause(diagnostics: Iterable[Diagnostic]) -> list[list[Diagnostic]]:
    """Groups whose messages differ in one name at most, so that the first and a list of names say all that they do."""
    causes = {diagnostic: _causes(diagnostic) for diagnostic in diagnostics}
    counts = Counter(cause for own in causes.values() for cause in set(own))
    chosen = {diagnostic: max(own, key=counts.__getitem__) for diagnostic, own in causes.items()}
    sizes = Counter(chosen.values())
    groups: dict[Hashable, list[Diagnostic]] = {}
    for diagnostic, cause in chosen.items():
        groups.setdefault(cause if sizes[cause] >= _FEWEST else diagnostic, []).append(diagnostic)
    return list(groups.values())


def differing_name(first: Diagnostic, other: Diagnostic) -> str:
    """The name that `other` has in place of one of `first`'s, in a group; empty if they say just the same."""
    return next((own for own, its in zip(_pieces(other), _pieces(first), strict=True) if own != its), "")
