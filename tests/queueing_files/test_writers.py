"""What the three writers keep, and what they admit to losing."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree
from pytest import approx

from pfx.ir.base import Point
from pfx_converters.queueing.flows import visits_per_cycle
from support.queueing_files import (
    FORMATS,
    JMVA,
    JSIM,
    LINE_JSON,
    exact_measures,
    lines_results,
    moments,
    read,
    round_trip,
    write,
)
from support.queueing_networks import CYCLIC, TIMES, loop, one_queue, random_network

each_format = pytest.mark.parametrize("target", FORMATS, ids=lambda target: target.name)


@each_format
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_a_random_network_comes_back_with_the_same_results(target, seed, closed, switching):
    original = random_network(seed, closed, switching)
    if target is JMVA and closed and switching:
        text, (loss,) = write(target, original)
        assert "switches class" in loss
        assert exact_measures(read(text)[0])["mean"]["s0"] == approx(exact_measures(original)["mean"]["s0"])
        return
    before, after = exact_measures(original), exact_measures(round_trip(target, original))
    for kind in ("mean", "throughput", "utilisation"):
        assert after[kind] == approx(before[kind], rel=1e-9)


@pytest.mark.parametrize("target", [JSIM, LINE_JSON], ids=["jsim", "line"])
@pytest.mark.parametrize("time", [*TIMES, CYCLIC])
def test_a_time_keeps_its_shape(target, time):
    original = one_queue(time=time)
    assert moments(round_trip(target, original)) == approx(moments(original))


@each_format
def test_any_name_comes_back_with_the_measures(target):
    classes = ("a,b", "a_b", " a_b ", "null", '<&">', "--> */", "x\ny\x00", "очередь", "$N")
    measure = {"name": "twice --", "value": '2 * #"Source"'}
    original = one_queue("Source", classes, {"rate": 20}, {"measures": [measure]}, position={"x": 5.0, "y": 7.0})
    original = original.replace(name="a -- b", description=" one\x01 pfx-extras: two")
    back = round_trip(target, original)
    assert [job_class.name for job_class in back.model.classes] == list(classes)
    assert (back.name, back.description) == (original.name, original.description)
    assert back.model.measures == original.model.measures
    assert (back.model.stations[0].name, back.model.stations[0].position) == ("Source", Point(x=5.0, y=7.0))


@each_format
def test_cycles_are_still_counted_in_the_same_way(target):
    (job_class,) = round_trip(target, loop()).model.classes
    assert (job_class.reference or job_class.start, job_class.reference_visits) == ("q", 4)


def test_an_edit_outranks_the_extras():
    text, _ = write(JMVA, loop(servers=5))
    assert read(text)[0].model.stations[1].servers == 5
    assert read(text.replace("0.3333333333333333", "0.5"))[0].model.stations[1].servers == 2
    third = ";0.3333333333333333"
    more_jobs = text.replace('population="3"', 'population="4"').replace(third, third * 2)
    assert read(more_jobs)[0].model.stations[1].servers == 3
    text, _ = write(LINE_JSON, one_queue(discipline="is", capacity=3))
    assert read(text)[0].model.stations[0].discipline == "is"
    assert read(text.replace('"servers": 3', '"servers": 2'))[0].model.stations[0].discipline == "ps"


@each_format
@pytest.mark.parametrize(
    ("feature", "original"),
    [
        ("many servers", loop(servers=2)),
        ("speeds", loop(speeds=[1, 1.5, 1.75])),
        ("finite capacity", one_queue(capacity=2)),
        ("phase-type FCFS", loop(service={"a": TIMES[2]})),
        ("MSCCC", one_queue(classes="abc", discipline="msccc", servers=2, class_limit=1)),
    ],
)
def test_the_table_of_features_is_true(target, feature, original):
    text, losses = write(target, original)
    assert bool(losses) == (target.features[feature] == "refused")
    if not losses:
        assert exact_measures(read(text)[0], "ctmc")["mean"] == approx(exact_measures(original, "ctmc")["mean"])


@each_format
@pytest.mark.parametrize("original", [loop(speeds=[2, 4]), loop(discipline="msccc", servers=3, class_limit=2)])
def test_what_is_only_another_way_to_say_servers_is_no_loss(target, original):
    assert exact_measures(round_trip(target, original))["mean"] == approx(exact_measures(original)["mean"])


@each_format
def test_speeds_written_as_servers_keep_their_utilisation(target):
    original = loop(speeds=[2, 4])
    assert exact_measures(round_trip(target, original))["utilisation"] == approx(
        exact_measures(original)["utilisation"]
    )


@each_format
def test_ports_are_losses_and_parameters_become_numbers(target):
    assert "'done'" in write(target, one_queue(model={"routes": [{"from": "q", "class": "a", "port": "done"}]}))[1][0]
    back = round_trip(target, one_queue(time={"rate": "2 * mu"}).replace(parameters={"mu": 2}))
    assert (back.parameters, exact_measures(back)["mean"]["q"]) == ({}, approx(1 / 3))


def test_jsim_has_every_node_in_a_place_of_its_own():
    root = etree.fromstring(write(JSIM, random_network(1, False, True))[0].encode())
    places = {(position.get("x"), position.get("y")) for position in root.iter("position")}
    assert len(places) == len(root.findall("sim/node"))


def test_jsim_links_a_station_that_no_job_reaches_and_repeats_a_preemptive_strategy():
    original = one_queue(discipline="lcfspr")
    idle = original.model.stations[0].replace(name="idle")
    original = original.replace(model=original.model.replace(stations=(*original.model.stations, idle)))
    root = etree.fromstring(write(JSIM, original)[0].encode())
    assert root.find("sim/connection[@source='idle']") is not None
    assert root.find("sim/node/section[@className='PreemptiveServer']")[3].get("name") == "PreemptiveStrategy"


@pytest.mark.skipif("PFX_JMT_SCHEMAS" not in os.environ, reason="PFX_JMT_SCHEMAS does not name JMT's folder of schemas")
@pytest.mark.parametrize("seed", range(8))
def test_jsim_passes_jmts_schema(seed):
    schema = etree.XMLSchema(etree.parse(Path(os.environ["PFX_JMT_SCHEMAS"], "Archive.xsd")))
    schema.assertValid(etree.fromstring(write(JSIM, random_network(seed, seed & 1, seed & 2))[0].encode()))


@pytest.mark.parametrize("successors", [2, 40])
def test_visits_solve_the_traffic_equations(successors):
    rng, size = np.random.default_rng(1), 60
    matrix = np.roll(np.eye(size), 1, axis=1)
    for row in matrix:
        row[rng.choice(size, successors)] += rng.random(successors)
    matrix /= matrix.sum(axis=1, keepdims=True)
    rows = {(str(i), "a"): {(str(j), "a"): p for j, p in enumerate(row) if p} for i, row in enumerate(matrix)}
    found = visits_per_cycle(rows, ("0", "a"))
    visits = np.array([found[state] for state in rows])
    assert (visits[0], *(visits @ matrix)) == approx((1, *visits))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("original", "solver", "options"),
    [
        (random_network(3, True, False), "SolverMVA", {"method": "exact"}),
        (random_network(4, True, True), "SolverMVA", {"method": "exact"}),
        (random_network(5, False, True), "SolverMVA", {"method": "exact"}),
        (loop(speeds=[1, 1.5]), "SolverMVA", {"method": "exact"}),
        (loop(service={"a": TIMES[3]}), "SolverCTMC", {}),
        (loop(service={"a": CYCLIC}, servers=2), "SolverCTMC", {}),
        (one_queue(capacity=3, time=TIMES[4]), "SolverCTMC", {"cutoff": 4}),
        (one_queue(capacity=2, discipline="is"), "SolverCTMC", {"cutoff": 3}),
    ],
)
def test_line_itself_solves_our_file_to_our_results(original, solver, options):
    theirs = lines_results(write(LINE_JSON, original)[0], solver, **options)
    ours = exact_measures(original, "ctmc" if solver == "SolverCTMC" else "auto")
    for kind, table in theirs.items():
        wanted = {key: value for key, value in ours[kind].items() if "." in key}
        assert {key: table[key] for key in wanted} == approx(wanted, rel=1e-6)
