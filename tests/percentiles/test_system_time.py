"""The mean system time of each class: closed forms, every method, and conversions."""

import pytest

import pfx
from support import document
from support.networks import network, route, station

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")


def times(model, method="auto", **options):
    return pfx.solve(document(model) if isinstance(model, dict) else model, method, **options).measures["system_time"]


# Both stations have loads of 1/4, and are left with different probabilities: 2/3 of a job is inside, and 1 arrives.
JACKSON = network(
    [station("a", "fcfs", {"job": 16 / 3}), station("b", "ps", {"job": 4 / 3})],
    [route("a", "b", probability=0.25), route("b", "a")],
    arrivals={("a", "job"): 1},
)
# Two machines that fail at the rate 1 and are mended at the rate 2 have the throughput 6/5.
REPAIR = network(
    [station("up", "is", {"job": 1}), station("shop", "fcfs", {"job": 2})],
    [route("up", "shop"), route("shop", "up")],
    closed={"job": (2, "up")},
)


@pytest.mark.parametrize("method", ["product-form", "ctmc", "inap"])
@pytest.mark.parametrize(("model", "expected"), [(JACKSON, 2 / 3), (REPAIR, 5 / 3)])
def test_every_exact_method_gives_it(model, expected, method):
    assert times(model, method) == pytest.approx({"job": expected})


@pytest.mark.parametrize(
    ("model", "expected", "suffix"),
    [
        *((JACKSON, 2 / 3, suffix) for suffix in ("pnpro", "pnml", "jsimg")),
        *((REPAIR, 5 / 3, suffix) for suffix in ("pnpro", "prism", "jani", "pepa")),
    ],
)
def test_it_travels_through_a_conversion(model, expected, suffix, tmp_path):
    pfx.save(document(model), path := tmp_path / f"model.{suffix}")
    assert times(path) == pytest.approx({"job": expected})


def test_it_travels_through_lowering():
    assert times(pfx.lower(document(JACKSON))) == pytest.approx({"job": 2 / 3})


def test_separate_queues_are_quasi_separable():
    queues = [station("a", "fcfs", {"x": 2}), station("b", "fcfs", {"y": 5})]
    model = pfx.lower(document(network(queues, arrivals={("a", "x"): 1, ("b", "y"): 1})))
    assert times(model, "quasi-separable") == pytest.approx({"x": 1, "y": 1 / 4})


def test_a_job_that_is_turned_away_does_not_count():
    model = network([station("q", "fcfs", {"job": 1}, capacity=2)], arrivals={("q", "job"): 1})
    assert times(model) == pytest.approx({"job": 1.5})


@pytest.mark.parametrize("method", ["ctmc", "simulate"])
def test_naming_it_gives_it_where_littles_law_does_not(method):
    # One job at a time is forked to two servers of rate 1, and waits for the later: 1 + 1/2.
    routes = [route("split", "a"), route("split", "b"), route("a", "join"), route("b", "join")]
    servers = [station(name, "fcfs", {"job": 1}) for name in "ab"]
    parts = {"forks": [{"name": "split", "limit": 1}], "joins": [{"name": "join"}]}
    model = network(servers, routes, arrivals={("split", "job"): "if(#a + #b > 0, 0, 1)"}, **parts)
    result = pfx.solve(document(model), method, select="system_time", precision=0.03, confidence=0.999)
    low, high = result.intervals["system_time"]["job"]
    assert low < 1.5 < high < 1.6 and not result.is_exact("system_time", "job")


def test_a_repeated_service_does_not_end_a_cycle():
    # The three states have the weights 4, 2 and 1, and the second server is busy in two of them.
    servers = [
        station("a", "fcfs", {"job": 1}),
        station("b", "fcfs", {"job": 2}, capacity=2, when_full={"job": "repeat"}),
    ]
    model = network(servers, [route("a", "b"), route("b", "a")], closed={"job": (3, "a")})
    assert times(model, "ctmc") == pytest.approx({"job": 3 / (2 * 3 / 7)})
    assert times(model, "simulate") == pytest.approx({"job": 3 / (2 * 3 / 7)}, rel=0.03)


def test_classes_that_merge_keep_the_time_of_their_own_way():
    stations = [station("slow", "is", {"x": 0.5}), station("fast", "is", {"y": 4}), station("end", "ps", {"x": 3})]
    routes = [route("slow", "end", "x"), route("fast", "end", "y", to_class="x")]
    model = network(stations, routes, arrivals={("slow", "x"): 1, ("fast", "y"): 1})
    assert times(model) == pytest.approx({"x": 3, "y": 1.25})
