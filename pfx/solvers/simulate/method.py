"""From a model to the result of its simulation."""

from __future__ import annotations

from typing import Any

import numpy as np

from pfx.ir.codes import APPROXIMATE, INAPPLICABLE
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Code, Inapplicable, NoAnswer, warn
from pfx.ir.limits import limits
from pfx.solvers.result import Options, Result
from pfx.solvers.simulate.engine.simulator import Simulator
from pfx.solvers.simulate.estimates import Estimates, queue_lengths
from pfx.solvers.simulate.percentiles import Percentiles
from pfx.solvers.simulate.replications import Replications
from pfx.solvers.simulate.schedule import simulated
from pfx.solvers.times.findings import with_findings

IMPRECISE = Code("imprecise", "A simulation stopped at its limit before it reached the precision.")
SLOW_MIXING = Code("slow-mixing", "A simulation may not have run long enough to forget its start.")


def solve(model: Model, options: Options) -> Result:
    """Estimates of the steady state of a bound model of any kind. They are never exact."""
    if options.exact:
        raise NoAnswer.of(APPROXIMATE, "a simulation is never exact", hint="leave out --exact, or take another method")
    simulator = Simulator(model, options.queue_lengths, times=options.times.goes_beyond_means)
    if options.times.goes_beyond_means and not simulator.system.nodes:
        message = "this network is simulated as counts of jobs, so the times of single jobs are not known"
        hint = "this happens if it starts with very many jobs, or if a measure asks whether a label is enabled"
        raise Inapplicable.of(INAPPLICABLE, message, hint=hint)
    runs = Replications(simulator, options.seed, limits().iterations * options.budget.events)
    found, warm_up, doubt = simulated(runs, options)
    times = Percentiles(runs, warm_up, options)
    precision = max(found.precision, times.precision)
    details: dict[str, Any] = {
        "intervals": found.intervals(),
        "confidence": options.confidence,
        "precision": precision,
        "precision_reached": precision <= options.precision,
        "seed": options.seed,
        "replications": found.count,
        "warm_up": runs.checkpoints[warm_up].time,
        "horizon": runs.horizon,
        "events": runs.events,
    }
    for key in options.queue_lengths:
        shares, intervals = queue_lengths(runs, key, warm_up, options.confidence)
        details.setdefault("queue_lengths", {})[key] = shares.tolist()
        details.setdefault("queue_length_intervals", {})[key] = intervals.tolist()
    reasons = [caveat.reason for caveat in simulator.caveats if caveat.kind == "approximate"]
    caveat = f"the model only approximates its source: {reasons[0]}" if reasons else ""
    if caveat:
        warn(APPROXIMATE, caveat, hint="the confidence intervals do not include that error")
    if doubt:
        warn(SLOW_MIXING, doubt, hint="a larger --max-iterations lets it run longer")
    if precision > options.precision:
        reached = f"a precision of {precision:.3g}, not {options.precision:g}"
        warn(IMPRECISE, f"the simulation stopped at its limit with {reached}", hint="raise --max-iterations")
    extent = f"{found.count:,} replications to time {runs.horizon:.3g}, with a warm-up of {details['warm_up']:.3g}"
    result = Result(
        method="simulate",
        exact=False,
        verdict="; ".join(filter(None, [caveat, extent, _precision_in_words(found, times, options), doubt])),
        measures=found.measures(),
        iterations=runs.events // found.count,
        details=details,
    )
    return with_findings(result, times.findings)


def _precision_in_words(found: Estimates, times: Percentiles, options: Options) -> str:
    intervals = f"{100 * options.confidence:g}% confidence intervals"
    if times.precision > max(found.precision, options.precision):
        return f"{intervals}; it stopped at its limit, with {times.worst} within only {times.precision:.2%}"
    if found.precision > options.precision:
        worst = found.readings[found.errors.argmax()]
        return (
            f"{intervals}; it stopped at its limit, with {worst.kind}({worst.name}) within only {found.precision:.2%}"
        )
    wide = int((found.half_widths > options.precision * np.abs(found.values)).sum())
    but = f", except for {wide:,} small {'measure' if wide == 1 else 'measures'}" if wide else ""
    return f"{intervals} within {100 * options.precision:g}%{but}"
