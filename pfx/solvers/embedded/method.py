"""Solving a net with general transitions by its embedded chain, cut where it is unbounded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

from pfx.core.batch.backend import ProgramDynamics
from pfx.core.distributions import Phase, distribution_of
from pfx.ir.bulk import in_bulk
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.feature_names import CLOCKS
from pfx.ir.features import features
from pfx.ir.limits import limits
from pfx.ir.net import Gspn, Transition
from pfx.ir.times import Time
from pfx.kinds.net.phases import instants_as_immediates, with_phases
from pfx.markov.stationary import Stationary
from pfx.markov.stationary.solution import Watch
from pfx.solvers.ctmc import method as whole_chain
from pfx.solvers.embedded.chain import steady_state
from pfx.solvers.embedded.clocks import Clock, Overlap, clocks_of, running
from pfx.solvers.fixed_point import prepare
from pfx.solvers.result import Options, Result
from pfx.statespace.explore.growth import FIRST_LOOK
from pfx.statespace.explore.search import Search
from pfx.statespace.explore.truncation import Truncation

_SIMULATE = "--method simulate estimates the measures"


@in_bulk()
def solve(model: Model, options: Options) -> Result:
    """Where two clocks overlap, those with phase-type times are expanded, and the rest may no longer do so."""
    if "Petri nets" not in features(model) or "compositions" in features(model):
        raise Inapplicable.of(INAPPLICABLE, "the embedded chain is built for a single Petri net", hint=_SIMULATE)
    net = cast(Gspn, model)
    try:
        return _solve(with_phases(net, _phases_for_want_of_a_law), options)
    except Overlap:
        expanded = with_phases(net)
        if expanded is net or CLOCKS.isdisjoint(features(expanded)):  # with no clock left it is a Markov chain
            raise
    return _solve(expanded, options)


def _phases_for_want_of_a_law(_: Transition, time: Time) -> list[Phase] | None:
    distribution = distribution_of(time)
    return None if distribution.law() else distribution.phases()


def _solve(net: Gspn, options: Options) -> Result:
    # With one clock at a time no two end together, so a time of 0 need only wait for the immediate transitions.
    net, solver = instants_as_immediates(net), _Solver()
    _refuse_early_overlap(net)
    result = whole_chain.solve(net, options, solver.steady_state)
    verdict = f"one clock runs at a time, and {result.verdict}" if result.exact else result.verdict
    details = {**result.details, "embedded_states": solver.starts}
    result = replace(result, method="embedded", verdict=verdict, details=details)
    if solver.error <= options.tolerance:
        return result
    verdict = f"the integrals over a clock's time are accurate only to about {solver.error:.0e}; {verdict}"
    error = None if result.relative_error is None else max(result.relative_error, solver.error)
    return replace(result, exact=False, verdict=verdict, relative_error=error)


class _Solver:
    """Solves each cut in turn, and keeps the size and the error of the last embedded chain."""

    starts, error = 0, 0.0

    def steady_state(self, truncation: Truncation, tolerance: float, watch: Watch) -> Stationary:
        clocks = clocks_of(cast(ProgramDynamics, truncation.dynamics))
        if truncation.is_cut:
            _require_light_tails(clocks)
        truncation.space, found, self.starts, self.error = steady_state(truncation.space, clocks, tolerance, watch)
        if truncation.is_cut and truncation.space.cut[found.classes < 0].any():
            message = "the net may grow without end before it settles, and the embedded chain cannot judge such a cut"
            raise Inapplicable.of(INAPPLICABLE, message, hint=_SIMULATE)
        return replace(found, solver=f"{found.solver} on the embedded chain")


def _refuse_early_overlap(net: Gspn) -> None:
    """An overlap mostly shows in the first states, so a large net need not be explored to find it."""
    search = Search(prepare(net)[1])
    search.advance(min(FIRST_LOOK, limits().states))
    running(search.graph())


def _require_light_tails(clocks: Mapping[int, Clock]) -> None:
    """Behind a heavy-tailed time a queue's length has no geometric tail, and perhaps no mean, however rare it is."""
    for clock in clocks.values():
        if clock.law.has_heavy_tail or clock.law.has_rare_long_times:
            what = "has a heavy tail" if clock.law.has_heavy_tail else "is very long on rare occasions"
            message = f"the net is unbounded and the time of '{clock.name}' {what}, so no cut can be trusted"
            raise Inapplicable.of(INAPPLICABLE, message, clock.at, f"bound the places, or {_SIMULATE}")
