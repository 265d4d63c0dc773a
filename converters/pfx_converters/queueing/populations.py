"""The classes of a network that was read as a node graph, and where their jobs begin."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from pfx.ir.base import FrozenDict
from pfx.ir.expr import Expr, add
from pfx.ir.network import JobClass, JobPlace, NetworkNode, Station
from pfx_converters.queueing.flows import OUTSIDE, Row, common_destination
from pfx_converters.queueing.graph import NodeGraph
from pfx_converters.queueing.paths import Paths
from pfx_converters.queueing.reading import IGNORED


def place_jobs(
    graph: NodeGraph, paths: Paths, chain: Mapping[str, str], parts: dict[str, NetworkNode]
) -> list[JobClass]:
    """The classes. Jobs that are no class's population are put into `parts`, as tokens or as a preload.

    Transitions make and destroy jobs, so a chain that meets a place has no population.
    """
    in_places = {
        chain[name] for node in parts.values() if isinstance(node, JobPlace) for name in paths.visitors[node.name]
    }
    limited = bool(graph.regions) or any(isinstance(part, Station) and part.capacity for part in parts.values())
    jobs: defaultdict[str, list[Expr]] = defaultdict(list)
    starts: dict[str, str] = {}
    for name, job_class in graph.classes.items():
        row: Row = {visit: 1 for visit in paths.rows.get(("", name), ()) if visit != OUTSIDE}
        if not row:
            continue
        apart = len(row) > 1 and (limited or paths.branchings or common_destination(paths.rows, row) is None)
        waiting = dict(job_class.starts)
        counted = job_class.population is not None and chain[name] not in in_places
        if apart or not counted:
            for node in list(waiting)[counted:]:
                if _preload(parts, node, name, waiting[node]):
                    del waiting[node]
        if waiting:
            start, begins_as = next((visit for visit in row if visit[0] in waiting), next(iter(row)))
            spread = len(waiting) > 1 or (start not in waiting and len(row) > 1)
            if spread and common_destination(paths.rows, row) is None:
                what = f"the jobs of class '{name}' begin in separate parts of the network"
                graph.reading.refuse(what, job_class.at, "give each part a class of its own")
            graph.start_differs |= spread or starts.setdefault(begins_as, start) != start
            starts.setdefault(begins_as, start)
            jobs[begins_as] += waiting.values()
    return [
        JobClass(
            name=name,
            population=add(jobs[name]),
            start=starts[name],
            reference=_reference(graph, paths, chain, name, starts[name]),
        )
        if name in jobs
        else JobClass(name=name)
        for name in graph.classes
    ]


def _preload(parts: dict[str, NetworkNode], node: str, job_class: str, count: Expr) -> bool:
    """Put jobs at a node, if it can hold them."""
    if isinstance(part := parts.get(node), Station):
        parts[node] = part.replace(preload=FrozenDict({**part.preload, job_class: count}))
    elif isinstance(part, JobPlace):
        parts[node] = part.replace(tokens=FrozenDict({**part.tokens, job_class: count}))
    return isinstance(part, Station | JobPlace)


def _reference(graph: NodeGraph, paths: Paths, chain: Mapping[str, str], name: str, start: str) -> str | None:
    job_class = graph.classes[name]
    node = graph.nodes.get(job_class.reference or start)
    if node is None or node.name == start:
        return None
    if node.kind == "station" and any(chain[other] == chain[name] for other in paths.visitors[node.name]):
        return node.name
    message = f"the cycles of class '{name}' are counted at '{start}': '{node.name}' is not a station that it visits"
    graph.reading.note(IGNORED, message, job_class.at)
    return None
