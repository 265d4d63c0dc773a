"""Solving by any method, and what holds for the result of any of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pfx.ir.base import Caveat
from pfx.ir.codes import APPROXIMATE, INAPPLICABLE, USAGE
from pfx.ir.composition import Model, components_of
from pfx.ir.diagnostics import Inapplicable, NoAnswer, UsageError, suggestion, warn
from pfx.kinds.common.mean_only import beyond_the_mean, mean_only_keys
from pfx.kinds.network.journeys import network_of
from pfx.kinds.registry import kind_of
from pfx.solvers.auto import solve_automatically
from pfx.solvers.registry import METHODS, run_method
from pfx.solvers.result import Options, Result
from pfx.solvers.times.answering import with_times


def caveats(model: Model) -> Iterator[Caveat]:
    """Those of the model and of its components."""
    yield from model.caveats
    for component in components_of(model):
        if component.model:
            yield from caveats(component.model)


def _as_it_stands(model: Model) -> Model:
    """Without the caveats that say it approximates its source. No choice of method can mend those."""
    if all(caveat.kind != "approximate" for caveat in caveats(model)):
        return model
    model = model.replace(caveats=tuple(caveat for caveat in model.caveats if caveat.kind != "approximate"))
    parts = tuple(c.replace(model=_as_it_stands(c.model)) if c.model else c for c in components_of(model))
    return model.replace(components=parts) if parts else model


def solve_model(model: Model, method: str, options: Options) -> Result:
    """Solve a bound, checked model. An approximation is warned of, or refused if the options say so."""
    averaged = mean_only_keys(model) if options.queue_lengths else ()
    if faults := [beyond_the_mean("--queue-lengths", key) for key in options.queue_lengths if key in averaged]:
        raise NoAnswer(faults)
    network = network_of(model)
    if not network and options.times.goes_beyond_means:
        message = f"percentiles and distributions of times follow single jobs, and a {kind_of(model).noun} has none"
        hint = "solve the queueing network itself; `pfx passage` gives the time from one event to another"
        raise Inapplicable.of(INAPPLICABLE, message, hint=hint)
    if method == "auto":
        result = solve_automatically(_as_it_stands(model), options)
    elif method in METHODS:
        result = replace(run_method(model, method, options), chosen="it was asked for")
    else:
        hint = suggestion(method, METHODS) or f"choose auto, {', '.join(METHODS)}"
        raise UsageError.of(USAGE, f"there is no method '{method}'", hint=hint)
    reasons = dict.fromkeys(caveat.reason for caveat in caveats(model) if caveat.kind == "approximate")
    if reasons and (result.exact or method == "auto"):
        verdict = "; ".join([*reasons, *([] if result.exact else [result.verdict])])
        result = replace(result, exact=False, verdict=f"the model only approximates its source: {verdict}")
    if not result.exact and options.exact:
        hint = "leave out --exact to accept an approximation"
        raise NoAnswer.of(APPROXIMATE, f"there is no exact answer by {result.method}: {result.verdict}", hint=hint)
    if not result.exact and (result.method != "simulate" or (reasons and method == "auto")):
        warn(APPROXIMATE, f"the answer is approximate: {result.verdict}", hint="check it with --method simulate")
    elif not result.exact and method == "auto":
        hint = "--details says what else was tried"
        warn(
            APPROXIMATE,
            "no exact method can solve this model within the limits, so the answer is estimated by simulation",
            hint=hint,
        )
    return with_times(network, result, options) if network else result
