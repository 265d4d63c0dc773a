"""Asking for percentiles, and what the answer says of itself."""

import csv
import io
import math

import pytest

import pfx
from support import SAMPLES, document, pfx_command, saved
from support.networks import network, route, station

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")

# An M/M/1 queue, whose time is exponential with the rate 1, and then a queue that no formula covers.
PARTLY_EXACT = network(
    [station("a", "fcfs", {"job": 2}), station("b", "ps", {"job": {"deterministic": 0.25}})],
    [route("a", "b")],
    arrivals={("a", "job"): 1},
)


def test_a_percentile_adds_two_kinds(queue):
    result = pfx_command("solve", queue, "--json", "--percentile", "95", "--percentile", "99.9").json
    assert result["exact"] and "intervals" not in result
    assert result["measures"]["response_time_p95"] == pytest.approx(dict.fromkeys(("q", "q.job"), math.log(20)))
    assert result["measures"]["system_time_p99_9"] == pytest.approx({"job": math.log(1000)})


@pytest.mark.parametrize("pattern", ["system_time_p90", "system_time_p90(job)", "*_p90(job)", "system_time_p90(*)"])
def test_selecting_one_asks_for_it(queue, pattern):
    measures = pfx_command("solve", queue, "--json", "--select", pattern).json["measures"]
    assert {kind: table for kind, table in measures.items() if table} == {
        "system_time_p90": {"job": pytest.approx(math.log(10))}
    }


def test_a_requirement_asks_for_it(queue):
    assert pfx_command("solve", queue, "--require", "response_time_p95(q) < 3").status == 0
    assert pfx_command("solve", queue, "--require", "response_time_p95(q) < 2.99").status == 4


def test_a_sweep_and_a_search_take_percentiles(queue):
    rows = pfx.sweep(queue, {"load": [1, 1.5]}, percentiles=[50]).records()
    assert [row["system_time_p50(job)"] for row in rows] == pytest.approx([math.log(2), 2 * math.log(2)])
    best = pfx.optimise(queue, {"load": (0.1, 3)}, maximise="load", require="system_time_p95(job) <= 6")
    assert best.parameters["load"] == pytest.approx(2 - math.log(20) / 6, rel=1e-4)


def test_a_distribution_is_listed_and_plotted(queue, tmp_path):
    table = pfx.solve(queue, time_distributions=["response_time(q)"]).details["time_distributions"]["response_time(q)"]
    assert table["exact"] and table["cdf"] == pytest.approx([1 - math.exp(-time) for time in table["times"]])
    assert table["cdf"][-1] >= 0.999
    pytest.importorskip("matplotlib")
    assert pfx_command("solve", queue, "--percentile", "95", "--plot", plot := tmp_path / "times.svg").status == 0
    assert "P(system time ≤ t)" in plot.read_text(encoding="utf-8") and "p95" in plot.read_text(encoding="utf-8")


def test_each_value_says_whether_it_is_exact(tmp_path):
    path = saved(tmp_path, {"pfx": 1, "model": PARTLY_EXACT})
    ran = pfx_command("solve", path, "--csv", "--percentile", "50", "--precision", "0.05")
    rows = {(row["measure"], row["name"]): row for row in csv.DictReader(io.StringIO(ran.out))}
    estimated = {name for name, row in rows.items() if row["exact"] == "false"}
    assert estimated == {("response_time_p50", "b"), ("response_time_p50", "b.job"), ("system_time_p50", "job")}
    assert estimated == {name for name, row in rows.items() if row["low"]}
    assert "warning[approximate]" in ran.err
    assert pfx_command("solve", path, "--percentile", "50", "--exact").status == 3
    assert pfx_command("solve", path, "--percentile", "50", "--exact", "--select", "a").status == 0


@pytest.mark.parametrize("time", [0.3, 0.5])
def test_a_fixed_time_is_simulated_as_itself(time):
    delays = [
        station("a", "is", {"job": {"deterministic": 0.1}}),
        station("b", "is", {"job": {"deterministic": time - 0.1}}),
    ]
    model = document(network(delays, [route("a", "b")], arrivals={("a", "job"): 5}))
    result = pfx.solve(model, "simulate", percentiles=[5, 95], precision=0.1)
    for kind in ("system_time_p5", "system_time_p95"):
        assert [result.measures[kind]["job"], *result.intervals[kind]["job"]] == pytest.approx([time] * 3)


def test_a_file_without_routes_has_no_exact_percentile():
    result = pfx.solve(SAMPLES / "central-server.jmva", percentiles=[50], select="response_time_p50", precision=0.1)
    assert not result.exact and "JMVA" in result.verdict
    assert not any(result.is_exact("response_time_p50", key) for key in result.measures["response_time_p50"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--percentile", "100"), "between 0 and 100"),
        (("--percentile", "nan"), "between 0 and 100"),
        (("--require", "response_time_p100(q) < 1"), "between 0 and 100"),
        (("--require", "response_time_p95(r) < 1"), "the result has no response_time_p95(r)"),
        (("--time-distribution", "q"), "is no response time or system time"),
        (("--time-distribution", "system_time(jobs)"), "did you mean"),
    ],
)
def test_a_mistake_is_explained(queue, arguments, words):
    ran = pfx_command("solve", queue, *arguments)
    assert ran.status == 2 and words in ran.err


def test_a_net_has_no_jobs_to_follow():
    with pytest.raises(pfx.NoAnswer, match="follow single jobs"):
        pfx.solve(SAMPLES / "machine-repair.pnpro", percentiles=[95])
