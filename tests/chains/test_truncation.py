"""Unbounded models under the whole-chain method."""

import re

import numpy as np
import pytest
from pytest import approx

import pfx
from pfx.ir.diagnostics import LimitExceeded, NoAnswer, Unstable
from pfx.ir.limits import Limits
from pfx.statespace.explore.growth import count_states
from pfx.statespace.prepare import prepare
from support import bound, document, net
from support.chains import measures, result_and_warnings, timed


def tandem(arrival, *services, **more):
    queues = "abcd"[: len(services)]
    moves = [timed(f"serve_{q}", services[i], q, queues[i + 1 : i + 2]) for i, q in enumerate(queues)]
    return bound(net(dict.fromkeys(queues, 0), timed("arrive", arrival, "", "a"), *moves, **more))


@pytest.mark.parametrize("load", [0.1, 0.995])
def test_one_queue(load):
    result, warnings = result_and_warnings(tandem(load, 1))
    assert result.exact and not warnings
    assert result.measures["mean"]["a"] == approx(load / (1 - load), 1e-9)
    assert load ** result.details["cut"]["a"] == approx(result.details["lost_mass"], rel=1e-3, abs=0)


def test_each_variable_gets_its_own_cut():
    result, _ = result_and_warnings(tandem(0.8, 8, 1))
    assert result.measures["mean"] == approx({"a": 1 / 9, "b": 4}, 1e-9)
    assert result.details["cut"]["a"] < result.details["cut"]["b"]


def test_a_tail_probability_is_right_in_its_own_digits():
    model = tandem(0.5, 1, measures=[{"name": "long", "kind": "probability", "value": "#a >= 100"}])
    assert measures(model)["probability"]["long"] == approx(0.5**100, rel=1e-9, abs=0)


def test_infinite_servers_are_stable_however_far_out_the_mass_lies():
    model = bound(net({"a": 0}, timed("in", 3000, "", "a"), timed("out", 1, "a", servers="infinite")))
    assert measures(model)["mean"]["a"] == approx(3000, 1e-9)


def test_a_finite_model_that_drifts_to_a_hidden_bound_is_not_cut():
    result, _ = result_and_warnings(
        bound(net({"a": 0}, timed("in", "if(#a * #a < 25e6, 2, 0)", "", "a"), timed("out", 1, "a")))
    )
    assert "cut" not in result.details
    assert result.measures["mean"]["a"] == approx(4999, 1e-9)


def test_a_rare_fate_past_the_first_cut_is_found():
    fail = timed("fail", 1, "up", guard="#a > 80")
    model = bound(net({"a": 0, "up": 1}, timed("in", 1, "", "a"), timed("out", 4, "a"), fail))
    assert measures(model)["mean"] == approx({"a": 1 / 3, "up": 0}, 1e-9)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (tandem(1.05, 1), "a"),
        (tandem(1, 3, 0.5), "b"),
        (bound(net({"a": 0}, timed("in", 1, "", "a"))), "a"),
        (bound(net({"a": 0}, timed("in", 1, "", "a", guard="#a != -1"), timed("never", 1e-30, "a"))), "a"),
    ],
)
def test_an_overloaded_variable_is_named(model, name):
    with pytest.raises(Unstable, match=f"'{name}' grows without end"):
        result_and_warnings(model)


def test_a_counter_that_rises_only_seldom_has_no_steady_state():
    moves = timed("in", 1, "", "a"), timed("out", 10, "a"), timed("count", 1, "", "b", guard="#a > 25")
    with pytest.raises(NoAnswer, match="'b'"):
        result_and_warnings(bound(net({"a": 0, "b": 0}, *moves)))


def test_a_critical_queue_is_refused():
    with Limits(states=3000).applied(), pytest.raises(LimitExceeded, match="--max-states"):
        result_and_warnings(tandem(1, 1))


def test_a_population_that_may_escape_is_not_taken_to_die_out():
    def branching(births):
        return bound(net({"a": 1}, timed("birth", f"{births} * #a", "a", "a a"), timed("death", "#a", "a")))

    assert measures(branching(0.5))["mean"]["a"] == 0
    with Limits(states=3000).applied(), pytest.raises(NoAnswer):
        result_and_warnings(branching(2))


def test_the_state_limit_makes_a_small_loss_approximate():
    with Limits(states=1200).applied():
        result, _ = result_and_warnings(tandem(0.99, 1))
    assert not result.exact
    assert 1e-9 < result.details["lost_mass"] < 1e-3
    assert result.measures["mean"]["a"] == approx(99, 1e-2)


def fed(arrivals, **service):
    return bound(net({"a": 0}, timed("in", arrivals, "", "a"), timed("out", service.pop("rate", 3), "a", **service)))


@pytest.mark.parametrize("method", ["ctmc", "inap"])
def test_a_queue_that_runs_away_only_far_past_the_cut_has_no_steady_state(method):
    with pytest.raises(Unstable, match="'a' grows without end once it passes"):
        pfx.solve(document(fed("1 + 0.01 * #a")), method)


@pytest.mark.parametrize("method", ["ctmc", "inap"])
def test_a_second_peak_past_the_cut_is_found(method):
    levels = np.arange(3000)
    arrivals = 1 + 8 * np.exp(-(((levels - 300) / 120) ** 2))
    weights = np.exp(np.append(0, np.cumsum(np.log(arrivals / 3)))[:-1])
    result = pfx.solve(document(fed("1 + 8 * exp(-(((#a - 300) / 120) ^ 2))")), method)
    assert result.exact
    assert result.measures["mean"]["a"] == approx(weights @ levels / weights.sum(), 1e-9)
    assert result.measures["mean"]["a"] > 300


@pytest.mark.parametrize("method", ["ctmc", "inap"])
def test_a_crowd_at_infinite_servers_is_not_taken_for_an_overload(method):
    result = pfx.solve(document(fed(30_000, rate=1, servers="infinite")), method)
    assert result.measures["mean"]["a"] == approx(30_000, 1e-9)


def test_a_queue_behind_a_finite_buffer_is_seen_to_be_infinite():
    moves = timed("arrive", 1, "", "a"), timed("pass", 2, "a", "b"), timed("serve", 3, "b")
    model = bound(net({"a": 0, "b": 0}, *moves, capacities={"a": 3}))
    with Limits(states=10_000).applied(), pytest.raises(LimitExceeded, match="'b' can grow without end"):
        count_states(prepare(model)[1])


def test_places_that_feed_each_others_growth_are_refused_far_short_of_the_limit():
    moves = timed("split", 1, "a", "b b", servers="infinite"), timed("back", 2, "b", "a", servers="infinite")
    with Limits(states=10**6).applied(), pytest.raises(NoAnswer, match=r"unstable|without end") as refusal:
        result_and_warnings(bound(net({"a": 1, "b": 0}, *moves)))
    assert all(int(count.replace(",", "")) < 200_000 for count in re.findall(r"([\d,]+) states\)", str(refusal.value)))
