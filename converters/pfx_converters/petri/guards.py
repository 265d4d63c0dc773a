"""Guards as arcs, for the tools that lack guards or ignore them. See rewrites.py for what a rewrite promises."""

from __future__ import annotations

import math
from collections.abc import Container, Iterator

from pfx.ir.expr import Count, Expr, Op, add, all_of, apply, is_number, reads_state, substitute
from pfx.ir.expr.ranges import is_whole
from pfx.ir.expr.tree import COMPARISONS
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.toolkit import single_server
from pfx_converters.petri.edits import each_transition, inhibited, place_names, weight_on, with_places, with_weight
from pfx_converters.petri.ranges import Values, least

_OPPOSITE = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
_MIRRORED = {"==": "==", "!=": "!=", "<": ">", ">": "<", "<=": ">=", ">=": "<="}


def conjuncts(condition: Expr, negated: bool = False) -> Iterator[Expr]:
    """Conditions that all hold just when this one does, with negations pushed into comparisons."""
    if isinstance(condition, Op) and condition.op == "!":
        yield from conjuncts(condition.args[0], not negated)
    elif isinstance(condition, Op) and condition.op == ("||" if negated else "&&"):
        for part in condition.args:
            yield from conjuncts(part, negated)
    elif isinstance(condition, Op) and condition.op in COMPARISONS:
        yield Op(_OPPOSITE[condition.op], condition.args) if negated else condition
    elif isinstance(condition, Count):
        yield Op("==" if negated else "!=", (condition, 0))
    else:
        yield apply("!", condition) if negated else condition


def guards_as_arcs(net: Gspn, values: Values, whole_names: Container[str] = ()) -> Gspn:
    """The parts of guards that compare one place with a constant, as arcs; the other parts stay guards.

    Fewer than k tokens is an inhibitor arc, and at least k is a pair of arcs that take k and put them back. A guard
    that is always false is an arc from a place that stays empty.
    """
    never = Place(name=place_names(net).fresh("never"))
    dead: list[Transition] = []

    def rewritten(transition: Transition) -> Transition:
        if transition.guard is None:
            return transition
        bounded, rest = transition, []
        for condition in conjuncts(substitute(transition.guard, lambda leaf: leaf)):
            found = _bounded(bounded, condition, values, whole_names)
            if isinstance(found, Transition):
                bounded = found
            else:
                rest.append(found)
        guard = all_of(rest)
        if guard is False:
            dead.append(transition)
            return transition.replace(guard=None, servers=1, inputs=(*transition.inputs, Arc(place=never.name)))
        return (
            transition
            if bounded is transition and guard is not True
            else bounded.replace(guard=None if guard is True else guard)
        )

    rewritten_net = each_transition(net, rewritten)
    return with_places(rewritten_net, [never] if dead else [])


def _bounded(transition: Transition, condition: Expr, values: Values, whole_names: Container[str]) -> Transition | Expr:
    """The transition with arcs that enforce the condition, or else what is left of the condition."""
    if not isinstance(condition, Op) or condition.op not in COMPARISONS:
        return condition
    op, (tokens, limit) = condition.op, condition.args
    if isinstance(limit, Count):
        op, tokens, limit = _MIRRORED[op], limit, tokens
    if not isinstance(tokens, Count) or reads_state(limit):
        return condition
    if not is_number(limit):
        weight = limit if op == "<" else add((limit, 1))
        usable = op in ("<", "<=") and is_whole(limit, whole_names) and least(weight, values=values) > 0
        return inhibited(transition, tokens.name, weight) if usable else condition
    if op == "!=" and limit != 0:
        return condition
    low = math.ceil(limit) if op in (">=", "==") else math.floor(limit) + 1 if op in (">", "!=") else 0
    past = math.ceil(limit) if op == "<" else math.floor(limit) + 1 if op in ("<=", "==") else None
    if past is not None and past <= max(low, 0):
        return False
    needing = _needing(transition, tokens.name, low)
    if needing is None:
        return condition
    return needing if past is None else inhibited(needing, tokens.name, past)


def _needing(transition: Transition, place: str, tokens: int) -> Transition | None:
    taken = weight_on(transition.inputs, place)
    if tokens <= 0 or (is_number(taken) and tokens <= taken):
        return transition
    if not is_number(taken):
        return None
    returned = add((weight_on(transition.outputs, place), tokens - taken))
    return single_server(transition).replace(  # the heavier input would change the enabling degree
        inputs=with_weight(transition.inputs, place, tokens), outputs=with_weight(transition.outputs, place, returned)
    )


def guards_as_gates(net: Gspn) -> Gspn:
    """Any guard as a marking-dependent arc from a place that always holds one token.

    The arc asks for one token, which the transition puts back, where the guard holds, and for two where it does not.
    """
    space = place_names(net)
    gates: list[Place] = []

    def gated(transition: Transition) -> Transition:
        if transition.guard is None:
            return transition
        gates.append(Place(name=space.fresh(f"{transition.name}_gate"), tokens=1))
        asked = Arc(place=gates[-1].name, multiplicity=apply("if", transition.guard, 1, 2))
        inputs, outputs = (asked, *transition.inputs), (*transition.outputs, Arc(place=gates[-1].name))
        return single_server(transition).replace(guard=None, inputs=inputs, outputs=outputs)

    return with_places(each_transition(net, gated), gates)
