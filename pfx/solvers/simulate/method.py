"""The whole method: lengthen the replications until they have settled, then add more until they are precise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from pfx.ir.codes import APPROXIMATE, INAPPLICABLE, UNSTABLE
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Code, Inapplicable, NoAnswer, Unstable, warn
from pfx.ir.limits import limits, past_limit
from pfx.ir.progress import progress
from pfx.kinds.common.results import Measures
from pfx.solvers.fixed_point import prepare
from pfx.solvers.result import Options, Result
from pfx.solvers.simulate import settling
from pfx.solvers.simulate.estimates import Estimate, estimates
from pfx.solvers.simulate.net_walk import NetWalker, NotCompiled, as_net
from pfx.solvers.simulate.replications import WIDEST_BATCH, Gauges, Replications
from pfx.solvers.simulate.walk import Walker
from pfx.statespace.prepare import require_timed

IMPRECISE = Code("imprecise", "A simulation stopped at its limit before it reached the precision.")
SLOW_MIXING = Code("slow-mixing", "A simulation may not have run long enough to forget its start.")

_FIRST_REPLICATIONS = 256
_WORK_OF_AN_ITERATION = 50_000
_PATIENCE = 0.15
"""The share of the work after which a memory of the start, with no drift, is taken to be for good."""
_FEWEST_STEPS = 500
_MOST_NUMBERS = 10**7


def solve(model: Model, options: Options) -> Result:
    """Estimates of the steady state of a bound model of any kind. They are never exact."""
    _refuse_what_sampling_cannot_give(options)
    prepared, dynamics = prepare(model)
    require_timed(dynamics)
    try:
        net = as_net(model, prepared)
        firing = dynamics if net is prepared else prepare(net)[1]
        gauges = Gauges(net, firing)
        return estimate(prepared, Replications(NetWalker(firing, gauges, options.seed), gauges), options)
    except NotCompiled:
        return estimate(prepared, Replications(Walker(dynamics, options.seed), Gauges(prepared, dynamics)), options)


def estimate(model: Model, runs: Replications, options: Options) -> Result:
    """The result of running the replications of a prepared model for as long as the options need."""
    doubt = _run(runs, options)
    found = list(estimates(runs, options.confidence))
    measures: Measures = {}
    intervals: dict[str, dict[str, list[float]]] = {}
    for one in found:
        measures.setdefault(one.kind, {})[one.name] = one.value
        intervals.setdefault(one.kind, {})[one.name] = list(one.interval)
    worst = max((one.error for one in found), default=0.0)
    details: dict[str, Any] = {
        "intervals": intervals,
        "confidence": options.confidence,
        "precision": worst,
        "precision_reached": worst <= options.precision,
        "seed": options.seed,
        "replications": runs.count,
        "warm_up": runs.horizon / 4,
        "horizon": runs.horizon,
        "events": int(sum(window.fired.sum() for window in runs.windows[1:])),
    }
    caveats = [f"the model only approximates its source: {c.reason}" for c in model.caveats if c.kind == "approximate"]
    verdict = "; ".join(filter(None, [*caveats[:1], _verdict(runs, found, options), doubt]))
    for caveat in caveats[:1]:
        warn(APPROXIMATE, caveat, hint="the intervals do not allow for that")
    if doubt:
        warn(SLOW_MIXING, doubt, hint="a larger --max-iterations lets it run longer")
    if worst > options.precision:
        message = f"the simulation stopped at its limit with a precision of {worst:.2g}, not {options.precision:g}"
        warn(IMPRECISE, message, hint="raise --max-iterations")
    return Result(
        method="simulate",
        exact=False,
        verdict=verdict,
        measures=measures,
        iterations=runs.walker.steps,
        details=details,
    )


def _refuse_what_sampling_cannot_give(options: Options) -> None:
    if options.exact:
        raise NoAnswer.of(APPROXIMATE, "a simulation is never exact", hint="leave out --exact, or take another method")
    if options.queue_lengths:
        hint = "ask for the probabilities that matter, as with --measure 'long=cpu > 5', or use --method ctmc"
        raise Inapplicable.of(INAPPLICABLE, "simulation estimates measures, not whole distributions", hint=hint)


def _run(runs: Replications, options: Options) -> str:
    """Until the precision or the limit is reached. Returns what doubt remains of the warm-up."""
    walker, budget = runs.walker, limits().iterations * _WORK_OF_AN_ITERATION
    if not runs.add(_FIRST_REPLICATIONS, budget):
        raise past_limit("iterations", "the simulation used up its work before it had begun to measure")
    with progress("simulating") as update:
        while True:
            update(walker.visits)
            drift, doubt = settling.drifting_measure(runs), _doubt(runs)
            moving = any(window.fired.any() for window in runs.windows)
            if drift and not settling.rare_event(runs) and walker.steps > _FEWEST_STEPS:
                _refuse_unstable(runs)
            early = walker.steps < _FEWEST_STEPS or (doubt and walker.work < _PATIENCE * budget)
            if drift or (early and (moving or settling.rare_event(runs))):
                if runs.double(budget):
                    continue
                if drift:
                    what = f"{drift} still drifts at time {runs.horizon:.3g}: the model is unstable or slow to settle"
                    raise past_limit("iterations", what)
            doubt = doubt if moving else ""
            worst = max((one.error for one in estimates(runs, options.confidence)), default=0.0)
            if worst <= options.precision or not _extend(runs, (worst / options.precision) ** 2, bool(doubt), budget):
                return doubt


def _doubt(runs: Replications) -> str:
    if event := settling.rare_event(runs):
        return f"{event} is so slow that it has hardly fired, and the intervals do not allow for what follows it"
    if measure := settling.autocorrelated_measure(runs):
        return (
            f"in {measure} the replications do not converge to a common value: the model has several closed classes, "
            "which are weighted from the initial state, or it mixes too slowly for the intervals to hold"
        )
    return ""


def _refuse_unstable(runs: Replications) -> None:
    if found := settling.unbounded_growth(runs):
        message = (
            f"'{found[0]}' grows without end, by about {found[1]:.2g} in a unit of time, so there is no steady state"
        )
        raise Unstable.of(UNSTABLE, message, hint="lower its load, or bound it")


def _extend(runs: Replications, factor: float, autocorrelated: bool, budget: float) -> bool:
    """Gather up to `factor` times the data. A wide batch is cheap; beyond that, length also lessens the bias."""
    numbers = len(runs.gauges.rows) + len(runs.walker.dynamics.variables) + 1
    fixed = autocorrelated or not runs.windows[-1].fired.any()
    most = max(_MOST_NUMBERS // numbers if fixed else min(_MOST_NUMBERS // numbers, WIDEST_BATCH), runs.count)
    if not fixed and factor * runs.count > most * (1 if runs.count == most else 1.5) and runs.count * 4 > most:
        return runs.double(budget)
    wanted = min(max(math.ceil(runs.count * (1.15 * factor - 1)), _FIRST_REPLICATIONS), most - runs.count)
    if not fixed and wanted < _FIRST_REPLICATIONS:
        return runs.double(budget)
    return wanted > 0 and runs.add(min(wanted, 4 * WIDEST_BATCH), budget)


def _verdict(runs: Replications, found: Sequence[Estimate], options: Options) -> str:
    verdict = (
        f"{runs.count:,} replications to time {runs.horizon:.3g}, less a warm-up of {runs.horizon / 4:.3g}; "
        f"{100 * options.confidence:g}% confidence intervals"
    )
    wide = [one for one in found if not one.reaches(options.precision)]
    if any(one.error > options.precision for one in wide):
        worst = max(wide, key=lambda one: one.error)
        return f"{verdict}; it stopped at its limit, with {worst.kind}({worst.name}) within only {worst.error:.2%}"
    but = f", but for {len(wide):,} small {'measures' if wide[1:] else 'measure'}" if wide else ""
    return f"{verdict} within {100 * options.precision:g}%{but}"
