"""Whether replications have left their start behind."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from pfx.core.dynamics import Floats
from pfx.solvers.simulate.estimates import sizes
from pfx.solvers.simulate.replications import OCTAVE, Replications

_FALSE_ALARMS = 0.01
_ROUNDING = 1e-10
_NEGLIGIBLE = 0.1
"""The share of the precision below which a drift is not waited for."""
_LARGEST_CORRELATION = 0.1
"""Between neighbouring windows. It means a relaxation time of about 1/100 of the horizon."""
_APART = 0.98
_FEWEST_FIRINGS = 50
_OFTEN = 0.02


class Drift(NamedTuple):
    """After the checkpoint `warm_up`, the `row` of the totals changes most. A `score` over 1 is more than chance.

    It also judges the end of the warm-up, while `lasting` is the score of what follows that alone. `slight` has, for
    each row, a change in that time that is more than chance; a run goes on unless it is far less than the precision.
    """

    warm_up: int
    row: int
    score: float
    lasting: float
    slight: Floats


def least_drift(runs: Replications, precision: float, hurried: bool) -> Drift:
    """That after the usual warm-up. If `hurried`, after the shortest one that leaves none, or else after the longest.

    A longer warm-up leaves less to compare, so it may hide a drift that a longer run would have outlasted.
    """
    for warm_up in runs.warm_ups()[: None if hurried else 1]:
        if (drift := _drift(runs, warm_up, precision)).score <= 1:
            break
    return drift


def _drift(runs: Replications, warm_up: int, precision: float) -> Drift:
    """Compares the second half of the warm-up with all that follows, and the last stretch with what precedes it."""
    last = len(runs.checkpoints) - 1
    middle = max(last - OCTAVE, (warm_up + last) // 2)
    kept = runs.means(warm_up)
    if not len(kept):
        return Drift(warm_up, 0, 0.0, 0.0, np.zeros(0))
    allowed = _NEGLIGIBLE * precision * sizes(runs.simulator, kept.mean(axis=1))
    threshold = -stdtrit(runs.count - 1, _FALSE_ALARMS / 4 / len(kept))
    worst, slight = np.zeros((2, len(kept)))
    for first, second in ((warm_up - OCTAVE, warm_up), (warm_up, middle)):
        start, split = runs.checkpoints[first].time, runs.checkpoints[second].time
        before, after = runs.means(first, second), runs.means(second)
        # A short window may have missed a rare event in every replication, so the long one also says how it varies.
        implied = after.std(axis=1, ddof=1) * np.sqrt((runs.horizon - split) / (split - start))
        noise = np.maximum((after - before).std(axis=1, ddof=1), implied) / np.sqrt(runs.count)
        noise += _ROUNDING * np.abs(after).mean(axis=1)
        change = (after - before).mean(axis=1)
        scores = np.abs(change) / np.where(noise > 0, threshold * noise, 1)
        worst = np.maximum(worst, lasting := np.where(np.abs(change) > allowed, scores, 0))
        slight = np.where(scores > 1, change, 0)
    return Drift(warm_up, int(worst.argmax()), float(worst.max()), float(lasting.max()), slight)


def autocorrelated_row(runs: Replications, warm_up: int) -> int | None:
    """The row of the totals that a replication's past predicts best, if it predicts any well."""
    windows = range(warm_up, len(runs.checkpoints) - 1)
    total, previous = np.zeros(len(runs.simulator.is_flow)), None
    for window in windows:
        means = runs.means(window, window + 1)
        deviations, spread = means - means.mean(axis=1, keepdims=True), means.std(axis=1, keepdims=True)
        deviations /= np.where(spread > _ROUNDING * np.abs(means).max(axis=1, keepdims=True), spread, np.inf)
        total += 0 if previous is None else (previous * deviations).mean(axis=1)
        previous = deviations
    if not len(total):
        return None
    pairs = len(windows) - 1
    chance = -ndtri(0.1 / len(total)) / np.sqrt(pairs * runs.count)
    return int(total.argmax()) if total.max() / pairs > _LARGEST_CORRELATION + chance else None


def stays_apart(runs: Replications, warm_up: int, row: int) -> bool:
    """Whether the replications differ as much over their whole length as in one window, as in closed classes."""
    spreads = [runs.means(n, n + 1)[row].var() for n in range(warm_up, len(runs.checkpoints) - 1)]
    return bool(runs.means(warm_up)[row].var() > _APART * np.mean(spreads))


def rare_event(runs: Replications) -> int | None:
    """An event that is often awaited but has hardly happened: what follows it cannot show in any average yet."""
    early, late = runs.checkpoints[-1 - OCTAVE], runs.checkpoints[-1]
    awaited = late.exposure - early.exposure > _OFTEN * runs.count * (late.time - early.time)
    needed = np.maximum(_FEWEST_FIRINGS, runs.count * runs.simulator.memories)
    rare = np.flatnonzero(awaited & (late.fired < needed))
    return int(rare[late.fired[rare].argmax()]) if len(rare) else None


def start_matters(runs: Replications, warm_up: int) -> bool:
    """Whether the model starts at random, or has moves that belong to its start alone.

    It may then end in any of several closed classes, and a few replications would miss an unlikely one.
    """
    early, late = runs.checkpoints[warm_up].fired, runs.checkpoints[-1].fired
    return runs.simulator.starts_at_random or bool(((early >= runs.count / 2) & (late == early)).any())
