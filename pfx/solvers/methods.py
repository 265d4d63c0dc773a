"""Solving by any method, and what holds for the result of any of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pfx.ir.base import Caveat
from pfx.ir.codes import APPROXIMATE, USAGE
from pfx.ir.composition import Model, components_of
from pfx.ir.diagnostics import NoAnswer, UsageError, suggestion, warn
from pfx.kinds.common.mean_only import beyond_the_mean, mean_only_keys
from pfx.solvers.auto import solve_automatically
from pfx.solvers.registry import METHODS, run_method
from pfx.solvers.result import Options, Result


def caveats(model: Model) -> Iterator[Caveat]:
    """Those of the model and of its components."""
    yield from model.caveats
    for component in components_of(model):
        if component.model:
            yield from caveats(component.model)


def solve_model(model: Model, method: str, options: Options) -> Result:
    """Solve a bound, checked model. An approximation is warned of, or refused if the options say so."""
    averaged = mean_only_keys(model) if options.queue_lengths else ()
    if faults := [beyond_the_mean("--queue-lengths", key) for key in options.queue_lengths if key in averaged]:
        raise NoAnswer(faults)
    if method == "auto":
        result = solve_automatically(model, options)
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
    if not result.exact and "intervals" not in result.details:
        warn(APPROXIMATE, f"the answer is approximate: {result.verdict}", hint="check it with --method simulate")
    return result
