"""The stations or components that a translated net came from."""

from __future__ import annotations

import re
from collections.abc import Sequence

from pfx.ir.base import Point
from pfx.ir.net import SIDES, Gspn, Place, Transition
from pfx.ir.net_layout import laid_out
from pfx.kinds.net.draw.geometry import Box

_ROOM = 220 + 130j
"""The width and height that a node at the edge of a group takes, with its label and the frame."""


def owners(net: Gspn) -> dict[str, list[int]]:
    """The numbers of the nodes of each station or component, places first. Empty for a net that was not translated.

    No net format keeps such groups. But a translated net reports its source's measures in place of its own, such as
    `mean(cpu)`, and each of its nodes is named after its owner, such as `cpu_jobs`.
    """
    if net.default_measures:
        return {}
    known = {name for measure in net.measures for name in (measure.name, measure.name.partition(".")[0])}
    groups: dict[str, list[int]] = {}
    for number, node in enumerate(nodes_of(net)):
        prefixes = [node.name[: mark.start()] for mark in re.finditer("[_.]", node.name)]
        fitting = [prefix for prefix in prefixes if prefix in known]
        if fitting:
            groups.setdefault(max(fitting, key=lambda name: ("." not in name, len(name))), []).append(number)
    return groups if 2 * sum(map(len, groups.values())) > len(net.places) + len(net.transitions) else {}


def nodes_of(net: Gspn) -> list[Place | Transition]:
    return [*net.places, *net.transitions]


def position_of(point: Point | None) -> complex:
    assert point, "the net was laid out"
    return complex(point.x, point.y)


def in_groups(net: Gspn, groups: dict[str, list[int]]) -> Gspn:
    """The net with a position for every node, such that a frame round a group holds nothing else."""
    nodes = nodes_of(net := _without_heap(net))
    if not groups or (all(node.position for node in nodes) and _stand_apart(nodes, groups)):
        return laid_out(net)
    ungrouped = sorted(set(range(len(nodes))).difference(*groups.values()))
    parts = [(members, _alone([nodes[n] for n in members])) for members in (*groups.values(), ungrouped) if members]
    boxes = [Box.enclosing(Box.around(point, _ROOM) for point in points) for _, points in parts]
    widest = 1.5 * sum(box.size.real * box.size.imag for box in boxes) ** 0.5
    left = top = bottom = 0.0
    for (members, points), box in zip(parts, boxes, strict=True):
        if left and left + box.size.real > widest:
            left, top = 0, bottom
        for number, point in zip(members, points, strict=True):
            position = Point(x=point.real - box.left + left, y=point.imag - box.top + top)
            nodes[number] = nodes[number].replace(position=position)
        left, bottom = left + box.size.real, max(bottom, top + box.size.imag)
    transitions = (_keeping(node, None) for node in nodes if isinstance(node, Transition))
    return net.replace(places=tuple(nodes[: len(net.places)]), transitions=tuple(transitions))


def _without_heap(net: Gspn) -> Gspn:
    """A program that generates a net often gives all its nodes one spot, which is no layout to keep."""
    points = [position_of(node.position) for node in nodes_of(net) if node.position]
    if not points or 2 * len(set(points)) > len(points):
        return net
    places = tuple(place.replace(position=None) for place in net.places)
    return net.replace(
        places=places, transitions=tuple(_keeping(t, None).replace(position=None) for t in net.transitions)
    )


def _stand_apart(nodes: Sequence[Place | Transition], groups: dict[str, list[int]]) -> bool:
    points = [position_of(node.position) for node in nodes]
    for members in groups.values():
        frame = Box.enclosing(Box.around(points[n], 1 + 1j) for n in members)
        if sum(map(frame.holds, points)) > len(members):
            return False
    return True


def _keeping(transition: Transition, places: set[str] | None) -> Transition:
    """With straight arcs, and only those to `places` if they are given."""
    sides = {side: getattr(transition, side) for side in SIDES}
    return transition.replace(
        **{
            side: tuple(arc.replace(bends=()) for arc in arcs if places is None or arc.place in places)
            for side, arcs in sides.items()
        }
    )


def _alone(nodes: Sequence[Place | Transition]) -> list[complex]:
    """The positions of some nodes, laid out as if there were no others."""
    places = tuple(node.replace(position=None) for node in nodes if isinstance(node, Place))
    names = {place.name for place in places}
    transitions = tuple(_keeping(node, names).replace(position=None) for node in nodes if isinstance(node, Transition))
    return [position_of(node.position) for node in nodes_of(laid_out(Gspn(places=places, transitions=transitions)))]
