"""The density and the survival function of each family that has a formula for them. This module loads SciPy."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from pfx.core.dynamics import Floats
from pfx.markov import renewal
from pfx.markov.renewal import Law

_ENDLESS = (0.0, math.inf)
_ROOT_OF_TAU = math.sqrt(math.tau)


def fixed(mean: float, time: float) -> Law:
    return Law(mean, 0, [(time, 1)])


def uniform(mean: float, low: float, high: float) -> Law:
    if low == high:
        return fixed(mean, low)
    width = high - low
    return Law(
        mean,
        width**2 / 12,
        density=lambda t: ((low <= t) & (t <= high)) / width,
        beyond=lambda t: np.clip((high - t) / width, 0, 1),
        breaks=(low, high),
    )


def normal(mean: float, centre: float, deviation: float) -> Law:
    positive = float(special.ndtr(centre / deviation))
    return Law(
        mean,
        deviation**2 - mean * (mean - centre),
        density=lambda t: np.exp(-(((t - centre) / deviation) ** 2) / 2) / (_ROOT_OF_TAU * deviation * positive),
        beyond=lambda t: special.ndtr((centre - t) / deviation) / positive,
        breaks=_ENDLESS,
    )


def lognormal(mean: float, mu: float, sigma: float) -> Law:
    def standard(times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return (np.log(times) - mu) / sigma

    return Law(
        mean,
        mean * mean * float(special.expm1(sigma**2)),
        density=lambda t: np.exp(-(standard(t) ** 2) / 2) / (_ROOT_OF_TAU * sigma * t),
        beyond=lambda t: special.ndtr(-standard(t)),
        breaks=_ENDLESS,
        has_heavy_tail=True,
    )


def weibull(mean: float, shape: float, scale: float) -> Law:
    def hazard(times: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum((times / scale) ** shape, 1e4)

    return Law(
        mean,
        scale**2 * float(special.gamma(1 + 2 / shape)) - mean * mean,
        density=lambda t: shape / t * hazard(t) * np.exp(-hazard(t)),
        beyond=lambda t: np.exp(-hazard(t)),
        breaks=_ENDLESS,
        has_heavy_tail=shape < 1,
    )


def pareto(mean: float, shape: float, scale: float) -> Law:
    return Law(
        mean,
        mean * mean / (shape * (shape - 2)) if shape > 2 else math.inf,
        density=lambda t: shape / t * (scale / t) ** shape,
        beyond=lambda t: (scale / np.maximum(t, scale)) ** shape,
        breaks=(scale, math.inf),
        has_heavy_tail=True,
    )


def gamma(mean: float, shape: float, scale: float) -> Law:
    return Law(
        mean,
        mean * scale,
        density=lambda t: np.exp(special.xlogy(shape - 1, t / scale) - t / scale - math.lgamma(shape)) / scale,
        beyond=lambda t: special.gammaincc(shape, t / scale),
        breaks=_ENDLESS,
    )


def poisson(mean: float, _: float) -> Law:
    first, shares = renewal.poisson(mean)
    return Law(mean, mean, list(enumerate(shares.tolist(), first)))


def student_t(mean: float, nu: float) -> Law:
    height = 2 / math.sqrt(nu) / float(special.beta(nu / 2, 0.5))
    return Law(
        mean,
        nu / (nu - 2) - mean * mean if nu > 2 else math.inf,
        density=lambda t: height * np.exp(-(nu + 1) / 2 * np.log1p(t * t / nu)),
        beyond=lambda t: 2 * special.stdtr(nu, -t),
        breaks=_ENDLESS,
        has_heavy_tail=True,
    )


BY_FIELD: dict[str, Callable[..., Law]] = {"deterministic": fixed} | {
    law.__name__: law for law in (uniform, normal, lognormal, weibull, pareto, gamma, poisson, student_t)
}
"""Each takes the mean, and then the family's parameters."""
