"""The dynamics of a model of any kind."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import assert_never

from pfx.core.dynamics import Dynamics
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Code, InvalidModel, collecting, report
from pfx.kinds.composition.reset_loads import Finder
from pfx.kinds.registry import kind_of

UNTIMED = Code("untimed", "A net without rates can be explored and converted, but not solved.")


def prepare(
    model: Model,
    passive_ok: bool = False,
    *,
    in_order: bool = False,
    finder: Finder | None = None,
    counted: Iterable[str] = (),
) -> tuple[Model, Dynamics]:
    """The dynamics of a bound model, after the model whose measures are in that dynamics' terms.

    `passive_ok` says that the model is a component, whose passive moves a connection may drive. With `in_order`, a
    station keeps its jobs in order wherever the limit on states leaves room for that. A composition may need `finder`.
    `counted` are keys whose whole distribution is wanted: of the others, a network's net may keep only the mean.
    """
    if in_order:
        model = kind_of(model).in_order(model)
    if model.kind == "queueing_network":
        from pfx.kinds.network.to_net.build import network_to_net

        with collecting() as found:
            model = network_to_net(model, counted=counted)
        for diagnostic in found:
            if diagnostic.severity != "loss":  # the net has that as a caveat, which marks the result
                report(diagnostic)
    if model.kind == "gspn":
        from pfx.kinds.net.dynamics import NetDynamics

        return model, NetDynamics(model)
    if model.kind == "chain":
        from pfx.kinds.chain.dynamics import ChainDynamics

        return model, ChainDynamics(model)
    if model.kind == "pepa":
        from pfx.kinds.pepa.dynamics import PepaDynamics

        return model, PepaDynamics(model, passive_ok)
    if model.kind == "composition":
        from pfx.statespace.joint import prepare_composition

        return prepare_composition(model, partial(prepare, in_order=in_order), finder)
    assert_never(model)


def require_timed(dynamics: Dynamics) -> None:
    """Refuse a model in which time has no meaning. Whatever solves or simulates calls this first."""
    hint = "give the transitions rates; `pfx info --states` counts the markings without any"
    if untimed := [event.name for event in dynamics.events if event.timing == "untimed"]:
        others = f" and {len(untimed) - 1:,} more have" if untimed[1:] else " has"
        message = f"the net is untimed: transition '{untimed[0]}'{others} no rate, so there is nothing to solve"
        raise InvalidModel.of(UNTIMED, message, ("transitions", untimed[0]), hint)
    if dynamics.events and all(event.timing == "immediate" for event in dynamics.events):
        message = "the net is untimed: it has no timed transition, only immediate ones, so time never passes"
        raise InvalidModel.of(UNTIMED, message, ("transitions", dynamics.events[0].name), hint)
