"""The distribution of a count, such as a queue's length."""

from __future__ import annotations

import numpy as np

from pfx.core.dynamics import Floats
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import UsageError

_LARGEST_COUNT = 2**27
SHOWN_TAIL = 1e-12
"""The distribution of an unbounded count ends where the rest has less probability than this."""


def histogram(key: str, values: Floats, probabilities: Floats, least_length: int = 0) -> Floats:
    """P(0), P(1), … from the value of `key` in each state. Raises `UsageError` if a value is not a count."""
    if not ((values >= 0) & (values < _LARGEST_COUNT) & (values == np.rint(values))).all():
        raise UsageError.of(USAGE, f"'{key}' is not a count, so it has no queue-length distribution")
    return np.asarray(np.bincount(values.astype(np.int64), probabilities, least_length), dtype=np.float64)


def without_tail(shares: Floats, negligible: float) -> list[float]:
    """The entries up to where the sum of the rest is negligible."""
    shown: list[float] = shares[np.cumsum(shares[::-1])[::-1] > negligible].tolist()
    return shown
