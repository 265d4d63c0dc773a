"""The joint chain of a finite composition keeps a station's jobs in their order of arrival."""

from pytest import approx

from support import solved
from support.builders import composition, network, station
from support.networks import LiteralQueues


def test_a_closed_ring_through_ports_has_the_measures_of_literal_queues():
    stations = [station("cpu", "fcfs", {"a": 1, "b": 5}), station("disk", "ps", {"a": 4, "b": 2})]
    routes = [(source, job, target, 1, job) for source, target in (("cpu", "disk"), ("disk", "cpu")) for job in "ab"]
    ring = network(stations, routes=routes, closed={"a": (2, "disk"), "b": (2, "disk")})

    def alone(part, closed=None):
        ports = ([(part["name"], job, f">{way}_{job}") for job in "ab"] for way in ("in", "out"))
        return network([part], *ports, closed)

    parts = {"one": alone(stations[0]), "two": alone(stations[1], {"a": (2, "disk"), "b": (2, "disk")})}
    links = [(f"{x}.out_{job}", f"{y}.in_{job}") for x, y in (("one", "two"), ("two", "one")) for job in "ab"]
    result, expected = solved(composition(parts, *links), "ctmc"), LiteralQueues(ring).measures()["mean"]
    assert result.exact
    assert [result.measures["mean"][f"one.cpu.{job}"] for job in "ab"] == approx([expected[f"cpu.{j}"] for j in "ab"])
