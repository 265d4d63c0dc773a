"""Petri nets: circles for places; boxes for transitions, white if timed, black if general and thin if immediate."""

from __future__ import annotations

from typing import assert_never

from pfx.core.distributions import distribution_of
from pfx.ir.base import Point
from pfx.ir.expr import Expr, show
from pfx.ir.net import Gspn, Timing, Transition
from pfx.kinds.dot import Graph, Results, figures, lines, small, text
from pfx.kinds.net.coloured import declarations

_POINTS_PER_PIXEL = 1.3  # an editor's drawing, spread a little to make room for the labels


def token_marks(tokens: Expr) -> str:
    return "•" * int(tokens) if tokens in (0, 1, 2, 3) else text(show(tokens))


def _timing(transition: Transition) -> str:
    parts = [] if transition.rate is None else [show(transition.rate)]
    parts += [] if transition.time is None else [str(distribution_of(transition.time))]
    if transition.servers != 1:
        parts.append(f"{'∞' if transition.servers == 'infinite' else show(transition.servers)} servers")
    parts += [] if transition.weight == 1 else [f"w = {show(transition.weight)}"]
    parts += [] if transition.priority == 1 else [f"π = {show(transition.priority)}"]
    parts += [] if transition.guard is None else [f"[{show(transition.guard)}]"]
    return ", ".join(parts)


def transition_box(timing: Timing) -> dict[str, object]:
    match timing:
        case "timed":
            return {"style": "filled", "fillcolor": "white", "width": 0.17}
        case "immediate":
            return {"style": "filled", "fillcolor": "black", "width": 0.06}
        case "general":
            return {"style": "filled", "fillcolor": "black", "width": 0.17}
        case "untimed":
            return {"style": "filled", "fillcolor": "#bbbbbb", "width": 0.17}
        case "passive":
            return {"style": "filled,dashed", "fillcolor": "white", "width": 0.17}
    assert_never(timing)


def draw_net(net: Gspn, results: Results) -> Graph:
    """A net whose nodes all have positions is drawn as its author laid it out."""
    pinned = all(place.position for place in net.places) and all(each.position for each in net.transitions)
    graph = Graph(layout="neato", inputscale=72, splines="true") if pinned else Graph(nodesep=0.7, ranksep=0.7)

    def at(position: Point | None) -> str:
        if not pinned or position is None:
            return ""
        return f"{position.x * _POINTS_PER_PIXEL:.1f},{-position.y * _POINTS_PER_PIXEL:.1f}!"

    for place in net.places:
        capacity = "" if place.capacity is None else f"capacity {show(place.capacity)}"
        name = text(place.caption or place.name) + (text(f": {' × '.join(place.domain)}") if place.domain else "")
        beside = lines(name, small(capacity), figures(results, place.name, "mean"))
        size = {"width": 0.42, "fixedsize": "shape"}
        graph.node(
            place.name,
            shape="circle",
            label=lines(token_marks(place.tokens)),
            xlabel=beside,
            pos=at(place.position),
            **size,
        )
    if net.classes:
        graph.set(label=lines(*map(small, declarations(net))), labelloc="b", labeljust="l")
    for transition in net.transitions:
        key, name = (transition.name,), text(transition.caption or transition.name)
        graph.node(
            key,
            shape="box",
            **transition_box(transition.timing),
            height=0.42,
            fixedsize="true",
            label=lines(),
            xlabel=lines(name, small(_timing(transition)), figures(results, transition.name, "throughput")),
            pos=at(transition.position),
        )
        for role in ("inputs", "outputs", "inhibitors"):
            for arc in getattr(transition, role):
                ends = (key, arc.place) if role == "outputs" else (arc.place, key)
                weight = "" if arc.multiplicity == 1 else lines(text(show(arc.multiplicity)))
                graph.edge(*ends, label=weight, arrowhead="odot" if role == "inhibitors" else "")
    return graph
