"""Any input gives a model or a diagnostic."""

import re
from contextlib import suppress
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pfx.ir.diagnostics import PfxError
from pfx.kinds.check import check
from support import document, net, transition
from support.clocks import DENSITY, WITH_CLOCKS, general
from support.net_files import coloured_page, oris, oris_transition, project, timenet
from support.petri import FORMATS, read, written

PIECES = st.sampled_from(
    [
        *(
            "",
            "0",
            "-1",
            "2",
            "127",
            "-510",
            "20000",
            "1e999",
            "nan",
            "1.5",
            "9" * 30,
            "*",
            "|",
            "²",
            "a",
            "T",
            "N",
            "#a",
        ),
        *(
            "1/0",
            "#(a)",
            "Red,1",
            ",",
            "Min[",
            "-",
            "True",
            "false",
            "infinite",
            "Infinite",
            "IMM",
            "place",
            "arc",
            "\n",
        ),
        *("page", "referencePlace", "definition", "template", "value", "text", "net", "inhibitor", "reset", "id"),
        *("x", "I[x]", "Exp[x]", "R[2,1]", "Pow[x,-1]", "Erlang[0,1]", "Uniform[1,1]", "GEN", "GAMMA", "{}", "null"),
    ]
)


@cache
def seeds():
    model = document(
        net(
            {"a": "N", "b b": {"capacity": 3}},
            transition(
                "T", {"a": 2}, {"b b": "min(#a, 2)"}, {"b b": 2}, rate="r * #a", guard='#a > #"b b"', label="go"
            ),
            transition("U", {"b b": 1}, "a", timing="immediate", priority=2),
            transition("V", "a", timing="passive"),
        ),
        N=3,
        r=0.5,
    )
    found = {name: written(model, name)[0] for name in FORMATS}
    texts = {name: each.text + "\0" + each.companions.get(".def", "") for name, each in found.items()}
    times = [{"deterministic": "r"}, {"gamma": {"shape": 2, "scale": "r"}}, {"density": DENSITY}]
    clocks = document(net({"a": 1}, *(general(f"G{i}", time, "a", "a") for i, time in enumerate(times))), r=0.5)
    for name in WITH_CLOCKS:
        each = written(clocks, name)[0]
        texts[f"general {name}"] = each.text + "\0" + each.companions.get(".def", "")
    texts["storm"] = re.sub(r"<(token|arcpath) .*?/>|<(orientation|infiniteServer)>.*?</\2>|P/T net", "", texts["pipe"])
    keys = {"distributionType": "EXPONENTIAL", "distributionParameters": 2, "priority": 0, "weight": 1}
    tool = "".join(f'<property key="{key}">{value}</property>' for key, value in keys.items())
    texts["prom"] = texts["pnml"].replace(
        "</transition>", f'<toolspecific tool="StochasticPetriNet">{tool}</toolspecific></transition>'
    )
    texts["general prom"] = texts["prom"].replace("EXPONENTIAL", "UNIFORM").replace('">2</prop', '">1; 2</prop')
    colours = "circular c{1..2} is Lo + {top} is Hi"
    page = coloured_page(colours=colours, put="[x != y]<x++> + <All-y>[@C in Lo]", delay="If[x in Hi, 2.0, CN[y]]")
    texts["coloured"] = project(page)
    plainer = read(project(coloured_page(colours=colours, put="<x++>", guard="x != y")))[0]
    texts["symmetric"] = re.sub("<toolspecific.*?</toolspecific>", "", written(plainer, "pnml")[0].text, flags=re.S)
    delay, measures = "0.5*I[D]+1.0*e^(-2.0x)*R[0.0,90.0];", ["E{#A}/#t", "(#A>D)"]
    texts["timenet"] = timenet("general", "D", "IF #A>1: 2 ELSE 1", "D", measures, {"D": "3"}, delay=delay)
    density = oris_transition("t", "5.type.expolynomial", "A > B", expressions="2 * Exp[-2 x]", efts=0, lfts="inf")
    update = oris_transition("u", update="A=max(B, 1) % 2; B=0", resets="t", rate="B/2")
    texts["oris"] = oris({"A": 2, "B": 0}, "A>t t>1 1>B B>u B!t", density, update)
    return texts


@pytest.mark.parametrize(
    "dialect",
    [
        *FORMATS,
        "storm",
        "prom",
        "coloured",
        "symmetric",
        "timenet",
        "oris",
        *(f"general {name}" for name in (*WITH_CLOCKS, "prom")),
    ],
)
@settings(max_examples=15)
@given(edits=st.lists(st.tuples(st.integers(0, 2000), PIECES, st.booleans()), min_size=1, max_size=3))
def test_damaged_files(dialect, edits):
    words = re.split(r'([\s<>"=\0]+)', seeds()[dialect])
    for position, piece, everywhere in edits:
        position = 2 * position % (len(words) + 1) // 2 * 2 % len(words)
        words = [
            piece if (word == words[position] if everywhere else at == position) else word
            for at, word in enumerate(words)
        ]
    text, _, definitions = "".join(words).partition("\0")
    with suppress(PfxError):
        model = read(text, definitions)[0]
        assert all(found.message for found in check(model))
