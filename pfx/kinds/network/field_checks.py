"""The faults of a network that show in one part at a time: names, ranges and fields that contradict each other."""

from __future__ import annotations

from pfx.core.distributions import takes_no_time, time_faults
from pfx.core.value_checks import Found, range_faults
from pfx.ir.codes import BAD_VALUE, MISSING
from pfx.ir.diagnostics import Pointer, diagnose
from pfx.ir.expr import reads_state
from pfx.ir.network import Arrival, JobClass, QueueingNetwork, Route, Station
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.name_checks import CONFLICTING_FIELDS, Names, collisions
from pfx.kinds.network.node_checks import node_faults, route_option_faults, station_option_faults


def field_faults(network: QueueingNetwork) -> Found:
    names = Names(network)
    if not names.nodes:
        yield diagnose(MISSING, "the network has no station", ("stations",))
    yield from collisions(network)
    for i, job_class in enumerate(network.classes):
        yield from _class_faults(job_class, names, ("classes", i))
    for i, station in enumerate(network.stations):
        yield from _station_faults(station, ("stations", i))
        for name, service in station.service.items():
            at = ("stations", i, "service", name)
            yield from names.job_class(name, at)
            yield from time_faults(service, f"class '{name}' at '{station.name}'", at)
        yield from station_option_faults(station, names, ("stations", i))
    yield from node_faults(network, names)
    for i, arrival in enumerate(network.arrivals):
        yield from _arrival_faults(arrival, names, ("arrivals", i))
    for i, route in enumerate(network.routes):
        yield from _route_faults(route, names, ("routes", i))


def _class_faults(job_class: JobClass, names: Names, at: Pointer) -> Found:
    of = f"of class '{job_class.name}'"
    yield from range_faults(
        job_class.population, "a whole number, 0 or more", f"the population {of}", (*at, "population")
    )
    yield from range_faults(
        job_class.reference_visits, "positive", f"'reference_visits' {of}", (*at, "reference_visits")
    )
    yield from range_faults(job_class.priority, "a number", f"the priority {of}", (*at, "priority"))
    yield from names.node(job_class.start, (*at, "start"))
    yield from names.node(job_class.reference, (*at, "reference"), visited=False)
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


def _arrival_faults(arrival: Arrival, names: Names, at: Pointer) -> Found:
    yield from names.node(arrival.station, (*at, "station"))
    yield from names.job_class(arrival.job_class, (*at, "class"))
    of = f"of class '{arrival.job_class}' at '{arrival.station}'"
    if arrival.rate is not None and reads_state(arrival.rate):
        yield from names.keys(arrival.rate, (*at, "rate"))
    else:
        yield from range_faults(arrival.rate, "0 or more", f"the arrival rate {of}", (*at, "rate"))
    if arrival.interarrival:
        yield from time_faults(arrival.interarrival, of[3:], (*at, "interarrival"), "interarrival")
        if takes_no_time(arrival.interarrival):
            yield diagnose(BAD_VALUE, f"the interarrival time {of} is 0; it must be positive", (*at, "interarrival"))
    fields = {"a 'rate'": arrival.rate, "an 'interarrival' time": arrival.interarrival, "a 'port'": arrival.port}
    given = [words for words, value in fields.items() if value is not None]
    if not given:
        hint = "give one of them, or an 'interarrival' time"
        yield diagnose(MISSING, f"the arrival {of} has neither a 'rate' nor a 'port'", at, hint)
    if len(given) > 1:
        yield diagnose(
            CONFLICTING_FIELDS, f"the arrival {of} has both {given[0]} and {given[1]}", at, "write two arrivals"
        )


def _route_faults(route: Route, names: Names, at: Pointer) -> Found:
    yield from names.node(route.source, (*at, "from"))
    yield from names.node(route.target, (*at, "to"))
    yield from names.job_class(route.job_class, (*at, "class"))
    yield from names.job_class(route.to_class, (*at, "to_class"))
    name = f"a route of class '{route.job_class}' from '{route.source}'"
    yield from range_faults(route.probability, "0 or more", f"the probability of {name}", (*at, "probability"))
    yield from route_option_faults(route, names, at)
    if route.target is None and route.port is None:
        hint = "give one of them; if the routes' probabilities sum to less than 1, the remaining jobs leave the network"
        yield diagnose(MISSING, f"{name} has neither 'to' nor a 'port'", at, hint)
    if route.port is not None and (route.target is not None or route.to_class is not None):
        field = "to_class" if route.target is None else "to"
        yield diagnose(CONFLICTING_FIELDS, f"{name} has both '{field}' and a 'port'", at, "remove one of them")
