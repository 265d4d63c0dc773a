"""Writing LINE's JSON. Class changes go into the routing matrix."""

from __future__ import annotations

import json
from collections import defaultdict
from math import fsum

from pfx.ir.document import Document
from pfx.ir.expr import evaluate
from pfx.ir.network import Service, Station
from pfx.toolkit import Written
from pfx_converters.line.distributions import time_json
from pfx_converters.names import printable
from pfx_converters.queueing.flows import OUTSIDE, common_destination
from pfx_converters.queueing.graph import START_DIFFERS
from pfx_converters.queueing.writing import PreparedNetwork

_Object = dict[str, object]


def write(document: Document) -> Written:
    prepared = PreparedNetwork(document, "LINE", lambda name: printable(name.replace(",", "_")))
    source, sink = prepared.node_names.fresh("Source"), prepared.node_names.fresh("Sink")
    arriving: defaultdict[str, list[float]] = defaultdict(list)
    for (_, name), rate in prepared.rows[OUTSIDE].items():
        arriving[name].append(rate)
    rates = {name: fsum(parts) for name, parts in arriving.items()}
    nodes = [_station(prepared, prepared.without_msccc(station)) for station in prepared.network.stations]
    if open_classes := [name for name in prepared.chain if not prepared.is_closed(name)]:
        streams = {
            name: time_json(Service(rate=rates[name])) if name in rates else {"type": "Disabled"}
            for name in open_classes
        }
        nodes = [{"name": source, "type": "Source", "service": streams}, *nodes, {"name": sink, "type": "Sink"}]
    model = {
        "type": "Network",
        **({"name": document.name} if document.name else {}),
        "nodes": nodes,
        "classes": _classes(prepared),
        "routing": {"type": "matrix", "matrix": _matrix(prepared, rates, source, sink)},
    }
    prepared.keep_positions()
    extras = prepared.extras(name=None)
    data = {"format": "line-model", "version": "1.0", "model": model, **({"comment": extras} if extras else {})}
    # ASCII, since LINE opens files in the machine's own encoding.
    return Written(json.dumps(data, indent=2) + "\n")


def _station(prepared: PreparedNetwork, station: Station) -> _Object:
    node: _Object = {"name": station.name, "type": "Queue", "scheduling": station.discipline.upper()}
    form = prepared.as_servers(station)
    servers, speed = form or (1 if prepared.only_speed_matters(station) else int(evaluate(station.servers)), 1.0)
    capacity = None if station.capacity is None else int(evaluate(station.capacity))
    if station.discipline == "is" and capacity is None:
        node = {"name": station.name, "type": "Delay"}
    elif station.discipline == "is" and capacity:
        # LINE ignores the buffer of a Delay.
        node["scheduling"], servers = "PS", capacity
        prepared.rewrote("stations", station.name, "is written as a queue with a server for each of its places")
        fields = ("discipline", "servers")
        prepared.keep("delay", station, fields, discipline="ps", servers=capacity, capacity=capacity, speeds=[])
    if servers != 1:
        node["servers"] = servers
    if capacity is not None:
        node |= {"buffer": capacity, "dropRule": dict.fromkeys(station.service, "drop")}
    if form is None:
        speeds = [evaluate(value) for value in station.speeds]
        lengths = range(1, max(len(speeds), servers) + 1)
        scaling = [speeds[min(n, len(speeds)) - 1] / min(n, servers) for n in lengths]
        node["loadDependence"] = {"type": "loadDependent", "scaling": scaling}
        prepared.keep_speeds(station, 1, servers, speeds)
    elif station.speeds:
        prepared.keep_speeds(station, speed, servers)
    return node | {"service": {name: time_json(time, speed) for name, time in station.service.items()}}


def _classes(prepared: PreparedNetwork) -> list[_Object]:
    """LINE starts all the jobs of a chain at one station."""
    closed: dict[str, _Object] = {}
    for chain, leader in prepared.leaders.items():
        members, starts = prepared.members[chain], prepared.starts(chain)
        jobs = {member.name: int(evaluate(member.population or 0)) for member in members}
        station, first = starts[0] if starts else (leader.start or prepared.network.stations[0].name, leader.name)
        if any(start != station for start, _ in starts):
            jobs = {**dict.fromkeys(jobs, 0), first: prepared.population(chain)}
            if common_destination(prepared.rows, starts) is None:
                prepared.lose("classes", chain, "has jobs that begin in separate parts", "they begin together")
            else:
                prepared.rewrote(
                    "classes", first, "begins with all the jobs of its chain; the steady state is the same"
                )
                prepared.add_caveat(START_DIFFERS)
        for member in members:
            closed[member.name] = {"type": "Closed", "population": jobs[member.name], "refNode": station}
            if jobs[member.name]:
                prepared.keep_reference(chain, member.replace(start=station, reference=None, reference_visits=1))
    return [{"name": part.name, **closed.get(part.name, {"type": "Open"})} for part in prepared.network.classes]


def _matrix(prepared: PreparedNetwork, rates: dict[str, float], source: str, sink: str) -> _Object:
    """Only the rows that jobs reach: LINE would take the others into its traffic equations."""
    matrix: defaultdict[str, defaultdict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for (station, name), rate in prepared.rows[OUTSIDE].items():
        matrix[f"{name},{name}"][source][station] = rate / rates[name]
    for part in prepared.network.stations:
        for old in prepared.visitors[part.name]:
            for (target, new), share in prepared.rows[part.name, old].items():
                matrix[f"{old},{new or old}"][part.name][target or sink] = share
    return dict(matrix)
