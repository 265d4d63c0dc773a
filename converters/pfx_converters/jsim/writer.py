"""Writing JSIM: one source, one sink, and a class-switch node wherever a route changes class."""

from __future__ import annotations

import colorsys
from collections import defaultdict
from math import fsum
from typing import TYPE_CHECKING

from lxml import etree

from pfx.ir.base import Caveat
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import NoAnswer
from pfx.ir.document import Document
from pfx.ir.expr import evaluate
from pfx.ir.network import JobClass, Station
from pfx.toolkit import Written, add, serialise
from pfx_converters.jsim.layout import positions
from pfx_converters.jsim.sections import Sections
from pfx_converters.names import printable
from pfx_converters.queueing.flows import OUTSIDE
from pfx_converters.queueing.times import Family, family_of
from pfx_converters.queueing.writing import SCHEMA_LOCATION, XSI, PreparedNetwork

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_SERVERS = {"fcfs": "Server", "ps": "PSServer", "lcfspr": "PreemptiveServer", "is": "Delay"}
_GOLDEN_TURN = 0.381966
"""The step in hue that keeps any number of classes' colours apart."""

_Table = defaultdict[str, dict[str, float]]


def write(document: Document) -> Written:
    prepared = PreparedNetwork(document, "JSIM")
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
    def __init__(self, prepared: PreparedNetwork, sim: Element) -> None:
        self.prepared, self.network, self.sim = prepared, prepared.network, sim
        self.sections = Sections([job_class.name for job_class in self.network.classes])
        self.source, self.sink = prepared.node_names.fresh("Source"), prepared.node_names.fresh("Sink")
        self.links: dict[str, dict[str, None]] = {}
        self.arrivals: _Table = defaultdict(dict)
        for (station, name), rate in prepared.rows[OUTSIDE].items():
            self.arrivals[name][station] = rate

    def model(self) -> None:
        for job_class in self.network.classes:
            self._class(job_class)
        if self.arrivals:
            self._source()
        for station in self.network.stations:
            self._station(self.prepared.without_msccc(station))
        if any(self.sink in targets for targets in self.links.values()):
            add(self._node(self.sink), "section", {"className": "JobSink"})
        if not any(self.links.values()):
            raise NoAnswer.of(LOSS, "the network has no routes and no arrivals, and JSIM needs a connection")
        self._measures()
        for source, targets in self.links.items():
            # The editor wants a link out of every station, even one that no job reaches.
            for target in targets or [source] * (source != self.sink):
                add(self.sim, "connection", {"source": source, "target": target})
        self._preload()

    def _class(self, job_class: JobClass) -> None:
        name = job_class.name
        attributes = {"name": name, "priority": "0"}
        if leader := self.prepared.leaders.get(chain := self.prepared.chain[name]):
            reference = leader.reference or leader.start or self.network.stations[0].name
            jobs = int(evaluate(job_class.population or 0))
            attributes |= {"referenceSource": reference, "type": "closed", "customers": str(jobs)}
            if jobs:
                read_back = None if reference == job_class.start else reference
                self.prepared.keep_reference(chain, job_class.replace(reference=read_back, reference_visits=1))
        else:
            attributes |= {"referenceSource": self.source if name in self.arrivals else "ClassSwitch", "type": "open"}
        add(self.sim, "userClass", attributes)

    def _node(self, name: str) -> Element:
        self.links[name] = {}
        return add(self.sim, "node", {"name": name})

    def _router(self, node: Element, name: str, rows: _Table) -> None:
        self.links[name].update((target, None) for row in rows.values() for target in row)
        self.sections.router(node, rows)

    def _source(self) -> None:
        node = self._node(self.source)
        totals = {name: fsum(row.values()) for name, row in self.arrivals.items()}
        self.sections.server(node, "RandomSource", 1, {name: Family("exponential", [totals[name]]) for name in totals})
        add(node, "section", {"className": "ServiceTunnel"})
        shares = {name: {to: rate / totals[name] for to, rate in row.items()} for name, row in self.arrivals.items()}
        self._router(node, self.source, defaultdict(dict, shares))

    def _station(self, station: Station) -> None:
        servers, speed = self.prepared.identical_servers(station)
        station = self._preempting_the_oldest(station, servers)
        node = self._node(station.name)
        size = -1 if station.capacity is None else int(evaluate(station.capacity))
        self.sections.queue(node, size, "LCFSPRStrategy" if station.discipline == "lcfspr" else "TailStrategy")
        times = {name: family_of(service, speed) for name, service in station.service.items()}
        self.sections.server(node, _SERVERS[station.discipline], servers, times)
        self._routes(node, station)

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

    def _routes(self, node: Element, station: Station) -> None:
        """All moves to a station go through one class-switch node if any of them changes class."""
        moves: defaultdict[str, _Table] = defaultdict(lambda: defaultdict(dict))
        for old in station.service:
            for (target, new), share in self.prepared.rows[station.name, old].items():
                moves[target or self.sink][old][new or old] = share
        rows: _Table = defaultdict(dict)
        for target, matrix in moves.items():
            switches = any(new != old for old, row in matrix.items() for new in row)
            via = self._switch(station.name, target, matrix) if switches else target
            for old, row in matrix.items():
                rows[old][via] = fsum(row.values())
        self._router(node, station.name, rows)

    def _switch(self, source: str, target: str, matrix: _Table) -> str:
        name = self.prepared.node_names.fresh(f"{source} to {target}")
        node = self._node(name)
        self.sections.queue(node)
        self.sections.switch(node, matrix)
        self.sections.router(node, {})
        self.links[name][target] = None
        return name

    def _measures(self) -> None:
        """JMT simulates only what it is asked for."""
        settings = {"alpha": "0.01", "precision": "0.03", "verbose": "false", "nodeType": "station"}
        for station in self.network.stations:
            for name in self.prepared.visitors[station.name]:
                for measure in ("Number of Customers", "Throughput"):
                    subject = {"type": measure, "referenceNode": station.name, "referenceUserClass": name}
                    add(self.sim, "measure", {"name": f"{station.name}_{name}_{measure}", **subject, **settings})

    def _preload(self) -> None:
        jobs: defaultdict[str, dict[str, int]] = defaultdict(dict)
        for job_class in self.network.classes:
            if job_class.start and job_class.population:
                jobs[job_class.start][job_class.name] = int(evaluate(job_class.population))
        if jobs:
            preload = add(self.sim, "preload")
            for station, counts in jobs.items():
                listing = add(preload, "stationPopulations", {"stationName": station})
                for name, count in counts.items():
                    add(listing, "classPopulation", {"population": str(count), "refClass": name})

    def drawing(self, jmodel: Element) -> None:
        for i, job_class in enumerate(self.network.classes):
            shades = colorsys.hsv_to_rgb((2 / 3 + i * _GOLDEN_TURN) % 1, 1, 0.85)
            colour = "#FF" + "".join(f"{round(255 * shade):02X}" for shade in shades)
            add(jmodel, "userClass", {"color": colour, "name": job_class.name})
        roots = [self.source] * bool(self.arrivals) + [part.start for part in self.network.classes if part.start]
        given = {station.name: station.position for station in self.network.stations if station.position}
        for name, point in positions(self.links, roots, given).items():
            position = {"rotate": "false", "x": repr(point.x), "y": repr(point.y)}
            add(add(jmodel, "station", {"name": name}), "position", position)
