"""Choosing where a job goes next."""

from __future__ import annotations

import math

from pfx.core.jobs import UNLIMITED, Job, Role, Route, Routing, Rule, Visit
from pfx.solvers.simulate.engine.kernel.building import inlined, inner
from pfx.solvers.simulate.engine.kernel.draws import below, uniform
from pfx.solvers.simulate.engine.tables import Run


@inlined
def route(run: Run, job: Job, visit: Visit) -> None:
    """Send on a job that is no longer counted at its visit."""
    routing = visit.routing
    chosen = routing.routes[0] if len(routing.routes) == 1 and not routing.otherwise else _choose(run, visit)
    job.visit, port = chosen.target, chosen.port
    if port:
        port.count += 1


@inner
def _choose(run: Run, visit: Visit) -> Route:
    """By chance the cost is logarithmic in the routes; a comparison is linear in those that it compares."""
    routing = visit.routing
    while routing.otherwise and visit.jobs.value + 1 < routing.min_jobs:
        routing = routing.otherwise
    routes = routing.routes
    if routing.rule == Rule.BY_CHANCE:
        mark, low, left = uniform(routing.stream), 0, len(routes)
        while left > 1:
            half = left >> 1
            low, left = low + half * (routes[low + half - 1].chance <= mark), left - half
        return routes[low]
    if routing.rule == Rule.IN_TURN:
        turn, routing.turn = routing.turn, routing.turn + 1 if routing.turn + 1 < len(routes) else 0
        return routes[turn]
    compared = routing.sampled
    run.effort += 2 * compared
    if compared < len(routes):
        bring_forward(routing, compared)
    if routing.rule == Rule.FEWEST_REMEMBERED:
        for entry in range(compared):
            routes[entry].remembered = int(_load(routes[entry], routing))
        compared = len(routes)
    best, least, ties = routes[0], math.inf, 0
    for entry in range(compared):
        option = routes[entry]
        load = float(option.remembered) if routing.rule == Rule.FEWEST_REMEMBERED else _load(option, routing)
        if load <= least:
            least, ties = load, ties + 1 if load == least else 1
            if ties == 1 or below(routing.stream, ties) == 0:
                best = option
    best.remembered += 1
    return best


@inner
def bring_forward(routing: Routing, number: int) -> None:
    """Make the first routes a uniform sample of them all."""
    routes = routing.routes
    for entry in range(number):
        other = entry + below(routing.stream, len(routes) - entry)
        routes[entry], routes[other] = routes[other], routes[entry]


@inner
def _load(option: Route, routing: Routing) -> float:
    target = option.target
    if not target:
        return 0.0
    node = target.node
    inside = float(node.jobs - node.outside.size)
    if routing.rule != Rule.LEAST_BUSY:
        return inside
    if node.role != Role.STATION:
        return 0.0
    if node.servers == UNLIMITED:
        return inside
    if node.shared:
        return inside / node.servers if inside < node.servers else 1.0
    return 1.0 if node.pools[0].jobs.size >= node.servers else 0.0
