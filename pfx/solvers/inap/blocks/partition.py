"""Any model as parts that each become one block, with the connections between them and the measures over them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pfx.ir.base import Caveat, Measure
from pfx.ir.composition import Component, Composition, Connection, Model
from pfx.ir.expr import Count, Enabled, Expr, Leaf, any_of, substitute
from pfx.ir.network import QueueingNetwork
from pfx.kinds.common.interface import endpoint
from pfx.kinds.common.measures import named_measures
from pfx.kinds.composition.flatten import flatten
from pfx.kinds.composition.measures import all_caveats, all_measures, behind, entered_labels, model_measures
from pfx.kinds.network.flow import key_of, ports_of
from pfx.kinds.network.split import original_keys, split_network
from pfx.solvers.inap.blocks.base import Loop, Ports
from pfx.solvers.inap.blocks.station_form import number


class Part(NamedTuple):
    """What the component reports is shown behind `prefix`, unless that is None. A station's inner ports are not."""

    component: Component
    prefix: str | None
    shows_ports: bool = True
    entered: Collection[str] = ()
    """The labels that connections enter, on which a library block's measures depend."""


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


class Link(NamedTuple):
    """A connection, between parts given by their numbers."""

    source: int
    active: str
    target: int
    passive: str
    probability: float


@dataclass
class Partition:
    """`measures` are over `part.key` for the parts' default keys and labels, and hide what the parts show."""

    parts: list[Part] = field(default_factory=list)
    connections: list[Connection] = field(default_factory=list)
    measures: list[Measure] = field(default_factory=list)
    caveats: tuple[Caveat, ...] = ()

    def numbers(self) -> dict[str, int]:
        return {part.component.name: number for number, part in enumerate(self.parts)}

    def links(self) -> list[Link]:
        numbers, ends = self.numbers(), dict[str, tuple[int, str]]()

        def end(text: str) -> tuple[int, str]:
            if text not in ends:
                name, label = endpoint(text, numbers) or ("", "")
                ends[text] = numbers[name], label
            return ends[text]

        found = (Link(*end(c.source), *end(c.target), number(c.probability)) for c in self.connections)
        return [link for link in found if link.probability]


def ports_from(links: Sequence[Link], parts: int) -> list[Ports]:
    inputs: list[dict[str, None]] = [{} for _ in range(parts)]
    outputs: list[dict[str, None]] = [{} for _ in range(parts)]
    loops: dict[int, list[Loop]] = {}
    for source, active, target, passive, probability in links:
        if source == target:
            loops.setdefault(source, []).append(Loop(active, passive, probability))
        else:
            outputs[source][active] = inputs[target][passive] = None
    return [Ports(tuple(inputs[i]), tuple(outputs[i]), tuple(loops.get(i, ()))) for i in range(parts)]


def partition(model: Model) -> Partition:
    """A network's stations, a PEPA system's cooperating groups, a composition's components; a lone net or chain."""
    if model.kind == "queueing_network":
        found = Partition(caveats=model.caveats)
        _Stations(model, "").add_to(found, shown=True)
        return found
    if model.kind == "pepa":
        from pfx.kinds.pepa.split import split_pepa

        blocks = split_pepa(model)
        parts = [Part(component, None) for component in blocks.components]
        return Partition(parts, list(blocks.connections), list(blocks.measures), blocks.caveats)
    if model.kind == "composition":
        return _of_composition(flatten(model))
    name = "net" if model.kind == "gspn" else "chain"
    return Partition([Part(Component(name=name, model=model), "")], caveats=model.caveats)


def _of_composition(flat: Composition) -> Partition:
    found, split = Partition(caveats=all_caveats(flat)), dict[str, _Stations]()
    entered = entered_labels(flat)
    for component in flat.components:
        model = component.model
        if model and model.kind == "queueing_network" and _is_divisible(model):
            split[component.name] = _Stations(model, component.name + ".")
            split[component.name].add_to(found, flat.default_measures)
        else:
            prefix = component.name + "." if flat.default_measures else None
            found.parts.append(Part(component, prefix, entered=entered[component.name]))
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


def _is_divisible(network: QueueingNetwork) -> bool:
    """A port that leads to several stations must choose among them, which only one block can do."""
    entrances = [arrival.port for arrival in network.arrivals if arrival.port]
    several = len(network.stations) > 1 or any(route.target for route in network.routes)
    return several and len(set(entrances)) == len(entrances)


class _Stations:
    """A network split into its stations, whose names get a `prefix`."""

    def __init__(self, network: QueueingNetwork, prefix: str) -> None:
        self.network, self.prefix = network, prefix
        self.split = split_network(network.replace(measures=()), carry_defaults=False)
        homes = {key: prefix + inner for inner, key in original_keys(self.split).items()}
        keys = [k for s in network.stations for k in (s.name, *(key_of((s.name, name)) for name in s.service))]
        self.quantities: Mapping[str, Expr] = {key: Count(homes[key]) if key in homes else 0 for key in keys}
        self.labels: dict[str, list[str]] = {key: [homes[key]] if key in homes else [] for key in keys}
        self.ports: dict[str, list[str]] = {port: [] for port in ports_of(network)}
        for component in self.split.components if self.ports else ():
            assert isinstance(component.model, QueueingNetwork)
            for port in filter(self.ports.__contains__, ports_of(component.model)):
                self.ports[port].append(f"{prefix}{component.name}.{port}")
        self.labels |= self.ports

    def add_to(self, found: Partition, shown: bool) -> None:
        prefix, components, connections = self.prefix, self.split.components, self.split.connections
        if prefix:
            components = tuple(component.replace(name=prefix + component.name) for component in components)
            connections = tuple(c.replace(source=prefix + c.source, target=prefix + c.target) for c in connections)
        showing = prefix if shown and self.network.default_measures else None
        found.parts += [Part(component, showing, shows_ports=False) for component in components]
        found.connections += connections
        if shown:
            found.measures += [measure.replace(name=prefix + measure.name) for measure in self._measures()]

    def _measures(self) -> Iterator[Measure]:
        """What no station shows: the zeros where no job goes, the ports and the named measures."""
        if self.network.default_measures:
            for key in (key for key, value in self.quantities.items() if not isinstance(value, Count)):
                yield Measure(name=key, value=0)
                yield Measure(name=key, kind="throughput")
                yield Measure(name=key, kind="utilisation", value=0)
            for port, owners in self.ports.items():
                yield Measure(name=port, kind="throughput", labels=tuple(owners))
        yield from named_measures(self.network, self.quantities, self.labels)
