"""Spectral expansion against logarithmic reduction and closed forms."""

import numpy as np
import pytest

import pfx
from pfx.markov.geometric import logarithmic_reduction, with_diagonal
from pfx.markov.spectral import Spectral


def assert_agrees(up, local, down):
    up, local, down = (np.array(block, dtype=float) for block in (up, local, down))
    leak = np.zeros(len(up))
    found = Spectral()(up, with_diagonal([up, local, down], leak), down)
    assert found == pytest.approx(logarithmic_reduction(up, local, down, leak), rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("load", [1e-6, 0.5, 1 - 1e-7])
def test_one_phase_gives_the_load(load):
    assert Spectral()(np.array([[load]]), np.array([[-1 - load]]), np.eye(1)) == pytest.approx(load, rel=1e-14)


@pytest.mark.parametrize("seed", range(20))
def test_sparse_and_singular_blocks(seed):
    random, size = np.random.default_rng(seed), 2 + seed % 7
    up, local, down = (random.random((size, size)) * (random.random((size, 1)) < 0.6) for _ in range(3))
    local += np.roll(np.eye(size), 1, axis=1)
    up[0, 0], down[-1] = 0.5, 1
    assert_agrees(up / (10 * size**2), local, down)


def test_a_defective_eigenvalue():
    """Phase 0 leads to phase 1 for good, and both have the root 1/2."""
    assert_agrees(np.diag([2, 1]), [[0, 1], [0, 0]], np.diag([2, 2]))


def test_closed_classes_of_phases_repeat_an_eigenvalue():
    assert_agrees(np.eye(3), np.zeros((3, 3)), 2 * np.eye(3))


def test_slow_failures_beside_fast_service():
    assert_agrees(np.diag([900, 900]), [[0, 1e-3], [1e-1, 0]], np.diag([1000, 0]))


def test_an_overloaded_block_is_refused():
    with pytest.raises(pfx.NoAnswer, match="matrix-geometric"):
        Spectral()(np.array([[2.0]]), np.array([[-3.0]]), np.eye(1))


def test_inap_uses_it_for_an_erlang_server(tmp_path):
    path = tmp_path / "m.pepa"
    path.write_text(
        "Q(n, s) = (a, 1).Q(n + 1, s) + [n > 0 && s == 0] (x, 4).Q(n, 1)"
        " + [n > 0 && s == 1] (d, 4).Q(n - 1, 0); Q(0, 0)"
    )
    result = pfx.solve(path, "inap", qbd="spectral")
    assert result.details["qbd"] == "spectral"
    assert result.measures["mean"]["Q.n"] == pytest.approx(0.5 + 0.25 * 1.5 / (2 * 0.5))  # Pollaczek–Khinchine
