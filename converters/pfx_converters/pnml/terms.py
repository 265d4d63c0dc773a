"""The terms of a symmetric net in PNML, as pfx's multisets and conditions."""

from __future__ import annotations

import math
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

from pfx.ir.codes import BAD_VALUE
from pfx.ir.colours.palette import ALL, Sort
from pfx.ir.colours.terms import WRONG_COLOURS
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Expr, Name, Op, add, apply, is_number, multiply, operation
from pfx.toolkit import children, local_name
from pfx_converters.pnml.sorts import Domain, Sorts, name_of, operands, within_size

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

COMPARISONS = {
    "equality": "==",
    "inequality": "!=",
    "lessthan": "<",
    "lessthanorequal": "<=",
    "greaterthan": ">",
    "greaterthanorequal": ">=",
}
_OF_PARTS = {"ltp": "<", "gtp": ">"}


class Tuple(NamedTuple):
    times: Expr
    items: tuple[Expr, ...]


class Terms:
    """A term is read against the classes that it must have, which tell apart ranges with the same ends."""

    def __init__(self, sorts: Sorts) -> None:
        self.sorts = sorts

    def _wrong(self, message: str, at: Element) -> InvalidModel:
        return self.sorts.fault(WRONG_COLOURS, message, at)

    def _operands(self, term: Element, count: int) -> list[Element]:
        if len(found := operands(term)) != count:
            raise self.sorts.fault(BAD_VALUE, f"<{local_name(term)}> has {len(found)} operands, not {count}", term)
        return found

    def multiset(self, term: Element, domain: Domain) -> Expr:
        """On a place without colours it is a number."""
        tuples = self._tuples(term, domain)
        if not domain:
            return apply("max", 0, add(each.times for each in tuples))
        sides: tuple[list[Expr], list[Expr]] = [], []
        for times, items in tuples:
            less = is_number(times) and times < 0
            count, found = multiply(-1, times) if less else times, operation("tuple", *items)
            sides[less].append(found if count == 1 else operation("*", count, found))
        more, fewer = (operation("+", *side) if len(side) > 1 else side[0] if side else 0 for side in sides)
        return operation("-", more, fewer) if sides[1] else more

    def has_colours(self, term: Element) -> bool:
        return bool(self._domain(term))

    def count(self, term: Element) -> Expr:
        """The number of tokens in a multiset, whatever their colours."""
        domain = self._domain(term)
        if "" in domain:
            raise self._wrong("a number of a range stands where a dot is needed", term)
        return operation("card", self.multiset(term, domain)) if domain else self.multiset(term, ())

    def _tuples(self, term: Element, domain: Domain) -> list[Tuple]:
        tag, parts = local_name(term), operands(term)
        if tag == "empty":
            return []
        if tag in ("numberof", "scalarproduct") and parts:
            numbers = [part for part in parts if local_name(part) == "numberconstant"]
            times = math.prod(self._count(number) for number in numbers[:1])
            signed = [(times, part) for part in parts if part not in numbers[:1]]
        elif tag in ("add", "subtract"):
            signed = [(-1 if index and tag == "subtract" else 1, part) for index, part in enumerate(parts)]
        elif tag == "tuple":
            return self._product(term, parts, domain)
        elif tag == "partitionelementof":
            return [Tuple(test, (Name(name),)) for name, test in self._parts(term, domain)]
        else:
            return [Tuple(1, self._colours(term, domain))]
        found = [Tuple(multiply(n, t.times), t.items) for n, part in signed for t in self._tuples(part, domain)]
        within_size(len(found))
        return found

    def _count(self, number: Element) -> int:
        if (value := self.sorts.whole(number, "value")) < 0:
            raise self.sorts.fault(BAD_VALUE, f"a number of tokens is {value}", number)
        return value

    def _product(self, term: Element, parts: list[Element], domain: Domain) -> list[Tuple]:
        widths = [len(self._domain(part)) for part in parts]
        if sum(widths) != len(domain):
            raise self._wrong(f"a tuple has {sum(widths)} item(s), but needs {len(domain)}", term)
        starts = (sum(widths[:index]) for index in range(len(parts)))
        sets = [self._tuples(part, domain[at : at + n]) for part, at, n in zip(parts, starts, widths, strict=True)]
        within_size(math.prod(map(len, sets)))
        return [
            Tuple(multiply(*(each.times for each in row)), tuple(item for each in row for item in each.items))
            for row in product(*sets)
        ]

    def _domain(self, term: Element) -> Domain:
        """The classes that a term has by itself. A number, which fits many, has the class ""."""
        tag, sorts = local_name(term), self.sorts
        parts = [part for part in operands(term) if local_name(part) != "numberconstant"]
        if tag == "variable":
            return tuple(sort for _, sort in sorts.variable(sorts.referred(term, "refvariable", "variabledecl")))
        if tag == "useroperator":
            declared = sorts.referred(term, "declaration", "feconstant", "partitionelement", "namedsort")
            if local_name(declared) == "namedsort":  # TAPAAL names the dot by its sort
                if sorts.domain(declared):
                    raise self._wrong(f"the sort '{name_of(declared)}' stands where a colour is needed", term)
                return ()
            return ("" if local_name(declared) == "partitionelement" else sorts.constant(declared)[0],)
        if tag in ("all", "empty"):
            return sorts.domain(sorts.only_child(term))
        if tag == "partitionelementof":
            return sorts.domain(sorts.referred(term, "refpartition", "partition"))
        if tag == "tuple":
            return tuple(sort for part in parts for sort in self._domain(part))
        if tag in ("numberof", "scalarproduct", "add", "subtract", "successor", "predecessor") and parts:
            return self._domain(parts[0])
        if tag not in ("dotconstant", "finiteintrangeconstant"):
            raise sorts.high_level(term)
        return () if tag == "dotconstant" else ("",)

    def _colours(self, term: Element, domain: Domain) -> tuple[Expr, ...]:
        """A colour, or a set of them, for each class."""
        tag, sorts, own = local_name(term), self.sorts, self._domain(term)
        if len(own) != len(domain) or any(sort not in ("", wanted) for sort, wanted in zip(own, domain, strict=True)):
            has, needs = (" × ".join(sort or "a range" for sort in each) or "dot" for each in (own, domain))
            raise self._wrong(f"<{tag}> is of the sort {has}, but {needs} is needed", term)
        if tag == "variable":
            return tuple(Name(name) for name, _ in sorts.variable(sorts.declared[term.get("refvariable", "")]))
        if tag == "all" or not domain:
            return (Name(ALL),) * len(domain)
        if tag == "finiteintrangeconstant":
            return (Name(str(sorts.whole(term, "value"))),)
        if tag == "useroperator":
            return (self._constant(sorts.declared[term.get("declaration", "")], domain[0]),)
        if tag in ("successor", "predecessor") and len(domain) == 1:
            sorts.classes[domain[0]] = sorts.classes[domain[0]].replace(circular=True)
            (inner,) = self._colours(self._operands(term, 1)[0], domain)
            return (operation("next" if tag == "successor" else "previous", inner),)
        rows = self._product(term, operands(term), domain) if tag == "tuple" else []
        if len(rows) != 1 or rows[0].times != 1:
            raise self._wrong(f"<{tag}> stands where one colour is needed", term)
        return rows[0].items

    def _constant(self, declared: Element, sort: str) -> Expr:
        """An element of a partition stands for its members, unless the partition itself is the sort."""
        if local_name(declared) == "feconstant" or declared.getparent() is self.sorts.homes[sort]:
            return Name(self.sorts.constant(declared)[1])
        members = [self.sorts.referred(each, "declaration", "feconstant") for each in operands(declared)]
        colours = tuple(self.sorts.constant(member)[1] for member in members)
        if not colours:
            raise self.sorts.fault(BAD_VALUE, f"the partition element '{name_of(declared)}' is empty", declared)
        for subclass in self.sorts.classes[sort].subclasses:
            if subclass.name and subclass.colours == colours:
                return Name(subclass.name)
        return operation("+", *map(Name, colours)) if len(colours) > 1 else Name(colours[0])

    def _parts(self, term: Element, domain: Domain) -> list[tuple[str, Expr]]:
        """For <partitionelementof>: each element's name, with the condition that the colour is in it."""
        partition = self.sorts.referred(term, "refpartition", "partition")
        of = self.sorts.domain(self.sorts.only_child(partition))
        if self._domain(term) != domain or len(of) != 1:
            raise self._wrong(f"an element of the partition '{name_of(partition)}' does not fit here", term)
        (colour,) = self._colours(self._operands(term, 1)[0], of)
        parts = children(partition, "partitionelement")
        return [(self.sorts.constant(p)[1], operation("member", colour, self._constant(p, of[0]))) for p in parts]

    def condition(self, term: Element) -> Expr:
        tag = local_name(term)
        if tag == "booleanconstant":
            return term.get("value", "").strip() in ("true", "1")
        if tag in ("and", "or") and (parts := list(map(self.condition, operands(term)))):
            return operation("&&" if tag == "and" else "||", *parts) if len(parts) > 1 else parts[0]
        if tag == "not":
            return operation("!", self.condition(self._operands(term, 1)[0]))
        if tag == "imply":
            given, then = map(self.condition, self._operands(term, 2))
            return operation("||", operation("!", given), then)
        if tag not in COMPARISONS and tag not in _OF_PARTS:
            raise self.sorts.high_level(term)
        return self._comparison({**COMPARISONS, **_OF_PARTS}[tag], self._operands(term, 2))

    def _comparison(self, sign: str, sides: list[Element]) -> Expr:
        left, right = map(self._domain, sides)
        domain = tuple(a or b for a, b in zip(left, right, strict=True)) if len(left) == len(right) else left
        if domain == ("",) and all(local_name(side) == "finiteintrangeconstant" for side in sides):
            return apply(sign, *(self.sorts.whole(side, "value") for side in sides))
        if "" in domain or (len(domain) != 1 and sign not in ("==", "!=")):
            raise self._wrong("these two terms cannot be compared", sides[0])
        if any(local_name(side) == "partitionelementof" for side in sides):
            return operation(sign, *(self._rank(side, domain) for side in sides))
        pairs = zip(*(self._colours(side, domain) for side in sides), domain, strict=True)
        tests = [self._compared(sign, a, b, sort) for a, b, sort in pairs]
        return tests[0] if len(tests) == 1 else apply("&&" if sign == "==" else "||", *tests)

    def _rank(self, term: Element, domain: Domain) -> Expr:
        """The position of a partition's element, from 1."""
        if local_name(term) == "partitionelementof":
            return add(multiply(rank, test) for rank, (_, test) in enumerate(self._parts(term, domain), 1))
        return self._index(self._colours(term, domain)[0], domain[0])

    def _index(self, colour: Expr, sort: str) -> Expr:
        position = Sort(self.sorts.classes[sort]).position(colour.name) if isinstance(colour, Name) else None
        return operation("index", colour) if position is None else add((position, 1))

    def _compared(self, sign: str, left: Expr, right: Expr, sort: str) -> Expr:
        """Equality with a partition's element is membership."""
        subclasses = [Name(part.name) for part in self.sorts.classes[sort].subclasses if part.name]
        for one, many in ((left, right), (right, left)):
            if sign in ("==", "!=") and (many in subclasses or (isinstance(many, Op) and many.op == "+")):
                test = operation("member", one, many)
                return test if sign == "==" else operation("!", test)
        variables = [Name(name) for items in self.sorts.variables.values() for name, _ in items]
        if any(side in variables or isinstance(side, Op) for side in (left, right)):
            return operation(sign, left, right)
        return operation(sign, self._index(left, sort), self._index(right, sort))
