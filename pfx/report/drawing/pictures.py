"""The drawing of any model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from pfx.ir.composition import Model
from pfx.report.drawing.automata import draw_chain, draw_pepa
from pfx.report.drawing.dot import Graph, Results, lines, small
from pfx.report.drawing.nets import draw_net
from pfx.report.drawing.networks import draw_composition, draw_network

_DRAWERS: Mapping[str, Callable[[Any, Results], Graph]] = {
    "queueing_network": draw_network,
    "composition": draw_composition,
    "gspn": draw_net,
    "pepa": draw_pepa,
    "chain": draw_chain,
}
_PARTS = ("stations", "components", "places", "transitions", "definitions", "states")


def node_count(model: Model) -> int:
    return sum(len(getattr(model, part, ())) for part in _PARTS)


def dot_text(model: Model, results: Results | None = None, exact: bool = True) -> str:
    graph = _DRAWERS[model.kind](model, results or {})
    if not exact:
        graph.node(("remark", None), shape="plaintext", label=lines(small("The figures are approximate.")))
    return str(graph)
