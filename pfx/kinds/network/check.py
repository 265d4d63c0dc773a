"""Checking a queueing network. Routing is judged only where jobs can go."""

from __future__ import annotations

from collections.abc import Iterator

from pfx.core.distributions import takes_no_time
from pfx.core.graphs import reachable
from pfx.core.value_checks import NOISE
from pfx.ir.bulk import in_bulk
from pfx.ir.codes import BAD_VALUE, UNUSED
from pfx.ir.diagnostics import Code, Diagnostic, Pointer, diagnose
from pfx.ir.expr import add, is_number
from pfx.ir.expr.ranges import at_least
from pfx.ir.network import QueueingNetwork
from pfx.kinds.network.field_checks import CONFLICTING_FIELDS, field_faults
from pfx.kinds.network.flow import Flow, JobChain, Visit, start_of
from pfx.kinds.network.form import obstacles, product_form_obstacles
from pfx.kinds.network.routing import target_of

__all__ = ["check_network", "product_form_obstacles"]

ROUTE_SUM = Code("route-sum", "The probabilities of the routes of one class from one station sum to more than 1.")
CLOSED_LEAK = Code("closed-leak", "Jobs can leave a closed chain, or be lost from it.")
NO_WAY_OUT = Code("no-way-out", "Jobs of an open chain can reach a station from which they never leave the network.")
NOT_SERVED = Code("not-served", "A class reaches a station that has no service time for it.")
TIMELESS_CHAIN = Code("timeless-chain", "The jobs of a closed chain circulate without taking any time.")
NOT_PRODUCT_FORM = Code("not-product-form", "The network is valid, but breaks a condition of product form.")
SPEEDS_OVERRIDE = Code("speeds-override", "A station's 'speeds' are its total speed; 'servers' does not multiply them.")

Found = Iterator[Diagnostic]


def check_network(network: QueueingNetwork) -> Found:
    """Every error of a network, and if it has none, its warnings."""
    with in_bulk():
        flow = Flow(network)
        found = [*field_faults(network), *_Routing(flow).faults()] or [*_unused(flow), *_doubts(flow)]
    return iter(found)


class _Routing:
    def __init__(self, flow: Flow) -> None:
        self.flow, self.network = flow, flow.network
        self.first_route: dict[Visit, int] = {}
        for i, route in enumerate(self.network.routes):
            self.first_route.setdefault((route.source, route.job_class), i)
        self.served = {visit: flow.routed(visit) for visit in flow.successors if flow.serves(visit)}
        """The visits that are reached and served, with the sum of each one's routes."""
        # A misspelt route would show again as a leak or a dead end, so those are judged only if all names are known.
        self.misspelt = any(not self._known((route.source, route.job_class)) for route in self.network.routes)

    def _known(self, visit: Visit) -> bool:
        return visit[0] in self.flow.stations and visit[1] in self.flow.classes

    def _place(self, visit: Visit) -> Pointer:
        index = self.first_route.get(visit)
        return ("stations", visit[0], "service", visit[1]) if index is None else ("routes", index)

    def faults(self) -> Found:
        if len(self.served) < len(self.flow.successors):
            yield from self._unserved()
        for visit, total in self.served.items():
            if is_number(total) and total > 1 + NOISE:
                message = f"routes of class '{visit[1]}' from '{visit[0]}' sum to {total:.12g}"
                yield diagnose(ROUTE_SUM, message, self._place(visit), "they may sum to at most 1")
        for chain in () if self.misspelt else self.flow.chains:
            yield from self._closed_faults(chain) if chain.closed else self._open_faults(chain)
        yield from self._capacity_faults()

    def _unserved(self) -> Found:
        entries: list[tuple[Visit | None, str, Pointer]] = [
            (start_of(starter), "starts at", ("classes", starter.name, "start")) for starter in self.flow.starters
        ]
        for i, arrival in enumerate(self.network.arrivals):
            if arrival.rate != 0:
                entries.append(((arrival.station, arrival.job_class), "arrives at", ("arrivals", i)))
        for i, route in enumerate(self.network.routes):
            source = (route.source, route.job_class)
            if route.probability != 0 and source in self.served:
                entries.append((target_of(route), "is routed to", ("routes", i, "to")))
        for visit, verb, at in entries:
            if visit and not self.flow.serves(visit) and self._known(visit):
                message = f"class '{visit[1]}' {verb} '{visit[0]}', which does not serve it"
                yield diagnose(NOT_SERVED, message, at, f"add '{visit[1]}' to the station's 'service'")

    def _may_leave(self, visit: Visit) -> bool:
        total = self.served.get(visit)
        if not is_number(total) or abs(total - 1) > NOISE:
            return True
        return any(route.target is None for route in self.flow.routes[visit])

    def _open_faults(self, chain: JobChain) -> Found:
        if chain.starters and (poisson := next((a for a in chain.arrivals if a.port is None), None)):
            name = chain.starters[0].name
            message = f"class '{name}' has a population, but jobs also arrive to its chain at '{poisson.station}'"
            hint = "a chain is closed or open: remove the population or the arrival"
            yield diagnose(CONFLICTING_FIELDS, message, ("classes", name, "population"), hint)
            return
        leaving = set(reachable(filter(self._may_leave, chain.visits), self.flow.predecessors.__getitem__))
        if trapped := next((visit for visit in chain.visits if visit not in leaving), None):
            message = f"open class '{trapped[1]}' has no way out of the network from '{trapped[0]}'"
            hint = "jobs leave where a station's routes sum to less than 1"
            yield diagnose(NO_WAY_OUT, message, self._place(trapped), hint)

    def _closed_faults(self, chain: JobChain) -> Found:
        for visit in chain.visits:
            if is_number(total := self.served.get(visit)) and total < 1 - NOISE:
                message = f"the closed chain leaks: routes of class '{visit[1]}' from '{visit[0]}' sum to {total:.12g}"
                hint = "they must sum to 1" + ('; write fractions such as "1/3" exactly' if total > 0.98 else "")
                yield diagnose(CLOSED_LEAK, message, self._place(visit), hint)
        if any(map(self._may_leave, chain.visits)):
            return
        for circuit in self.flow.circuits(chain):
            if all(takes_no_time(self.flow.stations[station].service[name]) for station, name in circuit):
                message = f"class '{circuit[0][1]}' circulates through '{circuit[0][0]}' without taking any time"
                hint = "give one of its stations a positive mean"
                yield diagnose(TIMELESS_CHAIN, message, self._place(circuit[0]), hint)

    def _capacity_faults(self) -> Found:
        for name, station in self.flow.stations.items():
            if not is_number(capacity := station.capacity) or capacity < 1:
                continue
            at = ("stations", name, "capacity")
            jobs = add(starter.population or 0 for starter in self.flow.starting.get(name, ()))
            if is_number(jobs) and jobs > capacity:
                yield diagnose(BAD_VALUE, f"{jobs:g} jobs start at '{name}', which holds only {capacity:g}", at)
            elif job_class := self._losable(name):
                message = f"the closed chain leaks: a job of class '{job_class}' that finds '{name}' full is lost"
                yield diagnose(CLOSED_LEAK, message, at, "remove the capacity, or make it hold every job that may come")

    def _losable(self, name: str) -> str | None:
        """A closed class that can find the station full."""
        station, most, visitors = self.flow.stations[name], self.flow.most_jobs(name), self.flow.visitors[name]
        if most is not None and (not is_number(most) or at_least(station.capacity, most)):
            return None
        if all(takes_no_time(station.service[job_class]) for job_class in visitors):
            return None
        for job_class in visitors:
            visit = (name, job_class)
            if self.flow.chain_of[visit].closed and any(other != name for other, _ in self.flow.predecessors[visit]):
                return job_class
        return None


def _unused(flow: Flow) -> Found:
    """Parts that no job could reach even if every population, rate and probability were positive."""
    network = flow.network
    targets: dict[Visit, list[Visit]] = {}
    for route in network.routes:
        if target := target_of(route):
            targets.setdefault((route.source, route.job_class), []).append(target)
    sources = [start_of(job_class) for job_class in network.classes if job_class.start]
    sources += [(arrival.station, arrival.job_class) for arrival in network.arrivals]
    visits = set(reachable(sources, lambda visit: targets.get(visit, ())))
    stations, classes = {station for station, _ in visits}, {name for _, name in visits}
    for i, job_class in enumerate(network.classes):
        if job_class.name not in classes and job_class.population is None:
            hint = "give it a population or an arrival, or switch jobs to it"
            yield diagnose(UNUSED, f"no job is ever of class '{job_class.name}'", ("classes", i), hint, "warning")
    for i, station in enumerate(network.stations):
        if station.name not in stations:
            hint = "add a route or an arrival to it, or remove it"
            yield diagnose(UNUSED, f"no job reaches station '{station.name}'", ("stations", i), hint, "warning")
    for i, route in enumerate(network.routes):
        visit = (route.source, route.job_class)
        if visit not in visits and route.source in stations and route.job_class in classes:
            visits.add(visit)
            message = f"class '{route.job_class}' never reaches '{route.source}', so its routes from there are unused"
            yield diagnose(UNUSED, message, ("routes", i), severity="warning")


def _doubts(flow: Flow) -> Found:
    for i, station in enumerate(flow.network.stations):
        if station.speeds and is_number(station.servers) and station.servers > 1:
            message = f"the 'speeds' of '{station.name}' are its total speed; its 'servers' do not multiply them"
            yield diagnose(SPEEDS_OVERRIDE, message, ("stations", i, "speeds"), severity="warning")
    for i, job_class in enumerate(flow.network.classes):
        name, reference = job_class.name, job_class.reference
        if reference and job_class.population and flow.chain_of[start_of(job_class)] not in flow.chains_at(reference):
            message = f"class '{name}' never visits its reference '{reference}', so its cycles are counted elsewhere"
            yield diagnose(UNUSED, message, ("classes", i, "reference"), severity="warning")
    for obstacle in obstacles(flow):
        if not obstacle.rests_on:
            message = f"the network is not product-form: {obstacle.reason}"
            hint = "it needs its whole chain, or an approximation"
            yield diagnose(NOT_PRODUCT_FORM, message, obstacle.at, hint, "warning")
