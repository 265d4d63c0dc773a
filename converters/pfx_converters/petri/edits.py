"""The small changes to a net that its rewrites are made of."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

from pfx.ir.base import FrozenDict, Measure
from pfx.ir.binding import rewrite_expressions
from pfx.ir.colours.scope import with_parameters
from pfx.ir.document import Document
from pfx.ir.expr import Count, Enabled, Expr, Leaf, Name, Op, apply, is_number, substitute
from pfx.ir.names import NameSpace
from pfx.ir.net import SIDES, Arc, Gspn, Place, Transition
from pfx.toolkit import carry


def each_transition(net: Gspn, rewrite: Callable[[Transition], Transition]) -> Gspn:
    transitions = tuple(map(rewrite, net.transitions))
    same = all(new is old for new, old in zip(transitions, net.transitions, strict=True))
    return net if same else net.replace(transitions=transitions)


def each_expression(net: Gspn, rewrite: Callable[[Expr], Expr]) -> Gspn:
    """The net with `rewrite` applied to each expression of its nodes and arcs that is not a plain number."""

    def changes(node: Place | Transition | Arc, *fields: str) -> dict[str, object]:
        found = ((field, getattr(node, field)) for field in fields)
        return {field: rewrite(value) for field, value in found if isinstance(value, Op | Name | Count)}

    def place(node: Place) -> Place:
        return node.replace(**new) if (new := changes(node, "tokens", "capacity")) else node

    def transition(node: Transition) -> Transition:
        new = changes(node, "rate", "servers", "weight", "priority", "guard")
        if node.time:
            new["time"] = rewrite_expressions(node.time, lambda expr, _: rewrite(expr))
        for side in SIDES:
            if not all(is_number(arc.multiplicity) for arc in getattr(node, side)):
                new[side] = tuple(arc.replace(**changes(arc, "multiplicity")) for arc in getattr(node, side))
        return node.replace(**new) if new else node

    return net.replace(places=tuple(map(place, net.places)), transitions=tuple(map(transition, net.transitions)))


def simplified(net: Gspn) -> Gspn:
    """The net with the constant parts of its expressions worked out, so that a rate of 1/3 is a plain number."""
    return each_expression(net, lambda expr: substitute(expr, lambda leaf: leaf))


def as_named_measures(net: Gspn, tokens: Mapping[str, Expr]) -> tuple[Measure, ...]:
    """All that the net reports, as named measures. `tokens` has the new expression for a place that changes."""
    keys = (key for transition in net.transitions for key in (transition.name, transition.label) if key)
    quantities = {place.name: tokens.get(place.name, Count(place.name)) for place in net.places}
    return carry(net, quantities, {key: (key,) for key in keys})


def with_places(net: Gspn, added: Sequence[Place]) -> Gspn:
    """The net with more places, which it does not report."""
    if not added:
        return net
    return net.replace(places=(*net.places, *added), measures=as_named_measures(net, {}), default_measures=False)


def place_names(net: Gspn) -> NameSpace:
    """Hands out names for new places. A measure's name is taken too, since `#name` may mean the measure."""
    return NameSpace(str, reserved=(node.name for nodes in (net.places, net.measures) for node in nodes))


def weight_on(arcs: Iterable[Arc], place: str) -> Expr:
    return next((arc.multiplicity for arc in arcs if arc.place == place), 0)


def with_weight(arcs: tuple[Arc, ...], place: str, weight: Expr) -> tuple[Arc, ...]:
    if any(arc.place == place for arc in arcs):
        return tuple(arc.replace(multiplicity=weight) if arc.place == place else arc for arc in arcs)
    return arcs if weight == 0 else (*arcs, Arc(place=place, multiplicity=weight))


def inhibited(transition: Transition, place: str, weight: Expr) -> Transition:
    """Unlike an ordinary arc, an inhibitor of weight 0 matters: it always disables."""
    arcs = transition.inhibitors
    if any(arc.place == place for arc in arcs):
        return transition.replace(inhibitors=with_weight(arcs, place, apply("min", weight_on(arcs, place), weight)))
    return transition.replace(inhibitors=(*arcs, Arc(place=place, multiplicity=weight)))


def renamed(
    document: Document, places: Mapping[str, str], transitions: Mapping[str, str], parameters: Mapping[str, str]
) -> Document:
    """A document that holds a net, with new names for some of its places, transitions and parameters."""
    assert document.model.kind == "gspn"
    net = document.model
    places, transitions, parameters = (
        {old: new for old, new in table.items() if old != new} for table in (places, transitions, parameters)
    )
    if not (places or transitions or parameters):
        return document
    coloured = {place.name for place in net.places if place.domain}
    tables: dict[type[Leaf], Mapping[str, str]] = {Count: places, Enabled: transitions, Name: parameters}

    def expression(expr: Expr) -> Expr:
        if isinstance(expr, Op):
            return Op(expr.op, tuple(map(expression, expr.args)))
        if isinstance(expr, Count) and net.classes and expr.name not in places:  # one colour of a place, perhaps
            place, dot, colours = expr.name.partition(".")
            return Count(places.get(place, place) + dot + colours) if place in coloured else expr
        return expr if isinstance(expr, int | float) else type(expr)(tables[type(expr)].get(expr.name, expr.name))

    def in_node(expr: Expr) -> Expr:
        """A colour or a variable may have a parameter's name."""
        if not net.classes:
            return expression(expr)
        return with_parameters(of_places(expr), net.variables, expression)

    def of_places(expr: Expr) -> Expr:
        if isinstance(expr, Op):
            return Op(expr.op, tuple(map(of_places, expr.args)))
        return expr if isinstance(expr, Name) else expression(expr)

    def transition(node: Transition) -> Transition:
        new: dict[str, object] = {"name": transitions[node.name]} if node.name in transitions else {}
        for side in SIDES:
            if any(arc.place in places for arc in getattr(node, side)):
                new[side] = tuple(arc.replace(place=places.get(arc.place, arc.place)) for arc in getattr(node, side))
        return node.replace(**new) if new else node

    def measure(old: Measure) -> Measure:
        labels = tuple(transitions.get(label, label) for label in old.labels)
        return old.replace(value=None if old.value is None else expression(old.value), labels=labels)

    net = each_transition(each_expression(net, in_node), transition).replace(
        classes=tuple(rewrite_expressions(each, lambda expr, _: expression(expr)) for each in net.classes),
        measures=tuple(map(measure, net.measures)),
    )
    net = net.replace(
        places=tuple(each.replace(name=places[each.name]) if each.name in places else each for each in net.places)
    )
    values = {
        parameters.get(key, key): None if old is None else expression(old) for key, old in document.parameters.items()
    }
    return document.replace(parameters=FrozenDict(values), model=net)
