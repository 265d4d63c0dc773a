"""The JSON Schema and the XSD of the native format."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import escape

from pfx.formats.native.data import to_data
from pfx.formats.native.json_writer import json_text
from pfx.formats.native.shapes import Field, ListOf, OneOf, Record, Scalar, Shape, TableOf, all_records, fields
from pfx.formats.native.xml_mapping import ROOT, VALUE, Slot, kinds_of, slots
from pfx.formats.xml import DECLARATION
from pfx.ir.base import Node
from pfx.ir.document import FORMAT_VERSION, Document

_EXPRESSION = "A number, or an expression over the parameters such as 2 * load."
_JSON_TYPES: dict[str, dict[str, Any]] = {
    "expression": {"$ref": "#/$defs/Expression"},
    "label": {"type": "string", "minLength": 1},
    "text": {"type": "string"},
    "flag": {"type": "boolean"},
    "whole": {"type": "integer"},
    "real": {"type": "number"},
}
_XML_TYPES = {
    "expression": "Expression",
    "label": "Name",
    "text": "xs:string",
    "flag": "xs:boolean",
    "whole": "xs:integer",
    "real": "xs:double",
}
_MANY = ' minOccurs="0" maxOccurs="unbounded"'


def _description(node: type[Node]) -> str:
    return "\n\n".join(" ".join(paragraph.split()) for paragraph in (inspect.getdoc(node) or "").split("\n\n"))


def json_schema() -> str:
    """The schema of the JSON and YAML spellings."""
    expression = {"description": _EXPRESSION, "type": ["number", "string", "boolean"], "minLength": 1}
    definitions: dict[str, Any] = {"Expression": expression}
    for node in all_records():
        definitions[node.__name__] = _json_record(node)
        for one_of in filter(None, map(kinds_of, fields(node).values())):
            definitions.setdefault(one_of.name, _json_choice(one_of))
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": f"pfx model, version {FORMAT_VERSION}"}
    return json_text({**head, **definitions.pop(Document.__name__), "$defs": definitions})


def _json_record(node: type[Node]) -> dict[str, Any]:
    return {
        "description": _description(node),
        "type": "object",
        "properties": {key: _json_field(field) for key, field in fields(node).items()},
        "required": [key for key, field in fields(node).items() if field.required],
        "additionalProperties": False,
    }


def _json_field(field: Field) -> dict[str, Any]:
    if field.key == "pfx":
        return {"description": "The version of the format.", "const": FORMAT_VERSION}
    schema = _json_shape(field.shape, field.nullable)
    return schema if field.required or field.default is None else {**schema, "default": to_data(field.default)}


def _json_choice(one_of: OneOf) -> dict[str, Any]:
    # Not `oneOf`: validators would try every kind at every level of a term, and report the faults of them all.
    cases = [
        {"if": {"properties": {"kind": {"const": kind}}, "required": ["kind"]}, "then": _json_shape(Record(node))}
        for kind, node in one_of.kinds.items()
    ]
    return {"type": "object", "properties": {"kind": {"enum": [*one_of.kinds]}}, "required": ["kind"], "allOf": cases}


def _json_shape(shape: Shape, nullable: bool = False) -> dict[str, Any]:
    if nullable:
        return {"anyOf": [_json_shape(shape), {"type": "null"}]}
    if isinstance(shape, Scalar):
        if shape.type == "word":
            return {"enum": list(shape.words)}
        return {**_JSON_TYPES[shape.type], **({"examples": list(shape.words)} if shape.words else {})}
    if isinstance(shape, ListOf):
        many = {"type": "array", "items": _json_shape(shape.item)}
        return {"anyOf": [_json_shape(shape.item), many]} if shape.or_single else many
    if isinstance(shape, TableOf):
        item = _json_shape(shape.item, shape.nullable)
        return {"type": "object", "propertyNames": {"minLength": 1}, "additionalProperties": item}
    return {"$ref": f"#/$defs/{shape.node.__name__ if isinstance(shape, Record) else shape.name}"}


def xml_schema() -> str:
    """The schema of the XML spelling."""
    filled = _xs("restriction", ' base="xs:string"', *_xs("minLength", ' value="1"'))
    parts = [
        *_xs("element", f' name="{ROOT}" type="{Document.__name__}"'),
        *_xs("simpleType", ' name="Expression"', *_documentation(_EXPRESSION), *filled),
        *_xs("simpleType", ' name="Name"', *_documentation("Any text; _x0007_ stands for U+0007."), *filled),
    ]
    groups = {found.name: found for node in all_records() for found in map(kinds_of, fields(node).values()) if found}
    for name, one_of in groups.items():
        options = (f'<xs:element name="{kind}" type="{node.__name__}"/>' for kind, node in one_of.kinds.items())
        parts += _xs("group", f' name="{name}"', *_xs("choice", "", *options))
    for node in all_records():
        parts += _xml_record(node)
    return DECLARATION + "\n".join(_xs("schema", ' xmlns:xs="http://www.w3.org/2001/XMLSchema"', *parts)) + "\n"


def _xs(tag: str, attributes: str, *lines: str) -> list[str]:
    """The lines of one schema element round those of its children."""
    if not lines:
        return [f"<xs:{tag}{attributes}/>"]
    return [f"<xs:{tag}{attributes}>", *(f"  {line}" for line in lines), f"</xs:{tag}>"]


def _documentation(text: str) -> list[str]:
    return _xs("annotation", "", f"<xs:documentation>{escape(' '.join(text.split()))}</xs:documentation>")


def _xml_record(node: type[Node]) -> list[str]:
    where = slots(node)
    nested = [slot for slot in where.by_key.values() if where.attributes.get(slot.name) is not slot]
    elements = [line for slot in nested for line in _xml_field(slot)]
    attributes = [line for slot in where.attributes.values() for line in _xml_attribute(slot)]
    content = _xs("sequence", "", *elements) if elements else []
    return _xs("complexType", f' name="{node.__name__}"', *_documentation(_description(node)), *content, *attributes)


def _xml_attribute(slot: Slot) -> list[str]:
    field, shape = slot.field, slot.field.shape
    assert isinstance(shape, Scalar)
    use = (
        ' use="required"' if field.required else "" if field.default is None else f' default="{field.default}"'.lower()
    )
    if field.key == "pfx":
        use += f' fixed="{FORMAT_VERSION}"'
    if shape.type != "word":
        return _xs("attribute", f' name="{slot.name}" type="{_XML_TYPES[shape.type]}"{use}')
    words = _xs("restriction", ' base="xs:string"', *(f'<xs:enumeration value="{word}"/>' for word in shape.words))
    return _xs("attribute", f' name="{slot.name}"{use}', *_xs("simpleType", "", *words))


def _xml_field(slot: Slot) -> list[str]:
    shape = slot.field.shape
    if isinstance(shape, TableOf):
        return _xs("element", f' name="{slot.name}"{_MANY}', *_xs("complexType", "", *_xml_entry(slot, shape)))
    if isinstance(shape, ListOf):
        return _xml_item(slot.name, shape.item, _MANY)
    return _xml_item(slot.name, shape, "" if slot.field.required else ' minOccurs="0"')


def _xml_entry(slot: Slot, table: TableOf) -> Iterator[str]:
    key, shape = _xs("attribute", f' name="{slot.entry_key}" type="Name" use="required"'), table.item
    if isinstance(shape, Record):
        yield from _xs("complexContent", "", *_xs("extension", f' base="{shape.node.__name__}"', *key))
        return
    if isinstance(shape, ListOf):
        yield from _xs("sequence", "", *_xml_item(VALUE, shape.item, _MANY))
    use = "" if table.nullable or isinstance(shape, ListOf) else ' use="required"'
    yield from (*key, *_xs("attribute", f' name="{VALUE}" type="Expression"{use}'))


def _xml_item(tag: str, shape: Shape, occurs: str) -> list[str]:
    if isinstance(shape, Record | Scalar):
        name = shape.node.__name__ if isinstance(shape, Record) else _XML_TYPES[shape.type]
        return _xs("element", f' name="{tag}" type="{name}"{occurs}')
    if isinstance(shape, OneOf) and not tag:
        return _xs("group", f' ref="{shape.name}"{occurs}')
    inner = _xml_item("", shape, "") if isinstance(shape, OneOf) else _xml_item(VALUE, shape.item, _MANY)
    return _xs("element", f' name="{tag}"{occurs}', *_xs("complexType", "", *_xs("sequence", "", *inner)))
