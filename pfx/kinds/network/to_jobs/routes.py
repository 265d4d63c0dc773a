"""The routes of a visit, and the rule by which a job takes them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate

from pfx.core import jobs
from pfx.core.jobs import Rule
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import evaluate
from pfx.ir.network import Chance, Subset
from pfx.kinds.network.routing import (
    Branching,
    ByRule,
    LeastUtilisation,
    LoadDependent,
    PowerOfK,
    Probabilistic,
    RoundRobin,
    Routing,
    ShortestQueue,
    Visit,
    target_of,
)
from pfx.kinds.network.to_jobs.nodes import whole

NewRoute = Callable[[Visit | None, str | None], jobs.Route]
"""Makes a route to a visit, or out through a port."""


def fill_routing(built: jobs.Routing, given: Routing, subset: Subset | None, new_route: NewRoute) -> int:
    """Give `built` the routes and the rule. Returns the most tasks that they make of one job."""
    if isinstance(given, Branching):
        return _branches(built, given, subset, new_route)
    if isinstance(given, LoadDependent):
        rows = sorted(((whole(least), row) for least, row in given.rows.items()), key=lambda row: -row[0])
        for number, (least, row) in enumerate(rows):
            if number:
                built.otherwise = jobs.Routing(built.stream)
                built = built.otherwise
            built.min_jobs = least
            _by_chance(built, row, new_route)
    elif isinstance(given, ByRule):
        _by_rule(built, given, new_route)
    elif isinstance(given, Probabilistic):
        _by_chance(built, given, new_route)
    else:
        raise _unknown(given)
    return 0


def _unknown(given: Routing) -> Inapplicable:
    return Inapplicable.of(INAPPLICABLE, f"the simulator has no rule for the routing {type(given).__name__}")


def _by_chance(built: jobs.Routing, given: Probabilistic, new_route: NewRoute) -> None:
    outcomes = given.outcomes(closed=False)
    built.routes = [new_route(outcome.target, outcome.port) for outcome in outcomes]
    for route, chance in zip(built.routes, accumulate(evaluate(each.probability) for each in outcomes), strict=True):
        route.chance = chance


def _by_rule(built: jobs.Routing, given: ByRule, new_route: NewRoute) -> None:
    routes = built.routes = [new_route(target_of(route), route.port) for route in given.routes]
    built.sampled = min(whole(given.rule.k), len(routes))
    if isinstance(given, RoundRobin):
        built.rule, built.routes = Rule.IN_TURN, [routes[turn] for turn in given.turns()]
    elif isinstance(given, LeastUtilisation):
        built.rule = Rule.LEAST_BUSY
    elif isinstance(given, ShortestQueue | PowerOfK):
        built.rule = Rule.FEWEST_REMEMBERED if given.rule.memory else Rule.FEWEST_JOBS
    else:
        raise _unknown(given)


def _branches(built: jobs.Routing, given: Branching, subset: Subset | None, new_route: NewRoute) -> int:
    for route in given.routes:
        built.routes.append(branch := new_route(target_of(route), route.port))
        branch.chance = 1.0 if subset else evaluate(route.probability)
        branch.tasks = _cumulative(route.random_tasks) or [whole(route.tasks), 1.0]
    built.subsets = _cumulative(subset.sizes, len(built.routes)) if subset else []
    return sum(int(max(branch.tasks[::2])) for branch in built.routes)


def _cumulative(chances: Sequence[Chance], most: int = jobs.UNLIMITED) -> list[float]:
    sums = accumulate(evaluate(chance.probability) for chance in chances)
    pairs = zip((min(whole(chance.count), most) for chance in chances), sums, strict=True)
    return [float(number) for pair in pairs for number in pair]
