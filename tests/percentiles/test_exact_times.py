"""Exact percentiles, against distributions that are known in closed form."""

import math
from itertools import pairwise

import pytest
from scipy import stats
from scipy.optimize import brentq

import pfx
from support import document
from support.networks import network, route, station

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")


def exactly(model, name, method="closed form"):
    """The 90th percentile of `response_time(key)` or `system_time(class)`."""
    kind, key = name[:-1].split("(")
    result = pfx.solve(document(model), percentiles=[f"{kind}_p90({key})"], exact=True)
    assert result.exact and result.details["time_methods"] == {name: method}
    return result.measures[f"{kind}_p90"][key]


def where(survival):
    return pytest.approx(brentq(lambda t: survival(t) - 0.1, 1e-9, 1e3, xtol=1e-14), rel=1e-8)


def queue(discipline="fcfs", time=1, rate=0.5, routes=(), **fields):
    return network([station("q", discipline, {"job": time}, **fields)], routes, arrivals={("q", "job"): rate})


def line(*stations, rate=1):
    routes = [route(one["name"], other["name"]) for one, other in pairwise(stations)]
    return network(list(stations), routes, arrivals={(stations[0]["name"], "job"): rate})


def test_two_servers():
    # At the load 3/4 a job waits with the probability 9/14, and then for a time of rate 1/2.
    expected = where(lambda t: 5 / 14 * math.exp(-t) + 9 / 14 * (2 * math.exp(-t / 2) - math.exp(-t)))
    assert exactly(queue(rate=1.5, servers=2), "response_time(q)") == expected


def test_a_finite_queue_counts_the_jobs_that_it_admits():
    expected = where(lambda t: sum(stats.erlang.sf(t, n) for n in (1, 2, 3)) / 3)
    assert exactly(queue(rate=1, capacity=3), "system_time(job)") == expected


def test_erlang_service_has_the_transform_of_pollaczek_and_khinchine():
    # With λ = 1 and two stages of rate 6 the transform is 24 / ((s + 3) (s + 8)).
    model = queue(time={"rates": [6, 6], "continue": [1]}, rate=1)
    assert exactly(model, "response_time(q)") == where(lambda t: (8 * math.exp(-3 * t) - 3 * math.exp(-8 * t)) / 5)


def test_a_delay_takes_its_service_time():
    lognormal = queue("is", {"lognormal": {"mu": 0, "sigma": 0.7}})
    assert exactly(lognormal, "response_time(q)") == where(stats.lognorm(0.7).sf)
    assert exactly(queue("is", {"deterministic": 0.3}), "system_time(job)") == 0.3


def test_times_along_a_line_are_independent():
    model = line(station("a", "is", {"job": 2}), station("b", "fcfs", {"job": 3}), station("c", "fcfs", {"job": 3}))
    assert exactly(model, "system_time(job)") == where(stats.erlang(3, scale=1 / 2).sf)


@pytest.mark.parametrize("middle", [station("b", "is", {"job": 1}), station("b", "fcfs", {"job": 1}, servers=2)])
def test_no_formula_is_claimed_where_jobs_overtake(middle):
    model = line(station("a", "fcfs", {"job": 1.1}), middle, station("c", "fcfs", {"job": 1.1}))
    with pytest.raises(pfx.NoAnswer, match=r"no exact method gives the distribution of system_time\(job\)"):
        exactly(model, "system_time(job)")


def test_a_closed_class_finds_the_network_without_itself():
    machines = [station("up", "is", {"job": 0.01}), station("shop", "fcfs", {"job": 2})]
    model = network(machines, [route("up", "shop"), route("shop", "up")], closed={"job": (200, "up")})
    weights = [stats.poisson.pmf(199 - n, 200) for n in range(200)]
    expected = where(lambda t: sum(w * stats.erlang.sf(2 * t, n + 1) for n, w in enumerate(weights)) / sum(weights))
    assert exactly(model, "response_time(shop)") == expected


def test_the_cycle_of_a_ring_of_equal_servers_is_erlang():
    # Chow 1980: with N jobs at M servers of one rate, it has N + M − 1 stages.
    ring = [station(name, "fcfs", {"job": 2}) for name in "ab"]
    model = network(ring, [route("a", "b"), route("b", "a")], closed={"job": (4, "a")})
    assert exactly(model, "system_time(job)", "tagged job") == where(stats.erlang(5, scale=1 / 2).sf)


def test_a_preempted_job_stays_for_a_busy_period():
    from scipy.integrate import quad
    from scipy.special import ive

    def density(t):
        return ive(1, t * math.sqrt(0.8)) * math.exp(t * (math.sqrt(0.8) - 1.2)) / (t * math.sqrt(0.2))

    expected = where(lambda t: 1 - quad(density, 0, t, epsabs=1e-13, limit=200)[0])
    assert exactly(queue("lcfspr", rate=0.2), "response_time(q)", "tagged job") == expected


def test_a_job_that_is_lost_on_the_way_does_not_count():
    # The second station admits a job only if it is empty, so the times of those that pass are the two services,
    # but for a job that is slow at the first station being likelier to pass.
    model = line(station("a", "fcfs", {"job": 1}, capacity=1), station("b", "fcfs", {"job": 1}, capacity=1))
    # An arrival that is admitted finds b busy with the probability 1/2, and then passes only if b finishes first.
    expected = (1 / 2 * 2 + 1 / 4 * 2.5) / (3 / 4)
    assert pfx.solve(document(model)).measures["system_time"] == pytest.approx({"job": expected})
