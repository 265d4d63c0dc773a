"""Rectangles, and short paths that avoid them. Lengths are in points, and a position is x + yj, with y downwards."""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, islice, pairwise, product
from typing import NamedTuple

_CELL = 150
_CLEARANCE, _LANE, _SQUEEZE = 7, 6, 2
_BEND_COST = 12
_MOST_IN_THE_WAY = 80


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @staticmethod
    def around(centre: complex, size: complex) -> Box:
        low, high = centre - size / 2, centre + size / 2
        return Box(low.real, low.imag, high.real, high.imag)

    @staticmethod
    def enclosing(boxes: Iterable[Box]) -> Box:
        left, top, right, bottom = zip(*boxes, strict=True)
        return Box(min(left), min(top), max(right), max(bottom))

    @staticmethod
    def spanning(a: complex, b: complex) -> Box:
        return Box(min(a.real, b.real), min(a.imag, b.imag), max(a.real, b.real), max(a.imag, b.imag))

    @property
    def centre(self) -> complex:
        return complex(self.left + self.right, self.top + self.bottom) / 2

    @property
    def size(self) -> complex:
        return complex(self.right - self.left, self.bottom - self.top)

    def grown(self, margin: float) -> Box:
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def corners(self) -> list[complex]:
        return [complex(x, y) for x in (self.left, self.right) for y in (self.top, self.bottom)]

    def holds(self, point: complex) -> bool:
        return self.left < point.real < self.right and self.top < point.imag < self.bottom

    def overlaps(self, other: Box) -> bool:
        across = self.left < other.right and other.left < self.right
        return across and self.top < other.bottom and other.top < self.bottom

    def cut_by(self, a: complex, b: complex) -> bool:
        """Whether the segment from a to b passes through it: no axis separates them."""
        if not self.overlaps(Box.spanning(a, b)):
            return False
        along, aside, half = b - a, self.centre - a, self.size / 2
        reach = half.real * abs(along.imag) + half.imag * abs(along.real)
        return abs(along.real * aside.imag - along.imag * aside.real) <= reach


def _cells(box: Box) -> Iterable[tuple[int, int]]:
    columns = range(int(box.left // _CELL), int(box.right // _CELL) + 1)
    return product(columns, range(int(box.top // _CELL), int(box.bottom // _CELL) + 1))


def _cells_along(a: complex, b: complex) -> Iterator[tuple[int, int]]:
    steps = int(abs(b - a) // _CELL) + 1
    for step in range(steps):
        yield from _cells(Box.spanning(a + (b - a) * step / steps, a + (b - a) * (step + 1) / steps))


class Page:
    """The boxes and lines that are drawn so far, filed by the squares of a grid so that a look-up is local."""

    def __init__(self, boxes: Iterable[Box] = ()) -> None:
        self._boxes: dict[tuple[int, int], list[Box]] = defaultdict(list)
        self._segments: dict[tuple[int, int], list[tuple[complex, complex]]] = defaultdict(list)
        self._passed: Counter[tuple[Box, int]] = Counter()
        """How many paths turn at each corner. The next one turns further out."""
        for box in boxes:
            self.add(box)

    def add(self, box: Box) -> None:
        for cell in _cells(box):
            self._boxes[cell].append(box)

    def add_line(self, points: Sequence[complex]) -> None:
        for segment in pairwise(points):
            for cell in set(_cells_along(*segment)):
                self._segments[cell].append(segment)

    def _touching(self, box: Box) -> list[Box]:
        near = dict.fromkeys(other for cell in _cells(box) for other in self._boxes.get(cell, ()))
        return list(filter(box.overlaps, near))

    def overlaps(self, box: Box) -> int:
        return len(self._touching(box))

    def crossings(self, box: Box) -> int:
        return len({ends for cell in _cells(box) for ends in self._segments.get(cell, ()) if box.cut_by(*ends)})

    def is_free(self, point: complex) -> bool:
        return not self.overlaps(Box.spanning(point, point))

    def in_the_way(self, a: complex, b: complex) -> list[Box]:
        """The boxes that a segment cuts, apart from those in which it starts or ends."""
        near = dict.fromkeys(box for cell in _cells_along(a, b) for box in self._boxes.get(cell, ()))
        return [box for box in near if box.cut_by(a, b) and not box.holds(a) and not box.holds(b)]

    def route(self, points: Sequence[complex]) -> list[complex]:
        """A path through the points, with detours round the boxes. A bend that lies in a box is left out."""
        kept = [points[0], *filter(self.is_free, points[1:-1]), points[-1]]
        return [points[0], *(point for a, b in pairwise(kept) for point in self._detour(a, b))]

    def _turns_round(self, box: Box) -> Iterator[tuple[complex, int]]:
        """A free point off each corner that has one, outside the paths that turn there if there is room."""
        for corner in range(4):
            margins = [_CLEARANCE + _LANE * lane for lane in range(self._passed[box, corner], -1, -1)]
            spots = (box.grown(margin).corners()[corner] for margin in (*margins, _SQUEEZE))
            for spot in islice(filter(self.is_free, spots), 1):
                yield spot, corner

    def _detour(self, start: complex, end: complex) -> list[complex]:
        """The turns and the end of a shortest path, or the end alone if there is none.

        This is A* over the corners of boxes. A step is tested only when it is taken, and a box's corners join the
        search only once it, or a box that touches it, has been in the way.
        """
        turns: dict[complex, tuple[Box, int] | None] = {end: None}
        reached: dict[complex, tuple[float, complex]] = {start: (0, start)}
        known: set[Box] = set()
        order = count()
        steps = [(abs(end - start), next(order), start, end)]

        def offer(a: complex, b: complex) -> None:
            heapq.heappush(
                steps, (reached[a][0] + abs(b - a) + abs(end - b) + _BEND_COST * (b != end), next(order), a, b)
            )

        while steps and end not in reached and len(known) <= _MOST_IN_THE_WAY:
            estimate, _, here, there = heapq.heappop(steps)
            if there in reached:
                continue
            if not (blocking := self.in_the_way(here, there)):
                reached[there] = estimate - abs(end - there), here
                for turn in turns:
                    if turn not in reached:
                        offer(there, turn)
            while blocking:
                if (box := blocking.pop()) not in known:
                    known.add(box)
                    blocking += self._touching(box.grown(_SQUEEZE))  # together they are a wall
                    for turn, corner in self._turns_round(box):
                        if turn not in turns:
                            turns[turn] = box, corner
                            for earlier in reached:
                                offer(earlier, turn)
        path = [end]
        while end in reached and (before := reached[path[-1]][1]) != start:
            path.append(before)
        self._passed.update(filter(None, map(turns.get, path)))
        return path[::-1]
