"""The search over discrete parameters. At each combination the real parameters, if any, are made best."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, product
from typing import Literal

from pfx.ir.limits import limits
from pfx.sweeps.optimising.ranges import Ranges
from pfx.sweeps.optimising.real import RealSearch, scans
from pfx.sweeps.optimising.trials import Trials
from pfx.sweeps.points import Point

Strategy = Literal["cheapest first", "every combination", "neighbours"]
Indices = tuple[int, ...]

_MOST_QUICK, _MOST_SLOW = 1000, 40
"""The combinations that are all tried: of one exact solution each, and of a simulation or a real search each."""
_RULED_OUT = (True, float("inf"))


class DiscreteSearch:
    """`start` has the model's own values."""

    def __init__(self, trials: Trials, ranges: Ranges, start: Point) -> None:
        self._trials, self._ranges, self._start = trials, ranges, start
        self._sizes = [len(values) for values in ranges.discrete.values()]
        self._ranks: dict[Indices, tuple[bool, float]] = {}

    def run(self) -> Strategy:
        """Try points, which `trials` keeps, and say how they were chosen."""
        ranges, trials = self._ranges, self._trials
        if not ranges.real and not trials.goal.objective.measures and ranges.combinations <= limits().points:
            for indices in sorted(self._every(), key=lambda indices: trials.cost_unsolved(self._point(indices))):
                if not self._rank(indices)[0]:
                    break
            return "cheapest first"
        if ranges.combinations > _MOST_SLOW:
            self._scan()
            if ranges.real or trials.are_estimates or ranges.combinations > _MOST_QUICK:
                self._descend()
                return "neighbours"
        for indices in self._every():
            self._rank(indices)
        return "every combination"

    def _every(self) -> Iterator[Indices]:
        return product(*map(range, self._sizes))

    def _point(self, indices: Indices) -> Point:
        return {name: values[i] for (name, values), i in zip(self._ranges.discrete.items(), indices, strict=True)}

    def _rank(self, indices: Indices) -> tuple[bool, float]:
        if indices not in self._ranks:
            point, trials = self._point(indices), self._trials
            if self._ranges.real:
                self._ranks[indices] = RealSearch(trials, self._ranges.real, point).run(self._start).rank
            else:
                self._ranks[indices] = _RULED_OUT if trials.is_ruled_out(point) else trials.at(point).rank
        return self._ranks[indices]

    def _scan(self) -> None:
        for scan in scans(len(self._sizes)):
            for shares in scan:
                self._rank(tuple(round(share * (size - 1)) for share, size in zip(shares, self._sizes, strict=True)))
            if min(self._ranks.values()) < _RULED_OUT:
                return

    def _descend(self) -> None:
        """Move to a better neighbour while there is one, at distances that halve down to one step."""
        best, steps = min(self._ranks, key=self._rank), [max(1, size // 8) for size in self._sizes]
        while True:
            better = next((near for near in self._around(best, steps) if self._rank(near) < self._rank(best)), None)
            if better:
                best = better
            elif max(steps) > 1:
                steps = [max(1, step // 2) for step in steps]
            else:
                return

    def _around(self, centre: Indices, steps: list[int]) -> Iterator[Indices]:
        """A step in one parameter, or in two at once, which trades one resource for another along a bound."""
        for count in (1, 2):
            for moved, signs in product(combinations(range(len(centre)), count), product((-1, 1), repeat=count)):
                near = list(centre)
                for axis, sign in zip(moved, signs, strict=True):
                    near[axis] = min(max(near[axis] + sign * steps[axis], 0), self._sizes[axis] - 1)
                yield tuple(near)
