"""Conditions on a result, as --require gives them: `response_time(cpu) < 0.2`."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from itertools import product
from typing import Any, Self, get_args

from pfx.ir.base import MeasureKind
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import CheckFailed, Code, InvalidModel, UsageError, diagnose, suggestion, warn
from pfx.ir.expr import Expr, evaluate, is_condition, names, parse
from pfx.kinds.common.results import Measures
from pfx.solvers.result import Intervals
from pfx.solvers.times.questions import PERCENTILE_KINDS

REQUIREMENT = Code("requirement", "A condition given with --require does not hold.")
UNDECIDED = Code("undecided", "The interval of an estimate reaches both sides of a bound given with --require.")

_MOST_CORNERS = 12
_OF_ESTIMATES = ("certain", "intervals")

_KINDS = "|".join(dict.fromkeys([*get_args(MeasureKind), "utilization", "property", PERCENTILE_KINDS]))
# A key is quoted, or is any text whose brackets balance one deep, such as `t30 (r1)`.
_MEASURE = re.compile(rf"""\b({_KINDS})\s*\(\s*("(?:[^"\\]|\\.)*"|'[^']*'|(?:[^()]|\([^()]*\))*?)\s*\)""")


@dataclass(frozen=True)
class Formula:
    """An expression over measures and parameters, as it was given with `option`."""

    option: str
    text: str
    expr: Expr
    measures: Mapping[str, tuple[str, str]]
    """The kind and key that each stand-in name of the expression stands for."""

    @classmethod
    def read(cls, option: str, text: str, hint: str) -> Self:
        measures: dict[str, tuple[str, str]] = {}

        def stand_in(match: re.Match[str]) -> str:
            kind, key = match[1].replace("utiliz", "utilis"), match[2]
            if len(key) > 1 and key[0] == key[-1] and key[0] in "\"'":
                key = re.sub(r"\\(.)", r"\1", key[1:-1])
            measures[f"{kind}({key})"] = kind, key
            return json.dumps(f"{kind}({key})")

        try:
            return cls(option, text, parse(_MEASURE.sub(stand_in, text)), measures)
        except InvalidModel as error:
            raise UsageError.of(USAGE, f"{option} {text!r}: {error.diagnostics[0].message}", hint=hint) from None

    def require_measures(self, measures: Measures) -> None:
        for name, (kind, key) in self.measures.items():
            if key not in measures.get(kind, {}):
                hint = suggestion(key, measures.get(kind, {}))
                raise UsageError.of(USAGE, f"{self.option} {self.text!r}: the result has no {name}", hint=hint)

    def readings(
        self, measures: Measures, parameters: Mapping[str, float], intervals: Intervals | None = None
    ) -> tuple[dict[str, float], dict[str, list[float]]]:
        """The value of each measure that it names, and the interval of each that has one."""
        self.require_measures(measures)
        values, ends = {}, {}
        for name in names(self.expr):
            if name in self.measures:
                kind, key = self.measures[name]
                values[name] = measures[kind][key]
                if interval := (intervals or {}).get(kind, {}).get(key):
                    ends[name] = interval
            elif name not in parameters:
                hint = f"write a measure as mean({name}) or throughput({name})"
                raise UsageError.of(USAGE, f"{self.option} {self.text!r}: '{name}' is not a parameter", hint=hint)
        return values, ends

    def at_corners(self, values: Mapping[str, float], ends: Mapping[str, list[float]]) -> list[float]:
        """Its value at each corner of the intervals; of very many, at the outermost."""
        corners = product(*ends.values()) if len(ends) <= _MOST_CORNERS else zip(*ends.values(), strict=True)
        return [evaluate(self.expr, {**values, **dict(zip(ends, corner, strict=True))}) for corner in corners]


class Requirement(Formula):
    @classmethod
    def parse(cls, text: str) -> Requirement:
        hint = "write a comparison such as 'response_time(cpu) < 0.2'"
        requirement = cls.read("--require", text, hint)
        if not is_condition(requirement.expr):
            raise UsageError.of(USAGE, f"--require {text!r} is not a condition", hint=hint)
        return requirement

    def judge(self, measures: Measures, parameters: Mapping[str, float], intervals: Intervals | None = None) -> Outcome:
        """The values decide whether it holds, and their `intervals` whether that is certain."""
        values, ends = self.readings(measures, parameters, intervals)
        try:
            holds = bool(evaluate(self.expr, {**parameters, **values}))
        except InvalidModel as error:
            raise CheckFailed.of(REQUIREMENT, f"{self.text} has no value: {error.diagnostics[0].message}") from None
        return Outcome(self.text, holds, values, self._is_always(holds, {**parameters, **values}, ends), ends)

    def _is_always(self, holds: bool, values: Mapping[str, float], ends: Mapping[str, list[float]]) -> bool:
        try:
            return all(bool(value) == holds for value in self.at_corners(values, ends))
        except InvalidModel:
            return False


@dataclass(frozen=True)
class Outcome:
    requirement: str
    holds: bool
    values: dict[str, float]
    certain: bool = True
    """Whether it comes out the same wherever the values lie in their `intervals`."""
    intervals: dict[str, list[float]] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if self.intervals or name not in _OF_ESTIMATES}

    def doubt(self) -> str:
        ranges = ", ".join(
            f"{name} lies between {low:.4g} and {high:.4g}" for name, (low, high) in self.intervals.items()
        )
        return f"{self.requirement} {'seems' if self.holds else 'seems not'} to hold, but that is not certain: {ranges}"

    def failure_message(self) -> str:
        values = ", ".join(f"{name} is {value:.9g}" for name, value in self.values.items())
        return f"{self.requirement} does not hold" + (f": {values}" if values else "")


def enforce(outcomes: Iterable[Outcome]) -> None:
    outcomes = list(outcomes)
    for outcome in outcomes:
        if not outcome.certain:
            warn(UNDECIDED, outcome.doubt(), hint="a smaller --precision narrows the intervals")
    if failures := [diagnose(REQUIREMENT, outcome.failure_message()) for outcome in outcomes if not outcome.holds]:
        raise CheckFailed(failures)
