"""A document as plain dicts, lists and scalars, in the keys of a file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from pfx.formats.native.shapes import fields
from pfx.ir.base import Node
from pfx.ir.columns import Columns
from pfx.ir.expr import Op, is_number, show

_ALWAYS = object()
_AS_IT_IS = (str, int, type(None))


@cache
def _plan(node: type[Node]) -> list[tuple[str, str, Any]]:
    return [(key, field.attribute, _ALWAYS if field.required else field.default) for key, field in fields(node).items()]


class Records(Iterable[dict[str, Any]]):
    """The data of a long list of nodes, made as it is read."""

    def __init__(self, nodes: Columns[Node]) -> None:
        self.fields = [
            (key, nodes.fields[name], default) for key, name, default in _plan(nodes.sort) if name in nodes.fields
        ]
        """The key, values and default of each field that is in use."""

    def __iter__(self) -> Iterator[dict[str, Any]]:
        keys, columns, defaults = zip(*self.fields, strict=True)
        for row in zip(*columns, strict=True):
            yield {key: to_data(v) for key, v, default in zip(keys, row, defaults, strict=True) if v != default}


def to_data(value: Any) -> Any:
    """What a file holds of a document or of a part of one. Fields at their default are left out."""
    if isinstance(value, _AS_IT_IS):
        return value
    if isinstance(value, float):
        return float(value) + 0.0  # neither a NumPy scalar nor -0.0
    if isinstance(value, (tuple, list)):
        return [to_data(item) for item in value]
    if isinstance(value, dict):
        return {key: to_data(item) for key, item in value.items()}
    if isinstance(value, Node):
        given = value.__dict__
        return {key: to_data(given[name]) for key, name, default in _plan(type(value)) if given[name] != default}
    if isinstance(value, Columns):
        return Records(value)
    if isinstance(value, Op) and value.op == "neg" and is_number(value.args[0]):
        return to_data(-value.args[0])  # as it will be read back
    return show(value)
