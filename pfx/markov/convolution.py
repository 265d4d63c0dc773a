"""Closed product-form models by convolution: G(N) = Σ Π_i f_i(n_i) over all n_1 + n_2 + … = N.

Each chain's weights are first tilted by θ_r^(n_r), with θ such that the stations, if independent, would hold N jobs on
average. Every f_i is then a probability distribution and G(N) lies near the peak of their sum, so nothing overflows,
only negligible terms underflow, and no step subtracts. Should G(N) still be tiny, the work is repeated in logarithms.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pfx.ir.progress import progress
from pfx.markov.logarithms import Floats, Indices, counts_on, levels, log_multinomial, log_of, times_log
from pfx.markov.tilting import Queue, Table, TiltedQueue, tilt

__all__ = ["Convolution", "Queue", "Table", "convolve", "cost"]

_SMALLEST_SAFE = 1e-200
_NEGLIGIBLE = 1e-290
_SHORT_AXIS = 128


@dataclass(frozen=True)
class Convolution:
    """log G(N); G(N − e_r) / G(N) for each chain; and each station's probabilities of its counts, on the lattice."""

    log_constant: float
    throughputs: Floats
    marginals: list[Floats]


@dataclass(frozen=True)
class _Arithmetic:
    plus: np.ufunc
    times: np.ufunc
    zero: float
    from_log: Callable[[Floats | float], Floats]
    to_log: Callable[[Floats | float], Floats]


_PLAIN = _Arithmetic(np.add, np.multiply, 0.0, np.exp, log_of)
_LOGARITHMIC = _Arithmetic(np.logaddexp, np.add, -math.inf, np.asarray, np.asarray)


def cost(stations: Sequence[Queue | Table], populations: Sequence[int]) -> float:
    """About how many arithmetic operations `convolve` takes. It does not look at a table's weights."""
    size, chains = math.prod(n + 1.0 for n in populations), len(populations)
    steps = 0.0
    for station in stations:
        if isinstance(station, Table):
            steps += size / 2**chains
        else:
            head = 1 if station.speeds is None else len(station.table(sum(populations)))
            steps += (head * chains if chains > 1 else head / 20) + 2 * chains + 10
    return size * steps * (1 + math.log2(len(stations) + 1))


def convolve(stations: Sequence[Queue | Table], populations: Sequence[int]) -> Convolution:
    """The steady state of M stations that share the `populations` of some chains. G(N) must be positive.

    Each station's complement is found by halving, so a station is applied log M times. On a lattice of L points that
    costs L (m + log N) for a queue whose speed is constant after m jobs, and L² for a table.
    """
    log_tilt = tilt(stations, populations)
    found = _Lattice(stations, populations, log_tilt, _PLAIN).solve()
    found = found or _Lattice(stations, populations, log_tilt, _LOGARITHMIC).solve()
    if found is None:
        raise ZeroDivisionError("no state of the stations holds the populations")
    return found


@lru_cache(maxsize=1)
def _row_levels(shape: tuple[int, ...]) -> list[tuple[Indices, list[tuple[Indices, Indices]]]]:
    """The rows of a lattice by level: each level's rows, and for each axis those with a predecessor, and it."""
    found = []
    for level in levels(shape):
        counts = np.unravel_index(level, shape) if shape else ()
        later = [level[count > 0] for count in counts]
        found.append((level, [(rows, rows - math.prod(shape[axis + 1 :])) for axis, rows in enumerate(later)]))
    return found


class _Lattice:
    def __init__(
        self, stations: Sequence[Queue | Table], populations: Sequence[int], log_tilt: Floats, arithmetic: _Arithmetic
    ) -> None:
        self.populations, self.log_tilt, self.on = list(populations), log_tilt, arithmetic
        self.shape = tuple(population + 1 for population in populations)
        self.counts = counts_on(populations)
        self.stations = [station.tilted(log_tilt, sum(populations)) for station in stations]
        self.log_multinomial = log_multinomial(populations)

    def solve(self) -> Convolution | None:
        # A station with a server for every job is cheap to begin with, and dear to apply.
        order = sorted(range(len(self.stations)), key=lambda i: -self._head(i))
        unit = np.full(self.shape, self.on.zero)
        unit.flat[0] = self.on.from_log(0.0)
        self.unit = unit
        marginals: dict[int, Floats] = {}
        with progress("convolving", len(order)) as update:
            for i, complement in self._complements(unit, order):
                log_terms = self._log_weights(i) + self.on.to_log(np.flip(complement))
                if (top := float(log_terms.max())) <= self.on.to_log(_SMALLEST_SAFE if self.on is _PLAIN else -np.inf):
                    return None
                terms = np.exp(log_terms - top)
                marginals[i] = terms / terms.sum()
                update(len(marginals))
        whole = self.on.to_log(self._applied(complement, i))
        last = tuple(self.populations)
        fewer = [whole[(*last[:r], n - 1, *last[r + 1 :])] if n else -np.inf for r, n in enumerate(last)]
        log_constant = whole[last] + math.fsum(s.log_total for s in self.stations) - np.dot(self.log_tilt, last)
        throughputs = np.exp(np.array(fewer) - whole[last] + self.log_tilt)
        return Convolution(float(log_constant), throughputs, [marginals[i] for i in range(len(order))])

    def _head(self, i: int) -> float:
        station = self.stations[i]
        return len(station.log_head) if isinstance(station, TiltedQueue) else math.inf

    def _complements(self, others: Floats, group: list[int]) -> Iterator[tuple[int, Floats]]:
        """For each station of `group`, the convolution of `others` with the rest of the group."""
        if len(group) == 1:
            yield group[0], others
            return
        half = len(group) // 2
        for inside, outside in ((group[:half], group[half:]), (group[half:], group[:half])):
            joined = others
            for i in outside:
                joined = self._applied(joined, i)
            yield from self._complements(joined, inside)

    def _log_weights(self, i: int) -> Floats:
        station = self.stations[i]
        if not isinstance(station, TiltedQueue):
            return station.log_weights
        split = self.log_multinomial + sum(map(times_log, self.counts, station.shares))
        return np.asarray(station.log_probabilities(sum(self.populations))[sum(self.counts)] + split)

    def _applied(self, series: Floats, i: int) -> Floats:
        station = self.stations[i]
        if series is self.unit:
            result = self.on.from_log(self._log_weights(i))
        elif not isinstance(station, TiltedQueue):
            result = self._times_table(series, self.on.from_log(station.log_weights))
        elif station.poisson and len(self.shape) > 1:
            result = series
            for axis, log_weights in enumerate(station.by_chain(self.populations)):
                shape = [-1 if other == axis else 1 for other in range(len(self.shape))]
                result = self._times_table(result, self.on.from_log(log_weights).reshape(shape))
        else:
            result = self._times_queue(series, station)
        if self.on is _PLAIN:
            result[result < _NEGLIGIBLE] = 0  # subnormal numbers are slow
        return result

    def _times_table(self, series: Floats, table: Floats) -> Floats:
        result = np.full(self.shape, self.on.zero)
        if self.on is _PLAIN and len(self.shape) == 1:
            ours, theirs = np.flatnonzero(series), np.flatnonzero(table > _NEGLIGIBLE)
            if len(ours) and len(theirs):
                room = result[ours[0] + theirs[0] :]
                part = np.convolve(series[ours[0] : ours[-1] + 1], table[theirs[0] : theirs[-1] + 1])[: len(room)]
                room[: len(part)] = part
            return result
        for shift in np.argwhere(table > self.on.zero).tolist():
            target = result[tuple(slice(by, None) for by in shift)]
            self.on.plus(
                target, self.on.times(series[tuple(map(slice, target.shape))], table[tuple(shift)]), out=target
            )
        return result

    def _times_queue(self, series: Floats, queue: TiltedQueue) -> Floats:
        """Multiply by Σ_{j<m} p(j) y^j + p(m) y^m / (1 − ρ y), where y = Σ_r share_r z_r, by Horner's rule."""
        on, head = self.on, self.on.from_log(queue.log_head)
        result = on.times(self._geometric(series, queue) if queue.ratio else series, head[-1])
        if len(self.shape) == 1 and len(head) > 1:
            tail = np.concatenate([np.full(len(head) - 1, on.zero), result])[: len(series)]
            return np.asarray(on.plus(tail, self._times_table(series, head[:-1][: len(series)])))
        for weight in head[-2::-1]:
            inner, result = result, on.times(series, weight)
            for axis in np.flatnonzero(queue.shares):
                target, source = np.moveaxis(result, axis, 0)[1:], np.moveaxis(inner, axis, 0)[:-1]
                on.plus(target, on.times(source, on.from_log(math.log(queue.shares[axis]))), out=target)
        return np.asarray(result)

    def _geometric(self, series: Floats, queue: TiltedQueue) -> Floats:
        """Solve h(n) = g(n) + Σ_r ρ_r h(n − e_r): all at once along the longest axis, level by level across it."""
        longest = int(np.argmax(self.shape))
        log_loads = log_of(queue.ratio * queue.shares)
        across = self.on.from_log(np.delete(log_loads, longest))
        turned = np.moveaxis(series, longest, -1)
        rows = turned.reshape(-1, self.shape[longest]).copy()
        scan = self._scanner(float(log_loads[longest]), self.shape[longest])
        for level, links in _row_levels(turned.shape[:-1]):
            for load, (later, earlier) in zip(across, links, strict=True):
                rows[later] = self.on.plus(rows[later], self.on.times(rows[earlier], load))
            rows[level] = scan(rows[level])
        return np.moveaxis(rows.reshape(turned.shape), -1, longest)

    def _scanner(self, log_load: float, length: int) -> Callable[[Floats], Floats]:
        """A function that solves h(n) = g(n) + ρ h(n − 1) in each row."""
        if log_load == -math.inf:
            return lambda rows: rows
        if self.on is _PLAIN and length <= _SHORT_AXIS:
            steps = np.arange(length)
            powers = np.triu(np.exp(log_load * np.abs(steps - steps[:, None])))
            return lambda rows: rows @ powers

        def by_doubling(rows: Floats) -> Floats:
            for step in (2**k for k in range((length - 1).bit_length())):
                if (power := self.on.from_log(log_load * step)) > self.on.zero:
                    self.on.plus(rows[:, step:], self.on.times(rows[:, :-step], power), out=rows[:, step:])
            return rows

        return by_doubling
