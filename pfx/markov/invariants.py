"""Place invariants."""

from __future__ import annotations

from collections.abc import Mapping, Sequence


def place_bounds(columns: Sequence[Mapping[int, int]], tokens: Sequence[int]) -> list[int | None]:
    """For each place, a number of tokens that it never exceeds, where one is known."""
    raised = {row for column in columns for row, change in column.items() if change}
    return [None if row in raised else count for row, count in enumerate(tokens)]
