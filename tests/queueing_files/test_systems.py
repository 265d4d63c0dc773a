"""Forks, regions, blocking, places and general times, written to JSIM and LINE and read back."""

import pytest

import pfx
from pfx.exchange.render import render
from pfx.exchange.structure import same_parts
from pfx.exchange.verify import verify_written
from pfx.ir.diagnostics import CheckFailed, NoAnswer, collecting
from pfx.ir.features import features
from pfx.kinds.network.nodes import NODE_LISTS, nodes_of
from support.queueing_files import JSIM, LINE_JSON, lines_network, lines_results, model, round_trip, warnings, write
from support.queueing_systems import NOT_IN_JSIM, RING, SYSTEMS, THREE_JOBS, arriving, queue, system, to

PARTLY_IN_LINE = {"preload": "preloaded", "student": "Student's t", "region by group": "group of classes"}
REWRITTEN_FOR_JSIM = {"power of k", "load-dependent time", "balking", "preload"}
SOLVED_BY_LINE = [
    *("uniform", "lognormal", "weibull", "pareto", "gamma", "erlang arrivals", "map", "blocking", "repeated service"),
    *("balking", "reneging", "region that drops", "region with a line", "places"),
]


def without_positions(network):
    unplaced = {key: tuple(node.replace(position=None) for node in getattr(network, key)) for key in NODE_LISTS}
    return network.replace(**unplaced, routes=tuple(sorted(network.routes, key=lambda route: route.source)))


def accepts(target, original):
    return set(features(original.model)) <= target.accepts


@pytest.mark.parametrize("target", [JSIM, LINE_JSON], ids=["jsim", "line"])
@pytest.mark.parametrize("name", SYSTEMS)
def test_a_round_trip_keeps_the_model_or_the_format_refuses(target, name):
    original = SYSTEMS[name].document
    if name in NOT_IN_JSIM if target is JSIM else not accepts(target, original):
        with collecting(), pytest.raises(NoAnswer, match=f"{target.name} does not support"):
            render(original, target)
    elif target is LINE_JSON and name in PARTLY_IN_LINE:
        assert PARTLY_IN_LINE[name] in write(target, original)[1][0]
    elif target is LINE_JSON or name not in REWRITTEN_FOR_JSIM:
        assert accepts(target, original)
        assert without_positions(round_trip(target, original).model) == without_positions(original.model)


@pytest.mark.parametrize("name", sorted(SYSTEMS.keys() - NOT_IN_JSIM))
def test_the_class_paths_of_jmt_1_5_mean_the_same(name):
    text, _ = write(JSIM, SYSTEMS[name].document)
    newest = text.replace("jmt.engine.", "").replace("<archive ", '<archive jmtVersion="1.5.0" ')
    assert model(newest) == model(text)


@pytest.mark.parametrize("name", ["places", "queues and places", "fork"])
def test_verify_compares_the_parts_of_a_network(name):
    original = SYSTEMS[name].document
    shuffled = original.model.replace(routes=original.model.routes[::-1][:2] + original.model.routes[:-2])
    assert same_parts(original, original.replace(model=shuffled))
    assert not same_parts(original, original.replace(model=shuffled.replace(transitions=(), forks=())))


@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
@pytest.mark.parametrize("target", ["jsim", "line-json"])
def test_a_trace_stays_in_its_file_beside_the_model(target, tmp_path):
    (tmp_path / "gaps.txt").write_text("1 2\n3\n")
    pfx.save(arriving({"trace": {"file": "gaps.txt"}}, None).document, tmp_path / "model", format=target)
    assert pfx.load(tmp_path / "model").model.arrivals[0].interarrival.trace.times == (1, 2, 3)
    with pytest.raises(NoAnswer, match="needs them in a file"):
        pfx.save(arriving({"trace": {"times": [1, 2]}}, None).document, tmp_path / "other", format=target)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [name for name, each in SYSTEMS.items() if accepts(LINE_JSON, each.document)])
def test_line_loads_every_node_and_class(name):
    original = SYSTEMS[name].document
    network = lines_network(write(LINE_JSON, original)[0])
    assert {node.name for node in network.get_nodes()} >= {node.name for node in nodes_of(original.model)}
    assert [each.name for each in network.get_classes()] == [each.name for each in original.model.classes]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SOLVED_BY_LINE)
def test_line_solves_our_file_to_the_closed_form(name):
    """LINE fits phases to a general time, and cuts an open model's chain."""
    original, means = SYSTEMS[name]
    theirs = lines_results(write(LINE_JSON, original)[0], "SolverCTMC", cutoff=14)["mean"]
    assert {node: theirs[f"{node}.a"] for node in means} == pytest.approx(means, rel=0.005)


@pytest.mark.parametrize("name", ["normal", "blocked source", "retrial", "region by class", "queues and places"])
def test_what_lines_solvers_mean_otherwise_is_a_warning(name):
    with collecting() as said:
        LINE_JSON.write(SYSTEMS[name].document)
    assert [found.code for found in said] == ["tool-differs"]


@pytest.mark.parametrize("target", [JSIM, LINE_JSON], ids=["jsim", "line"])
def test_exponential_times_between_arrivals_are_a_poisson_stream(target):
    (arrival,) = round_trip(target, arriving({"mean": 4}, None).document).model.arrivals
    assert arrival.rate == 0.25


@pytest.mark.parametrize(
    ("sender", "full", "warned"),
    [
        ({}, {"servers": 2}, []),
        ({"discipline": "ps"}, {}, []),
        ({"discipline": "is"}, {}, ["station 'q' can block several jobs from the delay 'p'"]),
        ({}, {"discipline": "ps"}, ["station 'q' has no room"]),
        ({}, {"servers": 3}, ["station 'q' has no room"]),
    ],
)
def test_blocking_that_jmt_handles_otherwise_is_a_warning(sender, full, warned):
    stations = [queue("p", **sender), queue(capacity=2, when_full={"a": "block"}, **full)]
    with collecting() as said:
        text = JSIM.write(system({}, stations, RING, **THREE_JOBS).document).text
    assert [found.message[: len(start)] for found, start in zip(said, warned, strict=True)] == warned
    assert ("can block" in warnings(text)) == (sender == {"discipline": "is"})


def test_verify_simulates_a_network_that_has_no_chain_and_was_rewritten():
    def with_fixed_service(time):
        stations = [queue("p", {"mean": 0.5}), queue(time={"deterministic": time})]
        return system({}, stations, RING, **THREE_JOBS).document

    with collecting() as said:
        verify_written(with_fixed_service(1), JSIM, JSIM.write(with_fixed_service(1)))
    assert "both were simulated" in said[-1].message
    with collecting(), pytest.raises(CheckFailed, match="differs"):
        verify_written(with_fixed_service(1), JSIM, JSIM.write(with_fixed_service(1.2)))


def test_tasks_that_may_go_to_different_joins_are_a_warning():
    routes = [to("f", "p", probability=0.5), to("f", "q", probability=0.5), to("p", "j"), to("q", "k")]
    nodes = {"forks": [{"name": "f"}], "joins": [{"name": "j"}, {"name": "k"}]}
    found = pfx.validate(system({}, [queue("p"), queue()], routes, entry="f", **nodes).document)
    assert [each.severity for each in found if "different joins" in each.message] == ["warning"]
