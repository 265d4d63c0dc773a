"""Random models: INAP beside the joint chain and the product-form solver, and before and after `lower`."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pfx
from pfx.ir.diagnostics import Inapplicable, collecting
from pfx.solvers.inap.lower import lower
from support import SAMPLES
from support.blocks import (
    assert_same_measures,
    by_inap,
    closed_composition,
    finite_composition,
    joint,
    level_chain,
    signalled_queues,
    valid,
)
from support.networks import by_formula, closed_networks, route

DRAWS = [(finite_composition, 16), (closed_composition, 4), (signalled_queues, 3), (level_chain, 4)]


def lowered(model):
    with collecting():
        return lower(valid(model)).model_dump(mode="json")


@pytest.mark.parametrize(("draw", "count"), DRAWS)
def test_whenever_inap_says_exact_the_joint_chain_agrees(draw, count):
    exact = 0
    for seed in range(count):
        with suppress(Inapplicable):
            if (result := by_inap(draw(seed))).exact:
                assert_same_measures(result, joint(draw(seed)))
                exact += 1
    assert exact >= count / 2


@pytest.mark.parametrize(("draw", "count"), [(finite_composition, 8), (closed_composition, 2), (signalled_queues, 6)])
def test_the_unit_of_time_changes_no_verdict(draw, count):
    for seed in range(30, 30 + count):
        with suppress(Inapplicable):
            slow, fast = by_inap(draw(seed, 1e-10)), by_inap(draw(seed, 1e10))
            assert slow.exact == fast.exact
            assert slow.measures["mean"] == pytest.approx(fast.measures["mean"], rel=1e-7, abs=1e-12)


@st.composite
def mixed_networks(draw):
    """A closed network, and perhaps an open class that passes through its first two stations."""
    model = draw(closed_networks(extended=True))
    if draw(st.booleans()):
        model["classes"].append({"name": "open"})
        for part in model["stations"][:2]:
            part["service"]["open"] = part["service"]["a"]
        model["arrivals"] = [{"station": "s0", "class": "open", "rate": 0.02}]
        model["routes"] += [route("s0", "s1", "open", 0.5), route("s1", "s0", "open", 0.25)]
    return model


@settings(max_examples=12)
@given(mixed_networks())
def test_product_form_networks_agree_through_their_blocks(model):
    expected = by_formula(model)
    result = by_inap(model)
    assert result.exact
    assert_same_measures(result, expected)


@pytest.mark.parametrize("draw", [closed_composition, signalled_queues])
def test_lowered_compositions_give_the_same_result(draw):
    for seed in (1, 2):
        assert_same_measures(by_inap(draw(seed)), by_inap(lowered(draw(seed))))


@pytest.mark.parametrize(
    "name", ["shop.pfx.json", "time-sharing.pfx.json", "two-stage-line.pepa", "bounded-buffer.pipe.xml"]
)
def test_a_saved_lowered_sample_gives_the_same_result(name, tmp_path):
    with collecting():
        pfx.save(pfx.lower(SAMPLES / name), tmp_path / "blocks.pfx.json")
        before, after = pfx.solve(SAMPLES / name, "inap"), pfx.solve(tmp_path / "blocks.pfx.json", "inap")
    assert before.exact == after.exact
    assert_same_measures(before, after)


@pytest.mark.parametrize("service", [{"rate": 3}, {"rates": [6, 3], "continue": [0.5]}])
def test_an_open_station_is_lowered_to_a_chain_with_a_counter(service):
    model = {
        "kind": "queueing_network",
        "classes": [{"name": "job"}],
        "stations": [{"name": name, "discipline": "fcfs", "servers": 2, "service": {"job": service}} for name in "ab"],
        "arrivals": [{"station": "a", "class": "job", "rate": 2}],
        "routes": [route("a", "b"), route("b", "a", probability=0.5)],
    }
    blocks = lowered(model)
    assert all(part["model"]["kind"] == "chain" and part["model"]["counter"] for part in blocks["components"])
    assert_same_measures(by_inap(blocks), by_inap(model))
