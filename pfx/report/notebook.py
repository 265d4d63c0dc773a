"""Models and results as HTML, for Jupyter."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from html import escape

from pfx.analysis.results import Equivalence, Passage, Query, Reduction, Reversal, Transient
from pfx.exchange.compare import Comparison
from pfx.ir.diagnostics import PfxError
from pfx.ir.document import Document
from pfx.ir.expr import show
from pfx.ir.wording import number_of
from pfx.kinds.registry import kind_of
from pfx.report.optimising import optimum_heading, optimum_tables, sensitivity_table
from pfx.report.pictures import dot_text, node_count, rendered
from pfx.report.queries import query_heading, query_table
from pfx.report.results import difference_table, measure_tables, result_heading, with_intervals
from pfx.report.sweeps import sweep_for_reading
from pfx.report.table import Row, cell_text
from pfx.report.timing import tables
from pfx.solvers.result import Result
from pfx.sweeps.optimising.optimum import Optimum
from pfx.sweeps.points import Sweep
from pfx.sweeps.sensitivity import Sensitivity

_MOST_ROWS = 200
_MOST_NODES = 150


def _table(header: Sequence[str], rows: Iterable[Row]) -> str:
    def line(cells: Row, tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell_text(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = list(rows)
    shown = [*body[:_MOST_ROWS], [f"… {len(body) - _MOST_ROWS} more"]] if len(body) > _MOST_ROWS else body
    return f"<table>{line(header, 'th')}{''.join(line(row, 'td') for row in shown)}</table>"


def _document(document: Document) -> str:
    from pfx.kinds.check import check

    noun, size = kind_of(document.model).noun, node_count(document.model)
    parts = [f"<p><b>{escape(document.name or 'model')}</b>: a {noun} of {number_of(size, 'part')}</p>"]
    if size <= _MOST_NODES and all(fault.severity != "error" for fault in check(document)):
        with suppress(PfxError):  # without Graphviz the summary stands alone
            svg = rendered(dot_text(document.model), "svg").decode()
            parts.append(svg[svg.index("<svg") :])
    if document.parameters:
        values = ([name, None if value is None else show(value)] for name, value in document.parameters.items())
        parts.append(_table(["parameter", "value"], values))
    return "".join(parts)


def as_html(shown: object) -> str | None:
    if isinstance(shown, Document):
        return _document(shown)
    if isinstance(shown, Result):
        measures = measure_tables(with_intervals(shown.measures, shown.intervals))
        return f"<p>{escape(result_heading(shown))}</p>" + "".join(_table(*table) for table in measures)
    if isinstance(shown, Transient | Passage):
        return f"<p>{escape(result_heading(shown))}</p>" + "".join(_table(*table) for table in tables(shown))
    if isinstance(shown, Optimum):
        return f"<p>{escape(optimum_heading(shown))}</p>" + "".join(_table(*table) for table in optimum_tables(shown))
    if isinstance(shown, Sensitivity):
        return _table(*sensitivity_table(shown))
    if isinstance(shown, Query):
        return f"<p>{escape(query_heading(shown))}</p>{_table(*query_table(shown))}"
    if isinstance(shown, Reduction | Reversal):
        return f"<p>{escape(shown.summary())}</p>{_document(shown.model)}"
    if isinstance(shown, Equivalence):
        return f"<p>{escape(shown.summary())}</p>"
    if isinstance(shown, Comparison):
        return f"<p>{escape(shown.summary())}</p>{_table(*difference_table(shown, 'first', 'second'))}"
    return _table(*sweep_for_reading(shown)) if isinstance(shown, Sweep) else None
