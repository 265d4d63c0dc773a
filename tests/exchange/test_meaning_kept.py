"""A conversion keeps the meaning or says what it loses, and is not refused where an exact one exists."""

import pytest
from pytest import approx

from support import net, pfx_command, saved, solved
from support.builders import composition, poisson, queue
from support.networks import network, route, station

# M/G/1 with hyperexponential service: Pollaczek–Khinchine gives the wait 0.325 / 0.55.
TWO_RATES = network([station("q", "fcfs", {"a": 1, "b": 2})], arrivals={("q", "a"): 0.2, ("q", "b"): 0.5})
TWO_RATES_A = 0.2 * (0.325 / 0.55 + 1)


def converted(folder, model, suffix, *options, **parameters):
    source, target = saved(folder, {"pfx": 1, "parameters": parameters, "model": model}), folder / f"out.{suffix}"
    return pfx_command("convert", source, "-o", target, *options), target


@pytest.mark.parametrize("suffix", ["pnml", "pnpro"])
def test_a_key_with_only_its_mean_refuses_other_uses(tmp_path, suffix):
    _, path = converted(tmp_path, TWO_RATES, suffix)
    assert solved(path, measures={"twice": "2 * #q.a"}).measures["mean"]["twice"] == approx(2 * TWO_RATES_A)
    for options in (["--measure", "some=#q.a > 0"], ["--queue-lengths", "q.a"]):
        ran = pfx_command("solve", path, *options)
        assert ran.status and "error[mean-only]" in ran.err
    outer = composition({"n": {"file": path.name}}, measures=[{"name": "square", "value": "#n.q.a ^ 2"}])
    assert "error[mean-only]" in pfx_command("validate", saved(tmp_path, {"pfx": 1, "model": outer})).err


@pytest.mark.parametrize("method", ["ctmc", "inap"])
def test_a_composition_may_count_one_class_of_its_network(method):
    inner = network([station("q", "fcfs", {"a": 1, "b": 1}, capacity=3)], arrivals={("q", "a"): 0.5, ("q", "b"): 0.5})
    outer = composition({"n": inner}, measures=[{"name": "none", "kind": "probability", "value": "#n.q.a == 0"}])
    assert solved(outer, method).measures["probability"]["none"] == approx(sum(0.5**n for n in range(4)) / 4)


def test_a_mean_of_zero_may_be_a_parameter(tmp_path):
    stations = [station("gate", "fcfs", {"c": {"mean": "s"}}), station("q", "fcfs", {"c": "mu"})]
    model = network(stations, [route("gate", "q", "c")], arrivals={("gate", "c"): 1})
    ran, path = converted(tmp_path, model, "pnml", s=0, mu=2)
    assert "replaced by their values: s" in ran.err
    assert solved(path, parameters={"mu": 3}).measures["mean"]["q"] == approx(0.5)


def test_a_cascade_that_may_block_is_written_state_by_state(tmp_path):
    at_once = {"timing": "immediate"}
    sender = net({"p": 1, "v": 0}, ("go", 1, "p", "v"), ("one", at_once, "v", "p"), ("idle", 1, "p", "p"))
    relay = net({"w": 0}, ("in", 1, "", "w"), ("out", at_once, "w"))
    slot = net({"free": 1, "full": 0}, ("put", 1, "free", "full"), ("take", 3, "full", "free"))
    model = composition({"s": sender, "r": relay, "b": slot}, ("s.one", "r.in"), ("r.out", "b.put"))
    ran, path = converted(tmp_path, model, "pnpro")
    assert "explicit-chain" in ran.err
    measures = solved(path).measures
    assert (measures["mean"]["b.full"], measures["throughput"]["s.go"]) == approx((0.25, 0.75))


@pytest.mark.parametrize("suffix", ["jsimg", "jmva", "line.json"])
def test_a_composition_of_queues_reaches_the_queueing_tools(tmp_path, suffix):
    leaving = [route("cpu", "port:out", probability=0.5)]
    inner = network([station("cpu", "ps", {"job": 8})], leaving, arrivals={("cpu", "job"): "port:in"})
    parts = {"s": poisson(1), "q": queue(4), "n": inner, "a": queue(1, initial=1), "b": queue(1, initial=1)}
    joins = [("s.depart", "q.arrive"), ("q.depart", "n.in"), ("n.out", "q.arrive")]
    model = composition(parts, *joins, ("a.depart", "b.arrive"), ("b.depart", "a.arrive"))
    ran, path = converted(tmp_path, model, suffix, "--verify")
    assert ran.status == 0, ran.err
    measures = solved(path).measures
    assert [measures["mean"][key] for key in ("q", "n.cpu.job", "a")] == approx([1, 1 / 3, 1])
    assert measures["throughput"]["a"] == approx(2 / 3)


def test_a_signal_keeps_a_composition_from_the_queueing_tools(tmp_path):
    ran, _ = converted(tmp_path, composition({"s": poisson(1), "q": queue(4)}, ("s.depart", "q.negative")), "jsimg")
    assert ran.status == 3 and "'negative'" in ran.err


@pytest.mark.parametrize("suffix", ["jsimg", "jmva", "line.json"])
def test_a_one_class_msccc_station_keeps_its_utilisation(tmp_path, suffix):
    model = network([station("q", "msccc", {"c": 1}, servers=5, class_limit=2)], arrivals={("q", "c"): 1})
    _, path = converted(tmp_path, model, suffix)
    measures = solved(path).measures
    assert (measures["utilisation"]["q"], measures["mean"]["q"]) == approx((1 / 5, 4 / 3))


def test_a_preemptive_station_with_speeds_keeps_its_servers_through_line(tmp_path):
    part = station("q", "lcfspr", {"a": 4, "b": 2}, servers=2, speeds=[1])
    _, path = converted(tmp_path, network([part], arrivals={("q", "a"): 1, ("q", "b"): 0.5}), "line.json")
    # The jobs are geometric with ratio 1/2, and keep min(jobs, 2) of the two servers busy.
    assert solved(path).measures["utilisation"]["q"] == approx((1 / 4 + 2 / 4) / 2)
