import csv
import io

import pytest

from support import mm1, pfx_command, saved


def test_the_result_of_an_mm1_queue(queue):
    result = pfx_command("solve", queue, "--json", "-D", "load=3/2").json
    assert result["measures"].pop("system_time") == pytest.approx({"job": result["measures"]["response_time"]["q"]})
    found = {kind: table["q"] for kind, table in result["measures"].items()}
    assert result["exact"]
    assert found == pytest.approx({"mean": 3, "throughput": 1.5, "utilisation": 0.75, "response_time": 2})


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["--require", "response_time(q) < 1.5 && mean('q.job') > load / 2"], 0, ""),
        (["--require", "response_time(q) < 0.2"], 4, "response_time(q) is 1"),
        (["--require", "mean(qq) < 1"], 2, "did you mean 'q'"),
        (["--require", "mean(q)"], 2, "not a condition"),
        (["-D", "load=2"], 3, "unstable"),
        (["-D", "load=-1"], 1, "bad-value"),
        (["-D", "laod=1"], 2, "did you mean 'load'"),
        (["-D", "load=1,5"], 2, "decimal comma"),
        (["-D", "load"], 2, "NAME=VALUE"),
        (["--json", "--csv"], 2, "--csv"),
        (["--tolerance", "0"], 2, "tolerance"),
        (["--method", "guess"], 2, "guess"),
        (["--max-file-size", "10"], 1, "--max-file-size"),
        (["--measure", "busy=qq > 0"], 1, "did you mean 'q'"),
    ],
)
def test_exit_statuses(queue, arguments, status, said):
    ran = pfx_command("solve", queue, *arguments)
    assert ran.status == status
    assert said in ran.err


def test_own_measures_of_a_geometric_queue_length(queue):
    measures = pfx_command("solve", queue, "--json", "--measure", "long=q > 2", "--measure", "square=q^2").json[
        "measures"
    ]
    assert measures["probability"]["long"] == pytest.approx(0.5**3)
    assert measures["mean"]["square"] == pytest.approx(3)


def test_the_full_distribution_is_written(tmp_path):
    output = tmp_path / "states.csv"
    model = saved(tmp_path, "Up = (fail, 1).Down; Down = (repair, 3).Up; Up", "machine.pepa")
    assert pfx_command("solve", model, "--distribution", output).status == 0
    rows = list(csv.DictReader(io.StringIO(output.read_text())))
    assert sorted(float(row["probability"]) for row in rows) == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@x", " =x", "\tx", "\r=x"])
def test_a_name_is_never_a_spreadsheet_formula(tmp_path, name):
    text = pfx_command("solve", saved(tmp_path, mm1(name=name)), "--csv").out
    first = next(csv.DictReader(io.StringIO(text, newline="")))
    assert (first["name"], float(first["value"])) == ("'" + name, pytest.approx(1))


def test_a_name_cannot_drive_the_terminal(tmp_path):
    assert "\x1b" not in pfx_command("solve", saved(tmp_path, mm1(name="\x1b[2Jq"))).out


def test_compare(tmp_path, queue):
    assert pfx_command("compare", queue, queue, "-D", "load=0.5").status == 0
    slower = pfx_command("compare", queue, saved(tmp_path, mm1(load=1.5), "busy.pfx.json"), "--json")
    assert slower.status == 4
    assert (slower.json["worst"][0]["first"], slower.json["worst"][0]["second"]) == pytest.approx((1, 3))
    apart = pfx_command("compare", queue, saved(tmp_path, mm1(name="other"), "other.pfx.json"))
    assert apart.status == 4
    assert "share no measure" in apart.err
