"""Reversing one block of a product form, level by level, with the roles of its connected labels swapped."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pfx.analysis.labelled import tidy
from pfx.core.batch.backend import ProgramDynamics
from pfx.core.dynamics import Floats
from pfx.ir.base import FrozenDict
from pfx.ir.chain import Chain, Edge
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import evaluate
from pfx.ir.limits import limits, past_limit
from pfx.ir.names import NameSpace
from pfx.kinds.chain.to_program import chain_to_program
from pfx.kinds.common.interface import interface
from pfx.solvers.inap.blocks.base import Numerics, Ports
from pfx.solvers.inap.blocks.exploring import explored_block
from pfx.solvers.inap.blocks.steady import LevelSteady

_AGREEMENT = 1e-8
_ROUNDING = 1e-12
_NEGLIGIBLE = 1e-18
"""A catastrophe reverses to a jump to every level. Those that are rarer than this share of it are left out."""

_Place = tuple[str, int]
"""A phase and a level."""


class Output(NamedTuple):
    """A connected active label: its reversed rate, and the share of its firings that connections take."""

    rate: float
    share: float


def _refuse(name: str, why: str) -> Inapplicable:
    return Inapplicable.of(INAPPLICABLE, f"block '{name}' {why}")


class ReversedBlock:
    """A move i → j at rate q, where an input fires at its rate x, becomes j → i at rate π(i) q / π(j).

    One that an input began now fires that label actively. The connected share of one that fired an output becomes
    passive; the rest stays local, under the label that `local` gives. By Kelly's lemma that is the reversed block if
    the passive rates sum to the output's reversed rate in every state, and each state is left as fast as before.
    """

    def __init__(self, name: str, chain: Chain, inputs: Mapping[str, float], outputs: Mapping[str, Output]) -> None:
        self.name, self._chain, self._inputs, self._outputs = name, chain, inputs, outputs
        self._labels = list(interface(chain).labels)
        self._names = NameSpace(str, reserved=self._labels)
        self.local: dict[str, str] = {}
        self._numbers = {state.name: number for number, state in enumerate(chain.states)}
        self._edges = [e for e in chain.edges if evaluate(e.rate) and (not e.passive or e.label in inputs)]
        self._reach = max((abs(edge.step) for edge in self._edges), default=0)
        self._decay = 0.0
        self._table = self._solve()
        self.top = self._table.shape[1] - 1 + (self._reach if self._decay else 0)
        """In an infinite block, the reversed moves are the same from this level up."""

    def _solve(self) -> Floats:
        """π by phase and level. Past the last level it falls by `_decay` at each."""
        ports = Ports(tuple(self._inputs), tuple(self._outputs))
        block = explored_block(self.name, ProgramDynamics(chain_to_program(self._chain)), ports, Numerics(_ROUNDING))
        if block.kind == "truncated" or block.blocking or block.flaw():
            raise _refuse(self.name, "does not meet RCAT's conditions in every state")
        steady = block.solved(np.array(list(self._inputs.values())))
        states, shares = np.vstack([block.kernel.states, np.zeros(block.kernel.size, int)]), steady.probabilities
        if isinstance(steady, LevelSteady):
            found, states = steady.geometric, states[:, steady.levels.rows]
            shares, self._decay = np.concatenate([found.head, found.first]), found.decay
            repeats = np.allclose(found.first @ found.rate, self._decay * found.first, _AGREEMENT / 100, 0)
            if not found.stable or found.layout.span > 1 or not repeats:
                raise _refuse(self.name, "has reversed rates that differ from level to level for ever")
        bounds = [level for e in self._edges for level in (e.min_level, e.max_level or 0, e.to_level or 0)]
        last = int(states[1].max())
        table = np.zeros((len(self._numbers), 1 + (max([last, *bounds]) + 1 if self._decay else last)))
        table[states[0], states[1]] = shares
        table[:, last:] = table[:, last, None] * self._decay ** np.arange(table.shape[1] - last)
        if not table[block.kernel.space.dynamics.initial[0], int(evaluate(self._chain.initial_level))].all():
            raise _refuse(self.name, "starts in a state that it leaves for good")
        return table

    def _weight(self, place: _Place) -> float:
        level = min(place[1], self._table.shape[1] - 1)
        return float(self._table[self._numbers[place[0]], level] * self._decay ** (place[1] - level))

    def _levels(self, edge: Edge) -> range:
        last = self.top + (self._reach if self._decay else 0)
        if self._decay and edge.to_level is not None:
            last += math.ceil(math.log(_NEGLIGIBLE) / math.log(self._decay))
            if last > max(limits().states // 100, 10_000):
                raise past_limit("states", f"the reverse of block '{self.name}' needs jumps to {last:,} levels")
        return range(max(edge.min_level, -edge.step), min(last, last if edge.max_level is None else edge.max_level) + 1)

    def _forward(self) -> Iterator[tuple[Edge, _Place, _Place, float]]:
        """Each move out of a recurrent state, with its rate."""
        moves = [(e, n) for e in self._edges for n in self._levels(e) if self._weight((e.source, n))]
        totals: dict[tuple[str | None, str, int], float] = {}
        for edge, level in moves:
            if edge.passive:
                key = edge.label, edge.source, level
                totals[key] = totals.get(key, 0) + evaluate(edge.rate)
        for edge, level in moves:
            rate = evaluate(edge.rate)
            if edge.passive:
                rate *= self._inputs[edge.label or ""] / totals[edge.label, edge.source, min(level, self.top)]
            after = level + edge.step if edge.to_level is None else edge.to_level
            yield edge, (edge.source, level), (edge.target, after), rate

    def _localised(self, label: str) -> str:
        if label not in self._inputs and label not in self._outputs:
            return label
        if label not in self.local:
            self.local[label] = self._names.fresh(f"{label}_local")
        return self.local[label]

    def _parts(self, edge: Edge) -> Iterator[tuple[float, Edge]]:
        """The shares of an edge that each output takes and the rest, each as a reversed edge without rate or levels."""
        fired = {label: evaluate(count) for label, count in edge.emits.items()}
        if edge.label and not edge.passive:
            fired = {edge.label: 1 + fired.pop(edge.label, 0), **fired}
        taken = {label: count * self._outputs[label].share for label, count in fired.items() if label in self._outputs}
        rest = 1 - sum(taken.values())
        if rest < -_ROUNDING:
            raise _refuse(self.name, "can fire two connected labels in one instant")
        always = {edge.label or "": 1.0} if edge.passive else {}
        always |= {self._localised(label): count for label, count in fired.items() if label not in taken}
        turned = Edge(source=edge.target, target=edge.source)
        for label, share in taken.items():
            yield share, turned.replace(label=label, passive=True, emits=FrozenDict(always))
        if rest > _ROUNDING:
            left = {label: fired[label] - share for label, share in taken.items() if fired[label] > share}
            counts = always | {self._localised(label): tidy(count / rest) for label, count in left.items()}
            own = next((label for label, count in counts.items() if count == 1), None)
            yield rest, turned.replace(label=own, emits=FrozenDict({k: v for k, v in counts.items() if k != own}))

    def chain(self) -> Chain:
        rates: dict[Edge, dict[int, float]] = {}
        sums: dict[_Place, dict[str | None, float]] = {}
        leaving: dict[_Place, float] = {}
        parts = {edge: list(self._parts(edge)) for edge in self._edges}
        for edge, source, target, rate in self._forward():
            leaving[source] = leaving.get(source, 0) + rate
            if target[1] > self.top or not (weight := self._weight(target)):
                continue
            jump = {"step": -edge.step} if edge.to_level is None else {"to_level": source[1]}
            for share, part in parts[edge]:
                turned = share * rate * self._weight(source) / weight
                by_level, total = rates.setdefault(part.replace(**jump), {}), sums.setdefault(target, {})
                total[None] = total.get(None, 0) + turned
                if part.passive:
                    total[part.label] = total.get(part.label, 0) + turned
                    turned /= math.prod(self._outputs[part.label or ""])
                by_level[target[1]] = by_level.get(target[1], 0) + turned
        self._verify(leaving, sums)
        edges = [edge for move, by_level in rates.items() for edge in self._runs(move, by_level)]
        present, first = {label for edge in edges for label in (edge.label, *edge.emits)}, self._chain.states[0].name
        idle = (label for label in (*self._labels, *self.local.values()) if label not in present)
        edges += [Edge(source=first, target=first, rate=0, label=label) for label in idle]
        return self._chain.replace(edges=tuple(edges))

    def _verify(self, leaving: Mapping[_Place, float], sums: Mapping[_Place, Mapping[str | None, float]]) -> None:
        for place, rate in leaving.items():
            wanted = {None: rate} | {label: math.prod(output) for label, output in self._outputs.items()}
            for label, value in wanted.items() if place[1] <= self.top else ():
                if not math.isclose(sums.get(place, {}).get(label, 0), value, rel_tol=_AGREEMENT):
                    why = f"a reversed rate of '{label}' that is not the same in every state"
                    raise _refuse(self.name, f"has {why if label else 'probabilities too small to divide by'}")

    def _runs(self, move: Edge, rates: Mapping[int, float]) -> Iterator[Edge]:
        """An edge for each run of levels with one rate. A run that reaches the top has no end."""
        runs: list[tuple[int, int, float]] = []
        for level, rate in sorted(rates.items()):
            if runs and runs[-1][1] == level - 1 and math.isclose(runs[-1][2], rate, rel_tol=_ROUNDING):
                runs[-1] = (runs[-1][0], level, runs[-1][2])
            else:
                runs.append((level, level, rate))
        for first, last, rate in runs:
            endless = self._chain.counter is None or (self._decay and last == self.top)
            yield move.replace(rate=tidy(rate), min_level=first, max_level=None if endless else last)
