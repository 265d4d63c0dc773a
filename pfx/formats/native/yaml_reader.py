"""Reading the native format from YAML. Each field types its own value, so `no` can be a name and `1e-3` a rate."""

from __future__ import annotations

import re
from typing import Any

from pfx.formats.format import ReadOptions
from pfx.formats.json_input import REFUSED
from pfx.formats.native.building import build, deepest
from pfx.formats.native.faults import Wording, kind_meant, nearest
from pfx.formats.native.scalars import from_text
from pfx.formats.native.shapes import ListOf, OneOf, Record, Scalar, Shape, TableOf, fields
from pfx.formats.native.yaml_tree import QUOTE_HINT, Plain, YamlTree
from pfx.formats.source import Source
from pfx.ir.codes import SYNTAX
from pfx.ir.diagnostics import diagnose
from pfx.ir.document import Document

_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_COMMENTED_OUT = re.compile(r"""[^:\n]*+:[ \t]++#[^\s#]""")


def read(source: Source, options: ReadOptions) -> Document:
    tree = YamlTree(source, deepest())
    data = _Typing(source, tree).typed(tree.data, Record(Document))
    return build(source, data, tree.locate, tree.faults, Wording(expression_hint=QUOTE_HINT))


class _Typing:
    def __init__(self, source: Source, tree: YamlTree) -> None:
        self._source, self._tree = source, tree

    def typed(self, value: Any, shape: Shape) -> Any:
        """The value with the types of its fields. What does not fit its shape is left for `build` to report."""
        if isinstance(value, str):
            shape = shape.item if isinstance(shape, ListOf) and shape.or_single else shape
            text = str.__str__(value)
            return from_text(text, shape) if type(value) is Plain and isinstance(shape, Scalar) else text
        if isinstance(value, list):
            return [self.typed(item, shape.item) for item in value] if isinstance(shape, ListOf) else value
        if isinstance(shape, TableOf):
            return {key: self._member(value, key, shape.item, shape.nullable) for key in value}
        if isinstance(shape, OneOf) and (kind := kind_meant(value, shape)):
            shape = Record(shape.kinds[kind])
        if not isinstance(shape, Record):
            return value
        known, typed = fields(shape.node), {}
        for key in value:
            field = known.get(key) or known.get(nearest(key, tuple(k for k in known if k not in value)) or "")
            typed[key] = self._member(value, key, field.shape, field.nullable) if field else value[key]
        return typed

    def _member(self, mapping: dict[str, Any], key: str, shape: Shape, nullable: bool) -> Any:
        value = mapping[key]
        if type(value) is not Plain or value not in _NULLS:
            return self.typed(value, shape)
        offset = self._tree.offset(mapping, key)
        # `guard: #queue > 0` would otherwise be a transition with no guard.
        if not value and isinstance(shape, Scalar) and _COMMENTED_OUT.match(self._tree.text, offset):
            message = f"'{key}' has no value, because YAML reads everything after # as a comment"
            self._tree.faults.append(diagnose(SYNTAX, message, self._source.locate(offset), "put it in quotes"))
            return REFUSED
        if nullable:
            return None
        if isinstance(shape, TableOf) or (isinstance(shape, ListOf) and not shape.or_single):
            return {} if isinstance(shape, TableOf) else []
        return str.__str__(value) if isinstance(shape, Scalar) and shape.type in ("label", "text") else None
