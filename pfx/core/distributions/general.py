"""The families of times that a few parameters give, and that in general have no phases."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from pfx.core.distributions.base import BAD_SERVICE, Distribution, Draw, Phase, Sampler
from pfx.core.value_checks import Found, range_faults
from pfx.ir.codes import BAD_VALUE
from pfx.ir.diagnostics import Diagnostic, Pointer, diagnose
from pfx.ir.expr import Expr, apply, evaluate, is_number

if TYPE_CHECKING:
    from pfx.markov.renewal import Law

_MOST_ERLANG_STAGES = 1000


class Family(Distribution):
    """One field of `Time`, which is the only parameter or a node of several."""

    draw: ClassVar[Draw]
    ranges: ClassVar[Mapping[str, str]]
    """Each parameter's range, in the order of the node's fields. The only parameter has the name ""."""

    def faults(self, of: str, at: Pointer) -> Found:
        at, of = (*at, self.fields[0]), f"the {self.role} time of {of}"
        found: list[Diagnostic] = []
        for (name, wanted), value in zip(self.ranges.items(), self.values(), strict=True):
            found += range_faults(value, wanted, f"'{name or self.fields[0]}' in {of}", (*at, name) if name else at)
        if found or not all(map(is_number, self.values())):
            yield from found
        elif reason := self.conflict(*self.numbers()):
            yield diagnose(BAD_VALUE, f"{of} {reason}", at)
        elif not self._has_finite_mean():
            yield diagnose(BAD_SERVICE, f"the mean of {of} is too large to compute", at)

    def _has_finite_mean(self) -> bool:
        try:
            return math.isfinite(self.mean())
        except OverflowError:
            return False

    def conflict(self, *numbers: float) -> str | None:
        """What is wrong with parameters that each lie in their range."""
        return None

    def numbers(self) -> tuple[float, ...]:
        return tuple(float(evaluate(value)) for value in self.values())

    def sampler(self) -> Sampler:
        return Sampler(self.draw, self.numbers())

    def law(self) -> Law | None:
        from pfx.core.distributions.laws import BY_FIELD

        return BY_FIELD[self.fields[0]](self.mean(), *self.numbers())


class Deterministic(Family):
    title, fields, usage = "deterministic", ("deterministic",), "'deterministic'"
    draw, ranges = Draw.FIXED, {"": "0 or more"}

    def mean(self) -> float:
        return self.numbers()[0]

    def phases(self) -> list[Phase] | None:
        return [] if self.time.deterministic == 0 else None


class Uniform(Family):
    title, fields, usage = "uniform", ("uniform",), "'uniform'"
    draw, ranges = Draw.UNIFORM, {"min": "0 or more", "max": "positive"}

    def conflict(self, *numbers: float) -> str | None:
        return f"has a 'min' of {numbers[0]:g}, above its 'max' of {numbers[1]:g}" if numbers[0] > numbers[1] else None

    def mean(self) -> float:
        return sum(self.numbers()) / 2


class Normal(Family):
    title, fields, usage = "normal", ("normal",), "'normal'"
    draw, ranges = Draw.NORMAL, {"mean": "0 or more", "deviation": "positive"}

    def mean(self) -> float:
        """m + s φ(m/s) / Φ(m/s), since the negative values are drawn again."""
        mean, deviation = self.numbers()
        z = mean / deviation
        return mean + deviation * math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2))


class Lognormal(Family):
    title, fields, usage = "lognormal", ("lognormal",), "'lognormal'"
    draw, ranges = Draw.LOGNORMAL, {"mu": "a number", "sigma": "positive"}

    def mean(self) -> float:
        mu, sigma = self.numbers()
        return math.exp(mu + sigma**2 / 2)


class Weibull(Family):
    title, fields, usage = "Weibull", ("weibull",), "'weibull'"
    draw, ranges = Draw.WEIBULL, {"shape": "positive", "scale": "positive"}

    def mean(self) -> float:
        shape, scale = self.numbers()
        return scale * math.gamma(1 + 1 / shape)


class Pareto(Family):
    title, fields, usage = "Pareto", ("pareto",), "'pareto'"
    draw, ranges = Draw.PARETO, {"shape": "positive", "scale": "positive"}

    def conflict(self, *numbers: float) -> str | None:
        return f"has no finite mean: its 'shape' is {numbers[0]:g}, and must exceed 1" if numbers[0] <= 1 else None

    def mean(self) -> float:
        shape, scale = self.numbers()
        return shape * scale / (shape - 1)


class Gamma(Family):
    title, fields, usage = "gamma", ("gamma",), "'gamma'"
    draw, ranges = Draw.GAMMA, {"shape": "positive", "scale": "positive"}

    def mean(self) -> float:
        return math.prod(self.numbers())

    def phases(self) -> list[Phase] | None:
        shape, scale = self.values()
        if not is_number(shape) or shape != int(shape) or shape > _MOST_ERLANG_STAGES:
            return None
        rate: Expr = apply("/", 1, scale)
        onward = [Phase(int(i == 0), ((i + 1, rate),), 0) for i in range(int(shape) - 1)]
        return [*onward, Phase(int(not onward), (), rate)]


class Poisson(Family):
    title, fields, usage = "Poisson", ("poisson",), "'poisson'"
    draw, ranges = Draw.POISSON, {"": "positive"}

    def mean(self) -> float:
        return self.numbers()[0]


class StudentT(Family):
    title, fields, usage = "Student's t", ("student_t",), "'student_t'"
    draw, ranges = Draw.STUDENT, {"": "positive"}

    def conflict(self, *numbers: float) -> str | None:
        return "has no finite mean: its degrees of freedom must exceed 1" if numbers[0] <= 1 else None

    def mean(self) -> float:
        """E|T| = 2 √(ν/π) Γ((ν + 1)/2) / ((ν − 1) Γ(ν/2))."""
        (nu,) = self.numbers()
        return 2 * math.sqrt(nu / math.pi) * math.exp(math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)) / (nu - 1)


FAMILIES: list[type[Distribution]] = [*Family.__subclasses__()]
