"""Writing the native format as JSON."""

from __future__ import annotations

from json.encoder import encode_basestring
from typing import Any

from pfx.formats.format import Written
from pfx.formats.native.data import to_data
from pfx.formats.native.layout import WIDTH, one_line
from pfx.ir.document import Document


def write(document: Document) -> Written:
    return Written(json_text(to_data(document)))


def json_text(data: Any) -> str:
    """Indented JSON in which small objects take one line."""
    return _spread(data, "") + "\n"


def _scalar(value: str | float | None) -> str:
    if isinstance(value, str):
        return encode_basestring(value)
    return "null" if value is None else repr(value).lower()


def _spread(value: Any, indent: str) -> str:
    inner = indent + "  "
    is_table = isinstance(value, dict)
    lines = []
    for entry in value:
        start = f"{inner}{encode_basestring(entry)}: " if is_table else inner
        item = value[entry] if is_table else entry
        text = one_line(item, WIDTH - len(start) - 1, _scalar, encode_basestring)
        lines.append(start + (_spread(item, inner) if text is None else text))
    opening, closing = "{}" if is_table else "[]"
    return opening + "\n" + ",\n".join(lines) + "\n" + indent + closing
