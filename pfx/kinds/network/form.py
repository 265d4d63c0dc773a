"""How each station behaves for the jobs that reach it, and what keeps a network from having a product form."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from pfx.core.distributions import distribution_of, exponential_rate, same_rate, takes_no_time
from pfx.ir.base import Caveat
from pfx.ir.diagnostics import Pointer
from pfx.ir.expr import Expr, add, apply, is_number
from pfx.ir.expr.ranges import at_least
from pfx.ir.network import QueueingNetwork, Station
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow

VISITS_ONLY = Caveat(kind="stationary_only", reason="JMVA gives visits and mean times, but no routing or distributions")
"""The caveat of a network whose routes were made up to give its visit ratios."""


@dataclass(frozen=True)
class Obstacle:
    """A broken condition of product form. It may vanish for some values of the expressions that it `rests_on`."""

    reason: str
    at: Pointer
    station: str | None = None
    rests_on: tuple[Expr, ...] = ()


def simplest(station: Station, flow: Flow) -> Station:
    """A station that behaves in the same way for the jobs that come, without the features that they never feel."""
    return discipline_of(station).simplest(station, flow)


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
        reason = f"station '{name}' has a finite capacity and loses jobs"
        most = flow.most_jobs(name)
        yield Obstacle(reason, (*at, "capacity"), name, () if most is None else _symbolic(station.capacity, most))
    services = {job_class: station.service[job_class] for job_class in flow.visitors[name]}
    if not all(flow.routing((name, job_class)).independent for job_class in services):
        yield Obstacle(f"the routing from station '{name}' depends on the state", at, name)
    discipline, kind = discipline_of(station), station.discipline.upper()
    if discipline.symmetric or all(map(takes_no_time, services.values())):
        return
    if not discipline.in_arrival_order:
        yield Obstacle(f"the discipline {kind} of station '{name}' has no product form", (*at, "discipline"), name)
        return
    rates = {job_class: exponential_rate(service) for job_class, service in services.items()}
    for job_class, service in services.items():
        if rates[job_class] is None and not takes_no_time(service):
            reason = f"class '{job_class}' has phase-type service, not exponential, at the {kind} station '{name}'"
            yield Obstacle(reason, (*at, "service", job_class), name)
            return
    first, *others = rates
    for other in () if not others or separate_queues(station, flow) else others:
        one, two = rates[first], rates[other]
        if one is not two and (one is None or two is None or not same_rate(one, two)):
            reason = f"service at the {kind} station '{name}' is class-dependent: '{first}' and '{other}' differ"
            given = _symbolic(*distribution_of(services[first]).values(), *distribution_of(services[other]).values())
            yield Obstacle(reason, (*at, "service", other), name, given)
            return


def obstacles(flow: Flow) -> Iterator[Obstacle]:
    for name, station in flow.stations.items():
        if flow.visitors[name]:
            yield from station_obstacles(simplest(station, flow), flow)
    for chain in flow.chains:
        if chain.closed and flow.settled(chain) is None:
            name = chain.starters[0].name
            reason = f"the routing of class '{name}' is reducible: chance decides in which circuit each job stays"
            yield Obstacle(reason, ("classes", name))


def product_form_obstacles(network: QueueingNetwork) -> list[str]:
    """Each condition of product form that a valid network breaks, in words. Only what jobs can reach is judged."""
    return [obstacle.reason for obstacle in obstacles(Flow(network))]
