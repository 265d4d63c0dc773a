"""Product-form stations: their weights, with open classes summed out, and an open station's measures.

The class counts n have the weight Φ(n) Π ρ_r^(n_r), with Φ(0) = 1 and Φ(n) = Σ_r Φ(n − e_r) / s(n), where s(n) is the
total speed. A load ρ_r is a class's flow times its mean service time. Weights are held as logarithms, and every sum has
positive terms only.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pfx.ir.limits import limits, past_limit
from pfx.markov.logarithms import Floats, counts_on, log_factorials, log_multinomial, log_sum, times_log
from pfx.markov.msccc import msccc_weights

_FEW_SERVERS = 200  # plain sums cannot overflow, and are quicker than arrays


@dataclass(frozen=True)
class Servers:
    """`count` servers, or with None one for every job.

    `speeds` is the total speed with 1, 2, … jobs, the last repeating. `class_limit` makes the station MSCCC.
    """

    count: int | None = 1
    speeds: tuple[float, ...] = ()
    class_limit: int | None = None

    @property
    def last_speed(self) -> float:
        return self.speeds[-1] if self.speeds else self.count or math.inf

    def table(self, length: int) -> Floats:
        """The speed with 1, …, `length` jobs, where it depends on their number alone."""
        jobs = np.arange(1, length + 1)
        if self.speeds:
            return np.asarray(np.take(self.speeds, jobs - 1, mode="clip"), dtype=np.float64)
        return np.asarray(np.minimum(jobs, float(self.count or math.inf)))

    def load(self, loads: Sequence[float]) -> float:
        """The offered work over the most that the station can do. It is stable if this is under 1."""
        limited = max(loads, default=0.0) / self.class_limit if self.class_limit else 0.0
        return max(math.fsum(loads) / self.last_speed, limited)


@dataclass(frozen=True)
class OpenStation:
    """The steady state of a station with open classes only. `busy` is the mean number of servers that a class holds."""

    log_constant: float
    means: tuple[float, ...]
    busy: tuple[float, ...]


class SummedOut:
    """A station whose speed depends on its number of jobs, as j closed jobs see it beside an open load ρ.

    Its weight is E(j) = Σ_o C(j + o, o) ρ^o / Π_{i ≤ j + o} s(i). The closed jobs behave as at a station with the
    speeds E(j − 1) / E(j), which are s − ρ from the table's end. Cost: the table's length times min(it, `most`).
    """

    def __init__(self, servers: Servers, open_load: float, most: int) -> None:
        self.most, count = most, servers.count or math.inf
        self._busy = np.ones(1)
        # With so many servers the chance of a wait is below the smallest float.
        ample = not servers.speeds and count > most + open_load + 40 * math.sqrt(open_load) + 700
        length = most if ample else max(len(servers.speeds), int(count))
        if length > limits().states:
            raise past_limit("states", "a station has too many busy servers")
        if ample:
            self.log_empty, self.speeds = open_load, np.arange(1.0, most + 2)
            return
        speeds, size = servers.table(length + 1), min(length, most) + 1
        busy = np.minimum(np.arange(1, length + 2), count)
        if not open_load:
            self.log_empty, self.speeds = 0.0, speeds[:size]
            self._busy = busy / speeds if servers.speeds else self._busy
            return
        log_phi = np.concatenate([[0.0], -np.cumsum(np.log(speeds))])
        log_weights = _taylor(log_phi[:-1], speeds[-1], open_load, size + 1)
        self.log_empty, self.speeds = float(log_weights[0]), np.exp(-np.diff(log_weights))
        self.speeds[length - 1 :] = speeds[-1] - open_load
        if servers.speeds:
            # φ(n + 1) min(n + 1, K) takes the place of φ(n) in the mean of a job's share of the busy servers.
            self._busy = np.exp(_taylor(log_phi[1:] + np.log(busy), speeds[-1], open_load, size) - log_weights[:-1])

    def _at(self, table: Floats, jobs: Any) -> Floats:
        return np.asarray(table.take(jobs, mode="clip"))

    def log_weights(self) -> Floats:
        """log E(j) for j = 0, …, `most`."""
        steps = np.log(self._at(self.speeds, np.arange(self.most)))
        return np.concatenate([[self.log_empty], self.log_empty - np.cumsum(steps)])

    def open_jobs(self, closed: Any) -> Floats:
        """The mean number of open jobs for each unit of open load, given the number of closed ones."""
        return (closed + 1) / self._at(self.speeds, closed)  # type: ignore[no-any-return]

    def open_busy(self, closed: Any) -> Floats:
        """The mean number of servers that open jobs hold for each unit of open load, given the closed ones."""
        return self._at(self._busy, closed)

    def closed_busy(self, closed: Any) -> Floats:
        """The mean number of servers that each closed job holds, given their number."""
        held = self._at(self._busy, closed - 1) * self._at(self.speeds, closed - 1)
        return held / np.maximum(closed, 1)  # type: ignore[no-any-return]


def _taylor(log_head: Floats, speed: float, point: float, size: int) -> Floats:
    """log Σ_n a(n) C(n, j) y^(n − j) at y = `point`, for j < `size`.

    `log_head` gives a(0), …, a(m); after it a(n + 1) = a(n) / `speed`. That tail is a(m) y^m / (1 − y / speed), whose
    coefficients follow from Leibniz's rule.
    """
    last = len(log_head) - 1
    log_factorial, n = log_factorials(last), np.arange(last + 1)
    log_gap = math.log(speed - point)
    found = np.empty(size)
    for j in range(size):
        head, i = n[j:last], n[: min(j, last) + 1]
        terms = log_head[head] + log_factorial[head] - log_factorial[min(j, last)] - log_factorial[head - j]
        tail = log_head[last] + log_factorial[last] - log_factorial[i] - log_factorial[last - i]
        tail += times_log(last - i, point) + math.log(speed) - (j - i + 1) * log_gap
        found[j] = log_sum(np.concatenate([terms + times_log(head - j, point), tail]))
    return found


def log_weights(
    servers: Servers, loads: Sequence[float], populations: Sequence[int], open_loads: Sequence[float] = ()
) -> Floats:
    """log Σ_o Φ(n, o) Π ρ^n Π ρ^o for all counts 0 ≤ n ≤ `populations`: an array with an axis for each of `loads`.

    The sum is over the counts o of further classes, whose `open_loads` must be stable. Cost: linear in the array.
    """
    if servers.class_limit is not None and servers.count is not None:
        return msccc_weights(servers.count, servers.class_limit, loads, populations, open_loads)[0]
    counts = counts_on(populations)
    station = SummedOut(servers, math.fsum(open_loads), sum(populations))
    powers = sum(times_log(count, load) for count, load in zip(counts, loads, strict=True))
    return np.asarray(station.log_weights()[sum(counts)] + log_multinomial(populations) + powers)


def _erlang_c(servers: int, loads: Sequence[float]) -> OpenStation:
    total = math.fsum(loads)
    term, idle = 1.0, 0.0
    for jobs in range(1, servers + 1):
        idle, term = idle + term, term * total / jobs
    full = term * servers / (servers - total)
    stretch = 1 + full / (idle + full) / (servers - total)
    return OpenStation(math.log(idle + full), tuple(stretch * load for load in loads), tuple(loads))


def open_station(servers: Servers, loads: Sequence[float]) -> OpenStation:
    """The measures of a station whose `servers.load(loads)` is under 1. Linear in the servers, but for MSCCC."""
    total = math.fsum(loads)
    if servers.count is None:
        return OpenStation(total, tuple(loads), tuple(loads))
    if servers.class_limit is not None:
        log_constant, means = msccc_weights(servers.count, servers.class_limit, (), (), loads)
        return OpenStation(float(log_constant), tuple(map(float, means)), tuple(loads))
    if servers.count <= _FEW_SERVERS and not servers.speeds:
        return _erlang_c(servers.count, loads)
    station = SummedOut(servers, total, 0)
    jobs, busy = float(station.open_jobs(0)), float(station.open_busy(0))
    return OpenStation(station.log_empty, tuple(jobs * load for load in loads), tuple(busy * load for load in loads))
