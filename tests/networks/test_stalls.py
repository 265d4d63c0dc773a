"""Where jobs would wait for ever, and faults that must each bring one diagnostic and no other."""

import pytest

import pfx
from pfx.kinds.network.check import check_network
from support import document, pfx_command, saved
from support.networks import network, route, station
from support.systems import fed, fork_join, path, queue

BLOCK = {"job": "block"}


def found(model):
    return [(each.severity, each.code, each.message) for each in check_network(document(model).model)]


def in_region(**fields):
    return fed([queue()], regions=[{"name": "pool", "nodes": ["q"], "capacity": 2, **fields}])


def ring(jobs, size=2, servers=1):
    names = [f"s{i}" for i in range(size)]
    stations = [queue(name, capacity=2, servers=servers, when_full=BLOCK) for name in names]
    return network(stations, path(*names, names[0]), {"job": (jobs, names[0])})


REPEATS = queue(capacity=1, when_full={"job": "repeat"})
ONE_BRANCH = path("f", "p", "j")
FAULTS = [
    ("error", "dead-join", "at most 2 can come", fork_join(join={"waits_for": {"job": {"quorum": 3}}})),
    ("error", "dead-join", "waits for 3", fork_join(join={"waits_for": {"job": {"tasks": {"job": 3}}}})),
    ("error", "dead-join", "sent to 'q' never reach it", fork_join(routes=[*ONE_BRANCH, route("f", "q")])),
    ("error", "unknown-name", "'jj'", fork_join(routes=[*ONE_BRANCH, *path("f", "q", "jj")])),
    ("error", "not-served", "'q'", fork_join(branches=[queue("p"), queue("q", classes=["other"])])),
    ("error", "never-fits", "even when that is empty", in_region(weights={"job": 3})),
    (
        "error",
        "never-fits",
        "even when that is empty",
        in_region(memory=1, sizes={"job": 2}, when_full={"job": "wait"}),
    ),
    ("error", "bad-value", "is -1", in_region(capacity=-1)),
    ("error", "unknown-name", "'qq'", in_region(nodes=["qq"])),
    ("error", "bad-value", "above its 'max'", fed([queue("q", {"uniform": {"min": 2, "max": 1}})])),
    ("error", "bad-value", "no finite mean", fed([queue("q", {"pareto": {"shape": 1, "scale": 1}})])),
    ("error", "bad-value", "'shape'", fed([queue("q", {"weibull": {"shape": 0, "scale": 1}})])),
    ("error", "bad-service", "sums to 1", fed([queue("q", {"map": {"d0": [[-1]], "d1": [[2]]}})])),
    (
        "warning",
        "lost-tasks",
        "from 'q'",
        fork_join(routes=[*ONE_BRANCH, route("f", "q"), route("q", "j", "job", 0.5)]),
    ),
    (
        "warning",
        "lost-tasks",
        "no join",
        fork_join({"limit": 2}, routes=[route("f", "p"), route("f", "q")]) | {"joins": []},
    ),
    ("error", "bad-value", "3 jobs start", network([REPEATS, queue("p")], path("q", "p", "q"), {"job": (3, "q")})),
    ("warning", "may-deadlock", "s0 → s1 → s0", ring(5)),
]


@pytest.mark.parametrize(("severity", "code", "words", "model"), FAULTS)
def test_one_fault_brings_one_diagnostic(severity, code, words, model):
    (only,) = found(model)
    assert only[:2] == (severity, code) and words in only[2]


def test_a_network_with_a_fork_is_not_warned_that_it_has_no_product_form():
    assert found(fork_join(branches=[queue("p", {"rates": [2, 2], "continue": [1]}), queue("q")])) == []


@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
@pytest.mark.parametrize(("size", "servers"), [(2, 1), (2, 2), (3, 1)])
@pytest.mark.parametrize("excess", [0, 1])
def test_the_warning_comes_with_the_fewest_jobs_that_can_lock_a_ring(size, servers, excess):
    model = ring(2 * size + excess, size, servers)
    assert bool(found(model)) == bool(excess)
    if servers == 1 or not excess:
        assert (pfx.solve(document(model), "ctmc").measures["throughput"]["s0"] == 0) == bool(excess)


def test_a_deadlock_is_reported_although_arrivals_go_on(tmp_path):
    stations = [station("p", "fcfs", {"job": 1, "again": 1}, capacity=1, when_full={"again": "block"})]
    routes = [route("p", "q"), route("q", "p", "job", 0.5, to_class="again")]
    model = fed([*stations, queue(capacity=1, when_full=BLOCK)], routes, at="p")
    ran = pfx_command("solve", saved(tmp_path, {"pfx": 1, "model": model}))
    assert "warning[deadlock]: in the long run the stations p → q → p block each other" in ran.err
