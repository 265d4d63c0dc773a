"""Small nets, written briefly, and plain independent methods to check the engine against."""

import numpy as np

from pfx.ir.diagnostics import collecting
from pfx.solvers import ctmc
from pfx.solvers.result import Options
from support import bound, net, transition


def timed(name, rate, inputs="", outputs="", inhibitors="", **more):
    return transition(name, inputs, outputs, inhibitors, rate=rate, **more)


def immediate(name, inputs="", outputs="", inhibitors="", **more):
    return timed(name, None, inputs, outputs, inhibitors, timing="immediate", **more)


def ring(jobs, rates):
    moves = [timed(f"t{i}", rate, f"q{i}", f"q{(i + 1) % len(rates)}") for i, rate in enumerate(rates)]
    return bound(net({f"q{i}": jobs * (i == 0) for i in range(len(rates))}, *moves))


def ring_means(jobs, rates):
    """Mean value analysis."""
    means = np.zeros(len(rates))
    for population in range(1, jobs + 1):
        times = (1 + means) / rates
        means = population * times / times.sum()
    return {f"q{i}": mean for i, mean in enumerate(means)}


def result_and_warnings(model, **options):
    """The result, and the warnings by code."""
    with collecting() as found:
        return ctmc.solve(model, Options(**options)), {warning.code: warning.message for warning in found}


def measures(model, **options):
    result, _ = result_and_warnings(model, **options)
    assert result.exact
    return result.measures
