"""Simulation's intervals against closed forms and joint chains."""

import pytest

import pfx
from support import SAMPLES, document, mm1, net, pfx_command, saved

TWO_STAGES = SAMPLES / "two-stage-queues" / "system.pfx.json"
QUICK = {"precision": 0.05, "confidence": 0.999}


def covers(result, kind, key, value):
    low, high = result.details["intervals"][kind][key]
    return low - 1e-9 <= value <= high + 1e-9


def queue(load):
    return document(mm1()["model"], load=load, servers=1)


def move(name, source, target, **fields):
    return {"name": name, "inputs": [{"place": source}], "outputs": [{"place": target}], **fields}


def test_the_intervals_cover_the_joint_chain_of_the_two_stage_queues():
    result = pfx.solve(TWO_STAGES, "simulate", confidence=0.99)
    assert not result.exact
    for key, joint, inap in (("q1.Q.n", 1.48983, 1.46902), ("q2.Q.n", 1.33386, 1.35526)):
        assert covers(result, "mean", key, joint)
        assert not covers(result, "mean", key, inap)


def test_an_action_with_many_partners_is_not_spelt_out(tmp_path):
    """All 16 take `tick` together, in 2^16 ways. It changes nothing, so each is up for 2/3 of the time."""
    path = tmp_path / "ticks.pepa"
    definitions = "Up = (fail, 1).Down + (tick, 3).Up; Down = (mend, 2).Up + (tick, 3).Down;"
    path.write_text(definitions + " <tick> ".join(["Up"] * 16))
    with pfx.Limits(iterations=1000).applied():
        result = pfx.solve(path, "simulate", **QUICK)
    assert covers(result, "mean", "Up", 32 / 3)
    assert covers(result, "throughput", "tick", 3)


@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
def test_a_heavy_load_is_not_biased_by_the_empty_start():
    result = pfx.solve(queue(1.8), "simulate", measures={"busy": "enabled(q)"}, **QUICK)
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
    result = pfx.solve(document(model), "simulate", precision=0.2, confidence=0.999)
    assert covers(result, "mean", "c", 0.75)
    assert result.details["precision_reached"]


def test_a_timeless_trap_is_an_error():
    loop = move("there", "a", "b", timing="immediate"), move("back", "b", "a", timing="immediate")
    with pytest.raises(pfx.InvalidModel, match="timeless trap"):
        pfx.solve(document(net({"start": 1, "a": 0, "b": 0}, move("go", "start", "a", rate=1), *loop)), "simulate")


def test_stopping_at_the_limit_is_said():
    with pfx.Limits(iterations=50).applied(), pytest.warns(pfx.ModelWarning, match="stopped at its limit"):
        result = pfx.solve(queue(1), "simulate", precision=1e-4)
    assert not result.details["precision_reached"]
    assert "limit" in result.verdict
