"""Writing PMIF: mean times and transit probabilities. Visits are left out, since PMIF's must be whole numbers."""

from __future__ import annotations

import re
from math import fsum
from typing import TYPE_CHECKING

from lxml import etree

from pfx.ir.base import Caveat
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import NoAnswer
from pfx.ir.document import Document
from pfx.ir.names import identifier
from pfx.ir.network import JobClass, Station
from pfx.toolkit import Written, add, discipline_of, exponential_rate, legal_text, mean_time, serialise, simplest
from pfx_converters.pmif import ADDED_DEVICES
from pfx_converters.queueing.flows import OUTSIDE, Row
from pfx_converters.queueing.writing import PreparedNetwork

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_MEANS_ONLY = Caveat(kind="stationary_only", reason="PMIF keeps mean times only, and has no LCFS-PR")


def _xml_id(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_.-]*", name) else identifier(name)


def write(document: Document) -> Written:
    prepared = PreparedNetwork(document, "PMIF", _xml_id, one_name_space=True)
    for chain, members in prepared.members.items():
        if len(members) > 1:
            name = prepared.original("classes", chain)
            raise NoAnswer.of(LOSS, f"class '{name}' switches class, which PMIF cannot express", ("classes", name))
    texts = {"Name": document.name, "Description": document.description}
    root = etree.Element("QueueingNetworkModel", {key: legal_text(text) for key, text in texts.items() if text})
    _Writer(prepared, root).model()
    prepared.keep_positions()
    shown = {key.lower(): None for key, text in texts.items() if text == root.get(key)}
    if extras := prepared.extras(**shown):
        root.append(etree.Comment(f" {extras} "))
    return Written(serialise(root))


class _Writer:
    def __init__(self, prepared: PreparedNetwork, root: Element) -> None:
        self.prepared, self.root = prepared, root
        self.nodes, self.workloads, self.requests = (add(root, tag) for tag in ("Node", "Workload", "ServiceRequest"))
        self.source, self.sink = prepared.node_names.fresh("Source"), prepared.node_names.fresh("Sink")
        self.arcs: dict[tuple[str, str], None] = {}
        self.times: dict[str, dict[str, float]] = {}

    def model(self) -> None:
        for station in self.prepared.network.stations:
            self._server(self.prepared.without_msccc(station))
        for job_class in self.prepared.network.classes:
            (self._closed if self.prepared.is_closed(job_class.name) else self._open)(job_class)
        if not len(self.workloads):
            raise NoAnswer.of(LOSS, "the network has no jobs, and PMIF needs a workload")
        if any(start == self.source for start, _ in self.arcs):
            add(self.nodes, "SourceNode", {"Name": self.source})
            add(self.nodes, "SinkNode", {"Name": self.sink})
        for start, end in self.arcs:
            self.workloads.addprevious(etree.Element("Arc", {"FromNode": start, "ToNode": end}))

    def _server(self, station: Station) -> None:
        prepared, name = self.prepared, station.name
        visitors, discipline = prepared.visitors[name], discipline_of(station)
        if visitors and simplest(station, prepared.flow).capacity is not None:
            prepared.lose("stations", name, "has a finite capacity", "it has none")
        servers, speed = prepared.identical_servers(station)
        policy = "IS" if discipline.is_delay else "FCFS" if discipline.in_arrival_order else "PS"
        times = [station.service[job_class] for job_class in visitors]
        shaped = any(exponential_rate(time) is None and mean_time(time) for time in times)
        if shaped or (policy == "PS" and not discipline.shares_servers and visitors):
            what = "has times that are not exponential" if shaped else "is LCFS-PR"
            instead = f"it is {policy} with exponential times"
            if prepared.is_bcmp:
                prepared.rewrote("stations", name, f"{what}; in the file {instead}, with the same steady state")
                prepared.add_caveat(_MEANS_ONLY)
            else:
                prepared.lose("stations", name, f"{what} in a network that is not product-form", instead)
        self.times[name] = {job_class: mean_time(time) / speed for job_class, time in station.service.items()}
        add(self.nodes, "Server", {"Name": name, "Quantity": str(servers), "SchedulingPolicy": policy})

    def _open(self, job_class: JobClass) -> None:
        name = job_class.name
        rates = {visit: rate for visit, rate in self.prepared.rows[OUTSIDE].items() if visit[1] == name}
        if not (total := fsum(rates.values())):
            self.prepared.lose("classes", name, "has no jobs", "it is left out")
            return
        attributes = {"ArrivalRate": repr(total), "ArrivesAt": self.source, "DepartsAt": self.sink}
        workload = add(self.workloads, "OpenWorkload", {"WorkloadName": name, **attributes})
        self._transits(workload, self.source, {visit: rate / total for visit, rate in rates.items()}, {})
        self._requests(name, "", {})

    def _closed(self, job_class: JobClass) -> None:
        """The jobs begin at the think device. If their start is no delay, one that takes no time goes before it."""
        prepared, name, start = self.prepared, job_class.name, job_class.start
        if start is None:
            prepared.lose("classes", name, "has no jobs", "it is left out")
            return
        if discipline_of(prepared.flow.stations[start]).is_delay:
            device, time, row, detour = start, repr(self.times[start][name]), prepared.rows[start, name], {}
        else:
            device, time, row = prepared.node_names.fresh(f"{name}_think"), "0", {(start, name): 1.0}
            detour = {start: device}
            add(self.nodes, "Server", {"Name": device, "Quantity": "1", "SchedulingPolicy": "IS"})
            prepared.note(ADDED_DEVICES, device, "")
        attributes = {"NumberOfJobs": str(prepared.population(name)), "ThinkTime": time, "ThinkDevice": device}
        self._transits(add(self.workloads, "ClosedWorkload", {"WorkloadName": name, **attributes}), device, row, {})
        self._requests(name, device, detour)
        prepared.keep_reference(name, job_class.replace(reference=None, reference_visits=1))

    def _requests(self, name: str, think_device: str, detour: dict[str, str]) -> None:
        """A request needs a transit, so a time that no job takes leads back to its own station."""
        for station, times in self.times.items():
            if name in times and station != think_device:
                attributes = {"WorkloadName": name, "ServerID": station, "ServiceTime": repr(times[name])}
                row = self.prepared.rows[station, name] or {(station, name): 1.0}
                self._transits(add(self.requests, "TimeServiceRequest", attributes), station, row, detour)

    def _transits(self, parent: Element, start: str, row: Row, detour: dict[str, str]) -> None:
        for (station, _), share in row.items():
            end = detour.get(station, station or self.sink)
            add(parent, "Transit", {"To": end, "Probability": repr(share)})
            self.arcs[start, end] = None
