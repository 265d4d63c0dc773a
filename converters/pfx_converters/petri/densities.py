"""A density that a file gives as a formula, multiplied out into the terms of an expolynomial."""

from __future__ import annotations

from functools import reduce

from pfx.ir.codes import UNSUPPORTED
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Expr, Name, Op, add, apply, multiply, operation, substitute
from pfx.ir.times import Density, DensityTerm, Impulse

WINDOW, IMPULSE = "window", "impulse"
"""`Op(WINDOW, (a, b))` is 1 from a to b and else 0; `Op(IMPULSE, (d,))` is Dirac's. Only `expolynomial` knows them."""

_MOST_TERMS = 1000
_HIGHEST_POWER = 64
_Parts = list[DensityTerm | Impulse]


def expolynomial(formula: Expr, variable: str) -> Density:
    """The formula as a sum of terms c × tᵖ × exp(−λt) and impulses. Raises `InvalidModel` if it is not one."""
    parts = _Expansion(variable).parts(formula)
    terms = (part for part in parts if isinstance(part, DensityTerm))
    return Density(terms=tuple(terms), impulses=tuple(part for part in parts if isinstance(part, Impulse)))


class _Expansion:
    def __init__(self, variable: str) -> None:
        self.variable = Name(variable)

    def _refusal(self, cause: str) -> InvalidModel:
        x = self.variable.name
        hint = f"pfx reads sums of terms c * {x}^p * exp(-r * {x}), each on an interval, and impulses"
        return InvalidModel.of(UNSUPPORTED, f"it is not an expolynomial, since {cause}", hint=hint)

    def _varies(self, expr: Expr) -> bool:
        if isinstance(expr, Op):
            return expr.op in (WINDOW, IMPULSE) or any(map(self._varies, expr.args))
        return expr == self.variable

    def _constant(self, expr: Expr, role: str) -> Expr:
        if self._varies(expr):
            raise self._refusal(f"{role} depends on {self.variable.name}")
        return substitute(expr, lambda leaf: leaf)

    def parts(self, expr: Expr) -> _Parts:
        if not self._varies(expr):
            return _collected([DensityTerm(factor=self._constant(expr, "a factor"))])
        if not isinstance(expr, Op):
            return [DensityTerm(power=1)]
        if expr.op in (WINDOW, IMPULSE):
            first, *rest = (self._constant(arg, "an end of an interval") for arg in expr.args)
            return [DensityTerm(min=first, max=rest[0]) if rest else Impulse(at=first)]
        if expr.op in ("+", "-", "neg"):
            signs = {"+": [1] * len(expr.args), "-": [1, -1], "neg": [-1]}[expr.op]
            signed = (self.parts(Op("*", (sign, arg))) for sign, arg in zip(signs, expr.args, strict=True))
            return _collected([part for parts in signed for part in parts])
        if expr.op == "*":
            return reduce(self._product, map(self.parts, expr.args))
        if expr.op == "/":
            return self._product(self.parts(expr.args[0]), self._power(expr.args[1], -1))
        if expr.op == "sqrt":
            return self._power(expr.args[0], 0.5)
        if expr.op == "^" and not self._varies(expr.args[1]):
            return self._power(expr.args[0], self._constant(expr.args[1], "a power"))
        if expr.op == "^":
            base = self._constant(expr.args[0], "the base of a varying power")
            return self._exponential(Op("*", (apply("log", base), expr.args[1])))
        if expr.op == "exp":
            return self._exponential(expr.args[0])
        raise self._refusal(f"{self.variable.name} stands inside '{expr.op}'")

    def _product(self, left: _Parts, right: _Parts) -> _Parts:
        if len(left) * len(right) > _MOST_TERMS:
            raise InvalidModel.of(UNSUPPORTED, f"it multiplies out to more than {_MOST_TERMS:,} terms")
        return _collected([self._times(one, other) for one in left for other in right])

    def _times(self, one: DensityTerm | Impulse, other: DensityTerm | Impulse) -> DensityTerm | Impulse:
        if isinstance(one, Impulse):
            one, other = other, one
        if isinstance(one, Impulse):
            raise self._refusal("it multiplies two impulses")
        if isinstance(other, Impulse):
            at = other.at
            inside = [apply(">=", at, one.min)] * (one.min != 0)
            inside += [] if one.max is None else [apply("<=", at, one.max)]
            powers = [apply("^", at, one.power)] * (one.power != 0)
            height = multiply(one.factor, *powers, apply("exp", multiply(-1, one.decay, at)), *inside)
            return other.replace(probability=multiply(other.probability, height))
        ends = [end for end in (one.max, other.max) if end is not None]
        starts = [start for start in (one.min, other.min) if start != 0] or [0]
        low, high = apply("max", *starts), apply("min", *ends) if ends else None
        return DensityTerm(
            factor=multiply(one.factor, other.factor),
            power=add((one.power, other.power)),
            decay=add((one.decay, other.decay)),
            min=low,
            max=apply("max", low, high) if high is not None and _is_window(one) and _is_window(other) else high,
        )

    def _power(self, base: Expr, exponent: Expr) -> _Parts:
        parts = self.parts(base)
        if len(parts) == 1 and isinstance(term := parts[0], DensityTerm) and not _is_window(term):
            factor = apply("/", 1, term.factor) if exponent == -1 else apply("^", term.factor, exponent)
            power, decay = multiply(term.power, exponent), multiply(term.decay, exponent)
            return [DensityTerm(factor=1 if term.factor == 1 else factor, power=power, decay=decay)]
        if not parts and exponent == -1:
            apply("/", 1, 0)  # raises the usual error
        if exponent not in range(_HIGHEST_POWER + 1):
            raise self._refusal(f"a sum is a divisor, or has a power that is not a whole number up to {_HIGHEST_POWER}")
        return reduce(self._product, [parts] * int(exponent), [DensityTerm()])  # type: ignore[arg-type]

    def _exponential(self, exponent: Expr) -> _Parts:
        by_power: dict[Expr, Expr] = {}
        for part in self.parts(exponent):
            if isinstance(part, Impulse) or _is_window(part) or part.decay != 0 or part.power not in (0, 1):
                raise self._refusal(f"an exponent is not linear in {self.variable.name}")
            by_power[part.power] = part.factor
        return [DensityTerm(factor=apply("exp", by_power.get(0, 0)), decay=multiply(-1, by_power.get(1, 0)))]


def _is_window(term: DensityTerm) -> bool:
    return term.min != 0 or term.max is not None


def _collected(parts: _Parts) -> _Parts:
    """Like terms are added, and those that are 0 left out."""
    totals: dict[DensityTerm | Impulse, list[Expr]] = {}
    for part in parts:
        size = "factor" if isinstance(part, DensityTerm) else "probability"
        totals.setdefault(part.replace(**{size: 1}), []).append(getattr(part, size))
    sums = ((part, add(sizes)) for part, sizes in totals.items())
    return [
        part.replace(**{"factor" if isinstance(part, DensityTerm) else "probability": _within_limits(total)})
        for part, total in sums
        if total != 0
    ]


def _within_limits(expr: Expr) -> Expr:
    return operation(expr.op, *expr.args) if isinstance(expr, Op) else expr
