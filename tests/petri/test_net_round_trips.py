"""What pfx writes comes back with the same meaning, names and drawing."""

import re

import pytest
from hypothesis import given, settings
from lxml import etree

from pfx.ir.diagnostics import NoAnswer
from support import document, net, transition
from support.petri import (
    FORMATS,
    GUARDED,
    GUARDS,
    HALF,
    INFINITE,
    SINGLE,
    TWO_SERVERS,
    codes,
    flat_measures,
    loop,
    mean,
    nets,
    read,
    through,
    written,
)

each_format = pytest.mark.parametrize("format_name", FORMATS)
NASTY = [
    "a b",
    "a_b",
    "A b",
    '<&">',
    "--> |0| % */",
    "when",
    "Min",
    "очередь",
    "队列",
    " x ",
    "l\nm",
    "\x01",
    "1st",
    "é",
]


@each_format
def test_server_semantics_keep_their_closed_forms(format_name):
    cases = [
        (loop(), SINGLE),
        (loop(servers=2), TWO_SERVERS),
        (loop(rate="min(#P0, 2) * 2"), TWO_SERVERS),
        (loop({"r": 4}, rate="r / 2", servers="infinite"), INFINITE),
        (loop(rate="#P0 / 2"), HALF),
        (loop(servers="infinite", guard="#P1 < 2"), GUARDED),
        (loop(servers="infinite", inputs={"P0": 2}, outputs={"P1": 2}), 1.0),
    ]
    assert [mean(through(model, format_name)) for model, _ in cases] == pytest.approx([value for _, value in cases])


@each_format
@settings(max_examples=6)
@given(model=nets())
def test_random_nets_report_just_what_they_did(model, format_name):
    assert flat_measures(through(model, format_name)) == pytest.approx(flat_measures(model), abs=1e-10)


@pytest.mark.parametrize("format_name", ["pipe", "pnpro"])
def test_every_sort_of_guard_holds_in_the_same_markings(format_name):
    ring = [
        transition(f"{start}{end}", start, end, rate=rate) for (start, end), rate in {"ab": 1, "bc": 2, "ca": 3}.items()
    ]
    probes = [transition(f"g{number}", rate=1, guard=guard) for number, guard in enumerate(GUARDS)]
    model = document(net({"a": 4, "b": 0, "c": 0}, *ring, *probes), n=2)
    assert flat_measures(through(model, format_name)) == pytest.approx(flat_measures(model), abs=1e-12)


@each_format
def test_any_name_comes_back(format_name):
    moves = [
        transition(name, {name: 1}, {after: 1}, rate='"k 1" * #"a b" + 1', label="go ")
        for name, after in zip(NASTY, [*NASTY[1:], NASTY[0]], strict=True)
    ]
    model = document(net({name: int(name == "a b") for name in NASTY}, *moves), **{"k 1": 2}).replace(
        name="a\t--b", description="<!-- d -->"
    )
    back = through(model, format_name)
    assert [place.name for place in back.model.places] == NASTY
    assert [(each.name, each.label) for each in back.model.transitions] == [(name, "go ") for name in NASTY]
    assert (back.name, back.description) == (model.name, model.description)
    assert mean(back, "a b") == pytest.approx((1 / 3) / (1 / 3 + len(NASTY) - 1))


@pytest.mark.parametrize("format_name", ["pnml", "pnpro", "greatspn-net"])
def test_parameters_stay_symbolic_with_or_without_a_value(format_name):
    first = transition("T0", "P0", "P1", rate="r", servers="k")
    model = document(
        net({"P0": "N", "P1": {"capacity": "N"}}, first, transition("T1", "P1", "P0", rate=1)), N=None, r=None, k=1
    )
    back = through(model, format_name)
    assert dict(back.parameters) == {"N": None, "r": None, "k": 1}
    assert mean(back, N=3, r=2, k=2) == pytest.approx(TWO_SERVERS)


@each_format
def test_drawings_survive(format_name):
    bends = [{"x": 150.0, "y": 45.0}, {"x": 210.0, "y": 60.0}]
    arcs = {side: [{"place": "p", "bends": bends}] for side in ("inputs", "outputs")}
    model = document(
        net(
            {"p": {"tokens": 1, "position": {"x": 100.0, "y": 90.5}}},
            {"name": "t", "rate": 1, "position": {"x": 301.0, "y": 77.0}, **arcs},
        )
    )
    assert through(model, format_name).model == model.model


@each_format
def test_passive_transitions_never_fire_and_come_back(format_name):
    model = loop(timing="passive", rate=None, weight=3, label="arrive")
    back = through(model, format_name).model
    assert [place.name for place in back.places] == ["P0", "P1"]
    first = back.transitions[0]
    assert (first.timing, first.weight, first.label, len(first.inputs)) == ("passive", 3, "arrive", 1)


def test_a_passive_transition_stays_dead_in_greatspn_and_an_edit_there_counts():
    text = written(loop(timing="passive", rate=None, weight=2), "pnpro")[0].text
    assert mean(read(re.sub("<!--.*-->", "", text))[0]) == 3
    assert mean(read(re.sub('<arc kind="INPUT" tail="outside".*', "", text))[0]) == pytest.approx(SINGLE)


def test_untimed_transitions_never_get_a_rate_in_silence():
    model = document(net({"p": 1}, transition("t", "p", "p", timing="untimed")))
    assert [through(model, name).model.transitions[0].timing for name in ("pnml", "pipe")] == ["untimed", "untimed"]
    for name in ("pnpro", "greatspn-net"):
        with pytest.raises(NoAnswer, match="made-up rate"):
            written(model, name)


def test_each_obstacle_is_listed():
    model = document(
        net({"p": 1}, transition("s", "", "p", rate="exp(#p)"), transition("t", "p", "p", rate=1, guard="sin(#p) > 0"))
    )
    with pytest.raises(NoAnswer) as raised:
        written(model, "pipe")
    assert [re.search(r"no '(\w+)'", each.message)[1] for each in raised.value.diagnostics] == ["exp", "sin"]
    assert "loss" in codes(written(model, "pnpro", allow_loss=True)[1])


@settings(max_examples=6)
@given(model=nets())
def test_greatspn_gets_only_what_its_solver_takes(model):
    """The solver has no reals, != or connectives in guards and multiplicities, and takes 1 for a computed constant."""
    page = etree.fromstring(written(model, "pnpro")[0].text.encode())
    assert not re.search(r"[.!&|]|Floor|Ceil", " ".join(page.xpath("//@guard | //@mult")))
    assert all(
        re.fullmatch(r"[\w.]+", text) for text in page.xpath("//@value | //@marking | //@priority | //@nservers")
    )
    reals = page.xpath("//constant[@consttype='REAL']/@name")
    assert all(each.get("delay") in reals or float(each.get("delay")) for each in page.xpath("//*[@nservers!='1']"))
    assert not re.search(r"(^|[(\[,*/+] ?)-", "\n".join(page.xpath("//@delay | //@weight")), re.MULTILINE)


@settings(max_examples=6)
@given(model=nets())
def test_pipe_gets_only_its_own_grammar(model):
    page = etree.fromstring(written(model, "pipe")[0].text.encode())
    for text in page.xpath("//rate/value/text() | //inscription/value/text()"):
        assert re.fullmatch(r"(Default,)?(#\([A-Za-z][A-Za-z0-9]*\)|(ceil|floor)?\(|[0-9.)]| [-+*/] )+", text)
    assert set(page.xpath("//arc[type/@value='inhibitor']/inscription/value/text()")) <= {"Default,1"}


def test_a_place_transition_tool_sees_no_inhibitor_as_an_input_and_the_user_is_told():
    text, said = written(loop(inhibitors={"P1": 2}), "pnml")
    page = etree.fromstring(text.text.encode()).find(".//{*}page")
    assert len(page.findall("{*}arc")) == 4
    assert codes(said) == ["only-for-pfx"]
    outside = {etree.QName(each).localname for each in page.xpath(".//*[not(ancestor::*[@tool])]")}
    assert outside <= {
        "place",
        "transition",
        "arc",
        "name",
        "text",
        "graphics",
        "position",
        "initialMarking",
        "toolspecific",
    }


@each_format
def test_captions_come_back_even_where_they_repeat_a_name(format_name):
    model = document(net({"a b": 1, "p": {"caption": "a b"}, "q": {"caption": "a b"}}))
    back = through(model, format_name).model
    assert [(place.name, place.caption) for place in back.places] == [("a b", None), ("p", "a b"), ("q", "a b")]


@each_format
@pytest.mark.parametrize("capacity", [0, 1])
def test_a_batch_that_can_never_fit_never_comes(format_name, capacity):
    model = document(
        net({"P0": {"capacity": capacity}}, transition("come", "", {"P0": 2}, rate=1), transition("go", "P0", rate=1))
    )
    assert flat_measures(through(model, format_name))["throughput", "come"] == 0


def test_a_marking_edited_in_another_tool_counts():
    text = written(document(net({"p": "N"}), N=3), "pnml")[0].text
    assert read(text.replace("<text>3</text>", "<text>5</text>"))[0].model.places[0].tokens == 5
    assert read(re.sub("<initialMarking>.*</initialMarking>", "", text))[0].model.places[0].tokens == 0


def test_a_net_file_avoids_its_magic_numbers():
    """Transition 256 ends the .def list, group 127 is a general time, and weights from 20000 are parameters."""
    timed = [transition(f"t{n}", {"p": 20001}, rate="#p" if n else 1) for n in range(260)]
    model = document(
        net({"p": 1}, *timed, *(transition(f"i{n}", "p", timing="immediate", priority=n) for n in range(1, 130)))
    )
    assert written(model, "greatspn-net")[0].companions[".def"].count("|256") == 1
    facts = [
        {each.name: (each.rate, each.priority, each.inputs[0].multiplicity) for each in document.model.transitions}
        for document in (model, through(model, "greatspn-net"))
    ]
    assert facts[0] == facts[1]
