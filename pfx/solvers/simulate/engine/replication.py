"""One run of a model, which can be interrupted, read and taken up again."""

from __future__ import annotations

import math

import numpy as np

from pfx.core.dynamics import Floats, Integers
from pfx.core.jobs import Job
from pfx.ir.limits import limits
from pfx.solvers.simulate.engine import faults
from pfx.solvers.simulate.engine.image import Words, address_of, fields_of, new_chain, new_lists
from pfx.solvers.simulate.engine.kernel.loop import advance
from pfx.solvers.simulate.engine.layout import Layout
from pfx.solvers.simulate.engine.tables import NEVER, PARTS_OF_AN_EVENT, Halt
from pfx.solvers.simulate.engine.times import BINS

_FIRST_JOBS, _FIRST_BINS = 64, 64
_BYTES_OF_A_JOB = 8 * len(fields_of(Job))
_SHARE_FOR_JOBS = 1 / 16
"""Of the limit on memory. A queue that has outgrown that is most likely unstable."""

Histograms = dict[tuple[str, str], tuple[int, Floats]]
"""Each is the number of its first bin that is not empty, and a column for each bin from there to the last such one."""


class Replication:
    """All that it reports is summed from time 0. Several threads may each advance a replication at once."""

    def __init__(self, layout: Layout, key: np.uint64, state: Integers, among: int) -> None:
        self._layout, self._limits = layout, limits()
        self._most_jobs = _SHARE_FOR_JOBS * limits().memory / _BYTES_OF_A_JOB / among
        self._block = block = layout.image.copy()
        self._real, self._address = block.view(np.float64), address_of(block)
        block[layout.streams] = _mixed(_mixed(block[layout.streams].view(np.uint64)) + key).view(np.int64)
        block[layout.traces[0]] = key % layout.traces[1]  # one offset for all keeps each job's times together
        block[layout.variables] = block[layout.state] = state
        self._time_bins, block[layout.time_bins] = new_lists(len(layout.timed), 2 * BINS)
        self._lengths: dict[str, Floats] = {key: np.zeros(0) for key in layout.readings.lengths}
        self._jobs: list[Words] = []
        self._add_bins()
        self.time = 0.0

    def _at(self, field: str) -> int:
        return self._layout.image.position(self._layout.run, field)

    @property
    def events(self) -> int:
        """The firings, and the steps of jobs: coming into being, setting out, and ending a service."""
        return int(self._block[self._at("events")])

    @property
    def work(self) -> int:
        """A count that is roughly in proportion to the processor's time. A simple event is 1."""
        return self.events + int(self._block[self._at("effort")]) // PARTS_OF_AN_EVENT

    @property
    def stopped(self) -> bool:
        """Whether nothing can ever happen again."""
        next_event = self._block[self._layout.image.first_item(self._layout.run.due) + 1]
        return bool(self._block[self._at("started")]) and next_event == NEVER

    def advance(self, until: float = math.inf, work: float = 2**50) -> bool:
        """Run to the time `until`, or for about so much more `work`. Whether that time was reached."""
        most = PARTS_OF_AN_EVENT * (self.work + math.ceil(work))
        while (halt := Halt(advance(self._address, float(until), most))) not in (Halt.AT_TIME, Halt.AT_WORK):
            with self._limits.applied():  # a new thread has the default ones
                if halt is Halt.SHORT_OF_BINS:
                    self._add_bins()
                elif halt is not Halt.SHORT_OF_JOBS or not self._add_jobs():
                    raise faults.error(halt, self._layout, self._block)
        reached = halt is Halt.AT_TIME and until < math.inf
        self.time = max(self.time, until if reached else float(self._real[self._at("now")]))
        return reached

    def _add_jobs(self) -> bool:
        """Jobs never move in memory, so their store grows by a further array."""
        run, held = self._layout.run, sum(map(len, self._jobs))
        if held > self._most_jobs + 2 * (run.unplaced + run.reserve + len(run.sources)):
            return False
        more = max(held // 2, _FIRST_JOBS + run.reserve)
        self._jobs.append(new_chain(Job, "after", more, self._block[self._at("unused")]))
        self._block[self._at("unused")] = address_of(self._jobs[-1])
        self._block[self._at("spare")] += more
        return True

    def _add_bins(self) -> None:
        image = self._layout.image
        for key, gauge in self._layout.readings.lengths.items():
            old, value = self._lengths[key], self._real[image.position(gauge, "value")]
            if value >= len(old):
                (self._lengths[key],), (address,) = new_lists(1, max(2 * int(value), _FIRST_BINS))
                self._lengths[key][: len(old)], self._block[image.position(gauge, "bins")] = old, address

    def totals(self) -> Floats:
        return self._layout.meter.totals(self._block, self.time)

    def levels(self) -> Floats:
        """For each row of the totals, the value that is now being integrated; 0 for a flow."""
        return self._layout.meter.levels(self._block)

    def state(self) -> Integers:
        """The variables of the program. With jobs, those are their counts."""
        return self._block[self._layout.variables]

    def fired(self) -> Integers:
        return self._block.take(self._layout.fired)

    def exposure(self) -> Floats:
        """For each event, the time for which it has been awaited: by its clock, or by each job at its node."""
        layout, real = self._layout, self._real
        exposure, rate, since = (real[positions] for positions in layout.exposures)
        of_jobs, (area, value, changed) = np.full(len(layout.system.events), self.time), layout.awaiting
        of_jobs[layout.awaited] = real[area] + self._block[value] * (self.time - real[changed])
        return np.concatenate([exposure + (rate > 0) * (self.time - since), of_jobs])

    def histograms(self) -> Histograms:
        """Under ("queue_length", key), one row: the time spent with 0, 1, 2, … jobs.

        Under the key of a passage, two rows over the bins of `TIME_EDGES`: the number of times in each, and their sum.
        """
        found, image, rows = {}, self._layout.image, self._layout.timed
        for key, gauge in self._layout.readings.lengths.items():
            value, since = (self._real[image.position(gauge, field)] for field in ("value", "since"))
            times = self._lengths[key].copy()
            if not math.isnan(value):
                times[int(value)] += self.time - since
            found["queue_length", key] = _trimmed(times[None])
        for passage, tallies in self._layout.passages.items():
            found[passage] = _trimmed(self._time_bins[[rows[each] for each in tallies]].sum(axis=0).reshape(BINS, 2).T)
        return found


def _trimmed(bins: Floats) -> tuple[int, Floats]:
    used = np.flatnonzero((bins[0] != 0) | (bins[-1] != 0))  # `any` down so short an axis is far slower
    return (int(used[0]), bins[:, used[0] : used[-1] + 1].copy()) if len(used) else (0, np.zeros((len(bins), 0)))


def _mixed(bits: np.typing.NDArray[np.uint64]) -> np.typing.NDArray[np.uint64]:
    """MurmurHash3's last step, which scatters the starts of the streams round their cycle."""
    for factor in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53):
        bits = (bits ^ (bits >> np.uint64(33))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(33))
