"""Compositions and chains as nets, whole chains and PEPA."""

import contextlib

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from pfx.ir.binding import bind, define
from pfx.ir.diagnostics import Inapplicable, collecting
from pfx.kinds.chain.to_net import chain_to_net
from pfx.kinds.composition.library import library_chain
from pfx.kinds.composition.to_net.build import composition_to_net
from pfx.kinds.composition.to_pepa import blocks_to_pepa
from pfx.solvers.fixed_point import by_inap
from pfx.statespace.whole_chain import whole_chain
from support import bound, document
from support.builders import composition, poisson, queue
from support.compositions import (
    arcs,
    assert_same,
    assert_valid,
    buffer,
    chain,
    compositions,
    edge,
    whole_chain_measures,
)


@settings(max_examples=10)
@given(compositions())
def test_every_translation_agrees_with_the_joint_chain(model):
    expected = whole_chain_measures(model)
    whole = whole_chain(model, by_inap)
    translations = [whole, chain_to_net(whole), blocks_to_pepa(whole)]
    with collecting() as losses:
        net = composition_to_net(model, by_inap)
    translations += [] if losses else [net]
    with contextlib.suppress(Inapplicable):
        translations.append(blocks_to_pepa(model))
    for translation in translations:
        assert_valid(translation)
        assert_same(whole_chain_measures(translation), expected)


def test_pepa_keeps_the_components_of_many_into_one_with_feedback():
    parts = {"one": poisson(1), "two": poisson(4), "b": buffer(2, 6)}
    ends = [("one.depart", "b.arrive"), ("two.depart", "b.arrive", 0.5), ("b.depart", "b.arrive", 0.5)]
    pepa = blocks_to_pepa(bound(composition(parts, *ends)))
    assert len(pepa.definitions) == 5
    found = whole_chain_measures(pepa)
    assert found["mean"]["b.n"] == pytest.approx(1)  # arrivals and departures both have rate 3
    assert found["throughput"]["two.depart"] == pytest.approx(2 + 2 * 2 / 3)
    assert found["throughput"]["b.arrive"] == pytest.approx(2 + 2)


def test_pepa_declines_an_unbounded_queue():
    with pytest.raises(Inapplicable, match="not a finite chain"):
        blocks_to_pepa(bound(composition({"in": poisson(1), "q": queue(2)}, ("in.depart", "q.arrive"))))


@pytest.mark.parametrize("translate", [blocks_to_pepa, chain_to_net])
def test_an_initial_distribution_still_weighs_the_closed_classes(translate):
    model = chain(3, edge(1, 2, "up", 1), edge(2, 1, "down", 1))
    model["states"][0]["initial"], model["states"][1]["initial"] = 0.75, 0.25
    translated = translate(bound(model))
    with collecting():
        assert whole_chain_measures(translated)["mean"] == {"n": pytest.approx(0.25 * 1.5)}
    assert [caveat.kind for caveat in translated.caveats] == ["stationary_only"] * (translate is blocks_to_pepa)


def test_a_chain_with_a_counter_becomes_a_net():
    block = bound(composition({"q": queue(2, servers=2, batch=2)})).components[0]
    signals = ["arrive", "batch", "catastrophe"]
    counter = library_chain(block, signals)
    driven = counter.replace(edges=tuple(each.replace(passive=False) for each in counter.edges))
    parts = {"q": queue(2, servers=2, batch=2), **{label: poisson(1) for label in signals}}
    expected = whole_chain_measures(
        bound(composition(parts, *((f"{label}.depart", f"q.{label}") for label in signals))), 25
    )
    assert whole_chain_measures(chain_to_net(driven), 25)["mean"] == {"jobs": pytest.approx(expected["mean"]["q"])}


def test_the_hybrid_net_keeps_parameters_symbolic():
    parts = {"a": queue("mu", initial="jobs"), "b": queue(1, servers="k")}
    ends = [("a.depart", "b.arrive", "p"), ("a.depart", "a.arrive", "1 - p"), ("b.depart", "a.arrive")]
    source = document(composition(parts, *ends), mu=1, jobs=2, k=1, p=1)
    net = source.replace(model=composition_to_net(source.model, by_inap))
    found = whole_chain_measures(bind(define(net, {"mu": 2, "jobs": 3, "k": 3, "p": 0.5})))
    assert found["mean"]["b"] == pytest.approx((1 + 1 + 1 / 2) / (1 + 1 + 1 / 2 + 1 / 6))


def test_drawings_are_kept_side_by_side():
    net = {
        "kind": "gspn",
        "places": [{"name": "p", "tokens": 1, "position": {"x": 10, "y": 10}}],
        "transitions": [
            {"name": "t", "rate": 1, "inputs": arcs("p"), "outputs": arcs("p"), "position": {"x": 90, "y": 40}}
        ],
    }
    hybrid = composition_to_net(bound(composition({"a": net, "b": net})), by_inap)
    for place, transition in zip(hybrid.places, hybrid.transitions, strict=True):
        assert (transition.position.x - place.position.x, transition.position.y - place.position.y) == (80, 30)
    assert hybrid.places[1].position.x > hybrid.transitions[0].position.x


@st.composite
def nets(draw):
    """Two bounded places, with passive transitions `p`, a timed one `a`, and an immediate one `b` behind a choice."""
    rate, side = st.integers(1, 4), st.sampled_from([[], ["x"], ["y"], ["x", "y"]]).map(lambda places: arcs(*places))
    places = [{"name": "x", "capacity": 2, "tokens": draw(st.integers(0, 2))}, {"name": "y", "capacity": 1}]
    transitions = [
        *({"name": f"fill_{place}", "rate": draw(rate), "outputs": arcs(place)} for place in "xy"),
        *({"name": f"drain_{place}", "rate": draw(rate), "inputs": arcs(place)} for place in "xy"),
        {"name": "a", "rate": draw(rate), "servers": "infinite", "inputs": arcs("x"), "outputs": draw(side)},
    ]
    for index in range(draw(st.integers(1, 3))):
        weight = draw(st.sampled_from([1, 2, "#x"]))
        sides = {"inputs": draw(side), "outputs": draw(side), "inhibitors": draw(st.sampled_from([[], arcs("y")]))}
        transitions.append({"name": f"p{index}", "label": "p", "rate": 1, "weight": weight, **sides})
    places.append({"name": "choice"})
    draw(st.sampled_from(transitions[2:])).setdefault("outputs", []).append({"place": "choice"})
    transitions += [
        {"name": name, "timing": "immediate", "weight": draw(rate), "priority": 0, "inputs": arcs("choice")}
        for name in "bc"
    ]
    return {"kind": "gspn", "places": places, "transitions": transitions}


@settings(max_examples=12)
@given(
    nets(),
    nets(),
    st.dictionaries(st.sampled_from(["m.a", "m.b", "n.a", "n.b"]), st.sampled_from("mn"), min_size=1, max_size=2),
)
def test_fused_nets_agree_with_the_joint_chain(one, other, targets):
    model = bound(composition({"m": one, "n": other}, *((source, f"{to}.p", 0.75) for source, to in targets.items())))
    with collecting() as losses:
        net = composition_to_net(model, by_inap)
    assume(not losses)
    assert_valid(net)
    assert_same(whole_chain_measures(net), whole_chain_measures(model))
