"""Drift certificates: proofs, from a model's rules, of what it does in the infinitely many states outside a box.

Let V ≥ 0 grow without end in every counter, and let its drift QV be at most −1 outside a finite box. By Foster's
criterion the chain then has a steady state, and from a state x it is back in the box after a mean time of at most V(x).
If instead a linear V has QV ≥ 1 out there, the counters that it weighs grow without end, in the mean at least.

`regions` covers the states outside the box with cells, and `weights` finds V. No state is sampled.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from pfx.core.batch.backend import ProgramDynamics
from pfx.core.dynamics import Dynamics
from pfx.statespace.drift.cells import OutOfReach
from pfx.statespace.drift.regions import Piece, Regions, Unbounded
from pfx.statespace.drift.rules import Drive, Rules
from pfx.statespace.drift.weights import Shape, largest_value

__all__ = ["Certificate", "Drive", "certify"]

_WORK = 3_000_000
"""The guards that one search may try, which takes some seconds."""
_WIDER = (1, 4, 32, 1024, 2**16)


class Certificate(NamedTuple):
    """What is proved of the states in which some counter's magnitude is above its radius in `box`, by row."""

    box: Mapping[int, int]
    return_time: float = 0.0
    """A bound on the mean time back into the box, from a state on its edge."""
    growing: Sequence[int] = ()
    """If there are any, the drift is outwards, and the sum of these rows grows without end once it is outside."""

    def return_time_from(self, caps: Mapping[int, int]) -> float:
        """The same bound from the edge of a larger box. V is at most quadratic."""
        return self.return_time * max(1, *((caps.get(row, 0) + 1) / radius for row, radius in self.box.items())) ** 2


def certify(
    dynamics: Dynamics,
    box: Mapping[int, int],
    guesses: Mapping[int, float] | None = None,
    drive: Drive | None = None,
    *,
    widen: bool = True,
) -> Certificate | None:
    """A certificate for this box or, with `widen`, for about the least larger one that has any; else None.

    `box` has the radius of each counter. Every other variable is followed value by value. `guesses` has the largest
    magnitude that was seen of those without a known bound; one that goes well past it becomes a counter too.
    The cost is about the phases × 3^counters × the commands, and a search that needs more than some seconds gives up.
    """
    if not isinstance(dynamics, ProgramDynamics) or any(event.is_general for event in dynamics.events):
        return None
    with suppress(OutOfReach):
        search = _Search(Rules(dynamics, drive or Drive(), _WORK), guesses or {})
        for factor in _WIDER if widen else _WIDER[:1]:
            if found := search.attempt({row: factor * max(radius, 1) for row, radius in box.items()}, widen):
                return found if found.growing else search.narrowed(found, box)
    return None


class _Search:
    def __init__(self, rules: Rules, guesses: Mapping[int, float]) -> None:
        self._rules, self._promoted = rules, set[int]()
        self._largest = {row: 2 * seen + 4 for row, seen in guesses.items()}

    def attempt(self, box: Mapping[int, int], outwards_too: bool = False) -> Certificate | None:
        while True:
            box = dict.fromkeys(sorted(self._promoted), max(box.values())) | dict(box)
            try:
                pieces = Regions(self._rules, box, self._largest).pieces()
                return next(_certificates(pieces, box, outwards_too), None)
            except Unbounded as unbounded:
                self._promoted.add(unbounded.row)

    def narrowed(self, found: Certificate, least: Mapping[int, int]) -> Certificate:
        """Bisect each radius in turn, to within a factor of 1.5. What has been proved stands if the work runs out."""
        with suppress(OutOfReach):
            for row, low in least.items():
                radius = max(low, 1)
                while radius < found.box[row]:
                    if better := self.attempt({**found.box, row: radius}):
                        found = better
                    else:
                        low = radius
                    radius = round((low * found.box[row]) ** 0.5) if found.box[row] > 1.5 * low + 2 else found.box[row]
        return found


def _certificates(pieces: Sequence[Piece], box: Mapping[int, int], outwards_too: bool) -> Iterator[Certificate]:
    rows, radii, every = list(box), list(box.values()), range(len(box))
    for quadratic in (False, True):
        if (time := largest_value(pieces, radii, Shape(every, quadratic))) is not None:
            yield Certificate(box, time)
    if outwards_too and all(piece.timed for piece in pieces):
        for counters in [*([i] for i in every), *([list(every)] if len(box) > 1 else [])]:
            growing = [rows[i] for i in counters]
            outside = [piece for piece in pieces if piece.outside.intersection(growing)]
            if outside and largest_value(outside, radii, Shape(counters, outwards=True)) is not None:
                yield Certificate(box, growing=growing)
