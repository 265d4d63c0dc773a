import functools
import math
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest

import pfx
from pfx.ir.diagnostics import Inapplicable, Unstable, UsageError
from pfx.ir.limits import Limits
from pfx.markov.convolution import Queue, convolve
from pfx.markov.mva import mva
from pfx.markov.stations import Servers, log_weights, open_station
from support import SAMPLES
from support.networks import LiteralQueues, assert_agree, by_formula, by_net, network, route, station


def single(arrival, **fields):
    return network([station("q", "fcfs", {"job": 1}, **fields)], arrivals={("q", "job"): arrival})


def cycle(stations, closed, **fields):
    names = [part["name"] for part in stations]
    routes = [route(a, b, c) for c in closed for a, b in zip(names, [*names[1:], names[0]], strict=True)]
    return network(stations, routes, {name: (jobs, names[0]) for name, jobs in closed.items()}, **fields)


@pytest.mark.parametrize(("servers", "load"), [(1, 0.9999), (3, 2.5), (2000, 1950), (10**9, 40)])
def test_erlang_c(servers, load):
    blocked = functools.reduce(lambda b, k: load * b / (k + load * b), range(1, min(servers, 5000) + 1), 1.0)
    waits = blocked / (1 - load / servers * (1 - blocked))
    expected = {"mean": {"q": load + waits * load / (servers - load)}, "utilisation": {"q": load / servers}}
    assert_agree(by_formula(single(load, servers=servers)).measures, expected)


def test_jackson_details():
    model = network(
        [station("cpu", "ps", {"job": 10}), station("disk", "fcfs", {"job": 5})],
        [route("cpu", "disk", "job", 0.75), route("disk", "cpu")],
        arrivals={("cpu", "job"): 1},
    )
    details = by_formula(model, queue_lengths=("disk",)).details
    total = 4 / (10 - 4) + 3 / (5 - 3)
    assert details["visits"] == pytest.approx({"cpu.job": 4, "disk.job": 3})
    assert details["chains"]["job"]["response_time"] == pytest.approx(total)
    assert details["remaining_time"]["cpu"] == pytest.approx(total)
    assert details["remaining_time"]["disk"] == pytest.approx(total + 1 / 2)
    assert details["bottleneck"] == {"station": "disk", "load": pytest.approx(0.6)}
    assert details["log_normalising_constant"] == pytest.approx(-math.log(0.6 * 0.4))
    assert details["queue_lengths"]["disk"][:60] == pytest.approx(0.4 * 0.6 ** np.arange(60), rel=1e-9, abs=0)


@pytest.mark.parametrize("lengths", [(), ("repair",)])
def test_machine_repair_by_either_algorithm(lengths):
    model = cycle([station("work", "is", {"job": {"mean": 4}}), station("repair", "fcfs", {"job": 2})], {"job": 6})
    model["classes"][0] |= {"reference": "repair", "reference_visits": 2}
    weights = np.array([1.0**n * 8.0 ** (6 - n) / math.factorial(6 - n) for n in range(7)])
    details = by_formula(model, queue_lengths=lengths).details
    assert details["algorithm"] == ("convolution" if lengths else "MVA")
    assert details["log_normalising_constant"] == pytest.approx(math.log(weights.sum()))
    assert details["chains"]["job"]["throughput"] == pytest.approx(1 - weights[0] / weights.sum())
    if lengths:
        assert details["queue_lengths"]["repair"] == pytest.approx(weights / weights.sum())


def test_a_hundred_thousand_jobs_keep_their_digits():
    jobs, servers, think = 100_000, 50, 2000
    model = cycle(
        [station("think", "is", {"job": {"mean": think}}), station("pool", "fcfs", {"job": 1}, servers=servers)],
        {"job": jobs},
    )
    weight, total, moment = Decimal(1), Decimal(1), Decimal(0)
    for n in range(1, 20_000):
        weight *= Decimal(jobs - n + 1) / (think * min(n, servers))
        total, moment = total + weight, moment + n * weight
    assert by_formula(model).measures["mean"]["pool"] == pytest.approx(float(moment / total), rel=1e-12)


def test_balanced_queues_share_a_hundred_thousand_jobs():
    found = by_formula(cycle([station(f"s{i}", "ps", {"job": 1e-3}) for i in range(4)], {"job": 100_000})).measures
    assert_agree(found, {"mean": {"s2": 25_000}, "utilisation": {"s1": 100_000 / 100_003}}, rel=1e-10)


def test_a_station_that_thrashes_is_solved_in_logarithms():
    speeds, jobs = [1e6] * 99 + [1.0], 150
    found = convolve([Queue(np.ones(1), speeds), Queue(np.array([1e-4]), None)], [jobs])
    logs = np.array([-min(n, 99) * math.log(1e6) + (jobs - n) * math.log(1e-4) for n in range(jobs + 1)])
    logs -= [math.lgamma(jobs - n + 1) for n in range(jobs + 1)]
    assert found.log_constant == pytest.approx(np.logaddexp.reduce(logs), rel=1e-12)


def test_mva_and_convolution_agree_on_three_chains():
    demands = np.array([[1, 0, 2], [0.5, 3, 0.1], [2, 2, 2]])
    delays, populations = np.array([5, 0, 40]), (7, 4, 150)
    by_mva = mva(demands, delays, populations)
    found = convolve([*map(Queue, demands), Queue(delays, None)], populations)
    assert found.throughputs == pytest.approx(by_mva.throughputs, rel=1e-12)
    assert found.log_constant == pytest.approx(by_mva.log_constant, rel=1e-12)


@pytest.mark.parametrize(
    "fields",
    [
        {"discipline": "ps"},
        {"discipline": "is"},
        {"discipline": "fcfs", "servers": 2},
        {"discipline": "ps", "servers": 2, "speeds": [1, 2.5, 2]},
        {"discipline": "msccc", "servers": 2, "class_limit": 1},
    ],
)
def test_mixed_networks_against_closed_ones_with_a_distant_source(fields):
    # A slow single server that is never idle is a Poisson source.
    def model(stations, routes, closed, arrivals):
        shared = station("q", fields["discipline"], dict.fromkeys(("a", "b", "open"), 2)) | fields
        routes += [route(s, t, name) for name in "ab" for s, t in (("think", "q"), ("q", "think"))]
        closed |= {"a": (2, "think"), "b": (2, "think")}
        measures = [{"name": "tie", "kind": "probability", "value": '#"q.a" == #"q.open"'}]
        parts = [station("think", "is", {"a": 1, "b": 3}), shared, *stations]
        return network(parts, routes, closed, arrivals, measures=measures)

    loop = [route("source", "q", "open"), route("q", "source", "open")]
    closed = model([station("source", "fcfs", {"open": 0.5})], loop, {"open": (40, "source")}, {})
    mixed = by_formula(model([], [], {}, {("q", "open"): 0.5})).measures
    del mixed["system_time"]["open"]  # a cycle would include the wait at the source
    assert_agree(by_formula(closed).measures, mixed)


def test_msccc_weights_follow_their_definition():
    @functools.cache
    def phi(counts):
        fewer = [(*counts[:r], n - 1, *counts[r + 1 :]) for r, n in enumerate(counts) if n]
        return sum(map(phi, fewer)) / min(3, sum(min(n, 2) for n in counts)) if fewer else 1

    loads = (0.9, 0.3, 0.2)
    weights = np.zeros((5, 22, 22))
    for counts in np.ndindex(weights.shape):
        weights[counts] = phi(counts) * math.prod(load**n for load, n in zip(loads, counts, strict=True))
    servers = Servers(3, class_limit=2)
    assert np.exp(log_weights(servers, loads[:1], [4], loads[1:])) == pytest.approx(weights.sum((1, 2)), rel=1e-10)
    mean = weights[0].sum(1) @ np.arange(22) / weights[0].sum()
    assert open_station(servers, loads[1:]).means[0] == pytest.approx(mean, rel=1e-10)


def test_a_large_msccc_station_lies_between_its_bounds():
    loads = (9.0, 4.0, 3.0, 2.0)
    found = sum(open_station(Servers(20, class_limit=15), loads).means)
    assert (
        sum(open_station(Servers(20), loads).means)
        < found
        < sum(open_station(Servers(20, class_limit=10), loads).means)
    )


def test_linearizer_is_close_and_says_that_it_approximates():
    stations = [
        station("think", "is", {"a": 0.1, "b": 0.2}),
        station("cpu", "ps", {"a": 1, "b": 0.5}, servers=4),
        station("cache", "ps", {"a": 2, "b": 3}, speeds=[1, 1.6, 2]),
        station("disk", "fcfs", {"a": 4, "b": 4}),
    ]
    model = cycle(stations, {"a": 20, "b": 15})
    with Limits(states=100).applied():
        rough = by_formula(model)
    assert not rough.exact
    assert "Linearizer" in rough.verdict
    assert_agree(rough.measures, by_formula(model).measures, rel=0.06)


def test_a_billion_jobs_are_estimated_at_once():
    stations = [station("think", "is", {"job": 0.01}), station("pool", "ps", {"job": 1}, speeds=[1, 2, 3])]
    expected = {"throughput": {"pool": 3}, "mean": {"think": 300}, "utilisation": {"pool": 1}}
    assert_agree(by_formula(cycle(stations, {"job": 10**9})).measures, expected, rel=1e-4)


def test_made_up_routes_give_no_remaining_time():
    details = pfx.solve(pfx.load(SAMPLES / "central-server.jmva")).details
    assert "visits" in details
    assert "remaining_time" not in details


def test_chains_that_share_only_a_delay_are_solved_apart():
    names = [f"c{i}" for i in range(12)]
    stations = [station("think", "is", dict.fromkeys(names, 1)), *(station(n, "fcfs", {n: 30}) for n in names)]
    routes = [move for n in names for move in (route("think", n, n), route(n, "think", n))]
    result = by_formula(network(stations, routes, dict.fromkeys(names, (30, "think"))))
    idle = 30**30 / math.factorial(30) / sum(30**n / math.factorial(n) for n in range(31))
    assert result.exact
    assert result.measures["utilisation"]["c7"] == pytest.approx(1 - idle)


def test_every_overloaded_station_is_named_with_its_load():
    stations = [
        station("web", "fcfs", {"job": 2}),
        station("db", "fcfs", {"job": 1}, servers=2),
        station("bus", "msccc", {"job": 2}, servers=9, class_limit=1),
        station("fine", "ps", {"job": 9}),
    ]
    routes = [route("web", "db"), route("db", "bus"), route("bus", "fine")]
    with pytest.raises(Unstable) as raised:
        by_formula(network(stations, routes, arrivals={("web", "job"): 2}))
    assert [found.message for found in raised.value.diagnostics] == [
        f"station '{name}' is overloaded: its load is 1" for name in ("web", "db", "bus")
    ]


def test_a_broken_condition_is_named():
    with pytest.raises(Inapplicable, match="'q' has a finite capacity"):
        by_formula(single(3, capacity=4))


def test_a_station_that_jobs_leave_for_good_is_empty():
    stations = [station(name, "fcfs", {"job": rate}) for name, rate in (("boot", 1), ("p", 1), ("q", 2))]
    model = network(stations, [route("boot", "p"), route("p", "q"), route("q", "p")], {"job": (2, "boot")})
    assert_agree(by_formula(model).measures, {"mean": {"boot": 0, "p": 10 / 7}, "throughput": {"boot": 0, "q": 6 / 7}})


@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
def test_a_network_without_jobs_is_empty():
    model = cycle([station("p", "ps", {"job": 1})], {"job": 0})
    assert by_formula(model).measures["mean"] == by_net(model)["mean"] == {"p": 0, "p.job": 0}


def test_sparse_traffic_equations():
    size = 600
    stations = [station(f"s{i}", "fcfs", {"job": 10}) for i in range(size)]
    routes = [route(f"s{i}", f"s{(i * step + 1) % size}", "job", 0.3) for i in range(size) for step in (1, 7, 11)]
    spread = by_formula(network(stations, routes, arrivals={(f"s{i}", "job"): 0.5 for i in range(size)}))
    assert spread.measures["mean"]["s17"] == pytest.approx(1, rel=1e-11)
    line = [route(f"s{i}", f"s{i + 1}", "job", 0.9) for i in range(size - 1)]
    far = by_formula(network(stations, line, arrivals={("s0", "job"): 1})).measures["throughput"]["s599"]
    assert far == pytest.approx(0.9**599, rel=1e-11, abs=0)


def test_measures_of_open_stations():
    measures = [
        {"name": "both", "value": "2 * #p - #q / 4 + 1"},
        {"name": "square", "value": "#p ^ 2"},
        {"name": "rare", "kind": "probability", "value": "#p >= 200"},
        {"name": "joint", "kind": "probability", "value": "#p > 0 && #q > 1"},
        {"name": "time", "kind": "response_time", "value": "#p + #q", "labels": ["q"]},
    ]
    stations = [station("p", "fcfs", {"job": 2}), station("q", "fcfs", {"job": 3})]
    found = by_formula(network(stations, [route("p", "q")], arrivals={("p", "job"): 1}, measures=measures)).measures
    expected = {"mean": {"both": 2.875, "square": 3}, "probability": {"joint": 1 / 18}, "response_time": {"time": 1.5}}
    assert_agree(found, expected)
    assert found["probability"]["rare"] == pytest.approx(0.5**200, rel=1e-9, abs=0)


def test_measures_of_a_closed_station():
    stations = [station("p", "is", {"a": 1, "b": 2}), station("q", "fcfs", {"a": 3, "b": 3}, servers=2)]
    measures = [{"name": "x", "value": 'max(#"q.a", #q - 1) ^ 2'}, {"name": "y", "value": '#"p.a" * #"p.b"'}]
    model = cycle(stations, {"a": 3, "b": 2}, measures=measures)
    assert_agree(by_formula(model).measures, by_net(model))
    assert_agree(by_formula(model).measures, LiteralQueues(model).measures())


@pytest.mark.parametrize("value", ["#p * #q", "enabled(p)"])
def test_a_measure_beyond_the_method_is_left_to_another(value):
    stations = [station("p", "ps", {"job": 1}), station("q", "ps", {"job": 2})]
    with pytest.raises(Inapplicable):
        by_formula(cycle(stations, {"job": 2}, measures=[{"name": "m", "value": value}]))


def test_a_mean_that_diverges_is_not_given():
    with pytest.raises(Inapplicable, match="grows too fast"):
        by_formula(single(0.5) | {"measures": [{"name": "m", "value": "2 ^ #q"}]})


def test_queue_lengths_of_an_unknown_station():
    with pytest.raises(UsageError, match=r"did you mean 'q\.job'"):
        by_formula(single(0.5), queue_lengths=("q.jbo",))


def test_a_small_network_is_solved_without_scipy():
    script = f"import sys, pfx; pfx.solve(pfx.load({str(SAMPLES / 'shop.pfx.json')!r})); print('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
