"""Small nets, written briefly, and plain independent methods to check the engine against."""

from collections import Counter

import numpy as np

from pfx.ir.diagnostics import collecting
from pfx.solvers import ctmc
from pfx.solvers.result import Options
from support import bound


def arcs(places):
    """From "a a b", or from {place: multiplicity}."""
    counted = Counter(places.split()) if isinstance(places, str) else places
    return [{"place": place, "multiplicity": count} for place, count in counted.items()]


def timed(name, rate, inputs="", outputs="", inhibitors="", **more):
    sides = {"inputs": arcs(inputs), "outputs": arcs(outputs), "inhibitors": arcs(inhibitors)}
    return {"name": name, "rate": rate, **sides, **more}


def immediate(name, inputs="", outputs="", inhibitors="", **more):
    return timed(name, None, inputs, outputs, inhibitors, timing="immediate", **more)


def net(tokens, *transitions, capacities=None, **more):
    places = [{"name": name, "tokens": n, "capacity": (capacities or {}).get(name)} for name, n in tokens.items()]
    return bound({"kind": "gspn", "places": places, "transitions": transitions, **more})


def ring(jobs, rates):
    moves = [timed(f"t{i}", rate, f"q{i}", f"q{(i + 1) % len(rates)}") for i, rate in enumerate(rates)]
    return net({f"q{i}": jobs * (i == 0) for i in range(len(rates))}, *moves)


def ring_means(jobs, rates):
    """Mean value analysis."""
    means = np.zeros(len(rates))
    for population in range(1, jobs + 1):
        times = (1 + means) / rates
        means = population * times / times.sum()
    return {f"q{i}": mean for i, mean in enumerate(means)}


def solved(model, **options):
    """The result, and the warnings by code."""
    with collecting() as found:
        return ctmc.solve(model, Options(**options)), {warning.code: warning.message for warning in found}


def measures(model, **options):
    result, _ = solved(model, **options)
    assert result.exact
    return result.measures
