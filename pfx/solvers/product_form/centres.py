"""A product-form network's stations as the numerics see them: servers, and the work that each class brings."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pfx.core.distributions import mean_time
from pfx.ir.expr import evaluate
from pfx.ir.expr.ranges import at_least
from pfx.ir.network import Station
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow, Visit
from pfx.kinds.network.form import separate_queues, simplest
from pfx.markov.logarithms import Floats, counts_on
from pfx.markov.stations import Servers
from pfx.solvers.product_form.chains import Traffic


@dataclass(eq=False)
class Member:
    """A class at a centre. Its `load` is work per unit of time if it is open, and per cycle if it is closed."""

    visit: Visit
    chain: Traffic
    load: float
    mean: float = 0.0
    busy: float = 0.0


@dataclass(eq=False)
class Centre:
    """A station, or one class's own queue at an MSCCC station. Classes that take no time there are no members.

    Once solved, `marginal` may hold the distribution of its closed jobs, with an axis for each of `chains`.
    """

    station: Station
    servers: Servers
    open: list[Member]
    closed: list[Member]
    chains: list[Traffic] = field(default_factory=list)
    marginal: Floats | None = None

    @property
    def open_loads(self) -> list[float]:
        return [member.load for member in self.open]

    def demands(self) -> Floats:
        found = dict.fromkeys(self.chains, 0.0)
        for member in self.closed:
            found[member.chain] += member.load
        return np.array(list(found.values()))


def _servers(station: Station, flow: Flow) -> Servers:
    discipline = discipline_of(station)
    shared = not discipline.has_waiting and not station.speeds
    if discipline.is_delay or (shared and at_least(station.servers, flow.most_jobs(station.name))):
        return Servers(None)
    limit = None if station.class_limit is None else int(evaluate(station.class_limit))
    return Servers(int(evaluate(station.servers)), tuple(map(evaluate, station.speeds)), limit)


def centres(flow: Flow, chain_of: Mapping[Visit, Traffic], whole: Collection[str]) -> Iterator[Centre]:
    """The centres that the given chains load. The stations in `whole` are not split by class."""
    for name, given in flow.stations.items():
        members = []
        for job_class in flow.visitors[name]:
            visit, time = (name, job_class), mean_time(given.service[job_class])
            if (chain := chain_of.get(visit)) and time and chain.visits[visit]:
                rate = chain.visits[visit] if chain.population else chain.flow(visit)
                members.append(Member(visit, chain, rate * time))
        if not members:
            continue
        station = simplest(given, flow)
        servers, queues = _servers(station, flow), [members]
        if separate_queues(station, flow) and (name not in whole or len(members) == 1):
            servers, queues = Servers(servers.class_limit), [[member] for member in members]
        for queue in queues:
            closed = [member for member in queue if member.chain.population]
            yield Centre(station, servers, [member for member in queue if not member.chain.population], closed)


class ClassLattice:
    """Counts of jobs along some axes, each a part of one closed chain or, with None, of the open jobs.

    Given the chains' totals at a centre, the counts have probabilities in proportion to the centre's own weights.
    """

    def __init__(self, axes: Sequence[Traffic | None], log_weights: Floats, chains: Sequence[Traffic]) -> None:
        self.counts = counts_on([size - 1 for size in log_weights.shape])
        self._shape = tuple(chain.population + 1 for chain in chains)
        points, possible = np.zeros(log_weights.shape, dtype=np.int64), np.ones(log_weights.shape, dtype=bool)
        for chain in chains:
            total = sum(count for count, axis in zip(self.counts, axes, strict=True) if axis is chain)
            points, possible = points * (chain.population + 1) + total, possible & (total <= chain.population)
        self._points = np.where(possible, points, 0).ravel()
        logs = np.where(possible, log_weights, -np.inf).ravel()
        self._tops = np.full(math.prod(self._shape), -np.finfo(np.float64).max)
        np.maximum.at(self._tops, self._points, logs)
        self._weights = np.exp(logs - self._tops[self._points]).reshape(log_weights.shape)
        self._sums = np.bincount(self._points, self._weights.ravel(), len(self._tops))

    def log_weights_by_chain(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(self._tops + np.log(self._sums)).reshape(self._shape)

    def probabilities(self, marginal: Floats) -> Floats:
        scale = marginal.ravel() / np.maximum(self._sums, 1)
        return np.asarray(self._weights * scale[self._points].reshape(self._weights.shape))
