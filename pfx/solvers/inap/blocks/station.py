"""A station that loses no job. Its flow out is its flow in, so it needs no chain while the rates are sought."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence

import numpy as np

from pfx.core.dynamics import Floats
from pfx.kinds.network.rings import keeps_order
from pfx.solvers.inap.blocks.balance import solutions
from pfx.solvers.inap.blocks.base import Batch, Block, ClosedChains, End, Ports, Steady
from pfx.solvers.inap.blocks.station_form import StationForm, Stream
from pfx.solvers.inap.blocks.station_steady import ClosedStation, OpenStation

_WHOLE = 1 - 1e-9


class StationBlock(Block):
    """Quasi-reversible unless its form has an obstacle; then `solver` gives its solution for each class's flow.

    A connection to itself is one like any other, which for a quasi-reversible station is the same as the local move.
    """

    def __init__(
        self, name: str, form: StationForm, ports: Ports, solver: Callable[[OpenStation], Steady] | None = None
    ) -> None:
        self.name, self.form, self.ports, self.solver = name, form, ports.opened(), solver
        self.kind = "qbd" if solver else self.kind
        self.keeps_order = form.station is not None and keeps_order(form.station)

    def shape(self) -> Hashable:
        return len(self.form.streams), len(self.ports.inputs), len(self.ports.outputs)

    @classmethod
    def batch(cls, blocks: Sequence[StationBlock]) -> Batch:
        return Stations(blocks)

    def is_uneven(self) -> bool:
        return self.solver is not None and bool(self.ports.outputs)

    def _ends(self, stream: Stream) -> list[End]:
        ends = [End(label, True) for label in stream.entrances if label in self.ports.inputs]
        return ends + [End(label, False) for label, share in stream.exits if share and label in self.ports.outputs]

    def _leaks(self, stream: Stream) -> bool:
        """Whether the class's jobs come or go with no connection."""
        return bool(stream.poisson) or sum(p for label, p in stream.exits if label in self.ports.outputs) < _WHOLE

    def _is_open(self, stream: Stream, nonbinding: Collection[End]) -> bool:
        return self._leaks(stream) or any(end in nonbinding for end in self._ends(stream))

    def chain_of(self, stream: Stream) -> int | None:
        """The place of a closed class's chain among those that visit the block."""
        if self.closed_chains is None:
            return None
        carried = next(filter(None, map(self.closed_chains.carried.get, self._ends(stream))), None)
        return None if carried is None else carried.index(1)

    def undoable(self, nonbinding: Collection[End]) -> Iterator[End]:
        bound = {
            end for stream in self.form.streams if not self._is_open(stream, nonbinding) for end in self._ends(stream)
        }
        return (end for stream in self.form.streams for end in self._ends(stream) if end not in bound)

    def uncovered(self, nonbinding: Collection[End], certain: Collection[str]) -> str:
        for stream in self.form.streams:
            if not self._is_open(stream, nonbinding) and self.chain_of(stream) is None:
                return f"the jobs '{stream.key}' of block '{self.name}' come and go only with moves of other blocks"
        return ""

    def balances(self) -> Iterator[Mapping[End, int]]:
        for stream in self.form.streams:
            ends = self._ends(stream)
            yield from ({ends[0]: 1, end: -1} for end in ends[1:] if end != ends[0])
            if ends and self._leaks(stream):
                yield {ends[0]: 1}

    def sorts(self, carrying: Collection[End]) -> list[list[End]] | None:
        return [list(sort) for sort in solutions(self.balances(), list(carrying))]

    def jobs_at_start(self, carried: Mapping[End, int]) -> int:
        return sum(
            s.initial * max((carried.get(end, 0) for end in self._ends(s)), default=0) for s in self.form.streams
        )

    def within(self, closed_chains: ClosedChains) -> Block | None:
        if self.form.obstacle or any(sum(jobs) != 1 for jobs in closed_chains.carried.values()):
            return None
        closed = copy.copy(self)
        closed.closed_chains = closed_chains
        return closed

    def may_fire(self, label: str) -> bool:
        return any(stream.initial and label in dict(stream.exits) for stream in self.form.streams)

    def solution(self, inputs: Sequence[float], flows: Sequence[float]) -> Steady:
        """`flows` are those into each class."""
        rates = dict(zip(self.ports.inputs, inputs, strict=True))
        if self.closed_chains is not None:
            return ClosedStation(self.form, rates, flows, [*map(self.chain_of, self.form.streams)], self.closed_chains)
        steady = OpenStation(self.form, rates, flows)
        return self.solver(steady) if self.solver and steady.stable else steady


class Stations(Batch):
    """λ = Poisson + inputs for each class. Open classes that offer more work than can be done share what can."""

    def __init__(self, blocks: Sequence[StationBlock]) -> None:
        self.blocks = blocks
        size, (classes, inputs, outputs) = len(blocks), (len(blocks[0].form.streams), *map(len, blocks[0].ports[:2]))
        self.entering, self.leaving = np.zeros((size, inputs, classes)), np.zeros((size, classes, outputs))
        self.open = np.ones((size, classes), dtype=np.bool_)
        for row, block in enumerate(blocks):
            for column, stream in enumerate(block.form.streams):
                for label in stream.entrances:
                    if label in block.ports.inputs:
                        self.entering[row, block.ports.inputs.index(label), column] = 1
                for label, share in stream.exits:
                    if label in block.ports.outputs:
                        self.leaving[row, column, block.ports.outputs.index(label)] += share
                if block.closed_chains is not None:
                    self.open[row, column] = block.chain_of(stream) is None
        self.poisson = np.array([[s.poisson for s in block.form.streams] for block in blocks]).reshape(size, classes)
        self.times = np.array([[s.time for s in block.form.streams] for block in blocks]).reshape(size, classes)
        self.speed = np.array([[block.form.servers.last_speed] for block in blocks])
        self.class_limit = np.array([[block.form.servers.class_limit or math.inf] for block in blocks])

    def _offered(self, inputs: Floats) -> Floats:
        return np.asarray(self.poisson + np.einsum("bi,bic->bc", inputs, self.entering))

    def flows(self, inputs: Floats) -> Floats:
        offered = self._offered(inputs)
        served = offered / np.maximum(1, offered * self.times / self.class_limit)
        work = (served * self.times * self.open).sum(axis=1, keepdims=True)
        served = np.where(self.open, served / np.maximum(1, work / self.speed), offered)
        return np.asarray(np.einsum("bc,bco->bo", served, self.leaving))

    def steady(self, inputs: Floats) -> list[Steady]:
        rows = zip(self.blocks, inputs.tolist(), self._offered(inputs).tolist(), strict=True)
        return [block.solution(rates, flows) for block, rates, flows in rows]

    def pace(self) -> Floats:
        longest = self.times.max(axis=1, initial=0)
        return np.asarray(np.divide(1, longest, out=np.zeros(len(longest)), where=longest > 0))
