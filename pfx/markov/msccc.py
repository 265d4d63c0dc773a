"""The weights of an MSCCC station: K servers, of which one class may hold at most L, taken in order of arrival.

Let m(n) = Σ_r min(n_r, L). While m(n) ≤ K the classes are independent L-server queues. Once K servers are taken, every
later job adds the factor ρ_r / K. So open classes can be summed out by power series in z^m, cut at z^K, with no
truncation of the queues.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from pfx.markov.logarithms import Floats, counts_on, levels, log_convolve, log_factorials, log_of, times_log

_Series = tuple[Floats, Floats]
"""By servers in use: the log weight A of the states, and B, of those followed by a job that would take one more."""


def _product(first: _Series, second: _Series) -> _Series:
    mixed = np.logaddexp(log_convolve(first[0], second[1]), log_convolve(first[1], second[0]))
    return log_convolve(first[0], second[0]), mixed


def _one_class(load: float, limit: int, length: int) -> tuple[_Series, _Series]:
    """An open class's series, and ρ d/dρ of it."""
    used = np.arange(length)
    states = np.where(used <= limit, times_log(used, load) - log_factorials(length - 1), -np.inf)
    jobs = used.astype(np.float64)
    if limit < length:
        states[limit] -= math.log1p(-load / limit)
        jobs[limit] += load / (limit - load)
    followed = np.where(used < limit, states + log_of(load), -np.inf)
    return (states, followed), (states + log_of(jobs), followed + np.log(used + 1))


def _open_series(loads: Sequence[float], limit: int, length: int) -> tuple[_Series, list[_Series]]:
    """The series of all open classes together, and its derivative in each."""
    nothing = np.full(length, -np.inf)
    unit = np.concatenate([[0.0], nothing[1:]]), nothing
    classes = [_one_class(load, limit, length) for load in loads]
    before = list(accumulate((series for series, _ in classes), _product, initial=unit))
    after = list(accumulate((series for series, _ in reversed(classes)), _product, initial=unit))[::-1]
    return before[-1], [_product(_product(before[r], after[r + 1]), slope) for r, (_, slope) in enumerate(classes)]


def _with_tails(sources: Floats, loads: Sequence[float], gap: float) -> Floats:
    """Solve gap T(n) = source(n) + Σ_r ρ_r T(n − e_r) on the lattice, in logarithms."""
    found = sources.ravel() - math.log(gap)
    for level in levels(sources.shape)[1:]:
        for axis, count in enumerate(np.unravel_index(level, sources.shape)):
            here, stride = level[count > 0], math.prod(sources.shape[axis + 1 :])
            found[here] = np.logaddexp(found[here], found[here - stride] + log_of(loads[axis] / gap))
    return found.reshape(sources.shape)


def msccc_weights(
    servers: int, limit: int, loads: Sequence[float], populations: Sequence[int], open_loads: Sequence[float]
) -> tuple[Floats, list[Floats]]:
    """The log weight of the counts n ≤ `populations` with open classes summed out, and each open class's mean given n.

    The weight is U(n) + T(n): U of the states with a free server, T of the rest, which the first job to take the K-th
    server enters. Cost: open classes × (K L + the lattice × its axes), and K² if there are over two open classes.
    """
    limit = min(limit, servers)
    servers = min(servers, limit * (len(loads) + len(open_loads)) + 1)
    counts, shape = counts_on(populations), [population + 1 for population in populations]
    independent, free, unblocked = np.zeros(shape), np.full(shape, servers), np.zeros(shape)
    for count, load in zip(counts, loads, strict=True):
        used = np.minimum(count, limit)
        queue = log_factorials(int(used.max()))[used] + (count - used) * math.log(limit)
        independent = independent + times_log(count, load) - queue
        free, unblocked = free - used, unblocked + np.where(count <= limit, count, 0)

    def pick(series: Floats, index: Floats) -> Floats:
        return np.where((index >= 0) & (index < servers), series[np.clip(index, 0, servers - 1)], -np.inf)

    def parts(series: _Series, extra: Floats) -> tuple[Floats, Floats]:
        by_open, by_closed = pick(series[1], free - 1), pick(series[0], free) + log_of(unblocked)
        sources = np.asarray(np.logaddexp(independent + np.logaddexp(by_open, by_closed), extra))
        full = _with_tails(sources, loads, servers - math.fsum(open_loads))
        return np.asarray(np.logaddexp(independent + pick(np.logaddexp.accumulate(series[0]), free - 1), full)), full

    series, slopes = _open_series(open_loads, limit, servers)
    weights, full = parts(series, np.full(shape, -np.inf))
    known = np.where(weights > -np.inf, weights, 0)
    means = [parts(slope, full + log_of(load))[0] for slope, load in zip(slopes, open_loads, strict=True)]
    return weights, [np.exp(mean - known) for mean in means]
