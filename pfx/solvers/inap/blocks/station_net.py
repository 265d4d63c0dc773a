"""Stations that need their states, and so go through their GSPN subnets."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from pfx.core.batch.backend import ProgramDynamics
from pfx.core.dynamics import Floats
from pfx.ir.diagnostics import collecting
from pfx.ir.expr import Count, Enabled, Expr, Leaf, any_of, substitute
from pfx.ir.net import Gspn
from pfx.ir.network import Arrival, QueueingNetwork
from pfx.kinds.net.to_program import net_to_program
from pfx.kinds.network.to_net.build import network_to_net
from pfx.solvers.inap.blocks.base import Numerics, Ports, Steady, Table
from pfx.solvers.inap.blocks.explored import FiniteBlock
from pfx.solvers.inap.blocks.exploring import explored_block
from pfx.solvers.inap.blocks.station_steady import OpenStation

_MOST_ORDERS = 2000

_Measure = TypeVar("_Measure")


class TranslatedNetwork:
    """A network's net, and the net's terms for the network's keys. The whole distribution of `counted` keys is kept."""

    def __init__(self, network: QueueingNetwork, counted: Collection[str] = ()) -> None:
        bare = network.replace(measures=(), default_measures=True, caveats=())
        with collecting():  # what the net cannot keep is among its caveats, and goes into the verdict
            net = network_to_net(bare, most_orders=_MOST_ORDERS, counted=counted)
        self.mean_only = frozenset(measure.name for measure in net.measures if measure.mean_only)
        self.net: Gspn = net.replace(measures=(), default_measures=True)
        self.quantities = {m.name: m.value for m in net.measures if m.kind == "mean" and m.value is not None}
        self.shares = {m.name: m.value for m in net.measures if m.kind == "utilisation" and m.value is not None}
        self.labels = {m.name: m.labels for m in net.measures if m.kind == "throughput"}
        self.doubt = next((caveat.reason for caveat in net.caveats if caveat.kind == "approximate"), "")

    def in_net_terms(self, expr: Expr) -> Expr:
        def leaf(node: Leaf) -> Expr:
            if isinstance(node, Enabled):
                return any_of(map(Enabled, self.labels[node.name]))
            return self.quantities.get(node.name, node)

        return substitute(expr, leaf)


class SeenAsStation(Steady):
    """The solution of a subnet, under its network's keys."""

    def __init__(self, inner: Steady, subnet: TranslatedNetwork) -> None:
        self.inner, self.subnet = inner, subnet
        self.load, self.stable, self.slack = inner.load, inner.stable, inner.slack

    @property
    def doubt(self) -> str:
        return self.subnet.doubt or self.inner.doubt

    def throughput(self, label: str) -> float:
        return float(sum(map(self.inner.throughput, self.subnet.labels.get(label, ()))))

    def table(self, exprs: Sequence[Expr], depth: float) -> Table:
        return self.inner.table([self.subnet.in_net_terms(expr) for expr in exprs], depth)

    def mean(self, expr: Expr) -> float:
        return self.inner.mean(self.subnet.in_net_terms(expr))

    def utilisations(self) -> Mapping[str, float]:
        return {key: self.inner.mean(share) for key, share in self.subnet.shares.items()}

    def residual(self, label: str) -> float:
        return self.inner.residual(label)

    def worst_residual(self, label: str) -> float:
        return self.inner.worst_residual(label)

    def population_weights(self) -> Floats:
        return self.inner.population_weights()

    def population_keys(self) -> Sequence[Expr]:
        return self.inner.population_keys()

    def conditioned(self, marginal: Floats, throughputs: Floats) -> Steady:
        return SeenAsStation(self.inner.conditioned(marginal, throughputs), self.subnet)


class PoissonFed(Steady):
    """An open station that is not quasi-reversible, as INAP sees it: alone, with a Poisson stream into each class.

    The flows do not depend on its states, so they are explored only once, at the fixed point.
    """

    def __init__(
        self, network: QueueingNetwork, ports: Ports, counted: Collection[str], numerics: Numerics, flows: OpenStation
    ) -> None:
        self.network, self.ports, self.counted, self.numerics, self.flows = network, ports, counted, numerics, flows
        self.load, self.slack = flows.load, min(flows.slack, self.solved.slack)
        self.stable = self.solved.stable

    @property
    def doubt(self) -> str:
        return self.solved.doubt

    @cached_property
    def _explored(self) -> tuple[FiniteBlock, TranslatedNetwork]:
        station = self.network.stations[0]
        rates = zip(station.service, self.flows.flows, strict=True)
        arrivals = tuple(Arrival(station=station.name, job_class=name, rate=rate) for name, rate in rates)
        classes = tuple(job_class.replace(population=None, start=None) for job_class in self.network.classes)
        subnet = TranslatedNetwork(self.network.replace(arrivals=arrivals, classes=classes), self.counted)
        block = explored_block(
            station.name, ProgramDynamics(net_to_program(subnet.net)), Ports((), self.ports.left), self.numerics
        )
        return block, subnet

    @cached_property
    def solved(self) -> Steady:
        block, subnet = self._explored
        while block.grow(np.zeros(0)):
            pass
        self.kind, self.size = block.kind, block.size
        return SeenAsStation(block.steady(np.zeros(0)), subnet)

    def _taken(self, measure: Callable[[Steady], _Measure]) -> _Measure:
        """A measure may weigh the edge of a truncation more than the means do, and is then taken again."""
        found = measure(self.solved)
        while self._explored[0].grow(np.zeros(0)):
            self.__dict__.pop("solved")
            found = measure(self.solved)
        return found

    def throughput(self, label: str) -> float:
        return self.flows.throughput(label)

    def table(self, exprs: Sequence[Expr], depth: float) -> Table:
        return self._taken(lambda solved: solved.table(exprs, depth))

    def mean(self, expr: Expr) -> float:
        return self.solved.mean(expr) if isinstance(expr, Count) else self._taken(lambda solved: solved.mean(expr))

    def utilisations(self) -> Mapping[str, float]:
        return self.solved.utilisations()

    def residual(self, label: str) -> float:
        return self.solved.residual(label)

    def worst_residual(self, label: str) -> float:
        return self.solved.worst_residual(label)
