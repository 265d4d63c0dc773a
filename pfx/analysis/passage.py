"""The time from a firing of one label, in equilibrium, to the next firing of another."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from pfx.analysis.results import Passage
from pfx.analysis.timing import checked_times, doubts_of, method_of, verdict_of
from pfx.core.dynamics import Floats, Integers
from pfx.ir.base import Measure
from pfx.ir.codes import APPROXIMATE, INAPPLICABLE, UNKNOWN_NAME, USAGE
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Code, NoAnswer, UsageError, note, suggestion, warn
from pfx.ir.feature_names import THROUGH_NETS
from pfx.ir.features import require
from pfx.kinds.registry import with_phases
from pfx.markov.passage import PassageTime
from pfx.markov.sparse import Sparse, reachable
from pfx.solvers.ctmc.method import solve_growing
from pfx.solvers.fixed_point import prepare
from pfx.statespace.explore.graph import Graph
from pfx.statespace.explore.truncation import Truncation
from pfx.statespace.explore.vanishing import Vanishing
from pfx.statespace.measures import Rewards
from pfx.statespace.prepare import require_timed

ENDLESS_PASSAGE = Code("endless-passage", "The label that ends a passage may never fire, so its mean is infinite.")
SAME_MOVE = Code("same-move", "One move fires both labels of a passage, and does not end the passage that it begins.")

_DEFAULT_TIMES = 20
_NO_JOB = "so it does not follow one job and is not a response time"

ACCEPTS = THROUGH_NETS


def passage(
    model: Model, start: str, stop: str, at: Iterable[float], levels: Sequence[float], tolerance: float
) -> Passage:
    """The passage time in a bound model. With no times, they run evenly to about the last quantile.

    Immediate transitions fire one after another, so a `stop` that follows `start` in the same instant ends the passage
    at time 0, and one that precedes it does not.
    """
    require(model := with_phases(model), ACCEPTS, "passage-time analysis")
    times = checked_times(at)
    for level in levels:
        if not 0 < level < 1:
            raise UsageError.of(USAGE, f"a quantile must lie between 0 and 1, not {level:g}")
    model, dynamics = prepare(model, in_order=True)
    require_timed(dynamics)
    rewards = Rewards(model, dynamics)
    asked = _throughput(rewards, start, "start"), _throughput(rewards, stop, "stop")
    starts, stops = (_counts(rewards, measure) for measure in asked)
    truncation = Truncation(dynamics)
    watched = Rewards(model.replace(measures=asked, default_measures=False), dynamics)
    while True:
        steady, _ = solve_growing(truncation, watched, tolerance / 10)
        space = truncation.space
        fired = space.event_flows(steady.probabilities) > 0
        _require_firing(start, starts[fired])
        _require_firing(stop, stops[fired])
        rates, initial, states = _absorbing(space.graph, steady.probabilities, starts, stops, start, stop)
        time = PassageTime(rates, initial, tolerance)
        # A passage that begins far out visits states that the steady state all but never does.
        if not time.mean or not truncation.grow_for(_visited(time, states, space.size), tolerance / 10):
            break
    doubts = doubts_of(model) + _doubts_of_counts(starts[fired], stops[fired], start, stop)
    doubts += _doubts_of_order(rewards, asked[1], stop)
    if truncation.doubt:
        warn(APPROXIMATE, f"the answer is approximate: {truncation.doubt}")
        doubts.insert(0, truncation.doubt)
    quantiles = time.quantiles(levels)
    times = times or _even_times(max([time.mean + time.deviation, *filter(None, quantiles)]))
    points = time.at(times)
    if not (sure := time.probability > 1 - 1e-12):
        message = f"with probability {1 - time.probability:.6g}, '{stop}' never follows '{start}'"
        warn(ENDLESS_PASSAGE, f"{message}; when it does, the mean time is {time.mean:.6g}")
    error = time.error + steady.error + truncation.error
    estimated = time.evolution.is_estimate or truncation.is_cut or steady.error > 0
    exact, verdict = verdict_of(space.size, truncation.cut(), error, estimated, tolerance, doubts)
    return Passage(
        method=method_of(time.evolution),
        exact=exact,
        verdict=verdict + (f"; the passage ends at the next '{stop}' of any job, {_NO_JOB}" if start != stop else ""),
        error_bound=error,
        bound_proven=not estimated,
        states=space.size,
        start=start,
        stop=stop,
        times=times,
        pdf=[point[2] for point in points],
        cdf=[point[1] for point in points],
        mean=time.mean if sure else None,
        standard_deviation=time.deviation if sure else None,
        quantiles={repr(float(level)): value for level, value in zip(levels, quantiles, strict=True)},
        probability=1.0 if sure else time.probability,
        instant=time.instant,
    )


def _visited(time: PassageTime, states: Integers, size: int) -> Floats:
    """A distribution over the tangible states that weighs each as the passage's mean and second moment do."""
    shares = np.zeros(size)
    shares[states[:-1]] = sum(spent[:-1] / spent.sum() for spent in (time.occupancy, time.late_occupancy)) / 2
    return shares


def _throughput(rewards: Rewards, name: str, role: str) -> Measure:
    """A named throughput hides a label of the same name, as it does in a result."""
    named = {measure.name: measure.labels for measure in rewards.named if measure.kind == "throughput"}
    if name not in named and name not in rewards.dynamics.labels:
        known = [*named, *(rewards.dynamics.labels if rewards.model.default_measures else ())]
        hint = suggestion(name, known) or f"the labels are {', '.join(known[:12])}{', …' * (len(known) > 12)}"
        raise UsageError.of(UNKNOWN_NAME, f"the model has no label '{name}' to {role} at", hint=hint if known else "")
    return Measure(name=role, kind="throughput", labels=named.get(name, (name,)))


def _counts(rewards: Rewards, measure: Measure) -> Floats:
    """How many times each event fires the measure's labels."""
    counts = np.zeros(len(rewards.dynamics.events))
    for label in measure.labels:
        for event, count in rewards.dynamics.labels[label].items():
            counts[event] += count
    return counts


def _require_firing(label: str, counts: Floats) -> None:
    if not counts.any():
        message = f"'{label}' never fires in the steady state, so there is no passage to time"
        raise NoAnswer.of(INAPPLICABLE, message, hint="`pfx transient` shows what happens before the steady state")


def _doubts_of_counts(starts: Floats, stops: Floats, start: str, stop: str) -> list[str]:
    if start != stop and (starts * stops).any():
        note(SAME_MOVE, f"one move fires both '{start}' and '{stop}'; the passage then runs to the next '{stop}'")
    if (stops == np.rint(stops)).all():
        return []
    doubt = f"the chain gives only the mean number of '{stop}' on some moves, which was taken for a probability"
    warn(APPROXIMATE, doubt, hint="use the model that this one was made from")
    return [doubt]


def _doubts_of_order(rewards: Rewards, asked: Measure, stop: str) -> list[str]:
    if not any(measure.unordered and {*measure.labels} & {*asked.labels} for measure in rewards.named):
        return []
    doubt = f"'{stop}' fires in no time, and this model no longer says which firings come before it in that instant"
    warn(APPROXIMATE, doubt, hint="use the model that this one was made from")
    return [doubt]


def _absorbing(
    graph: Graph, probabilities: Floats, starts: Floats, stops: Floats, start: str, stop: str
) -> tuple[Sparse, Floats, Integers]:
    """The chain in which `stop` leads to a last state, where a firing of `start` leaves it, and its states."""
    weights = probabilities
    if (vanishing := Vanishing.of(graph)) is not None:
        timed = graph.weighted(graph.timed_events().astype(np.float64))[vanishing.tangible]
        weights = vanishing.weights(probabilities, probabilities @ timed)
    # Of several firings of one label in one move, all but the last are followed at once.
    repeats = np.maximum(starts - 1, 0) * (start == stop)
    initial = np.append(weights @ graph.weighted(starts - repeats), (weights @ graph.weighted(repeats)).sum())
    initial /= initial.sum()
    ended = _ending_at(graph, np.minimum(stops, 1))
    rates = ended.weighted(ended.timed_events().astype(np.float64))
    if (vanishing := Vanishing.of(ended)) is not None:
        rates = vanishing.settled(rates[vanishing.tangible])
        initial = vanishing.settled(csr_array(initial[None, :])).toarray()[0]
        initial /= initial.sum()  # a cap may have cut some immediate moves
    hopeful = reachable(csr_array(rates.T), np.array([len(initial) - 1]))
    hopeful[:-1] &= reachable(rates, np.flatnonzero(initial))[:-1]
    if not initial[hopeful].any():
        message = f"'{stop}' never follows '{start}' in the steady state: they fire in different closed classes"
        raise NoAnswer.of(INAPPLICABLE, message)
    kept = np.flatnonzero(hopeful)
    return rates[kept][:, kept], initial[kept], kept


def _ending_at(graph: Graph, shares: Floats) -> Graph:
    """The graph with one more state, to which that share of each event's moves leads."""
    share = shares[graph.event]
    rate = np.column_stack([graph.rate * (1 - share), graph.rate * share]).ravel()
    target = np.column_stack([graph.target, np.full_like(graph.target, graph.size)]).ravel()
    kept = np.flatnonzero(rate)
    first = np.searchsorted(kept, 2 * np.append(graph.first, graph.first[-1]).astype(np.int64))
    keys = np.concatenate([graph.keys, graph.keys[:1]])
    code, events = np.arange(len(kept)), graph.event[kept // 2]
    return replace(graph, keys=keys, first=first, target=target[kept], code=code, rates=rate[kept], events=events)


def _even_times(last: float) -> list[float]:
    step = float(f"{last / _DEFAULT_TIMES:.1g}")
    return [float(f"{step * number:.6g}") for number in range(int(last / step) + 2)] if step else [0.0]
