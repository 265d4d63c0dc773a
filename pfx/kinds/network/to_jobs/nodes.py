"""Each node of a bound network with its visits: its lines, its servers, and what happens at its door."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pfx.core import jobs
from pfx.core.distributions import Draw, mean_time
from pfx.core.jobs import UNLIMITED, Line, Pool, Role, Sorting, Victim, WhenFull, stream_for, times_of
from pfx.ir.expr import Expr, evaluate
from pfx.ir.network import Fork, JobPlace, JobTransition, Join, NetworkNode, Router, Station
from pfx.kinds.network.disciplines import Order, Preemption, Sharing, discipline_of

Visits = dict[str, jobs.Visit]
"""Those of one node, by class."""

_SORTINGS = {
    Order.OLDEST_FIRST: Sorting.LAST,
    Order.NEWEST_FIRST: Sorting.FIRST,
    Order.RANDOM: Sorting.AT_RANDOM,
    Order.SHORTEST_TIME: Sorting.BY_KEY,
    Order.LONGEST_TIME: Sorting.BY_KEY,
    Order.SHORTEST_MEAN: Sorting.LAST,
    Order.LONGEST_MEAN: Sorting.LAST,
}
_BY_WORK = {Order.SHORTEST_TIME: 1, Order.LONGEST_TIME: -1}
_BY_MEAN = {Order.SHORTEST_MEAN: -1, Order.LONGEST_MEAN: 1}
_LINE_ORDERS = {"fcfs": Sorting.LAST, "lcfs": Sorting.FIRST, "random": Sorting.AT_RANDOM}
_VICTIMS = {Preemption.NONE: Victim.NOBODY, Preemption.RANDOM_JOB: Victim.ANY, Preemption.OLDEST_JOB: Victim.OLDEST}
_ROLES = {
    Station: Role.STATION,
    Router: Role.ROUTER,
    JobTransition: Role.ROUTER,
    Fork: Role.FORK,
    Join: Role.JOIN,
    JobPlace: Role.PLACE,
}


def whole(value: Expr | None) -> int:
    """A count; None is no limit."""
    return UNLIMITED if value is None else min(round(evaluate(value)), UNLIMITED)


def built_node(given: NetworkNode, classes: Sequence[str], priorities: Mapping[str, float]) -> tuple[jobs.Node, Visits]:
    """The node with a visit for each of `classes`, still without routes. `priorities` lists every class in order."""
    node = jobs.Node(_ROLES[type(given)], stream_for("node", given.name))
    line, pool, no_time = Line(), Pool(), jobs.Times(Draw.FIXED, [0.0], node.stream)
    numbers = {name: number for number, name in enumerate(priorities)}
    visits = {
        name: jobs.Visit(node, numbers[name], line, pool, no_time, jobs.Routing(stream_for("routes", given.name, name)))
        for name in classes
    }
    if isinstance(given, Station | Fork | JobPlace):
        node.capacity = whole(given.capacity)
        for name, visit in visits.items():
            visit.when_full = WhenFull[given.when_full.get(name, "drop").upper()]
    if isinstance(given, Station):
        _station(given, node, visits, priorities)
        _impatience(given, node, visits, priorities)
    elif isinstance(given, Fork):
        node.free = whole(given.limit)
        levels = {name: (priorities[name] if given.by_priority else 0.0,) for name in visits}
        _lines(node, visits, _LINE_ORDERS[given.order], levels)
    elif isinstance(given, JobPlace):
        node.free = 0
        _lines(node, visits, _LINE_ORDERS[given.order], {name: (numbers[name],) for name in visits})
        for name, visit in visits.items():
            visit.capacity = whole(given.class_capacity.get(name))
    elif isinstance(given, Join):
        node.visits = list(visits.values())
        for name, rule in given.waits_for.items():
            visits[name].quorum = whole(rule.quorum or 0)
            visits[name].guard = [whole(rule.tasks.get(other, 0)) for other in priorities] if rule.tasks else []
    return node, visits


def _lines(node: jobs.Node, visits: Visits, sorting: Sorting, levels: Mapping[str, tuple[float, ...]]) -> None:
    """A line for each level, the greatest being served first."""
    stream = node.stream if sorting is Sorting.AT_RANDOM else None
    lines = {level: Line(sorting, rank=rank, stream=stream) for rank, level in enumerate(sorted({*levels.values()}))}
    node.lines = list(lines.values())
    for name, visit in visits.items():
        visit.line = lines[levels[name]]


def _station(station: Station, node: jobs.Node, visits: Visits, priorities: Mapping[str, float]) -> None:
    discipline = discipline_of(station)
    order = discipline.order or Order.OLDEST_FIRST
    node.servers = UNLIMITED if discipline.is_delay else whole(station.servers)
    node.free = node.servers if discipline.has_waiting else UNLIMITED
    node.shared, node.weighs_classes = discipline.shares_servers, discipline.sharing is Sharing.CLASS_WEIGHTS
    node.speeds = [float(evaluate(speed)) for speed in station.speeds]
    node.paced = node.shared or bool(node.speeds)
    node.victim = Victim.LESS_URGENT if station.priority == "preemptive" else _VICTIMS[discipline.preemption]
    levels = {
        name: (
            priorities[name] if station.priority else 0.0,
            _BY_MEAN[order] * mean_time(station.service[name]) if order in _BY_MEAN else 0.0,
        )
        for name in visits
    }
    _lines(node, visits, _SORTINGS[order], levels)
    for name, visit in visits.items():
        visit.service, visit.by_work = (
            times_of(station.service[name], "service", station.name, name),
            _BY_WORK.get(order, 0),
        )
        visit.line.urgency = levels[name][0]
        if discipline.class_limited:
            visit.line = Line(quota=whole(station.class_limit))
        if discipline.weighted:
            visit.pool = Pool(weight=evaluate(station.weights.get(name, 1)))
        visit.busy.clock = visit.pool.usage if node.shared else None
    node.lines = list(dict.fromkeys(visit.line for visit in visits.values()))
    node.pools = list(dict.fromkeys(visit.pool for visit in visits.values())) or [Pool()]


def _impatience(station: Station, node: jobs.Node, visits: Visits, priorities: Mapping[str, float]) -> None:
    orbit = jobs.Counter()
    for name, visit in visits.items():
        if time := station.patience.get(name):
            visit.patience = times_of(time, "patience", station.name, name)
        if time := station.retrial.get(name):
            visit.retrial, visit.orbit = times_of(time, "retrial", station.name, name), orbit
        if balking := station.balking.get(name):
            steps = sorted((evaluate(step.waiting), evaluate(step.probability)) for step in balking.steps)
            visit.balking = [float(number) for step in steps for number in step]
            heeded = [other for other in visits if not balking.by_priority or priorities[other] >= priorities[name]]
            visit.rivals = [visits[other] for other in heeded]
    node.impatient = bool(station.patience)
    node.plain = not station.patience and not station.balking and node.victim is Victim.NOBODY


def may_pile_up(visit: jobs.Visit) -> bool:
    """Whether its jobs have room without end, and leave no faster for being more."""
    node = visit.node
    has_room = min(node.capacity, visit.capacity) == UNLIMITED or visit.when_full is WhenFull.WAIT
    return has_room and not visit.patience and not (node.role is Role.STATION and node.servers == UNLIMITED)


def last_threshold(visit: jobs.Visit) -> int:
    """The greatest number of jobs at which a rule of the visit changes."""
    node, region = visit.node, visit.occupancy.limits if visit.occupancy else ()
    marks = [node.servers, len(node.speeds), visit.routing.min_jobs, *visit.balking, *(each.room for each in region)]
    return int(max(mark for mark in (*marks, *(step.min_jobs for step in visit.load_steps)) if mark < UNLIMITED))
