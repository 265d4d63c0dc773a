"""The simulator moves jobs, and the translation makes a net. They share only the typed model, and must agree."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pfx
from pfx.ir.diagnostics import Inapplicable, LimitExceeded, collecting
from support import document, solved
from support.random_systems import markovian_network

NETWORKS = st.randoms(use_true_random=True).map(markovian_network)


def exact_measures(model):
    """None if no small net keeps the model, or if its long run depends on how it began."""
    try:
        with pfx.Limits(states=5000).applied():
            result = solved(model, "ctmc")
    except (Inapplicable, LimitExceeded, pfx.Unstable):
        return None
    return result.measures if result.exact and all(result.measures["throughput"][s["name"]] for s in model["stations"]) else None
