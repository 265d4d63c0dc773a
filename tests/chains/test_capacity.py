import re
import subprocess
import sys

import pytest

from pfx.ir.diagnostics import LimitExceeded
from pfx.ir.memory import machine_memory
from pfx.solvers.fixed_point import prepare
from pfx.statespace.explore.search import Search
from support import bound, net
from support.chains import result_and_warnings, timed


def switches(count):
    """Independent switches, which have 2^count states."""
    places = {f"{side}{i}": int(side == "on") for i in range(count) for side in ("on", "off")}
    flips = [(f"{a}{i}", f"{b}{i}") for i in range(count) for a, b in (("on", "off"), ("off", "on"))]
    return net(places, *[timed(f"leave_{a}", 1, a, b) for a, b in flips])


def test_a_chain_far_past_the_limits_is_refused_early_with_its_size(monkeypatch):

    found, expand = [], Search._expand
    monkeypatch.setattr(Search, "_expand", lambda self, stop: (expand(self, stop), found.append(len(self.table))))
    with pytest.raises(LimitExceeded, match=r"about [\d,]+ states, which would take [\d.]+ [GT]B") as refusal:
        result_and_warnings(bound(switches(32)))
    estimate = int(re.search(r"about ([\d,]+)", str(refusal.value))[1].replace(",", ""))
    assert 2**31 < estimate < 2**33
    assert max(found) < 2_000_000


def test_random_walks_never_claim_more_states_than_there_are():

    search = Search(dynamics := prepare(bound(switches(14)))[1])
    search.advance(100)
    assert 2**14 / 4 < search.capacity().fewest_states(dynamics.moves) <= 2**14


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/jobs/one", {"jobs/one/memory.max": "max", "jobs/memory.max": "1048576"}),
        ("0::/", {"memory.max": "1048576\n"}),
        ("5:cpu:/other\n4:memory:/hidden", {"memory/memory.limit_in_bytes": "1048576"}),
    ],
)
def test_the_default_limit_respects_a_container(tmp_path, membership, files):
    for name, text in {"proc/self/cgroup": membership, **{f"sys/fs/cgroup/{k}": v for k, v in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert machine_memory(tmp_path) == 2**20


GROWING = """
from pfx import Limits, NoAnswer
from pfx.cli.memory import memory_bounded
from pfx.ir.memory import resident_memory
import time
held = []
try:
    with Limits(memory=resident_memory() + 50 * 2**20).applied(), memory_bounded():
        while len(held) < 500:
            held.append(b"x" * 2**20)
            time.sleep(0.001)
except NoAnswer as error:
    print(len(held), error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the resident size is read from /proc")
def test_the_whole_process_is_held_to_the_limit():
    megabytes, message = subprocess.check_output([sys.executable, "-c", GROWING], text=True).split(maxsplit=1)
    assert 35 < int(megabytes) < 200
    assert "--max-memory" in message
