"""A composition with no composition inside it."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from pfx.ir.binding import fill_in
from pfx.ir.composition import Component, Composition
from pfx.ir.diagnostics import Problems
from pfx.ir.net import Transition
from pfx.ir.network import QueueingNetwork
from pfx.kinds.common.block_classes import block_class, defined
from pfx.kinds.common.interface import answers_to, entered_labels
from pfx.kinds.composition.measures import (
    all_measures,
    behind,
    counted_by_component,
    with_own_measures,
)
from pfx.kinds.registry import kind_of


def flatten(composition: Composition) -> Composition:
    """The same model in one level: `inner` within `outer` becomes `outer.inner`, so every result keeps its key.

    Each net transition, or action of guarded commands, that a connection enters is made passive.
    An inline component's `with` is filled in, and a block from another package is replaced by its model.
    """
    if _has_settings(composition):
        problems = Problems()
        filled = fill_in(composition, {}, problems)
        problems.raise_any()
        assert filled.kind == "composition"
        composition = filled
    flat = _one_level(_with_models(composition))
    entered = entered_labels(flat)
    return flat.replace(components=tuple(_made_passive(part, entered[part.name]) for part in flat.components))


def installed_blocks(composition: Composition) -> dict[str, Component]:
    """The components that use a block from another package, by their names once flat. The model must be bound."""
    found = {part.name: part for part in composition.components if block_class(part.use)}
    for part in composition.components:
        if isinstance(part.model, Composition):
            found |= {f"{part.name}.{name}": inner for name, inner in installed_blocks(part.model).items()}
    return found


def _with_models(composition: Composition) -> Composition:
    if not installed_blocks(composition):
        return composition
    parts = (
        part.replace(model=_with_models(part.model)) if isinstance(part.model, Composition) else defined(part)
        for part in composition.components
    )
    return composition.replace(components=tuple(parts))


def _has_settings(composition: Composition) -> bool:
    return any(
        part.settings or (part.model.kind == "composition" and _has_settings(part.model))
        for part in composition.components
        if part.model is not None
    )


def _made_passive(component: Component, entered: Collection[str]) -> Component:
    net = component.model
    if net is None or not entered:
        return component
    if net.kind != "gspn":
        return component.replace(model=kind_of(net).entered_by(net, entered))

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
    if not inner and not _asks_hidden_keys(composition):
        return composition
    parts = [inner.get(component.name) or Composition(components=(component,)) for component in composition.components]
    flat = composition.replace(
        components=tuple(component for part in parts for component in part.components),
        connections=(*(connection for part in parts for connection in part.connections), *composition.connections),
        caveats=(*composition.caveats, *(caveat for part in parts for caveat in part.caveats)),
    )
    listed = flat.replace(measures=(*(measure for part in parts for measure in part.measures), *flat.measures))
    if flat.default_measures and all(part.default_measures for part in parts) and not _asks_hidden_keys(listed):
        return listed
    return _with_measures_listed(flat, parts)


def _asks_hidden_keys(flat: Composition) -> bool:
    """Whether a measure may use a key that its component does not report, which a translation would not carry."""
    models = (component.model for component in flat.components if component.model)
    return bool(flat.measures) and any(
        not m.default_measures and m.kind in ("pepa", "queueing_network") for m in models
    )


def _prefixed(name: str, flat: Composition) -> Composition:
    prefix = name + "."
    return flat.replace(
        components=tuple(component.replace(name=prefix + component.name) for component in flat.components),
        connections=tuple(c.replace(source=prefix + c.source, target=prefix + c.target) for c in flat.connections),
        measures=tuple(behind(prefix, measure) for measure in flat.measures),
        caveats=tuple(caveat.replace(reason=f"{name}: {caveat.reason}") for caveat in flat.caveats),
    )


def _with_measures_listed(flat: Composition, parts: list[Composition]) -> Composition:
    """One level can hide some of its components' measures only by listing the others."""
    entered = entered_labels(flat)
    if flat.default_measures:
        counted = counted_by_component(flat.replace(measures=(*(m for p in parts for m in p.measures), *flat.measures)))
        parts = [_without_networks(part, counted) if part.default_measures else part for part in parts]
    known = [measure for part in parts for measure in all_measures(part.replace(default_measures=True), entered)]
    reported = [measure for part in parts for measure in all_measures(part, entered)]
    components = tuple(component for part in parts for component in part.components)
    measures = with_own_measures(flat.replace(components=components), reported, known)
    # The list is over default keys and labels, which a component's named measures must no longer hide.
    plain = (c.replace(model=c.model.replace(measures=(), default_measures=True)) if c.model else c for c in components)
    return flat.replace(components=tuple(plain), measures=measures, default_measures=False)


def _without_networks(flat: Composition, counted: Mapping[str, Collection[str]]) -> Composition:
    """A network's utilisations cannot be listed in terms of its keys; its net's can."""
    from pfx.kinds.network.to_net.build import network_to_net

    def listable(component: Component) -> Component:
        model = component.model
        reports = model is not None and model.default_measures
        return (
            component.replace(model=network_to_net(model, counted=counted[component.name]))
            if reports and isinstance(model, QueueingNetwork)
            else component
        )

    return flat.replace(components=tuple(map(listable, flat.components)))
