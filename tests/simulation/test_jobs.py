"""What the simulator does with jobs, against closed forms and exact solutions."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import pfx
from pfx.solvers.simulate.engine.simulator import Simulator
from support import bound, document, solved
from support.estimates import assert_covers, simulated
from support.networks import network, route, station
from support.systems import balanced, fed, fork_join, path, queue


def fixed(time):
    return {"deterministic": time}


@pytest.mark.parametrize("discipline", ["sjf", "ljf"])
def test_service_by_length_follows_phipps(discipline):
    """A job of length t waits W₀ / (1 − σ)², where σ is the load of the jobs that go before it."""

    def waiting(t):
        shorter = 0.7 * (1 - math.exp(-t) * (1 + t))
        return math.exp(-t) * 0.7 / (1 - (shorter if discipline == "sjf" else 0.7 - shorter)) ** 2

    result = simulated(fed([queue("q", 1, discipline)], rate=0.7))
    assert_covers(result, response_time={"q": 1 + quad(waiting, 0, np.inf)[0]})


@pytest.mark.parametrize(("discipline", "factor"), [("fcfs", 1), ("random", 1 / (1 - 0.25)), ("lcfs", 1 / (1 - 0.5))])
def test_the_order_of_service_shows_in_the_spread_of_the_times(discipline, factor):
    """In M/M/1 at a load of 1/2, the wait has the mean 1, and by Takács and Kingman the second moment 4 × `factor`."""
    run = Simulator(bound(fed([queue("q", 1, discipline)])), times=True).start(0, 0)
    run.advance(work=1_000_000)
    _, (counts, sums) = run.histograms()["system_time", "job"]
    second_moment = (sums**2 / np.maximum(counts, 1)).sum() / counts.sum()
    assert second_moment == pytest.approx(4 * factor + 2 + 2, rel=0.04)


def three_delays(**join):
    """One job at a time forks into delays of 1, 2 and 4 in the classes a, b and b, and then rests for 10."""
    times = {"x": ("a", 1), "y": ("b", 2), "z": ("b", 4)}
    stations = [station(name, "is", {task: fixed(time)}) for name, (task, time) in times.items()]
    routes = [route("f", name, to_class=task) for name, (task, _) in times.items()]
    routes += [route(name, "j", task) for name, (task, _) in times.items()]
    nodes = {"forks": [{"name": "f"}], "joins": [{"name": "j", "waits_for": {"job": join}}]}
    stations.append(queue("rest", fixed(10), "is"))
    return network(stations, [*routes, *path("j", "rest", "f")], {"job": (1, "rest")}, **nodes)


@pytest.mark.parametrize(
    ("join", "wait"),
    [({}, 4), ({"quorum": 1}, 1), ({"quorum": 2}, 2), ({"tasks": {"b": 1}}, 2), ({"tasks": {"b": 2}}, 4)],
)
def test_a_join_waits_for_what_it_is_told(join, wait):
    result = simulated(three_delays(**join), precision=0.01)
    assert_covers(result, system_time={"job": 10 + wait}, mean={"z": 4 / (10 + wait)})


def test_tasks_that_overtake_find_their_own_parent_in_nested_forks():
    """The longest of three exponential times has the mean 1 + 1/2 + 1/3. Merely counting tasks would give less."""
    routes = [*path("f", "p", "j"), *path("f", "g", "q", "k", "j"), *path("g", "r", "k")]
    nodes = {"forks": [{"name": "f"}, {"name": "g"}], "joins": [{"name": "j"}, {"name": "k"}]}
    result = simulated(fed([queue(name, 1, "is") for name in "pqr"], routes, "f", 5, **nodes), precision=0.04)
    assert_covers(result, system_time={"job": 11 / 6}, mean={"k": 5, "j": 5 * (2 * 11 / 6 - 2.5)})


def test_a_fork_draws_its_subset():
    subsets = {"job": {"sizes": [{"count": 1, "probability": 0.6}, {"count": 2, "probability": 0.4}]}}
    result = simulated(fork_join({"subsets": subsets}, branches=[queue(n, 1, "is") for n in "pq"]), precision=0.04)
    assert_covers(result, system_time={"job": 0.6 + 0.4 * 1.5}, throughput={"p": 0.35})


def test_a_memory_that_is_all_refreshed_finds_the_shortest_queue():
    expected = solved(balanced("shortest_queue")).measures["mean"]["p"]
    assert_covers(simulated(balanced("power_of_k", k=2, memory=True)), mean={"p": expected})


def test_a_memory_does_better_than_one_blind_choice():
    low, high = simulated(balanced("power_of_k", k=1, memory=True)).intervals["mean"]["p"]
    assert 0.71 < low < high < 1


def blocked_streams(rates, **arrival):
    full = queue("q", 1, classes=rates, capacity=1, when_full=dict.fromkeys(rates, "block"))
    arrivals = [{"station": "q", "class": name, "rate": rate, **arrival} for name, rate in rates.items()]
    return network([full]) | {"arrivals": arrivals}


def test_a_blocked_stream_holds_one_more_job():
    """The states are empty, serving, blocked and holding, with the weights 8, 4, 2 and 1."""
    assert_covers(simulated(blocked_streams({"a": 0.5})), mean={"q": 2 / 3}, throughput={"q": 7 / 15})


def test_streams_that_share_a_source_have_one_blocked_job_between_them(tmp_path):
    rates = {"a": 50, "b": 70, "c": 90}
    assert simulated(blocked_streams(rates)).measures["mean"]["q"] == pytest.approx(4, abs=0.01)
    pfx.save(document(blocked_streams(rates, source="clients")), tmp_path / "shared.jsimg")
    assert solved(tmp_path / "shared.jsimg", precision=0.1).measures["mean"]["q"] == pytest.approx(2, abs=0.01)
    with pytest.raises(pfx.NoAnswer, match="does not share a 'source'"):
        pfx.save(document(blocked_streams(rates)), tmp_path / "apart.jsimg")


def test_a_fixed_patience_follows_barrer():
    """In M/M/1 with the patience τ, the server is idle with the probability (1 − ρ) / (1 − ρ² exp(−(μ − λ) τ))."""
    idle = 0.2 / (1 - 0.64 * math.exp(-0.2 * 2))
    result = simulated(fed([queue(patience={"job": fixed(2)})], rate=0.8), precision=0.04)
    assert_covers(result, throughput={"q": 1 - idle})


def test_a_preempted_job_draws_a_new_patience():
    """With exponential patience every waiting job then reneges at the same rate, which is a birth–death chain."""
    weights = np.cumprod([1, *(2 / (0.5 + 3 * waiting) for waiting in range(30))])
    model = fed([queue("q", 0.5, "lcfspr", patience={"job": {"rate": 3}})], rate=2)
    expected = np.average(np.arange(31), weights=weights)
    assert_covers(simulated(model, precision=0.02), mean={"q": expected})
    assert_covers(solved(model, confidence=0.99999, precision=0.02), mean={"q": expected})


def test_a_fixed_patience_starts_at_the_preemption():
    """A job is preempted after one unit of time, and then waits for 2.5 more, as no service ever ends."""
    model = network([queue("q", fixed(100), "lcfspr", patience={"job": fixed(2.5)})])
    model["arrivals"] = [{"station": "q", "class": "job", "interarrival": fixed(1)}]
    with pfx.Limits(iterations=50).applied():
        assert simulated(model).measures["mean"]["q"] == pytest.approx(3.5, rel=0.02)


def two_joins(fork=None, **join):
    model = fork_join(fork, routes=[*path("f", "p", "j"), *path("f", "q", "k")])
    return model | {"joins": [{"name": name, **join} for name in "jk"]}


@pytest.mark.parametrize("join", [{}, {"waits_for": {"job": {"quorum": 1}}}])
def test_tasks_of_one_job_at_different_joins_get_no_numbers(join):
    model = two_joins(**join)
    model["routes"] = [each | {"probability": 0.5} if each["from"] == "f" else each for each in model["routes"]]
    with pytest.raises(pfx.NoAnswer, match="reach different joins, 'j' and 'k'"):
        solved(model)
    with pytest.raises(pfx.NoAnswer, match="they reach several joins"):
        solved(model, "ctmc")


def test_different_jobs_may_use_different_joins():
    """Each job takes one branch, so each queue is M/M/1 at a load of 1/4."""
    model = two_joins({"subsets": {"job": {"sizes": [{"count": 1, "probability": 1}]}}})
    assert_covers(simulated(model), mean={"p": 1 / 3, "q": 1 / 3}, throughput={"j": 0.25, "k": 0.25})


def test_a_deadlock_by_blocking_names_its_stations():
    stations = [queue(name, capacity=1, when_full={"job": "block"}) for name in "pq"]
    model = fed(stations, [route("q", "p"), route("p", "q", probability=0.5)])
    with pytest.raises(pfx.NoAnswer, match="deadlock: every server of 'p', 'q'"):
        simulated(model)


def test_a_job_that_repeats_its_service_keeps_its_patience():
    """The next station is never free again, so each later job stays for exactly its patience."""
    stations = [
        queue("p", 5, "ps", patience={"job": fixed(2)}),
        queue("q", 1e-12, capacity=1, when_full={"job": "repeat"}),
    ]
    with pfx.Limits(iterations=50).applied():
        assert_covers(simulated(fed(stations, path("p", "q"), "p")), mean={"p": 1})


def test_nothing_can_wait_at_a_fork_without_a_limit():
    assert simulated(fork_join()).intervals["mean"]["f"] == [0, 0]


def test_arrivals_that_coincide_come_in_the_order_in_which_they_were_drawn():
    """At every even time both classes arrive. The time of `rare` was drawn earlier, so it gets the only place."""
    streams = [{"station": "q", "class": c, "interarrival": fixed(t)} for c, t in (("often", 1), ("rare", 2))]
    model = network([queue("q", fixed(0.5), classes=("often", "rare"), capacity=1)]) | {"arrivals": streams}
    assert_covers(simulated(model), throughput={"q.often": 0.5, "q.rare": 0.5})
