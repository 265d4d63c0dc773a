"""The labels of PIPE 2 to 5."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from pfx.ir.base import Point
from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, MISSING, TOOLS_DIFFER, UNKNOWN_NAME
from pfx.ir.diagnostics import InvalidModel, suggestion
from pfx.ir.expr import (
    Count,
    Expr,
    Leaf,
    Name,
    all_of,
    apply,
    is_number,
    multiply,
    names,
    parse,
    reads_state,
    show,
    substitute,
)
from pfx.ir.expr.ranges import is_whole
from pfx.ir.net import Arc
from pfx.toolkit import children, local_name
from pfx_converters.petri.builder import NetBuilder, Side, point
from pfx_converters.petri.ranges import least
from pfx_converters.petri.rewrites import enabling_degree
from pfx_converters.pnml.iso import PLACE_WIDTH, Iso, token_count
from pfx_converters.pnml.tree import Graph, Node, label_text

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_PLACE_CALL = re.compile(r"(#|\bcap)\s*\(([^(),]*)(?:,([^(),]*))?\)")
_OUTER_COMMA = re.compile(r",(?![^(),]*\))")


def _folded(name: str) -> str:
    return "".join(name.split()).casefold()


def by_colour(text: str) -> list[tuple[str, str]]:
    """The amounts in "3" or in "Default,3,Red,0". An @ stands for a comma inside an expression."""
    parts = [part.strip().replace("@", ",") for part in _OUTER_COMMA.split(text.rstrip(", "))]
    if len(parts) == 1:
        return [("", parts[0])]
    if len(parts) % 2 or parts[0].isdigit():
        hint = "write a number, or pairs such as Default,3; a decimal comma cannot be read"
        raise InvalidModel.of(BAD_VALUE, f"{text[:40]!r} is not a list of colours and amounts", hint=hint)
    return list(zip(parts[::2], parts[1::2], strict=True))


def marked_colours(graph: Graph) -> set[str]:
    """The colours that a marking or an arc may give a token."""
    labels = [place.labels.get("initialMarking") for place in graph.places]
    labels += [label for arc in graph.arcs for label in children(arc, "inscription")]
    lists = [[part.strip() for part in _OUTER_COMMA.split(text or "")] for text in set(map(label_text, labels))]
    pairs = (pair for parts in lists for pair in zip(parts[::2], parts[1::2], strict=False))
    return {colour for colour, amount in pairs if colour and not re.fullmatch(r"0*\.?0*", amount)} or {"Default"}


def flag(node: Node, label: str, builder: NetBuilder) -> bool:
    text = (node.text(label) or "false").lower()
    if text not in ("true", "false"):
        builder.fault(BAD_VALUE, f"<{label}> of {node} is {text[:40]!r}", node.labels[label], "write true or false")
    return text == "true"


class Pipe(Iso):
    labels: ClassVar[Mapping[str, frozenset[str]]] = {
        **Iso.labels,
        "net": Iso.labels["net"] | {"definition", "stategroup", "tokenclass"},
        "place": Iso.labels["place"] | {"tagged"},
        "transition": Iso.labels["transition"] | {"rate", "timed", "infiniteServer", "priority"},
        "arc": Iso.labels["arc"] | {"exported"},
    }

    def __init__(self, graph: Graph, builder: NetBuilder) -> None:
        super().__init__(graph, builder)
        self.version_5 = graph.net.get("type") is None
        self.definitions: dict[str, Expr] = {}
        self.amounts: dict[str, Expr] = {}
        """The markings and inscriptions read so far: a large net has only a few."""
        self.infinite_weights: list[Node] = []
        self.defining = False

    def position(self, node: Node) -> Point | None:
        corner = super().position(node)
        return corner and Point(x=corner.x + PLACE_WIDTH / 2, y=corner.y + PLACE_WIDTH / 2)

    def bends(self, arc: Element, labels: Mapping[str, Element]) -> list[Point]:
        inner = list(arc.iterchildren("{*}arcpath"))[1:-1]
        return [bend for each in inner if (bend := point(each.get("x"), each.get("y")))]

    @cached_property
    def _places_by_name(self) -> dict[str, list[Node]]:
        found: dict[str, list[Node]] = {}
        for place in self.graph.places:
            found.setdefault(_folded(place.caption or place.name), []).append(place)
        return found

    @cached_property
    def _marked_colours(self) -> set[str]:
        return marked_colours(self.graph)

    def tokens_in(self, place: Node, colour: str) -> Expr:
        """The tokens of one colour, or of all if that is empty."""
        return 0 if colour and colour not in self._marked_colours else Count(place.name)

    def _place_named(self, text: str) -> Node:
        """PIPE 5 means an id, and PIPE 4 a name in any case and with any blanks."""
        by_id, by_name = self.graph.nodes.get(text), self._places_by_name.get(_folded(text), [])
        by_name = [place for place in by_name if place.name == text] or by_name
        if by_id and by_id.sort == "place":
            if len(by_name) == 1 and by_name[0] is not by_id:
                message = f"#({text}) is the id of {by_id} and the name of another place"
                self.builder.warn_once(TOOLS_DIFFER, message, by_id.element, "pfx takes the id, as PIPE 5 does")
            return by_id
        if len(by_name) != 1:
            hint = "" if by_name else suggestion(text, (place.name for place in self.graph.places[:1000]))
            raise InvalidModel.of(
                UNKNOWN_NAME, f"'{text}' names {'several places' if by_name else 'no place'}", hint=hint
            )
        return by_name[0]

    def expression(self, text: str) -> Expr:
        """PIPE's arithmetic is part of pfx's, but for the way that it refers to a place."""

        def native(call: re.Match[str]) -> str:
            place = self._place_named(call[2].strip())
            if call[1] == "cap":
                return f"({token_count(place.text('capacity') or '0')})"
            return f"({show(self.tokens_in(place, (call[3] or '').strip()))})"

        expr = parse(_PLACE_CALL.sub(native, text))
        if is_number(expr) or self.defining:
            return expr
        for name in names(expr):
            if name not in self.definitions:
                hint = suggestion(name, self.definitions) or f"write #({name}) for the tokens in a place"
                raise InvalidModel.of(UNKNOWN_NAME, f"'{name}' has no definition", hint=hint)
        return substitute(expr, self._defined) if names(expr) else expr

    def _defined(self, leaf: Leaf) -> Expr:
        return self.definitions[leaf.name] if isinstance(leaf, Name) else leaf

    def read_parameters(self) -> None:
        """A definition that reads the marking is no parameter; it is put in where it is used."""
        self.defining = True
        for element in self.graph.others:
            if local_name(element) != "definition":
                continue
            name = element.get("name") or element.get("id")
            if not name or element.get("expression") is None:
                self.builder.fault(MISSING, "a definition needs a name and an expression", element)
            elif name in self.definitions:
                self.builder.fault(DUPLICATE_NAME, f"'{name}' is defined twice", element)
            else:
                value = self.builder.value(
                    self.expression, element.get("expression", ""), f"definition '{name}'", element
                )
                self.definitions[name] = value if reads_state(value) else Name(name)
                if not reads_state(value):
                    self.builder.parameter(name, value, element)
        self.defining = False

    def _linked(self, node: Node, attribute: str) -> str | None:
        name = node.labels["@PIPE"].get(attribute) if "@PIPE" in node.labels else None
        if name and name not in self.definitions:
            message = f"{node} uses the definition '{name}', which the file does not have"
            self.builder.fault(UNKNOWN_NAME, message, node.element, suggestion(name, self.definitions))
            return None
        return name

    def _amount(self, label: Element, what: str) -> Expr:
        def total(text: str) -> Expr:
            found: Expr = 0
            for _, amount in by_colour(text):
                if amount and (value := self.expression(amount)) != 0:
                    found = value
            return int(found) if isinstance(found, float) and found.is_integer() and abs(found) < 2**53 else found

        text = label_text(label) or ""
        if text not in self.amounts:
            faults = len(self.builder.problems.errors)
            amount = self.builder.value(total, text, what, label)
            return amount if faults < len(self.builder.problems.errors) else self.amounts.setdefault(text, amount)
        return self.amounts[text]

    def place(self, node: Node) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        if "initialMarking" in node.labels:
            fields["tokens"] = self._amount(node.labels["initialMarking"], f"the marking of {node}")
        link = self._linked(node, "markingDefinition")
        if link and self.builder.parameters.get(link) == fields.get("tokens", 0):
            fields["tokens"] = Name(link)
        if text := node.text("capacity"):
            limit = self.builder.value(token_count, text, f"the capacity of {node}", node.labels["capacity"])
            fields["capacity"] = limit or None
        return fields

    def transition(self, node: Node) -> dict[str, Any]:
        timed, infinite = flag(node, "timed", self.builder), flag(node, "infiniteServer", self.builder)
        if link := self._linked(node, "rateDefinition"):
            value = self.definitions[link]
        else:
            what = f"the {'rate' if timed else 'weight'} of {node}"
            value = self.builder.value(
                self.expression, node.text("rate") or "1", what, node.labels.get("rate", node.element)
            )
        if infinite:
            message = f"{node} is an infinite server, so pfx multiplies its rate or weight by the enabling degree"
            hint = (
                "PIPE's own numbers differ: PIPE 2.5 and 5 ignore the flag when they solve, and PIPE 4 drops the rate"
            )
            self.builder.warn_once(TOOLS_DIFFER, message, node.element, hint)
        if timed:
            return {"rate": value, "servers": "infinite" if infinite else 1}
        if infinite:
            self.infinite_weights.append(node)
        text = node.text("priority") or ("0" if self.version_5 else "1")
        priority = self.builder.value(parse, text.removeprefix("Default,"), f"the priority of {node}", node.element)
        return {"timing": "immediate", "weight": value, "priority": priority}

    def other_arc_type(self, word: str, arc: Element) -> str | None:
        """PIPE 5 takes any word for normal. One that names a sort of arc was meant for a variant that has it."""
        if not self.version_5 or word.lower() in ("test", "read", "transfer", "flush"):
            return super().other_arc_type(word, arc)
        hint = "pfx reads a normal arc, as PIPE 5 does"
        self.builder.warn_once(TOOLS_DIFFER, f"an arc has the type '{word[:40]}'", arc, hint)
        return "normal"

    def multiplicity(
        self, arc: Element, labels: Mapping[str, Element], place: Node, transition: Node, side: Side
    ) -> Expr:
        what = f"the arc between {place} and {transition}"
        if not label_text(labels.get("inscription")):
            if side != "inhibitors":
                hint = "pfx reads 1, as PIPE 2.5 does; in PIPE 5 such an arc moves nothing"
                self.builder.warn_once(TOOLS_DIFFER, f"{what} has no weight", arc, hint)
            return 1
        weight = self._amount(labels["inscription"], what)
        if side == "inhibitors" and weight == 0:
            return 1
        if side == "inhibitors" and weight != 1:
            hint = "pfx honours the weight, as PIPE 2.5 does; PIPE 4 and 5 block on any token"
            self.builder.warn_once(TOOLS_DIFFER, f"{what} is an inhibitor whose weight is not 1", arc, hint)
        if not is_whole(weight):
            weight = apply("floor" if self.version_5 else "round", weight)
        if side == "inputs" and self.version_5 and least(weight) < 1:
            # PIPE 5 wants a token in an input place even when the arc takes none.
            fields = self.builder.transitions[transition.index]
            fields["guard"] = all_of((fields.get("guard", True), apply(">", Count(place.name), 0)))
        return weight

    def input_arcs(self, node: Node) -> tuple[Arc, ...]:
        return tuple(self.builder.arcs[node.index]["inputs"].values())

    def finish(self) -> None:
        for node in self.infinite_weights:
            if inputs := self.input_arcs(node):
                fields = self.builder.transitions[node.index]
                fields["weight"] = multiply(fields["weight"], enabling_degree(inputs, "infinite"))
