"""What a model is made of, and how it would be solved."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pfx.ir.binding import NeedsValues, bind, fill_in, parameter_values, unbound_parameters
from pfx.ir.codes import UNBOUND_PARAMETER
from pfx.ir.composition import Component, Model
from pfx.ir.diagnostics import PfxError, Problems, collecting, warn
from pfx.ir.document import Document
from pfx.ir.expr import evaluate, names
from pfx.ir.net import Gspn
from pfx.kinds.common.interface import answers_to, component_interface, interface

Facts = dict[str, Any]
"""JSON values by name."""

_PARTS = {
    "queueing_network": ("stations", "classes", "arrivals", "routes"),
    "composition": ("components", "connections"),
    "gspn": ("places", "transitions"),
    "pepa": ("definitions",),
    "chain": ("states", "edges"),
}


def describe(document: Document, states: bool = False) -> Facts:
    """The facts about a checked document. Those that need a parameter without a value are left out."""
    from pfx.analysis.info_methods import methods

    values, missing = parameter_values(document.parameters), unbound_parameters(document)
    model = fill_in(document.model, values, Problems()) if missing else bind(document)
    facts: Facts = {
        "name": document.name,
        "format": document.origin.format or None,
        "kind": model.kind,
        "sizes": _sizes(model),
        "parameters": {name: values.get(name) for name in document.parameters},
        "needs_values": missing,
    }
    with collecting():  # what a translation has to say is for whoever converts or solves
        with suppress(NeedsValues):
            facts["components"] = list(_components(model))
        if model.kind == "gspn":
            facts |= _net_structure(model)
        if not missing:
            facts |= methods(model)
    if states and missing:
        hint = f"give one with -D {missing[0]}=VALUE"
        warn(UNBOUND_PARAMETER, f"the states are left out, as '{missing[0]}' has no value", hint=hint)
    elif states:
        from pfx.analysis.info_states import behaviour

        facts |= behaviour(model)
    return facts


def _sizes(model: Model) -> dict[str, int]:
    sizes = {part: len(getattr(model, part)) for part in _PARTS[model.kind]}
    if model.kind == "gspn":
        for timing in ("timed", "immediate", "untimed", "passive"):
            if count := sum(transition.timing == timing for transition in model.transitions):
                sizes[timing] = count
        sizes["arcs"] = sum(len(t.inputs) + len(t.outputs) + len(t.inhibitors) for t in model.transitions)
    elif model.kind == "pepa":
        sizes["actions"] = len(interface(model).labels)
    elif model.kind == "chain" and model.counter:
        sizes = {"phases": len(model.states), "edges": len(model.edges)}
    return sizes


def _components(model: Model) -> Iterator[Facts]:
    if model.kind == "pepa":
        from pfx.kinds.pepa.structure import structure

        for process in structure(model).processes:
            offered = process.automaton.by_action
            active, passive = (
                [action for action, found in offered.items() if any(one.passive == wanted for one in found)]
                for wanted in (False, True)
            )
            yield {"name": process.name, "kind": "process", "active": active, "passive": passive}
    elif model.kind == "composition":
        from pfx.kinds.composition.flatten import flatten

        yield from map(_component, flatten(model).components)
    elif model.kind == "queueing_network":
        from pfx.kinds.network.split import split_network

        with suppress(PfxError):
            for part in split_network(model.replace(measures=()), carry_defaults=False).components:
                yield _component(part) | {"kind": "station"}
    else:
        yield _component(Component(name="net" if model.kind == "gspn" else "chain", model=model))


def _component(component: Component) -> Facts:
    model, labels = component.model, component_interface(component)
    passive = list(labels.passive)
    if model and model.kind == "gspn":  # any timed transition could be entered; these are
        passive = list(dict.fromkeys(n for t in model.transitions if t.timing == "passive" for n in answers_to(t)))
    kind = model.kind if model else component.use
    return {"name": component.name, "kind": kind, "active": list(labels.active), "passive": passive}


def _net_structure(net: Gspn) -> Facts:
    """Invariants and bounds need the arcs and the initial marking, but no rate."""
    from pfx.ir.binding import free_names
    from pfx.kinds.net.dynamics import NetDynamics
    from pfx.markov.invariants import minimal_invariants

    def without_timing(transition: Any) -> Any:
        guard = transition.guard if transition.guard is None or not names(transition.guard) else None
        return transition.replace(timing="timed", rate=1, servers=1, weight=1, priority=1, guard=guard)

    shape = net.replace(transitions=tuple(map(without_timing, net.transitions)), measures=())
    marked = not any(free_names(shape))
    if not marked:
        shape = shape.replace(places=tuple(place.replace(tokens=0, capacity=None) for place in net.places))
        if any(free_names(shape)):
            return {}
    dynamics = NetDynamics(shape)
    places, found = dynamics.variables, minimal_invariants(dynamics.incidence(), len(net.places))
    tokens = [None if names(place.tokens) else int(evaluate(place.tokens)) for place in net.places]

    def invariant(weights: dict[int, int]) -> Facts:
        known = all(tokens[row] is not None for row in weights)
        total = sum(weight * (tokens[row] or 0) for row, weight in weights.items()) if known else None
        return {"weights": {places[row]: weight for row, weight in weights.items()}, "total": total}

    facts: Facts = {"invariants": list(map(invariant, found.weights)), "invariants_complete": found.complete}
    return facts | ({"bounds": dict(zip(places, dynamics.bounds(), strict=True))} if marked else {})
