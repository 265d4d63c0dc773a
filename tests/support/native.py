"""Helpers for the tests of input and of the native format."""

import json

import pytest

from pfx.formats.reading import read_document
from pfx.formats.source import Source
from pfx.ir.diagnostics import InvalidModel, collecting
from pfx.kinds.check import check


def read(content, name="model", format_name=None):
    with collecting():
        return read_document(Source(content.encode() if isinstance(content, str) else content, name), format_name)


def faults(content, name="model", format_name=None):
    with pytest.raises(InvalidModel) as raised:
        read(content, name, format_name)
    return list(raised.value.diagnostics)


def places(diagnostics):
    return [(found.code, found.location.line, found.location.column) for found in diagnostics]


def at(text, part):
    """The line and column of the first `part` of a text, counted without pfx."""
    before = text[: text.index(part)].split("\n")
    return len(before), len(before[-1]) + 1


def native(model, **parameters):
    return json.dumps({"pfx": 1, "parameters": parameters, "model": model}, indent=1)


def checked(model, **parameters):
    """The code, severity and pointer of each finding."""
    return [(found.code, found.severity, found.pointer) for found in check(read(native(model, **parameters)))]


def cycle(rate=1, place="idle", **transition):
    """A sound net of one place and one transition."""
    arcs = [{"place": place}]
    return {
        "kind": "gspn",
        "places": [{"name": place, "tokens": 1}],
        "transitions": [{"name": "work", "rate": rate, "inputs": arcs, "outputs": arcs, **transition}],
    }
