"""The faults of a network that show in one part at a time: names, ranges and fields that contradict each other."""

from __future__ import annotations

from collections.abc import Collection
from itertools import count

from pfx.core.distributions import time_faults
from pfx.core.value_checks import Found, range_faults
from pfx.ir.codes import DUPLICATE_NAME, MISSING, UNKNOWN_NAME
from pfx.ir.diagnostics import Code, Pointer, diagnose, suggestion
from pfx.ir.network import Arrival, JobClass, QueueingNetwork, Route, Station
from pfx.kinds.network.disciplines import discipline_of

CONFLICTING_FIELDS = Code("conflicting-fields", "A part of a network has fields that cannot stand together.")
KEY_COLLISION = Code("key-collision", "Two parts of a network would have the same key in the result.")

_MOST_SUGGESTIONS = 20  # each costs time linear in the names


class _Names:
    def __init__(self, kind: str, known: Collection[str]) -> None:
        self._kind, self._known, self._misses = kind, known, count()

    def use(self, name: str | None, at: Pointer) -> Found:
        if name is not None and name not in self._known:
            hint = suggestion(name, self._known) if next(self._misses) < _MOST_SUGGESTIONS else ""
            yield diagnose(UNKNOWN_NAME, f"there is no {self._kind} '{name}'", at, hint)


def field_faults(network: QueueingNetwork) -> Found:
    stations = _Names("station", dict.fromkeys(station.name for station in network.stations))
    classes = _Names("class", dict.fromkeys(job_class.name for job_class in network.classes))
    if not network.stations:
        yield diagnose(MISSING, "the network has no station", ("stations",))
    yield from _collisions(network)
    for i, job_class in enumerate(network.classes):
        yield from _class_faults(job_class, stations, ("classes", i))
    for i, station in enumerate(network.stations):
        yield from _station_faults(station, ("stations", i))
        for name, service in station.service.items():
            at = ("stations", i, "service", name)
            yield from classes.use(name, at)
            yield from time_faults(service, f"class '{name}' at '{station.name}'", at)
    for i, arrival in enumerate(network.arrivals):
        yield from _arrival_faults(arrival, stations, classes, ("arrivals", i))
    for i, route in enumerate(network.routes):
        yield from _route_faults(route, stations, classes, ("routes", i))


def _collisions(network: QueueingNetwork) -> Found:
    seen: set[str] = set()
    for i, job_class in enumerate(network.classes):
        if job_class.name in seen:
            yield diagnose(DUPLICATE_NAME, f"class '{job_class.name}' is defined twice", ("classes", i, "name"))
        seen.add(job_class.name)
    owners: dict[str, str] = {}

    def claim(key: str, owner: str, at: Pointer) -> Found:
        if owners.setdefault(key, owner) != owner:
            yield diagnose(KEY_COLLISION, f"{owner} and {owners[key]} would both be '{key}'", at, "rename one of them")

    seen = set()
    for i, station in enumerate(network.stations):
        if station.name in seen:
            yield diagnose(DUPLICATE_NAME, f"station '{station.name}' is defined twice", ("stations", i, "name"))
        seen.add(station.name)
        yield from claim(station.name, f"station '{station.name}'", ("stations", i, "name"))
        for name in station.service:
            owner = f"class '{name}' at station '{station.name}'"
            yield from claim(f"{station.name}.{name}", owner, ("stations", i, "service", name))
    seen = set()
    for i, arrival in enumerate(network.arrivals):
        if arrival.port in seen:
            hint = "give each arrival its own port, and connect the sender to each with a probability"
            yield diagnose(
                DUPLICATE_NAME, f"two arrivals have the port '{arrival.port}'", ("arrivals", i, "port"), hint
            )
        elif arrival.port:
            seen.add(arrival.port)
            yield from claim(arrival.port, "an arrival's port", ("arrivals", i, "port"))
    for i, route in enumerate(network.routes):
        if route.port:
            yield from claim(route.port, "a route's port", ("routes", i, "port"))


def _class_faults(job_class: JobClass, stations: _Names, at: Pointer) -> Found:
    of = f"of class '{job_class.name}'"
    yield from range_faults(
        job_class.population, "a whole number, 0 or more", f"the population {of}", (*at, "population")
    )
    yield from range_faults(
        job_class.reference_visits, "positive", f"'reference_visits' {of}", (*at, "reference_visits")
    )
    yield from stations.use(job_class.start, (*at, "start"))
    yield from stations.use(job_class.reference, (*at, "reference"))
    if job_class.population and job_class.start is None:
        hint = "name the station where its jobs begin"
        yield diagnose(MISSING, f"class '{job_class.name}' has a population but no 'start'", at, hint)
    if job_class.population is None and job_class.start is not None:
        hint = "give it a population, or remove 'start' and add an arrival"
        yield diagnose(MISSING, f"class '{job_class.name}' has a 'start' but no population", at, hint)


def _station_faults(station: Station, at: Pointer) -> Found:
    name, discipline = f"station '{station.name}'", discipline_of(station)
    for field in ("servers", "capacity", "class_limit"):
        yield from range_faults(
            getattr(station, field), "a whole number, 1 or more", f"'{field}' of {name}", (*at, field)
        )
    for i, speed in enumerate(station.speeds):
        yield from range_faults(speed, "positive", f"a speed of {name}", (*at, "speeds", i))
    if discipline.class_limited and station.class_limit is None:
        hint = "give the most jobs of one class that it serves at once"
        yield diagnose(MISSING, f"the MSCCC {name} has no 'class_limit'", at, hint)
    if not discipline.class_limited and station.class_limit is not None:
        message = f"{name} has a 'class_limit', which only an MSCCC station has"
        yield diagnose(CONFLICTING_FIELDS, message, (*at, "class_limit"), "remove it, or use the discipline 'msccc'")
    if discipline.is_delay and station.servers != 1:
        message = f"{name} has a server for every job, so it cannot have 'servers'"
        yield diagnose(CONFLICTING_FIELDS, message, (*at, "servers"), "remove it, or use the discipline 'fcfs' or 'ps'")
    if station.speeds and not discipline.allows_speeds:
        message = f"the discipline '{station.discipline}' fixes the speed of {name}, so it cannot have 'speeds'"
        yield diagnose(CONFLICTING_FIELDS, message, (*at, "speeds"), "remove them, or use the discipline 'ps'")


def _arrival_faults(arrival: Arrival, stations: _Names, classes: _Names, at: Pointer) -> Found:
    yield from stations.use(arrival.station, (*at, "station"))
    yield from classes.use(arrival.job_class, (*at, "class"))
    of = f"of class '{arrival.job_class}' at '{arrival.station}'"
    yield from range_faults(arrival.rate, "0 or more", f"the arrival rate {of}", (*at, "rate"))
    if arrival.rate is None and arrival.port is None:
        yield diagnose(MISSING, f"the arrival {of} has neither a 'rate' nor a 'port'", at, "give one of them")
    if arrival.rate is not None and arrival.port is not None:
        yield diagnose(CONFLICTING_FIELDS, f"the arrival {of} has both a 'rate' and a 'port'", at, "write two arrivals")


def _route_faults(route: Route, stations: _Names, classes: _Names, at: Pointer) -> Found:
    yield from stations.use(route.source, (*at, "from"))
    yield from stations.use(route.target, (*at, "to"))
    yield from classes.use(route.job_class, (*at, "class"))
    yield from classes.use(route.to_class, (*at, "to_class"))
    name = f"a route of class '{route.job_class}' from '{route.source}'"
    yield from range_faults(route.probability, "0 or more", f"the probability of {name}", (*at, "probability"))
    if route.target is None and route.port is None:
        hint = "give one of them; jobs leave the network with whatever probability the routes leave over"
        yield diagnose(MISSING, f"{name} has neither 'to' nor a 'port'", at, hint)
    if route.port is not None and (route.target is not None or route.to_class is not None):
        field = "to_class" if route.target is None else "to"
        yield diagnose(CONFLICTING_FIELDS, f"{name} has both '{field}' and a 'port'", at, "remove one of them")
