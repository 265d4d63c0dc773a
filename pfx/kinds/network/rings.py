"""Closed rings on which no job overtakes, so that the classes keep the cyclic order in which they start.

Product form averages over all those orders. It still gives the means, and the distribution of each station's total,
since every job fares alike. It does not give the distribution of one class at a station.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable
from typing import TypeVar

from pfx.core.distributions import takes_no_time
from pfx.ir.expr import Expr, is_number
from pfx.ir.network import Station
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow

_Node = TypeVar("_Node", bound=Hashable)


def keeps_order(station: Station) -> bool:
    """Whether jobs may leave in just the order in which they came. A parameter may stand for one server."""
    alone = station.servers == 1 or not is_number(station.servers)
    return (alone and discipline_of(station).in_arrival_order) or all(map(takes_no_time, station.service.values()))


def rings(chains: Iterable[tuple[Collection[tuple[_Node, _Node]], Expr, int]]) -> list[list[_Node]]:
    """The rings whose jobs can stand in more than one cyclic order.

    Each closed chain among stations that keep order is given by its hops, its population and its number of visits.
    """
    sharing: dict[frozenset[tuple[_Node, _Node]], list[tuple[Expr, bool]]] = {}
    for hops, population, visits in chains:
        if population and len(hops) == len(dict(hops)) > 1:
            sharing.setdefault(frozenset(hops), []).append((population, visits > len(hops)))
    found = []
    for hops, members in sharing.items():
        populations = [population for population, _ in members]
        if any(switches for _, switches in members):
            several = populations != [1]
        else:
            several = len(members) > 2 or (len(members) == 2 and 1 not in populations)
        found += [sorted(dict(hops), key=str)] * several
    return found


def ring_stations(flow: Flow) -> list[list[str]]:
    """The nodes of each such ring of a network."""
    chains = []
    for chain in (chain for chain in flow.chains if chain.closed):
        for circuit in flow.settled(chain) or ():
            hops = {(visit[0], target[0]) for visit in circuit.visits for target in flow.successors[visit]}
            if all(keeps_order(flow.stations[name]) for name, _ in hops if name in flow.stations):
                chains.append((hops, circuit.population, len(circuit.visits)))
    return rings(chains)
