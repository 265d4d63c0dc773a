"""Helpers for the tests of Petri-net formats."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import strategies as st

import pfx
from pfx.exchange.render import render
from pfx.formats.format import ReadOptions
from pfx.formats.output import write_files
from pfx.formats.reading import read_document
from pfx.formats.registry import format_named
from pfx.formats.source import Source
from pfx.ir.diagnostics import PfxError, collecting
from support import document, net, solved, transition

FORMATS = ["pnml", "pipe", "pnpro", "greatspn-net"]

# P0 (3 tokens) -> T0 -> P1 -> T1 -> P0 is a birth-death chain; these are its mean tokens in P0, from the closed form.
SINGLE, TWO_SERVERS, INFINITE, HALF, GUARDED = 11 / 15, 27 / 53, 39 / 79, 30 / 19, 39 / 31


def loop(parameters=None, **first):
    first = {"inputs": "P0", "outputs": "P1", "rate": 2, **first}
    return document(
        net({"P0": 3, "P1": 0}, transition("T0", **first), transition("T1", "P1", "P0", rate=1)), **parameters or {}
    )


def read(text, definitions=None, **options):
    """The document in a text, and what was said about it. `definitions` is the text of a .def file."""
    with collecting() as said, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.net")
        path.write_text(text, encoding="utf-8")
        if definitions is not None:
            path.with_suffix(".def").write_text(definitions, encoding="utf-8")
        return read_document(Source.open(path), options=ReadOptions(**options)), said


def faults(text, definitions=None, **options):
    with pytest.raises(PfxError) as raised:
        read(text, definitions, **options)
    return raised.value.diagnostics


def written(model, format_name, allow_loss=False):
    with collecting() as said:
        return render(model, format_named(format_name), allow_loss), said


def through(model, format_name):
    with collecting(), tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder, "model.out"), render(model, format_named(format_name)))
        return pfx.load(Path(folder, "model.out"))


def flat_measures(model, **parameters):
    measures = solved(model, "ctmc", parameters=parameters).measures
    return {(kind, key): value for kind, table in measures.items() for key, value in table.items()}


def mean(model, place="P0", **parameters):
    return flat_measures(model, **parameters)["mean", place]


def codes(diagnostics):
    return [str(each.code) for each in diagnostics]


GUARDS = [
    "#a < 2",
    "#b >= 1 && #c <= 1",
    "!(#a > 2 || #c == 2)",
    "#a != 1",
    "#a < 1 || #b > #c",
    "#a / 2 > 0.4",
    "(#a - #b) / (#c + 2) <= 0.5",
    "mod(#a - #b, 2) == 0",
    "#b > 0 && #a / #b < 1.5",
    "floor((#a - 2) / 2) < 0",
    "#c < n",
    "#a > 9 && #a < 3",
]
SPEEDS = [0.5, 2, 1e-3, "r", "n", "r / 3", "d", "#a", "r * #b", "max(#a, 1) / 2", "if(#c > 0, 2 / #c, 3)", "-#a + 4", 0]
WEIGHTS = [1, 1, 1, 2, "n", "#{}", "min(#{}, 2)", "ceil(#{} / 2)"]


@st.composite
def nets(draw, speeds=SPEEDS, guards=GUARDS, weights=WEIGHTS):
    """Three tokens in three places, with every feature. Immediate moves only go forwards, so time always passes."""
    transitions = [transition(f"{start}{end}", start, end, rate=1) for start, end in ("ab", "bc", "ca")]
    for number in range(draw(st.integers(1, 3))):
        start, end, other = draw(st.permutations("abc"))
        if start == "b" and end == "c" and draw(st.booleans()):
            fields = {
                "timing": "immediate",
                "weight": draw(st.sampled_from(speeds)),
                "priority": draw(st.integers(0, 2)),
            }
            weight = 1
        else:
            fields = {"rate": draw(st.sampled_from(speeds)), "servers": draw(st.sampled_from([1, 2, "n", "infinite"]))}
            weight = draw(st.sampled_from(weights))
            weight = weight.format(start) if isinstance(weight, str) else weight
        fields["guard"] = draw(st.none() | st.sampled_from(guards)) if guards else None
        inhibitors = draw(st.sampled_from([{}, {}, {other: 1}, {other: 2}, {end: "n"}]))
        transitions.append(transition(f"t{number}", {start: weight}, {end: weight}, inhibitors, **fields))
    places = {"a": "n + 1", "b": 0, "c": {"capacity": draw(st.sampled_from([None, 1, 2, "n"]))}}
    measures = [{"name": "crowded", "kind": "probability", "value": "#a > n - 1"}]
    return document(net(places, *transitions, measures=measures), n=2, r=1.5, d="r * n")
