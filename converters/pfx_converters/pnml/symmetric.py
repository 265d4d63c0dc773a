"""The labels of ISO symmetric nets. Only a label's `structure` counts; its text is a comment."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import ValidationError

from pfx.ir.codes import MISSING, SYNTAX, TOOLS_DIFFER
from pfx.ir.colours.terms import WRONG_COLOURS
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Expr, parse
from pfx.ir.limits import past_limit
from pfx.ir.net import ColourClass
from pfx.toolkit import child, children, local_name
from pfx_converters.petri.builder import COLOURED, NetBuilder, Side
from pfx_converters.pnml.iso import Iso
from pfx_converters.pnml.sorts import Domain, Sorts
from pfx_converters.pnml.terms import Terms
from pfx_converters.pnml.tree import Graph, Node, label_text

if TYPE_CHECKING:
    from lxml.etree import _Element as Element


def fingerprint(term: Element | None) -> str:
    """Tells whether another tool has changed a structure, beside which pfx keeps the expression that it came from."""
    parts = () if term is None else term.iter("{*}*")
    text = "".join(f"{local_name(part)}{sorted(part.items())}{len(list(children(part)))}" for part in parts)
    return f"{zlib.crc32(text.encode()):08x}"


class Symmetric(Iso):
    labels: ClassVar[Mapping[str, frozenset[str]]] = {
        **Iso.labels,
        "place": Iso.labels["place"] | {"type", "hlinitialMarking"},
        "transition": Iso.labels["transition"] | {"condition"},
        "arc": Iso.labels["arc"] | {"hlinscription"},
    }

    def __init__(self, graph: Graph, builder: NetBuilder) -> None:
        super().__init__(graph, builder)
        self.sorts = Sorts(graph.net, builder.source)
        self.terms = Terms(self.sorts)
        self.domains: dict[str, Domain | None] = {}
        """By the place's id; None after a fault."""
        self.mixed = self._mixed_places() if self.own is None else set()
        for declared in self.sorts.declared.values() if self.own is not None else ():  # pfx's text may use any
            with builder.problems.caught():
                if local_name(declared) == "namedsort":
                    self.sorts.domain(declared)
                elif local_name(declared) == "variabledecl":
                    self.sorts.variable(declared)

    def _mixed_places(self) -> set[str]:
        """The ids of the places that get both dots and colours. Editors that check no sorts save such nets."""
        labels = [(place, place.labels.get("hlinitialMarking")) for place in self.graph.places]
        for arc in self.graph.arcs:
            ends = (self.graph.nodes.get(arc.get(end, "")) for end in ("source", "target"))
            labels += [(end, child(arc, "hlinscription")) for end in ends if end and end.sort == "place"]
        found: dict[bool, set[str]] = {True: set(), False: set()}
        if next(self.graph.net.iter("{*}dotconstant"), None) is not None:
            for place, label in labels:
                with suppress(InvalidModel, RecursionError):  # reading the label reports it
                    if (term := self._term(label)) is not None:
                        found[self.terms.has_colours(term)].add(place.id)
        return found[True] & found[False]

    def _term(self, label: Element | None) -> Element | None:
        structure = child(label, "structure")
        return None if structure is None else next(iter(children(structure)), None)

    def _read(self, label: Element | None, read: Callable[[Element], Any], what: str) -> Any:
        """What `read` makes of a label's term; None if it has none, or after a fault."""
        if label is None:
            return None
        if (term := self._term(label)) is None:
            if label_text(label):
                hint = "pfx reads symmetric nets with ISO's <structure>, not a tool's own language"
                self.builder.fault(COLOURED, f"{what} is only text, as in a high-level net", label, hint)
            return None
        with self.builder.problems.caught(self.builder.source.locate(label)):
            try:
                return read(term)
            except RecursionError:
                raise past_limit("nesting", f"{what} is nested too deeply") from None
        return None

    def _multiset(self, label: Element | None, place: Node, data: Mapping[str, str], key: str, what: str) -> Any:
        if key in data and data.get("written") == fingerprint(self._term(label)):
            return self.builder.value(parse, data[key], what, self.graph.net if label is None else label)
        if place.id in self.mixed:
            return self._read(label, self.terms.count, what)
        domain = self.domains[place.id] or ()
        return self._read(label, lambda term: self.terms.multiset(term, domain), what)

    def place(self, node: Node) -> dict[str, Any]:
        faults = len(self.builder.problems.errors)
        domain = self._read(node.labels.get("type"), self.sorts.domain, f"the sort of {node}") or ()
        if node.id in self.mixed:
            domain, message = (
                (),
                f"{node} gets both plain and coloured tokens, which no sort allows, so pfx only counts its tokens",
            )
            self.builder.warn_once(WRONG_COLOURS, message, node.element, "check that each arc ends at the right place")
        self.domains[node.id] = domain if faults == len(self.builder.problems.errors) else None
        fields, data = super().place(node) | {"domain": domain}, self.own_data(node.labels, "place")
        if self.domains[node.id] is not None:
            label, what = node.labels.get("hlinitialMarking"), f"the marking of {node}"
            tokens = self._multiset(label, node, data, "tokens", what)
            fields |= {} if tokens is None else {"tokens": tokens}
        return fields

    def transition(self, node: Node) -> dict[str, Any]:
        fields, label = super().transition(node), node.labels.get("condition")
        if "guard" in fields and self.own_data(node.labels, "transition").get("written") == fingerprint(
            self._term(label)
        ):
            return fields
        if "guard" in fields:
            message = f"the condition of {node} has changed since pfx wrote it, so the guard that pfx kept is left out"
            self.builder.warn_once(TOOLS_DIFFER, message, node.element, "check that the condition says all of it")
        guard = self._read(label, self.terms.condition, f"the condition of {node}")
        return fields | {"guard": None if guard is True else guard}

    def multiplicity(
        self, arc: Element, labels: Mapping[str, Element], place: Node, transition: Node, side: Side
    ) -> Expr:
        domain, label = self.domains[place.id], labels.get("hlinscription")
        what, data = f"the arc between {place} and {transition}", self.own_data(labels, "arc")
        if domain is None:
            return 1
        faults = len(self.builder.problems.errors)
        found: Expr | None = self._multiset(label, place, data, "multiplicity", what)
        if found is None and domain and faults == len(self.builder.problems.errors):
            self.builder.fault(MISSING, f"{what} has no <hlinscription>", arc, "say which colours it moves")
        return super().multiplicity(arc, labels, place, transition, side) if found is None else found

    def finish(self) -> None:
        super().finish()
        kept = {each.get("name"): each for each in children(self.own, "class")} if self.own is not None else {}
        for name, declared in self.sorts.classes.items():
            home = self.sorts.homes[name]
            if name in kept and kept[name].get("written") == fingerprint(home):
                try:
                    declared = ColourClass.model_validate_json(kept[name].text or "")
                except (ValidationError, InvalidModel):
                    self.builder.fault(SYNTAX, f"pfx's data on the class '{name}' is damaged", kept[name], "delete it")
            self.builder.colour_class(declared, home)
        self.builder.variables = self.sorts.used_variables()
