"""How many states the chain of a bound network has at least, told without exploring it."""

from __future__ import annotations

import math

from pfx.ir.expr import evaluate
from pfx.ir.network import QueueingNetwork
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow, JobChain
from pfx.kinds.network.form import simplest, station_obstacles


def log_fewest_states(network: QueueingNetwork) -> float:
    """The logarithm of the ways to place the closed jobs, or of their orders in one line if those are more."""
    flow = Flow(network)
    if flow.is_extended:  # limits and rules keep jobs from most placings
        return 0.0
    closed = [chain for chain in flow.chains if chain.closed and len(flow.circuits(chain)) == 1]
    stops = {chain: _stops(flow, chain) for chain in closed}
    placings = sum(_log_multinomial([evaluate(chain.population), max(len(stops[chain]) - 1, 0)]) for chain in closed)
    return max([placings, *(_log_orders(flow, name, stops) for name in flow.stations if flow.visitors[name])])


def _stops(flow: Flow, chain: JobChain) -> set[str]:
    """The stations at which the chain's jobs spend time, again and again."""
    return {visit[0] for visit in flow.circuits(chain)[0] if not flow.takes_no_time(visit)}


def _log_orders(flow: Flow, name: str, stops: dict[JobChain, set[str]]) -> float:
    """Where order matters, jobs that can overtake each other elsewhere, or begin shuffled, come in every order."""
    station = simplest(flow.stations[name], flow)
    if not discipline_of(station).in_arrival_order or station.servers != 1 or not any(station_obstacles(station, flow)):
        return 0.0
    chains = [chain for chain in flow.chains_at(name) if name in stops.get(chain, ())]
    shared = set.intersection(*(stops[chain] for chain in chains)) if chains else set()
    overtaking = any(not discipline_of(flow.stations[other]).has_waiting for other in shared)
    starts = {starter.start for chain in chains for starter in chain.starters}
    if overtaking or starts == {name}:
        return _log_multinomial([evaluate(chain.population) for chain in chains])
    return 0.0


def _log_multinomial(sizes: list[float]) -> float:
    return math.lgamma(sum(sizes) + 1) - sum(math.lgamma(size + 1) for size in sizes)
