"""Multilevel aggregation, for large chains that are stiff or slow to mix."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pfx.ir.progress import progress
from pfx.markov.sparse import Indices, Sparse, Vector, entry_rows, off_diagonal, row_scaled, row_sums, unsigned
from pfx.markov.stationary import kernels
from pfx.markov.stationary.dense import gth
from pfx.markov.stationary.solution import FLOOR, Solution, Watch, normalised, unsettled

_COARSEST = 60
_HISTORY = 10
_CYCLES_BETWEEN_CHECKS = 5


def multilevel(rates: Sparse, start: Vector, tolerance: float, watch: Watch | None, most_cycles: int) -> Solution:
    """π for an irreducible chain with no diagonal, with an estimate of its error, which may be large.

    Horton and Leutenegger's cycle: relax, merge states that are joined by likely moves, solve the merged chain in the
    same way, and scale each group to its new probability. Nothing is subtracted, and slow moves become the fast ones
    of a coarser level, so neither tiny probabilities nor rates far apart do harm. Anderson's method accelerates log π.
    A cycle costs about ten passes over the entries.
    """
    inflows = (rates / rates.data.max()).T.tocsr()
    probabilities, error, noise = start, np.inf, 0.0
    cycles = overtime = 0
    with progress("solving") as update:
        while cycles < most_cycles and overtime < 20:
            if cycles in (0, 5, 15) or (cycles % 60 == 0 and error > 1e-4):  # the groups depend on the iterate
                top, history = _Level(inflows, probabilities), _Anderson(len(start))
            before = probabilities
            for _ in range(_CYCLES_BETWEEN_CHECKS):
                probabilities = history.next(probabilities, top.cycle(inflows.data, probabilities.copy()))
            update(cycles := cycles + _CYCLES_BETWEEN_CHECKS)
            error = float(np.abs(probabilities - before).sum())
            if (probabilities > 100 * before).any():  # a well may still be filling from the floor
                error = max(error, 1.0)
            if error <= tolerance / 4:
                overtime += 1
                if not (noise := unsettled(watch, before, probabilities, tolerance / 4)):
                    break
    return Solution(probabilities, "multilevel aggregation", cycles, error, noise)


class _Level:
    """The pattern of one chain of the hierarchy, with a row for the moves into each state. Its rates vary."""

    def __init__(self, inflows: Sparse, weights: Vector) -> None:
        self.size = len(weights)
        self.first, self.source, _ = unsigned(inflows)
        self._indices, self._indptr = inflows.indices, inflows.indptr
        self.coarser: _Level | None = None
        if self.size <= _COARSEST:
            return
        self.group, count = _groups(inflows.T.tocsr(), weights)
        self.groups = count
        targets, sources = self.group[entry_rows(inflows)], self.group[inflows.indices]
        crossing = targets != sources
        pairs, numbers = np.unique(targets[crossing].astype(np.int64) * count + sources[crossing], return_inverse=True)
        self.merged_entry = np.full(inflows.nnz, len(pairs), dtype=np.uint32)  # moves within a group go to a spare
        self.merged_entry[crossing] = numbers
        self.merged_size = len(pairs)
        rates, masses, _ = self._merged(inflows.data, weights)
        first = np.searchsorted(pairs, np.arange(count + 1) * count).astype(np.int32)
        self.coarser = _Level(csr_array((rates, (pairs % count).astype(np.int32), first), (count, count)), masses)

    def _merged(self, rates: Vector, weights: Vector) -> tuple[Vector, Vector, Vector]:
        """The rates of the merged chain, the weight of each group, and each state's share of its group."""
        masses = _sums(self.group.view(np.uint32), weights, self.groups)
        shares, merged = weights / masses.take(self.group), np.zeros(self.merged_size + 1)
        kernels.merge_rates(self.source, rates, shares, self.merged_entry, merged)
        return np.maximum(merged[:-1], FLOOR), masses, shares

    def cycle(self, rates: Vector, weights: Vector, repeats: int = 1) -> Vector:
        if self.coarser is None:
            return normalised(gth(csr_array((rates, self._indices, self._indptr), (self.size,) * 2).toarray().T))
        total = _sums(self.source, rates, self.size)
        for _ in range(repeats):
            kernels.relax(self.first, self.source, rates, total, weights, FLOOR)
            merged, masses, shares = self._merged(rates, normalised(weights))
            twice = self.coarser.size > 500 and 2.5 * len(merged) < len(rates)
            weights = shares * self.coarser.cycle(merged, masses, 1 + twice).take(self.group)
            kernels.relax(self.first, self.source, rates, total, weights, FLOOR)
        return normalised(weights)


def _sums(index: Any, values: Vector, size: int) -> Vector:
    totals = np.zeros(size)
    kernels.add_up(index, values, totals)
    return totals


def _groups(rates: Sparse, weights: Vector) -> tuple[Indices, int]:
    """Groups of about four states, by pairing twice, and how many there are."""
    group, count = _pairs(rates, np.zeros(len(weights)))
    if count <= _COARSEST:
        return group, count
    size = len(group)
    member = csr_array((np.ones(size), group, np.arange(size + 1, dtype=np.int32)), (size, count))
    shares = np.maximum(weights / np.bincount(group, weights)[group], 1e-30)
    paired = off_diagonal((row_scaled(member, shares).T.tocsr() @ rates @ member).tocsr())
    # A pair that is seldom left must be a state of the next level: sweeps over its members cannot set its weight.
    again, count = _pairs(paired, 0.02 * _sums(group.view(np.uint32), shares * row_sums(rates), count))
    return again[group], count


def _pairs(rates: Sparse, least: Vector) -> tuple[Indices, int]:
    group = np.full(rates.shape[0], -1, dtype=np.int32)
    return group, kernels.pair_states(*unsigned(rates), least, group)


class _Anderson:
    """Anderson's extrapolation of log π from the last few cycles, fitted where the probability is."""

    def __init__(self, size: int) -> None:
        self._moves, self._changes = np.zeros((2, _HISTORY, size), dtype=np.float32)
        self._last: tuple[Vector, Vector] | None = None
        self._count = 0

    def next(self, before: Vector, after: Vector) -> Vector:
        residual = np.log(after / before)
        if after @ np.abs(residual) > 0.2:  # too far out for a linear model
            self._last, self._count = None, 0
            return after
        last, self._last = self._last, (after, residual)
        if last is None:
            return after
        self._moves[self._count % _HISTORY] = np.log(after / last[0])
        self._changes[self._count % _HISTORY] = residual - last[1]
        self._count += 1
        used = min(self._count, _HISTORY)
        gram, right = np.zeros((used, used)), np.zeros(used)
        for start in range(0, len(after), 2**13):
            run = slice(start, start + 2**13)
            changes = self._changes[:used, run].astype(np.float64)
            weighted = changes * np.maximum(after[run], 1e-60)
            gram += weighted @ changes.T
            right += weighted @ residual[run]
        scale = 1 / np.sqrt(np.maximum(np.diag(gram), 1e-300))
        mix = scale * np.linalg.lstsq(gram * scale * scale[:, None], right * scale, rcond=1e-10)[0]
        step = (mix.astype(np.float32) @ self._moves[:used]).astype(np.float64)
        return normalised(after * np.exp(-np.clip(step, -1, 1)))
