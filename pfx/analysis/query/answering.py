"""Answering properties on a model: choosing the chain for each, and saying how far its value can be trusted."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from pfx.analysis.query import formulas as csl
from pfx.analysis.query.bounds import Bounds
from pfx.analysis.query.chain import Chain
from pfx.analysis.query.checker import Checker
from pfx.analysis.query.meaning import formulas_of
from pfx.analysis.query.operators import Steady
from pfx.analysis.query.questions import Questions, Sheet
from pfx.analysis.query.stages import MARGIN, Ledger
from pfx.analysis.query.subject import Subject
from pfx.analysis.results import Answer, Query
from pfx.analysis.timing import chain_in_words, doubts_of
from pfx.analysis.widening import cut_far_enough, is_past_turns
from pfx.ir.base import Formalism, Measure
from pfx.ir.binding import bind
from pfx.ir.bulk import in_bulk
from pfx.ir.codes import APPROXIMATE, ARITHMETIC, INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable, InvalidModel, Location, NoAnswer, PfxError, warn
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Op, add, names, reads_state
from pfx.ir.feature_names import THROUGH_NETS
from pfx.ir.features import require
from pfx.kinds.base import Earning
from pfx.kinds.registry import with_phases
from pfx.markov.stationary import Stationary, stationary
from pfx.markov.transient import Escaped
from pfx.markov.transient.evolution import KRYLOV, STEADY
from pfx.solvers.ctmc.method import solve_growing
from pfx.statespace.explore import StateSpace, explore
from pfx.statespace.explore.outlook import Outlook
from pfx.statespace.explore.peaks import peaks_past
from pfx.statespace.explore.truncation import BEARABLE_LOSS, Truncation
from pfx.statespace.measures import Rewards

ACCEPTS = THROUGH_NETS

_LOOSELY = 100
"""A drift certificate's bound on the time back is far above the truth, so its error may be this many tolerances."""
_RARE = 1e-9
"""A cut is widened until a value has the tolerance as its relative error, unless the value is smaller than this."""
_DIGITS = 1e-5
_NEGLIGIBLE = 1e-18
"""However small an operator's value, its error must be under `_DIGITS` of it, unless it is under this."""


@in_bulk()
def answer(document: Document, questions: Questions, tolerance: float) -> Query:
    """The answers in the initial state of a checked document. One exploration serves all the properties."""
    sheet = Sheet(document, questions)
    model = with_phases(given := bind(document))
    require(model, ACCEPTS, "the evaluation of properties")
    mentioned = {name for file in sheet.files for name in (*file.names, *file.quoted)}
    subject = Subject(model, mentioned, in_order=any(file.is_about_time for file in sheet.files))
    formulas = formulas_of(sheet, subject, document.parameters)
    session = _Session(subject, formulas, tolerance)
    answers = {}
    for formula in formulas:
        with _placed(formula):
            if model is not given and any(isinstance(operator, csl.Next) for operator in formula.walk()):
                message = "X has no meaning in a net with general transitions, since the next move may only end a phase"
                raise Inapplicable.of(INAPPLICABLE, message, hint="ask with U or F")
            answers[formula.key] = session.answer(formula)
    return Query(answers=answers)


@contextmanager
def _placed(formula: csl.Formula) -> Iterator[None]:
    """A failure that is about no one part of the model is shown at the property that met it."""
    try:
        yield
    except PfxError as error:
        at = formula.at if isinstance(formula.at, Location) else None
        placed = (one if one.location or one.pointer else replace(one, location=at) for one in error.diagnostics)
        raise type(error)(placed) from None


class _Attempt(NamedTuple):
    """`error` is that of the value or, for a condition, of the values behind it. `size` is their magnitude."""

    parts: list[Bounds]
    compared: list[float]
    error: float
    size: float
    ledger: Ledger

    def is_within(self, tolerance: float, formula: csl.Formula) -> bool:
        """A difference of two values may be near 0 and no worse for it, so only a lone operator must have digits."""
        if formula.is_condition:
            return self.parts[0].is_sure
        has_digits = self.error <= max(max(_DIGITS, tolerance) * self.size, _NEGLIGIBLE)
        return self.error <= tolerance * max(self.size, 1) and (has_digits or isinstance(formula.parts[0], Op))


class _Session:
    def __init__(self, subject: Subject, formulas: Sequence[csl.Formula], tolerance: float) -> None:
        self._subject, self._tolerance, dynamics = subject, tolerance, subject.dynamics
        operators = [operator for formula in formulas for operator in formula.walk()]
        self._watched = Rewards(Formalism(measures=_long_run_measures(operators), default_measures=False), dynamics)
        self._truncation = Truncation(dynamics, asked=self._over_variables(_state_expressions(operators)))
        self._chain: Chain | None = None

    def _over_variables(self, exprs: Sequence[Expr]) -> list[Expr]:
        measures = tuple(Measure(name=str(number), value=expr) for number, expr in enumerate(exprs))
        return list(Rewards(Formalism(measures=measures), self._subject.dynamics).conditions())

    def _chain_of(self, space: StateSpace) -> Chain:
        if self._chain is None or self._chain.space is not space:
            self._chain = Chain(space, self._subject.words.sees_vanishing)
        return self._chain

    @cached_property
    def _long_run(self) -> tuple[StateSpace, Stationary]:
        """This moves the cut until it suits the steady state."""
        found, _ = solve_growing(self._truncation, self._watched, self._tolerance / MARGIN)
        return self._truncation.space, found

    def _steady(self, space: StateSpace) -> Steady:
        solved, found = self._long_run
        if space is not solved:
            watch = self._watched.watch(space)
            found = stationary(space.lean_rates(), space.initial, self._tolerance / MARGIN, watch)
        relative = self._truncation.error + self._tolerance / MARGIN * (found.error > 0)
        return Steady(found, relative, found.error + self._truncation.lost_mass)

    def answer(self, formula: csl.Formula) -> Answer:
        operators, truncation, model = list(formula.walk()), self._truncation, self._subject.model
        long_run = [isinstance(one, csl.Share | csl.Average) for one in operators if isinstance(one, csl.Measured)]
        caveats = [one for one in model.caveats if one.kind == "approximate" or not all(long_run)]
        doubts = doubts_of(Formalism(caveats=tuple(caveats)))
        rewards = _state_expressions([one for one in operators if isinstance(one, csl.Timed | csl.Reach)])
        if truncation.is_cut and not is_past_turns(truncation, self._over_variables(rewards)):
            doubts.append("a reward's formula changes beyond the truncation limit")
        if any(long_run) and self._long_run and truncation.doubt:
            doubts.append(truncation.doubt)
        space, caps, found = self._cut_far_enough(formula, truncation.space, truncation.caps)
        if found.ledger.rests_on_stability:
            wider, doubt = self._cut_for_return(operators)
            doubts += [doubt] * bool(doubt)
            if (wider := {row: max(cap, wider.get(row, 0)) for row, cap in caps.items()}) != caps:
                space, caps, found = self._cut_far_enough(formula, explore(space.dynamics, caps=wider), wider)
            doubts += [] if doubt else self._doubts_on_the_way(space, caps, found.ledger)
        for reached in found.ledger.reached:
            shares = reached[self._chain_of(space).tangible]
            if peaks_past(space, shares, caps, self._over_variables(rewards), self._tolerance):
                doubts.append("a reward rises so steeply that its weight may lie past the cut")
        cut = {space.dynamics.variables[row]: caps[row] for row in self._chain_of(space).cut_rows.tolist()}
        return self._judged(formula, found, space.size, cut, doubts, len(caveats))

    def _cut_for_return(self, operators: Sequence[csl.Operator]) -> tuple[dict[int, int], str]:
        """Caps past which a path earns little before it comes back, or why none are known.

        The steady state weighs each excursion past a cut by its length, so a cut that suits its rewards will do.
        """
        dynamics, totals = self._subject.dynamics, [one for one in operators if isinstance(one, csl.Timed | csl.Reach)]
        watched = Rewards(Formalism(measures=_reward_measures([one.reward for one in totals])), dynamics)
        try:
            solve_growing(truncation := Truncation(dynamics, asked=watched.conditions()), watched, self._tolerance)
        except NoAnswer:
            return {}, "the model may never come back from past the cut"
        except InvalidModel as error:
            if error.diagnostics[0].code != ARITHMETIC:
                raise
            return {}, "a reward has no value further out than the cut, and its total may be infinite"
        return truncation.caps, truncation.doubt

    def _doubts_on_the_way(self, space: StateSpace, caps: dict[int, int], ledger: Ledger) -> list[str]:
        """The steady state tells nothing of a phase that is left for good, yet a path may stay long in it."""
        tangible, outlook = self._chain_of(space).tangible, Outlook()
        found = (outlook.judge(space, spent[tangible], caps, _LOOSELY * self._tolerance) for spent in ledger.spent)
        return ["a path that goes past the cut may take long to come back"] * any(one.doubt for one in found)

    def _cut_far_enough(
        self, formula: csl.Formula, first: StateSpace, caps: dict[int, int]
    ) -> tuple[StateSpace, dict[int, int], _Attempt]:
        errors = [math.inf]

        def follow(space: StateSpace, bearable: float) -> _Attempt:
            chain, is_last = self._chain_of(space), bearable == BEARABLE_LOSS
            found = self._attempt(formula, chain, bearable)
            if {KRYLOV, STEADY} & found.ledger.methods.keys() and not found.is_within(self._tolerance, formula):
                found = self._attempt(formula, chain, bearable, rare=True)
            share, is_stuck = found.error / max(found.size, 1), found.error > 0.7 * errors[-1]
            errors.append(found.error)
            is_decided = formula.is_condition and found.parts[0].is_sure
            is_close = found.error <= self._tolerance * max(found.size, _RARE) / 2
            is_enough = share <= (BEARABLE_LOSS if is_last else 1000 * self._tolerance * is_stuck)
            if not chain.is_cut or is_decided or is_close or is_enough:
                return found
            lost, leaks = np.zeros(len(space.dynamics.variables)), found.ledger.leaks
            lost[chain.cut_rows] = [leaks.get(row, 0) for row in chain.cut_rows.tolist()] if any(leaks.values()) else 1
            raise Escaped(lost, float(not is_stuck))

        return cut_far_enough(first, caps, follow, self._tolerance, 1, "in the time that is asked about")

    def _attempt(self, formula: csl.Formula, chain: Chain, bearable: float, rare: bool = False) -> _Attempt:
        ledger = Ledger(self._tolerance / MARGIN, bearable, rare)
        checker = Checker(chain, formula.operators, ledger, cache(lambda: self._steady(chain.space)))
        with np.errstate(invalid="ignore"):
            at_start = checker.at_each_start if self._subject.is_start_open else checker.at_start
            parts = [at_start(part, formula.is_condition) for part in formula.parts]
            if any(np.isnan(part.value).any() for part in parts):
                message = "the property has no value, as when it divides 0 by 0 or subtracts one infinity from another"
                raise InvalidModel.of(ARITHMETIC, message)
            is_open = formula.is_condition and not parts[0].is_sure and not checker.thresholds
            numbers = checker.thresholds if formula.is_condition and not is_open else parts
            error = max((_error(one) for one in numbers), default=0.0)
        size = max((abs(value) for one in numbers if math.isfinite(value := float(one.value[0]))), default=0.0)
        return _Attempt(parts, [float(one.value[0]) for one in checker.thresholds], error, size, ledger)

    def _judged(
        self, formula: csl.Formula, found: _Attempt, states: int, cut: dict[str, int], doubts: list[str], warned: int
    ) -> Answer:
        """The first `warned` of the doubts have been reported."""
        values, ledger = [float(part.value[0]) + 0.0 for part in found.parts], found.ledger
        size = f"the error is {'estimated to be' if ledger.is_estimate else 'at most'} {found.error:.1e}"
        hint = ""
        if formula.is_condition and not found.parts[0].is_sure:
            doubts.append("a value is too close to its threshold to decide the comparison")
        elif not found.is_within(self._tolerance, formula):
            doubts.append(size)
            hint = (
                "raise --max-states, or loosen --tolerance"
                if cut
                else "loosen --tolerance" * (found.error > self._tolerance)
            )
        for doubt in doubts[warned:]:
            warn(APPROXIMATE, f"the answer is approximate: {doubt}", formula.at, hint)
        has_threshold = any(isinstance(one, csl.Measured | csl.Filter) for one in formula.walk())
        return Answer(
            value=bool(values[0]) if formula.is_condition else values if values[1:] else values[0],
            exact=not doubts,
            method=", ".join(ledger.methods) or "inspection",
            verdict="; ".join(
                [*(one for one in doubts[:1] if one != size), f"{chain_in_words(states, cut)}, and {size}"]
            ),
            error_bound=found.error,
            bound_proven=not ledger.is_estimate,
            states=states,
            lost_mass=min(sum(ledger.leaks.values()), 1.0),
            compared=found.compared,
            is_check=formula.is_condition and has_threshold,
        )


def _error(found: Bounds) -> float:
    value, low, high = (float(end[0]) for end in found)
    return 0.0 if low == high else max(high - value, value - low) if math.isfinite(value) else math.inf


def _plain_parts(expr: Expr) -> Iterator[Expr]:
    """The largest parts of a formula that read the state and hold no operator."""
    if not names(expr):
        yield from [expr] if reads_state(expr) else []
    elif isinstance(expr, Op):
        yield from (part for arg in expr.args for part in _plain_parts(arg))


def _state_expressions(operators: Sequence[csl.Operator]) -> list[Expr]:
    exprs = [operand for one in operators for operand in csl.operands(one)]
    exprs += [one.reward.in_state for one in operators if isinstance(one, csl.Average | csl.Timed | csl.Reach)]
    return list(dict.fromkeys(part for expr in exprs for part in _plain_parts(expr)))


def _long_run_measures(operators: Sequence[csl.Operator]) -> tuple[Measure, ...]:
    """What an iteration for the steady state, and a cut for it, must get right."""
    values = [part for one in operators if isinstance(one, csl.Share) for part in _plain_parts(one.goal)]
    rewards = [one.reward for one in operators if isinstance(one, csl.Average)]
    means = [Measure(name=f"condition {number}", value=value) for number, value in enumerate(dict.fromkeys(values), 1)]
    return (*means, *_reward_measures(rewards))


def _reward_measures(rewards: Sequence[Earning]) -> tuple[Measure, ...]:
    means = [Measure(name=one.name or "reward", value=add([one.in_state, one.by_moves])) for one in rewards]
    return (*means, *(Measure(name="firings", kind="throughput", labels=one.labels) for one in rewards if one.labels))
