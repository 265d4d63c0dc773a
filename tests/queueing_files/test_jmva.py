import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from pytest import approx

from support import document
from support.queueing_files import JMVA, exact_measures, faults, jmva, model, read, warnings, write
from support.queueing_files import jmva_station as station

THINK = station("delaystation", "d", a=(1, 1))
VISITS = st.lists(st.sampled_from([0, 0.001, 0.25, 0.5, 0.7, 1, 3, 101]), min_size=1, max_size=7).filter(any)


def delays(size, visits):
    return jmva({"a": size}, *(station("delaystation", f"s{i}", a=(2, count)) for i, count in enumerate(visits)))


@given(VISITS)
def test_an_open_class_has_its_rate_times_its_visits_at_each_station(visits):
    found = read(delays(0.5, visits))[0]
    assert [exact_measures(found)["throughput"][f"s{i}.a"] for i in range(len(visits))] == approx(
        [v / 2 for v in visits]
    )
    assert sum(arrival.rate for arrival in found.model.arrivals) == approx(0.5 * min(1, sum(visits)))
    assert len(found.model.routes) <= 3 * len(visits)


@given(VISITS)
def test_a_closed_class_has_throughputs_in_proportion_to_its_visits(visits):
    found = read(delays(3, visits))[0]
    cycles = 3 / (2 * sum(visits))
    throughput = exact_measures(found)["throughput"]
    assert [throughput[f"s{i}.a"] for i in range(len(visits))] == approx([cycles * count for count in visits])
    (job_class,) = found.model.classes
    assert throughput[job_class.start] / job_class.reference_visits == approx(cycles)


def test_a_station_that_takes_no_time_has_throughput_but_no_jobs():
    measures = exact_measures(read(jmva({"a": 2}, THINK, station("listation", "q", a=(0, 3))))[0])
    assert (measures["mean"]["q"], measures["throughput"]["q"]) == approx((0, 6))


@pytest.mark.parametrize(
    "queue",
    [
        station("listation", "q", 2, a=(1, 1)),
        station("ldstation", "q", 2, a=(1, 1)),
        station("ldstation", "q", a=("1;.5;.5", 1)),
    ],
)
def test_many_servers_are_exact_in_each_spelling(queue):
    assert exact_measures(read(jmva({"a": 3}, THINK, queue))[0])["mean"]["q"] == approx(27 / 17)


def test_a_list_of_times_gives_the_total_speed():
    queue = model(jmva({"a": 3}, THINK, station("ldstation", "q", a=("2;4;1", 1)))).stations[1]
    assert (queue.service["a"].mean, queue.speeds) == (2, (1, 0.5, 2))


@pytest.mark.parametrize(
    ("size", "means"), [("$N", {"N": 2, "S": 2, "V": 0.5}), ("$rate", {"rate": 1, "S": 2, "V": 0.5})]
)
def test_variables_are_parameters_without_a_value(size, means):
    found = read("<!-- $Id$ -->" + jmva({"a": size}, THINK, station("delaystation", "q", a=("$S", "$V"))))[0]
    assert found.parameters == dict.fromkeys(means)
    measures = exact_measures(found, **means)
    assert (measures["mean"]["q"], measures["throughput"]["q"]) == approx((1, 0.5))


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (jmva({"a": 3}, station("ldstation", "q", a=("1;2", 1))), "2 times for class 'a', but the model has 3"),
        (jmva({"a": 0.1}, station("ldstation", "q", a=("1;2", 1))), "open class 'a'"),
        (jmva({"a": 1, "b": 1}, station("ldstation", "q", a=("1;2", 1), b=("1;3", 1))), "differently for each class"),
        (jmva({"a": 1, "b": 1}, station("listation", "q", b=(1, 1), a=(2, 1))), "by position"),
        (jmva({"a": 1, "b": 1}, station("prsstation", "q", a=(1, 1), b=(2, 1))), "preemptive priority"),
        (jmva({"a": 1}, station("newstation", "q", a=(1, 1))), "newstation"),
        (jmva({"a": 1}, THINK, more="<blockingRegion/>"), "capacity region"),
        (jmva({"a": 1}, THINK).replace("<model>", '<model jaba="true">'), "JABA"),
        (jmva({"a": 1}, station("listation", "q", a=("0,5", 1))), "not a comma"),
        (jmva({"a": 1}, station("listation", "q", a=("NaN", 1))), "not a finite number"),
        (jmva({"a": 1}, station("listation", "q", a=(1, 0))), "visit no station"),
    ],
)
def test_refusals(text, named):
    assert named in faults(text)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (jmva({"a": 2}, THINK).replace('population="2"', 'population="2.7"'), "rounded down to 2"),
        (jmva({"a": 2}, THINK, station("ldstation", "q", a=("1;2;3", 1))), "JMVA would use 0"),
        (jmva({"a": 2}, THINK, station("ldstation", "q", 3, a=(1, 1))), "LQNS"),
        (jmva({"a": 2}, station("listation", "q", old=(1, 1))), "the position is used"),
        (jmva({"a": 1, "b": 0}, station("listation", "q", a=(1, 1), b=(1, 1))), "JMVA rejects"),
    ],
)
def test_warnings(text, named):
    assert named in warnings(text)


def test_stored_results_and_sweeps_are_not_the_model():
    plain = jmva({"a": 2}, THINK)
    more = '<whatIf type="Customer Numbers" values="5;6"/><solutions><stationresults station="x"/></solutions>'
    assert model(plain.replace("</model>", more + "</model>")) == model(plain)


def test_servers_are_written_as_times_and_visits_come_from_the_routes():
    network = {
        "kind": "queueing_network",
        "classes": [{"name": "a", "population": 3, "start": "d"}, {"name": "empty", "population": 0, "start": "d"}],
        "stations": [
            {
                "name": "d",
                "discipline": "is",
                "service": {"a": {"rates": [1, 2], "continue": [0.5]}, "empty": {"rate": 1}},
            },
            {"name": "q", "discipline": "fcfs", "servers": 2, "service": {"a": {"rate": 2}}},
        ],
        "routes": [
            {"from": "d", "class": "a", "to": "q"},
            {"from": "q", "class": "a", "to": "q", "probability": 0.75},
            {"from": "q", "class": "a", "to": "d", "probability": 0.25},
        ],
    }
    text, losses = write(JMVA, document(network))
    root = etree.fromstring(text.encode())
    assert not losses
    assert root.xpath("//classes/@number") == ["1"]
    assert root.xpath("//ldstation[@servers=1]/servicetimes/servicetimes/text()") == ["0.5;0.25;0.25"]
    assert root.xpath("//delaystation//servicetime/text()") == ["1.25"]
    assert root.xpath("//visit/text()") == ["1", "4"]
