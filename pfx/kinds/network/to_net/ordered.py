"""Preemptive stations that keep the order of arrival, with a row of places for each job that may wait."""

from __future__ import annotations

from pfx.ir.binding import constant
from pfx.ir.expr import Count, Expr, add, apply, multiply
from pfx.ir.network import Station
from pfx.kinds.network.counts import total_speed
from pfx.kinds.network.flow import Flow
from pfx.kinds.network.to_net.box import ENTRANCE, RETURNS, SERVICE, STARTS, STATION, guarded, immediate
from pfx.kinds.network.to_net.draft import NetDraft
from pfx.kinds.network.to_net.lines import Positions
from pfx.kinds.network.to_net.subnet import Ending, Preemptive, StationSubnet


class OrderedStack(Preemptive):
    """LCFS-PR. Preempted jobs are stacked with their phases, and the last one in resumes first."""

    def __init__(self, station: Station, flow: Flow, draft: NetDraft, length: int) -> None:
        super().__init__(station, flow, draft)
        self.length = length

    def hold(self) -> dict[str, list[str]]:
        vacant = [self.place(None, f"vacant{i + 1}", RETURNS + 3 * i + 1, 1) for i in range(self.length)]
        return {
            name: [place for depth in range(self.length) for place in self._level(name, depth, vacant)]
            for name in self.timed
        }

    def _level(self, name: str, depth: int, vacant: list[str]) -> list[str]:
        free, pending, column = self.free, self.pending, RETURNS + 3 * depth
        below, here, above = vacant[max(depth - 1, 0) : depth], vacant[depth], vacant[depth + 1 : depth + 2]
        places = self.stage_places(name, f"depth{depth + 1}_held", column + 1)
        preempt, resume = self.name(name, f"preempt{depth + 1}"), self.name(name, f"resume{depth + 1}")
        for busy, place in zip(self.serving[name], places, strict=True):
            self.move(preempt, column, [busy, pending, here], [place, pending, free], self.victim(busy), (free, *below))
            self.move(resume, column + 2, [place, free, *above], [busy, here, *above], immediate(STATION), (pending,))
        return places


class NewestServed(StationSubnet):
    """LCFS-PR that preempts the oldest job. All jobs stand in one line with their phases, and its last are served."""

    preempts = True

    def __init__(self, station: Station, flow: Flow, draft: NetDraft, length: int) -> None:
        super().__init__(station, flow, draft)
        self.length = length
        self.busy: dict[str, Expr] = {}

    def build(self) -> None:
        kinds = {
            name: [f"{n + 1}_{name}{i + 1}" for i in range(len(self.phases[name]))]
            for n, name in enumerate(self.classes)
        }
        line = Positions(self, [kind for name in self.classes for kind in kinds[name]], self.length)
        self.jobs, self.total = {name: add(map(line.waiting.__getitem__, kinds[name])) for name in kinds}, line.total
        servers, factor = int(constant(self.station.servers)), self._factor()
        # A position is served while the one that many behind it is vacant.
        served: list[Expr] = [*map(Count, line.vacant[servers:]), *[1] * servers]
        for name in self.classes:
            entrance = self.place(name, "in", ENTRANCE)
            self.entrance[name], self.endings[name], parts = (entrance,), [], []
            for kind, phase in zip(kinds[name], self.phases[name], strict=True):
                if phase.initial != 0:
                    fields = immediate(STATION, phase.initial)
                    self.move(self.name(name, "start"), STARTS, [entrance], [line.entrance[kind]], fields)
                for i, place in enumerate(line.places[kind]):
                    guard = apply(">", served[i], 0)
                    parts.append(multiply(Count(place), served[i]))
                    for j, rate in phase.moves:
                        fields = {"rate": multiply(rate, factor)} | guarded(guard)
                        self.move(self.name(kind, "phase"), SERVICE, [place], [line.places[kinds[name][j]][i]], fields)
                    if phase.finish != 0:
                        rate = multiply(phase.finish, factor)
                        self.endings[name].append(Ending(place, SERVICE, (line.vacant[i],), rate, guard=guard))
            self.busy[name] = add(parts)

    def _factor(self) -> Expr:
        if not self.station.speeds:
            return 1
        busy = apply("min", apply("max", self.total, 1), self.station.servers)
        return apply("/", total_speed(self.station.speeds, self.total), busy)

    def in_service(self, job_class: str) -> Expr:
        return self.busy[job_class]
