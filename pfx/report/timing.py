"""Transient measures and passage times, as tables and as plots."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pfx.analysis.results import Passage, Transient
from pfx.report.plots import Line, plot
from pfx.report.repeats import without_repeats
from pfx.report.results import Table, result_heading
from pfx.report.table import Row, csv_table, paragraph, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _series(result: Transient | Passage) -> dict[str, list[float]]:
    if isinstance(result, Passage):
        return {"pdf": result.pdf, "cdf": result.cdf}
    return {f"{kind}({key})": values for kind, table in result.measures.items() for key, values in table.items()}


def by_time(result: Transient | Passage) -> Table:
    series = _series(result)
    return ["time", *series], list(zip(result.times, *series.values(), strict=True))


def tables(result: Transient | Passage) -> list[Table]:
    """The longer of the measures and the times runs down the page."""
    if isinstance(result, Transient):
        result = replace(result, measures=without_repeats(result.measures))
        if len(series := _series(result)) <= max(len(result.times), 3):
            return [by_time(result)]
        return [(["time", *(f"{time:.12g}" for time in result.times)], [[k, *v] for k, v in series.items()])]
    figures = {"mean": result.mean, "standard deviation": result.standard_deviation}
    figures |= {f"quantile {level}": value for level, value in result.quantiles.items()}
    rows: list[Row] = [[name, float("inf") if value is None else value] for name, value in figures.items()]
    rows += [["probability of zero time", result.instant]] if result.instant else []
    rows += [["probability of ever ending", result.probability]] if result.probability < 1 else []
    return [([f"{result.start} → {result.stop}", ""], rows), by_time(result)]


def as_text(result: Transient | Passage) -> str:
    return "\n".join([paragraph(result_heading(result)), *(text_table(*table) for table in tables(result))])


def as_csv(result: Transient | Passage) -> str:
    """One row for each time. Every row says whether it is exact, since rows get pasted elsewhere."""
    header, rows = by_time(result)
    return csv_table([*header, "exact"], ([*row, result.exact] for row in rows))


def plot_over_time(path: Path | None, result: Transient | Passage) -> Figure:
    """A passage's mean and quantiles are pointed out."""
    order = sorted(range(len(result.times)), key=result.times.__getitem__)

    def line(name: str, values: list[float]) -> Line:
        return Line(name, [result.times[i] for i in order], [values[i] for i in order])

    if isinstance(result, Passage):
        mean = {} if result.mean is None else {"mean": result.mean}
        quantiles = {f"quantile {level}": time for level, time in result.quantiles.items() if time is not None}
        panels = {
            "density": [replace(line("", result.pdf), guides=mean)],
            "distribution": [replace(line("", result.cdf), guides=quantiles)],
        }
        across = f"time from {result.start} to {result.stop}"
    else:
        panels = {kind: [line(*item) for item in table.items()] for kind, table in result.measures.items() if table}
        across = "time"
    return plot(path, across + ("" if result.exact else " (approximate)"), panels)
