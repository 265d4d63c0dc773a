"""The tutorial's figures are right, and its Makefile is a gate. `test_docs` runs its commands."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.pages import fenced_blocks, manual_page, save

TUTORIAL = manual_page("tutorial.md")


def system_time(requests, servers):
    """An M/M/1 queue with the mean 0.005, and then an M/M/c queue with the mean 0.02, by Erlang's C formula."""
    offered = requests * 0.02
    all_busy = offered**servers / math.factorial(servers) * servers / (servers - offered)
    waits = all_busy / (all_busy + sum(offered**n / math.factorial(n) for n in range(servers)))
    return 0.005 / (1 - requests * 0.005) + 0.02 + waits * 0.02 / (servers - offered)


def test_the_times_that_it_shows_are_the_closed_forms():
    shown = TUTORIAL.read_text(encoding="utf-8").split()
    for point in [(30, 1), (30, 2), (40, 1), (40, 2), (50, 2), (60, 2), (90, 3)]:
        assert f"{system_time(*point):.6g}" in shown
    assert system_time(90, 3) < 0.05 < system_time(90, 2)


@pytest.mark.thorough
@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_the_build_passes_until_a_server_is_taken_away(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    *steps, one_server_fewer = (block for block in fenced_blocks(TUTORIAL) if block.title)
    for step in steps:
        save(step)
    subprocess.run(["make"], check=True)
    assert len(Path("capacity.csv").read_text().splitlines()) == 1 + 3

    save(one_server_fewer)
    for _ in range(2):  # the second run must not take the first one's report for a success
        failed = subprocess.run(["make"], capture_output=True, text=True)
        assert failed.returncode != 0 and "error[requirement]" in failed.stderr
