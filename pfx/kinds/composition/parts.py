"""A flat composition as parts: its components, with each network among them split into its stations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from pfx.ir.base import Measure
from pfx.ir.composition import Component, Composition
from pfx.ir.expr import Enabled, Expr, Leaf, any_of, substitute
from pfx.kinds.base import Part, Split
from pfx.kinds.common.interface import endpoint, entered_labels
from pfx.kinds.composition.measures import all_caveats, all_measures, behind, model_measures
from pfx.kinds.network.flow import ports_of
from pfx.kinds.network.parts import Stations, is_divisible


def shown_measures(part: Part) -> Iterator[Measure]:
    """What a part shows, over `part.key`. A network's utilisations and response times are not among them."""
    component, model = part.component, part.component.model
    if part.prefix is None:
        return
    if model is None:
        alone = Composition(components=(component,))
        yield from all_measures(alone, {component.name: part.entered})
        return
    hidden = () if part.shows_ports or model.kind != "queueing_network" else ports_of(model)
    for measure in model_measures(model):
        if measure.name not in hidden:
            yield behind(component.name + ".", measure).replace(name=part.prefix + measure.name)


def split_composition(flat: Composition, origins: Mapping[str, Component]) -> Split:
    found, split = Split(caveats=all_caveats(flat)), dict[str, Stations]()
    entered = entered_labels(flat)
    for component in flat.components:
        model = component.model
        if model and model.kind == "queueing_network" and is_divisible(model):
            split[component.name] = Stations(model, component.name + ".")
            split[component.name].add_to(found, flat.default_measures)
        else:
            prefix = component.name + "." if flat.default_measures else None
            found.parts.append(
                Part(component, prefix, entered=entered[component.name], origin=origins.get(component.name))
            )
    own = all_measures(flat.replace(default_measures=False)) if flat.measures else ()
    if not split:
        found.connections += flat.connections
        found.measures += own
        return found
    names = {component.name for component in flat.components}

    def labels(text: str) -> Sequence[str]:
        name, label = endpoint(text, names) or ("", "")
        return split[name].labels[label] if name in split else (text,)

    def leaf(node: Leaf) -> Expr:
        if isinstance(node, Enabled):
            return any_of(map(Enabled, labels(node.name)))
        name, key = endpoint(node.name, names) or ("", "")
        return split[name].quantities[key] if name in split else node

    for connection in flat.connections:
        sources, targets = labels(connection.source), labels(connection.target)
        found.connections += [connection.replace(source=a, target=b) for a in sources for b in targets]
    for measure in own:
        value = None if measure.value is None else substitute(measure.value, leaf)
        members = tuple(member for label in measure.labels for member in labels(label))
        found.measures.append(measure.replace(value=value, labels=members))
    return found
