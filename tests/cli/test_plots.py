import math

import pytest

import pfx
from pfx.report.sweeps import narrowed, plot_sweep
from pfx.report.timing import plot_over_time
from pfx.sweeps.points import Row, Sweep
from support import mm1, saved

pytest.importorskip("matplotlib")


def legend(axes):
    return [entry.get_text() for entry in axes.get_legend().get_texts()]


def marked(axes, marker):
    return [list(line.get_xdata()) for line in axes.lines if line.get_marker() == marker]


def sweep_of(*tables, **fields):
    return Sweep(tuple(Row({"n": n}, "ok", measures={"mean": table}, **fields) for n, table in enumerate(tables)))


def test_lines_that_coincide_are_drawn_once_under_all_their_names():
    tables = ({"app": x, "app.req": x, "db": x * (1 + 1e-12), "disk": 2 * x} for x in (1.0, 3.0))
    [axes] = plot_sweep(None, sweep_of(*tables)).axes
    assert legend(axes) == ["app\nand db", "disk"]
    assert [list(line.get_ydata()) for line in axes.lines] == [[1, 3], [2, 6]]


def test_copies_do_not_crowd_other_lines_out():
    table = {f"s{i}{suffix}": i for i in range(12) for suffix in ("", ".job")}
    assert legend(plot_sweep(None, sweep_of(table)).axes[0]) == [f"s{i}" for i in range(12)]


def test_unstable_points_are_marked_for_each_setting(tmp_path):
    sweep = pfx.sweep(saved(tmp_path, mm1()), {"load": [1, 3, 5], "servers": [1, 2]})  # each server has the rate 2
    [axes] = plot_sweep(None, narrowed(sweep, ["mean(q)"])).axes
    assert legend(axes)[2:] == ["unstable, servers = 1", "unstable, servers = 2"]
    assert marked(axes, "x") == [[3, 5], [5]]
    assert axes.get_xlim()[1] > 5


def test_a_sweep_with_no_answer_at_all_says_so():
    [axes] = plot_sweep(None, Sweep((Row({"n": 1}, "unstable"), Row({"n": 2}, "invalid")))).axes
    assert legend(axes) == ["unstable", "invalid"]


def test_an_infinite_value_is_marked():
    assert marked(plot_sweep(None, sweep_of({"q": 1.0}, {"q": math.inf})).axes[0], "^") == [[1]]


def test_a_simulated_point_shows_its_interval():
    [axes] = plot_sweep(None, sweep_of({"q": 2.0}, exact=False, intervals={"mean": {"q": (1.5, 3.0)}})).axes
    assert [bar.tolist() for bar in axes.collections[0].get_segments()] == [[[0, 1.5], [0, 3]]]
    assert (legend(axes), axes.get_ylabel()) == (["confidence interval"], "mean(q) (approximate)")


def test_a_passage_points_out_its_mean_and_quantiles(tmp_path):
    model = saved(tmp_path, "Up = (fail, 1).Down; Down = (mend, 2).Up; Up", "machine.pepa")
    density, distribution = plot_over_time(None, pfx.passage(model, "fail", "mend")).axes
    assert legend(density) == ["mean = 0.5"]
    assert f"quantile 0.5 = {math.log(2) / 2:.4g}" in legend(distribution)
