"""Writing the native format as YAML that means the same to readers of YAML 1.1 and 1.2."""

from __future__ import annotations

import re
from collections.abc import Iterator
from json.encoder import encode_basestring
from typing import Any

from pfx.formats.decoding import ODD_SPACES
from pfx.formats.format import Written
from pfx.formats.native.data import to_data
from pfx.formats.native.layout import WIDTH, one_line
from pfx.ir.document import Document

_is_plain = re.compile(r"(?:[^\W\d]|\$)[\w.]*(?:[ *+/-]+[\w.]+)*").fullmatch
_RESERVED = frozenset({"y", "n", "yes", "no", "on", "off", "true", "false", "null"})
_UNPRINTABLE = re.compile(f"[\x7f-\x9f\u2028\u2029\ufffe\uffff{ODD_SPACES}]")
_LONGEST_KEY = 200
"""YAML allows an ordinary key 1,024 characters, which some readers count in bytes."""


def write(document: Document) -> Written:
    return Written("".join(_block(to_data(document), "", "")))


def _scalar(value: str | float | None) -> str:
    if isinstance(value, str):
        if _is_plain(value) and value.lower() not in _RESERVED:
            return value
        return _UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", encode_basestring(value))
    text = "null" if value is None else repr(value).lower()
    return text.replace("e", ".0e") if isinstance(value, float) and "." not in text else text  # 1e-05 is text in 1.1


def _key(key: str) -> str:
    return key if key in ("y", "n") else _scalar(key)  # no reader in use takes these two for flags


def _block(value: Any, first: str, indent: str) -> Iterator[str]:
    """The lines of a list or mapping. The first starts with `first`, which may hold a list's dash."""
    for entry in value:
        if not isinstance(value, dict):
            text = one_line(entry, WIDTH - len(indent) - 2, _scalar, _key)
            yield from _block(entry, first + "- ", indent + "  ") if text is None else [f"{first}- {text}\n"]
        else:
            key, item = _key(entry), value[entry]
            start = f"{first}{key}:" if len(key) <= _LONGEST_KEY else f"{first}? {key}\n{indent}:"
            text = None if entry == "model" else one_line(item, WIDTH - len(start) - 1, _scalar, _key)
            yield f"{start}\n" if text is None else f"{start} {text}\n"
            if text is None:
                yield from _block(item, indent + "  ", indent + "  ")
        first = indent
