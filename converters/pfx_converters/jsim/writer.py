"""Writing JSIM: one source, one sink, and a class-switch node wherever a route changes class."""

from __future__ import annotations

import colorsys
from collections import defaultdict
from functools import partial
from typing import TYPE_CHECKING, assert_never

from lxml import etree

from pfx.ir.base import Caveat
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import NoAnswer, lose, warn
from pfx.ir.document import Document
from pfx.ir.expr import evaluate
from pfx.ir.network import Fork, JobClass, JobPlace, JobTransition, Join, NetworkNode, Region, Router, Station
from pfx.toolkit import Written, add, serialise
from pfx_converters.jsim.differences import blocked_together, without_waiting_room
from pfx_converters.jsim.encoding import section
from pfx_converters.jsim.layout import positions
from pfx_converters.jsim.outputs import Outputs
from pfx_converters.jsim.regions import write_region
from pfx_converters.jsim.sections import Sections, neighbours
from pfx_converters.names import printable
from pfx_converters.queueing.drawn import DrawnNetwork
from pfx_converters.queueing.reading import TOOL_DIFFERS
from pfx_converters.queueing.writing import SCHEMA_LOCATION, XSI

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_GOLDEN_TURN = 0.381966
"""The step in hue that keeps any number of classes' colours apart."""
_MISSING_TRACE = "JMT looks for it in the folder that it runs in; if it is not there, every time is 1e-6"


def write(document: Document) -> Written:
    prepared = DrawnNetwork(document, "JSIM")
    prepared.check_traces(_MISSING_TRACE)
    for written, what in (*blocked_together(prepared.network), *without_waiting_room(prepared.network)):
        station = prepared.original("stations", written)
        warn(TOOL_DIFFERS, f"station '{station}' {what}", ("stations", station))
    name = f"{printable(document.name or 'model')}.jsimg"
    # The timestamp is required but free, and a real one would make the output differ from run to run.
    root = etree.Element("archive", {"name": name, "timestamp": "", SCHEMA_LOCATION: "Archive.xsd"}, nsmap=XSI)
    writer = _Writer(prepared, add(root, "sim", {"name": name, SCHEMA_LOCATION: "SIMmodeldefinition.xsd"}))
    writer.model()
    writer.drawing(add(root, "jmodel", {SCHEMA_LOCATION: "JModelGUI.xsd"}))
    if extras := prepared.extras():
        root.append(etree.Comment(f" {extras} "))
    return Written(serialise(root))


class _Writer:
    def __init__(self, prepared: DrawnNetwork, sim: Element) -> None:
        self.prepared, self.network, self.sim = prepared, prepared.network, sim
        self.sections = Sections([job_class.name for job_class in self.network.classes])
        self.source = prepared.node_names.fresh("Source")
        self.outputs = Outputs(prepared, sim, self.sections)
        self.links = self.outputs.links

    def model(self) -> None:
        prepared, sink = self.prepared, self.outputs.sink
        for job_class in self.network.classes:
            self._class(job_class)
        if prepared.streams:
            node = self.outputs.node(self.source)
            self.sections.source(node, {name: stream.time for name, stream in prepared.streams.items()})
            section(node, "ServiceTunnel")
            self.outputs.router(node, {name: stream.row for name, stream in prepared.streams.items()}, {})
        for part in prepared.flow.nodes.values():
            self._node(self.outputs.node(part.name), part)
        if not any(self.links.values()):
            raise NoAnswer.of(LOSS, "the network has no routes and no arrivals, and JSIM needs a connection")
        if any(sink in targets for targets in self.links.values()):
            section(self.outputs.node(sink), "JobSink")
        self._measures()
        for source, targets in self.links.items():
            for target in targets:
                add(self.sim, "connection", {"source": source, "target": target})
        for region in self.network.regions:
            self._region(region)
        self._preload()

    def _class(self, job_class: JobClass) -> None:
        prepared, name = self.prepared, job_class.name
        attributes = {"name": name, "priority": str(prepared.priorities[name])}
        if (reference := prepared.home(name)) is None:
            made = any(
                arc.job_class == name for each in self.network.transitions for m in each.modes for arc in m.outputs
            )
            forked = any(
                route.to_class == name and route.source == f.name
                for f in self.network.forks
                for route in self.network.routes
            )
            maker = "Transition" if made else "Fork" if forked else "ClassSwitch"
            attributes |= {"referenceSource": self.source if name in prepared.streams else maker, "type": "open"}
        else:
            jobs = sum(prepared.initial_jobs[name].values())
            attributes |= {"referenceSource": reference, "type": "closed", "customers": str(jobs)}
            if job_class.population:
                read_back = None if reference == job_class.start else reference
                prepared.keep_reference(
                    prepared.chain[name], job_class.replace(reference=read_back, reference_visits=1)
                )
        add(self.sim, "userClass", attributes)

    def _node(self, node: Element, part: NetworkNode) -> None:
        rows, branchings = self.prepared.leaving(part.name)
        match part:
            case JobPlace():
                self.sections.place(node, part)
                return
            case JobTransition():
                self.sections.transition(node, part)
                before, after = neighbours(part)
                self.outputs.connect(part.name, after)
                for place in before:
                    self.outputs.connect(place, [part.name])
                return
            case Router() if part.name in self.prepared.sinks:
                section(node, "JobSink")
                return
            case Station():
                self._station(node, self.prepared.without_msccc(part))
            case Join():
                self.sections.join(node, part)
            case Fork():
                self.sections.queue(node, part)
            case Router():
                self.sections.queue(node, None)
            case _:
                assert_never(part)
        if not isinstance(part, Station):
            section(node, "ServiceTunnel")
        if not any(rows.values()) and not branchings and len(self.prepared.flow.nodes) > 1:
            # The editor wants a link out of every node, even one that no job reaches.
            self.outputs.connect(part.name, [part.name])
        if isinstance(part, Fork):
            self.outputs.fork(node, part, branchings)
        else:
            self.outputs.router(node, rows, branchings)

    def _station(self, node: Element, station: Station) -> None:
        loses = partial(self.prepared.lose, "stations", station.name)
        servers, speed = self.prepared.identical_servers(station)
        station = self._preempting_the_oldest(station, servers)
        if station.priority == "preemptive" and station.discipline != "fcfs":
            loses(f"has preemptive priority over levels that are served as {station.discipline}", "they are FCFS")
        if station.patience.keys() & station.balking.keys():
            loses("has a class that both balks and reneges", "it only reneges")
        self.sections.queue(node, station)
        self.sections.server(node, station, servers, speed, lambda what: loses(what, "it ignores the load"))

    def _preempting_the_oldest(self, station: Station, servers: int) -> Station:
        """With several servers, JMT's LCFS-PR is not the symmetric one."""
        prepared = self.prepared
        if station.discipline != "lcfspr" or servers == 1:
            return station
        if not prepared.is_bcmp:
            what = "has several servers and preempts a job chosen at random"
            prepared.lose("stations", station.name, what, "it preempts the oldest")
            return station
        how = "is written as processor sharing, with the same steady state: JMT's LCFS-PR preempts the oldest job"
        prepared.rewrote("stations", station.name, how)
        prepared.add_caveat(Caveat(kind="stationary_only", reason="an LCFS-PR station became processor sharing"))
        return station.replace(discipline="ps")

    def _region(self, region: Region) -> None:
        """A node that was added on a way that stays inside the region is inside it too."""
        inside, name = list(region.nodes), self.prepared.original("stations", region.name)
        for added, (source, targets) in self.outputs.added.items():
            if source in inside and any(target in inside for target in targets):
                inside.append(added)
        bounds = [region.capacity, region.memory]
        bounds += [bound for limit in region.limits for bound in (limit.capacity, limit.memory)]
        if any(evaluate(amount or 0) % 1 for amount in (*bounds, *region.weights.values(), *region.sizes.values())):
            message = f"region '{name}' has a limit, weight or size that is not whole, which JSIM cannot express"
            lose(LOSS, message, ("regions", name), "written anyway, it is rounded")
        write_region(self.sim, region.replace(nodes=tuple(inside)), self.sections.classes)

    def _measures(self) -> None:
        """JMT simulates only what it is asked for."""
        settings = {"alpha": "0.01", "precision": "0.03", "verbose": "false", "nodeType": "station"}
        for node in self.prepared.flow.nodes.values():
            if not isinstance(node, Station | Join | JobPlace):
                continue
            for name in self.prepared.visitors[node.name]:
                # At a join, JMT counts tasks in their own classes, and throughputs in their parents'.
                for measure in ("Number of Customers", "Throughput")[: 1 if isinstance(node, Join) else 2]:
                    subject = {"type": measure, "referenceNode": node.name, "referenceUserClass": name}
                    add(self.sim, "measure", {"name": f"{node.name}_{name}_{measure}", **subject, **settings})

    def _preload(self) -> None:
        jobs: defaultdict[str, dict[str, int]] = defaultdict(dict)
        for name, counts in self.prepared.initial_jobs.items():
            for node, count in counts.items():
                jobs[node][name] = count
        if jobs:
            preload = add(self.sim, "preload")
            for node, counts in jobs.items():
                listing = add(preload, "stationPopulations", {"stationName": node})
                for name, count in counts.items():
                    add(listing, "classPopulation", {"population": str(count), "refClass": name})

    def drawing(self, jmodel: Element) -> None:
        for i, job_class in enumerate(self.network.classes):
            shades = colorsys.hsv_to_rgb((2 / 3 + i * _GOLDEN_TURN) % 1, 1, 0.85)
            colour = "#FF" + "".join(f"{round(255 * shade):02X}" for shade in shades)
            add(jmodel, "userClass", {"color": colour, "name": job_class.name})
        roots = [self.source] * bool(self.prepared.streams) + [
            part.start for part in self.network.classes if part.start
        ]
        given = {node.name: node.position for node in self.prepared.flow.nodes.values() if node.position}
        for name, point in positions(self.links, roots, given).items():
            position = {"rotate": "false", "x": repr(point.x), "y": repr(point.y)}
            add(add(jmodel, "station", {"name": name}), "position", position)
