"""Reading JSIM's places and transitions."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from math import inf
from typing import TYPE_CHECKING

from pfx.ir.codes import BAD_VALUE, MISSING
from pfx.ir.network import JobArc, JobPlace, JobTransition, Mode, Service
from pfx.toolkit import exponential_rate, takes_no_time
from pfx_converters.jsim.distributions import read_time
from pfx_converters.jsim.parameters import Arrays, items, java_class, name_in, named, parts, read_bound, value_of
from pfx_converters.jsim.stations import LINE_ORDERS, WHEN_FULL
from pfx_converters.queueing.graph import GraphNode, NodeGraph
from pfx_converters.queueing.reading import TOOL_DIFFERS, Skip
from pfx_converters.queueing.times import TimeReader

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

TIMED_PRIORITY_SHIFT = 2
"""A timed mode's usual priority is -1 in JSIM, and 1 in pfx."""
_MODE_ARRAYS = (
    *("modeNames", "numbersOfServers", "timingStrategies", "firingPriorities", "firingWeights"),
    *("enablingConditions", "inhibitingConditions", "firingOutcomes"),
)


def read_place(
    graph: NodeGraph, node: GraphNode, storage: Element, visitors: Collection[str], arrays: Arrays
) -> JobPlace:
    reading, fields, what = graph.reading, named(storage), f"a capacity of '{node.name}'"

    def of_visitors(name: str) -> dict[str, Element]:
        return {key: entry for key, entry in arrays.entries(fields.get(name)).items() if key in visitors}

    capacity = read_bound(reading, value_of(fields.get("totalCapacity")), what, storage)
    bounds = {
        name: read_bound(reading, value_of(entry), what, entry) for name, entry in of_visitors("capacities").items()
    }
    limits = {name: bound for name, bound in bounds.items() if bound is not None}
    # A place has no orbit: under the rule "retrial" its tokens wait.
    rules = {name: WHEN_FULL.get(value_of(entry) or "", "drop") for name, entry in of_visitors("dropRules").items()}
    when_full = {
        name: "wait" if rule == "retry" else rule
        for name, rule in rules.items()
        if rule != "drop" and (capacity is not None or name in limits)
    }
    orders = {java_class(entry).removesuffix("Priority") for entry in of_visitors("putStrategies").values()}
    order = LINE_ORDERS.get(next(iter(orders))) if len(orders) == 1 else None
    if orders and order is None:
        message = f"place '{node.name}' is read as giving up its oldest token first; the numbers of tokens are the same"
        reading.warn(TOOL_DIFFERS, message, storage)
    room = {"capacity": capacity, "class_capacity": limits, "when_full": when_full}
    return JobPlace.model_validate({"name": node.name, "order": order or "fcfs", **room})


class TransitionReader:
    """A transition's three sections hold parallel arrays, with one entry for each mode."""

    def __init__(self, graph: NodeGraph, node: GraphNode, arrays: Arrays) -> None:
        self.graph, self.reading, self.node, self.arrays = graph, graph.reading, node, arrays

    def transition(self, sections: list[Element]) -> JobTransition:
        fields = {name: parts(array) for section in sections for name, array in named(section).items()}
        columns = [fields.get(name, []) for name in _MODE_ARRAYS]
        for name, column in zip(_MODE_ARRAYS, columns, strict=True):
            if len(column) != len(columns[0]):
                message = f"transition '{self.node.name}' has {len(columns[0])} modes, but {len(column)} {name}"
                raise self.reading.error(MISSING, message, self.node.at)
        modes = []
        for entries in zip(*columns, strict=True):
            with suppress(Skip):
                modes.append(self._mode(*entries))
        return JobTransition(name=self.node.name, modes=tuple(modes), position=self.node.position)

    def _mode(
        self, label: Element, servers: Element, timing: Element, rank: Element, share: Element, *arcs: Element
    ) -> Mode:
        reading = self.reading
        name = reading.new_name(name_in(label), "mode", {}, label)
        of = f"of mode '{name}' of '{self.node.name}'"
        inputs, inhibitors, outputs = (self._arcs(matrix, of, matrix is arcs[-1]) for matrix in arcs)
        time: Service | None = Service(rate=1)
        with suppress(Skip):  # the mode still counts, so that the paths of its outputs are judged
            time = read_time(timing, TimeReader(reading, f"the firing time {of}", timing))
        if time is None:
            raise reading.error(MISSING, f"the firing time {of} is missing", timing)
        count = read_bound(reading, value_of(servers), f"the number of servers {of}", servers)
        mode = Mode(name=name, servers=count or "infinite", inputs=inputs, inhibitors=inhibitors, outputs=outputs)
        if exponential_rate(time) is not None:
            return mode.replace(time=time)  # it never ties with another
        priority = reading.whole(value_of(rank), f"the priority {of}", rank, -inf)
        mode = mode.replace(weight=reading.value(value_of(share), f"the weight {of}", share))
        if takes_no_time(time):
            return mode.replace(priority=priority)
        return mode.replace(time=time, priority=priority + TIMED_PRIORITY_SHIFT)

    def _arcs(self, matrix: Element, of: str, outputs: bool) -> tuple[JobArc, ...]:
        reading, arcs = self.reading, []
        for vector in items(matrix):
            if len(fields := parts(vector)) < 2:
                raise reading.error(MISSING, f"an arc {of} needs a node and then its counts", vector)
            for job_class, entry in self.arrays.entries(fields[1]).items():
                # Files that LINE writes have -1 where there is no arc.
                if value_of(entry) != "-1" and (count := reading.count(value_of(entry), f"a count {of}", entry)):
                    other = self.graph.nodes[reading.known(name_in(fields[0]), "node", self.graph.nodes, vector)]
                    if other.kind in ("source", "transition") or (other.kind != "place" and not outputs):
                        verb = "sends jobs to" if outputs else "reads"
                        raise reading.error(BAD_VALUE, f"an arc {of} {verb} the {other.kind} '{other.name}'", vector)
                    arcs.append(JobArc(node=other.name, job_class=job_class, count=count))
        return tuple(arcs)
