"""A graph of dataclass objects as one block of 64-bit words, which machine code can read and change.

An object is a word for each field. A field holds an integer, a float or an address: that of another object, that of a
list's first item, or 0 for None. The word before a list's first item is its length.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from operator import attrgetter
from types import UnionType
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.int64]
_WORD = 8


class Field(NamedTuple):
    """`holds` is int, bool, float or a dataclass: the field's own type, or with `is_list` that of its items."""

    position: int
    holds: type
    is_list: bool


@cache
def fields_of(struct: type) -> dict[str, Field]:
    found = {}
    for position, (name, hint) in enumerate(get_type_hints(struct).items()):
        is_list = get_origin(hint) is list
        holds = get_args(hint)[0] if is_list or isinstance(hint, UnionType) else hint
        found[name] = Field(position, int if holds is not bool and issubclass(holds, int) else holds, is_list)
    return found


@cache
def _reader(struct: type) -> Callable[[Any], tuple[Any, ...]]:
    names = list(fields_of(struct))
    return attrgetter(*names) if names[1:] else lambda item: (getattr(item, names[0]),)


class Image:
    """The layout of all that `root` and the `others` lead to. The cost is linear in its size.

    `root` comes first, and then the `others` in their order. They may be lists, if an object refers to them.
    """

    def __init__(self, root: object, others: Iterable[object] = ()) -> None:
        self._starts: dict[int, int] = {}
        self._words: list[int] = []
        self._floats: dict[int, float] = {}
        self._addresses: list[int] = []
        self._unwritten: list[object] = []
        self._filled: set[int] = set()
        self.objects: dict[type, list[Any]] = {}
        for item in (root, *others):
            self._reserved(item) if isinstance(item, list) else self._placed(item)
        self._words.append(0)
        self._empty_list = len(self._words)
        while self._unwritten:
            self._write(self._unwritten.pop())
        self._template = np.array([*self._words, *[0] * 8], dtype=np.int64)  # the spare words part two threads' data
        self._template.view(np.float64)[list(self._floats)] = list(self._floats.values())
        self._relocated = np.array(self._addresses, dtype=np.intp)
        del self._words, self._floats, self._addresses, self._filled

    def _placed(self, item: Any) -> int:
        if id(item) not in self._starts:
            self._starts[id(item)] = len(self._words)
            self._words += [0] * len(fields_of(item.__class__))
            self._unwritten.append(item)
            self.objects.setdefault(type(item), []).append(item)
        return self._starts[id(item)]

    def _write(self, item: Any) -> None:
        start = self._starts[id(item)]
        for field, value in zip(fields_of(item.__class__).values(), _reader(item.__class__)(item), strict=True):
            if field.is_list:
                self._point(start + field.position, self._listed(value, field.holds) if value else self._empty_list)
            elif value:
                self._put(start + field.position, value, field.holds)

    def _listed(self, items: list[Any], holds: type) -> int:
        first = self._reserved(items)
        if first not in self._filled:
            self._filled.add(first)
            for position, value in enumerate(items, first):
                self._put(position, value, holds)
        return first

    def _reserved(self, items: list[Any]) -> int:
        if id(items) not in self._starts:
            self._starts[id(items)] = len(self._words) + 1
            self._words += [len(items), *[0] * len(items)]
        return self._starts[id(items)]

    def _put(self, position: int, value: Any, holds: type) -> None:
        if holds is float:
            self._floats[position] = value
        elif holds in (int, bool):
            self._words[position] = int(value)
        else:
            self._point(position, self._placed(value))

    def _point(self, position: int, target: int) -> None:
        self._words[position] = _WORD * target
        self._addresses.append(position)

    def position(self, item: Any, field: str) -> int:
        return self._starts[id(item)] + fields_of(item.__class__)[field].position

    def first_item(self, items: list[Any]) -> int:
        """The position of the first item of a list that is not empty."""
        return self._starts[id(items)]

    def positions(self, items: Iterable[object], field: str) -> NDArray[np.intp]:
        return np.fromiter((self.position(item, field) for item in items), np.intp)

    def copy(self) -> Words:
        """A block whose addresses lead into itself. It must not be copied again, nor moved."""
        block = self._template.copy()
        block[self._relocated] += address_of(block)
        return block


def address_of(array: NDArray[Any]) -> int:
    address: int = array.__array_interface__["data"][0]
    return address


def new_lists(count: int, length: int) -> tuple[NDArray[np.float64], Words]:
    """Lists of zeros outside any block: their items as rows, and the addresses for fields. Unused pages are free."""
    words = np.zeros((count, length + 1), dtype=np.int64)
    words[:, 0] = length
    return words.view(np.float64)[:, 1:], address_of(words) + _WORD * (1 + (length + 1) * np.arange(count))


def new_chain(struct: type, link: str, count: int, onto: int) -> Words:
    """Objects of zeros outside any block. The field `link` of each leads to the next, or at last to `onto`."""
    size = len(fields_of(struct))
    words = np.zeros((count, size), dtype=np.int64)
    words[:, fields_of(struct)[link].position] = np.append(address_of(words) + _WORD * size * np.arange(1, count), onto)
    return words
