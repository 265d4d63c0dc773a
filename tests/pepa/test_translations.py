import pytest

from pfx.ir.base import Measure
from pfx.ir.diagnostics import Inapplicable, InvalidModel
from pfx.ir.expr import parse
from pfx.kinds.pepa.separable import separate
from pfx.kinds.pepa.split import split_pepa
from pfx.kinds.pepa.to_net import pepa_to_net
from support import SAMPLES, pfx_command
from support.pepa import assert_measures, ctmc_measures, model, read, translated

SOURCE = "S = (a, 2).S;"
QUEUE = "Q(n) = (a, infty).Q(n + 1) + [n > 0] (d, 3).Q(n - 1);"
SERVER = "R = (a, infty).(d, 3).R;"


@pytest.mark.parametrize(
    ("system", "blocks", "connections"),
    [
        ("S <a> Q(0)", 2, [("S.a", "Q.a", 1)]),
        ("(S <> S) <a> Q(0)", 3, [("S.a", "Q.a", 1), ("S_2.a", "Q.a", 1)]),
        ("(S <a> Q(0))/{a} <> (S <a> R)", 4, [("S_2.a", "R.a", 1), ("S.a", "Q.a", 1)]),
        ("S <a> (Q(0) <> Q(0))", 3, [("S.a", "Q.a", 0.5), ("S.a", "Q_2.a", 0.5)]),
        ("S <a> (Q(0) <> R)", 2, [("S.a", "Q.a", 1)]),
        ("S <a> Q(0) <a> R", 2, [("S.a", "Q.a", 1)]),
        ("S <a> S", 1, []),
        ("S <a, d> Q(0)", 2, [("S.a", "Q.a", 1)]),
    ],
)
def test_blocks_and_connections(system, blocks, connections):
    composition = split_pepa(model(SOURCE + QUEUE + SERVER + system))
    assert len(composition.components) == blocks
    assert [(link.source, link.target, link.probability) for link in composition.connections] == connections


def test_rcat_is_found_in_the_sample():
    result = pfx_command("solve", SAMPLES / "two-stage-line.pepa", "--json").json
    assert (result["method"], result["exact"]) == ("inap", True)
    assert_measures(result["measures"], {"mean": {"Saw.n": 2, "Drills.n": 1.6 / (1 - 0.8**2)}})  # M/M/1 and M/M/2


def test_a_net_has_plain_rates_and_arcs_where_it_can():
    text = "r = 2; k = 3; P = (t, r).(a, r).P; Q(n) = [n < 4] (a, infty).Q(n + 1) + [n > 0] (d, 3).Q(n - 1);"
    net = pepa_to_net(read(text + "P[k] <a> Q(0)").model)
    assert [(place.tokens, place.capacity) for place in net.places] == [(parse("k"), None), (0, None), (0, 4)]
    think, arrive, depart = net.transitions
    assert [(one.label, one.rate, one.servers, one.guard) for one in net.transitions] == [
        ("t", parse("r"), "infinite", None),
        ("a", parse("r"), "infinite", None),
        ("d", 3, 1, None),
    ]
    assert [(arc.place, arc.multiplicity) for arc in (*arrive.inhibitors, *depart.inputs)] == [("Q_n", 4), ("Q_n", 1)]
    assert not think.inhibitors


@pytest.mark.usefixtures("short_pepa_search")
def test_a_component_keeps_its_passive_actions_in_a_net():
    net = pepa_to_net(model(QUEUE + "Q(0)"))
    assert [(one.label, one.timing) for one in net.transitions] == [("a", "passive"), ("d", "timed")]
    with pytest.raises(InvalidModel, match="passive action 'a' has no active partner"):
        pepa_to_net(model(QUEUE + "Q(0)"), passive_ok=False)


def with_measures(text, *measures):
    document = read(text)
    return document.replace(model=document.model.replace(measures=measures))


@pytest.mark.parametrize("translate", [split_pepa, pepa_to_net])
def test_named_measures_are_carried(translate):
    free = Measure(name="free", kind="probability", value="enabled(a)")
    wait = Measure(name="wait", kind="response_time", value="1 - #R", labels=("d",))
    found = ctmc_measures(translated(with_measures(SOURCE + SERVER + "S <a> R", free, wait), translate))
    assert_measures(found, {"probability": {"free": 0.6}, "response_time": {"wait": 1 / 3}})


GATEWAYS = """
A(n) = [n < 3] (toA, infty).A(n + 1) + [n == 3] (toA, infty).A(n) + [n > 0] (byA, infty).A(n - 1) + (fail, infty).A(0);
B(n) = [n < 2] (toB, infty).B(n + 1) + [n > 0] (byB, 2).B(n - 1);
Up = (toA, 1).Up + (toB, 2).Up + (byA, 3).Up + (byB, infty).Up + (fail, 0.5).Down;
Down = (toA, 3).Down + (repair, 1).Up;
"""
BRACKETINGS = [
    "(A(0) || B(0)) <toA, byA, fail, toB, byB> Up",
    "(A(0) <toA, byA, fail> Up) <toB, byB> B(0)",
    "A(0) <*> (B(0) <*> Up)",
]


@pytest.mark.parametrize("system", BRACKETINGS)
def test_the_scheduler_is_found_however_it_is_bracketed(system):
    wait = Measure(name="wait", kind="response_time", value="(#A.n + #B.n) / 2", labels=("byA", "byB"))
    whole = with_measures(GATEWAYS + system, wait).model
    separation = separate(whole)
    assert separation.scheduler == ("Up",)
    assert sorted(part.components for part in separation.submodels) == [("A",), ("B",)]
    assert_measures(
        separation.combine([ctmc_measures(part.model) for part in separation.submodels]), ctmc_measures(whole)
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("[n > 0] (fail, infty)", "'A' can block action 'fail'"),
        ("(fail, 1 / (n + 1))", "'A' can block or slow action 'fail'"),
    ],
)
def test_a_queue_that_affects_the_scheduler_is_named(change, words):
    with pytest.raises(Inapplicable, match=words):
        separate(model(GATEWAYS.replace("(fail, infty)", change) + BRACKETINGS[0]))


def test_a_measure_across_submodels_is_refused():
    both = Measure(name="both", kind="probability", value="#A.n > 0 && #B.n > 0")
    with pytest.raises(Inapplicable, match="'both' needs the joint distribution"):
        separate(with_measures(GATEWAYS + BRACKETINGS[0], both).model)
