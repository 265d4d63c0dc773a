"""What a search finds: states and moves, before the vanishing states are removed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pfx.core.dynamics import Dynamics, Event, Floats, Integers
from pfx.markov.sparse import Coded, Sparse, search_from
from pfx.statespace.explore.packing import Keys, Packing
from pfx.statespace.explore.table import Numbers


@dataclass(frozen=True)
class Dropped:
    """The moves that a cap stopped. `variable` is the row that went past its cap."""

    source: Integers
    variable: Integers
    rate: Floats
    event: Integers


@dataclass(frozen=True)
class Graph:
    """Every state that was reached, vanishing or not. The moves out of state s are `first[s]` to `first[s + 1]`."""

    dynamics: Dynamics
    packing: Packing
    keys: Keys
    starts: Numbers
    """The number of each of the dynamics' initial states."""
    first: Integers
    target: Numbers
    code: NDArray[Any]
    """For each move, its place in `rates` and `events`. A model has few distinct rates, so this is a byte or two."""
    rates: Floats
    events: NDArray[Any]
    dropped: Dropped

    @cached_property
    def rate(self) -> Floats:
        found: Floats = self.rates[self.code]
        return found

    @cached_property
    def event(self) -> NDArray[Any]:
        found: NDArray[Any] = self.events[self.code]
        return found

    @property
    def size(self) -> int:
        return len(self.keys)

    def sources(self) -> Numbers:
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.first))

    def events_where(self, test: Callable[[Event], bool]) -> NDArray[np.bool_]:
        return np.array([test(event) for event in self.dynamics.events], dtype=np.bool_)

    def timed_events(self) -> NDArray[np.bool_]:
        """Those that take time. The rate of a general one is only its weight, until the embedded chain is solved."""
        return self.events_where(lambda event: event.is_timed or event.is_general)

    def immediate_events(self) -> NDArray[np.bool_]:
        return self.events_where(lambda event: event.is_immediate)

    def vanishing(self) -> NDArray[np.bool_]:
        """For each state, whether its moves are immediate."""
        immediate, vanishing = self.immediate_events(), np.zeros(self.size, dtype=np.bool_)
        if immediate.any():
            moving = np.flatnonzero(np.diff(self.first))
            vanishing[moving] = immediate[self.events][self.code[self.first[moving]]]
            vanishing[self.dropped.source[immediate[self.dropped.event]]] = True
        return vanishing

    def coded(self) -> Coded:
        """Every move, with no copy."""
        return Coded(csr_array((self.code, self.target, self.first), (self.size, self.size)), self.rates)

    def weighted(self, factors: Floats) -> Sparse:
        """The matrix of rate × the event's factor. Moves whose factor is 0 are left out."""
        shape = (self.size, self.size)
        if (factors == 1).all():
            whole = csr_array((self.rate, self.target, self.first), shape)
            # SciPy sorts and merges entries in place when it sees fit, which would part the moves from their events.
            return whole if whole.has_canonical_format else whole.copy()
        kept = np.flatnonzero((factors != 0)[self.events][self.code])
        first = np.searchsorted(kept, self.first).astype(self.first.dtype)
        return csr_array(((self.rates * factors[self.events])[self.code[kept]], self.target[kept], first), shape)

    def weighted_drops(self, factors: Floats) -> Sparse:
        """The same for the dropped moves, with a column for each variable."""
        kept = factors[self.dropped.event] != 0
        values = (self.dropped.rate * factors[self.dropped.event])[kept]
        places = (self.dropped.source[kept], self.dropped.variable[kept])
        return csr_array((values, places), (self.size, max(len(self.packing.bits), 1)))

    def describe(self, state: int) -> str:
        return self.dynamics.describe(self.packing.unpack(self.keys[state : state + 1])[:, 0])

    def predecessors(self) -> tuple[Integers, Integers]:
        """The states, nearest to the start first, and the state before each on a shortest path (`size` for none)."""
        return search_from(self.coded().codes, self.starts)

    def event_between(self, source: int, target: int) -> int:
        run = slice(self.first[source], self.first[source + 1])
        return int(self.events[self.code[run][np.argmax(self.target[run] == target)]])
