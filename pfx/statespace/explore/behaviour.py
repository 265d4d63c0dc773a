"""What a state space shows of a model: its closed classes, its deadlocks and the events that never happen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pfx.core.dynamics import Integers
from pfx.markov.stationary.classes import closed_classes
from pfx.statespace.explore.graph import Graph

_STEPS_SHOWN = 20


@dataclass(frozen=True)
class Path:
    """A shortest way to a state, as the names of the events. A move without a name is given by where it leads."""

    state: str
    events: tuple[str, ...]

    def __str__(self) -> str:
        if not self.events:
            return f"({self.state}), the initial state"
        runs: list[list[str]] = []
        for name in self.events:
            if runs and runs[-1][0] == name:
                runs[-1].append(name)
            else:
                runs.append([name])
        steps = [run[0] if len(run) == 1 else f"{run[0]} × {len(run):,}" for run in runs]
        if len(steps) > _STEPS_SHOWN:
            steps[_STEPS_SHOWN // 2 : -_STEPS_SHOWN // 2] = [f"… ({len(self.events):,} steps in all) …"]
        return f"({self.state}), reached by {' → '.join(steps)}"


@dataclass(frozen=True)
class ClosedClass:
    """States that are never left once entered. `size` counts the tangible ones; `entry` leads to the nearest."""

    size: int
    entry: Path


def deadlocks(graph: Graph) -> Integers:
    """The states of the graph in which nothing can happen. One whose moves a cap has dropped is not among them."""
    dead = np.diff(graph.first) == 0
    dead[graph.dropped.source] = False
    return np.flatnonzero(dead)


def shortest_paths(graph: Graph, states: Integers, most: int = 1) -> list[Path]:
    """A shortest path to each of the `most` of these states that are nearest to the start."""
    order, before = graph.predecessors()
    return [_path(graph, before, state) for state in order[np.isin(order, states)][:most].tolist()]


def _path(graph: Graph, before: Integers, state: int) -> Path:
    visited = [state]
    while (previous := before.item(visited[-1])) < graph.size:
        visited.append(previous)
    following = np.full(graph.size, -1, dtype=np.int32)
    following[visited[1:]] = visited[:-1]
    sources = graph.sources()
    taken = np.flatnonzero(following[sources] == graph.target)[::-1]
    event = np.zeros(graph.size, dtype=np.int64)
    event[sources[taken]] = graph.event[taken]
    names = [found.name for found in graph.dynamics.events]
    steps = zip(event[visited[:0:-1]].tolist(), visited[-2::-1], strict=True)
    return Path(
        graph.describe(state), tuple(names[number] or _unnamed(graph, to, len(visited)) for number, to in steps)
    )


def _unnamed(graph: Graph, target: int, length: int) -> str:
    return f"({graph.describe(target)})" if length <= 1000 else "a move"


def closed_classes_of(graph: Graph, most: int = 10) -> tuple[int, Sequence[ClosedClass]]:
    """How many closed classes there are, deadlocks included, and the `most` that are nearest to the start."""
    classes = closed_classes(graph.weighted(np.ones(len(graph.dynamics.events))))
    counted = classes >= 0
    if graph.timed_events().any():
        counted &= ~graph.vanishing()
    sizes = np.bincount(classes[counted], minlength=classes.max() + 1)
    order, before = graph.predecessors()
    members = order[classes[order] >= 0]
    entries = members[np.sort(np.unique(classes[members], return_index=True)[1])[:most]].tolist()
    return len(sizes), [ClosedClass(int(sizes[classes[state]]), _path(graph, before, state)) for state in entries]


def dead_labels(graph: Graph) -> list[str]:
    """The transitions, actions and other labels that fire in no reachable state."""
    fired = np.zeros(len(graph.dynamics.events), dtype=np.bool_)
    fired[graph.event] = fired[graph.dropped.event] = True
    return [label for label, events in graph.dynamics.labels.items() if not any(fired[event] for event in events)]
