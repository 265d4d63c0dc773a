"""Recognising a net whose places are independent in the steady state.

Each input or output bag is a complex. If there are y > 0 such that, with rate × Π y_p^(input weight) as each
transition's flow, as much flows into each complex as out of it, then π(m) ∝ Π y_p^(m_p) on the reachable markings. Here
those must be all the markings, so each place is a queue of its own with the offered load y_p.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from pfx.core.dynamics import Floats
from pfx.core.graphs import reachable, reversed_graph
from pfx.ir.composition import Model
from pfx.kinds.net.complexes import EMPTY, Bag, PlainNet, plain_net
from pfx.markov.geometric import sojourn_times
from pfx.markov.stations import Servers
from pfx.solvers.inap.blocks.base import Ports

_MOST_COMPLEXES = 600
"""The work is cubic in them."""


def roots(bags: Iterable[Bag], joins: Iterable[tuple[Bag, Bag]]) -> dict[Bag, Bag]:
    """For each bag, the first one that the joins connect it with."""
    near: dict[Bag, list[Bag]] = {bag: [] for bag in bags}
    for one, other in joins:
        near[one].append(other)
        near[other].append(one)
    found: dict[Bag, Bag] = {}
    for bag in near:
        if bag not in found:
            found |= dict.fromkeys(reachable([bag], near.__getitem__), bag)
    return found


class NetForm:
    """The complexes of a net, with the empty one first. `servers` are those of each place's consumers."""

    def __init__(self, plain: PlainNet) -> None:
        self.net, self.steps = plain.net, (steps := plain.steps)
        self.servers = {place: Servers(count) for place, count in plain.servers.items()}
        self.complexes = list(dict.fromkeys([EMPTY, *(bag for step in steps for bag in (step.source, step.target))]))
        self.root = roots(self.complexes, ((step.source, step.target) for step in steps))
        self.others = [bag for bag in self.complexes if self.root[bag] != bag]
        """Those whose flow follows from that of their root, which is taken as 1."""

    def is_weakly_reversible(self) -> bool:
        """Whether each step lies on a cycle of complexes."""
        after: dict[Bag, list[Bag]] = {bag: [] for bag in self.complexes}
        for step in self.steps:
            after[step.source].append(step.target)
        starts = list(dict.fromkeys(self.root.values()))
        return all(len(reachable(starts, graph.__getitem__)) == len(after) for graph in (after, reversed_graph(after)))

    def reaches_every_marking(self) -> bool:
        """A place is free if one token can be put in or taken out with the help of the places found free before."""
        free: set[str] = set()
        while len(free) < len(self.servers):
            rest = {bag: frozenset(arc for arc in bag if arc[0] not in free) for bag in self.complexes}
            root = roots(rest.values(), ((rest[step.source], rest[step.target]) for step in self.steps))
            singles = (next(iter(bag)) for bag in root if len(bag) == 1 and root[bag] == EMPTY)
            if not (freed := {place for place, weight in singles if weight == 1}):
                return False
            free |= freed
        return True

    @cached_property
    def _differences(self) -> Floats:
        """Each other complex less its root, by place."""
        pairs = [(dict(bag), dict(self.root[bag])) for bag in self.others]
        return np.array([[own.get(p, 0) - root.get(p, 0) for p in self.servers] for own, root in pairs], dtype=float)

    @cached_property
    def _inverse(self) -> Floats:
        if len(self.others) == len(self.servers):
            return np.linalg.inv(self._differences).astype(np.float64)
        return np.linalg.pinv(self._differences).astype(np.float64)

    def by_place(self, potentials: Floats) -> Floats:
        """The numbers by place that sum, over each other complex less its root, to its potential."""
        return self._inverse @ potentials

    @cached_property
    def _index(self) -> dict[Bag, int]:
        return {bag: index for index, bag in enumerate(self.others)}

    @cached_property
    def _times(self) -> Floats:
        index = self._index
        moves, exits = np.zeros((len(index), len(index))), np.zeros(len(index))
        for step in self.steps:
            if step.source in index and step.target in index:
                moves[index[step.source], index[step.target]] += step.rate
            elif step.source in index:
                exits[index[step.source]] += step.rate
        return sojourn_times(moves, exits)

    def balanced(self, rates: Mapping[str, float]) -> Floats:
        """Π y_p^(weight) of each other complex over that of its root, when the inputs are driven at `rates`."""
        entering = np.zeros(len(self.others))
        for step in self.steps:
            if step.source not in self._index and step.target in self._index:
                entering[self._index[step.target]] += step.rate * (1 if step.driver is None else rates[step.driver])
        return entering @ self._times

    def loads(self, rates: Mapping[str, float]) -> dict[str, float]:
        """y by place."""
        logs = self.by_place(np.log(np.maximum(self.balanced(rates), 1e-300)))
        return dict(zip(self.servers, np.exp(np.minimum(logs, 700)).tolist(), strict=True))

    def is_balanced(self, ports: Ports) -> bool:
        """With no more equations than places (deficiency zero) it is at any rates. Otherwise the rates decide."""
        if len(self.others) == len(self.servers):
            return True
        if ports.entered or ports.left:
            return False
        logs = np.log(np.maximum(self.balanced({}), 1e-300))
        return bool(np.abs(self._differences @ self.by_place(logs) - logs).max() < 1e-14)


def of_net(model: Model, ports: Ports) -> NetForm | None:
    """The form of a bound net, if it has this product form with these connections. One place is left to be a queue."""
    plain = plain_net(model, ports.entered, ports.left)
    if plain is None or not 1 < len(plain.servers) < _MOST_COMPLEXES:
        return None
    form = NetForm(plain)
    holds = len(form.complexes) <= _MOST_COMPLEXES and form.is_weakly_reversible() and form.reaches_every_marking()
    return form if holds and form.is_balanced(ports) else None
