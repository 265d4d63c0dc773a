"""Restated expressions as functions of a binding, which is a position for each of a transition's variables."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import product
from operator import itemgetter

from pfx.ir.colours.terms import Sets, Span, Term, Total, item_name
from pfx.ir.expr import Count, Expr, Leaf, Name, Op, add, apply, is_number, multiply, names, substitute

Binding = tuple[int, ...]
Element = tuple[int, ...]
"""A tuple of colours, each as its position."""
Function = Callable[[Binding], Expr]
Bag = dict[Element, Expr]


class Evaluator:
    """`instances` has the name of each coloured place's instances, and `sums` the total of their tokens."""

    def __init__(
        self,
        variables: Sequence[str],
        totals: Mapping[str, Total],
        instances: Mapping[str, Mapping[Element, str]],
        sums: Callable[[Leaf], Expr],
    ) -> None:
        self.variables, self.totals, self.instances, self.sums = variables, totals, instances, sums
        self.slots = {name: slot for slot, name in enumerate(variables)}

    def varies(self, expr: Expr) -> bool:
        return any(name in self.slots or name in self.totals for name in names(expr))

    def number(self, expr: Expr) -> Function:
        """The value may still be an expression of the parameters and the marking. Each is worked out once."""
        if is_number(expr):
            return lambda _: expr
        if isinstance(expr, Name) and expr.name in self.slots:
            return itemgetter(self.slots[expr.name])
        used = names(expr)
        totals = {name: self._total(self.totals[name]) for name in used if name in self.totals}
        slots = list(self.slots.values()) if totals else [self.slots[name] for name in used if name in self.slots]
        key: Callable[[Binding], object] = itemgetter(*slots) if slots else bool
        known: dict[object, Expr] = {}

        def value(binding: Binding) -> Expr:
            def leaf(node: Leaf) -> Expr:
                if not isinstance(node, Name):
                    return self.sums(node)
                if node.name in totals:
                    return totals[node.name](binding)
                return binding[self.slots[node.name]] if node.name in self.slots else node

            return substitute(expr, leaf)

        def remembered(binding: Binding) -> Expr:
            if (found := known.get(at := key(binding))) is None:
                found = known[at] = value(binding)
            return found

        return value if slots and len(slots) == len(self.slots) else remembered

    def _total(self, total: Total) -> Function:
        bag = self.bag(total.terms)
        if total.place is None:
            return lambda binding: add(bag(binding).values())
        named = self.instances[total.place]
        return lambda binding: add(multiply(n, Count(named[element])) for element, n in bag(binding).items())

    def _position(self, expr: Expr) -> Callable[[Binding], int]:
        if isinstance(expr, Name):
            return itemgetter(self.slots[expr.name])
        if isinstance(expr, Op) and expr.op in ("+", "mod") and len(expr.args) == 2 and is_number(expr.args[1]):
            inner, by = self._position(expr.args[0]), int(expr.args[1])  # a successor, the commonest after a variable
            return (lambda binding: inner(binding) + by) if expr.op == "+" else (lambda binding: inner(binding) % by)
        value = self.number(expr)
        return lambda binding: int(value(binding))  # type: ignore[arg-type]

    def _set(self, colours: Span | Sets) -> Callable[[Binding], Collection[int]]:
        if isinstance(colours, Sets):
            first, *rest = map(self._set, colours.members)
            join = set[int].difference if colours.less else set[int].union
            return lambda binding: sorted(join(set(first(binding)), *(each(binding) for each in rest)))
        start = self._position(colours.start)
        if colours.stop is None:
            return lambda binding: (start(binding),)
        stop = self._position(colours.stop)
        return lambda binding: range(start(binding), stop(binding))

    def single(self, terms: Sequence[Term]) -> Callable[[Binding], Element] | None:
        """The one token that a multiset such as <x, next(y)> always has; None for any other."""
        if len(terms) != 1 or terms[0] != Term(1, terms[0].items):
            return None
        spans = [item for item in terms[0].items if isinstance(item, Span) and item.stop is None]
        if len(spans) < len(terms[0].items):
            return None
        positions = [self._position(span.start) for span in spans]
        return lambda binding: tuple([position(binding) for position in positions])

    def bag(self, terms: Sequence[Term]) -> Callable[[Binding], Bag]:
        """The count of each element that has one. A count that would end below 0 is 0."""
        parts = [(self.number(t.factor), list(map(self._set, t.items)), self._weight(t)) for t in terms]
        signed = not all(_is_positive(term.factor) for term in terms)

        def bag(binding: Binding) -> Bag:
            found: Bag = {}
            for factor, sets, weight in parts:
                if (times := factor(binding)) == 0:
                    continue
                for element in product(*[colours(binding) for colours in sets]):
                    count = times if weight is None else multiply(times, weight(binding + element))
                    found[element] = add((found[element], count)) if element in found else count
            counts = (
                (element, n if is_number(n) or not signed else apply("max", 0, n)) for element, n in found.items()
            )
            return {element: n for element, n in counts if not is_number(n) or n > 0}

        return bag

    def _weight(self, term: Term) -> Function | None:
        """What a term's filter and place make of one element, which follows the binding in the argument."""
        if term.test is True and term.place is None:
            return None
        start, place = len(self.variables), term.place
        extended = [*self.variables, *map(item_name, range(len(term.items)))]
        test = Evaluator(extended, self.totals, self.instances, self.sums).number(apply("if", term.test, 1, 0))
        if place is None:
            return test
        return lambda both: multiply(test(both), Count(self.instances[place][both[start:]]))


def _is_positive(factor: Expr) -> bool:
    """Whether it is a count that was not subtracted. A parameter that makes one negative is refused as for any arc."""
    if isinstance(factor, Op):
        operands = factor.args[1:] if factor.op == "if" else factor.args
        return factor.op in ("*", "+", "if") and all(map(_is_positive, operands))
    return not is_number(factor) or factor >= 0
