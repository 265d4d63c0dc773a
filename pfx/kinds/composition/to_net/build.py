"""A composition as one net: the hybrid model, in which connected transitions are fused."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

from pfx.ir.base import Formalism, Measure, Point
from pfx.ir.codes import LOSS
from pfx.ir.composition import Composition
from pfx.ir.diagnostics import lose
from pfx.ir.expr import Expr, add, any_of, is_number
from pfx.ir.names import NameSpace
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.kinds.base import Finder
from pfx.kinds.common.interface import component_interface, entered_labels
from pfx.kinds.common.measures import named_measures
from pfx.kinds.composition.always_enabled import always_enabled
from pfx.kinds.composition.flatten import flatten
from pfx.kinds.composition.measures import all_caveats, all_measures, counted_by_component
from pfx.kinds.composition.reset_loads import has_product_form, reset_loads
from pfx.kinds.composition.to_net.fusing import answering_odds, enabling, fused, holds_after, scaled
from pfx.kinds.composition.to_net.route_absorbing import absorb_routes
from pfx.kinds.composition.to_net.subnet_placing import side_by_side
from pfx.kinds.composition.to_net.subnets import Piece, subnet_of
from pfx.kinds.composition.wiring import Outcome, Port, Wiring
from pfx.kinds.net.edits import guarded


def composition_to_net(composition: Composition, finder: Finder) -> Gspn:
    """The net with the composition's joint chain and measures. Parameters stay symbolic.

    A timed transition is fused with each passive one that it may signal. Any other signal is a token in a place of its
    own, which immediate transitions of the lowest priority deliver. A net cannot take back a move, so it is a loss if
    such a signal may find its label disabled. The size is linear in the components and in the fused pairs.
    """
    return _Hybrid(flatten(composition), finder).net()


class _Firing(NamedTuple):
    """A transition of the hybrid net, with what each component does in it. The last one's signals are still to go."""

    transition: Transition
    parts: tuple[tuple[str, Outcome], ...]


class _Hybrid:
    def __init__(self, flat: Composition, finder: Finder) -> None:
        self.flat, self.wiring = flat, Wiring(flat)
        self.components = {component.name: component for component in flat.components}
        self.may_block = cache(lambda port: not always_enabled(self.components[port.component], port.label))
        entered, loads, counted = entered_labels(flat), reset_loads(flat, finder), counted_by_component(flat)
        product_form = cache(lambda: has_product_form(flat, finder))
        subnets = {
            name: subnet_of(component, self.wiring, entered[name], loads.get(name), product_form, counted[name])
            for name, component in self.components.items()
        }
        absorbed = [
            name
            for name, subnet in subnets.items()
            if self._is_blockable(name) and absorb_routes(subnet, self.may_block)
        ]
        self.place_names = NameSpace(str)
        self.subnets = side_by_side(subnets, self.place_names)
        self.places = [place for subnet in self.subnets.values() for place in subnet.places]
        self.capacities = {place.name: place.capacity for place in self.places if place.capacity is not None}
        self.passives: dict[Port, list[Piece]] = {port: [] for port in self.wiring.entered}
        for name, subnet in self.subnets.items():
            for piece in subnet.pieces:
                for label in piece.entries if piece.transition.weight != 0 else ():
                    self.passives.get(Port(name, label), []).append(piece)
        self.odds: dict[Port, list[Expr]] = {}
        self.waiting: dict[Port, str] = {}
        self.forks = any(map(self._may_fork, self.subnets))
        self.unkept: dict[Port, None] = {}
        if self.forks:  # an absorbed signal goes first, which may not be its turn
            self.unkept = dict.fromkeys(
                port for name in absorbed for port in self._targets(name) if self.may_block(port)
            )

    def _targets(self, name: str) -> Iterator[Port]:
        return (port for shares in self.wiring.leaving[name].values() for port in shares)

    def _is_blockable(self, name: str) -> bool:
        return any(map(self.may_block, self._targets(name)))

    def _may_fork(self, name: str) -> bool:
        """Whether one move of a component may send several signals. A queue or network moves one job at a time."""
        model = self.components[name].model
        one_job = model is None or model.kind == "queueing_network"
        return any(
            len(outcome.signals) > (0 if piece.transition.timing == "immediate" and not one_job else 1)
            for piece in self.subnets[name].pieces
            for outcome in piece.outcomes
        )

    def net(self) -> Gspn:
        firings = [self._with_signal_tokens(firing) for firing in self._own_firings()]
        deliveries: dict[Port, list[_Firing]] = {}
        while len(deliveries) < len(self.waiting):  # a delivery may leave further signals waiting
            for port in list(self.waiting)[len(deliveries) :]:
                deliveries[port] = list(map(self._with_signal_tokens, self._deliveries(port)))
        for port in self.unkept:
            message = (
                f"a signal may find '{port}' disabled in the middle of a move, "
                "and a net cannot undo the first part of a move"
            )
            lose(LOSS, message, ("components", port.component), "enable that label in every state")
        transitions, labels = self._named(self._prioritised(firings, deliveries))
        prepared = self.flat.replace(
            components=tuple(part.replace(model=self.subnets[part.name].model) for part in self.flat.components)
        )
        return Gspn(
            places=(*self.places, *(Place(name=place) for place in self.waiting.values())),
            transitions=transitions,
            measures=self._measures(prepared, labels),
            default_measures=False,
            caveats=all_caveats(prepared),
        )

    def _own_firings(self) -> Iterator[_Firing]:
        for name, subnet in self.subnets.items():
            for transition, outcomes, _ in subnet.pieces:
                for outcome in outcomes if transition.timing != "passive" else ():
                    yield from self._fusions(_Firing(scaled(transition, outcome.share), ((name, outcome),)))

    def _fusions(self, firing: _Firing) -> Iterator[_Firing]:
        """A firing with its partner fused in, and that one's partner too where it might block."""
        transition, parts = firing
        signals = parts[-1][1].signals
        port = signals[0] if len(signals) == 1 and transition.timing != "immediate" else None
        if port is None or (len(parts) > 1 and (self.forks or not self.may_block(port))):
            self.unkept.update(dict.fromkeys(filter(self.may_block, signals)))
            yield firing
        elif any(name == port.component for name, _ in parts):
            yield firing._replace(transition=self._looking_ahead(transition, port))
        else:
            for piece, odds in zip(self.passives[port], self._odds(port), strict=True):
                both = fused(transition, piece.transition, odds)
                for outcome in piece.outcomes:
                    yield from self._fusions(_Firing(scaled(both, outcome.share), (*parts, (port.component, outcome))))

    def _odds(self, port: Port) -> list[Expr]:
        if port not in self.odds:
            subnet, passives = self.subnets[port.component], [piece.transition for piece in self.passives[port]]
            weights = [transition.weight for transition in passives]
            self.odds[port] = (
                weights if subnet.normalised else answering_odds(passives, self.capacities, subnet.state_places)
            )
        return self.odds[port]

    def _looking_ahead(self, transition: Transition, port: Port) -> Transition:
        """A transition that signals a component which it has just moved, guarded by whether that one will answer."""
        if not self.may_block(port):
            return transition
        if self.forks or any(piece.transition.timing == "immediate" for piece in self.subnets[port.component].pieces):
            self.unkept[port] = None
            return transition
        answers = any_of(enabling(piece.transition, self.capacities) for piece in self.passives[port])
        return guarded(transition, holds_after(transition, answers))

    def _with_signal_tokens(self, firing: _Firing) -> _Firing:
        """The firing with a token for each signal that it leaves waiting."""
        signals = firing.parts[-1][1].signals
        for port in signals:
            if port not in self.waiting:
                self.waiting[port] = self.place_names.fresh(f"{port}_due")
        arcs = [Arc(place=self.waiting[port], multiplicity=signals.count(port)) for port in dict.fromkeys(signals)]
        return (
            firing._replace(transition=firing.transition.replace(outputs=(*firing.transition.outputs, *arcs)))
            if arcs
            else firing
        )

    def _deliveries(self, port: Port) -> Iterator[_Firing]:
        for passive, outcomes, _ in self.passives[port]:
            delivery = passive.replace(timing="immediate", inputs=(Arc(place=self.waiting[port]), *passive.inputs))
            for outcome in outcomes:
                self.unkept.update(dict.fromkeys(filter(self.may_block, outcome.signals)))
                yield _Firing(scaled(delivery, outcome.share), ((port.component, outcome),))

    def _prioritised(self, firings: list[_Firing], deliveries: Mapping[Port, list[_Firing]]) -> Iterator[_Firing]:
        """Deliveries wait until every component has settled. Only where several can wait do they need an order."""
        ports = sorted(deliveries, key=self.wiring.entered.__getitem__)
        levels = len(ports) if self.forks else min(len(ports), 1)
        own = [transition.priority for transition, _ in firings if transition.timing == "immediate"]
        lift = levels if all(is_number(priority) and priority >= 1 for priority in own) else levels + 1
        for transition, parts in firings:
            raised = transition.timing == "immediate" and levels
            yield _Firing(
                transition.replace(priority=add([transition.priority, lift])) if raised else transition, parts
            )
        for rank, port in enumerate(ports):
            priority = levels - rank if self.forks else 1
            yield from (_Firing(transition.replace(priority=priority), parts) for transition, parts in deliveries[port])

    def _named(self, firings: Iterator[_Firing]) -> tuple[tuple[Transition, ...], dict[str, list[str]]]:
        """The transitions under distinct names, and for each component's label those that count towards it."""
        names, taken = NameSpace(str), set[Point | None]()
        transitions: list[Transition] = []
        labels: dict[str, list[str]] = {}
        for transition, parts in firings:
            name, position = names.fresh(transition.name), None if transition.position in taken else transition.position
            taken.add(position)
            transitions.append(transition.replace(name=name, label=None, position=position))
            for component, outcome in parts:
                for label, count in outcome.counts.items():
                    labels.setdefault(f"{component}.{label}", []).extend([name] * int(count))
        return tuple(transitions), labels

    def _measures(self, prepared: Composition, labels: dict[str, list[str]]) -> tuple[Measure, ...]:
        quantities: dict[str, Expr] = {}
        for component in prepared.components:
            prefix = component.name + "."
            quantities.update({prefix + key: value for key, value in self.subnets[component.name].quantities.items()})
            for label in component_interface(component).labels:
                labels.setdefault(prefix + label, [])
        measures = named_measures(Formalism(measures=all_measures(prepared)), quantities, labels)
        return tuple(measure for measure in measures if not measure.is_void)
