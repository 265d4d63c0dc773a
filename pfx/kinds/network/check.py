"""Checking a queueing network. Routing is judged only where jobs can go."""

from __future__ import annotations

from pfx.core.graphs import reachable
from pfx.core.value_checks import NOISE, Found
from pfx.ir.bulk import in_bulk
from pfx.ir.codes import BAD_VALUE, UNUSED
from pfx.ir.diagnostics import Code, Pointer, diagnose
from pfx.ir.expr import add, is_number
from pfx.ir.expr.ranges import at_least
from pfx.ir.network import JobTransition, QueueingNetwork, Station
from pfx.kinds.network.field_checks import field_faults
from pfx.kinds.network.flow import Flow, JobChain, Visit, preloaded, start_of
from pfx.kinds.network.form import obstacles, product_form_obstacles
from pfx.kinds.network.name_checks import CONFLICTING_FIELDS
from pfx.kinds.network.nodes import NODE_LISTS, in_words, pointer_to
from pfx.kinds.network.reach import Reach
from pfx.kinds.network.routing import target_of
from pfx.kinds.network.stall_checks import CLOSED_LEAK, deadlock_warnings, join_faults, join_warnings, region_faults

__all__ = ["check_network", "product_form_obstacles"]

ROUTE_SUM = Code("route-sum", "The probabilities of the routes of one class from one station sum to more than 1.")
NO_WAY_OUT = Code("no-way-out", "Jobs of an open chain can reach a station from which they never leave the network.")
NOT_SERVED = Code("not-served", "A class reaches a station that has no service time for it.")
TIMELESS_CHAIN = Code("timeless-chain", "The jobs of a closed chain circulate without taking any time.")
NOT_PRODUCT_FORM = Code("not-product-form", "The network is valid, but breaks a condition of product form.")
SPEEDS_OVERRIDE = Code("speeds-override", "A station's 'speeds' are its total speed; 'servers' does not multiply them.")


def check_network(network: QueueingNetwork) -> Found:
    """Every error of a network, and if it has none, its warnings."""
    with in_bulk():
        flow = Flow(network)
        found = [*field_faults(network), *_Routing(flow).faults()] or [*join_faults(flow), *region_faults(flow)]
        found = found or [*_unused(flow), *deadlock_warnings(flow), *join_warnings(flow), *_doubts(flow)]
    return iter(found)


class _Routing:
    def __init__(self, flow: Flow) -> None:
        self.flow, self.network = flow, flow.network
        self.first_route: dict[Visit, int] = {}
        for i, route in enumerate(self.network.routes):
            self.first_route.setdefault((route.source, route.job_class), i)
        self.served = {visit: flow.routed(visit) for visit in flow.successors if flow.is_routed(visit)}
        """The visits that are reached and routed on, with the sum of each one's routes."""
        # A misspelt route would show again as a leak or a dead end, so those are judged only if all names are known.
        self.misspelt = any(not self._known((route.source, route.job_class)) for route in self.network.routes)

    def _known(self, visit: Visit) -> bool:
        return visit[0] in self.flow.nodes and visit[1] in self.flow.classes

    def _place(self, visit: Visit) -> Pointer:
        index = self.first_route.get(visit)
        if index is not None:
            return "routes", index
        node = self.flow.nodes[visit[0]]
        return (*pointer_to(node), "service", visit[1]) if isinstance(node, Station) else pointer_to(node)

    def faults(self) -> Found:
        if len(self.served) < len(self.flow.successors):
            yield from self._unserved()
        for visit, total in self.served.items():
            if is_number(total) and total > 1 + NOISE:
                message = f"routes of class '{visit[1]}' from '{visit[0]}' sum to {total:.12g}"
                yield diagnose(ROUTE_SUM, message, self._place(visit), "they may sum to at most 1")
        for chain in () if self.misspelt else self.flow.chains:
            yield from self._chain_faults(chain)
        yield from self._capacity_faults()

    def _chain_faults(self, chain: JobChain) -> Found:
        """Where transitions make and destroy jobs, a chain is neither open nor closed."""
        if chain.closed:
            yield from self._closed_faults(chain)
        elif self.network.transitions and not chain.conserved:
            return
        elif chain.arrivals:
            yield from self._open_faults(chain)
        elif reach := self.flow.reach:
            yield from self._leaks(chain, [visit for visit in chain.visits if None in reach.routed.get(visit, ())])

    def _populations(self, chain: JobChain) -> list[str]:
        return [starter.name for starter in chain.starters if self.flow.classes[starter.name] is starter]

    def _unserved(self) -> Found:
        entries: list[tuple[Visit | None, str, Pointer]] = [
            (start_of(job_class), "starts at", ("classes", job_class.name, "start"))
            for job_class in self.network.classes
            if job_class.population
        ]
        for i, transition in enumerate(self.network.transitions):
            for j, mode in enumerate(transition.modes):
                for k, arc in enumerate(mode.outputs):
                    if arc.count != 0 and self.flow.reach and id(mode) in self.flow.reach.live_modes:
                        at: Pointer = ("transitions", i, "modes", j, "outputs", k)
                        entries.append(((arc.node, arc.job_class), "is sent to", at))
        for i, arrival in enumerate(self.network.arrivals):
            if arrival.rate != 0:
                entries.append(((arrival.station, arrival.job_class), "arrives at", ("arrivals", i)))
        for i, route in enumerate(self.network.routes):
            source = (route.source, route.job_class)
            if target_of(route) in self.flow.successors.get(source, ()):
                entries.append((target_of(route), "is routed to", ("routes", i, "to")))
        for visit, verb, at in entries:
            if visit and not self.flow.serves(visit) and self._known(visit) and visit[0] in self.flow.stations:
                message = f"class '{visit[1]}' {verb} '{visit[0]}', which does not serve it"
                yield diagnose(NOT_SERVED, message, at, f"add '{visit[1]}' to the station's 'service'")

    def _may_leave(self, visit: Visit) -> bool:
        node = self.flow.nodes.get(visit[0])
        if isinstance(node, Station) and (visit[1] in node.patience or visit[1] in node.balking):
            return True
        if visit not in self.served and self.flow.successors[visit]:
            return False
        total = self.served.get(visit)
        if not is_number(total) or abs(total - 1) > NOISE:
            return True
        return any(route.target is None for route in self.flow.routes[visit])

    def _open_faults(self, chain: JobChain) -> Found:
        populations = self._populations(chain) if chain.conserved else []
        if populations and (poisson := next((a for a in chain.arrivals if a.port is None), None)):
            name = populations[0]
            message = f"class '{name}' has a population, but jobs also arrive to its chain at '{poisson.station}'"
            hint = "a chain is closed or open: remove the population or the arrival"
            yield diagnose(CONFLICTING_FIELDS, message, ("classes", name, "population"), hint)
            return
        leaving = set(reachable(filter(self._may_leave, chain.visits), self.flow.predecessors.__getitem__))
        if trapped := next((visit for visit in chain.visits if visit not in leaving), None):
            message = f"open class '{trapped[1]}' has no way out of the network from '{trapped[0]}'"
            hint = "jobs leave the network only from a station whose routes sum to less than 1"
            yield diagnose(NO_WAY_OUT, message, self._place(trapped), hint)

    def _leaks(self, chain: JobChain, visits: list[Visit]) -> Found:
        for visit in visits if self._populations(chain) else ():
            if is_number(total := self.served.get(visit)) and total < 1 - NOISE:
                message = f"the closed chain leaks: routes of class '{visit[1]}' from '{visit[0]}' sum to {total:.12g}"
                hint = "they must sum to 1" + ('; write fractions such as "1/3" exactly' if total > 0.98 else "")
                yield diagnose(CLOSED_LEAK, message, self._place(visit), hint)

    def _closed_faults(self, chain: JobChain) -> Found:
        yield from self._leaks(chain, chain.visits)
        if any(map(self._may_leave, chain.visits)):
            return
        for circuit in self.flow.circuits(chain):
            if all(map(self.flow.takes_no_time, circuit)):
                message = f"class '{circuit[0][1]}' circulates through '{circuit[0][0]}' without taking any time"
                hint = "give one of its stations a positive mean"
                yield diagnose(TIMELESS_CHAIN, message, self._place(circuit[0]), hint)

    def _capacity_faults(self) -> Found:
        for name, station in self.flow.stations.items():
            if not is_number(capacity := station.capacity) or capacity < 1:
                continue
            at = ("stations", name, "capacity")
            jobs = add(starter.population or 0 for starter in self.flow.starting.get(name, ()))
            if is_number(jobs) and jobs > capacity and not self._start_outside(station):
                yield diagnose(BAD_VALUE, f"{jobs:g} jobs start at '{name}', which holds only {capacity:g}", at)
            elif job_class := self._losable(name):
                message = f"the closed chain leaks: a job of class '{job_class}' that finds '{name}' full is lost"
                hint = "remove the capacity, make it hold every job that may come, or say 'when_full'"
                yield diagnose(CLOSED_LEAK, message, at, hint)

    def _start_outside(self, station: Station) -> bool:
        """Whether those that find no room at the start have a rule that says where they are."""
        rules = (station.when_full.get(starter.name) for starter in self.flow.starting[station.name])
        return all(rule not in (None, "repeat") for rule in rules)

    def _losable(self, name: str) -> str | None:
        """A closed class that can find the station full."""
        station, most, visitors = self.flow.stations[name], self.flow.most_jobs(name), self.flow.visitors[name]
        if most is not None and (not is_number(most) or at_least(station.capacity, most)):
            return None
        if all(self.flow.takes_no_time((name, job_class)) for job_class in visitors):
            return None
        for job_class in (job_class for job_class in visitors if job_class not in station.when_full):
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
    sources += preloaded(network)
    if flow.reach:
        reach = Reach(network, sources, lambda visit: targets.get(visit, []))
        visits = set(reach.successors)
        yield from _dead_modes(network, reach)
    else:
        visits = set(reachable(sources, lambda visit: targets.get(visit, ())))
    stations, classes = {station for station, _ in visits}, {name for _, name in visits}
    for i, job_class in enumerate(network.classes):
        if job_class.name not in classes and job_class.population is None:
            hint = "give it a population or an arrival, or switch jobs to it"
            yield diagnose(UNUSED, f"no job ever belongs to class '{job_class.name}'", ("classes", i), hint, "warning")
    for field in NODE_LISTS:
        for i, node in enumerate(getattr(network, field)):
            if node.name not in stations and not isinstance(node, JobTransition):
                hint = "add a route or an arrival to it, or remove it"
                yield diagnose(UNUSED, f"no job reaches {in_words(node)}", (field, i), hint, "warning")
    for i, route in enumerate(network.routes):
        visit = (route.source, route.job_class)
        if visit not in visits and route.source in stations and route.job_class in classes:
            visits.add(visit)
            message = f"class '{route.job_class}' never reaches '{route.source}', so its routes from there are unused"
            yield diagnose(UNUSED, message, ("routes", i), severity="warning")


def _dead_modes(network: QueueingNetwork, reach: Reach) -> Found:
    for i, transition in enumerate(network.transitions):
        for j, mode in enumerate(transition.modes):
            if id(mode) not in reach.live_modes:
                why = "no job reaches one of its inputs" if mode.inputs else "it has infinite servers and no input"
                message = f"mode '{mode.name}' of transition '{transition.name}' never fires: {why}"
                yield diagnose(UNUSED, message, ("transitions", i, "modes", j), severity="warning")


def _doubts(flow: Flow) -> Found:
    for i, station in enumerate(flow.network.stations):
        if station.speeds and is_number(station.servers) and station.servers > 1:
            message = f"the 'speeds' of '{station.name}' are its total speed; its 'servers' do not multiply them"
            yield diagnose(SPEEDS_OVERRIDE, message, ("stations", i, "speeds"), severity="warning")
    for i, job_class in enumerate(flow.network.classes):
        name, reference = job_class.name, job_class.reference
        if (
            reference in flow.stations
            and job_class.population
            and flow.chain_of[start_of(job_class)] not in flow.chains_at(reference or "")
        ):
            message = f"class '{name}' never visits its reference '{reference}', so its cycles are counted elsewhere"
            yield diagnose(UNUSED, message, ("classes", i, "reference"), severity="warning")
    broken = list(obstacles(flow))
    for obstacle in () if any(each.evident for each in broken) else broken:
        if not obstacle.rests_on:
            message = f"the network is not product-form: {obstacle.reason}"
            hint = "solving it needs its whole Markov chain, or an approximation"
            yield diagnose(NOT_PRODUCT_FORM, message, obstacle.at, hint, "warning")
