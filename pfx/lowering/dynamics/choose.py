"""The dynamics of a model of any kind."""

from __future__ import annotations

from pfx.ir.composition import Model
from pfx.lowering.dynamics.base import Dynamics


def prepare(model: Model, passive_ok: bool = False) -> tuple[Model, Dynamics]:
    """The dynamics of a bound model, after the model whose measures are in that dynamics' terms.

    `passive_ok` says that the model is a component, whose passive moves a connection may drive.
    """
    if model.kind == "queueing_network":
        from pfx.translate.network_to_net import network_to_net

        model = network_to_net(model)
    if model.kind == "gspn":
        from pfx.lowering.dynamics.net import NetDynamics

        return model, NetDynamics(model)
    if model.kind == "chain":
        from pfx.lowering.dynamics.chain import ChainDynamics

        return model, ChainDynamics(model)
    if model.kind == "pepa":
        from pfx.lowering.dynamics.pepa import PepaDynamics

        return model, PepaDynamics(model, passive_ok)
    from pfx.lowering.dynamics.joint import prepare_composition

    return prepare_composition(model, prepare)
