"""A composition as the product of its components' programs."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from pfx.ir.composition import Component, Composition
from pfx.ir.diagnostics import collecting
from pfx.kinds.base import Compiled, Context
from pfx.kinds.common.interface import entered_labels
from pfx.kinds.composition.flatten import flatten
from pfx.kinds.composition.joining import Member, joined
from pfx.kinds.composition.library import library_chain
from pfx.kinds.composition.library_net import library_net
from pfx.kinds.composition.measures import all_caveats, all_measures, counted_by_component
from pfx.kinds.composition.reset_loads import has_product_form, reset_loads
from pfx.kinds.composition.station_order import fit_to_compose, needing_a_net, with_capacities
from pfx.kinds.registry import to_program


def composition_to_program(composition: Composition, context: Context) -> Compiled:
    """The program, after the flat composition with every measure listed in the program's terms."""
    flat = flatten(composition)
    compiled, shuffled = _compiled(flat, context)
    if not shuffled or context.largest_values is None:
        return compiled

    def bare(part: Component) -> Component:
        return part.replace(model=part.model.replace(measures=(), default_measures=True)) if part.model else part

    plain = flat.replace(components=tuple(map(bare, flat.components)), measures=(), default_measures=True)
    with collecting():  # it has been said once
        most = context.largest_values(_compiled(plain, context)[0])
    return compiled if most is None else _compiled(with_capacities(flat, shuffled, most), context)[0]


def _compiled(flat: Composition, context: Context) -> tuple[Compiled, list[str]]:
    """With the components whose nets serve in random order although that changes the steady state."""
    entered, loads, counted = entered_labels(flat), reset_loads(flat, context.finder), counted_by_component(flat)
    product_form = cache(lambda: has_product_form(flat, context.finder))
    inner = replace(context, passive_ok=True, counted=())
    components, members, shuffled = [], [], []
    for component in flat.components:
        name, given = component.name, component.model
        if given is None:
            given = (library_net if name in loads else library_chain)(component, entered[name], loads.get(name))
        with needing_a_net(component):
            model, program = to_program(given, inner)
        if model.kind == "gspn" and (fit := fit_to_compose(component, model, product_form, counted[name])) is not model:
            model, program = to_program(fit, inner)
        if any(caveat.kind == "approximate" and caveat not in given.caveats for caveat in model.caveats):
            shuffled.append(name)
        components.append(component if component.use else component.replace(model=model))
        members.append(Member(component, program, model.kind == "gspn"))
    prepared = flat.replace(components=tuple(components))
    listed = flat.replace(measures=all_measures(prepared), default_measures=False, caveats=all_caveats(prepared))
    return Compiled(listed, joined(flat, members)), shuffled
