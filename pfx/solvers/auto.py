"""The choice of a method: the cheapest that is exact, and only then an approximation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from pfx.ir.composition import Model
from pfx.ir.diagnostics import Diagnostic, Inapplicable, LimitExceeded, NoAnswer, Unstable, collecting, report
from pfx.ir.limits import limits
from pfx.solvers.budget import Cost, OverBudget, trial_states
from pfx.solvers.interface import Assessment
from pfx.solvers.problem import Problem
from pfx.solvers.registry import METHODS, admitting, method_named, run_method
from pfx.solvers.result import Options, Result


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
            try:
                method = admitting(name, self._problem.model, self._problem.options)
            except Inapplicable as refusal:
                self.refusals.append(refusal)
                continue
            for assessment in method.assess(self._problem):
                self.add(name, assessment)

    def add(self, name: str, assessment: Assessment) -> None:
        self._waiting.append(_Waiting(assessment.cost, name, assessment))

    def keep_only_fallbacks(self) -> None:
        self._waiting = [entry for entry in self._waiting if entry.cost.is_fallback]


def solve_automatically(model: Model, options: Options) -> Result:
    """Try each attempt until one is exact. Of the failures, only certain instability ends the search."""
    agenda = Agenda(model, options)
    best: tuple[Result, list[Diagnostic]] | None = None
    errors: list[NoAnswer] = []
    setbacks: list[str] = []
    for name, attempt in agenda:
        budget = attempt.budget
        if best and attempt.cost > Cost.APPROXIMATION:  # with an answer in hand, the dearest work gets only a trial
            budget = replace(budget, states=budget.states or trial_states())
        states = min(budget.states or limits().states, limits().states)
        try:
            with replace(limits(), states=states).applied(), collecting() as said:
                result = run_method(attempt.model or model, name, replace(options, budget=budget))
        except Unstable:
            raise
        except OverBudget as error:
            agenda.add(name, replace(attempt, cost=error.cost, budget=replace(budget, cost=error.cost)))
            setbacks.append(f"{name} was put off: {error.diagnostics[0].message}")
            continue
        except NoAnswer as error:
            if not (budget.states and isinstance(error, LimitExceeded)):  # that limit was not the user's
                errors.append(error.with_traceback(None))  # its frames would hold on to the attempt's arrays
            setbacks.append(f"{name} gave no answer: {error.diagnostics[0].message}")
            if isinstance(error, Inapplicable):
                continue
        else:
            if result.exact or best is None or method_named(name).has_small_error(result):
                best = replace(result, chosen="; ".join([attempt.why, *setbacks])), said
            if result.exact:
                break
            setbacks.append(f"{name} is not exact: {result.verdict}")
        # What stopped an exact method for the whole model would stop a dearer one too.
        if attempt.exact and not attempt.cost.is_decomposition:
            agenda.keep_only_fallbacks()
    if best is None:
        raise min(errors or agenda.refusals[::-1], key=lambda error: isinstance(error, Inapplicable))
    for diagnostic in best[1]:
        report(diagnostic)
    return best[0]
