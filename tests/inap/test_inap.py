"""INAP against published figures and closed forms."""

import math

import pytest

import pfx
from pfx.ir.diagnostics import Inapplicable, NoAnswer, Unstable, collecting
from pfx.ir.limits import Limits
from pfx.solvers.inap.structure import structure
from support import SAMPLES, net
from support.blocks import assert_same_measures, by_inap, chain, edge, joint, pepa, valid
from support.builders import composition, poisson, queue
from support.networks import network, route, station

FAMILY = "Q(n) = (come, {}).Q(n + 1) + [n > 0] (go, {}).Q(n - 1); Q(0)"
TANDEM = {"source": poisson(1), "a": queue(2), "b": queue(4)}, ("source.depart", "a.arrive"), ("a.depart", "b.arrive")
RING = (
    {"a": queue(1, initial=3), "b": queue(2), "c": queue(4)},
    *((f"{x}.depart", f"{y}.arrive") for x, y in ("ab", "bc", "ca")),
)


def kinds(result):
    return [block["kind"] for block in result.details["blocks"].values()]


@pytest.mark.parametrize("lowered", [False, True])
def test_the_g_network_has_its_published_loads_within_12_iterations(lowered):
    model = SAMPLES / "g-network.pfx.json"
    result = pfx.solve(pfx.lower(model) if lowered else model, "inap")
    loads = [result.details["blocks"][f"q{i}"]["load"] for i in range(1, 5)]
    assert loads == pytest.approx([0.8994655, 0.8866789, 0.7447235, 0.1734745], abs=1e-7)
    assert result.exact
    assert result.iterations <= 12
    assert kinds(result)[-1] == ("hessenberg" if lowered else "closed-form")


def test_the_two_stage_queues_are_approximated_and_the_label_is_named():
    with collecting():
        result = pfx.solve(SAMPLES / "two-stage-queues" / "system.pfx.json", "inap")
    assert [result.measures["mean"][f"{q}.Q.n"] for q in ("q1", "q2")] == pytest.approx([1.46902, 1.35526], abs=1e-5)
    assert not result.exact
    assert ".depart' is not the same in every state" in result.verdict


def test_the_case_study_net_has_its_geometric_product_form():
    result = pfx.solve(SAMPLES / "case-study" / "system.pfx.json", "inap")
    means = [value for key, value in result.measures["mean"].items() if key.startswith("third.")]
    first, second, both = (mean / (1 + mean) for mean in means[:3])
    assert result.exact
    assert both == pytest.approx(1.5 * first * second / 5, rel=1e-9)
    assert means[0] + means[2] == pytest.approx(1.66735, abs=1e-5)


def single_queues(load):
    places = [{"name": "n"}]
    moves = [
        {"name": "come", "rate": load, "outputs": [{"place": "n"}]},
        {"name": "go", "rate": 1, "inputs": [{"place": "n"}]},
    ]
    yield composition({"source": poisson(load), "q": queue(1)}, ("source.depart", "q.arrive")), "q"
    yield pepa(FAMILY.format(load, 1)), "Q.n"
    yield {"kind": "gspn", "places": [*places, {"name": "idle"}], "transitions": moves}, "n"  # explored, as a QBD


@pytest.mark.parametrize(("model", "key"), [*single_queues(0.9999)])
def test_mm1_near_saturation(model, key):
    result = by_inap(model)
    assert result.exact
    assert result.measures["mean"][key] == pytest.approx(9999, rel=1e-10)


@pytest.mark.parametrize(("model", "key"), [*single_queues(1.0)])
def test_mm1_at_saturation_is_unstable(model, key):
    with pytest.raises(Unstable, match="its load is 1,"):
        by_inap(model)


def test_heavy_feedback_is_right_in_a_few_iterations():
    parts = {"source": poisson(0.00099), "a": queue(1), "b": queue(2)}
    result = by_inap(composition(parts, *TANDEM[1:], ("b.depart", "a.arrive", 0.999)))
    assert result.measures["mean"]["a"] == pytest.approx(99, rel=1e-9)
    assert result.iterations < 6


def test_only_the_overloaded_block_is_named():
    with pytest.raises(Unstable, match=r"'a' is unstable: its load is 2\.5") as raised:
        by_inap(composition(TANDEM[0] | {"source": poisson(5)}, *TANDEM[1:]))
    assert "'b'" not in str(raised.value)


def test_an_iterate_may_overload_a_block_that_the_fixed_point_does_not():
    # ρ_a = 3 / (2 + 4ρ_b) and ρ_b = 2ρ_a / 4, so ρ_a² + ρ_a = 3/2.
    result = by_inap(composition(TANDEM[0] | {"source": poisson(3)}, *TANDEM[1:], ("b.depart", "a.negative")))
    assert result.measures["utilisation"]["a"] == pytest.approx((math.sqrt(7) - 1) / 2)


def test_no_convergence_gives_no_number():
    with Limits(iterations=2).applied(), pytest.raises(NoAnswer, match="--max-iterations"):
        pfx.solve(SAMPLES / "g-network.pfx.json", "inap")


def test_a_reset_queue_has_gelenbe_and_fourneaus_load():
    parts = {"source": poisson(1), "resets": poisson(2), "q": queue(4)}
    result = by_inap(composition(parts, ("source.depart", "q.arrive"), ("resets.depart", "q.reset")))
    assert result.measures["utilisation"]["q"] == pytest.approx((1 + 2) / (4 + 2))


def test_catastrophes_make_a_queue_stable_against_its_drift():
    result = by_inap(pepa("Q(n) = (come, 4).Q(n + 1) + [n > 0] (go, 1).Q(n - 1) + (flush, 1).Q(0); Q(0)"))
    load = 3 - math.sqrt(5)
    assert result.measures["mean"]["Q.n"] == pytest.approx(load / (1 - load))
    assert kinds(result) == ["hessenberg"]


def test_a_far_threshold_is_found_from_the_guard():
    # Above level 40 the queue is overloaded, which no look at the likely levels would show.
    with pytest.raises(Unstable, match="its load is 2,"):
        by_inap(
            pepa("Q(n) = (come, 1).Q(n + 1) + [n > 0 && n < 40] (go, 9).Q(n - 1) + [n >= 40] (go, 0.5).Q(n - 1); Q(0)")
        )


def test_rates_that_never_repeat_are_truncated_without_breaking_the_conditions():
    delay = pepa("Q(n) = (come, infty).Q(n + 1) + [n > 0] (go, n / 20).Q(n - 1); Q(0)")
    links = ("source.depart", "a.come"), ("a.go", "b.arrive")
    far = {"name": "far", "kind": "probability", "value": "#a.Q.n == 70"}
    result = by_inap(composition(TANDEM[0] | {"a": delay}, *links, measures=[far]))
    assert result.exact
    assert kinds(result)[1] == "truncated"
    assert result.measures["mean"] == pytest.approx({"a.Q": 1, "a.Q.n": 20, "b": 1 / 3}, rel=1e-9)
    assert result.measures["probability"]["far"] == pytest.approx(math.exp(-20) * 20**70 / math.factorial(70), rel=1e-6)


def test_a_population_that_may_never_die_out_is_not_cut_into_one_that_does():
    branching = "Q(n) = [n > 0] (split, {} * n).Q(n + 1) + [n > 0] (die, 2 * n).Q(n - 1); Q(1)"
    assert by_inap(pepa(branching.format(1))).measures["mean"]["Q.n"] == 0
    with Limits(states=200).applied(), pytest.raises(NoAnswer):
        by_inap(pepa(branching.format(3)))


def test_a_stiff_qbd_with_a_singular_down_block():
    arrive, serve, fail, mend = 1, 4, 1e-6, 1e-4
    edges = [
        edge(0, 0, arrive, step=1),
        edge(1, 1, arrive, step=1),
        edge(0, 0, serve, step=-1),
        edge(0, 1, fail),
        edge(1, 0, mend),
    ]
    up = mend / (fail + mend)  # the M/M/1 queue with breakdowns, from its generating function
    expected = arrive * (1 + serve * (1 - up) / (fail + mend)) / (serve * up - arrive)
    assert by_inap(chain(2, edges, counter="n")).measures["mean"]["n"] == pytest.approx(expected, rel=1e-9)


def test_a_qbd_with_hundreds_of_phases_meets_pollaczek_and_khinchine():
    stages = 200
    edges = [edge(i, i, 0.5, step=1) for i in range(stages)] + [edge(stages - 1, 0, stages, step=-1)]
    edges += [edge(i, i + 1, stages, min_level=1) for i in range(stages - 1)]
    result = by_inap(chain(stages, edges, counter="n"))
    assert result.measures["mean"]["n"] == pytest.approx(0.5 + 0.25 * (1 + 1 / stages), rel=1e-10)


def test_class_dependent_fcfs_is_exact_only_while_nothing_follows_it():
    first, second = (
        station("first", "fcfs", {"job": {"rate": 9}, "big": {"rate": 9}}),
        station("second", "fcfs", {"job": {"rate": 4}, "big": {"rate": 2}}),
    )
    classes = [{"name": "job"}, {"name": "big"}]
    arrivals = [{"station": "first", "class": name, "rate": 0.5} for name in ("job", "big")]
    routes = [route("first", "second", name) for name in ("job", "big")]
    model = {
        "kind": "queueing_network",
        "classes": classes,
        "stations": [first, second],
        "arrivals": arrivals,
        "routes": routes,
    }
    result, wait = by_inap(model), (0.5 / 16 + 0.5 / 4) / (1 - 0.375)
    assert result.exact
    assert result.measures["response_time"]["second.big"] == pytest.approx(wait + 0.5)
    assert result.measures["utilisation"]["second.big"] == pytest.approx(0.25)
    assert not by_inap(model | {"routes": [*routes, route("second", "first", "job", 0.2)]}).exact


@pytest.mark.parametrize("fields", [{"servers": 2}, {"capacity": 3}])
def test_a_lone_station_with_phases_and_feedback_is_exact(fields):
    server = station("s", "fcfs", {"job": {"rates": [6, 3], "continue": [0.5]}}, **fields)
    model = network([server], [route("s", "s", probability=0.25)]) | {"classes": [{"name": "job"}]}
    model["arrivals"] = [{"station": "s", "class": "job", "rate": 1}]
    result = by_inap(model)
    assert result.exact
    assert_same_measures(result, joint(model))


def test_a_label_that_blocks_is_named_and_both_sides_see_one_throughput():
    buffer = chain(2, [edge(0, 1, 1, "in", passive=True), edge(1, 0, 3, "out")])
    result = by_inap(composition(TANDEM[0] | {"a": queue(4), "b": buffer}, TANDEM[1], ("a.depart", "b.in")))
    assert not result.exact
    assert "'b.in' is not enabled in the state (s1)" in result.verdict
    assert [result.measures["throughput"][key] for key in ("a", "b.in", "b.out")] == pytest.approx([1, 1, 1])


def test_a_conserved_parity_breaks_condition_3():
    flips = [
        chain(2, [edge(0, 1, 1, "x", passive=passive), edge(1, 0, 1, "x", passive=passive)])
        for passive in (False, True)
    ]
    parts = dict(zip("ab", flips, strict=True))
    assert "may not cover the product" in by_inap(composition(parts, ("a.x", "b.x"))).verdict
    assert not structure(valid(composition(parts, ("a.x", "b.x")))).holds
    assert by_inap(composition(parts, ("a.x", "b.x", 0.9))).exact


def test_a_fork_is_not_pairwise():
    fork = chain(1, [edge(0, 0, 1, "left", emits={"right": 1})])
    result = by_inap(
        composition(TANDEM[0] | {"source": fork}, ("source.left", "a.arrive"), ("source.right", "b.arrive"))
    )
    assert "two connected labels in one instant" in result.verdict


def test_a_source_that_never_fires_does_not_open_a_closed_ring():
    silent = chain(2, [edge(1, 1, 1, "out")])
    result = by_inap(composition(RING[0] | {"source": silent}, *RING[1:], ("source.out", "a.arrive")))
    assert result.exact
    assert result.measures["mean"] == pytest.approx(
        by_inap(composition(*RING)).measures["mean"] | {"source.at0": 1, "source.at1": 0}
    )


def test_jobs_may_leave_their_first_class_for_good():
    stations = [
        station(name, "ps", {"new": {"rate": 1}, "old": {"rate": rate}})
        for name, rate in zip("xyz", (1, 2, 2), strict=True)
    ]
    routes = [route(*pair, "old") for pair in ("xy", "yz", "zx")] + [
        route(*pair, "new", 0.5) for pair in ("xy", "yz", "zx")
    ]
    routes += [route(name, "y", "new", 0.5, to_class="old") for name in "xyz"]
    classes = [{"name": "new", "population": 1, "start": "x"}, {"name": "old"}]
    result = by_inap({"kind": "queueing_network", "classes": classes, "stations": stations, "routes": routes})
    assert result.exact
    assert [result.measures["mean"][key] for key in ("x.old", "y.old", "x.new")] == pytest.approx([0.5, 0.25, 0])


SPANNING = [
    {"name": "sum", "kind": "probability", "value": "#a + #b > 2"},
    {"name": "both", "kind": "probability", "value": "#a > 0 && #b > 0"},
    {"name": "either", "kind": "probability", "value": "#a > 1 || enabled(b.depart)"},
    {"name": "product", "value": "#a * #b + max(#a, #b)"},
]


@pytest.mark.parametrize("model", [TANDEM, RING])
def test_a_measure_may_span_the_blocks_of_a_product_form(model):
    model = composition(*model, measures=SPANNING)
    assert_same_measures(by_inap(model), joint(model))


def test_a_measure_that_spans_an_approximation_is_refused_unless_it_is_a_sum():
    bursts = chain(2, [edge(0, 1), edge(1, 0), edge(1, 1, 1, "depart")])
    parts = TANDEM[0] | {"source": bursts}
    result = by_inap(composition(parts, *TANDEM[1:], measures=[{"name": "all", "value": "2 * (#a + #b^2)"}]))
    assert result.measures["mean"]["all"] == pytest.approx(2 * (1 / 3 + 9 / 49))
    with pytest.raises(Inapplicable, match="joint distribution of 'a' and 'b'"):
        by_inap(composition(parts, *TANDEM[1:], measures=SPANNING))


@pytest.mark.parametrize(("model", "key"), [*single_queues(0.5)])
def test_queue_lengths_and_sums_over_all_levels(model, key):
    measures = [
        {"name": "square", "value": f"#{key}^2"},
        {"name": "rare", "kind": "probability", "value": f"#{key} >= 90"},
    ]
    result = by_inap(model | {"measures": measures}, queue_lengths=(key,))
    assert result.details["queue_lengths"][key][:20] == pytest.approx([0.5 ** (n + 1) for n in range(20)])
    assert result.measures["mean"]["square"] == pytest.approx(3)
    assert result.measures["probability"]["rare"] == pytest.approx(0.5**90, rel=1e-9, abs=0)
    with pytest.raises(NoAnswer, match="does not converge"):
        by_inap(model | {"measures": [{"name": "wild", "value": f"3^#{key}"}]})


@pytest.mark.parametrize("share", [1, 0.25])
def test_a_long_tandem_converges_though_its_flows_may_underflow(share):
    parts = {f"q{i}": queue(2) for i in range(560)} | {"source": poisson(1)}
    links = [(f"q{i}.depart", f"q{i + 1}.arrive", share) for i in range(559)]
    result = by_inap(composition(parts, ("source.depart", "q0.arrive"), *links))
    assert result.exact
    assert result.measures["throughput"]["q99"] == pytest.approx(share**99, rel=1e-9, abs=0)
    assert result.iterations < (5 if share == 1 else 100)


def test_a_truncated_block_may_be_blocked_by_its_partner():
    source = "P(n) = (come, 1).P(n + 1) + [n > 0] (go, 5 * n).P(n - 1) + [n > 1] (pair, 1).P(n - 2);"
    result = by_inap(pepa(f"{source} Q(n) = [n < 2] (go, infty).Q(n + 1) + [n > 0] (end, 8).Q(n - 1); P(0) <go> Q(0)"))
    flows = result.measures["throughput"]
    assert kinds(result) == ["truncated", "finite"] and not result.exact
    assert flows["end"] + 2 * flows["pair"] == pytest.approx(1)


def test_a_guard_that_compares_two_queues_does_not_make_the_cut_chase_it():
    joins = [("left", {"rate": 1, "guard": "#a <= #b"}, "", "a"), ("right", {"rate": 1, "guard": "#a > #b"}, "", "b")]
    model = net({"a": 0, "b": 0}, *joins, ("serve_a", 1, "a"), ("serve_b", 1, "b"))
    result = by_inap(model)
    assert result.exact and result.details["blocks"]["net"]["size"] < 10_000
    assert_same_measures(result, joint(model))
