"""Results as tables, plots and drawings."""

import math
import shutil

import pytest
from pytest import approx

import pfx
from support import mm1

LAMP = "On = (off, 1).Off; Off = (on, 3).On; On"


def test_a_steady_state_as_a_table():
    result = pfx.solve(mm1())
    table = result.to_pandas()
    assert table.loc["q", ["mean", "utilisation"]].tolist() == approx([1, 0.5])
    assert table["exact"].all()
    assert list(result.to_pandas(select="mean(q)").columns) == ["mean", "exact"]


def test_an_estimate_keeps_its_interval():
    intervals = {"mean": {"a": [1.0, 3.0], "b": [0.0, 9.0]}}
    measures = {"mean": {"a": 2.0, "b": 4.0}}
    result = pfx.Result(method="simulate", exact=False, verdict="", measures=measures, details={"intervals": intervals})
    assert result.to_pandas(select="a").to_dict("index") == {
        "a": {"mean": 2, "mean low": 1, "mean high": 3, "exact": False}
    }
    [axes] = result.plot().axes
    assert [bar.get_width() for bar in axes.patches] == [2, 4]
    assert [segment[:, 0].tolist() for segment in axes.collections[0].get_segments()] == [[1, 3], [0, 9]]
    assert axes.get_title("left") == "mean (approximate)"


def test_select_when_solving_and_sweeping():
    kept = pfx.solve(mm1(), select=["mean(q)"]).measures
    assert {kind: table for kind, table in kept.items() if table} == {"mean": {"q": approx(1)}}
    table = pfx.sweep(mm1(), {"load": [1, 1.5, 3]}, select="mean(q)").to_pandas()
    assert list(table.columns) == ["load", "status", "exact", "method", "mean(q)", "message"]
    assert table["mean(q)"].tolist() == approx([1, 3, math.nan], nan_ok=True)
    with pytest.raises(pfx.UsageError, match=r"did you mean 'mean\(q\)'"):
        pfx.solve(mm1(), select="mena(q)")


def test_a_misspelt_select_is_found_before_the_sweep(monkeypatch):
    times = pfx.sweep(mm1(), {"load": [1]}, select=["system_time(job)", "system_time_p95(job)"]).rows[0].measures
    assert (times["system_time"]["job"], times["system_time_p95"]["job"]) == approx((1, math.log(20)))
    monkeypatch.setattr("pfx.sweeps.points.Task.__call__", lambda *_: pytest.fail("a point was solved"))
    with pytest.raises(pfx.UsageError, match=r"did you mean 'mean\(q\)'"):
        pfx.sweep(mm1(), {"load": [1]}, select="mean(qq)")


def test_a_sweep_is_plotted_to_a_file_and_for_jupyter(tmp_path):
    figure = pfx.sweep(mm1(), {"load": [1, 1.5]}).plot(tmp_path / "q.svg", select="mean(q)")
    assert list(figure.axes[0].lines[0].get_ydata()) == approx([1, 3])
    assert "<svg" in (tmp_path / "q.svg").read_text(encoding="utf-8")
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_transient_as_a_table_and_a_plot():
    course = pfx.transient(pfx.loads(LAMP), [0, 0.5])
    expected = [1, 0.75 + 0.25 * math.exp(-2)]
    assert course.to_pandas(select="throughput(off)")["throughput(off)"].to_dict() == approx({0: 1, 0.5: expected[1]})
    assert list(course.plot(select="throughput(off)").axes[0].lines[0].get_ydata()) == approx(expected)


def test_a_passage_as_a_table():
    table = pfx.passage(pfx.loads(LAMP), "off", "on", [1]).to_pandas()
    assert table.loc[1, "cdf"] == approx(1 - math.exp(-3))


@pytest.mark.parametrize("package", ["pandas", "matplotlib"])
def test_a_missing_extra_is_named(package, monkeypatch):
    monkeypatch.setattr("pfx.report.measured.find_spec", lambda name: None)
    result = pfx.solve(mm1())
    with pytest.raises(pfx.UsageError, match=f"pip install {package}"):
        result.plot() if package == "matplotlib" else result.to_pandas()


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_a_drawing_shows_inline(tmp_path):
    drawing = pfx.draw(mm1(name="till"))
    assert "<svg" in drawing._repr_svg_() and "till" in drawing.svg
    assert pfx.draw(mm1(), tmp_path / "q.dot") is None
