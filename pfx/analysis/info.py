"""What a model is made of, and how it would be solved."""

from __future__ import annotations

from pfx.ir.binding import bind, fill_in, has_colours, parameter_values, unbound_parameters
from pfx.ir.codes import UNBOUND_PARAMETER
from pfx.ir.diagnostics import Problems, collecting, warn
from pfx.ir.document import Document
from pfx.ir.feature_names import CLOCKS, EXPLORABLE, OF_NETWORKS
from pfx.ir.features import require
from pfx.kinds.base import Facts
from pfx.kinds.registry import kind_of

ACCEPTS = EXPLORABLE | CLOCKS | OF_NETWORKS | {"colours"}


def describe(document: Document, states: bool = False) -> Facts:
    """The facts about a checked document. Those that need a parameter without a value are left out."""
    from pfx.analysis.info_methods import methods

    require(document.model, ACCEPTS, "pfx info")
    values, missing = parameter_values(document.parameters), unbound_parameters(document)
    model = fill_in(document.model, values, Problems()) if missing else bind(document)
    declared = document.model if has_colours(document.model) else model
    facts: Facts = {
        "name": document.name,
        "format": document.origin.format or None,
        "kind": model.kind,
        "sizes": kind_of(model).sizes(model),
        "parameters": {name: values.get(name) for name in document.parameters},
        "needs_values": missing,
    }
    with collecting():  # what a translation has to say is for whoever converts or solves
        facts |= kind_of(model).describe(model)
        if declared is not model:
            facts |= kind_of(model).describe_colours(fill_in(declared, values, Problems()))
        if not missing:
            facts |= methods(model)
    if states and missing:
        hint = f"give one with -D {missing[0]}=VALUE"
        warn(UNBOUND_PARAMETER, f"the states are left out, as '{missing[0]}' has no value", hint=hint)
    elif states:
        from pfx.analysis.info_states import behaviour

        facts |= behaviour(model)
    return facts
