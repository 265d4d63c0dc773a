"""Whether a passive label can be seen from a model's text to be enabled in every state, so that it never blocks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from pfx.ir.chain import Chain
from pfx.ir.composition import Component
from pfx.ir.expr import Expr, is_number, reads_state
from pfx.ir.net import Gspn, Transition
from pfx.ir.pepa import Pepa, Prefix, Term
from pfx.kinds.common.interface import answers_to


def always_enabled(component: Component, label: str) -> bool:
    """False means only that the text does not show it. A weight that is a parameter is taken to be positive."""
    model = component.model
    if model is None or model.kind == "queueing_network":
        return True
    if model.kind == "chain":
        return _in_chain(model, label)
    if model.kind == "gspn":
        return _in_net(model, label)
    return model.kind == "pepa" and _in_pepa(model, label)


def _positive(weight: Expr) -> bool:
    return weight != 0 and not reads_state(weight)


def _covers(ranges: list[tuple[float, float]]) -> bool:
    """Whether the ranges, each without its upper end, hold all of 0, 1, 2, …."""
    reached = 0.0
    for low, high in sorted(ranges):
        if low <= reached:
            reached = max(reached, high)
    return reached == math.inf


def _in_chain(chain: Chain, label: str) -> bool:
    levels: dict[str, list[tuple[float, float]]] = {state.name: [] for state in chain.states}
    for edge in chain.edges:
        if edge.passive and edge.label == label and _positive(edge.rate):
            high = math.inf if edge.max_level is None else edge.max_level + 1
            levels[edge.source].append((max(edge.min_level, -edge.step), high))
    return all(map(_covers, levels.values()))


def _in_net(net: Gspn, label: str) -> bool:
    """One transition needs nothing, or several share out the markings of one place."""
    limited = {place.name for place in net.places if place.capacity is not None}
    markings: dict[str | None, list[tuple[float, float]]] = {}
    for transition in net.transitions:
        free = transition.guard is None and not any(arc.place in limited for arc in transition.outputs)
        if label in answers_to(transition) and free and _positive(transition.weight) and (found := _range(transition)):
            markings.setdefault(found[0], []).append(found[1:])
    return any(map(_covers, markings.values()))


def _range(transition: Transition) -> tuple[str | None, float, float] | None:
    tested = {arc.place for arc in (*transition.inputs, *transition.inhibitors)}
    low = transition.inputs[0].multiplicity if transition.inputs else 0
    high = transition.inhibitors[0].multiplicity if transition.inhibitors else math.inf
    return (next(iter(tested), None), low, high) if len(tested) < 2 and is_number(low) and is_number(high) else None


def _in_pepa(model: Pepa, action: str) -> bool:
    bodies = {definition.name: definition.body for definition in model.definitions}

    def always(term: Term) -> bool:
        while term.kind == "constant":
            term = bodies[term.name]
        if term.kind == "cooperation":
            return (all if term.wildcard or action in term.actions else any)(map(always, term.operands))
        if term.kind == "hiding":
            return action not in term.actions and always(term.term)
        if term.kind == "array":
            return term.copies != 0 and always(term.term)
        return _in_every_derivative(term, action, bodies)

    return always(model.system)


def _in_every_derivative(start: Term, action: str, bodies: Mapping[str, Term]) -> bool:
    pending, seen = [start], set()
    while pending:
        activities = list(_activities(pending.pop(), bodies))
        if not any(sure and p.action == action and p.passive and _positive(p.rate) for p, sure in activities):
            return False
        for prefix, _ in activities:
            key = prefix.then.name if prefix.then.kind == "constant" else id(prefix)
            if key not in seen:
                seen.add(key)
                pending.append(prefix.then)
    return True


def _activities(term: Term, bodies: Mapping[str, Term]) -> Iterator[tuple[Prefix, bool]]:
    """The prefixes that a sequential term begins with, each with whether no guard stands before it."""
    pending, seen = [(term, True)], set()
    while pending:
        term, sure = pending.pop()
        if term.kind == "prefix":
            yield term, sure
        elif term.kind == "choice":
            pending += [(option, sure) for option in term.options]
        elif term.kind == "guarded":
            pending.append((term.then, False))
        elif term.kind == "constant" and (term.name, sure) not in seen:
            seen.add((term.name, sure))
            pending.append((bodies[term.name], sure))
