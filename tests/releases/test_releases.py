"""What a release wrote and offered still works. The folders beside this file are records: add to them, never edit."""

import json
import runpy
from pathlib import Path

import pytest

import pfx

HERE = Path(__file__).parent
FILES = sorted(path for path in HERE.glob("[0-9]*/*") if path.suffix not in (".txt", ".def"))
NATIVE = [path for path in FILES if ".pfx" in path.suffixes]
pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")


def named(path):
    return f"{path.parent.name}/{path.name}"


def broken_machines(mu):
    """Every file models two machines that fail at rate 1 and share a repairer of rate mu."""
    weights = [1, 2 / mu, 2 / mu**2]
    return (weights[1] + 2 * weights[2]) / sum(weights)


def holds(new, old):
    """Whether `new` has all that `old` has. A later release may add keys."""
    if isinstance(old, dict):
        return isinstance(new, dict) and all(key in new and holds(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return isinstance(new, list) and len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("path", FILES, ids=named)
def test_a_released_file_keeps_its_meaning_and_its_measure(path):
    assert pfx.solve(path, exact=True).measures["mean"]["broken"] == pytest.approx(broken_machines(2), rel=1e-9)


@pytest.mark.parametrize("path", NATIVE, ids=named)
def test_a_released_native_file_opens_whole(path, tmp_path):
    pfx.convert(path, tmp_path / "again.pfx.json")
    written = json.loads((tmp_path / "again.pfx.json").read_text(encoding="utf-8"))
    released = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
    assert holds(written, released)


@pytest.mark.parametrize("record", sorted(HERE.glob("*/interface.txt")), ids=named)
def test_a_released_interface_is_still_offered(record):
    offered = runpy.run_path(HERE / "interface.py")["promises"]()
    lines = [line.split(": ") for line in record.read_text(encoding="utf-8").splitlines()]
    released = [(subject, name) for subject, names in lines for name in names.split()]
    assert ("command solve", "--json") in released
    assert [promise for promise in released if promise not in offered] == []
