"""Whether the capacities in a Storm file are the mere bounds that Storm takes them for."""

from __future__ import annotations

from pfx.ir.binding import bind
from pfx.ir.diagnostics import Code, Diagnostic, InvalidModel, diagnose, report
from pfx.ir.document import Document
from pfx.ir.net import Gspn
from pfx.kinds.check import check

CAPACITY_BLOCKS = Code("capacity-blocks", "A capacity blocks a transition in pfx, where Storm would overflow.")
_CELLS = 400_000
"""The search gives up after this many markings × places, or this many steps × transitions."""
_HINT = "pfx lets a capacity block, while Storm overflows and gives an error or wrong numbers"


def review_bounds(document: Document) -> None:
    """Warn unless no capacity can ever block: only then do pfx and Storm mean the same net."""
    if any(found.severity == "error" for found in check(document)):
        return  # the caller's own check reports these
    try:
        net = bind(document)
        assert net.kind == "gspn"
        finding = _first_overflow(net)
    except InvalidModel:
        return  # a fault that shows in a marking is reported by whatever explores the net
    if finding:
        report(document.placed(finding))


def _first_overflow(net: Gspn) -> Diagnostic | None:
    """Search the markings of the net without its capacities, breadth first, for one that is past a capacity."""
    import numpy as np

    from pfx.kinds.net.dynamics import NetDynamics

    dynamics = NetDynamics(net.replace(places=tuple(place.replace(capacity=None) for place in net.places)))
    capacities = {place.name: place.capacity for place in net.places}
    limits = np.array([np.inf if capacities[name] is None else capacities[name] for name in dynamics.variables])
    frontier, steps = dynamics.initial, 0
    seen = {tuple(marking) for marking in frontier.T.tolist()}
    while max(len(seen) * len(net.places), 20 * steps * len(net.transitions)) <= _CELLS:
        fresh = []
        for moves in dynamics.moves(frontier):
            after = frontier[:, moves.source]
            for row, change in moves.changes.items():
                after[row] += change
            if (over := np.flatnonzero((after > limits[:, None]).any(axis=1))).size:
                place, transition = dynamics.variables[over[0]], dynamics.events[moves.event].name
                message = f"transition '{transition}' can raise place '{place}' past its capacity"
                return diagnose(CAPACITY_BLOCKS, message, ("places", place), _HINT, "warning")
            fresh += [marking for marking in dict.fromkeys(map(tuple, after.T.tolist())) if marking not in seen]
            seen.update(fresh[-len(moves.source) :])
        if not fresh:
            return None
        frontier, steps = np.array(fresh).T, steps + 1
    message = f"no capacity blocks in the first {len(seen):,} markings, but one may do so later"
    return diagnose(CAPACITY_BLOCKS, message, ("places",), _HINT, "warning")
