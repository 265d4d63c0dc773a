"""Arrivals: Poisson streams, processes with phases, and streams that blocking stops."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pfx.core.distributions import Process, distribution_of
from pfx.ir.binding import constant
from pfx.ir.expr import Count, Expr, substitute
from pfx.ir.network import Arrival
from pfx.kinds.network.flow import is_poisson
from pfx.kinds.network.to_net.box import QUEUED, RELEASE, SOURCES, cannot_keep, immediate
from pfx.kinds.network.to_net.doors import Holder
from pfx.kinds.network.to_net.wiring import Wiring


class Source:
    """One that can be blocked holds the next arrival until its last job is in, and its clock stands meanwhile."""

    def __init__(self, arrival: Arrival, number: int, wiring: Wiring) -> None:
        self.arrival, self.number, self.wiring = arrival, number, wiring
        self.box, self.visit = wiring.box(arrival.station), (arrival.station, arrival.job_class)
        self.holder: Holder | None = None
        if wiring.flow.may_be_blocked(arrival):
            if arrival.source and sum(other.source == arrival.source for other in wiring.flow.arrivals) > 1:
                raise cannot_keep(f"the blocking of several streams at the source '{arrival.source}'", ("arrivals",))
            stops = wiring.flow.first_stops([self.visit])
            self.holder = Holder(f"source{number}", self.box.place(self.visit[1], "sent", SOURCES), 1, frozenset(stops))

    def build(self, quantities: Mapping[str, Expr], room: list[str] | None) -> None:
        """`room` is None unless a job that finds room goes straight in, and is otherwise lost."""
        arrival, box, name, wiring = self.arrival, self.box, self.visit[1], self.wiring
        if arrival.port is not None:
            fields: dict[str, Any] = {"timing": "passive", "label": arrival.port}
            box.move(box.name(name, arrival.port), SOURCES, [], wiring.way_in(self.visit), fields)
            wiring.ports.add(arrival.port)
            return
        if room is not None and is_poisson(arrival):
            box.move(box.name(name, "arrival"), SOURCES, room, wiring.entrance[self.visit], {"rate": arrival.rate})
            return
        outputs, stopped = wiring.way_in(self.visit), []
        if self.holder:
            held, ready = box.place(name, "held", SOURCES), box.place(name, "ready", SOURCES, 1)
            box.move(
                box.name(name, "send"), SOURCES, [held, ready], [*outputs, self.holder.releasing], immediate(QUEUED)
            )
            box.move(box.name(name, "entered"), SOURCES, [self.holder.releasing], [ready], immediate(RELEASE))
            outputs = stopped = [held]
        if arrival.rate is not None:
            rate = substitute(arrival.rate, lambda leaf: quantities[leaf.name] if isinstance(leaf, Count) else leaf)
            box.move(box.name(name, "arrival"), SOURCES, [], outputs, {"rate": rate}, stopped)
            return
        process = self._process()
        places = box.drawn_once(name, "source_phase", process.initial, SOURCES)
        for place, hidden, ending in zip(places, process.hidden, process.ending, strict=True):
            for role, moves, sent in ("source_moves", hidden, []), ("arrival", ending, outputs):
                for j, rate in moves:
                    box.move(box.name(name, role), SOURCES, [place], [places[j], *sent], {"rate": rate}, stopped)

    def _process(self) -> Process:
        time = self.arrival.interarrival
        assert time
        if time.gamma:
            constant(time.gamma.shape)
        if (process := distribution_of(time).process()) is None:
            what = f"the interarrival time of class '{self.visit[1]}' at '{self.visit[0]}'"
            at = ("arrivals", self.wiring.flow.network.arrivals.index(self.arrival), "interarrival")
            raise cannot_keep(f"{what}, which is {distribution_of(time).title}", at)
        return process
