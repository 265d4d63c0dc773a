"""Putting subnets into one net: their names behind their components', and their drawings side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from pfx.ir.base import Point
from pfx.ir.binding import rewrite_expressions
from pfx.ir.expr import Count, Expr, substitute
from pfx.ir.names import NameSpace
from pfx.ir.net import Arc, Transition
from pfx.kinds.composition.to_net.subnets import ComponentSubnet

_GAP = 120.0
_MARGIN = 60.0


def side_by_side(subnets: Mapping[str, ComponentSubnet], place_names: NameSpace) -> dict[str, ComponentSubnet]:
    """Each subnet renamed, with its drawing shifted whole into a grid of about as many rows as columns."""
    drawn = {name: points for name, subnet in subnets.items() if (points := list(_points(subnet)))}
    columns = math.ceil(math.sqrt(len(drawn)))
    shifts: dict[str, tuple[float, float]] = {}
    left = top = bottom = _MARGIN
    for index, (name, points) in enumerate(drawn.items()):
        if index and index % columns == 0:
            left, top = _MARGIN, bottom + _GAP
        xs, ys = [point.x for point in points], [point.y for point in points]
        shifts[name] = left - min(xs), top - min(ys)
        left, bottom = left + max(xs) - min(xs) + _GAP, max(bottom, top + max(ys) - min(ys))
    return {name: _moved(name, subnet, place_names, shifts.get(name, (0, 0))) for name, subnet in subnets.items()}


def _points(subnet: ComponentSubnet) -> Iterator[Point]:
    yield from (place.position for place in subnet.places if place.position)
    for transition, _, _ in subnet.pieces:
        yield from [transition.position] if transition.position else []
        yield from (
            bend for arc in transition.inputs + transition.outputs + transition.inhibitors for bend in arc.bends
        )


def _moved(
    component: str, subnet: ComponentSubnet, place_names: NameSpace, shift: tuple[float, float]
) -> ComponentSubnet:
    places = {place.name: place_names.fresh(f"{component}.{place.name}") for place in subnet.places}

    def renamed(expr: Expr, _: object = None) -> Expr:
        return substitute(expr, lambda leaf: Count(places[leaf.name]) if isinstance(leaf, Count) else leaf)

    def shifted(point: Point) -> Point:
        return Point(x=point.x + shift[0], y=point.y + shift[1])

    def arcs(side: tuple[Arc, ...]) -> tuple[Arc, ...]:
        return tuple(arc.replace(place=places[arc.place], bends=tuple(map(shifted, arc.bends))) for arc in side)

    def transition(old: Transition) -> Transition:
        old = rewrite_expressions(old, renamed)
        return old.replace(
            name=f"{component}.{old.name}",
            inputs=arcs(old.inputs),
            outputs=arcs(old.outputs),
            inhibitors=arcs(old.inhibitors),
            position=old.position and shifted(old.position),
        )

    return replace(
        subnet,
        places=[p.replace(name=places[p.name], position=p.position and shifted(p.position)) for p in subnet.places],
        pieces=[piece._replace(transition=transition(piece.transition)) for piece in subnet.pieces],
        quantities={key: renamed(value) for key, value in subnet.quantities.items()},
        state_places=frozenset(places[name] for name in subnet.state_places),
    )
