"""Petri nets: circles for places; boxes for transitions, white if timed, black if general and thin if immediate."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from pfx.ir.expr import show
from pfx.ir.net import SIDES, Gspn, Place, Transition
from pfx.kinds.dot import NOTE_COLOUR, RESULT_COLOUR, Graph, Results, TextBlock, figure_rows, lines, wrapped
from pfx.kinds.net.coloured import declarations
from pfx.kinds.net.draw.arranging import Group, Link, Shape, arranged
from pfx.kinds.net.draw.geometry import Box
from pfx.kinds.net.draw.groups import in_groups, nodes_of, owners, position_of
from pfx.kinds.net.draw.labels import fits_in_place, place_notes, token_marks, transition_box, transition_notes

_INCH = 72
_DIAMETER = 30
_TIP = {"normal": 7.5, "odot": 6.5}
_ROUNDING = 14
_NOTE_WIDTH, _LONGEST_NOTE = 24, 44
"""In characters. A longer formula is written out under the drawing."""


def draw_net(net: Gspn, results: Results) -> Graph:
    """Nodes that have positions stand as their author put them, spread as far as their labels need."""
    return _Drawing(net, results).drawn()


class _Drawing:
    def __init__(self, net: Gspn, results: Results) -> None:
        self.groups = owners(net)
        self.net, self.results = in_groups(net, self.groups), results
        self.graph = Graph(layout="nop2")  # every node and edge has its `pos`
        self.footnotes: dict[str, int] = {}

    def drawn(self) -> Graph:
        nodes = nodes_of(self.net)
        labels = [self._label(node) for node in nodes]
        shapes = [Shape(position_of(n.position), _size(n), label.size) for n, label in zip(nodes, labels, strict=True)]
        arcs = list(self._arcs())
        titles = {name: self._title(name) for name in self.groups}
        groups = {name: Group(members, titles[name].size) for name, members in self.groups.items()}
        layout = arranged(shapes, [link for link, _, _ in arcs], groups)
        for name, frame in layout.frames.items():
            look = {"style": "rounded,filled", "color": "#a9bdd4", "fillcolor": "#f3f6fa"}
            self.graph.node(("frame", name), shape="box", label=lines(), **_at(frame), **look)
            self._write(("title", name), titles[name], layout.titles[name])
        for number, node in enumerate(nodes):
            self._node(number, node, layout.nodes[number])
            self._write(("label", number), labels[number], layout.labels[number])
        for number, ((link, tip, label), path) in enumerate(zip(arcs, layout.paths, strict=True)):
            tail, head = [(layout.nodes[n], isinstance(nodes[n], Place)) for n in (link.source, link.target)]
            self.graph.edge(link.source, link.target, arrowhead=tip, pos=_spline(path, tail, head, _TIP[tip]))
            if spot := layout.link_labels[number]:
                self._write(("arc", number), label, spot)
        for line in (*declarations(self.net), *(f"({number})  {note}" for note, number in self.footnotes.items())):
            self.graph.remark(line)
        return self.graph

    def _short(self, notes: Iterable[str]) -> list[str]:
        """Notes as lines, each long one replaced by the number of its footnote."""
        rows: list[str] = []
        for note in notes:
            if len(note) > _LONGEST_NOTE:
                note = f"see ({self.footnotes.setdefault(note, len(self.footnotes) + 1)})"
            if rows and len(rows[-1]) + len(note) + 2 <= _NOTE_WIDTH:
                rows[-1] += f", {note}"
            else:
                rows += wrapped(note, _NOTE_WIDTH)
        return rows

    def _label(self, node: Place | Transition) -> TextBlock:
        name = node.caption or node.name
        if isinstance(node, Place):
            name += f": {' × '.join(node.domain)}" if node.domain else ""
            notes, kind = place_notes(node), "mean"
        else:
            notes, kind = transition_notes(node), "throughput"
        block = TextBlock().add(wrapped(name, 36), 11).add(self._short(notes), 9, NOTE_COLOUR)
        return block.add(figure_rows(self.results, node.name, kind), 10, RESULT_COLOUR)

    def _title(self, owner: str) -> TextBlock:
        block = TextBlock().add(wrapped(owner), 12, "#1a62a8", bold=True)
        return block.add(figure_rows(self.results, owner), 10, RESULT_COLOUR)

    def _arcs(self) -> Iterator[tuple[Link, str, TextBlock]]:
        places = {place.name: number for number, place in enumerate(self.net.places)}
        for number, transition in enumerate(self.net.transitions, len(places)):
            for side in SIDES:
                for arc in getattr(transition, side):
                    ends = (number, places[arc.place]) if side == "outputs" else (places[arc.place], number)
                    label = TextBlock().add(self._short([show(arc.multiplicity)] * (arc.multiplicity != 1)), 9)
                    link = Link(*ends, list(map(position_of, arc.bends)), label.size)
                    yield link, "odot" if side == "inhibitors" else "normal", label

    def _node(self, number: int, node: Place | Transition, box: Box) -> None:
        if isinstance(node, Place):
            tokens = lines(token_marks(node.tokens) if fits_in_place(node.tokens) else "…")
            self.graph.node(number, shape="circle", style="filled", fillcolor="white", label=tokens, **_at(box))
        else:
            self.graph.node(number, shape="box", label=lines(), **transition_box(node.timing) | _at(box))

    def _write(self, key: object, block: TextBlock, box: Box) -> None:
        self.graph.node(key, shape="plain", label=block.markup(), pos=_point(box.centre))


def _size(node: Place | Transition) -> complex:
    width = _DIAMETER if isinstance(node, Place) else _INCH * transition_box(node.timing)["width"]
    return complex(width, _DIAMETER)


def _point(point: complex) -> str:
    return f"{point.real:.1f},{-point.imag:.1f}"


def _at(box: Box) -> dict[str, object]:
    width, height = (f"{side / _INCH:.3f}" for side in (box.size.real, box.size.imag))
    return {"pos": _point(box.centre), "width": width, "height": height, "fixedsize": "shape"}


def _direction(a: complex, b: complex) -> complex:
    return (b - a) / abs(b - a) if a != b else 1


def _outline(box: Box, is_round: bool, towards: complex) -> complex:
    """Where a line from a node's centre leaves the node."""
    way, half = _direction(box.centre, towards), box.size / 2
    reach = half.real if is_round else 1 / max(abs(way.real) / half.real, abs(way.imag) / half.imag)
    return box.centre + reach * way


def _spline(path: Sequence[complex], source: tuple[Box, bool], target: tuple[Box, bool], tip: float) -> str:
    """A path with rounded corners as Graphviz's `pos`: the arrow's point, then the controls of cubic Bézier curves."""
    point = _outline(*target, path[-2])
    corners = [_outline(*source, path[1]), *path[1:-1], point + tip * _direction(path[-1], path[-2])]
    controls = [corners[0]]
    for (before, corner), after in zip(pairwise(corners), corners[2:], strict=False):
        start, end = (
            corner + min(_ROUNDING, abs(other - corner) / 2) * _direction(corner, other) for other in (before, after)
        )
        controls += [controls[-1], start, start, (start + 2 * corner) / 3, (end + 2 * corner) / 3, end]
    controls += [controls[-1], corners[-1], corners[-1]]
    return f"e,{_point(point)} {' '.join(map(_point, controls))}"
