"""Any input gives a model or a diagnostic."""

import re
from contextlib import suppress
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pfx
from pfx.exchange.render import render
from pfx.formats.registry import format_named
from pfx.ir.diagnostics import PfxError, collecting
from pfx.kinds.check import check
from support import SAMPLES
from support.commands import read

WORDS = """0 -1 2.5 1e999 99999999999 1/0 true false null [] {} "" ( ) [ ] ; : , ' " ? .. -> & ! - int bool init formula
module endmodule global system rewards room packets up1 working "op" "exp" "ite" "aa" "call" "real" "array" ² é"""
EDITS = st.lists(st.tuples(st.integers(0, 5000), st.sampled_from(["", *WORDS.split()])), min_size=1, max_size=3)


@cache
def words(name):
    path = SAMPLES / "backup-link.prism"
    with collecting():
        text = render(pfx.load(path), format_named(name)).text if name == "jani" else path.read_text()
    return re.findall(r'(?:"[^"]*"|[\w.]+|\S)\s*', re.sub("//.*", "", text))


def survives(name, edits):
    damaged = list(words(name))
    for position, word in edits:
        damaged[position % len(damaged)] = word + " "
    with suppress(PfxError), collecting():
        assert all(found.message for found in check(read("".join(damaged))))


@pytest.mark.parametrize("name", ["prism", "jani"])
@settings(max_examples=25)
@given(edits=EDITS)
def test_damaged_files(name, edits):
    survives(name, edits)
