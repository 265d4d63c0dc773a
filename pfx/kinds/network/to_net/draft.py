"""A net under construction, drawn as one box of columns for each station."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pfx.ir.base import Point
from pfx.ir.expr import Expr
from pfx.ir.names import NameSpace
from pfx.ir.net import Arc, Place, Transition

Cell = tuple[str, float]
"""A station, and a column of its box. Columns are drawn in increasing order, with no gaps."""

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
        inputs: Sequence[str],
        outputs: Sequence[str],
        fields: Mapping[str, Any],
        inhibitors: Sequence[str] = (),
    ) -> str:
        name = self._names.fresh(name)
        arcs = {"inputs": inputs, "outputs": outputs, "inhibitors": inhibitors}
        joined = {kind: tuple(self._arcs[place] for place in places) for kind, places in arcs.items() if places}
        self._transitions.append((cell, self._next_row(cell), {"name": name, **fields, **joined}))
        return name

    def finished(self, stations: Iterable[str]) -> tuple[tuple[Place, ...], tuple[Transition, ...]]:
        corners = self._corners([station for station in stations if station in self._boxes])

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
