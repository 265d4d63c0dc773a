"""Rows as aligned text and as CSV."""

from __future__ import annotations

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence

from pfx.ir.display import printable

Cell = str | float | None
Row = Sequence[Cell]


def cell_text(cell: Cell) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return f"{cell + 0.0:.6g}"
    return "" if cell is None else printable(str(cell))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def text_table(header: Sequence[str], rows: Iterable[Row]) -> str:
    """Text to the left and numbers to the right, the same on a terminal and in a pipe."""
    body = list(rows)
    numeric = [any(type(row[i]) in (int, float) for row in body) for i in range(len(header))]
    lines = [[cell_text(cell) for cell in row] for row in (header, *body)]
    widths = [max(_width(line[i]) for line in lines) for i in range(len(header))]

    def padded(text: str, column: int) -> str:
        gap = " " * (widths[column] - _width(text))
        return gap + text if numeric[column] else text + gap

    return "".join("  ".join(padded(text, i) for i, text in enumerate(line)).rstrip() + "\n" for line in lines)


def _csv_cell(cell: Cell) -> Cell:
    if isinstance(cell, bool):
        return str(cell).lower()
    # A spreadsheet runs a cell that starts with one of these as a formula; behind an apostrophe it is text.
    if isinstance(cell, str) and (cell[:1] in ("\t", "\r", "\n") or cell.lstrip()[:1] in tuple("=+-@＝＋－＠")):
        return "'" + cell
    return cell


def csv_table(header: Sequence[str], rows: Iterable[Row]) -> str:
    """Numbers keep all their digits."""
    text = io.StringIO()
    # The csv module quotes a cell for the characters of its line end alone, so it is given both.
    writer = csv.writer(text, lineterminator="\r\n")
    for table in ([header], rows):
        for row in table:
            writer.writerow(map(_csv_cell, row))
            text.seek(text.tell() - 2)
            text.write("\n")
            text.truncate()
    return text.getvalue()
