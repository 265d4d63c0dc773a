"""What Thomas and Gilmore's paper needs: its hiding, the ends of its routing share, and its eigenvalues."""

import numpy as np
import pytest

import pfx
from support import SAMPLES, pfx_command, saved, solved

BRANCHING = "q = 0.5; P = (a, q).A + (b, 1 - q).B; A = (c, 2).P; B = (d, 3).P; W = (a, infty).W; P <*> W"


def test_hiding_may_be_written_with_a_backslash(tmp_path):
    text = "P = (a, 1).Q; Q = (b, 3).P; Hidden = P \\ {a}; Hidden"
    assert solved(saved(tmp_path, text, "m.pepa")).measures["throughput"] == pytest.approx({"tau": 0.75, "b": 0.75})


@pytest.mark.parametrize("via", ["pepa", "pnpro", "prism"])
def test_a_rate_that_a_parameter_makes_zero_disables_its_activity(tmp_path, via):
    pfx.convert(saved(tmp_path, BRANCHING, "m.pepa"), tmp_path / f"out.{via}")
    measures = solved(tmp_path / f"out.{via}", parameters={"q": 0}).measures
    assert [measures["throughput"][action] for action in "abcd"] == pytest.approx([0, 0.75, 0, 0.75])
    assert measures["mean"]["A"] == 0


@pytest.mark.parametrize("method", ["ctmc", "inap", "simulate"])
def test_every_method_takes_such_a_rate(tmp_path, method):
    measures = solved(saved(tmp_path, BRANCHING, "m.pepa"), method, parameters={"q": 1}).measures
    assert [measures["throughput"][action] for action in "abcd"] == pytest.approx([2 / 3, 0, 2 / 3, 0], rel=0.03)


@pytest.mark.parametrize("text", ["P = (a, 0).P; P", "r = -1; P = (a, r).P; P", "r = 2; s = 2; P = (a, r - s).P; P"])
def test_a_rate_that_is_negative_or_written_as_zero_is_an_error(tmp_path, text):
    assert "error[bad-value]" in pfx_command("solve", saved(tmp_path, text, "m.pepa")).err


def test_a_sweep_of_the_routing_share_has_both_its_ends():
    rows = pfx.sweep(SAMPLES / "gateways.pepa", {"q": [0, 1e-9, 1 - 1e-9, 1]}, parameters={"lambda": 100}).rows
    times = [row.measures["response_time"]["job"] for row in rows]
    assert times[::3] == pytest.approx(times[1:3], rel=1e-6)


def test_the_eigenvalues_are_the_roots_of_the_characteristic_polynomial():
    found = solved(SAMPLES / "gateways.pepa", qbd="spectral").details["eigenvalues"]["Queue1"]
    phases = np.array([[0, 0.1, 0.1, 0], [1, 0, 0, 0.1], [1, 0, 0, 0.1], [0, 1, 1, 0]])
    up, down = np.diag([90, 150, 0, 90]), np.diag([250, 250, 0, 0])
    local = phases - np.diag((phases + up + down).sum(axis=1))
    assert found["imaginary"] == [0] * 4 and len(set(found["real"])) == 4 and found["real"][0] < 1
    assert all(np.linalg.svd(up + z * local + z * z * down)[1][-1] < 1e-10 for z in found["real"])
