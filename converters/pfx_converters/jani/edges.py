"""JANI's edges as commands. Assignments run in groups of rising index, across all the partners of a move."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, product
from typing import NamedTuple

from pfx.ir.base import FrozenDict
from pfx.ir.commands import Command, Update
from pfx.ir.expr import Count, Expr, Op, add, all_of, counts, is_number, multiply, operation, substitute
from pfx.ir.prism.meaning import WRONG_TYPE, Typed
from pfx_converters.jani.data import Data
from pfx_converters.jani.declarations import scalars
from pfx_converters.jani.expressions import Expressions, Meaning, Scope, built


class Assignment(NamedTuple):
    """It happens only `when` a condition holds, if it is to an element of an array whose index depends on the state."""

    order: int
    name: str
    value: Expr
    when: Expr = True


class Destination(NamedTuple):
    rate: Expr
    assignments: Sequence[Assignment]
    emits: Mapping[str, Expr]


class Edge(NamedTuple):
    action: str | None
    guard: Expr
    destinations: Sequence[Destination]
    immediate: bool
    data: Data


def with_values(expr: Expr, values: Mapping[str, Expr]) -> Expr:
    if not values:
        return expr
    made = substitute(expr, lambda leaf: values.get(leaf.name, leaf) if isinstance(leaf, Count) else leaf)
    return operation(made.op, *made.args) if isinstance(made, Op) else made


def assignments(data: Data, scope: Scope, expressions: Expressions) -> Iterator[Assignment]:
    order = data.value.get("index", 0) if data.get("index") else 0
    if not isinstance(order, int):
        raise data.error("'index' must be a whole number")
    values = list(scalars(expressions.meaning(data.at("value"), scope)))
    places = list(_places(data.at("ref"), scope, expressions))
    anywhere = built("||", False, *(when for when, _ in places))
    for when, place in places:
        targets = list(scalars(place))
        if [one.type == "bool" for one in targets] != [one.type == "bool" for one in values]:
            raise data.error("the value differs from the variable in type or in length", WRONG_TYPE)
        for target, value in zip(targets, values, strict=True):
            if not isinstance(target.expr, Count):
                raise data.error("only a variable can be set")
            yield Assignment(order, target.expr.name, value.expr, when)
            if anywhere is not True and place is places[0][1]:  # an index out of range must be an error
                yield Assignment(order, target.expr.name, Op("/", (0, Op("*", (1, anywhere)))), built("!", anywhere))


def _places(ref: Data, scope: Scope, expressions: Expressions) -> Iterator[tuple[Expr, Meaning]]:
    if isinstance(ref.value, str):
        yield True, expressions.meaning(ref, scope)
        return
    index = expressions.known(expressions.number(ref.at("index"), scope))
    for when, array in _places(ref.at("exp"), scope, expressions):
        if isinstance(array, Typed) or (is_number(index) and index not in range(len(array))):
            raise ref.error("there is no such element of an array")
        expressions.spend(len(array), ref)
        tests = (built("&&", when, built("==", index, i)) for i in range(len(array)))
        yield from ((test, element) for test, element in zip(tests, array, strict=True) if test is not False)


def interfere(sides: Sequence[Sequence[Edge]]) -> bool:
    """Whether one partner's assignment reads or overwrites what another's has set at a lower index."""
    done = [[one for edge in side for to in edge.destinations for one in to.assignments] for side in sides]
    if len({one.order for own in done for one in own}) < 2:
        return False
    for i, own in enumerate(done):
        first: dict[str, int] = {}
        for one in sorted((one for j, other in enumerate(done) if j != i for one in other), key=lambda one: one.order):
            first.setdefault(one.name, one.order)
        used = ((name, one.order) for one in own for name in (one.name, *counts(one.value), *counts(one.when)))
        if any(first.get(name, order) < order for name, order in used):
            return True
    return False


def joined(edges: Sequence[Edge], action: str | None) -> Edge:
    """The edges of several partners as one."""
    destinations = []
    for chosen in product(*(edge.destinations for edge in edges)):
        written = [
            key for to in chosen for key in {(one.order, one.name) for one in to.assignments if one.when is True}
        ]
        if len(set(written)) < len(written):
            raise edges[0].data.error("two partners in one move set the same variable at the same index")
        labels = {label for to in chosen for label in to.emits}
        emits = {label: add(to.emits.get(label, 0) for to in chosen) for label in sorted(labels)}
        steps = [one for to in chosen for one in to.assignments]
        destinations.append(Destination(multiply(*(to.rate for to in chosen)), steps, emits))
    return Edge(action, all_of(edge.guard for edge in edges), destinations, edges[0].immediate, edges[0].data)


def command_of(edge: Edge, in_state: Mapping[str, Expr], during: Mapping[str, Expr], rewards: set[str]) -> Command:
    """A transient variable has its value `in_state` for a guard or a rate, and starts from that `during` a move."""
    updates = []
    for rate, steps, emits in edge.destinations:
        values: dict[str, Expr] = {}
        for _, group in groupby(sorted(steps, key=lambda one: one.order), lambda one: one.order):
            before = {**during, **values}
            for _, name, value, when in group:
                kept = values.get(name, during.get(name, Count(name)))
                values[name] = built("if", with_values(when, before), with_values(value, before), kept)
        changes = FrozenDict({name: value for name, value in values.items() if name not in during})
        earns = {name: value for name, value in values.items() if name in rewards}
        updates.append(
            Update(rate=with_values(rate, in_state), earns=earns, emits=dict(emits)).replace(assignments=changes)
        )
    guard = with_values(edge.guard, in_state)
    return Command(action=edge.action, guard=guard, updates=tuple(updates), immediate=edge.immediate)
