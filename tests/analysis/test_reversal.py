"""Time reversal, against closed forms, the joint chain, and itself."""

import numpy as np
import pytest

import pfx
from support import SAMPLES, document, mm1, pfx_command, saved
from support.analysis import assert_same_measures, chain, composition, pepa
from support.builders import poisson, queue

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")


def rates_of(model):
    return {(e.label, e.passive, e.step, e.min_level): e.rate for e in model.edges if e.rate}


def queues(*connections, **more):
    parts = {"in": poisson(1), "a": queue(4), "b": queue(5)}
    return composition(parts | more, ("in.depart", "a.arrive"), *connections)


def test_a_cycle_runs_backwards():
    model = chain([("a", "b", 1, "x"), ("b", "c", 2, "y"), ("c", "a", 4, "z"), ("a", "a", 7, "w")])
    found = pfx.reverse(model)
    edges = {(e.source, e.target, e.label): e.rate for e in found.model.model.edges}
    assert edges == {("s0", "s2", "z"): 1, ("s2", "s1", "y"): 4, ("s1", "s0", "x"): 2, ("s0", "s0", "w"): 7}
    assert (found.form, found.reversible) == ("chain", False)


def test_a_birth_and_death_chain_is_reversible_however_unlikely_its_states():
    edges = [edge for n in range(60) for edge in [(f"{n}", f"{n + 1}", 1e-9, "up"), (f"{n + 1}", f"{n}", 1, "down")]]
    found = pfx.reverse(chain(edges))
    assert found.reversible
    assert {(edge.label, edge.rate) for edge in found.model.model.edges} == {("down", 1e-9), ("up", 1)}


def test_transient_states_are_dropped_and_closed_classes_keep_their_weights():
    edges = [("s", "a", 1, "go"), ("s", "b", 3, "go"), ("a", "a", 1, "x"), ("b", "c", 1, "y"), ("c", "b", 2, "y")]
    model = chain(edges, {"a": {"left": 1}})
    with pytest.warns(pfx.ModelWarning, match="only the 3 of 4 states"):
        found = pfx.reverse(model)
    assert pfx.solve(found.model).measures["mean"] == pytest.approx({"left": 0.25})


@pytest.mark.parametrize("name", ["print-room.pepa", "shared-database.pnml", "closed-ring.pfx.json"])
def test_reversing_a_finite_model_twice_gives_it_back(name):
    once = pfx.reverse(SAMPLES / name).model
    assert_same_measures(SAMPLES / name, once)
    assert pfx.compare(SAMPLES / name, pfx.reverse(once).model, strong=True).reason.startswith("their")


def test_the_tandem_swaps_active_and_passive(tmp_path):
    text = """P(n) = (e, 1.0).P(n + 1) + [n > 0] (a, 4.0).P(n - 1);
    Q(n) = (a, infty).Q(n + 1) + [n > 0] (d, 5.0).Q(n - 1);
    P(0) <a> Q(0)"""
    found = pfx.reverse(pepa(tmp_path, text))
    first, second = (rates_of(part.model) for part in found.model.model.components)
    assert first == {("a", True, 1, 0): 1, ("e", False, -1, 1): 4}
    assert second == {("d", False, 1, 0): 1, ("a", False, -1, 1): 5}
    assert [(link.source, link.target) for link in found.model.model.connections] == [("Q.a", "P.a")]
    assert (found.form, found.reversible) == ("components", False)


SIGNALS = {"s": poisson(0.5)}
COOPERATIONS = {
    "feedback": queues(("a.depart", "b.arrive", 0.6), ("b.depart", "a.arrive", 0.5), ("a.depart", "a.arrive", 0.1)),
    "negative": queues(("a.depart", "b.arrive"), ("s.depart", "b.negative"), **SIGNALS),
    "trigger": queues(("s.depart", "a.trigger"), ("a.triggered", "b.arrive", 0.7), **SIGNALS),
    "catastrophe": queues(("a.depart", "b.arrive"), ("s.depart", "b.catastrophe"), **SIGNALS),
}


@pytest.mark.parametrize("name", COOPERATIONS)
def test_reversed_components_keep_the_measures_in_their_joint_chain(name):
    found = pfx.reverse(COOPERATIONS[name])
    assert found.form == "components"
    assert_same_measures(COOPERATIONS[name], found.model, "inap" if name == "catastrophe" else "ctmc")


@pytest.mark.parametrize("name", ["feedback", "trigger"])
def test_reversing_components_twice_gives_the_same_course_in_time(name):
    model = COOPERATIONS[name]
    expected = pfx.transient(model, [0.2]).measures
    found = pfx.transient(pfx.reverse(pfx.reverse(model).model).model, [0.2]).measures
    for kind, table in expected.items():
        assert [found[kind][key][0] for key in table] == pytest.approx([values[0] for values in table.values()])


def test_a_passage_is_the_same_backwards():
    """Forwards, x is followed by y after a time at rate 2."""
    model = chain([("a", "b", 1, "x"), ("b", "c", 2, "y"), ("c", "a", 4, "z")])
    times = np.array([0.3, 1])
    assert pfx.passage(pfx.reverse(model).model, "y", "x", times).cdf == pytest.approx(-np.expm1(-2 * times))


def test_a_measure_of_what_is_enabled_keeps_its_meaning():
    model = COOPERATIONS["negative"]
    asked = pfx.Document.model_validate(
        {"model": {**model.model.model_dump(), "measures": [{"name": "busy", "value": "enabled(a.depart)"}]}}
    )
    assert pfx.solve(pfx.reverse(asked).model).measures["mean"]["busy"] == pytest.approx(1 / 4)


def test_a_single_queue_is_reversible(tmp_path):
    ran = pfx_command("reverse", saved(tmp_path, mm1()), "-o", tmp_path / "back.pfx.json", "--json")
    assert ran.json == {"form": "network", "reversible": True}
    assert "is reversible" in ran.err
    assert pfx.reverse(queues()).reversible


def test_a_network_turns_its_routes_round():
    stations = [
        {"name": "a", "discipline": "ps", "service": {"job": {"rates": [8, 10], "continue": [0.5]}}},
        {"name": "b", "discipline": "fcfs", "service": {"job": {"rate": 5}}},
    ]
    routes = [{"from": "a", "class": "job", "to": "b"}, {"from": "b", "class": "job", "to": "a", "probability": 0.25}]
    arrivals = [{"station": "a", "class": "job", "rate": 1.5}]
    parts = {"classes": [{"name": "job"}], "stations": stations, "routes": routes, "arrivals": arrivals}
    model = document({"kind": "queueing_network", **parts})
    found = pfx.reverse(model)
    turned = found.model.model
    assert [(arrival.station, arrival.rate) for arrival in turned.arrivals] == [("b", 1.5)]
    assert {(r.source, r.target): r.probability for r in turned.routes} == {("b", "a"): 1, ("a", "b"): 0.25}
    assert turned.stations[0].service["job"].initial == (0.5, 0.5)
    assert not found.reversible
    assert_same_measures(model, found.model)
    again = pfx.reverse(found.model).model.model
    assert (set(again.routes), again.arrivals) == (set(model.model.routes), model.model.arrivals)
    assert again.stations[0].service["job"].generator == ((-8, 4), (0, -10))


def test_what_has_no_reverse_says_why():
    with pytest.raises(pfx.Unstable):
        pfx.reverse(pfx.Document.model_validate(mm1(load=3)))
    bursts = chain([("s", "t", 2, None), ("t", "s", 2, "out")])
    with pytest.raises(pfx.NoAnswer, match=r"reversed rate of 'source\.out'"):
        pfx.reverse(composition({"source": bursts, "q": queue(3)}, ("source.out", "q.arrive")))
