"""Where jobs would wait for ever: at a join, outside a region, or blocked in a circle. The fields must be valid."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping

from pfx.core.graphs import reachable
from pfx.core.value_checks import NOISE, Found
from pfx.ir.codes import DEADLOCK, UNUSED
from pfx.ir.diagnostics import Code, Pointer, diagnose
from pfx.ir.expr import Expr, add, evaluate, is_number, multiply
from pfx.ir.expr.ranges import at_least
from pfx.ir.network import Fork, Join, JoinRule, Region, Route
from pfx.kinds.network.flow import Flow, Visit
from pfx.kinds.network.nodes import pointer_to
from pfx.kinds.network.regions import entering_classes, limits_of
from pfx.kinds.network.routing import target_of

CLOSED_LEAK = Code("closed-leak", "Jobs can leave a closed chain, or be lost from it.")
DEAD_JOIN = Code("dead-join", "A join waits for tasks that can never all reach it.")
NEVER_FITS = Code("never-fits", "A job does not fit into a region even when that is empty.")
MAY_DEADLOCK = Code("may-deadlock", "Full stations can block each other in a circle, which then never moves again.")
LOST_TASKS = Code("lost-tasks", "Tasks may never reach a join, so that their job never goes on.")

ONE_JOIN = "send all the tasks of a job to one join, and merge other paths with a router"
_UNLOCK = "raise a capacity, or give one of them another rule for 'when_full'"


def join_faults(flow: Flow) -> Found:
    for origin, joins in flow.reach.joined_at.items() if flow.reach else ():
        assert flow.reach
        ahead = [(route, flow.reach.ahead(target_of(route) or origin, origin)) for route in flow.routes.get(origin, ())]
        dead = False
        for name in joins:
            fork, join = flow.nodes[origin[0]], flow.nodes[name]
            assert isinstance(fork, Fork) and isinstance(join, Join)
            arriving = [(route, {c for node, c in visits if node == name}) for route, visits in ahead]
            if reason := _never_joined(fork, origin[1], join.waits_for.get(origin[1], JoinRule()), arriving):
                message = f"join '{name}' can never fire for class '{origin[1]}' from fork '{fork.name}': {reason}"
                yield diagnose(DEAD_JOIN, message, ("joins", name))
                dead = True
        if not dead and len(joins) > 1 and sum(max(_task_counts(route)) for route, _ in ahead) > 1:
            first, second, *_ = joins
            message = (
                f"the tasks of one job from fork '{origin[0]}' may go to different joins, such as '{first}' and "
                f"'{second}'. Each join counts only its own, so they may wait for ever"
            )
            yield diagnose(LOST_TASKS, message, ("forks", origin[0]), ONE_JOIN, "warning")


def _task_counts(route: Route) -> list[float]:
    """Those that may occur. One that is not yet known may be any."""
    given = [chance.count for chance in route.random_tasks if chance.probability != 0] or [route.tasks]
    return [evaluate(count) for count in given] if all(map(is_number, given)) else [0, math.inf]


def _never_joined(fork: Fork, parent: str, rule: JoinRule, arriving: list[tuple[Route, set[str]]]) -> str | None:
    """`arriving` has, for each of the fork's routes, the classes in which its tasks may reach the join."""
    sizes = (
        [size.count for size in fork.subsets[parent].sizes if size.probability != 0] if parent in fork.subsets else []
    )
    taken = int(max(map(evaluate, sizes))) if sizes and all(map(is_number, sizes)) else len(arriving)
    needs: dict[str | None, Expr] = {None: rule.quorum or add(rule.tasks.values())}
    for name, needed in (needs | dict(rule.tasks.items())).items():
        counts = [max(_task_counts(route)) for route, classes in arriving if (name in classes if name else classes)]
        if is_number(needed) and needed > (most := sum(sorted(counts, reverse=True)[:taken])):
            tasks = f"task(s) of class '{name}'" if name else "task(s)"
            return f"it waits for {needed:g} {tasks}, and at most {most:g} can come"
    for route, classes in arriving if needs[None] == 0 and not sizes else ():
        if not classes and route.probability == 1 and min(_task_counts(route)) > 0:
            return f"it waits for every task, and those sent to '{route.target}' never reach it"
    return None


def region_faults(flow: Flow) -> Found:
    for i, region in enumerate(flow.network.regions):
        limits, entering = limits_of(region, flow.classes), entering_classes(region, flow)
        barred = [
            name
            for name in entering
            if any(
                is_number(cost := each.costs.get(name, 0)) and is_number(each.most) and cost > each.most
                for each in limits
            )
        ]
        # A class that is always dropped is a filter, so long as another gets in.
        for name in [name for name in barred if region.when_full.get(name) == "wait"] or barred[: barred == entering]:
            message = f"no job of class '{name}' fits into region '{region.name}', even when that is empty"
            yield diagnose(NEVER_FITS, message, ("regions", i), "raise the limit, or lower the class's weight or size")
        for name in entering:
            if name not in region.when_full and name not in barred and _closed_and_losable(region, name, flow):
                message = f"the closed chain leaks: a job of class '{name}' that finds '{region.name}' full is lost"
                yield diagnose(CLOSED_LEAK, message, ("regions", i), f"set 'when_full' of '{name}' to 'wait'")


def _closed_and_losable(region: Region, name: str, flow: Flow) -> bool:
    visits = [(node, job_class) for node in region.nodes for job_class in flow.visitors[node]]
    if not any(job_class == name and flow.chain_of[node, name].closed for node, job_class in visits):
        return False
    for costs, most in limits_of(region, flow.classes):
        chains = {(c, flow.chain_of[node, c]) for node, c in visits if c in costs}
        if name in costs and not all(chain.closed for _, chain in chains):
            return True
        worst = add(multiply(costs[c], chain.population) for c, chain in chains)
        if name in costs and is_number(worst) and is_number(most) and not at_least(most, worst):
            return True
    return False


def _blockers(flow: Flow) -> dict[str, list[str]]:
    """For each station that can block, those of them that can block its own jobs."""
    full = {name: s for name, s in flow.stations.items() if s.capacity is not None and "block" in s.when_full.values()}

    def passed_on(visit: Visit) -> list[Visit]:
        return [] if visit[0] in flow.stations or not flow.takes_no_time(visit) else flow.successors[visit]

    def blockers(name: str) -> list[str]:
        onward = reachable((t for c in flow.visitors[name] for t in flow.successors[name, c]), passed_on)
        return [node for node, c in onward if node != name and node in full and full[node].when_full.get(c) == "block"]

    return {name: blockers(name) for name in full}


def _circles(graph: dict[str, list[str]], matters: Callable[[list[str]], bool]) -> Iterator[tuple[Pointer, str]]:
    """One circle for each group of stations, as a place and in words."""
    seen: set[str] = set()
    for name in graph:
        if name not in seen and (circle := _shortest_circle(name, graph)) and matters(circle):
            seen.update(reachable([name], graph.__getitem__))
            yield ("stations", name, "when_full"), " → ".join([*circle, name])


def deadlock_warnings(flow: Flow) -> Found:
    """A blocked job counts where it waits to enter, so a circle locks only with more jobs than it has room for."""

    def can_lock(circle: list[str]) -> bool:
        chains = {chain for node in circle for chain in flow.chains_at(node)}
        jobs, room = add(c.population for c in chains), add(flow.stations[node].capacity or 0 for node in circle)
        return not all(chain.closed for chain in chains) or at_least(jobs, add([room, 1]))

    for at, circle in _circles(_blockers(flow), can_lock):
        message = f"the stations {circle} may all be full and block each other for ever"
        yield diagnose(MAY_DEADLOCK, message, at, _UNLOCK, "warning")


def deadlocks_reached(flow: Flow, measures: Mapping[str, Mapping[str, float]]) -> Found:
    """The circles of stations that hold jobs in the long run, and complete none."""
    jobs, flows = measures.get("mean", {}), measures.get("throughput", {})
    graph = _blockers(flow)
    stuck = {name for name in graph if jobs.get(name, 0) > 0 and flows.get(name) == 0}
    graph = {name: [other for other in later if other in stuck] for name, later in graph.items() if name in stuck}
    for at, circle in _circles(graph, bool):
        message = f"in the long run the stations {circle} block each other, and complete no job"
        yield diagnose(DEADLOCK, message, at, _UNLOCK, "warning")


def join_warnings(flow: Flow) -> Found:
    joined_at = flow.reach.joined_at if flow.reach else {}
    for join in flow.network.joins:
        if flow.visitors[join.name] and not any(join.name in joins for joins in joined_at.values()):
            message = f"no task reaches join '{join.name}', so every job passes straight through"
            yield diagnose(UNUSED, message, ("joins", join.name), severity="warning")
    for origin, joins in joined_at.items():
        fork = flow.nodes[origin[0]]
        assert isinstance(fork, Fork)
        waiting = [join.name for join in flow.network.joins if join.name in joins and origin[1] not in join.waits_for]
        if not joins and fork.limit is not None and origin in flow.routes:
            message = f"tasks of class '{origin[1]}' from fork '{fork.name}' reach no join, so its 'limit' runs out"
            yield diagnose(LOST_TASKS, message, ("forks", fork.name, "limit"), "add a join, or remove it", "warning")
        elif waiting and (node := _where_tasks_leave(flow, origin)):
            message = f"a task of fork '{fork.name}' may leave the network from '{node}'"
            message += f", and join '{waiting[0]}' then holds the others for ever"
            hint = "route every task to the join, or give the join a quorum"
            yield diagnose(LOST_TASKS, message, pointer_to(flow.nodes[node]), hint, "warning")


def _where_tasks_leave(flow: Flow, origin: Visit) -> str | None:
    for visit, origins in flow.reach.routed.items() if flow.reach else ():
        if origin in origins and is_number(total := flow.routed(visit)) and total < 1 - NOISE:
            return visit[0]
    return None


def _shortest_circle(start: str, graph: dict[str, list[str]]) -> list[str]:
    paths = {start: [start]}
    for name in reachable([start], graph.__getitem__):
        if start in graph[name]:
            return paths[name]
        paths.update({later: [*paths[name], later] for later in graph[name] if later not in paths})
    return []
