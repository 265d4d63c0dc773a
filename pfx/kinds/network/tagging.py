"""A network in which one job has classes of its own, so that a chain of counts follows that job."""

from __future__ import annotations

from dataclasses import dataclass

from pfx.core.graphs import reachable
from pfx.ir.base import FrozenDict
from pfx.ir.expr import Count, Expr, Leaf, add, apply, evaluate, multiply, substitute
from pfx.ir.names import NameSpace
from pfx.ir.network import Fork, JobClass, QueueingNetwork, Route, Service, Station
from pfx.kinds.network.disciplines import InfiniteServer
from pfx.kinds.network.flow import Flow, Visit, key_of, ports_of, start_of
from pfx.kinds.network.journeys import entries_of
from pfx.kinds.network.to_net.individuals import counts_by_class, with_class_copies


@dataclass(frozen=True)
class Tagged:
    """`keys` has the tagged job's key for each visit to a station. An open job that is not lost ends at `exit`."""

    network: QueueingNetwork
    keys: dict[Visit, str]
    exit: str | None


def with_tagged_job(flow: Flow, job_class: str) -> Tagged | None:
    """Tag a job that arrives or starts in a class of a bound network. None if the tag would change what jobs do, or
    if the job could be where no count shows it.

    In a closed class the tagged job takes the place of another. In an open one it is a further arrival, at the rate of
    the class, whenever the last has left: only its passage from a state of the untagged network has a meaning.
    """
    network = flow.network
    arrivals = [arrival for arrival in flow.arrivals if arrival.job_class == job_class]
    entries = entries_of(arrivals) or [start_of(flow.classes[job_class])]
    if counts_by_class(flow) or network.places or network.transitions or ports_of(network):
        return None
    visits = reachable(entries, flow.successors.__getitem__)
    stops = [visit for visit in visits if visit[0] in flow.stations]
    if any(map(flow.takes_no_time, stops)) or (arrivals and not _can_arrive(flow, job_class, entries, visits)):
        return None
    names = NameSpace(str, [*flow.classes, *flow.nodes, *(region.name for region in network.regions)])
    own = {name: names.fresh(f"{name}_tagged") for name in dict.fromkeys(name for _, name in visits)}
    keys = {visit: key_of((visit[0], own[visit[1]])) for visit in stops}
    end = names.fresh("exit") if arrivals else None
    copied = with_class_copies(network, {name: [name, own[name]] if name in own else [name] for name in flow.classes})
    classes = {name: JobClass(name=copy, priority=flow.classes[name].priority) for name, copy in own.items()}
    routes = [route for visit in visits for route in _routes(flow, visit, own, end)]
    twins = {key_of(visit): key for visit, key in keys.items()}

    def with_twin(leaf: Leaf) -> Expr:
        return add([leaf, Count(twins[leaf.name])]) if isinstance(leaf, Count) and leaf.name in twins else leaf

    streams = [a if a.rate is None else a.replace(rate=substitute(a.rate, with_twin)) for a in flow.arrivals]
    others, stations = list(network.classes), list(copied.stations)
    if end:
        absent = apply("-", 1, add(map(Count, keys.values())))
        tag = own[job_class]
        streams += [
            a.replace(job_class=tag, rate=multiply(a.rate or 0, absent)) for a in streams if a.job_class == job_class
        ]
        service = FrozenDict(dict.fromkeys(own.values(), Service(mean=0)))
        stations.append(Station(name=end, discipline=InfiniteServer.name, service=service))
    else:
        original = flow.classes[job_class]
        classes[job_class] = classes[job_class].replace(population=1, start=original.start)
        others[others.index(original)] = original.replace(population=evaluate(original.population or 0) - 1)
    tagged = copied.replace(
        classes=(*others, *classes.values()),
        stations=tuple(stations),
        routes=(*network.routes, *routes),
        arrivals=tuple(streams),
    )
    return Tagged(tagged, keys, end)


def _can_arrive(flow: Flow, job_class: str, entries: list[Visit], visits: list[Visit]) -> bool:
    """Whether a further Poisson stream stands for the class's own, and its job is always counted at one station."""
    nodes = {name for name, _ in visits}
    if any(a.rate is None for a in flow.arrivals if a.job_class == job_class):
        return False
    if any(isinstance(flow.nodes[name], Fork) or getattr(flow.nodes[name], "retrial", None) for name in nodes):
        return False
    if any("wait" in region.when_full.values() and nodes.intersection(region.nodes) for region in flow.network.regions):
        return False
    doors = reachable(entries, lambda visit: flow.successors[visit] if flow.is_passed(visit) else ())
    leaves = [visit for visit in visits if any(outcome.target is None for outcome in flow.outcomes(visit))]
    if any(not flow.routing(visit).independent or (visit in doors and flow.is_passed(visit)) for visit in leaves):
        return False
    return not any(map(flow.blocks, doors))


def _routes(flow: Flow, visit: Visit, own: dict[str, str], end: str | None) -> list[Route]:
    routes = [route for route in flow.routes.get(visit, ()) if route.target]
    routes = [route.replace(job_class=own[visit[1]], to_class=own.get(route.to_class or "")) for route in routes]
    if end and (leaving := add(share for share, target, _ in flow.outcomes(visit) if target is None)) != 0:
        routes.append(Route(source=visit[0], job_class=own[visit[1]], target=end, probability=leaving))
    return routes
