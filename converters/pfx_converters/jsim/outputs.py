"""Writing the last section of a JSIM node, which says where its jobs go, with the nodes that this needs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from math import comb, fsum
from typing import TYPE_CHECKING

from pfx.ir.expr import evaluate
from pfx.ir.network import Chance, Fork, Route, RoutingRule
from pfx.toolkit import add
from pfx_converters.jsim.encoding import (
    JAVA,
    STRATEGIES,
    boolean,
    chance,
    chances,
    each_class,
    integer,
    parameter,
    section,
    string,
)
from pfx_converters.jsim.sections import Sections
from pfx_converters.queueing.flows import Row
from pfx_converters.queueing.graph import Branching
from pfx_converters.queueing.writing import PreparedNetwork

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_ROUTINGS = STRATEGIES + "RoutingStrategies."
_FORKS = STRATEGIES + "ForkStrategies."
_RULES = {
    "round_robin": ("RoundRobinStrategy", "Round Robin"),
    "shortest_queue": ("ShortestQueueLengthRoutingStrategy", "Join the Shortest Queue (JSQ)"),
    "least_utilisation": ("LeastUtilizationRoutingStrategy", "Least Utilization"),
    "power_of_k": ("PowerOfKRoutingStrategy", "Power of k"),
}
_MOST_SUBSETS = 120

_Shares = dict[str, float]


class Outputs:
    """Holds the connections. A rule in JMT chooses among all of a node's, so a class may need its own router."""

    def __init__(self, prepared: PreparedNetwork, sim: Element, sections: Sections) -> None:
        self.prepared, self.sim, self.sections = prepared, sim, sections
        self.sink = prepared.node_names.fresh("Sink")
        self.links: dict[str, dict[str, None]] = {}
        self.added: dict[str, tuple[str, list[str]]] = {}
        """Each node that the model does not have: the node whose jobs pass it, and where they go."""

    def node(self, name: str) -> Element:
        self.links.setdefault(name, {})
        return add(self.sim, "node", {"name": name})

    def connect(self, name: str, targets: Sequence[str]) -> None:
        self.links.setdefault(name, {}).update(dict.fromkeys(targets))

    def router(self, node: Element, rows: Mapping[str, Row], branchings: Mapping[str, Branching]) -> None:
        name = node.get("name", "")
        rules: dict[str, Branching] = {}
        ranges: dict[str, dict[int, _Shares]] = {}
        shares = self._shares(name, rows)
        for job_class, branching in branchings.items():
            if branching.rule is None:
                ranges[job_class] = self._ranges(name, job_class, branching.routes)
            elif branching.rule.rule == "power_of_k" and not branching.rule.memory:
                shares[job_class] = self._subsets(name, job_class, branching)
            else:
                rules[job_class] = Branching(self._distinct(name, branching), branching.rule)
        plain = {
            to for row in (*shares.values(), *(r for each in ranges.values() for r in each.values())) for to in row
        }
        orders = {tuple(route.target for route in branching.routes) for branching in rules.values()}
        if len(orders) > 1 or not all(plain.issubset(order) for order in orders):
            shares |= {
                job_class: {self._rule_node(name, job_class, rules.pop(job_class)): 1.0} for job_class in list(rules)
            }
        self._router(node, shares, ranges, rules)

    def _router(
        self,
        node: Element,
        shares: Mapping[str, _Shares],
        ranges: Mapping[str, Mapping[int, _Shares]],
        rules: Mapping[str, Branching],
    ) -> None:
        """A class that never comes gets the editor's default, which is an even split."""
        name = node.get("name", "")
        self.connect(name, [route.target or "" for branching in rules.values() for route in branching.routes])
        rows = [*shares.values(), *(row for steps in ranges.values() for row in steps.values())]
        self.connect(name, [target for row in rows for target in row])
        strategies = each_class(
            section(node, "Router"), STRATEGIES + "RoutingStrategy", "RoutingStrategy", self.sections.classes
        )
        for array, job_class in strategies:
            if job_class in rules:
                _write_rule(array, rules[job_class])
            elif job_class in ranges:
                strategy = parameter(array, _ROUTINGS + "LoadDependentRoutingStrategy", "Load Dependent Routing")
                sort = "LoadDependentRoutingParameter"
                listed = parameter(strategy, _ROUTINGS + sort, sort, array=True)
                for least, row in ranges[job_class].items():
                    integer(entry := parameter(listed, _ROUTINGS + sort, sort), "from", least)
                    chances(
                        entry, "EmpiricalEntryArray", "stationName", ((to, row.get(to, 0)) for to in self.links[name])
                    )
            elif shares.get(job_class):
                strategy = parameter(array, _ROUTINGS + "EmpiricalStrategy", "Probabilities")
                chances(strategy, "EmpiricalEntryArray", "stationName", shares[job_class].items())
            else:
                parameter(array, _ROUTINGS + "RandomStrategy", "Random")

    def _shares(self, name: str, rows: Mapping[str, Row]) -> dict[str, _Shares]:
        """All moves to a node go through one class-switch node if any of them changes class."""
        moves: defaultdict[str, defaultdict[str, _Shares]] = defaultdict(lambda: defaultdict(dict))
        for old, row in rows.items():
            for (target, new), share in row.items():
                moves[target or self.sink][old][new or old] = share
        shares: defaultdict[str, _Shares] = defaultdict(dict)
        for target, matrix in moves.items():
            switches = any(new != old for old, cells in matrix.items() for new in cells)
            via = self._switch(name, target, matrix) if switches else target
            for old, cells in matrix.items():
                shares[old][via] = fsum(cells.values())
        return dict(shares)

    def _relay(self, source: str, title: str, targets: list[str]) -> Element:
        name = self.prepared.node_names.fresh(f"{source} {title}")
        self.added[name] = source, targets
        self.sections.queue(node := self.node(name))
        return node

    def _switch(self, source: str, target: str, matrix: Mapping[str, _Shares]) -> str:
        node = self._relay(source, f"to {target}", [target])
        self.sections.switch(node, matrix)
        self.connect(node.get("name", ""), [target])
        self._router(node, {}, {}, {})
        return node.get("name", "")

    def _rule_node(self, source: str, job_class: str, branching: Branching) -> str:
        node = self._relay(source, f"for {job_class}", [route.target or "" for route in branching.routes])
        section(node, "ServiceTunnel")
        self._router(node, {}, {}, {job_class: branching})
        return node.get("name", "")

    def _ranges(self, name: str, job_class: str, routes: Sequence[Route]) -> dict[int, _Shares]:
        """Jobs leave the network below every range, and where a range's probabilities sum to less than 1."""
        grouped: defaultdict[int, list[Route]] = defaultdict(list, {1: []})
        for route in routes:
            grouped[max(1, round(evaluate(route.min_jobs)))].append(route)
        rows = {least: {job_class: self.prepared.row_of(grouped[least])} for least in sorted(grouped)}
        return {least: self._shares(name, row)[job_class] for least, row in rows.items()}

    def _distinct(self, name: str, branching: Branching) -> list[Route]:
        """The routes with a connection each: one that changes class, or repeats a target, gets a switch node."""
        routes: dict[str, Route] = {}
        for route in branching.routes:
            target, new = route.target or self.sink, route.to_class or route.job_class
            if new != route.job_class or target in routes:
                if branching.rule and branching.rule.rule != "round_robin":
                    what = "compares queues on routes that change class or share a target"
                    self.prepared.lose("stations", name, what, "it sees an empty node on each of those")
                target = self._switch(name, target, {route.job_class: {new: 1.0}})
            routes[target] = route.replace(target=target, to_class=None)
        return list(routes.values())

    def _subsets(self, name: str, job_class: str, branching: Branching) -> _Shares:
        """Without memory JMT ignores k. The same rule is an even choice among a shortest-queue router for each k."""
        assert branching.rule is not None
        routes, shortest = self._distinct(name, branching), RoutingRule(rule="shortest_queue")
        size = min(len(routes), round(evaluate(branching.rule.k or 2)))
        if comb(len(routes), size) > _MOST_SUBSETS:
            self.prepared.lose("stations", name, f"compares {size} of {len(routes)} queues", "it compares them all")
            size = len(routes)
        self.prepared.rewrote("stations", name, f"has a shortest-queue router for each {size} of its targets")
        subsets = [Branching(list(subset), shortest) for subset in combinations(routes, size)]
        return {self._rule_node(name, job_class, subset): 1 / len(subsets) for subset in subsets}

    def fork(self, node: Element, fork: Fork, branchings: Mapping[str, Branching]) -> None:
        routes = {
            job_class: branching.routes if _is_fixed(branching) else self._distinct(fork.name, branching)
            for job_class, branching in branchings.items()
        }
        every = [route for listed in routes.values() for route in listed]
        self.connect(fork.name, [route.target or self.sink for route in every])
        links, tasks = list(self.links[fork.name]), {route.tasks for route in every}
        simple = len(tasks) == 1 and all(map(_is_fixed, branchings.values())) and not any(r.to_class for r in every)
        simple &= all(
            sorted(route.target or self.sink for route in listed) == sorted(links) for listed in routes.values()
        )
        output = section(node, "Fork")
        integer(output, "jobsPerLink", every[0].tasks if simple else 1)
        integer(output, "block", fork.limit)
        boolean(output, "isSimplifiedFork", simple)
        for array, job_class in each_class(output, STRATEGIES + "ForkStrategy", "ForkStrategy", self.sections.classes):
            listed = routes.get(job_class, [Route(source=fork.name, job_class=job_class, target=to) for to in links])
            if subset := fork.subsets.get(job_class):
                if job_class in routes and (
                    len(listed) < len(links) or any(r.tasks != 1 or r.random_tasks for r in listed)
                ):
                    what = "draws a subset of only some of its links, or sends several tasks down each"
                    self.prepared.lose("stations", fork.name, what, "it sends one task down a subset of them all")
                strategy = parameter(array, _FORKS + "CombFork", "Random Subset")
                chances(strategy, "EmpiricalEntry", "Number of Branches", _counted(subset.sizes))
            elif any(route.to_class for route in listed) or len({route.target for route in listed}) < len(listed):
                self._tasks_by_class(array, links, listed)
            else:
                self._tasks_by_chance(array, links, listed)

    def _tasks_by_chance(self, array: Element, links: list[str], routes: list[Route]) -> None:
        strategy = parameter(array, _FORKS + "ProbabilitiesFork", "Branch Probabilities")
        paths = parameter(strategy, _FORKS + "OutPath", "EmpiricalEntryArray", array=True)
        by_target = {route.target or self.sink: route for route in routes}
        for link in links:
            route, path = by_target.get(link), parameter(paths, _FORKS + "OutPath", "OutPathEntry")
            chance(path, "stationName", link, route.probability if route else 0, "outUnitProbability")
            fixed = (Chance(count=route.tasks if route else 1, probability=1),)
            chances(path, "JobsPerLinkDis", "numbers", _counted((route.random_tasks if route else ()) or fixed))

    def _tasks_by_class(self, array: Element, links: list[str], routes: list[Route]) -> None:
        strategy = parameter(array, _FORKS + "MultiBranchClassSwitchFork", "Multi-Branch Class Switch")
        paths = parameter(strategy, _FORKS + "ClassJobNum", "ClassJobNumArray", array=True)
        for link in links:
            string(path := parameter(paths, _FORKS + "ClassJobNum", "OutPathEntry"), "stationName", link)
            labels, numbers = (parameter(path, JAVA + "String", name, array=True) for name in ("Classes", "Numbers"))
            for name in self.sections.classes:
                sent = (r for r in routes if (r.target or self.sink, r.to_class or r.job_class) == (link, name))
                string(labels, "class", name)
                string(numbers, "numberOfJobs", sum(round(evaluate(route.tasks)) for route in sent))


def _is_fixed(branching: Branching) -> bool:
    return not branching.subset and all(route.probability == 1 and not route.random_tasks for route in branching.routes)


def _counted(listed: Sequence[Chance]) -> list[tuple[int, float]]:
    return [(round(evaluate(each.count)), evaluate(each.probability)) for each in listed]


def _write_rule(array: Element, branching: Branching) -> None:
    assert branching.rule is not None
    if any(route.weight != 1 for route in branching.routes):
        strategy = parameter(array, _ROUTINGS + "WeightedRoundRobinStrategy", "Weighted Round Robin")
        entries = parameter(strategy, _ROUTINGS + "WeightEntry", "WeightEntryArray", array=True)
        for route in branching.routes:
            string(entry := parameter(entries, _ROUTINGS + "WeightEntry", "WeightEntry"), "stationName", route.target)
            integer(entry, "weight", route.weight)
        return
    sort, title = _RULES[branching.rule.rule]
    strategy = parameter(array, _ROUTINGS + sort, title)
    if branching.rule.memory:
        integer(strategy, "k", branching.rule.k)
        boolean(strategy, "withMemory", True)
