"""Gathering the diagnostics that say the same thing of different parts of a model."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from pfx.ir.diagnostics import Diagnostic

_NAME = r"(?<!\w)'[^']*'(?!\w)"
_NAME_OR_NUMBER = re.compile(rf"({_NAME}|(?<![\w.])-?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?(?!\w))")
_FEWEST = 3
"""Two messages are read as quickly as one and a list."""


def _is_particular(hint: str) -> bool:
    return bool(_NAME_OR_NUMBER.search(hint))


def _pieces(diagnostic: Diagnostic) -> list[str]:
    """Plain text, and a quoted name or a number, in turn. General advice is no part of a cause."""
    return _NAME_OR_NUMBER.split(f"{diagnostic.message}; {diagnostic.hint if _is_particular(diagnostic.hint) else ''}")


def _causes(diagnostic: Diagnostic) -> dict[Hashable, Hashable]:
    """What it says, and what it says with one name and the figures left open; each with the part that it is said of."""
    pieces = _pieces(diagnostic)
    kind = (diagnostic.code, diagnostic.severity, diagnostic.location and diagnostic.location.file)
    causes: dict[Hashable, Hashable] = {(kind, *pieces): diagnostic}
    names = [piece for piece in pieces[1::2] if piece.startswith("'")]
    for name in names:
        others = (piece if piece in names and piece != name else piece == name for piece in pieces[1::2])
        causes[kind, tuple(pieces[::2]), tuple(others)] = name
    return causes


def by_cause(diagnostics: Iterable[Diagnostic]) -> list[list[Diagnostic]]:
    """Groups whose messages differ at most in one name and its figures, so that the first and a list say all."""
    causes = {diagnostic: _causes(diagnostic) for diagnostic in diagnostics}
    parts: dict[Hashable, set[Hashable]] = defaultdict(set)
    for own in causes.values():
        for cause, part in own.items():
            parts[cause].add(part)
    chosen = {diagnostic: max(own, key=lambda cause: len(parts[cause])) for diagnostic, own in causes.items()}
    sizes = Counter(chosen.values())
    groups: dict[Hashable, list[Diagnostic]] = {}
    for diagnostic, cause in chosen.items():
        groups.setdefault(cause if sizes[cause] >= _FEWEST else diagnostic, []).append(diagnostic)
    return list(groups.values())


def first_of(group: Sequence[Diagnostic]) -> Diagnostic:
    """With the general advice of them all."""
    if _is_particular(group[0].hint):
        return group[0]
    clauses = dict.fromkeys(clause for each in group for clause in each.hint.split("; ") if clause)
    return replace(group[0], hint="; ".join(clauses))


def differences(first: Diagnostic, other: Diagnostic) -> tuple[str, list[str]]:
    """The name, if any, and the figures that another of a group has in place of those of the first."""
    found = [own for own, its in zip(_pieces(other), _pieces(first), strict=True) if own != its]
    name = next((piece for piece in found if piece.startswith("'")), "")
    return name, [piece for piece in found if piece != name]
