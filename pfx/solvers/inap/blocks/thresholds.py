"""What an expression in one counter becomes once the counter is large, worked out from the expression itself."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import zip_longest

import numpy as np

from pfx.core.dynamics import Rule, States
from pfx.core.vectorise import vectorise
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Count, Expr, Op, and_operands, apply, counts, evaluate, is_number, substitute
from pfx.ir.expr.tree import COMPARISONS

Polynomial = tuple[Fraction, ...]
"""Coefficients from the constant upwards, with no trailing zero."""

_ONE: Polynomial = (Fraction(1),)
_HIGHEST_POWER = 8


class NeverRepeats(Exception):
    """No level can be shown above which an expression keeps one rational form."""


def _trimmed(coefficients: Iterable[Fraction]) -> Polynomial:
    kept = list(coefficients)
    while kept and not kept[-1]:
        kept.pop()
    return tuple(kept)


def _sum(left: Polynomial, right: Polynomial) -> Polynomial:
    return _trimmed(a + b for a, b in zip_longest(left, right, fillvalue=Fraction(0)))


def _product(left: Polynomial, right: Polynomial) -> Polynomial:
    terms = [Fraction(0)] * (len(left) + len(right))
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            terms[i + j] += a * b
    return _trimmed(terms)


def _past_roots(polynomial: Polynomial) -> int:
    """A level from which the polynomial has the sign of its leading term, by Cauchy's bound on positive roots."""
    if len(polynomial) < 2:
        return 0
    if len(polynomial) == 2:
        return max(0, math.floor(-polynomial[0] / polynomial[1]) + 1)
    return 2 + math.floor(max(Fraction(0), *(-coefficient / polynomial[-1] for coefficient in polynomial[:-1])))


@dataclass(frozen=True)
class Tail:
    """numerator(n) / denominator(n), which an expression equals for every n ≥ threshold."""

    threshold: int
    numerator: Polynomial
    denominator: Polynomial = _ONE

    @classmethod
    def constant(cls, value: float, threshold: int = 0) -> Tail:
        return cls(threshold, _trimmed([Fraction(value)]))

    def after(self, threshold: int) -> Tail:
        return Tail(max(self.threshold, threshold), self.numerator, self.denominator)

    def plus(self, other: Tail) -> Tail:
        top = _sum(_product(self.numerator, other.denominator), _product(other.numerator, self.denominator))
        return Tail(max(self.threshold, other.threshold), top, _product(self.denominator, other.denominator))

    def times(self, other: Tail) -> Tail:
        top, bottom = _product(self.numerator, other.numerator), _product(self.denominator, other.denominator)
        return Tail(max(self.threshold, other.threshold), top, bottom)

    def minus(self, other: Tail) -> Tail:
        return self.plus(other.times(Tail.constant(-1)))

    def inverse(self) -> Tail:
        if not self.numerator:
            raise NeverRepeats
        return Tail(self.sign()[1], self.denominator, self.numerator)

    def sign(self) -> tuple[int, int]:
        """The final sign, and the level from which it holds."""
        if not self.numerator:
            return 0, self.threshold
        threshold = max(self.threshold, _past_roots(self.numerator), _past_roots(self.denominator))
        return (1 if self.numerator[-1] * self.denominator[-1] > 0 else -1), threshold

    def line(self) -> tuple[float, float]:
        """(intercept, slope), if the quotient is a straight line."""
        top, bottom = self.numerator, self.denominator
        slope = top[-1] / bottom[-1] if len(top) == len(bottom) + 1 else Fraction(0)
        rest = _sum(top, _product((Fraction(0), -slope), bottom))
        intercept = rest[-1] / bottom[-1] if rest else Fraction(0)
        if _sum(rest, _product((-intercept,), bottom)):
            raise NeverRepeats
        return float(intercept), float(slope)

    def value(self) -> float:
        intercept, slope = self.line()
        if slope:
            raise NeverRepeats
        return intercept


@lru_cache(maxsize=4096)
def tail(expr: Expr) -> Tail:
    """The final form of an expression whose only leaf is the counter. Raises `NeverRepeats` if it has none."""
    if is_number(expr):
        return Tail.constant(expr)
    if not isinstance(expr, Op):
        return Tail(0, (Fraction(0), Fraction(1)))
    if expr.op == "if":
        sign, threshold = tail(expr.args[0]).sign()
        return tail(expr.args[1 if sign else 2]).after(threshold)
    if expr.op in ("&&", "||"):
        return _logical(expr)
    args = [tail(arg) for arg in expr.args]
    if expr.op in ("+", "*", "-"):
        return reduce({"+": Tail.plus, "*": Tail.times, "-": Tail.minus}[expr.op], args)
    if expr.op == "/":
        return args[0].times(args[1].inverse())
    if expr.op == "neg":
        return Tail.constant(0).minus(args[0])
    return _piecewise(expr.op, args)


def _logical(expr: Op) -> Tail:
    """One operand that decides the result is enough, whatever the others do."""
    deciding, signs = expr.op == "||", []
    for arg in expr.args:
        try:
            signs.append(tail(arg).sign())
        except NeverRepeats:
            continue
    if decided := [threshold for sign, threshold in signs if bool(sign) == deciding]:
        return Tail.constant(deciding, min(decided))
    if len(signs) < len(expr.args):
        raise NeverRepeats
    return Tail.constant(not deciding, max(threshold for _, threshold in signs))


def _piecewise(op: str, args: list[Tail]) -> Tail:
    if op in COMPARISONS:
        sign, threshold = args[0].minus(args[1]).sign()
        return Tail.constant(evaluate(apply(op, sign, 0)), threshold)
    if op in ("min", "max"):
        chosen = args[0]
        for other in args[1:]:
            sign, threshold = chosen.minus(other).sign()
            chosen = (chosen if (sign > 0) == (op == "max") else other).after(threshold)
        return chosen
    if op in ("!", "abs"):
        sign, threshold = args[0].sign()
        return Tail.constant(not sign, threshold) if op == "!" else args[0].times(Tail.constant(sign, threshold))
    if op == "^" and (power := args[1].value()) in range(-_HIGHEST_POWER, _HIGHEST_POWER + 1):
        base = args[0] if power >= 0 else args[0].inverse()
        return reduce(Tail.times, [base] * int(abs(power)), Tail.constant(1, args[1].threshold))
    if op in ("floor", "ceil", "round"):
        return _rounded(op, args[0])
    try:
        value = evaluate(apply(op, *(arg.value() for arg in args)))
    except InvalidModel:
        raise NeverRepeats from None
    return Tail.constant(value, max(arg.threshold for arg in args))


def _rounded(op: str, arg: Tail) -> Tail:
    """A staircase is a line only if its slope is whole. Otherwise it lies near one, which `min` may yet hide."""
    intercept, slope = arg.line()
    if slope != int(slope):
        raise NeverRepeats
    return Tail(arg.threshold, _trimmed([Fraction(evaluate(apply(op, intercept))), Fraction(slope)]))


def by_phase(expr: Expr, counter: str, rows: Mapping[str, int], phases: States) -> Iterator[tuple[Expr, States]]:
    """The distinct expressions in the counter alone that `expr` becomes, each with the columns of its phases."""
    others = [name for name in counts(expr) if name != counter]
    if not others:
        yield expr, np.arange(phases.shape[1])
        return
    distinct, group = np.unique(phases[[rows[name] for name in others]], axis=1, return_inverse=True)
    for i, column in enumerate(distinct.T.tolist()):
        values: dict[object, Expr] = {Count(name): value for name, value in zip(others, column, strict=True)}
        try:
            yield substitute(expr, lambda leaf: values.get(leaf, leaf)), np.flatnonzero(group.ravel() == i)  # noqa: B023
        except InvalidModel:
            raise NeverRepeats from None


@dataclass
class Repetition:
    """From `threshold` up, each rule does the same at every level.

    It then adds at most `step` to the counter or takes as much from it, or sets it to a level below `threshold`.
    """

    threshold: int = 0
    step: int = 1


def repetition(rules: Iterable[Rule], variables: Iterable[str], counter: int, phases: States) -> Repetition:
    """Where the rules start to repeat in the variable `counter`, for these values of the other variables."""
    rows = {name: row for row, name in enumerate(variables)}
    name = list(rows)[counter]
    found = Repetition()

    def tails(expr: Expr, among: States) -> Iterator[tuple[Tail, States]]:
        for special, columns in by_phase(expr, name, rows, among):
            yield tail(special), columns

    for rule in rules:
        live = phases
        for part in sorted(and_operands(rule.guard), key=lambda part: name in counts(part)):
            if not live.size:
                break
            if name not in counts(part):
                live = live[:, np.broadcast_to(vectorise(part, rows)(live) != 0, live.shape[1])]
                continue
            holds = np.zeros(live.shape[1], dtype=bool)
            for form, columns in tails(part, live):
                sign, threshold = form.sign()
                holds[columns], found.threshold = sign != 0, max(found.threshold, threshold)
            live = live[:, holds]
        for row, expr in ((None, rule.rate), *rule.updates.items()) if live.size else ():
            if row == counter or name in counts(expr):
                for form, _ in tails(expr, live):
                    _take_in(found, form, is_counter=row == counter)
    return found


def _take_in(found: Repetition, form: Tail, is_counter: bool) -> None:
    intercept, slope = form.line()
    if slope not in ((0, 1) if is_counter else (0,)):
        raise NeverRepeats
    found.threshold = max(found.threshold, form.threshold)
    if is_counter and slope:
        found.step = max(found.step, math.ceil(abs(intercept)))
    elif is_counter:
        found.threshold = max(found.threshold, math.floor(intercept) + 1)


def last_guard(rules: Iterable[Rule], variables: Iterable[str], counter: int, phases: States) -> int:
    """The value of a variable past which no guard is known to change. Whatever bounds the variable lies below it."""
    names, threshold = list(variables), 0
    for rule in rules:
        if names[counter] in counts(rule.guard):
            with suppress(NeverRepeats):
                threshold = max(threshold, repetition([Rule(rule.guard, 1, {})], names, counter, phases).threshold)
    return threshold
