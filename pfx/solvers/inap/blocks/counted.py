"""Counting the jobs inside an explored block, from the labels that carry them in and out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array

from pfx.core.batch.offers import only
from pfx.core.dynamics import Dynamics, Floats, Integers, Moves, Rule, States
from pfx.ir.expr import Count
from pfx.ir.names import NameSpace
from pfx.kinds.common.emissions import whole_counts
from pfx.markov.reversible import sums_from_root
from pfx.markov.sparse import search_from
from pfx.solvers.inap.blocks.base import ClosedChains, End, Ports
from pfx.statespace.explore import StateSpace


def ends_of(ports: Ports) -> list[End]:
    return [*(End(label, True) for label in ports.entered), *(End(label, False) for label in ports.left)]


def _crossings(dynamics: Dynamics, ends: Sequence[End]) -> list[Integers]:
    """For each event, a row for each way that it can go: +1 for an end that comes in, −1 for one that goes out."""
    means: list[dict[str, float]] = [{} for _ in dynamics.events]
    entering = np.zeros((len(means), len(ends)), dtype=np.int64)
    for column, (label, passive) in enumerate(ends):
        for event, count in dynamics.labels.get(label, {}).items():
            waits = dynamics.events[event].is_passive and End(label, True) in ends
            if passive:
                entering[event, column] = waits
            elif count > waits:
                means[event][str(column)] = count - waits
    return [
        row - np.array([[way.get(str(column), 0) for column in range(len(ends))] for _, way in whole_counts(fired)])
        for row, fired in zip(entering, means, strict=True)
    ]


def _distinct(rows: Integers) -> Integers:
    """As np.unique over rows, which sorts them as bytes and takes ten times as long."""
    ordered = rows[np.lexsort(rows.T)]
    return np.asarray(ordered[np.append(True, np.diff(ordered, axis=0).any(axis=1))[: len(rows)]])


class Ledger:
    """The crossings of each end along a spanning tree of a block's states, the vanishing ones included.

    If end e carries w_e jobs, the block conserves them exactly when every row r of `cycles` has r·w = 0. Then
    potential·w is the number of jobs in each state, up to a constant.
    """

    def __init__(self, space: StateSpace, ports: Ports) -> None:
        self.ends, self.space, graph = ends_of(ports), space, space.graph
        ways = _crossings(space.dynamics, self.ends)
        crossed = np.array([way[0] for way in ways], dtype=np.int64).reshape(-1, len(self.ends))
        source, target = graph.sources(), graph.target
        moves = csr_array((np.ones(len(target)), (source, target)), (graph.size, graph.size))
        parent = search_from(moves, np.unique(graph.starts))[1]
        potential = np.zeros((graph.size, len(self.ends)), dtype=np.int64)
        on_tree = parent[target] == source
        potential[target[on_tree]] = crossed[graph.event[on_tree]]
        potential = sums_from_root(parent, potential)
        gaps = potential[source] + crossed[graph.event] - potential[target]
        chance = [ways[event] - ways[event][0] for event in np.unique(graph.event)]
        self.cycles: Integers = _distinct(np.vstack([gaps[gaps.any(axis=1)], *chance]))
        self.potential = potential if space.numbers is None else potential[space.numbers]

    def balances(self) -> Iterable[dict[End, int]]:
        return (
            {end: n for end, n in zip(self.ends, row, strict=True) if n} for row in self.cycles.tolist() if any(row)
        )

    def jobs(self, carried: Mapping[End, int]) -> tuple[Integers, int]:
        """The jobs in each tangible state and at the start, taking the emptiest state to have none."""
        net = self.potential @ np.array([carried.get(end, 0) for end in self.ends], dtype=np.int64)
        return net - net.min(), -int(net.min())


class Counted(Dynamics):
    """A block with one more variable for each closed chain: its jobs here. None arrives once all are here."""

    def __init__(self, inner: Dynamics, ports: Ports, closed_chains: ClosedChains, at_start: Sequence[int]) -> None:
        self.inner, self.populations = inner, closed_chains.populations
        ends, nothing = ends_of(ports), (0,) * len(closed_chains.chains)
        carried = np.array([closed_chains.carried.get(end, nothing) for end in ends], dtype=np.int64)
        self._gains = [(way[0] @ carried).tolist() for way in _crossings(inner, ends)]
        arriving = np.array([end.passive for end in ends])
        self._needs = [((way[0] * arriving) @ carried).tolist() for way in _crossings(inner, ends)]
        names = NameSpace(str, reserved=[*inner.variables, *inner.quantities])
        self.keys = [names.fresh(f"jobs of chain {chain}") for chain in closed_chains.chains]
        self.first = len(inner.variables)
        self.variables = [*inner.variables, *self.keys]
        self.initial = np.vstack([inner.initial, np.outer(at_start, np.ones_like(inner.initial[0]))])
        self.initial_probabilities, self.events, self.labels = inner.initial_probabilities, inner.events, inner.labels
        self.quantities = {**inner.quantities, **{key: Count(key) for key in self.keys}}

    def moves(self, states: States) -> list[Moves]:
        found = []
        for move in self.inner.moves(states[: self.first]):
            gains = {row: gain for row, gain in enumerate(self._gains[move.event], self.first) if gain}
            counted = [move._replace(changes={**move.changes, **gains})]
            if any(needs := self._needs[move.event]):
                counted = only(
                    counted, (states[self.first :] <= np.subtract(self.populations, needs)[:, None]).all(axis=0)
                )
            found += counted
        return found

    def rules(self) -> Iterable[Rule]:
        return self.inner.rules()

    def bounds(self) -> Sequence[int | None]:
        return [*self.inner.bounds(), *self.populations]

    def means(self, states: States, probabilities: Floats) -> dict[str, float]:
        own = {key: float(states[row] @ probabilities) for row, key in enumerate(self.keys, self.first)}
        return self.inner.means(states[: self.first], probabilities) | own

    def describe(self, state: Integers) -> str:
        return self.inner.describe(state[: self.first])
