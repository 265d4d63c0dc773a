"""The stochastic labels of ProM and pm4py, which give one tag opposite meanings."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pfx.ir.codes import BAD_VALUE, MISSING, NOT_MARKOVIAN, TOOLS_DIFFER, UNSUPPORTED
from pfx.ir.diagnostics import Code, InvalidModel, note, warn
from pfx.ir.document import Document
from pfx.ir.expr import Expr, apply, evaluate, is_number, parse
from pfx.toolkit import children, text_of
from pfx_converters.petri.builder import NetBuilder, Side
from pfx_converters.pnml.iso import Iso
from pfx_converters.pnml.tree import Graph, Node

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

RATE_OR_MEAN = Code("rate-or-mean", "The file does not say whether an exponential's parameter is a rate or a mean.")
TOOL = "StochasticPetriNet"


def _properties(element: Element) -> dict[str, str]:
    return {each.get("key", ""): text_of(each) or "" for each in children(element, "property")}


def _number(text: str) -> Expr:
    value = parse(text.rstrip("; "))
    if not is_number(value):
        raise InvalidModel.of(BAD_VALUE, f"{text[:40]!r} is not a number")
    return value


class Prom(Iso):
    def __init__(self, graph: Graph, builder: NetBuilder, exponential: str | None) -> None:
        super().__init__(graph, builder)
        self.settings = next((each for each in graph.others if each.get("tool") == TOOL), None)
        self.by_prom = self.settings is not None
        self.chosen = exponential
        self.reading = exponential or ("mean" if self.by_prom else "rate")
        self.timed: list[tuple[Node, float]] = []
        """Each exponential transition, with the priority that the file gives it."""

    def read_parameters(self) -> None:
        policy = "" if self.settings is None else _properties(self.settings).get("executionPolicy", "")
        if self.settings is not None and policy and not policy.lower().startswith("race"):
            message = f"the execution policy '{policy}' does not let timed transitions race"
            self.builder.fault(UNSUPPORTED, message, self.settings, "pfx reads the three race policies")

    def transition(self, node: Node) -> dict[str, Any]:
        element = node.labels.get(f"@{TOOL}")
        found = {} if element is None else _properties(element)
        kind = found.get("distributionType", "").upper()
        if element is None or not kind:
            return {"timing": "untimed"}
        if kind not in ("IMMEDIATE", "EXPONENTIAL"):
            hint = "pfx reads IMMEDIATE and EXPONENTIAL transitions"
            self.builder.fault(NOT_MARKOVIAN, f"{node} has the distribution {kind}", element, hint)
            return {}
        if self.by_prom and not found.get("priority"):
            hint = "ProM takes such a transition as untimed, and so does pfx; add the property"
            self.builder.warn_once(MISSING, f"{node} has no priority", element, hint)
            return {"timing": "untimed"}
        priority = found.get("priority") or ("1" if kind == "IMMEDIATE" else "0")
        rank = self.builder.value(_number, priority, f"the priority of {node}", element)
        if kind == "IMMEDIATE":
            weight = self.builder.value(_number, found.get("weight") or "1", f"the weight of {node}", element)
            return {"timing": "immediate", "weight": weight, "priority": rank}
        self.timed.append((node, evaluate(rank)))
        parameter = found.get("distributionParameters", "")
        return {"rate": self.builder.value(self._rate, parameter, f"the {self.reading} of {node}", element)}

    def _rate(self, text: str) -> Expr:
        if not text or ";" in text.rstrip("; "):
            raise InvalidModel.of(BAD_VALUE, f"an exponential time has one parameter, not {text[:40]!r}")
        if self.reading == "mean" and _number(text) == 0:
            raise InvalidModel.of(BAD_VALUE, "it is 0", hint="make the transition IMMEDIATE")
        return apply("/", 1, _number(text)) if self.reading == "mean" else _number(text)

    def multiplicity(
        self, arc: Element, labels: Mapping[str, Element], place: Node, transition: Node, side: Side
    ) -> Expr:
        weight = super().multiplicity(arc, labels, place, transition, side)
        if self.by_prom and (weight != 1 or side == "inhibitors"):
            hint = "pfx honours it; ProM's stochastic importer makes every arc an ordinary one"
            self.builder.warn_once(TOOLS_DIFFER, f"the arc between {place} and {transition} is not ordinary", arc, hint)
        return weight

    def finish(self) -> None:
        immediate = [each["priority"] for each in self.builder.transitions if each.get("timing") == "immediate"]
        lowest = min(immediate, default=float("inf"))
        for node, rank in self.timed:
            if rank != self.timed[0][1] or rank > lowest:
                hint = "in a GSPN all timed transitions race, below every immediate one; ProM obeys the priority"
                self.builder.warn_once(TOOLS_DIFFER, f"the priority of timed {node} is ignored", node.element, hint)

    def reviewed(self, document: Document) -> Document:
        if not self.timed:
            return document
        other = "rate" if self.reading == "mean" else "mean"
        said = f"each exponential parameter was read as a {self.reading}"
        at, hint = self.builder.source.locate(self.timed[0][0].element), f"--exponential {other} reads it as a {other}"
        if self.chosen:
            note(RATE_OR_MEAN, f"{said}, as --exponential says", at)
        elif self.by_prom or self.graph.net.get("type", "").endswith("pnmlcoremodel"):
            note(RATE_OR_MEAN, f"{said}, since the file looks like {'ProM' if self.by_prom else 'pm4py'}'s", at, hint)
        else:
            warn(RATE_OR_MEAN, f"{said}, but nothing shows whether ProM or pm4py wrote the file", at, hint)
        return document
