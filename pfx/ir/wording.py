"""Counts and lists, as messages put them."""

from __future__ import annotations

from collections.abc import Collection
from itertools import islice


def number_of(count: int, noun: str) -> str:
    """Such as "1 state" or "2,000 states"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_few(items: Collection[str], most: int = 5) -> str:
    """Such as "a, b and 7 more"."""
    return ", ".join(islice(items, most)) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def some_of(names: Collection[str], most: int = 5) -> str:
    """The first few names in quotes, for a message about many."""
    return first_few([f"'{name}'" for name in names], most)
