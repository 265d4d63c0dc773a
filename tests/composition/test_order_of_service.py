"""The joint chain of a finite composition keeps a station's jobs in their order of arrival."""

from pytest import approx

from support import solved
from support.builders import composition
from support.networks import LiteralQueues, network, route, station


def test_a_closed_ring_through_ports_has_the_measures_of_literal_queues():
    stations = [station("cpu", "fcfs", {"a": 1, "b": 5}), station("disk", "ps", {"a": 4, "b": 2})]
    routes = [route(source, target, job) for source, target in (("cpu", "disk"), ("disk", "cpu")) for job in "ab"]
    ring = network(stations, routes=routes, closed={"a": (2, "disk"), "b": (2, "disk")})

    def alone(part, closed=None):
        leaving = [route(part["name"], f"port:out_{job}", job) for job in "ab"]
        return network([part], leaving, closed, {(part["name"], job): f"port:in_{job}" for job in "ab"})

    parts = {"one": alone(stations[0]), "two": alone(stations[1], {"a": (2, "disk"), "b": (2, "disk")})}
    links = [(f"{x}.out_{job}", f"{y}.in_{job}") for x, y in (("one", "two"), ("two", "one")) for job in "ab"]
    result, expected = solved(composition(parts, *links), "ctmc"), LiteralQueues(ring).measures()["mean"]
    assert result.exact
    assert [result.measures["mean"][f"one.cpu.{job}"] for job in "ab"] == approx([expected[f"cpu.{j}"] for j in "ab"])
