"""Numbers and expressions within the Eclipse Plug-in's reach: + - * /, nothing negative, and whole passive weights."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

from pfx.ir.binding import NeedsValues, parameter_order, parameter_values
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import InvalidModel, lose
from pfx.ir.expr import Expr, Leaf, Op, Style, evaluate, is_number, names, number_text
from pfx.ir.pepa import Prefix

_LARGEST_WEIGHT = 2**31 - 1


class _Spelling(Style):
    def __init__(self, legal: Mapping[str, str], points: bool) -> None:
        self._legal, self._points = legal, points

    def number(self, value: float) -> str:
        # The Plug-in takes `2 * r` for a passive weight, and fails on a large integer.
        return number_text(float(value) if self._points else value)

    def leaf(self, leaf: Leaf) -> str:
        return self._legal[leaf.name]


def _subexpressions(expr: Expr) -> Iterator[Expr]:
    yield expr
    if isinstance(expr, Op):
        for arg in expr.args:
            yield from _subexpressions(arg)


class Arithmetic:
    """Spells expressions. One that the Plug-in could not take becomes a number, for which its parameters are frozen."""

    def __init__(self, parameters: Mapping[str, Expr | None], legal: Mapping[str, str]) -> None:
        self._parameters, self._legal, self._values = parameters, legal, parameter_values(parameters)
        self._real, self.indexed = _Spelling(legal, True).show, _Spelling(legal, False).show

    def _is_acceptable(self, expr: Expr) -> bool:
        try:
            return all(
                (not isinstance(part, Op) or part.op in ("+", "-", "*", "/")) and evaluate(part, self._values) >= 0
                for part in _subexpressions(expr)
            )
        except InvalidModel:
            return False

    def definitions(self) -> list[str]:
        """The rate definitions, each before its first use."""
        lines, frozen = [], []
        for name in parameter_order(self._parameters):
            expr = self._parameters[name]
            if expr is not None and not names(expr) and not self._is_acceptable(expr):
                expr = evaluate(expr)
            if expr is None or not self._is_acceptable(expr):
                frozen.append(name)
            else:
                lines.append(f"{self._legal[name]} = {self._real(expr)};")
        if frozen:
            raise NeedsValues(frozen)
        return lines

    def rate(self, expr: Expr) -> str:
        used = names(expr)
        if any(name not in self._parameters for name in used):  # an argument, so the text is indexed PEPA anyway
            return self.indexed(expr)
        if used and not self._is_acceptable(expr):
            raise NeedsValues(used)
        return self._real(expr if used else evaluate(expr))

    def copies(self, expr: Expr) -> str:
        return str(round(expr)) if is_number(expr) and expr < 2**31 else self.rate(expr)


def whole_weights(prefixes: Iterable[Prefix], parameters: Mapping[str, Expr | None]) -> dict[tuple[str, Expr], int]:
    """A whole number for each action's each passive weight. Only their ratios matter, so one factor scales them all."""
    by_action: dict[str, dict[Expr, None]] = {}
    for prefix in prefixes:
        if prefix.passive:
            by_action.setdefault(prefix.action, {})[prefix.rate] = None
    found: dict[tuple[str, Expr], int] = {}
    for action, weights in by_action.items():
        used = [name for weight in weights for name in names(weight)]
        if any(name not in parameters for name in used):
            continue
        if used and len(weights) > 1:
            raise NeedsValues(dict.fromkeys(used))
        scaled = _scaled([evaluate(weight) for weight in weights]) if len(weights) > 1 else [1]
        if scaled:
            found.update(((action, weight), whole) for weight, whole in zip(weights, scaled, strict=True))
        else:
            message = f"the passive weights of action '{action}' are not in the ratio of whole numbers below 2^31"
            lose(LOSS, message, hint="the Eclipse Plug-in takes no others; round the weights")
    return found


def _scaled(weights: list[float]) -> list[int] | None:
    if all(weight == int(weight) <= _LARGEST_WEIGHT for weight in weights):
        return list(map(int, weights))
    largest, common = max(weights), 1
    for weight in weights:
        common = math.lcm(common, _simplest(weight / largest).denominator)
        if common > _LARGEST_WEIGHT:
            return None
    whole = [round(weight / largest * common) for weight in weights]
    exact = all(math.isclose(n / common, w / largest, rel_tol=1e-12) for n, w in zip(whole, weights, strict=True))
    return whole if exact else None


def _simplest(ratio: float) -> Fraction:
    """A fraction with a small denominator that equals the ratio but for rounding, or else the nearest that fits."""
    for most in (10**3, 10**5, 10**7, _LARGEST_WEIGHT):
        fraction = Fraction(ratio).limit_denominator(most)
        if math.isclose(fraction, ratio, rel_tol=1e-14):
            break
    return fraction
