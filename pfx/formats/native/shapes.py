"""The structure of the native format, read off the pydantic models. Every spelling and the XSD follow it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pfx.ir.base import Formalism, Label, Node, Servers, Value
from pfx.ir.document import Document


@dataclass(frozen=True)
class Scalar:
    """One value. A "label" is text that is not empty; a "word" is one of `words`."""

    type: Literal["expression", "label", "text", "flag", "whole", "real", "word"]
    words: tuple[str, ...] = ()


@dataclass(frozen=True)
class ListOf:
    """A list. With `or_single`, one item may stand in its place, and means something else than a list of one."""

    item: Shape
    or_single: bool = False


@dataclass(frozen=True)
class TableOf:
    """A mapping from names."""

    item: Shape
    nullable: bool = False


@dataclass(frozen=True)
class Record:
    node: type[Node]


@dataclass(frozen=True, eq=False)
class OneOf:
    """A record whose `kind` says which."""

    kinds: Mapping[str, type[Node]]

    @property
    def name(self) -> str:
        """What the schemas call it."""
        return "Model" if all(issubclass(node, Formalism) for node in self.kinds.values()) else "Term"


Shape = Scalar | ListOf | TableOf | Record | OneOf


@dataclass(frozen=True)
class Field:
    key: str
    attribute: str
    shape: Shape
    required: bool
    nullable: bool
    default: Any


_SCALARS: dict[Any, Scalar] = {
    str: Scalar("text"),
    bool: Scalar("flag"),
    int: Scalar("whole"),
    float: Scalar("real"),
}
_MARKED = {
    id(get_args(Value)[1]): Scalar("expression"),
    id(get_args(Servers)[1]): Scalar("expression", ("infinite",)),
    id(get_args(Label)[1]): Scalar("label"),
}
"""The types that are known by the first mark that annotates them."""


def _alternatives(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _shape(annotation: Any) -> Shape:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _MARKED.get(id(arguments[1])) or _shape(arguments[0])
    if origin is tuple:
        return ListOf(_shape(arguments[0]))
    if origin is dict:
        return TableOf(_shape(arguments[1]), NoneType in _alternatives(arguments[1]))
    if origin is Literal:
        return Scalar("word", arguments) if isinstance(arguments[0], str) else Scalar("whole")
    if origin is None:
        return _SCALARS.get(annotation) or Record(annotation)
    options = [option for option in arguments if option is not NoneType]
    if len(options) == 1:
        return _shape(options[0])
    if get_origin(options[-1]) is tuple:
        return ListOf(_shape(options[0]), or_single=True)
    return OneOf({option.model_fields["kind"].default: option for option in options})


def is_tag(node: type[Node], key: str) -> bool:
    """Whether a key says what its record is. Python supplies it, but a file must always have it."""
    return key == "pfx" or (key == "kind" and len(get_args(node.model_fields[key].annotation)) == 1)


@cache
def fields(node: type[Node]) -> dict[str, Field]:
    """A record's fields by key, in the order of a file: the tag, its own, and then those that all models share."""
    hints = get_type_hints(node, include_extras=True)
    own = vars(node).get("__annotations__") or hints
    found = []
    for attribute, info in node.model_fields.items():
        key, hint = info.serialization_alias or attribute, hints[attribute]
        required = info.is_required() or is_tag(node, key)
        found.append(Field(key, attribute, _shape(hint), required, NoneType in _alternatives(hint), info.default))
    found.sort(key=lambda field: (not (field.key == "kind" and is_tag(node, "kind")), field.attribute not in own))
    return {field.key: field for field in found}


def records(shape: Shape) -> list[type[Node]]:
    """The kinds of record that a shape holds directly."""
    if isinstance(shape, ListOf | TableOf):
        return records(shape.item)
    if isinstance(shape, Scalar):
        return []
    return [shape.node] if isinstance(shape, Record) else list(shape.kinds.values())


def all_records() -> list[type[Node]]:
    """Every kind of record in a document, the document first."""
    found: list[type[Node]] = [Document]
    for node in found:
        for field in fields(node).values():
            found.extend(inner for inner in records(field.shape) if inner not in found)
    return found
