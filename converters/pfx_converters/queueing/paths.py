"""Following the jobs through a node graph, so that only what they reach is judged."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from pfx.ir.codes import BAD_VALUE
from pfx.ir.network import JobTransition, Service
from pfx.toolkit import Visit, takes_no_time
from pfx_converters.queueing.flows import OUTSIDE, Row, Rows
from pfx_converters.queueing.graph import Branching, GraphNode, NodeGraph
from pfx_converters.queueing.reading import Skip

if TYPE_CHECKING:
    from pfx.toolkit import Spot

_Step = tuple[Visit, Visit]
"""The fork and class that a task came from, or OUTSIDE for a whole job; and the visit that it makes."""


class Paths:
    """The visits that jobs make, and what follows each.

    A task that reaches a join goes on as its parent, so each visit is followed once for each fork that it comes from.
    A join's visitors are the classes of those parents.
    """

    def __init__(self, graph: NodeGraph) -> None:
        self.graph, self.reading = graph, graph.reading
        self.visitors: defaultdict[str, dict[str, None]] = defaultdict(dict)
        self.rows: Rows = {}
        """The moves that are plain probabilities. A closed class's jobs come from a state of their own, ("", class)."""
        self.branchings: dict[Visit, Branching] = {}
        self.streams: dict[Visit, Service] = {}
        self.transitions: dict[str, JobTransition] = {}
        self.stopped: list[_Step] = []
        """Where a fault hides what comes next."""
        self._onward: dict[Visit, list[Visit] | None] = {}
        self._seen: set[_Step] = set()
        self._forked_from: defaultdict[Visit, dict[Visit, None]] = defaultdict(dict)
        self._joined_at: defaultdict[Visit, dict[str, None]] = defaultdict(dict)
        self._passed_on: defaultdict[Visit, list[Visit]] = defaultdict(list)
        beginnings = [*self._sources(), *self._preloaded(), *self._made_by_transitions()]
        self._follow((OUTSIDE, visit) for visit in beginnings)

    def guess_onward(self) -> None:
        """Go on by the links from where faults stopped the jobs, to find the obstacles further along."""
        for forked, (name, job_class) in self.stopped:
            targets = self.graph.equal_shares(self.graph.nodes[name], job_class)
            self._follow(step for to in targets if self._accepts_class(*to) for step in self._enter(forked, to))

    def _sources(self) -> Iterator[Visit]:
        """A stream that is refused still counts, so that its path is judged."""
        for node in self.graph.nodes.values():
            for name in self.graph.timed_classes(node) if node.kind == "source" else ():
                time: Service | None = Service(rate=1)
                with suppress(Skip):
                    time = self._interarrival(node, name)
                if time is not None and time.rate != 0:
                    self.streams[node.name, name] = time
                    yield node.name, name

    def _interarrival(self, source: GraphNode, name: str) -> Service | None:
        time = self.graph.time(source, name)
        if time and takes_no_time(time):
            raise self.reading.error(BAD_VALUE, f"{self.graph.describe_time(source, name)} is 0", source.at)
        if time and time.rate != 0 and self.graph.classes[name].population is not None:
            raise self.reading.error(BAD_VALUE, f"closed class '{name}' arrives at source '{source.name}'", source.at)
        return time

    def _preloaded(self) -> Iterator[Visit]:
        for name, job_class in self.graph.classes.items():
            if row := self._checked({(node, name): 1 for node in job_class.starts}, name, job_class.at):
                self.rows["", name] = row
                yield from (visit for visit in row if visit != OUTSIDE)

    def _made_by_transitions(self) -> Iterator[Visit]:
        """A firing passes on the jobs that it took to the outputs of their class, and makes the others."""
        for node in self.graph.nodes.values():
            with suppress(Skip):
                if node.kind == "transition" and isinstance(part := self.graph.part(node, ()), JobTransition):
                    self.transitions[node.name] = part
        for mode in (mode for transition in self.transitions.values() for mode in transition.modes):
            for arc in mode.outputs:
                taken = [(given.node, given.job_class) for given in mode.inputs if given.job_class == arc.job_class]
                for visit in taken:
                    self._passed_on[visit].append((arc.node, arc.job_class))
                if not taken:
                    yield arc.node, arc.job_class

    def _follow(self, steps: Iterable[_Step]) -> None:
        pending = list(steps)
        for step in pending:
            if step in self._seen:
                continue
            self._seen.add(step)
            forked, visit = step
            node = self.graph.nodes[visit[0]]
            self.visitors[node.name][visit[1]] = None
            if visit not in self._onward:
                self._onward[visit] = None
                with suppress(Skip):
                    self._onward[visit] = self._targets(node, visit[1])
            if node.kind == "fork":
                self._forked_from[visit][forked] = None
                pending += [(forked, (join, visit[1])) for join in self._joined_at[visit]]
                forked = visit
            if (targets := self._onward[visit]) is None:
                self.stopped.append((forked, visit))
            pending += [later for target in targets or () for later in self._enter(forked, target)]

    def _enter(self, forked: Visit, visit: Visit) -> list[_Step]:
        if forked == OUTSIDE or self.graph.nodes[visit[0]].kind != "join":
            return [(forked, visit)]
        self._joined_at[forked][visit[0]] = None
        return [(earlier, (visit[0], forked[1])) for earlier in self._forked_from[forked]]

    def _targets(self, node: GraphNode, name: str) -> list[Visit]:
        if node.kind in ("place", "sink"):
            return self._passed_on[node.name, name]
        if branching := self.graph.branching(node, name):
            self.branchings[node.name, name] = branching
            targets = [(route.target or "", route.to_class or name) for route in branching.routes]
            return [visit for visit in targets if self._may_enter(visit[0], name, node.at)]
        self.rows[node.name, name] = self._checked(self.graph.moves(node, name), name, node.at)
        return [visit for visit in self.rows[node.name, name] if visit != OUTSIDE]

    def _accepts_class(self, name: str, job_class: str) -> bool:
        node = self.graph.nodes[name]
        disabled = False
        if node.kind == "station":
            with self.reading.unreported():
                disabled = self.graph.time(node, job_class) is None
        return node.kind not in ("source", "transition") and not disabled

    def _may_enter(self, target: str, name: str, at: Spot) -> bool:
        if (kind := self.graph.nodes[target].kind) in ("source", "transition"):
            self.reading.error(BAD_VALUE, f"jobs of class '{name}' enter the {kind} '{target}'", at)
            return False
        return True

    def _checked(self, row: Row, name: str, at: Spot) -> Row:
        """The row with all sinks as one, and without the moves that make no sense."""
        checked: Row = {}
        for (target, new), share in row.items():
            if self.graph.nodes[target].kind != "sink" or target in self.graph.kept_routers:
                if self._may_enter(target, name, at):
                    checked[target, new] = share
            elif self.graph.classes[new].population is not None and self.graph.conserves_jobs:
                message = f"jobs of the closed class '{new}' leave through the sink '{target}'"
                self.reading.error(BAD_VALUE, message, at, "route them to a station, or make the class open")
            else:
                checked[OUTSIDE] = checked.get(OUTSIDE, 0) + share
        return checked
