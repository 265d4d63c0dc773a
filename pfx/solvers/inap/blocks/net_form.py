"""Recognising a net whose places are independent in the steady state.

Each input or output bag is a complex. If there are y > 0 such that, with rate × Π y_p^(input weight) as each
transition's flow, as much flows into each complex as out of it, then π(m) ∝ Π y_p^(m_p) on the reachable markings. Here
those must be all the markings, so each place is a queue of its own with the offered load y_p.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pfx.core.dynamics import Floats
from pfx.core.graphs import reachable, reversed_graph
from pfx.ir.composition import Model
from pfx.ir.expr import is_number
from pfx.ir.net import Arc, Gspn, Transition
from pfx.kinds.common.interface import answers_to
from pfx.markov.geometric import sojourn_times
from pfx.markov.stations import Servers
from pfx.solvers.inap.blocks.base import Ports
from pfx.solvers.inap.blocks.station_form import number

Bag = frozenset[tuple[str, int]]
EMPTY: Bag = frozenset()

_MOST_COMPLEXES = 600
"""The work is cubic in them."""


class Step(NamedTuple):
    """A transition between two complexes. If the input `driver` fires it, its `rate` is its share of those firings."""

    names: tuple[str, ...]
    source: Bag
    target: Bag
    rate: float
    driver: str | None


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

    def __init__(self, net: Gspn, steps: Sequence[Step], servers: Mapping[str, Servers]) -> None:
        self.net, self.steps, self.servers = net, steps, servers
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


def _bag(arcs: Sequence[Arc]) -> Bag:
    return frozenset((arc.place, int(number(arc.multiplicity))) for arc in arcs if arc.multiplicity)


def _is_plain(transition: Transition) -> bool:
    sizes = [arc.multiplicity for arc in (*transition.inputs, *transition.outputs)]
    speed = transition.rate if transition.timing == "timed" else transition.weight
    return (
        transition.timing in ("timed", "passive")
        and all(map(is_number, [speed, *sizes]))
        and (transition.servers == "infinite" or is_number(transition.servers))
        and transition.guard in (None, True)
        and not transition.inhibitors
    )


def _steps(net: Gspn, ports: Ports) -> list[Step] | None:
    """None unless each input is always enabled, and each output has a constant reversed rate."""
    steps = []
    for transition in net.transitions:
        names, source, target = answers_to(transition), _bag(transition.inputs), _bag(transition.outputs)
        drivers, outputs = ([name for name in names if name in side] for side in (ports.entered, ports.left))
        rate = number(transition.weight if drivers else transition.rate)
        if len(drivers) + len(outputs) > 1 or (drivers and source) or (outputs and target):
            return None
        if rate and (drivers or transition.timing == "timed"):
            steps.append(Step(names, source, target, rate, drivers[0] if drivers else None))
    totals = {label: sum(step.rate for step in steps if step.driver == label) for label in ports.entered}
    if not all(totals.values()):
        return None
    return [step if step.driver is None else step._replace(rate=step.rate / totals[step.driver]) for step in steps]


def _servers(net: Gspn, steps: Collection[Step]) -> dict[str, Servers] | None:
    """Several servers keep the product form where each consumer of the place has as many, and takes just one token."""
    counts = {t.name: None if t.servers == "infinite" else int(number(t.servers)) for t in net.transitions}
    found: dict[str, int | None] = {}
    for step in steps:
        count = counts[step.names[0]]
        if count != 1 and [weight for _, weight in step.source] != [1]:
            return None
        if any(found.setdefault(place, count) != count for place, _ in step.source):
            return None
    return {place.name: Servers(found.get(place.name, 1)) for place in net.places}


def of_net(model: Model, ports: Ports) -> NetForm | None:
    """The form of a bound net, if it has this product form with these connections."""
    if not isinstance(model, Gspn) or not 1 < len(model.places) < _MOST_COMPLEXES:
        return None
    if all(t.inputs for t in model.transitions) or any(place.capacity is not None for place in model.places):
        return None
    if not all(map(_is_plain, model.transitions)) or (steps := _steps(model, ports)) is None:
        return None
    if (servers := _servers(model, steps)) is None:
        return None
    form = NetForm(model, steps, servers)
    holds = len(form.complexes) <= _MOST_COMPLEXES and form.is_weakly_reversible() and form.reaches_every_marking()
    return form if holds and form.is_balanced(ports) else None
