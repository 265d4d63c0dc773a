"""The ordinary transitions that one coloured transition stands for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from pfx.ir.base import Node
from pfx.ir.codes import BAD_VALUE
from pfx.ir.colours.evaluation import Binding, Evaluator
from pfx.ir.colours.restating import Restated, concerning
from pfx.ir.colours.terms import Term
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Count, Expr, add, all_of, apply, is_number, show
from pfx.ir.net import SIDES, Arc, Transition
from pfx.ir.rewriting import rewrite_expressions

_Arcs = Callable[[Binding], list[Arc]]
_LEAST = {"rate": 0, "weight": 0, "servers": 1, "priority": 0}


def counted(value: Expr, what: str, least: int = 0) -> Expr:
    """A value that must be a whole number, as an int."""
    if is_number(value) and (value < least or value % 1):
        raise InvalidModel.of(BAD_VALUE, f"{what} is {show(value)}; it must be a whole number, {least} or more")
    return int(value) if is_number(value) else value


class Instances:
    """`capacities` are those of the coloured places, each a bound on its total. `arc` shares equal arcs."""

    def __init__(
        self, restated: Restated, over: Evaluator, capacities: Mapping[str, Expr], arc: Callable[[str, Expr], Arc]
    ) -> None:
        self.restated, self.over, self.arc = restated, over, arc
        self.values = {inner: over.number(expr) for inner, expr in restated.values.items()}
        self.fields = list(dict.fromkeys(str(inner[0]) for inner in self.values))
        self.arcs = {
            side: [(old.place, self._arcs(old, meaning, side)) for old, meaning in restated.arcs[side]]
            for side in SIDES
        }
        self.capacities = {place: capacities[place] for place, _ in self.arcs["outputs"] if place in capacities}
        self.colours = [sort.colours for sort in restated.variables.values()]
        old = restated.transition
        label = old.label or (old.name if self.colours else None)
        self.blank = old.replace(label=label, caption=None if self.colours else old.caption, position=None)

    def _arcs(self, old: Arc, meaning: list[Term] | Expr, side: str) -> _Arcs:
        arc, what = self.arc, f"the multiplicity of an arc with '{old.place}'"
        if not isinstance(meaning, list):
            value, is_kept = self.over.number(meaning), side == "inhibitors" and not self.over.varies(meaning)
            return lambda b: [arc(old.place, n)] if (n := counted(value(b), what)) != 0 or is_kept else []
        named = self.over.instances[old.place]
        if single := self.over.single(meaning):
            return lambda binding: [arc(named[single(binding)], 1)]
        bag = self.over.bag(meaning)
        return lambda binding: [arc(named[element], counted(n, what)) for element, n in bag(binding).items()]

    def name(self, binding: Binding) -> str:
        return ".".join([self.blank.name, *map(list.__getitem__, self.colours, binding)])

    def size(self, binding: Binding) -> int:
        """One instance and its arcs."""
        transition = next(self.built([(binding, True)]))
        return 1 + sum(len(getattr(transition, side)) for side in SIDES)

    def built(self, bindings: list[tuple[Binding, Expr]]) -> Iterator[Transition]:
        for binding, guard in bindings:
            try:
                yield self._instance(binding, guard)
            except InvalidModel:
                with concerning(f"transition '{self.name(binding)}'", self.restated.at):
                    raise

    def _instance(self, binding: Binding, guard: Expr) -> Transition:
        new: dict[str, Any] = {field: self._field(field, binding) for field in self.fields}
        conditions = [guard, *(self._fits(place, binding) for place in self.capacities)]
        new["inputs"] = tuple([arc for _, arcs in self.arcs["inputs"] for arc in arcs(binding)])
        new["outputs"] = tuple([arc for _, arcs in self.arcs["outputs"] for arc in arcs(binding)])
        if self.arcs["inhibitors"]:
            new["inhibitors"] = tuple(self._inhibitors(binding, conditions))
        guard = guard if len(conditions) == 1 else all_of(conditions)
        if self.blank.servers == "infinite" and not new["inputs"] and self.blank.rate is not None:
            message = "it has infinite servers but no input arc, so its rate has no bound"
            raise InvalidModel.of(BAD_VALUE, message, hint="give it one server, or a guard that rules this binding out")
        return self.blank.replace(name=self.name(binding), guard=None if is_number(guard) and guard else guard, **new)

    def _field(self, field: str, binding: Binding) -> object:
        if (field,) not in self.values:  # a node of its own, such as a distribution
            node: Node = getattr(self.blank, field)
            return rewrite_expressions(node, lambda _, inner: self.values[(field, *inner)](binding))
        value = self.values[(field,)](binding)
        if field in ("servers", "priority"):
            return counted(value, f"'{field}'", _LEAST[field])
        if field in _LEAST and is_number(value) and value < 0:
            raise InvalidModel.of(BAD_VALUE, f"its {field} is {show(value)}; it must be 0 or more")
        return value + 0 if is_number(value) else value

    def _inhibitors(self, binding: Binding, conditions: list[Expr]) -> Iterator[Arc]:
        """A colour whose count is 0 inhibits nothing, unlike an ordinary arc, so one that may be 0 is a condition."""
        for place, arcs in self.arcs["inhibitors"]:
            for arc in arcs(binding):
                if is_number(count := arc.multiplicity) or place not in self.over.instances:
                    yield arc
                else:
                    conditions.append(apply("||", apply("<=", count, 0), apply("<", Count(arc.place), count)))

    def _fits(self, place: str, binding: Binding) -> Expr:
        taken, given = (
            add(arc.multiplicity for own, arcs in self.arcs[side] if own == place for arc in arcs(binding))
            for side in ("inputs", "outputs")
        )
        change = apply("-", given, taken)
        fits = apply("<=", self.over.sums(Count(place)), apply("-", self.capacities[place], change))
        return apply("||", apply("<=", change, 0), fits)
