"""The stochastic labels of ProM and pm4py, which give one tag opposite meanings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pfx.ir.codes import BAD_VALUE, MISSING, NOT_MARKOVIAN, TOOLS_DIFFER, UNSUPPORTED
from pfx.ir.diagnostics import Code, InvalidModel, note, warn
from pfx.ir.document import Document
from pfx.ir.expr import Expr, apply, evaluate, is_number, parse
from pfx.ir.times import Time
from pfx.toolkit import children, text_of
from pfx_converters.petri.builder import NetBuilder, Side
from pfx_converters.pnml.iso import Iso
from pfx_converters.pnml.tree import Graph, Node

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

RATE_OR_MEAN = Code("rate-or-mean", "The file does not say whether an exponential's parameter is a rate or a mean.")
TOOL = "StochasticPetriNet"
_PARAMETERS = {
    "DETERMINISTIC": ("value", "value"),
    "UNIFORM": ("min max", "loc scale"),
    "NORMAL": ("mean deviation", "mean deviation"),
    "LOGNORMAL": ("mu sigma", "sigma loc scale"),
    "GAMMA": ("shape scale", "shape loc scale"),
}
"""Those of each general distribution, in ProM and in pm4py, which has SciPy's."""
_KINDS = ("IMMEDIATE", "EXPONENTIAL", *_PARAMETERS)


def _properties(element: Element) -> dict[str, str]:
    return {each.get("key", ""): text_of(each) or "" for each in children(element, "property")}


def _number(text: str) -> Expr:
    value = parse(text.rstrip("; "))
    if not is_number(value):
        raise InvalidModel.of(BAD_VALUE, f"{text[:40]!r} is not a number")
    return value


def _time(kind: str, text: str, as_prom: bool) -> Time:
    keys, parts = _PARAMETERS[kind][not as_prom].split(), text.rstrip("; ").split(";")
    if len(parts) != len(keys) or not all(map(str.strip, parts)):
        message = f"{'ProM' if as_prom else 'pm4py'} gives a {kind} time as {';'.join(keys)}, not as {text[:40]!r}"
        raise InvalidModel.of(BAD_VALUE, message, hint="--exponential mean reads ProM's parameters, and rate pm4py's")
    given = dict(zip(keys, map(_number, parts), strict=True))
    if kind == "DETERMINISTIC":
        return Time(deterministic=given["value"])
    shift = given.pop("loc", 0)
    if kind == "UNIFORM" and not as_prom:
        given = {"min": shift, "max": apply("+", shift, given["scale"])}
    elif shift != 0:
        raise InvalidModel.of(UNSUPPORTED, f"it is shifted by {shift}, and pfx has no shifted {kind} time")
    if kind == "LOGNORMAL" and not as_prom:
        given["mu"] = apply("log", given.pop("scale"))
    return Time.model_validate({kind.lower(): given})


def _has_proms_parameters(node: Node) -> bool:
    """Whether its time has two parameters where pm4py writes three."""
    element = node.labels.get(f"@{TOOL}")
    found = {} if element is None else _properties(element)
    is_telling = found.get("distributionType", "").upper() in ("GAMMA", "LOGNORMAL")
    return is_telling and found.get("distributionParameters", "").rstrip("; ").count(";") == 1


class Prom(Iso):
    def __init__(self, graph: Graph, builder: NetBuilder, exponential: str | None) -> None:
        super().__init__(graph, builder)
        self.settings = next((each for each in graph.others if each.get("tool") == TOOL), None)
        self.by_prom = self.settings is not None or any(map(_has_proms_parameters, graph.transitions))
        self.chosen = exponential
        self.reading = exponential or ("mean" if self.by_prom else "rate")
        self.timed: list[tuple[Node, float]] = []
        """Each transition that takes time, with the priority that the file gives it."""
        self.policy = "" if self.settings is None else _properties(self.settings).get("executionPolicy", "")

    def read_parameters(self) -> None:
        if self.settings is not None and self.policy and not self.policy.lower().startswith("race"):
            message = f"the execution policy '{self.policy}' does not let timed transitions race"
            self.builder.fault(UNSUPPORTED, message, self.settings, "pfx reads the three race policies")

    def transition(self, node: Node) -> dict[str, Any]:
        element = node.labels.get(f"@{TOOL}")
        found = {} if element is None else _properties(element)
        kind = found.get("distributionType", "").upper()
        if element is None or not kind:
            return {"timing": "untimed"}
        if kind not in _KINDS:
            hint = f"pfx reads {', '.join(_KINDS)}"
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
        if kind != "EXPONENTIAL":
            times = [Time(deterministic=1)]  # it stands in after a fault

            def read(text: str) -> Expr:
                times.append(_time(kind, text, self.reading == "mean"))
                return 1

            self.builder.value(read, parameter, f"the time of {node}", element)
            return {"timing": "general", "time": times[-1]}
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

    def _check_memory(self) -> None:
        """pfx has enabling memory. Age memory is the same for a transition that no other can disable."""
        policy, arcs = self.policy.lower(), self.builder.arcs
        takers = Counter(place for sides in arcs for place in sides["inputs"])
        for node, _ in self.timed if "age" in policy or "resampling" in policy else ():
            sides = arcs[node.index]
            differs = "resampling" in policy or sides["inhibitors"] or any(takers[p] > 1 for p in sides["inputs"])
            if differs and "time" in self.builder.transitions[node.index]:
                message = f"the execution policy '{self.policy}' changes what the general time of {node} means"
                self.builder.fault(UNSUPPORTED, message, node.element, "pfx has the policy 'race (enabling memory)'")
                return

    def finish(self) -> None:
        self._check_memory()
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
        if any("time" in each for each in self.builder.transitions):
            said += f", and each general time's as {'ProM' if self.reading == 'mean' else 'pm4py'} gives them"
        at, hint = self.builder.source.locate(self.timed[0][0].element), f"--exponential {other} reads it as a {other}"
        if self.chosen:
            note(RATE_OR_MEAN, f"{said}, as --exponential says", at)
        elif self.by_prom or self.graph.net.get("type", "").endswith("pnmlcoremodel"):
            note(RATE_OR_MEAN, f"{said}, since the file looks like {'ProM' if self.by_prom else 'pm4py'}'s", at, hint)
        else:
            warn(RATE_OR_MEAN, f"{said}, but nothing shows whether ProM or pm4py wrote the file", at, hint)
        return document
