"""A net's firing rule as expressions over the marking, with parameters left as they are."""

from __future__ import annotations

from collections.abc import Mapping

from pfx.ir.expr import Count, Expr, all_of, apply, is_number, multiply
from pfx.ir.net import Arc, Transition

_UNLIMITED = 2**30


def effect(transition: Transition) -> dict[str, Expr]:
    """What firing adds to each place that it may change."""
    taken = {arc.place: arc.multiplicity for arc in transition.inputs}
    given = {arc.place: arc.multiplicity for arc in transition.outputs}
    changed = (place for place in {**taken, **given} if given.get(place, 0) != taken.get(place, 0))
    return {place: apply("-", given.get(place, 0), taken.get(place, 0)) for place in changed}


def concession(transition: Transition, capacities: Mapping[str, Expr]) -> Expr:
    """Whether the arcs, the guard and the capacities let the transition fire. Priorities are not considered."""
    conditions = [apply(">=", Count(arc.place), arc.multiplicity) for arc in transition.inputs]
    conditions += [apply("<", Count(arc.place), arc.multiplicity) for arc in transition.inhibitors]
    if transition.guard is not None:
        conditions.append(transition.guard)
    for place, change in effect(transition).items():
        if place in capacities:
            fits = apply("<=", apply("+", Count(place), change), capacities[place])
            conditions.append(apply("||", apply("<=", change, 0), fits))
    return all_of(conditions)


def speed(transition: Transition) -> Expr:
    """The weight, or rate × min(enabling degree, servers). With no input arc to limit it, the degree is 1."""
    if transition.timing == "untimed":
        return 1
    if transition.timing != "timed":
        return transition.weight
    rate = 1 if transition.rate is None else transition.rate
    arcs = [arc for arc in transition.inputs if arc.multiplicity != 0]
    if transition.servers == 1 or not arcs:
        return rate
    degree = apply("min", *map(_degree, arcs))
    if not any(is_number(arc.multiplicity) for arc in arcs):
        degree = apply("if", apply("<", degree, _UNLIMITED), degree, 1)
    return multiply(rate, degree if isinstance(transition.servers, str) else apply("min", degree, transition.servers))


def _degree(arc: Arc) -> Expr:
    if arc.multiplicity == 1:
        return Count(arc.place)
    degree = apply("floor", apply("/", Count(arc.place), arc.multiplicity))
    return apply("if", apply(">", arc.multiplicity, 0), degree, _UNLIMITED)
