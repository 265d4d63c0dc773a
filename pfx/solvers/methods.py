"""The solution methods by name, and what holds for the result of any of them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module

from pfx.ir.base import Caveat
from pfx.ir.codes import APPROXIMATE, NOT_CONVERGED, USAGE
from pfx.ir.composition import Model
from pfx.ir.diagnostics import NoAnswer, UsageError, suggestion, warn
from pfx.kinds.common.mean_only import beyond_the_mean, mean_only_keys
from pfx.solvers.result import Options, Result

METHODS = {
    "product-form": "pfx.solvers.product_form",
    "inap": "pfx.solvers.inap.method",
    "quasi-separable": "pfx.solvers.quasi_separable",
    "ctmc": "pfx.solvers.ctmc",
    "simulate": "pfx.solvers.simulate",
}
"""Each module has `solve(model, options) -> Result`, and raises `Inapplicable` when its conditions fail."""


def caveats(model: Model) -> Iterator[Caveat]:
    """Those of the model and of its components."""
    yield from model.caveats
    for component in model.components if model.kind == "composition" else ():
        if component.model:
            yield from caveats(component.model)


def run_method(model: Model, method: str, options: Options) -> Result:
    result: Result = import_module(METHODS[method]).solve(model, options)
    for kind, values in result.measures.items():
        for key, value in values.items():
            if not math.isfinite(value):
                raise NoAnswer.of(NOT_CONVERGED, f"the method {method} gave no finite value for {kind}({key})")
    return result


def solve_model(model: Model, method: str, options: Options) -> Result:
    """Solve a bound, checked model. An approximation is warned of, or refused if the options say so."""
    from pfx.solvers.auto import solve_automatically

    averaged = mean_only_keys(model) if options.queue_lengths else ()
    if faults := [beyond_the_mean("--queue-lengths", key) for key in options.queue_lengths if key in averaged]:
        raise NoAnswer(faults)
    if method == "auto":
        result = solve_automatically(model, options, run_method)
    elif method in METHODS:
        result = replace(run_method(model, method, options), chosen="it was asked for")
    else:
        hint = suggestion(method, METHODS) or f"choose auto, {', '.join(METHODS)}"
        raise UsageError.of(USAGE, f"there is no method '{method}'", hint=hint)
    reasons = dict.fromkeys(caveat.reason for caveat in caveats(model) if caveat.kind == "approximate")
    if result.exact and reasons:
        result = replace(result, exact=False, verdict=f"the model only approximates its source: {'; '.join(reasons)}")
    if not result.exact and options.exact:
        hint = "leave out --exact to accept an approximation"
        raise NoAnswer.of(APPROXIMATE, f"there is no exact answer by {result.method}: {result.verdict}", hint=hint)
    if not result.exact and result.method != "simulate":
        warn(APPROXIMATE, f"the answer is approximate: {result.verdict}", hint="check it with --method simulate")
    return result
