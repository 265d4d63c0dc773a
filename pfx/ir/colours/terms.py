"""The meaning of a coloured net's expressions: each is checked against the classes, and restated over positions.

A variable becomes the position of its colour, so a guard becomes ordinary arithmetic, and a multiset a sum of `Term`s.
"""

from __future__ import annotations

from typing import NamedTuple

from pfx.ir.codes import UNKNOWN_NAME
from pfx.ir.colours.palette import ALL, Palette, Sort
from pfx.ir.colours.scope import compares_colours, is_colour
from pfx.ir.diagnostics import Code, InvalidModel, suggestion
from pfx.ir.expr import Count, Expr, Name, Op, add, all_of, apply, is_number, multiply, names, show
from pfx.ir.expr.tree import COLOUR_ARITY

WRONG_COLOURS = Code("wrong-colours", "A tuple, colour or multiset does not fit the classes of its place.")

Domain = tuple[Sort, ...]


class Span(NamedTuple):
    """The colours at positions from `start` up to but not including `stop`; just one if that is None."""

    start: Expr
    stop: Expr | None = None


class Sets(NamedTuple):
    """The union of some sets of colours or, if `less`, the first without the others."""

    members: tuple[Span | Sets, ...]
    less: bool = False


class Term(NamedTuple):
    """`factor` times each tuple in the product of `items` that passes `test`; times its tokens in `place`, if any."""

    factor: Expr
    items: tuple[Span | Sets, ...]
    test: Expr = True
    place: str | None = None


class Total(NamedTuple):
    """The size of a multiset or, with `place`, the tokens there of its colours."""

    terms: list[Term]
    place: str | None = None


def item_name(position: int) -> str:
    """What a filter's test calls the colour at a position of the tuple."""
    return f"item({position + 1})"


def is_multiset(expr: Expr, palette: Palette) -> bool:
    """Whether it is one wherever it stands. A place's name is not: where a number is wanted, it is the total."""
    if not isinstance(expr, Op):
        return False
    return expr.op in ("tuple", "filter") or (
        expr.op in ("+", "-", "*", "if") and any(is_multiset(arg, palette) for arg in expr.args)
    )


def _wrong(message: str, hint: str = "") -> InvalidModel:
    return InvalidModel.of(WRONG_COLOURS, message, hint=hint)


def _shown(expr: Expr) -> str:
    return show(expr)[:60]


def _listed(domain: Domain) -> str:
    return " × ".join(sort.name for sort in domain)


class Meaning:
    """Restates the expressions of one transition, or one initial marking.

    It gathers the `variables` that they use, the `totals` that they name, and the `requirements` under which no
    colour steps off the end of its class.
    """

    def __init__(self, palette: Palette) -> None:
        self.palette = palette
        self.variables: set[str] = set()
        self.totals: dict[str, Total] = {}
        self.requirements: list[Expr] = []
        self._given: list[Expr] = []
        self._filtered: Domain = ()

    def number(self, expr: Expr) -> Expr:
        """A number or a condition."""
        if is_colour(expr, self.palette.variables):
            raise _wrong(f"{_shown(expr)} is a colour, but a number is needed", f"write index({_shown(expr)})")
        if not isinstance(expr, Op):
            return expr
        if compares_colours(expr, self.palette.variables):
            sort = self.sort_of(next(arg for arg in expr.args if is_colour(arg, self.palette.variables)))
            return apply(expr.op, *(self._colour(arg, sort) for arg in expr.args))
        if expr.op in COLOUR_ARITY:
            return self._function(expr)
        if expr.op == "if":
            test = self.number(expr.args[0])
            self._given.append(test)
            yes = self.number(expr.args[1])
            self._given[-1] = apply("!", test)
            no = self.number(expr.args[2])
            self._given.pop()
            return apply("if", test, yes, no)
        args = tuple(map(self.number, expr.args))
        try:
            return apply(expr.op, *args)
        except InvalidModel:  # a condition may rule it out; if none does, the unfolding reports it
            return Op(expr.op, args)

    def _function(self, expr: Op) -> Expr:
        first = expr.args[0]
        if expr.op == "index":
            return add((self._colour(first, self.sort_of(first)), 1))
        if expr.op == "member":
            sort = self.sort_of(first)
            return _contains(self._set(expr.args[1], sort), self._colour(first, sort))
        if expr.op == "card" and isinstance(first, Count):
            return first
        if expr.op == "card":
            total = Total(self.multiset(first, self.domain_of(first)))
        elif expr.op == "count" and isinstance(first, Count) and self.palette.domains.get(first.name):
            total = Total(self.multiset(expr.args[1], self.palette.domains[first.name]), first.name)
        elif expr.op == "count":
            raise _wrong(f"count takes a coloured place first, not {_shown(first)}", "write count(#place, <x>)")
        else:
            raise _wrong(f"{_shown(expr)} is made of colours, but a number is needed", "card(…) counts a multiset")
        name = f"total({len(self.totals)})"
        self.totals[name] = total
        return Name(name)

    def sort_of(self, expr: Expr) -> Sort:
        """The class of a colour, or of a set that names it."""
        if isinstance(expr, Op) and expr.op == "item":
            return self._filtered[self._item(expr)]
        if isinstance(expr, Op) and expr.op in ("next", "previous", "subclass", "+", "-"):
            return self.sort_of(next((arg for arg in expr.args if arg != Name(ALL)), expr.args[0]))
        if not isinstance(expr, Name):
            raise _wrong(f"{_shown(expr)} is not a colour", "write a variable, or a colour's name")
        name, palette = expr.name, self.palette
        if found := palette.variables.get(name) or palette.sorts.get(name):
            return found
        sorts = [sort for sort in palette.sorts.values() if name in sort.subclasses] or palette.sorts_with(name)
        if name == ALL and len(palette.sorts) == 1:
            return next(iter(palette.sorts.values()))
        if name == ALL or len(sorts) > 1:
            raise _wrong(f"'{name}' could be of several classes here", "write a class's name, or use a variable")
        if not sorts:
            raise self._unknown(name, None)
        return sorts[0]

    def domain_of(self, expr: Expr) -> Domain:
        """The classes of a multiset that stands at no place."""
        pending = [expr]
        for node in pending:
            if isinstance(node, Count) and self.palette.domains.get(node.name):
                return self.palette.domains[node.name]
            if isinstance(node, Op) and node.op == "tuple":
                return tuple(map(self.sort_of, node.args))
            if isinstance(node, Op) and node.op in ("+", "-", "*", "if", "filter"):
                pending += node.args
        raise _wrong(f"{_shown(expr)} is not a multiset", "write a tuple such as <x>, or a coloured place")

    def _item(self, expr: Op) -> int:
        if not self._filtered:
            raise _wrong(f"{_shown(expr)} has a meaning only in the condition of a filter")
        if expr.args[0] not in range(1, len(self._filtered) + 1):
            raise _wrong(f"the tuples that are filtered have no {_shown(expr)}", "their items are counted from 1")
        assert is_number(expr.args[0])
        return int(expr.args[0]) - 1

    def _unknown(self, name: str, sort: Sort | None) -> InvalidModel:
        sorts = [sort] if sort else self.palette.sorts.values()
        known = [*self.palette.variables, *(n for each in sorts for n in (*each.subclasses, *each.some_colours()))]
        message = f"'{name}' is neither a variable nor a colour of " + (f"class '{sort.name}'" if sort else "any class")
        return InvalidModel.of(UNKNOWN_NAME, message, hint=suggestion(name, [*known, ALL]))

    def _colour(self, expr: Expr, sort: Sort) -> Expr:
        if isinstance(expr, Op) and expr.op in ("next", "previous"):
            moved = add((self._colour(expr.args[0], sort), 1 if expr.op == "next" else -1))
            if sort.circular:
                return apply("mod", moved, apply("max", sort.size, 1))
            if not any(name.startswith("item(") for name in names(moved)):
                inside = apply("<", moved, sort.size) if expr.op == "next" else apply(">=", moved, 0)
                self.requirements.append(apply("||", apply("!", all_of(self._given)), inside))
            return moved
        if isinstance(expr, Name) and expr.name not in self.palette.variables:
            if (position := sort.position(expr.name)) is None:
                raise self._unknown(expr.name, sort)
            return position
        if not is_colour(expr, self.palette.variables):
            raise _wrong(f"{_shown(expr)} is not a colour of class '{sort.name}'", "write a variable, or a colour")
        if (own := self.sort_of(expr)) is not sort:
            raise _wrong(f"{_shown(expr)} is of class '{own.name}', but a colour of class '{sort.name}' is needed")
        if isinstance(expr, Op):
            return Name(item_name(self._item(expr)))
        assert isinstance(expr, Name)
        self.variables.add(expr.name)
        return expr

    def _set(self, expr: Expr, sort: Sort) -> Span | Sets:
        if isinstance(expr, Op) and expr.op in ("+", "-"):
            return Sets(tuple(self._set(arg, sort) for arg in expr.args), less=expr.op == "-")
        if isinstance(expr, Op) and expr.op == "subclass":
            colour = self._colour(expr.args[0], sort)
            starts, stops = [run.start for run in sort.runs], [run.stop for run in sort.runs]
            return Span(_by_run(colour, sort, starts), _by_run(colour, sort, stops))
        if isinstance(expr, Name) and expr.name not in self.palette.variables and sort.position(expr.name) is None:
            if expr.name in (ALL, sort.name):
                return Span(0, sort.size)
            if run := sort.subclasses.get(expr.name):
                return Span(run.start, run.stop)
        return Span(self._colour(expr, sort))

    def multiset(self, expr: Expr, domain: Domain) -> list[Term]:
        if is_number(expr) and expr == 0:
            return []
        if isinstance(expr, Count) and self.palette.domains.get(expr.name):
            if self.palette.domains[expr.name] != domain:
                own = _listed(self.palette.domains[expr.name])
                raise _wrong(f"{_shown(expr)} has colours of {own}, but those of {_listed(domain)} are needed")
            return [Term(1, tuple(Span(0, sort.size) for sort in domain), place=expr.name)]
        if not isinstance(expr, Op) or expr.op not in ("tuple", "+", "-", "*", "if", "filter"):
            example = f"<{', '.join([ALL] * len(domain))}>"
            message = f"{_shown(expr)} is not a multiset, but tokens with colours of {_listed(domain)} are needed"
            raise _wrong(message, f"write tuples, such as {example} or 2 * {example}")
        if expr.op == "tuple":
            if len(expr.args) != len(domain):
                message = f"the tuple {_shown(expr)} has {len(expr.args)} item(s), but needs {len(domain)}"
                raise _wrong(message, f"give one for each class of {_listed(domain)}")
            return [Term(1, tuple(map(self._set, expr.args, domain)))]
        return self._combined(expr, domain)

    def _combined(self, expr: Op, domain: Domain) -> list[Term]:
        args = expr.args
        if expr.op == "+":
            return [term for arg in args for term in self.multiset(arg, domain)]
        if expr.op == "-":
            return self.multiset(args[0], domain) + _times(-1, self.multiset(args[1], domain))
        if expr.op == "*":
            at = next((i for i, arg in enumerate(args) if is_multiset(arg, self.palette)), len(args) - 1)
            factor = multiply(*(self.number(arg) for i, arg in enumerate(args) if i != at))
            return self._scaled(factor, args[at], domain)
        if expr.op == "if":
            test = self.number(args[0])
            yes = self._scaled(apply("if", test, 1, 0), args[1], domain)
            return yes + self._scaled(apply("if", test, 0, 1), args[2], domain)
        terms, outer = self.multiset(args[0], domain), self._filtered
        self._filtered = domain
        test = self.number(args[1])
        self._filtered = outer
        return [term._replace(test=all_of((term.test, test))) for term in terms]

    def _scaled(self, factor: Expr, expr: Expr, domain: Domain) -> list[Term]:
        self._given.append(apply("!=", factor, 0))
        terms = self.multiset(expr, domain)
        self._given.pop()
        return _times(factor, terms)


def _times(factor: Expr, terms: list[Term]) -> list[Term]:
    return [term._replace(factor=multiply(factor, term.factor)) for term in terms]


def _by_run(colour: Expr, sort: Sort, values: list[Expr]) -> Expr:
    """The one of `values` that belongs to the colour's subclass."""

    def among(low: int, high: int) -> Expr:
        if high - low == 1:
            return values[low]
        half = (low + high) // 2
        return apply("if", apply("<", colour, sort.runs[half].start), among(low, half), among(half, high))

    return among(0, len(values))


def _contains(colours: Span | Sets, colour: Expr) -> Expr:
    if isinstance(colours, Sets):
        first, *rest = (_contains(member, colour) for member in colours.members)
        return all_of((first, apply("!", apply("||", *rest)))) if colours.less else apply("||", first, *rest)
    if colours.stop is None:
        return apply("==", colour, colours.start)
    return all_of((apply(">=", colour, colours.start), apply("<", colour, colours.stop)))
