"""Reading where a JSIM node sends its jobs: routers, forks and joins."""

from __future__ import annotations

from collections.abc import Collection
from math import fsum
from typing import TYPE_CHECKING

from pfx.ir.codes import BAD_VALUE, MISSING
from pfx.ir.network import Chance, Join, JoinRule, Route, RoutingRule, RuleName, Subset
from pfx_converters.jsim.parameters import Arrays, items, java_class, name_in, named, parts, value_of
from pfx_converters.queueing.flows import Row
from pfx_converters.queueing.graph import Branching, GraphNode, NodeGraph
from pfx_converters.queueing.reading import TOOL_DIFFERS
from pfx_converters.queueing.times import SUM_NOISE

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

RULES: dict[str, RuleName] = {
    "RoundRobinStrategy": "round_robin",
    "WeightedRoundRobinStrategy": "round_robin",
    "ShortestQueueLengthRoutingStrategy": "shortest_queue",
    "LeastUtilizationRoutingStrategy": "least_utilisation",
    "PowerOfKRoutingStrategy": "power_of_k",
}
_BY_HISTORY = {
    "ShortestResponseTimeRoutingStrategy": "the shortest response time observed so far",
    "FastestServiceRoutingStrategy": "the fastest service observed so far",
}


class _Output:
    """The last section of a node, for one class."""

    def __init__(self, graph: NodeGraph, node: GraphNode, job_class: str, section: Element) -> None:
        self.graph, self.reading, self.node, self.job_class = graph, graph.reading, node, job_class
        self.at = section
        self.of = f"of class '{job_class}' at '{node.name}'"

    def _route(self, target: str, new: str | None = None, **fields: object) -> Route:
        to_class = None if new == self.job_class else new
        return Route(source=self.node.name, job_class=self.job_class, target=target, to_class=to_class).replace(
            **fields
        )

    def _linked(self, name: str, entry: Element) -> str:
        target = self.reading.known(name, "node", self.graph.nodes, entry)
        if target not in self.node.links:
            message = f"'{self.node.name}' routes class '{self.job_class}' to '{target}', but has no connection to it"
            self.reading.error(MISSING, message, entry, "connect them, or send nothing that way")
        return target

    def _fields(self, entry: Element, count: int, needs: str) -> list[Element]:
        if len(fields := parts(entry)) < count:
            raise self.reading.error(MISSING, f"an entry {self.of} needs {needs}", entry)
        return fields

    def _weighted_name(self, entry: Element) -> tuple[str, float, list[Element]]:
        name, weight, *rest = self._fields(entry, 2, "a name and then a probability")
        return name_in(name), self.reading.number(value_of(weight), f"a routing probability {self.of}", weight), rest


class RouterReader(_Output):
    def __init__(self, graph: NodeGraph, node: GraphNode, job_class: str, section: Element, arrays: Arrays) -> None:
        super().__init__(graph, node, job_class, section)
        strategy = arrays.entries(next(iter(parts(section)), None)).get(job_class)
        self.sort = "DisabledRoutingStrategy" if strategy is None else java_class(strategy)
        self.at = section if strategy is None else strategy

    def branching(self) -> Branching | None:
        """A rule is a plain route if it has only one link to choose."""
        if self.sort == "LoadDependentRoutingStrategy":
            ranges = self._ranges()
            if all(row == ranges[1] for row in ranges.values()):
                return None
            rows = [(least, *move) for least, row in ranges.items() for move in row.items()]
            return Branching([self._route(*to, probability=share, min_jobs=least) for least, to, share in rows])
        if self.sort not in RULES or len(weights := self._weights()) < 2:
            return None
        return Branching([self._route(target, weight=weight) for target, weight in weights.items()], self._rule())

    def row(self) -> Row:
        row: Row = {}
        if self.sort in ("EmpiricalStrategy", "ClassSwitchRoutingStrategy"):
            return self._table(items(self.at), self.at)
        if self.sort == "LoadDependentRoutingStrategy":
            return self._ranges()[1]
        if self.sort in RULES:
            row = {(target, self.job_class): 1 for target in self._weights()}
        elif self.sort != "DisabledRoutingStrategy":
            row = self.graph.equal_shares(self.node, self.job_class)
            if self.sort != "RandomStrategy" and (len(row) > 1 or self.sort not in _BY_HISTORY):
                policy = _BY_HISTORY.get(self.sort, self.sort)
                what = f"node '{self.node.name}' routes class '{self.job_class}' by {policy}"
                raise self.reading.refuse(what, self.at, "route it by probabilities, in turn or to the shortest queue")
        return self.graph.normalised(row, self.node, self.job_class, self.at)

    def _weights(self) -> dict[str, int]:
        """The links that a rule chooses among, in the order of the connections."""
        links = [target for target, _ in self.graph.equal_shares(self.node, self.job_class)]
        if self.sort != "WeightedRoundRobinStrategy":
            return dict.fromkeys(links, 1)
        given = {}
        for entry in items(self.at):
            name, weight, *_ = self._fields(entry, 2, "a name and then a weight")
            if count := self.reading.whole(value_of(weight), f"a routing weight {self.of}", weight):
                given[self._linked(name_in(name), entry)] = count
        return {target: given[target] for target in links if target in given}

    def _rule(self) -> RoutingRule:
        if (rule := RULES[self.sort]) != "power_of_k":
            return RoutingRule(rule=rule)
        given, memory, *_ = self._fields(self.at, 2, "k and withMemory")
        k, links = self.reading.whole(value_of(given), f"k in the routing {self.of}", given, 1), len(self._weights())
        if value_of(memory) == "true":
            return RoutingRule(rule=rule, k=min(k, links), memory=True)
        if k < links:
            message = f"the routing {self.of} is read as the shortest of all queues: without memory, JMT ignores k"
            self.reading.warn(TOOL_DIFFERS, message, self.at)
        return RoutingRule(rule="shortest_queue")

    def _ranges(self) -> dict[int, Row]:
        ranges = {}
        for entry in items(self.at):
            least, table, *_ = self._fields(entry, 2, "a number of jobs and then probabilities")
            jobs = self.reading.whole(value_of(least), f"the start of a range {self.of}", least)
            ranges[max(jobs, 1)] = self._table(parts(table), entry)
        if 1 not in ranges:
            raise self.reading.error(MISSING, f"the load-dependent routing {self.of} has no range from 1", self.at)
        return dict(sorted(ranges.items()))

    def _table(self, entries: list[Element], at: Element) -> Row:
        row: Row = {}
        for entry in entries:
            for target, share in self._choice(entry).items():
                row[target] = row.get(target, 0) + share
        return self.graph.normalised(row, self.node, self.job_class, at)

    def _choice(self, entry: Element) -> Row:
        """One target, split among the new classes if it lists some."""
        name, share, rest = self._weighted_name(entry)
        if not share:
            return {}
        target = self._linked(name, entry)
        if not rest:
            return {(target, self.job_class): share}
        split: Row = {}
        for choice in parts(rest[0]):
            new, weight, _ = self._weighted_name(choice)
            if weight:
                state = target, self.reading.known(new, "class", self.graph.classes, choice)
                split[state] = split.get(state, 0) + weight
        split = self.graph.normalised(split, self.node, self.job_class, entry)
        return {state: share * weight for state, weight in split.items()}


class ForkReader(_Output):
    def branching(self, arrays: Arrays) -> Branching:
        """A simplified fork, which is the only sort in old files, does not heed its strategies."""
        fields = named(self.at)
        if value_of(fields.get("isSimplifiedFork")) != "false":
            given = value_of(fields["jobsPerLink"]) if "jobsPerLink" in fields else 1
            tasks = self.reading.count(given, f"the number of tasks for each link of '{self.node.name}'", self.at, 1)
            return Branching([self._route(target, tasks=tasks) for target in self.node.links])
        if (strategy := arrays.entries(fields.get("ForkStrategy")).get(self.job_class)) is None:
            raise self.reading.error(MISSING, f"the fork strategy {self.of} is missing", self.at)
        match java_class(strategy):
            case "ProbabilitiesFork":
                return Branching([route for entry in items(strategy) if (route := self._by_chance(entry))])
            case "CombFork":
                sizes = self._chances(items(strategy), strategy)
                return Branching([self._route(target) for target in self.node.links], subset=Subset(sizes=sizes))
            case "ClassSwitchFork" | "MultiBranchClassSwitchFork":
                return Branching([route for entry in items(strategy) for route in self._by_class(entry)])
        raise self.reading.refuse(f"the fork strategy {self.of} is {java_class(strategy)}", strategy)

    def _by_chance(self, entry: Element) -> Route | None:
        link, counts, *_ = self._fields(entry, 2, "a link and then its numbers of tasks")
        name, share, _ = self._weighted_name(link)
        if not share or not any(chance.count for chance in self._chances(parts(counts), entry)):
            return None
        chances, target = self._chances(parts(counts), entry), self._linked(name, entry)
        tasks = {"random_tasks": chances} if len(chances) > 1 else {"tasks": chances[0].count}
        return self._route(target, probability=share, **tasks)

    def _chances(self, entries: list[Element], at: Element) -> tuple[Chance, ...]:
        shares: dict[int, float] = {}
        for entry in entries:
            text, share, _ = self._weighted_name(entry)
            if share:
                count = self.reading.whole(text, f"a number of tasks {self.of}", entry)
                shares[count] = shares.get(count, 0) + share
        if abs((total := fsum(shares.values())) - 1) > SUM_NOISE:
            message = f"the probabilities of the numbers of tasks {self.of} sum to {total:.9g}, not to 1"
            raise self.reading.error(BAD_VALUE, message, at)
        return tuple(Chance(count=count, probability=share / total) for count, share in shares.items())

    def _by_class(self, entry: Element) -> list[Route]:
        name, classes, numbers, *_ = self._fields(entry, 3, "a link, classes and their numbers of tasks")
        routes = []
        for label, number in zip(parts(classes), parts(numbers), strict=False):
            if tasks := self.reading.count(value_of(number), f"a number of tasks {self.of}", number):
                new = self.reading.known(name_in(label), "class", self.graph.classes, label)
                routes.append(self._route(self._linked(name_in(name), entry), new, tasks=tasks))
        return routes


def read_join(graph: NodeGraph, node: GraphNode, section: Element, parents: Collection[str], arrays: Arrays) -> Join:
    """An old file's join has no strategies, and waits for every task."""
    reading, rules = graph.reading, {}
    for name, strategy in arrays.entries(next(iter(parts(section)), None)).items():
        what, fields = f"a number of tasks that '{node.name}' waits for", parts(strategy)
        if name not in parents or (sort := java_class(strategy)) == "NormalJoin":
            continue
        if sort == "PartialJoin" and fields:
            rules[name] = JoinRule(quorum=reading.count(value_of(fields[0]), what, strategy, 1))
        elif sort == "GuardJoin" and len(fields) == 2:
            # JMT matches the numbers to the classes by position.
            numbers = [reading.count(value_of(number), what, number) for number in parts(fields[1])]
            tasks = {task: count for task, count in zip(graph.classes, numbers, strict=False) if count}
            rules[name] = JoinRule(tasks=tasks) if tasks else JoinRule(quorum=1)
        else:
            reading.refuse(f"join '{node.name}' has the strategy {sort} with {len(fields)} parameters", strategy)
    return Join(name=node.name, waits_for=rules)
