"""The embedded chain, against closed forms, GreatSPN's answers, the phase expansion and the simulator."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import pfx
from support import SAMPLES, document, net, solved, transition
from support.clocks import DENSITY, buffer, erlang, general, one_clock_nets, race

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")

FIXED = {"deterministic": 0.5}


def flat(result):
    return {(kind, key): value for kind, table in result.measures.items() for key, value in table.items()}


def exactly(model, method="embedded", **options):
    result = solved(model, **options)
    assert (result.method, result.exact) == (method, True), result.verdict
    return flat(result)


@pytest.mark.parametrize(
    ("model", "mean", "throughput"),
    [
        (buffer(FIXED), 0.666803081763, 0.972757844438),
        (buffer({"uniform": {"min": 0, "max": 1}}), 0.696993435727, 0.958698653415),
        (buffer(erlang(2, 0.5)), 0.705220061412, 0.951893551689),
        (buffer({"density": {"terms": [{"factor": 2, "decay": 2}]}}), 11 / 15, 14 / 15),
        (buffer({"rate": 2}), 11 / 15, 14 / 15),
        (buffer(FIXED, breakdowns=True), 1.507515848134, 0.768396643394),
    ],
)
def test_a_buffer_has_greatspns_answers(model, mean, throughput):
    found = exactly(model)
    assert found["mean", "q"] == pytest.approx(mean, rel=1e-10)
    assert [found["throughput", key] for key in ("arrive", "serve")] == pytest.approx([throughput] * 2, rel=1e-10)


@pytest.mark.parametrize(
    ("time", "law"),
    [
        ({"normal": {"mean": 1, "deviation": 2}}, stats.truncnorm(-0.5, math.inf, 1, 2)),
        ({"normal": {"mean": 3, "deviation": 1e-3}}, stats.norm(3, 1e-3)),
        ({"lognormal": {"mu": 0.2, "sigma": 1.5}}, stats.lognorm(1.5, scale=math.exp(0.2))),
        ({"weibull": {"shape": 0.4, "scale": 2}}, stats.weibull_min(0.4, scale=2)),
        ({"pareto": {"shape": 1.2, "scale": 0.3}}, stats.pareto(1.2, scale=0.3)),
        ({"gamma": {"shape": 0.3, "scale": 2}}, stats.gamma(0.3, scale=2)),
    ],
)
def test_a_race_is_won_as_the_laplace_transform_says(time, law):
    """The clock wins with probability p = E[exp(−rT)], and a round takes (1 − p) / r + 1."""
    wins = integrate.quad(lambda u: math.exp(-0.7 * law.ppf(u)), 0, 1, epsabs=1e-10, epsrel=1e-10)[0]
    assert exactly(race(time, 0.7))["throughput", "clock"] == pytest.approx(wins / ((1 - wins) / 0.7 + 1), rel=1e-7)


def test_a_race_with_a_whole_number_of_seconds():
    wins = math.exp(2 * (math.exp(-0.7) - 1))
    assert exactly(race({"poisson": 2}, 0.7))["throughput", "clock"] == pytest.approx(wins / ((1 - wins) / 0.7 + 1))


@pytest.mark.parametrize(
    ("time", "mean"),
    [({"pareto": {"shape": 1.1, "scale": 1}}, 11), ({"student_t": 2}, math.sqrt(2)), ({"deterministic": 1e9}, 1e9)],
)
def test_a_long_time_keeps_its_mean_while_other_tokens_move(time, mean):
    parts = [general("work", time, "a", "b"), ("rest", 1, "b", "a"), ("flip", 3, "c", "d"), ("flop", 1, "d", "c")]
    found = exactly(net({"a": 1, "b": 0, "c": 1, "d": 0}, *parts))
    assert [found["mean", "b"], found["mean", "c"]] == pytest.approx([1 / (1 + mean), 0.25], rel=1e-9)


def test_a_rare_failure_between_inspections_beside_fast_moves():
    """A failure waits for the next inspection, so the unit is up for a share (1 − exp(−λd)) / λd of the time."""
    inspect = general("inspect", {"deterministic": 1e5}, {"down": "#down"}, {"up": "#down"})
    parts = [inspect, ("fail", 1e-6, "up", "down"), ("flip", 3e4, "c", "d"), ("flop", 1e4, "d", "c")]
    found = exactly(net({"up": 1, "down": 0, "c": 1, "d": 0}, *parts))
    assert found["mean", "up"] == pytest.approx(-math.expm1(-0.1) / 0.1, rel=1e-10)


def test_a_tiny_probability_keeps_its_digits():
    full = [{"name": "full", "kind": "probability", "value": "#free == 0"}]
    model = buffer(erlang(3, 0.05), room=25, measures=full)
    expected = flat(solved(model, "ctmc"))["probability", "full"]
    assert expected < 1e-30
    assert exactly(model)["probability", "full"] == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(("time", "square"), [(FIXED, 0.25), ({"uniform": {"min": 0, "max": 1}}, 1 / 3)])
def test_an_unbounded_queue_is_cut_and_obeys_pollaczek_and_khinchine(time, square):
    found = exactly(buffer(time, room=None, rate=1.8))
    assert found["mean", "q"] == pytest.approx(0.9 + 1.8**2 * square / (2 * 0.1), rel=1e-8)


def test_no_cut_is_trusted_behind_a_heavy_tail_or_rates_that_keep_changing():
    with pytest.raises(pfx.NoAnswer, match="heavy tail"):
        solved(buffer({"pareto": {"shape": 1.5, "scale": 0.01}}, room=None), "embedded")
    result = solved(buffer(FIXED, room=None, rate="0.1 + #q * #q / 100000"), "embedded")
    assert not result.exact
    assert "stability was not shown" in result.verdict


def test_an_overloaded_queue_is_unstable():
    with pytest.raises(pfx.Unstable):
        solved(buffer(FIXED, room=None, rate=2.5))


def test_several_endings_are_weighted_by_their_chances():
    parts = [general("clock", FIXED, "a", "b"), ("rival", 2, "a", "c"), general("tick", FIXED, "c", "c")]
    found = exactly(net({"a": 1, "b": 0, "c": 0}, *parts))
    assert [found["mean", "b"], found["throughput", "tick"]] == pytest.approx([math.exp(-1), 2 * (1 - math.exp(-1))])


def test_a_way_out_that_is_too_rare_to_compute_is_not_ignored():
    """Each poke restarts the clock, which ends once in exp(900) tries."""
    pokes = ("poke", 900, "a", "a c"), transition("calm", "c", timing="immediate")
    ends = [transition(f"to_{end}", "b", end, timing="immediate") for end in "de"]
    clock = general("give_up", {"deterministic": 1}, "a", "b", "c")
    model = net({"a": 1, "b": 0, "c": 0, "d": 0, "e": 0}, clock, *pokes, *ends)
    with pytest.raises(pfx.NoAnswer, match="too unlikely"):
        solved(model, "embedded")


def test_a_time_of_zero_waits_for_the_immediate_transitions():
    parts = [general("zero", {"deterministic": 0}, "b", "a", priority=9), ("go", 2, "a", "b")]
    found = exactly(net({"a": 1, "b": 0}, *parts, transition("now", "b", "a", timing="immediate")))
    assert (found["throughput", "zero"], found["throughput", "now"]) == (0, 2)


def test_the_sample_gives_up_the_share_of_requests_that_outlast_the_limit():
    found = exactly(SAMPLES / "server-timeout.pfx.yaml")
    share = 0.9 * math.exp(-5) + 0.1 * math.exp(-0.2)
    assert found["throughput", "timeout"] / found["throughput", "arrive"] == pytest.approx(share, rel=1e-10)


def two_loops(first, second):
    clocks = general("one", first, "a", "b"), general("two", second, "c", "d")
    return net({"a": 1, "b": 0, "c": 1, "d": 0}, *clocks, ("ba", 1, "b", "a"), ("dc", 1, "d", "c"))


MIXTURE = {"initial": [0.25, 0.75], "generator": [[-1, 0.5], [0.5, -1]]}


@pytest.mark.parametrize(
    ("first", "second", "method"),
    [
        (FIXED, erlang(4, 2), "embedded"),
        (FIXED, MIXTURE, "embedded"),
        (FIXED, {"rates": [1, 0.5], "continue": [0.5]}, "embedded"),
        (erlang(3, 0.5), erlang(4, 2), "ctmc"),
    ],
)
def test_clocks_may_overlap_where_phases_replace_them(first, second, method):
    found = exactly(two_loops(first, second), method)
    assert [found["mean", "a"], found["mean", "c"], found["throughput", "two"]] == pytest.approx([1 / 3, 2 / 3, 1 / 3])
    assert {key for kind, key in found if kind == "mean"} == set("abcd")


def test_two_fixed_clocks_at_once_are_named():
    with pytest.raises(pfx.NoAnswer, match=r"'one' and 'two' are both enabled in the marking \(a=1, c=1\)"):
        solved(two_loops(FIXED, FIXED), "embedded")


@pytest.mark.parametrize(
    "analysis",
    [
        lambda model: pfx.solve(model, "ctmc"),
        lambda model: pfx.transient(model, [1]),
        lambda model: pfx.passage(model, "back", "clock"),
        pfx.lower,
        pfx.reduce,
        pfx.reverse,
    ],
)
def test_what_needs_a_markov_chain_refuses_a_fixed_time_by_name(analysis):
    with pytest.raises(pfx.NoAnswer, match="general transitions, which transition 'clock' uses"):
        analysis(document(race(FIXED, 1)))


def test_transients_and_passages_expand_phases():
    once = document(net({"a": 1, "b": 0}, general("clock", erlang(3, 1.5), "a", "b")))
    assert pfx.transient(once, [1]).measures["mean"]["b"] == pytest.approx([stats.gamma(3, scale=0.5).cdf(1)])
    passage = pfx.passage(document(race(erlang(3, 1.5), 0)), "back", "clock", at=[1])
    assert passage.cdf == pytest.approx([stats.gamma(3, scale=0.5).cdf(1)])


def test_queries_expand_phases_but_count_no_moves():
    once = document(net({"a": 1, "b": 0}, general("clock", erlang(3, 1.5), "a", "b")))
    (found,) = pfx.query(once, "P=? [ F<=1 b > 0 ]").values.values()
    assert found == pytest.approx(stats.gamma(3, scale=0.5).cdf(1))
    with pytest.raises(pfx.NoAnswer, match="X has no meaning"):
        pfx.query(once, "P=? [ X b > 0 ]")


MEANS = st.sampled_from([0.2, 1, 2.5])
ERLANGS = st.builds(erlang, st.integers(1, 4), MEANS)


EXAMPLES = [4, pytest.param(40, marks=pytest.mark.thorough)]


@pytest.mark.parametrize("examples", EXAMPLES)
@pytest.mark.parametrize("lists_moves", [True, False])
def test_the_embedded_chain_agrees_with_the_phases_of_erlang_times(lists_moves, examples, monkeypatch):
    if not lists_moves:
        monkeypatch.setattr("pfx.solvers.embedded.chain._FIRST_TRY", 0)

    @settings(max_examples=examples)
    @given(one_clock_nets(ERLANGS))
    def agrees(model):
        result = solved(model, "embedded")
        assert result.exact
        assert result.details["solver"].startswith("GMRES") != lists_moves
        assert flat(result) == pytest.approx(flat(solved(model, "ctmc")), rel=1e-9, abs=1e-13)

    agrees()


TIMES = ERLANGS | st.sampled_from([FIXED, {"uniform": {"min": 0.5, "max": 2}}, {"density": DENSITY}])


@pytest.mark.thorough
@settings(max_examples=15)
@given(one_clock_nets(TIMES))
def test_the_embedded_chain_agrees_with_the_simulator(model):
    estimate = solved(model, "simulate", precision=0.03)
    for (kind, key), value in exactly(model).items():
        low, high = estimate.intervals[kind][key]
        assert estimate.measures[kind][key] == pytest.approx(value, abs=1.5 * (high - low) + 1e-9), (kind, key)


@pytest.mark.thorough
def test_two_fixed_clocks_at_once_are_simulated():
    result = solved(two_loops(FIXED, {"deterministic": 2}))
    assert (result.method, result.exact) == ("simulate", False)
    assert [result.measures["mean"][place] for place in "ac"] == pytest.approx([1 / 3, 2 / 3], rel=0.02)
