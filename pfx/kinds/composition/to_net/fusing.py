"""Making one transition of an active and a passive one."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

from pfx.ir.expr import Count, Expr, add, all_of, apply, is_number, multiply, reads_state, substitute
from pfx.ir.net import Arc, Transition
from pfx.kinds.net.edits import guarded, single_server
from pfx.kinds.net.firing import concession, effect

Capacities = Mapping[str, Expr]


def scaled(transition: Transition, share: Expr) -> Transition:
    """A share of a transition's rate or weight."""
    if share == 1 or transition.timing == "untimed":
        return transition
    if transition.timing == "timed":
        return transition.replace(rate=multiply(1 if transition.rate is None else transition.rate, share))
    return transition.replace(weight=multiply(transition.weight, share))


def holds_after(transition: Transition, condition: Expr) -> Expr:
    """Whether `condition` will hold once the transition has fired."""
    change = effect(transition)
    return substitute(
        condition, lambda leaf: add([leaf, change.get(leaf.name, 0)]) if isinstance(leaf, Count) else leaf
    )


def _has_weight(passive: Transition) -> Expr:
    return apply(">", passive.weight, 0) if reads_state(passive.weight) else True


def enabling(passive: Transition, capacities: Capacities) -> Expr:
    """Whether a passive transition can answer."""
    return all_of([concession(passive, capacities), _has_weight(passive)])


def answering_odds(passives: Sequence[Transition], capacities: Capacities, state_places: Collection[str]) -> list[Expr]:
    """For each transition of one passive label, the probability that it is the one to answer, where it is enabled.

    That is its weight over the sum of the enabled weights. Rivals that its own arcs rule out are left out of the sum,
    so it is a constant wherever the net's structure shows that. `state_places` are never marked two at a time.
    """
    by_state: dict[str | None, list[int]] = {None: []}
    states = [
        next((a.place for a in t.inputs if a.place in state_places and a.multiplicity == 1), None) for t in passives
    ]
    for index, state in enumerate(states):
        by_state.setdefault(state, []).append(index)
    conditions = [enabling(transition, capacities) for transition in passives]
    odds: list[Expr] = []
    for index, (transition, state) in enumerate(zip(passives, states, strict=True)):
        near = range(len(passives)) if state is None else by_state[state] + by_state[None]
        rivals = [
            apply("if", conditions[other] == conditions[index] or conditions[other], passives[other].weight, 0)
            for other in near
            if other != index and not _exclusive(transition, passives[other])
        ]
        odds.append(apply("/", transition.weight, add([transition.weight, *rivals])) if rivals else 1)
    return odds


def _exclusive(one: Transition, other: Transition) -> bool:
    """Whether one needs at least as many tokens in some place as inhibit the other."""
    for needs, inhibited in ((one, other), (other, one)):
        below = {arc.place: arc.multiplicity for arc in inhibited.inhibitors if is_number(arc.multiplicity)}
        if any(
            is_number(arc.multiplicity) and arc.multiplicity >= below.get(arc.place, math.inf) for arc in needs.inputs
        ):
            return True
    return False


def fused(active: Transition, passive: Transition, odds: Expr) -> Transition:
    """Both at once, at the active one's rate times `odds`. They have no place in common."""
    if passive.inputs and active.servers != 1:  # the partner's tokens must not limit the enabling degree
        active = single_server(active)
    condition = all_of([True if passive.guard is None else passive.guard, _has_weight(passive)])
    return guarded(scaled(active, odds), condition).replace(
        name=f"{active.name}+{passive.name}",
        inputs=_straight(active.inputs + passive.inputs),
        outputs=_straight(active.outputs + passive.outputs),
        inhibitors=_straight(active.inhibitors + passive.inhibitors),
        position=active.position or passive.position,
    )


def _straight(arcs: tuple[Arc, ...]) -> tuple[Arc, ...]:
    return tuple(arc.replace(bends=()) if arc.bends else arc for arc in arcs)
