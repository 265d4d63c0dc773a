"""The queueing disciplines: a class for each. Other code asks the class, and does not compare names.

A new discipline is a name in `DisciplineName` and a subclass in `DISCIPLINES`.
"""

from __future__ import annotations

from enum import IntEnum
from typing import ClassVar, Literal

from pfx.core.distributions import takes_no_time
from pfx.ir.base import FrozenDict
from pfx.ir.expr.ranges import at_least
from pfx.ir.network import DisciplineName, Station
from pfx.kinds.network.flow import Flow


class Order(IntEnum):
    """The key by which a free server picks the next job."""

    OLDEST_FIRST = 0
    NEWEST_FIRST = 1
    RANDOM = 2
    SHORTEST_TIME = 3
    """A job's service time is drawn as it arrives. Here and below, ties go to the oldest."""
    LONGEST_TIME = 4
    SHORTEST_MEAN = 5
    LONGEST_MEAN = 6


class Preemption(IntEnum):
    """What an arrival does when every server is busy."""

    NONE = 0
    RANDOM_JOB = 1
    """It takes the server of a job chosen at random, which waits and later resumes where it stopped."""
    OLDEST_JOB = 2
    """The same, from the job in service that arrived first."""


class Sharing(IntEnum):
    """How the servers are divided among the jobs."""

    ONE_JOB_EACH = 0
    """A server holds one job, and the other jobs wait."""
    EQUAL = 1
    """Every job has an equal share of the servers, and at most one whole server."""
    UNLIMITED = 2
    """There is a server for every job."""
    JOB_WEIGHTS = 3
    """Shares are in proportion to the weights of the jobs' classes. What a job cannot use goes to the others."""
    CLASS_WEIGHTS = 4
    """The same, but each class that is present has its weight, which its jobs split evenly."""


class Discipline:
    """What the checks, the translation to a net and the solvers need to know of a discipline.

    `order`, `preemption`, `sharing` and `class_limited` say who is served, as plain data for a simulator. The defaults
    claim nothing, so a discipline has neither a product form nor a net until its class says that it has.
    """

    name: ClassVar[DisciplineName]
    order: ClassVar[Order | None] = None
    """None if no job ever waits."""
    preemption: ClassVar[Preemption] = Preemption.NONE
    sharing: ClassVar[Sharing] = Sharing.ONE_JOB_EACH
    class_limited: ClassVar[bool] = False
    """Whether a job is passed over while `class_limit` jobs of its class are in service."""
    allows_speeds: ClassVar[bool] = True
    symmetric: ClassVar[bool] = False
    """Whether it is symmetric in Kelly's sense, so that it has a product form whatever the service times are."""
    subnet: ClassVar[Literal["shared", "weighted", "line", "stack"] | None] = None
    """How a net holds its jobs: all in service, evenly or not; in a line before the servers; or in a stack."""

    @property
    def has_waiting(self) -> bool:
        return self.sharing is Sharing.ONE_JOB_EACH

    @property
    def shares_servers(self) -> bool:
        return self.sharing is Sharing.EQUAL or self.weighted

    @property
    def weighted(self) -> bool:
        return self.sharing in (Sharing.JOB_WEIGHTS, Sharing.CLASS_WEIGHTS)

    @property
    def allows_priority(self) -> bool:
        """Whether a station's `priority` may put levels above its order."""
        return self.has_waiting and self.preemption is Preemption.NONE and not self.class_limited

    @property
    def is_delay(self) -> bool:
        return self.sharing is Sharing.UNLIMITED

    @property
    def in_arrival_order(self) -> bool:
        """Such a line has a product form if all its jobs have one exponential service time."""
        return self.order is Order.OLDEST_FIRST and self.preemption is Preemption.NONE

    @property
    def is_blind(self) -> bool:
        """Whether its order ignores class and size. Then the counts are FCFS's if all times are one exponential."""
        return self.order in (Order.OLDEST_FIRST, Order.NEWEST_FIRST, Order.RANDOM)

    def simplest(self, station: Station, flow: Flow) -> Station:
        """An unreachable capacity is dropped. Where no job ever waits, the discipline is processor sharing."""
        most = flow.most_jobs(station.name)
        if station.capacity is not None and (_takes_no_time(station, flow) or at_least(station.capacity, most)):
            station = station.replace(capacity=None)
        roomy = at_least(station.servers, station.capacity) and not flow.has_blocking
        if (roomy or at_least(station.servers, most)) and self.has_waiting and station.class_limit is None:
            if (station.balking or station.patience) and station.capacity is not None and station.when_full:
                return station  # jobs may still wait outside
            station = station.replace(priority=None, patience=FrozenDict(), balking=FrozenDict())
            return station.replace(discipline=ProcessorSharing.name)
        return station


class FirstComeFirstServed(Discipline):
    name, order, subnet = "fcfs", Order.OLDEST_FIRST, "line"

    def simplest(self, station: Station, flow: Flow) -> Station:
        return station if station.capacity is None and not flow.starters else super().simplest(station, flow)


class ProcessorSharing(Discipline):
    name, sharing, subnet = "ps", Sharing.EQUAL, "shared"
    symmetric = True


class InfiniteServer(Discipline):
    name, sharing, subnet = "is", Sharing.UNLIMITED, "shared"
    symmetric, allows_speeds = True, False


class LastComeFirstServedPreemptive(Discipline):
    name, order, preemption, subnet = "lcfspr", Order.NEWEST_FIRST, Preemption.RANDOM_JOB, "stack"
    symmetric = True


class Msccc(Discipline):
    """Multiple servers with concurrent classes of customers."""

    name, order, subnet = "msccc", Order.OLDEST_FIRST, "line"
    class_limited, allows_speeds = True, False

    def simplest(self, station: Station, flow: Flow) -> Station:
        """If the class limit never binds, the station is FCFS."""
        limit = station.class_limit
        scarce = all(chain.closed and at_least(limit, chain.population) for chain in flow.chains_at(station.name))
        if scarce or at_least(limit, station.servers) or _takes_no_time(station, flow):
            station = station.replace(discipline=FirstComeFirstServed.name, class_limit=None)
        return super().simplest(station, flow)


class LastComeFirstServed(Discipline):
    name, order, subnet = "lcfs", Order.NEWEST_FIRST, "line"


class RandomOrder(Discipline):
    name, order, subnet = "random", Order.RANDOM, "line"


class ShortestJobFirst(Discipline):
    name, order = "sjf", Order.SHORTEST_TIME


class LongestJobFirst(Discipline):
    name, order = "ljf", Order.LONGEST_TIME


class ShortestExpectedTimeFirst(Discipline):
    name, order, subnet = "sept", Order.SHORTEST_MEAN, "line"

    def simplest(self, station: Station, flow: Flow) -> Station:
        return super().simplest(_by_age_if_alike(station, flow), flow)


class LongestExpectedTimeFirst(Discipline):
    name, order, subnet = "lept", Order.LONGEST_MEAN, "line"

    def simplest(self, station: Station, flow: Flow) -> Station:
        return super().simplest(_by_age_if_alike(station, flow), flow)


def _by_age_if_alike(station: Station, flow: Flow) -> Station:
    alike = len({station.service[name] for name in flow.visitors[station.name]}) <= 1
    return station.replace(discipline=FirstComeFirstServed.name) if alike else station


class DiscriminatoryProcessorSharing(Discipline):
    name, sharing, subnet = "dps", Sharing.JOB_WEIGHTS, "weighted"

    def simplest(self, station: Station, flow: Flow) -> Station:
        even = len({station.weights.get(name, 1) for name in flow.visitors[station.name]}) <= 1
        return super().simplest(_as_plain_sharing(station) if even else station, flow)


class GeneralisedProcessorSharing(Discipline):
    name, sharing, subnet = "gps", Sharing.CLASS_WEIGHTS, "weighted"

    def simplest(self, station: Station, flow: Flow) -> Station:
        alone = len(flow.visitors[station.name]) <= 1
        return super().simplest(_as_plain_sharing(station) if alone else station, flow)


def _as_plain_sharing(station: Station) -> Station:
    return station.replace(discipline=ProcessorSharing.name, weights=FrozenDict())


class PreemptingTheOldest(Discipline):
    """LCFS-PR that serves the newest jobs. With several servers it is not symmetric."""

    name, order, preemption, subnet = "lcfspr_oldest", Order.NEWEST_FIRST, Preemption.OLDEST_JOB, "stack"

    def simplest(self, station: Station, flow: Flow) -> Station:
        if station.servers == 1:
            station = station.replace(discipline=LastComeFirstServedPreemptive.name)
        return super().simplest(station, flow)


DISCIPLINES: dict[str, Discipline] = {each.name: each() for each in Discipline.__subclasses__()}
_UNKNOWN = Discipline()


def discipline_of(station: Station) -> Discipline:
    return DISCIPLINES.get(station.discipline, _UNKNOWN)


def _takes_no_time(station: Station, flow: Flow) -> bool:
    timeless = all(takes_no_time(station.service[name]) for name in flow.visitors[station.name])
    return timeless and not station.load_dependent and not flow.has_blocking
