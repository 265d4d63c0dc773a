"""Rows as aligned text and as CSV."""

from __future__ import annotations

import csv
import io
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import zip_longest
from typing import Any

from pfx.ir.display import printable

Cell = str | float | None
Row = Sequence[Cell]

_PAGE_WIDTH = 100
"""Of a table in a pipe or a file, so that the same input gives the same bytes."""
_NARROWEST_TEXT = 24
"""No column is wrapped to less than this while it can stand in a table of its own."""
_GAP = "  "

_terminal_width: ContextVar[int | None] = ContextVar("terminal_width", default=None)


@contextmanager
def fitted_to(width: int | None) -> Iterator[None]:
    """Fit the text that is made inside the block to a terminal, or with None to a page."""
    token = _terminal_width.set(width)
    try:
        yield
    finally:
        _terminal_width.reset(token)


def page_width() -> int:
    return _terminal_width.get() or _PAGE_WIDTH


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


def wrapped(words: Iterable[str], width: int, space: str = " ") -> list[str]:
    """Lines of at most this width. A word is broken only if it is longer than a line."""
    lines: list[str] = []
    for word in words:
        if lines and _width(lines[-1] + space + word) <= width:
            lines[-1] += space + word
            continue
        lines.append("")
        for piece in [word] if _width(word) <= width else word:
            if lines[-1] and _width(lines[-1] + piece) > width:
                lines.append("")
            lines[-1] += piece
    return lines


def paragraph(text: str) -> str:
    """Wrapped on a terminal. In a pipe or a file it is one line, which a script can search."""
    width, text = _terminal_width.get(), printable(text)
    if not width or _width(text) <= width:
        return text + "\n"
    indent = " " * (len(text) - len(text.lstrip(" ")))
    return indent + f"\n{indent}  ".join(wrapped(text.split(), max(width - len(indent) - 2, 1))) + "\n"


class _Column:
    def __init__(self, title: str, cells: Sequence[Cell]) -> None:
        self.is_numeric = any(type(cell) in (int, float) for cell in cells)
        self.texts = [cell_text(cell) for cell in (title, *cells)]
        self.width = max(map(_width, self.texts))
        # A name is kept whole for as long as there is room, since people search for it and copy it.
        words = (word for text in self.texts for word in text.split(" ")) if self.width > _NARROWEST_TEXT else ()
        self.least_width = min(self.width, max([_NARROWEST_TEXT, *map(_width, words)]))

    def lines(self, row: int, width: int) -> list[str]:
        text = self.texts[row]
        lines = [text] if _width(text) <= width else wrapped(text.split(" "), width)
        gaps = (" " * (width - _width(line)) for line in lines)
        return [gap + line if self.is_numeric else line + gap for gap, line in zip(gaps, lines, strict=True)]


def _fits(widths: Sequence[int]) -> bool:
    return sum(widths) + len(_GAP) * (len(widths) - 1) <= page_width()


def _columns(header: Sequence[str], rows: Iterable[Row]) -> list[_Column]:
    body = list(rows)
    return [_Column(title, [row[i] for row in body]) for i, title in enumerate(header)]


def fits_on_one_line(header: Sequence[str], rows: Iterable[Row]) -> bool:
    return _fits([column.width for column in _columns(header, rows)])


def _aligned(columns: Sequence[_Column]) -> str:
    """The widest columns give up room, and wrap, until the table fits."""
    widths = [min(column.width, page_width()) for column in columns]
    while not _fits(widths) and max(widths) > 1:
        spare = [i for i, column in enumerate(columns) if widths[i] > column.least_width]
        widths[max(spare or range(len(widths)), key=widths.__getitem__)] -= 1
    lines = []
    for row in range(len(columns[0].texts)):
        for parts in zip_longest(*(column.lines(row, width) for column, width in zip(columns, widths, strict=True))):
            lines.append(_GAP.join(part or " " * width for part, width in zip(parts, widths, strict=True)).rstrip())
    return "\n".join(lines) + "\n"


def text_table(header: Sequence[str], rows: Iterable[Row], keys: int = 1) -> str:
    """Text to the left and numbers to the right, within the width of the terminal or the page.

    Long text is wrapped. Columns that still do not fit continue in a table below, after the first `keys` columns again.
    """
    columns = _columns(header, rows)
    blocks = [columns[: keys + 1]]
    for column in columns[keys + 1 :]:
        if _fits([each.least_width for each in (*blocks[-1], column)]):
            blocks[-1].append(column)
        else:
            blocks.append([*columns[:keys], column])
    return "\n".join(map(_aligned, blocks))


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


def flat_csv(data: Any) -> str:
    """A JSON value with a row for each number or text in it, named by its path: `components/0/name`."""

    def rows(value: Any, path: tuple[str, ...]) -> Iterator[Row]:
        if isinstance(value, Mapping | list | tuple):
            for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
                yield from rows(item, (*path, str(key)))
        else:
            yield ["/".join(path), value]

    return csv_table(["field", "value"], rows(data, ()))
