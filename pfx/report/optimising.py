"""An optimum and a table of elasticities, for people."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pfx.report.results import Table, estimate_cell, measure_tables, with_intervals
from pfx.report.table import Row, csv_table, paragraph, text_table

if TYPE_CHECKING:
    from pfx.sweeps.optimising.optimum import Optimum
    from pfx.sweeps.sensitivity import Elasticity, Sensitivity

_MOST_ROWS = 30


def optimum_heading(optimum: Optimum) -> str:
    return f"{optimum.goal}: {optimum.verdict}"


def optimum_tables(optimum: Optimum) -> Iterator[Table]:
    objective = estimate_cell(optimum.objective, optimum.objective_interval)
    yield ["", "best"], [*optimum.parameters.items(), ("objective", objective)]
    if optimum.requirements:
        rows: list[Row] = [
            [one.requirement, name, estimate_cell(value, one.intervals.get(name))]
            for one in optimum.requirements
            for name, value in one.values.items()
        ]
        if rows:
            yield ["requirement", "measure", "value"], rows
    yield from measure_tables(with_intervals(optimum.measures, optimum.intervals))


def optimum_text(optimum: Optimum) -> str:
    solved = f"{optimum.solved} {'model was' if optimum.solved == 1 else 'models were'} solved"
    quality = f"{'exact' if optimum.exact else 'approximate'}, by {optimum.method}"
    heading = paragraph(optimum_heading(optimum)) + paragraph(f"{solved}; the measures at the best point are {quality}")
    return "\n".join([heading, *(text_table(*table) for table in optimum_tables(optimum))])


def optimum_csv(optimum: Optimum) -> str:
    """One row, as a sweep's would be."""
    measures = {f"{kind}({key})": value for kind, table in optimum.measures.items() for key, value in table.items()}
    ends = [
        (f"{name} {end}", bound)
        for name, interval in [("objective", optimum.objective_interval)]
        + [(f"{kind}({key})", ends) for kind, table in optimum.intervals.items() for key, ends in table.items()]
        if interval and (name == "objective" or name in measures)
        for end, bound in zip(("low", "high"), interval, strict=True)
    ]
    facts = {name: getattr(optimum, name) for name in ("objective", "exact", "local", "solved")}
    header, row = zip(*optimum.parameters.items(), *facts.items(), *measures.items(), *ends, strict=True)
    return csv_table(header, [row])


def _taken(one: Elasticity) -> str:
    step = f"from {one.between[0]:g} to {one.between[1]:g}" if one.between else ""
    return ", ".join(filter(None, [step, "" if one.exact or one.interval else "approximate"]))


def sensitivity_table(sensitivity: Sensitivity) -> Table:
    """Without the elasticities that are 0."""
    shown = [one for one in sensitivity.elasticities if one.value or one.interval]
    rows: list[Row] = [
        [f"{one.kind}({one.key})", one.parameter, estimate_cell(one.value, one.interval), _taken(one)] for one in shown
    ]
    return ["measure", "parameter", "elasticity", ""], rows


def sensitivity_text(sensitivity: Sensitivity, whole: bool) -> str:
    header, rows = sensitivity_table(sensitivity)
    shown = rows if whole else rows[:_MOST_ROWS]
    lines = [f"{len(rows) - len(shown)} smaller ones are left out; --select or --details lists them"] * (shown != rows)
    moving = {row[1] for row in rows}
    if idle := dict.fromkeys(one.parameter for one in sensitivity.elasticities if one.parameter not in moving):
        lines.append(f"elasticity 0: {', '.join(idle)}")
    lines += [f"no elasticity to {name}: {reason}" for name, reason in sensitivity.skipped.items()]
    return "\n" + (text_table(header, shown) if rows else "") + "".join(map(paragraph, lines))


def sensitivity_csv(sensitivity: Sensitivity) -> str:
    none = (None, None)
    rows: Iterator[Row] = (
        [one.kind, one.key, one.parameter, one.value, one.exact, *(one.interval or none), *(one.between or none)]
        for one in sensitivity.elasticities
    )
    return csv_table(["measure", "name", "parameter", "elasticity", "exact", "low", "high", "from", "to"], rows)
