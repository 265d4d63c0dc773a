"""Exact encodings of a net's features in other features, for the tools that lack them.

Each rewrite is pure, takes linear time, keeps the marking graph with its rates, and returns the very same net when
it has nothing to do. One that adds places carries the measures, so that the net reports just what it did before.
`values` are the parameters' current values; a rewrite whose shape they decide raises `NeedsValues`.
"""

from __future__ import annotations

from collections.abc import Callable, Container
from typing import Literal

from pfx.ir.base import FrozenDict
from pfx.ir.binding import constant, fill_in, parameter_order
from pfx.ir.diagnostics import Problems
from pfx.ir.document import Document
from pfx.ir.expr import Count, Expr, Op, add, all_of, apply, is_number, names, substitute
from pfx.ir.expr.ranges import current_value, is_whole
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.toolkit import guarded, single_server, speed
from pfx_converters.petri.edits import (
    as_named_measures,
    each_expression,
    each_transition,
    inhibited,
    place_names,
    weight_on,
    with_places,
    with_weight,
)
from pfx_converters.petri.ranges import Values, nonzero, tokens_needed


def enabling_degree(inputs: tuple[Arc, ...], servers: Expr | Literal["infinite"]) -> Expr:
    """min(servers, min over the input arcs of floor(tokens / weight))."""
    return speed(Transition(name="t", rate=1, servers=servers, inputs=inputs))


def servers_as_rates(net: Gspn, chosen: Callable[[Transition], bool] = lambda transition: True) -> Gspn:
    """k or infinite servers as a marking-dependent rate, for the `chosen` transitions."""
    return each_transition(net, lambda each: single_server(each) if each.servers != 1 and chosen(each) else each)


def capacities_as_inhibitors(net: Gspn, chosen: Callable[[Place], bool] = lambda place: True) -> Gspn:
    """A transition that adds n > 0 tokens to a place of capacity K is inhibited from K − n + 1 tokens on.

    Where n is not a plain number the condition becomes a guard.
    """
    limits = {place.name: place.capacity for place in net.places if place.capacity is not None and chosen(place)}
    if not limits:
        return net

    def limited(transition: Transition) -> Transition:
        taken = {arc.place: arc.multiplicity for arc in transition.inputs}
        for arc in transition.outputs:
            if arc.place not in limits or arc.multiplicity == taken.get(arc.place):
                continue
            growth, limit = apply("-", arc.multiplicity, taken.get(arc.place, 0)), limits[arc.place]
            if not is_number(growth):
                transition = guarded(transition, apply("<=", add((Count(arc.place), growth)), limit))
            elif growth > 0:
                weight = apply("-", limit, growth - 1)
                transition = inhibited(transition, arc.place, weight if growth == 1 else apply("max", weight, 0))
        return transition

    places = tuple(place.replace(capacity=None) if place.name in limits else place for place in net.places)
    return each_transition(net, limited).replace(places=places)


def capacities_as_complements(net: Gspn, chosen: Container[str]) -> Gspn:
    """Give each `chosen` place that has a capacity K a twin that holds K − its tokens.

    The twin takes over the capacity and the place's inhibitor arcs: fewer than w tokens in the place is at least
    K − w + 1 in the twin. A place is left as it is unless its capacity and the weights of its arcs are numbers.
    """
    arcs = (arc for each in net.transitions for arc in (*each.inputs, *each.outputs, *each.inhibitors))
    varying = {arc.place for arc in arcs if not is_number(arc.multiplicity)}
    limits = {
        place.name: place.capacity
        for place in net.places
        if place.name in chosen and place.name not in varying and is_number(place.capacity)
    }
    space = place_names(net)
    twins = {
        place.name: Place(name=space.fresh(f"{place.name}_free"), tokens=apply("-", limits[place.name], place.tokens))
        for place in net.places
        if place.name in limits
    }

    def mirrored(transition: Transition) -> Transition:
        arcs = (*transition.inputs, *transition.outputs, *transition.inhibitors)
        for name in dict.fromkeys(arc.place for arc in arcs if arc.place in twins):
            growth = constant(weight_on(transition.outputs, name)) - constant(weight_on(transition.inputs, name))
            tests = [
                limits[name] - constant(arc.multiplicity) + 1 for arc in transition.inhibitors if arc.place == name
            ]
            needed = max(0, growth, *tests)
            transition = single_server(transition) if needed else transition  # a new input changes the degree
            transition = transition.replace(
                inputs=with_weight(transition.inputs, twins[name].name, needed),
                outputs=with_weight(transition.outputs, twins[name].name, needed - growth),
                inhibitors=tuple(arc for arc in transition.inhibitors if arc.place != name),
            )
        return transition

    if not twins:
        return net
    places = tuple(place.replace(capacity=None) if place.name in twins else place for place in net.places)
    return with_places(each_transition(net, mirrored).replace(places=places), list(twins.values()))


def inhibitors_as_guards(net: Gspn, chosen: Callable[[Arc], bool] = lambda arc: True) -> Gspn:
    """Each `chosen` inhibitor arc as the guard tokens < weight."""

    def rewritten(transition: Transition) -> Transition:
        gone = [arc for arc in transition.inhibitors if chosen(arc)]
        if not gone:
            return transition
        kept = tuple(arc for arc in transition.inhibitors if not chosen(arc))
        below = (False if arc.multiplicity == 0 else apply("<", Count(arc.place), arc.multiplicity) for arc in gone)
        return guarded(transition.replace(inhibitors=kept), all_of(below))

    return each_transition(net, rewritten)


def with_spare_tokens(net: Gspn, chosen: Container[str]) -> Gspn:
    """Each `chosen` place p as a place that holds one token more, which every input arc takes and puts back.

    So no arc from it has the weight 0, and it is never empty.
    """
    space = place_names(net)
    spare = {place.name: space.fresh(f"{place.name}_plus_1") for place in net.places if place.name in chosen}
    tokens: dict[str, Expr] = {old: apply("-", Count(new), 1) for old, new in spare.items()}
    if not spare:
        return net

    def raised(arcs: tuple[Arc, ...]) -> tuple[Arc, ...]:
        return tuple(
            arc.replace(multiplicity=add((arc.multiplicity, 1))) if arc.place in spare else arc for arc in arcs
        )

    def rewired(transition: Transition) -> Transition:
        outputs = transition.outputs
        for name in (arc.place for arc in transition.inputs if arc.place in spare):
            outputs = with_weight(outputs, name, add((weight_on(outputs, name), 1)))
        sides = {"inputs": raised(transition.inputs), "outputs": outputs, "inhibitors": raised(transition.inhibitors)}
        moved = {
            side: tuple(arc.replace(place=spare.get(arc.place, arc.place)) for arc in arcs)
            for side, arcs in sides.items()
        }
        return transition.replace(**moved)

    def shifted(place: Place) -> Place:
        capacity = None if place.capacity is None else add((place.capacity, 1))
        return place.replace(name=spare[place.name], tokens=add((place.tokens, 1)), capacity=capacity)

    def lowered(expr: Expr) -> Expr:
        return substitute(expr, lambda leaf: tokens.get(leaf.name, leaf) if isinstance(leaf, Count) else leaf)

    folded = servers_as_rates(net, lambda each: any(arc.place in spare for arc in each.inputs))
    return each_transition(each_expression(folded, lowered), rewired).replace(
        places=tuple(shifted(place) if place.name in spare else place for place in net.places),
        measures=as_named_measures(net, tokens),
        default_measures=False,
    )


def zeros_as_guards(net: Gspn, values: Values, whole_names: Container[str] = ()) -> Gspn:
    """For tools in which a 0 is an error or has another meaning.

    A rate or weight that may be 0 gets a guard, an arc of weight 0 goes, and an inhibitor of weight 0 is a false
    guard. A rate of 0 moves no probability in any tool, so it is guarded only where whole numbers can say when.
    """

    def is_zero(arc: Arc) -> bool:
        return current_value(arc.multiplicity, values) == 0 and constant(arc.multiplicity) == 0

    def rewritten(transition: Transition) -> Transition:
        if any(map(is_zero, (*transition.inputs, *transition.outputs, *transition.inhibitors))):
            transition = guarded(transition, not any(map(is_zero, transition.inhibitors)))
            sides = ("inputs", "outputs", "inhibitors")
            transition = transition.replace(
                **{side: tuple(arc for arc in getattr(transition, side) if not is_zero(arc)) for side in sides}
            )
        field = "rate" if transition.timing == "timed" else "weight"
        value = getattr(transition, field)
        if (now := current_value(value, values)) is not None:
            return transition if now else guarded(transition.replace(**{field: constant(value) + 1}), False)
        condition = nonzero(value, tokens_needed(transition), values)
        if field == "rate" and not _compares_integers(condition, whole_names):
            return transition
        return guarded(transition, condition)

    return each_transition(net, rewritten)


def _compares_integers(expr: Expr, whole_names: Container[str]) -> bool:
    inner = expr.args if isinstance(expr, Op) else ()
    return is_whole(expr, whole_names) and all(_compares_integers(arg, whole_names) for arg in inner)


def priorities_from_one(net: Gspn, highest: int | None = None) -> Gspn:
    """The priorities as numbers; as their ranks 1, 2, … where one is below 1 or above `highest`."""
    levels = sorted({int(constant(each.priority)) for each in net.transitions if each.timing == "immediate"})
    fit = not levels or (levels[0] >= 1 and (highest is None or levels[-1] <= highest))
    ranks = {level: level if fit else rank for rank, level in enumerate(levels, 1)}

    def ranked(transition: Transition) -> Transition:
        if transition.timing != "immediate":
            return transition
        rank = ranks[int(constant(transition.priority))]
        return transition if transition.priority == rank else transition.replace(priority=rank)

    return each_transition(net, ranked)


def without_derived_parameters(document: Document) -> Document:
    """Each parameter that is defined by others, put in where it is used; each other one as a plain number."""
    derived: dict[str, Expr] = {}
    for name in parameter_order(document.parameters):
        if (expr := document.parameters[name]) is not None and names(expr):
            derived[name] = substitute(expr, lambda leaf: derived.get(leaf.name, leaf))
    kept = {
        name: None if expr is None else constant(expr)
        for name, expr in document.parameters.items()
        if name not in derived
    }
    problems = Problems()
    model = fill_in(document.model, derived, problems) if derived else document.model
    problems.raise_any()
    return document.replace(parameters=FrozenDict(kept), model=model)
