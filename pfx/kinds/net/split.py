"""A net as a composition of subnets that only hand tokens to each other."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from pfx.core.graphs import connected_parts
from pfx.ir.composition import Component, Composition, Connection
from pfx.ir.expr import Count, counts
from pfx.ir.names import NameSpace
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.kinds.common.interface import answers_to
from pfx.kinds.common.measures import carry


def split_net(net: Gspn) -> Composition | None:
    """The composition with the chain and measures of a bound net; None if the net does not fall apart.

    The places that one transition reads stay together. A timed transition may also put tokens into one other subnet,
    where that cannot be refused and so is a passive transition that is always enabled. Nearly linear in the arcs.
    """
    if any(transition.timing not in ("timed", "immediate") for transition in net.transitions):
        return None
    groups = _groups(net)
    if len(groups) < 2:
        return None
    names = NameSpace(lambda name: name.replace(".", "_"))
    home = {place: name for group in groups for name in [names.fresh(group[0])] for place in group}
    return _Split(net, home).composition()


def _held(transition: Transition, limited: set[str]) -> list[str]:
    """The places that must lie in the transition's own subnet."""
    arcs = (*transition.inputs, *transition.inhibitors)
    values = [transition.rate, transition.weight, transition.guard, *(arc.multiplicity for arc in arcs)]
    places = [arc.place for arc in arcs]
    for arc in transition.outputs:
        if transition.timing == "immediate" or arc.place in limited or counts(arc.multiplicity) or not arcs:
            places.append(arc.place)
            values.append(arc.multiplicity)
    return places + [place for value in values if value is not None for place in counts(value)]


def _groups(net: Gspn) -> list[list[str]]:
    limited = {place.name for place in net.places if place.capacity is not None}
    neighbours: dict[str, list[str]] = {place.name: [] for place in net.places}

    def join(places: list[str]) -> None:
        for other in places[1:]:
            neighbours[places[0]].append(other)
            neighbours[other].append(places[0])

    held = [_held(transition, limited) for transition in net.transitions]
    for places in held:
        join(places)
    numbers = {p: n for n, group in enumerate(connected_parts(neighbours, neighbours.__getitem__)) for p in group}
    for transition, places in zip(net.transitions, held, strict=True):
        join([arc.place for arc in transition.outputs if numbers[arc.place] != numbers[places[0]]])
    return connected_parts(neighbours, neighbours.__getitem__)


class _Split:
    def __init__(self, net: Gspn, home: Mapping[str, str]) -> None:
        self.net, self.home = net, home
        self.names = NameSpace(str, reserved=[transition.name for transition in net.transitions])
        self.transitions: dict[str, list[Transition]] = {name: [] for name in home.values()}
        self.labels: dict[str, list[str]] = {}
        # Transitions that hand over the same tokens share a label: only their sum may have a constant reversed rate.
        self.handovers: dict[tuple[str, tuple[Arc, ...]], str] = {}
        limited = {place.name for place in net.places if place.capacity is not None}
        for transition in net.transitions:
            self._add(transition, home[next(iter(_held(transition, limited)), net.places[0].name)])

    def _add(self, transition: Transition, part: str) -> None:
        kept = tuple(arc for arc in transition.outputs if self.home[arc.place] == part)
        given = tuple(arc.replace(bends=()) for arc in transition.outputs if self.home[arc.place] != part)
        if given and (part, given) not in self.handovers:
            self.handovers[part, given] = self.names.fresh(f"to_{given[0].place}")
        self.transitions[part].append(transition.replace(outputs=kept, label=self.handovers.get((part, given))))
        for name in answers_to(transition):
            self.labels.setdefault(name, []).append(f"{part}.{transition.name}")

    def _connections(self) -> Iterator[Connection]:
        entrances: dict[tuple[Arc, ...], str] = {}
        for (part, given), label in self.handovers.items():
            target = self.home[given[0].place]
            if given not in entrances:
                entrances[given] = self.names.fresh(f"into_{given[0].place}")
                self.transitions[target].append(Transition(name=entrances[given], timing="passive", outputs=given))
            yield Connection(source=f"{part}.{label}", target=f"{target}.{entrances[given]}")

    def composition(self) -> Composition:
        connections = tuple(self._connections())
        places: dict[str, list[Place]] = {name: [] for name in self.transitions}
        for place in self.net.places:
            places[self.home[place.name]].append(place)
        components = (
            Component(name=name, model=Gspn(places=tuple(places[name]), transitions=tuple(transitions)))
            for name, transitions in self.transitions.items()
        )
        quantities = {place.name: Count(f"{self.home[place.name]}.{place.name}") for place in self.net.places}
        return Composition(
            components=tuple(components),
            connections=connections,
            measures=carry(self.net, quantities, self.labels),
            default_measures=False,
            caveats=self.net.caveats,
        )
