"""The numerics of transient analysis, against SciPy's exponential and closed forms."""

from functools import reduce

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm
from scipy.sparse import csr_array, diags_array, kronsum

from pfx.ir.diagnostics import LimitExceeded
from pfx.ir.limits import Limits
from pfx.markov.absorbing import time_spent, totals
from pfx.markov.passage import PassageTime
from pfx.markov.transient import Evolution
from pfx.markov.transient.implicit import Implicit
from pfx.markov.transient.uniformisation import Uniformised, poisson_weights


def random_rates(size, seed):
    random = np.random.default_rng(seed)
    rates = random.exponential(size=(size, size)) * (random.random((size, size)) < 0.2)
    np.fill_diagonal(rates, 0)
    return rates


def switches(pairs):
    """Independent two-state chains with the rates (on, off), and their joint distribution at a time."""
    rates = reduce(lambda a, b: kronsum(b, a), (csr_array([[0, on], [off, 0]], dtype=float) for on, off in pairs))

    def at(time):
        shares = (on / (on + off) * -np.expm1(-(on + off) * time) for on, off in pairs)
        return reduce(np.kron, ([1 - share, share] for share in shares))

    return csr_array(rates), at


@pytest.mark.parametrize("mean", [0, 1e-9, 0.7, 30, 2000.5])
def test_poisson_weights(mean):
    first, weights = poisson_weights(mean)
    assert weights == pytest.approx(stats.poisson.pmf(np.arange(len(weights)) + first, mean), rel=1e-9, abs=1e-21)
    assert stats.poisson.sf(first + len(weights) - 1, mean) + stats.poisson.cdf(first - 1, mean) < 4e-22


@pytest.mark.parametrize("time", [0.01, 1.3, 40.0])
def test_each_method_gives_the_matrix_exponential_within_its_error(time):
    rates, start = random_rates(90, 1), np.eye(90)[0]
    expected = start @ expm((rates - np.diag(rates.sum(axis=1))) * time)
    chain = Uniformised(csr_array(rates))
    rows, bound = chain.squared(start, [time])
    implicit = Implicit(csr_array(rates)).advance(start, time, 1e-11)
    for found, error in (chain.advance(start, time, lambda _: None), (rows[0], bound), implicit):
        assert np.abs(found - expected).sum() <= error + 1e-13
        assert error < 1e-10


def test_squaring_keeps_rates_sixteen_orders_apart():
    rates, at = switches([(1e8, 3e8), (1, 2), (1e-8, 2e-8)])
    evolution = Evolution(rates, at(0), 1e-9)
    for snapshot in evolution.at([0, 1e-9, 1, 3e7, 1e30]):
        assert snapshot.probabilities == pytest.approx(at(snapshot.time), rel=1e-11)
    assert list(evolution.methods) == ["squaring"]


def test_a_large_stiff_chain_is_followed_implicitly():
    size, (fast, at) = 700, switches([(1e6, 3e6), (2e5, 1e5)])
    births = diags_array([np.full(size - 1, 0.01)], offsets=[1], shape=(size, size))
    evolution = Evolution(csr_array(kronsum(fast, births)), np.eye(1, 4 * size)[0], 1e-9)
    for snapshot in evolution.at([1e-6, 200]):
        expected = np.kron(stats.poisson.pmf(np.arange(size), 0.01 * snapshot.time), at(snapshot.time))
        assert np.abs(snapshot.probabilities - expected).sum() <= snapshot.error < 1e-9
    assert evolution.is_estimate


def test_the_steady_state_ends_a_huge_horizon():
    rates, at = switches([(1 + k / 10, 2) for k in range(13)])
    evolution = Evolution(rates, at(0), 1e-9)
    for snapshot in evolution.at([0.5, 1e12]):
        assert np.abs(snapshot.probabilities - at(snapshot.time)).sum() <= snapshot.error < 1e-9
    assert "steady-state detection" in evolution.methods


def test_a_slow_change_is_not_taken_for_the_steady_state():
    rates, at = switches([(1e-13, 1e-13), *[(1, 2)] * 13])
    with (
        Limits(iterations=10, memory=2**24).applied(),
        pytest.raises(LimitExceeded, match="has not reached its steady"),
    ):
        list(Evolution(rates, at(0), 1e-9).at([1e13]))


def test_an_erlang_passage():
    rates = csr_array(diags_array([np.full(40, 2.0)], offsets=[1], shape=(41, 41)))
    time, erlang = PassageTime(rates, np.eye(41)[0], 1e-9), stats.gamma(40, scale=0.5)
    levels = [1e-6, 0.5, 0.999999]
    assert (time.mean, time.deviation) == pytest.approx((erlang.mean(), erlang.std()), rel=1e-11)
    assert time.quantiles(levels) == pytest.approx(erlang.ppf(levels), rel=1e-8)
    assert time.at([17.0])[0] == pytest.approx((17, erlang.cdf(17), erlang.pdf(17)), rel=1e-11)


def test_quantiles_far_from_the_mean():
    """Nine passages in ten are 10¹² times as fast as the rest."""
    time = PassageTime(csr_array([[0, 0, 1e6], [0, 0, 1e-6], [0, 0, 0]]), np.array([0.9, 0.1, 0]), 1e-9)
    assert time.quantiles([0.45, 0.95]) == pytest.approx([np.log(2) / 1e6, np.log(2) * 1e6], rel=1e-8)


@pytest.mark.parametrize("time", [1e-7, 1.3, 40.0])
def test_each_method_gives_the_time_spent_in_each_state(time):
    rates, start = random_rates(90, 1), np.eye(90)[0]
    generator = rates - np.diag(rates.sum(axis=1))
    integral = expm(np.block([[generator, np.eye(90)], [np.zeros((90, 180))]]) * time)[:90, 90:]
    found = np.zeros((5, 90))
    for row, chain in enumerate([Uniformised(csr_array(rates)), Uniformised(csr_array(rates), backward=True)]):
        chain.advance(start, time, lambda _: None, found[row])
        chain.squared(start, [time], found[row + 2])
    Implicit(csr_array(rates)).advance(start, time, 1e-11, found[4])
    expected = [integral[0], integral[:, 0]] * 2 + [integral[0]]
    assert np.abs(found - expected).sum(axis=1) == pytest.approx(0, abs=1e-10 * time)


def test_the_time_spent_in_a_stiff_chain():
    (rates, at), time = switches([(1e8, 3e8), (2e5, 1e5), (1e-3, 2e-3)]), 700
    implicit = np.zeros(8)
    Implicit(rates).advance(at(0), time, 1e-11, implicit)
    for spent in (Evolution(rates, at(0), 1e-9).time_spent(time)[0], implicit):
        assert spent[1::2].sum() == pytest.approx((time + np.expm1(-3e-3 * time) / 3e-3) / 3, 1e-9)
        assert spent[4:].sum() == pytest.approx(time / 4, 1e-9)


@pytest.mark.parametrize(("size", "density"), [(40, 0.2), (300, 0.03), (900, 0.01)])
def test_totals_until_leaving_against_a_dense_solve(size, density):
    random = np.random.default_rng(size)
    rates = random.exponential(size=(size, size)) * (random.random((size, size)) < density)
    leaving, gains = random.random(size) / 20, random.normal(size=(size, 2))
    times = np.linalg.inv(np.diag(rates.sum(axis=1) + leaving) - rates)
    found, error, _ = totals(csr_array(rates), leaving, gains, 1e-9)
    assert (np.abs(found - times @ gains) <= error + 1e-11).all()
    assert error.max() < 1e-8
    assert time_spent(csr_array(rates), leaving, np.eye(size)[0], 1e-10)[0] == pytest.approx(times[0], abs=1e-8)
