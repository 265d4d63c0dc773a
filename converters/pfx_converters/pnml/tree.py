"""The graph in a PNML file, whatever its dialect: pages flattened, references followed, names settled."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, MISSING, UNKNOWN_NAME
from pfx.ir.diagnostics import suggestion
from pfx.ir.names import NameSpace
from pfx.toolkit import children, local_name, text_of
from pfx_converters.petri.builder import NetBuilder

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_REFERENCES = {"referencePlace": "place", "referenceTransition": "transition"}
_OBJECTS = ("page", "place", "transition", "arc", *_REFERENCES)


def labels_of(element: Element) -> dict[str, Element]:
    """The children by name; a `toolspecific` one by "@" and its tool."""
    labels: dict[str, Element] = {}
    for label in element:
        if name := local_name(label):
            labels.setdefault(f"@{label.get('tool')}" if name == "toolspecific" else name, label)
    return labels


def label_text(label: Element | None) -> str | None:
    """What a label says, in ISO's `text`, in PIPE's `value`, or bare."""
    if label is None:
        return None
    for part in label:
        if part.tag == "value" or local_name(part) in ("text", "value"):
            return text_of(part) if len(part) else (part.text or "").strip()
    return text_of(label)


@dataclass(slots=True)
class Node:
    """A place or transition. `index` counts those of its sort."""

    sort: str
    id: str
    index: int
    element: Element
    labels: dict[str, Element]
    name: str = ""
    caption: str | None = None

    def text(self, label: str) -> str | None:
        return label_text(self.labels.get(label))

    def __str__(self) -> str:
        return f"{self.sort} '{self.name}'"


@dataclass
class Graph:
    """`nodes` has each node by its id and by the id of each reference to it. `others` are the rest of the pages."""

    net: Element
    places: list[Node] = field(default_factory=list)
    transitions: list[Node] = field(default_factory=list)
    arcs: list[Element] = field(default_factory=list)
    others: list[Element] = field(default_factory=list)
    nodes: dict[str, Node] = field(default_factory=dict)


def nets_in(root: Element) -> list[Element]:
    holders = (root, *children(root, "module"))
    return [net for holder in holders for net in children(holder, "net")]


def graph_of(net: Element, builder: NetBuilder) -> Graph:
    graph = Graph(net)
    references: dict[str, Element] = {}
    paths = _paths(net) if any(arc.get("source", "").startswith("//@") for arc in net.iter("{*}arc")) else {}
    for sort, element in _contents(net):
        if sort == "arc":
            graph.arcs.append(element)
        elif sort not in ("place", "transition", *_REFERENCES):
            graph.others.append(element)
        elif (key := element.get("id", paths.get(element))) is None:  # PIPE 5 allows an empty one
            builder.fault(MISSING, f"a {sort} has no id", element, "arcs find their ends by id, so give it one")
        elif key in graph.nodes or key in references:
            builder.fault(DUPLICATE_NAME, f"the id '{key}' is used twice", element, "give each node its own id")
        elif sort in _REFERENCES:
            references[key] = element
        else:
            nodes = graph.places if sort == "place" else graph.transitions
            graph.nodes[key] = Node(sort, key, len(nodes), element, labels_of(element))
            nodes.append(graph.nodes[key])
    _follow(references, graph.nodes, builder)
    _settle_names(graph.places)
    _settle_names(graph.transitions)
    return graph


def _paths(net: Element) -> dict[Element, str]:
    """What ePNK calls a node that has no id, such as `//@net.0/@page.0/@object.3`."""
    root = net.getparent()
    found = {net: f"//@net.{0 if root is None else list(children(root, 'net')).index(net)}"}
    for holder in net.iter("{*}net", "{*}page"):
        if holder in found:
            word, objects = ("page", ("page",)) if holder is net else ("object", _OBJECTS)
            found |= {each: f"{found[holder]}/@{word}.{n}" for n, each in enumerate(children(holder, *objects))}
    return found


def _contents(net: Element) -> Iterator[tuple[str, Element]]:
    """The direct children of the net and its pages. Anything deeper, such as a final marking's places, is no node."""
    pending = [iter(net)]
    while pending:
        for element in pending[-1]:
            if (name := local_name(element)) == "page":
                pending.append(iter(element))
                break
            if name:
                yield name, element
        else:
            pending.pop()


def _follow(references: dict[str, Element], nodes: dict[str, Node], builder: NetBuilder) -> None:
    broken: set[str] = set()
    for start in references:
        chain: dict[str, Element] = {}
        key = start
        while key in references and key not in nodes and key not in chain and key not in broken:
            chain[key] = references[key]
            key = references[key].get("ref", "")
        if key in chain:
            builder.fault(BAD_VALUE, f"reference '{key}' leads back to itself", chain[key], "point it at a node")
        elif key not in nodes and key not in broken:
            last = next(reversed(chain))
            message = f"reference '{last}' refers to '{key}', which is not the id of any node"
            builder.fault(UNKNOWN_NAME, message, chain[last], suggestion(key, nodes) if len(broken) < 20 else "")
        if key not in nodes:
            broken.update(chain)
            continue
        for name, element in chain.items():
            nodes[name] = nodes[key]
            if (sort := _REFERENCES[local_name(element)]) != nodes[key].sort:
                builder.fault(BAD_VALUE, f"reference {sort} '{name}' leads to a {nodes[key].sort}", element)


def _settle_names(nodes: list[Node]) -> None:
    """A node's name is its name, else its id. Where a name repeats it is the id, and the name is the caption."""
    shown = [node.text("name") or "" for node in nodes]
    uses = Counter(shown)
    space = NameSpace(str, reserved=(name for name in shown if uses[name] == 1))
    for node, name in zip(nodes, shown, strict=True):
        node.name = name if name and uses[name] == 1 else space.fresh(node.element.get("id") or node.sort)
        node.caption = name if name and name != node.name else None
