"""Reading JSIM: its nodes, classes and routers, as a node graph."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from math import fsum, inf
from typing import TYPE_CHECKING

from pfx.ir.base import Point
from pfx.ir.codes import BAD_VALUE, MISSING
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.document import Document
from pfx.ir.expr import is_number
from pfx.ir.network import Service
from pfx.toolkit import ReadOptions, Source, child, children, local_name
from pfx_converters.jsim.distributions import read_time
from pfx_converters.jsim.parameters import java_class, name_in, parts, per_class, value_of
from pfx_converters.jsim.stations import StationReader, service_array
from pfx_converters.queueing.collapse import collapse
from pfx_converters.queueing.extras import extras_in_comment, restored_document
from pfx_converters.queueing.flows import Row
from pfx_converters.queueing.graph import GraphClass, GraphNode, NodeGraph, NodeKind, Queueing
from pfx_converters.queueing.reading import IGNORED, TOOL_DIFFERS, Reading, Skip
from pfx_converters.queueing.times import TimeReader

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_KINDS: dict[tuple[str, ...], NodeKind] = {
    ("RandomSource", "ServiceTunnel", "Router"): "source",
    ("JobSink",): "sink",
    **{("Queue", middle, "Router"): "station" for middle in ("Server", "PSServer", "PreemptiveServer", "Delay")},
    **{("Queue", middle, "Router"): "relay" for middle in ("ServiceTunnel", "LogTunnel", "ClassSwitch")},
}
_PETRI_NODES = {"Storage": "a place", "Enabling": "a transition"}
_ROUTING_NAMES = {
    "RoundRobinStrategy": "round robin",
    "WeightedRoundRobinStrategy": "weighted round robin",
    "ShortestQueueLengthRoutingStrategy": "shortest queue (JSQ)",
    "ShortestResponseTimeRoutingStrategy": "shortest response time",
    "LeastUtilizationRoutingStrategy": "least utilization",
    "FastestServiceRoutingStrategy": "fastest service",
    "LoadDependentRoutingStrategy": "load-dependent routing",
    "PowerOfKRoutingStrategy": "power of k choices",
}


def read(source: Source, options: ReadOptions) -> Document:
    root = source.xml
    sim = root if local_name(root) == "sim" else child(root, "sim")
    if sim is None:
        raise InvalidModel.of(MISSING, "a JSIM archive needs a <sim> element", source.locate(root))
    reading = Reading(source)
    graph = _Graph(reading, sim)
    if (drawing := child(root, "jmodel")) is not None:
        graph.read_drawing(drawing)
    network, spots = collapse(graph)
    return restored_document(reading, network, spots, extras_in_comment(source))


class _Graph(NodeGraph):
    def __init__(self, reading: Reading, sim: Element) -> None:
        super().__init__(reading)
        self.sections: dict[str, list[Element]] = {}
        self.foreign: dict[str, str] = {}
        """What each node is that pfx does not support."""
        self._arrays: dict[Element, dict[str, Element]] = {}
        steps = {"userClass": self._class, "node": self._node, "connection": self._link, "blockingRegion": self._region}
        for tag, step in steps.items():
            for element in children(sim, tag):
                with suppress(Skip):
                    step(element)
        for unknown in children(sim):
            if local_name(unknown) not in (*steps, "measure", "preload"):
                reading.refuse(f"the model has a <{local_name(unknown)}> element", unknown)
        for sort, found in (("classes", self.classes), ("nodes", self.nodes)):
            if not found:
                reading.error(MISSING, f"the model has no {sort}", sim)
        self._place_jobs(child(sim, "preload"))

    def _class(self, element: Element) -> None:
        reading = self.reading
        name = reading.new_name(element.get("name"), "class", self.classes, element)
        job_class = self.classes[name] = GraphClass(name, element, reference=element.get("referenceSource"))
        if (sort := element.get("type", "").strip()) == "closed":
            job_class.population = 0
            job_class.population = reading.count(element.get("customers", "0"), f"the population of '{name}'", element)
        elif sort != "open":
            reading.error(BAD_VALUE, f"class '{name}' has the type '{sort}'", element, "write 'open' or 'closed'")
        job_class.priority = reading.number(element.get("priority", "0"), f"the priority of '{name}'", element, -inf)

    def _node(self, element: Element) -> None:
        name = self.reading.new_name(element.get("name"), "node", self.nodes, element)
        self.sections[name] = list(children(element, "section"))
        shape = tuple(section.get("className", "") for section in self.sections[name])
        self.nodes[name] = GraphNode(name, _KINDS.get(shape, "relay"), element)
        if shape not in _KINDS:
            odd = [section for section in shape if section not in ("Queue", "ServiceTunnel", "Router")]
            self.foreign[name] = f"a {' and '.join(odd or shape) or 'sectionless'} node"
            if shape and shape[0] in _PETRI_NODES:
                # A transition may fire with no job reaching it, so these are refused wherever they stand.
                self.foreign[name] = f"{_PETRI_NODES[shape[0]]} of a Petri net"
                self.check_supported(self.nodes[name], ())

    def _link(self, element: Element) -> None:
        source, target = (
            self.reading.known(element.get(end), "node", self.nodes, element) for end in ("source", "target")
        )
        self.nodes[source].links[target] = None

    def _region(self, region: Element) -> None:
        bounds = (value for part in children(region) for key, value in part.items() if str(key).startswith("max"))
        if any(str(bound).strip() not in ("-1", "-1.0") for bound in bounds):
            members = ", ".join(f"'{part.get('nodeName')}'" for part in children(region, "regionNode"))
            self.reading.refuse(f"'{region.get('name')}' is a finite capacity region around {members}", region)

    def _place_jobs(self, preload: Element | None) -> None:
        """As in JMT's editor, `customers` is the population, and what the preload lacks is at the reference."""
        placed: defaultdict[str, dict[str, int]] = defaultdict(dict)
        for station in () if preload is None else children(preload, "stationPopulations"):
            for entry in children(station, "classPopulation"):
                with suppress(Skip):
                    if jobs := self.reading.whole(entry.get("population"), "a preloaded population", entry):
                        node = self.reading.known(station.get("stationName"), "node", self.nodes, station)
                        counts = placed[self.reading.known(entry.get("refClass"), "class", self.classes, entry)]
                        counts[node] = counts.get(node, 0) + jobs
        for name, job_class in self.classes.items():
            wanted, preloaded = job_class.population, sum(placed[name].values())
            if wanted is None:
                self.start_differs |= bool(preloaded)
                continue
            if is_number(wanted) and wanted != preloaded:
                message = (
                    f"class '{name}' has {wanted} customers, but JMT's simulator runs the {preloaded} in <preload>"
                )
                self.reading.warn(TOOL_DIFFERS, f"{message}; as in its editor, {wanted} are read", job_class.at)
            job_class.starts = sorted(placed[name], key=lambda node: node != job_class.reference)
            if wanted and (not preloaded or (is_number(wanted) and wanted > preloaded)):
                with suppress(Skip):
                    job_class.starts.insert(
                        0, self.reading.known(job_class.reference, "node", self.nodes, job_class.at)
                    )

    def read_drawing(self, drawing: Element) -> None:
        for station in children(drawing, "station"):
            node, position = self.nodes.get(station.get("name", "")), child(station, "position")
            if node and position is not None:
                with self.reading.unreported():
                    x, y = (self.reading.number(position.get(axis), axis, position, -inf) for axis in "xy")
                    node.position = Point(x=x, y=y)
        if (sweep := child(drawing, "parametric")) is not None and sweep.get("enabled") != "false":
            self.reading.note(
                IGNORED, "the what-if analysis is left out; this is the base model", sweep, "use pfx sweep"
            )

    def _entries(self, array: Element | None) -> dict[str, Element]:
        if array is None:
            return {}
        if array not in self._arrays:
            self._arrays[array] = {}
            with suppress(Skip):
                self._arrays[array] = per_class(array, self.classes, self.reading)
        return self._arrays[array]

    def _times(self, node: GraphNode) -> dict[str, Element]:
        # Never from the queue section: its retrial times look just like service times.
        return self._entries(service_array(self.sections[node.name][node.kind != "source"]))

    def timed_classes(self, node: GraphNode) -> Iterable[str]:
        return self._times(node)

    def time(self, node: GraphNode, job_class: str) -> Service | None:
        if (strategy := self._times(node).get(job_class)) is None:
            return None
        time = read_time(strategy, TimeReader(self.reading, self.describe_time(node, job_class), strategy))
        if time and node.kind == "source" and self.classes[job_class].reference != node.name:
            message = f"class '{job_class}' arrives at '{node.name}', which is not its reference source"
            self.reading.warn(
                TOOL_DIFFERS, f"{message}; JMT's simulator and pfx count that, its editor does not", strategy
            )
        return time

    def _station(self, node: GraphNode, visitors: Collection[str]) -> StationReader:
        return StationReader(self, node, self.sections[node.name], visitors, self._entries)

    def queueing(self, node: GraphNode, visitors: Collection[str]) -> Queueing:
        return self._station(node, visitors).queueing()

    def check_supported(self, node: GraphNode, visitors: Collection[str]) -> None:
        if node.name in self.foreign:
            self.reading.refuse(f"node '{node.name}' is {self.foreign[node.name]}", node.at)
        elif node.kind in ("station", "relay"):
            self._station(node, visitors).check_supported()

    def switch(self, node: GraphNode, job_class: str) -> dict[str, float]:
        """JMT divides each row by its sum."""
        if node.name in self.foreign or node.kind == "sink":
            raise Skip
        section = self.sections[node.name][1]
        if section.get("className") != "ClassSwitch":
            return {job_class: 1}
        row = self._entries(child(section, "parameter")).get(job_class)
        what = f"a switching probability of class '{job_class}' at '{node.name}'"
        cells = {name: self.reading.number(value_of(cell), what, cell) for name, cell in self._entries(row).items()}
        if not (total := fsum(cells.values())):
            message = f"class '{job_class}' reaches the class switch '{node.name}', whose row for it is empty"
            raise self.reading.error(MISSING, message, section if row is None else row)
        return {name: weight / total for name, weight in cells.items() if weight}

    def route(self, node: GraphNode, job_class: str) -> Row:
        router = self.sections[node.name][2]
        strategy = self._entries(child(router, "parameter")).get(job_class)
        row: Row = {}
        sort = "DisabledRoutingStrategy" if strategy is None else java_class(strategy)
        if strategy is not None and sort in ("EmpiricalStrategy", "ClassSwitchRoutingStrategy"):
            for entry in (entry for array in parts(strategy) for entry in parts(array)):
                for target, share in self._choice(node, job_class, entry).items():
                    row[target] = row.get(target, 0) + share
        elif sort != "DisabledRoutingStrategy":
            row = self.equal_shares(node, job_class)
            if sort != "RandomStrategy" and (len(node.links) > 1 or sort not in _ROUTING_NAMES):
                what = f"node '{node.name}' routes class '{job_class}' by {_ROUTING_NAMES.get(sort, sort)}"
                self.reading.refuse(what, router if strategy is None else strategy, "route it by probabilities")
        return self.normalised(row, node, job_class, router if strategy is None else strategy)

    def _choice(self, node: GraphNode, job_class: str, entry: Element) -> Row:
        """One target of a router, split among the new classes if it lists some."""
        reading, what = self.reading, f"a routing probability of class '{job_class}' at '{node.name}'"
        name, share, rest = self._weighted_name(entry, what)
        if not share:
            return {}
        target = reading.known(name, "node", self.nodes, entry)
        if target not in node.links:
            message = f"'{node.name}' routes class '{job_class}' to '{target}', but has no connection to it"
            reading.error(MISSING, message, entry, "connect them, or set the probability to 0")
        if not rest:
            return {(target, job_class): share}
        split: Row = {}
        for choice in parts(rest[0]):
            new, weight, _ = self._weighted_name(choice, what)
            if weight:
                state = target, reading.known(new, "class", self.classes, choice)
                split[state] = split.get(state, 0) + weight
        return {state: share * weight for state, weight in self.normalised(split, node, job_class, entry).items()}

    def _weighted_name(self, entry: Element, what: str) -> tuple[str, float, list[Element]]:
        fields = parts(entry)
        if len(fields) < 2:
            raise self.reading.error(MISSING, f"{what} needs a name and then a probability", entry)
        return name_in(fields[0]), self.reading.number(value_of(fields[1]), what, fields[1]), fields[2:]
