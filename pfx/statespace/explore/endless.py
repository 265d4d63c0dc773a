"""Immediate moves that fire for ever and never repeat a state. A cut hides such a trap, as it seems a way out."""

from __future__ import annotations

import numpy as np

from pfx.core.dynamics import Integers
from pfx.ir.codes import LIMIT
from pfx.ir.diagnostics import InvalidModel, LimitExceeded, PfxError
from pfx.markov.sparse import reachable
from pfx.statespace.explore.graph import Graph
from pfx.statespace.explore.growth import find_pump
from pfx.statespace.explore.vanishing import TIMELESS_TRAP

_TRIED_STATES = 32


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
