"""The choice of a method: the cheapest that is exact, and otherwise an answer with error bars."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from pfx.ir.codes import APPROXIMATE, LIMIT
from pfx.ir.composition import Model
from pfx.ir.diagnostics import (
    Diagnostic,
    Inapplicable,
    LimitExceeded,
    NoAnswer,
    PfxError,
    Unstable,
    collecting,
    diagnose,
    report,
)
from pfx.ir.limits import limits
from pfx.solvers.budget import Budget, Cost, OverBudget
from pfx.solvers.interface import Assessment
from pfx.solvers.problem import Problem
from pfx.solvers.registry import METHODS, admitting, method_named, run_method
from pfx.solvers.result import Options, Result

_CLOSE = 0.01
"""An approximation whose known error is within this share of the precision is better than a simulation."""
_SAFETY = 10
"""Such an error is itself an estimate, so the error bars are this many times as wide."""
_APPROXIMATING = Budget(states=20_000, iterations=20)
"""For work that is exact only by luck, and then at once."""


class _Waiting(NamedTuple):
    """An attempt, or a method that has not yet been asked for its assessments."""

    cost: Cost
    name: str
    assessment: Assessment | None = None


class Agenda:
    """The attempts at a model, cheapest first. A method is assessed only once all cheaper work has been tried."""

    def __init__(self, model: Model, options: Options) -> None:
        self._problem = Problem(model, options)
        self._waiting = [_Waiting(method_named(name).least_cost, name) for name in METHODS]
        self.refusals: list[Inapplicable] = []

    def __iter__(self) -> Iterator[tuple[str, Assessment]]:
        while self._waiting:
            self._waiting.sort(key=lambda entry: (entry.cost, METHODS.index(entry.name)))
            _, name, assessment = self._waiting.pop(0)
            if assessment:
                yield name, assessment
                continue
            problem = self._problem_for(name)
            try:
                method = admitting(name, problem.model, problem.options)
                assessments = list(method.assess(problem))  # which may find that no net keeps the model
            except Inapplicable as refusal:
                self.refusals.append(refusal)
                continue
            for assessment in assessments:
                self.add(name, assessment)

    def _problem_for(self, name: str) -> Problem:
        return self._problem if method_named(name).has_clocks else self._problem.with_phases

    def add(self, name: str, assessment: Assessment) -> None:
        self._waiting.append(_Waiting(assessment.cost, name, assessment))

    def put_off(self, name: str, attempt: Assessment, cost: Cost) -> None:
        """Come back to an attempt that has proved dearer than it seemed."""
        budget = _APPROXIMATING if cost == Cost.APPROXIMATION else attempt.budget
        self.add(name, replace(attempt, cost=cost, budget=replace(budget, cost=cost)))

    def follow_up(self, name: str, attempt: Assessment, outcome: Result | PfxError) -> None:
        """After an attempt that applied, but gave no exact answer."""
        # What stopped an exact method for the whole model would stop a dearer one too.
        if attempt.exact and not attempt.cost.is_decomposition:
            self._waiting = [entry for entry in self._waiting if entry.cost.is_fallback]
        if again := method_named(name).retry(self._problem_for(name), attempt, outcome):
            self.add(name, again)


def solve_automatically(model: Model, options: Options) -> Result:
    """Try each attempt until one is exact. Of the failures, only instability ends the search."""
    return _Search(model, options).run()


class _Answer(NamedTuple):
    result: Result
    said: list[Diagnostic]


class _Search:
    """The attempts so far, and what each has come to."""

    def __init__(self, model: Model, options: Options) -> None:
        self._model, self._options, self._agenda = model, options, Agenda(model, options)
        self._inexact: list[_Answer] = []
        self._errors: list[PfxError] = []
        self._setbacks: list[str] = []
        self._tried: dict[str, None] = {}

    def run(self) -> Result:
        for name, attempt in self._agenda:
            if attempt.cost == Cost.SIMULATION and (close := self._closest(self._options.precision * _CLOSE)):
                return self._delivered(self._with_earlier_fields(close))
            outcome = self._outcome(name, attempt)
            if isinstance(outcome, _Answer):
                if outcome.result.exact or outcome.result.intervals:
                    return self._delivered(outcome if outcome.result.exact else self._with_earlier_fields(outcome))
                self._inexact.append(outcome)
                self._setbacks.append(f"{name} is not exact: {outcome.result.verdict}")
            elif isinstance(outcome, OverBudget):
                self._agenda.put_off(name, attempt, outcome.cost)
                self._setbacks.append(f"{name} was put off: {outcome.diagnostics[0].message}")
                continue
            else:
                self._note_failure(name, attempt, outcome)
                if isinstance(outcome, Inapplicable):
                    continue
            self._agenda.follow_up(name, attempt, outcome.result if isinstance(outcome, _Answer) else outcome)
        return self._last_resort()

    def _outcome(self, name: str, attempt: Assessment) -> _Answer | PfxError:
        if attempt.obstacle:
            return attempt.obstacle
        budget, own = attempt.budget, limits()
        states = min(budget.states or own.states, own.states)
        iterations = min(budget.iterations or own.iterations, own.iterations)
        try:
            with replace(own, states=states, iterations=iterations).applied(), collecting() as said:
                result = run_method(attempt.model or self._model, name, replace(self._options, budget=budget))
        except Unstable:
            raise
        except NoAnswer as error:
            outcome: _Answer | PfxError = error.with_traceback(None)  # its frames would hold on to the attempt's arrays
        else:
            outcome = _Answer(replace(result, chosen="; ".join([attempt.why, *self._setbacks])), said)
        self._tried[name] = None
        return outcome

    def _note_failure(self, name: str, attempt: Assessment, error: PfxError) -> None:
        budget = attempt.budget
        if isinstance(error, LimitExceeded) and (budget.iterations or 0 < (budget.states or 0) < limits().states):
            error = attempt.if_too_large or OverBudget.of(
                LIMIT, "it would take more work than `auto` allows for a first attempt"
            )
        self._errors.insert(0 if attempt.cost == Cost.SIMULATION else len(self._errors), error)
        self._setbacks.append(f"{name} gave no answer: {error.diagnostics[0].message}")

    def _closest(self, most_error: float) -> _Answer | None:
        """The inexact answer that knows its error to be the smallest, with that as its error bars."""
        known = [(error, one) for one in self._inexact if (error := one.result.relative_error) is not None]
        error, answer = min(known, key=lambda entry: entry[0], default=(math.inf, None))
        if answer is None or error > most_error:
            return None
        share = _SAFETY * max(error, self._options.tolerance)
        intervals = {
            kind: {key: [value - share * abs(value), value + share * abs(value)] for key, value in table.items()}
            for kind, table in answer.result.measures.items()
        }
        bars = {"intervals": intervals, "precision": share, "precision_reached": share <= self._options.precision}
        return answer._replace(result=replace(answer.result, details={**answer.result.details, **bars}))

    def _with_earlier_fields(self, answer: _Answer) -> _Answer:
        """The doubts of the approximations that it replaces stay, and so do their fields, which programs may read."""
        details = dict(answer.result.details)
        earlier = [one.result.details for one in reversed(self._inexact)]
        for fields in (*earlier, *(method_named(name).empty_details for name in self._tried)):
            details |= {key: value for key, value in fields.items() if key not in details}
        result = answer.result
        doubts = dict.fromkeys(one.result.doubt for one in self._inexact if one.result.doubt not in ("", result.doubt))
        said = [
            diagnose(APPROXIMATE, doubt, hint="the confidence intervals do not include that error", severity="warning")
            for doubt in doubts
        ]
        return _Answer(
            replace(result, details=details, verdict="; ".join([result.verdict, *doubts])), answer.said + said
        )

    def _last_resort(self) -> Result:
        if self._options.exact and self._inexact:  # the caller refuses it, in its method's words
            return min(self._inexact, key=lambda one: one.result.relative_error or math.inf).result
        if close := self._closest(1 / _SAFETY):
            return self._delivered(self._with_earlier_fields(close))
        errors = self._errors or self._agenda.refusals[::-1]
        error = min(errors, key=lambda error: isinstance(error, Inapplicable))
        if self._inexact:
            hint = f"--method {self._inexact[0].result.method} gives an approximation whose error is not known"
            error = type(error)(replace(d, hint="; ".join(filter(None, [d.hint, hint]))) for d in error.diagnostics)
        raise error

    @staticmethod
    def _delivered(answer: _Answer) -> Result:
        for diagnostic in answer.said:
            report(diagnostic)
        return answer.result
