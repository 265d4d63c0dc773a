import pytest

from pfx.kinds.network.check import check_network, product_form_obstacles
from support import bound, document
from support.networks import network, route, station

P, Q = station("p", "fcfs", {"job": 2}), station("q", "ps", {"job": 3})
LOOP = [route("p", "q"), route("q", "p")]
OPEN, CLOSED = {"arrivals": {("p", "job"): 1}}, {"closed": {"job": (3, "p")}}


def found(model):
    return list(check_network(document(model).model))


def served(service):
    return network([station("p", "ps", {"job": service})], **OPEN)


ERRORS = [
    ("route-sum", "sum to 1.1", network([P, Q], [route("p", "q", "job", 0.6), route("p", "p", "job", 0.5)], **OPEN)),
    ("closed-leak", "from 'q' sum to 0.9", network([P, Q], [LOOP[0], route("q", "p", "job", 0.9)], **CLOSED)),
    ("closed-leak", "from 'q' sum to 0;", network([P, Q], LOOP[:1], **CLOSED)),
    ("closed-leak", "finds 'q' full", network([P, Q | {"capacity": 2}], LOOP, **CLOSED)),
    ("no-way-out", "from 'q'", network([P, Q], [route("p", "q", "job", 0.5), route("q", "q")], **OPEN)),
    ("not-served", "routed to 'q'", network([P, station("q", "ps", {"other": 1})], LOOP[:1], **OPEN)),
    ("unknown-name", "did you mean 'queue'", network([P, Q | {"name": "queue"}], [route("p", "qeue")], **CLOSED)),
    ("duplicate-name", "station 'p'", network([P, P], **OPEN)),
    ("key-collision", "'p.job'", network([P, Q | {"name": "p.job"}], **OPEN)),
    ("key-collision", "port", network([P], [{"from": "p", "class": "job", "port": "p"}], **OPEN)),
    ("timeless-chain", "'p'", network([station("p", "is", {"job": {"mean": 0}})], [route("p", "p")], **CLOSED)),
    ("conflicting-fields", "population", network([P, Q], LOOP, **OPEN, **CLOSED)),
    ("conflicting-fields", "class_limit", network([P | {"class_limit": 2}], **OPEN)),
    ("conflicting-fields", "servers", network([P | {"discipline": "is", "servers": 2}], **OPEN)),
    ("conflicting-fields", "port", network([P, Q], [route("p", "q", port="out")], **OPEN)),
    ("missing", "class_limit", network([P | {"discipline": "msccc"}], **OPEN)),
    ("bad-value", "whole number", network([P | {"servers": 1.5}], **OPEN)),
    ("bad-value", "3 jobs start", network([P | {"capacity": 2}, Q], LOOP, **CLOSED)),
    ("bad-value", "positive", served({"rate": 0})),
    ("bad-value", "depends on the state", served({"rate": "#p"})),
    ("bad-service", "'rate' and 'mean'", served({"rate": 1, "mean": 1})),
    ("bad-service", "2 rate(s) and 0", served({"rates": [1, 2]})),
    ("bad-service", "1 by 1", served({"initial": [1], "generator": [[-1, 1]]})),
    ("bad-service", "sum to 0.5", served({"initial": [0.5], "generator": [[-1]]})),
    ("bad-service", "never finish", served({"initial": [1, 0], "generator": [[-1, 1], [1, -1]]})),
]


@pytest.mark.parametrize(("code", "words", "model"), ERRORS, ids=[f"{code}: {words}" for code, words, _ in ERRORS])
def test_each_fault_is_reported_once(code, words, model):
    (fault,) = found(model)
    assert (fault.code, fault.severity) == (code, "error")
    assert words in str(fault)
    assert fault.pointer


TWO = [station("p", "fcfs", {"a": 1, "b": 2}), station("q", "is", {"a": 1, "b": 1})]
TWO_LOOPS = [route(source, target, name) for name in "ab" for source, target in ("pq", "qp")]
CLEAN = {
    "rounding noise": network([P, Q], [*[route("p", "q", "job", 0.333333333333)] * 3, LOOP[1]], **CLOSED),
    "a capacity that holds every job": network([P, Q | {"capacity": 3}], LOOP, **CLOSED),
    "an empty class": network(TWO, TWO_LOOPS[:3], {"a": (2, "p"), "b": (0, "p")}),
    "a server for every job": network([TWO[0] | {"servers": 3}, TWO[1]], TWO_LOOPS, {"a": (2, "p"), "b": (1, "p")}),
    "a route never taken": network([P, station("q", "ps", {})], [route("p", "q", "job", 0)], **OPEN),
    "symbolic values": network([P | {"servers": "k"}, Q], [route("p", "q", "job", "x"), LOOP[1]], **CLOSED),
    "jobs that ports take and bring": network(
        [P], [{"from": "p", "class": "job", "port": "out"}], arrivals={("p", "job"): "port:in"}, **CLOSED
    ),
}


@pytest.mark.parametrize("name", CLEAN)
def test_nothing_is_said_of(name):
    assert found(CLEAN[name]) == []


def test_an_unreached_station_is_a_warning_and_its_routes_are_not_judged():
    faults = found(network([P, Q], [route("q", "p", "job", 0.9), route("q", "q", "job", 0.9)], **OPEN))
    assert [(fault.code, fault.severity, fault.pointer) for fault in faults] == [("unused", "warning", ("stations", 1))]


def test_a_reference_that_the_chain_never_visits():
    model = network([P, Q], [route("p", "p")], **CLOSED)
    model["classes"][0]["reference"] = "q"
    assert ("classes", 0, "reference") in [fault.pointer for fault in found(model)]


FORK = [route("p", "q", "job", 0.5), route("p", "r", "job", 0.5), route("q", "q"), route("r", "r")]


@pytest.mark.parametrize(
    ("words", "model"),
    [
        ("finite capacity", network([P | {"capacity": 4}], **OPEN)),
        ("phase-type", network([station("p", "fcfs", {"job": {"rates": [1, 1], "continue": [1]}})], **OPEN)),
        ("class-dependent", network(TWO, TWO_LOOPS, {"a": (2, "p"), "b": (1, "p")})),
        ("reducible", network([P, Q, Q | {"name": "r"}], FORK, **CLOSED)),
    ],
)
def test_a_broken_condition_of_product_form_is_named(words, model):
    (warning,) = found(model)
    assert (warning.code, warning.severity) == ("not-product-form", "warning")
    (reason,) = product_form_obstacles(bound(model))
    assert words in reason
    assert reason in warning.message
