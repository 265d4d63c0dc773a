"""Storm's cut-down PIPE labels, with a warning for each thing that Storm itself would misread."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from pfx.ir.codes import MISSING, TOOLS_DIFFER, UNSUPPORTED
from pfx.ir.document import Document
from pfx.ir.expr import Expr, is_number
from pfx.toolkit import child
from pfx_converters.petri.builder import Side
from pfx_converters.pnml.iso import Iso, token_count
from pfx_converters.pnml.pipe import Pipe, flag
from pfx_converters.pnml.tree import Node

if TYPE_CHECKING:
    from lxml.etree import _Element as Element


class Storm(Iso):
    labels: ClassVar[Mapping[str, frozenset[str]]] = {**Iso.labels, "transition": Pipe.labels["transition"]}

    def place(self, node: Node) -> dict[str, Any]:
        text = (node.text("capacity") or "").removeprefix("Default,").strip()
        marking = node.text("initialMarking") or "0"
        fields = {"tokens": self.builder.value(token_count, marking, f"the marking of {node}", node.element)}
        if text not in ("", "-1"):  # Storm's own mark for no bound
            fields["capacity"] = self.builder.value(token_count, text, f"the capacity of {node}", node.element)
        return fields

    def transition(self, node: Node) -> dict[str, Any]:
        if not node.text("timed") or not node.text("rate"):
            hint = "Storm's PNML needs both; for a file of PIPE's, which has defaults, use --from pipe"
            self.builder.fault(MISSING, f"{node} lacks <timed> or <rate>", node.element, hint)
            return {}
        value = self.builder.value(
            self._pipe.expression, node.text("rate") or "", f"the rate of {node}", node.labels["rate"]
        )
        if not is_number(value):
            hint = "pfx takes the whole expression; Storm takes only the number that it starts with"
            self.builder.warn_once(TOOLS_DIFFER, f"the rate of {node} is an expression", node.labels["rate"], hint)
        if flag(node, "timed", self.builder):
            return {"rate": value}
        if value == 0:
            message = f"immediate {node} has the weight 0, which in Storm is a nondeterministic choice"
            self.builder.fault(UNSUPPORTED, message, node.element, "give it a positive weight")
        priority = self.builder.value(
            token_count, node.text("priority") or "0", f"the priority of {node}", node.element
        )
        return {"timing": "immediate", "weight": value, "priority": priority}

    @cached_property
    def _pipe(self) -> Pipe:
        return Pipe(self.graph, self.builder)

    def multiplicity(
        self, arc: Element, labels: Mapping[str, Element], place: Node, transition: Node, side: Side
    ) -> Expr:
        weight = super().multiplicity(arc, labels, place, transition, side)
        what = f"arc between {place} and {transition}"
        if weight != 1 and child(labels.get("inscription"), "value") is None:
            hint = "pfx honours it; Storm reads 1, so write it in <value>"
            self.builder.warn_once(TOOLS_DIFFER, f"the {what} has its weight in <text>", arc, hint)
        if place.name in self.builder.arcs[transition.index][side]:
            self.builder.warn_once(
                TOOLS_DIFFER, f"there is a second {what}", arc, "pfx joins them; Storm keeps only one"
            )
        return weight

    def reviewed(self, document: Document) -> Document:
        if any("capacity" in place for place in self.builder.places):
            from pfx_converters.pnml.storm_bounds import review_bounds

            review_bounds(document)
        return document
