"""Whether a capacity of a net can ever block a transition."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pfx.core.batch.backend import ProgramDynamics
from pfx.ir.net import Gspn
from pfx.kinds.net.to_program import net_to_program

_CELLS = 400_000
"""The search gives up after this many markings × places, or this many steps × transitions."""


class Overflow(NamedTuple):
    place: str
    transition: str


def search_for_overflow(net: Gspn) -> Overflow | int | None:
    """Search the markings of the net without its capacities, breadth first, for one that is past a capacity.

    Gives None if there is none, and the number of markings seen if the search gave up.
    """
    dynamics = ProgramDynamics(
        net_to_program(net.replace(places=tuple(place.replace(capacity=None) for place in net.places)))
    )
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
                return Overflow(dynamics.variables[over[0]], dynamics.events[moves.event].name)
            fresh += [marking for marking in dict.fromkeys(map(tuple, after.T.tolist())) if marking not in seen]
            seen.update(fresh[-len(moves.source) :])
        if not fresh:
            return None
        frontier, steps = np.array(fresh).T, steps + 1
    return len(seen)
