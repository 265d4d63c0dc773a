"""Solving the whole chain, cut where it is unbounded."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pfx.core.dynamics import Floats
from pfx.ir.bulk import in_bulk
from pfx.ir.codes import DEADLOCK
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Code, report, warn
from pfx.ir.wording import number_of
from pfx.kinds.registry import kind_of
from pfx.markov.stationary import Stationary, stationary
from pfx.markov.stationary.reducible import escapes
from pfx.markov.stationary.solution import NEGLIGIBLE_NOISE, Watch
from pfx.solvers.fixed_point import prepare
from pfx.solvers.result import Distribution, Options, Result
from pfx.statespace.explore import StateSpace
from pfx.statespace.explore.behaviour import deadlocks, shortest_paths
from pfx.statespace.explore.truncation import Truncation
from pfx.statespace.histograms import SHOWN_TAIL, without_tail
from pfx.statespace.measures import QueueLengths, Rewards
from pfx.statespace.prepare import require_timed

CLOSED_CLASSES = Code("closed-classes", "The chain has several closed classes, so the answer depends on the start.")


Steady = Callable[[Truncation, float, Watch], Stationary]
"""Finds the steady state of a truncation's present space, to a tolerance."""


def _of_rates(truncation: Truncation, tolerance: float, watch: Watch) -> Stationary:
    return stationary(truncation.space.lean_rates(), truncation.space.initial, tolerance, watch)


@in_bulk()  # loading the compiled loops makes a great many objects
def solve(model: Model, options: Options, steady: Steady = _of_rates) -> Result:
    """The steady state of a bound model of any kind."""
    ordered = kind_of(model).keys_that_show_order(model) if options.distribution else ()
    given = model
    model, dynamics = prepare(model, counted=(*options.queue_lengths, *ordered))
    require_timed(dynamics)
    rewards = Rewards(model, dynamics)
    truncation = Truncation(dynamics, asked=rewards.conditions())
    lengths = QueueLengths(model, dynamics, options.queue_lengths) if options.queue_lengths else None
    found, iterations = solve_growing(truncation, rewards, options.tolerance, lengths, steady)
    space, probabilities = truncation.space, found.probabilities
    details: dict[str, Any] = {"states": space.size, "solver": found.solver}
    if truncation.is_cut:
        details |= {"lost_mass": truncation.lost_mass, "cut": truncation.cut()}
    if lengths:
        details["queue_lengths"] = {
            key: without_tail(shares, SHOWN_TAIL) if truncation.is_cut else shares.tolist()
            for key, shares in lengths.over(space, probabilities).items()
        }
    measures = rewards.over(space, probabilities)
    for finding in kind_of(given).stalled_parts(given, measures):
        report(finding)
    _warn_of_endings(space, found)
    exact, verdict = _verdict(truncation, found, options.tolerance)
    if reasons := [caveat.reason for caveat in model.caveats if caveat.kind == "approximate"]:
        exact, verdict = False, f"{reasons[0]}; {verdict}"
    variables = tuple(dynamics.variables)
    return Result(
        method="ctmc",
        exact=exact,
        verdict=verdict,
        measures=measures,
        iterations=iterations,
        residual=found.residual,
        details=details,
        relative_error=None if reasons else truncation.error,
        doubt=truncation.doubt,
        distribution=Distribution(variables, space.states(), probabilities) if options.distribution else None,
    )


def solve_growing(
    truncation: Truncation,
    rewards: Rewards,
    tolerance: float,
    lengths: QueueLengths | None = None,
    steady: Steady = _of_rates,
) -> tuple[Stationary, int]:
    """The steady state of the last truncation, once the cut no longer moves the measures; and the iterations spent."""
    iterations = 0
    while True:
        space = truncation.space
        watch = _joined(rewards.watch(space), lengths.watch(space)) if lengths else rewards.watch(space)
        found = steady(truncation, tolerance, watch)
        iterations += found.iterations
        escaping = _escapes(space, found) if truncation.is_cut else None
        if not truncation.grow(found.probabilities, tolerance, watch=watch, escapes=escaping):
            return found, iterations


def _joined(*watches: Watch) -> Watch:
    return lambda probabilities: np.concatenate([watch(probabilities) for watch in watches])


def _escapes(space: StateSpace, found: Stationary) -> Floats:
    """By variable, the probability of meeting its cap before a closed class. Past it there may be no way back."""
    lost: Floats = space.initial_cut
    if (transient := found.classes < 0).any() and space.cut[transient].any():
        lost = lost + escapes(space.rates, space.cut_by_variable, space.initial, transient)
    return lost


def _warn_of_endings(space: StateSpace, found: Stationary) -> None:
    if len(dead := deadlocks(space.graph)):
        share = found.probabilities[dead if space.numbers is None else np.searchsorted(space.numbers, dead)].sum()
        which = "a deadlock" if len(dead) == 1 else f"one of {len(dead):,} deadlocks, of which the nearest is"
        message = f"with probability {share:.6g} the model ends in {which}: {shortest_paths(space.graph, dead)[0]}"
        warn(DEADLOCK, message, hint="`pfx transient` shows what happens before that")
    if len(weights := found.weights) > 1:
        shown = ", ".join(f"{weight:.6g}" for weight in weights[:6]) + (", …" if len(weights) > 6 else "")
        message = f"the chain has {len(weights):,} closed classes, so the answer depends on the initial state"
        warn(CLOSED_CLASSES, f"{message}: they are weighted by the probability of ending in each ({shown})")


def _verdict(truncation: Truncation, found: Stationary, tolerance: float) -> tuple[bool, str]:
    size = truncation.space.size
    states, exact = number_of(size, "state"), True
    verdict = f"the whole chain of {states} was solved by {found.solver}"
    if truncation.is_cut:
        caps = [f"{name} ≤ {cap:,}" for name, cap in truncation.cut().items()]
        exact = truncation.error <= tolerance and not truncation.doubt
        shown = f"{', '.join(caps[:6])}{', …' * (len(caps) > 6)}"
        verdict = f"the chain was cut to {states} ({shown}) and solved by {found.solver}"
        if truncation.doubt:
            verdict = f"{truncation.doubt}; {verdict}"
        else:
            verdict += f"; the lost mass is about {truncation.lost_mass:.1e}"
        if not exact and not truncation.doubt:
            verdict += f", and a measure may be off by {truncation.error:.0e} of its value: raise --max-states for more"
    if found.noise:
        exact &= found.noise <= NEGLIGIBLE_NOISE
        verdict += f"; the smallest measures are accurate only to about ±{found.noise:.0e}"
    return exact, verdict
