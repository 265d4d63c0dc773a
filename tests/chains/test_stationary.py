"""Each solver, and the checks between them, on chains with closed forms."""

from functools import reduce

import numpy as np
import pytest
from pytest import approx
from scipy.sparse import csr_array, diags_array, kronsum

from pfx.ir.diagnostics import NoAnswer
from pfx.ir.limits import Limits
from pfx.markov import sparse
from pfx.markov.stationary import gth, stationary
from pfx.markov.stationary.balance import imbalance
from pfx.markov.stationary.rates import Rates
from support import bound, net
from support.chains import immediate, result_and_warnings, timed


def walk(logs, speed=1.0):
    """A birth–death chain whose probabilities are proportional to exp(logs), and those probabilities."""
    steps = np.diff(logs) / 2
    weights = np.exp(logs - np.max(logs))
    return speed * diags_array([np.exp(steps), np.exp(-steps)], offsets=[1, -1], format="csr"), weights / weights.sum()


def together(*walks):
    """Independent walks side by side."""
    rates = reduce(lambda slow, fast: kronsum(fast, slow, "csr"), [rates for rates, _ in walks])
    return csr_array(rates), reduce(np.kron, [probabilities for _, probabilities in walks])


def slope(size, ratio, speed=1.0):
    return walk(np.arange(size) * np.log(ratio), speed)


def wells(size, depth):
    """Two wells, one a little deeper, with a ridge of exp(−depth) between them."""
    along = np.linspace(-1, 1, size)
    return walk(depth * np.abs(along) + along)


def test_gth_keeps_the_digits_of_tiny_probabilities():
    rates, expected = slope(120, 0.01)
    order = np.random.default_rng(0).permutation(120)
    assert gth(rates.toarray()[np.ix_(order, order)]) == approx(expected[order], rel=1e-12, abs=0)


@pytest.mark.parametrize("ratio", [0.5, 0.9999, 2])
def test_a_deep_chain_neither_overflows_nor_loses_digits(ratio):
    rates, expected = slope(20_000, ratio)
    found = stationary(rates)
    assert found.solver == "GTH elimination"
    assert found.probabilities == approx(expected, rel=1e-9, abs=1e-250)


@pytest.mark.skipif(np.finfo(np.longdouble).minexp > -2000, reason="this machine has no wider exponent")
def test_wells_joined_by_rates_that_underflow():
    rates, expected = wells(1001, 1500)
    assert stationary(rates).probabilities == approx(expected, rel=1e-9, abs=1e-250)


@pytest.mark.parametrize("compiled", [False, True])
def test_krylov(compiled, monkeypatch):
    monkeypatch.setattr(sparse, "WORTH_COMPILING", 10 if compiled else np.inf)
    rates, expected = together(*[slope(4, 0.5 + n / 4) for n in range(6)])
    found = stationary(rates + diags_array(np.ones(len(expected))))  # self-loops change nothing
    assert found.solver.startswith("BiCGSTAB")
    assert found.probabilities == approx(expected, rel=1e-9, abs=0)


def test_lu_gets_a_watched_tail_right():
    rates, expected = together(slope(40, 0.1), slope(40, 3))
    found = stationary(rates, watch=lambda probabilities: probabilities[-40:])
    assert found.solver == "sparse LU"
    assert found.probabilities[-40:] == approx(expected[-40:], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "hard",
    [
        pytest.param([slope(5, 2, 1e-8), slope(5, 0.7, 1e-8)], id="stiff"),
        pytest.param([slope(5, 2, 1e-16), slope(5, 0.7, 1e-4)], id="below-rounding"),
        pytest.param([wells(25, 60)], id="two-wells"),
    ],
)
@pytest.mark.parametrize("easy", [[slope(30, 0.8)], [slope(3, 0.6 + n / 3) for n in range(5)]], ids=["flat", "cube"])
def test_chains_whose_residual_says_nothing(hard, easy):
    rates, expected = together(*easy, *hard)
    assert np.abs(stationary(rates).probabilities - expected).sum() < 1e-9


def test_wells_that_floating_point_cannot_compare_are_refused():
    with pytest.raises(NoAnswer):
        stationary(wells(1001, 20_000)[0])


def test_the_balance_check_sees_a_wrong_split_between_wells():
    rates, right = wells(41, 80)
    wrong = right * np.where(np.arange(41) < 20, 1.001, 1)
    assert np.abs(wrong @ rates - wrong * rates.sum(axis=1)).max() < 1e-16
    for chain in (Rates(rates), Rates(rates, compiled=True)):
        assert imbalance(chain, right) < 1e-13 < 1e-5 < imbalance(chain, wrong / wrong.sum())


def test_an_unconverged_vector_is_never_returned():
    rates, _ = together(*[slope(2, 0.5 + n / 4) for n in range(13)])
    with Limits(iterations=2).applied(), pytest.raises(NoAnswer, match=r"not-converged.*--max-iterations"):
        stationary(rates)


def test_gamblers_ruin():
    size, start = 600, 7
    rates = diags_array([[0] + [1.1] * (size - 1), [1] * (size - 1) + [0]], offsets=[1, -1], dtype=float)
    found = stationary(rates, np.eye(size + 1)[start])
    win = (1 - 1.1**-start) / (1 - 1.1**-size)
    assert found.weights == approx([1 - win, win], 1e-12)
    assert not found.probabilities[1:-1].any()


def test_closed_classes_are_weighted_and_a_deadlock_has_its_path():
    start = immediate("left", "a", "b"), immediate("right", "a", "c", weight=3)
    moves = timed("stop", 1, "b"), timed("x", 1, "c", "d"), timed("y", 2, "d", "c")
    result, warnings = result_and_warnings(bound(net({"a": 1, "b": 0, "c": 0, "d": 0}, *start, *moves)))
    assert result.measures["mean"] == approx({"a": 0, "b": 0, "c": 0.5, "d": 0.25})
    assert "probability 0.25" in warnings["deadlock"]
    assert "left → stop" in warnings["deadlock"]
    assert "2 closed classes" in warnings["closed-classes"]
