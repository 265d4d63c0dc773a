"""Solving the whole chain."""

from __future__ import annotations

from pfx.ir.composition import Model
from pfx.lowering.dynamics.choose import prepare
from pfx.lowering.explore import explore
from pfx.lowering.measures import measure
from pfx.markov.stationary import stationary
from pfx.solvers.result import Options, Result


def solve(model: Model, options: Options) -> Result:
    model, dynamics = prepare(model)
    space = explore(dynamics)
    found = stationary(space.rates, space.initial, options.tolerance)
    return Result(
        method="ctmc",
        exact=True,
        verdict=f"the whole chain of {space.size:,} states was solved by {found.solver}",
        measures=measure(model, dynamics, space, found.probabilities),
        residual=found.residual,
        details={"states": space.size},
    )
