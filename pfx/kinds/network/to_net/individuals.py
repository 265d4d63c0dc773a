"""A closed network with classes for each single job, so that a net can match tasks that overtake each other."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeVar

from pfx.core.distributions import distribution_of
from pfx.ir.base import FrozenDict, Node
from pfx.ir.binding import constant
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.names import NameSpace
from pfx.ir.network import JobClass, QueueingNetwork, Route
from pfx.kinds.network.disciplines import Sharing, discipline_of
from pfx.kinds.network.flow import Flow, ports_of, start_of
from pfx.kinds.network.routing import LoadDependent, RoundRobin
from pfx.kinds.network.to_net.matching import Matching

MOST_INDIVIDUALS = 8
"""The states grow as the factorial of their number."""

Copies = Mapping[str, list[str]]
"""For each class, those that stand for it."""
_Part = TypeVar("_Part", bound=Node)


def with_jobs_apart(network: QueueingNetwork) -> tuple[QueueingNetwork, Copies]:
    """The network as it is, with no copies, unless its joins need their jobs told apart and that can be done."""
    if not network.forks or network.arrivals or network.places or network.transitions or ports_of(network):
        return network, {}
    try:
        Matching(flow := Flow(network))
    except Inapplicable:
        if counts_by_class(flow) or sum(constant(each.population or 0) for each in flow.starters) > MOST_INDIVIDUALS:
            raise
        return _with_a_class_per_job(flow)
    return network, {}


def counts_by_class(flow: Flow) -> bool:
    """Whether the jobs of a class share a turn, a quota or a phase, which their copies would not."""
    stations = flow.network.stations
    return (
        any(isinstance(flow.routing(visit), RoundRobin | LoadDependent) for visit in flow.successors)
        or any(join.waits_for for join in flow.network.joins)
        or any(s.preload or s.class_limit or discipline_of(s).sharing is Sharing.CLASS_WEIGHTS for s in stations)
        or any(not distribution_of(time).renewal for s in stations for time in s.service.values())
    )


def _with_a_class_per_job(flow: Flow) -> tuple[QueueingNetwork, Copies]:
    network, names = flow.network, NameSpace(str, flow.classes)
    copies: dict[str, list[str]] = {name: [] for name in flow.classes}
    classes, routes = list[JobClass](), list[Route]()
    jobs = [starter for starter in flow.starters for _ in range(int(constant(starter.population or 0)))]
    for number, starter in enumerate(jobs, 1):
        visits = flow.chain_of[start_of(starter)].visits
        own = {name: names.fresh(f"{name}{number}") for name in dict.fromkeys(name for _, name in visits)}
        for name, copy in own.items():
            start = {"population": 1, "start": starter.start} if name == starter.name else {}
            classes.append(JobClass(name=copy, priority=flow.classes[name].priority).replace(**start))
            copies[name].append(copy)
        for route in (route for visit in visits for route in flow.routes.get(visit, ())):
            routes.append(route.replace(job_class=own[route.job_class], to_class=own.get(route.to_class or "")))
    return with_class_copies(network, copies).replace(classes=tuple(classes), routes=tuple(routes)), copies


def with_class_copies(network: QueueingNetwork, copies: Copies) -> QueueingNetwork:
    """The nodes and regions treat each copy as they did its class. The classes and routes are the caller's to give."""

    def copied(parts: tuple[_Part, ...]) -> tuple[_Part, ...]:
        return tuple(_with_copies(part, copies) for part in parts)

    regions = (region.replace(limits=copied(region.limits)) for region in copied(network.regions))
    nodes = {field: copied(getattr(network, field)) for field in ("stations", "routers", "forks", "joins")}
    return network.replace(regions=tuple(regions), **nodes)


def _with_copies(part: _Part, copies: Copies) -> _Part:
    """Every table of a node or region is keyed by class."""
    changes: dict[str, object] = {
        field: FrozenDict({copy: value for name, value in table.items() for copy in copies[name]})
        for field, table in vars(part).items()
        if isinstance(table, Mapping)
    }
    if hasattr(part, "classes"):
        changes["classes"] = tuple(copy for name in part.classes for copy in copies[name])
    return part.replace(**changes)
