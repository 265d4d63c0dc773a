"""What is wrong with a model that was given as Python data, in the words that a file's faults get."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

from pfx.formats.native.faults import Inspection, Wording
from pfx.formats.native.shapes import ListOf, OneOf, Record, Shape, TableOf, fields, is_tag, records
from pfx.ir.base import Node
from pfx.ir.codes import BAD_VALUE
from pfx.ir.diagnostics import Diagnostic, InvalidModel, Pointer
from pfx.ir.document import Document
from pfx.ir.expr import Count, Enabled, Name, Op, show


def plain(value: Any, shape: Shape | None) -> Any:
    """The data as a file would give it: dicts with the file's keys, lists, and Python's own numbers."""
    if isinstance(value, Name | Count | Enabled | Op):
        return show(value)
    if isinstance(value, Node):
        node, given = type(value), vars(value)
        own = {key: given[field.attribute] for key, field in fields(node).items()}
        return plain({k: v for k, v in own.items() if is_tag(node, k) or v != fields(node)[k].default}, Record(node))
    if isinstance(value, Mapping):
        return _mapping(value, shape)
    if isinstance(value, str | bytes | bool):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, Iterable) and getattr(value, "ndim", None) != 0:
        return [plain(item, shape.item if isinstance(shape, ListOf) else None) for item in value]
    return value


def _mapping(value: Mapping[Any, Any], shape: Shape | None) -> dict[str, Any]:
    for key in value:
        if not isinstance(key, str):
            raise InvalidModel.of(BAD_VALUE, f"the key {key!r} must be text", hint="put it in quotes")
    if not isinstance(shape, Record | OneOf):
        return {key: plain(item, shape.item if isinstance(shape, TableOf) else None) for key, item in value.items()}
    nodes = [node for name, node in getattr(shape, "kinds", {}).items() if name == value.get("kind")] or records(shape)
    known = {name: field for node in nodes for field in fields(node).values() for name in (field.attribute, field.key)}
    found = {}
    for name, item in value.items():
        field = known.get(name)
        key = field.key if field and field.key not in value else name
        found[key] = plain(item, field.shape if field else None)
    return found


def faults(data: Any, shape: Shape, at: Pointer) -> list[Diagnostic]:
    """The faults of structure in `plain` data. With no line to point at, each message gives the path to its part."""
    inspection = Inspection(lambda pointer: pointer, Wording())
    inspection.visit(data, shape, at)

    def with_path(fault: Diagnostic) -> Diagnostic:
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in fault.pointer).lstrip(".")
        pointer = fault.pointer[1:] if fault.pointer[:1] == ("model",) else fault.pointer
        return replace(fault, message=f"{fault.message} (at {path})" if "." in path else fault.message, pointer=pointer)

    return list(map(with_path, inspection.faults))


def document_faults(data: Any) -> list[Diagnostic]:
    if not isinstance(data, Mapping):
        return list(InvalidModel.of(BAD_VALUE, f"a document must be a dict, but is {data!r:.60}").diagnostics)
    try:
        return faults({"pfx": 1, **plain(data, Record(Document))}, Record(Document), ())
    except InvalidModel as error:
        return list(error.diagnostics)
    except RecursionError:
        return list(InvalidModel.of(BAD_VALUE, "the data is nested too deeply, or contains itself").diagnostics)
