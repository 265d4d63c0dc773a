import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings

from pfx.ir.binding import NeedsValues, bind
from pfx.ir.diagnostics import collecting
from pfx.ir.document import Document
from pfx.kinds.network.split import original_keys, split_network
from pfx.kinds.network.to_net.build import network_to_net
from pfx.solvers import ctmc
from pfx.solvers.result import Options
from pfx.statespace.explore import explore
from support import bound, document, dynamics_of, errors
from support.networks import (
    LiteralQueues,
    assert_agree,
    bcmp_distribution,
    by_formula,
    by_net,
    closed_networks,
    network,
    route,
    station,
    valid,
)

ERLANG = {"rates": [4, 4], "continue": [1]}
HYPER = {"initial": [0.4, 0.6], "generator": [[-1.5, 0], [0, -5]]}
NO_TIME = {"mean": 0}


def faults(model):
    return errors(Document(model=model))


@settings(max_examples=10)
@given(closed_networks())
def test_the_net_has_the_bcmp_distribution(model):
    expected = bcmp_distribution(model)
    conditions = {" && ".join(f'#"{at}.{name}" == {n}' for (at, name), n in state): p for state, p in expected.items()}
    model["measures"] = [{"name": text, "kind": "probability", "value": text} for text in conditions]
    assert by_net(model)["probability"] == pytest.approx(conditions, rel=1e-9)


@settings(max_examples=10)
@given(closed_networks(extended=True))
def test_product_form_agrees_with_the_net_and_obeys_littles_law(model):
    result = by_formula(model)
    assert faults(network_to_net(valid(model))) == []
    assert_agree(by_net(model), result.measures)
    for chain in result.details["chains"].values():
        visits = {key: n for key, n in result.details["visits"].items() if key[-1] in chain["classes"]}
        cycle = sum(n * result.measures["response_time"][key] for key, n in visits.items())
        assert chain["throughput"] * cycle == pytest.approx(chain["jobs"], rel=1e-9)


def ring(first, second, closed):
    """Two stations in a cycle, with feedback at the first."""
    moves = [("p", "p", 0.3), ("p", "q", 0.7), ("q", "p", 1)]
    return network([first, second], [route(a, b, name, p) for name in closed for a, b, p in moves], closed)


AB = {"a": (2, "p"), "b": (1, "p")}
ABC = {"a": (2, "q"), "b": (1, "p"), "c": (1, "q")}
NOT_PRODUCT_FORM = {
    "class-dependent": ring(station("p", "fcfs", {"a": 1, "b": 4}), station("q", "is", {"a": 2, "b": 3}), AB),
    "phases, two servers": ring(
        station("p", "fcfs", {"a": ERLANG, "b": HYPER}, servers=2), station("q", "ps", {"a": 2, "b": 3}), AB
    ),
    "equal rates behind an obstacle": ring(
        station("p", "fcfs", {"a": 2, "b": 2}), station("q", "fcfs", {"a": 1, "b": 5}), AB
    ),
    "a stack behind an obstacle": ring(
        station("p", "lcfspr", {"a": ERLANG, "b": 2}), station("q", "fcfs", {"a": 1, "b": 5}), AB
    ),
    "a two-server stack with speeds": ring(
        station("p", "lcfspr", {"a": 3, "b": HYPER, "c": 1}, servers=2, speeds=[1, 1.5, 1.2]),
        station("q", "fcfs", {"a": 1, "b": 5, "c": 1}),
        ABC,
    ),
    "msccc": ring(
        station("p", "msccc", {"a": 1, "b": 2, "c": 3}, servers=2, class_limit=1),
        station("q", "is", {"a": 2, "b": 3, "c": 1}),
        ABC,
    ),
    "no time, but waiting its turn": network(
        [station("p", "fcfs", {"a": 2, "b": NO_TIME}), station("q", "is", {"a": 1, "b": 3})],
        [route(a, b, name) for name in "ab" for a, b in ("pq", "qp")],
        {"a": (2, "p"), "b": (2, "q")},
    ),
    "one counter": network(
        [station("p", "fcfs", {"a": ERLANG, "b": 1, "c": NO_TIME}, capacity=3)],
        arrivals={("p", "a"): 1, ("p", "b"): 0.5, ("p", "c"): 0.3},
    ),
    "a cut-off stack": network(
        [station("p", "lcfspr", {"a": ERLANG, "b": 1}, capacity=3)], arrivals={("p", "a"): 1, ("p", "b"): 0.5}
    ),
    "loss in tandem": network(
        [
            station("p", "ps", {"a": HYPER, "b": NO_TIME}, capacity=2),
            station("q", "fcfs", {"a": 2, "b": 2}, capacity=3),
        ],
        [route("p", "q", "a"), route("p", "q", "b", 0.8), route("q", "q", "a", 0.2), route("q", "p", "b", 0.4)],
        arrivals={("p", "a"): 1, ("p", "b"): 1.5},
    ),
}


@pytest.mark.parametrize("name", NOT_PRODUCT_FORM)
def test_without_product_form_the_net_is_still_exact(name):
    model = NOT_PRODUCT_FORM[name]
    assert faults(network_to_net(valid(model))) == []
    assert_agree(by_net(model), LiteralQueues(model).measures())


def test_many_endings_and_routes_meet_in_an_output_place():
    size = 5
    service = {"rates": list(range(1, size + 1)), "continue": [0.5] * (size - 1)}
    others = [station(f"d{i}", "fcfs", {"job": i + 1}) for i in range(size)]
    routes = [move for part in others for move in (route("p", part["name"], "job", 1 / size), route(part["name"], "p"))]
    model = network([station("p", "ps", {"job": service}), *others], routes, {"job": (2, "p")})
    assert len(network_to_net(valid(model)).transitions) < size * size
    assert_agree(by_net(model), by_formula(model).measures)


def test_keep_order_leaves_no_caveat_and_the_same_steady_state():
    model = ring(station("p", "fcfs", {"a": 2, "b": 2}), station("q", "lcfspr", {"a": ERLANG, "b": 3}), AB)
    assert [caveat.kind for caveat in network_to_net(valid(model)).caveats] == ["stationary_only"]
    assert network_to_net(valid(model), keep_order=True).caveats == ()
    assert_agree(by_net(model, keep_order=True), by_formula(model).measures)


def test_pollaczek_khinchine_with_a_rate_for_each_class():
    # The capacity makes the chain finite; the chance of reaching it is about 1e-15.
    model = network(
        [station("p", "fcfs", {"a": ERLANG, "b": 5}, capacity=60)], arrivals={("p", "a"): 0.6, ("p", "b"): 1.0}
    )
    wait = (0.6 * 6 / 16 + 1.0 * 2 / 25) / (2 * (1 - 0.6 * 0.5 - 1.0 * 0.2))
    assert_agree(by_net(model), {"response_time": {"p.a": wait + 0.5, "p.b": wait + 0.2}, "utilisation": {"p.a": 0.3}})


def test_a_measure_of_one_classs_count_gets_a_net_that_counts_it():
    model = NOT_PRODUCT_FORM["one counter"] | {"measures": [{"name": "floor", "value": 'floor(#"p.b")'}]}
    found = by_net(model)["mean"]
    assert found["floor"] == pytest.approx(LiteralQueues(model).measures()["mean"]["p.b"], rel=1e-9)


def test_mm1k():
    weights = 1.5 ** np.arange(6)
    probabilities = weights / weights.sum()
    found = by_net(network([station("p", "fcfs", {"job": 2}, capacity=5)], arrivals={("p", "job"): 3}))
    assert_agree(found, {"mean": {"p": probabilities @ np.arange(6)}, "throughput": {"p": 3 * (1 - probabilities[-1])}})


def test_erlang_loss_is_insensitive():
    found = by_net(network([station("p", "is", {"job": ERLANG}, capacity=3)], arrivals={("p", "job"): 4}))
    lost = 2**3 / 6 / sum(2**n / math.factorial(n) for n in range(4))
    assert_agree(found, {"mean": {"p": 2 * (1 - lost)}})


def test_random_order_is_never_passed_off_as_exact():
    model = network(
        [station("p", "fcfs", {"a": 3, "b": 9}), station("q", "fcfs", {"a": 4, "b": 4})],
        [route("p", "p", "a", 0.5, to_class="b"), route("p", "q", "b"), route("p", "q", "a", 0.5)],
        arrivals={("p", "a"): 1},
    )
    with collecting() as found:
        net = network_to_net(valid(model))
    assert [(loss.severity, loss.pointer[1]) for loss in found] == [("loss", "p"), ("loss", "q")]
    assert [caveat.kind for caveat in net.caveats] == ["approximate"] * 2


def test_an_obstacle_downstream_does_not_spoil_a_station():
    model = network(
        [station("p", "fcfs", {"a": 4, "b": 4}), station("q", "ps", {"a": 1, "b": 2}, capacity=2)],
        [route("p", "q", "a"), route("p", "q", "b")],
        arrivals={("p", "a"): 1, ("p", "b"): 1},
    )
    assert [caveat.kind for caveat in network_to_net(valid(model)).caveats] == ["stationary_only"]


def test_parameters_stay_symbolic():
    model = network(
        [station("p", "fcfs", {"job": {"mean": "s"}}, servers="k"), station("q", "ps", {"job": 2}, speeds=[1, "k"])],
        [route("p", "p", "job", "f"), route("p", "q", "job", "1 - f"), route("q", "p")],
        {"job": ("n", "p")},
    )
    source = document(model, s=0.7, k=2, f=0.2, n=4)
    net = source.replace(model=network_to_net(source.model))
    expected = by_formula(bind(source).model_dump(exclude_defaults=True) | {"kind": "queueing_network"})
    assert_agree(ctmc.solve(bind(net), Options()).measures, expected.measures)


def test_a_population_that_shapes_the_net_is_asked_for():
    model = NOT_PRODUCT_FORM["class-dependent"]
    model = model | {"classes": [model["classes"][0] | {"population": "n"}, model["classes"][1]]}
    with pytest.raises(NeedsValues) as raised:
        network_to_net(document(model, n=2).model)
    assert raised.value.parameters == ("n",)


def test_a_long_speed_table_stays_within_the_nesting_limit():
    model = ring(
        station("p", "ps", {"a": 1}, speeds=list(range(1, 301))), station("q", "is", {"a": 1}), {"a": (5, "p")}
    )
    net = network_to_net(valid(model))
    assert bound(net.model_dump(exclude_defaults=True) | {"kind": "gspn"}).places == net.places
    assert by_net(model)["mean"]["q"] == pytest.approx(5 * 0.7 / 1.7)


def test_an_arrival_port_is_enabled_even_when_the_station_is_full():
    model = network(
        [station("p", "fcfs", {"job": ERLANG}, capacity=2)],
        [{"from": "p", "class": "job", "port": "out"}],
        arrivals={("p", "job"): "port:in"},
    )
    net = network_to_net(valid(model))
    space = explore(dynamics_of(net), passive=["in"])
    assert space.size == 5
    assert space.passive("in").sum(axis=1) == pytest.approx(np.ones(5))
    assert space.matrix("out").sum() == pytest.approx(2 * 4)


def test_the_drawing_has_no_overlaps_and_keeps_stations_apart():
    net = network_to_net(valid(NOT_PRODUCT_FORM["a stack behind an obstacle"]))
    nodes = [*net.places, *net.transitions]
    for one, two in itertools.combinations([node.position for node in nodes], 2):
        assert max(abs(one.x - two.x), abs(one.y - two.y)) >= 60
    assert max(n.position.x for n in nodes if n.name[0] == "p") < min(n.position.x for n in nodes if n.name[0] == "q")


@pytest.mark.parametrize("name", ["loss in tandem", "one counter"])
def test_the_split_network_behaves_as_the_whole(name):
    model = NOT_PRODUCT_FORM[name]
    expected = LiteralQueues(model).measures()
    split = split_network(valid(model))
    assert faults(split) == []
    assert_agree(ctmc.solve(split, Options()).measures, {kind: expected[kind] for kind in ("mean", "throughput")})
    bare = split_network(valid(model), carry_defaults=False)
    keys, found = original_keys(bare), ctmc.solve(bare, Options()).measures
    assert_agree({kind: {keys.get(key): value for key, value in found[kind].items()} for kind in found}, expected)


def test_a_split_closed_network_keeps_its_jobs_and_measures():
    model = ring(station("p", "fcfs", {"a": 2, "b": 2}), station("q", "ps", {"a": ERLANG, "b": 3}, servers=2), AB)
    model["measures"] = [{"name": "idle", "kind": "probability", "value": "#p == 0"}]
    split = split_network(valid(model))
    assert faults(split) == []
    assert_agree(ctmc.solve(split, Options()).measures, by_formula(model).measures)


@pytest.mark.parametrize("service", [{"job": 3}, {"job": ERLANG}, {"job": HYPER}, {"a": ERLANG, "b": 5}])
def test_an_open_fcfs_station_has_one_unbounded_place(service):
    model = network([station("p", "fcfs", service, servers=2)], arrivals={("p", name): 1 for name in service})
    net = network_to_net(valid(model))
    space = explore(dynamics_of(net), caps=dict.fromkeys(range(len(net.places)), 6))
    assert net.caveats == ()
    assert (space.states().max(axis=1) > 2).sum() == 1
