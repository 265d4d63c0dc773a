"""Each component of a composition as a subnet whose transitions know where they signal."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pfx.ir.chain import Chain
from pfx.ir.composition import Component, Model
from pfx.ir.expr import Count, Expr
from pfx.ir.names import NameSpace
from pfx.ir.net import Gspn, Place, Transition
from pfx.kinds.chain.to_program import chain_to_program
from pfx.kinds.common.interface import answers_to
from pfx.kinds.composition.library_net import library_net
from pfx.kinds.composition.station_order import fit_to_compose, needing_a_net
from pfx.kinds.composition.wiring import Outcome, Wiring
from pfx.kinds.net.from_program.places import Places


class Piece(NamedTuple):
    """A component's transition, the ways that it may go, and the labels by which a connection may enter it."""

    transition: Transition
    outcomes: list[Outcome]
    entries: tuple[str, ...] = ()


@dataclass
class ComponentSubnet:
    """`model` is the component's, or its translation: the one whose keys are `quantities`. A library block has none.

    Exactly one of the `state_places` is marked. With `normalised`, a passive label's enabled weights always sum to 1.
    """

    model: Model | None
    places: list[Place]
    pieces: list[Piece]
    quantities: Mapping[str, Expr]
    state_places: Collection[str] = field(default_factory=frozenset)
    normalised: bool = False


def subnet_of(
    component: Component,
    wiring: Wiring,
    entered: Collection[str],
    load: float | None,
    product_form: Callable[[], bool],
    counted: Collection[str],
) -> ComponentSubnet:
    name, model = component.name, component.model
    if model is None:
        net = library_net(component, entered, load)
    elif model.kind == "chain":
        return _of_chain(name, model, wiring)
    else:
        with needing_a_net(component):
            model = net = fit_to_compose(component, _as_net(model), product_form, counted)
    pieces = [_piece(name, transition, wiring) for transition in net.transitions]
    quantities = {place.name: Count(place.name) for place in net.places}
    return ComponentSubnet(model, list(net.places), pieces, quantities, _state_places(net), normalised=model is None)


def _as_net(model: Model) -> Gspn:
    if model.kind == "queueing_network":
        from pfx.kinds.network.to_net.build import network_to_net

        return network_to_net(model)
    if model.kind == "pepa":
        from pfx.kinds.pepa.to_net import pepa_to_net

        return pepa_to_net(model)
    if model.kind == "guarded_commands":
        from pfx.kinds.commands.to_net import commands_to_net

        return commands_to_net(model)
    assert model.kind == "gspn"
    return model


def _piece(component: str, transition: Transition, wiring: Wiring) -> Piece:
    names = answers_to(transition)
    if transition.timing == "passive":
        return Piece(transition, [Outcome(1, dict.fromkeys(names, 1), ())], names)
    return Piece(transition, wiring.of_transition(component, names))


def _state_places(net: Gspn) -> frozenset[str]:
    """The places of a net that is one token moving about."""
    sides = (side for transition in net.transitions for side in (transition.inputs, transition.outputs))
    moves_one = all(len(side) == 1 and side[0].multiplicity == 1 for side in sides)
    has_one = [place.tokens for place in net.places if place.tokens != 0] == [1]
    return frozenset(place.name for place in net.places) if moves_one and has_one else frozenset()


def _of_chain(name: str, chain: Chain, wiring: Wiring) -> ComponentSubnet:
    program = chain_to_program(chain)
    places = Places(program, NameSpace(str))
    pieces = [Piece(starter, [Outcome(1, {}, ())]) for starter in places.starters()]
    for action, means, commands in zip(
        program.actions, program.fired, program.modules[0].by_action.values(), strict=True
    ):
        entry = action.name if action.timing == "passive" and action.name else None
        outcomes = wiring.of_move(name, means, entry)
        transitions = (places.transition(command, action) for command in commands)
        pieces += [Piece(transition, outcomes, (entry,) if entry else ()) for transition in transitions if transition]
    quantities = {key: places.over_places(value) for key, value in program.quantities.items()}
    return ComponentSubnet(chain, places.places, pieces, quantities, frozenset().union(*places.states.values()))
