"""Positions for the nodes of a net that has none: columns that follow the flow of tokens from left to right.

This is the layered method without dummy nodes, so it takes O(n log n) for n nodes and arcs. Nodes stand on a grid,
and an arc that passes a column runs in the gap between two rows, where it can cross no node.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise, product

from pfx.ir.base import Point
from pfx.ir.net import SIDES, Arc, Gspn, Place, Transition

ROW = 90
CLEARANCE = 50
"""No new node comes nearer than this to another, in x and in y at once."""
_MARGIN = 60
_COLUMN = (75, 225)
_LETTER = 7
_LANES = (0, -7.5, 7.5, -15, 15)
_SWEEPS = 2
_NEARBY = sorted(product(range(-3, 4), repeat=2), key=lambda step: (step[0] ** 2 + step[1] ** 2, abs(step[0]), step))

Cell = tuple[int, int]
Links = list[list[int]]


def laid_out(net: Gspn) -> Gspn:
    """The net with a position for every node. Nodes that have one keep it, and their arcs keep their bends."""
    nodes: list[Place | Transition] = [*net.places, *net.transitions]
    points = [node.position for node in nodes]
    if all(point is not None for point in points):
        return net
    index = {place.name: number for number, place in enumerate(net.places)}
    after, before = _links(net, index)
    _settle_beside_neighbours(points, after, before)
    starts = [number for number, place in enumerate(net.places) if place.tokens != 0]
    cells = _grid([point is None for point in points], starts, after, before)
    top = max((point.y + ROW for point in points if point is not None), default=0) + _MARGIN
    grid = _Grid(cells, [node.name for node in nodes], top)
    for number in cells:
        points[number] = grid.point(number)
    places = (place if place.position else place.replace(position=points[n]) for n, place in enumerate(net.places))
    transitions = (
        transition
        if transition.position
        else transition.replace(position=points[n], **grid.routes(transition, n, index))
        for n, transition in enumerate(net.transitions, len(net.places))
    )
    return net.replace(places=tuple(places), transitions=tuple(transitions))


def in_view(net: Gspn, margin: float = 30) -> Gspn:
    """The net laid out, and moved if part of it lies above or left of an editor's page."""
    net = laid_out(net)
    arcs = (arc for each in net.transitions for arc in (*each.inputs, *each.outputs, *each.inhibitors))
    points = _positions(net) + [bend for arc in arcs for bend in arc.bends]
    lowest = (min((point.x for point in points), default=margin), min((point.y for point in points), default=margin))
    right, down = (margin - low if low < margin / 2 else 0 for low in lowest)
    if not right and not down:
        return net

    def moved(point: Point | None) -> Point | None:
        return point and Point(x=point.x + right, y=point.y + down)

    def shifted(transition: Transition) -> Transition:
        sides = {
            side: tuple(arc.replace(bends=tuple(map(moved, arc.bends))) for arc in getattr(transition, side))
            for side in SIDES
        }
        return transition.replace(position=moved(transition.position), **sides)

    places = tuple(place.replace(position=moved(place.position)) for place in net.places)
    return net.replace(places=places, transitions=tuple(map(shifted, net.transitions)))


def bottom_of(net: Gspn) -> float:
    """The y of the lowest node, below which a writer may list the parameters."""
    return max((point.y for point in _positions(net)), default=0)


def _positions(net: Gspn) -> list[Point]:
    points = [place.position for place in net.places] + [transition.position for transition in net.transitions]
    return [point for point in points if point is not None]


def _links(net: Gspn, index: dict[str, int]) -> tuple[Links, Links]:
    """Successors and predecessors. Places are numbered first. An inhibitor arc counts only where nothing else does."""
    after: Links = [[] for _ in range(len(net.places) + len(net.transitions))]
    before: Links = [[] for _ in after]
    for number, transition in enumerate(net.transitions, len(net.places)):
        for arc in transition.inputs or (() if transition.outputs else transition.inhibitors):
            after[index[arc.place]].append(number)
            before[number].append(index[arc.place])
        for arc in transition.outputs:
            after[number].append(index[arc.place])
            before[index[arc.place]].append(number)
    return after, before


def _settle_beside_neighbours(points: list[Point | None], after: Links, before: Links) -> None:
    """Put each new node whose neighbours are all drawn on a free spot near them, if there is one."""
    drawn = list(points)
    taken: set[Cell] = set()

    def occupy(point: Point) -> None:
        columns = {int((point.x + reach) // CLEARANCE) for reach in (-CLEARANCE / 2, CLEARANCE / 2)}
        taken.update(
            product(columns, {int((point.y + reach) // CLEARANCE) for reach in (-CLEARANCE / 2, CLEARANCE / 2)})
        )

    for point in filter(None, drawn):
        occupy(point)
    for number, known in enumerate(drawn if taken else ()):
        near = [] if known else [drawn[other] for other in (*after[number], *before[number])]
        around = [point for point in near if point]
        if not around or len(around) < len(near):
            continue
        column = int(sum(point.x for point in around) / len(around) // CLEARANCE)
        row = int(sum(point.y for point in around) / len(around) // CLEARANCE)
        spots = ((column + right, row + down) for right, down in _NEARBY)
        if spot := next((spot for spot in spots if spot not in taken and min(spot) >= 0), None):
            points[number] = Point(x=(spot[0] + 0.5) * CLEARANCE, y=(spot[1] + 0.5) * CLEARANCE)
            taken.add(spot)


def _grid(wanted: list[bool], starts: list[int], after: Links, before: Links) -> dict[int, Cell]:
    """A column and a row for each wanted node. Parts that no arc joins stand one below another."""
    cells: dict[int, Cell] = {}
    sources = [number for number, earlier in enumerate(before) if not earlier]
    order = {number: rank for rank, number in enumerate(dict.fromkeys((*sources, *starts, *range(len(wanted)))))}
    top = 0
    for part in _parts(wanted, after, before):
        layers = _layers(sorted(part, key=order.__getitem__), after)
        rows = _rows(layers, after, before)
        lowest = min(rows.values())
        cells |= {node: (column, rows[node] - lowest + top) for column, layer in enumerate(layers) for node in layer}
        top += max(rows.values()) - lowest + 1
    return cells


def _parts(wanted: list[bool], after: Links, before: Links) -> Iterator[list[int]]:
    waiting = list(wanted)
    for first in range(len(wanted)):
        if waiting[first]:
            waiting[first] = False
            part = [first]
            for node in part:
                for other in (*after[node], *before[node]):
                    if waiting[other]:
                        waiting[other] = False
                        part.append(other)
            yield part


def _layers(part: list[int], after: Links) -> list[list[int]]:
    """Each node's column is its distance from the first start that reaches it, so no arc skips a column forwards.

    A later start is moved right until it stands just before the nodes that it feeds.
    """
    inside = set(part)
    columns: dict[int, int] = {}
    for start in part:
        if start in columns:
            continue
        reached, found, shifts = [start], {start: 0}, []
        for node in reached:
            for other in after[node]:
                if other in columns:
                    shifts.append(columns[other] - 1 - found[node])
                elif other in inside and other not in found:
                    found[other] = found[node] + 1
                    reached.append(other)
        shift = min(shifts, default=0)
        columns |= {node: depth + shift for node, depth in found.items()}
    leftmost = min(columns.values())
    layers: list[list[int]] = [[] for _ in range(max(columns.values()) - leftmost + 1)]
    for node, column in columns.items():
        layers[column - leftmost].append(node)
    return layers


def _rows(layers: list[list[int]], after: Links, before: Links) -> dict[int, int]:
    """Sweep right and left, moving each node towards the mean row of its neighbours in the column just passed."""
    rows = {node: row for layer in layers for row, node in enumerate(layer)}
    if len(rows) == len(layers):
        return rows
    for sweep in range(2 * _SWEEPS - 1):
        for passed, layer in pairwise(layers[:: -1 if sweep % 2 else 1]):
            beside = set(passed)
            wishes = []
            for node in layer:
                near = [rows[other] for other in (*before[node], *after[node]) if other in beside]
                wishes.append((sum(near) / len(near) if near else rows[node], rows[node], node))
            wishes.sort()
            rows.update(zip((wish[2] for wish in wishes), _spread([wish[0] for wish in wishes]), strict=True))
    return rows


def _spread(wishes: Sequence[float]) -> list[int]:
    """Rising whole rows as near as possible to rising wishes: pool adjacent violators, on wish − rank."""
    pools: list[tuple[float, int]] = []
    for rank, wish in enumerate(wishes):
        total, size = wish - rank, 1
        while pools and pools[-1][0] / pools[-1][1] > total / size:
            earlier = pools.pop()
            total, size = total + earlier[0], size + earlier[1]
        pools.append((total, size))
    offsets = [int((total / size + 0.5) // 1) for total, size in pools for _ in range(size)]
    return [offset + rank for rank, offset in enumerate(offsets)]


class _Grid:
    """Cells as pixels. Columns are wide enough for their nodes' names."""

    def __init__(self, cells: dict[int, Cell], names: Sequence[str], top: float) -> None:
        self.cells, self.top = cells, top
        longest = [0] * (max((column for column, _ in cells.values()), default=0) + 1)
        for number, (column, _) in cells.items():
            longest[column] = max(longest[column], len(names[number]))
        gaps = (
            min(max((left + right) * _LETTER // 30 * 15 + 30, _COLUMN[0]), _COLUMN[1])
            for left, right in pairwise(longest)
        )
        self.x = list(accumulate(gaps, initial=_MARGIN))
        self.traffic: dict[int, int] = {}
        """How many arcs run in the gap above each row."""

    def point(self, number: int) -> Point:
        column, row = self.cells[number]
        return Point(x=self.x[column], y=self.top + row * ROW)

    def routes(self, transition: Transition, number: int, index: dict[str, int]) -> dict[str, tuple[Arc, ...]]:
        """The transition's arcs, bent where a straight line would cross a node or hide another arc."""
        if number not in self.cells:
            return {}
        met: dict[str, int] = {}

        def routed(arc: Arc, outwards: bool) -> Arc:
            earlier = met[arc.place] = met.get(arc.place, -1) + 1
            if index[arc.place] not in self.cells:
                return arc
            bends = self._bends(self.cells[index[arc.place]], self.cells[number], earlier)
            return arc.replace(bends=bends[::-1] if outwards else bends) if bends or arc.bends else arc

        return {side: tuple(routed(arc, side == "outputs") for arc in getattr(transition, side)) for side in SIDES}

    def _bends(self, start: Cell, end: Cell, earlier: int) -> tuple[Point, ...]:
        (left, right), middle = (self.x[start[0]], self.x[end[0]]), self.top + (start[1] + end[1]) * ROW / 2
        if start[0] == end[0]:
            return (Point(x=left + 30 + 7.5 * earlier, y=middle),)
        if abs(start[0] - end[0]) == 1:
            if abs(start[1] - end[1]) * ROW > 3 * abs(right - left):  # so steep that it would graze the next node
                across = (left + right) / 2 + _LANES[earlier]
                return Point(x=across, y=self.top + start[1] * ROW), Point(x=across, y=self.top + end[1] * ROW)
            aside = (0, 15, -15)[earlier]
            return (Point(x=(left + right) / 2, y=middle + aside),) if aside else ()
        gap = max(start[1], end[1]) + (start[1] == end[1])
        lane = self.traffic[gap] = self.traffic.get(gap, -1) + 1
        height, step = self.top + (gap - 0.5) * ROW + _LANES[lane % len(_LANES)], 30 if right > left else -30
        corners = [(left + step, height), (right - step, height)]
        if gap - start[1] > 1:
            corners.insert(0, (left + step, self.top + (start[1] + 0.5) * ROW))
        if gap - end[1] > 1:
            corners.append((right - step, self.top + (end[1] + 0.5) * ROW))
        return tuple(Point(x=x, y=y) for x, y in corners)
