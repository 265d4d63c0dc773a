"""Each fault of a composition gets its code, its place and a way out."""

import pytest

from pfx.formats.reading import read_document
from pfx.formats.source import Source
from pfx.kinds.check import check
from pfx.kinds.common.interface import endpoint, interface
from support import bound, document
from support.builders import composition, poisson, queue
from support.compositions import arcs, buffer

NET = {
    "kind": "gspn",
    "places": [{"name": "p"}, {"name": "q"}],
    "transitions": [
        {"name": "put", "label": "any", "rate": 1, "outputs": arcs("p")},
        {"name": "take", "label": "any", "rate": 1, "inputs": arcs("p"), "outputs": arcs("q")},
        {"name": "now", "timing": "immediate", "inputs": arcs("q")},
    ],
}
FED = ("in.depart", "q.arrive", 0.5)


def findings(model, severity="error", **parameters):
    return [found for found in check(document(model, **parameters)) if found.severity == severity]


def wired(*connections, **more):
    return composition({"in": poisson(1), "q": queue(2), **more}, FED, *connections)


@pytest.mark.parametrize(
    ("model", "code", "pointer", "words"),
    [
        (wired(("q.depart", "q.arive")), "unknown-name", (1, "to"), "did you mean 'arrive'"),
        (wired(("inn.depart", "q.arrive")), "unknown-name", (1, "from"), "did you mean 'in'"),
        (wired(("q", "q.arrive")), "unknown-name", (1, "from"), "depart, triggered"),
        (wired(("q.depart", "in.depart")), "connection-direction", (1, "to"), "is active"),
        (wired(("q.arrive", "q.negative")), "connection-direction", (1, "from"), "is passive"),
        (wired(("q.depart", "n.now"), n=NET), "connection-direction", (1, "to"), "immediate"),
        (wired(("q.depart", "n.put"), ("n.any", "q.arrive"), n=NET), "connection-direction", (2, "from"), "'n.put'"),
        (wired(("q.depart", "q.arrive", 1.5)), "bad-value", (1, "probability"), "1.5"),
        (wired(("q.depart", "q.arrive", -0.5)), "bad-value", (1, "probability"), "-0.5"),
        (wired(("in.depart", "q.negative", 0.6)), "connection-sum", (1, "probability"), "1.1"),
        (
            wired(("n.any", "q.arrive", 0.6), ("n.put", "q.arrive", 0.6), n=NET),
            "connection-sum",
            (2, "probability"),
            "1.2",
        ),
        (wired(("s.in.depart", "q.arrive", 0.7), s=wired()), "connection-sum", (1, "probability"), "inner"),
        (wired(("q.depart", "m.reset"), m=queue(1, servers=2)), "unsupported", (1, "to"), "one server"),
    ],
)
def test_a_faulty_connection(model, code, pointer, words):
    [found] = findings(model)
    assert (found.code, found.pointer) == (code, ("connections", *pointer))
    assert words in str(found)


@pytest.mark.parametrize(
    ("component", "code", "pointer", "words"),
    [
        ({}, "missing", (), "exactly one"),
        ({**queue(1), "model": NET}, "bad-value", (), "'model' and 'use'"),
        ({"use": "queu"}, "unknown-name", ("use",), "did you mean 'queue'"),
        ({"use": "queue"}, "missing", (), "'rate'"),
        (queue(1, server=2), "unknown-name", ("with", "server"), "did you mean 'servers'"),
        (queue(-1), "bad-value", ("with", "rate"), "0 or more"),
        (queue(1, servers=1.5), "bad-value", ("with", "servers"), "whole number"),
        (queue([0.5, 0.5]), "bad-value", ("with", "rate"), "only 'batch'"),
        (queue(1, batch=[0.5, 0.4]), "bad-value", ("with", "batch"), "sums to 0.9"),
        ({**queue(1), "name": "q"}, "duplicate-name", ("name",), "two components"),
    ],
)
def test_a_faulty_component(component, code, pointer, words):
    model = wired()
    model["components"].append({"name": "x", **component})
    [found] = findings(model)
    assert (found.code, found.pointer) == (code, ("components", 2, *pointer))
    assert words in str(found)


def test_a_dotted_name_is_refused_only_where_it_hides_something():
    assert findings(wired(**{"q.spare": poisson(1)})) == []
    assert [found.code for found in findings(wired(**{"q.depart": poisson(1)}))] == ["ambiguous-name"]
    assert endpoint("a.b.c.d", {"a", "a.b"}) == ("a.b", "c.d")


def test_parameters_count_in_a_sum_once_they_have_values():
    model = wired(("in.depart", "q.negative", "p"))
    assert findings(model, p=None) == findings(model, p=0.5) == []
    assert [found.code for found in findings(model, p=0.6)] == ["connection-sum"]


def test_what_can_never_fire_is_a_warning():
    model = wired(("q.triggered", "q.arrive"), idle=queue(1), b=buffer(1, 1))
    messages = [found.message for found in findings(model, "warning")]
    assert [message.split("'")[1] for message in messages] == ["idle", "b.arrive", "q.triggered"]


def test_a_label_entered_from_outside_is_not_idle():
    model = wired(("q.depart", "sub.b.arrive"), sub=composition({"b": buffer(1, 1)}))
    assert findings(model, "warning") == findings(model) == []


def test_a_pepa_action_is_passive_only_if_no_partner_drives_it():
    text = "P = (a, infty).(b, infty).(c, infty).(d, 1).P; Q = (a, 2).(b, infty).Q; (P <a, b> Q) / {d}"
    offered = interface(read_document(Source(text.encode(), "model.pepa")).model)
    assert (set(offered.active), set(offered.passive)) == ({"a", "tau"}, {"b", "c"})


def test_a_compositions_interface_holds_its_components():
    offered = interface(bound(wired(b=buffer(1, 1))))
    assert {"q", "b.n"} <= set(offered.keys)
    assert list(offered.active) == ["in.depart", "q.depart", "q.triggered", "b.depart"]
