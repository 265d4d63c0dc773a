"""XML as lines of text. A large net is written several times faster this way than through a tree."""

from __future__ import annotations

import re
from collections.abc import Mapping

from pfx.ir.expr import number_text

_SPECIAL = re.compile('[&<>"]')
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}


def escaped(text: str) -> str:
    """Printable text, as it stands in an element or between an attribute's double quotes."""
    return _SPECIAL.sub(lambda match: _ENTITIES[match[0]], text)


def attributes(values: Mapping[str, str | None]) -> str:
    """Each attribute that has a value, with a blank before it."""
    return "".join(f' {name}="{escaped(value)}"' for name, value in values.items() if value is not None)


def coordinate(value: float, digits: int = 2) -> str:
    text = repr(round(value, digits) + 0.0)
    return number_text(float(text)) if "e" in text else text
