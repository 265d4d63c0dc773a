"""Models that are built against pfx's heuristics, each with its right answer."""

import math
from contextlib import nullcontext

import pytest
from pytest import approx

import pfx
from pfx.ir.progress import watched_by
from support import builders, document, net, pfx_command, saved, transition
from support.networks import network, route, station
from support.unbounded import log_stationary

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")


def close(value, rel=1e-8):
    return approx(value, rel=rel, abs=0)


def queue(arrival, *more, **places):
    moves = transition("arrive", "", "n", rate=arrival), transition("serve", "n", rate=1)
    return document(net({"n": 0, **places}, *moves, *more))


def tandem(*more):
    moves = transition("in", "", "a", rate=0.2), transition("on", "a", "b", rate=0.5), transition("out", "b", rate=1)
    return document(net({"a": 0, "b": 0}, *moves, *more))


def exactly(model, expr, method="ctmc"):
    found = pfx.solve(model, method=method, measures={"asked": expr}, exact=True).measures
    return (found["mean"] | found.get("probability", {}))["asked"]


def test_a_rare_event_that_is_reached_by_way_of_the_cut():
    assert exactly(tandem(), "b >= 60") == close(0.2**60)


@pytest.mark.parametrize("method", ["ctmc", "inap"])
def test_the_throughput_of_a_rare_alarm(method):
    result = pfx.solve(tandem(transition("alarm", {"b": 28}, {"b": 28}, rate=1)), method=method, exact=True)
    assert result.measures["throughput"]["alarm"] == close(0.2**28)


def test_a_measure_that_lives_past_the_cut():
    assert exactly(queue(0.5), "max(n - 45, 0)") == close(2**-45)
    bell = sum(0.5 ** (n + 1) * math.exp(-((n - 100) ** 2)) for n in range(80, 120))
    assert exactly(queue(0.5), "exp(-(n - 100)^2)") == close(bell)


def test_a_mean_that_diverges_only_past_the_cut_is_not_exact():
    with pytest.raises(pfx.PfxError, match=r"exact|no value|limit"):
        exactly(queue(0.5), "1 + 1e-30 * exp(0.8 * n)")


def test_each_entry_of_a_queues_distribution_has_its_own_digits():
    shares = pfx.solve(tandem(), method="ctmc", queue_lengths=["b"]).details["queue_lengths"]["b"]
    assert len(shares) > 10 and shares[:-1] == close([0.8 * 0.2**n for n in range(len(shares) - 1)])


def test_a_passage_that_starts_far_out_and_follows_no_job():
    clear = transition("clear", "alert", "calm", "n", timing="immediate")
    alarm = transition("alarm", {"calm": 1, "n": 60}, {"alert": 1, "n": 60}, timing="immediate")
    found = pfx.passage(queue(0.8, alarm, clear, calm=1, alert=0), start="alarm", stop="clear", at=[1], quantiles=[])
    assert found.exact and found.mean == close(60 / (1 - 0.8))  # 60 busy periods
    assert "does not follow one job" in found.verdict


def test_growth_that_a_switch_outpaces_is_stable():
    more = [
        transition("spawn", "n", "n n", rate="0.001 * #n"),
        transition("wake", "off", "on", rate="0.0001 * #n"),
        transition("purge", "n on", "on", rate="0.1 * #n"),
        transition("sleep", "on", "off", rate=1),
    ]
    rates = [{} for _ in range(400)]
    for n, on in (divmod(state, 2) for state in range(400)):
        moves = {2: 0.3 + 0.001 * n, -2: 1 + 0.1 * n * on, 1 - 2 * on: 1 if on else 0.0001 * n}
        rates[2 * n + on] = {2 * n + on + d: rate for d, rate in moves.items() if rate and 0 <= 2 * n + on + d < 400}
    mean = sum(state // 2 * math.exp(log) for state, log in enumerate(log_stationary(rates)))
    assert pfx.solve(queue(0.3, *more, on=0, off=1), exact=True).measures["mean"]["n"] == close(mean)


@pytest.mark.parametrize("method", ["ctmc", "inap"])
def test_a_channel_that_collapses_under_its_retries_is_not_exact(method):
    """With n waiting, an attempt succeeds with probability 10 / (10 + n / 10), so the throughput falls to 0."""
    moves = [
        transition("arrive", "", "n", rate=0.3),
        transition("try", "idle n", "sense", rate="0.1 * #n"),
        transition("seize", "sense", "busy", rate=10),
        transition("collide", "sense", "busy n", rate="0.1 * #n"),
        transition("end", "busy", "idle", rate=1),
    ]
    with pytest.raises(pfx.NoAnswer):
        pfx.solve(document(net({"n": 0, "idle": 1, "sense": 0, "busy": 0}, *moves)), method=method, exact=True)


def test_a_queue_that_seldom_loses_a_job_has_no_product_form():
    stations = [station("a", "fcfs", {"job": 2}, capacity=35), station("b", "fcfs", {"job": 2.5}, capacity=30)]
    model = document(network(stations, [route("a", "b")], arrivals={("a", "job"): 1}))
    states = [(a, b) for a in range(36) for b in range(31)]
    moves = ({(a + 1, b): 1, (a - 1, min(b + 1, 30)): 2, (a, b - 1): 2.5} for a, b in states)
    rates = [{31 * a + b: rate for (a, b), rate in own.items() if 0 <= a <= 35 and b >= 0} for own in moves]
    full = sum(math.exp(log) for (_, b), log in zip(states, log_stationary(rates), strict=True) if b == 30)
    assert exactly(model, "b == 30", "auto") == close(full)


def test_bursts_are_not_taken_for_a_poisson_overload():
    """A Poisson stream of the same rate would overload `b`, but most of a burst is flushed, and its load is a half."""
    edges = [("on", "on", 10, "send"), ("on", "off", 1, None), ("off", "on", 1 / 9, None)]
    bursts = {
        "kind": "chain",
        "states": [{"name": "on"}, {"name": "off"}],
        "edges": [dict(zip(("from", "to", "rate", "label"), edge, strict=True)) for edge in edges],
    }
    parts = {"src": bursts, "flush": builders.poisson(2), "a": builders.queue(2), "b": builders.queue(0.4)}
    joins = ("src.send", "a.arrive"), ("flush.depart", "a.catastrophe"), ("a.depart", "b.arrive")
    with pytest.raises(pfx.NoAnswer, match="though the model may not be"):
        pfx.solve(document(builders.composition(parts, *joins)), method="inap")


def test_a_stiff_qbd_keeps_nine_digits_or_says_so():
    """The queue with breakdowns of White and Christie."""
    fail, repair = 2e-9, 2e-7
    moves = [
        transition("arrive", "", "n", rate=0.9),
        transition("serve", "n up", "up", rate=1),
        transition("fail", "up", "down", rate=fail),
        transition("repair", "down", "up", rate=repair),
    ]
    result, load = pfx.solve(document(net({"n": 0, "up": 1, "down": 0}, *moves)), method="inap"), 0.9 * 1.01
    mean = (load + 0.9 * fail / (repair * (fail + repair))) / (1 - load)
    assert result.measures["mean"]["n"] == close(mean, 1e-9 if result.exact else 1e-6)


def ring():
    stations = [station(name, "fcfs", {"a": 1, "b": 1}) for name in ("s", "t")]
    routes = [route(*ends, job) for ends in ("st", "ts") for job in "ab"]
    return document(network(stations, routes, {"a": (2, "s"), "b": (2, "t")}))


def test_a_ring_keeps_its_cyclic_order():
    """Each of 5 lengths and 4 rotations of aabb is as likely. No `a` is at `s` in 4 + 2 + 1 of those 20."""
    assert exactly(ring(), "s.a == 0", "auto") == close(7 / 20)
    assert pfx.solve(ring(), queue_lengths=["s.a"]).details["queue_lengths"]["s.a"][0] == close(7 / 20)
    assert len(pfx.solve(ring(), distribution=True).distribution.probabilities) == 20


def test_the_net_of_a_ring_does_not_answer_for_its_order(tmp_path):
    pfx.save(ring(), path := tmp_path / "ring.pnml")
    with pytest.raises(pfx.PfxError, match="only its mean"):
        exactly(path, "s.a == 0")


def test_a_name_that_is_a_parameter_and_a_count(tmp_path):
    path = saved(
        tmp_path, {"pfx": 1, "parameters": {"n": 3}, "model": net({"n": 1}, transition("t", "n", "n", rate="n"))}
    )
    assert "parameter-wins" in pfx_command("solve", path, "--measure", "long=n > 2").err
    assert "parameter-wins" not in pfx_command("solve", path, "--measure", "long=#n > 2").err


@pytest.mark.parametrize("method", ["auto", "inap"])
@pytest.mark.parametrize("start", ["idle", "busy"])
def test_immediates_that_pile_up_tokens_for_ever(start, method):
    moves = transition("go", "idle", "busy", rate=1), transition("pile", "busy", "busy n", timing="immediate")
    with pytest.raises(pfx.InvalidModel, match=r"timeless trap.*'n' can grow without end as 'pile'"):
        pfx.solve(document(net({"idle": 0, "busy": 0, "n": 0} | {start: 1}, *moves)), method=method)


@pytest.mark.parametrize("method", ["ctmc", "inap"])
def test_a_long_run_of_immediates_is_no_trap(method):
    fill = transition("fill", "first", "first n", timing="immediate", guard="#n * #n < 1e4")
    end = transition("end", "first", timing="immediate", guard="#n * #n >= 1e4")
    assert pfx.solve(queue(0.5, fill, end, first=1), method=method).measures["mean"]["n"] == close(1)


@pytest.mark.parametrize(("answer", "is_valid"), [("3", True), ("infty", False)])
def test_partners_that_take_turns_among_many_others(tmp_path, answer, is_valid):
    text = f"""A = (talk, 1).A2; A2 = (talk, infty).A; B = (talk, infty).B2; B2 = (talk, {answer}).B;
        S = (on, 1).S2; S2 = (off, 2).S; (A <talk> B) {"<> S " * 20}"""
    path = saved(tmp_path, text, "talk.pepa")
    assert (pfx_command("convert", path, "--to", "pnml").status == 0) == is_valid
    if is_valid:
        assert pfx.solve(path).measures["throughput"]["talk"] == close(2 / (1 + 1 / 3))


def test_verify_takes_an_empty_net_and_a_process_that_stops(tmp_path):
    assert pfx_command("convert", saved(tmp_path, {"pfx": 1, "model": net({})}), "--to", "pnml", "--verify").status == 0
    text = "Once = (a, 1).Stop; U = (b, 1).V; V = (c, 2).U; W = (c, 5).X; X = (d, 1).W; Once <> (U[20] <c> W)"
    path = saved(tmp_path, text, "once.pepa")
    ran = pfx_command("convert", path, "--to", "pepa", "--verify", "--max-states", "30")
    assert (ran.status, "behave alike" in ran.err) == (0, True)


def test_verify_bounds_and_shows_its_work(tmp_path, monkeypatch):
    monkeypatch.setattr("pfx.exchange.structure._MOST_CELLS", 10_000)
    makers = [transition(f"make{i}", "", f"q{i}", timing="immediate") for i in range(6)]
    model = document(net({"q0": {"capacity": 1}} | {f"q{i}": 0 for i in range(1, 6)}, *makers))
    shown = []
    with watched_by(lambda task, total: nullcontext(lambda done: shown.append((task, done)))):
        pfx.save(model, tmp_path / "makers.pnpro", verify=True)
    assert 2 < max(done for task, done in shown if task.startswith("verifying")) < 10
