"""How each station behaves for the jobs that reach it, and what keeps a network from having a product form."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from pfx.core.distributions import distribution_of, exponential_rate, is_discrete, same_rate, takes_no_time
from pfx.core.distributions.phase_type import PhaseType
from pfx.ir.base import Caveat
from pfx.ir.diagnostics import Pointer
from pfx.ir.expr import Expr, add, apply, is_number
from pfx.ir.expr.ranges import at_least
from pfx.ir.network import NetworkNode, QueueingNetwork, Station
from pfx.kinds.network.disciplines import Order, discipline_of
from pfx.kinds.network.flow import Flow, JobChain, is_poisson
from pfx.kinds.network.nodes import in_words, pointer_to

VISITS_ONLY = Caveat(kind="stationary_only", reason="JMVA gives visits and mean times, but no routing or distributions")
"""The caveat of a network whose routes were made up to give its visit ratios."""

_EVIDENT = {
    "priority": "priorities",
    "balking": "jobs that balk",
    "patience": "jobs that renege",
    "load_dependent": "service times that are drawn by its load",
}


@dataclass(frozen=True)
class Obstacle:
    """A broken condition of product form. It may vanish for some values of the expressions that it `rests_on`."""

    reason: str
    at: Pointer
    station: str | None = None
    rests_on: tuple[Expr, ...] = ()
    evident: bool = False
    """Whether it comes of a feature that nobody expects to have a product form. Then no obstacle needs a warning."""


def simplest(station: Station, flow: Flow) -> Station:
    """A station that behaves in the same way for the jobs that come, without the features that they never feel."""
    classes = flow.visitors[station.name]
    if station.priority and len({flow.classes[name].priority for name in classes if name in flow.classes}) <= 1:
        station = station.replace(priority=None)
    if station.when_full and _waits_in_one_line(station, flow):
        station = station.replace(capacity=None)
    return discipline_of(station).simplest(station, flow)


def _waits_in_one_line(station: Station, flow: Flow) -> bool:
    """Whether the jobs outside a full station only lengthen its line, so that the capacity changes nothing."""
    if any(station.when_full.get(name) != "wait" for name in flow.visitors[station.name]):
        return False
    felt = station.priority or station.speeds or station.balking or station.patience or station.load_dependent
    plain = discipline_of(station).in_arrival_order and station.class_limit is None and not felt
    return plain and at_least(station.capacity, station.servers) and station.name not in flow.watched


def servers_wanted(station: Station, flow: Flow) -> Expr:
    """The most servers that the classes at an MSCCC station could keep busy."""
    chains = [flow.chain_of[station.name, name] for name in flow.visitors[station.name]]
    limit = station.class_limit or 1
    small = [chain.closed and is_number(chain.population) for chain in chains]
    return add(apply("min", limit, chain.population) if s else limit for chain, s in zip(chains, small, strict=True))


def separate_queues(station: Station, flow: Flow) -> bool:
    """Whether an MSCCC station has servers for all that its classes can use, so that each class queues alone."""
    return discipline_of(station).class_limited and at_least(station.servers, servers_wanted(station, flow))


def _symbolic(*values: Expr | None) -> tuple[Expr, ...]:
    return tuple(value for value in values if value is not None and not is_number(value))


def station_obstacles(station: Station, flow: Flow) -> Iterator[Obstacle]:
    """The conditions that one station breaks. It must be in its `simplest` form."""
    name, at = station.name, ("stations", station.name)
    if station.capacity is not None:
        reason = f"station '{name}' has a finite capacity" + " and loses jobs" * (not station.when_full)
        most = flow.most_jobs(name)
        rests_on = () if most is None else _symbolic(station.capacity, most)
        yield Obstacle(reason, (*at, "capacity"), name, rests_on, bool(station.when_full))
    services = {job_class: station.service[job_class] for job_class in flow.visitors[name]}
    yield from _routing_obstacles(station, flow)
    for field, words in _EVIDENT.items():
        if (given := getattr(station, field)) and (field == "priority" or not services.keys().isdisjoint(given)):
            yield Obstacle(f"station '{name}' has {words}", (*at, field), name, evident=True)
            return
    for job_class, service in services.items():
        if service.map or service.mmpp or service.trace:
            reason = f"the service times of class '{job_class}' at '{name}' depend on each other"
            yield Obstacle(reason, (*at, "service", job_class), name, evident=True)
            return
    discipline, kind = discipline_of(station), station.discipline.upper()
    if discipline.symmetric or all(map(takes_no_time, services.values())):
        return
    if not discipline.is_blind:
        reason = f"the discipline {kind} of station '{name}' has no product form"
        yield Obstacle(reason, (*at, "discipline"), name, evident=True)
        return
    if not discipline.in_arrival_order and len(services) > 1 and _order_shows(station, flow):
        reason = f"the classes at the {kind} station '{name}' are served in an order that changes their numbers"
        yield Obstacle(reason, (*at, "discipline"), name, evident=True)
        return
    rates = {job_class: exponential_rate(service) for job_class, service in services.items()}
    for job_class, service in services.items():
        if rates[job_class] is None and not takes_no_time(service):
            family = distribution_of(service)
            sort = "phase-type" if isinstance(family, PhaseType) else family.title
            reason = f"class '{job_class}' has {sort} service, not exponential, at the {kind} station '{name}'"
            yield Obstacle(reason, (*at, "service", job_class), name, evident=not isinstance(family, PhaseType))
            return
    first, *others = rates
    for other in () if not others or separate_queues(station, flow) else others:
        one, two = rates[first], rates[other]
        if one is not two and (one is None or two is None or not same_rate(one, two)):
            reason = f"service at the {kind} station '{name}' is class-dependent: '{first}' and '{other}' differ"
            values = _symbolic(*distribution_of(services[first]).values(), *distribution_of(services[other]).values())
            yield Obstacle(reason, (*at, "service", other), name, values)
            return


def _order_shows(station: Station, flow: Flow) -> bool:
    """A job that returns competes for the server that it has left, and a closed chain may never reach some orders."""
    closed = any(chain.starters for chain in flow.chains_at(station.name))
    return flow.returns_at_once(station.name) or (closed and discipline_of(station).order is not Order.RANDOM)


def _routing_obstacles(node: NetworkNode, flow: Flow) -> Iterator[Obstacle]:
    if not all(flow.routing((node.name, job_class)).independent for job_class in flow.visitors[node.name]):
        reason = f"the routing from {in_words(node)} depends on the state"
        yield Obstacle(reason, pointer_to(node), node.name, evident=True)


def other_obstacles(flow: Flow) -> Iterator[Obstacle]:
    """The conditions that are broken outside the stations. Each names a node from which the effect spreads."""
    network = flow.network
    for router in network.routers:
        yield from _routing_obstacles(router, flow)
    changing: list[NetworkNode] = [*network.forks, *network.joins, *network.places]
    for node in changing:
        if flow.visitors[node.name]:
            yield Obstacle(f"jobs pass the {in_words(node)}", pointer_to(node), node.name, evident=True)
    for transition in network.transitions:
        for name in dict.fromkeys(arc.node for mode in transition.modes for arc in mode.outputs):
            if name not in (place.name for place in network.places):
                reason = f"'{name}' takes jobs from the {in_words(transition)}"
                yield Obstacle(reason, pointer_to(transition), name, evident=True)
    for region in network.regions:
        for name in region.nodes:
            yield Obstacle(f"region '{region.name}' limits its jobs", ("regions", region.name), name, evident=True)
    for arrival in flow.arrivals:
        if arrival.port is None and not is_poisson(arrival):
            how = "are not Poisson" if arrival.rate is None else "depend on the state"
            reason = f"the arrivals of class '{arrival.job_class}' at '{arrival.station}' {how}"
            yield Obstacle(reason, ("arrivals", network.arrivals.index(arrival)), arrival.station, evident=True)


def obstacles(flow: Flow) -> Iterator[Obstacle]:
    yield from {obstacle.reason: obstacle for obstacle in other_obstacles(flow)}.values()
    for name, station in flow.stations.items():
        if flow.visitors[name]:
            yield from station_obstacles(simplest(station, flow), flow)
    for chain in flow.chains:
        if chain.closed and flow.settled(chain) is None:
            name = chain.starters[0].name
            reason = (
                f"the routing of class '{name}' is reducible: a job may be trapped in any of several sets of stations"
            )
            yield Obstacle(reason, ("classes", name))
    yield from _lockstep(flow)


def _lockstep(flow: Flow) -> Iterator[Obstacle]:
    """Product form needs the jobs to drift apart. Closed jobs whose times are all fixed keep their distances."""

    def is_rigid(circuit: JobChain) -> bool:
        served = (flow.stations[name].service.get(own) for name, own in circuit.visits if name in flow.stations)
        times = [time for time in served if time]
        return all(map(is_discrete, times)) and not all(map(takes_no_time, times))

    if not any(is_discrete(time) for station in flow.stations.values() for time in station.service.values()):
        return
    circuits = (circuit for chain in flow.chains if chain.closed for circuit in flow.settled(chain) or ())
    starters = [starter for circuit in circuits if is_rigid(circuit) for starter in circuit.starters]
    if starters and not at_least(1, jobs := add(starter.population or 0 for starter in starters)):
        reason = f"class '{starters[0].name}' has only fixed or discrete times, so its jobs may stay in step for ever"
        yield Obstacle(reason, ("classes", starters[0].name), rests_on=_symbolic(jobs), evident=True)


def product_form_obstacles(network: QueueingNetwork) -> list[str]:
    """Each condition of product form that a valid network breaks, in words. Only what jobs can reach is judged."""
    return [obstacle.reason for obstacle in obstacles(Flow(network))]
