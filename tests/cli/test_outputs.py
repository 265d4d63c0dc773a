"""Where results go, and what they may not replace."""

import csv
import io
import json
import shutil
import signal
import subprocess
import sys

import pytest

from support import SAMPLES, mm1, pfx_command, saved

MACHINE = "Up = (fail, 1).Down; Down = (repair, 3).Up; Up"
REPORTS = {
    "solve": [],
    "info": [],
    "validate": [],
    "sweep": ["--over", "load=1"],
    "transient": ["--at", "1"],
    "passage": ["--start", "q", "--stop", "q"],
    "query": ["-p", "S=? [ q > 0 ]"],
    "optimise": ["--vary", "load=1,2", "--minimise", "mean(q)"],
    "compare": ["model.pfx.json"],
}


@pytest.fixture(autouse=True)
def queue(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return saved(tmp_path, mm1(capacity=2))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_refused(folder, *arguments):
    before = contents(folder)
    ran = pfx_command(*arguments)
    assert (ran.status, "overwrites-input" in ran.err) == (2, True), ran.err
    assert contents(folder) == before


@pytest.mark.parametrize("command", [*REPORTS, "formats"])
def test_the_extension_picks_json_or_csv(command, queue, tmp_path):
    words = [command, queue, *REPORTS[command]] if command in REPORTS else [command]
    for style in ("json", "csv"):
        assert pfx_command(*words, "-o", f"r.{style}").status == 0
        assert (tmp_path / f"r.{style}").read_text() == pfx_command(*words, f"--{style}").out
    assert json.loads((tmp_path / "r.json").read_text())
    (columns,) = {len(row) for row in csv.reader(io.StringIO((tmp_path / "r.csv").read_text()))}
    assert columns > 1


def test_the_extension_picks_the_schema(tmp_path):
    for name, start in [("s.json", "{"), ("s.xsd", "<")]:
        pfx_command("schema", "-o", name)
        assert (tmp_path / name).read_text().startswith(start)


def test_a_flag_outranks_the_extension(queue, tmp_path):
    pfx_command("solve", queue, "--csv", "-o", "r.json")
    assert (tmp_path / "r.json").read_text().startswith("measure,name")


@pytest.mark.parametrize("command", [*REPORTS, "lower", "reduce", "reverse", "draw"])
def test_no_command_overwrites_its_model(command, queue, tmp_path):
    assert_refused(tmp_path, command, queue, *(REPORTS | {"draw": ["--to", "dot"]}).get(command, ()), "-o", queue.name)


def test_links_and_other_outputs_are_no_way_round(queue, tmp_path):
    (tmp_path / "link.csv").symlink_to(queue)
    assert_refused(tmp_path, "solve", queue, "-o", "link.csv")
    assert_refused(tmp_path, "solve", queue, "--distribution", queue)
    assert_refused(tmp_path, "solve", queue, "--distribution", "r.csv", "-o", "r.csv")
    assert_refused(tmp_path, "query", queue, saved(tmp_path, "S=? [ q > 0 ]", "p.csl"), "-o", "p.csl")


def test_the_files_that_a_model_names_are_inputs_too(tmp_path):
    shutil.copytree(SAMPLES / "case-study", tmp_path, dirs_exist_ok=True)
    for command in ("solve", "convert", "validate"):
        assert_refused(tmp_path, command, "system.pfx.json", "-o", "lines.pfx.json")
    saved(tmp_path, "1\n2\n", "times.txt")
    traced = saved(tmp_path, mm1(load=0.1, service={"job": {"trace": {"file": "times.txt"}}}))
    assert_refused(tmp_path, "solve", traced, "-o", "times.txt")
    assert pfx_command("convert", SAMPLES / "machine-repair.pnpro", "-o", "m.net").status == 0
    assert_refused(tmp_path, "solve", "m.net", "-o", "m.def")
    assert_refused(tmp_path, "convert", "m.net", "--to", "greatspn-net", "-o", "m.other")
    assert pfx_command("convert", "m.net", "-o", "m.net").status == 0


def test_a_model_may_be_rewritten_in_place_but_not_translated(queue, tmp_path):
    assert_refused(tmp_path, "convert", queue, "--to", "matrix-market", "-o", queue)
    assert_refused(tmp_path, "convert", queue, "--to", "pnml", "-o", queue)
    assert pfx_command("convert", queue, "-o", queue, "--verify").status == 0
    assert pfx_command("solve", queue, "--json").json["measures"]["mean"]["q"] == pytest.approx(4 / 7)  # M/M/1/2


def test_an_earlier_report_in_a_validated_folder_is_replaced(tmp_path):
    assert [pfx_command("validate", ".", "-o", "report.json").status for _ in range(2)] == [0, 0]
    assert json.loads((tmp_path / "report.json").read_text())["files"] == ["model.pfx.json"]


def test_sigterm_leaves_no_temporary_file(queue, tmp_path):
    """The signal comes while --verify has a folder, and a draft in it is being written."""
    script = (
        "import os, sys, tempfile; from pfx.cli.main import main; tempfile.tempdir = '.';"
        "os.fsync = lambda file: os.kill(os.getpid(), 15); main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", script, "convert", queue, "-o", "copy.pfx.json", "--verify"]
    done = subprocess.run(command, capture_output=True)
    assert (done.returncode, done.stderr) == (-signal.SIGTERM, b"")
    assert list(tmp_path.iterdir()) == [queue]


def test_a_matrix_market_line_leaves_room_for_its_newline(tmp_path):
    model = saved(tmp_path, MACHINE.replace("Up", "U" + "p" * 1100), "long.pepa")
    assert max(map(len, pfx_command("convert", model, "--to", "matrix-market").out.splitlines())) == 1023
