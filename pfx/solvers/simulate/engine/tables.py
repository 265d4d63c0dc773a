"""The state of one replication, apart from its jobs: the calendar, the actions and the measures."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum

from pfx.core.jobs import UNLIMITED, Batch, Counter, Job, Line, Mode, Node, Pool, Sorting, Source, Stream, Times

IDLE = UNLIMITED
"""The rank of an action that cannot fire in this instant."""
NEVER = 0x7FF0_0000_0000_0000
"""The bits of an infinite time."""
PARTS_OF_AN_EVENT = 16
"""One is about an operator of a formula."""


class Halt(IntEnum):
    """Why the kernel returned. After any of the first five it can go on."""

    NONE, AT_TIME, AT_WORK, SHORT_OF_JOBS, SHORT_OF_BINS = range(5)
    STALLED, FAULT, TOO_LARGE, UNDEFINED, BAD_TIME, DEADLOCK, JOINED_APART = range(5, 12)


class Firing(IntEnum):
    """When an action fires. A `SIGNAL` is no action: it stands below those that deliver one, and wins if none can."""

    AT_ONCE, AFTER_TIMES, SIGNAL, AT_RATE, WITH_PARTNER = range(5)


@dataclass(eq=False)
class Action:
    """An action of the program.

    One that fires at a rate does so when the integral of its `rate` reaches `work`, which is exponential. Its `slot`
    is in the calendar. The others compete within an instant, by `rank` and weight, from a `slot` in the tree of ranks.
    """

    number: int
    firing: Firing
    stream: Stream
    effort: int = 0
    """That of working out its rate."""
    slot: int = 0
    rank: int = 0
    rate: float = -1.0
    """Negative if `work` is still to be drawn."""
    work: float = 0.0
    since: float = 0.0
    exposure: float = 0.0
    fired: int = 0
    stale: bool = False
    next_stale: Action | None = None
    enabled: Counter | None = None
    mode: Mode | None = None
    times: Times | None = None
    clocks: Line | None = None
    ended: int = 0
    """Its clocks that have run out in this instant, and wait for their turn."""
    unconfirmed: int = 0
    next_unconfirmed: Action | None = None


@dataclass(eq=False)
class Gauge:
    """A formula with its integral over time, and in `bins` the time spent at each of the values 0, 1, 2, ….

    If it `is_count`, any other value is a fault and the bins grow as needed.
    """

    formula: int
    effort: int = 0
    bins: list[float] = field(default_factory=list)
    is_count: bool = False
    value: float = 0.0
    area: float = 0.0
    since: float = 0.0
    stale: bool = False
    next_stale: Gauge | None = None


@dataclass(eq=False)
class Variable:
    """A variable with those that read it. While a cascade may yet be blocked, `before` is its value at the start."""

    counter: Counter
    actions: list[Action]
    gauges: list[Gauge]
    unconfirmed: bool = False
    before: int = 0
    next_unconfirmed: Variable | None = None


@dataclass(eq=False)
class Run:
    """The root of an image.

    The calendar is a tournament tree: `due` has the bits of the earliest time below each entry, and `slots` whose it
    is. Its slots are the pools, then one for all `alarms`, then the sources, then the `timed` actions; at equal times
    the earlier slot goes first. `ranks` and `weights` are a like tree over the `instant` actions.
    """

    stream: Stream
    state: list[int]
    """The workspace of the compiled back end."""
    code: int = 0
    """The address of its code."""
    now: float = 0.0
    events: int = 0
    effort: int = 0
    """The work beyond that of simple events, in parts of one such event."""
    stall_at: int = 0
    longest_instant: int = 0
    halt: Halt = Halt.NONE
    culprit: int = 0
    """The formula that gave a bad time."""
    due: list[int] = field(default_factory=list)
    slots: list[int] = field(default_factory=list)

    nodes: list[Node] = field(default_factory=list)
    pools: list[Pool] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    starts: list[Batch] = field(default_factory=list)
    unplaced: int = 0
    alarms: Line = field(default_factory=lambda: Line(Sorting.BY_KEY))
    moving: Line = field(default_factory=Line)
    batch: Line = field(default_factory=Line)
    tickets: int = 0
    unused: Job | None = None
    spare: int = 0
    reserve: int = 0
    """The most unused jobs that one step can need."""
    started: bool = False
    has_blocked: bool = False

    variables: list[Variable] = field(default_factory=list)
    actions: list[Action] = field(default_factory=list)
    gauges: list[Gauge] = field(default_factory=list)
    timed: list[Action] = field(default_factory=list)
    instant: list[Action] = field(default_factory=list)
    ranks: list[int] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    unsettled: bool = False
    stale_instant: Action | None = None
    stale_timed: Action | None = None
    stale_gauges: Gauge | None = None
    undefined: int = 0
    """The gauges that have no value now. That is a fault once time passes."""
    may_block: bool = False
    unconfirmed_actions: Action | None = None
    unconfirmed_variables: Variable | None = None
