"""Independent replications that grow longer together, and what they show at each checkpoint."""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event
from typing import NamedTuple

import numpy as np

from pfx.core.dynamics import Floats, Integers, States
from pfx.ir.progress import progress
from pfx.solvers.simulate.engine.replication import Histograms, Replication
from pfx.solvers.simulate.engine.simulator import Simulator

OCTAVE = 4
"""The checkpoints in each doubling of the time."""
KEPT = 5 * OCTAVE + 1
"""The last checkpoints, which reach back to 1/32 of the horizon."""

_PILOT_WORK = 4096
"""About that of each replication until it is first judged. The pilot run only finds the scale of the time."""
_WORK_WORTH_A_THREAD = 20_000
_WORK_BETWEEN_INTERRUPTS = 2_000_000
_UNCACHED = 20_000
"""The size of a model whose events take twice as long, since it does not fit the processor's caches."""
_STRETCH = 0.1
"""The replications' lengths differ by up to this share, so that a periodic model is not always read in one phase."""


class Checkpoint(NamedTuple):
    """What has been summed from time 0. `totals` and `states` have a column for each replication."""

    number: int
    totals: Floats
    states: States
    fired: Integers
    exposure: Floats

    @property
    def time(self) -> float:
        return _time_of(self.number)


def _time_of(number: int) -> float:
    return math.ldexp(2 ** (number % OCTAVE / OCTAVE), number // OCTAVE)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Replications:
    """The checkpoints lie at the times 2^(n / `OCTAVE`), and a warm-up ends at a power of 2.

    No decision depends on a thread or on a clock, so the results are the same on any number of cores.
    """

    def __init__(self, simulator: Simulator, seed: int, budget: float) -> None:
        self.simulator, self.seed, self.budget = simulator, seed, budget / (1 + min(simulator.size / _UNCACHED, 1))
        self.count = 32 if simulator.size < 1000 else 16 if simulator.size < 5000 else 8
        self._runs = [simulator.start(seed, number, among=self.count) for number in range(self.count)]
        self._stretches = 1 + _STRETCH * np.linspace(-1, 1, self.count)
        self.checkpoints: deque[Checkpoint] = deque(maxlen=KEPT)
        self._histograms: dict[int, list[Histograms]] = {}
        self.further: list[tuple[Floats, Histograms]] = []
        """The means and the histograms of the replications that `add` has run."""
        self.work, self.events = 0, 0
        self._last_work = 0
        self._overhead = 300 + simulator.size // 4
        self._interrupted = Event()
        self._map: Callable[..., Iterator[bool]] = map
        pilot = simulator.start(seed, 0)
        with progress("preparing the simulator, which is compiled on its first use"):
            pilot.advance(work=min(_PILOT_WORK + 4 * simulator.size, budget / self.count / 8))
        self._first = OCTAVE * math.ceil(math.log2(pilot.time or 1)) - KEPT + 1

    @contextmanager
    def in_threads(self) -> Iterator[None]:
        with ThreadPoolExecutor(min(cores(), self.count)) as threads:
            self._map = threads.map
            try:
                yield
            finally:
                self._interrupted.set()

    @property
    def horizon(self) -> float:
        return self.checkpoints[-1].time

    @property
    def stopped(self) -> bool:
        """Whether nothing can happen again in any replication."""
        return all(run.stopped for run in self._runs)

    def lengthen(self) -> bool:
        """Run to the next checkpoint, unless that would go past the budget."""
        number = self.checkpoints[-1].number + 1 if self.checkpoints else self._first
        expected, before = self._last_work * 2 ** (1 / OCTAVE), self.work
        if self.work + expected > self.budget or number > 1000 * OCTAVE:
            return False
        times = _time_of(number) * self._stretches
        if not self._advance(self._runs, times.tolist(), expected):
            return False
        self._last_work, self.events = self.work - before, sum(run.events for run in self._runs)
        runs = self._runs
        totals, states = np.array([run.totals() for run in runs]).T, np.array([run.state() for run in runs]).T
        fired, exposure = np.sum([run.fired() for run in runs], 0), np.sum([run.exposure() for run in runs], 0)
        self.checkpoints.append(Checkpoint(number, totals, states, fired, exposure))
        self._histograms = {n: kept for n, kept in self._histograms.items() if n % OCTAVE == 0 and n > number - KEPT}
        self._histograms[number] = [run.histograms() for run in self._runs]
        return True

    def add(self, count: int, warm_up: Checkpoint) -> bool:
        """Run further replications to the horizon, as far as the budget allows. None can be lengthened after that."""
        each = sum(run.work for run in self._runs) / self.count + 4 * self._overhead
        before = len(self.further)
        for _ in range(min(math.ceil(count / self.count), int((self.budget - self.work) / each / self.count))):
            first = self.count + len(self.further)
            runs = [self.simulator.start(self.seed, first + n, among=self.count) for n in range(self.count)]
            readings = []
            for time in (warm_up.time, self.horizon):
                if not self._advance(runs, (time * self._stretches).tolist(), each * self.count):
                    return len(self.further) > before
                readings.append([(run.totals(), run.histograms()) for run in runs])
            self.work += 2 * self._overhead * self.count
            self.events += sum(run.events for run in runs)
            for early, late, stretch in zip(*readings, self._stretches, strict=True):
                duration = (self.horizon - warm_up.time) * stretch
                self.further.append(((late[0] - early[0]) / duration, _since(early[1], late[1])))
        return len(self.further) > before

    def _advance(self, runs: Sequence[Replication], times: Sequence[float], expected: float) -> bool:
        """Each may use a few times its share of what is left, since a burst of events may fall on one of them."""
        allowed = min(self.budget - self.work, 4 * (self.budget - self.work) / len(runs))
        before = sum(run.work for run in runs)

        def reaches(run: Replication, time: float) -> bool:
            most = run.work + allowed
            while run.work < most and not self._interrupted.is_set():
                if run.advance(time, min(most - run.work, _WORK_BETWEEN_INTERRUPTS)):
                    return True
            return False

        each = self._map if expected > _WORK_WORTH_A_THREAD * len(runs) / 4 else map
        reached = all(each(reaches, runs, times))
        self.work = self.work + sum(run.work for run in runs) - before + self._overhead * len(runs)
        if not reached:
            self._interrupted.set()
            self.work = math.ceil(self.budget)
        return reached

    def warm_ups(self) -> list[int]:
        """The places among the checkpoints where a warm-up may end: after 1/16 to 1/8 of the horizon, or later."""
        places = range(OCTAVE + 1, len(self.checkpoints) - OCTAVE)
        return [place for place in places if self.checkpoints[place].number % OCTAVE == 0]

    def means(self, first: int, last: int = -1) -> Floats:
        """Each replication's averages between two of the checkpoints."""
        start, end = self.checkpoints[first], self.checkpoints[last]
        means: Floats = (end.totals - start.totals) / ((end.time - start.time) * self._stretches)
        return means

    def samples(self, warm_up: int) -> Floats:
        """The averages after the warm-up, with a column for every replication."""
        return np.column_stack([self.means(warm_up), *(means for means, _ in self.further)])

    def histogram(self, key: tuple[str, str], warm_up: int) -> Iterator[tuple[int, Floats]]:
        """For every replication, one of `Replication.histograms` over the time after the warm-up."""
        early, late = (self._histograms[self.checkpoints[place].number] for place in (warm_up, -1))
        for start, end in zip(early, late, strict=True):
            yield _since({key: start[key]}, {key: end[key]})[key]
        yield from (histograms[key] for _, histograms in self.further)


def _since(early: Histograms, late: Histograms) -> Histograms:
    found = {}
    for key, (first, bins) in late.items():
        start, before = early[key]
        found[key] = first, bins.copy()
        if before.size:
            found[key][1][:, start - first : start - first + before.shape[1]] -= before
    return found
