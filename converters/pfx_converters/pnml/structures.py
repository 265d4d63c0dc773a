"""A coloured net's classes, multisets and guards as the structures of ISO symmetric nets, at the parameters' values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from pfx.ir.binding import constant
from pfx.ir.colours.bindings import Bindings
from pfx.ir.colours.evaluation import Evaluator
from pfx.ir.colours.palette import ALL, Palette, Sort
from pfx.ir.colours.scope import compares_colours, is_colour, with_parameters
from pfx.ir.colours.terms import Meaning
from pfx.ir.expr import Expr, Name, Op, and_operands, counts, is_number, show
from pfx.ir.limits import limits, past_limit
from pfx.ir.names import NameSpace
from pfx.ir.net import Gspn
from pfx_converters.petri.formulas import Inexpressible
from pfx_converters.petri.markup import attributes
from pfx_converters.petri.multisets import summands
from pfx_converters.pnml.terms import COMPARISONS

_TAGS = {**{sign: tag for tag, sign in COMPARISONS.items()}, "&&": "and", "||": "or", "!": "not"}
_MOST_CASES = 1000
"""A condition that ISO has no words for is written as a list of at most so many bindings."""


def _term(tag: str, parts: Sequence[str]) -> str:
    return f"<{tag}>{''.join(f'<subterm>{part}</subterm>' for part in parts)}</{tag}>"


def _joined(tag: str, parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else _term(tag, parts)


def _truth(value: object) -> str:
    return f'<booleanconstant value="{str(bool(value)).lower()}"/>'


def _times(count: int, colour: str) -> str:
    sort = "<positive/>" if count else "<natural/>"
    return _term("numberof", [f'<numberconstant value="{count}">{sort}</numberconstant>', colour])


class Structures:
    """`net` has numbers for its classes' sizes. Raises `Inexpressible` for what ISO's terms cannot say."""

    def __init__(self, net: Gspn, values: Mapping[str, float], ids: NameSpace) -> None:
        self.palette, self.values, self.ids = Palette(net), values, ids
        sorts = self.palette.sorts.values()
        if sum(constant(sort.size) for sort in sorts) > limits().unfolding:
            raise past_limit("unfolding", "the classes have too many colours to list", ("classes",))
        self.sorts = {(sort,): ids.fresh(sort.name) for sort in sorts}
        self.products = {
            d: ids.fresh("_x_".join(s.name for s in d) or "Dot")
            for d in dict.fromkeys(self.palette.domains.values())
            if len(d) != 1
        }
        self.colours = {sort: {name: ids.fresh(f"{sort.name}_{name}") for name in sort.colours} for sort in sorts}
        self.variables = {name: ids.fresh(f"var_{name}") for name in net.variables}

    def sort(self, domain: tuple[Sort, ...]) -> str:
        return f'<usersort declaration="{self.products.get(domain) or self.sorts[domain[0],]}"/>'

    def enumeration(self, sort: Sort) -> str:
        tag = "cyclicenumeration" if sort.circular else "finiteenumeration"
        constants = (
            f"<feconstant{attributes({'id': key, 'name': name})}/>" for name, key in self.colours[sort].items()
        )
        return f"<{tag}>{''.join(constants)}</{tag}>"

    def declarations(self) -> Iterator[str]:
        for (sort,), key in self.sorts.items():
            yield f"<namedsort{attributes({'id': key, 'name': sort.name})}>{self.enumeration(sort)}</namedsort>"
        for domain, key in self.products.items():
            inner = f"<productsort>{''.join(self.sort((s,)) for s in domain)}</productsort>" if domain else "<dot/>"
            yield f'<namedsort id="{key}" name="{key}">{inner}</namedsort>'
        for name, sort in self.palette.variables.items():
            found = attributes({"id": self.variables[name], "name": name})
            yield f"<variabledecl{found}>{self.sort((sort,))}</variabledecl>"

    def _at_values(self, expr: Expr) -> Expr:
        return with_parameters(expr, self.palette.variables, lambda name: self.values.get(name.name, name))

    def _count(self, expr: Expr) -> int:
        meaning = Meaning(self.palette)
        count = meaning.number(self._at_values(expr))
        if meaning.variables or meaning.totals or counts(count):
            raise Inexpressible(f"ISO's symmetric nets have no count that varies, as {show(expr)[:60]} does")
        return int(constant(count))

    def multiset(self, expr: Expr, domain: tuple[Sort, ...]) -> str:
        if not domain:
            return _times(self._count(expr), "<dotconstant/>")
        sides: tuple[list[str], list[str]] = [], []
        for each in summands(expr, self.palette):
            if each.conditions or each.filters:
                raise Inexpressible(f"ISO's symmetric nets have no condition on an arc, as in {show(expr)[:60]}")
            count = self._count(Op("*", (1, 1, *each.factors)))
            for row in product(*map(self._set, each.items, domain)):
                subtracted = (sum(less for less, _ in row) + each.subtracted + (count < 0)) % 2
                sides[subtracted].append(_times(abs(count), _joined("tuple", [colour for _, colour in row])))
        more = _joined("add", sides[0]) if sides[0] else f"<empty>{self.sort(domain)}</empty>"
        return _term("subtract", [more, _joined("add", sides[1])]) if sides[1] else more

    def _set(self, expr: Expr, sort: Sort) -> list[tuple[bool, str]]:
        """A set as terms, each with whether it is subtracted."""
        if self._is_whole(expr, sort):
            return [(False, f"<all>{self.sort((sort,))}</all>")]
        if is_colour(expr, self.palette.variables):
            return [(False, self._colour(expr, sort))]
        if isinstance(expr, Op) and expr.op == "-" and self._is_whole(expr.args[0], sort):
            inner = self._set(expr.args[1], sort)
            return self._set(expr.args[0], sort) + [(not less, colour) for less, colour in inner]
        meaning = Meaning(self.palette)
        terms = meaning.multiset(Op("tuple", (expr,)), (sort,))
        if meaning.variables or meaning.requirements:
            raise Inexpressible(f"ISO's symmetric nets have no set such as {show(expr)[:60]}")
        keys = list(self.colours[sort].values())
        found = Evaluator((), {}, {}, lambda leaf: leaf).bag(terms)(())
        return [(False, f'<useroperator declaration="{keys[position]}"/>') for (position,) in found]

    def _is_whole(self, expr: Expr, sort: Sort) -> bool:
        names = (*sort.subclasses, *self.palette.variables)
        return expr == Name(ALL) or (expr == Name(sort.name) and sort.name not in (*names, *self.colours[sort]))

    def _colour(self, expr: Expr, sort: Sort) -> str:
        if isinstance(expr, Name):
            if expr.name in self.variables:
                return f'<variable refvariable="{self.variables[expr.name]}"/>'
            return f'<useroperator declaration="{self.colours[sort][expr.name]}"/>'
        assert isinstance(expr, Op)
        if not sort.circular:
            raise Inexpressible(f"in ISO's symmetric nets {show(expr)[:60]} would wrap round")
        return _term("successor" if expr.op == "next" else "predecessor", [self._colour(expr.args[0], sort)])

    def condition(self, guard: Expr) -> str | None:
        """The parts of a guard that do not read the marking."""
        parts = [self._condition(part) for part in and_operands(self._at_values(guard)) if not counts(part)]
        return _joined("and", parts) if parts else None

    def _condition(self, expr: Expr) -> str:
        if isinstance(expr, Op) and expr.op in ("&&", "||", "!"):
            return _term(_TAGS[expr.op], list(map(self._condition, expr.args)))
        meaning = Meaning(self.palette)
        if isinstance(expr, Op) and compares_colours(expr, self.palette.variables):
            sort = meaning.sort_of(next(arg for arg in expr.args if is_colour(arg, self.palette.variables)))
            return _term(_TAGS[expr.op], [self._colour(arg, sort) for arg in expr.args])
        return self._cases(expr, meaning)

    def _cases(self, expr: Expr, meaning: Meaning) -> str:
        guard = meaning.number(expr)
        sorts = {name: sort for name, sort in self.palette.variables.items() if name in meaning.variables}
        if meaning.requirements:
            raise Inexpressible(f"in ISO's symmetric nets {show(expr)[:60]} would wrap round")

        def too_many(_: str) -> Exception:
            return Inexpressible(f"ISO's symmetric nets have no condition such as {show(expr)[:60]}")

        over = Evaluator(list(sorts), meaning.totals, {}, lambda leaf: leaf)
        sizes = {name: len(sort.colours) for name, sort in sorts.items()}
        cases = []
        for binding, rest in Bindings(guard, sizes, over, _MOST_CASES, too_many).listed():
            if is_number(rest) or constant(rest):
                pairs = (
                    (Name(name), Name(sort.colours[at]))
                    for (name, sort), at in zip(sorts.items(), binding, strict=True)
                )
                tests = [self._condition(Op("==", pair)) for pair in pairs]
                cases.append(_joined("and", tests) if tests else _truth(True))
        return _joined("or", cases) if cases else _truth(False)
