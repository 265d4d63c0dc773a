"""Immediate moves that fire for ever and never repeat a state. A cut hides such a trap, as it seems a way out."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from pfx.core.dynamics import Integers
from pfx.ir.codes import LIMIT
from pfx.ir.diagnostics import InvalidModel, LimitExceeded, PfxError
from pfx.ir.expr.ranges import ANYTHING, Range
from pfx.ir.limits import limits
from pfx.markov.sparse import reachable, row_sums
from pfx.statespace.explore.graph import Graph
from pfx.statespace.explore.growth import find_pump
from pfx.statespace.explore.space import StateSpace
from pfx.statespace.explore.tails import magnitudes
from pfx.statespace.explore.thresholds import settling_points
from pfx.statespace.explore.vanishing import TIMELESS_TRAP

_TRIED_STATES, _MOST_STATES = 32, 50_000
_RARE, _AT_REST = 1e-100, 1e-10

Explore = Callable[[Mapping[int, int]], StateSpace]


class NoTimePasses(LimitExceeded):
    """The immediate moves at the start all run into the cut, so it holds no tangible state. A larger one may."""


def refuse_endless_immediates(graph: Graph) -> None:
    """Raises `InvalidModel` if a run of immediate moves can be repeated for ever, and nothing leads off it."""
    if not graph.immediate_events()[graph.dropped.event].any():
        return
    backwards = graph.weighted(graph.immediate_events().astype(np.float64)).T.tocsr()
    tangible = np.flatnonzero(~graph.vanishing())
    stuck = ~reachable(backwards, tangible) if tangible.size else np.ones(graph.size, dtype=np.bool_)
    pump = find_pump(graph, stuck) if stuck.any() else None
    if pump and not _may_end_further_out(graph, np.flatnonzero(stuck), pump.row):
        raise InvalidModel.of(
            TIMELESS_TRAP,
            f"timeless trap: immediate transitions fire for ever, so time stops; {pump.describe(graph.dynamics)}",
            ("transitions", graph.dynamics.events[pump.events[0]].name),
            "give the loop a way out, or make one of them timed",
        )
    if not tangible.size:
        message = "the immediate transitions at the start fire past the cut before any time passes"
        raise NoTimePasses.of(LIMIT, message, hint="--method ctmc moves the cut as far as --max-states allows")


def _may_end_further_out(graph: Graph, stuck: Integers, row: int) -> bool:
    """Whether some other move, or none, is enabled once the variable in `row` is far past its cap."""
    known = {*graph.event[np.isin(graph.sources(), stuck)].tolist()}
    known.update(graph.dropped.event[np.isin(graph.dropped.source, stuck)].tolist())
    last = graph.packing.unpack(graph.keys[stuck[-_TRIED_STATES:]]).astype(np.int64)
    steps = np.unique(np.geomspace(1, 2**30, 300).astype(np.int64))
    states = np.repeat(last, len(steps), axis=1)
    states[row] += np.sign(states[row]) * np.tile(steps, last.shape[1])
    try:
        moves = graph.dynamics.moves(states)
    except PfxError:
        return True
    moving = np.zeros(states.shape[1], dtype=np.bool_)
    for move in moves:
        moving[move.source] = True
    return not moving.all() or any(move.event not in known and len(move.source) for move in moves)


def refuse_runaway(space: StateSpace, caps: Mapping[int, int], explore: Explore) -> None:
    """Raises `InvalidModel` if a run of immediate moves can end, but with some probability never does.

    Then the chance that one run gets to the cap stops falling as the cap is doubled. That is trusted only once the
    guards and weights have stopped changing.
    """
    graph, dynamics = space.graph, space.dynamics
    if not graph.immediate_events()[graph.dropped.event].any() or not (pump := find_pump(graph, graph.vanishing())):
        return
    row, near = pump.row, caps[pump.row] // 4
    bounds = zip(dynamics.variables, dynamics.bounds(), strict=True)
    ranges: dict[str, Range] = {name: (0, bound) if bound else ANYTHING for name, bound in bounds}
    if (settled := settling_points(dynamics, [row], ranges)[row]) == math.inf:
        return

    def chance(space: StateSpace) -> float:
        shares = space.cut_by_variable[:, [row]].toarray()[:, 0] / np.maximum(space.cut + row_sums(space.rates), 1e-300)
        return max(float(space.initial_cut[row]), float(shares[magnitudes(space, row) <= near].max(initial=0)))

    now = chance(space)
    while now > _RARE and 2 * space.graph.size <= min(_MOST_STATES, limits().states / 2):
        caps = {**caps, row: 2 * caps[row]}
        before, now = now, chance(space := explore(caps))
        if abs(before - now) <= _AT_REST * now and caps[row] >= 4 * settled:
            raise InvalidModel.of(
                TIMELESS_TRAP,
                f"timeless trap: a run of immediate transitions can end, but with probability {now:.3g} it never does, "
                f"so time stops; {pump.describe(dynamics)}",
                ("transitions", dynamics.events[pump.events[0]].name),
                "give more weight to the transitions that end the run, or make one of them timed",
            )
        if now < before / 4:
            return
