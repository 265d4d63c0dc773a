"""Reading a TimeNET net of the class eDSPN. Arcs find their ends by id, and expressions by name."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pfx.ir.base import Measure, Point
from pfx.ir.binding import parameter_values
from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, MISSING, TOOLS_DIFFER, UNKNOWN_KEY, UNKNOWN_NAME, UNSUPPORTED
from pfx.ir.diagnostics import InvalidModel, suggestion, warn
from pfx.ir.document import Document
from pfx.ir.expr import Count, Expr, Name, Op, all_of, apply, is_number, reads_state
from pfx.ir.expr.ranges import is_whole
from pfx.ir.names import NameSpace
from pfx.ir.net import Gspn
from pfx.ir.times import Time
from pfx.toolkit import ReadOptions, Source, child, children, local_name
from pfx_converters.petri.builder import NetBuilder, Side, point
from pfx_converters.petri.names import net_of
from pfx_converters.petri.ranges import least
from pfx_converters.timenet.density import general_time
from pfx_converters.timenet.expressions import Expression, Names
from pfx_converters.timenet.measures import measure

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_TRANSITIONS = ("exponentialTransition", "immediateTransition", "deterministicTransition", "generalTransition")
_SORTS = {
    **dict.fromkeys(_TRANSITIONS, "transition"),
    "place": "place",
    "definition": "definition",
    "measure": "measure",
}
_OTHERS = ("arc", "inhibit", "comment", "graphics", "addData")
_CLASSES = {"SCPN": "whose tokens carry data", "GMPN": "whose tokens carry data"}


def read(source: Source, options: ReadOptions) -> Document:
    if (sort := source.xml.get("netclass", "eDSPN").strip()).lower() != "edspn":
        message = f"this is a TimeNET net of the class {sort[:40]}, {_CLASSES.get(sort, 'which pfx does not know')}"
        raise InvalidModel.of(UNSUPPORTED, message, source.locate(source.xml), "pfx reads the class eDSPN")
    reader = _Reader(source)
    document = reader.read()
    net = net_of(document)
    document = document.replace(model=net.replace(measures=tuple(reader.measures(net))))
    return source.attach(document, reader.builder.spots)


def _given(element: Element | None, attribute: str, default: str = "") -> str:
    return ("" if element is None else element.get(attribute, "")).strip().rstrip("; \t\n") or default


def _position(element: Element) -> Point | None:
    drawn = child(element, "graphics")
    return None if drawn is None else point(drawn.get("x"), drawn.get("y"))


class _Reader:
    def __init__(self, source: Source) -> None:
        self.root, self.builder = source.xml, NetBuilder(source)
        self.elements: dict[str, dict[str, Element]] = {sort: {} for sort in _SORTS.values()}
        self.nodes: dict[str, tuple[str, str]] = {}
        """The sort and name of each place and transition, by its id."""
        self.measure_names = NameSpace(str)
        for element in children(self.root):
            self.collect(element)
        self.names = Names(*(self.elements[sort] for sort in ("place", "transition", "definition")))
        self.numbers = {name: number for number, name in enumerate(self.elements["transition"])}
        self.values: dict[str, float] = {}
        self.whole: set[str] = set()

    def collect(self, element: Element) -> None:
        tag, key = local_name(element), element.get("id", "")
        if tag not in _SORTS:
            if tag not in _OTHERS:
                hint = suggestion(tag, (*_SORTS, *_OTHERS))
                self.builder.fault(UNKNOWN_KEY, f"an eDSPN net has no <{tag}>", element, hint)
            return
        sort = _SORTS[tag]
        is_node = sort in ("place", "transition")
        name = _given(child(element, "label"), "text", key) if is_node else _given(element, "name")
        if sort == "measure":
            self.elements[sort][self.measure_names.fresh(name or sort)] = element
        elif not name:
            self.builder.fault(MISSING, f"a {sort} has no name", element)
        elif self.elements[sort].setdefault(name, element) is not element:
            self.builder.fault(DUPLICATE_NAME, f"{sort} '{name}' is defined twice", element, "rename one of them")
        elif is_node and self.nodes.setdefault(key, (sort, name)) != (sort, name):
            self.builder.fault(DUPLICATE_NAME, f"the id '{key}' is used twice", element, "give each node its own id")

    def read(self) -> Document:
        self.builder.spots[()] = self.root
        if not self.nodes:
            self.builder.fault(MISSING, "the TimeNET net has no places and no transitions", self.root)
        self.builder.problems.raise_any()
        self.definitions()
        for name, element in self.elements["place"].items():
            tokens = self.tokens(_given(element, "initialMarking", "0"), f"the marking of place '{name}'", element)
            self.builder.place({"name": name, "tokens": tokens, "position": _position(element)}, element)
        for name, element in self.elements["transition"].items():
            fields = self.timing(element, f"transition '{name}'")
            self.builder.transition({"name": name, "position": _position(element), **fields}, element)
        for element in children(self.root, "arc", "inhibit"):
            self.arc(element)
        self.builder.untime_sources()
        return self.builder.document(None)

    def expression(self, text: str, what: str, at: Element) -> Expr:
        return self.builder.value(lambda text: Expression(text, self.names).whole(), text, what, at)

    def definitions(self) -> None:
        """TimeNET takes every definition for a real number, whatever its `defType`."""
        for name, element in self.elements["definition"].items():
            if not (text := _given(element, "expression")):
                self.builder.parameter(name, None, element)
                continue
            value = self.expression(text, f"definition '{name}'", element)
            if reads_state(value):
                message = f"definition '{name}' depends on the marking"
                self.builder.fault(UNSUPPORTED, message, element, "write the expression where the definition is used")
            self.builder.parameter(name, 1 if reads_state(value) else value, element)
        try:
            self.values = parameter_values(self.builder.parameters)
        except InvalidModel as error:
            for found in error.diagnostics:
                at = self.builder.spots.get(found.pointer[:2], self.root)
                self.builder.fault(found.code, found.message, at, found.hint)
        self.whole = {name for name in self.builder.parameters if self.values.get(name, 0) % 1 == 0}

    def tokens(self, text: str, what: str, at: Element) -> Expr:
        """TimeNET drops the fraction of a number of tokens."""
        value = self.expression(text, what, at)
        return value if is_whole(value, self.whole) else apply("floor", value)

    def timing(self, element: Element, what: str) -> dict[str, Any]:
        def value(key: str, default: str = "1") -> Expr:
            return self.expression(_given(element, key, default), f"'{key}' of {what}", element)

        tag = local_name(element)
        fields: dict[str, Any] = {"guard": value("enablingFunction")} if _given(element, "enablingFunction") else {}
        if tag == "immediateTransition":
            return fields | {"timing": "immediate", "weight": value("weight"), "priority": value("priority")}
        if tag == "exponentialTransition":
            return fields | self.exponential(element, what)
        if (policy := _given(element, "preemptionPolicy", "PRD")) != "PRD":
            message = f"{what} has the preemption policy {policy[:20]}"
            hint = "pfx reads PRD, in which a transition that is disabled loses its clock"
            self.builder.fault(UNSUPPORTED, message, element, hint)
        if tag == "deterministicTransition":
            return fields | {"timing": "general", "time": Time(deterministic=value("delay"))}
        with self.builder.concerning(f"the delay of {what}", element):
            fields["time"] = general_time(_given(element, "delay", "UNIFORM(0.0,1.0)"), self.names)
        return fields | {"timing": "general"}

    def exponential(self, element: Element, what: str) -> dict[str, Any]:
        """The delay is a mean. TimeNET counts servers only beside a number or a definition's name."""
        text, servers = _given(element, "delay", "1.0"), _given(element, "serverType", "ExclusiveServer")
        if wrapped := re.fullmatch(r"(?s)(?:EXP|Exp)\s*\((.*)\)", text):
            text = wrapped[1]
        mean = self.expression(text, f"the delay of {what}", element)
        fields: dict[str, Any] = {"rate": 1}
        if is_number(mean) and mean <= 0:
            message = f"the delay of {what} is {text[:40]}; a mean must be positive"
            self.builder.fault(BAD_VALUE, message, element, "make a transition that takes no time immediate")
        else:
            with self.builder.concerning(f"the delay of {what}", element):
                fields["rate"] = _reciprocal(mean)
        if servers not in ("ExclusiveServer", "InfiniteServer"):
            hint = "write ExclusiveServer or InfiniteServer"
            self.builder.fault(BAD_VALUE, f"{what} has the server type {servers[:40]!r}", element, hint)
        elif servers == "InfiniteServer" and (is_number(mean) or isinstance(mean, Name)):
            fields["servers"] = "infinite"
        elif servers == "InfiniteServer":
            message = f"{what} has infinite servers, but TimeNET, and so pfx, takes {text[:40]!r} as its whole delay"
            self.builder.warn_once(TOOLS_DIFFER, message, element, "for the servers to count, make it a definition")
        return fields

    def arc(self, element: Element) -> None:
        ends = [element.get(end, "") for end in ("fromNode", "toNode")]
        if lost := [key for key in ends if key not in self.nodes]:
            self.builder.fault(UNKNOWN_NAME, f"an arc ends at '{lost[0]}', which is not the id of any node", element)
            return
        (first_sort, first), (last_sort, last) = map(self.nodes.__getitem__, ends)
        inhibits = local_name(element) == "inhibit"
        if first_sort == last_sort or (inhibits and first_sort != "place"):
            message = f"an arc leads from {first_sort} '{first}' to {last_sort} '{last}'"
            hint = "an arc joins a place and a transition, and an inhibitor starts at the place"
            self.builder.fault(BAD_VALUE, message, element, hint)
            return
        place, transition = (first, last) if first_sort == "place" else (last, first)
        text = _given(child(element, "inscription"), "text", "1")
        weight = self.tokens(text, f"the arc between '{place}' and '{transition}'", element)
        number = self.numbers[transition]
        if inhibits and least(weight, values=self.values) < 1:  # an inhibitor of weight 0 inhibits nothing
            if weight != 0:
                fields = self.builder.transitions[number]
                free = apply("||", apply("<=", weight, 0), apply("<", Count(place), weight))
                fields["guard"] = all_of((fields.get("guard", True), free))
            return
        bends = list(filter(None, map(_position, children(element, "handle"))))
        side: Side = "inhibitors" if inhibits else "inputs" if first_sort == "place" else "outputs"
        self.builder.arc(number, side, place, weight, bends, element)

    def measures(self, net: Gspn) -> Iterator[Measure]:
        """One that cannot be kept does not change what the net does, so it is only a warning."""
        transitions, count = {each.name: each for each in net.transitions}, 0
        for name, element in self.elements["measure"].items():
            try:
                yield measure(name, _given(element, "expression"), self.names, transitions)
            except InvalidModel as error:
                found = error.diagnostics[0]
                message = f"measure '{name}' is left out: {found.message}"
                warn(found.code, message, self.builder.source.locate(element), found.hint)
            else:
                self.builder.spots["measures", count] = element
                count += 1


def _reciprocal(mean: Expr) -> Expr:
    """A mean of `a / b` is the rate `b / a`, which is 0 and no fault where b is 0, as in `delay / #place`."""
    if isinstance(mean, Op) and mean.op == "/":
        return apply("/", mean.args[1], mean.args[0])
    return apply("/", 1, mean)
