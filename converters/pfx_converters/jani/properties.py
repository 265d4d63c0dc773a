"""JANI's properties as CSL text."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

from pfx.ir.commands import Property
from pfx.ir.diagnostics import Code, InvalidModel, warn
from pfx.ir.expr import Count, Expr, Op
from pfx_converters.commands.printing import show
from pfx_converters.jani.data import Data
from pfx_converters.jani.expressions import Expressions, Scope

PROPERTY_LEFT_OUT = Code("property-left-out", "A property has no counterpart in the other language, and is left out.")

RewardFor = Callable[[Expr, bool, bool, Data], str]
"""The name of a reward that earns an expression's value in states, on moves or both."""

SIGNS = {"∧": "&", "∨": "|", "⇒": "=>", "≠": "!=", "≤": "<=", "≥": ">=", **{sign: sign for sign in "=<>+-*/"}}
FILTERS = {"∀": "forall", "∃": "exists", **{name: name for name in ("min", "max", "sum", "avg", "count")}}
_OPERATOR = re.compile("[PSE]m(?:in|ax)|filter|initial|deadlock")


def _has_operator(value: object) -> bool:
    if not isinstance(value, dict):
        return False
    return bool(_OPERATOR.fullmatch(str(value.get("op")))) or any(map(_has_operator, value.values()))


class Properties:
    """`values` stand for the transient variables, apart from the `labels`, which keep their names."""

    def __init__(
        self,
        expressions: Expressions,
        scope: Scope,
        values: Mapping[str, Expr],
        reward_for: RewardFor,
        labels: set[str],
    ) -> None:
        self._expressions, self._scope, self._reward_for = expressions, scope, reward_for
        self._values = {**values, **{name: Count(f'"{name}"') for name in labels}}

    def read(self, listed: list[Data]) -> tuple[Property, ...]:
        found = []
        for data in listed:
            name = data.name
            try:
                found.append(Property(name=name, text=self._text(data.at("expression"))))
            except InvalidModel as error:
                first = error.diagnostics[0]
                warn(
                    PROPERTY_LEFT_OUT,
                    f"property '{name}' is left out: {first.message}",
                    first.location or data.location,
                )
        return tuple(found)

    def _plain(self, expr: Expr) -> Expr:
        if isinstance(expr, Op):
            return Op(expr.op, tuple(map(self._plain, expr.args)))
        return self._values.get(expr.name, expr) if isinstance(expr, Count) else expr

    def _operand(self, data: Data) -> str:
        text = self._text(data)
        return text if re.fullmatch(r'[\w.]+|"[^"]*"', text) else f"({text})"

    def _text(self, data: Data) -> str:
        if not _has_operator(data.value):
            return show(self._plain(self._expressions.scalar(data, self._scope).expr))
        op = data.at("op").text
        if op == "filter":
            values, states, function = self._text(data.at("values")), self._text(data.at("states")), data.at("fun").text
            if states == '"init"' and function not in ("count", "argmin", "argmax"):
                return values
            if function not in FILTERS:
                raise data.refusal(f"the filter '{function}' over other states than the start")
            return f"filter({FILTERS[function]}, {values}, {states})"
        if op in ("initial", "deadlock"):
            return '"init"' if op == "initial" else '"deadlock"'
        if _OPERATOR.fullmatch(op):
            return self._operator(data, "=?")
        if op == "¬":
            return f"!{self._operand(data.at('exp'))}"
        if op not in SIGNS:
            raise data.refusal(f"the operator '{op}' on the results of properties")
        left, right = data.at("left"), data.at("right")
        is_measure = isinstance(left.value, dict) and str(left.value.get("op")).endswith(("min", "max"))
        if op in "<≤>≥" and is_measure and _has_operator({"op": left.value["op"]}) and not _has_operator(right.value):
            return self._operator(left, SIGNS[op] + self._operand(right))
        return f"{self._operand(left)} {SIGNS[op]} {self._operand(right)}"

    def _operator(self, data: Data, asked: str) -> str:
        letter, inner = data.at("op").text[0], data.at("exp")
        if letter == "P":
            return f"P{asked} [ {self._path(inner)} ]"
        if letter == "S" and (
            _has_operator(inner.value) or self._expressions.scalar(inner, self._scope).type == "bool"
        ):
            return f"S{asked} [ {self._text(inner)} ]"
        ways = {one.text for one in data.each("accumulate")} or ({"time", "steps"} if letter == "S" else set())
        reach, instant = data.get("reach"), data.get("time-instant")
        if (
            data.get("step-instant")
            or data.get("reward-instants")
            or (reach and (instant or not ways))
            or "exit" in ways
        ):
            raise data.refusal("this form of expected reward")
        value = self._expressions.number(inner, self._scope)
        name = self._reward_for(value, "time" in ways or not ways, "steps" in ways, data)
        form = "S" if letter == "S" else f"F {self._text(reach)}" if reach else "C"
        form = f"{'C<=' if ways else 'I='}{self._operand(instant)}" if instant else form
        return f'R{{"{name}"}}{asked} [ {form} ]'

    def _path(self, data: Data) -> str:
        op = data.at("op").text
        if op not in ("U", "F", "G") or data.get("step-bounds") or data.get("reward-bounds"):
            raise data.refusal("a path other than until, eventually or globally with a bound on time")
        bound = ""
        if times := data.get("time-bounds"):
            low, high = (end and self._operand(end) for end in (times.get("lower"), times.get("upper")))
            bound = f"[{low},{high}]" if low and high else f"<={high}" if high else f">={low}" if low else ""
        if op != "U" or data.at("left").value is True:
            return f"{'G' if op == 'G' else 'F'}{bound} {self._operand(data.at('right' if op == 'U' else 'exp'))}"
        return f"{self._operand(data.at('left'))} U{bound} {self._operand(data.at('right'))}"
