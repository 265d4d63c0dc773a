"""Positive numbers held as logarithms, on lattices of job counts. It needs no SciPy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


def log_of(values: Any) -> Floats:
    """The logarithm, with −∞ for 0 and no warning."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values))


def times_log(powers: Any, base: float) -> Floats:
    """log(base ^ powers), with 0⁰ = 1."""
    return np.asarray(powers * math.log(base) if base else np.where(powers == 0, 0.0, -np.inf))


def log_sum(logs: Floats) -> float:
    """log Σ exp(logs)."""
    top = float(logs.max(initial=-np.inf))
    return top if top == -math.inf else top + math.log(np.exp(logs - top).sum())


def log_factorials(last: int) -> Floats:
    """log n! for n = 0, …, `last`, each rounded once."""
    return np.fromiter(map(math.lgamma, range(1, last + 2)), np.float64, last + 1)


def counts_on(populations: Sequence[int]) -> list[Indices]:
    """The count along each axis of the lattice 0 ≤ n ≤ `populations`, shaped to broadcast."""
    return list(np.indices([population + 1 for population in populations], sparse=True))


def log_multinomial(populations: Sequence[int]) -> Floats:
    """log(|n|! / Π n_r!) on the lattice."""
    if len(populations) < 2:
        return np.zeros([population + 1 for population in populations])
    counts, log_factorial = counts_on(populations), log_factorials(sum(populations))
    return np.asarray(log_factorial[sum(counts)] - sum(log_factorial[count] for count in counts))


def log_convolve(first: Floats, second: Floats) -> Floats:
    """The product of two power series of one length, cut to that length."""
    product = np.full(len(first), -np.inf)
    for k in np.flatnonzero(second > -np.inf):
        product[k:] = np.logaddexp(product[k:], first[: len(first) - k] + second[k])
    return product


def levels(shape: Sequence[int]) -> list[Indices]:
    """The flat indices of a lattice, grouped by the total count 0, 1, 2, …."""
    totals = np.ravel(sum(counts_on([size - 1 for size in shape])))
    return np.split(np.argsort(totals, kind="stable"), np.cumsum(np.bincount(totals))[:-1])
