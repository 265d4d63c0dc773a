"""JSIM's encoding of Java constructor arguments as nested parameters."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME
from pfx.ir.expr import Expr
from pfx.toolkit import children, local_name, text_of
from pfx_converters.queueing.reading import Reading, Skip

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


def items(parameter: Element) -> list[Element]:
    """The entries of the array that is a strategy's argument."""
    return [entry for array in parts(parameter) for entry in parts(array)]


def flattened(section: Element) -> list[Element]:
    """A section's parameters. The newest files gather the optional ones in a map."""
    return [inner for part in parts(section) for inner in (parts(part) if java_class(part) == "HashMap" else [part])]


def named(section: Element) -> dict[str, Element]:
    return {parameter.get("name", ""): parameter for parameter in flattened(section)}


def read_bound(reading: Reading, text: str | None, what: str, at: Element, least: int = 1) -> Expr | None:
    """A whole number, or None for -1, which is no limit."""
    return None if text is None or text.strip() in ("-1", "-1.0") else reading.count(text, what, at, least)


def name_in(parameter: Element) -> str:
    """A value that is a name, with the space around it."""
    return parameter.findtext("{*}value") or ""


def values_below(parameter: Element) -> list[str]:
    """All values at any depth that are not null."""
    texts = (text_of(value) for value in parameter.iter("{*}value"))
    return [text for text in texts if text and text != "null"]


class Arrays:
    """The per-class arrays of one file. Each is read once, so that its faults are reported once."""

    def __init__(self, classes: Mapping[str, object], reading: Reading) -> None:
        self._classes, self._reading = classes, reading
        self._read: dict[Element, dict[str, Element]] = {}

    def entries(self, array: Element | None) -> dict[str, Element]:
        if array is None:
            return {}
        if array not in self._read:
            self._read[array] = {}
            with suppress(Skip):
                self._read[array] = _per_class(array, self._classes, self._reading)
        return self._read[array]


def _per_class(array: Element, classes: Mapping[str, object], reading: Reading) -> dict[str, Element]:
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
