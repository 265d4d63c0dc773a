"""The blocks that a composition may `use`: their parameters and labels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class LibraryBlock:
    summary: str
    parameters: Mapping[str, float | None]
    """Each with its default; None must be given."""
    active: tuple[str, ...]
    passive: tuple[str, ...] = ()


LIBRARY: Mapping[str, LibraryBlock] = {
    "poisson": LibraryBlock("A Poisson stream", {"rate": None}, ("depart",)),
    "queue": LibraryBlock(
        "An unbounded queue with exponential servers",
        {"rate": None, "servers": 1, "batch": 1, "initial": 0},
        ("depart", "triggered"),
        ("arrive", "negative", "batch", "catastrophe", "reset", "trigger"),
    ),
}
