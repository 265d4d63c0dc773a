"""PIPE's token colours, as one class that every place has. Arcs name their colours, so there are no variables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pfx.ir.codes import TOOLS_DIFFER, UNKNOWN_NAME
from pfx.ir.colours.palette import ALL
from pfx.ir.diagnostics import InvalidModel, suggestion
from pfx.ir.expr import Count, Expr, Name, all_of, apply, operation
from pfx.ir.expr.ranges import is_whole
from pfx.ir.names import NameSpace
from pfx.ir.net import Arc, ColourClass
from pfx.toolkit import local_name
from pfx_converters.petri.builder import NetBuilder, Side
from pfx_converters.petri.ranges import least
from pfx_converters.pnml.pipe import Pipe, by_colour, marked_colours
from pfx_converters.pnml.tree import Graph, Node, label_text

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

CLASS = "Token"


def _multiset(amounts: Mapping[str, Expr]) -> Expr:
    tuples = ((count, operation("tuple", Name(colour))) for colour, count in amounts.items())
    terms = [found if count == 1 else operation("*", count, found) for count, found in tuples]
    return operation("+", *terms) if len(terms) > 1 else terms[0] if terms else 0


class ColouredPipe(Pipe):
    def __init__(self, graph: Graph, builder: NetBuilder) -> None:
        super().__init__(graph, builder)
        tokens = [each for each in graph.others if local_name(each) in ("token", "tokenclass")]
        self.declared = [name for each in tokens if (name := each.get("id"))]
        used = marked_colours(graph)
        space = NameSpace(str, reserved=[ALL])
        self.colours = {name: space.fresh(name) for name in self.declared or sorted(used) if name}
        self.inputs: dict[int, list[Arc]] = {}
        """Each transition's input arcs, one for each colour."""
        if off := [each for each in tokens if each.get("enabled") == "false" and each.get("id") in used]:
            message = f"the colour '{off[0].get('id')}' is switched off in PIPE's editor, but pfx counts its tokens"
            builder.warn_once(TOOLS_DIFFER, message, off[0], "set its amounts to 0 to leave it out")
        builder.colour_class(
            ColourClass(name=CLASS, colours=tuple(self.colours.values())), next(iter(tokens), graph.net)
        )

    def _colour(self, name: str) -> str:
        """A bare amount is of the first colour."""
        if name and name not in self.colours:
            message = f"no <token> declares the colour '{name}'"
            raise InvalidModel.of(UNKNOWN_NAME, message, hint=suggestion(name, self.colours))
        return self.colours[name] if name else next(iter(self.colours.values()))

    def tokens_in(self, place: Node, colour: str) -> Expr:
        return Count(f"{place.name}.{self._colour(colour)}" if colour else place.name)

    def _amounts(self, label: Element | None, what: str) -> dict[str, Expr]:
        found: dict[str, Expr] = {}

        def read(text: str) -> Expr:
            for colour, amount in by_colour(text):
                if amount and (value := self.expression(amount)) != 0:
                    whole = value if is_whole(value) else apply("floor" if self.version_5 else "round", value)
                    found[self._colour(colour)] = int(whole) if isinstance(whole, float) and whole < 2**53 else whole
            return 0

        if label is not None:
            self.builder.value(read, label_text(label) or "", what, label)
        return found

    def _amount(self, label: Element, what: str) -> Expr:
        return _multiset(self._amounts(label, what))

    def place(self, node: Node) -> dict[str, Any]:
        return super().place(node) | {"domain": (CLASS,)}

    def multiplicity(
        self, arc: Element, labels: Mapping[str, Element], place: Node, transition: Node, side: Side
    ) -> Expr:
        what = f"the arc between {place} and {transition}"
        amounts = self._amounts(labels.get("inscription"), what)
        if side == "inhibitors":
            if self.version_5 or not amounts:
                return operation("tuple", Name(ALL))
            hint = "pfx lets each colour that it names inhibit from its weight upwards; PIPE 5 blocks on any token"
            self.builder.warn_once(TOOLS_DIFFER, f"{what} is an inhibitor with colours", arc, hint)
        elif not label_text(labels.get("inscription")):
            hint = "pfx reads one token of the first colour; in PIPE 5 such an arc moves nothing"
            self.builder.warn_once(TOOLS_DIFFER, f"{what} has no weight", arc, hint)
            amounts = {self._colour(""): 1}
        if side == "inputs":
            arcs = [Arc(place=f"{place.name}.{colour}", multiplicity=count) for colour, count in amounts.items()]
            self.inputs.setdefault(transition.index, []).extend(arcs)
            if self.version_5 and all(least(count) < 1 for count in amounts.values()):
                fields = self.builder.transitions[transition.index]  # PIPE 5 wants a token even if it takes none
                fields["guard"] = all_of((fields.get("guard", True), apply(">", Count(place.name), 0)))
        return _multiset(amounts)

    def input_arcs(self, node: Node) -> tuple[Arc, ...]:
        return tuple(self.inputs.get(node.index, ()))
