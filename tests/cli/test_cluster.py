"""Sweeps on Dask clusters that these tests start on the loopback address."""

import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest

from support import Ran, mm1, pfx_command, saved

pytest.importorskip("distributed")

NODE = """
import asyncio, sys
if sys.argv[1] == "without-pfx":
    sys.modules["pfx"] = None
from distributed import Scheduler, Worker

async def main():
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Worker(sys.argv[2], nthreads=1, **local) if sys.argv[2:] else Scheduler(port=0, **local) as node:
        print(node.address, flush=True)
        await node.finished()

asyncio.run(main())
"""


@contextmanager
def node(folder, *arguments):
    command = [sys.executable, "-c", NODE, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, cwd=folder) as process:
        try:
            process.address = process.stdout.readline().strip()
            assert process.address.startswith("tcp://127.0.0.1:")
            yield process
        finally:
            process.kill()


def assert_one_diagnostic(ran, words):
    assert (ran.status, ran.err.count("\n")) == (3, 1), ran.err
    assert "error[workers]" in ran.err
    assert words in ran.err


@pytest.mark.thorough
def test_each_fault_of_a_cluster_is_one_diagnostic(tmp_path, monkeypatch):
    monkeypatch.setenv("PFX_CLUSTER_WAIT", "2")
    with ExitStack() as stack:
        scheduler = stack.enter_context(node(tmp_path, "without-pfx"))
        sweep = ["sweep", saved(tmp_path, mm1()), "--scheduler", scheduler.address, "--json", "--over"]
        assert_one_diagnostic(pfx_command(*sweep, "load=1"), "no workers")
        with node(tmp_path, "without-pfx", scheduler.address):
            assert_one_diagnostic(pfx_command(*sweep, "load=1"), "cannot import pfx")

        stack.enter_context(node(tmp_path, "with-pfx", scheduler.address))
        (row,) = pfx_command(*sweep, "load=1").json["rows"]
        assert row["measures"]["mean"]["q"] == pytest.approx(1)  # M/M/1 at load 1/2

        # In a process of its own, since Dask's logging and its threads write to the real standard error.
        partial = tmp_path / "rows"
        command = [sys.executable, "-m", "pfx", *sweep, "load=0.001:1.9:0.001", "--checkpoint", partial]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            while process.poll() is None and not (partial.exists() and partial.read_bytes().count(b"\n") > 1):
                time.sleep(0.01)
            scheduler.kill()
            said = process.stderr.read()
        assert_one_diagnostic(Ran(process.returncode, "", said), "stopped answering")
        assert_one_diagnostic(pfx_command(*sweep, "load=1"), "cannot reach")
