"""Reading PNML: find the net and its dialect, then take its nodes and arcs through that dialect's labels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from pfx.ir.codes import BAD_VALUE, SYNTAX, UNKNOWN_KEY, UNKNOWN_NAME, UNSUPPORTED
from pfx.ir.diagnostics import InvalidModel, suggestion
from pfx.ir.document import Document
from pfx.ir.expr import Count, apply
from pfx.toolkit import ReadOptions, Source, child, local_name
from pfx_converters.petri.builder import NetBuilder, Side, choose_net
from pfx_converters.petri.names import restored
from pfx_converters.pnml import prom
from pfx_converters.pnml.iso import Iso
from pfx_converters.pnml.pipe import Pipe, marked_colours
from pfx_converters.pnml.pipe_colours import ColouredPipe
from pfx_converters.pnml.storm import Storm
from pfx_converters.pnml.symmetric import Symmetric
from pfx_converters.pnml.tree import Graph, Node, graph_of, label_text, labels_of, nets_in

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_HIGH_LEVEL = ("symmetricnet", "highlevelnet", "pt-hlpng")
_ARC_TYPES = {
    **dict.fromkeys(("normal", "regular", ""), "normal"),
    **dict.fromkeys(("inhibitor", "inhibition"), "inhibitor"),
    "reset": "reset",
}
# Attributes by which other tools (TAPAAL, ProM's data nets) change what a net does.
_FOREIGN_ATTRIBUTES = frozenset({"initialMarking", "guard", "inscription", "weight", "capacity", "rate", "priority"})
_SUGGESTIONS = 20


def read_pnml(source: Source, options: ReadOptions) -> Document:
    return _read(source, options, as_pipe=False)


def read_pipe(source: Source, options: ReadOptions) -> Document:
    return _read(source, options, as_pipe=True)


def _read(source: Source, options: ReadOptions, as_pipe: bool) -> Document:
    net, name = _chosen_net(source, options)
    builder = NetBuilder(source)
    builder.spots[()] = net
    graph = graph_of(net, builder)
    dialect = _dialect(graph, builder, options, as_pipe)
    dialect.read_parameters()
    _Reader(dialect).read()
    document = restored(builder.document(name), dialect.extras())
    return dialect.reviewed(source.attach(document, builder.spots))


def _chosen_net(source: Source, options: ReadOptions) -> tuple[Element, str | None]:
    root = source.xml
    if local_name(root) != "pnml":
        raise InvalidModel.of(SYNTAX, f"the root element is <{local_name(root)}>, not <pnml>", source.locate(root))
    nets = nets_in(root)
    names = [[name for name in (label_text(child(net, "name")), net.get("id")) if name] for net in nets]
    index = choose_net(source, names, options.net, root)
    net = nets[index]
    return net, next((name for name in names[index] if name != "Net-One"), None)


def _dialect(graph: Graph, builder: NetBuilder, options: ReadOptions, as_pipe: bool) -> Iso:
    mark = next(graph.net.iter("{*}hlinscription", "{*}hlinitialMarking", "{*}namedsort"), None)
    if mark is not None or graph.net.get("type", "").endswith(_HIGH_LEVEL):
        return Symmetric(graph, builder)
    if any(f"@{prom.TOOL}" in node.labels for node in graph.transitions):
        return prom.Prom(graph, builder, options.exponential)
    has_times = any("timed" in node.labels or "rate" in node.labels for node in graph.transitions)
    if not has_times and (graph.transitions or child(graph.net, "token") is None):
        return Iso(graph, builder)
    marks = graph.net.iter("{*}token", "{*}infiniteServer", "{*}orientation", "{*}arcpath")
    if as_pipe or graph.net.get("type") == "P/T net" or next(marks, None) is not None:
        return (ColouredPipe if len(marked_colours(graph)) > 1 else Pipe)(graph, builder)
    return Storm(graph, builder)


class _Reader:
    def __init__(self, dialect: Iso) -> None:
        self.dialect, self.graph, self.builder = dialect, dialect.graph, dialect.builder
        self.resets: list[tuple[Node, Node, Element]] = []
        # Only a net with times can give a number, so only there can an unknown label make one wrong.
        self.strict = type(dialect) not in (Iso, Symmetric) or dialect.own is not None

    def read(self) -> None:
        for element in self.graph.others:
            self.review({local_name(element): element}, "net")
        for node in (*self.graph.places, *self.graph.transitions):
            self.node(node)
        for arc in self.graph.arcs:
            self.arc(arc)
        for place, transition, arc in self.resets:
            self.reset(place, transition, arc)
        self.dialect.finish()

    def review(self, labels: Mapping[str, Element], sort: str, element: Element | None = None) -> None:
        """Refuse, or warn of, what the dialect does not know."""
        known = self.dialect.labels[sort]
        for name, label in labels.items():
            if name in known or name[0] == "@":
                continue
            message = f"this {sort} has <{name}>, which pfx does not know"
            if name == "condition":
                hint = "PNML has no guards in a place/transition net; from GreatSPN, read the .PNPRO file"
                self.builder.fault(UNSUPPORTED, "this transition has a guard, in <condition>", label, hint)
            elif self.strict or name.lower().endswith("arc"):
                self.builder.fault(UNKNOWN_KEY, message, label, "delete it if it does not change what the net does")
            else:
                self.builder.warn_once(UNKNOWN_KEY, message, label, f"the net was read without its <{name}> elements")
        if element is not None and not _FOREIGN_ATTRIBUTES.isdisjoint(keys := element.keys()):
            message = f"this {sort} has the attribute '{min(_FOREIGN_ATTRIBUTES.intersection(keys))}'"
            self.builder.fault(UNSUPPORTED, f"{message}, which belongs to another kind of net", element)

    def node(self, node: Node) -> None:
        self.review(node.labels, node.sort, node.element)
        if "@pfx" in node.labels and (name := self.dialect.own_data(node.labels, node.sort).get("name")):
            shown = node.text("name")
            node.name, node.caption = name, shown if shown and shown != name else None
        fields = {"name": node.name, "caption": node.caption, "position": self.dialect.position(node)}
        if node.sort == "place":
            self.builder.place(fields | self.dialect.place(node), node.element)
        else:
            self.builder.transition(fields | self.dialect.transition(node), node.element)

    def end(self, arc: Element, which: str) -> Node | None:
        key = arc.get(which, "")
        node = self.graph.nodes.get(key) if which in arc.attrib else None
        if node is None:
            few = len(self.builder.problems.errors) < _SUGGESTIONS and len(self.graph.nodes) < 5000
            message = (
                (f"an arc's {which} is '{key}', which is not the id of any node") if key else f"an arc has no {which}"
            )
            self.builder.fault(UNKNOWN_NAME, message, arc, suggestion(key, self.graph.nodes) if few else "")
        return node

    def arc_type(self, arc: Element, labels: Mapping[str, Element]) -> str | None:
        label = labels.get("type", labels.get("arctype"))
        text = arc.get("type", "") if label is None else label.get("value") or label_text(label) or ""
        return _ARC_TYPES.get(text.lower()) or self.dialect.other_arc_type(text, arc)

    def arc(self, arc: Element) -> None:
        labels = labels_of(arc)
        self.review(labels, "arc", arc)
        start, end, kind = self.end(arc, "source"), self.end(arc, "target"), self.arc_type(arc, labels)
        if start is None or end is None or kind is None:
            return
        if start.sort == end.sort:
            self.builder.fault(
                BAD_VALUE, f"an arc joins {start} to {end}", arc, "an arc joins a place and a transition"
            )
        elif kind != "normal" and start.sort != "place":
            self.builder.fault(BAD_VALUE, f"the {kind} arc from {start} must start at a place", arc, "swap its ends")
        elif kind == "reset":
            self.resets.append((start, end, arc))
        else:
            place, transition = (start, end) if start.sort == "place" else (end, start)
            side: Side = "inhibitors" if kind == "inhibitor" else "inputs" if place is start else "outputs"
            weight = self.dialect.multiplicity(arc, labels, place, transition, side)
            self.builder.arc(transition.index, side, place.name, weight, self.dialect.bends(arc, labels), arc)

    def reset(self, place: Node, transition: Node, element: Element) -> None:
        """A reset arc takes every token, though an ordinary arc beside it still needs its own."""
        inputs = self.builder.arcs[transition.index]["inputs"]
        if arc := inputs.get(place.name):
            inputs[place.name] = arc.replace(multiplicity=apply("max", arc.multiplicity, Count(place.name)))
        else:
            self.builder.arc(transition.index, "inputs", place.name, Count(place.name), (), element)
