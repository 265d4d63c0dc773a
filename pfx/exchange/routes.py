"""The translations from one kind of model to another, each with the features that it accepts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from pfx.formats.format import lazy
from pfx.ir.binding import NeedsValues, bind, free_names, unfolded
from pfx.ir.chain import Chain
from pfx.ir.codes import LOSS
from pfx.ir.commands import GuardedCommands
from pfx.ir.composition import Composition, Kind, Model
from pfx.ir.diagnostics import Code, Inapplicable, lose, note
from pfx.ir.document import Document
from pfx.ir.feature_names import CLOCKS, EXPLORABLE, OF_NETWORKS, RELEASED, THROUGH_NETS
from pfx.ir.features import features, require
from pfx.ir.net import Gspn
from pfx.ir.pepa import Pepa
from pfx.kinds.registry import KINDS, kind_named

EXPLICIT_CHAIN = Code(
    "explicit-chain", "The model was written state by state, as the target cannot keep its structure."
)


@dataclass(frozen=True)
class Route:
    """A translation from any of `sources` to `target`. It may raise `NeedsValues`, or `Inapplicable` to decline."""

    sources: tuple[Kind, ...]
    target: Kind
    translate: Callable[[Any], Model]
    accepts: frozenset[str]
    drops: tuple[str, ...] = ()
    """The kinds of measure for which the target lacks some of the source's keys."""

    @property
    def is_rewriting(self) -> bool:
        return self.sources == (self.target,)

    def follow(self, model: Model) -> Model:
        model = unfolded(model)
        require(model, self.accepts, f"the translation to a {kind_named(self.target).noun}", LOSS)
        return self.translate(model)


Way = tuple[Route, ...]


def bound(model: Model) -> Model:
    if needed := [name for name, _ in free_names(model)]:
        raise NeedsValues(needed)
    return bind(Document(model=model))


def _pepa_to_net(model: Pepa) -> Model:
    from pfx.kinds.pepa.to_net import pepa_to_net

    return pepa_to_net(model, passive_ok=False)  # a passive action with no partner is an error


def _net_with_phases(net: Gspn) -> Gspn:
    if "general transitions" not in features(net):
        raise Inapplicable(())  # there is nothing to add to the reasons for which the net itself was declined
    from pfx.kinds.net.fitting import with_fitted_phases

    return with_fitted_phases(net)


def _to_chain(model: Model) -> Chain:
    from pfx.solvers.fixed_point import by_inap
    from pfx.statespace.whole_chain import whole_chain

    chain = whole_chain(bound(model), by_inap)
    for caveat in chain.caveats:
        if caveat.kind == "approximate" and caveat not in model.caveats:
            lose(LOSS, caveat.reason)
    return chain


def _to_one_process(model: Model) -> Model:
    from pfx.kinds.composition.to_pepa import blocks_to_pepa

    chain = _to_chain(model)
    note(EXPLICIT_CHAIN, f"written as one sequential component with {len(chain.states):,} local states")
    return blocks_to_pepa(chain)


def _commands_to_net(model: GuardedCommands) -> Model:
    from pfx.exchange.commands import note_what_stays_behind, require_no_faults
    from pfx.kinds.commands.to_net import commands_to_net

    require_no_faults(model)
    note_what_stays_behind(model)
    return commands_to_net(model)


def _commands_to_pepa(model: GuardedCommands) -> Model:
    from pfx.exchange.commands import note_what_stays_behind, require_no_faults
    from pfx.kinds.commands.to_pepa import commands_to_pepa

    note_what_stays_behind(model)
    try:
        pepa = commands_to_pepa(model)
    except Inapplicable as error:
        note(EXPLICIT_CHAIN, error.diagnostics[0].message)
        return _to_one_process(model)
    require_no_faults(model)
    return pepa


def _composition_to_net(model: Composition) -> Model:
    from pfx.exchange.commands import require_no_faults
    from pfx.kinds.composition.to_net.build import composition_to_net
    from pfx.solvers.fixed_point import by_inap

    require_no_faults(model)
    return composition_to_net(model, by_inap)


def _composition_to_pepa(model: Composition) -> Model:
    from pfx.kinds.composition.to_pepa import blocks_to_pepa
    from pfx.solvers.inap.lower import lower

    try:
        return blocks_to_pepa(lower(bound(model)))
    except Inapplicable:  # the blocks are infinite apart, or PEPA cannot join them: their joint chain may still do
        return _to_one_process(model)


_TIMES = {"deterministic times", "general times", "interarrival times", "MAP and MMPP"}


def _composition_to_network(model: Composition) -> Model:
    from pfx.kinds.composition.to_network import composition_to_network

    with_numbers = bound(model)
    assert isinstance(with_numbers, Composition)
    return composition_to_network(with_numbers)


_NETWORKS = RELEASED | (OF_NETWORKS & THROUGH_NETS)

TO_CHAIN = Route(tuple(KINDS), "chain", _to_chain, THROUGH_NETS)
_CHAIN_TO_NET = Route(("chain",), "gspn", lazy("pfx.kinds.chain.to_net", "chain_to_net"), RELEASED)

ROUTES = (
    Route(("queueing_network",), "gspn", lazy("pfx.kinds.network.to_net.build", "network_to_net"), _NETWORKS),
    Route(("pepa",), "gspn", _pepa_to_net, RELEASED),
    _CHAIN_TO_NET,
    Route(("gspn",), "gspn", _net_with_phases, RELEASED | CLOCKS),
    Route(("composition",), "gspn", _composition_to_net, THROUGH_NETS),
    Route(("composition",), "queueing_network", _composition_to_network, RELEASED | _TIMES, drops=("throughput",)),
    Route(("composition",), "pepa", _composition_to_pepa, EXPLORABLE),
    Route(("guarded_commands",), "gspn", _commands_to_net, EXPLORABLE),
    Route(("guarded_commands",), "pepa", _commands_to_pepa, EXPLORABLE),
    Route(("queueing_network", "gspn", "chain"), "pepa", _to_one_process, _NETWORKS),
    TO_CHAIN,
)
"""A route from one kind alone to that same kind is a rewriting into fewer features. Every route unfolds first."""

STATE_MACHINE: Way = (TO_CHAIN, _CHAIN_TO_NET)
"""To a net with a place for each state, which needs no feature that a tool might lack."""


def ways(source: Kind, target: Kind) -> Iterator[Way]:
    """The ways from one kind to another, best first: each direct one, and then the same after each rewriting."""
    leaving = [route for route in ROUTES if source in route.sources]
    direct: list[Way] = [()] if source == target else [(route,) for route in leaving if route.target == target]
    yield from direct
    yield from ((route, *way) for route in leaving if route.is_rewriting for way in direct)


def follow(way: Way, model: Model) -> Model:
    for route in way:
        model = route.follow(model)
    return model
