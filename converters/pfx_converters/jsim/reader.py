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
from pfx.ir.expr import Expr, add, evaluate, is_number
from pfx.ir.names import NameSpace
from pfx.ir.network import NetworkNode, Service
from pfx.toolkit import ReadOptions, Source, child, children, local_name
from pfx_converters.jsim.differences import blocked_together
from pfx_converters.jsim.distributions import read_time
from pfx_converters.jsim.load_dependence import read_steps
from pfx_converters.jsim.nets import TransitionReader, read_place
from pfx_converters.jsim.parameters import Arrays, items, java_class, value_of
from pfx_converters.jsim.regions import read_region
from pfx_converters.jsim.routers import RULES, ForkReader, RouterReader, read_join
from pfx_converters.jsim.stations import StationReader, service_array
from pfx_converters.queueing.collapse import collapse
from pfx_converters.queueing.extras import ROUTERS, extras_in_comment, restored_document
from pfx_converters.queueing.flows import Row
from pfx_converters.queueing.graph import Branching, GraphClass, GraphNode, NodeGraph, NodeKind, Queueing
from pfx_converters.queueing.reading import IGNORED, TOOL_DIFFERS, Reading, Skip
from pfx_converters.queueing.times import NO_TIME, TimeReader

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_KINDS: dict[tuple[str, ...], NodeKind] = {
    ("RandomSource", "ServiceTunnel", "Router"): "source",
    ("JobSink",): "sink",
    **{("Queue", middle, "Router"): "station" for middle in ("Server", "PSServer", "PreemptiveServer", "Delay")},
    **{("Queue", middle, "Router"): "relay" for middle in ("ServiceTunnel", "LogTunnel", "ClassSwitch")},
    ("Queue", "ServiceTunnel", "Fork"): "fork",
    **{("Join", "ServiceTunnel", last): "join" for last in ("Router", "Fork")},
    ("Storage", "ServiceTunnel", "Linkage"): "place",
    ("Enabling", "Timing", "Firing"): "transition",
}


def read(source: Source, options: ReadOptions) -> Document:
    root = source.xml
    sim = root if local_name(root) == "sim" else child(root, "sim")
    if sim is None:
        raise InvalidModel.of(MISSING, "a JSIM archive needs a <sim> element", source.locate(root))
    reading = Reading(source)
    extras = extras_in_comment(source)
    graph = _Graph(reading, sim)
    graph.kept_routers = extras.notes.get(ROUTERS, {})
    if (drawing := child(root, "jmodel")) is not None:
        graph.read_drawing(drawing)
    network, spots = collapse(graph)
    for name, what in blocked_together(network):
        reading.warn(TOOL_DIFFERS, f"station '{name}' {what}", graph.nodes[name].at)
    return restored_document(reading, network, spots, extras)


class _Graph(NodeGraph):
    def __init__(self, reading: Reading, sim: Element) -> None:
        super().__init__(reading)
        self.sections: dict[str, list[Element]] = {}
        self.foreign: dict[str, str] = {}
        """What each node is that pfx does not support."""
        self.arrays = Arrays(self.classes, reading)
        self.second_halves: dict[str, str] = {}
        """For a node that is two in one, the node that stands for its last section."""
        steps = {"userClass": self._class, "node": self._node, "connection": self._link, "blockingRegion": self._region}
        for tag, step in steps.items():
            for element in children(sim, tag):
                with suppress(Skip):
                    step(element)
        self._split_nodes()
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

    def _link(self, element: Element) -> None:
        source, target = (
            self.reading.known(element.get(end), "node", self.nodes, element) for end in ("source", "target")
        )
        self.nodes[source].links[target] = None

    def _region(self, element: Element) -> None:
        if region := read_region(self, element):
            self.regions.append((region, element))

    def _split_nodes(self) -> None:
        """A scaler is a join and then a fork. A class switch that routes by a rule is a switch and then a router."""
        names = NameSpace(str, reserved=self.nodes, separator=" ")
        for node in list(self.nodes.values()):
            shape = [section.get("className") for section in self.sections[node.name]]
            if node.kind == "join" and shape[2] == "Fork":
                half = GraphNode(names.fresh(f"{node.name} fork"), "fork", node.at, node.links)
            elif shape == ["Queue", "ClassSwitch", "Router"] and len(node.links) > 1 and self._has_rule(node):
                half = GraphNode(names.fresh(f"{node.name} router"), "relay", node.at, node.links)
            else:
                continue
            self.nodes[half.name], self.sections[half.name] = half, self.sections[node.name]
            self.second_halves[node.name], node.links = half.name, {half.name: None}
        for i, (region, at) in enumerate(self.regions):
            halves = [self.second_halves[name] for name in region.nodes if name in self.second_halves]
            self.regions[i] = region.replace(nodes=(*region.nodes, *halves)), at

    def _has_rule(self, node: GraphNode) -> bool:
        sorts = {java_class(strategy) for strategy in items(self.sections[node.name][2])}
        return not sorts.isdisjoint([*RULES, "LoadDependentRoutingStrategy"])

    def _place_jobs(self, preload: Element | None) -> None:
        """As in JMT's editor, `customers` is the population, and what the preload lacks is at the reference."""
        placed: defaultdict[str, dict[str, Expr]] = defaultdict(dict)
        for station in () if preload is None else children(preload, "stationPopulations"):
            for entry in children(station, "classPopulation"):
                with suppress(Skip):
                    if jobs := self.reading.count(entry.get("population"), "a preloaded population", entry):
                        node = self.reading.known(station.get("stationName"), "node", self.nodes, station)
                        counts = placed[self.reading.known(entry.get("refClass"), "class", self.classes, entry)]
                        counts[node] = add([counts.get(node, 0), jobs])
        for name, job_class in self.classes.items():
            if job_class.population is None:
                # Only tokens, and the jobs of a class that never leaves, outlast the start.
                kept = any(node.kind == "place" for node in self.nodes.values())
                job_class.starts = dict(placed[name]) if kept else {}
                self.start_differs |= bool(placed[name]) and not kept
            else:
                with suppress(Skip):
                    job_class.starts = self._starts(job_class, job_class.population, placed[name])

    def _starts(self, job_class: GraphClass, wanted: Expr, placed: dict[str, Expr]) -> dict[str, Expr]:
        """The reference comes first. If the preload has too many jobs, the last of them are left out."""
        placed = dict(sorted(placed.items(), key=lambda entry: entry[0] != job_class.reference))
        if wanted == (preloaded := add(placed.values())):
            return placed
        if not is_number(wanted) or not is_number(preloaded):
            return {next(iter(placed), None) or self._reference(job_class): wanted} if wanted else {}
        has = f"class '{job_class.name}' has {wanted} customers"
        message = f"{has}, but JMT's simulator runs the {preloaded} in <preload>; as in its editor, {wanted} are read"
        self.reading.warn(TOOL_DIFFERS, message, job_class.at)
        starts = {self._reference(job_class): wanted - preloaded} if wanted > preloaded else {}
        for node, jobs in placed.items():
            starts[node] = starts.get(node, 0) + min(evaluate(jobs), wanted - sum(starts.values()))
        return {node: jobs for node, jobs in starts.items() if jobs}

    def _reference(self, job_class: GraphClass) -> str:
        return self.reading.known(job_class.reference, "node", self.nodes, job_class.at)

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

    def _times(self, node: GraphNode) -> dict[str, Element]:
        # Never from the queue section: its retrial times look just like service times.
        return self.arrays.entries(service_array(self.sections[node.name][node.kind != "source"]))

    def timed_classes(self, node: GraphNode) -> Iterable[str]:
        return self._times(node)

    def time(self, node: GraphNode, job_class: str) -> Service | None:
        if (strategy := self._times(node).get(job_class)) is None:
            return None
        reader = TimeReader(self.reading, self.describe_time(node, job_class), strategy)
        if java_class(strategy) == "LoadDependentStrategy":
            first, steps = read_steps(strategy, reader, node.name)
            if node.kind == "station" or steps is None:
                return first
        time = read_time(strategy, reader, at_source=node.kind == "source")
        if time and node.kind == "source" and self.classes[job_class].reference != node.name:
            message = f"class '{job_class}' arrives at '{node.name}', which is not its reference source"
            self.reading.warn(
                TOOL_DIFFERS, f"{message}; JMT's simulator and pfx count that, its editor does not", strategy
            )
        return time

    def unserved(self, node: GraphNode, job_class: str) -> Service:
        strategy = self._times(node).get(job_class)
        if strategy is None or java_class(strategy) != "DisabledServiceTimeStrategy":
            return super().unserved(node, job_class)
        message = f"class '{job_class}' reaches station '{node.name}', where it is disabled"
        self.reading.warn(TOOL_DIFFERS, f"{message}; as in JMT's simulator, its service takes no time", strategy)
        return NO_TIME

    def _station(self, node: GraphNode, visitors: Collection[str]) -> StationReader:
        return StationReader(self, node, self.sections[node.name], visitors, self.arrays)

    def queueing(self, node: GraphNode, visitors: Collection[str]) -> Queueing:
        queueing = self._station(node, visitors).queueing()
        for name, strategy in self._times(node).items():
            if name in visitors and java_class(strategy) == "LoadDependentStrategy":
                reader = TimeReader(self.reading, self.describe_time(node, name), strategy)
                if steps := read_steps(strategy, reader, node.name)[1]:
                    queueing.load_dependent[name] = steps
        return queueing

    def check_supported(self, node: GraphNode, visitors: Collection[str]) -> None:
        if node.name in self.foreign:
            self.reading.refuse(f"node '{node.name}' is {self.foreign[node.name]}", node.at)
        elif node.kind != "sink" and self.sections[node.name][0].get("className") == "Queue":
            self._station(node, visitors).check_supported()

    def switch(self, node: GraphNode, job_class: str) -> dict[str, float]:
        """JMT divides each row by its sum."""
        if node.name in self.foreign:
            raise Skip
        section = self.sections[node.name][1]
        if section.get("className") != "ClassSwitch" or node.name in self.second_halves.values():
            return {job_class: 1}
        row = self.arrays.entries(child(section, "parameter")).get(job_class)
        what = f"a switching probability of class '{job_class}' at '{node.name}'"
        cells = {
            name: self.reading.number(value_of(cell), what, cell) for name, cell in self.arrays.entries(row).items()
        }
        if not (total := fsum(cells.values())):
            message = f"class '{job_class}' reaches the class switch '{node.name}', whose row for it is empty"
            raise self.reading.error(MISSING, message, section if row is None else row)
        return {name: weight / total for name, weight in cells.items() if weight}

    def route(self, node: GraphNode, job_class: str) -> Row:
        if node.name in self.second_halves:
            return {(self.second_halves[node.name], job_class): 1}
        return RouterReader(self, node, job_class, self.sections[node.name][2], self.arrays).row()

    def branching(self, node: GraphNode, job_class: str) -> Branching | None:
        if node.name in self.foreign or node.name in self.second_halves:
            return None
        section = self.sections[node.name][2]
        if node.kind == "fork":
            return ForkReader(self, node, job_class, section).branching(self.arrays)
        return RouterReader(self, node, job_class, section, self.arrays).branching()

    def part(self, node: GraphNode, visitors: Collection[str]) -> NetworkNode:
        sections = self.sections[node.name]
        match node.kind:
            case "join":
                return read_join(self, node, sections[0], visitors, self.arrays)
            case "place":
                return read_place(self, node, sections[0], visitors, self.arrays)
            case "transition":
                return TransitionReader(self, node, self.arrays).transition(sections)
            case "fork":
                return self._station(node, visitors).fork()
        return super().part(node, visitors)
