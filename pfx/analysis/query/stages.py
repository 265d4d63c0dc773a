"""The steps of which every operator is made, each from one start or from every state.

From one start a distribution is moved forwards, as in a transient analysis. From every state, values are moved
backwards. Both end in the mean of some values, with its error and the probability of having gone past the cut.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pfx.analysis.query.chain import Chain, Mask, Stopped
from pfx.core.dynamics import Floats, Integers
from pfx.markov.absorbing import time_spent, totals
from pfx.markov.sparse import reachable, row_sums
from pfx.markov.stationary.reducible import absorption
from pfx.markov.transient import Escaped, Evolution, expectations
from pfx.markov.transient.uniformisation import TAIL

MARGIN = 20
"""Each step works to a tolerance this many times smaller than that of the answer."""


@dataclass
class Ledger:
    """What the work on one property has to say for itself.

    `leaks` has the probability of going past each variable's cap from the start. More than `bearable` ends the work.
    `rare` asks for methods that keep the digits of small probabilities.
    """

    tolerance: float
    bearable: float
    rare: bool
    leaks: dict[int, float] = field(default_factory=dict)
    methods: dict[str, None] = field(default_factory=dict)
    is_estimate: bool = False
    rests_on_stability: bool = False
    """Whether a total over unbounded time went past the cut, so that it is right only if the chain comes back."""
    spent: list[Floats] = field(default_factory=list)
    """For each such total from the start, the share of its time in each state."""
    reached: list[Floats] = field(default_factory=list)
    """The distribution at each time up to which a reward was followed on a cut chain."""


class Mean(NamedTuple):
    """`error` leaves out what is `lost`: the probability of going past the cut, where the values count as 0."""

    value: Floats
    error: Floats | float
    lost: Floats | float


def _part_reached(view: Stopped, chain: Chain, start: Floats) -> Integers:
    """The resting states that matter from a start, short of the cut."""
    reached = reachable(view.rates, np.flatnonzero(start))
    return np.flatnonzero(reached & ~chain.beyond[view.resting])


class Forwards:
    """The stages from a distribution. `advance` replaces it."""

    def __init__(self, chain: Chain, start: Floats, ledger: Ledger) -> None:
        self.chain, self.start, self.ledger = chain, start, ledger
        self._relative, self._absolute, self._earned = 0.0, 0.0, 0.0

    def set_aside(self, states: Mask, value: float) -> None:
        """End the paths that are in these states, each with that value."""
        self._earned += value * float(self.start[states].sum())
        self.start = self.start * ~states

    def _mean(self, value: Floats | float, size: Floats | float, largest: float, lost: Floats) -> Mean:
        """`size` is the mean of the values' magnitudes, and `largest` the greatest of those."""
        for row, share in zip(self.chain.cut_rows.tolist(), lost.tolist(), strict=True):
            self.ledger.leaks[row] = self.ledger.leaks.get(row, 0) + share
        error = self._relative * (size + self._earned) + self._absolute * largest
        return Mean(np.array([value + self._earned]), error, float(lost.sum()))

    def read(self, values: Floats) -> Mean:
        sizes = np.abs(values)
        return self._mean(self.start @ values, self.start @ sizes, sizes.max(), self.start[self.chain.beyond])

    def advance(self, view: Stopped, time: float, integrated: bool = False) -> Floats:
        """Move on by `time`. Returns the mean time in each resting state on the way, if that is asked for."""
        chain, start, spent = self.chain, view.settled(self.start), np.zeros(len(view.resting))
        kept, beyond = _part_reached(view, chain, start), np.flatnonzero(chain.beyond[view.resting])
        if time and len(kept):
            rows = view.rates if len(kept) == len(start) else view.rates[kept]
            exits = rows[:, beyond] if chain.is_cut else None
            rates = rows if len(kept) == len(start) else rows[:, kept]
            # A reward's error is that of the probabilities times its largest value, so it needs the margin.
            mass, tolerance = start.sum(), self.ledger.tolerance * (1 if integrated else MARGIN / 2)
            evolution = Evolution(
                rates, np.append(start[kept], start[beyond]) / mass, tolerance, exits, self.ledger.rare
            )
            try:
                if integrated:
                    spent[kept], last = evolution.time_spent(time, self.ledger.bearable)
                else:
                    (last,) = evolution.at([time], self.ledger.bearable)
            except Escaped as escaped:
                lost = np.bincount(chain.cut_rows, escaped.lost, len(chain.space.dynamics.variables)).astype(float)
                raise Escaped(lost, escaped.time / time) from None
            start = np.zeros(len(start))
            start[kept], start[beyond] = mass * last.probabilities, mass * last.lost
            self.ledger.methods |= evolution.methods
            self.ledger.is_estimate |= evolution.is_estimate
            self._relative += last.error * evolution.is_relative
            self._absolute += 1000 * TAIL if evolution.is_relative else last.error
        self.start = view.widened(start)
        return spent

    def integral(self, view: Stopped, rate: Floats, at_once: Floats, time: float) -> Mean:
        first, spent = self.start @ at_once, self.advance(view, time, integrated=True)
        lost, sizes = self.start[self.chain.beyond], np.abs(rate)
        return self._mean(first + spent @ rate, spent @ sizes, time * sizes.max(), lost)

    def ending(self, view: Stopped, wins: Mask) -> Mean:
        """The probability of stopping in one of `wins`. Every state must be able to stop, or to reach the cut."""
        chain, start = self.chain, view.settled(self.start)
        classes = np.where(view.stop, wins, -1)[view.resting]
        classes[len(classes) - len(chain.cut_rows) :] = 2 + np.arange(len(chain.cut_rows))
        shares = np.bincount(classes + 1, start, 3 + len(chain.cut_rows))
        if shares[0]:
            found = absorption(view.rates, start / start.sum(), classes, self.ledger.tolerance)
            shares[1 : 1 + len(found.probabilities)] = found.probabilities * start.sum()
            self._note(found.error, found.noise, "absorption")
        return self._mean(shares[2], shares[2], 1, np.asarray(shares[3:], dtype=np.float64))

    def total(self, view: Stopped, rate: Floats, at_once: Floats) -> Mean:
        """What is earned before stopping, on the same terms."""
        chain, start, first = self.chain, view.settled(self.start), self.start @ at_once
        live, beyond = _part_reached(view, chain, start), np.flatnonzero(chain.beyond[view.resting])
        if not len(live := live[~view.stop[view.resting[live]]]):
            return self._mean(first, 0, 0, start[beyond])
        rows, outside = view.rates[live], np.ones(len(start))
        outside[live], exits, rate = 0, rows[:, beyond], rate[live]
        spent, found = time_spent(
            rows[:, live], rows @ outside, start[live], self.ledger.tolerance, lambda x: np.append(x @ exits, x @ rate)
        )
        self._note(2 * found.error, 0, found.solver)
        # The cycle's last state has the rest of the probability, so this is the noise in units of the total.
        noise = found.noise / found.probabilities[-1] * (abs(spent @ rate) + spent.sum() * (1 + np.abs(rate).max()))
        mean = self._mean(first + spent @ rate, spent @ np.abs(rate), 0, start[beyond] + spent @ exits)
        if mean.lost:
            self.ledger.spent.append(view.widened(np.bincount(live, spent / spent.sum(), len(start)).astype(float)))
        return mean._replace(error=mean.error + noise)

    def _note(self, error: float, noise: float, method: str) -> None:
        """An iteration has waited for the numbers that it watches to settle to the tolerance."""
        self.ledger.methods[method] = None
        self.ledger.is_estimate |= error > 0
        self._relative += 2 * self.ledger.tolerance * (error > 0)
        self._absolute += noise


class Backwards:
    """The stages from every state."""

    def __init__(self, chain: Chain, ledger: Ledger) -> None:
        self.chain, self.ledger = chain, ledger

    def read(self, values: Floats) -> Mean:
        return Mean(values, 0.0, self.chain.beyond.astype(np.float64))

    def _moved(self, view: Stopped, values: Floats, time: float, integrated: bool = False) -> tuple[Floats, Floats]:
        found, error = np.zeros((2, len(values)))
        for sign in (sign for sign in (1, -1) if (sign * values > 0).any()):
            part = np.maximum(sign * values, 0)
            moved, relative, method = expectations(view.rates, part, time, integrated)
            found, error = (
                found + sign * moved,
                error + relative * moved + 1000 * TAIL * part.max() * (time if integrated else 1),
            )
            self.ledger.methods[method] = None
        return view.spread(found), view.spread(error)

    def before(self, view: Stopped, later: Mean, time: float) -> Mean:
        """The mean of what is known of the states `time` later."""
        value, error, lost = (np.broadcast_to(part, self.chain.size)[view.resting] for part in later)
        value, more = self._moved(view, value, time)
        return Mean(value, more + self._moved(view, error, time)[0], self._moved(view, lost, time)[0])

    def integral(self, view: Stopped, rate: Floats, at_once: Floats, time: float) -> Mean:
        value, error = self._moved(view, rate, time, integrated=True)
        return Mean(at_once + value, error, self._moved(view, self.chain.beyond[view.resting].astype(float), time)[0])

    def ending(self, view: Stopped, values: Floats | Mask) -> Mean:
        """The mean of the values of the states where it stops."""
        kept = np.where(view.stop, values, 0.0)[view.resting]
        return self.total(view, view.rates @ kept, view.spread(kept))

    def total(self, view: Stopped, rate: Floats, at_once: Floats) -> Mean:
        beyond = self.chain.beyond[view.resting]
        outside = view.stop[view.resting] | beyond
        value, error, lost, live = (
            np.zeros(len(rate)),
            np.zeros(len(rate)),
            beyond.astype(float),
            np.flatnonzero(~outside),
        )
        if len(live):
            rows = view.rates[live]
            gains = np.column_stack([rate[live], rows @ lost][: 1 + self.chain.is_cut])
            leaving = row_sums(rows[:, np.flatnonzero(outside)])
            found, errors, solver = totals(rows[:, live], leaving, gains, self.ledger.tolerance)
            value[live], error[live], self.ledger.methods[solver] = found[:, 0], errors[:, 0], None
            lost[live] = found[:, -1] + errors[:, -1] if self.chain.is_cut else 0
        return Mean(at_once + view.spread(value), view.spread(error), view.spread(lost))
