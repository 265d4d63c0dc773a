"""Positions for the nodes of a written JSIM model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping

from pfx.ir.base import Point

_MARGIN, _WIDTH, _HEIGHT = 40, 160, 100


def positions(links: Mapping[str, Iterable[str]], roots: Iterable[str], given: Mapping[str, Point]) -> dict[str, Point]:
    """A position for every node. Those without one go in columns, by their distance from the roots, below the rest."""
    shift_x = max(0.0, -min((point.x for point in given.values()), default=0))
    shift_y = max(0.0, -min((point.y for point in given.values()), default=0))
    placed = {name: Point(x=point.x + shift_x, y=point.y + shift_y) for name, point in given.items()}
    top = max((point.y + _HEIGHT for point in placed.values()), default=_MARGIN)
    column: dict[str, int] = {}
    filled: Counter[int] = Counter()
    for root in (*roots, *links):
        pending = [] if root in column else [root]
        column.setdefault(root, 0)
        for name in pending:
            for target in links[name]:
                if target not in column:
                    column[target] = column[name] + 1
                    pending.append(target)
            if name not in placed:
                placed[name] = Point(
                    x=float(_MARGIN + _WIDTH * column[name]), y=float(top + _HEIGHT * filled[column[name]])
                )
                filled[column[name]] += 1
    return placed
