"""Quasi-separable models: each controlled component is solved with the scheduler alone."""

from __future__ import annotations

from pfx.ir.codes import INAPPLICABLE
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Inapplicable
from pfx.solvers.auto import solve_automatically
from pfx.solvers.methods import run_method
from pfx.solvers.result import Options, Result
from pfx.translate.pepa_separable import separate


def solve(model: Model, options: Options) -> Result:
    if model.kind != "pepa" or options.distribution or options.queue_lengths:
        raise Inapplicable.of(INAPPLICABLE, "quasi-separability is found in the system equation of a PEPA model")
    separation = separate(model)
    results = [solve_automatically(part.model, options, run_method) for part in separation.submodels]
    return Result(
        method="quasi-separable",
        exact=all(result.exact for result in results),
        verdict=f"each of {len(results)} components was solved with the scheduler alone",
        measures=separation.combine([result.measures for result in results]),
    )
