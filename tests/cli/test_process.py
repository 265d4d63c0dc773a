"""What can only be seen from outside the process."""

import json
import os
import pty
import shlex
import shutil
import signal
import subprocess
import sys
import time

import pytest

from pfx.cli.main import COMMANDS
from support import ROOT, SAMPLES, mm1, pfx_command, saved

PFX = [sys.executable, "-m", "pfx"]
LONG_SWEEP = ["--over", "load=0.0001:1.9:0.0001"]


def test_a_closed_pipe_is_quiet(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*PFX, "convert", saved(tmp_path, mm1())], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_one_line(tmp_path):
    with open("/dev/full", "wb") as full:
        done = subprocess.run([*PFX, "convert", saved(tmp_path, mm1())], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 3
    assert done.stderr.splitlines() == ["pfx: error[system]: the output: No space left on device"]


@pytest.fixture
def interruptible():
    """A shell starts a background job with SIGINT ignored. Children inherit that, but not a handler."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_keeps_the_finished_rows(tmp_path, jobs):
    output, partial = tmp_path / "table.csv", tmp_path / "table.csv.partial"
    command = [*PFX, "sweep", saved(tmp_path, mm1()), *LONG_SWEEP, "-o", output, "--jobs", jobs]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        while process.poll() is None and not (partial.exists() and partial.read_bytes().count(b"\n") > 3):
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGINT)
        said = process.stderr.read()
    assert process.returncode == 130
    assert "Traceback" not in said
    assert not output.exists()
    assert json.loads(partial.read_text().splitlines()[1])["status"] == "ok"


def test_progress_is_drawn_on_a_terminal(tmp_path):
    ours, theirs = pty.openpty()
    command = [*PFX, "sweep", saved(tmp_path, mm1()), *LONG_SWEEP]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=theirs, env={**os.environ, "TERM": "xterm"}
    ) as process:
        os.close(theirs)
        seen = b""
        while b" left" not in seen:
            seen += os.read(ours, 4096)  # raises if the process ends first
        process.kill()
    os.close(ours)
    assert b"sweeping" in seen
    assert b"of 19,000" in seen


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["validate"], {"numpy", "scipy", "numba", "lxml", "lark"}), (["convert", "--to", "pnml"], {"scipy", "numba"})],
)
def test_quick_commands_stay_light(tmp_path, arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "pfx", *arguments, saved(tmp_path, mm1())]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rsplit("|", 1)[-1].strip() for line in done.stderr.splitlines()}
    assert "pydantic" in imported
    assert not imported & unwanted


def test_the_same_input_gives_the_same_bytes():
    command = [*PFX, "convert", SAMPLES / "case-study" / "system.pfx.json", "--to", "pfx-xml"]
    runs = [subprocess.check_output(command, env={**os.environ, "PYTHONHASHSEED": seed}) for seed in "12"]
    assert runs[0] == runs[1]


def test_the_shell_completes_commands():
    asked = {"_PFX_COMPLETE": "complete_bash", "COMP_WORDS": "pfx sw", "COMP_CWORD": "1"}
    assert subprocess.check_output(PFX, env={**os.environ, **asked}, text=True).split() == ["sweep"]


@pytest.mark.parametrize("command", COMMANDS)
def test_the_example_in_each_commands_help_runs(command, tmp_path, monkeypatch):
    (tmp_path / "samples").symlink_to(SAMPLES)
    monkeypatch.chdir(tmp_path)
    lines = [line.strip() for line in pfx_command(command, "--help").out.splitlines()]
    example = shlex.split(lines[lines.index("Example:") + 1])
    ran = pfx_command(*example[1:])
    assert (example[:2], ran.status) == (["pfx", command], 0), ran.err


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_the_sample_makefile_gates_a_build(tmp_path):
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    make = ["make", "-C", tmp_path / "samples", f"PFX={' '.join(PFX)}"]
    assert subprocess.run(make, capture_output=True).returncode == 0
    assert (tmp_path / "samples" / "build" / "shop.pnml").exists()
    failed = subprocess.run([*make, "gate", "SLOWEST=0.001"], capture_output=True, text=True)
    assert failed.returncode != 0
    assert "error[requirement]" in failed.stderr
    assert subprocess.run([*make, "--question", "gate", "SLOWEST=0.001"], capture_output=True).returncode == 1
