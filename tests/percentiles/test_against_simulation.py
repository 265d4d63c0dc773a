"""Exact percentiles and simulated ones share no code but the model, and must agree on random networks."""

import random
from contextlib import suppress

import pytest

import pfx
from pfx.ir.codes import DEADLOCK
from pfx.ir.diagnostics import collecting
from pfx.solvers.ctmc.method import CLOSED_CLASSES
from pfx.solvers.times.exact import ExactTimes
from support import bound, document
from support.networks import network, route, station
from support.random_systems import markovian_network

PERCENTS = (50, 95)
HALF_WIDTHS = 2.5
"""About five standard errors, since a run compares hundreds of percentiles."""


def with_product_form(rng):
    """Two classes at three stations: open ones that go forwards and sometimes back, or closed ones."""
    stations, routes, closed = [], [], rng.random() < 0.4
    for name in ("s0", "s1", "s2"):
        discipline, rate = rng.choice(["fcfs", "fcfs", "fcfs", "is", "ps"]), rng.choice([2, 3, 4])
        service = {
            each: rate if discipline == "fcfs" else rng.choice([3, {"rates": [6, 8], "continue": [1]}]) for each in "ab"
        }
        stations.append(station(name, discipline, service, servers=rng.choice([1, 1, 2]) if discipline != "is" else 1))
    for each in "ab":
        share = rng.choice([1, 1, 0.6])
        routes += [route("s0", "s1", each, share), route("s1", "s2", each)]
        routes += [route("s0", "s2", each, 1 - share)] if share < 1 else []
        routes += [route("s2", "s0", each, 1 if closed else 0.2)] if closed or rng.random() < 0.15 else []
    if closed:
        return network(stations, routes, closed={"a": (2, "s0"), "b": (rng.choice([1, 2]), "s1")})
    return network(stations, routes, arrivals={("s0", "a"): 0.6, (rng.choice(["s0", "s1"]), "b"): 0.4})


def exact_percentiles(model):
    """None where no small chain keeps the model, or its long run is left to chance."""
    found = {}
    with pfx.Limits(states=20_000).applied(), collecting() as said, suppress(pfx.NoAnswer):
        measures = pfx.solve(document(model), exact=True).measures
        times = ExactTimes(bound(model), measures, 1e-9)
        keys = [("response_time", key) for key in measures["response_time"]]
        for kind, key in [*keys, *(("system_time", each["name"]) for each in model["classes"])]:
            if exact := times.of(kind, key):
                values = exact.law.quantiles([percent / 100 for percent in PERCENTS])
                found |= {(f"{kind}_p{p}", key): value for p, value in zip(PERCENTS, values, strict=True)}
    return {} if any(each.code in (DEADLOCK, CLOSED_CLASSES) for each in said) else found


def compared(model, precision):
    """How many percentiles were compared."""
    if not (exact := exact_percentiles(model)):
        return 0
    with collecting():
        result = pfx.solve(document(model), "simulate", percentiles=PERCENTS, precision=precision)
    for (kind, key), value in exact.items():
        low, high = result.intervals[kind][key]
        allowed = HALF_WIDTHS * (high - low) / 2 + 1e-3 * value + 1e-9
        assert result.measures[kind][key] == pytest.approx(value, abs=allowed), (kind, key, model)
    return len(exact)


@pytest.mark.parametrize(("make", "count"), [(with_product_form, 2), (markovian_network, 5)])
def test_exact_and_simulated_percentiles_agree(make, count):
    assert sum(compared(make(random.Random(seed)), 0.04) for seed in range(count)) >= 10


@pytest.mark.thorough
@pytest.mark.parametrize(("make", "count"), [(with_product_form, 8), (markovian_network, 30)])
def test_exact_and_simulated_percentiles_agree_closely(make, count):
    assert sum(compared(make(random.Random(seed)), 0.015) for seed in range(5, 5 + count)) >= 100
