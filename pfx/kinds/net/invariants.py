"""The place invariants and bounds of a net."""

from __future__ import annotations

from pfx.ir.binding import free_names
from pfx.ir.expr import evaluate, names
from pfx.ir.net import Gspn, Transition
from pfx.kinds.base import Facts
from pfx.kinds.net.dynamics import NetDynamics
from pfx.markov.invariants import minimal_invariants


def invariants_and_bounds(net: Gspn) -> Facts:
    """Invariants and bounds need the arcs and the initial marking, but no rate."""

    def without_timing(transition: Transition) -> Transition:
        guard = transition.guard if transition.guard is None or not names(transition.guard) else None
        return transition.replace(timing="timed", rate=1, servers=1, weight=1, priority=1, guard=guard)

    shape = net.replace(transitions=tuple(map(without_timing, net.transitions)), measures=())
    marked = not any(free_names(shape))
    if not marked:
        shape = shape.replace(places=tuple(place.replace(tokens=0, capacity=None) for place in net.places))
        if any(free_names(shape)):
            return {}
    dynamics = NetDynamics(shape)
    places, found = dynamics.variables, minimal_invariants(dynamics.incidence(), len(net.places))
    tokens = [None if names(place.tokens) else int(evaluate(place.tokens)) for place in net.places]

    def invariant(weights: dict[int, int]) -> Facts:
        known = all(tokens[row] is not None for row in weights)
        total = sum(weight * (tokens[row] or 0) for row, weight in weights.items()) if known else None
        return {"weights": {places[row]: weight for row, weight in weights.items()}, "total": total}

    facts: Facts = {"invariants": list(map(invariant, found.weights)), "invariants_complete": found.complete}
    return facts | ({"bounds": dict(zip(places, dynamics.bounds(), strict=True))} if marked else {})
