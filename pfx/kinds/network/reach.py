"""Which visits can follow which, where forks make tasks, joins restore their parents and transitions need inputs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from pfx.core.graphs import reachable
from pfx.ir.expr import Expr, add, apply, multiply
from pfx.ir.expr.ranges import at_least
from pfx.ir.network import JobArc, Mode, QueueingNetwork, Route
from pfx.kinds.network.routing import Visit

Origin = Visit | None
"""For a task, the fork that made it and its parent's class there. None for a job that is no task."""
Stop = tuple[Visit, Origin]


def visits_of(arcs: Iterable[JobArc]) -> list[Visit]:
    return [(arc.node, arc.job_class) for arc in arcs if arc.count != 0]


def is_source(mode: Mode) -> bool:
    return not visits_of(mode.inputs) and mode.servers != "infinite"


class Reach:
    """A search over visits, each with the origin of the job that makes it. It is linear in the routes for each origin.

    `targets` gives the visits to which the routes of a visit lead. A mode is taken to fire once all its inputs are
    reached, whatever their counts and its inhibitors are.
    """

    def __init__(
        self, network: QueueingNetwork, entries: Iterable[Visit], targets: Callable[[Visit], list[Visit]]
    ) -> None:
        self._targets = targets
        self._forks, self._joins = {fork.name for fork in network.forks}, {join.name: join for join in network.joins}
        self._places = {place.name for place in network.places}
        self.successors: dict[Visit, list[Visit]] = {}
        self.origins: dict[Visit, dict[Origin, None]] = {}
        self.routed: dict[Visit, set[Origin]] = {}
        """The visits from which jobs follow routes, forks apart, with the origins of those jobs."""
        self.joined_at: dict[Visit, dict[str, None]] = {}
        """For each visit to a fork, the joins that its tasks reach."""
        self.live_modes: dict[int, Mode] = {}
        self._onward: dict[Stop, list[Visit]] = {}
        self._takers: dict[Visit, list[Mode]] = {}
        self._pending: list[Stop] = []
        for entry in entries:
            self._reach(entry, None)
        for mode in (mode for transition in network.transitions for mode in transition.modes):
            for visit in visits_of(mode.inputs):
                self._takers.setdefault(visit, []).append(mode)
            if is_source(mode):
                self._fire(mode)
        for visit, origin in self._pending:
            self._follow(visit, origin)
        self.successors = {visit: list(dict.fromkeys(later)) for visit, later in self.successors.items()}

    def ahead(self, visit: Visit, origin: Origin) -> list[Visit]:
        """All that one job or task may visit from here on. What its own tasks visit is left out."""
        return reachable([visit], lambda each: self._onward.get((each, origin), ()))

    def most_growth(self, visits: list[Visit], routes: Mapping[Visit, list[Route]]) -> Expr | None:
        """How many jobs and tasks one job of a chain may be at once; None unless that is plainly bounded.

        It is if no firing makes more jobs than it takes, and every fork's tasks are all joined and never return to it.
        """
        members, forks = set(visits), [visit for visit in visits if visit[0] in self._forks]
        for mode in self.live_modes.values():
            taken, given = (add(arc.count for arc in arcs) for arcs in (mode.inputs, mode.outputs))
            if not members.isdisjoint(visits_of(mode.outputs)) and (forks or not at_least(taken, given)):
                return None
        factor: Expr = 1
        for fork in forks:
            joins, outer = self.joined_at[fork], reachable(self.origins[fork], lambda o: self.origins[o] if o else ())
            if not joins or fork in outer or any(fork[1] in self._joins[name].waits_for for name in joins):
                return None
            counts = (
                add(chance.count for chance in r.random_tasks) if r.random_tasks else r.tasks for r in routes[fork]
            )
            factor = multiply(factor, apply("max", 1, add(counts)))
        return factor

    def _reach(self, visit: Visit, origin: Origin) -> None:
        self.successors.setdefault(visit, [])
        if origin not in self.origins.setdefault(visit, {}):
            self.origins[visit][origin] = None
            self._pending.append((visit, origin))

    def _follow(self, visit: Visit, origin: Origin) -> None:
        if visit[0] in self._forks:
            for target in self._targets(visit):
                self.successors[visit].append(target)
                self._reach(target, visit)
            for join in self.joined_at.setdefault(visit, {}):
                self._route((join, visit[1]), origin, visit)
        elif visit[0] in self._joins and origin:
            parent = (visit[0], origin[1])
            self.successors[visit] += [parent] * (parent != visit)
            self.joined_at[origin][visit[0]] = None
            for outer in list(self.origins[origin]):
                self._route(parent, outer, origin)
        elif visit[0] in self._places:
            for mode in self._takers.get(visit, ()):
                if all(each in self.origins for each in visits_of(mode.inputs)):
                    self._fire(mode)
        else:
            self._route(visit, origin, visit)

    def _route(self, visit: Visit, origin: Origin, last_seen: Visit) -> None:
        self.routed.setdefault(visit, set()).add(origin)
        targets = self._targets(visit)
        self.successors.setdefault(visit, []).extend(targets)
        self._onward.setdefault((last_seen, origin), []).extend(targets)
        for target in targets:
            self._reach(target, origin)

    def _fire(self, mode: Mode) -> None:
        self.live_modes[id(mode)] = mode
        inputs = visits_of(mode.inputs)
        for output in visits_of(mode.outputs):
            taken, given = (
                add(arc.count for arc in arcs if arc.job_class == output[1]) for arcs in (mode.inputs, mode.outputs)
            )
            if not at_least(taken, given):
                self._reach(output, None)
            for source in inputs:
                self.successors[source].append(output)
                for origin in list(self.origins[source]) if source[1] == output[1] else ():
                    self._onward.setdefault((source, origin), []).append(output)
                    self._reach(output, origin)
