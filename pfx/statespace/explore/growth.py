"""Whether a model's states go on for ever."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pfx.core.dynamics import Dynamics, Integers, States
from pfx.ir.codes import LIMIT
from pfx.ir.diagnostics import LimitExceeded, PfxError
from pfx.ir.expr.ranges import constants
from pfx.ir.limits import limits
from pfx.statespace.explore.graph import Graph
from pfx.statespace.explore.search import Search
from pfx.statespace.explore.space import StateSpace
from pfx.statespace.explore.thresholds import rule_expressions

FIRST_LOOK = 2000
"""A model with fewer states than this is explored without asking whether it is bounded."""
_LONGEST_PUMP = 400
_FAR = 2**40


@dataclass(frozen=True)
class Pump:
    """A run of moves that can be repeated for ever, each time carrying the variable in `row` further from 0."""

    row: int
    events: tuple[int, ...]

    def describe(self, dynamics: Dynamics) -> str:
        names = list(dict.fromkeys(f"'{name}'" for event in self.events if (name := dynamics.events[event].name)))
        by = f" as {', '.join(names[:5])}{', …' * (len(names) > 5)} {'fire' if names[1:] else 'fires'}" if names else ""
        return f"'{dynamics.variables[self.row]}' can grow without end{by}"


def finite_space(dynamics: Dynamics, *, most: int | None = None, passive: Collection[str] = ()) -> StateSpace | None:
    """The whole state space, or None if it has more than `most` states, vanishing ones included.

    A model that is seen to grow without end costs about `FIRST_LOOK` states, whatever `most` is.
    """
    search = Search(dynamics, passive=passive)
    over = _advance(search, limits().states if most is None else min(most, limits().states))
    return StateSpace(search.graph()) if over is True else None


def whole_graph(dynamics: Dynamics, passive: Collection[str] = ()) -> Graph:
    """Every reachable state. Raises `LimitExceeded`, and soon if the model is seen to grow without end."""
    if isinstance(found := graph_or_pump(dynamics, passive), Pump):
        hint = "give it a capacity or another bound, since no --max-states is large enough"
        raise LimitExceeded.of(LIMIT, f"the model has too many states: {found.describe(dynamics)}", hint=hint)
    return found


def graph_or_pump(dynamics: Dynamics, passive: Collection[str] = ()) -> Graph | Pump:
    """Every reachable state, or the reason why there is no end to them. Raises `LimitExceeded` if neither is found."""
    search = Search(dynamics, passive=passive)
    if not (over := _advance(search, min(FIRST_LOOK, limits().states))) and not unbounded_rows(dynamics):
        return search.run()
    if not (over := over or _advance(search, limits().states)):
        raise search.capacity().refusal(len(search.table))
    return search.graph() if over is True else over


def count_states(dynamics: Dynamics) -> int:
    """The reachable tangible states; all the reachable states of a model that has no timed move."""
    graph = whole_graph(dynamics)
    return graph.size - int(graph.vanishing().sum()) * bool(graph.timed_events().any())


def _advance(search: Search, most: int) -> bool | Pump:
    """True when the search is over, False when it is past `most` states, or the reason why it will never end."""
    pause = FIRST_LOOK
    while not search.advance(min(pause, most)):
        if pause >= most:
            return False
        if pump := find_pump(search.graph()):
            return pump
        pause = 4 * pause if unbounded_rows(search.dynamics) else most
    return True


def unbounded_rows(dynamics: Dynamics) -> list[int]:
    """The variables that the model's structure does not bound."""
    return [row for row, bound in enumerate(dynamics.bounds()) if bound is None]


def growing_rows(graph: Graph) -> list[int]:
    """The unbounded variables, without those that the states so far show to hold a value only within an instant."""
    vanishing = graph.vanishing()
    tangible = ~vanishing & (np.diff(graph.first) > 0)  # a state that is still in the queue may be either
    if not vanishing.any() or not tangible.any():
        return unbounded_rows(graph.dynamics)
    passing, resting = (_largest_values(graph, np.flatnonzero(among))[0] for among in (vanishing, tangible))
    return [row for row in unbounded_rows(graph.dynamics) if resting[row] or not passing[row]]


def longest_jump(graph: Graph, row: int) -> tuple[int, float]:
    """The longest rise of a variable in one move, in units that divide all its steps, and that move's probability."""
    values = np.concatenate([np.abs(states[row]) for _, states in graph.packing.batches(graph.keys)]).astype(np.int64)
    source = graph.sources()
    steps = values[graph.target] - values[source]
    if steps.max(initial=0) <= 0:
        return 0, 0.0
    chances = graph.rate / np.bincount(source, graph.rate)[source]
    return int(steps.max() // np.gcd.reduce(steps)), float(chances[steps == steps.max()].min())


def _largest_values(graph: Graph, among: Integers) -> tuple[Integers, Integers]:
    """The largest magnitude of each variable among some states, and the first of them that has it."""
    largest, where = np.zeros((2, len(graph.packing.bits)), dtype=np.int64)
    for run, states in graph.packing.batches(graph.keys[among]):
        sizes = np.abs(states)
        larger = sizes.max(axis=1) > largest
        largest[larger], where[larger] = sizes.max(axis=1)[larger], run.start + sizes.argmax(axis=1)[larger]
    return largest, among[where]


def find_pump(graph: Graph, among: NDArray[np.bool_] | None = None) -> Pump | None:
    """A run of moves that shows the model to be infinite, looked for on the way to each variable's largest value.

    The run leads from a state s to s + d, and no bounded variable or signal differs. It must be possible again from
    s + k d for every small k, for k in a geometric series up to 2⁴⁰, and around each k at which a variable meets a
    constant of the rules. That is where any guard that is linear in the variables, or periodic, would stop it.
    With `among`, the run stays in those states.
    """
    dynamics = graph.dynamics
    rows = [row for row in unbounded_rows(dynamics) if row not in dynamics.zero_when_tangible]
    if not rows:
        return None
    order, before = graph.predecessors()
    if among is not None:
        order, before = order[among[order]], np.where(among[np.clip(before, 0, graph.size - 1)], before, graph.size)
        if not order.size:
            return None
    largest, where = _largest_values(graph, order)
    marks = sorted({abs(n) for expr in rule_expressions(dynamics) for n in constants(expr) if 1 < abs(n) < 2**59})
    for row in sorted(rows, key=lambda row: -largest[row])[:8]:
        path = [int(where[row])]
        while len(path) < _LONGEST_PUMP and 0 <= before[path[-1]] < graph.size:
            path.append(int(before[path[-1]]))
        # The way to the largest value often ends by draining a buffer upstream, which cannot be done twice.
        for part in (path, path[len(path) // 2 :]):
            if pump := _pump_ending(graph, part, row, rows, marks):
                return pump
    return None


def _pump_ending(graph: Graph, path: list[int], row: int, rows: list[int], marks: list[float]) -> Pump | None:
    """A pump that ends in the first state of `path`, which runs backwards. Only `rows` may differ after it."""
    states = graph.packing.unpack(graph.keys[path]).astype(np.int64)
    shifts = states[:, :1] - states
    outwards = (shifts * np.sign(states[:, :1]) >= np.abs(shifts)).all(axis=0)
    hopeful = outwards & (shifts[row] != 0) & ~np.delete(shifts, rows, axis=0).any(axis=0)
    for length in np.flatnonzero(hopeful)[:6].tolist():
        if _repeats(graph.dynamics, states[:, length::-1], marks):
            return Pump(row, tuple(graph.event_between(path[i], path[i - 1]) for i in range(length, 0, -1)))
    return None


def _repeats(dynamics: Dynamics, run: States, marks: list[float]) -> bool:
    shift = run[:, -1] - run[:, 0]
    moving = np.flatnonzero(shift)
    meetings = (np.array(marks[-200:])[:, None] - np.abs(run[moving, 0])) / np.abs(shift[moving])
    near = np.unique(meetings.astype(np.int64))[:, None] + np.arange(-2, 3)
    times = np.unique(np.concatenate([np.arange(130), np.geomspace(130, _FAR, 150).astype(np.int64), near.ravel()]))
    offsets = shift[:, None] * times[times >= 0]
    for source, target in zip(run.T, run.T[1:], strict=False):
        try:
            moves = dynamics.moves(source[:, None] + offsets)
        except PfxError:
            return False
        wanted = {int(row): int(target[row] - source[row]) for row in np.flatnonzero(target != source)}
        possible = np.zeros(offsets.shape[1], dtype=np.bool_)
        for move in moves:
            same = np.ones(len(move.source), dtype=np.bool_)
            for row in {*wanted, *move.changes}:
                same &= move.changes.get(row, 0) == wanted.get(row, 0)
            possible[move.source[same]] = True
        if not possible.all():
            return False
    return True
