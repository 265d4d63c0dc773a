"""`transient` and `passage` on models of every kind, against closed forms."""

import csv
import math

import numpy as np
import pytest
from scipy.linalg import expm

import pfx
from support import SAMPLES, builders, document, mm1, net, pfx_command, saved
from support.analysis import chain, composition, immediate, pepa

TIMES = np.array([0, 0.5, 2])
SWITCH = [("off", "on", 2, "up"), ("on", "off", 3, "down")]


def queue(**options):
    return pfx.Document.model_validate(mm1(**options))


def in_turn(**more):
    """One job of each of three classes, all served in turn at `q`."""
    names = ["a", "b", "c"]
    stations = [
        {"name": "q", "discipline": "fcfs", "service": {name: {"rate": 2} for name in names}},
    ]
    return {
        "kind": "queueing_network",
        "classes": [{"name": name, "population": 1, "start": "q"} for name in names],
        "stations": stations,
        "routes": [{"from": "q", "class": name, "to": "q"} for name in names],
        **more,
    }


def test_a_switch_at_times_in_any_order():
    result = pfx.transient(chain(SWITCH, {"on": {"lit": 1}}), [2, 0, 0.5, 2], measures={"dark": "lit == 0"})
    lit = 0.4 * -np.expm1(-5 * np.array([2, 0, 0.5, 2]))
    assert result.exact
    assert result.measures["mean"]["lit"] == pytest.approx(lit, abs=result.error_bound)
    assert result.measures["probability"]["dark"] == pytest.approx(1 - lit)
    assert result.measures["throughput"]["down"] == pytest.approx(3 * lit)
    assert "<table>" in result._repr_html_()


def test_a_vanishing_initial_marking():
    model = document(
        net({"s": 1, "a": 0, "b": 0}, ("l", immediate(1), "s", "a"), ("r", immediate(3), "s", "b"), ("t", 2, "b", ""))
    )
    means = pfx.transient(model, TIMES).measures["mean"]
    assert means["a"] == pytest.approx([0.25] * 3)
    assert means["b"] == pytest.approx(0.75 * np.exp(-2 * TIMES))


def test_an_infinite_server_queue_is_cut_far_enough():
    model = mm1(load=100, discipline="is")
    del model["model"]["stations"][0]["servers"], model["parameters"]["servers"]
    result = pfx.transient(pfx.Document.model_validate(model), [0.5, 2, 1e6])
    assert result.measures["mean"]["q"] == pytest.approx(50 * -np.expm1(-2 * np.array(result.times)), rel=1e-9)
    assert result.exact
    assert 0 < result.lost_mass <= result.error_bound
    assert "response_time" not in result.measures


def test_an_unstable_model_has_a_transient_until_the_limits_stop_it():
    births = document(net({"p": 0}, ("born", 5, "", "p")))
    assert pfx.transient(births, [100]).measures["mean"]["p"] == pytest.approx([500], rel=1e-9)
    with pfx.Limits(states=300).applied(), pytest.raises(pfx.NoAnswer, match="'p' may be far past"):
        pfx.transient(births, [100])
    with pytest.raises(pfx.NoAnswer, match="too many states"):
        pfx.transient(births, [1e12])


def test_a_small_lost_mass_is_in_the_bound():
    with pfx.Limits(states=100).applied(), pytest.warns(pfx.ModelWarning, match="approximate"):
        result = pfx.transient(document(net({"p": 0}, ("born", 1, "", "p"))), [55], measures={"all": "p >= 0"})
    assert not result.exact
    assert 1e-9 < 1 - result.measures["probability"]["all"][0] <= result.error_bound


def test_a_tandem_against_the_exponential_of_its_generator():
    model = composition(
        {"in": builders.poisson(1), "a": builders.queue(2), "b": builders.queue(3)},
        ("in.depart", "a.arrive"),
        ("a.depart", "b.arrive"),
    )
    up, same = np.eye(14, k=1), np.eye(14)
    rates = np.kron(up, same) + 2 * np.kron(up.T, up) + 3 * np.kron(same, up.T)
    expected = expm(rates - np.diag(rates.sum(axis=1)))[0] @ np.tile(np.arange(14), 14)
    assert pfx.transient(model, [1]).measures["mean"]["b"] == pytest.approx([expected], rel=1e-9)


def test_a_station_keeps_its_order():
    """In turn, a job is served again after exactly three services. In random order that would be geometric."""
    result = pfx.passage(document(in_turn()), "q.a", "q.a", TIMES)
    assert result.exact
    assert result.pdf == pytest.approx(4 * TIMES**2 * np.exp(-2 * TIMES))


@pytest.mark.parametrize("command", [["transient", "--at", 1], ["passage", "--start", "q", "--stop", "q"]])
def test_a_model_that_keeps_only_the_steady_state_is_not_exact(tmp_path, command):
    model = in_turn(caveats=[{"kind": "stationary_only", "reason": "it was shuffled"}])
    ran = pfx_command(*command, saved(tmp_path, {"pfx": 1, "model": model}), "--json")
    assert ran.json["exact"] is False
    assert "warning[stationary-only]" in ran.err
    assert "it was shuffled" in ran.json["verdict"]


def test_departures_from_an_unbounded_queue_are_poisson():
    result = pfx.passage(queue(load=1.5), "q", "q", TIMES)
    assert result.exact
    assert result.cdf == pytest.approx(-np.expm1(-1.5 * TIMES), abs=1e-9)
    assert result.pdf == pytest.approx(1.5 * np.exp(-1.5 * TIMES))
    assert (result.mean, result.standard_deviation) == pytest.approx((1 / 1.5, 1 / 1.5))
    assert result.quantiles["0.9"] == pytest.approx(math.log(10) / 1.5, rel=1e-8)


def test_a_self_loop_starts_and_stops_a_passage(tmp_path):
    result = pfx.passage(pepa(tmp_path, "P = (tick, 2.0).P + (tock, 5.0).P;\nP"), "tick", "tock", TIMES)
    assert result.pdf == pytest.approx(5 * np.exp(-5 * TIMES))


def test_the_order_of_firings_in_one_instant():
    """After `work`, one job in four is checked at once; the rest wait at rate 3 first."""
    model = document(
        net(
            {"idle": 1, "done": 0, "waiting": 0, "ready": 0},
            ("work", 2, "idle", "done"),
            ("skip", immediate(1), "done", "ready"),
            ("queue", immediate(3), "done", "waiting"),
            ("wait", 3, "waiting", "ready"),
            ("check", immediate(), "ready", "idle"),
        )
    )
    after = pfx.passage(model, "work", "check", TIMES, quantiles=[0.2, 0.625])
    assert after.instant == pytest.approx(0.25)
    assert after.cdf == pytest.approx(1 - 0.75 * np.exp(-3 * TIMES))
    assert list(after.quantiles.values()) == pytest.approx([0, math.log(2) / 3])
    assert pfx.passage(model, "check", "work", TIMES).cdf == pytest.approx(-np.expm1(-2 * TIMES))
    assert pfx.passage(model, "skip", "skip").mean == pytest.approx(4 * (1 / 2 + 0.75 / 3))
    always = pfx.passage(model, "wait", "check")
    assert (always.mean, always.cdf) == (0, [1])


def test_a_stop_that_may_never_come():
    edges = [("s", "a", 1, "go"), ("s", "b", 3, "go"), ("a", "a", 1, "x"), ("a", "a", 2, "y"), ("b", "b", 1, "x")]
    model = chain([*edges, ("b", "b", 1, "z")])
    with pytest.warns(pfx.ModelWarning, match="with probability 0.75, 'y' never follows 'x'"):
        result = pfx.passage(model, "x", "y", TIMES, quantiles=[0.125, 0.5])
    assert result.cdf == pytest.approx(-0.25 * np.expm1(-2 * TIMES))
    assert (result.mean, result.quantiles) == (None, {"0.125": pytest.approx(math.log(2) / 2), "0.5": None})
    for start, stop, why in [("go", "x", "'go' never fires"), ("x", "go", "'go' never fires"), ("y", "z", "classes")]:
        with pytest.raises(pfx.NoAnswer, match=why):
            pfx.passage(model, start, stop)


def test_csv_and_plots(tmp_path):
    file = saved(tmp_path, mm1())
    ran = pfx_command("passage", file, "--start=q", "--stop=q", "--at=0:1:0.5", "--csv", "--plot", tmp_path / "p.svg")
    rows = list(csv.DictReader(ran.out.splitlines()))
    assert [float(row["pdf"]) for row in rows] == pytest.approx(np.exp([0, -0.5, -1]))
    assert "density" in (tmp_path / "p.svg").read_text()
    pfx_command("transient", file, "--at", 0, "--select", "mean(q)", "-o", tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "time,mean(q),exact\n0.0,0.0,true\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("transient --at=-1", "a time must lie between"),
        ("transient --at soon", "not a number"),
        ("transient --at 1 --select nothing", "matches no measure"),
        ("passage --start submit --stop prnt", "'print'"),
        ("passage --start submit --stop print --quantiles 95", "between 0 and 1"),
        ("reverse --json --to pepa", "name a file"),
    ],
)
def test_wrong_usage(words, message):
    ran = pfx_command(*words.split(), SAMPLES / "print-room.pepa")
    assert ran.status == 2
    assert message in ran.err


@pytest.mark.parametrize("command", ["lower", "reduce"])
def test_a_chain_does_not_pass_for_exact_on_the_order_within_an_instant(command, tmp_path):
    moves = [("work", 1, "idle", "done"), ("log", {"timing": "immediate"}, "done", "busy"), ("rest", 2, "busy", "idle")]
    source = saved(tmp_path, {"pfx": 1, "model": net({"idle": 1, "done": 0, "busy": 0}, *moves)})
    made = tmp_path / "chain.pfx.json"
    assert pfx_command(command, source, "-o", made).status == 0
    assert pfx.passage(source, "work", "log").instant == 1
    ran = pfx_command("passage", made, "--start", "work", "--stop", "log", "--json")
    assert not ran.json["exact"] and "'log' fires in no time" in ran.err
    onwards = pfx.passage(made, "log", "rest")
    assert onwards.exact and onwards.mean == pytest.approx(1 / 2)
