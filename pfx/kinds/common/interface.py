"""What a model shows to a measure or a connection: its keys and its labels."""

from __future__ import annotations

from collections.abc import Container, Iterable

from pfx.ir.composition import Component, Composition, Model
from pfx.ir.library import LIBRARY
from pfx.ir.net import Transition
from pfx.kinds.base import Facts, Interface
from pfx.kinds.common.block_classes import block_class
from pfx.kinds.registry import kind_of

QUEUE_LENGTH = "jobs"
"""The key of a library queue's length. Results report it under the component's bare name."""


def interface(model: Model) -> Interface:
    return kind_of(model).interface(model)


def component_interface(component: Component) -> Interface:
    """The interface of a component's model or library block. It is empty if the component has neither."""
    if component.model is not None:
        return interface(component.model)
    if block := block_class(component.use):
        return interface(block.model.model)
    return _LIBRARY.get(component.use or "", _EMPTY)


def component_facts(component: Component) -> Facts:
    """The component's row in `pfx info`."""
    if component.model is not None:
        return kind_of(component.model).as_component(component.model, component.name)
    labels = component_interface(component)
    return {"name": component.name, "kind": component.use, "active": [*labels.active], "passive": [*labels.passive]}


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


_EMPTY = Interface.of((), (), (), ())
_LIBRARY = {
    name: Interface.of(
        [QUEUE_LENGTH] if name == "queue" else [], block.active + block.passive, block.active, block.passive
    )
    for name, block in LIBRARY.items()
}


def entered_labels(composition: Composition, from_outside: Iterable[str] = ()) -> dict[str, dict[str, None]]:
    """For each component, in order, its labels that a connection of this or an enclosing composition enters."""
    entered: dict[str, dict[str, None]] = {component.name: {} for component in composition.components}
    for text in (*from_outside, *(connection.target for connection in composition.connections)):
        if found := endpoint(text, entered):
            entered[found[0]][found[1]] = None
    return entered
