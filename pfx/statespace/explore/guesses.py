"""Guessing the states that lie ahead in a deep, narrow chain, where a batch would otherwise hold only a few."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pfx.core.dynamics import Dynamics, Integers, States
from pfx.statespace.explore.packing import Keys, Packing

_NARROW = 256
_FIRST_WAIT = 48
_LONGEST_PERIOD = 1024
_LARGEST_TABLE = 2**21


class Guesser:
    """Says when to guess, and what. The search proves each guess, so a wrong one costs only time."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._narrow_steps, self._wait, self._reach = 0, _FIRST_WAIT, 1024
        self._listed = False

    def is_due(self, queued: int) -> bool:
        self._narrow_steps += queued <= _NARROW
        return queued <= _NARROW and self._narrow_steps >= self._wait

    def learn(self, guessed: int, proved: int) -> None:
        """Guess sooner and further after a success, later and less far after a failure."""
        self._narrow_steps = 0
        self._wait = 12 if proved > _FIRST_WAIT else 2 * self._wait
        self._reach = max(2 * proved if proved < guessed // 2 else 4 * self._reach, 256)

    @cached_property
    def _bounds(self) -> Integers:
        return np.array([2**59 if bound is None else bound for bound in self._dynamics.bounds()], dtype=np.int64)

    def guess(self, packing: Packing, keys: Keys) -> States:
        """States that continue the arithmetic progressions among the last ones found."""
        self._reach = min(self._reach, 4 * packing.batch)
        if len(packing.bits) == 1 and not self._listed and self._bounds[0] < min(_LARGEST_TABLE, 1000 * len(keys)):
            self._listed = True  # a chain that is written out has its states in any order, but they are few
            return np.arange(self._bounds[0] + 1)[None, :]
        period = _period(keys[-3 * _LONGEST_PERIOD :])
        if not period:
            return packing.unpack(keys[:0])
        earlier, last = np.hsplit(packing.unpack(keys[-2 * period :]).astype(np.int64), 2)
        steps = np.arange(1, self._reach // period + 3)[:, None]
        guesses = (last[:, None, :] + steps * (last - earlier)[:, None, :]).reshape(len(last), -1)
        lowest = np.where(last.min(axis=1) < 0, -(2**58), 0)
        return guesses[:, ((guesses >= lowest[:, None]) & (guesses <= self._bounds[:, None])).all(axis=0)]


def _period(keys: Keys) -> int:
    """The least p for which every p-th of the last states moves in equal steps; 0 if there is none."""
    periods = np.arange(1, len(keys) // 3)
    even = (keys[-1] + keys[-1 - 2 * periods] == 2 * keys[-1 - periods]).all(axis=1)
    for period in periods[even][:64].tolist():
        recent = keys[-max(3 * period, 12) :]
        if (recent[2 * period :] + recent[: -2 * period] == 2 * recent[period:-period]).all():
            return int(period)
    return 0
