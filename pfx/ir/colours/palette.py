"""A net's colour classes, with each colour as its position in its class. Sizes may still be parameters."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from pfx.ir.expr import Expr, add, apply, is_number, substitute
from pfx.ir.net import ColourClass, Colours, Gspn
from pfx.ir.rewriting import constant

ALL = "all"
"""In a tuple, every colour of the class."""

_NUMERAL = re.compile("0|-?[1-9][0-9]{0,15}")


class Run(NamedTuple):
    """The colours of a class from position `start` up to but not including `stop`: a list, or a numbered range."""

    name: str | None
    start: Expr
    stop: Expr
    listed: tuple[str, ...]
    prefix: str
    first: Expr
    last: Expr | None


def simplified(expr: Expr) -> Expr:
    return substitute(expr, lambda leaf: leaf)


def parts_of(declared: ColourClass) -> tuple[Colours, ...]:
    return declared.subclasses or (declared,)


class Sort:
    """One class."""

    def __init__(self, declared: ColourClass) -> None:
        self.name, self.circular = declared.name, declared.circular
        self.runs: list[Run] = []
        self.size: Expr = 0
        self._listed: dict[str, Expr] = {}
        for part in parts_of(declared):
            first, last = simplified(part.first), None if part.last is None else simplified(part.last)
            length = len(part.colours) if last is None else apply("max", 0, add((apply("-", last, first), 1)))
            start, self.size = self.size, add((self.size, length))
            name = None if part is declared else getattr(part, "name", None)
            self.runs.append(Run(name, start, self.size, part.colours, part.prefix, first, last))
            self._listed.update((colour, add((start, offset))) for offset, colour in enumerate(part.colours))
        self.subclasses = {run.name: run for run in self.runs if run.name}

    def positions(self, colour: str) -> Iterator[Expr]:
        """Where a colour stands. A range whose bound has no value yet is taken to reach it."""
        if colour in self._listed:
            yield self._listed[colour]
        for run in self.runs:
            if run.last is not None and colour.startswith(run.prefix) and _NUMERAL.fullmatch(colour, len(run.prefix)):
                number = int(colour[len(run.prefix) :])
                if apply("<", number, run.first) is not True and apply(">", number, run.last) is not True:
                    yield add((run.start, apply("-", number, run.first)))

    def position(self, colour: str) -> Expr | None:
        return next(self.positions(colour), None)

    @cached_property
    def colours(self) -> list[str]:
        """The names in order. Raises `NeedsValues` while a bound is a parameter."""
        found: list[str] = []
        for run in self.runs:
            numbers = () if run.last is None else range(int(constant(run.first)), int(constant(run.last)) + 1)
            found += [*run.listed, *(f"{run.prefix}{number}" for number in numbers)]
        return found

    def some_colours(self) -> Iterator[str]:
        """The listed colours and the ends of each range, for a suggestion."""
        for run in self.runs:
            yield from run.listed[:1000]
            ends = () if run.last is None else (run.first, run.last)
            yield from (f"{run.prefix}{end:.0f}" for end in ends if is_number(end))


class Palette:
    """The classes, variables and coloured places of a net whose declarations are valid."""

    def __init__(self, net: Gspn) -> None:
        self.sorts = {declared.name: Sort(declared) for declared in net.classes}
        self.variables = {name: self.sorts[sort] for name, sort in net.variables.items()}
        self.domains = {place.name: tuple(map(self.sorts.__getitem__, place.domain)) for place in net.places}

    def sorts_with(self, colour: str) -> list[Sort]:
        return [sort for sort in self.sorts.values() if sort.position(colour) is not None]
