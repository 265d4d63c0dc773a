"""Writing the native format as JSON."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from json.encoder import encode_basestring
from typing import Any

from pfx.formats.format import Streamed, Written
from pfx.formats.native.data import Records, to_data
from pfx.formats.native.layout import WIDTH, one_line
from pfx.ir.document import Document

_BATCH = 4096
_compact = json.JSONEncoder(ensure_ascii=False, default=to_data).encode


def write(document: Document) -> Written:
    return Streamed(partial(_pieces, to_data(document)))


def json_text(data: Any) -> str:
    """Indented JSON in which small objects take one line."""
    return "".join(_pieces(data))


def _pieces(data: Any) -> Iterator[str]:
    lines = chain(_spread(data, ""), "\n")
    while batch := list(islice(lines, _BATCH)):
        yield "".join(batch)


def _scalar(value: str | float | None) -> str:
    if isinstance(value, str):
        return encode_basestring(value)
    return "null" if value is None else repr(value).lower()


def _spread(value: Any, indent: str) -> Iterator[str]:
    inner, is_table = indent + "  ", isinstance(value, dict)
    before, closing = ("{\n", "}") if is_table else ("[\n", "]")
    if isinstance(value, Records):
        for line in _lines(value):
            fits = len(inner) + len(line) < WIDTH
            yield before + inner + (line if fits else "".join(_spread(json.loads(line), inner)))
            before = ",\n"
    else:
        for entry in value:
            start = f"{inner}{encode_basestring(entry)}: " if is_table else inner
            item = value[entry] if is_table else entry
            text = one_line(item, WIDTH - len(start) - 1, _scalar, encode_basestring)
            yield before + start + (text or "")
            yield from _spread(item, inner) if text is None else ()
            before = ",\n"
    yield ("" if before == ",\n" else before) + "\n" + indent + closing


def _lines(records: Records) -> Iterator[str]:
    """Each record on one line, however long. Most of the work is done a column at a time."""

    def members(key: str, values: Iterable[Any], default: Any) -> Iterator[str]:
        start = f", {encode_basestring(key)}: "
        for value in values:
            if value == default:
                yield ""
            elif type(value) is str:
                yield start + encode_basestring(value)
            else:
                yield start + (repr(value + 0.0) if type(value) is float else _compact(value))

    rows = zip(*(members(*field) for field in records.fields), strict=True)
    return ("{" + "".join(row)[2:] + "}" for row in rows)
