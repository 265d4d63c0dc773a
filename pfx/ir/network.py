"""Multi-class queueing networks.

Stations, routers, forks, joins, places and transitions are *nodes*, and share one name space. A field that is a table
is keyed by class.
"""

from __future__ import annotations

from typing import Literal

from pfx.ir.base import Flag, Formalism, FrozenDict, Label, Node, Point, Servers, Table, Value, aliased
from pfx.ir.times import Service as Service
from pfx.ir.times import Time

DisciplineName = Literal[
    "fcfs", "ps", "lcfspr", "is", "msccc", "lcfs", "random", "sjf", "ljf", "sept", "lept", "dps", "gps", "lcfspr_oldest"
]
"""Each has a class in `pfx.kinds.network.disciplines`."""
LineOrder = Literal["fcfs", "lcfs", "random"]
WhenFull = Literal["drop", "block", "wait", "retry", "repeat"]
WhenNoRoom = Literal["drop", "block", "wait"]
RuleName = Literal["round_robin", "shortest_queue", "power_of_k", "least_utilisation"]
"""Each has a class in `pfx.kinds.network.routing`."""


class JobClass(Node):
    """A class of jobs. In a closed chain, `population` of them begin at the node `start`.

    A closed chain's throughput and response time count one cycle for every `reference_visits` visits to the station
    `reference`, which is `start` unless given. A larger `priority` is more urgent, where a node or region heeds it.
    """

    name: Label
    population: Value | None = None
    start: Label | None = None
    reference: Label | None = None
    reference_visits: Value = 1
    priority: Value = 0


class RoutingRule(Node):
    """How a class chooses among its routes from a node, in place of their probabilities. Ties are broken uniformly.

    `round_robin` takes them in turn from the first, with a counter for each node and class. If they have weights, a
    threshold falls from the largest in steps of their greatest common divisor, and each pass takes the routes at or
    above it: weights 3 and 1 give A A A B.

    `shortest_queue` takes the target that holds the fewest jobs of all classes. Jobs that are blocked or wait outside
    it do not count, and a router holds none. `power_of_k` does so among `k` routes drawn without replacement. With
    `memory` it refreshes the remembered lengths of those k, takes the least of all that it remembers, and adds 1 to it.

    `least_utilisation` takes the target that is least busy now. Where jobs wait for a server that is 1 if every server
    is busy and otherwise 0; at a sharing station it is the busy share of the servers, and at a delay its jobs.
    """

    rule: RuleName
    k: Value | None = None
    memory: Flag = False


class BalkingStep(Node):
    """The probability to leave at once, for a job that finds at least `waiting` jobs waiting."""

    waiting: Value
    probability: Value


class Balking(Node):
    """The step with the largest `waiting` that is reached applies; below them all, and at an empty line, no job balks.

    Jobs in service do not count. With `by_priority`, nor do those of a lower priority than the arriving job's.
    """

    steps: tuple[BalkingStep, ...]
    by_priority: Flag = False


class LoadStep(Node):
    """A service `time` for when at least `min_jobs` jobs are at the station.

    With `mean`, which may read the number of jobs there as `#station`, the time is scaled to have that mean.
    """

    min_jobs: Value
    time: Time
    mean: Value | None = None


class LoadDependentService(Node):
    """A time that is drawn once, as service starts, from the step with the largest `min_jobs` that is reached.

    The jobs of all classes count, the starting one included. Below every step, the station's `service` applies.
    """

    steps: tuple[LoadStep, ...]


class Station(Node):
    """A queue with its servers, and a service time for each class that it serves.

    `class_limit` is the most jobs of one class that an MSCCC station serves at once. `speeds` is the total speed with
    1, 2, … jobs, the last repeating. `preload` jobs are here at the start, besides the classes' populations.

    `lcfs`, `random`, `sjf`, `ljf` (by the time drawn on arrival), `sept` and `lept` (by the class's mean) never
    preempt, and break ties by age. With every server busy, an arrival at `lcfspr` preempts a job chosen at random, and
    at `lcfspr_oldest` the one that came first. `dps` gives each job, and `gps` each class that is present, a share in
    proportion to `weights`, which are 1 unless given. With `priority`, the most urgent class goes first and the
    discipline orders each level. If it is `preemptive`, an arrival displaces the least urgent job in service, if that
    is of a lower level: the newest such job, which later resumes ahead of its level.

    `capacity` counts jobs in service too. `when_full` says what an arriving job does; by default it is lost.
    - `drop`: it is lost, even from a closed chain.
    - `block`: it holds the server that served it until there is room, and counts at this station. Blocked jobs enter in
      the order in which they were blocked. A stream of arrivals holds one job and stops its clock. Routers pass the
      blocking back, and a job that returns straight to its own station is never blocked.
    - `wait`: it waits outside in order of arrival and counts at this station, while its sender goes on.
    - `retry`: it joins an orbit that belongs to no station, and comes again after each `retrial` time.
    - `repeat`: its sender serves it again and routes it afresh. A job that no station has sent is lost.

    A job leaves the network if it balks, or if its `patience`, which runs from its arrival, ends while it waits. A
    preempted job draws a new one. Where the servers are shared, patience runs during service too. Lost jobs do not
    count in the throughput.
    """

    name: Label
    discipline: DisciplineName
    servers: Value = 1
    capacity: Value | None = None
    class_limit: Value | None = None
    speeds: tuple[Value, ...] = ()
    service: Table[Service]
    load_dependent: Table[LoadDependentService] = FrozenDict()
    priority: Literal["non_preemptive", "preemptive"] | None = None
    weights: Table[Value] = FrozenDict()
    when_full: Table[WhenFull] = FrozenDict()
    retrial: Table[Time] = FrozenDict()
    balking: Table[Balking] = FrozenDict()
    patience: Table[Time] = FrozenDict()
    preload: Table[Value] = FrozenDict()
    routing: Table[RoutingRule] = FrozenDict()
    position: Point | None = None


class Router(Node):
    """A node that jobs of any class pass in no time: a load balancer, a class switch or, with no routes, a sink."""

    name: Label
    routing: Table[RoutingRule] = FrozenDict()
    position: Point | None = None


class Chance(Node):
    """The probability of a count. Those of one list sum to 1."""

    count: Value
    probability: Value


class Subset(Node):
    """How many of a fork's routes a job takes."""

    sizes: tuple[Chance, ...]


class Fork(Node):
    """Splits a job into tasks, in no time. A job that yields no task is lost.

    Every route of the job's class is taken independently with its probability, and carries its `tasks`. For a class in
    `subsets`, a size is drawn instead, and that many of its routes are chosen uniformly. Tasks go in random order.

    At most `limit` jobs are between the fork and their join. The others wait here in `order`, the most urgent first if
    `by_priority`. `capacity` counts only the jobs that wait here, and `when_full` is as at a station.
    """

    name: Label
    subsets: Table[Subset] = FrozenDict()
    limit: Value | None = None
    order: LineOrder = "fcfs"
    by_priority: Flag = False
    capacity: Value | None = None
    when_full: Table[WhenNoRoom] = FrozenDict()
    position: Point | None = None


class JoinRule(Node):
    """What a join waits for: a `quorum` of a job's tasks, or the given number of `tasks` of each class."""

    quorum: Value | None = None
    tasks: Table[Value] = FrozenDict()


class Join(Node):
    """Holds the tasks of a job's latest fork until all are there, or those that it `waits_for`; then the job goes on.

    Tasks are matched by their parent, which leaves in the class that it had at the fork; that class keys the tables and
    the routes. Tasks that come later vanish here. A job that is no task passes straight through.
    """

    name: Label
    waits_for: Table[JoinRule] = FrozenDict()
    routing: Table[RoutingRule] = FrozenDict()
    position: Point | None = None


class JobPlace(Node):
    """A place that holds jobs as tokens, until a transition takes them in `order`. It has no routes.

    A full place disables no transition. `when_full` is as at a station, but a transition is never blocked: its surplus
    job waits outside.
    """

    name: Label
    tokens: Table[Value] = FrozenDict()
    capacity: Value | None = None
    class_capacity: Table[Value] = FrozenDict()
    when_full: Table[WhenNoRoom] = FrozenDict()
    order: LineOrder = "fcfs"
    position: Point | None = None


class JobArc(Node):
    """A number of jobs of one class at a node. Only an output may name a node that is not a place."""

    node: Label
    job_class: Label = aliased("class")
    count: Value = 1


class Mode(Node):
    """One way in which a transition fires. With no `time`, or a mean of 0, it is immediate.

    Its enabling degree is how often its `inputs` are there, or 0 if any inhibitor's count is reached. It runs
    min(degree, `servers`) clocks while the tokens stay in place; if the degree falls, a clock chosen at random is
    dropped. With no inputs it runs `servers` clocks, and none if they are infinite. Among the clocks that end together
    the immediate ones go first, then those of the largest `priority`, and then each clock has the chance `weight`.

    A firing passes the jobs that it took on to the `outputs` of their class, and makes or destroys the difference.
    """

    name: Label
    time: Time | None = None
    servers: Servers = 1
    priority: Value = 1
    weight: Value = 1
    inputs: tuple[JobArc, ...] = ()
    inhibitors: tuple[JobArc, ...] = ()
    outputs: tuple[JobArc, ...] = ()


class JobTransition(Node):
    """A transition among a network's nodes. No route leads to it or from it: its modes' arcs do."""

    name: Label
    modes: tuple[Mode, ...]
    position: Point | None = None


class RegionLimit(Node):
    """A limit on the jobs of some `classes` in a region: `capacity` on their weights, and `memory` on their sizes."""

    classes: tuple[Label, ...]
    capacity: Value | None = None
    memory: Value | None = None


class Region(Node):
    """Nodes with a common limit: `capacity` on the sum of their jobs' `weights`, and `memory` on that of their `sizes`.

    Weights and sizes are 1 unless given. A job enters if every limit holds with it inside, even past jobs that wait;
    moves inside are free. Otherwise it is lost or, by `when_full`, waits in one line that belongs to no node. Each
    departure admits at most one job: of those that fit, the most urgent and then the oldest. It goes to the node that
    it first chose.
    """

    name: Label
    nodes: tuple[Label, ...]
    capacity: Value | None = None
    memory: Value | None = None
    limits: tuple[RegionLimit, ...] = ()
    weights: Table[Value] = FrozenDict()
    sizes: Table[Value] = FrozenDict()
    when_full: Table[Literal["drop", "wait"]] = FrozenDict()


class Arrival(Node):
    """Jobs from outside, to the node `station`.

    They are a Poisson stream of `rate`, which may read the state; or one after each `interarrival` time, the first of
    which begins at time 0; or one each time the passive `port` fires.

    Streams that name the same `source` send their jobs one at a time. While one of those is blocked, each stream
    holds its next job and stops its clock, and they go on in the order in which they stopped.
    """

    station: Label
    job_class: Label = aliased("class")
    rate: Value | None = None
    interarrival: Time | None = None
    port: Label | None = None
    source: Label | None = None


class Route(Node):
    """Where a served job goes: `to` a node, as `to_class` if given, or out through the active `port`.

    `weight` is for round robin. With `min_jobs` the routing is load-dependent: the routes that apply are those with the
    largest `min_jobs` that the jobs of this class at this node reach, the leaving one included. From a fork, a route
    carries a number of `tasks`, or a number drawn from `random_tasks`.
    """

    source: Label = aliased("from")
    job_class: Label = aliased("class")
    target: Label | None = aliased("to", default=None)
    to_class: Label | None = None
    port: Label | None = None
    probability: Value = 1
    weight: Value = 1
    min_jobs: Value = 1
    tasks: Value = 1
    random_tasks: tuple[Chance, ...] = ()


class QueueingNetwork(Formalism):
    """Nodes joined by routes. If the probabilities sum to less than 1, the remaining jobs leave the network."""

    kind: Literal["queueing_network"] = "queueing_network"
    classes: tuple[JobClass, ...]
    stations: tuple[Station, ...]
    routers: tuple[Router, ...] = ()
    forks: tuple[Fork, ...] = ()
    joins: tuple[Join, ...] = ()
    places: tuple[JobPlace, ...] = ()
    transitions: tuple[JobTransition, ...] = ()
    regions: tuple[Region, ...] = ()
    arrivals: tuple[Arrival, ...] = ()
    routes: tuple[Route, ...] = ()


NetworkNode = Station | Router | Fork | Join | JobPlace | JobTransition
