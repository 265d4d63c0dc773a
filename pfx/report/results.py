"""A steady state, or a comparison of two, for people and for spreadsheets."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import starmap, zip_longest
from typing import TYPE_CHECKING, Any

from pfx.ir.composition import Model, components_of
from pfx.ir.display import printable
from pfx.report.components import Cells, busiest, by_component, station_keys
from pfx.report.repeats import only_classes, without_repeats
from pfx.report.selection import selected
from pfx.report.table import Cell, Row, cell_text, csv_table, page_width, paragraph, text_table, wrapped
from pfx.report.times import listed_times
from pfx.solvers.result import Distribution, Intervals, Result

if TYPE_CHECKING:
    from pfx.analysis.results import Passage, Transient
    from pfx.exchange.compare import Comparison

Table = tuple[list[str], list[Row]]


def _title(key: str) -> str:
    return re.sub(r"(?<=_p\d\d)_|(?<=_p\d)_", ".", key).replace("_", " ")


def estimate_cell(value: float, interval: Sequence[float] | None) -> Cell:
    """`value ± half-width`. The half-width has two digits, and the value ends at the same decimal place."""
    half_width = max(interval[1] - value, value - interval[0]) if interval else 0.0
    if half_width <= 0:
        return value
    half_width = float(f"{half_width:.1e}")
    places = 1 - math.floor(math.log10(half_width))
    if 1e-4 <= (size := max(abs(value), half_width)) < 1e9:
        return " ± ".join(f"{round(number, places) + 0.0:.{max(places, 0)}f}" for number in (value, half_width))
    exponent = math.floor(math.log10(size))
    digits = (f"{number / 10.0**exponent:.{places + exponent}f}" for number in (value, half_width))
    return " ± ".join(f"{text}e{exponent:+03}" if float(text) else "0" for text in digits)


def with_intervals(measures: Mapping[str, Mapping[str, float]], intervals: Intervals) -> dict[str, dict[str, Cell]]:
    return {
        kind: {key: estimate_cell(value, intervals.get(kind, {}).get(key)) for key, value in table.items()}
        for kind, table in measures.items()
    }


def measure_tables(measures: Mapping[str, Mapping[str, Cell]]) -> Iterator[Table]:
    return _side_by_side(without_repeats(measures))


def _side_by_side(measures: Cells) -> Iterator[Table]:
    """Kinds of measure that share keys, as those of a station do, stand side by side."""
    groups: list[list[str]] = []
    for kind in filter(measures.get, measures):
        group = next((group for group in groups if measures[group[0]].keys() & measures[kind].keys()), None)
        if group is None:
            groups.append([kind])
        else:
            group.append(kind)
    for kinds in groups:
        keys = dict.fromkeys(key for kind in kinds for key in measures[kind])
        yield ["", *map(_title, kinds)], [[key, *(measures[kind].get(key) for kind in kinds)] for key in keys]


def _cell(value: Any) -> Cell:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {cell_text(_cell(item))}" for key, item in value.items())
    return ", ".join(cell_text(_cell(item)) for item in value) if isinstance(value, list | tuple) else value


def detail_text(name: str, value: Any) -> str:
    """Any JSON value under its name: a line, or a table if it has named rows."""
    if not isinstance(value, Mapping) or not value:
        return paragraph(f"{_title(name)}: {cell_text(_cell(value)) or 'none'}")
    if not all(isinstance(row, Mapping) for row in value.values()):
        return text_table([_title(name), ""], ([key, _cell(row)] for key, row in value.items()))
    columns = list(dict.fromkeys(column for row in value.values() for column in row))
    rows = ([key, *(_cell(row.get(column)) for column in columns)] for key, row in value.items())
    return text_table([_title(name), *map(_title, columns)], rows)


def _queue_length_table(shares: Mapping[str, list[float]], intervals: Mapping[str, list[list[float]]]) -> str:
    lengths = {
        key: list(starmap(estimate_cell, zip_longest(own, intervals.get(key, ())))) for key, own in shares.items()
    }
    longest = max(map(len, lengths.values()))
    rows = ([n, *(found[n] if n < len(found) else None for found in lengths.values())] for n in range(longest))
    return text_table(["n", *(f"P({key} = n)" for key in lengths)], rows)


def result_heading(result: Result | Transient | Passage) -> str:
    return f"{'exact' if result.exact else 'approximate'}, by {result.method}: {result.verdict}"


def _tables(cells: Cells) -> list[str]:
    return [text_table(*table) for table in _side_by_side(cells)]


def _measure_parts(result: Result, cells: Cells, model: Model | None, in_full: bool) -> list[str]:
    if model is None or not components_of(model):
        return _tables(cells)
    own, stations, rest = by_component(model, cells, in_full)
    bottleneck = busiest(result.measures, station_keys(stations))
    return list(filter(None, [*_tables(own), *_tables(stations), bottleneck, rest]))


def result_text(result: Result, details: bool = False, select: Sequence[str] = (), model: Model | None = None) -> str:
    """The verdict and the measures; with `details`, all else that the method reports.

    Given its `model`, a composition is grouped by component. What `select` picks keeps its full names.
    """
    rest = dict(result.details)
    intervals, lengths = rest.pop("intervals", {}), rest.pop("queue_lengths", None)
    length_intervals = rest.pop("queue_length_intervals", {})
    picked = without_repeats(selected(result.measures, select), only_classes(result.measures))
    shown = with_intervals(picked, intervals)
    times, _ = rest.pop("time_distributions", {}), rest.pop("exact_measures", None)
    idle = [key for key, value in shown["throughput"].items() if not value and key not in shown["mean"]]
    for key in idle:
        del shown["throughput"][key]
    parts = [paragraph(result_heading(result)), *_measure_parts(result, shown, None if select else model, details)]
    if idle:
        listed = idle if details or len(idle) <= 5 else [*idle[:2], f"and {len(idle) - 2} more that --details lists"]
        lines = wrapped(printable(f"throughput 0: {', '.join(listed)}").split(" "), max(page_width() - 2, 1))
        parts.append("\n  ".join(lines) + "\n")
    if lengths:
        parts.append(_queue_length_table(lengths, length_intervals))
    for name, table in times.items():
        rows = ([time, estimate_cell(share, interval)] for time, share, interval in listed_times(table))
        parts.append(text_table(["t", f"P({name} ≤ t)"], rows))
    if details:
        facts = {"chosen because": result.chosen, "iterations": result.iterations, "residual": result.residual, **rest}
        tables = {name: value for name, value in facts.items() if value and isinstance(value, Mapping)}
        parts.append("".join(detail_text(name, value) for name, value in facts.items() if name not in tables))
        parts += [detail_text(name, value) for name, value in tables.items()]
    return "\n".join(parts)


def result_csv(result: Result) -> str:
    """One row for each measure. Every row says whether it is exact, since rows get pasted elsewhere."""
    intervals = result.details.get("intervals")

    def row(kind: str, key: str, value: float) -> list[str | float | None]:
        bounds: Sequence[float | None] = intervals.get(kind, {}).get(key, (None, None)) if intervals else ()
        return [kind, key, value, result.is_exact(kind, key), *bounds]

    rows = (row(kind, key, value) for kind, values in result.measures.items() for key, value in values.items())
    return csv_table(["measure", "name", "value", "exact", *(("low", "high") if intervals else ())], rows)


def distribution_csv(distribution: Distribution) -> str:
    states = (state.tolist() for state in distribution.states.T)
    rows = ([*state, float(probability)] for state, probability in zip(states, distribution.probabilities, strict=True))
    return csv_table([*distribution.variables, "probability"], rows)


def difference_table(comparison: Comparison, first: str, second: str) -> Table:
    rows: list[Row] = [[f"{d.kind}({d.key})", d.first, d.second, f"{d.relative:.1e}"] for d in comparison.worst()]
    if not any(difference.margin for difference in comparison.differences):
        return ["largest differences", first, second, "relative"], rows
    rows = [[*row, f"{d.margin + comparison.tolerance:.1e}"] for row, d in zip(rows, comparison.worst(), strict=True)]
    return ["largest differences", first, second, "relative", "allowed"], rows


def comparison_text(comparison: Comparison, first: str, second: str) -> str:
    lines = [paragraph(f"{'equal' if comparison.equal else 'not equal'}: {comparison.summary()}")]
    if alone := len(comparison.only_first) + len(comparison.only_second):
        lines.append(f"{alone} measures that only one model has were not compared\n")
    if comparison.differences:
        lines.append("\n" + text_table(*difference_table(comparison, first, second)))
    return "".join(lines)
