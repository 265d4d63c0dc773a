"""A net under construction, drawn as one box of columns for each station."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pfx.ir.base import Point
from pfx.ir.expr import Expr, add
from pfx.ir.names import NameSpace
from pfx.ir.net import Arc, Place, Transition

Cell = tuple[str, float]
"""A station, and a column of its box. Columns are drawn in increasing order, with no gaps."""

End = str | tuple[str, Expr]
"""A place, or a place with the multiplicity of its arc."""

_COLUMN_WIDTH, _ROW_HEIGHT, _MARGIN = 130, 80, 60
_BOXES_IN_A_ROW = 3


class NetDraft:
    """Places and transitions as they are added. No node takes one of the `reserved` names."""

    def __init__(self, reserved: Iterable[str]) -> None:
        self._names = NameSpace(str, reserved)
        self._places: dict[str, tuple[Cell, int]] = {}
        self._tokens: dict[str, Expr] = {}
        self._transitions: list[tuple[Cell, int, dict[str, Any]]] = []
        self._arcs: dict[str, Arc] = {}
        self._boxes: dict[str, dict[float, int]] = {}

    def _next_row(self, cell: Cell) -> int:
        heights = self._boxes.setdefault(cell[0], {})
        row = heights.get(cell[1], 0)
        heights[cell[1]] = row + 1
        return row

    def place(self, name: str, cell: Cell, tokens: Expr = 0) -> str:
        name = self._names.fresh(name)
        self._places[name] = cell, self._next_row(cell)
        self._arcs[name] = Arc(place=name)
        self._tokens[name] = tokens
        return name

    def tokens(self, place: str) -> Expr:
        return self._tokens[place]

    def mark(self, place: str, tokens: Expr) -> None:
        self._tokens[place] = tokens

    def transition(
        self,
        name: str,
        cell: Cell,
        inputs: Sequence[End],
        outputs: Sequence[End],
        fields: Mapping[str, Any],
        inhibitors: Sequence[End] = (),
    ) -> str:
        name = self._names.fresh(name)
        arcs = {"inputs": inputs, "outputs": outputs, "inhibitors": inhibitors}
        joined = {kind: self._joined(ends) for kind, ends in arcs.items() if ends}
        self._transitions.append((cell, self._next_row(cell), {"name": name, **fields, **joined}))
        return name

    def _joined(self, ends: Sequence[End]) -> tuple[Arc, ...]:
        arcs: dict[str, Arc] = {}
        for end in ends:
            arc = self._arcs[end] if isinstance(end, str) else Arc(place=end[0], multiplicity=end[1])
            if arc.place in arcs:
                arc = arc.replace(multiplicity=add([arcs[arc.place].multiplicity, arc.multiplicity]))
            arcs[arc.place] = arc
        return tuple(arcs.values())

    def _rank_priorities(self) -> None:
        """A net's priorities are whole numbers."""
        levels = sorted({fields["priority"] for _, _, fields in self._transitions if "priority" in fields})
        if any(isinstance(level, float) for level in levels):
            ranks = {level: rank for rank, level in enumerate(levels, 1)}
            for _, _, fields in self._transitions:
                if "priority" in fields:
                    fields["priority"] = ranks[fields["priority"]]

    def finished(self, stations: Iterable[str]) -> tuple[tuple[Place, ...], tuple[Transition, ...]]:
        """The boxes of `stations` come first, in that order."""
        self._rank_priorities()
        corners = self._corners([*dict.fromkeys([*(name for name in stations if name in self._boxes), *self._boxes])])

        def position(cell: Cell, row: int) -> Point:
            x, y = corners[cell]
            return Point(x=float(x), y=float(y + row * _ROW_HEIGHT))

        places = (Place(name=p, tokens=self._tokens[p], position=position(*at)) for p, at in self._places.items())
        transitions = (Transition(position=position(cell, row), **fields) for cell, row, fields in self._transitions)
        return tuple(places), tuple(transitions)

    def _corners(self, stations: list[str]) -> dict[Cell, tuple[int, int]]:
        """The top of each column. Boxes run left to right in rows, and a column is centred in its row."""
        across = max(_BOXES_IN_A_ROW, math.isqrt(len(stations) // 2))
        corners, top = {}, _MARGIN
        for first in range(0, len(stations), across):
            row = stations[first : first + across]
            tallest = max(height for station in row for height in self._boxes[station].values())
            left = _MARGIN
            for station in row:
                for column, height in sorted(self._boxes[station].items()):
                    corners[station, column] = left, top + (tallest - height) * _ROW_HEIGHT // 2
                    left += _COLUMN_WIDTH
                left += _COLUMN_WIDTH // 2
            top += (tallest + 1) * _ROW_HEIGHT
        return corners
