"""Conditions on a result, as --require gives them: `response_time(cpu) < 0.2`."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import get_args

from pfx.ir.base import MeasureKind
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import CheckFailed, Code, InvalidModel, UsageError, diagnose, suggestion
from pfx.ir.expr import Expr, evaluate, is_condition, names, parse
from pfx.kinds.common.results import Measures

REQUIREMENT = Code("requirement", "A condition given with --require does not hold.")

_KINDS = "|".join([*get_args(MeasureKind), "utilization"])
# A key is quoted, or is any text whose brackets balance one deep, such as `t30 (r1)`.
_MEASURE = re.compile(rf"""\b({_KINDS})\s*\(\s*("(?:[^"\\]|\\.)*"|'[^']*'|(?:[^()]|\([^()]*\))*?)\s*\)""")


@dataclass(frozen=True)
class Requirement:
    text: str
    condition: Expr
    measures: Mapping[str, tuple[str, str]]
    """The kind and key that each stand-in name of the condition stands for."""

    @classmethod
    def parse(cls, text: str) -> Requirement:
        measures: dict[str, tuple[str, str]] = {}

        def stand_in(match: re.Match[str]) -> str:
            kind, key = match[1].replace("utiliz", "utilis"), match[2]
            if len(key) > 1 and key[0] == key[-1] and key[0] in "\"'":
                key = re.sub(r"\\(.)", r"\1", key[1:-1])
            measures[f"{kind}({key})"] = kind, key
            return json.dumps(f"{kind}({key})")

        hint = "write a comparison such as 'response_time(cpu) < 0.2'"
        try:
            condition = parse(_MEASURE.sub(stand_in, text))
        except InvalidModel as error:
            raise UsageError.of(USAGE, f"--require {text!r}: {error.diagnostics[0].message}", hint=hint) from None
        if not is_condition(condition):
            raise UsageError.of(USAGE, f"--require {text!r} is not a condition", hint=hint)
        return cls(text, condition, measures)

    def judge(self, measures: Measures, parameters: Mapping[str, float]) -> Outcome:
        values = {}
        for name in names(self.condition):
            if name in self.measures:
                kind, key = self.measures[name]
                if key not in measures.get(kind, {}):
                    hint = suggestion(key, measures.get(kind, {}))
                    raise UsageError.of(USAGE, f"--require {self.text!r}: the result has no {name}", hint=hint)
                values[name] = measures[kind][key]
            elif name not in parameters:
                hint = f"write a measure as mean({name}) or throughput({name})"
                raise UsageError.of(USAGE, f"--require {self.text!r}: '{name}' is not a parameter", hint=hint)
        try:
            return Outcome(self.text, bool(evaluate(self.condition, {**parameters, **values})), values)
        except InvalidModel as error:
            raise CheckFailed.of(REQUIREMENT, f"{self.text} has no value: {error.diagnostics[0].message}") from None


@dataclass(frozen=True)
class Outcome:
    requirement: str
    holds: bool
    values: dict[str, float]

    def complaint(self) -> str:
        values = ", ".join(f"{name} is {value:.9g}" for name, value in self.values.items())
        return f"{self.requirement} does not hold" + (f": {values}" if values else "")


def enforce(outcomes: Iterable[Outcome]) -> None:
    if failures := [diagnose(REQUIREMENT, outcome.complaint()) for outcome in outcomes if not outcome.holds]:
        raise CheckFailed(failures)
