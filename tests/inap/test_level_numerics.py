"""The threshold analysis, the rate matrix and the fixed point, apart from any model."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from pfx.ir.expr import Count, evaluate, parse, substitute
from pfx.markov.fixed_point import Entries, fixed_point
from pfx.markov.geometric import gramian_factor, newton, rate_matrix, sojourn_times, with_diagonal
from pfx.markov.reversible import detailed_balance
from pfx.solvers.inap.blocks.balance import solutions
from pfx.solvers.inap.blocks.thresholds import NeverRepeats, tail


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("min(#n, 32) * 2", (64, 0)),
        ("3 * #n / max(#n, 3)", (3, 0)),
        ("#n > 1000000 && #n != 2000000", (1, 0)),
        ("#n^2 < 50 * #n + 7", (0, 0)),
        ("#n < 5 && mod(#n, 2) == 0", (0, 0)),
        ("abs(10 - #n) + floor(#n + 0.5)", (-10, 2)),
    ],
)
def test_an_expression_keeps_its_final_form_from_its_threshold(text, line):
    found = tail(parse(text))
    assert found.line() == line
    for level in (found.threshold, found.threshold + 1, 10**9):
        assert evaluate(substitute(parse(text), {Count("n"): level}.get)) == line[0] + line[1] * level


@pytest.mark.parametrize("text", ["mod(#n, 1000) == 0", "1 + 1 / (#n + 1)", "sqrt(#n)", "floor(#n / 2)", "0.5^#n"])
def test_what_never_repeats_is_not_taken_to(text):
    with pytest.raises(NeverRepeats):
        tail(parse(text)).line()


@pytest.mark.parametrize("leak", [0, 0.05])
def test_newton_and_reduction_find_the_same_root(leak):
    blocks = list(np.random.default_rng(1).random((6, 4, 4)) * np.array([3, 1, 1, 0.3, 0.2, 0.2])[:, None, None])
    leaks = np.full(4, leak)
    rate = newton(blocks, leaks)
    generator = [blocks[0], with_diagonal(blocks, leaks), *blocks[2:]]
    assert sum(np.linalg.matrix_power(rate, i) @ block for i, block in enumerate(generator)) == pytest.approx(
        0, abs=1e-12
    )
    assert rate_matrix(blocks, leaks) == pytest.approx(rate, rel=1e-10)
    assert np.abs(np.linalg.eigvals(rate)).max() < 1


def test_sojourn_times_keep_their_digits_when_the_exit_is_below_rounding():
    times = sojourn_times(np.array([[0, 1.0], [1.0, 0]]), np.array([0, 1e-20]))
    assert times == pytest.approx(np.full((2, 2), 1e20), rel=1e-14)


def test_the_gramian_factor_sums_the_squares_of_all_levels():
    draw = np.random.default_rng(2)
    rate, start, tested = draw.random((3, 3)) / 3.5, draw.random(3), draw.random((3, 3))
    direct = sum(np.sum((start @ np.linalg.matrix_power(rate, k) @ tested) ** 2) for k in range(200))
    assert np.sum((gramian_factor(start, rate) @ tested) ** 2) == pytest.approx(direct)


def test_the_error_is_estimated_where_the_steps_are_tiny():
    slope = Entries(np.array([0]), np.array([0]), np.array([0.99999]))
    found = fixed_point(lambda x: 1e-5 + 0.99999 * x, lambda x: slope, np.array([0.99999]), np.array([np.inf]), 1e-9, 9)
    assert found.converged
    assert found.point == pytest.approx([1], rel=1e-9)


def test_a_map_without_a_fixed_point_does_not_converge():
    flat = Entries(np.array([0]), np.array([0]), np.array([0.0]))
    assert not fixed_point(
        lambda x: 1.0 + (x < 1.5), lambda x: flat, np.ones(1), np.array([np.inf]), 1e-9, 999
    ).converged


def test_detailed_balance_solves_only_reversible_chains():
    assert detailed_balance(csr_array([[0, 1.0, 0], [2, 0, 3], [0, 6, 0]])) == pytest.approx([4 / 7, 2 / 7, 1 / 7])
    assert detailed_balance(csr_array([[0, 2.0, 1], [1, 0, 2], [2, 1, 0]])) is None


def test_conserved_counts_are_whole_numbers():
    equations = [{"a": 1, "b": -1}, {"b": 1, "c": 1, "d": -1}, {"c": 1, "a": -2}, {"e": 3}]
    assert solutions(equations, list("abcde")) == [{"a": 1, "b": 1, "c": 2, "d": 3}]
