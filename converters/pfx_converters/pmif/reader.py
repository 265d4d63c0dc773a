"""Reading PMIF as a node graph. It gives mean times only, which are read as exponential."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from contextlib import suppress
from math import fsum
from typing import TYPE_CHECKING

from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, MISSING
from pfx.ir.document import Document
from pfx.ir.expr import Expr, apply, multiply
from pfx.ir.network import DisciplineName, Service
from pfx.toolkit import ReadOptions, Source, Visit, children, local_name, reachable
from pfx_converters.pmif import ADDED_DEVICES
from pfx_converters.queueing.collapse import collapse
from pfx_converters.queueing.extras import extras_in_comment, restored_document
from pfx_converters.queueing.flows import Row, Rows, common_destination, visits_per_cycle
from pfx_converters.queueing.graph import GraphClass, GraphNode, NodeGraph, NodeKind, Queueing
from pfx_converters.queueing.reading import TOOL_DIFFERS, Reading, Skip
from pfx_converters.queueing.times import SUM_NOISE

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_NODES: dict[str, NodeKind] = {
    "Server": "station",
    "WorkUnitServer": "station",
    "SourceNode": "source",
    "SinkNode": "sink",
}
_WORKLOADS = ("OpenWorkload", "ClosedWorkload")
_REQUESTS = ("WorkUnitServiceRequest", "TimeServiceRequest", "DemandServiceRequest")
_POLICIES: dict[str, DisciplineName] = {"FCFS": "fcfs", "PS": "ps", "IS": "is"}
_SECONDS = {"day": 86400.0, "hr": 3600.0, "min": 60.0, "sec": 1.0, "ms": 1e-3, "ns": 1e-9}
_TYPED_SUM = 0.0101
"""How far from 1 probabilities may sum that were rounded by hand, as three of 0.33 are."""


def read(source: Source, options: ReadOptions) -> Document:
    root, reading = source.xml, Reading(source)
    extras = extras_in_comment(source)
    network, spots = collapse(_Graph(reading, root, extras.notes.get(ADDED_DEVICES, {})))
    named = extras.replace(
        name=extras.name or root.get("Name") or None, description=extras.description or root.get("Description") or None
    )
    return restored_document(reading, network, spots, named)


class _Graph(NodeGraph):
    def __init__(self, reading: Reading, root: Element, added: Collection[str]) -> None:
        super().__init__(reading)
        self.servers: dict[str, Element] = {}
        self.requests: dict[Visit, Element] = {}
        """The request of each visit; at a source or think device, the workload."""
        self.rows: Rows = {}
        self.units = self._units(root)
        steps = {
            "Node": (_NODES, self._node),
            "Workload": (_WORKLOADS, self._workload),
            "ServiceRequest": (_REQUESTS, self._request),
        }
        self._only(root, (*steps, "Arc"))
        for wrapper, (sorts, step) in steps.items():
            for element in (part for group in children(root, wrapper) for part in self._only(group, sorts)):
                with suppress(Skip):
                    step(element)
        if not self.classes:
            reading.error(MISSING, "the PMIF model has no workloads", root)
        for visit, element in self.requests.items():
            with suppress(Skip):
                self.rows[visit] = self._transits(visit, element)
        reading.raise_or_report()
        self.visits = {visit: count for name in self.classes for visit, count in self._visits(name).items()}
        for name, node in self.nodes.items():
            uses = [element for (station, _), element in self.requests.items() if station == name]
            if name in added and all(element.get("ThinkTime") == "0" for element in uses):
                node.kind = "relay"
                for job_class in self.classes.values():
                    job_class.reference = None if job_class.reference == name else job_class.reference

    def _only(self, parent: Element, tags: Collection[str]) -> list[Element]:
        """The children with these tags. Any other belongs to a dialect, and may change the results."""
        for other in children(parent):
            if local_name(other) not in tags:
                self.reading.refuse(f"<{local_name(parent)}> has a <{local_name(other)}> element", other)
        return [element for element in children(parent) if local_name(element) in tags]

    def _units(self, root: Element) -> set[str]:
        units = set()
        for element in root.iter("{*}*"):
            if (unit := element.get("TimeUnits", "").strip().lower()) in _SECONDS:
                units.add(unit)
            elif unit:
                self.reading.error(BAD_VALUE, f"there is no time unit '{unit}'", element, f"use {', '.join(_SECONDS)}")
        if len(units) > 1:
            message = f"the file mixes time units ({', '.join(sorted(units))}), so all times are read in seconds"
            self.reading.note(TOOL_DIFFERS, message, root)
        return units

    def _node(self, element: Element) -> None:
        name = self.reading.new_name(element.get("Name"), "node", self.nodes, element)
        self.nodes[name], self.servers[name] = GraphNode(name, _NODES[local_name(element)], element), element
        self._only(element, ())

    def _workload(self, element: Element) -> None:
        reading = self.reading
        name = reading.new_name(element.get("WorkloadName"), "workload", self.classes, element)
        job_class = self.classes[name] = GraphClass(name, element)
        if local_name(element) == "OpenWorkload":
            self.requests[self._node_of(element, "ArrivesAt", "source"), name] = element
            return
        job_class.population = reading.count(element.get("NumberOfJobs"), f"the population of '{name}'", element)
        job_class.reference = self._node_of(element, "ThinkDevice", "station")
        job_class.starts = {job_class.reference: job_class.population} if job_class.population else {}
        self.requests[job_class.reference, name] = element

    def _node_of(self, element: Element, attribute: str, kind: NodeKind) -> str:
        if element.get(attribute) is None:
            raise self.reading.error(MISSING, f"<{local_name(element)}> has no {attribute}", element)
        name = self.reading.known(element.get(attribute), "node", self.nodes, element)
        if self.nodes[name].kind != kind:
            wanted = "a SourceNode" if kind == "source" else "a server"
            raise self.reading.error(BAD_VALUE, f"{attribute} is '{name}', which is not {wanted}", element)
        return name

    def _request(self, element: Element) -> None:
        name = self.reading.known(element.get("WorkloadName"), "workload", self.classes, element)
        server = self._node_of(element, "ServerID", "station")
        if (server, name) in self.requests:
            raise self.reading.error(DUPLICATE_NAME, f"workload '{name}' has two times at '{server}'", element)
        self.requests[server, name] = element

    def _transits(self, visit: Visit, element: Element) -> Row:
        (node, name), row = visit, Row()
        for transit in self._only(element, ("Transit",)):
            target = self.reading.known(transit.get("To"), "node", self.nodes, transit), name
            what = f"a routing probability of workload '{name}' at '{node}'"
            row[target] = row.get(target, 0) + self.reading.probability(transit.get("Probability"), what, transit)
            self.nodes[node].links[target[0]] = None
        if SUM_NOISE < abs((total := fsum(row.values())) - 1) <= _TYPED_SUM:
            message = f"the routes of workload '{name}' from '{node}' sum to {total:.9g}, and are scaled to 1"
            self.reading.warn(TOOL_DIFFERS, message, element)
            row = {target: share / total for target, share in row.items()}
        return self.normalised(row, self.nodes[node], name, element)

    def _visits(self, name: str) -> Row:
        """The mean visits of one job, or in one cycle, by the transits. Empty if jobs do not come back or leave."""
        start = next(visit for visit, element in self.requests.items() if element is self.classes[name].at)
        rows: Rows = {(node, name): self.rows.get((node, name), {start: 1}) for node in self.nodes}
        if not _returns(rows, start):
            return {}
        visits = visits_per_cycle(rows, start)
        for visit, count in visits.items():
            if (element := self.requests.get(visit)) is not None and (given := element.get("NumberOfVisits")):
                what = f"the number of visits of workload '{name}' to '{visit[0]}'"
                with suppress(Skip):
                    if abs(self.reading.number(given, what, element) - count) >= 1 - SUM_NOISE:
                        message = f"{what} is {given}, but the transits give {count:.6g}; the transits are used"
                        self.reading.warn(TOOL_DIFFERS, message, element)
        return visits

    def _in_common_unit(self, element: Element, attribute: str, what: str) -> Expr:
        value = self.reading.value(element.get(attribute), f"{what} ({attribute})", element)
        if len(self.units) < 2 or value == 0:
            return value
        if (seconds := _SECONDS.get(element.get("TimeUnits", "").strip().lower())) is None:
            raise self.reading.error(MISSING, f"{what} has no TimeUnits, and the other times have several", element)
        return multiply(value, 1 / seconds if attribute == "ArrivalRate" else seconds)

    def timed_classes(self, node: GraphNode) -> Iterable[str]:
        return [name for name in self.classes if (node.name, name) in self.requests]

    def time(self, node: GraphNode, job_class: str) -> Service | None:
        if (element := self.requests.get((node.name, job_class))) is None:
            return None
        what = self.describe_time(node, job_class)
        match local_name(element):
            case "OpenWorkload":
                return Service(rate=self._in_common_unit(element, "ArrivalRate", f"the arrival rate of '{job_class}'"))
            case "ClosedWorkload":
                return Service(mean=self._in_common_unit(element, "ThinkTime", what))
            case "WorkUnitServiceRequest":
                return Service(mean=self._in_common_unit(self.servers[node.name], "ServiceTime", what))
            case "TimeServiceRequest":
                return Service(mean=self._in_common_unit(element, "ServiceTime", what))
        visits = self.visits.get((node.name, job_class)) or self.reading.positive(
            element.get("NumberOfVisits"), f"the number of visits in {what}", element
        )
        return Service(mean=apply("/", self._in_common_unit(element, "ServiceDemand", what), visits))

    def route(self, node: GraphNode, job_class: str) -> Row:
        if (node.name, job_class) not in self.rows:
            raise Skip  # reported as a station that does not serve the workload
        return self.rows[node.name, job_class]

    def queueing(self, node: GraphNode, visitors: Collection[str]) -> Queueing:
        element = self.servers[node.name]
        if (policy := element.get("SchedulingPolicy", "").strip().upper()) not in _POLICIES:
            message = f"server '{node.name}' has the SchedulingPolicy '{policy}'"
            raise self.reading.error(BAD_VALUE, message, element, "write FCFS, PS or IS")
        if policy == "IS":
            return Queueing("is")
        servers = self.reading.count(element.get("Quantity", "1"), f"the quantity of '{node.name}'", element, 1)
        return Queueing(_POLICIES[policy], servers)


def _returns(rows: Rows, start: Visit) -> bool:
    destination = common_destination(rows, [start])
    return destination is not None and start in reachable([destination], rows.__getitem__)
