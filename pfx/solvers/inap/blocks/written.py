"""An explored block written out as a `chain`, with a counter if it has levels."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from pfx.ir.base import FrozenDict
from pfx.ir.chain import Chain, Edge
from pfx.ir.expr import Count, Enabled, Expr, Leaf, counts, substitute
from pfx.ir.names import NameSpace
from pfx.markov.sparse import Sparse
from pfx.solvers.inap.blocks.explored import FiniteBlock, LevelBlock
from pfx.solvers.inap.blocks.kernel import Cause
from pfx.statespace.edges import ROUNDING, entries, labelled
from pfx.statespace.writing import ChainParts


class _Move(NamedTuple):
    """An edge but for its rate and its levels. It has a `step` or a level `to` go to."""

    source: int
    target: int
    label: str | None
    passive: bool
    emits: tuple[tuple[str, float], ...]
    step: int
    to: int | None


def can_be_written(block: FiniteBlock) -> bool:
    """A chain has one counter from 0 up, starts at one level, and keeps only the mean firings of labels on a move."""
    if block.kind == "truncated" or block.flaw():
        return False
    if not isinstance(block, LevelBlock):
        return True
    levels, kernel = block.levels, block.kernel
    height, others = kernel.states[levels.counter], np.delete(kernel.states, levels.counter, axis=0)
    phases = np.unique(others[:, levels.band], axis=1).shape[1] if len(others) else 1
    alike = phases * levels.layout.span == len(levels.band)
    return bool(alike and height.min() >= 0 and np.ptp(height[kernel.space.initial > 0]) == 0)


class ChainWriter:
    """Ask for every expression and group of labels in the chain's terms, and then for the chain that has them."""

    def __init__(self, block: FiniteBlock) -> None:
        self.kernel, self.dynamics = block.kernel, block.kernel.space.dynamics
        self.levels = block.levels if isinstance(block, LevelBlock) else None
        states = self.kernel.states
        self._height = np.zeros(self.kernel.size, dtype=np.intp)
        self._phase = self._samples = np.arange(self.kernel.size)
        self._counter: str | None = None
        if self.levels:
            row = self.levels.counter
            self._height, level = states[row], Count(self.dynamics.variables[row])
            _, self._samples, phase = np.unique(
                np.delete(states, row, 0), axis=1, return_index=True, return_inverse=True
            )
            self._phase = phase.ravel()
            self._counter = next((key for key, value in self.dynamics.quantities.items() if value == level), None)
        self._key_names = NameSpace(str, reserved=list(self.dynamics.quantities))
        self._counter = self._counter or (self._key_names.fresh("level") if self.levels else None)
        self._values: dict[str, str | Leaf] = {}
        """For each key of the chain, the key of a quantity or else a variable."""
        self._variables: dict[str, str] = {}
        ports = self.kernel.ports
        self._label_names = NameSpace(str, reserved=[*ports.inputs, *ports.outputs])
        self._flows = {label: self._flow([label]) for label in (*ports.inputs, *ports.outputs)}
        self._members: dict[str, tuple[str, ...]] = {label: (label,) for label in self._flows}
        self._groups: dict[tuple[str, ...], tuple[str, ...]] = {}

    def _flow(self, labels: Iterable[str]) -> dict[Cause, Sparse]:
        found: dict[Cause, Sparse] = {}
        for label in labels:
            for cause in self.kernel.moves:
                if cause is None or self.kernel.may_follow(label, cause):
                    matrix = self.kernel.space.matrix(label, cause)
                    found[cause] = found.get(cause, csr_array(matrix.shape)) + matrix
        return {cause: matrix for cause, matrix in found.items() if matrix.nnz}

    def labels(self, members: tuple[str, ...], name: str) -> tuple[str, ...]:
        """The chain's label for the sum of these: one that it has already if that fires just as they do."""
        if members not in self._groups:
            flow = self._flow(members)
            label = next((label for label, known in self._flows.items() if _same(flow, known)), None)
            if flow and label is None:
                label = self._label_names.fresh(name)
                self._flows[label], self._members[label] = flow, members
            self._groups[members] = (label,) if flow and label else ()
        return self._groups[members]

    def expression(self, expr: Expr) -> Expr:
        return substitute(expr, self._leaf)

    def _leaf(self, leaf: Leaf) -> Expr:
        if isinstance(leaf, Enabled):
            events = self.dynamics.labels.get(leaf.name, ())
            waits = any(not self.dynamics.events[event].is_immediate for event in events)
            return next(map(Enabled, self.labels((leaf.name,), leaf.name) if waits else ()), False)
        quantity = self.dynamics.quantities[leaf.name]
        if self.levels and self.dynamics.variables[self.levels.counter] in counts(quantity):
            return substitute(quantity, self._variable)
        self._values[leaf.name] = leaf.name
        return leaf

    def _variable(self, leaf: Leaf) -> Expr:
        if self.levels and self._counter and leaf.name == self.dynamics.variables[self.levels.counter]:
            return Count(self._counter)
        if leaf.name not in self._variables:
            self._variables[leaf.name] = self._key_names.fresh(leaf.name)
            self._values[self._variables[leaf.name]] = leaf
        return Count(self._variables[leaf.name])

    def chain(self) -> Chain:
        initial, ports, size = self.kernel.space.initial, self.kernel.ports, len(self._samples)
        parts, idle = ChainParts(size), list[tuple[str, bool]]()
        for labels, passive in ((ports.inputs, True), (ports.outputs, False)):
            idle += [
                (label, passive) for label in labels if not any(passive == (c == label) for c in self._flows[label])
            ]
        if self.levels:
            loops = (Edge(source="s0", target="s0", rate=0, label=label, passive=passive) for label, passive in idle)
            edges = (*self._edges(), *loops)
        else:
            for strand in self._strands():
                parts.add(*strand)
            for port in idle:
                parts.add_idle(*port)
            edges = parts.edges()
        samples = self.kernel.states[:, self._samples]
        columns = (
            self.dynamics.quantity(value, samples) if isinstance(value, str) else self.dynamics.evaluate(value, samples)
            for value in self._values.values()
        )
        values = [csr_array(column[:, None]) for column in columns]
        matrix = hstack([csr_array((size, 0)), *values], format="csr")
        return Chain(
            counter=self._counter,
            initial_level=int(self._height[initial > 0][0]),
            states=parts.states(np.asarray(np.bincount(self._phase, initial, size), float), list(self._values), matrix),
            edges=edges,
        )

    def _edges(self) -> Iterator[Edge]:
        """One edge for each run of levels at which a move has the same rate. The repeating level's runs have no end."""
        rates: dict[_Move, dict[int, float]] = {}
        for move, level, rate in self._moves():
            by_level = rates.setdefault(move, {})
            by_level[level] = by_level.get(level, 0) + rate
        top = self.levels.start if self.levels else 0
        for move, by_level in rates.items():
            for first, last, rate in _runs(by_level):
                yield Edge(
                    source=f"s{move.source}",
                    target=f"s{move.target}",
                    rate=rate,
                    label=move.label,
                    passive=move.passive,
                    emits=FrozenDict(move.emits),
                    min_level=first,
                    max_level=None if last == top else last,
                    step=move.step,
                    to_level=move.to,
                )

    def _strands(self) -> Iterator[tuple[Cause, Sparse, dict[str, Sparse]]]:
        """Moves that a partner cannot tell apart, with the firings of each label on them.

        Timed moves that fire different outputs stay apart even where they join the same two states, since a partner
        may block one and not the other.
        """
        space, by_outputs = self.kernel.space, dict[tuple[str, ...], list[int]]()
        for number, event in enumerate(self.dynamics.events):
            if event.is_timed:
                fired = (label for label in self.kernel.ports.outputs if number in self.dynamics.labels.get(label, ()))
                by_outputs.setdefault(tuple(fired), []).append(number)
        for cause, matrix in self.kernel.moves.items():
            flows = {label: flow[cause] for label, flow in self._flows.items() if cause in flow}
            if cause is not None or len(by_outputs) < 2 or not _overlap(matrix, flows.values()):
                yield cause, matrix, flows
                continue
            for numbers in by_outputs.values():
                among = np.bincount(numbers, minlength=len(self.dynamics.events)).astype(np.float64)
                own = {label: [space.matrix(one, None, among) for one in self._members[label]] for label in flows}
                yield None, space.rates_of(among), {label: sum(parts[1:], parts[0]) for label, parts in own.items()}

    def _moves(self) -> Iterator[tuple[_Move, int, float]]:
        height, phase = self._height.tolist(), self._phase.tolist()
        top, floor = (self.levels.start, self.levels.floor) if self.levels else (0, 0)
        for cause, matrix, fired in self._strands():
            flows: dict[tuple[int, int], dict[str, float]] = {}
            for label, flow in fired.items():
                for pair, rate in entries(flow):
                    flows.setdefault(pair, {})[label] = rate
            below = [(pair, rate) for pair, rate in entries(matrix) if height[pair[0]] <= top]
            resets = {(phase[i], j) for (i, j), _ in below if height[i] == top and height[j] < floor}
            for (i, j), total in below:
                step, to = (0, height[j]) if (phase[i], j) in resets else (height[j] - height[i], None)
                for own, rate, emits in labelled(cause, total, flows.get((i, j), {})):
                    if own or emits or i != j:
                        yield _Move(phase[i], phase[j], own, cause is not None, emits, step, to), height[i], rate


def _same(one: Mapping[Cause, Sparse], other: Mapping[Cause, Sparse]) -> bool:
    return one.keys() == other.keys() and not any(
        (abs(matrix - other[cause]) > ROUNDING * matrix).nnz for cause, matrix in one.items()
    )


def _overlap(whole: Sparse, flows: Iterable[Sparse]) -> bool:
    """Whether two labels fire between the same two states anywhere."""
    labels = sum(((csr_array(whole.shape) + flow).sign() for flow in flows), csr_array(whole.shape))
    return bool(labels.nnz and labels.max() > 1)


def _runs(rates: Mapping[int, float]) -> Sequence[tuple[int, int, float]]:
    runs: list[tuple[int, int, float]] = []
    for level, rate in sorted(rates.items()):
        if runs and runs[-1][1] == level - 1 and math.isclose(runs[-1][2], rate, rel_tol=1e-15):
            runs[-1] = (runs[-1][0], level, rate)
        else:
            runs.append((level, level, rate))
    return runs
