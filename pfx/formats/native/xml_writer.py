"""Writing the native format as XML."""

from __future__ import annotations

import re
from typing import Any

from pfx.formats.format import Written
from pfx.formats.native.data import to_data
from pfx.formats.native.layout import WIDTH
from pfx.formats.native.shapes import ListOf, OneOf, Record, Scalar, Shape, TableOf
from pfx.formats.native.xml_mapping import ROOT, VALUE, Slot, code_of, escaped, slots
from pfx.formats.xml import DECLARATION
from pfx.ir.base import Node
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.document import Document

_IN_TEXT = {ord("&"): "&amp;", ord("<"): "&lt;", ord(">"): "&gt;", ord("\r"): "&#13;"}
# A parser turns a raw tab or line end in an attribute into a space.
_IN_ATTRIBUTE = {**_IN_TEXT, ord('"'): "&quot;", ord("\n"): "&#10;", ord("\t"): "&#9;"}
_is_plain = re.compile(r"(?:[A-Za-z0-9.()*+/#-]|_(?!x))*").fullmatch
_OUTER_SPACE = re.compile(r"\A\s|\s\Z")


def write(document: Document) -> Written:
    return Written(DECLARATION + _record(ROOT, to_data(document), Document, "") + "\n")


def _word(value: Any) -> str:
    return value if isinstance(value, str) else repr(value).lower()


def _attribute(name: str, value: Any) -> str:
    text = _word(value)
    return f' {name}="{text if _is_plain(text) else escaped(text).translate(_IN_ATTRIBUTE)}"'


def _content(value: Any, shape: Scalar) -> str:
    text = escaped(_word(value))
    # The reader trims all but prose, so that files may be indented freely.
    return (text if shape.type == "text" else _OUTER_SPACE.sub(code_of, text)).translate(_IN_TEXT)


def _element(tag: str, attributes: str, children: list[str], indent: str) -> str:
    """An element whose `children` are laid out one level further in. A short list of values takes one line."""
    if not children:
        return f"<{tag}{attributes}/>"
    if len(children) < 20 and all(child.startswith(f"<{VALUE}>") for child in children):
        line = f"<{tag}{attributes}>{''.join(children)}</{tag}>"
        if len(indent) + len(line) <= WIDTH:
            return line
    separator = f"\n{indent}  "
    return f"<{tag}{attributes}>{separator}{separator.join(children)}\n{indent}</{tag}>"


def _record(tag: str, data: dict[str, Any], node: type[Node], indent: str, attributes: str = "") -> str:
    where = slots(node)
    children: list[str] = []
    for key, value in data.items():
        slot = where.by_key.get(key)
        if slot is None:
            continue  # the kind, which the tag gives
        if where.attributes.get(slot.name) is slot:
            attributes += _attribute(slot.name, value)
        else:
            children += _field(slot, value, indent + "  ")
    return _element(tag, attributes, children, indent)


def _field(slot: Slot, value: Any, indent: str) -> list[str]:
    shape = slot.field.shape
    if isinstance(shape, ListOf):
        if slot.field.nullable and not value:
            message = f"XML cannot tell an empty list of '{slot.field.key}' from none, which means something else"
            raise Inapplicable.of(LOSS, message, (slot.field.key,), "write JSON or YAML")
        return [_item(slot.name, item, shape.item, indent) for item in value]
    if isinstance(shape, TableOf):
        return [_entry(slot, key, item, shape.item, indent) for key, item in value.items()]
    return [_item(slot.name, value, shape, indent)]


def _entry(slot: Slot, key: str, value: Any, shape: Shape, indent: str) -> str:
    named = _attribute(slot.entry_key, key)
    if isinstance(value, dict | list):
        return _item(slot.name, value, shape, indent, named)
    return _element(slot.name, named + ("" if value is None else _attribute(VALUE, value)), [], indent)


def _item(tag: str, value: Any, shape: Shape, indent: str, attributes: str = "") -> str:
    if isinstance(shape, Record):
        return _record(tag, value, shape.node, indent, attributes)
    if isinstance(shape, Scalar):
        return f"<{tag}>{_content(value, shape)}</{tag}>"
    if isinstance(shape, OneOf):
        if tag:
            return _element(tag, attributes, [_item("", value, shape, indent + "  ")], indent)
        return _record(value["kind"], value, shape.kinds[value["kind"]], indent)
    return _element(tag, attributes, [_item(VALUE, item, shape.item, indent + "  ") for item in value], indent)
