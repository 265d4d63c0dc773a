"""Text for people: what fits, what is left out, and what is said once."""

import csv
import io
import json
import re
from itertools import pairwise

import pytest

from pfx.cli.progress import progress_text
from pfx.report.table import fitted_to, text_table
from support import SAMPLES, mm1, pfx_command, saved

SHOP_SWEEP = ["sweep", SAMPLES / "shop.pfx.json", "--over", "load=4,13"]
CASE_STUDY = SAMPLES / "case-study" / "system.pfx.json"


def widest(text):
    return max(map(len, text.splitlines()))


@pytest.mark.parametrize("columns", [50, 80, None])
def test_a_sweep_fits_and_keeps_every_figure(columns, monkeypatch):
    if columns:
        monkeypatch.setenv("COLUMNS", str(columns))
    text = pfx_command(*SHOP_SWEEP).out
    assert widest(text) <= (columns or 100)
    answered, _ = pfx_command(*SHOP_SWEEP, "--json").json["rows"]
    assert {f"{value:.6g}" for table in answered["measures"].values() for value in table.values()} <= set(text.split())
    assert re.search(r"13 +unstable +station 'cpu' is", text)


@pytest.mark.parametrize("words", [["formats"], ["info", CASE_STUDY], ["solve", CASE_STUDY, "--details"]], ids=str)
def test_other_output_fits(words, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    assert widest(pfx_command(*words).out) <= 60


def test_columns_that_do_not_fit_continue_below_with_their_key():
    with fitted_to(12):
        assert text_table(["n", "aaaa", "bbbb"], [[1, 2, 3]]) == "n  aaaa\n1     2\n\nn  bbbb\n1     3\n"
        assert text_table(["n", "why"], [[1, "it is too long"]]) == "n  why\n1  it is too\n   long\n"


@pytest.mark.parametrize("words", [["solve"], ["sweep", "--over", "load=0.5,1"], ["transient", "--at", "1,2"]], ids=str)
def test_one_class_is_not_repeated_but_in_json_and_csv(words, tmp_path):
    command = [*words, saved(tmp_path, mm1(capacity=3))]
    assert "q.job" not in pfx_command(*command).out
    assert "q.job" not in pfx_command(*command, "--select", "mean").out
    for more in (["--json"], ["--csv"], ["--select", "q.job"]):
        assert "q.job" in pfx_command(*command, *more).out


def test_an_argument_that_equals_its_family_by_chance_is_shown(tmp_path):
    """M/M/1 at load 1/2 holds one job on average, and there is one queue."""
    queue = "Q(n) = (arrive, 1).Q(n + 1) + [n > 0] (serve, 2).Q(n - 1);\nQ(0)"
    assert re.search(r"Q\.n +1\n", pfx_command("solve", saved(tmp_path, queue, "q.pepa")).out)


def test_a_composition_has_its_own_measures_and_stations_first_and_the_rest_by_component():
    _, own, stations, busiest, rest, _ = pfx_command("solve", CASE_STUDY).out.split("\n\n")
    assert {len(line.split()) for line in stations.splitlines()[1:]} == {5}
    assert "third.class1" in own
    assert "second1" in busiest
    assert re.search(r"first1 \(PEPA model\)\n  mean .*Queue\.n .*\n  throughput .*flush", rest)
    names = {row["name"] for row in csv.DictReader(io.StringIO(pfx_command("solve", CASE_STUDY, "--csv").out))}
    assert {"first2.arrive", "second1.batch"} <= names


@pytest.fixture
def eight_faults(tmp_path):
    data = mm1()
    station = data["model"]["stations"][0]
    data["model"]["stations"] += [station | {"name": f"s{n}", "servers": "server"} for n in range(8)]
    return saved(tmp_path, data)


@pytest.mark.parametrize("command", ["validate", "solve"])
def test_one_cause_is_one_message_that_lists_its_places(eight_faults, command):
    lines = [n for n, text in enumerate(eight_faults.read_text().splitlines(), 1) if '"server"' in text]
    said = pfx_command(command, eight_faults).err
    assert said.count("error[") == 1
    assert f":{lines[0]}:" in said
    assert all(f"line {line}" in said for line in lines[1:])


def test_json_and_sarif_keep_each_place(eight_faults):
    found = pfx_command("validate", eight_faults, "--json").json["diagnostics"]
    (run,) = pfx_command("validate", eight_faults, "--format", "sarif").json["runs"]
    assert sum(each["severity"] == "error" for each in found) == 8
    assert sum(each["level"] == "error" for each in run["results"]) == 8


@pytest.mark.parametrize(
    ("station", "words", "label", "listed"),
    [
        (lambda n: {"service": {"job": {"rate": 1 / (n + 2)}}}, ["solve"], "error[unstable]", "'s7' (9, line"),
        (lambda n: {"capacity": 3}, ["convert", "--to", "jmva"], "error[loss]", "--allow-loss"),
        (lambda n: {"capacity": 3}, ["convert", "--to", "jmva", "--allow-loss"], "warning[loss]", "'s7' (line"),
    ],
    ids=["figures", "advice", "warnings"],
)
def test_a_message_for_eight_stations_loses_nothing(tmp_path, station, words, label, listed):
    data, names = mm1(), ["q", *(f"s{n}" for n in range(8))]
    model = data["model"]
    model["stations"] += [model["stations"][0] | {"name": f"s{n}"} | station(n) for n in range(8)]
    model["routes"] = [{"from": a, "to": b, "class": "job"} for a, b in pairwise(names)]
    said = pfx_command(*words, saved(tmp_path, data)).err
    assert said.count(label) == 1
    assert all(text in said for text in [listed, *(f"'{name}'" for name in names[1:])])


def test_colour_is_for_a_terminal(eight_faults, monkeypatch):
    plain = pfx_command("solve", eight_faults).err
    monkeypatch.setenv("FORCE_COLOR", "1")
    coloured = pfx_command("solve", eight_faults).err
    assert "\x1b[1;31merror[" in coloured
    assert re.sub(r"\x1b\[[\d;]*m", "", coloured) == plain
    monkeypatch.setenv("NO_COLOR", "1")
    assert pfx_command("solve", eight_faults).err == plain


def test_progress_has_a_total_and_the_time_left():
    assert progress_text(250, 1000, 30) == "250 of 1,000, 0:01:30 left"
    assert progress_text(12345, None, 30) == "12,345"


def test_formats_that_are_only_read_are_listed():
    listed = json.loads(pfx_command("formats", "--json").out)["formats"]
    assert [name for name in listed if not listed[name]["writes"]] == ["oris", "timenet"]
