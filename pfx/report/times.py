"""The distributions of response times and system times, as tables and as a plot."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pfx.report.plots import Line, plot
from pfx.solvers.result import Result

_MOST_ROWS = 26


def _step(table: Mapping[str, Any]) -> int:
    return next((step for step in (1, 2) if len(table["times"]) <= step * _MOST_ROWS), 5)


def listed_times(table: Mapping[str, Any]) -> Iterator[tuple[float, float, list[float] | None]]:
    """Every few times of a distribution, each with its probability and interval. JSON has them all."""
    rows = list(zip(table["times"], table["cdf"], table.get("intervals") or [None] * len(table["cdf"]), strict=True))
    return iter(rows[:: _step(table)])


def plot_times(path: Path | None, result: Result) -> Any:
    """A panel for each kind of time, with a line for each key. A lone line has its percentiles marked."""
    panels: dict[str, list[Line]] = {}
    tables = result.details.get("time_distributions", {})
    for name, table in tables.items():
        kind, _, key = name[:-1].partition("(")
        kinds = [each for each, found in result.measures.items() if each.startswith(f"{kind}_p") and key in found]
        marks = {each.removeprefix(f"{kind}_").replace("_", "."): result.measures[each][key] for each in kinds}
        alone = sum(other.startswith(kind) for other in tables) == 1
        bars = [None if n % _step(table) else ends for n, ends in enumerate(table.get("intervals", ()))]
        label = key if table["exact"] else f"{key} (approximate)"
        line = Line(label, table["times"], table["cdf"], intervals=bars, guides=marks if alone else {})
        panels.setdefault(f"P({kind.replace('_', ' ')} ≤ t)", []).append(line)
    return plot(path, "t", panels)
