"""The declarations of a symmetric net in PNML: its sorts, constants, partitions and variables, by id.

A sort becomes a class when it is first used, so a high-level declaration that nothing uses stops nothing.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from pfx.ir.codes import BAD_VALUE, UNKNOWN_NAME
from pfx.ir.colours.palette import ALL
from pfx.ir.diagnostics import Code, InvalidModel, suggestion
from pfx.ir.limits import limits, past_limit
from pfx.ir.names import NameSpace
from pfx.ir.net import ColourClass, Subclass
from pfx.toolkit import Source, children, local_name
from pfx_converters.petri.builder import COLOURED

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

Domain = tuple[str, ...]
_ENUMERATIONS = ("finiteenumeration", "cyclicenumeration")
_LONGEST_PRODUCT = 100


def operands(element: Element) -> list[Element]:
    """The child elements, each out of its `subterm`. Some tools wrap one twice."""
    return [
        part for each in children(element) for part in (operands(each) if local_name(each) == "subterm" else [each])
    ]


class Sorts:
    def __init__(self, net: Element, source: Source) -> None:
        self.source = source
        lists = list(net.iter("{*}declarations"))
        self.declared = {each.get("id", ""): each for found in lists for each in found.iter("{*}*") if each.get("id")}
        self.classes: dict[str, ColourClass] = {}
        self.homes: dict[str, Element] = {}
        """The element that each class was made from."""
        self.colours: dict[str, tuple[str, str]] = {}
        """The class and name of each constant, by its id."""
        self.variables: dict[str, list[tuple[str, str]]] = {}
        """The name and class of each item of a variable, by its id. One of a product sort has several."""
        self._domains: dict[object, Domain | None] = {}
        self._class_names = NameSpace(str)
        constants = (each for each in self.declared.values() if local_name(each) in ("feconstant", "partitionelement"))
        self._variable_names = NameSpace(str, reserved=(ALL, *map(name_of, constants)))

    def fault(self, code: Code, message: str, at: Element, hint: str = "") -> InvalidModel:
        return InvalidModel.of(code, message, self.source.locate(at), hint)

    def high_level(self, element: Element) -> InvalidModel:
        message = f"<{local_name(element)}> belongs to a high-level net, and pfx reads only symmetric ones"
        return self.fault(COLOURED, message, element, "unfold the net in the tool that made it")

    def referred(self, element: Element, attribute: str, *sorts: str) -> Element:
        key = element.get(attribute, "")
        if (found := self.declared.get(key)) is None:
            message = f"<{local_name(element)}> refers to '{key}', which nothing declares"
            raise self.fault(UNKNOWN_NAME, message, element, suggestion(key, list(self.declared)[:1000]))
        if local_name(found) in ("namedoperator", "arbitraryoperator", "arbitrarysort"):
            raise self.high_level(found)
        if local_name(found) not in sorts:
            raise self.fault(BAD_VALUE, f"'{key}' is a <{local_name(found)}>, not a <{sorts[0]}>", element)
        return found

    def whole(self, element: Element, attribute: str) -> int:
        if not re.fullmatch(r"[-+]?[0-9]{1,15}", text := element.get(attribute, "").strip()):
            raise self.fault(BAD_VALUE, f"'{attribute}' is {text[:40]!r}, not a whole number", element)
        return int(text)

    def only_child(self, element: Element) -> Element:
        if (found := next(iter(children(element)), None)) is None:
            raise self.fault(BAD_VALUE, f"<{local_name(element)}> is empty", element)
        return found

    def domain(self, sort: Element) -> Domain:
        """The classes of a sort. Products are flattened, and `dot` has none."""
        if sort in self._domains:
            if (known := self._domains[sort]) is None:
                raise self.fault(BAD_VALUE, "a sort is defined by itself", sort)
            return known
        self._domains[sort] = None
        try:
            found = self._domain(sort)
        finally:
            del self._domains[sort]
        if len(found) > _LONGEST_PRODUCT:
            raise self.fault(BAD_VALUE, f"a product has more than {_LONGEST_PRODUCT} sorts", sort)
        self._domains[sort] = found
        return found

    def _domain(self, sort: Element) -> Domain:
        tag = local_name(sort)
        if tag == "dot":
            return ()
        if tag == "usersort":
            return self.domain(self.referred(sort, "declaration", "namedsort", "partition"))
        if tag == "namedsort":
            return self.domain(self.only_child(sort))
        if tag == "productsort":
            return tuple(name for part in children(sort) for name in self.domain(part))
        if tag not in (*_ENUMERATIONS, "finiteintrange", "partition"):
            raise self.high_level(sort)
        owner = sort if tag == "partition" else sort.getparent()
        assert owner is not None
        name = self._class_names.fresh(name_of(owner) if owner.get("id") else tag)
        if tag == "finiteintrange":
            self.classes[name] = ColourClass(name=name, first=self.whole(sort, "start"), last=self.whole(sort, "end"))
        else:
            self.classes[name] = self._enumeration(sort, name)
        self.homes[name] = sort
        return (name,)

    def _enumeration(self, sort: Element, name: str) -> ColourClass:
        space = NameSpace(str, reserved=[ALL])
        constants = list(children(sort, "feconstant", "partitionelement"))
        colours = tuple(space.fresh(name_of(each)) for each in constants)
        self.colours |= {each.get("id", ""): (name, colour) for each, colour in zip(constants, colours, strict=True)}
        found = ColourClass(name=name, circular=local_name(sort) == "cyclicenumeration", colours=colours)
        ids = [each.get("id", "") for each in constants]
        for parts in self._partitions(sort.getparent()):
            if [key for members in parts.values() for key in members] == ids and all(parts.values()):
                subclasses = (
                    Subclass(name=space.fresh(name_of(part)), colours=tuple(self.colours[key][1] for key in members))
                    for part, members in parts.items()
                )
                return found.replace(colours=(), subclasses=tuple(subclasses))
        return found

    def _partitions(self, named: Element | None) -> Iterator[dict[Element, list[str]]]:
        """Each partition of a named sort, as the ids of its elements' members."""
        for each in self.declared.values():
            of = (part.get("declaration") for part in children(each, "usersort"))
            if named is not None and local_name(each) == "partition" and named.get("id") in of:
                parts = children(each, "partitionelement")
                yield {part: [member.get("declaration", "") for member in operands(part)] for part in parts}

    def constant(self, declared: Element) -> tuple[str, str]:
        """The class and name of a <feconstant> or a <partitionelement>."""
        sort = declared.getparent()
        assert sort is not None
        self.domain(sort)
        if (found := self.colours.get(declared.get("id", ""))) is None:
            raise self.fault(BAD_VALUE, "a constant stands outside any enumeration", declared)
        return found

    def variable(self, declared: Element) -> list[tuple[str, str]]:
        key = declared.get("id", "")
        if key not in self.variables:
            domain, name = self.domain(self.only_child(declared)), name_of(declared)
            name = f"v{name}" if name.lstrip("-").isdigit() else name
            wanted = [name] if len(domain) == 1 else [f"{name}_{number}" for number in range(1, len(domain) + 1)]
            self.variables[key] = list(zip(map(self._variable_names.fresh, wanted), domain, strict=True))
        return self.variables[key]

    def used_variables(self) -> dict[str, str]:
        """In the order of their declarations."""
        return {name: sort for key in self.declared for name, sort in self.variables.get(key, ())}


def name_of(element: Element) -> str:
    return element.get("name", "").strip() or element.get("id") or "_"


def within_size(count: int) -> None:
    if count > limits().expression_size:
        raise past_limit("expression_size", "a multiset has too many tuples")
