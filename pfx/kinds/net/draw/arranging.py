"""Room for a net's labels: its nodes are spread, each label takes a free side of its node, and arcs go round."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

from pfx.kinds.net.draw.geometry import Box, Page

_SPREADS = (1.1, 1.35, 1.6, 2, 2.5, 3.2)
_LARGEST_PAGE = 100_000
_SIDES = (-1j, 1j, 1, -1, *(x + y for x in (0.4, -0.4, 0.7, -0.7, 1, -1) for y in (-1j, 1j)))
"""Where a label may stand, best first: above, below, at a side, towards a corner."""
_NODE_MARGIN, _LABEL_MARGIN, _FRAME_MARGIN = 6, 2, 12
_PARALLEL = 10
_OVERLAP, _SPREAD = 10, 0.1
"""Costs, in labels that stand on an arc: of an overlap, and for each node of the square of the spread."""
_SHORTEST_ARC = 45
_DENSE = 1.8
"""With more arcs than this for each node, the arcs need more room than the labels."""
_MOST_ROUTED = 1500


@dataclass(frozen=True)
class Shape:
    centre: complex
    size: complex
    label: complex
    """The size of its label."""


@dataclass(frozen=True)
class Link:
    """An arc between two shapes, which are known by their numbers."""

    source: int
    target: int
    bends: Sequence[complex]
    label: complex


@dataclass(frozen=True)
class Group:
    members: Sequence[int]
    label: complex


class Arrangement:
    """Where everything stands, once the shapes' centres are multiplied by `spread`."""

    def __init__(self, shapes: Sequence[Shape], links: Sequence[Link], groups: Mapping[str, Group], spread: float):
        self.nodes = [Box.around(shape.centre * spread, shape.size) for shape in shapes]
        self._links, self._page = links, Page(box.grown(_NODE_MARGIN) for box in self.nodes)
        self._routes = len(links) <= _MOST_ROUTED
        self.paths = list(self._first_paths(spread))
        for path in self.paths if self._routes else ():
            self._page.add_line(path)
        self.faults = _OVERLAP * sum(self._page.overlaps(box) > 1 for box in self.nodes)
        """The cost of all that is too close."""
        for link, path in zip(links, self.paths, strict=True):
            self.faults += max(abs(b - a) for a, b in pairwise(path)) < link.label.real + _SHORTEST_ARC
        self.labels = [self._placed(_beside(box, s.label)) for box, s in zip(self.nodes, shapes, strict=True)]
        self.frames = {name: self._frame(group) for name, group in groups.items()}
        self.faults += _OVERLAP * sum(a.overlaps(b) for a, b in combinations(self.frames.values(), 2))
        self.titles = {name: self._placed(_inside(self.frames[name], group.label)) for name, group in groups.items()}
        self.link_labels: list[Box | None] = []

    def _first_paths(self, spread: float) -> Iterator[list[complex]]:
        """Straight arcs between the same two nodes bow apart."""
        pairs = [(min(link.source, link.target), max(link.source, link.target)) for link in self._links]
        straight = Counter(pair for pair, link in zip(pairs, self._links, strict=True) if not link.bends)
        met: Counter[tuple[int, int]] = Counter()
        for pair, link in zip(pairs, self._links, strict=True):
            bends = [bend * spread for bend in link.bends]
            a, b = (self.nodes[end].centre for end in pair)
            if not bends and straight[pair] > 1 and a != b:
                aside = (2 * met[pair] - straight[pair] + 1) * _PARALLEL
                bends = [(a + b) / 2 + 1j * aside * (b - a) / abs(b - a)]
                met[pair] += 1
            points = [self.nodes[link.source].centre, *bends, self.nodes[link.target].centre]
            yield self._page.route(points) if self._routes else points

    def _placed(self, spots: Sequence[Box]) -> Box:
        """The first of the spots that covers least. An arc can be moved later, but a node or a label cannot."""
        best, least = spots[0], math.inf
        for spot in spots:
            cost = _OVERLAP * self._page.overlaps(spot) + min(
                self._page.crossings(spot.grown(_LABEL_MARGIN)), _OVERLAP - 1
            )
            if cost < least:
                best, least = spot, cost
            if not cost:
                break
        self.faults += _OVERLAP if least >= _OVERLAP else bool(least)
        self._page.add(best.grown(_LABEL_MARGIN))
        return best

    def _frame(self, group: Group) -> Box:
        box = Box.enclosing(boxes[n] for n in group.members for boxes in (self.nodes, self.labels)).grown(_FRAME_MARGIN)
        right = max(box.right, box.left + group.label.real + _FRAME_MARGIN)
        return box._replace(top=box.top - group.label.imag, right=right)

    def finish(self) -> Arrangement:
        """Lead the arcs round the labels, and give them their own."""
        if self._routes:
            self.paths = [self._page.route(path) for path in self.paths]
        self._page = Page([*(box.grown(1) for box in self.nodes), *self.labels, *self.titles.values()])
        for path in self.paths if self._routes else ():
            self._page.add_line(path)
        for link, path in zip(self._links, self.paths, strict=True):
            self.link_labels.append(self._placed(_along(path, link.label)) if link.label else None)
        return self


def arranged(shapes: Sequence[Shape], links: Sequence[Link], groups: Mapping[str, Group]) -> Arrangement:
    """The tightest arrangement in which nothing is too close, or else the best trade between size and faults."""
    points = [*(shape.centre for shape in shapes), *(bend for link in links for bend in link.bends)]
    shrink = _LARGEST_PAGE / max([_LARGEST_PAGE, *map(abs, points)])
    tried: list[tuple[float, Arrangement]] = []
    spreads = _SPREADS[2:] if len(links) > _DENSE * len(shapes) else _SPREADS
    for spread in spreads if len(links) <= _MOST_ROUTED else spreads[1:2]:
        size_cost = _SPREAD * spread**2 * len(shapes)
        if any(cost <= size_cost for cost, _ in tried):
            break
        arrangement = Arrangement(shapes, links, groups, spread * shrink)
        tried.append((arrangement.faults + size_cost, arrangement))
    return min(tried, key=lambda pair: pair[0])[1].finish()


def _beside(node: Box, size: complex) -> list[Box]:
    reach = node.grown(_NODE_MARGIN + 0.1).size / 2 + size / 2
    return [Box.around(node.centre + complex(side.real * reach.real, side.imag * reach.imag), size) for side in _SIDES]


def _inside(frame: Box, size: complex) -> list[Box]:
    """At the top of a frame, on the left or the right."""
    room = frame.grown(-5)
    return [Box(left, room.top, left + size.real, room.top + size.imag) for left in (room.left, room.right - size.real)]


def _along(path: Sequence[complex], size: complex) -> list[Box]:
    """Spots that nearly touch a path, from the middle of its longest segment outwards."""
    spots = []
    for a, b in sorted(pairwise(path), key=lambda ends: -abs(ends[1] - ends[0])):
        normal = 1j * (b - a) / abs(b - a) if a != b else 1j
        normal *= -1 if normal.imag > 0 else 1
        away = (abs(normal.real) * size.real + abs(normal.imag) * size.imag) / 2 + 1.5 * _LABEL_MARGIN
        for share in (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8):
            spots += [Box.around(a + share * (b - a) + side * away * normal, size) for side in (1, -1)]
    return spots
