"""The answers to properties, as a table."""

from __future__ import annotations

from pfx.analysis.results import Answer, Query
from pfx.report.results import Table
from pfx.report.table import Cell, Row, cell_text, csv_table, paragraph, text_table


def query_heading(result: Query) -> str:
    """With the verdict of the answer that is least to be trusted."""
    answers = list(result.answers.values())
    methods = dict.fromkeys(method for answer in answers for method in answer.method.split(", "))
    worst = max(answers, key=lambda answer: (not answer.exact, answer.states, answer.error_bound))
    return f"{'exact' if result.exact else 'approximate'}, by {', '.join(methods)}: {worst.verdict}"


def _shown(answer: Answer) -> Cell:
    if isinstance(answer.value, bool):
        return str(answer.value).lower()
    return f"[{', '.join(map(cell_text, answer.value))}]" if isinstance(answer.value, list) else answer.value


def query_table(result: Query) -> Table:
    rows: list[Row] = [[" ".join(key.split()), _shown(answer), answer.exact] for key, answer in result.answers.items()]
    return ["property", "value", "exact"], rows


def query_text(result: Query) -> str:
    return f"{paragraph(query_heading(result))}\n{text_table(*query_table(result))}"


def query_csv(result: Query) -> str:
    """A range has a row for each end."""
    rows: list[Row] = [
        [name, value, answer.exact, answer.error_bound]
        for key, answer in result.answers.items()
        for name, value in answer.columns(key).items()
    ]
    return csv_table(["property", "value", "exact", "error_bound"], rows)
