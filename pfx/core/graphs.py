"""Searches of small directed graphs that are given as Python objects."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeVar

_Vertex = TypeVar("_Vertex", bound=Hashable)


def reachable(sources: Iterable[_Vertex], successors: Callable[[_Vertex], Iterable[_Vertex]]) -> list[_Vertex]:
    """The sources and all that follows them, in breadth-first order."""
    found = list(dict.fromkeys(sources))
    seen = set(found)
    for vertex in found:
        for successor in successors(vertex):
            if successor not in seen:
                seen.add(successor)
                found.append(successor)
    return found


def reversed_graph(graph: Mapping[_Vertex, Iterable[_Vertex]]) -> dict[_Vertex, list[_Vertex]]:
    back: dict[_Vertex, list[_Vertex]] = {vertex: [] for vertex in graph}
    for vertex, successors in graph.items():
        for successor in successors:
            back[successor].append(vertex)
    return back


def connected_parts(
    vertices: Iterable[_Vertex], neighbours: Callable[[_Vertex], Iterable[_Vertex]]
) -> list[list[_Vertex]]:
    parts: list[list[_Vertex]] = []
    seen: set[_Vertex] = set()
    for vertex in vertices:
        if vertex not in seen:
            parts.append(reachable([vertex], neighbours))
            seen.update(parts[-1])
    return parts
