"""The bins in which jobs' times are counted. A time's bin is read from the leading bits of its float."""

from __future__ import annotations

import numpy as np

_OCTAVES, _BITS = 80, 6

DROPPED_BITS = 52 - _BITS
BEFORE_FIRST_BIN = ((1023 - _OCTAVES // 2) << _BITS) - 1
BINS = (_OCTAVES << _BITS) + 2

TIME_EDGES = np.concatenate(
    [[0], ((BEFORE_FIRST_BIN + np.arange(1, BINS, dtype=np.int64)) << DROPPED_BITS).view(np.float64), [np.inf]]
)
"""Bin i is from edge i up to edge i + 1. Between 2⁻⁴⁰ and 2⁴⁰ each is at most 1/64 as wide as its times are long."""
