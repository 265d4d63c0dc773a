"""Everything that a composition reports, in terms of its components' own keys and labels."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from pfx.ir.base import Caveat, Measure
from pfx.ir.composition import Component, Composition, Model
from pfx.ir.expr import Count, Expr, Name, substitute
from pfx.kinds.common.interface import component_interface, endpoint, entered_labels, interface
from pfx.kinds.common.mean_only import counted_keys
from pfx.kinds.common.measures import carry, named_measures
from pfx.kinds.composition.library import library_labels, queue_measures


def counted_by_component(composition: Composition) -> dict[str, set[str]]:
    """For each component of a flat composition, the keys whose whole distribution the composition's measures need."""
    counted: dict[str, set[str]] = {component.name: set() for component in composition.components}
    for key in counted_keys(composition.measures):
        if found := endpoint(key, counted):
            counted[found[0]].add(found[1])
    return counted


def behind(prefix: str, measure: Measure) -> Measure:
    """A measure with `prefix` before its name and before each key and label that it uses."""
    value = measure.value
    if value is not None:
        value = substitute(value, lambda leaf: leaf if isinstance(leaf, Name) else type(leaf)(prefix + leaf.name))
    labels = tuple(prefix + label for label in measure.labels)
    return measure.replace(name=prefix + measure.name, value=value, labels=labels)


def all_measures(composition: Composition, entered: Mapping[str, Collection[str]] | None = None) -> tuple[Measure, ...]:
    """All that a flat composition reports: its components' measures behind their names, then its own.

    Each `#component.key` and `component.label` in them is a default key or label of that component, never a named
    measure; `endpoint` splits them. A library block's are those of `library_chain`. A component may be swapped for
    its translation first, since that carries its measures; a network must be, to report its utilisations and response
    times. `entered` is for a part of a larger composition.
    """
    entered = entered or entered_labels(composition)
    reported: list[Measure] = []
    for component in composition.components:
        if component.model is None:
            reported += _of_block(component, entered[component.name])
        else:
            reported += [behind(component.name + ".", measure) for measure in model_measures(component.model)]
    return with_own_measures(composition, reported, reported)


def with_own_measures(
    composition: Composition, reported: Sequence[Measure], known: Sequence[Measure]
) -> tuple[Measure, ...]:
    """What a flat composition reports, given what its components do. Its own measures may use all that is `known`."""
    quantities: dict[str, Expr] = {}
    labels: dict[str, Sequence[str]] = {}
    if composition.measures:
        for component in composition.components:
            prefix, inner = component.name + ".", component_interface(component)
            quantities.update({prefix + key: Count(prefix + key) for key in inner.keys})
            labels.update({prefix + label: (prefix + label,) for label in inner.labels})
        quantities.update({m.name: m.value for m in known if m.kind == "mean" and m.value is not None})
        labels.update({m.name: m.labels for m in known if m.kind == "throughput"})
    own = named_measures(composition, quantities, labels, {m.name for m in known if m.mean_only})
    measures = [*(reported if composition.default_measures else ()), *own]
    return tuple({(measure.kind, measure.name): measure for measure in measures}.values())


def all_caveats(composition: Composition) -> tuple[Caveat, ...]:
    """A flat composition's caveats, with its components' behind their names."""
    inner = (
        caveat.replace(reason=f"{component.name}: {caveat.reason}")
        for component in composition.components
        for caveat in (component.model.caveats if component.model else ())
    )
    return (*composition.caveats, *inner)


def model_measures(model: Model) -> tuple[Measure, ...]:
    """All that a model other than a composition reports, over its default keys and labels."""
    inner = interface(model)
    quantities: dict[str, Expr] = {key: Count(key) for key in inner.keys}
    return carry(model, quantities, {label: (label,) for label in inner.labels})


def _of_block(component: Component, entered: Collection[str]) -> list[Measure]:
    prefix, present = component.name + ".", library_labels(component, entered)
    throughputs = [
        Measure(name=prefix + label, kind="throughput", labels=(prefix + label,) if label in present else ())
        for label in component_interface(component).labels
    ]
    return [*(queue_measures(component, entered) if component.use == "queue" else ()), *throughputs]
