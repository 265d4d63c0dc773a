"""The ways on from a visit, as the weights, guards and arcs of immediate transitions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pfx.ir.binding import constant
from pfx.ir.expr import Expr, add, all_of, apply, multiply
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Visit
from pfx.kinds.network.nodes import pointer_to
from pfx.kinds.network.routing import ByRule, LeastUtilisation, LoadDependent, Outcome, PowerOfK, RoundRobin
from pfx.kinds.network.to_net.box import OUTPUT, cannot_keep
from pfx.kinds.network.to_net.lines import LONGEST_LINE
from pfx.kinds.network.to_net.wiring import Wiring


class Way(NamedTuple):
    """An outcome, whose probability is the weight, with what else its transition needs."""

    outcome: Outcome
    guard: Expr = True
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()


def ways_on(wiring: Wiring, visit: Visit) -> list[Way]:
    routing, closed = wiring.flow.routing(visit), wiring.flow.chain_of[visit].closed
    if routing.independent:
        return [Way(outcome) for outcome in wiring.flow.outcomes(visit)]
    if isinstance(routing, LoadDependent):
        return list(_by_load(wiring, visit, routing, closed))
    at, of = (*pointer_to(wiring.flow.nodes[visit[0]]), "routing", visit[1]), f"class '{visit[1]}' from '{visit[0]}'"
    if not isinstance(routing, ByRule) or routing.rule.memory:
        raise cannot_keep(f"the queue lengths that the routing of {of} remembers", at)
    outcomes = [outcome._replace(probability=1) for outcome in routing.outcomes(closed)]
    if isinstance(routing, RoundRobin):
        if (
            sum(constant(route.weight) for route in routing.routes) > LONGEST_LINE**2
            or len(routing.turns()) > LONGEST_LINE
        ):
            raise cannot_keep(f"the long cycle of the round robin of {of}", at)
        turns = routing.turns()
        places = [wiring.box(visit[0]).place(visit[1], f"turn{i + 1}", OUTPUT, int(i == 0)) for i in range(len(turns))]
        return [Way(outcomes[j], True, (places[i],), (places[(i + 1) % len(turns)],)) for i, j in enumerate(turns)]
    load = _busy if isinstance(routing, LeastUtilisation) else Wiring.jobs_inside
    loads = [load(wiring, route.target or "") for route in routing.routes]
    if isinstance(routing, PowerOfK) and (k := int(constant(routing.rule.k or 1))) < len(loads):
        return [Way(outcome._replace(probability=_sampled_least(loads, i, k))) for i, outcome in enumerate(outcomes)]
    guards = (all_of(apply("<=", own, other) for other in loads if other != own) for own in loads)
    return [Way(outcome, guard) for outcome, guard in zip(outcomes, guards, strict=True) if guard is not False]


def _by_load(wiring: Wiring, visit: Visit, routing: LoadDependent, closed: bool) -> Iterator[Way]:
    jobs, rows = add([wiring.jobs(*visit), 1]), sorted(routing.rows, key=constant)
    for i, least in enumerate(rows):
        bounds = [apply(">=", jobs, least)] * (i > 0) + [apply("<", jobs, beyond) for beyond in rows[i + 1 : i + 2]]
        if (guard := all_of(bounds)) is not False:
            yield from (Way(outcome, guard) for outcome in routing.rows[least].outcomes(closed))


def _busy(wiring: Wiring, name: str) -> Expr:
    if name not in wiring.subnets:
        return 0
    station, subnet = wiring.flow.stations[name], wiring.subnets[name]
    if discipline_of(station).is_delay:
        return subnet.total
    if discipline_of(station).shares_servers:
        return apply("min", 1, apply("/", subnet.total, station.servers))
    return _indicator(apply(">=", add(map(subnet.in_service, subnet.classes)), station.servers))


def _indicator(condition: Expr) -> Expr:
    return apply("if", condition, 1, 0)


def _sampled_least(loads: list[Expr], index: int, k: int) -> Expr:
    """In proportion to the chance that a target is the least of k: (C(a, k) − C(b, k)) / (a − b).

    a targets have its load or more, and b have more. Falling powers stand for the binomials.
    """
    own, others = loads[index], [load for i, load in enumerate(loads) if i != index]
    above = add(_indicator(apply(">", other, own)) for other in others)
    level = add([1, *(_indicator(apply(">=", other, own)) for other in others)])

    def falling(count: Expr) -> Expr:
        product: Expr = 1
        for step in range(k):
            product = multiply(product, apply("-", count, step))
        return product

    return apply("/", apply("-", falling(level), falling(above)), apply("-", level, above))
