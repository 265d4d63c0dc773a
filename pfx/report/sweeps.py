"""A sweep as a table and as a plot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pfx.report.plots import Line, plot
from pfx.report.results import Table, estimate_cell
from pfx.report.selection import selected
from pfx.report.table import Cell
from pfx.sweeps.points import Row, Sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def narrowed(sweep: Sweep, patterns: Sequence[str]) -> Sweep:
    """The sweep with only the measures that --select picks."""
    every: dict[str, dict[str, float]] = {}
    for row in sweep.rows:
        for kind, table in row.measures.items():
            every.setdefault(kind, {}).update(table)
    wanted = selected(every, patterns)

    def narrow(row: Row) -> Row:
        kept = {kind: {k: v for k, v in table.items() if k in wanted[kind]} for kind, table in row.measures.items()}
        ends = {kind: {k: v for k, v in table.items() if k in wanted[kind]} for kind, table in row.intervals.items()}
        return replace(row, measures=kept, intervals=ends)

    return Sweep(tuple(map(narrow, sweep.rows)))


def sweep_table(sweep: Sweep) -> Table:
    records = sweep.records()
    return list(records[0] if records else ()), [list(record.values()) for record in records]


def sweep_for_reading(sweep: Sweep) -> Table:
    """Each estimate is one cell, `value ± half-width`."""
    header, rows = sweep_table(Sweep(tuple(replace(row, intervals={}) for row in sweep.rows)))

    def cells(row: Row, values: Sequence[Cell]) -> list[Cell]:
        estimates = {
            f"{kind}({key})": estimate_cell(row.measures[kind][key], interval)
            for kind, table in row.intervals.items()
            for key, interval in table.items()
        }
        return [estimates.get(name, value) for name, value in zip(header, values, strict=True)]

    return header, [cells(*pair) for pair in zip(sweep.rows, rows, strict=True)]


def plot_sweep(path: Path | None, sweep: Sweep) -> Figure:
    """Against the first parameter, with a line for each measure and each value of the other parameters."""
    across, *others = sweep.rows[0].parameters
    series: dict[str, list[Row]] = {}
    for row in sorted(sweep.rows, key=lambda row: row.parameters[across]):
        series.setdefault(", ".join(f"{name} = {row.parameters[name]:g}" for name in others), []).append(row)
    keys = dict.fromkeys((kind, key) for row in sweep.rows for kind, table in row.measures.items() for key in table)
    mark = "" if all(row.exact is not False for row in sweep.rows) else " (approximate)"
    panels: dict[str, list[Line]] = {}
    for kind, key in keys:
        alone = sum(other == kind for other, _ in keys) == 1
        lines = (_line("" if alone else key, setting, rows, across, kind, key) for setting, rows in series.items())
        panels.setdefault((f"{kind}({key})" if alone else kind) + mark, []).extend(lines)
    only_gaps = {"": [_line("", setting, rows, across, "", "") for setting, rows in series.items()]}
    return plot(path, across, panels or only_gaps)


def _line(name: str, setting: str, rows: Sequence[Row], across: str, kind: str, key: str) -> Line:
    values = [row.measures.get(kind, {}).get(key) for row in rows]
    gaps: dict[str, list[float]] = {}
    for row, value in zip(rows, values, strict=True):
        if row.status != "ok" or value == math.inf:
            gaps.setdefault("infinite" if row.status == "ok" else row.status, []).append(row.parameters[across])
    intervals = [row.intervals.get(kind, {}).get(key) for row in rows]
    return Line(name, [row.parameters[across] for row in rows], values, setting, intervals, gaps)
