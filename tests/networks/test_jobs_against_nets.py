"""The simulator moves jobs, and the translation makes a net. They are two readings of one model, and must agree."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pfx
from pfx.ir.codes import DEADLOCK
from pfx.ir.diagnostics import Inapplicable, LimitExceeded, collecting
from pfx.solvers.ctmc.method import CLOSED_CLASSES
from support import document, solved
from support.random_systems import markovian_network

NETWORKS = st.randoms(use_true_random=True).map(markovian_network)
HALF_WIDTHS = 2.5
"""About five standard errors, since a run compares thousands of measures."""


def exact_measures(model):
    """None if no small net keeps the model, or if its long run is left to chance."""
    try:
        with pfx.Limits(states=5000).applied(), collecting() as said:
            result = pfx.solve(document(model), "ctmc")
    except (Inapplicable, LimitExceeded, pfx.Unstable):
        return None
    ends = any(each.code in (DEADLOCK, CLOSED_CLASSES) for each in said)
    return result.measures if result.exact and not ends else None


def assert_simulation_agrees(model, precision):
    assume(exact := exact_measures(model))
    with pfx.Limits(iterations=500).applied():
        result = solved(model, "simulate", precision=precision)
    low, high = result.intervals["throughput"]["s0"]
    assert high - low < 0.2 * high, "an interval this wide would agree with anything"
    for kind in ("mean", "throughput", "utilisation", "system_time"):
        for key, value in exact.get(kind, {}).items():
            low, high = result.intervals[kind][key]
            allowed = HALF_WIDTHS * (high - low) / 2 + 1e-4
            assert result.measures[kind][key] == pytest.approx(value, abs=allowed), (kind, key)


@settings(max_examples=5)
@given(NETWORKS)
def test_jobs_and_nets_agree(model):
    assert_simulation_agrees(model, 0.05)


@pytest.mark.thorough
@settings(max_examples=40)
@given(NETWORKS)
def test_jobs_and_nets_agree_closely(model):
    assert_simulation_agrees(model, 0.02)
