"""A long list of nodes of one sort, kept a field at a time.

A node takes about a kilobyte, and microseconds to make. A chain that is written out has millions of edges, so its
lists hold a few pointers for each, and make a node only when someone asks for it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain
from operator import attrgetter
from types import NoneType
from typing import Annotated, Any, TypeVar, get_args, get_type_hints, overload

from pydantic import GetPydanticSchema, TypeAdapter, ValidationError
from pydantic_core import core_schema

from pfx.ir.base import FrozenDict, Node

_Node = TypeVar("_Node", bound=Node)

SHORTEST = 1000
"""A list with fewer nodes is a plain tuple."""


class Columns(Sequence[_Node]):
    """Behaves as the tuple of its nodes. `fields` has the values of each field that is not always at its default."""

    def __init__(self, sort: type[_Node], fields: Mapping[str, Sequence[Any]], is_plain: bool | None = None) -> None:
        self.sort, self.fields, self._is_plain = sort, fields, is_plain

    @property
    def is_plain(self) -> bool:
        """Whether every expression in the nodes is a plain number."""
        if self._is_plain is None:
            self._is_plain = all(map(_is_plain, self.fields.values()))
        return self._is_plain

    def __len__(self) -> int:
        return len(next(iter(self.fields.values())))

    @overload
    def __getitem__(self, index: int) -> _Node: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[_Node, ...]: ...
    def __getitem__(self, index: int | slice) -> _Node | tuple[_Node, ...]:
        if isinstance(index, slice):
            return tuple(map(self.__getitem__, range(len(self))[index]))
        node: _Node = _blank(self.sort).replace(**{name: values[index] for name, values in self.fields.items()})
        return node

    def __iter__(self) -> Iterator[_Node]:
        blank, names = _blank(self.sort), list(self.fields)
        rows = zip(*self.fields.values(), strict=True)
        return (blank.model_copy(update=dict(zip(names, row, strict=True))) for row in rows)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Columns) and other.sort is self.sort:
            return all(list(column(self, name)) == list(column(other, name)) for name in {*self.fields, *other.fields})
        return isinstance(other, tuple) and len(other) == len(self) and tuple(self) == other

    def __hash__(self) -> int:
        return hash((len(self), self[:8]))

    def __add__(self, other: Iterable[_Node]) -> tuple[_Node, ...]:
        return (*self, *other)

    def __radd__(self, other: Iterable[_Node]) -> tuple[_Node, ...]:
        return (*other, *self)

    def __repr__(self) -> str:
        return repr(tuple(self))


def _is_plain(values: Iterable[Any]) -> bool:
    sorts = set(map(type, values))
    if FrozenDict in sorts:
        sorts.update(map(type, chain.from_iterable(map(dict.values, values))))
    return sorts <= {str, int, float, bool, NoneType, FrozenDict}


@cache
def _blank(sort: type[_Node]) -> _Node:
    return sort.model_construct(None, **{name: None for name, info in sort.model_fields.items() if info.is_required()})


def nodes_from(sort: type[_Node], **fields: Sequence[Any]) -> tuple[_Node, ...]:
    """The nodes with these values, which must be valid and plain. To its users the result is a tuple."""
    nodes: Any = Columns(sort, fields, is_plain=True)
    return tuple(nodes) if len(nodes) < SHORTEST else nodes


def column(nodes: Sequence[Node], name: str) -> Sequence[Any]:
    """One field of every node."""
    if not isinstance(nodes, Columns):
        return list(map(attrgetter(name), nodes))
    return nodes.fields[name] if name in nodes.fields else [nodes.sort.model_fields[name].default] * len(nodes)


def is_unused(nodes: Sequence[Node], *names: str) -> bool:
    """Whether these fields are at their defaults in every node."""
    if isinstance(nodes, Columns):
        names = tuple(name for name in names if name in nodes.fields)
    defaults = {name: type(node).model_fields[name].default for node in nodes[:1] for name in names}
    return all(value == default for name, default in defaults.items() for value in column(nodes, name))


@cache
def _validator(sort: type[Node], name: str) -> TypeAdapter[list[Any]]:
    return TypeAdapter(list[get_type_hints(sort, include_extras=True)[name]])  # type: ignore[misc,arg-type]


def _validated(sort: type[Node], rows: list[dict[str, Any]]) -> Columns[Any] | None:
    """None if the rows have a fault, which pydantic will then find and word node by node."""
    names = {info.serialization_alias or name: name for name, info in sort.model_fields.items()}
    used, fields = set(chain.from_iterable(rows)), {}
    for key, name in names.items():
        info = sort.model_fields[name]
        given = [row[key] for row in rows if key in row] if key in used else []
        if len(given) < len(rows) and info.is_required():
            return None
        if given:
            try:
                fields[name] = _validator(sort, name).validate_python(given)
            except ValidationError:
                return None
        if 0 < len(given) < len(rows):
            values = iter(fields[name])
            fields[name] = [next(values) if key in row else info.default for row in rows]
    return Columns(sort, fields) if used <= names.keys() else None


def _schema(annotation: Any, handler: Any) -> core_schema.CoreSchema:
    sort, by_node = get_args(annotation)[0], handler(annotation)

    def validate(value: Any, validate_each: Any) -> Any:
        if isinstance(value, Columns):
            return value
        is_long = isinstance(value, list) and len(value) >= SHORTEST and set(map(type, value)) == {dict}
        return (is_long and _validated(sort, value)) or validate_each(value)

    as_tuple = core_schema.wrap_serializer_function_ser_schema(lambda nodes, dump: dump(tuple(nodes)), schema=by_node)
    return core_schema.no_info_wrap_validator_function(validate, by_node, serialization=as_tuple)


Many = Annotated[tuple[_Node, ...], GetPydanticSchema(_schema)]
"""A field with a tuple of nodes that may be very long. The nodes' fields must not hold further nodes."""
