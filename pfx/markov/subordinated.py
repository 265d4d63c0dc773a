"""What a Markov chain does while a clock runs: the subordinated chain of a Markov regenerative process.

With Q the generator of the moves that keep the clock, less the rate of those that stop it, and F the clock's law:

    ending = ∫ exp(Q t) dF(t)            where the chain is when the clock ends
    spent  = ∫ exp(Q t) (1 − F(t)) dt    the time in each state until the clock ends or is stopped

With P = I + Q / q, and N the events of rate q in the time, these are Σ P(N = n) Pⁿ and Σ P(N > n) Pⁿ / q.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, issparse

from pfx.ir.limits import limits, past_limit
from pfx.ir.progress import progress
from pfx.markov.renewal import NEGLIGIBLE, Jumps, Law, jumps_within, margin
from pfx.markov.sparse import EPSILON, Indices, Sparse, Vector, off_diagonal, row_sums

_ALWAYS_DENSE = 20_000
_MOST_SQUARED = 2500
_BYTES_FOR_AN_ENTRY = 150
"""In the sums, and in the chain that is made of them by the time that it is solved."""
_WORK_FOR_AN_ITERATION = 1_000_000
"""The multiplications allowed for each step of the limit on iterations: at its default, some tens of seconds."""
_COST_OF_A_STEP = 10_000
_CHECK_EVERY = 16
_UNSEEN = 1e-18
_FEWEST_PRODUCTS = 5


class Period(NamedTuple):
    """`ending` and `spent`, with a row for each start. `error` is a relative error that rounding does not explain."""

    ending: Sparse
    spent: Sparse
    error: float = 0.0


class Work:
    """A share of what the limit on iterations allows, in multiplications, and the most entries of one matrix."""

    def __init__(self, share: float = 1, entries: float = math.inf) -> None:
        self._entries = min(entries, limits().memory / _BYTES_FOR_AN_ENTRY)
        self._left = share * _WORK_FOR_AN_ITERATION * limits().iterations

    def spend(self, cost: float, ahead: float = 0) -> None:
        """Raises `LimitExceeded` unless there is enough for this and for what is `ahead`."""
        self._left -= cost
        if self._left < ahead:
            what = "the embedded chain needs too many iterations, as its clocks run through many states or fast moves"
            raise past_limit("iterations", what)

    def hold(self, entries: int) -> None:
        if entries > self._entries:
            raise past_limit("memory", f"the embedded chain has over {entries:,} moves, and needs too many bytes")


class Subordinated:
    """`kept` has the rates among the states in which a clock runs, and `stopping` those out of them."""

    def __init__(self, kept: Sparse, stopping: Vector, law: Law) -> None:
        kept = off_diagonal(kept)
        leaving = row_sums(kept) + stopping
        self._law, self._stopping, self._rate = law, stopping, float(leaving.max(initial=0))
        self._step = csr_array((kept / (self._rate or 1) + diags_array(1 - leaving / (self._rate or 1))).T)
        self._step.eliminate_zeros()

    def period(self, starts: Indices, work: Work) -> Period:
        """One run of the clock from each start.

        It costs q × the longest time that matters × the starts × the moves that each reaches. A fixed time that is
        long beside the fastest move costs O(n³ log q t) instead.
        """
        law, rate, size = self._law, self._rate, len(self._stopping)
        start = csr_array((np.ones(len(starts)), (starts, np.arange(len(starts)))), (size, len(starts)))
        if not rate or not len(starts):
            return Period(csr_array(start.T), csr_array(start.T * law.mean))
        events = rate * law.mean
        by_series = events * (_COST_OF_A_STEP + self._step.nnz * len(starts))
        if law.is_fixed and size <= _MOST_SQUARED and events > 1000 and size**3 * math.log2(events) < 30 * by_series:
            ending, spent = _squared(self._step, self._stopping / rate, events)
            return Period(csr_array(ending[:, starts].T), csr_array(spent[:, starts].T / rate))
        return _series(self._step, start, law, rate, work)

    @cached_property
    def _terms(self) -> Jumps:
        """As many as show beside 1."""
        count = 256
        while (jumps := jumps_within(self._law, self._rate, count)).excess[-1] > _UNSEEN * jumps.more[0]:
            Work().spend(0, _FEWEST_PRODUCTS * (count := 4 * count) * (_COST_OF_A_STEP + self._step.nnz))
        needed = np.count_nonzero(jumps.excess + jumps.more > _UNSEEN * jumps.more[0]) + 1
        return Jumps(jumps.exactly[:needed], jumps.more[:needed], jumps.excess[:needed], jumps.error)

    @property
    def error(self) -> float:
        """That of `after`."""
        return self._terms.error if self._rate else 0

    def after(self, start: Vector, work: Work) -> tuple[Vector, Vector]:
        """start × `ending` and start × `spent`, without either matrix."""
        if not self._rate:
            return start, start * self._law.mean
        terms = self._terms
        work.spend(len(terms.more) * (_COST_OF_A_STEP + self._step.nnz + 2 * len(start)))
        power, (ending, spent) = start, np.zeros((2, len(start)))
        for exactly, more in zip(terms.exactly.tolist(), terms.more.tolist(), strict=True):
            ending += exactly * power
            spent += more * power
            power = self._step @ power
        return ending, spent / self._rate


class _Sum:
    """A sum of matrices. Sparse terms wait until they are as large as the sum, so that adding stays linear."""

    def __init__(self, shape: tuple[int, int], work: Work) -> None:
        self._work = work
        self._sparse, self._waiting, self._entries = csr_array(shape), list[Any](), 0
        self._dense: Any = None

    def add(self, factor: float, term: Any) -> None:
        if factor < NEGLIGIBLE**2:
            return
        if not issparse(term):
            self._dense = factor * term if self._dense is None else np.add(self._dense, factor * term, out=self._dense)
            return
        entries = term.tocoo()
        self._waiting.append((factor * entries.data, entries.row, entries.col))
        self._entries += term.nnz
        if self._entries > self._sparse.nnz:
            self._merge()

    def _merge(self) -> None:
        if self._waiting:
            data, rows, columns = map(np.concatenate, zip(*self._waiting, strict=True))
            self._sparse = self._sparse + csr_array((data, (rows, columns)), self._sparse.shape)
            self._waiting, self._entries = [], 0
            self._work.hold(self._sparse.nnz)

    def rows(self) -> Sparse:
        self._merge()
        return csr_array((self._sparse if self._dense is None else self._sparse + csr_array(self._dense)).T)


def _series(step: Sparse, start: Sparse, law: Law, rate: float, work: Work) -> Period:
    """The powers are columns. Once they stand still, the last one gets the weight of all that follow.

    A later power differs from it by at most the last change for each further step, which bounds the error.
    """
    cells = start.shape[0] * start.shape[1]
    events = min(rate * law.mean, 4000)
    jumps = jumps_within(law, rate, int(events + margin(events)))
    needed = int(np.count_nonzero(jumps.more >= NEGLIGIBLE))
    ending, spent = _Sum(start.shape, work), _Sum(start.shape, work)
    power: Any = start
    number, change = 0, math.inf
    with progress("following a clock") as update:
        while True:
            if number == len(jumps.exactly):
                jumps = jumps_within(law, rate, 4 * number)
            if issparse(power) and (cells <= _ALWAYS_DENSE or 8 * power.nnz > cells):
                work.hold(cells)
                power = power.toarray()
            is_last = change < math.inf or jumps.more[number] < NEGLIGIBLE
            ending.add(jumps.exactly[number] + is_last * jumps.more[number], power)
            spent.add((jumps.more[number] + is_last * jumps.excess[number]) / rate, power)
            if is_last:
                drift = change * (jumps.more[number] + jumps.excess[number]) if change < math.inf else 0
                return Period(ending.rows(), spent.rows(), jumps.error + float(drift))
            power, before, number = step @ power, power, number + 1
            cost = _COST_OF_A_STEP + (60 * power.nnz if issparse(power) else (step.nnz / len(power) + 4) * cells)
            # The powers seldom stand still before they have crossed the states.
            work.spend(cost, cost * max(min(needed, start.shape[0]) - number, 0))
            if number % _CHECK_EVERY == 0:
                change = _change(before, power)
                update(number)


def _change(before: Any, after: Any) -> float:
    """The largest 1-norm of a column's change; infinite if any entry still moves. Tiny entries become 0."""
    values = after.data if issparse(after) else after
    values[values < NEGLIGIBLE**2] = 0
    change = abs(after - before)
    return math.inf if (change - 4 * EPSILON * after).max() > NEGLIGIBLE else float(change.sum(axis=0).max())


def _squared(step: Sparse, stopping: Vector, events: float) -> tuple[Vector, Vector]:
    """E = exp(Q t) and q ∫ exp(Q s) ds = L as columns, by E(2t) = E(t)² and L(2t) = L(t) + E(t) L(t).

    Each column of E is scaled so that it and the probability of stopping sum to 1. Rounding then acts as a tiny
    relative change in the rates, instead of doubling at each squaring.
    """
    squarings = max(math.frexp(events)[1], 0)
    short = math.ldexp(events, -squarings)
    jumps = jumps_within(Law(short, 0, [(short, 1)]), 1, 50)
    power = np.eye(len(stopping))
    ending, spent = np.zeros((2, *power.shape))
    for exactly, more in zip(jumps.exactly, jumps.more, strict=True):
        ending += exactly * power
        spent += more * power
        power = step @ power
    for _ in range(squarings):
        ending, spent = ending @ ending, spent + ending @ spent
        for matrix in (ending, spent):
            matrix[matrix < NEGLIGIBLE**2] = 0
        ending /= ending.sum(axis=0) + stopping @ spent
    return ending, spent
