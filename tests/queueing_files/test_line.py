import json

import pytest
from pytest import approx

from pfx.core.distributions import mean_time
from support import SAMPLES
from support.queueing_files import exact_measures, faults, line, line_exp, model, moments, read, warnings

DETOUR = {"a,a": {"src": {"q": 1}, "q": {"q": 0.5, "out": 0.5}}}


def serving(**time):
    return line({"service": {"a": time}})


@pytest.mark.parametrize(
    ("time", "mean"),
    [
        ({"type": "Exp", "params": {"rate": 4}}, 0.25),
        ({"type": "Erlang", "params": {"lambda": 4, "k": 3}}, 0.75),
        ({"type": "HyperExp", "params": {"p": [0.5, 0.25, 0.25], "lambda": [1, 2, 4]}}, 0.6875),
        ({"type": "Coxian", "params": {"mu": [2, 4], "phi": [0.75, 1]}}, 0.5625),
        ({"type": "APH", "ph": {"alpha": [[0.5, 0.5]], "T": [[-2, 2], [0, -4]]}}, 0.5),
        ({"type": "Immediate"}, 0),
        ({"type": "Exp", "fit": {"method": "fitMean", "mean": 0.3}}, 0.3),
        ({"type": "Erlang", "fit": {"method": "fitMeanAndOrder", "mean": 0.3, "order": 4}}, 0.3),
    ],
)
def test_distributions(time, mean):
    assert mean_time(model(serving(**time)).stations[0].service["a"]) == approx(mean)


@pytest.mark.parametrize(("family", "scv"), [("Erlang", 0.25), ("HyperExp", 4), ("HyperExp", 500)])
def test_a_fit_keeps_both_moments(family, scv):
    found = read(serving(type=family, fit={"method": "fitMeanAndSCV", "mean": 0.5, "scv": scv}))[0]
    assert moments(found) == approx((0.5, 0.25 * (1 + scv)))


@pytest.mark.parametrize(
    ("queue", "fields"),
    [
        ({}, {"discipline": "fcfs", "servers": 1}),
        ({"servers": "Infinity"}, {"discipline": "is"}),
        ({"scheduling": "HOL"}, {"discipline": "fcfs"}),
        ({"scheduling": "LCFS"}, {"discipline": "lcfs"}),
        ({"buffer": 5, "classCap": {"a": 3, "b": 0}, "dropRule": {"b": "waitingQueue"}}, {"capacity": 3}),
        ({"loadDependence": {"scaling": [1, 1.5]}}, {"speeds": (1, 1.5)}),
        ({"servers": 3, "loadDependence": {"scaling": [1, 1.5]}}, {"speeds": (1, 3, 4.5)}),
    ],
)
def test_stations(queue, fields):
    (station,) = model(line(queue)).stations
    assert {name: getattr(station, name) for name in fields} == fields


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (line(matrix=DETOUR, routingStrategies={"q": {"a": "RL"}}), "by RL"),
        (line({"scheduling": "PSPRIO"}, both=True), "priorities with PS"),
        (line({"scheduling": "SRPT"}), "SRPT"),
        (line({"classCap": {"a": 2}}, both=True), "classCap"),
        (line({"buffer": 2, "dropRule": {"a": "retrialWithLimit"}}), "limit on retrials"),
        (line({"setupTime": {"a": line_exp(1)}}), "setupTime"),
        (line({"server": 2}), "did you mean 'servers'"),
        (line({"type": "Cache"}), "Cache"),
        (line(finiteCapacityRegions=[{"constraintA": [[1]]}]), "constraintA"),
        (line(type="LayeredNetwork"), "LayeredNetwork"),
        (line(classes=[{"name": "a", "type": "Open"}, {"name": "b", "type": "Signal"}]), "negative signal"),
        (line(matrix={"a,a": {"src": {"qq": 1}}}), "no node 'qq'"),
        (line(matrix={"a,a": {"src": {"q": 1}, "q": {"out": 0.5}}}), "sum to 0.5"),
        (serving(type="RAP"), "RAP"),
        (serving(type="Mystery", params={"mean": 1}), "Mystery"),
        (line().replace('"1.0"', '"2.0"'), "version 2.0"),
    ],
)
def test_refusals(text, named):
    assert named in faults(text)


def test_a_switch_node_and_a_switching_route_mean_the_same():
    leaving = {"q": {"out": 1}}
    direct = line(matrix={"a,b": {"src": {"q": 1}}, "b,b": leaving, "b,a": {"out": {"src": 1}}})
    switch = {"name": "c", "type": "ClassSwitch", "classSwitchMatrix": {"a": {"b": 1}}}
    drawn = line(nodes=[switch], matrix={"a,a": {"src": {"c": 1}}, "b,b": {"c": {"q": 1}, **leaving}})
    assert model(direct) == model(drawn)
    assert model(direct).arrivals[0].job_class == "b"


def test_a_self_looping_class_stays_and_a_bare_object_is_read():
    classes = [{"name": "a", "type": "Open"}, {"name": "b", "type": "SelfLooping", "population": 2, "refNode": "q"}]
    bare = json.dumps(json.loads(line({"scheduling": "PS"}, classes=classes))["model"])
    assert exact_measures(read(bare)[0])["mean"]["q.a"] == approx(3 * 0.25 / 0.75)


def test_rewards_become_measures_or_are_named():
    text = line(rewards=[{"name": "jobs", "type": "QLen", "node": "q"}, {"name": "full", "type": "Blocking"}])
    assert exact_measures(read(text)[0])["mean"]["jobs"] == approx(1 / 3)
    assert "'full'" in warnings(text)


def test_the_sample_is_two_textbook_queues():
    mean = exact_measures(read((SAMPLES / "web-cache.line.json").read_text())[0])["mean"]
    assert (mean["front"], mean["database"]) == approx((1, 4 / 3))


def test_retrials_with_no_buffer_leave_no_room_to_wait():
    text = line({"servers": 2, "retrial": {"a": {"delay": line_exp(3)}}})
    (queue,) = model(text).stations
    assert (queue.capacity, queue.when_full["a"], queue.retrial["a"].rate) == (2, "retry", 3)
    assert "orbit" in warnings(text)
