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


def test_classes_that_merge_keep_the_time_of_their_own_way():
    stations = [station("slow", "is", {"x": 0.5}), station("fast", "is", {"y": 4}), station("end", "ps", {"x": 3})]
    routes = [route("slow", "end", "x"), route("fast", "end", "y", to_class="x")]
    model = network(stations, routes, arrivals={("slow", "x"): 1, ("fast", "y"): 1})
    assert times(model) == pytest.approx({"x": 3, "y": 1.25})
