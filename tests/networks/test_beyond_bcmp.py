"""Networks beyond BCMP against closed forms: by product form, by their nets, and through the nets' files."""

import math

import pytest

import pfx
from pfx.ir.diagnostics import Inapplicable
from support import document, solved
from support.estimates import assert_covers, simulated
from support.networks import network, station
from support.systems import balanced, fed, fork_join, path, queue

FIXED = {"deterministic": 2}


def birth_death(birth, death, top=150):
    """The mean, and the probability of each level."""
    weights = [math.prod(birth(k) / death(k + 1) for k in range(n)) for n in range(top + 1)]
    shares = [weight / sum(weights) for weight in weights]
    return sum(n * share for n, share in enumerate(shares)), shares


def exactly(model, method, **expected):
    result = solved(model, method)
    assert result.exact
    for kind, values in expected.items():
        assert {key: result.measures[kind][key] for key in values} == pytest.approx(values, rel=1e-7)


@pytest.mark.parametrize("method", ["product-form", "ctmc"])
@pytest.mark.parametrize("time", [FIXED, {"uniform": {"min": 1, "max": 3}}, {"pareto": {"shape": 2, "scale": 1}}])
def test_only_the_mean_matters_at_a_symmetric_station(method, time):
    think = {"mean": 2} if time is FIXED else time  # with only fixed times the jobs would stay in step
    stations = [queue("think", think, "is"), queue("q", time, "ps")]
    mean, _ = birth_death(lambda n: (3 - n) / 2, lambda n: 1 / 2, 3)
    exactly(network(stations, path("think", "q", "think"), {"job": (3, "think")}), method, mean={"q": mean})


def test_erlangs_loss_formula_holds_for_any_time():
    mean, _ = birth_death(lambda n: 0.5, lambda n: n / 2, 3)
    exactly(fed([queue("q", FIXED, servers=3, capacity=3)]), "auto", mean={"q": mean})


def test_a_fixed_delay_hands_on_a_poisson_stream():
    model = fed([queue("wire", FIXED, "is"), queue(capacity=2)], path("wire", "q"), at="wire")
    exactly(model, "ctmc", mean={"wire": 1, "q": 4 / 7})


@pytest.mark.parametrize(
    "model",
    [
        fed([queue("q", FIXED)], rate=0.1),
        fed([queue(capacity=2), queue("wire", FIXED, "is")], path("q", "wire")),
        fed([queue("q", FIXED, "ps", capacity=2), queue("p")], path("q", "p")),
        fed([queue("q", FIXED, "ps"), queue("p", capacity=1, when_full={"job": "block"})], path("q", "p"), rate=0.1),
        fed([queue("q", FIXED, "is"), queue("p")], path("q", "p"), rate="1 / (1 + #q)"),
    ],
)
@pytest.mark.parametrize("method", ["product-form", "ctmc"])
def test_a_time_whose_shape_matters_is_refused(model, method):
    with pytest.raises(Inapplicable):
        solved(model, method)


@pytest.mark.parametrize("method", ["product-form", "ctmc"])
@pytest.mark.parametrize(
    ("rate", "birth"),
    [
        ("max(4 - #p - #q, 0)", lambda n: max(4 - n, 0)),
        ("3 / (1 + #p + #q)", lambda n: 3 / (1 + n)),
        ("if(#p.job + #q < 3, 2, 0.5)", lambda n: 2 if n < 3 else 0.5),
    ],
)
def test_arrivals_that_depend_on_the_population(method, rate, birth):
    """n jobs stand at two queues of rate 2 in n + 1 equally likely ways, so they leave at the rate 2n / (n + 1)."""
    mean, shares = birth_death(birth, lambda n: 2 * n / (n + 1))
    model = fed([queue("p", 2), queue("q", 2)], path("p", "q"), at="p", rate=rate)
    flow = sum(birth(n) * share for n, share in enumerate(shares))
    exactly(model, method, mean={"p": mean / 2, "q": mean / 2}, throughput={"q": flow})


def test_chains_with_rates_of_their_own_and_a_closed_chain():
    stations = [station("p", "ps", {"a": 2, "b": 3, "c": 1}), station("q", "is", {"a": 1, "c": 2})]
    routes = [*path("p", "q", job_class="a"), *path("p", "q", "p", job_class="c")]
    arrivals = {("p", "a"): "max(2 - #p.a - #q.a, 0)", ("p", "b"): "if(#p.b < 3, 1, 0)"}
    model = network(stations, routes, {"c": (2, "q")}, arrivals)
    exactly(model, "product-form", **solved(model, "ctmc").measures)


def test_a_rate_that_reads_one_station_has_no_product_form():
    model = fed([queue("p"), queue("q")], path("p", "q"), at="p", rate="if(#q < 2, 0.5, 0)")
    with pytest.raises(Inapplicable, match="reads more than"):
        solved(model, "product-form")


def two_classes(discipline="fcfs", **fields):
    model = network([queue("q", 1, discipline, "ab", **fields)], arrivals={("q", "a"): 0.2, ("q", "b"): 0.2})
    return model | {"classes": [{"name": "a", "priority": 1}, {"name": "b"}]}


def region(**fields):
    return fed([queue()], regions=[{"name": "pool", "nodes": ["q"], "capacity": 2, **fields}])


def cycle(**fields):
    return network([queue("p"), queue(capacity=1, **fields)], path("p", "q", "p"), {"job": (3, "p")})


def hybrid():
    """Jobs wait in a place for one of two tokens, which they give back after their delay: M/M/2."""
    arcs = {name: {"node": name, "class": "key" if name == "keys" else "job"} for name in ("line", "keys", "q", "done")}
    modes = {"take": ([arcs["line"], arcs["keys"]], [arcs["q"]]), "give": ([arcs["done"]], [arcs["keys"]])}
    return fed(
        [queue("q", 1, "is")],
        path("q", "done"),
        at="line",
        rate=1,
        classes=[{"name": "job"}, {"name": "key"}],
        places=[{"name": "line"}, {"name": "keys", "tokens": {"key": 2}}, {"name": "done"}],
        transitions=[{"name": n, "modes": [{"name": "m", "inputs": i, "outputs": o}]} for n, (i, o) in modes.items()],
    )


def overtaking():
    """Three jobs think, then fork into two delays, all of rate 1. They never meet, so each cycle takes 2.5."""
    stations = [queue(name, 1, "is") for name in ("think", "p", "q")]
    routes = [*path("think", "f", "p", "j", "think"), *path("f", "q", "j")]
    return network(stations, routes, {"job": (3, "think")}, forks=[{"name": "f"}], joins=[{"name": "j"}])


def drawn_by_load():
    """Two jobs. A service has rate 2 if it began with both at `q`; the five states are which services are under way."""
    steps = [{"min_jobs": 2, "time": {"rate": 7}, "mean": "1 / #q"}]
    stations = [queue("p"), queue("q", 1, "is", load_dependent={"job": {"steps": steps}})]
    return network(stations, path("p", "q", "p"), {"job": (2, "p")})


ERLANG_ARRIVALS = [{"station": "q", "class": "job", "interarrival": {"gamma": {"shape": 2, "scale": 1}}}]
E2_M_1 = 0.5 / (1 - (3 - math.sqrt(5)) / 2)  # load / (1 − σ), where σ = 1 / (2 − σ)²
BALKING = {"job": {"steps": [{"waiting": 1, "probability": 0.5}]}}

MEANS = {
    "fork and join (Nelson and Tantawi)": (fork_join(), {"p": 1, "j": 0.875}),
    "one job inside (M/G/1)": (fork_join({"limit": 1}, rate=0.2), {"f": 0.04 * 3.5 / (2 * 0.7), "j": 0.2}),
    "Erlang arrivals": (fed([queue()], rate=0) | {"arrivals": ERLANG_ARRIVALS}, {"q": E2_M_1}),
    "round robin": (balanced("round_robin"), {"p": E2_M_1, "q": E2_M_1}),
    "power of one": (balanced("power_of_k", k=1), {"p": 1}),
    "priority (Cobham)": (two_classes(priority="non_preemptive"), {"q.a": 0.3, "q.b": 0.2 + 0.08 / (0.8 * 0.6)}),
    "preemptive priority": (two_classes(priority="preemptive"), {"q.a": 0.25, "q.b": 2 / 3 - 0.25}),
    "DPS (Fayolle et al.)": (two_classes("dps", weights={"a": 2}), {"q.a": (1 - 0.2 / 2.4) / 3}),
    "region that drops": (region(), {"q": 4 / 7}),
    "region that holds": (region(when_full={"job": "wait"}), {"q": 0.75, "pool.waiting": 0.25}),
    "blocking": (cycle(when_full={"job": "block"}), {"p": 2, "q": 1}),
    "repeated service": (cycle(when_full={"job": "repeat"}), {"q": 0.5}),
    "retrial (Falin)": (
        fed([queue(capacity=1, when_full={"job": "retry"}, retrial={"job": {"rate": 2}})]),
        {"q": 0.5, "q.orbit": 0.5 + 0.25},
    ),
    "reneging": (fed([queue(patience={"job": {"rate": 1}})]), {"q": 0.5}),
    "balking": (fed([queue(balking=BALKING)]), {"q": birth_death(lambda n: 0.5 if n < 2 else 0.25, lambda n: 1)[0]}),
    "tasks that overtake": (overtaking(), {"think": 1.2, "p.job": 1.2, "j": 1.2}),
    "load-dependent times": (drawn_by_load(), {"q": 2 / 3}),
    "places among queues": (hybrid(), {"line": 1 / 3, "q": 1, "keys": 1}),
}


@pytest.mark.parametrize("name", MEANS)
def test_a_markovian_feature_is_solved_exactly(name):
    exactly(MEANS[name][0], "auto", mean=MEANS[name][1])


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
@pytest.mark.parametrize("suffix", ["pnpro", "pnml"])
@pytest.mark.parametrize("name", MEANS)
def test_the_net_reaches_a_file(name, suffix, tmp_path):
    pfx.save(document(MEANS[name][0]), saved := tmp_path / f"net.{suffix}")
    exactly(saved, "ctmc", mean=MEANS[name][1])


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (fork_join(branches=[queue("p", servers=2), queue("q")]), "overtake another at or after 'p'"),
        (fork_join(branches=[queue("p", capacity=1, when_full={"job": "repeat"}), queue("q")]), "may be lost at 'p'"),
        (two_classes("sjf"), "discipline 'sjf'"),
        (balanced("power_of_k", k=1, memory=True), "power of k with memory"),
        (fed([queue(patience={"job": FIXED})]), "patience of class 'job' at 'q'"),
    ],
)
def test_what_no_net_keeps_is_refused_by_name(model, words, tmp_path):
    with pytest.raises(pfx.NoAnswer, match=words):
        pfx.save(document(model), tmp_path / "net.pnpro")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", MEANS)
def test_the_simulator_finds_the_same_means(name):
    assert_covers(simulated(MEANS[name][0]), mean=MEANS[name][1])
