"""Phases that stand in for a time which has none, and how close they come."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from pfx.core.distributions.base import Distribution, Phase
from pfx.core.dynamics import Floats

MOST_PHASES = 20
"""Each phase multiplies the states in which the clock runs."""
_MOST_VARIATION = 100.0
"""The squared coefficient of variation that stands for a larger or an infinite one."""


class Fit(NamedTuple):
    """`quality` says in words what the phases keep and what they miss."""

    phases: list[Phase]
    quality: str


def fitted(distribution: Distribution) -> Fit:
    """The fewest phases with the same mean and variance, as far as `MOST_PHASES` can have so little variance.

    With c the squared coefficient of variation, that is a Coxian of two stages if c > 1, and otherwise an Erlang time
    of ⌈1 / c⌉ stages that may skip one.
    """
    mean, law = distribution.mean(), distribution.law()
    if law is None:
        return Fit([Phase(1, (), 1 / mean)], "one phase keeps its mean, but not its shape or its correlation")
    wanted = law.variance / mean**2
    variation = min(max(wanted, 1 / MOST_PHASES), _MOST_VARIATION)
    steps = np.array([at for at, _ in law.atoms])
    times = np.concatenate([mean * np.geomspace(1e-6, 1e4, 20_000), steps, steps * (1 - 1e-12)])
    phases, survival = (_coxian if variation > 1 + 1e-9 else _erlang)(mean, variation, times)
    kept = "its mean and variance"
    if not math.isclose(variation, wanted):
        kept = f"its mean, but their coefficient of variation is {variation**0.5:.3g} instead of {wanted**0.5:.3g}"
    gap = float(np.abs(survival - law.survival(times)).max())
    subject = "one phase keeps" if len(phases) == 1 else f"{len(phases)} phases keep"
    return Fit(phases, f"{subject} {kept}, and the distribution functions differ by up to {gap:.2g}")


def _coxian(mean: float, variation: float, times: Floats) -> tuple[list[Phase], Floats]:
    first, second, onward = 2 / mean, 1 / (mean * variation), 1 / (2 * variation)
    slow = onward * first / (first - second)
    survival = (1 - slow) * np.exp(-first * times) + slow * np.exp(-second * times)
    return [Phase(1, ((1, first * onward),), first * (1 - onward)), Phase(0, (), second)], survival


def _erlang(mean: float, variation: float, times: Floats) -> tuple[list[Phase], Floats]:
    """The stage that may be skipped is the last."""
    count = math.ceil(1 / variation - 1e-6)
    skip = (count * variation - math.sqrt(max(count * (1 + variation - count * variation), 0))) / (1 + variation)
    skip = skip if count > 1 and skip > 1e-6 else 0
    rate = (count - skip) / mean
    leaving = [*[0.0] * (count - 2), skip][: count - 1]
    phases = [Phase(int(i == 0), ((i + 1, rate * (1 - out)),), rate * out) for i, out in enumerate(leaving)]
    survival = (1 - skip) * gammaincc(count, rate * times) + skip * gammaincc(max(count - 1, 1), rate * times)
    return [*phases, Phase(int(count == 1), (), rate)], survival
