"""How the fields of the native format become attributes and elements. The reader, writer and XSD all follow this.

A single value is an attribute. A list or table is one element for each item, under the key's singular. A model or a
PEPA term is an element named for its kind.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache

from pfx.formats.native.shapes import Field, ListOf, OneOf, Scalar, TableOf, fields, is_tag
from pfx.formats.xml import ILLEGAL
from pfx.ir.base import Node

ROOT = "pfx"
VALUE = "value"
"""The attribute that holds a table entry's value, and the element for an item of a list that has no key of its own."""

_ATTRIBUTES = {"pfx": "version", "$schema": "schema"}
_PROSE = frozenset({"description"})
_WRAPPED = frozenset({"system"})
_SINGULAR = {"classes": "class", "subclasses": "subclass"}
_ENTRY_KEYS = {"service": "class"}

_ESCAPE = re.compile(r"_x([0-9A-F]{4})_")
_NEEDS_ESCAPE = re.compile(rf"{ILLEGAL.pattern}|_(?=x[0-9A-F]{{4}})")


@dataclass(frozen=True)
class Slot:
    """Where one field stands. `name` is empty for one whose elements are named for their kinds."""

    field: Field
    name: str
    entry_key: str = "name"
    """For a table, the attribute that holds an entry's key."""


@dataclass(frozen=True)
class Slots:
    attributes: dict[str, Slot]
    elements: dict[str, Slot]
    """By tag. A field of several kinds stands under each."""
    by_key: dict[str, Slot]


def kinds_of(field: Field) -> OneOf | None:
    shape = field.shape.item if isinstance(field.shape, ListOf) else field.shape
    return shape if isinstance(shape, OneOf) else None


@cache
def slots(node: type[Node]) -> Slots:
    found = Slots({}, {}, {})
    for key, field in fields(node).items():
        if key == "kind" and is_tag(node, key):
            continue
        if isinstance(field.shape, Scalar) and key not in _PROSE:
            slot = Slot(field, _ATTRIBUTES.get(key, key))
            found.attributes[slot.name] = slot
        elif (one_of := kinds_of(field)) and key not in _WRAPPED:
            slot = Slot(field, "")
            found.elements.update(dict.fromkeys(one_of.kinds, slot))
        else:
            many = isinstance(field.shape, ListOf | TableOf)
            slot = Slot(field, _SINGULAR.get(key, key.removesuffix("s")) if many else key, _ENTRY_KEYS.get(key, "name"))
            found.elements[slot.name] = slot
        found.by_key[key] = slot
    return found


def code_of(character: re.Match[str]) -> str:
    return f"_x{ord(character[0]):04X}_"


def escaped(text: str) -> str:
    """The text with `_x0007_` for each character that XML cannot hold: the convention of SQL/XML and Open XML."""
    return _NEEDS_ESCAPE.sub(code_of, text)


def unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    return _ESCAPE.sub(lambda code: code[0] if "D800" <= code[1] <= "DFFF" else chr(int(code[1], 16)), text)
