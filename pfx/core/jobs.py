"""Jobs and the nodes that hold them, as plain data for the simulator.

A `Program` has a fixed vector of counts, so it cannot say in which order jobs stand or how old each is. These objects
can. A field holds a number, a reference or a list, and nothing else. Its value here is the one at time 0.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from pfx.core.distributions import distribution_of
from pfx.ir.expr import Expr
from pfx.ir.times import Time

UNLIMITED = 2**60


class Role(IntEnum):
    STATION, ROUTER, FORK, JOIN, PLACE = range(5)


class Sorting(IntEnum):
    """Where a job joins a line. `BY_KEY` puts the least key first, and the oldest job among equal keys."""

    LAST, FIRST, BY_KEY, AT_RANDOM = range(4)


class Victim(IntEnum):
    """Whose server an arrival takes if none is free."""

    NOBODY, ANY, OLDEST, LESS_URGENT = range(4)


class WhenFull(IntEnum):
    DROP, BLOCK, WAIT, RETRY, REPEAT = range(5)


class Rule(IntEnum):
    """How a job picks a route."""

    BY_CHANCE, IN_TURN, FEWEST_JOBS, FEWEST_REMEMBERED, LEAST_BUSY = range(5)


class Step(IntEnum):
    """What a job is doing, or what an alarm means."""

    ARRIVING, PLACED, SPLITTING, WAITING, SERVED, OUTSIDE, RENEGE, RETRY, EMIT, FIRE = range(10)


@dataclass(eq=False)
class Stream:
    """Random numbers for one purpose. `state` starts as a hash of that purpose, and each replication adds its seed."""

    state: int


def stream_for(*purpose: str) -> Stream:
    text = "\0".join(purpose).encode(errors="replace")
    return Stream(zlib.crc32(text) << 31 ^ zlib.crc32(text[::-1]))


@dataclass(eq=False)
class Times:
    """A `Sampler` with its stream. `position` is the phase of a process, or the place in a trace."""

    draw: int
    table: list[float]
    stream: Stream
    position: int = -1


def times_of(time: Time, *purpose: str) -> Times:
    draw, table = distribution_of(time).sampler()
    return Times(draw, list(table), stream_for(*purpose))


@dataclass(eq=False)
class Clock:
    """At time t it reads `reading` + `pace` × (t − `since`)."""

    reading: float = 0.0
    since: float = 0.0
    pace: float = 1.0


@dataclass(eq=False)
class Counter:
    """A count, and its integral up to `since` over time or else over `clock`. Commands read it as a `variable`."""

    value: int = 0
    area: float = 0.0
    since: float = 0.0
    variable: int = -1
    clock: Clock | None = None


@dataclass(eq=False)
class Tally:
    """The number and the sum of some times. `bins`, unless it is empty, has both for each range of times."""

    count: int = 0
    total: float = 0.0
    bins: list[float] = field(default_factory=list)


@dataclass(eq=False)
class Job:
    """A job, or in the same memory an alarm or the family of a forked job's tasks.

    It is at `visit` or on its way there, and holds the server of `holder` until it is let in. `before` and `after` link
    it into a list; `child`, `sibling` and `up` into a pairing heap, in the order of `key` and then `ticket`.
    """

    visit: Visit | None
    holder: Visit | None
    step: Step
    arrived: float
    work: float
    key: float
    ticket: int
    before: Job | None
    after: Job | None
    child: Job | None
    sibling: Job | None
    up: Job | None
    source: Source | None
    journey: Journey | None
    began: float
    last_began: float
    """When its previous cycle began, in case the service that ended it has to be repeated."""
    occupancy: Occupancy | None
    family: Job | None
    partner: Job | None
    """A job's alarm; an alarm's job; a family's parent, until that has gone on."""
    alive: int
    """A family's tasks that are still under way. In an alarm that fires an action, the number of that action."""
    missing: int
    """A family's tasks that have not reached the join. Those that have are listed from `child`, at its `visit`."""


@dataclass(eq=False)
class Line:
    """Jobs in order. `quota` more of them may be served, after those of every line of a higher `rank`.

    An arrival may preempt the jobs of a lower `urgency`.
    """

    sorting: Sorting = Sorting.LAST
    first: Job | None = None
    last: Job | None = None
    size: int = 0
    quota: int = UNLIMITED
    rank: float = 0.0
    urgency: float = 0.0
    stream: Stream | None = None
    floor: float = 0.0


@dataclass(eq=False)
class Pool:
    """Jobs in service at one pace. `work` reads the service that each has had, and `usage` its share of a server.

    A job's key is the reading of `work` at which it ends, so a change of pace touches no job.
    """

    jobs: Line = field(default_factory=lambda: Line(Sorting.BY_KEY))
    work: Clock = field(default_factory=Clock)
    usage: Clock = field(default_factory=Clock)
    weight: float = 1.0
    share: float = 1.0
    slot: int = 0


@dataclass(eq=False)
class Node:
    """`jobs` counts those `outside` too. `free` is the servers that no job holds, or the jobs that a fork may split."""

    role: Role
    stream: Stream
    jobs: int = 0
    capacity: int = UNLIMITED
    servers: int = UNLIMITED
    free: int = UNLIMITED
    lines: list[Line] = field(default_factory=list)
    outside: Line = field(default_factory=Line)
    pools: list[Pool] = field(default_factory=list)
    paced: bool = False
    """Whether the pace of its pools depends on its jobs."""
    shared: bool = False
    weighs_classes: bool = False
    speeds: list[float] = field(default_factory=list)
    victim: Victim = Victim.NOBODY
    served: Line = field(default_factory=Line)
    """The jobs in service, if they can be preempted."""
    visits: list[Visit] = field(default_factory=list)
    """A join's visit for each class."""
    impatient: bool = False
    plain: bool = False
    """Whether it is a station at which a job that finds room only has to be admitted."""
    stuck: bool = False


@dataclass(eq=False)
class Visit:
    """One class at one node. `busy` counts the jobs in service, or the tokens that are inside a place."""

    node: Node
    job_class: int
    line: Line
    pool: Pool
    service: Times
    routing: Routing
    jobs: Counter = field(default_factory=Counter)
    busy: Counter = field(default_factory=Counter)
    stays: Tally = field(default_factory=Tally)
    by_work: int = 0
    """1 if the shortest job is served first, and −1 if the longest is."""
    capacity: int = UNLIMITED
    when_full: WhenFull = WhenFull.DROP
    occupancy: Occupancy | None = None
    patience: Times | None = None
    retrial: Times | None = None
    orbit: Counter | None = None
    load_steps: list[LoadStep] = field(default_factory=list)
    balking: list[float] = field(default_factory=list)
    """Pairs of a number of waiting jobs, rising, and the probability to leave on finding that many among `rivals`."""
    rivals: list[Visit] = field(default_factory=list)
    quorum: int = 0
    """The tasks for which a join waits; 0 for all."""
    guard: list[int] = field(default_factory=list)
    """The tasks of each class for which a join waits."""


@dataclass(eq=False)
class LoadStep:
    """The service from `min_jobs` jobs upwards. Its times are multiplied by one of the system's formulas, if any."""

    min_jobs: int
    times: Times
    formula: int = -1


@dataclass(eq=False)
class Route:
    """With no `target` it leaves the network. `chance` is cumulative, except from a fork."""

    target: Visit | None
    chance: float = 1.0
    port: Tally | None = None
    tasks: list[float] = field(default_factory=list)
    """From a fork: pairs of a number of tasks and its cumulative probability."""
    remembered: int = 0


@dataclass(eq=False)
class Routing:
    """It compares `sampled` of its routes. With fewer than `min_jobs` jobs of the class here, `otherwise` applies."""

    stream: Stream
    rule: Rule = Rule.BY_CHANCE
    routes: list[Route] = field(default_factory=list)
    sampled: int = 0
    turn: int = 0
    min_jobs: int = 1
    otherwise: Routing | None = None
    subsets: list[float] = field(default_factory=list)
    """From a fork: pairs of a number of routes and its cumulative probability."""


@dataclass(eq=False)
class Journey:
    """The times of a class in the system: until a job leaves, or between its departures from `reference`."""

    times: Tally = field(default_factory=Tally)
    reference: Node | None = None


@dataclass(eq=False)
class Outlet:
    """What some sources send their jobs through. While it is `blocked`, those that have stopped are listed in order."""

    blocked: bool = False
    first: Source | None = None
    last: Source | None = None


@dataclass(eq=False)
class Source:
    """Arrivals, after each of `times` or when a mode fires. At a blocked outlet it `holds` one job, and stops."""

    target: Visit
    journey: Journey
    times: Times | None
    outlet: Outlet
    arrivals: Tally = field(default_factory=Tally)
    slot: int = 0
    holds: bool = False
    after: Source | None = None


@dataclass(eq=False)
class Batch:
    """Some jobs of one visit: those that begin there, or those that a mode takes or puts there."""

    visit: Visit
    journey: Journey
    count: int


@dataclass(eq=False)
class Mode:
    """What a command does to jobs when it fires. Its outputs have one job each, and it may lie in a `region`."""

    stream: Stream
    inputs: list[Batch] = field(default_factory=list)
    outputs: list[Batch] = field(default_factory=list)
    source: Source | None = None
    region: Region | None = None
    weight: float = 0.0
    """That of one clock. If it is positive, the command's rate divided by it is the number of clocks to run."""


@dataclass(eq=False)
class Limit:
    room: float = math.inf


@dataclass(eq=False)
class Region:
    occupancies: list[Occupancy] = field(default_factory=list)
    jobs: Counter = field(default_factory=Counter)
    waiting: Counter = field(default_factory=Counter)


@dataclass(eq=False)
class Occupancy:
    """One class in one region. A job takes the `amounts` of the `limits`, or else waits in `line` or is lost."""

    region: Region
    limits: list[Limit]
    amounts: list[float]
    line: Line
    waits: bool


class Passage(NamedTuple):
    """Times whose mean and distribution are reported. The mean is multiplied by `factor`."""

    tallies: Sequence[Tally]
    factor: float = 1.0


class JobEvent(NamedTuple):
    """Arrivals or departures that a `tally` counts, after these `times`. The jobs of `awaiting` wait for one."""

    name: str
    tally: Tally
    times: Times | None
    awaiting: Counter | None = None


@dataclass(frozen=True)
class JobSystem:
    """The jobs beside a program, whose commands and measures read the `counters` as variables of those names.

    `labels` names the `events` that each throughput counts. `modes` is keyed by the number of an action, and `passages`
    by the kind and the name of a measure. `most_made` bounds the jobs that one fork or firing makes.
    """

    nodes: Mapping[str, Node] = field(default_factory=dict)
    visits: Sequence[Visit] = ()
    sources: Sequence[Source] = ()
    starts: Sequence[Batch] = ()
    modes: Mapping[int, Mode] = field(default_factory=dict)
    counters: Mapping[str, Counter] = field(default_factory=dict)
    events: Sequence[JobEvent] = ()
    labels: Mapping[str, Sequence[Tally]] = field(default_factory=dict)
    passages: Mapping[tuple[str, str], Passage] = field(default_factory=dict)
    most_made: int = 0
    formulas: Sequence[tuple[str, Expr]] = ()
    """Each with what it is called in a message."""
    unbounded: Sequence[str] = ()
    """The counters that no capacity bounds, and whose jobs leave no faster for being more."""
    last_threshold: int = 0
    """Past so many jobs, one more changes no node's behaviour."""
