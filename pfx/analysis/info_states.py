"""What a model's reachable states show of it."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pfx.ir.composition import Model
from pfx.ir.feature_names import CLOCKS, THROUGH_NETS
from pfx.ir.features import require
from pfx.kinds.common.interface import interface
from pfx.markov.sparse import reachable
from pfx.solvers.fixed_point import prepare
from pfx.statespace.explore.behaviour import Path, closed_classes_of, dead_labels, deadlocks, shortest_paths
from pfx.statespace.explore.graph import Graph
from pfx.statespace.explore.growth import Pump, graph_or_pump

ACCEPTS = THROUGH_NETS | CLOCKS
_MOST_LISTED = 5


def behaviour(model: Model) -> dict[str, Any]:
    """`states` counts the tangible states, or all in a net with no timed transition. It is None if they never end.

    A component that is looked at alone has no partner, so its passive labels are free to fire.
    """
    require(model, ACCEPTS, "pfx info --states")
    prepared, dynamics = prepare(model, passive_ok=True)
    events = dynamics.events
    free = [label for label, own in dynamics.labels.items() if any(events[e].is_passive for e in own)]
    graph = graph_or_pump(dynamics, free)
    if isinstance(graph, Pump):
        return {"states": None, "infinite": graph.describe(dynamics)}
    vanishing = int(graph.vanishing().sum()) if any(e.is_timed or e.is_passive for e in events) else 0
    dead = dead_labels(graph)
    if prepared.kind != model.kind:  # the transitions of a translation are not the user's
        dead = _dead_keys(prepared, dead, list(interface(model).labels))
    stuck = deadlocks(graph)
    nearest = shortest_paths(graph, stuck, _MOST_LISTED) if len(stuck) else []
    return {
        "states": graph.size - vanishing,
        "vanishing_states": vanishing,
        "moves": len(graph.target),
        "free_passive_labels": free,
        "closed_classes": _closed_classes(graph, graph.size - vanishing),
        "deadlocks": {"count": len(stuck), "nearest": list(map(_path, nearest))},
        "dead": dead,
    }


def _dead_keys(prepared: Model, dead: list[str], keys: list[str]) -> list[str]:
    silent = set(dead)
    flows = {m.name: m.labels for m in prepared.measures if m.kind == "throughput"}
    return [key for key in keys if key in flows and silent.issuperset(flows[key])]


def _closed_classes(graph: Graph, states: int) -> dict[str, Any]:
    # The usual case needs no paths, which would cost as much again.
    if len(graph.starts) == 1 and _all_return(graph):
        return {"count": 1, "irreducible": True, "nearest": []}
    count, nearest = closed_classes_of(graph, _MOST_LISTED)
    listed = [{"size": found.size, **_path(found.entry)} for found in nearest]
    return {"count": count, "irreducible": count == 1 and nearest[0].size == states, "nearest": listed}


def _all_return(graph: Graph) -> bool:
    links = csr_array((np.ones(len(graph.target), dtype=np.bool_), graph.target, graph.first), (graph.size, graph.size))
    return bool(reachable(links.T.tocsr(), graph.starts).all())


def _path(path: Path) -> dict[str, Any]:
    return {**asdict(path), "events": list(path.events), "text": str(path)}
