"""Following a chain through time, each stretch by the cheapest method."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, hstack

from pfx.ir.diagnostics import NoAnswer, PfxError
from pfx.ir.limits import limits, past_limit
from pfx.ir.progress import progress
from pfx.markov.sparse import EPSILON, Sparse, Vector, off_diagonal
from pfx.markov.stationary import Stationary, stationary
from pfx.markov.transient.implicit import Implicit
from pfx.markov.transient.uniformisation import Uniformised

UNIFORMISATION, SQUARING, KRYLOV, STEADY = "uniformisation", "squaring", "implicit Krylov", "steady-state detection"

# Costs, in the nominal seconds of `Uniformised.step_cost`.
_TRIFLE = 0.02
_PATIENCE = 3.0
"""Up to this cost, a method whose error is bounded is preferred to one whose error is estimated."""
_COST_OF_AN_ITERATION = 0.01
_FIRST_STEPS = 500
_TIMES_AT_ONCE = 2000


@dataclass(frozen=True)
class Snapshot:
    """`lost` is the probability of having taken each exit. `error` bounds the 1-norm of the error in both."""

    time: float
    probabilities: Vector
    lost: Vector
    error: float


class Escaped(Exception):
    """More probability has taken the exits than the caller can bear."""

    def __init__(self, lost: Vector, time: float) -> None:
        self.lost, self.time = lost, time


def _budget(chain: Uniformised) -> float:
    return limits().iterations * max(_COST_OF_AN_ITERATION, 2 * chain.step_cost)


def _too_far(chain: Uniformised, more: str) -> PfxError:
    what = f"the chain of {chain.size:,} states, with rates up to {chain.rate:.3g}, takes too many steps to follow"
    return past_limit("iterations", f"{what} that far{more}")


def expectations(rates: Sparse, values: Vector, time: float, integrated: bool = False) -> tuple[Vector, float, str]:
    """exp(Q t) × non-negative values, or its integral up to t; a bound on the relative error; and the method."""
    chain = Uniformised(off_diagonal(rates), backward=True)
    plain, integral = chain.cost(time), np.zeros(chain.size) if integrated else None
    squaring = chain.squaring_cost(time, 1) if 40 * chain.size**2 < limits().memory else np.inf
    if min(plain, squaring) > _budget(chain):
        raise _too_far(chain, " from every state")
    if plain > max(squaring, _TRIFLE):
        (found,), error = chain.squared(values, [time], integral)
        return found if integral is None else integral, error, SQUARING
    with progress("following the chain", time) as update:
        found, error = chain.advance(values, time, update, integral)
    return found if integral is None else integral, error, UNIFORMISATION


class Evolution:
    """initial · exp(Q t), where Q has `rates` off its diagonal. `methods` are those used so far.

    `exits` has a column of rates for each way out of a truncated chain, and `initial` ends with an entry for each.
    What leaves never returns, so no probability is too high, and together they are too low by what is lost.
    If `rare` states matter, it takes far more time over a method that keeps their digits before it turns to another.
    """

    def __init__(
        self, rates: Sparse, initial: Vector, tolerance: float, exits: Sparse | None = None, rare: bool = False
    ) -> None:
        self._rare = rare
        self._rates, self._initial, self._tolerance = off_diagonal(rates), initial, tolerance
        self.size = rates.shape[0]
        self._exits = csr_array((self.size, 0)) if exits is None else exits
        whole = self._rates if exits is None else hstack([self._rates, exits], format="csr")
        whole.resize((len(initial), len(initial)))
        self._uniformised, self._implicit = Uniformised(whole), Implicit(whole)
        self.methods: dict[str, None] = {}
        self._spent = 0.0
        self._integral: Vector | None = None

    @property
    def is_estimate(self) -> bool:
        """Whether the errors are estimates rather than bounds."""
        return KRYLOV in self.methods

    @property
    def is_relative(self) -> bool:
        """Whether the errors also bound the relative error of each probability, since nothing was subtracted."""
        return self.methods.keys() <= {UNIFORMISATION, SQUARING}

    def at(self, times: Sequence[float], bearable: float = np.inf) -> Iterator[Snapshot]:
        """The chain at each of some rising times. Raises `Escaped` as soon as it has lost more than is `bearable`."""
        if not times:
            return
        plain, squaring = self._uniformised.cost(times[-1], len(times)), self._squaring_cost(times)
        patience = min(10 * _PATIENCE, self._budget / 2) if self._rare else _PATIENCE
        if plain > _TRIFLE and squaring < plain and (squaring < patience or squaring < 20 * self._implicit.cost):
            snapshots = self._by_squaring(times)
        elif self._rare and plain < patience:
            snapshots = self._by_steps(times, bearable, True)
        else:
            rounding = self._uniformised.rate * times[-1] * EPSILON
            snapshots = self._by_steps(times, bearable, plain < _PATIENCE and rounding < self._tolerance / 4)
        for snapshot in snapshots:
            if snapshot.lost.sum() > bearable:
                raise Escaped(snapshot.lost, snapshot.time)
            yield snapshot

    def time_spent(self, time: float, bearable: float = np.inf) -> tuple[Vector, Snapshot]:
        """The mean time in each state up to `time`, and the chain then. The former's error is `time` × the latter's."""
        self._integral = integral = np.zeros(len(self._initial))
        try:
            (last,) = self.at([time], bearable)
        finally:
            self._integral = None
        return integral[: self.size], last

    def _snapshot(self, time: float, whole: Vector, error: float) -> Snapshot:
        return Snapshot(time, whole[: self.size], whole[self.size :], error)

    def _squaring_cost(self, times: Sequence[float]) -> float:
        cost = self._uniformised.squaring_cost(times[-1], min(len(times), _TIMES_AT_ONCE))
        cost *= -(-len(times) // _TIMES_AT_ONCE)
        return cost if 40 * self.size**2 < limits().memory and cost < self._budget else np.inf

    def _by_squaring(self, times: Sequence[float]) -> Iterator[Snapshot]:
        self.methods[SQUARING] = None
        for first in range(0, len(times), _TIMES_AT_ONCE):
            some = times[first : first + _TIMES_AT_ONCE]
            rows, error = self._uniformised.squared(self._initial, some, self._integral)
            yield from (self._snapshot(time, row, error) for time, row in zip(some, rows, strict=True))

    def _by_steps(self, times: Sequence[float], bearable: float, plainly: bool) -> Iterator[Snapshot]:
        """Steps grow with the time, so that a steady state, or a loss, is seen soon after it sets in."""
        whole, now, error = self._initial, 0.0, 0.0
        longest, self._spent = _FIRST_STEPS / self._uniformised.rate, 0.0
        with progress("following the chain", times[-1]) as update:
            for index, time in enumerate(times):
                while now < time:
                    if (lost := whole[self.size :]).sum() > bearable:
                        raise Escaped(lost, now)
                    distance = None if self._rare and plainly else self._distance_to_limit(whole, now, times[-1])
                    if distance is not None:
                        yield from self._settled(times[index:], now, lost, error + distance)
                        return
                    span = min(time - now, longest)
                    moved = self._step(whole, span, plainly, lambda done: update(now + done))  # noqa: B023
                    if moved is None:
                        longest = span / 4
                        continue
                    whole, error = moved[0], error + moved[1]
                    now, longest = (time, longest) if span == time - now else (now + span, 2 * longest)
                    update(now)
                yield self._snapshot(time, whole, error)

    def _step(
        self, whole: Vector, span: float, plainly: bool, update: Callable[[float], None]
    ) -> tuple[Vector, float] | None:
        cost = self._uniformised.cost(span)
        if plainly or cost < _TRIFLE or cost < self._implicit.cost:
            self._spend(cost)
            self.methods[UNIFORMISATION] = None
            return self._uniformised.advance(whole, span, update, self._integral)
        self._spend(self._implicit.cost)
        if (
            moved := self._implicit.advance(whole, span, max(self._tolerance / 500, 1e-13), self._integral)
        ) is not None:
            self.methods[KRYLOV] = None
        return moved

    @property
    def _budget(self) -> float:
        return _budget(self._uniformised)

    def _spend(self, cost: float) -> None:
        self._spent += cost
        if self._spent > self._budget:
            raise _too_far(self._uniformised, ", and has not reached its steady state")

    @cached_property
    def _limit(self) -> Stationary | None:
        """The steady state of the chain without its exits."""
        with suppress(NoAnswer):
            return stationary(self._rates, self._initial[: self.size], self._tolerance / 100)
        return None

    def _distance_to_limit(self, whole: Vector, now: float, horizon: float) -> float | None:
        """‖p − π‖₁ if that is small enough. It never grows, so it is a bound for all later times.

        A chain that merely changes slowly is never taken to have settled.
        """
        if not now or self._uniformised.cost(horizon - now) < max(self._spent, 500 * self._uniformised.step_cost, 0.1):
            return None
        if (limit := self._limit) is None:
            return None
        distance = float(np.abs(whole[: self.size] - limit.probabilities).sum()) + 2 * limit.error
        return distance if distance <= self._tolerance / 10 + whole[self.size :].sum() else None

    def _settled(self, times: Sequence[float], now: float, lost: Vector, error: float) -> Iterator[Snapshot]:
        """From π, the chain takes an exit within a time s with probability at most s π·exits; until then it is at π."""
        assert self._limit is not None
        self.methods[STEADY] = None
        leak = self._limit.probabilities @ self._exits
        if self._integral is not None:
            self._integral[: self.size] += (times[-1] - now) * self._limit.probabilities
        for time in times:
            yield Snapshot(time, self._limit.probabilities, np.minimum(lost + 2 * (time - now) * leak, 1), error)
