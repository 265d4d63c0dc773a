"""The place invariants and bounds of a net."""

from __future__ import annotations

import math

from pfx.ir.binding import free_names
from pfx.ir.expr import evaluate, is_number, names
from pfx.ir.expr.ranges import upper_limits
from pfx.ir.net import Gspn, Transition
from pfx.kinds.base import Facts
from pfx.kinds.net.firing import effect
from pfx.markov.invariants import minimal_invariants, place_bounds


def invariants_and_bounds(net: Gspn) -> Facts:
    """Invariants and bounds need the arcs and the initial marking, but no rate."""

    def without_timing(transition: Transition) -> Transition:
        guard = transition.guard if transition.guard is None or not names(transition.guard) else None
        return transition.replace(timing="timed", rate=1, time=None, servers=1, weight=1, priority=1, guard=guard)

    shape = net.replace(transitions=tuple(map(without_timing, net.transitions)), measures=())
    marked = not any(free_names(shape))
    if not marked:
        shape = shape.replace(places=tuple(place.replace(tokens=0, capacity=None) for place in net.places))
        if any(free_names(shape)):
            return {}
    places, found = [place.name for place in net.places], minimal_invariants(_incidence(shape), len(net.places))
    tokens = [None if names(place.tokens) else int(evaluate(place.tokens)) for place in net.places]

    def invariant(weights: dict[int, int]) -> Facts:
        known = all(tokens[row] is not None for row in weights)
        total = sum(weight * (tokens[row] or 0) for row, weight in weights.items()) if known else None
        return {"weights": {places[row]: weight for row, weight in weights.items()}, "total": total}

    facts: Facts = {"invariants": list(map(invariant, found.weights)), "invariants_complete": found.complete}
    return facts | ({"bounds": dict(zip(places, structural_bounds(shape), strict=True))} if marked else {})


def structural_bounds(net: Gspn) -> list[int | None]:
    """For each place of a bound net, the most tokens that its invariants, capacity, inhibitors and guards allow."""
    tokens = {place.name: round(evaluate(place.tokens)) for place in net.places}
    capacities = {place.name: evaluate(place.capacity) for place in net.places if place.capacity is not None}
    ceilings: dict[str, float] = dict(tokens)
    for transition in net.transitions:
        for place, ceiling in _ceilings(transition).items():
            ceilings[place] = max(ceilings[place], min(ceiling, capacities.get(place, math.inf)))
    known = {row: round(ceiling) for row, ceiling in enumerate(ceilings.values()) if ceiling < math.inf}
    return place_bounds(_incidence(net), list(tokens.values()), known)


def _incidence(net: Gspn) -> list[dict[int, int]]:
    """What each transition adds to each place, by row: the constraints that a place invariant must meet.

    A marking-dependent change may have either sign: two more columns keep its place out of every invariant.
    """
    rows = {place.name: row for row, place in enumerate(net.places)}
    effects = [{rows[place]: change for place, change in effect(t).items()} for t in net.transitions]
    fixed = [{row: round(n) for row, n in changes.items() if is_number(n) and n} for changes in effects]
    varying = [row for changes in effects for row, change in changes.items() if not is_number(change)]
    return fixed + [{row: sign} for row in varying for sign in (1, -1)]


def _ceilings(transition: Transition) -> dict[str, float]:
    """For each place that firing may raise, the most that it can hold afterwards by an inhibitor or the guard."""
    before = {arc.place: arc.multiplicity - 1 for arc in transition.inhibitors if is_number(arc.multiplicity)}
    for place, most in () if transition.guard is None else upper_limits(transition.guard):
        before[place] = min(most, before.get(place, most))
    given = {arc.place for arc in transition.outputs}
    return {
        place: before.get(place, math.inf) + change if is_number(change) else math.inf
        for place, change in effect(transition).items()
        if (change > 0 if is_number(change) else place in given)
    }
