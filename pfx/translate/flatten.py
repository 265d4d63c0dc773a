"""A composition with no composition inside it."""

from __future__ import annotations

from collections.abc import Collection

from pfx.check.interface import answers_to
from pfx.ir.binding import fill_in
from pfx.ir.composition import Component, Composition
from pfx.ir.diagnostics import Problems
from pfx.ir.net import Transition
from pfx.translate.composition_measures import all_measures, behind, entered_labels, with_own_measures


def flatten(composition: Composition) -> Composition:
    """The same model in one level: `inner` within `outer` becomes `outer.inner`, so every result keeps its key.

    Each net transition that a connection enters is made passive. An inline component's `with` is filled in.
    """
    if _has_settings(composition):
        problems = Problems()
        filled = fill_in(composition, {}, problems)
        problems.raise_any()
        assert filled.kind == "composition"
        composition = filled
    flat = _one_level(composition)
    entered = entered_labels(flat)
    return flat.replace(components=tuple(_made_passive(part, entered[part.name]) for part in flat.components))


def _has_settings(composition: Composition) -> bool:
    return any(
        part.settings or (part.model.kind == "composition" and _has_settings(part.model))
        for part in composition.components
        if part.model is not None
    )


def _made_passive(component: Component, entered: Collection[str]) -> Component:
    net = component.model
    if net is None or net.kind != "gspn" or not entered:
        return component

    def passive(transition: Transition) -> Transition:
        if not any(name in entered for name in answers_to(transition)):
            return transition
        return transition.replace(timing="passive", rate=None, servers=1)

    return component.replace(model=net.replace(transitions=tuple(map(passive, net.transitions))))


def _one_level(composition: Composition) -> Composition:
    inner = {
        component.name: _prefixed(component.name, _one_level(component.model))
        for component in composition.components
        if component.model is not None and component.model.kind == "composition"
    }
    if not inner:
        return composition
    parts = [inner.get(component.name) or Composition(components=(component,)) for component in composition.components]
    flat = composition.replace(
        components=tuple(component for part in parts for component in part.components),
        connections=(*(connection for part in parts for connection in part.connections), *composition.connections),
        caveats=(*composition.caveats, *(caveat for part in parts for caveat in part.caveats)),
    )
    if all(part.default_measures and not part.measures for part in parts):
        return flat
    return _with_measures_listed(flat, parts)


def _prefixed(name: str, flat: Composition) -> Composition:
    prefix = name + "."
    return flat.replace(
        components=tuple(component.replace(name=prefix + component.name) for component in flat.components),
        connections=tuple(c.replace(source=prefix + c.source, target=prefix + c.target) for c in flat.connections),
        measures=tuple(behind(prefix, measure) for measure in flat.measures),
        caveats=tuple(caveat.replace(reason=f"{name}: {caveat.reason}") for caveat in flat.caveats),
    )


def _with_measures_listed(flat: Composition, parts: list[Composition]) -> Composition:
    """Inner compositions name and hide measures of their own, which one level can say only by listing them all."""
    entered = entered_labels(flat)
    reported = [measure for part in parts for measure in all_measures(part, entered)]
    # The list is over default keys and labels, which a component's named measures must no longer hide.
    components = tuple(
        part.replace(model=part.model.replace(measures=(), default_measures=True)) if part.model else part
        for part in flat.components
    )
    return flat.replace(components=components, measures=with_own_measures(flat, reported), default_measures=False)
