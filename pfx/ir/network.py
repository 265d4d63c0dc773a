"""Multi-class queueing networks."""

from __future__ import annotations

from typing import Literal

from pfx.ir.base import Formalism, Label, Node, Point, Table, Value, aliased
from pfx.ir.times import Service as Service

DisciplineName = Literal["fcfs", "ps", "lcfspr", "is", "msccc"]
"""Each has a class in `pfx.kinds.network.disciplines`."""


class JobClass(Node):
    """A class of jobs. In a closed chain, `population` of them begin at the station `start`.

    A closed chain's throughput and response time count one cycle for every `reference_visits` visits to the station
    `reference`, which is `start` unless given.
    """

    name: Label
    population: Value | None = None
    start: Label | None = None
    reference: Label | None = None
    reference_visits: Value = 1


class Station(Node):
    """A queue with its servers, and a service time for each class that it serves.

    `capacity` counts jobs in service too; a job that finds it full is lost. `class_limit` is the most jobs of one class
    that an MSCCC station serves at once. `speeds` is the total speed with 1, 2, … jobs, the last repeating.
    """

    name: Label
    discipline: DisciplineName
    servers: Value = 1
    capacity: Value | None = None
    class_limit: Value | None = None
    speeds: tuple[Value, ...] = ()
    service: Table[Service]
    position: Point | None = None


class Arrival(Node):
    """Jobs from outside: a Poisson stream of `rate`, or one job each time the passive `port` fires."""

    station: Label
    job_class: Label = aliased("class")
    rate: Value | None = None
    port: Label | None = None


class Route(Node):
    """Where a served job goes: `to` a station, as `to_class` if given, or out through the active `port`."""

    source: Label = aliased("from")
    job_class: Label = aliased("class")
    target: Label | None = aliased("to", default=None)
    to_class: Label | None = None
    port: Label | None = None
    probability: Value = 1


class QueueingNetwork(Formalism):
    """Stations joined by probabilistic routes. What the routes leave over departs, which only an open chain may do."""

    kind: Literal["queueing_network"] = "queueing_network"
    classes: tuple[JobClass, ...]
    stations: tuple[Station, ...]
    arrivals: tuple[Arrival, ...] = ()
    routes: tuple[Route, ...] = ()
