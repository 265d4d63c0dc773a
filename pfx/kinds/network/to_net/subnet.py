"""The subnet of one station: the kinds that keep only counts of jobs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pfx.core.distributions import phases
from pfx.ir.expr import Count, Expr, add, apply, multiply
from pfx.ir.network import Station
from pfx.kinds.network.counts import busy_shares, total_speed
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow
from pfx.kinds.network.form import separate_queues
from pfx.kinds.network.to_net.draft import NetDraft

# Priorities. A station settles before a job is routed, or one that returns would race the choice of the next job.
# A service that takes no time ends last, so that jobs released at one instant keep their order.
NO_TIME, ROUTING, STATION = 1, 2, 3

# Columns of a station's box.
SOURCES, DOORS, ADMISSIONS, ENTRANCE, LINE = range(5)
STARTS = 100_000
SERVICE = STARTS + 1
RETURNS = 2 * STARTS


def immediate(priority: int, weight: Expr = 1) -> dict[str, Any]:
    return {"timing": "immediate", "priority": priority, "weight": weight}


@dataclass(frozen=True)
class Ending:
    """One way for a service to end: the job leaves `place` at `rate`, or at once, and `releases` what it held."""

    place: str
    column: float
    releases: tuple[str, ...] = ()
    rate: Expr | None = None
    servers: Expr | str = 1
    priority: int = ROUTING

    def fields(self, probability: Expr) -> dict[str, Any]:
        if self.rate is None:
            return immediate(self.priority, probability)
        return {"rate": multiply(probability, self.rate), "servers": self.servers}


class StationSubnet:
    """A station's places and inner transitions, with what the routing and the measures need to know, by class.

    A job arrives by a token in each of its `entrance` places. `jobs` holds in tangible markings.
    """

    chooses = False
    """Whether it matters which job is served next."""
    mean_only = False
    """Whether `jobs` gives only each class's mean number, given the marking."""

    def __init__(self, station: Station, flow: Flow, draft: NetDraft) -> None:
        self.station, self.flow, self.draft = station, flow, draft
        self.classes = flow.visitors[station.name]
        self.phases = {name: phases(station.service[name]) for name in self.classes}
        self.entrance: dict[str, tuple[str, ...]] = {}
        self.endings: dict[str, list[Ending]] = {}
        self.serving: dict[str, list[str]] = {}
        self.jobs: dict[str, Expr] = {}
        self.total: Expr = 0

    def build(self) -> None:
        raise NotImplementedError

    def utilisations(self) -> tuple[Expr, dict[str, Expr]]:
        busy = {name: self.count(places) for name, places in self.serving.items()}
        parts = {name: apply("/", count, self.station.servers) for name, count in busy.items()}
        return apply("/", add(busy.values()), self.station.servers), parts

    @staticmethod
    def count(places: list[str]) -> Expr:
        return Count(places[0]) if len(places) == 1 else add(map(Count, places))

    def name(self, job_class: str | None, role: str) -> str:
        plain = job_class is None or len(self.classes) == 1
        return f"{self.station.name}_{role}" if plain else f"{self.station.name}_{job_class}_{role}"

    def place(self, job_class: str | None, role: str, column: float, tokens: Expr = 0) -> str:
        return self.draft.place(self.name(job_class, role), (self.station.name, column), tokens)

    def move(
        self,
        name: str,
        column: float,
        inputs: list[str],
        outputs: list[str],
        fields: Mapping[str, Any],
        inhibitors: tuple[str, ...] = (),
    ) -> str:
        return self.draft.transition(name, (self.station.name, column), inputs, outputs, fields, inhibitors)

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
        return ((place, share) for place, share in zip(self.serving[job_class], initial, strict=True) if share != 0)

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
            endings.append(Ending(places[0], SERVICE + 1, releases, priority=NO_TIME if waited else ROUTING))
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
            self.jobs[name] = self.count(self.serving[name]) if self.phases[name] else 0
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


class Waiting(StationSubnet):
    """A line in front of servers that are not preempted. A subclass says how the line is kept."""

    def build(self) -> None:
        station, self.chooses = self.station, len(self.classes) > 1
        self.free = self.place(None, "free", SERVICE, station.servers)
        self.quota: dict[str, list[str]] = {name: [] for name in self.classes}
        for name in self.classes:
            self.serving[name] = self.stage_places(name, "busy")
            if station.class_limit is not None:
                self.quota[name] = [self.place(name, "quota", SERVICE, station.class_limit)]
        waiting, by_class = self.line()
        busy = {name: self.count(places) for name, places in self.serving.items()}
        self.jobs = {name: add([by_class[name], busy[name]]) for name in self.classes}
        self.total = add([waiting, *busy.values()])
        for name in self.classes:
            self.serve(name, (self.free, *self.quota[name]), waited=True)

    def line(self) -> tuple[Expr, dict[str, Expr]]:
        """Build the line and its entrances. Returns the jobs that wait: in all, and by class."""
        raise NotImplementedError

    def start(self, job_class: str, source: str, weight: Expr, leaves: list[str], priority: int = STATION) -> None:
        for place, share in self.first_stages(job_class):
            inputs, fields = [source, self.free, *self.quota[job_class]], immediate(priority, multiply(weight, share))
            self.move(self.name(job_class, "start"), STARTS, inputs, [place, *leaves], fields)


class RandomOrder(Waiting):
    """A count for each class. The next job is drawn from those that may start."""

    def line(self) -> tuple[Expr, dict[str, Expr]]:
        rivals = len(self.classes) > 1 and not separate_queues(self.station, self.flow)
        waiting: dict[str, Expr] = {}
        for name in self.classes:
            queue = self.place(name, "queue", ENTRANCE)
            self.entrance[name], waiting[name] = (queue,), Count(queue)
            self.start(name, queue, Count(queue) if rivals else 1, [])
        return add(waiting.values()), waiting


class OneCounter(Waiting):
    """FCFS fed by Poisson streams alone. A job's class is independent of all else, so it is drawn as service starts."""

    mean_only = True

    def line(self) -> tuple[Expr, dict[str, Expr]]:
        queue = self.place(None, "queue", ENTRANCE)
        rates = {name: self.flow.poisson_rate((self.station.name, name)) for name in self.classes}
        for name, rate in rates.items():
            self.entrance[name] = (queue,)
            self.start(name, queue, rate, [])
        total = add(rates.values())
        return Count(queue), {name: multiply(apply("/", rate, total), Count(queue)) for name, rate in rates.items()}


class Preemptive(StationSubnet):
    """LCFS-PR. An arrival that finds no free server takes one at random; a free server resumes a job at random."""

    chooses = True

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
