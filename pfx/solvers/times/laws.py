"""Exact distributions of a time, and the ways to put them together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import block_diag, csr_array, hstack

from pfx.core.distributions import distribution_of
from pfx.ir.expr import evaluate
from pfx.ir.times import Time
from pfx.markov.passage import PassageTime
from pfx.markov.renewal import Law
from pfx.markov.sparse import Sparse, Vector

_TOLERANCE = 1e-11
_HALVINGS = 200


@dataclass(frozen=True, eq=False)
class Phases:
    """A phase-type time. It is 0 with the probability that `initial` leaves, and every phase leads to the end."""

    initial: Vector
    rates: Sparse
    finishing: Vector

    @property
    def instant(self) -> float:
        return max(1 - float(self.initial.sum()), 0.0)

    @cached_property
    def _passage(self) -> PassageTime:
        size = len(self.initial)
        whole = hstack([self.rates, csr_array(self.finishing[:, None])], format="csr")
        whole.resize((size + 1, size + 1))
        return PassageTime(whole, np.append(self.initial, self.instant), _TOLERANCE)

    @property
    def mean(self) -> float:
        return self._passage.mean if self.initial.any() else 0.0

    def cdf(self, times: Sequence[float]) -> list[float]:
        return [done for _, done, _ in self._passage.at(times)] if self.initial.any() else [1.0] * len(times)

    def quantiles(self, levels: Sequence[float]) -> list[float | None]:
        return self._passage.quantiles(levels) if self.initial.any() else [0.0] * len(levels)

    def then(self, other: Phases) -> Phases:
        """This time, and after it an independent one."""
        onward = csr_array(self.finishing[:, None]) @ csr_array(other.initial[None, :])
        size = len(self.initial) + len(other.initial)
        rates = hstack([csr_array((len(self.initial),) * 2), onward], format="csr")
        rates.resize((size, size))
        return Phases(
            np.concatenate([self.initial, self.instant * other.initial]),
            csr_array(rates + block_diag([self.rates, other.rates], format="csr")),
            np.concatenate([self.finishing * other.instant, other.finishing]),
        )


NO_TIME = Phases(np.zeros(0), csr_array((0, 0)), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Formula:
    """A time with a formula for its distribution."""

    law: Law

    @property
    def mean(self) -> float:
        return self.law.mean

    def cdf(self, times: Sequence[float]) -> list[float]:
        shares: list[float] = (1 - self.law.survival(np.array(times, dtype=np.float64))).tolist()
        return shares

    def quantiles(self, levels: Sequence[float]) -> list[float | None]:
        return [_least_time(self, level, [at for at, _ in self.law.atoms]) for level in levels]


@dataclass(frozen=True, eq=False)
class Mixture:
    parts: Sequence[tuple[float, TimeLaw]]

    @property
    def mean(self) -> float:
        return sum(share * law.mean for share, law in self.parts)

    def cdf(self, times: Sequence[float]) -> list[float]:
        shares: list[float] = np.sum([share * np.array(law.cdf(times)) for share, law in self.parts], axis=0).tolist()
        return shares

    def quantiles(self, levels: Sequence[float]) -> list[float | None]:
        atoms = [at for _, part in self.parts if isinstance(part, Formula) for at, _ in part.law.atoms]
        return [_least_time(self, level, atoms) for level in levels]


TimeLaw = Phases | Formula | Mixture


def _least_time(law: TimeLaw, level: float, atoms: Sequence[float]) -> float:
    """The least t with F(t) ≥ level, by bisection. Markov's inequality bounds it."""
    low, high = 0.0, law.mean / (1 - level)
    if law.cdf([0.0])[0] >= level:
        return 0.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if law.cdf([middle])[0] >= level else (middle, high)
        if high - low <= 1e-13 * high:
            break
    return next((float(at) for at in atoms if low <= at <= high), high)


def mixed(parts: Sequence[tuple[float, TimeLaw]]) -> TimeLaw:
    """One of several times, each with a chance in proportion to its weight."""
    total = sum(weight for weight, _ in parts)
    shares: dict[TimeLaw, float] = {}
    for weight, law in parts:
        shares[law] = shares.get(law, 0.0) + weight / total
    if len(shares) == 1:
        return parts[0][1]
    chains = {law: share for law, share in shares.items() if isinstance(law, Phases)}
    if len(chains) < len(shares):
        return Mixture([(share, law) for law, share in shares.items()])
    return Phases(
        np.concatenate([share * law.initial for law, share in chains.items()]),
        csr_array(block_diag([law.rates for law in chains], format="csr")),
        np.concatenate([law.finishing for law in chains]),
    )


def stages(initial: Sequence[float] | Vector, rate: float) -> Phases:
    """1, 2, … exponential stages of one rate, with these probabilities."""
    size = len(initial)
    later = np.arange(1, size)
    rates = csr_array((np.full(len(later), float(rate)), (later, later - 1)), shape=(size, size))
    return Phases(np.array(initial, dtype=np.float64), rates, rate * np.eye(1, size)[0])


def law_of(time: Time) -> TimeLaw | None:
    """None if successive times depend on each other, or have no formula."""
    family = distribution_of(time)
    if not family.renewal:
        return None
    if (found := family.phases()) is None:
        return Formula(law) if (law := family.law()) and np.isfinite(law.mean) else None
    rates = np.zeros((len(found), len(found)))
    for row, phase in zip(rates, found, strict=True):
        for target, rate in phase.moves:
            row[target] += evaluate(rate)
    initial, finishing = ([float(evaluate(getattr(phase, part))) for phase in found] for part in ("initial", "finish"))
    return Phases(np.array(initial), csr_array(rates), np.array(finishing))
