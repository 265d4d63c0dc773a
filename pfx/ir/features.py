"""The features that a model uses, and the gate that refuses those that a method, translation or writer does not accept.

Features are derived from the typed model, so what is added to it is refused until something lists it.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import chain, compress, count, islice, repeat
from operator import is_not, ne
from typing import Any, Literal, NamedTuple, get_args, get_origin
from weakref import finalize

from pfx.ir.base import Formalism, Node
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.columns import Columns, column
from pfx.ir.diagnostics import Code, Diagnostic, Inapplicable, Pointer, diagnose
from pfx.ir.expr import Count, Enabled, Op, reads_state
from pfx.ir.feature_names import HOLDERS, feature_of, in_words


class Use(NamedTuple):
    """One place where a feature is used, with the named parts around it in words: "station 'cpu' of component 'a'"."""

    pointer: Pointer = ()
    owner: str = ""


_Locate = Callable[[int], Use]
"""The place of an item in a list of values. It is called once for each trait, so the other places are never built."""

_known: dict[int, Mapping[str, Use]] = {}


def features(model: Node) -> Mapping[str, Use]:
    """Each feature of a model and of its components, with one place that uses it.

    The nodes of one sort are read together, a field at a time, and the answer is kept for as long as the model lives.
    """
    if id(model) not in _known:
        found: dict[str, Use] = {}
        for trait, locate, index in _of_nodes(type(model), [model], lambda _: Use()):
            if trait not in HOLDERS and (name := feature_of(trait)) not in found:
                found[name] = locate(index)
        _known[id(model)] = found
        finalize(model, _known.pop, id(model))
    return _known[id(model)]


def refusals(model: Node, accepts: Container[str], who: str, code: Code = INAPPLICABLE) -> list[Diagnostic]:
    """An error for each feature that `who`, such as "the method ctmc", does not accept, but none for its parts."""
    found: list[Diagnostic] = []
    for name, (pointer, owner) in features(model).items():
        if name not in accepts and not any(pointer[: len(outer.pointer)] == outer.pointer for outer in found):
            message = f"{who} does not support {name}" + (f", which {owner} uses" if owner else "")
            found.append(diagnose(code, message, pointer))
    return found


def require(model: Node, accepts: Container[str], who: str, code: Code = INAPPLICABLE) -> None:
    """The gate: raise `Inapplicable` with the `refusals`, if there are any."""
    if found := refusals(model, accepts, who, code):
        raise Inapplicable(found)


class _Field(NamedTuple):
    name: str
    key: str
    trait: str
    default: Any
    """`...` if the field is required."""
    is_text: bool
    """Whether a string in it is free text, such as a name. Any other string is a literal."""


@cache
def _fields(sort: type[Node]) -> list[_Field]:
    shared = Formalism.model_fields if issubclass(sort, Formalism) else {}
    return [
        _Field(
            name,
            info.serialization_alias or name,
            f"{'Formalism' if name in shared else sort.__name__}.{name}",
            ... if info.is_required() else info.get_default(call_default_factory=True),
            _holds_text(info.annotation),
        )
        for name, info in sort.model_fields.items()
    ]


def _holds_text(annotation: Any) -> bool:
    parts = get_args(annotation)
    if get_origin(annotation) is dict:
        parts = parts[1:]
    return annotation is str or (get_origin(annotation) is not Literal and any(map(_holds_text, parts)))


_Found = Iterator[tuple[str, _Locate, int]]


def _of_nodes(sort: type[Node], nodes: Sequence[Any], locate: _Locate) -> _Found:
    yield sort.__name__, locate, 0
    for field in _fields(sort):
        values, at = column(nodes, field.name), partial(_in_field, locate, field.key)
        if field.default is not ...:
            differs = is_not if field.default is None else ne
            if not any(map(differs, values, repeat(field.default))):
                continue
            values, at = _selected(values, map(differs, values, repeat(field.default)), at)
            # A literal stands for itself, not for its field.
            used = (i for i, value in enumerate(values) if field.is_text or not isinstance(value, str))
            yield from ((field.trait, at, i) for i in islice(used, 1))
        yield from _of_values(field, values, at)


def _of_values(field: _Field, values: Sequence[Any], locate: _Locate) -> _Found:
    sorts = dict.fromkeys(map(type, values))
    for sort in sorts:
        if sort in (int, float, bool) or (field.is_text and issubclass(sort, str)):
            continue
        same, at = _selected(values, (type(v) is sort for v in values), locate) if len(sorts) > 1 else (values, locate)
        if issubclass(sort, Node):
            yield from _of_nodes(sort, same, at)
        elif issubclass(sort, (Count, Enabled, Op)):
            yield from ((field.trait + "#", at, i) for i in islice(compress(count(), map(reads_state, same)), 1))
        elif issubclass(sort, str):
            yield from ((f"{field.trait}={value}", at, same.index(value)) for value in dict.fromkeys(same))
        elif sort is Columns:
            for number, nodes in enumerate(same):
                yield from _of_columns(nodes, partial(_in_collections, partial(_picked, at, [number]), [nodes]))
        elif issubclass(sort, (tuple, list, dict)):
            items = chain.from_iterable(map(dict.values, same) if issubclass(sort, dict) else same)
            yield from _of_values(field, list(items), partial(_in_collections, at, same))


def _selected(values: Sequence[Any], wanted: Iterable[bool], locate: _Locate) -> tuple[list[Any], Any]:
    flags = list(wanted)
    return list(compress(values, flags)), lambda index: locate(next(islice(compress(count(), flags), index, None)))


def _of_columns(nodes: Columns[Node], locate: _Locate) -> _Found:
    """Among plain nodes, the first to use a field or a literal stands for all that do."""
    if not nodes.is_plain:
        return _of_nodes(nodes.sort, nodes, locate)
    firsts = {0}
    for field in _fields(nodes.sort):
        values = nodes.fields.get(field.name, ())
        used = list(islice(compress(count(), map(ne, values, repeat(field.default))), 1))
        firsts.update(used)
        if not field.is_text and any(isinstance(values[index], str) for index in used):
            firsts.update(map(values.index, set(values)))
    picked = sorted(firsts)
    return _of_nodes(nodes.sort, [nodes[index] for index in picked], partial(_picked, locate, picked))


def _picked(locate: _Locate, indices: Sequence[int], index: int) -> Use:
    return locate(indices[index])


def _in_field(locate: _Locate, key: str, index: int) -> Use:
    pointer, owner = locate(index)
    return Use((*pointer, key), owner)


def _in_collections(locate: _Locate, collections: Sequence[Any], index: int) -> Use:
    number = 0
    while index >= len(collections[number]):
        index, number = index - len(collections[number]), number + 1
    (pointer, owner), items = locate(number), collections[number]
    if isinstance(items, dict):
        return Use((*pointer, list(items)[index]), owner)
    if (name := getattr(items[index], "name", None)) is None or not isinstance(items[index], Node):
        return Use((*pointer, index), owner)
    return Use((*pointer, name), f"{in_words(type(items[index]).__name__)} '{name}'" + (owner and f" of {owner}"))
