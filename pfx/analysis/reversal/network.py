"""Reversing a product-form network: the same stations, with each job's way through them turned round (Kelly)."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from pfx.analysis.labelled import tidy
from pfx.core.distributions import phases
from pfx.ir.base import Caveat, FrozenDict
from pfx.ir.composition import Model
from pfx.ir.expr import Enabled, evaluate, leaves
from pfx.ir.network import Arrival, QueueingNetwork, Route, Service, Station
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow, JobChain, Visit, ports_of
from pfx.kinds.network.form import product_form_obstacles, separate_queues, simplest
from pfx.markov.traffic import Routing
from pfx.solvers.registry import run_method
from pfx.solvers.result import Options

_SYMMETRY = 1e-9
_Flows = dict[tuple[Visit | None, Visit | None], float]
"""Jobs in a unit of time from one visit to the next. None is the world outside."""


def reversed_network(network: Model) -> tuple[QueueingNetwork, bool] | None:
    """With λ the visit rates, p̄(j, i) = λ(i) p(i, j) / λ(j), and jobs arrive where they used to leave.

    Also says whether the network is reversible. None if its reverse is not a network.
    """
    if network.kind != "queueing_network":
        return None
    flow = Flow(network)
    asks_moves = any(isinstance(leaf, Enabled) for m in network.measures for leaf in leaves(m.value or 0))
    recurrent = all([*map(len, flow.circuits(c))] == [len(c.visits)] for c in flow.chains if c.closed)
    if product_form_obstacles(network) or ports_of(network) or asks_moves or not recurrent:
        return None
    if flow.arrivals:
        run_method(network.replace(measures=()), "product-form", Options())  # an overloaded network has no reverse
    flows: _Flows = {}
    for chain in flow.chains:
        flows |= _flows(flow, chain)
    stations = tuple(_reversed_station(station, flow) for station in network.stations)
    ordered = [s for s in (simplest(station, flow) for station in network.stations) if _keeps_order(s, flow)]
    caveats = [
        Caveat(kind="stationary_only", reason=f"the servers of '{s.name}' take jobs in another order than its reverse")
        for s in ordered
        if s.servers != 1 or discipline_of(s).class_limited
    ]
    symmetric = all(math.isclose(rate, flows.get((j, i), 0), rel_tol=_SYMMETRY) for (i, j), rate in flows.items())
    arrivals, routes = _turned(flows)
    turned = network.replace(stations=stations, arrivals=arrivals, routes=routes, caveats=(*network.caveats, *caveats))
    return turned, symmetric and not ordered and stations == network.stations


def _keeps_order(station: Station, flow: Flow) -> bool:
    """Jobs of several classes join such a line at one end and leave at the other, which shows how time runs."""
    in_line = discipline_of(station).in_arrival_order and len(flow.visitors[station.name]) > 1
    return in_line and not separate_queues(station, flow)


def _flows(flow: Flow, chain: JobChain) -> _Flows:
    """A closed chain's are to any scale: its first visit is taken as both the way in and the way out."""
    numbers = {visit: number for number, visit in enumerate(chain.visits)}
    steps = [(visit, o.target, evaluate(o.probability)) for visit in chain.visits for o in flow.outcomes(visit)]
    moves, exits = list[tuple[int, int, float]](), [0.0] * len(numbers)
    for visit, target, share in steps:
        if target is None or (chain.closed and not numbers[target]):
            exits[numbers[visit]] += share
        else:
            moves.append((numbers[visit], numbers[target], share))
    arriving = [evaluate(flow.poisson_rate(visit)) for visit in chain.visits]
    rates = Routing(moves, exits).flows(np.eye(1, len(numbers))[0] if chain.closed else np.array(arriving)).tolist()
    found: _Flows = {(None, visit): rate for visit, rate in zip(chain.visits, arriving, strict=True) if rate}
    for visit, target, share in steps:
        found[visit, target] = found.get((visit, target), 0) + rates[numbers[visit]] * share
    return found


def _turned(flows: _Flows) -> tuple[tuple[Arrival, ...], tuple[Route, ...]]:
    totals: dict[Visit | None, float] = {}
    for (_, target), rate in flows.items():
        totals[target] = totals.get(target, 0) + rate
    arrivals, routes = [], []
    for (source, target), rate in flows.items():
        if source and target and rate:
            changed = None if source[1] == target[1] else source[1]
            share = tidy(rate / totals[target])
            routes.append(
                Route(source=target[0], job_class=target[1], target=source[0], to_class=changed, probability=share)
            )
        elif source and rate:
            arrivals.append(Arrival(station=source[0], job_class=source[1], rate=tidy(rate)))
    return tuple(arrivals), tuple(routes)


def _reversed_station(station: Station, flow: Flow) -> Station:
    visitors = flow.visitors[station.name]
    services: Mapping[str, Service] = {
        name: _reversed_service(service) if name in visitors else service for name, service in station.service.items()
    }
    return station.replace(service=FrozenDict(services))


def _reversed_service(service: Service) -> Service:
    """The same time with its phases run backwards: with ν = α (−S)⁻¹, S̄(j, i) = ν(i) S(i, j) / ν(j) and ᾱ = ν s."""
    if len(stages := phases(service)) < 2:
        return service
    initial, finish = np.array([(evaluate(stage.initial), evaluate(stage.finish)) for stage in stages]).T
    moves = [(i, j, evaluate(rate)) for i, stage in enumerate(stages) for j, rate in stage.moves]
    stays, forward = Routing(moves, finish.tolist()).flows(initial), np.zeros((len(stages), len(stages)))
    for i, j, rate in moves:
        forward[i, j] += rate
    backward = forward.T * stays / stays[:, None]
    if np.allclose(backward, forward, _SYMMETRY, 0) and np.allclose(stays * finish, initial, _SYMMETRY, 0):
        return service
    generator = backward - np.diag(backward.sum(axis=1) + initial / stays)
    rows = tuple(tuple(map(tidy, row)) for row in generator.tolist())
    return Service(initial=tuple(map(tidy, (stays * finish).tolist())), generator=rows)
