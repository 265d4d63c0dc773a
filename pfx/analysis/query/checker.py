"""Evaluating a formula on one explored chain, from the inside out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple, assert_never

import numpy as np

from pfx.analysis.query import formulas as csl
from pfx.analysis.query.bounds import Bounds, combined, compared, hull
from pfx.analysis.query.chain import Chain, Mask
from pfx.analysis.query.filters import filtered
from pfx.analysis.query.operators import Operators, Steady
from pfx.analysis.query.stages import Ledger
from pfx.core.dynamics import Floats, Integers
from pfx.core.vectorise import vectorise
from pfx.ir.codes import UNSUPPORTED
from pfx.ir.diagnostics import Code, InvalidModel, warn
from pfx.ir.expr import Count, Expr, Name, Op, is_condition, names

VANISHING_GOAL = Code("vanishing-goal", "A goal holds only in states that are left at once, which a property ignores.")


class Origin(NamedTuple):
    """Paths begin from `distribution`. Their first visible state is one of `states`, with the `weights`."""

    distribution: Floats
    states: Integers
    weights: Floats


class Checker:
    """`thresholds` has the value of the operator behind each threshold that was judged at the start."""

    def __init__(
        self, chain: Chain, operators: Mapping[str, csl.Operator], ledger: Ledger, steady: Callable[[], Steady]
    ) -> None:
        self._chain, self._operators, self._ledger, self._steady = chain, operators, ledger, steady
        self._known: dict[tuple[str, bool], Bounds] = {}
        first = np.flatnonzero(chain.visible_start * chain.visible)
        self._start = Origin(chain.start, first, chain.visible_start[first] / chain.visible_start[first].sum())
        self.thresholds: list[Bounds] = []

    def at_start(self, expr: Expr, is_condition: bool) -> Bounds:
        """Of several states to start in, a condition must hold in all, and a number is their mean."""
        found = self._evaluated(expr, self._start)
        if len(found.value) == 1:
            return found
        return found.map(lambda each: np.array([each.min() if is_condition else each @ self._start.weights]))

    def at_each_start(self, expr: Expr, is_condition: bool) -> Bounds:
        """Where the start is left open, a condition must hold in each start state, and a number be the same in all."""
        found = self._evaluated(expr, None).map(lambda values: values[self._start.states])
        if is_condition:
            return found.map(lambda values: values.min(keepdims=True))
        if found.low.max() > found.high.min():
            message = (
                f"the model has several start states, and one is needed: over the {len(found.value):,} of them the "
                f"value runs from {found.value.min():.9g} to {found.value.max():.9g}"
            )
            raise InvalidModel.of(UNSUPPORTED, message, hint='ask for filter(max, …, "init"), or for its min or avg')
        return Bounds(found.value[:1], found.low.min(keepdims=True), found.high.max(keepdims=True))

    def _evaluated(self, expr: Expr, origin: Origin | None) -> Bounds:
        """In the states of `origin`, or in every state."""
        if isinstance(expr, Name):
            return self._operator(expr.name, origin)
        if not isinstance(expr, Op) or not names(expr):
            column = self._chain.column(expr)
            return Bounds.sure(column if origin is None else column[origin.states])
        parts: dict[Expr, int] = {}

        def numbered(part: Expr) -> Expr:
            if isinstance(part, Op) and names(part):
                return Op(part.op, tuple(map(numbered, part.args)))
            return Count(str(parts.setdefault(part, len(parts))))

        function = vectorise(numbered(expr), {str(number): number for number in parts.values()})
        return combined(function, [self._evaluated(part, origin) for part in parts], is_condition(expr))

    def _operator(self, name: str, origin: Origin | None) -> Bounds:
        if origin is not None and origin is not self._start:
            return self._worked_out(self._operators[name], origin)
        if (key := (name, origin is None)) not in self._known:
            self._known[key] = self._worked_out(self._operators[name], origin)
        return self._known[key]

    def _worked_out(self, operator: csl.Operator, origin: Origin | None) -> Bounds:
        chain = self._chain
        if isinstance(operator, csl.Threshold):
            by_graph = operator.bound in (0, 1) and origin is not self._start
            found = self._measured(operator.measured, origin, by_graph)
            self.thresholds += [found] if origin is self._start else []
            return compared(found, operator.comparison, operator.bound)
        if isinstance(operator, csl.Builtin):
            found = Bounds.sure(chain.deadlocked if operator.label == "deadlock" else chain.visible_start > 0)
        elif isinstance(operator, csl.Filter):
            states = self._evaluated(operator.states, None)
            found = filtered(operator, chain, self._operators, states, lambda chosen: self._among(operator, chosen))
        else:
            return self._measured(operator, origin, False)
        if origin is None:
            return found.map(lambda values: np.broadcast_to(values, chain.size))
        return found if len(found.value) == 1 else found.map(lambda values: values[origin.states])

    def _among(self, asked: csl.Filter, chosen: Integers | None) -> Bounds:
        """A filter's values in some states, or in all. One state is a start like any other."""
        if chosen is None or len(chosen) != 1:
            found = self._evaluated(asked.values, None)
            return found if chosen is None else found.map(lambda values: values[chosen])
        return self._evaluated(asked.values, Origin(np.eye(1, self._chain.size, chosen[0])[0], chosen, np.ones(1)))

    def _measured(self, asked: csl.Measured, origin: Origin | None, by_graph: bool) -> Bounds:
        """Each operator is monotone in its operands, so undecided states are taken both ways to give its range."""
        operators = Operators(self._chain, origin and origin.distribution, self._ledger, self._steady)
        inner = [self._evaluated(operand, None) for operand in csl.operands(asked)]
        if isinstance(asked, csl.Until | csl.Reach) and not getattr(asked, "negated", False):
            self._warn_if_unseen(inner[-1].value > 0)

        def given(sets: list[Mask]) -> Bounds:
            match asked:
                case csl.Until():
                    return operators.until(sets[0], sets[1], asked, by_graph)
                case csl.Next():
                    return operators.next(sets[0], asked)
                case csl.Share():
                    return operators.share(sets[0], is_watched=not names(asked.goal))
                case csl.Average():
                    return operators.average(asked.reward)
                case csl.Timed():
                    return operators.timed(asked)
                case csl.Reach():
                    return operators.reach(sets[0], sets[1], asked.reward)
            assert_never(asked)

        middle = given([one.value > 0 for one in inner])
        if all(one.is_sure for one in inner):
            return middle
        return hull(middle, (given([one[end] > 0 for one in inner]) for end in (1, 2)))

    def _warn_if_unseen(self, goal: Mask) -> None:
        chain = self._chain
        if not (goal & chain.visible).any() and (unseen := goal & chain.vanishing).any():
            state = chain.describe(int(unseen.argmax()))
            message = f"the goal holds only in vanishing states, such as ({state}), and so is never reached"
            warn(VANISHING_GOAL, message, hint="ask for a state in which time passes")
