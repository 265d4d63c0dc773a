"""Reading an ORIS net. Each node has a uuid, and its data in `property` elements that are told apart by their id."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from pfx.ir.base import Point
from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, MISSING, TOOLS_DIFFER, UNKNOWN_KEY, UNKNOWN_NAME, UNSUPPORTED
from pfx.ir.diagnostics import suggestion
from pfx.ir.document import Document
from pfx.ir.expr import Expr, apply, is_number
from pfx.ir.times import Gamma, Time, Uniform
from pfx.toolkit import ReadOptions, Source, child, children, local_name
from pfx_converters.oris.density import density
from pfx_converters.oris.expressions import MarkingExpression, assignments
from pfx_converters.oris.firing import Update, as_ordinary
from pfx_converters.petri.builder import NetBuilder, point
from pfx_converters.petri.names import net_of

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_NODES, _ARCS = ("place", "transition", "joint"), ("arc", "inhibitor-arc")
_DRAWING = ("note", "note-connector", "resource")
_STOCHASTIC = "transition.stochastic"
_NOT_STOCHASTIC = {
    "transition.timed": "has an interval of firing times and no distribution, as in a time Petri net",
    "transition.preemptive": "holds resources, as in a preemptive time Petri net",
}
_PROPERTIES = {
    "place": {"0.default.name", "default.marking"},
    "transition": {
        *("0.default.name", "10.default.enablingFunction", "11.default.markingUpdate", "12.default.resetTransitions"),
        *(_STOCHASTIC, *_NOT_STOCHASTIC),
    },
}


def read(source: Source, options: ReadOptions) -> Document:
    reader = _Reader(source)
    reader.read()
    document = reader.builder.document(None)
    net = as_ordinary(net_of(document), reader.updates, reader.resets)
    return source.attach(document.replace(model=net), reader.builder.spots)


def _properties(node: Element) -> dict[str, Element]:
    return {each.get("id", ""): each for found in children(node, "properties") for each in children(found)}


def _given(properties: dict[str, Element], key: str, attribute: str) -> str:
    return properties[key].get(attribute, "").strip() if key in properties else ""


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source, self.builder = source, NetBuilder(source)
        self.nodes: dict[str, Element] = {}
        """By uuid, joints among them."""
        self.names: dict[Element, str] = {}
        self.places: dict[str, None] = {}
        self.transitions: dict[str, int] = {}
        self.updates: dict[str, Update] = {}
        self.resets: dict[str, list[str]] = {}

    def read(self) -> None:
        entities = child(self.source.xml, "tpn-entities")
        if entities is None:
            self.builder.fault(MISSING, "the ORIS file has no <tpn-entities>", self.source.xml)
            return
        self.builder.spots[()] = entities
        for element in children(entities):
            self.collect(element)
        for element, name in self.names.items():
            properties, position = _properties(element), point(element.get("x"), element.get("y"))
            if local_name(element) == "place":
                text = _given(properties, "default.marking", "marking") or "0"
                tokens = self.number(text, f"the marking of place '{name}'", element)
                self.builder.place({"name": name, "tokens": tokens, "position": position}, element)
            else:
                self.builder.transition({**self.transition(name, properties, element), "position": position}, element)
        self.arcs(list(children(entities, *_ARCS)))
        self.settle_priorities()

    def collect(self, element: Element) -> None:
        sort, key = local_name(element), element.get("uuid", "")
        if sort not in _NODES:
            if sort not in (*_ARCS, *_DRAWING):
                hint = suggestion(sort, (*_NODES, *_ARCS))
                self.builder.fault(UNKNOWN_KEY, f"an ORIS net has no <{sort}>", element, hint)
        elif self.nodes.setdefault(key, element) is not element:
            self.builder.fault(DUPLICATE_NAME, f"the uuid '{key}' is used twice", element, "give each node its own")
        elif sort != "joint":
            self.name(sort, element)

    def name(self, sort: str, element: Element) -> None:
        properties = _properties(element)
        name = _given(properties, "0.default.name", "name")
        for key in sorted(properties.keys() - _PROPERTIES[sort]):
            message = f"{sort} '{name}' has the property '{key}', which pfx does not know"
            self.builder.fault(UNKNOWN_KEY, message, properties[key], suggestion(key, _PROPERTIES[sort]))
        if not name:
            self.builder.fault(MISSING, f"a {sort} has no name", element)
        elif name in (self.places if sort == "place" else self.transitions):
            self.builder.fault(DUPLICATE_NAME, f"{sort} '{name}' is defined twice", element, "rename one of them")
        else:
            self.names[element] = name
            if sort == "place":
                self.places[name] = None
            else:
                self.transitions[name] = len(self.transitions)

    def expression(self, text: str, what: str, at: Element) -> Expr:
        return self.builder.value(lambda text: MarkingExpression(text, self.places).whole(), text, what, at)

    def number(self, text: str, what: str, at: Element) -> float:
        if is_number(value := self.expression(text, what, at)):
            return value
        self.builder.fault(BAD_VALUE, f"{what} is {text[:40]!r}, not a number", at)
        return 1

    def transition(self, name: str, properties: dict[str, Element], element: Element) -> dict[str, Any]:
        what = f"transition '{name}'"
        fields: dict[str, Any] = {"name": name, "timing": "untimed"}
        if text := _given(properties, key := "10.default.enablingFunction", "enabling-function"):
            fields["guard"] = self.expression(text, f"the enabling function of {what}", properties[key])
        if text := _given(properties, key := "11.default.markingUpdate", "marking-update"):
            with self.builder.concerning(f"the marking update of {what}", properties[key]):
                self.updates[name] = assignments(text, self.places)
        text = _given(properties, key := "12.default.resetTransitions", "reset-transitions")
        self.resets[name] = re.findall(r"[^\s,;]+", text)
        for other in (each for each in self.resets[name] if each not in self.transitions):
            message, hint = f"{what} resets '{other}', which is not a transition", suggestion(other, self.transitions)
            self.builder.fault(UNKNOWN_NAME, message, properties[key], hint)
        features = {each.get("id") for found in children(element, "features") for each in children(found)}
        if _STOCHASTIC in properties and "transition.preemptive" not in features:
            return fields | self.timing(properties[_STOCHASTIC], what)
        if _STOCHASTIC in features and _STOCHASTIC not in properties:
            self.builder.fault(MISSING, f"{what} is stochastic, but has no distribution", element)
        for key in sorted(_NOT_STOCHASTIC.keys() & {*features, *properties})[:1]:
            self.builder.fault(UNSUPPORTED, f"{what} {_NOT_STOCHASTIC[key]}", element, "pfx reads stochastic nets")
        return fields

    def timing(self, data: Element, what: str) -> dict[str, Any]:
        def value(key: str, default: str = "") -> Expr:
            if text := data.get(key, "").strip() or default:
                return (self.number if key == "priority" else self.expression)(text, f"'{key}' of {what}", data)
            self.builder.fault(MISSING, f"the distribution of {what} has no '{key}'", data)
            return 1

        sort = data.get("property-data-type", "").rpartition(".")[2]
        if sort == "exponential":
            return {"timing": "timed", "rate": value("lambda")}
        if sort in ("immediate", "deterministic"):
            delay = 0 if sort == "immediate" else value("value")
            choice = {"weight": value("weight", "1"), "priority": value("priority", "0")}
            return choice | (
                {"timing": "general", "time": Time(deterministic=delay)} if delay else {"timing": "immediate"}
            )
        time = Time(deterministic=1)
        with self.builder.concerning(f"the distribution of {what}", data):
            if sort == "uniform":
                time = Time(uniform=Uniform(min=value("eft"), max=value("lft")))
            elif sort == "erlang":
                time = Time(gamma=Gamma(shape=value("k"), scale=apply("/", 1, value("lambda"))))
            elif sort == "expolynomial":
                time = density(data, what, self.builder)
            else:
                message = f"{what} has the distribution {data.get('property-data-type', '')[:40]!r}"
                self.builder.fault(UNSUPPORTED, f"{message}, which pfx does not know", data)
        return {"timing": "general", "time": time, "priority": 0}

    def settle_priorities(self) -> None:
        """ORIS allows negative ones. It also lets a clock that has ended compete with immediate transitions."""
        ranked = [each for each in self.builder.transitions if "priority" in each]
        lowest = min((each["priority"] for each in ranked), default=0)
        for each in ranked:
            each["priority"] -= min(lowest, 0)
        fixed = [each for each in ranked if "time" in each and each["time"].deterministic is not None]
        immediate = [each["priority"] for each in ranked if each["timing"] == "immediate"]
        if len(fixed) > 1 and immediate and max(each["priority"] for each in fixed) >= min(immediate):
            message = "if two deterministic times end together, pfx fires every immediate transition between the two"
            hint = "ORIS goes by priority and weight alone; give the immediate transitions the higher priority"
            self.builder.warn_once(TOOLS_DIFFER, message, self.builder.spots[()], hint)

    def arcs(self, segments: list[Element]) -> None:
        """An arc with bends is a chain of segments through joints."""
        onward: dict[Element, list[Element]] = {}
        for segment in segments:
            if lost := [key for end in ("from", "to") if (key := segment.get(end, "")) not in self.nodes]:
                self.builder.fault(
                    UNKNOWN_NAME, f"an arc ends at '{lost[0]}', which is not the uuid of any node", segment
                )
            elif extra := _properties(segment):
                message = f"an arc has the property '{min(extra)}', which pfx does not know"
                self.builder.fault(UNKNOWN_KEY, message, segment)
            else:
                onward.setdefault(self.nodes[segment.get("from", "")], []).append(segment)
        if self.builder.problems.errors:
            return
        passed: set[Element] = set()
        for start in self.names:
            for first in onward.get(start, ()):
                chain = [first]
                bends: list[Point] = []
                while (end := self.nodes[chain[-1].get("to", "")]) not in self.names:
                    if len(onward.get(end, ())) != 1 or end in passed:
                        message = f"the arc from '{self.names[start]}' branches or ends at a joint"
                        self.builder.fault(BAD_VALUE, message, end, "a joint has one arc in and one arc out")
                        break
                    passed.add(end)
                    chain += onward[end]
                    bends += filter(None, [point(end.get("x"), end.get("y"))])
                else:
                    self.arc(start, end, chain, bends)

    def arc(self, start: Element, end: Element, chain: list[Element], bends: list[Point]) -> None:
        inhibits = any(local_name(segment) == "inhibitor-arc" for segment in chain)
        first, last = self.names[start], self.names[end]
        if (local_name(start), local_name(end)) == ("place", "transition"):
            self.builder.arc(self.transitions[last], "inhibitors" if inhibits else "inputs", first, 1, bends, chain[0])
        elif local_name(start) != local_name(end) and not inhibits:
            self.builder.arc(self.transitions[first], "outputs", last, 1, bends, chain[0])
        else:
            message = f"an arc leads from {local_name(start)} '{first}' to {local_name(end)} '{last}'"
            hint = "an arc joins a place and a transition, and an inhibitor starts at the place"
            self.builder.fault(BAD_VALUE, message, chain[0], hint)
