"""Polynomials in variables that are never negative, and their ratios."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pfx.ir.expr.ranges import Range

Monomial = tuple[int, ...]
"""The numbers of its variables in rising order, each as often as its power."""
Polynomial = Mapping[Monomial, float]
"""No coefficient is 0."""
Factor = tuple[tuple[Monomial, float], ...]
"""A polynomial in a form that can be hashed."""

ONE: Polynomial = {(): 1.0}
_CANCELLED = 1e-14


def constant(value: float) -> Polynomial:
    return {(): float(value)} if value else {}


def plus(first: Polynomial, second: Polynomial, scale: float = 1.0) -> Polynomial:
    """first + scale × second. A coefficient that cancels but for rounding is 0."""
    total = dict(first)
    for monomial, coefficient in second.items():
        term = scale * coefficient
        value = total.get(monomial, 0.0) + term
        if abs(value) > _CANCELLED * abs(term) or not math.isfinite(value):
            total[monomial] = value
        else:
            total.pop(monomial, None)
    return total


def times(first: Polynomial, second: Polynomial) -> Polynomial:
    if len(first) > len(second):
        first, second = second, first
    total: Polynomial = {}
    for own, scale in first.items():
        shifted = {tuple(sorted(own + other)): value for other, value in second.items()} if own else second
        total = plus(total, shifted, scale)
    return total


def product(factors: Iterable[Factor]) -> Polynomial:
    total = ONE
    for factor in factors:
        total = times(total, dict(factor))
    return total


def polynomial_range(polynomial: Polynomial, highs: Mapping[int, float]) -> Range:
    """A range that holds every value while each variable lies between 0 and its entry in `highs`."""
    low = high = polynomial.get((), 0.0)
    for monomial, coefficient in polynomial.items():
        if monomial:
            most = coefficient * math.prod(highs[variable] for variable in monomial)
            low, high = low + min(most, 0), high + max(most, 0)
    return low, high


class Ratio(NamedTuple):
    """A polynomial over a product of factors, each of which is positive."""

    top: Polynomial
    below: tuple[Factor, ...] = ()


Value = float | Ratio
"""A number stays a float, which most values are."""


def as_ratio(value: Value) -> Ratio:
    return value if isinstance(value, Ratio) else Ratio(constant(value))


def simplest(top: Polynomial, below: tuple[Factor, ...] = ()) -> Value:
    if not top:
        return 0.0
    if below and (own := as_factor(top))[1] in below:
        at = below.index(own[1])
        return simplest(constant(own[0]), below[:at] + below[at + 1 :])
    return top[()] if not below and len(top) == 1 and () in top else Ratio(top, below)


def as_factor(polynomial: Polynomial) -> tuple[float, Factor]:
    """A positive scale and a factor whose product is the polynomial. Proportional polynomials share the factor."""
    scale = abs(polynomial[max(polynomial)])
    return scale, tuple(sorted((monomial, value / scale) for monomial, value in polynomial.items()))


def over_one_denominator(values: Iterable[Value]) -> tuple[list[Polynomial], tuple[Factor, ...]]:
    ratios = list(map(as_ratio, values))
    if not any(ratio.below for ratio in ratios):
        return [ratio.top for ratio in ratios], ()
    common = Counter[Factor]()
    for ratio in ratios:
        common |= Counter(ratio.below)
    missing = {below: product((common - Counter(below)).elements()) for below in {ratio.below for ratio in ratios}}
    return [times(ratio.top, missing[ratio.below]) for ratio in ratios], tuple(sorted(common.elements()))


def add(first: Value, second: Value, scale: float = 1.0) -> Value:
    """first + scale × second."""
    if not isinstance(first, Ratio) and not isinstance(second, Ratio):
        return first + scale * second
    (left, right), below = over_one_denominator((first, second))
    return simplest(plus(left, right, scale), below)


def multiply(first: Value, second: Value) -> Value:
    if not isinstance(first, Ratio) and not isinstance(second, Ratio):
        return first * second
    left, right = as_ratio(first), as_ratio(second)
    if left.below or right.below:  # a numerator may cancel against the other's denominator
        left, right = as_ratio(simplest(left.top, right.below)), as_ratio(simplest(right.top, left.below))
    return simplest(times(left.top, right.top), tuple(sorted(left.below + right.below)))


def reciprocal(positive: Value) -> Value:
    if not isinstance(positive, Ratio):
        return 1 / positive
    scale, factor = as_factor(positive.top)
    return simplest(plus({}, product(positive.below), 1 / scale), (factor,) if any(positive.top) else ())
