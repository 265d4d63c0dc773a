"""Whether replications have left their start behind, or never will."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from pfx.core.dynamics import Floats, Integers, States
from pfx.ir.diagnostics import PfxError
from pfx.ir.expr.ranges import thresholds
from pfx.solvers.simulate.replications import Replications
from pfx.statespace.explore.growth import unbounded_rows
from pfx.statespace.explore.thresholds import rule_expressions

_FALSE_ALARMS = 0.01
_ROUNDING = 1e-10
_LARGEST_CORRELATION = 0.2
"""Between neighbouring windows. It means a relaxation time under T/16, so a warm-up of T/4 is four of them."""
_FEWEST_FIRINGS = 50
_SURE = 5
"""Standard errors."""
_FAR = 4096


def _scores(before: Floats, after: Floats) -> Floats:
    """By row, the mean change in standard errors. A change that rounding could explain is none."""
    change = after - before
    noise = change.std(axis=1, ddof=1) / np.sqrt(change.shape[1]) + _ROUNDING * np.abs(after).mean(axis=1)
    scores: Floats = change.mean(axis=1) / np.where(noise > 0, noise, 1)
    return scores


def drifting_measure(runs: Replications) -> str:
    """The measure that differs most between windows, if any does by more than chance."""
    early, middle, late = (window.means for window in runs.windows)
    scores = np.maximum(np.abs(_scores(early, runs.means())), np.abs(_scores(middle, late)))
    if len(scores) and scores.max() > -ndtri(_FALSE_ALARMS / 4 / len(scores)):
        return _name(runs, int(scores.argmax()))
    return ""


def autocorrelated_measure(runs: Replications) -> str:
    """The measure that a replication's past predicts best, if it predicts any well."""
    early, middle = (window.means - window.means.mean(axis=1, keepdims=True) for window in runs.windows[:2])
    spread = early.std(axis=1) * middle.std(axis=1)
    varying = spread > (_ROUNDING * np.abs(runs.windows[1].means).mean(axis=1)) ** 2
    correlations = (early * middle).mean(axis=1) / np.where(varying, spread, np.inf)
    if len(correlations) and correlations.max() > _LARGEST_CORRELATION + 2.5 / np.sqrt(runs.count):
        return _name(runs, int(correlations.argmax()))
    return ""


def rare_event(runs: Replications) -> str:
    """An event that is often possible but has hardly fired: what follows it cannot show in any average yet."""
    walker, fired = runs.walker, np.sum([window.fired for window in runs.windows], axis=0)
    slow = np.flatnonzero((np.array(walker.offered) > 0.02 * walker.visits) & (fired < _FEWEST_FIRINGS))
    if len(slow):  # but not one that belongs to the start alone
        possible = {move.event for move in walker.dynamics.moves(runs.windows[-1].ends)}
        for event in slow.tolist():
            if event in possible or (fired[event] and walker.dynamics.events[event].is_immediate):
                return f"'{name}'" if (name := walker.dynamics.events[event].name) else "a move"
    return ""


def _name(runs: Replications, row: int) -> str:
    measure = runs.gauges.rows[row]
    return f"{measure.kind}({measure.name})"


def unbounded_growth(runs: Replications) -> tuple[str, float] | None:
    """What grows without end, and by how much in a unit of time.

    A heavy load also makes a queue grow for a long time. So the growing variables are moved far out, past every
    constant of the rules, and must go on growing there while the rest of the model is at rest.
    """
    dynamics = runs.walker.dynamics
    before, now = (np.abs(window.ends[:, :1024]).astype(np.float64) for window in runs.windows[1:])
    scores = _scores(before, now)
    rows = [
        row for row in unbounded_rows(dynamics) if scores[row] > _SURE and now[row].mean() > 1.3 * before[row].mean()
    ]
    if not rows or (np.abs(np.delete(scores, rows)) > _SURE - 1).any():
        return None
    speeds, certainty = _speeds_far_out(runs, runs.windows[-1].ends[:, :1024], np.array(rows))
    if (certainty <= _SURE).any():  # one that falls back out there had fed the others faster than it ever will
        return None
    growth = np.where([measure.kind == "mean" for measure in runs.gauges.rows], runs.means().mean(axis=1), 0)
    growth -= np.where(growth != 0, runs.windows[0].means.mean(axis=1), 0)
    row = rows[int(speeds.argmax())]
    shown = len(growth) and growth.max() > 0.2 * speeds.max() * runs.horizon
    return (runs.gauges.rows[int(growth.argmax())].name if shown else dynamics.variables[row]), float(speeds.max())


def _speeds_far_out(runs: Replications, states: States, rows: Integers) -> tuple[Floats, Floats]:
    """How fast each of `rows` grows far out, and that in standard errors."""
    walker = runs.walker
    marks = thresholds(rule_expressions(walker.dynamics), ("<", "<=", ">", ">=", "==", "!=", "min", "max", "-", "/"))
    factor = max(_FAR, 4 * max(marks.get(walker.dynamics.variables[row], 0) for row in rows))
    far, unsure = states.copy(), (np.zeros(len(rows)), np.zeros(len(rows)))
    if factor * np.abs(far[rows]).max() > 2**52:
        return unsure
    far[rows] *= int(factor)
    start = np.abs(far[rows])
    try:
        if walker.advance(far, runs.horizon / 4, 1.5 * walker.work).any():
            return unsure
    except PfxError:  # a fault in a state that was never reached is no fault of the model's
        return unsure
    gains = np.where(start > 0, np.abs(far[rows]) - start, 0).astype(np.float64)
    return gains.sum(axis=1) / (start > 0).sum(axis=1) / (runs.horizon / 4), _scores(0 * gains, gains)
