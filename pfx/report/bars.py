"""A steady state as a bar chart."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

from pfx.ir.diagnostics import note
from pfx.report.plots import CROWDED_PLOT, save, styled
from pfx.solvers.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BARS = 25


def _bars(kind: str, table: dict[str, float]) -> dict[str, float]:
    """Without a class that is all of its station and, if there are too many, without the smallest."""

    def repeats(key: str) -> bool:
        whole = table.get(key.rpartition(".")[0])
        siblings = (other for other in table if other.rpartition(".")[0] == key.rpartition(".")[0])
        return whole is not None and math.isclose(whole, table[key]) and sum(1 for _ in siblings) == 1

    bars = {key: value for key, value in table.items() if not repeats(key)}
    if len(bars) <= _MOST_BARS:
        return bars
    note(CROWDED_PLOT, f"the plot shows the {_MOST_BARS} largest of {len(bars)} values of {kind}", hint="see select=")
    return dict(sorted(bars.items(), key=lambda bar: -bar[1])[:_MOST_BARS])


def _draw_panel(axes: Axes, kind: str, bars: dict[str, float], result: Result) -> None:
    values = [value if math.isfinite(value) else 0.0 for value in bars.values()]
    ends = [result.intervals.get(kind, {}).get(key, [value, value]) for key, value in zip(bars, values, strict=True)]
    errors = [
        [max(sign * (end[side] - value), 0) for end, value in zip(ends, values, strict=True)]
        for side, sign in ((0, -1), (1, 1))
    ]
    drawn = axes.barh(range(len(bars)), values, height=0.6, xerr=errors if result.intervals else None, capsize=3)
    axes.bar_label(drawn, [f"{value:.4g}" for value in bars.values()], padding=4, fontsize="small")
    axes.set_yticks(range(len(bars)), list(bars))
    axes.set_ylim(len(bars) - 0.4, -0.6)
    axes.margins(x=0.12)
    axes.set_title(kind.replace("_", " ") + ("" if result.exact else " (approximate)"), loc="left", fontsize="medium")
    axes.spines[["top", "right"]].set_visible(False)


def plot_result(path: Path | None, result: Result) -> Figure:
    """A panel for each kind of measure, with a bar for each key."""
    from matplotlib.figure import Figure

    panels = {kind: _bars(kind, table) for kind, table in result.measures.items() if table}
    heights = [len(bars) + 0.2 for bars in panels.values()] or [1]
    with styled():
        figure = Figure(figsize=(7, 0.65 * len(heights) + 0.28 * sum(heights)), layout="constrained")
        column = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        for axes, (kind, bars) in zip(column, panels.items(), strict=False):
            _draw_panel(axes, kind, bars, result)
    if path:
        save(figure, path)
    return figure
