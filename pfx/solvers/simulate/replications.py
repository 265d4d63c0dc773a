"""Independent replications of one length, and what each shows of the measures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from pfx.core.dynamics import Dynamics, Floats, Integers, States
from pfx.ir.base import Formalism
from pfx.ir.expr import Count
from pfx.kinds.common.measures import carry
from pfx.solvers.simulate.walk import Walker
from pfx.statespace.measures import Rewards

WIDEST_BATCH = 4096
_BUFFERED_NUMBERS = 2**20


class Gauges:
    """The measures as rows of a table: one for each state expression, then one for each sum of throughputs."""

    def __init__(self, model: Formalism, dynamics: Dynamics) -> None:
        keys, labels = {key: Count(key) for key in dynamics.quantities}, {key: (key,) for key in dynamics.labels}
        self.rewards = Rewards(model.replace(measures=carry(model, keys, labels), default_measures=False), dynamics)
        self.measures = self.rewards.named
        valued = [measure for measure in self.measures if measure.value is not None]
        flowing = [measure for measure in self.measures if measure.kind in ("throughput", "response_time")]
        self.rows = [*valued, *flowing]
        self.value_row = {(measure.kind, measure.name): row for row, measure in enumerate(valued)}
        self.flow_row = {(measure.kind, measure.name): row for row, measure in enumerate(flowing, len(valued))}
        entries = [
            (count, row, event)
            for row, measure in enumerate(flowing)
            for label in measure.labels
            for event, count in dynamics.labels[label].items()
        ]
        counts, rows, events = np.array(entries, dtype=np.float64).reshape(-1, 3).T
        self.counts = csr_array((counts, (rows.astype(int), events.astype(int))), (len(flowing), len(dynamics.events)))


@dataclass
class Window:
    """A stretch of time. `means` has a row for each gauge, and like `ends` a column for each replication."""

    means: Floats
    ends: States
    fired: Integers
    """By event, over all replications."""

    def beside(self, other: Window) -> Window:
        return Window(
            np.hstack([self.means, other.means]), np.hstack([self.ends, other.ends]), self.fired + other.fired
        )


class Tally:
    """Sums over a window. Visits are gathered first, so that each expression is evaluated on many states at once."""

    def __init__(self, gauges: Gauges, size: int) -> None:
        self._gauges, self._size = gauges, size
        self._visits: list[tuple[Integers, States, Floats, Integers]] = []
        self._held = 0
        self.sums = np.zeros((len(gauges.rows), size))
        self.fired = np.zeros(gauges.counts.shape[1], dtype=np.int64)

    def __call__(self, columns: Integers, states: States, stays: Floats, events: Integers) -> None:
        self._visits.append((columns, states.copy(), stays, events))
        self._held += len(columns) * (len(states) + len(self.sums) // 4 + 4)
        if self._held > _BUFFERED_NUMBERS:
            self.flush()

    def add(self, integrals: Floats, firings: Integers) -> None:
        """What a walker has summed itself: a row for each state expression, and for each event."""
        self.sums += np.vstack([integrals, self._gauges.counts @ firings])
        self.fired += firings.sum(axis=1)

    def flush(self) -> None:
        if not self._visits:
            return
        columns, states, stays, events = (np.concatenate(part, axis=-1) for part in zip(*self._visits, strict=True))
        self._visits, self._held = [], 0
        moved, first_flow = events >= 0, len(self._gauges.value_row)
        firings = csr_array((np.ones(moved.sum()), (events[moved], columns[moved])), (len(self.fired), self._size))
        self.sums[first_flow:] += (self._gauges.counts @ firings).toarray()
        self.fired += np.bincount(events[moved], minlength=len(self.fired))
        if not (lasting := stays > 0).all():
            columns, states, stays = columns[lasting], np.ascontiguousarray(states[:, lasting]), stays[lasting]
        rewards = self._gauges.rewards
        for row, (_, values) in enumerate(rewards.values(states) if len(stays) else ()):
            self.sums[row] += np.bincount(columns, values * stays, self._size)
        if not np.isfinite(self.sums).all():
            rewards.totals(states, stays)  # raises, with the measure and the state


class Replications:
    """Runs from 0 to `horizon` T, known by their last three windows: T/8 to T/4, T/4 to T/2 and T/2 to T.

    A method that returns False ran out of work, and has changed nothing.
    """

    def __init__(self, walker: Walker, gauges: Gauges) -> None:
        self.walker, self.gauges = walker, gauges
        self.horizon = 16 * walker.first_stay()
        self.windows: list[Window] = []

    @property
    def count(self) -> int:
        return self.windows[0].means.shape[1] if self.windows else 0

    def add(self, count: int, most_work: float) -> bool:
        """More replications, from the start."""
        states, windows = self.walker.started(count), []
        if self.walker.advance(states, self.horizon / 8, most_work).any():
            return False
        for share in (1 / 8, 1 / 4, 1 / 2):
            if (window := self._window(states, share * self.horizon, most_work)) is None:
                return False
            windows.append(window)
            states = window.ends
        self.windows = [old.beside(new) for old, new in zip(self.windows, windows, strict=False)] or windows
        return True

    def double(self, most_work: float) -> bool:
        """Twice the horizon."""
        if (window := self._window(self.windows[-1].ends, self.horizon, most_work)) is None:
            return False
        self.windows, self.horizon = [*self.windows[1:], window], 2 * self.horizon
        return True

    def _window(self, starts: States, duration: float, most_work: float) -> Window | None:
        ends, tallies = starts.copy(), []
        for first in range(0, ends.shape[1], WIDEST_BATCH):
            batch = ends[:, first : first + WIDEST_BATCH]
            tallies.append(tally := Tally(self.gauges, batch.shape[1]))
            if self.walker.advance(batch, duration, most_work, tally).any():
                return None
            tally.flush()
        means = np.hstack([tally.sums for tally in tallies]) / duration
        return Window(means, ends, np.sum([tally.fired for tally in tallies], axis=0))

    def means(self) -> Floats:
        """Each replication's averages after the warm-up, which is the first quarter."""
        return (self.windows[1].means + 2 * self.windows[2].means) / 3
