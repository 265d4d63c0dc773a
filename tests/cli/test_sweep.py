import csv
import io
import json
import os
import signal
import sys
from contextlib import nullcontext

import pytest

import pfx
from pfx.ir.progress import watched_by
from pfx.sweeps.points import Task, axis
from support import SAMPLES, pfx_command


def mm1_means(loads):
    return pytest.approx([load / (2 - load) for load in loads])


def means(sweep):
    return [row.measures["mean"]["q"] for row in sweep.rows]


@pytest.mark.parametrize(
    ("text", "values"),
    [("0:0.3:0.1", [0, 0.1, 0.2, 0.3]), ("1,2,4", [1, 2, 4]), ("3:1:-1", [3, 2, 1]), ("1:3,10", [1, 2, 3, 10])],
)
def test_ranges(text, values):
    assert axis(text) == values


@pytest.mark.parametrize(("text", "status"), [("1:9:0", 2), ("9:1:1", 2), ("a", 2), ("1:nan", 2), ("1:1e12", 3)])
def test_bad_ranges(queue, text, status):
    assert pfx_command("sweep", queue, "--over", f"load={text}").status == status


def test_an_unstable_point_is_a_row_that_says_so(queue):
    ran = pfx_command("sweep", queue, "--over", "load=1,2", "--over", "servers=1,2", "--csv")
    rows = list(csv.DictReader(io.StringIO(ran.out)))
    assert [(row["load"], row["servers"], row["status"]) for row in rows] == [
        ("1", "1", "ok"),
        ("1", "2", "ok"),
        ("2", "1", "unstable"),
        ("2", "2", "ok"),
    ]
    assert (ran.status, rows[2]["mean(q)"]) == (0, "")
    assert float(rows[3]["mean(q)"]) == pytest.approx(4 / 3)  # M/M/2 at load 1/2


def test_a_requirement_names_the_points_that_break_it(queue):
    ran = pfx_command("sweep", queue, "--over", "load=0.5,1.5,3", "--require", "mean(q) < 1")
    assert ran.status == 4
    assert ["load = 0.5" in ran.err, "load = 1.5" in ran.err, "load = 3 (unstable)" in ran.err] == [False, True, True]


def test_processes_keep_the_order(queue):
    loads = [0.1 * n for n in range(1, 12)]
    assert means(pfx.sweep(queue, {"load": loads}, jobs=2)) == mm1_means(loads)


def test_a_sweep_resumes_only_its_own_rows(tmp_path, queue):
    checkpoint = tmp_path / "rows"
    pfx.sweep(queue, {"load": [0.5]}, checkpoint=checkpoint)
    heading, line = checkpoint.read_text().splitlines()
    marked = json.loads(line) | {"message": "from the first run"}
    checkpoint.write_text(f'{heading}\n{json.dumps(marked)}\n{{"parameters": {{"lo')
    with pytest.warns(pfx.ModelWarning, match="resuming: 1 of 2"):
        resumed = pfx.sweep(queue, {"load": [0.5, 1]}, checkpoint=checkpoint)
    assert [row.message for row in resumed.rows] == ["from the first run", ""]
    assert means(resumed) == mm1_means([0.5, 1])
    with pytest.warns(pfx.ModelWarning, match="starting afresh"):
        assert pfx.sweep(queue, {"load": [0.5]}, parameters={"servers": 2}, checkpoint=checkpoint).rows[0].message == ""


def test_another_file_is_not_taken_for_a_checkpoint(queue):
    before = queue.read_bytes()
    assert pfx_command("sweep", queue, "--over", "load=1", "--checkpoint", queue).status == 2
    assert queue.read_bytes() == before


def test_a_cluster_finishes_although_a_worker_is_killed(queue):
    distributed = pytest.importorskip("distributed")
    loads = [0.01 * n for n in range(1, 60)]
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(
        **options, silence_logs=50, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}
    ) as cluster:
        victims = [next(iter(cluster.workers.values())).pid]

        def kill_midway(done):
            if done == 5:
                os.kill(victims.pop(), signal.SIGKILL)

        with watched_by(lambda task, total: nullcontext(kill_midway)):
            sweep = pfx.sweep(queue, {"load": loads}, scheduler=cluster.scheduler_address)
    assert not victims
    assert means(sweep) == mm1_means(loads)


def test_a_missing_extra_says_how_to_install_it(queue, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    sweep = ["sweep", queue, "--over", "load=1"]
    assert "pip install 'dask[distributed]'" in pfx_command(*sweep, "--scheduler", "127.0.0.1:1").err
    assert "pip install matplotlib" in pfx_command(*sweep, "--plot", tmp_path / "plot.png").err


def test_a_plot_has_a_line_for_each_other_value(queue, tmp_path):
    pytest.importorskip("matplotlib")
    plot = tmp_path / "plot.svg"
    pfx_command("sweep", queue, "--over", "load=1:3", "--over", "servers=1,2", "--select", "mean(q)", "--plot", plot)
    assert all(text in plot.read_text() for text in ("servers = 1", "servers = 2", "mean(q)", ">load<"))


@pytest.mark.parametrize(
    ("words", "solved"),
    [
        (["--select", "mean(qq)"], 0),
        (["--select", "maen(q)"], 0),
        (["--select", "mean(q.jbo)"], 1),
        (["--select", "qq"], 1),
        (["--require", "mean(qq) < 1"], 1),
    ],
    ids=str,
)
def test_a_misspelt_measure_is_reported_before_the_sweep(queue, tmp_path, monkeypatch, words, solved):
    points, solve = [], Task.__call__
    monkeypatch.setattr(Task, "__call__", lambda task, point: points.append(point) or solve(task, point))
    ran = pfx_command("sweep", queue, "--over", "load=0.1:1:0.1", *words, "-o", tmp_path / "r.csv")
    assert (ran.status, len(points)) == (2, solved)
    assert ran.err.startswith(f"pfx: error[usage]: {words[0]}")
    assert list(tmp_path.iterdir()) == [queue]


def test_python_checks_its_selection_first_too(queue, monkeypatch):
    monkeypatch.delattr(Task, "__call__")
    with pytest.raises(pfx.UsageError, match="matches no measure"):
        pfx.sweep(queue, {"load": [1]}, select=["mean(qq)"])


def test_a_measure_that_only_later_points_have_can_be_selected(queue):
    timed = pfx_command("sweep", queue, "--over", "load=0,1", "--select", "response_time(q)", "--json").json
    assert timed["rows"][1]["measures"]["response_time"] == {"q": pytest.approx(1)}
    coloured = ["sweep", SAMPLES / "polling.pfx.yaml", "-D", "K=1", "--over", "N=2,4", "--select", "mean(room.q4)"]
    assert [list(row["measures"]["mean"]) for row in pfx_command(*coloured, "--json").json["rows"]] == [[], ["room.q4"]]
