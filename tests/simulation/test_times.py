"""The simulator's times and clocks against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

from pfx.core.distributions import Draw, distribution_of
from pfx.ir.times import Time
from pfx.solvers.simulate.engine.simulator import Simulator
from pfx.solvers.simulate.engine.times import TIME_EDGES
from support import bound, net
from support.estimates import assert_covers, simulated
from support.networks import network
from support.systems import fed, path, queue

FAMILIES = {
    "exponential": ({"mean": 2}, stats.expon(scale=2).cdf),
    "Erlang": ({"rates": [2, 2, 2], "continue": [1, 1]}, stats.gamma(3, scale=0.5).cdf),
    "Coxian": (
        {"initial": [1, 0], "generator": [[-2, 0.5], [0, -1]]},
        lambda t: 1 - 0.5 * np.exp(-2 * t) - 0.5 * np.exp(-t),
    ),
    "hyperexponential": (
        {"initial": [0.3, 0.7], "generator": [[-1, 0], [0, -5]]},
        lambda t: 1 - 0.3 * np.exp(-t) - 0.7 * np.exp(-5 * t),
    ),
    "uniform": ({"uniform": {"min": 1, "max": 3}}, stats.uniform(1, 2).cdf),
    "normal": ({"normal": {"mean": 1, "deviation": 2}}, stats.truncnorm(-0.5, np.inf, 1, 2).cdf),
    "far tail of a normal": ({"normal": {"mean": -3, "deviation": 1}}, stats.truncnorm(3, np.inf, -3, 1).cdf),
    "lognormal": ({"lognormal": {"mu": 0.5, "sigma": 0.8}}, stats.lognorm(0.8, scale=math.exp(0.5)).cdf),
    "Weibull": ({"weibull": {"shape": 0.7, "scale": 2}}, stats.weibull_min(0.7, scale=2).cdf),
    "Pareto": ({"pareto": {"shape": 2.5, "scale": 1.5}}, stats.pareto(2.5, scale=1.5).cdf),
    "gamma": ({"gamma": {"shape": 2.5, "scale": 0.4}}, stats.gamma(2.5, scale=0.4).cdf),
    "steep gamma": ({"gamma": {"shape": 0.5, "scale": 3}}, stats.gamma(0.5, scale=3).cdf),
    "Student": ({"student_t": 4}, lambda t: 2 * stats.t(4).cdf(t) - 1),
    "Poisson": ({"poisson": 3.5}, lambda t: stats.poisson(3.5).cdf(t - 1e-9)),
    "density": ({"density": {"terms": [{"factor": 0.5, "power": 1, "max": 2}]}}, lambda t: np.minimum(t, 2) ** 2 / 4),
    "trace": ({"trace": {"times": [0.3, 0.3, 0.7, 1.9]}}, lambda t: (2 * (t > 0.3) + (t > 0.7) + (t > 1.9)) / 4),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_the_times_at_a_delay_have_their_distribution(name):
    """By Kolmogorov's distance at the edges of the bins, bar those on which a whole number may fall either way."""
    time, distribution = FAMILIES[name]
    run = Simulator(bound(fed([queue("q", time, "is")])), times=True).start(0, 0)
    run.advance(work=80_000)
    first, (counts, _) = run.histograms()["response_time", "q"]
    edges = TIME_EDGES[first + 1 : first + 1 + len(counts)]
    gaps = np.abs(counts.cumsum() / counts.sum() - distribution(edges))
    assert counts.sum() > 25_000
    assert gaps[(edges % 1 != 0) & (edges > 1e-6)].max() < 2 / math.sqrt(counts.sum())


def test_every_way_to_draw_a_time_is_checked_here():
    """The compiled kernel cannot refuse a family that it does not know, so each needs a case above or a test below."""
    drawn = {distribution_of(Time.model_validate(time)).sampler().draw for time, _ in FAMILIES.values()}
    assert set(Draw) - drawn == {Draw.FIXED, Draw.PROCESS}


def test_a_fixed_service_follows_pollaczek_and_khinchine():
    result = simulated(fed([queue("q", {"deterministic": 1})]), precision=0.04)
    assert_covers(result, mean={"q": 0.75}, utilisation={"q": 0.5}, system_time={"job": 1.5})


def arriving(time, station):
    return fed([station]) | {"arrivals": [{"station": "q", "class": "job", "interarrival": time}]}


def test_traces_are_replayed_in_order():
    """Three jobs come in each 7 units, at 0, 1 and 2. They leave at 3, 4 and 4.5."""
    model = arriving({"trace": {"times": [5, 1, 1]}}, queue("q", {"trace": {"times": [3, 1, 0.5]}}))
    assert_covers(simulated(model, precision=0.001), mean={"q": 8.5 / 7}, throughput={"q": 3 / 7})


def test_a_long_trace_is_played_to_its_end():
    times = [1.0] * 1500 + [3.0] * 1500
    assert_covers(simulated(arriving({"trace": {"times": times}}, queue("q", 1, "is"))), throughput={"q": 0.5})


@pytest.mark.thorough
def test_a_process_that_switches_slowly_is_waited_for():
    time = {"mmpp": {"rates": [1, 3], "switching": [[0, 1e-4], [1e-4, 0]]}}
    assert_covers(simulated(arriving(time, queue("q", 1, "is")), precision=0.3), mean={"q": 2})


def move(name, source, target, **fields):
    timing = {"timing": "general"} if "time" in fields else {}
    return {"name": name, "inputs": [{"place": source}], "outputs": [{"place": target}], **timing, **fields}


def test_a_timeout_races_a_service():
    """The service of rate 1 wins with the chance 1 − 1/e, which is also the mean length of the race."""
    moves = [move("serve", "busy", "idle", rate=1), move("abort", "busy", "idle", time={"deterministic": 1})]
    result = simulated(net({"idle": 1, "busy": 0}, *moves, move("start", "idle", "busy", rate=1)), precision=0.04)
    race = 1 - 1 / math.e
    assert_covers(result, mean={"busy": race / (1 + race)}, throughput={"abort": 1 / math.e / (1 + race)})


def test_general_transitions_keep_clocks_of_their_own():
    """Two alternating renewal processes, which do not disturb each other."""
    times = {"a": {"deterministic": 2}, "b": {"uniform": {"min": 0, "max": 2}}}
    moves = [move(f"{name}_ends", name, f"no_{name}", time=time) for name, time in times.items()]
    moves += [move(f"{name}_starts", f"no_{name}", name, rate=1) for name in times]
    result = simulated(net({"a": 1, "b": 1, "no_a": 0, "no_b": 0}, *moves), measures={"both": "a * b"}, precision=0.04)
    assert_covers(result, mean={"a": 2 / 3, "b": 1 / 2, "both": 1 / 3})


def test_clocks_that_end_together_compete_by_weight():
    moves = [move(name, "p", "q", time={"deterministic": 2}, weight=weight) for name, weight in (("x", 1), ("y", 3))]
    result = simulated(net({"p": 1, "q": 0}, *moves, move("back", "q", "p", rate=0.5)), precision=0.04)
    assert_covers(result, throughput={"x": 1 / 16, "y": 3 / 16})


def test_a_mode_runs_a_clock_for_each_job():
    """M/D/2 would queue, but with infinite servers each job stays for its own time."""
    mode = {"name": "m", "time": {"deterministic": 3}, "servers": "infinite", "inputs": [{"node": "p", "class": "job"}]}
    model = fed([queue("q", 1, "is")], path("q", "p"), places=[{"name": "p"}])
    result = simulated(model | {"transitions": [{"name": "t", "modes": [mode]}]}, precision=0.04)
    assert_covers(result, mean={"p": 1.5}, system_time={"job": 4})


def test_a_periodic_model_gets_an_interval_for_its_last_part_period():
    stations = [queue("p", {"deterministic": 0.7}), queue("q", {"deterministic": math.pi})]
    result = simulated(network(stations, path("p", "q", "p"), {"job": (1, "p")}), precision=0.01)
    assert_covers(result, mean={"p": 0.7 / (0.7 + math.pi)}, throughput={"p": 1 / (0.7 + math.pi)})
