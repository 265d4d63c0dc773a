"""When a join can count tasks, although it should match them by their parent.

That is exact if one job at a time is between the fork and the join, or if no task can overtake another on its branch.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import add
from pfx.ir.network import Fork, JobPlace, Join, JoinRule, Route, Station
from pfx.kinds.network.disciplines import Order, discipline_of
from pfx.kinds.network.flow import Flow, Visit
from pfx.kinds.network.form import simplest
from pfx.kinds.network.reach import Origin
from pfx.kinds.network.routing import target_of
from pfx.kinds.network.to_net.box import cannot_keep


class Match(NamedTuple):
    """Where the tasks of one visit to a fork are joined. `ends` is None if one job is inside at a time."""

    join: str
    rule: JoinRule
    ends: list[tuple[Visit, str]] | None
    """For each branch, the visit from which its tasks reach the join, and their class there."""


class Matching:
    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.joined = (
            {origin: list(joins) for origin, joins in flow.reach.joined_at.items() if joins} if flow.reach else {}
        )
        self.matches: dict[Visit, Match] = {}
        self._open: set[Visit] = set()
        for origin in self.joined:
            self._match(origin)

    def origin(self, visit: Visit) -> Origin:
        """That of the jobs that leave a visit, or None if no join waits for them."""
        assert self.flow.reach
        if isinstance(self.flow.nodes[visit[0]], Fork):
            return visit if visit in self.joined else None
        return self._one(visit, self.flow.reach.routed.get(visit, ()))

    def _one(self, visit: Visit, origins: Iterable[Origin]) -> Origin:
        found = {origin if origin in self.joined else None for origin in origins}
        if len(found) > 1:
            origin = min(filter(None, found))
            raise self._declined(origin, f"class '{visit[1]}' at '{visit[0]}' holds other jobs besides its tasks")
        return next(iter(found), None)

    def _declined(self, origin: Visit, reason: str) -> Inapplicable:
        return cannot_keep(f"the tasks of fork '{origin[0]}' matched by their parent: {reason}", ("forks", origin[0]))

    def _ahead(self, route: Route, origin: Visit) -> list[Visit]:
        assert self.flow.reach
        return self.flow.reach.ahead(target_of(route) or origin, origin)

    def _match(self, origin: Visit) -> Match:
        if origin in self.matches:
            return self.matches[origin]
        if origin in self._open or len(self.joined[origin]) > 1:
            raise self._declined(origin, "they return to it" if origin in self._open else "they reach several joins")
        self._open.add(origin)
        name, routes = self.joined[origin][0], self.flow.routes[origin]
        join = self.flow.nodes[name]
        assert isinstance(join, Join)
        for visit in dict.fromkeys(
            visit for route in routes for visit in self._ahead(route, origin) if visit[0] != name
        ):
            self._require_kept(origin, visit)
        rule = join.waits_for.get(origin[1], JoinRule())
        alone = rule == JoinRule() and self._one_at_a_time(origin)
        self.matches[origin] = Match(name, rule, None if alone else self._ends(origin, name))
        return self.matches[origin]

    def _require_kept(self, origin: Visit, visit: Visit) -> None:
        """A task must go on from the visit, and be told from other jobs there."""
        node, flow = self.flow.nodes[visit[0]], self.flow
        if isinstance(node, JobPlace):
            raise self._declined(origin, f"they pass the place '{node.name}'")
        rules: list[str | None] = [r.when_full.get(visit[1]) for r in flow.network.regions if node.name in r.nodes]
        if isinstance(node, Station):
            node = simplest(node, flow)
            rules += ["drop"] * (visit[1] in node.balking or visit[1] in node.patience)
        if isinstance(node, Station | Fork) and node.capacity is not None:
            rules.append(node.when_full.get(visit[1]))
        if flow.repeats(visit) and any(sender not in flow.stations for sender, _ in flow.predecessors[visit]):
            rules.append("drop")  # there is no service to repeat
        if isinstance(node, Fork):
            lost = visit not in self.joined or (self._match(visit).ends is None and not is_fixed(node, visit, flow))
        else:
            lost = False
        if not lost:
            onward = self._after(visit)
            self.origin(onward)
            lost = any(outcome.target is None for outcome in flow.routing(onward).outcomes(False))
        if lost or {"drop", None} & set(rules):
            raise self._declined(origin, f"one may be lost at '{visit[0]}', or leave from there")

    def _after(self, visit: Visit) -> Visit:
        """The visit whose routes a job follows next."""
        return (self.joined[visit][0], visit[1]) if visit in self.joined else visit

    def _one_at_a_time(self, origin: Visit) -> bool:
        assert self.flow.reach
        fork, chain = self.flow.nodes[origin[0]], self.flow.chain_of[origin]
        assert isinstance(fork, Fork)
        if fork.limit == 1:
            return True
        if self.flow.reach.origins[origin].keys() == {None}:
            return not chain.arrivals and not self.flow.network.transitions and chain.population == 1
        outer = self._one(origin, self.flow.reach.origins[origin])
        if outer is None or outer == origin or any(join.waits_for for join in self.flow.network.joins):
            return False
        feeders = [route for route in self.flow.routes[outer] if origin in self._ahead(route, outer)]
        single = add(route.tasks for route in feeders) == 1 and not feeders[0].random_tasks
        return single and self._one_at_a_time(outer)

    def _ends(self, origin: Visit, join: str) -> list[tuple[Visit, str]]:
        fork, flow = self.flow.nodes[origin[0]], self.flow
        assert isinstance(fork, Fork)
        if not is_fixed(fork, origin, flow):
            raise self._declined(origin, "their number is random, and several jobs may be inside")
        ends, seen = [], set[Visit]()
        for route in flow.routes[origin]:
            last, visit = origin, target_of(route) or origin
            while visit[0] != join:
                last = self._after(visit)
                if visit in seen or not self._keeps_order(visit) or len(flow.routes[last]) > 1:
                    raise self._declined(origin, f"one may overtake another at or after '{visit[0]}'")
                seen.add(visit)
                visit = target_of(flow.routes[last][0]) or origin
            ends.append((last, visit[1]))
        return ends

    def _keeps_order(self, visit: Visit) -> bool:
        """Whether the jobs of a visit leave in the order in which they came."""
        node = self.flow.nodes[visit[0]]
        if any(node.name in region.nodes for region in self.flow.network.regions):
            return False
        if isinstance(node, Fork):
            return node.order == "fcfs" or node.limit is None
        if not isinstance(node, Station):
            return not isinstance(node, Join)
        if node.capacity is not None and node.when_full.get(visit[1]) == "retry":
            return False
        by_age = discipline_of(node).order in (Order.OLDEST_FIRST, Order.SHORTEST_MEAN, Order.LONGEST_MEAN)
        return by_age and 1 in (node.servers, node.class_limit)


def is_fixed(fork: Fork, origin: Visit, flow: Flow) -> bool:
    """Whether every job of the visit is split in the same way."""
    routes = flow.routes.get(origin, ())
    return origin[1] not in fork.subsets and all(r.probability == 1 and not r.random_tasks for r in routes)
