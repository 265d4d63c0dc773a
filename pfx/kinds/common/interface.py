"""What a model shows to a measure or a connection: its keys and its labels."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass

from pfx.ir.chain import Chain
from pfx.ir.composition import Component, Composition, Model
from pfx.ir.library import LIBRARY
from pfx.ir.net import Gspn, Transition
from pfx.ir.network import QueueingNetwork
from pfx.kinds.pepa.interface import pepa_actions, pepa_keys

QUEUE_LENGTH = "jobs"
"""The key of a library queue's length. Results report it under the component's bare name."""

Names = Mapping[str, None]
"""A set of names that keeps the model's order."""


@dataclass(frozen=True)
class Interface:
    """The default `#keys` and throughput `labels` of a model, and the labels that a connection may leave or enter.

    A net's timed transition is both `active` and `passive`: a connection that enters it takes over its timing.
    """

    keys: Names
    labels: Names
    active: Names
    passive: Names


def _interface(keys: Iterable[str], labels: Iterable[str], active: Iterable[str], passive: Iterable[str]) -> Interface:
    return Interface(*(dict.fromkeys(names) for names in (keys, labels, active, passive)))


def interface(model: Model) -> Interface:
    """The model's own named measures are not part of it; those of a composition's components are."""
    if model.kind == "gspn":
        return _of_net(model)
    if model.kind == "chain":
        return _of_chain(model)
    if model.kind == "queueing_network":
        return _of_network(model)
    if model.kind == "pepa":
        return _interface(pepa_keys(model), *pepa_actions(model))
    return _of_composition(model)


def component_interface(component: Component) -> Interface:
    """The interface of a component's model or library block. It is empty if the component has neither."""
    if component.model is not None:
        return interface(component.model)
    return _LIBRARY.get(component.use or "", _EMPTY)


def endpoint(text: str, component_names: Container[str]) -> tuple[str, str] | None:
    """`component.label` or `component.key` split in two, or None if it names no component.

    Either half may hold dots. The longest component name wins; `check_composition` refuses a model where that would
    hide something. A bare component name gives an empty second half.
    """
    cut = len(text)
    while cut > 0:
        if text[:cut] in component_names:
            return text[:cut], text[cut + 1 :]
        cut = text.rfind(".", 0, cut)
    return None


def answers_to(transition: Transition) -> tuple[str, ...]:
    """The names by which a connection or a measure reaches a transition."""
    label = transition.label
    return (transition.name,) if label is None or label == transition.name else (transition.name, label)


def _of_net(net: Gspn) -> Interface:
    timings = [(name, transition.timing) for transition in net.transitions for name in answers_to(transition)]
    immediate = {name for name, timing in timings if timing == "immediate"}
    return _interface(
        (place.name for place in net.places),
        (name for name, _ in timings),
        (name for name, timing in timings if timing != "passive"),
        (name for name, _ in timings if name not in immediate),
    )


def _of_chain(chain: Chain) -> Interface:
    keys = [key for state in chain.states for key in state.values]
    return _interface(
        [chain.counter, *keys] if chain.counter else keys,
        (label for edge in chain.edges for label in (edge.label, *edge.emits) if label),
        (label for edge in chain.edges for label in (None if edge.passive else edge.label, *edge.emits) if label),
        (edge.label for edge in chain.edges if edge.passive and edge.label),
    )


def _of_network(network: QueueingNetwork) -> Interface:
    keys = [
        key
        for station in network.stations
        for key in (station.name, *(f"{station.name}.{job_class}" for job_class in station.service))
    ]
    active = [route.port for route in network.routes if route.port]
    passive = [arrival.port for arrival in network.arrivals if arrival.port]
    return _interface(keys, [*keys, *passive, *active], active, passive)


def _of_composition(composition: Composition) -> Interface:
    keys: list[str] = []
    labels: list[str] = []
    active: list[str] = []
    passive: list[str] = []
    for component in composition.components:
        inner, prefix = component_interface(component), component.name + "."
        named = component.model.measures if component.model else ()
        if component.use == "queue":
            keys.append(component.name)
            labels.append(component.name)
        keys += [prefix + key for key in (*inner.keys, *(m.name for m in named if m.kind == "mean"))]
        labels += [prefix + label for label in (*inner.labels, *(m.name for m in named if m.kind == "throughput"))]
        active += [prefix + label for label in inner.active]
        passive += [prefix + label for label in inner.passive]
    return _interface(keys, labels, active, passive)


_EMPTY = _interface((), (), (), ())
_LIBRARY = {
    name: _interface(
        [QUEUE_LENGTH] if name == "queue" else [], block.active + block.passive, block.active, block.passive
    )
    for name, block in LIBRARY.items()
}
