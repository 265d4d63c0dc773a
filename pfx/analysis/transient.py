"""A model's measures over time, from its initial state."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pfx.analysis.results import Transient
from pfx.analysis.timing import checked_times, doubts_of, method_of, verdict_of
from pfx.analysis.widening import cut_far_enough, is_past_turns
from pfx.ir.base import TIME_KINDS
from pfx.ir.codes import APPROXIMATE, USAGE
from pfx.ir.composition import Model
from pfx.ir.diagnostics import UsageError, warn
from pfx.ir.feature_names import THROUGH_NETS
from pfx.ir.features import require
from pfx.kinds.common.results import Measures
from pfx.kinds.registry import with_phases
from pfx.markov.transient import Evolution
from pfx.solvers.fixed_point import prepare
from pfx.statespace.explore import StateSpace
from pfx.statespace.explore.truncation import Truncation
from pfx.statespace.measures import Rewards
from pfx.statespace.prepare import require_timed

ACCEPTS = THROUGH_NETS


class _Course(NamedTuple):
    measures: dict[float, Measures]
    error: float
    lost: float
    evolution: Evolution


def transient(
    model: Model, at: Iterable[float], tolerance: float, choose: Callable[[Measures], Measures] = dict
) -> Transient:
    """The measures of a bound model at each time. `choose` picks those to report.

    A throughput is the rate of firing at that moment. Response times are left out: Little's law needs a steady state.
    """
    require(model := with_phases(model), ACCEPTS, "transient analysis")
    if not (times := checked_times(at)):
        raise UsageError.of(USAGE, "a transient analysis needs at least one time")
    model, dynamics = prepare(model, in_order=True)
    require_timed(dynamics)
    rewards = Rewards(model, dynamics)
    first = Truncation(dynamics, asked=rewards.conditions())
    wanted = choose({kind: t for kind, t in rewards.over(first.space, first.space.initial).items() if _is_timely(kind)})
    is_wide = is_past_turns(first, rewards.conditions())
    space, caps, course = _cut_far_enough(first.space, first.caps, rewards, sorted(set(times)), tolerance, tolerance)
    doubts = doubts_of(model)
    if course.lost:
        # A measure that lives in the tail is small beside its values at the cut, and the lost mass must be smaller yet.
        while (bearable := tolerance * _least_share(space, rewards, course)) < course.lost:
            earlier = space
            space, caps, course = _cut_far_enough(space, caps, rewards, sorted(set(times)), tolerance, bearable)
            if space is earlier:
                break
        if course.lost <= tolerance and (bearable < course.lost or not is_wide):
            doubts.append("a measure has much of its weight past the cut")
            warn(APPROXIMATE, f"the answer is approximate: {doubts[-1]}", hint="raise --max-states")
    cut = {dynamics.variables[row]: caps[row] for row in np.unique(space.graph.dropped.variable).tolist()}
    estimated = course.evolution.is_estimate
    exact, verdict = verdict_of(space.size, cut, course.error, estimated, tolerance, doubts)
    return Transient(
        method=method_of(course.evolution),
        exact=exact,
        verdict=verdict,
        error_bound=course.error,
        bound_proven=not estimated,
        states=space.size,
        lost_mass=course.lost,
        times=times,
        measures={
            kind: {key: [course.measures[time][kind][key] for time in times] for key in keys}
            for kind, keys in wanted.items()
        },
    )


def _is_timely(kind: str) -> bool:
    return kind not in TIME_KINDS


def _least_share(space: StateSpace, rewards: Rewards, course: _Course) -> float:
    """The least ratio of a named measure, at its largest over the times, to its largest value in any state."""
    largest: dict[tuple[str, str], float] = {}
    for _, states in space.batches():
        for measure, values in rewards.values(states):
            if _is_timely(measure.kind):
                most = float(np.abs(values).max(initial=0, where=np.isfinite(values)))
                largest[measure.kind, measure.name] = max(most, largest.get((measure.kind, measure.name), 0))
    means = {(kind, name): max(abs(at[kind][name]) for at in course.measures.values()) for kind, name in largest}
    return min((max(mean / largest[key], 1e-100) for key, mean in means.items() if mean), default=1.0)


def _cut_far_enough(
    space: StateSpace, caps: dict[int, int], rewards: Rewards, times: Sequence[float], tolerance: float, loss: float
) -> tuple[StateSpace, dict[int, int], _Course]:
    def follow(space: StateSpace, bearable: float) -> _Course:
        return _follow(space, rewards, times, tolerance, bearable)

    return cut_far_enough(space, caps, follow, loss, times[-1], f"by the time {times[-1]:g}")


def _follow(space: StateSpace, rewards: Rewards, times: Sequence[float], tolerance: float, bearable: float) -> _Course:
    if len(space.graph.dropped.source):
        initial = np.concatenate([space.initial, space.initial_cut])
        evolution = Evolution(space.rates, initial, tolerance, space.cut_by_variable)
    else:
        evolution = Evolution(space.rates, space.initial, tolerance)
    measures, error, lost = {}, 0.0, 0.0
    for snapshot in evolution.at(times, bearable):
        measures[snapshot.time] = rewards.over(space, snapshot.probabilities)
        lost = max(lost, float(snapshot.lost.sum()))
        error = max(error, snapshot.error + lost)
    return _Course(measures, error, lost, evolution)
