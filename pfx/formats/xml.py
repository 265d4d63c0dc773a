"""Small helpers for the readers and writers of XML formats. Namespaces are ignored on the way in."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
"""The characters that XML 1.0 cannot hold, even as references."""


def local_name(element: Element) -> str:
    """The tag without its namespace; empty for a comment or processing instruction."""
    tag: object = element.tag
    return tag.rpartition("}")[2] if isinstance(tag, str) else ""


def children(element: Element, *names: str) -> Iterator[Element]:
    """The child elements that have one of `names`, or all of them, in the file's order. Comments are skipped."""
    return (found for found in element if (name := local_name(found)) and (not names or name in names))


def child(element: Element | None, *path: str) -> Element | None:
    """The first element at `path` below this one."""
    for name in path:
        element = None if element is None else next(children(element, name), None)
    return element


def text_of(element: Element | None, *path: str) -> str | None:
    """The trimmed text of the element at `path`, even if a comment splits it; None if there is no such element."""
    found = child(element, *path)
    return None if found is None else "".join([found.text or "", *(inner.tail or "" for inner in found)]).strip()


def legal_text(text: str) -> str:
    """The text with `_` for each character that XML cannot hold. It suits `NameSpace` as its `legalise`."""
    return ILLEGAL.sub("_", text)


def add(parent: Element, tag: str, attributes: Mapping[str, str] | None = None, text: str | None = None) -> Element:
    """A new last child, in its parent's namespace. Names must have been through `legal_text`."""
    from lxml import etree

    element = etree.SubElement(parent, parent.tag[: parent.tag.rfind("}") + 1] + tag, dict(attributes or {}))
    element.text = text
    return element


def serialise(root: Element) -> str:
    """The indented text of a file, with its declaration and the comments beside the root."""
    from lxml import etree

    return DECLARATION + etree.tostring(root.getroottree(), encoding="unicode", pretty_print=True)
