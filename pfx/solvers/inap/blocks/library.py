"""Closed forms for the library: the Poisson stream, and the one-server queue with signals."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from pfx.core.dynamics import Floats
from pfx.ir.composition import Component
from pfx.ir.expr import Count, Enabled, Expr, apply, substitute
from pfx.ir.library import LIBRARY
from pfx.kinds.common.interface import QUEUE_LENGTH
from pfx.kinds.composition.library import batch_sizes, setting
from pfx.markov.stations import Servers
from pfx.solvers.inap.blocks.base import Batch, Block, End, Ports, Steady, Table, evaluated
from pfx.solvers.inap.blocks.station_form import StationForm, Stream, number
from pfx.solvers.inap.blocks.station_steady import OpenStation

_PASSIVE = LIBRARY["queue"].passive
_BELOW_ONE = 1 - 1e-14
_UNIT_QUEUE = StationForm(QUEUE_LENGTH, Servers(), (Stream(QUEUE_LENGTH, 1.0, 0.0, 0, (), ()),))


class Source(Block):
    """It has one state, so every condition holds of it."""

    def __init__(self, component: Component, ports: Ports) -> None:
        self.name, self.ports, self.rate = component.name, ports, float(number(setting(component, "rate")))

    def shape(self) -> Hashable:
        return self.ports.outputs

    @classmethod
    def batch(cls, blocks: Sequence[Source]) -> Batch:
        return Sources(np.array([block.rate for block in blocks]), len(blocks[0].ports.outputs))

    def undoable(self, nonbinding: Collection[End]) -> Iterable[End]:
        return [End(label, False) for label in self.ports.outputs]

    def balances(self) -> Iterable[Mapping[End, int]]:
        return [{end: 1} for end in self.undoable(())]


class Sources(Batch):
    def __init__(self, rates: Floats, outputs: int) -> None:
        self.rates, self.outputs = rates, outputs

    def flows(self, inputs: Floats) -> Floats:
        return np.repeat(self.rates[:, None], self.outputs, axis=1)

    def steady(self, inputs: Floats) -> list[Steady]:
        return [SourceSteady(rate) for rate in self.rates.tolist()]

    def pace(self) -> Floats:
        return self.rates


class SourceSteady(Steady):
    def __init__(self, rate: float) -> None:
        self.rate = rate

    def throughput(self, label: str) -> float:
        return self.rate

    def table(self, exprs: Sequence[Expr], depth: float) -> Table:
        return evaluated(exprs, lambda _: float(self.rate > 0), 1), np.ones(1)


class SignalledQueue(Block):
    """Whatever its signals, the queue's length is geometric and its reversed rates are constant (Gelenbe)."""

    def __init__(self, component: Component, ports: Ports) -> None:
        self.name, self.ports = component.name, ports.opened()
        self.rate, self.initial = (number(setting(component, key)) for key in ("rate", "initial"))
        sizes = batch_sizes(component) if "batch" in self.ports.inputs else []
        self.batches = [(number(size), number(share)) for size, share in sizes]

    def shape(self) -> Hashable:
        return len(self.ports.inputs), len(self.ports.outputs), len(self.batches)

    @classmethod
    def batch(cls, blocks: Sequence[SignalledQueue]) -> Batch:
        return SignalledQueues(blocks)

    def _unbound(self, label: str, nonbinding: Collection[End]) -> bool:
        return label not in self.ports.outputs or End(label, False) in nonbinding

    def _moves_alone(self, nonbinding: Collection[End]) -> bool:
        driven = {label for label in self.ports.inputs if End(label, True) in nonbinding}
        triggered = "trigger" in driven and self._unbound("triggered", nonbinding)
        return self._unbound("depart", nonbinding) or bool(driven - {"trigger"}) or triggered

    def undoable(self, nonbinding: Collection[End]) -> Iterator[End]:
        if self._moves_alone(nonbinding):
            # A trigger has no effect at all on an empty queue, so it too can be undone.
            yield from (End(label, True) for label in self.ports.inputs)
            fired = [label for label in self.ports.outputs if label == "depart" or End("trigger", True) in nonbinding]
            yield from (End(label, False) for label in fired)

    def uncovered(self, nonbinding: Collection[End], certain: Collection[str]) -> str:
        return "" if self._moves_alone(nonbinding) else f"queue '{self.name}' changes only with moves of other blocks"

    def balances(self) -> Iterator[Mapping[End, int]]:
        ends = [End(label, True) for label in self.ports.inputs] + [End(label, False) for label in self.ports.outputs]
        carriers = [end for end in ends if end.label in ("arrive", "depart", "triggered")]
        closes = set(self.ports.inputs) <= {"arrive", "trigger"} and "depart" in self.ports.outputs
        if closes and ("triggered" in self.ports.outputs or "trigger" not in self.ports.inputs):
            yield from ({carriers[0]: 1, end: -1} for end in carriers[1:])
            ends = [end for end in ends if end not in carriers]
        yield from ({end: 1} for end in ends)

    def jobs_at_start(self, carried: Mapping[End, int]) -> int:
        return int(self.initial) * carried.get(End("depart", False), 0)

    def may_fire(self, label: str) -> bool:
        return bool(self.initial)


class SignalledQueues(Batch):
    """The load ρ balances the flows between two levels:

        x_arrive + x_reset = ρ (μ + x_negative + x_trigger + x_reset)
                             + (x_batch E[1 − ρ^B] + x_catastrophe) ρ / (1 − ρ).

    Then departures flow at μρ, and triggered jobs at x_trigger·ρ.
    """

    def __init__(self, blocks: Sequence[SignalledQueue]) -> None:
        size = len(blocks)
        self.rates = np.array([block.rate for block in blocks], dtype=np.float64)
        roles = [[_PASSIVE.index(label) for label in block.ports.inputs] for block in blocks]
        self.roles = np.array(roles, dtype=np.intp).reshape(size, -1)
        self.departs = np.array([[label == "depart" for label in block.ports.outputs] for block in blocks]).reshape(
            size, -1
        )
        batches = np.array([block.batches for block in blocks], dtype=np.float64).reshape(size, -1, 2)
        self.sizes, self.shares = batches[..., 0], batches[..., 1] / batches[..., 1].sum(axis=1, keepdims=True)

    def _signals(self, inputs: Floats) -> dict[str, Floats]:
        table = np.zeros((len(inputs), len(_PASSIVE)))
        np.put_along_axis(table, self.roles, inputs, axis=1)
        return dict(zip(_PASSIVE, table.T, strict=True))

    def _loads(self, signals: Mapping[str, Floats]) -> Floats:
        """ρ; or, where the queue is overloaded, the mean rise over the mean fall."""
        rise, flush, batch = signals["arrive"] + signals["reset"], signals["catastrophe"], signals["batch"]
        fall = self.rates + signals["negative"] + signals["trigger"] + signals["reset"]
        # With every batch taken as one job the equation is a quadratic, whose smaller root bounds ρ from above.
        single = fall + batch
        root = np.sqrt((rise - single) ** 2 + flush * (flush + 2 * (rise + single)))
        load = 2 * rise / (rise + single + flush + root)
        drift = rise / (fall + batch * (self.sizes * self.shares).sum(axis=1))
        for _ in range(200 if batch.any() else 0):  # Newton's method descends to the root of a convex function
            load = np.minimum(load, _BELOW_ONE)
            rest, logs = 1 - load, np.log(np.maximum(load, 1e-300))[:, None]
            removed = (self.shares * -np.expm1(self.sizes * logs)).sum(axis=1) * load / rest
            growth = (1 - (self.shares * (self.sizes + 1) * np.exp(self.sizes * logs)).sum(axis=1) + removed) / rest
            excess = load * fall + batch * removed + flush * load / rest - rise
            step = np.maximum(excess, 0) / (fall + batch * np.maximum(growth, 1) + flush / rest**2)
            load = load - step
            if (step <= 1e-15 * load * rest + 1e-16 * load).all():
                break
        return np.where((drift >= 1) & (flush == 0), drift, load)

    def flows(self, inputs: Floats) -> Floats:
        signals = self._signals(inputs)
        busy = np.minimum(self._loads(signals), 1)[:, None]
        return np.asarray(busy * np.where(self.departs, self.rates[:, None], signals["trigger"][:, None]))

    def steady(self, inputs: Floats) -> list[Steady]:
        signals = self._signals(inputs)
        loads = self._loads(signals)
        flows = signals | {"depart": self.rates * loads, "triggered": signals["trigger"] * loads}
        rows = np.array(list(flows.values())).T.tolist()
        return [
            QueueSteady(load, dict(zip(flows, row, strict=True)))
            for load, row in zip(loads.tolist(), rows, strict=True)
        ]

    def pace(self) -> Floats:
        return self.rates


class QueueSteady(OpenStation):
    """The distribution of an M/M/1 queue with this load."""

    def __init__(self, load: float, throughputs: Mapping[str, float]) -> None:
        super().__init__(_UNIT_QUEUE, throughputs, [load])

    def _in_counts(self, expr: Expr) -> Expr:
        busy = apply(">", Count(QUEUE_LENGTH), 0)
        return substitute(expr, lambda leaf: (leaf.name in _PASSIVE or busy) if isinstance(leaf, Enabled) else leaf)
