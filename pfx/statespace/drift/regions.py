"""A model's moves out of all its states, on finitely many cells.

The variables of a box are the counters, and the values of all the others are the phase. A counter is 0, inside the box
or outside it, on either side of 0. A region is a phase with one such zone for each counter. The regions that the rules
can reach from the start are split into cells until every guard is decided.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from pfx.statespace.drift.cells import Cell, Undecided
from pfx.statespace.drift.polynomials import Ratio, Value, add, simplest
from pfx.statespace.drift.rules import Rules, State, Step
from pfx.statespace.drift.values import Values

Phase = tuple[float, ...]
_Region = tuple[Phase, tuple[int, ...]]

_INSIDE, _OUTSIDE = 1, 2


class Point(NamedTuple):
    """A phase, with the magnitudes of the counters."""

    phase: Phase
    sizes: Sequence[Value]


class Piece(NamedTuple):
    """A cell in which the counters `outside` lie outside the box, and its moves with their rates.

    It is not `timed` if it lies on a loop of immediate moves. The rates are then probabilities.
    """

    cell: Cell
    outside: frozenset[int]
    source: Point
    moves: Sequence[tuple[Value, Point]]
    timed: bool


class Unbounded(Exception):
    """The variable in `row` is no phase, since the rules do not keep it within the values that were expected."""

    def __init__(self, row: int) -> None:
        self.row = row


class Regions:
    """`largest` has, for each variable of the phase whose bound is only a guess, the most that it should be."""

    def __init__(self, rules: Rules, box: Mapping[int, int], largest: Mapping[int, float]) -> None:
        self._rules, self._box, self._largest = rules, box, largest
        variables = rules.dynamics.program.variables
        self._others = [row for row in range(len(variables)) if row not in box]
        self._signed = {row for row in box if (found := variables[row].range) and found()[0] < 0}

    def pieces(self) -> list[Piece]:
        """All that lies outside the box. Raises `OutOfReach` or `Unbounded`."""
        starts = [(list(map(float, column)), Cell([], {})) for column in self._rules.dynamics.initial.T.tolist()]
        pending = [(region, False) for state, cell in starts for region in self._regions(cell, state)]
        pending += [(region, True) for region, _ in pending]
        seen, pieces = set(pending), []
        while pending:
            region, tangible = pending.pop()
            outside = frozenset(row for row, zone in zip(self._box, region[1], strict=True) if abs(zone) == _OUTSIDE)
            for cell, steps, points in self._cells(region, tangible):
                reached = {(found, step.settled) for step in steps for found in self._regions(cell, step.state)}
                reached |= {(found, True) for found, _ in reached}
                pending += sorted(reached - seen)
                seen |= reached
                if outside:
                    moves = [(step.rate, point) for step, point in zip(steps, points[1:], strict=True)]
                    pieces.append(Piece(cell, outside, points[0], moves, tangible))
        return pieces

    def _cells(self, region: _Region, tangible: bool) -> Iterator[tuple[Cell, list[Step], list[Point]]]:
        """The tangible cells of a region, or else the vanishing ones. The first point is the cell's own."""
        cells = [self._whole(region)]
        while cells:
            values = Values(cell := cells.pop(), self._rules.dynamics.rows)
            try:
                if self._rules.is_tangible(values, cell.state) == tangible:
                    steps = self._rules.moves(values, cell.state)
                    yield cell, steps, [self._point(values, state) for state in (cell.state, *(s.state for s in steps))]
            except Undecided as undecided:
                cells += undecided.parts

    def _whole(self, region: _Region) -> Cell:
        state: dict[int, Value] = dict(zip(self._others, region[0], strict=True))
        highs: dict[int, float] = {}
        for (row, radius), zone in zip(self._box.items(), region[1], strict=True):
            low, high = self._ends(abs(zone), radius)
            state[row] = math.copysign(low, zone)
            if high > low:
                highs[row] = high - low
                state[row] = add(state[row], simplest({(row,): math.copysign(1, zone)}))
        return Cell([state[row] for row in range(len(state))], highs)

    @staticmethod
    def _ends(zone: int, radius: int) -> tuple[float, float]:
        low, high = {0: (0, 0), _INSIDE: (1, radius), _OUTSIDE: (radius + 1, math.inf)}[abs(zone)]
        return (low, high) if zone >= 0 else (-high, -low)

    def _phase(self, state: State) -> Phase:
        phase = []
        for row in self._others:
            if isinstance(value := state[row], Ratio) or abs(value) > self._largest.get(row, math.inf):
                raise Unbounded(row)
            phase.append(value)
        return tuple(phase)

    def _point(self, values: Values, state: State) -> Point:
        sizes = [values.magnitude(state[row]) if row in self._signed else state[row] for row in self._box]
        return Point(self._phase(state), sizes)

    def _regions(self, cell: Cell, state: State) -> Iterator[_Region]:
        zones = []
        for row, radius in self._box.items():
            low, high = cell.range(state[row])
            every = range(-_OUTSIDE if row in self._signed else 0, _OUTSIDE + 1)
            zones.append([z for z in every for first, last in [self._ends(z, radius)] if first <= high and low <= last])
        phase = self._phase(state)
        return ((phase, chosen) for chosen in product(*zones))
