"""Simulation's intervals, warm-up and verdicts, against closed forms and joint chains."""

import itertools

import pytest

import pfx
from pfx.ir.diagnostics import LimitExceeded
from pfx.solvers.simulate import replications
from support import SAMPLES, document, mm1, net, pfx_command, saved, solved
from support.estimates import assert_covers, covers, simulated
from support.networks import network, route, station
from support.systems import fed, path
from support.systems import queue as queue_of

TWO_STAGES = SAMPLES / "two-stage-queues" / "system.pfx.json"
QUICK = {"precision": 0.05, "confidence": 0.999}


@pytest.fixture
def little_work():
    with pfx.Limits(iterations=100).applied():
        yield


def queue(load):
    return document(mm1()["model"], load=load, servers=1)


def move(name, source, target, **fields):
    return {"name": name, "inputs": [{"place": source}], "outputs": [{"place": target}], **fields}


@pytest.mark.thorough
def test_the_intervals_cover_the_joint_chain_of_the_two_stage_queues():
    result = pfx.solve(TWO_STAGES, "simulate", confidence=0.99)
    assert not result.exact
    for key, joint, inap in (("q1.Q.n", 1.48983, 1.46902), ("q2.Q.n", 1.33386, 1.35526)):
        assert covers(result, "mean", key, joint)
        assert not covers(result, "mean", key, inap)


def test_an_action_with_many_partners_is_not_spelt_out(tmp_path):
    """All 16 take `tick` together, in 2^16 ways. It changes nothing, so each is up for 2/3 of the time."""
    file = tmp_path / "ticks.pepa"
    definitions = "Up = (fail, 1).Down + (tick, 3).Up; Down = (mend, 2).Up + (tick, 3).Down;"
    file.write_text(definitions + " <tick> ".join(["Up"] * 16))
    with pfx.Limits(iterations=1000).applied():
        result = pfx.solve(file, "simulate", **QUICK)
    assert covers(result, "mean", "Up", 32 / 3)
    assert covers(result, "throughput", "tick", 3)


@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
def test_a_heavy_load_is_not_biased_by_the_empty_start():
    result = pfx.solve(queue(1.8), "simulate", measures={"busy": "enabled(q)"}, precision=0.15, confidence=0.999)
    assert covers(result, "mean", "q", 9)
    assert covers(result, "response_time", "q", 5)
    assert covers(result, "utilisation", "q", 0.9)


def test_a_seed_fixes_the_result():
    first, again, other = (pfx.solve(queue(1), "simulate", seed=seed, precision=0.1) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("load", [2.1, 6])
def test_an_overloaded_queue_has_no_answer(load, tmp_path):
    ran = pfx_command("solve", saved(tmp_path, mm1(load)), "--method", "simulate")
    assert (ran.status, ran.out) == (3, "")
    assert "'q' grows without end" in ran.err


def test_a_slow_switch_is_waited_for():
    busy = move("work", "up", "up", rate=1)
    model = net(
        {"up": 1, "down": 0}, busy, move("fail", "up", "down", rate=2e-4), move("mend", "down", "up", rate=6e-4)
    )
    assert covers(pfx.solve(document(model), "simulate", precision=0.2, confidence=0.999), "mean", "up", 0.75)


def test_deadlocks_are_weighted_from_the_start():
    choices = (move(f"to_{end}", "start", end, timing="immediate", weight=w) for end, w in (("a", 1), ("b", 3)))
    model = net({"start": 1, "a": 0, "b": 0, "c": 0}, *choices, move("last", "b", "c", rate=1))
    result = pfx.solve(document(model), "simulate", precision=0.5, confidence=0.999)
    assert covers(result, "mean", "c", 0.75)
    assert result.details["precision_reached"]


@pytest.mark.usefixtures("little_work")
def test_a_timeless_trap_is_an_error():
    loop = move("there", "a", "b", timing="immediate"), move("back", "b", "a", timing="immediate")
    with pytest.raises(pfx.InvalidModel, match="timeless trap"):
        pfx.solve(document(net({"start": 1, "a": 0, "b": 0}, move("go", "start", "a", rate=1), *loop)), "simulate")


def test_stopping_at_the_limit_is_said():
    with pfx.Limits(iterations=50).applied(), pytest.warns(pfx.ModelWarning, match="stopped at its limit"):
        result = pfx.solve(queue(1), "simulate", precision=1e-4)
    assert not result.details["precision_reached"]
    assert "limit" in result.verdict


def test_the_cores_do_not_change_a_byte(monkeypatch):
    results = []
    monkeypatch.setattr(replications, "_WORK_WORTH_A_THREAD", 0)
    for count in (1, 5):
        monkeypatch.setattr(replications, "cores", lambda count=count: count)
        results.append(repr(simulated(queue(1), queue_lengths=["q"]).to_json()))
    assert results[0] == results[1]


def test_the_simulated_time_is_the_horizon_times_the_replications():
    """Each job of M/M/1 is three events: it is made, it sets out, and it is served."""
    details = simulated(queue(1)).details
    assert details["events"] == pytest.approx(3 * details["horizon"] * details["replications"], rel=0.02)


def test_the_points_of_a_sweep_share_their_random_numbers():
    """The mean of M/M/1 rises by 0.002 at each step, which is far less than its interval."""
    loads = [1, 1.001, 1.002, 1.003]
    rows = pfx.sweep(queue(1), {"load": loads}, method="simulate", precision=0.2).rows
    means = [row.measures["mean"]["q"] for row in rows]
    assert rows[0].intervals["mean"]["q"][1] - means[0] > 0.01
    assert [b - a for a, b in itertools.pairwise(means)] == pytest.approx([0.002] * 3, abs=0.0015)


def test_a_queue_length_has_intervals():
    details = simulated(queue(1), queue_lengths=["q"]).details
    assert sum(details["queue_lengths"]["q"]) == pytest.approx(1)
    for n, (low, high) in enumerate(details["queue_length_intervals"]["q"][:6]):
        assert low < 0.5 ** (n + 1) < high


def test_the_rybko_stolyar_network_is_unstable_below_a_load_of_1():
    """Each station has the load 0.7, but the two urgent classes are never served at once, and need 1.2 between them."""
    rates = {"first": 10, "second": 1 / 0.6}
    stations = [station(name, "fcfs", rates, priority="preemptive") for name in "pq"]
    routes = [route(*pair, "first", to_class="second") for pair in ("pq", "qp")]
    model = network(stations, routes, arrivals={(name, "first"): 1 for name in "pq"})
    with pytest.raises(pfx.Unstable, match="grows without end"):
        simulated(model | {"classes": [{"name": "first"}, {"name": "second", "priority": 1}]})


@pytest.mark.usefixtures("little_work")
@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
@pytest.mark.parametrize(
    "model",
    [
        pytest.param(fed([queue_of()], rate=1), id="a load of 1"),
        pytest.param(fed([queue_of(capacity=10**6)], rate=2), id="a large room"),
        pytest.param(fed([queue_of("q", 1e-6, "is")], rate=1), id="a long delay"),
        pytest.param(fed([queue_of()], rate="if(#q < 1000000, 2, 0)"), id="a far threshold"),
        pytest.param(fed([queue_of("p", 2, preload={"job": 10**5}), queue_of()], path("p", "q")), id="a backlog"),
        pytest.param(
            net(
                {"n": 0},
                {"name": "in", "rate": 1, "outputs": [{"place": "n"}]},
                {"name": "out", "rate": "1e-6 * #n", "inputs": [{"place": "n"}]},
            ),
            id="a rate that grows",
        ),
    ],
)
@pytest.mark.thorough
def test_a_long_rise_is_neither_an_answer_nor_called_unstable(model):
    with pytest.raises(LimitExceeded):
        simulated(model)


def test_a_start_that_fades_slowly_is_outlasted():
    """With the shortest job first, the 29 longest so far stay behind, so the server seems quicker than it is."""
    stations = [queue_of("p", 100, "is"), queue_of("q", 1, "sjf")]
    result = solved(network(stations, path("p", "q", "p"), {"job": (30, "p")}), "simulate", precision=0.05)
    assert result.measures["throughput"]["q"] == pytest.approx(1, abs=0.01)


def test_an_unlikely_closed_class_is_found():
    """One start in 50 leads to the slow loop, which 32 replications would miss half of the time."""
    ends = {"quick": (49, 2), "slow": (1, 1)}
    moves = [move(f"to_{end}", "start", end, timing="immediate", weight=weight) for end, (weight, _) in ends.items()]
    moves += [move(f"in_{end}", end, end, rate=rate) for end, (_, rate) in ends.items()]
    with pfx.Limits(iterations=100).applied():
        result = simulated(net({"start": 1, "quick": 0, "slow": 0}, *moves), precision=0.9, confidence=0.99)
    assert result.details["replications"] >= 256
    assert_covers(result, mean={"slow": 0.02})
