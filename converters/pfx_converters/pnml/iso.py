"""ISO place/transition labels, with what pfx adds to them in `toolspecific`. The other dialects build on this."""

from __future__ import annotations

import re
from collections.abc import Mapping
from statistics import median
from typing import TYPE_CHECKING, Any, ClassVar, get_args

from pydantic import ValidationError

from pfx.ir.base import Point
from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, MISSING, TOOLS_DIFFER, UNKNOWN_KEY, UNKNOWN_NAME, UNSUPPORTED
from pfx.ir.diagnostics import InvalidModel, suggestion
from pfx.ir.document import Document
from pfx.ir.expr import Expr, parse
from pfx.ir.net import Timing
from pfx.ir.times import Time
from pfx.toolkit import Extras, child, children, local_name, text_of
from pfx_converters.petri.builder import NetBuilder, Side, point
from pfx_converters.petri.names import extras_in_comments
from pfx_converters.pnml.tree import Graph, Node, label_text

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

TOOL_VERSION = "1"
PLACE_WIDTH = 30
_OWN_KEYS = {
    "place": ("name", "tokens", "written", "capacity"),
    "transition": ("name", "timing", "rate", "time", "servers", "weight", "priority", "guard", "label", "written"),
    "arc": ("multiplicity", "written"),
}
_TIMINGS = get_args(Timing)


def token_count(text: str) -> Expr:
    """A whole number, bare or behind the name of the only colour."""
    found = re.fullmatch(r"(?:Default\s*,\s*)?\+?([0-9]+)(?:\.0*)?", text)
    if not found:
        raise InvalidModel.of(BAD_VALUE, f"{text[:40]!r} is not a whole number of tokens", hint="write digits only")
    return parse(found[1])


class Iso:
    """How one dialect's labels are read. `labels` has those that it knows, by the sort of element."""

    labels: ClassVar[Mapping[str, frozenset[str]]] = {
        "net": frozenset({"name", "graphics", "toolspecific", "finalmarkings", "declaration", "labels", "token"}),
        "place": frozenset({"name", "graphics", "initialMarking", "capacity", "finalMarking"}),
        "transition": frozenset({"name", "graphics", "orientation"}),
        "arc": frozenset({"name", "graphics", "inscription", "type", "arctype", "arcpath", "tagged"}),
    }

    def __init__(self, graph: Graph, builder: NetBuilder) -> None:
        self.graph, self.builder = graph, builder
        self.own = next((each for each in graph.others if each.get("tool") == "pfx"), None)
        self.by_greatspn = "Written by GreatSPN Editor" in builder.source.text[:1000]
        self.scale = self._scale()

    def _scale(self) -> float:
        """The factor that gives a place room for its 30 pixels."""
        if self.by_greatspn:
            return 1.5
        sizes = (child(place.labels.get("graphics"), "dimension") for place in self.graph.places[:50])
        widths = [found.x for size in sizes if size is not None and (found := point(size.get("x"), size.get("y")))]
        return PLACE_WIDTH / median(widths) if widths and 5 <= median(widths) < PLACE_WIDTH else 1

    def position(self, node: Node) -> Point | None:
        found = child(node.labels.get("graphics"), "position")
        return None if found is None else point(found.get("x"), found.get("y"), self.scale)

    def bends(self, arc: Element, labels: Mapping[str, Element]) -> list[Point]:
        found = children(labels["graphics"], "position") if "graphics" in labels else ()
        return [bend for each in found if (bend := point(each.get("x"), each.get("y"), self.scale))]

    def read_parameters(self) -> None:
        if self.own is None:
            return
        if self.own.get("version") != TOOL_VERSION:
            message = f"pfx's data in this file has version {self.own.get('version')}, not {TOOL_VERSION}"
            raise InvalidModel.of(UNSUPPORTED, message, self.builder.source.locate(self.own), "upgrade pfx")
        for element in children(self.own, "parameter"):
            name, text = element.get("name"), element.get("value")
            if not name:
                self.builder.fault(MISSING, "a parameter has no name", element)
            elif name in self.builder.parameters:
                self.builder.fault(DUPLICATE_NAME, f"parameter '{name}' is defined twice", element)
            else:
                value = None if text is None else self.builder.value(parse, text, f"parameter '{name}'", element)
                self.builder.parameter(name, value, element)

    def extras(self) -> Extras:
        if (text := text_of(self.own, "extras")) is None:
            return extras_in_comments(self.builder.source)
        return Extras.decode(text, self.builder.source.locate(self.graph.net))

    def own_data(self, labels: Mapping[str, Element], sort: str) -> dict[str, str]:
        """The attributes that pfx keeps on a node or arc."""
        data = child(labels.get("@pfx"), "data")
        if data is None:
            return {}
        found = {str(key): str(value) for key, value in data.items()}
        for key in [key for key in found if key not in _OWN_KEYS[sort]]:
            message = f"pfx's data on a {sort} has no attribute '{key}'"
            self.builder.fault(UNKNOWN_KEY, message, data, suggestion(key, _OWN_KEYS[sort]))
        return found

    def _counted(self, label: Element | None, symbolic: str | None, written: str | None, what: str) -> Expr | None:
        """A marking or inscription. pfx's expression holds unless another tool has changed the number beside it."""
        text = label_text(label) or None
        at = self.graph.net if label is None else label
        if symbolic is not None and (text is None or text == written) and (text or written in (None, "0", "1")):
            return self.builder.value(parse, symbolic, what, at)
        if label is not None and text is None and any(local_name(part) in ("token", "structure") for part in label):
            self.builder.fault(UNSUPPORTED, f"{what} is a structure, not a number", label, "write it in <text>")
        return None if text is None else self.builder.value(token_count, text, what, at)

    def place(self, node: Node) -> dict[str, Any]:
        data = self.own_data(node.labels, "place")
        marking = node.labels.get("initialMarking")
        fields = {
            "tokens": self._counted(marking, data.get("tokens"), data.get("written"), f"the marking of {node}") or 0
        }
        if "capacity" in data:
            fields["capacity"] = self.builder.value(parse, data["capacity"], f"the capacity of {node}", node.element)
        elif limit := self._counted(node.labels.get("capacity"), None, None, f"the capacity of {node}"):
            fields["capacity"] = limit
        return fields

    def transition(self, node: Node) -> dict[str, Any]:
        data = self.own_data(node.labels, "transition")
        fields: dict[str, Any] = {"timing": data.get("timing", "timed" if "rate" in data else "untimed")}
        if fields["timing"] not in _TIMINGS:
            message = f"{node} has the timing '{fields['timing']}'"
            self.builder.fault(BAD_VALUE, message, node.element, f"write one of {', '.join(_TIMINGS)}")
        for key, text in data.items():
            if (key == "label" and text) or (key, text) == ("servers", "infinite"):
                fields[key] = text
            elif key in ("rate", "servers", "weight", "priority", "guard"):
                fields[key] = self.builder.value(parse, text, f"the {key} of {node}", node.element)
            elif key == "time":
                fields[key] = self._time(text, node)
        return fields

    def _time(self, text: str, node: Node) -> Time | None:
        """It is written as in the native format's JSON."""
        try:
            return Time.model_validate_json(text)
        except ValidationError as error:
            fault = error.errors()[0]
            cause = fault["msg"].removeprefix("Value error, ")
            where = f" at '{'.'.join(map(str, fault['loc']))}'" if fault["loc"] else ""
            message = f"the time of {node} cannot be read{where}: {cause[:1].lower()}{cause[1:200]}"
            self.builder.fault(BAD_VALUE, message, node.element, 'write it as JSON, such as {"deterministic": 2}')
            return None

    def other_arc_type(self, word: str, arc: Element) -> str | None:
        """What an arc is whose type is none of the usual words; None after a fault."""
        hint = "pfx reads normal, inhibitor and reset arcs"
        self.builder.fault(UNSUPPORTED, f"an arc has the type '{word[:40]}'", arc, hint)
        return None

    def multiplicity(
        self, arc: Element, labels: Mapping[str, Element], place: Node, transition: Node, side: Side
    ) -> Expr:
        if "inscription" not in labels and "@pfx" not in labels:
            return 1
        data = self.own_data(labels, "arc")
        what = f"the arc between {place} and {transition}"
        weight = self._counted(labels.get("inscription"), data.get("multiplicity"), data.get("written"), what)
        return 1 if weight is None else weight

    def finish(self) -> None:
        """Add what needs the nodes and arcs to be in place: here, the inhibitor arcs that pfx keeps in transitions."""
        if self.by_greatspn:
            message = (
                "GreatSPN's PNML export has no rates or priorities, and writes 1 for a marking or weight that is a name"
            )
            self.builder.warn_once(TOOLS_DIFFER, message, self.graph.net, "read the .PNPRO file to get the whole net")
        for node in self.graph.transitions:
            for element in children(node.labels["@pfx"]) if "@pfx" in node.labels else ():
                if local_name(element) == "inhibitor":
                    self._inhibitor(node, element)
                elif local_name(element) != "data":
                    self.builder.fault(UNKNOWN_KEY, f"pfx's data on {node} has no <{local_name(element)}>", element)

    def _inhibitor(self, node: Node, element: Element) -> None:
        place = self.graph.nodes.get(element.get("place", ""))
        if place is None or place.sort != "place":
            message = f"{node} is inhibited by '{element.get('place', '')}', which is not the id of any place"
            self.builder.fault(UNKNOWN_NAME, message, element)
            return
        weight = self.builder.value(parse, element.get("multiplicity", "1"), f"an inhibitor arc of {node}", element)
        bends = [bend for each in children(element, "bend") if (bend := point(each.get("x"), each.get("y")))]
        self.builder.arc(node.index, "inhibitors", place.name, weight, bends, element)

    def reviewed(self, document: Document) -> Document:
        """The document, after any look at the whole net."""
        return document
