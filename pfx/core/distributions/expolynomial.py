"""A time that is given by its density: a sum of terms c tᵖ exp(−λt), each on an interval, and of impulses."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from pfx.core.distributions.base import BAD_SERVICE, Distribution, Draw, Phase, Sampler
from pfx.core.value_checks import Found, range_faults
from pfx.ir.diagnostics import Pointer, diagnose
from pfx.ir.expr import evaluate, is_number
from pfx.ir.times import Density, Time

if TYPE_CHECKING:
    from pfx.core.dynamics import Floats
    from pfx.markov.renewal import Law

_MASS_TOLERANCE = 1e-6
"""Files round their factors. A density that misses 1 by less is scaled to it."""
_TERM_RANGES = {"factor": "a number", "power": "a number", "decay": "a number", "min": "0 or more", "max": "positive"}
_POINTS_OF_A_PIECE = 4000
_NEGLIGIBLE = 1e-16


class _Term(NamedTuple):
    factor: float
    power: float
    decay: float
    low: float
    high: float

    def at(self, times: Floats) -> Floats:
        import numpy as np
        from scipy.special import xlogy

        logarithm = math.log(abs(self.factor)) + xlogy(self.power, times) - self.decay * times
        inside = (self.low <= times) & (times < self.high)
        return math.copysign(1, self.factor) * np.exp(np.where(inside, logarithm, -np.inf))

    def beyond(self, times: Any, moment: int = 0) -> Any:
        """∫ t^moment × the term, from each time onwards. It is not finite where the integral diverges."""
        import numpy as np
        from scipy.special import gammainc, gammaincc, gammaln, hyp1f1

        order, decay = self.power + moment + 1, self.decay
        low, high = np.clip(times, self.low, self.high), np.float64(self.high)
        with np.errstate(all="ignore"):
            if decay == 0:
                return self.factor * (np.log(high / low) if order == 0 else (high**order - low**order) / order)
            if decay < 0 or decay * high < 1:
                start, end = (t**order / order * hyp1f1(order, order + 1, -decay * t) for t in (low, high))
                return self.factor * (end - start)
            early = gammainc(order, decay * high) - gammainc(order, decay * low)
            late = gammaincc(order, decay * low) - gammaincc(order, decay * high)
            whole = np.exp(math.log(abs(self.factor)) + gammaln(order) - order * math.log(decay))
            return math.copysign(whole, self.factor) * np.where(decay * low < order, early, late)


def density_integral(density: Density) -> float:
    """The integral of a density of numbers, for a reader whose tool scales it. It may not be finite."""
    return Expolynomial(Time(density=density))._integral(0)


class Expolynomial(Distribution):
    title, fields, usage = "a density", ("density",), "'density'"

    @property
    def _given(self) -> Density:
        assert self.time.density is not None
        return self.time.density

    @cached_property
    def _terms(self) -> list[_Term]:
        rows = ([math.inf if v is None else float(evaluate(v)) for v in vars(t).values()] for t in self._given.terms)
        return [term for term in (_Term(*row) for row in rows) if term.factor and term.low != term.high]

    @cached_property
    def _impulses(self) -> list[tuple[float, float]]:
        return [(float(evaluate(each.at)), float(evaluate(each.probability))) for each in self._given.impulses]

    def __str__(self) -> str:
        return self.title

    def values(self) -> list[Any]:
        return [value for value in super().values() if value is not None]

    def faults(self, of: str, at: Pointer) -> Found:
        at, what = (*at, "density"), f"the density of the {self.role} time of {of}"
        found = list(self._range_faults(what, at))
        yield from found
        if not found and all(map(is_number, self.values())) and (reason := self._conflict()):
            yield diagnose(BAD_SERVICE, f"{what} {reason}", at)

    def _range_faults(self, what: str, at: Pointer) -> Found:
        for i, term in enumerate(self._given.terms):
            for key, wanted in _TERM_RANGES.items():
                yield from range_faults(getattr(term, key), wanted, f"'{key}' in {what}", (*at, "terms", i, key))
        for i, impulse in enumerate(self._given.impulses):
            for key, wanted in (("at", "0 or more"), ("probability", "between 0 and 1")):
                yield from range_faults(getattr(impulse, key), wanted, f"'{key}' in {what}", (*at, "impulses", i, key))

    def _conflict(self) -> str | None:
        for term in self._terms:
            if term.low > term.high:
                return f"has a term from {term.low:g} to {term.high:g}, which ends before it starts"
            if term.decay and term.power <= -1:
                return f"has a term with a decay and the power {term.power:g}; that power must exceed -1"
            if term.decay < 0 and term.high == math.inf:
                return "grows without end, so it does not integrate to 1"
        if not math.isfinite(total := self._integral(0)):
            return "has no finite integral; it must integrate to 1"
        if abs(total - 1) > _MASS_TOLERANCE:
            return f"integrates to {total:.9g}; it must integrate to 1"
        if not math.isfinite(self._integral(1)):
            return "has no finite mean"
        if self._terms:
            grid = self._grid()
            times = (grid[1:] + grid[:-1]) / 2
            terms: Any = [term.at(times) for term in self._terms]
            if len(negative := times[sum(terms) < -_MASS_TOLERANCE * sum(map(abs, terms))]):
                return f"is negative at {negative[0]:.3g}"
        return None

    def _integral(self, moment: int) -> float:
        spread = sum(float(term.beyond(0.0, moment)) for term in self._terms)
        return spread + sum(share * at**moment for at, share in self._impulses)

    def mean(self) -> float:
        return self._integral(1) / self._integral(0)

    def _spread_beyond(self, times: Any) -> Any:
        return sum((term.beyond(times) for term in self._terms), 0 * times) / self._integral(0)

    def law(self) -> Law:
        from pfx.markov.renewal import Law

        total, mean = self._integral(0), self.mean()
        is_fixed = not self._terms and len({at for at, share in self._impulses if share}) == 1
        return Law(
            mean,
            0 if is_fixed else max(self._integral(2) / total - mean**2, _NEGLIGIBLE * mean**2),
            [(at, share / total) for at, share in self._impulses],
            lambda times: sum((term.at(times) for term in self._terms), 0 * times) / total,
            self._spread_beyond,
            sorted({end for term in self._terms for end in (term.low, term.high)}),
            any(term.high == math.inf and not term.decay for term in self._terms),
        )

    def _breaks(self) -> list[float]:
        """The times between which the density is smooth, up to one past which it is negligible."""
        ends = {end for term in self._terms for end in (term.low, term.high)} | {at for at, _ in self._impulses}
        if math.inf in ends:
            ends.remove(math.inf)
            last = max(*ends, min((1 / term.decay for term in self._terms if term.decay > 0), default=0))
            while sum(abs(term.beyond(last)) for term in self._terms) > _NEGLIGIBLE:
                ends.add(last := 2 * last)
        return sorted(ends)

    def _grid(self) -> Floats:
        import numpy as np

        breaks = self._breaks()
        steps = np.linspace(0, 1, _POINTS_OF_A_PIECE, endpoint=False)
        pieces = (a + (b - a) * (steps if a else steps**3) for a, b in pairwise(breaks))
        return np.concatenate([*pieces, breaks[-1:]])

    def sampler(self) -> Sampler:
        """Each impulse is a step of the table. Between its points the density is taken as constant."""
        import numpy as np

        grid = self._grid()
        times = np.concatenate([grid, [at for at, _ in self._impulses]])
        spread = np.maximum(-np.diff(self._spread_beyond(grid), prepend=self._spread_beyond(grid[:1])), 0)
        masses = np.concatenate([spread, [share / self._integral(0) for _, share in self._impulses]])
        order = np.argsort(times, kind="stable")
        cumulative = np.cumsum(masses[order])
        return Sampler(Draw.QUANTILES, (*(cumulative / cumulative[-1]).tolist(), *times[order].tolist()))

    def phases(self) -> list[Phase] | None:
        """Those of a mixture of Erlang times, if each term is one."""
        if self._given.impulses or not all(map(is_number, self.values())):
            return None
        found: list[Phase] = []
        for term in self._terms:
            if (term.low, term.high) != (0, math.inf) or term.factor < 0 or term.power % 1:
                return None
            share = float(term.beyond(0.0)) / self._integral(0)
            for stage in range(int(term.power) + 1):
                onward = ((len(found) + 1, term.decay),) if stage < term.power else ()
                found.append(Phase(0 if stage else share, onward, 0 if onward else term.decay))
        return found
