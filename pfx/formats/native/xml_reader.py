"""Reading the native format from XML."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

from pfx.formats.format import ReadOptions
from pfx.formats.json_input import REFUSED, repeated_key
from pfx.formats.native.building import build, deepest, require_version
from pfx.formats.native.faults import Wording, nearest, offer
from pfx.formats.native.scalars import from_text
from pfx.formats.native.shapes import ListOf, OneOf, Record, Scalar, Shape, TableOf
from pfx.formats.native.xml_mapping import ROOT, VALUE, Slot, Slots, slots, unescaped
from pfx.formats.source import Source
from pfx.formats.xml import local_name, text_of
from pfx.ir.base import Node
from pfx.ir.codes import BAD_VALUE, MISSING, SYNTAX, UNKNOWN_KEY
from pfx.ir.diagnostics import Code, Diagnostic, InvalidModel, Location, Pointer, diagnose
from pfx.ir.document import Document

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_SCHEMA_HINTS = "{http://www.w3.org/2001/XMLSchema-instance}"


def read(source: Source, options: ReadOptions) -> Document:
    root = source.xml_text.parse(deepest())
    if local_name(root) != ROOT:
        message = f"the root element is <{local_name(root)}>, but that of a native model is <{ROOT}>"
        raise InvalidModel.of(SYNTAX, message, source.locate(root))
    reader = _Reader(source)
    if (version := root.get("version")) is not None:
        require_version(from_text(version, Scalar("whole")), lambda: reader.place(root, "version"))
    data = reader.record(root, Document)
    return build(source, data, lambda path: reader.locate(data, path), reader.faults, Wording(part=_part))


def _part(node: type[Node], key: str) -> str:
    """What a field is called in XML."""
    slot = slots(node).by_key[key]
    if slots(node).attributes.get(slot.name) is slot:
        return f"the attribute '{slot.name}'"
    tags = [f"<{tag}>" for tag, other in slots(node).elements.items() if other is slot]
    return f"the element {tags[0]}" if len(tags) == 1 else f"one of the elements {', '.join(tags)}"


@cache
def _always_present(node: type[Node]) -> list[tuple[str, type]]:
    """The required lists and tables: XML shows an empty one by having no elements."""
    found = [slot.field for slot in slots(node).by_key.values() if slot.field.required]
    return [
        (f.key, list if isinstance(f.shape, ListOf) else dict) for f in found if isinstance(f.shape, ListOf | TableOf)
    ]


class _Reader:
    def __init__(self, source: Source) -> None:
        self.faults: list[Diagnostic] = []
        self._source = source
        self._records: dict[int, tuple[Element, Slots, object]] = {}
        self._members: dict[int, tuple[Any, object]] = {}
        """By the identity of a list or table of the data: the element of each member. The data is kept alive too."""

    def place(self, element: Element, attribute: str | None = None) -> Location:
        return self._source.locate(self._source.xml_text.offset(element, attribute) or 0)

    def locate(self, data: Any, path: Pointer) -> Location:
        element, attribute = self._records[id(data)][0], None
        for depth, step in enumerate(path, 1):
            if id(data) in self._records:
                element, where, _ = self._records[id(data)]
                slot = where.by_key.get(str(step))
                if slot and where.attributes.get(slot.name) is slot:
                    attribute = slot.name
                elif slot and (depth == len(path) or id(data.get(step)) not in self._members):
                    element = next((e for e in element if where.elements.get(local_name(e)) is slot), element)
            try:
                if id(data) in self._members:
                    element = self._members[id(data)][0][step]
                data = data[step]
            except (LookupError, TypeError):
                break
        return self.place(element, attribute)

    def _fault(self, code: Code, message: str, element: Element, hint: str = "", attribute: str | None = None) -> None:
        self.faults.append(diagnose(code, message, self.place(element, attribute), hint))

    def _known_attributes(self, element: Element, known: Collection[str], own: str = "") -> Iterator[tuple[str, str]]:
        """The attributes by their right names, once any that is misspelt has been reported."""
        for name, text in element.items():
            name, text = str(name), str(text)
            if name in known:
                yield name, unescaped(text)
            elif name != own and not name.startswith(_SCHEMA_HINTS):
                meant = nearest(name, tuple(other for other in known if other not in element.attrib))
                hint = f"did you mean '{meant}'?" if meant else offer(name, known, "attributes")
                self._fault(UNKNOWN_KEY, f"<{local_name(element)}> has no attribute '{name}'", element, hint, name)
                if meant:
                    yield meant, unescaped(text)

    def _known_children(self, element: Element, known: Collection[str]) -> Iterator[tuple[str, Element]]:
        """The child elements by their right names, once any that is misspelt, and any stray text, has been reported."""
        stray = element.text
        for child in element:
            stray = stray if stray and not stray.isspace() else child.tail
            tag = child.tag if child.tag in known else local_name(child)
            if tag in known:
                yield tag, child
            elif tag:
                meant = nearest(tag, tuple(known))
                wraps = meant is not None and any(local_name(inner) == meant for inner in child)
                hint = f"put its <{meant}> elements directly here" if wraps else offer(tag, known, "elements")
                self._fault(UNKNOWN_KEY, f"<{local_name(element)}> has no element <{tag}>", child, hint)
                if meant:
                    yield from self._known_children(child, known) if wraps else [(meant, child)]
        if stray and not stray.isspace() and stray.strip().strip("\u200b\ufeff"):
            message = f"<{local_name(element)}> holds the text {stray.strip()[:40]!r}, which has no meaning there"
            self._fault(BAD_VALUE, message, element, "values belong in attributes, and comments in <!-- -->")

    def record(self, element: Element, node: type[Node], own: str = "") -> dict[str, Any]:
        where = slots(node)
        data: dict[str, Any] = {}
        self._records[id(data)] = element, where, data
        for name, text in self._known_attributes(element, where.attributes, own):
            field = where.attributes[name].field
            assert isinstance(field.shape, Scalar)
            data[field.key] = from_text(text, field.shape)
        if len(element) or element.text:
            for tag, child in self._known_children(element, where.elements):
                self._add(data, where.elements[tag], tag, child)
        for key, empty in _always_present(node):
            if key not in data:
                data[key] = empty()
        return data

    def _members_of(self, data: dict[str, Any], key: str, empty: type) -> tuple[Any, Any]:
        if key not in data:
            data[key] = empty()
            self._members[id(data[key])] = empty(), data[key]
        return data[key], self._members[id(data[key])][0]

    def _add(self, data: dict[str, Any], slot: Slot, tag: str, child: Element) -> None:
        key, shape = slot.field.key, slot.field.shape
        if isinstance(shape, ListOf):
            items, elements = self._members_of(data, key, list)
            items.append(self._item(tag, child, shape.item))
            elements.append(child)
        elif isinstance(shape, TableOf):
            self._add_entry(*self._members_of(data, key, dict), slot, child, shape)
        elif key in data:
            self._fault(BAD_VALUE, f"<{tag}> is a second '{key}', but only one is allowed", child, "keep one")
        else:
            data[key] = self._item(tag, child, shape)

    def _add_entry(self, table: Any, elements: Any, slot: Slot, child: Element, shape: TableOf) -> None:
        key = child.get(slot.entry_key)
        if key is None:
            self._fault(MISSING, f"<{slot.name}> lacks the attribute '{slot.entry_key}'", child)
        elif (key := unescaped(key)) in table:
            self.faults.append(repeated_key(key, self.place(child), self.place(elements[key])))
        else:
            table[key], elements[key] = self._entry(child, shape, slot.entry_key), child

    def _entry(self, element: Element, table: TableOf, own: str) -> Any:
        shape = table.item
        if isinstance(shape, Record):
            return self.record(element, shape.node, own)
        scalar = shape.item if isinstance(shape, ListOf) else shape
        assert isinstance(scalar, Scalar)
        text = dict(self._known_attributes(element, (VALUE,), own)).get(VALUE)
        if text is None and isinstance(shape, ListOf):
            return self._values(element, scalar)
        list(self._known_children(element, ()))
        if text is None and not table.nullable:
            self._fault(MISSING, f"<{local_name(element)}> lacks the attribute '{VALUE}'", element)
            return REFUSED
        return None if text is None else from_text(text, scalar)

    def _item(self, tag: str, element: Element, shape: Shape) -> Any:
        if isinstance(shape, Record):
            return self.record(element, shape.node)
        if isinstance(shape, OneOf) and tag in shape.kinds:
            data = self.record(element, shape.kinds[tag])
            data["kind"] = tag
            return data
        list(self._known_attributes(element, ()))
        if isinstance(shape, Scalar):
            return self._text(element, shape)
        if not isinstance(shape, OneOf):
            return self._values(element, shape.item)
        inner = [self._item(kind, child, shape) for kind, child in self._known_children(element, shape.kinds)]
        if len(inner) == 1:
            return inner[0]
        self._fault(BAD_VALUE, f"<{tag}> must hold one element, not {len(inner)}", element)
        return REFUSED

    def _values(self, element: Element, shape: Shape) -> list[Any]:
        elements = [child for _, child in self._known_children(element, (VALUE,))]
        items = [self._item(VALUE, child, shape) for child in elements]
        self._members[id(items)] = elements, items
        return items

    def _text(self, element: Element, shape: Scalar) -> Any:
        for child in filter(local_name, element):
            self._fault(UNKNOWN_KEY, f"<{local_name(element)}> holds only text, not <{local_name(child)}>", child)
        is_prose = shape.type == "text"
        text = "".join([element.text or "", *(child.tail or "" for child in element)]) if is_prose else text_of(element)
        return from_text(unescaped(text or ""), shape)
