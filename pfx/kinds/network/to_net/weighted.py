"""Discriminatory and generalised processor sharing."""

from __future__ import annotations

from itertools import combinations

from pfx.ir.expr import Count, Expr, add, apply, multiply
from pfx.kinds.network import disciplines
from pfx.kinds.network.counts import total_speed
from pfx.kinds.network.to_net.subnet import Sharing

MOST_WEIGHTED_CLASSES = 6
"""At a station with several servers, where a share has a term for each set of the other classes."""


class WeightedSharing(Sharing):
    def _weight(self, name: str, jobs: Expr) -> Expr:
        by_class = disciplines.discipline_of(self.station).sharing is disciplines.Sharing.CLASS_WEIGHTS
        return multiply(self.station.weights.get(name, 1), apply("min", jobs, 1) if by_class else jobs)

    def share(self, name: str) -> Expr:
        """The servers that a class has: min(n, max over S of ω (c − n(S)) / (ω + the ω of the others outside S)).

        S is a set of other classes that have a whole server for each job, and ω is a class's total weight.
        """
        jobs, servers = self.jobs, self.station.servers
        own, others = self._weight(name, apply("max", jobs[name], 1)), [c for c in self.classes if c != name]
        offers = [
            apply(
                "/",
                multiply(own, apply("-", servers, add(jobs[c] for c in capped))),
                add([own, *(self._weight(c, jobs[c]) for c in others if c not in capped)]),
            )
            for size in range(1 if servers == 1 else len(others) + 1)
            for capped in combinations(others, size)
        ]
        return apply("min", jobs[name], apply("max", *offers) if len(offers) > 1 else offers[0])

    def pace(self, place: str) -> tuple[Expr, Expr | str]:
        name, station = next(name for name, places in self.serving.items() if place in places), self.station
        factor = self.share(name)
        if len(self.serving[name]) > 1:
            factor = multiply(factor, apply("/", Count(place), apply("max", self.jobs[name], 1)))
        if station.speeds:
            busy = apply("min", apply("max", self.total, 1), station.servers)
            factor = multiply(factor, apply("/", total_speed(station.speeds, self.total), busy))
        return factor, 1

    def utilisations(self) -> tuple[Expr, dict[str, Expr]]:
        parts = {name: apply("/", self.share(name), self.station.servers) for name in self.classes}
        return super().utilisations()[0], parts
