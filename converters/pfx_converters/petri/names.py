"""A net under the names that a file allows, and under its own again."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from pfx.ir.base import FrozenDict
from pfx.ir.document import Document
from pfx.ir.names import NameSpace
from pfx.ir.net import Gspn
from pfx.toolkit import MARK, Extras, Source
from pfx_converters.petri.edits import renamed
from pfx_converters.petri.stand_ins import without_stand_ins

Notes = Mapping[str, Mapping[str, str]]


def net_of(document: Document) -> Gspn:
    assert document.model.kind == "gspn"
    return document.model


def one_name_space(document: Document, space: NameSpace) -> dict[str, dict[str, str]]:
    """Legal names for a format in which a place, a transition and a parameter cannot share one."""
    net = net_of(document)
    sorts = {
        "places": [place.name for place in net.places],
        "transitions": [transition.name for transition in net.transitions],
        "parameters": list(document.parameters),
    }
    first = space.assign(name for names in sorts.values() for name in names)
    return {sort: {name: first.pop(name, "") or space.fresh(name) for name in names} for sort, names in sorts.items()}


def exported(document: Document, names: dict[str, dict[str, str]], notes: Notes) -> tuple[Document, Extras]:
    """The document under `names`, and the extras that restore it. Tables of `notes` are keyed by the new names."""
    extras = Extras.of(document, **names)
    kept = {sort: FrozenDict(table) for sort, table in notes.items() if table}
    return renamed(document, **names), extras.replace(notes=FrozenDict(kept))


def labels_and_captions(net: Gspn, names: Mapping[str, Mapping[str, str]]) -> dict[str, dict[str, str]]:
    """Labels and captions as notes. Neither changes what a net does on its own."""
    places, transitions = names["places"], names["transitions"]
    return {
        "labels": {transitions[each.name]: each.label for each in net.transitions if each.label},
        "transition captions": {transitions[each.name]: each.caption for each in net.transitions if each.caption},
        "place captions": {places[each.name]: each.caption for each in net.places if each.caption},
    }


def extras_in_comments(source: Source) -> Extras:
    """The extras of an XML file that keeps them in a comment after its root, or just inside it."""
    for node in (*source.xml.itersiblings(), *source.xml):
        if not isinstance(node.tag, str) and MARK in (node.text or ""):
            return Extras.decode(node.text or "", source.locate(source.xml))
    return Extras()


def restored(document: Document, extras: Extras) -> Document:
    """The document just read, with its original names, timings, labels, captions, measures and caveats."""
    net = _annotated(without_stand_ins(net_of(document), extras), extras.notes)
    document = renamed(
        document.replace(model=net),
        places=_originals(extras, "places", (place.name for place in net.places)),
        transitions=_originals(extras, "transitions", (transition.name for transition in net.transitions)),
        parameters=_originals(extras, "parameters", document.parameters),
    )
    model = extras.restored(document.model)
    model = model.replace(measures=(*model.measures, *document.model.measures))
    return document.replace(name=extras.name or document.name, description=extras.description, model=model)


def _originals(extras: Extras, sort: str, present: Iterable[str]) -> dict[str, str]:
    """The way back, for the nodes that are still there. A name that an edit has since taken is not restored."""
    table = extras.names.get(sort)
    if not table:
        return {}
    names = list(present)
    space = NameSpace(lambda name: name or "_", reserved=(name for name in names if name not in table))
    return {name: space.fresh(table[name]) for name in names if name in table}


def _annotated(net: Gspn, notes: Notes) -> Gspn:
    for sort, nodes, field in (
        ("labels", "transitions", "label"),
        ("transition captions", "transitions", "caption"),
        ("place captions", "places", "caption"),
    ):
        if table := notes.get(sort):
            noted = (
                each.replace(**{field: table[each.name]}) if table.get(each.name) else each
                for each in getattr(net, nodes)
            )
            net = net.replace(**{nodes: tuple(noted)})
    return net
