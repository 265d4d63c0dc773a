"""Models whose answer rests on what a shortcut does not see: the far side of a cut, or more of a time than its mean."""

import math

import pytest
from pytest import approx

import pfx
from support import document, net, saved, transition

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")


def walk(tmp_path, up, down="n > 0 ? 1 : 0", reward="1", start=1):
    commands = f"[] true -> ({up}) : (n' = n + 1); [] true -> ({down}) : (n' = n - 1);"
    text = f"ctmc module m n : int init {start}; {commands} endmodule rewards true : {reward}; endrewards"
    return saved(tmp_path, text, "walk.prism")


def asked(model, text):
    (answer,) = pfx.query(model, text).answers.values()
    return answer


def test_the_time_to_empty_counts_a_rare_and_long_overload(tmp_path):
    time = 1 / 0.9  # to step down from level n, by T(n) = 1 + λ(n) T(n + 1)
    for n in range(159, 0, -1):
        time = 1 + (9 if n >= 40 else 0.1) * time
    found = asked(walk(tmp_path, "n >= 40 & n < 160 ? 9 : 0.1"), "T=? [ F n = 0 ]")
    assert found.exact and found.value == approx(time, rel=1e-8)


@pytest.mark.parametrize("reward", ["pow(20.0, n)", "pow(1.05, n * n)", "1 + 1e-30 * pow(20.0, n)"])
def test_an_infinite_total_is_not_given_as_an_exact_number(tmp_path, reward):
    assert not asked(walk(tmp_path, 0.1, reward=reward), "R=? [ F n = 0 ]").exact


def test_a_steep_reward_with_a_finite_total_stays_exact(tmp_path):
    found = asked(walk(tmp_path, 0.1, reward="pow(2.0, n)"), "R=? [ F n = 0 ]")
    assert found.exact and found.value == approx(2 / (1 - 0.2), rel=1e-8)  # the time at n is 0.1 ** (n - 1)


def test_a_reward_at_a_time_whose_weight_lies_past_the_cut(tmp_path):
    found = asked(walk(tmp_path, 1, 0, "1 + 1e-45 * pow(20.0, n)", start=0), "R=? [ I=5 ]")
    assert not found.exact or found.value == approx(1 + 1e-45 * math.exp(19 * 5), rel=1e-8)


@pytest.mark.parametrize("method", ["ctmc", "inap"])
def test_a_variable_that_seldom_goes_negative_and_then_drifts_away(tmp_path, method):
    model = walk(tmp_path, "n < -10 ? 1 : n < 0 ? 1000 : 0.5", "n < -10 ? 1.001 : 1", start=0)
    with pytest.raises(pfx.NoAnswer), pfx.Limits(states=5000).applied():
        pfx.solve(model, method=method, exact=True)


@pytest.mark.parametrize("nodes", [["cpu", "disk"], ["disk", "cpu"]])
def test_more_than_the_mean_of_a_time_matters_at_every_station_of_a_region(nodes):
    model = pfx.Network()
    model.station("cpu", "ps", service={"deterministic": 1})
    model.station("disk", rate=1)
    model.add("region", "pool", nodes=nodes, capacity=2, when_full="wait")
    model.arrivals("cpu", rate=0.1)
    model.route("cpu", "disk")
    with pytest.raises(pfx.NoAnswer):
        pfx.solve(model, method="ctmc", exact=True)


def branching(weight, rate=1):
    """Each firing of `go` starts a random walk in no time, which ends at 0."""
    return document(
        net(
            {"idle": 1, "busy": 0, "n": 0},
            transition("go", "idle", "busy n", rate=rate),
            transition("up", "busy n", "busy n n", timing="immediate", weight=weight),
            transition("down", "busy n", "busy", timing="immediate"),
            transition("end", "busy", "idle", rate=1),
        )
    )


@pytest.mark.parametrize("rate", [1, 1e-15])
def test_immediates_that_may_never_end_are_a_timeless_trap(rate):
    with pytest.raises(pfx.InvalidModel, match=r"timeless trap.*probability 0\.75 it never does.*'up'"):
        pfx.solve(branching(4, rate), method="ctmc")  # the gambler's ruin: 1 - 1/4


def test_immediates_that_surely_end_are_no_trap():
    found = pfx.solve(branching(0.5), method="ctmc", exact=True).measures["throughput"]
    assert found["down"] == approx(found["go"] / (1 - 0.5), rel=1e-8)


def test_a_mean_time_through_a_rare_phase_that_lasts_long(tmp_path):
    text = """ctmc module m n : int init 0; phase : [0..2];
        [] phase = 0 -> 1 : (phase' = 1) + 1e-15 : (phase' = 2);
        [] phase = 2 -> 1 : (n' = n + 1) + 1e-10 : (phase' = 1) & (n' = 0); endmodule"""
    found = asked(saved(tmp_path, text, "phase.prism"), "T=? [ F phase = 1 ]")
    assert not found.exact or found.value == approx(1 + 1e-15 / 1e-10, rel=1e-8)


def ring(jobs, think):
    model = pfx.Network()
    model.job_class("job", population=jobs, start="think")
    model.station("think", "is", service=think)
    model.station("cpu", "ps", service={"deterministic": 1})
    model.route("think", "cpu", "think")
    return model


@pytest.mark.parametrize("method", ["product-form", "ctmc"])
def test_closed_jobs_with_only_fixed_times_stay_in_step(method):
    """Two such jobs think for 1 and share the CPU for 2, so the throughput is 2/3 and not product form's 4/5."""
    with pytest.raises(pfx.NoAnswer):
        pfx.solve(ring(2, {"deterministic": 1}), method=method, exact=True)
    for model, expected in (ring(1, {"deterministic": 1}), 1 / 2), (ring(2, {"uniform": {"min": 0, "max": 2}}), 4 / 5):
        assert pfx.solve(model, method=method, exact=True).measures["throughput"]["cpu"] == approx(expected)


@pytest.mark.parametrize(("measure", "factor"), [("cpu >= 70", 1), ("max(cpu - 69, 0)", 1 / 0.9), ("cpu == 70", 0.9)])
def test_a_rare_event_under_arrivals_that_depend_on_the_population(measure, factor):
    model = pfx.Network()
    model.station("cpu", rate=1)
    model.arrivals("cpu", rate="0.1 + 0.1 * (#cpu < 2)")
    found = pfx.solve(model, method="product-form", measures={"asked": measure}, exact=True).measures
    tail = 0.04 * 0.1**68 / 0.9 / (1 + 0.2 + 0.04 / 0.9)
    assert (found["mean"] | found.get("probability", {}))["asked"] == approx(factor * tail, rel=1e-8, abs=0)


def test_a_service_that_is_very_long_on_rare_occasions():
    """By Pollaczek and Khinchine it adds 2.5e-8 to the mean, though a cut sees only 2e-13 of probability."""
    time = {"density": {"impulses": [{"at": 1}, {"at": 1e6, "probability": 1e-18}]}}
    moves = transition("arrive", "", "n", rate=0.2), transition("serve", "n", timing="general", time=time)
    with pytest.raises(pfx.NoAnswer, match="very long on rare occasions"):
        pfx.solve(document(net({"n": 0}, *moves)), method="embedded")
