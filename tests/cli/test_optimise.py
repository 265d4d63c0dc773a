import json
import math
from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import pfx
from support import SAMPLES, document, pfx_command


def parallel(rates, arrivals, servers=None, **parameters):
    names = "abc"[: len(rates)]
    stations = [
        {"name": name, "discipline": "fcfs", "servers": count, "service": {"job": {"rate": rate}}}
        for name, rate, count in zip(names, rates, servers or [1] * len(rates), strict=True)
    ]
    streams = [{"station": name, "class": "job", "rate": rate} for name, rate in zip(names, arrivals, strict=True)]
    model = {"kind": "queueing_network", "classes": [{"name": "job"}], "stations": stations, "arrivals": streams}
    return document(model, **parameters)


def erlang_mean(offered, servers):
    if offered >= servers:
        return math.inf
    waiting = offered**servers / math.factorial(servers) * servers / (servers - offered)
    delayed = waiting / (waiting + sum(offered**k / math.factorial(k) for k in range(servers)))
    return offered + delayed * offered / (servers - offered)


def test_the_square_root_rule_holds_between_two_unstable_ends():
    best = pfx.optimise(parallel([2, 4], ["4*q", "4*(1-q)"], q=None), {"q": (0, 1)}, minimise="system_time(job)")
    assert best.parameters["q"] == pytest.approx(1 - math.sqrt(0.5), rel=1e-6)
    assert best.local and best.exact and "local" in best.verdict


def test_a_narrow_stable_range_is_found():
    model = parallel([1.3, 2.8], ["4*q", "4*(1-q)"], q=None)
    spare = 0.1 * math.sqrt(1.3) / (math.sqrt(1.3) + math.sqrt(2.8))
    best = pfx.optimise(model, {"q": "0:1"}, minimise="mean(a) + mean(b)")
    assert best.parameters["q"] == pytest.approx((1.3 - spare) / 4, rel=1e-6)


def test_two_real_shares_follow_the_square_root_rule():
    rates = np.array([2.0, 3, 4])
    flows = rates - 3 * np.sqrt(rates) / np.sqrt(rates).sum()
    model = parallel(rates.tolist(), ["x", "y", "6 - x - y"], x=None, y=None)
    best = pfx.optimise(model, {"x": (0, 6), "y": (0, 6)}, minimise="system_time(job)")
    assert list(best.parameters.values()) == pytest.approx(flows[:2], rel=1e-4)


def test_kleinrock_s_capacities_meet_a_strict_bound():
    """The least total rate that keeps 2 jobs in all: each queue gets √λ · Σ√λ / 2 beyond its arrivals."""
    model = parallel(["x", "y"], [1, 4], x=None, y=None)
    best = pfx.optimise(model, {"x": (0, 20), "y": (0, 20)}, minimise="x + y", require="mean(a) + mean(b) < 2")
    assert best.parameters == pytest.approx({"x": 2.5, "y": 7}, rel=1e-4)
    assert best.measures["mean"]["a"] + best.measures["mean"]["b"] < 2


@pytest.mark.parametrize(
    ("require", "load"),
    [
        (["response_time(q) < 3"], 5 / 3),
        (["mean(q) > 1.1 && mean(q) < 1.11"], 2 * 1.11 / 2.11),
        (["load <= 0.5 || mean(q) < 0.1"], 0.5),
    ],
)
def test_a_real_optimum_lies_on_its_bound(queue, require, load):
    best = pfx.optimise(queue, {"load": (0, 4)}, maximise="throughput(q)", require=require)
    assert best.objective == pytest.approx(load, rel=1e-6)
    assert all(outcome.holds for outcome in best.requirements)


def test_a_cost_of_parameters_is_searched_cheapest_first(queue):
    fewest = next(n for n in range(1, 30) if erlang_mean(4, n) < 4.1)
    arguments = ["--vary", "servers=1:30:1", "--minimise", "servers", "--require", "mean(q) < 4.1", "-D", "load=8"]
    found = json.loads(pfx_command("optimise", queue, *arguments, "--json").out)
    assert (found["parameters"], found["solved"], found["local"]) == ({"servers": fewest}, fewest, False)
    assert found["measures"]["mean"]["q"] == pytest.approx(erlang_mean(4, fewest))
    assert f"{fewest} models were solved" in pfx_command("optimise", queue, *arguments).out


@pytest.mark.parametrize(("most", "local"), [(6, False), (60, True)])
def test_counts_are_all_tried_or_else_by_neighbours(most, local):
    model = parallel([1, 1], [1.5, 3.2], ["m", "n"], m=1, n=1)
    cost = {
        (m, n): m + n + 2 * (erlang_mean(1.5, m) + erlang_mean(3.2, n))
        for m, n in product(range(1, most + 1), repeat=2)
        if m + n <= 7
    }
    counts = range(1, most + 1)
    goal = {"minimise": "m + n + 2 * (mean(a) + mean(b))", "require": "m + n <= 7"}
    best = pfx.optimise(model, {"m": counts, "n": counts}, **goal)
    assert (tuple(best.parameters.values()), best.local) == (min(cost, key=cost.get), local)


def test_a_count_and_a_real_number_together(queue):
    """With two servers the mean is 2ρ / (1 − ρ²), which is 2 at the golden ratio."""
    goal = {"maximise": "load - servers^2 / 3", "require": "mean(q) <= 2"}
    best = pfx.optimise(queue, {"servers": [1, 2, 3], "load": (0.1, 6)}, **goal)
    assert best.parameters == pytest.approx({"servers": 2, "load": 2 * (math.sqrt(5) - 1)}, rel=1e-6)


def gateway_mean(share, arrivals, service):
    """The phases are both up, only this one, only the other, and neither. R is found by cyclic reduction."""
    phases = np.array([[0, 0.1, 0.1, 0], [1, 0, 0, 0.1], [1, 0, 0, 0.1], [0, 1, 1, 0]])
    up, down = np.diag([share, 1, 0, share]) * arrivals, np.diag([service, service, 0, 0])
    local = phases - np.diag((phases + up + down).sum(axis=1))
    rise, stay, fall, folded = up, local, down, local
    for _ in range(25):
        inverse = np.linalg.inv(-stay)
        stay, folded = stay + rise @ inverse @ fall + fall @ inverse @ rise, folded + rise @ inverse @ fall
        rise, fall = rise @ inverse @ rise, fall @ inverse @ fall
    rate = up @ np.linalg.inv(-folded)
    first, sums = np.linalg.svd(local + down + rate @ down)[0][:, -1], np.linalg.inv(np.eye(4) - rate)
    return (first @ rate @ sums @ sums).sum() / (first @ sums).sum()


@pytest.mark.thorough
def test_thomas_and_gilmore_s_best_routing_shares():
    shares = []
    for arrivals in (50, 150, 200):
        best = pfx.optimise(
            SAMPLES / "gateways.pepa", {"q": (0, 1)}, minimise="response_time(job)", parameters={"lambda": arrivals}
        )
        known = minimize_scalar(
            lambda q, rate=arrivals: (gateway_mean(q, rate, 250) + gateway_mean(1 - q, rate, 150)) / rate,
            bounds=(0.5, 1),
        )
        assert (best.parameters["q"], best.objective) == pytest.approx((known.x, known.fun), rel=1e-4)
        shares.append(best.parameters["q"])
    assert shares[0] == max(shares) and min(shares) > 250 / 400


@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
def test_simulated_points_have_intervals_and_doubts(queue):
    """Two servers hold 4/3 jobs, which a rough simulation cannot tell from the bound."""
    options = {"parameters": {"load": 2}, "precision": 0.05}
    with pytest.warns(pfx.ModelWarning, match="not certain"):
        best = pfx.optimise(
            queue, {"servers": [2, 3]}, "simulate", minimise="servers + mean(q)", require="mean(q) < 4/3", **options
        )
    low, high = best.objective_interval
    assert not best.exact and low < best.parameters["servers"] + erlang_mean(1, best.parameters["servers"]) < high


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("--vary load=2:3 --minimise mean(q)", 4, "unstable"),
        ("--vary servers=1:3:1 --minimise servers --require mean(q)<0.1", 4, "the nearest is servers = 3"),
        ("--vary servers=1:3:1 --minimise servers --require servers>5", 4, "requirements on the parameters"),
        ("--vary load=-2:-1 --minimise mean(q)", 1, "invalid at every point"),
        ("--vary servers=1:11 --minimise mean(q)", 2, "servers=1:11:1"),
        ("--vary load=1:0 --minimise mean(q)", 2, "must rise"),
        ("--vary load=a:1 --minimise mean(q)", 2, "two numbers"),
        ("--vary lod=0:1 --minimise mean(q)", 2, "no parameter 'lod'"),
        ("--vary load=0:1 --minimise mean(p)", 2, "no mean(p)"),
        ("--vary load=0:1 --minimise system_time(q)", 2, "no system_time(q)"),
        ("--vary load=0:1 --minimise q", 2, "'q' is not a parameter"),
        ("--vary load=0:1 --minimise mean(q)<1", 2, "is a condition"),
        ("--vary load=0:1", 2, "either --minimise or --maximise"),
    ],
)
def test_a_search_without_an_optimum_says_why(queue, arguments, status, words):
    ran = pfx_command("optimise", queue, *arguments.split())
    assert (ran.status, ran.out) == (status, "")
    assert words in ran.err


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
def test_two_real_parameters_by_simulation_come_near_kleinrock_s_capacities():
    model, ranges = parallel(["x", "y"], [1, 4], x=None, y=None), {"x": (1.5, 8), "y": (5, 12)}
    best = pfx.optimise(model, ranges, "simulate", minimise="x + y", require="mean(a) + mean(b) < 2", precision=0.05)
    assert best.objective == pytest.approx(9.5, rel=0.03) and best.local
