"""Subnets that keep the order of arrival, with a row of places for each job that may wait."""

from __future__ import annotations

from pfx.ir.expr import Count, Expr, add
from pfx.ir.network import Station
from pfx.kinds.network.flow import Flow
from pfx.kinds.network.to_net.draft import NetDraft
from pfx.kinds.network.to_net.subnet import (
    ENTRANCE,
    LINE,
    RETURNS,
    ROUTING,
    STATION,
    Preemptive,
    Waiting,
    immediate,
)


class OrderedLine(Waiting):
    """FCFS or MSCCC. A job takes the first vacant position, and the line closes up when one starts service."""

    def __init__(self, station: Station, flow: Flow, draft: NetDraft, length: int) -> None:
        super().__init__(station, flow, draft)
        self.length = length

    def line(self) -> tuple[Expr, dict[str, Expr]]:
        # The head of the line is drawn on the right, beside the servers.
        columns = [LINE + 2 * (self.length - i) - 1 for i in range(self.length)]
        vacant = [self.place(None, f"vacant{i + 1}", column, 1) for i, column in enumerate(columns)]
        waiting = {name: self.count(self._positions(name, vacant, columns)) for name in self.classes}
        return add(waiting.values()), waiting

    def _positions(self, name: str, vacant: list[str], columns: list[int]) -> list[str]:
        entrance = self.place(name, "in", ENTRANCE)
        self.entrance[name] = (entrance,)
        joining = immediate(ROUTING, Count(entrance) if self.flow.mixed_start(self.station.name) else 1)
        places = [self.place(name, f"position{i + 1}", column) for i, column in enumerate(columns)]
        for i, (place, column) in enumerate(zip(places, columns, strict=True)):
            ahead = (vacant[i - 1],) if i else ()
            self.move(self.name(name, f"join{i + 1}"), column - 1, [entrance, vacant[i]], [place], joining, ahead)
            if i:
                inputs, outputs = [place, vacant[i - 1]], [places[i - 1], vacant[i]]
                self.move(self.name(name, f"advance{i + 1}"), column + 1, inputs, outputs, immediate(STATION))
            if self.station.class_limit is not None:
                self.start(name, place, 1, [vacant[i]], STATION + self.length - i)  # the earliest that may, starts
            elif i == 0:
                self.start(name, place, 1, [vacant[i]])
        return places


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
