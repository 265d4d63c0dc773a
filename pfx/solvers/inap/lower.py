"""Any model as a composition of labelled CTMC blocks."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from pfx.core.distributions import exponential_rate
from pfx.ir.base import Caveat, FrozenDict, Measure
from pfx.ir.bulk import in_bulk
from pfx.ir.chain import Chain
from pfx.ir.composition import Component, Composition, Model
from pfx.ir.diagnostics import Code, warn
from pfx.ir.expr import Count, Enabled, Expr, Leaf, leaves, substitute
from pfx.ir.feature_names import EXPLORABLE
from pfx.ir.features import require
from pfx.ir.network import QueueingNetwork, Service
from pfx.ir.progress import progress
from pfx.kinds.common.interface import endpoint
from pfx.kinds.composition.library import library_chain, library_labels
from pfx.kinds.composition.measures import behind
from pfx.kinds.network.disciplines import discipline_of
from pfx.kinds.network.flow import Flow, key_of
from pfx.kinds.network.parts import busy_shares, is_birth_death, station_keys
from pfx.solvers.inap.blocks import station_form
from pfx.solvers.inap.blocks.base import Numerics, Ports
from pfx.solvers.inap.blocks.build import Builder
from pfx.solvers.inap.blocks.explored import FiniteBlock
from pfx.solvers.inap.blocks.partition import Part, partition, ports_from, shown_measures
from pfx.solvers.inap.blocks.station_form import number
from pfx.solvers.inap.blocks.written import ChainWriter, can_be_written
from pfx.statespace.edges import is_unordered

MEASURE_NOT_KEPT = Code("measure-not-kept", "A lowered block has no expression for one of its source's measures.")

_MOST_LEVELS = 2000
_TEMPLATE = "queue"

ACCEPTS = EXPLORABLE


class _Utilisation(Count):
    """The utilisation of a key, until the block that has an expression for it is known."""


@dataclass(frozen=True)
class _Lowered:
    """A part's block, with the block's terms for the part's leaves and groups of labels. The rest are the same."""

    component: Component
    leaves: Mapping[Leaf, Expr | None]
    labels: Mapping[tuple[str, ...], tuple[str, ...]]
    doubt: str = ""
    mean_only: Container[str] = ()
    unordered: Container[tuple[str, ...]] = ()


@dataclass(frozen=True)
class _Wanted:
    """What the measures read of one part; each group of labels with a name for it."""

    leaves: dict[Leaf, None]
    groups: dict[tuple[str, ...], str]


@in_bulk()
def lower(model: Model) -> Composition:
    """The blocks of a bound model, which report all that it does under the same keys.

    A finite or level-structured block becomes a `chain`. One that is solved in closed form and has no such structure,
    or that must be truncated, keeps its own model.
    """
    require(model, ACCEPTS, "lowering")
    parts = partition(model)
    numbers, builder = parts.numbers(), Builder(parts, Numerics())
    reported = [*(measure for part in parts.parts for measure in _shown(part)), *parts.measures]
    measures = list({(measure.kind, measure.name): measure for measure in reported}.values())
    wanted = _wanted(measures, numbers)
    blocks, templates = list[_Lowered](), dict[object, _Lowered]()
    with progress("lowering", len(wanted)) as update:
        for part, ports, own in zip(parts.parts, ports_from(parts.links(), len(wanted)), wanted, strict=True):
            blocks.append(_lowered(part.component, ports.opened(), own, builder, templates))
            update(len(blocks))
    doubts = (Caveat(kind="approximate", reason=block.doubt) for block in blocks if block.doubt)
    self_reporting = {
        i
        for i, (part, block) in enumerate(zip(parts.parts, blocks, strict=True))
        if _needs_default_measures(part, block)
    }
    return Composition(
        components=tuple(
            _with_default_measures(block.component, i in self_reporting) if self_reporting else block.component
            for i, block in enumerate(blocks)
        ),
        connections=tuple(connection for connection in parts.connections if connection.probability != 0),
        measures=tuple(_carried(measures, numbers, blocks, self_reporting)),
        default_measures=bool(self_reporting),
        caveats=(*parts.caveats, *doubts),
    )


def _needs_default_measures(part: Part, block: _Lowered) -> bool:
    """Whether a station has a utilisation that no expression gives, and can itself report it under the right key."""
    return part.prefix == part.component.name + "." and None in block.leaves.values()


def _with_default_measures(component: Component, wanted: bool) -> Component:
    model = component.model
    return component.replace(model=model.replace(default_measures=wanted)) if model else component


def _shown(part: Part) -> Iterator[Measure]:
    name, model = part.component.name, part.component.model
    if part.prefix is not None and model and model.kind == "queueing_network" and model.default_measures:
        for station in model.stations:
            for key in station_keys(station):
                own = f"{name}.{key}"
                yield Measure(name=part.prefix + key, kind="utilisation", value=_Utilisation(own))
                yield Measure(name=part.prefix + key, kind="response_time", value=Count(own), labels=(own,))
    yield from shown_measures(part)


def _home(text: str, numbers: Mapping[str, int]) -> tuple[int, str]:
    name, key = endpoint(text, numbers) or ("", "")
    return numbers[name], key


def _by_part(labels: Iterable[str], numbers: Mapping[str, int]) -> dict[int, tuple[str, ...]]:
    groups: dict[int, tuple[str, ...]] = {}
    for part, label in (_home(text, numbers) for text in labels):
        groups[part] = (*groups.get(part, ()), label)
    return groups


def _wanted(measures: Iterable[Measure], numbers: Mapping[str, int]) -> list[_Wanted]:
    wanted = [_Wanted({}, {}) for _ in numbers]
    for measure in measures:
        for leaf in () if measure.value is None else leaves(measure.value):
            part, key = _home(leaf.name, numbers)
            wanted[part].leaves[type(leaf)(key)] = None
        for part, group in _by_part(measure.labels, numbers).items():
            wanted[part].groups.setdefault(group, group[0] if len(group) == 1 else measure.name)
    return wanted


def _carried(
    measures: Iterable[Measure], numbers: Mapping[str, int], blocks: list[_Lowered], self_reporting: Container[int]
) -> Iterator[Measure]:
    def inner(leaf: Leaf) -> Expr | None:
        part, key = _home(leaf.name, numbers)
        value = blocks[part].leaves.get(type(leaf)(key), type(leaf)(key))
        return behind(blocks[part].component.name + ".", Measure(name=key, value=value)).value

    lost = []
    for measure in measures:
        terms = {leaf: inner(leaf) for leaf in (() if measure.value is None else leaves(measure.value))}
        groups = _by_part(measure.labels, numbers).items()
        if measure.kind == "throughput" and any(group in blocks[part].unordered for part, group in groups):
            measure = measure.replace(unordered=True)
        labels = tuple(
            f"{blocks[part].component.name}.{label}"
            for part, group in groups
            for label in blocks[part].labels.get(group, group)
        )
        if None in terms.values():
            lost += [measure.name for leaf in terms if _home(leaf.name, numbers)[0] not in self_reporting]
        elif not measure.replace(labels=labels).is_void:
            value = None if measure.value is None else substitute(measure.value, terms.__getitem__)  # type: ignore[arg-type]
            homes = (_home(leaf.name, numbers) for leaf in terms if measure.kind == "mean")
            mean_only = measure.mean_only or any(key in blocks[part].mean_only for part, key in homes)
            yield measure.replace(value=value, labels=labels, mean_only=mean_only)
    if lost:
        message = f"the blocks do not report the utilisation of {', '.join(lost[:8])}{', …' * (len(lost) > 8)}"
        hint = "it depends on the order of the jobs, and is the class's throughput × mean service time / servers"
        warn(MEASURE_NOT_KEPT, message, hint=hint)


def _lowered(
    component: Component, ports: Ports, wanted: _Wanted, builder: Builder, templates: dict[object, _Lowered]
) -> _Lowered:
    model = component.model
    if model is None:
        return _of_library(component, ports, wanted)
    if model.kind == "queueing_network" and is_birth_death(model, ports.inputs, _MOST_LEVELS):
        return _from_template(component, model, ports, wanted, builder, templates)
    if model.kind != "chain" and (model.kind != "queueing_network" or _may_have_levels(model)):
        block = builder.explored(component, ports)
        if can_be_written(block):
            return _written(component.name, block, wanted, builder)
    bare = component.replace(model=model.replace(measures=(), default_measures=True, caveats=()))
    shares = busy_shares(model) if model.kind == "queueing_network" else {}
    return _Lowered(bare, {leaf: shares.get(leaf.name) for leaf in wanted.leaves if isinstance(leaf, _Utilisation)}, {})


def _of_library(component: Component, ports: Ports, wanted: _Wanted) -> _Lowered:
    if "reset" in ports.inputs:  # its moves depend on the fixed point
        return _Lowered(component, {}, {})
    present = {*library_labels(component, ports.inputs), *ports.outputs}
    chain = library_chain(component, ports.inputs)
    if "triggered" in ports.outputs and "trigger" not in ports.inputs:
        chain = chain.replace(edges=(*chain.edges, chain.edges[0].replace(label="triggered", rate=0)))
    return _Lowered(
        Component(name=component.name, model=chain),
        {leaf: False for leaf in wanted.leaves if isinstance(leaf, Enabled) and leaf.name not in present},
        {group: tuple(label for label in group if label in present) for group in wanted.groups},
    )


def _written(name: str, block: FiniteBlock, wanted: _Wanted, builder: Builder) -> _Lowered:
    writer, subnet = ChainWriter(block), builder.subnet(name)

    def in_block(leaf: Leaf) -> Expr:
        if subnet is None:
            return leaf
        return subnet.shares[leaf.name] if isinstance(leaf, _Utilisation) else subnet.in_net_terms(leaf)

    def members(group: tuple[str, ...]) -> tuple[str, ...]:
        return group if subnet is None else tuple(member for label in group for member in subnet.labels[label])

    labels = {group: writer.labels(members(group), called) for group, called in wanted.groups.items()}
    terms: dict[Leaf, Expr | None] = {leaf: writer.expression(in_block(leaf)) for leaf in wanted.leaves}
    component = Component(name=name, model=writer.chain())
    unordered = {group for group in labels if is_unordered(writer.dynamics, members(group))}
    lowered = _Lowered(component, terms, labels, unordered=unordered)
    return replace(lowered, doubt=subnet.doubt, mean_only=subnet.mean_only) if subnet else lowered


def _may_have_levels(network: QueueingNetwork) -> bool:
    """Whether a station's subnet is worth exploring: it is finite, or its waiting jobs make a single count."""
    if len(network.stations) > 1 or (form := station_form.of_network(network)) is None:
        return True
    station, flow = network.stations[0], Flow(network)
    in_line = discipline_of(station).in_arrival_order and number(station.servers) <= _MOST_LEVELS
    poisson = bool(form.obstacle) and not any(arrival.port for arrival in network.arrivals)
    return in_line and not flow.starters and (len(flow.visitors[station.name]) == 1 or poisson)


def _from_template(
    component: Component,
    network: QueueingNetwork,
    ports: Ports,
    wanted: _Wanted,
    builder: Builder,
    templates: dict[object, _Lowered],
) -> _Lowered:
    """Plain stations that differ only in their name, rates and initial jobs go through one subnet between them."""
    station, ((job_class, service),) = network.stations[0], network.stations[0].service.items()
    poisson = sum(number(arrival.rate) for arrival in network.arrivals)
    arrivals = [arrival for arrival in network.arrivals if arrival.port]
    arrivals += [network.arrivals[0].replace(port=None, rate=1)] if poisson else []
    unit = QueueingNetwork(
        classes=tuple(c.replace(population=None, start=None, reference=None) for c in network.classes),
        stations=(station.replace(name=_TEMPLATE, position=None, service=FrozenDict({job_class: Service(rate=1)})),),
        arrivals=tuple(arrival.replace(station=_TEMPLATE) for arrival in arrivals),
        routes=tuple(route.replace(source=_TEMPLATE) for route in network.routes),
    )
    keys = {station.name: _TEMPLATE, key_of((station.name, job_class)): key_of((_TEMPLATE, job_class))}
    asked = {leaf: type(leaf)(keys.get(leaf.name, leaf.name)) for leaf in wanted.leaves}
    groups = {group: tuple(keys.get(label, label) for label in group) for group in wanted.groups}
    shape = unit, ports, tuple(asked.values()), tuple(groups.values())
    if shape not in templates:
        block = builder.explored(Component(name=component.name, model=unit), ports)
        common = _Wanted(dict.fromkeys(asked.values()), {group: group[0] for group in groups.values()})
        templates[shape] = _written(component.name, block, common, builder)
    template, chain = templates[shape], templates[shape].component.model
    assert isinstance(chain, Chain)
    factors = {-1: number(exponential_rate(service)), 1: poisson}
    edges = tuple(e if e.passive else e.replace(rate=number(e.rate) * factors[e.step]) for e in chain.edges)
    chain = chain.replace(edges=edges, initial_level=int(sum(number(c.population) for c in network.classes)))
    return _Lowered(
        Component(name=component.name, model=chain),
        {leaf: template.leaves[common] for leaf, common in asked.items()},
        {group: template.labels[common] for group, common in groups.items()},
    )
