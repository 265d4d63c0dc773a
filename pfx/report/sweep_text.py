"""A sweep as text that fits a terminal."""

from __future__ import annotations

from collections.abc import Sequence

from pfx.report.repeats import only_classes, without_repeats
from pfx.report.results import estimate_cell
from pfx.report.selection import selected
from pfx.report.table import Cell, fits_on_one_line, paragraph, text_table
from pfx.sweeps.points import Row, Sweep

Columns = list[tuple[str, list[Cell]]]


def _series(rows: Sequence[Row]) -> dict[str, dict[str, list[float | None]]]:
    keys: dict[str, dict[str, float]] = {}
    for row in rows:
        for kind, table in row.measures.items():
            keys.setdefault(kind, {}).update(table)
    return {kind: {key: [row.measures.get(kind, {}).get(key) for row in rows] for key in keys[kind]} for kind in keys}


def _column(rows: Sequence[Row], kind: str, key: str) -> list[Cell]:
    values = ((row.measures.get(kind, {}).get(key), row.intervals.get(kind, {}).get(key)) for row in rows)
    return [None if value is None else estimate_cell(value, interval) for value, interval in values]


def _heading(rows: Sequence[Row], answered: Sequence[Row]) -> str:
    if not answered:
        return "no point has an answer"
    exact = sum(bool(row.exact) for row in answered)
    verdict = "exact" if exact == len(answered) else "partly approximate" if exact else "approximate"
    share = f", at {len(answered)} of {len(rows)} points" if len(answered) < len(rows) else ""
    return f"{verdict}, by {', '.join(dict.fromkeys(row.method for row in answered))}{share}"


def _parameters(rows: Sequence[Row]) -> Columns:
    return [(name, [row.parameters[name] for row in rows]) for name in rows[0].parameters]


def _transposed(columns: Columns) -> tuple[list[str], list[tuple[Cell, ...]]]:
    return [title for title, _ in columns], list(zip(*(cells for _, cells in columns), strict=True))


def _remarks(rows: Sequence[Row]) -> list[str]:
    """Why points have no answer, or no exact one."""
    if not (noted := [row for row in rows if row.message]):
        return []
    if len(noted) == len(rows) and len({(row.status, row.message) for row in noted}) == 1:
        status = "" if rows[0].status == "ok" else f" ({rows[0].status})"
        return [paragraph(f"at every point{status}: {rows[0].message}")]
    said: Columns = [("status", [row.status for row in noted]), ("why", [row.message for row in noted])]
    return [text_table(*_transposed(_parameters(noted) + said), len(rows[0].parameters))]


def _tables(rows: Sequence[Row], select: Sequence[str]) -> list[str]:
    """One if that fits, or else one for each kind of measure."""
    every = _series(rows)
    picked = without_repeats(selected(every, select), only_classes(every))
    kinds = {kind: [(key, _column(rows, kind, key)) for key in table] for kind, table in picked.items() if table}
    leading = _parameters(rows)
    if len({row.exact for row in rows}) > 1:
        leading.append(("exact", [row.exact for row in rows]))
    methods: Columns = [("method", [row.method for row in rows])] if len({row.method for row in rows}) > 1 else []

    def table(columns: Columns) -> str:
        return text_table(*_transposed([*leading, *columns]), len(leading))

    whole = [*((f"{kind}({key})", cells) for kind in kinds for key, cells in kinds[kind]), *methods]
    if not kinds or fits_on_one_line(*_transposed([*leading, *whole])):
        return [table(whole)]
    by_kind = [paragraph(kind.replace("_", " ")) + table(columns) for kind, columns in kinds.items()]
    return [*by_kind, table(methods)] if methods else by_kind


def sweep_text(sweep: Sweep, select: Sequence[str] = ()) -> str:
    """What all points share, the measures of those that have an answer, and then why the others have none."""
    answered = [row for row in sweep.rows if row.status == "ok"]
    tables = _tables(answered, select) if answered else []
    return "\n".join([paragraph(_heading(sweep.rows, answered)), *tables, *_remarks(sweep.rows)])
