"""The objective and the requirements at one point. No point is solved twice."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pfx.ir.binding import parameter_values
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import CheckFailed, InvalidModel, UsageError
from pfx.ir.expr import Expr, Op, evaluate, is_condition, is_number
from pfx.ir.expr.tree import and_operands
from pfx.ir.limits import limits, past_limit
from pfx.ir.progress import Update
from pfx.solvers.requirements import Formula, Outcome, Requirement
from pfx.sweeps.points import Point, Row, Task


@dataclass(frozen=True)
class Goal:
    objective: Formula
    sign: int
    """1 to minimise and −1 to maximise."""
    requirements: Sequence[Requirement]

    @classmethod
    def parse(cls, minimise: str | None, maximise: str | None, require: Sequence[str]) -> Goal:
        hint = "write an expression such as 'response_time(cpu)' or '3 * servers + mean(cpu)'"
        if (minimise is None) == (maximise is None):
            raise UsageError.of(USAGE, "give either --minimise or --maximise", hint=hint)
        option, text = ("--minimise", minimise) if maximise is None else ("--maximise", maximise)
        objective = Formula.read(option, str(text), hint)
        if is_condition(objective.expr):
            raise UsageError.of(USAGE, f"{option} {text!r} is a condition", hint="give a condition with --require")
        return cls(objective, 1 if maximise is None else -1, [Requirement.parse(text) for text in require])

    @property
    def formulas(self) -> list[Formula]:
        return [self.objective, *self.requirements]

    @property
    def conditions(self) -> list[Expr]:
        return [part for requirement in self.requirements for part in and_operands(requirement.expr)]


def slack(condition: Expr, values: Mapping[str, float]) -> float:
    """How far a condition is from failing, relative to its bound. It is negative where the condition fails."""
    if isinstance(condition, Op) and condition.op in ("&&", "||"):
        return (min if condition.op == "&&" else max)(slack(part, values) for part in condition.args)
    if isinstance(condition, Op) and condition.op == "!":
        return -slack(condition.args[0], values)
    if isinstance(condition, Op) and condition.op in ("<", "<=", ">", ">=", "=="):
        left, right = (evaluate(side, values) for side in condition.args)
        gap = (right - left) / next((abs(side) for side in condition.args if is_number(side) and side), 1)
        return -abs(gap) if condition.op == "==" else gap if "<" in condition.op else -gap
    return 1.0 if evaluate(condition, values) else -1.0


@dataclass(frozen=True)
class Trial:
    """A point with its `cost`, which is to be made small. That is infinite where a formula has no value."""

    row: Row
    cost: float = math.inf
    interval: list[float] | None = None
    """Of the objective, if it rests on estimates."""
    outcomes: Sequence[Outcome] = ()
    slacks: Sequence[float] = field(default=(), repr=False)

    @property
    def has_value(self) -> bool:
        return self.cost < math.inf

    @property
    def is_feasible(self) -> bool:
        return self.has_value and all(outcome.holds for outcome in self.outcomes)

    @property
    def shortfall(self) -> float:
        return sum(max(0.0, -one) for one in self.slacks) if self.has_value else math.inf

    @property
    def rank(self) -> tuple[bool, float]:
        """Feasible points by their cost, and then the others by how far they are from feasible."""
        return (False, self.cost) if self.is_feasible else (True, self.shortfall)


class Trials:
    def __init__(self, task: Task, goal: Goal, names: Sequence[str], update: Update) -> None:
        self.goal, self._task, self._names, self._update = goal, task, names, update
        self._tried: dict[tuple[float, ...], Trial] = {}
        self.missing: UsageError | None = None
        """Why a formula had no value at a point that was solved."""
        self.are_estimates = False
        """Whether any point had to be simulated."""

    @property
    def tried(self) -> list[Trial]:
        return list(self._tried.values())

    @property
    def precision(self) -> float:
        return self._task.options.precision

    def parameters(self, point: Point) -> dict[str, float]:
        """Those that rest on the varied ones too."""
        return parameter_values({**self._task.document.parameters, **point})

    def is_ruled_out(self, point: Point) -> bool:
        """Whether a requirement on the parameters alone fails, so that the point need not be solved."""
        try:
            plain = (one for one in self.goal.requirements if not one.measures)
            return not all(one.judge({}, self.parameters(point)).holds for one in plain)
        except (InvalidModel, CheckFailed):
            return True

    def cost_unsolved(self, point: Point) -> float:
        """Of an objective that names no measure."""
        try:
            return self.goal.sign * evaluate(self.goal.objective.expr, self.parameters(point))
        except InvalidModel:
            return math.inf

    def at(self, point: Point) -> Trial:
        key = tuple(point[name] for name in self._names)
        if key not in self._tried:
            if len(self._tried) >= limits().points:
                raise past_limit("points", "the search needs too many points")
            row = self._task(dict(zip(self._names, key, strict=True)))
            self._tried[key] = self._judged(row) if row.status == "ok" else Trial(row)
            self.are_estimates |= bool(row.intervals)
            self._update(len(self._tried))
        return self._tried[key]

    def _judged(self, row: Row) -> Trial:
        goal, parameters = self.goal, self.parameters(row.parameters)
        try:
            own, ends = goal.objective.readings(row.measures, parameters, row.intervals)
            outcomes = [one.judge(row.measures, parameters, row.intervals) for one in goal.requirements]
            values = parameters | own | {name: value for one in outcomes for name, value in one.values.items()}
            objective, corners = evaluate(goal.objective.expr, values), goal.objective.at_corners(values, ends)
            slacks = [slack(condition, values) for condition in goal.conditions]
        except UsageError as error:
            # A station that no job visits at this point has no response time, but it has other measures.
            keys = {key for table in row.measures.values() for key in table}
            if not all(key in keys for formula in goal.formulas for _, key in formula.measures.values()):
                raise
            self.missing = error
            return Trial(row)
        except (InvalidModel, CheckFailed) as error:
            self.missing = UsageError.of(USAGE, f"a formula has no value: {error.diagnostics[0].message}")
            return Trial(row)
        interval = [min(objective, *corners), max(objective, *corners)] if ends else None
        return Trial(row, goal.sign * objective, interval, outcomes, slacks)
