"""The faults that show in one node, region or route, among the fields that go beyond a BCMP network."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from pfx.core.distributions import takes_no_time, time_faults
from pfx.core.value_checks import NOISE, Found, range_faults
from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, MISSING
from pfx.ir.diagnostics import Diagnostic, Pointer, diagnose
from pfx.ir.expr import Expr, add, counts, is_number, reads_state
from pfx.ir.network import (
    Chance,
    Fork,
    JobPlace,
    JobTransition,
    Join,
    Mode,
    QueueingNetwork,
    Region,
    Route,
    Router,
    Station,
)
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.name_checks import CONFLICTING_FIELDS, Names
from pfx.kinds.network.nodes import in_words

_COUNT, _SOME = "a whole number, 0 or more", "a whole number, 1 or more"
_STATION_TABLES = ("load_dependent", "weights", "when_full", "retrial", "balking", "patience", "preload", "routing")


def node_faults(network: QueueingNetwork, names: Names) -> Found:
    for i, router in enumerate(network.routers):
        yield from _keys(router, ["routing"], names, ("routers", i))
        yield from _rule_faults(router, ("routers", i))
    for i, fork in enumerate(network.forks):
        yield from _fork_faults(fork, network.routes, names, ("forks", i))
    for i, join in enumerate(network.joins):
        yield from _join_faults(join, names, ("joins", i))
    for i, place in enumerate(network.places):
        yield from _place_faults(place, names, ("places", i))
    for i, transition in enumerate(network.transitions):
        for j, mode in enumerate(transition.modes):
            yield from _mode_faults(mode, transition, names, ("transitions", i, "modes", j))
    for i, region in enumerate(network.regions):
        yield from _region_faults(region, names, ("regions", i))


def _keys(part: object, tables: Iterable[str], names: Names, at: Pointer) -> Found:
    for table in tables:
        for name in getattr(part, table):
            yield from names.job_class(name, (*at, table, name))


def _values(table: Mapping[str, Expr], wanted: str, what: str, of: str, at: Pointer) -> Found:
    for name, value in table.items():
        yield from range_faults(value, wanted, f"{what} of class '{name}' {of}", (*at, name))


def _repeats(values: Sequence[Expr], what: str, at: Pointer) -> Found:
    for i, value in enumerate(values):
        if values.index(value) < i:
            yield diagnose(DUPLICATE_NAME, f"two steps have the same {what}", (*at, i))


def station_option_faults(station: Station, names: Names, at: Pointer) -> Found:
    if not station.priority and not any(getattr(station, table) for table in _STATION_TABLES):
        return
    name, discipline = in_words(station), discipline_of(station)
    yield from _keys(station, _STATION_TABLES, names, at)
    yield from _rule_faults(station, at)
    yield from _values(station.weights, "positive", "the weight", f"at {name}", (*at, "weights"))
    yield from _values(station.preload, _COUNT, "the preload", f"at {name}", (*at, "preload"))
    for job_class, jobs in station.preload.items():
        if jobs != 0 and job_class in names.classes and job_class not in station.service:
            message = f"class '{job_class}' is preloaded at '{station.name}', which does not serve it"
            yield diagnose(CONFLICTING_FIELDS, message, (*at, "preload", job_class))
    if station.weights and not discipline.weighted:
        message = f"{name} has 'weights', which its discipline '{station.discipline}' does not use"
        yield diagnose(CONFLICTING_FIELDS, message, (*at, "weights"), "remove them, or use 'dps' or 'gps'")
    if station.priority and not discipline.allows_priority:
        message = f"the discipline '{station.discipline}' of {name} cannot have a 'priority'"
        yield diagnose(CONFLICTING_FIELDS, message, (*at, "priority"), "remove it, or use the discipline 'fcfs'")
    yield from _full_station_faults(station, at)
    yield from _step_faults(station, at)


def _full_station_faults(station: Station, at: Pointer) -> Found:
    for role in ("retrial", "patience"):
        for job_class, time in getattr(station, role).items():
            yield from time_faults(time, f"class '{job_class}' at '{station.name}'", (*at, role, job_class), role)
    for job_class, time in station.retrial.items():
        of = f"class '{job_class}' at '{station.name}'"
        if takes_no_time(time):
            yield diagnose(
                BAD_VALUE, f"the retrial time of {of} is 0; it must be positive", (*at, "retrial", job_class)
            )
        elif station.when_full.get(job_class) != "retry":
            hint = f"set 'when_full' of '{job_class}' to 'retry'"
            yield diagnose(
                CONFLICTING_FIELDS,
                f"{of} has a 'retrial' time, but its 'when_full' is not 'retry'",
                (*at, "retrial"),
                hint,
            )
    for job_class, rule in station.when_full.items():
        if rule == "retry" and job_class not in station.retrial:
            message = f"class '{job_class}' retries at '{station.name}' but has no 'retrial' time"
            yield diagnose(MISSING, message, (*at, "when_full", job_class))


def _step_faults(station: Station, at: Pointer) -> Found:
    for job_class, balking in station.balking.items():
        of, where = f"class '{job_class}' at '{station.name}'", (*at, "balking", job_class, "steps")
        yield from _repeats([step.waiting for step in balking.steps], "'waiting'", where)
        for i, step in enumerate(balking.steps):
            yield from range_faults(step.waiting, _COUNT, f"'waiting' of {of}", (*where, i, "waiting"))
            what = f"the probability to balk of {of}"
            yield from range_faults(step.probability, "between 0 and 1", what, (*where, i, "probability"))
    for job_class, service in station.load_dependent.items():
        of, where = f"class '{job_class}' at '{station.name}'", (*at, "load_dependent", job_class, "steps")
        yield from _repeats([load.min_jobs for load in service.steps], "'min_jobs'", where)
        for i, load in enumerate(service.steps):
            yield from range_faults(load.min_jobs, _SOME, f"'min_jobs' of {of}", (*where, i, "min_jobs"))
            yield from time_faults(load.time, of, (*where, i, "time"))
            if load.mean is None or not reads_state(load.mean):
                yield from range_faults(load.mean, "0 or more", f"a mean service time of {of}", (*where, i, "mean"))
            elif set(counts(load.mean)) - {station.name}:
                message = f"a mean service time of {of} may read only #{station.name}"
                yield diagnose(BAD_VALUE, message, (*where, i, "mean"))


def _rule_faults(node: Station | Router | Join, at: Pointer) -> Found:
    for job_class, rule in node.routing.items():
        of, where = f"the routing of class '{job_class}' from '{node.name}'", (*at, "routing", job_class)
        yield from range_faults(rule.k, _SOME, f"'k' in {of}", (*where, "k"))
        if rule.rule == "power_of_k" and rule.k is None:
            yield diagnose(MISSING, f"{of} has no 'k'", where, "give the number of targets that it looks at")
        if rule.rule != "power_of_k" and (rule.k is not None or rule.memory):
            yield diagnose(CONFLICTING_FIELDS, f"{of} has 'k' or 'memory', which only 'power_of_k' uses", where)


def _chance_faults(chances: Sequence[Chance], what: str, at: Pointer) -> Found:
    found: list[Diagnostic] = []
    for i, chance in enumerate(chances):
        found += range_faults(chance.count, _COUNT, f"a count of {what}", (*at, i, "count"))
        found += range_faults(
            chance.probability, "between 0 and 1", f"a probability of {what}", (*at, i, "probability")
        )
    yield from found
    if not found and is_number(total := add(chance.probability for chance in chances)) and abs(total - 1) > NOISE:
        yield diagnose(BAD_VALUE, f"the probabilities of {what} sum to {total:.12g}; they must sum to 1", at)


def _fork_faults(fork: Fork, routes: Sequence[Route], names: Names, at: Pointer) -> Found:
    yield from _keys(fork, ["subsets", "when_full"], names, at)
    yield from range_faults(fork.limit, _SOME, f"'limit' of fork '{fork.name}'", (*at, "limit"))
    yield from range_faults(fork.capacity, _COUNT, f"'capacity' of fork '{fork.name}'", (*at, "capacity"))
    for job_class, subset in fork.subsets.items():
        what, where = f"the subsets of class '{job_class}' at '{fork.name}'", (*at, "subsets", job_class, "sizes")
        yield from _chance_faults(subset.sizes, what, where)
        branches = sum((route.source, route.job_class) == (fork.name, job_class) for route in routes)
        for i, size in enumerate(subset.sizes):
            if branches and is_number(size.count) and size.count > branches and size.probability != 0:
                message = f"one of {what} has {size.count:g} routes, but the class has only {branches} there"
                yield diagnose(BAD_VALUE, message, (*where, i, "count"))


def _join_faults(join: Join, names: Names, at: Pointer) -> Found:
    yield from _keys(join, ["waits_for", "routing"], names, at)
    yield from _rule_faults(join, at)
    for job_class, rule in join.waits_for.items():
        of, where = f"for class '{job_class}' at '{join.name}'", (*at, "waits_for", job_class)
        yield from _keys(rule, ["tasks"], names, where)
        yield from range_faults(rule.quorum, _SOME, f"the quorum {of}", (*where, "quorum"))
        yield from _values(rule.tasks, _COUNT, "the number of tasks", of, (*where, "tasks"))
        if rule.quorum is not None and rule.tasks:
            yield diagnose(CONFLICTING_FIELDS, f"the rule {of} has both a 'quorum' and 'tasks'", where, "remove one")


def _place_faults(place: JobPlace, names: Names, at: Pointer) -> Found:
    of = f"in place '{place.name}'"
    yield from _keys(place, ["tokens", "class_capacity", "when_full"], names, at)
    yield from range_faults(place.capacity, _COUNT, f"the capacity of place '{place.name}'", (*at, "capacity"))
    yield from _values(place.tokens, _COUNT, "the number of tokens", of, (*at, "tokens"))
    yield from _values(place.class_capacity, _COUNT, "the capacity", of, (*at, "class_capacity"))


def _mode_faults(mode: Mode, transition: JobTransition, names: Names, at: Pointer) -> Found:
    of = f"mode '{mode.name}' of '{transition.name}'"
    if mode.time:
        yield from time_faults(mode.time, of, (*at, "time"), "firing")
    if mode.servers != "infinite":
        yield from range_faults(mode.servers, _SOME, f"'servers' of {of}", (*at, "servers"))
    yield from range_faults(mode.priority, "a number", f"the priority of {of}", (*at, "priority"))
    yield from range_faults(mode.weight, "positive", f"the weight of {of}", (*at, "weight"))
    for field in ("inputs", "inhibitors", "outputs"):
        seen = set()
        for i, arc in enumerate(getattr(mode, field)):
            where, node = (*at, field, i), names.nodes.get(arc.node)
            yield from names.node(arc.node, (*where, "node"), visited=field == "outputs")
            yield from names.job_class(arc.job_class, (*where, "class"))
            yield from range_faults(arc.count, _COUNT, f"a count in the {field} of {of}", (*where, "count"))
            if field != "outputs" and node and not isinstance(node, JobPlace):
                message = f"the {field} of {of} name {in_words(node)}, which is not a place"
                yield diagnose(BAD_VALUE, message, (*where, "node"), "route its jobs to a place, and name that")
            if (arc.node, arc.job_class) in seen:
                message = f"class '{arc.job_class}' at '{arc.node}' appears twice in the {field} of {of}"
                yield diagnose(DUPLICATE_NAME, message, where, "write one arc with a 'count'")
            seen.add((arc.node, arc.job_class))


def _region_faults(region: Region, names: Names, at: Pointer) -> Found:
    of = f"region '{region.name}'"
    if not region.nodes:
        yield diagnose(MISSING, f"{of} has no nodes", (*at, "nodes"))
    for i, name in enumerate(region.nodes):
        yield from names.node(name, (*at, "nodes", i), visited=False)
    yield from _keys(region, ["weights", "sizes", "when_full"], names, at)
    yield from _values(region.weights, "0 or more", "the weight", f"in {of}", (*at, "weights"))
    yield from _values(region.sizes, "0 or more", "the size", f"in {of}", (*at, "sizes"))
    for limit, where in [(region, at), *((limit, (*at, "limits", i)) for i, limit in enumerate(region.limits))]:
        for field in ("capacity", "memory"):
            yield from range_faults(getattr(limit, field), "0 or more", f"a '{field}' of {of}", (*where, field))
        for i, name in enumerate(getattr(limit, "classes", ())):
            yield from names.job_class(name, (*where, "classes", i))


def route_option_faults(route: Route, names: Names, at: Pointer) -> Found:
    """Each sort of node, and each rule, uses only some of a route's fields."""
    node, name = names.nodes.get(route.source), f"a route of class '{route.job_class}' from '{route.source}'"
    if isinstance(node, Station) and not node.routing and _is_plain(route):
        return
    yield from range_faults(route.weight, _COUNT, f"the weight of {name}", (*at, "weight"))
    yield from range_faults(route.min_jobs, _COUNT, f"'min_jobs' of {name}", (*at, "min_jobs"))
    yield from range_faults(route.tasks, _COUNT, f"'tasks' of {name}", (*at, "tasks"))
    if route.random_tasks:
        yield from _chance_faults(route.random_tasks, f"the tasks of {name}", (*at, "random_tasks"))
    if isinstance(node, JobPlace):
        hint = "jobs leave a place by the 'inputs' of a transition's mode"
        yield diagnose(BAD_VALUE, f"no route can lead from the place '{node.name}'", (*at, "from"), hint)
    if node is None or isinstance(node, JobPlace | JobTransition):
        return
    if isinstance(node, Fork):
        used = {"random_tasks" if route.random_tasks else "tasks"}
        used.update(["probability"] * (route.job_class not in node.subsets))
        user = "this fork"
        if is_number(route.probability) and route.probability > 1:
            yield from range_faults(
                route.probability, "between 0 and 1", f"the probability of {name}", (*at, "probability")
            )
    elif rule := node.routing.get(route.job_class):
        used, user = {"weight", "port"} if rule.rule == "round_robin" else set(), f"the rule '{rule.rule}'"
    else:
        used, user = {"probability", "min_jobs", "port"}, "routing by probability"
    for field in ("probability", "weight", "min_jobs", "tasks", "random_tasks", "port"):
        if field not in used and getattr(route, field) != Route.model_fields[field].default:
            message = f"{name} has '{field}', which {user} does not use"
            yield diagnose(CONFLICTING_FIELDS, message, (*at, field), "remove it")


def _is_plain(route: Route) -> bool:
    return route.weight == route.min_jobs == route.tasks == 1 and not route.random_tasks
