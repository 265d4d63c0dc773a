"""The subnet of one station: the kinds that keep only counts of jobs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from pfx.core.distributions import Phase, distribution_of, phases
from pfx.ir.expr import Count, Expr, add, all_of, apply, multiply, substitute
from pfx.ir.network import Station
from pfx.kinds.network.counts import busy_shares, total_speed
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow
from pfx.kinds.network.to_net.box import (
    ENTRANCE,
    NO_TIME,
    RETURNS,
    ROUTING,
    SERVICE,
    STARTS,
    STATION,
    Box,
    cannot_keep,
    guarded,
    immediate,
)
from pfx.kinds.network.to_net.draft import NetDraft
from pfx.kinds.network.to_net.lines import Line, Spot
from pfx.kinds.network.to_net.load_steps import phases_by_load


@dataclass(frozen=True)
class Ending:
    """One way for a service to end: the job leaves `place` at `rate`, or at once, and `releases` what it held."""

    place: str
    column: float
    releases: tuple[str, ...] = ()
    rate: Expr | None = None
    servers: Expr | str = 1
    priority: int = ROUTING
    guard: Expr = True

    def fields(self, probability: Expr, guard: Expr = True) -> dict[str, Any]:
        guard = guard if self.guard is True else all_of([self.guard, guard])
        if self.rate is None:
            return immediate(self.priority, probability, guard)
        return {"rate": multiply(probability, self.rate), "servers": self.servers} | guarded(guard)


class StationSubnet(Box):
    """A station's places and inner transitions, with what the routing and the measures need to know, by class.

    A job arrives by a token in each of its `entrance` places. `jobs` holds in tangible markings.
    """

    chooses = False
    """Whether it matters which job is served next."""
    mean_only = False
    """Whether `jobs` gives only each class's mean number, given the marking."""
    preempts = False
    free = ""
    """The place of the idle servers, if it has one."""
    releasing: str | None = None
    """If it is set before `build`, a service that ends marks this place and does not yet free its server."""

    def __init__(self, station: Station, flow: Flow, draft: NetDraft) -> None:
        super().__init__(station.name, flow.visitors[station.name], draft)
        self.station, self.flow = station, flow
        times = {c: distribution_of(station.service[c]) for c in self.classes if c not in station.load_dependent}
        self.processes = {name: made for name, time in times.items() if not time.renewal and (made := time.process())}
        self.phases = {name: phases(station.service[name]) for name in times if name not in self.processes}
        self.phases |= {c: phases_by_load(station, c, flow) for c in self.classes if c in station.load_dependent}
        for name, process in self.processes.items():
            rows = zip(*process, strict=True)
            self.phases[name] = [Phase(first, hidden, add(rate for _, rate in ends)) for first, hidden, ends in rows]
        self.entrance: dict[str, tuple[str, ...]] = {}
        self.endings: dict[str, list[Ending]] = {}
        self.serving: dict[str, list[str]] = {}
        self.jobs: dict[str, Expr] = {}
        self.total: Expr = 0

    def build(self) -> None:
        raise NotImplementedError

    def utilisations(self) -> tuple[Expr, dict[str, Expr]]:
        busy = {name: self.in_service(name) for name in self.classes}
        parts = {name: apply("/", count, self.station.servers) for name, count in busy.items()}
        return apply("/", add(busy.values()), self.station.servers), parts

    def in_service(self, job_class: str) -> Expr:
        return self.count(self.serving[job_class])

    def waiting(self, job_class: str) -> Expr:
        jobs, served = self.jobs[job_class], self.in_service(job_class)
        return 0 if jobs == served else apply("-", jobs, served)

    def impatient(self, job_class: str) -> Iterator[Spot]:
        """Where the jobs stand whose patience is running."""
        raise cannot_keep(
            f"jobs that renege at the preemptive station '{self.owner}'", ("stations", self.owner, "patience")
        )

    def stage_places(self, job_class: str, role: str, column: float | None = None) -> list[str]:
        """A place for each phase of a class; one if its service takes no time."""
        size = len(self.phases[job_class])
        return [
            self.place(job_class, f"{role}{i + 1}" if size > 1 else role, SERVICE + 2 * i if column is None else column)
            for i in range(size or 1)
        ]

    def first_stages(self, job_class: str) -> Iterator[tuple[str, Expr]]:
        """Each place in which a service may begin, with its probability."""
        initial = [phase.initial for phase in self.phases[job_class]] or [1]
        if job_class in self.station.load_dependent:
            initial = [
                substitute(each, lambda leaf: self.load() if isinstance(leaf, Count) else leaf) for each in initial
            ]
        return ((place, share) for place, share in zip(self.serving[job_class], initial, strict=True) if share != 0)

    def load(self) -> Expr:
        """The jobs here as a service is about to start, with the one that starts."""
        return add([self.total, 1])

    def pace(self, place: str) -> tuple[Expr, Expr | str]:
        """The factor on a phase's rate, and the server count, for the jobs in service in a place."""
        station = self.station
        if not station.speeds:
            return 1, 1 if station.servers == 1 else "infinite"
        speed = total_speed(station.speeds, self.total)
        if station.servers == 1:
            return speed, 1
        busy = apply("min", apply("max", self.total, 1), station.servers)
        return apply("/", multiply(Count(place), speed), busy), 1

    def serve(self, job_class: str, releases: tuple[str, ...] = (), waited: bool = False) -> None:
        """Add the moves between a class's phases, and record how its service ends. `total` must be known."""
        places = self.serving[job_class]
        endings = self.endings[job_class] = []
        if not self.phases[job_class]:
            endings.append(
                Ending(
                    places[0], SERVICE + 1, releases, priority=NO_TIME if waited or self.flow.is_extended else ROUTING
                )
            )
        for i, phase in enumerate(self.phases[job_class]):
            (factor, servers), column = self.pace(places[i]), SERVICE + 2 * i + 1
            for j, rate in phase.moves:
                fields = {"rate": multiply(rate, factor), "servers": servers}
                self.move(self.name(job_class, f"phase{i + 1}to{j + 1}"), column, [places[i]], [places[j]], fields)
            if phase.finish != 0:
                endings.append(Ending(places[i], column, releases, multiply(phase.finish, factor), servers))


class Sharing(StationSubnet):
    """No job waits, or none can be told from one in service: IS, PS, and one exponential class to a queue."""

    def build(self) -> None:
        for name in self.classes:
            self.serving[name] = self.stage_places(name, "jobs")
            self.jobs[name] = self.count(self.serving[name]) if self.phases[name] or self.flow.is_extended else 0
        self.total = add(self.jobs.values())
        for name in self.classes:
            self.entrance[name] = (self._entrance(name),)
            self.serve(name)

    def _entrance(self, job_class: str) -> str:
        stages = list(self.first_stages(job_class))
        if len(stages) == 1:
            return stages[0][0]
        entrance = self.place(job_class, "in", ENTRANCE)
        for place, share in stages:
            self.move(self.name(job_class, "start"), STARTS, [entrance], [place], immediate(STATION, share))
        return entrance

    def pace(self, place: str) -> tuple[Expr, Expr | str]:
        station, alone = self.station, self.total == Count(place)
        if discipline_of(station).is_delay:
            return 1, "infinite"
        if station.class_limit is not None:
            return 1, apply("min", station.class_limit, station.servers)
        if station.speeds:
            speed = total_speed(station.speeds, self.total)
            return speed if alone else apply("/", multiply(Count(place), speed), apply("max", self.total, 1)), 1
        if alone:
            return 1, station.servers
        return apply("/", multiply(station.servers, Count(place)), apply("max", self.total, station.servers)), 1

    def utilisations(self) -> tuple[Expr, dict[str, Expr]]:
        return busy_shares(self.station, self.total, self.jobs)

    def impatient(self, job_class: str) -> Iterator[Spot]:
        return (
            Spot(job_class, (place,)) for place in self.serving[job_class] if discipline_of(self.station).shares_servers
        )


class Waiting(StationSubnet):
    """Lines in front of servers. A free server looks at the last of the `lines` first.

    A class whose times are a process keeps its phase in a place of its own while none of its jobs is served.
    """

    def __init__(self, station: Station, flow: Flow, draft: NetDraft, lines: Callable[[Box], list[Line]]) -> None:
        super().__init__(station, flow, draft)
        self._make_lines = lines
        self.preempted: dict[str, list[str]] = {}

    def build(self) -> None:
        station, self.chooses = self.station, len(self.classes) > 1
        free = self.free = self.place(None, "free", SERVICE, station.servers)
        self.quota: dict[str, list[str]] = {name: [] for name in self.classes}
        self.resting = {name: self.drawn_once(name, "rests", p.initial, SERVICE) for name, p in self.processes.items()}
        for name in self.classes:
            self.serving[name] = self.stage_places(name, "busy")
            if station.class_limit is not None:
                self.quota[name] = [self.place(name, "quota", SERVICE, station.class_limit)]
        self.line()
        self.mean_only = any(line.mean_only for line in self.lines)
        self._waiting = {name: jobs for line in self.lines for name, jobs in line.waiting.items()}
        held = {name: self.count([*places, *self.preempted.get(name, ())]) for name, places in self.serving.items()}
        self.jobs = {name: add([self._waiting[name], held[name]]) for name in self.classes}
        self.total = add([*(line.total for line in self.lines), *held.values()])
        for name in self.classes:
            self.serve(name, (*[free] * (self.releasing is None), *self.quota[name]), waited=True)
        for name, process in self.processes.items():
            self.endings[name] = [
                replace(
                    ending,
                    rate=multiply(rate, self.pace(ending.place)[0]),
                    releases=(*ending.releases, self.resting[name][j]),
                )
                for ending in self.endings[name]
                for j, rate in process.ending[self.serving[name].index(ending.place)]
            ]

    def line(self) -> None:
        self.lines = self._make_lines(self)
        for rank, line in enumerate(self.lines):
            self.entrance.update({name: (place,) for name, place in line.entrance.items()})
            if self.station.class_limit is not None and len(rows := line.rows()) > 1:
                for i, row in enumerate(rows):
                    self._start(row, STATION + len(rows) - i)  # the earliest that may, starts
            else:
                self._start(line.heads(), STATION + rank)

    def load(self) -> Expr:
        return add([*(line.total for line in self.lines), *map(self.count, self.serving.values())])

    def _start(self, spots: Iterable[Spot], priority: int) -> None:
        for name, inputs, outputs, weight in spots:
            ways: list[tuple[list[str], str, Expr]] = [([], place, share) for place, share in self.first_stages(name)]
            if name in self.resting:
                ways = [([rest], place, 1) for rest, place in zip(self.resting[name], self.serving[name], strict=True)]
            for rest, place, share in ways:
                taken, fields = (
                    [*inputs, self.free, *self.quota[name], *rest],
                    immediate(priority, multiply(weight, share)),
                )
                self.move(self.name(name, "start"), STARTS, taken, [place, *outputs], fields)

    def waiting(self, job_class: str) -> Expr:
        return add([self._waiting[job_class], *map(Count, self.preempted.get(job_class, ()))])

    def impatient(self, job_class: str) -> Iterator[Spot]:
        if self.preempts:
            return super().impatient(job_class)
        return (spot for line in self.lines for row in line.rows() for spot in row if spot.kind == job_class)


class Preemptive(StationSubnet):
    """LCFS-PR. An arrival that finds no free server takes one at random; a free server resumes a job at random."""

    chooses = preempts = True

    def build(self) -> None:
        self.free = self.place(None, "free", SERVICE, self.station.servers)
        self.pending = self.place(None, "pending", ENTRANCE)
        self.timed = [name for name in self.classes if self.phases[name]]
        for name in self.classes:
            self.serving[name] = self.stage_places(name, "busy")
            self.entrance[name] = (self.serving[name][0],)
        for name in self.timed:
            self.entrance[name] = (self.place(name, "in", ENTRANCE), self.pending)
            weight = Count(self.entrance[name][0]) if self.flow.mixed_start(self.station.name) else 1
            for place, share in self.first_stages(name):
                fields = immediate(STATION, multiply(weight, share))
                self.move(self.name(name, "start"), STARTS, [*self.entrance[name], self.free], [place], fields)
        held = self.hold()
        self.jobs = {
            name: self.count([*self.serving[name], *held[name]]) if name in held else 0 for name in self.classes
        }
        self.total = add(self.jobs.values())
        for name in self.classes:
            self.serve(name, (self.free,) if name in held else ())

    def victim(self, place: str) -> dict[str, Any]:
        return immediate(STATION, 1 if self.station.servers == 1 else Count(place))

    def hold(self) -> dict[str, list[str]]:
        """Build the places of the preempted jobs, which it returns, and the moves to and from them."""
        held = {name: self.stage_places(name, "held", RETURNS + 1) for name in self.timed}
        free, pending = self.free, self.pending
        for name, places in held.items():
            for busy, place in zip(self.serving[name], places, strict=True):
                preempt, resume = self.name(name, "preempt"), self.name(name, "resume")
                self.move(preempt, RETURNS, [busy, pending], [place, pending, free], self.victim(busy), (free,))
                self.move(resume, RETURNS + 2, [place, free], [busy], immediate(STATION, Count(place)), (pending,))
        return held
