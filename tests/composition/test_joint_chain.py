"""What a connection means, on the joint chain and on the hybrid net, against closed forms."""

import math

import pytest

from pfx.ir.diagnostics import Inapplicable, InvalidModel, collecting
from pfx.kinds.composition.measures import all_measures
from pfx.kinds.composition.to_net.build import composition_to_net
from pfx.solvers.fixed_point import by_inap
from support import bound
from support.builders import composition, poisson, queue
from support.compositions import arcs, assert_same, assert_valid, buffer, chain, edge, whole_chain_measures


def as_net(model):
    net = composition_to_net(model, by_inap)
    assert_valid(net)
    return net


@pytest.fixture(params=[lambda model: model, as_net], ids=["joint", "net"])
def solve(request):
    return lambda model, cap=None: whole_chain_measures(request.param(bound(model)), cap)


def geometric_mean(load):
    return pytest.approx(load / (1 - load), rel=1e-8)


def signalled(label):
    parts = {"in": poisson(3), "signal": poisson(1), "q": queue(9)}
    return composition(parts, ("in.depart", "q.arrive"), ("signal.depart", f"q.{label}"))


@pytest.mark.parametrize("label", ["negative", "batch", "trigger"])
def test_response_time_counts_the_jobs_that_are_removed(solve, label):
    """Jobs leave one at a time at rate 9 + 1, as from an M/M/1 queue, where the stay is 1 / (10 - 3)."""
    assert solve(signalled(label), 40)["response_time"] == {"q": pytest.approx(1 / 7)}


def test_a_queue_with_resets_has_no_response_time():
    measures = all_measures(bound(signalled("reset")))
    assert {measure.kind for measure in measures if measure.name == "q"} == {"mean", "throughput", "utilisation"}


def test_many_servers_give_erlangs_formula(solve):
    found = solve(composition({"in": poisson(1), "q": queue(1, servers=3)}, ("in.depart", "q.arrive")), 40)
    waiting = (1 / 6) * 1.5 / (1 + 1 + 1 / 2 + (1 / 6) * 1.5)
    assert found["mean"] == {"q": pytest.approx(1 + waiting / 2)}
    assert found["utilisation"] == {"q": pytest.approx(1 / 3)}
    assert found["response_time"] == {"q": pytest.approx(1 + waiting / 2)}
    assert found["throughput"]["q"] == found["throughput"]["q.depart"] == pytest.approx(1)
    assert found["throughput"]["q.negative"] == found["throughput"]["q.triggered"] == 0


@pytest.mark.parametrize(
    ("label", "batch", "removed"),
    [
        ("negative", 1, lambda load: 1),
        ("trigger", 1, lambda load: 1),
        ("batch", 3, lambda load: 1 + load + load**2),
        ("batch", [0.5, 0, 0.5], lambda load: 1 + (load + load**2) / 2),
        ("catastrophe", 1, lambda load: 1 / (1 - load)),
    ],
)
def test_a_signal_leaves_the_queue_geometric(solve, label, batch, removed):
    load, signals = 0.4, 0.7
    arrivals = load * (2 + signals * removed(load))
    parts = {"in": poisson(arrivals), "signals": poisson(signals), "q": queue(2, batch=batch)}
    found = solve(composition(parts, ("in.depart", "q.arrive"), ("signals.depart", f"q.{label}")), 40)
    assert found["mean"]["q"] == geometric_mean(load)
    assert found["throughput"][f"q.{label}"] == pytest.approx(signals)
    assert found["throughput"]["q.triggered"] == pytest.approx(signals * load * (label == "trigger"))


def test_a_reset_refills_by_the_queues_own_load(solve):
    import pfx.api  # noqa: F401 (it lends the solver that finds the load)

    parts = {"in": poisson(0.5), "resets": poisson(0.7), "q": queue(3)}
    found = solve(composition(parts, ("in.depart", "q.arrive"), ("resets.depart", "q.reset")), 40)
    assert found["mean"]["q"] == geometric_mean(1.2 / 3.7)
    assert found["throughput"]["q.reset"] == pytest.approx(0.7)


def test_a_queue_may_feed_itself(solve):
    model = composition({"in": poisson(1), "q": queue(5)}, ("in.depart", "q.arrive"), ("q.depart", "q.arrive", 0.5))
    found = solve(model, 40)
    assert found["mean"]["q"] == geometric_mean(0.4)
    assert found["throughput"]["q.arrive"] == pytest.approx(2)


def test_triggers_cascade_round_a_loop(solve):
    """Each queue's signals are x = 1 + ρx/2, and its load is ρ = λ / (μ + x): λ is chosen for ρ = 1/4."""
    signals = 1 / (1 - 0.25 / 2)
    parts = {"a": queue(2), "b": queue(2), "in": poisson(0.5 * (2 + signals)), "alarm": poisson(2)}
    ends = [
        (f"{source}.depart", f"{q}.{label}", 0.5)
        for source, label in (("in", "arrive"), ("alarm", "trigger"))
        for q in "ab"
    ]
    found = solve(composition(parts, *ends, ("a.triggered", "b.trigger", 0.5), ("b.triggered", "a.trigger", 0.5)), 18)
    assert found["mean"]["a"] == geometric_mean(0.25)
    assert found["throughput"]["b.trigger"] == pytest.approx(signals)


def test_only_the_connected_share_is_blocked(solve):
    found = solve(composition({"in": poisson(4), "b": buffer(1, 3)}, ("in.depart", "b.arrive", 0.25)))
    assert found["mean"]["b.n"] == pytest.approx(1 / 4)
    assert found["throughput"]["in.depart"] == pytest.approx(3 + 3 / 4)


def test_the_partner_chooses_among_its_enabled_moves_by_weight(solve):
    places = [{"name": name, "capacity": 1} for name in "xy"]
    transitions = [
        {"name": "to_x", "label": "in", "rate": 99, "weight": 3, "outputs": arcs("x")},
        {"name": "to_y", "label": "in", "rate": 99, "outputs": arcs("y")},
        {"name": "clear", "rate": 1, "inputs": arcs("x", "y")},
    ]
    net = {"kind": "gspn", "places": places, "transitions": transitions}
    found = solve(composition({"source": poisson(1), "net": net}, ("source.depart", "net.in")))
    assert found["mean"] == pytest.approx({"net.x": (1 + 3 / 4) / 3, "net.y": (1 + 1 / 4) / 3})


def test_a_partners_tokens_do_not_limit_the_servers(solve):
    spare = {
        "kind": "gspn",
        "places": [{"name": "key", "tokens": 1}],
        "transitions": [{"name": "use", "timing": "passive", "inputs": arcs("key"), "outputs": arcs("key")}],
    }
    parts = {"in": poisson(1), "q": queue(1, servers=30), "spare": spare}
    found = solve(composition(parts, ("in.depart", "q.arrive"), ("q.depart", "spare.use")), 25)
    assert found["mean"]["q"] == pytest.approx(1)


def routing_net():
    """A source of rate 4 whose immediate transitions send a quarter of the jobs `out`."""
    transitions = [
        {"name": "make", "rate": 4, "outputs": arcs("made")},
        {"name": "out", "timing": "immediate", "inputs": arcs("made")},
        {"name": "scrap", "timing": "immediate", "weight": 3, "inputs": arcs("made")},
    ]
    return {"kind": "gspn", "places": [{"name": "made"}], "transitions": transitions}


def test_a_blocked_immediate_transition_stops_the_timed_move_before_it(solve):
    found = solve(composition({"net": routing_net(), "b": buffer(1, 3)}, ("net.out", "b.arrive")))
    assert found["mean"] == pytest.approx({"net.made": 0, "b.n": 1 / 4})
    expected = {"net.make": 3.75, "net.out": 0.75, "net.scrap": 3, "b.arrive": 0.75, "b.depart": 0.75}
    assert found["throughput"] == pytest.approx(expected)


def test_a_blocked_cascade_stops_the_signal_that_began_it(solve):
    relay = chain(1, edge(0, 0, "hear", passive=True, emits={"tell": 0.25}))
    parts = {"in": poisson(4), "relay": relay, "b": buffer(1, 3)}
    found = solve(composition(parts, ("in.depart", "relay.hear"), ("relay.tell", "b.arrive")))
    assert found["throughput"]["in.depart"] == found["throughput"]["relay.hear"] == pytest.approx(3.75)


def test_a_self_connection_asks_the_state_after_the_move(solve):
    model = chain(3, edge(0, 1, "go", 2), edge(1, 2, "on", passive=True), edge(2, 0, "go", 5), edge(2, 0, "back", 3))
    found = solve(composition({"c": model}, ("c.go", "c.on")))
    assert found["mean"]["c.n"] == pytest.approx(2 * 2 / 5)


def test_a_fork_is_blocked_by_either_partner_and_is_a_loss_for_a_net():
    fork = chain(1, edge(0, 0, "left", 1, emits={"right": 1}))
    parts = {"fork": fork, "a": buffer(1, 1), "b": buffer(1, 1)}
    model = bound(composition(parts, ("fork.left", "a.arrive"), ("fork.right", "b.arrive")))
    assert whole_chain_measures(model)["throughput"]["fork.left"] == pytest.approx(1 / (1 + 1.5))
    with collecting() as found:
        composition_to_net(model, by_inap)
    assert [(each.severity, each.pointer) for each in found] == [("loss", ("components", name)) for name in "ab"]


def test_emitted_fractions_that_sum_to_one_exclude_each_other(solve):
    router = chain(1, edge(0, 0, "serve", 1, emits={"left": 0.5, "right": 0.5}))
    both = {"name": "both", "kind": "probability", "value": "#a > 0 && #b > 0"}
    parts = {"router": router, "a": queue(2), "b": queue(2)}
    found = solve(composition(parts, ("router.left", "a.arrive"), ("router.right", "b.arrive"), measures=[both]), 18)
    assert found["probability"]["both"] == pytest.approx(1 / 16)


def test_emitted_fractions_that_overlap_are_refused():
    router = chain(1, edge(0, 0, "serve", 1, emits={"left": 0.7, "right": 0.7}))
    model = composition({"router": router, "q": queue(9)}, ("router.left", "q.arrive"), ("router.right", "q.arrive"))
    with pytest.raises(Inapplicable, match="how they fire together"):
        whole_chain_measures(bound(model), 5)


def test_a_start_that_is_blocked_is_an_error():
    net = routing_net()
    net["places"][0]["tokens"], net["transitions"][2]["weight"] = 1, 0
    with pytest.raises(InvalidModel, match="not enabled"):
        whole_chain_measures(bound(composition({"net": net, "b": buffer(1, 3, start=1)}, ("net.out", "b.arrive"))))


def test_a_network_and_a_pepa_family_in_tandem(solve):
    network = {
        "kind": "queueing_network",
        "classes": [{"name": "job"}],
        "stations": [{"name": "cpu", "discipline": "is", "service": {"job": {"rate": 2}}}],
        "arrivals": [{"station": "cpu", "class": "job", "port": "in"}],
        "routes": [{"from": "cpu", "class": "job", "port": "out", "probability": 0.5}],
    }

    def prefix(action, rate, step, **fields):
        then = {"kind": "constant", "name": "Q", "arguments": [f"n + {step}"]}
        return {"kind": "prefix", "action": action, "rate": rate, "then": then, **fields}

    options = [
        prefix("arrive", 1, 1, passive=True),
        {"kind": "guarded", "when": "n > 0", "then": prefix("depart", 2, -1)},
    ]
    pepa = {
        "kind": "pepa",
        "definitions": [{"name": "Q", "arguments": ["n"], "body": {"kind": "choice", "options": options}}],
        "system": {"kind": "constant", "name": "Q", "arguments": [0]},
    }
    parts = {"in": poisson(1), "net": network, "p": pepa}
    found = solve(composition(parts, ("in.depart", "net.in"), ("net.out", "p.arrive")), 18)
    assert found["mean"]["p.Q.n"] == geometric_mean(0.25)
    assert found["mean"]["net.cpu.job"] == pytest.approx(0.5)
    assert found["response_time"]["net.cpu"] == pytest.approx(0.5)


def test_nesting_keeps_names_measures_and_probabilities(solve):
    busy = {"name": "busy", "kind": "probability", "value": "#q > 0"}
    inner = composition(
        {"q": queue(5)}, ("q.depart", "q.arrive", 0.5), measures=[busy, {"name": "twice", "value": "2 * #q"}]
    )
    outer = composition(
        {"in": poisson(1), "shop": inner, "hidden": composition({"q": queue(10)}, default_measures=False)},
        ("in.depart", "shop.q.arrive"),
        ("shop.q.depart", "hidden.q.arrive", 0.5),
        measures=[{"name": "total", "value": "#shop.twice / 2 + #hidden.q"}],
    )
    found = solve(outer, 26)
    assert found["mean"] == pytest.approx({"shop.q": 2 / 3, "shop.twice": 4 / 3, "total": 2 / 3 + 1 / 9})
    assert found["probability"] == {"shop.busy": pytest.approx(0.4)}


def test_a_closed_ring_has_the_gordon_newell_distribution(solve):
    parts = {"a": queue(1, initial=4), "b": queue(1, servers=4)}
    found = solve(composition(parts, ("a.depart", "b.arrive"), ("b.depart", "a.arrive")))
    weights = [1 / math.factorial(n) for n in range(5)]
    assert_same({"mean": found["mean"]}, {"mean": {"a": 4 - (b := sum(weights[:4]) / sum(weights)), "b": b}})


def test_a_network_beside_a_silent_composition_keeps_all_its_measures(solve):
    network = {
        "kind": "queueing_network",
        "classes": [{"name": "job"}],
        "stations": [{"name": "cpu", "discipline": "fcfs", "service": {"job": {"rate": 4}}}],
        "arrivals": [{"station": "cpu", "class": "job", "port": "in"}],
    }
    sent = {"name": "sent", "kind": "throughput", "labels": ["p.depart"]}
    source = composition({"p": poisson(1)}, default_measures=False, measures=[sent])
    found = solve(composition({"source": source, "net": network}, ("source.p.depart", "net.in")), 20)
    assert found["utilisation"]["net.cpu"] == pytest.approx(0.25)
    assert found["throughput"]["source.sent"] == pytest.approx(1)
    assert "source.p.depart" not in found["throughput"]


def test_an_inner_compositions_measures_are_reported_behind_its_name(solve):
    inner = composition({"b": buffer(1, 3)}, measures=[{"name": "idle", "value": "1 - #b.n"}])
    percent = {"name": "percent", "value": "100 * #sub.idle"}
    found = solve(composition({"in": poisson(1), "sub": inner}, ("in.depart", "sub.b.arrive"), measures=[percent]))
    assert found["mean"] == pytest.approx({"sub.b.n": 0.25, "sub.idle": 0.75, "percent": 75})


def two_class_station(**fields):
    return {
        "kind": "queueing_network",
        "classes": [{"name": "a"}, {"name": "b"}],
        "stations": [{"name": "s", "discipline": "fcfs", "service": {"a": {"rate": 9}, "b": {"rate": 9}}, **fields}],
        "arrivals": [{"station": "s", "class": name, "port": name} for name in "ab"],
    }


def test_random_order_is_a_loss_unless_the_whole_has_a_product_form():
    import pfx.api  # noqa: F401 (it lends the solver that gives the verdict)

    def caveats(source):
        parts = {"in": source, "other": poisson(1), "net": two_class_station()}
        with collecting() as found:
            net = composition_to_net(
                bound(composition(parts, ("in.depart", "net.a"), ("other.depart", "net.b"))), by_inap
            )
        return [caveat.kind for caveat in net.caveats], [each.severity for each in found]

    assert caveats(poisson(1)) == (["stationary_only"], [])
    erlang = chain(2, edge(0, 1, None, 2), edge(1, 0, "depart", 2))
    assert caveats(erlang) == (["stationary_only", "approximate"], ["loss"])
