"""A search from its ranges to its optimum, or to the reason why there is none."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from pfx.ir.binding import missing_values
from pfx.ir.codes import APPROXIMATE, BAD_VALUE
from pfx.ir.diagnostics import CheckFailed, Code, InvalidModel, NoAnswer, PfxError, warn
from pfx.ir.progress import progress
from pfx.solvers.requirements import UNDECIDED, enforce
from pfx.sweeps.optimising.discrete import DiscreteSearch, Strategy
from pfx.sweeps.optimising.optimum import Optimum
from pfx.sweeps.optimising.ranges import Ranges
from pfx.sweeps.optimising.trials import Goal, Trial, Trials
from pfx.sweeps.points import Point, Task, point_text

INFEASIBLE = Code("infeasible", "No point that a search tried is stable and meets every requirement.")
UNSOLVED = Code("unsolved", "Some points of a search have no answer, so a better point may have been missed.")
AT_OPTIMUM = Code("at-optimum", "The solver warned of something at the best point of a search.")

_CLAIMS: dict[Strategy, str] = {
    "cheapest first": "the best in the ranges, since every point with a better objective is infeasible",
    "every combination": "the best in the ranges, since every combination was tried",
    "neighbours": "a local optimum: no neighbouring combination is better, but there are too many to try them all",
}
_NARROWER = "a smaller --precision narrows the intervals"


def find_optimum(task: Task, ranges: Ranges, goal: Goal, start: Point) -> Optimum:
    """`start` has the model's own values."""
    if missing := missing_values(task.at(ranges.lowest())[0]):
        raise InvalidModel(missing)
    with progress("optimising") as update:
        trials = Trials(task, goal, ranges.names, update)
        for formula in goal.formulas:  # a misspelt parameter is reported before any work
            stand_ins = {kind: {k: 0.0 for _, k in formula.measures.values()} for kind, _ in formula.measures.values()}
            formula.readings(stand_ins, dict.fromkeys(task.document.parameters, 0.0))
        strategy = DiscreteSearch(trials, ranges, start).run()
    tried = trials.tried
    best = min(tried, key=lambda trial: trial.rank, default=None)
    is_thorough = strategy != "neighbours" and not ranges.real
    if best is None or not best.is_feasible:
        raise _failure(trials, best, is_thorough)
    unsolved = [trial.row for trial in tried if trial.row.status == "no answer"]
    if unsolved:
        first = f"at {point_text(unsolved[0].parameters)}, {unsolved[0].message}"
        warn(UNSOLVED, f"{len(unsolved)} of the points have no answer, and were taken as infeasible: {first}")
    _warn_of_doubts(best, tried)
    verdict = _CLAIMS[strategy]
    if ranges.real:
        verdict = "a local optimum, refined from the best point of a scan of the ranges"
    elif unsolved:
        verdict = "the best of the points that have an answer"
    if any(trial.row.exact is False for trial in tried):
        verdict += ", judged by approximate measures"
    row = best.row
    return Optimum(
        parameters=row.parameters,
        objective=goal.sign * best.cost + 0,
        measures=row.measures,
        exact=bool(row.exact),
        method=row.method,
        local=not is_thorough or bool(unsolved),
        solved=len(tried),
        verdict=verdict,
        goal=f"{goal.objective.option.removeprefix('--')} {goal.objective.text}",
        requirements=best.outcomes,
        objective_interval=best.interval,
        intervals=row.intervals,
    )


def _warn_of_doubts(best: Trial, tried: Sequence[Trial]) -> None:
    if best.row.message:
        warn(AT_OPTIMUM if best.row.exact else APPROXIMATE, f"at the best point: {best.row.message}")
    enforce(best.outcomes)
    close = [
        trial
        for trial in tried
        if trial.cost < best.cost and all(outcome.holds or not outcome.certain for outcome in trial.outcomes)
    ]
    if close:
        rival = min(close, key=lambda trial: trial.cost)
        doubt = next(outcome.doubt() for outcome in rival.outcomes if not outcome.holds)
        warn(UNDECIDED, f"{point_text(rival.row.parameters)} may be better: {doubt}", hint=_NARROWER)
    ties = [trial for trial in tried if trial is not best and trial.is_feasible and _overlap(trial, best)]
    if ties:
        spans = {name: [trial.row.parameters[name] for trial in (best, *ties)] for name in best.row.parameters}
        where = ", ".join(f"{name} from {min(values):.4g} to {max(values):.4g}" for name, values in spans.items())
        warn(UNDECIDED, f"the objective's interval overlaps those of other points, with {where}", hint=_NARROWER)


def _overlap(first: Trial, second: Trial) -> bool:
    one, other = first.interval, second.interval
    return one is not None and other is not None and one[0] <= other[1] and other[0] <= one[1]


def _failure(trials: Trials, nearest: Trial | None, is_thorough: bool) -> PfxError:
    rows = [trial.row for trial in trials.tried]
    statuses = Counter(row.status for row in rows)
    if nearest is None:
        return CheckFailed.of(INFEASIBLE, "no point that was tried meets the requirements on the parameters")
    if trials.missing and not nearest.has_value:
        return trials.missing
    if statuses["invalid"] == len(rows):
        return InvalidModel.of(BAD_VALUE, f"the model is invalid at every point: {rows[0].message}")
    if statuses["no answer"] and not statuses["ok"]:
        row = next(row for row in rows if row.status == "no answer")
        return NoAnswer.of(UNSOLVED, f"no point has an answer: at {point_text(row.parameters)}, {row.message}")
    words = {"ok": "fail a requirement", "unstable": "unstable", "invalid": "invalid", "no answer": "without an answer"}
    tally = ", ".join(f"{count} {words[status]}" for status, count in statuses.items())
    claim = "no point is feasible" if is_thorough and not statuses["no answer"] else "no feasible point was found"
    if nearest.has_value:
        cause = "; ".join(outcome.failure_message() for outcome in nearest.outcomes if not outcome.holds)
        hint = f"the nearest is {point_text(nearest.row.parameters)}, where {cause}"
    else:
        row = next(row for row in reversed(rows) if row.status == "unstable")
        hint = f"at {point_text(row.parameters)}, {row.message}"
    return CheckFailed.of(INFEASIBLE, f"{claim} (of {len(rows)} solved: {tally})", hint=hint)
