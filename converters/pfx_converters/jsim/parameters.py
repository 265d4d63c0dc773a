"""JSIM's encoding of Java constructor arguments as nested parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME
from pfx.toolkit import children, local_name, text_of
from pfx_converters.queueing.reading import Reading

if TYPE_CHECKING:
    from lxml.etree import _Element as Element


def java_class(parameter: Element) -> str:
    """The last part of the classPath. It identifies a strategy, whose `name` differs between versions."""
    return parameter.get("classPath", "").strip().rpartition(".")[2]


def parts(parameter: Element) -> list[Element]:
    return list(children(parameter, "subParameter", "parameter"))


def value_of(parameter: Element | None) -> str | None:
    text = text_of(parameter, "value")
    return None if text == "null" else text


def name_in(parameter: Element) -> str:
    """A value that is a name, with the space around it."""
    return parameter.findtext("{*}value") or ""


def values_below(parameter: Element) -> list[str]:
    """All values at any depth that are not null."""
    texts = (text_of(value) for value in parameter.iter("{*}value"))
    return [text for text in texts if text and text != "null"]


def per_class(array: Element, classes: Mapping[str, object], reading: Reading) -> dict[str, Element]:
    """Each class's entry. Several refClass in a row share the next entry; with none, entries are in class order."""
    entries: dict[str, Element] = {}
    waiting: list[str] = []
    labelled = False
    for element in children(array, "refClass", "subParameter"):
        if local_name(element) == "refClass":
            labelled = True
            name = element.text or ""
            name = name if name in classes else name.strip()
            if name in entries:
                reading.error(DUPLICATE_NAME, f"class '{name}' has two entries in '{array.get('name')}'", element)
            waiting.append(name)
        else:
            # Files keep entries for classes that were deleted; a class that lacks one is reported where it is needed.
            entries.update((name, element) for name in waiting if name in classes)
            waiting = []
    if labelled or not (listed := parts(array)):
        return entries
    if len(listed) != len(classes):
        message = f"'{array.get('name')}' has {len(listed)} entries for {len(classes)} classes, and no <refClass>"
        raise reading.error(BAD_VALUE, message, array)
    return dict(zip(classes, listed, strict=True))
