"""Checks on a composition's connections: their ends, their probabilities, and what they leave idle."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from pfx.ir.codes import BAD_VALUE, UNKNOWN_NAME, UNSUPPORTED, UNUSED
from pfx.ir.composition import Component, Composition, Connection
from pfx.ir.diagnostics import Code, Diagnostic, Pointer, diagnose, suggestion
from pfx.ir.expr import is_number, reads_state, show
from pfx.kinds.base import Interface
from pfx.kinds.common.block_classes import defined
from pfx.kinds.common.interface import answers_to, component_interface, endpoint

DIRECTION = Code("connection-direction", "A connection must go from an active label to a passive one.")
CONNECTION_SUM = Code("connection-sum", "The connections that leave one label have probabilities that sum past 1.")

_SLACK = 1e-9
_MOST_SEARCHES = 20
"""Finding near names reads every name, so it is done for the first few faults only."""

End = tuple[str, str]


@dataclass(frozen=True)
class _Link:
    """A sound connection of any level, with ends in the flat composition."""

    source: End
    target: End
    connection: Connection
    at: Pointer

    @property
    def outermost(self) -> bool:
        return len(self.at) == 2


class _Leaves:
    """The components of every level that are not compositions, under their dotted names, and every connection."""

    def __init__(self, composition: Composition) -> None:
        self.components: dict[str, Component] = {}
        self.pointers: dict[str, Pointer] = {}
        self.interfaces: dict[str, Interface] = {}
        self.connections: list[tuple[str, Connection, Pointer]] = []
        self._members: dict[str, dict[str, list[str]]] = {}
        self._searches = 0
        self._gather(composition, "", ())

    def _gather(self, composition: Composition, prefix: str, at: Pointer) -> None:
        for index, component in enumerate(map(defined, composition.components)):
            name, where = prefix + component.name, (*at, "components", index)
            if component.model is not None and component.model.kind == "composition":
                self._gather(component.model, name + ".", (*where, "model"))
            elif name not in self.components:
                self.components[name], self.pointers[name] = component, where
                self.interfaces[name] = component_interface(component)
        self.connections += [(prefix, c, (*at, "connections", i)) for i, c in enumerate(composition.connections)]

    def members(self, end: End) -> list[End]:
        """What fires under a label: in a net, each transition that answers to it."""
        name, label = end
        model = self.components[name].model
        if model is None or model.kind != "gspn":
            return [end]
        if name not in self._members:
            table = self._members[name] = {}
            for transition in model.transitions:
                for alias in answers_to(transition):
                    table.setdefault(alias, []).append(transition.name)
        return [(name, transition) for transition in self._members[name][label]]

    def near(self, name: str, known: Iterable[str]) -> str:
        self._searches += 1
        return (
            suggestion(name, islice(known, 2_000_000 // self._searches**2)) if self._searches <= _MOST_SEARCHES else ""
        )


def check_connections(composition: Composition, nested: bool) -> Iterator[Diagnostic]:
    """Inner connections are read too, since they share their labels with the outer ones, but not reported again."""
    leaves = _Leaves(composition)
    links: list[_Link] = []
    for prefix, connection, at in leaves.connections:
        source = _resolve(leaves, prefix + connection.source, "from", at)
        target = _resolve(leaves, prefix + connection.target, "to", at)
        if not prefix:
            yield from (end for end in (source, target) if isinstance(end, Diagnostic))
            yield from _check_probability(connection, at)
        if isinstance(source, tuple) and isinstance(target, tuple):
            links.append(_Link(source, target, connection, at))
    yield from _check_sums(leaves, links)
    yield from _check_transitions(leaves, links)
    yield from _check_resets(leaves, links)
    if not nested and len(links) == len(leaves.connections):
        yield from _check_idle(leaves, links)


def _listed(what: str, labels: Iterable[str]) -> str:
    first = list(islice(labels, 13))
    return (
        f"its {what} labels are {', '.join(first[:12])}{', …' * (len(first) > 12)}"
        if first
        else f"it has no {what} label"
    )


def _resolve(leaves: _Leaves, text: str, side: str, connection: Pointer) -> End | Diagnostic | None:
    """One end of a connection, or its fault. None if the fault is the component's, and reported there."""
    at = (*connection, side)
    found = endpoint(text, leaves.components)
    if found is None:
        hint = leaves.near(text.rpartition(".")[0] or text, leaves.components) or "write component.label"
        return diagnose(UNKNOWN_NAME, f"'{text}' names no component", at, hint)
    name, label = found
    offered, model = leaves.interfaces[name], leaves.components[name].model
    role, other = ("active", "passive") if side == "from" else ("passive", "active")
    wanted, opposite = (offered.active, offered.passive) if side == "from" else (offered.passive, offered.active)
    if label in wanted:
        return found
    if model is None and not offered.labels:
        return None
    if not label:
        return diagnose(UNKNOWN_NAME, f"'{text}' names a component but no label", at, _listed(role, wanted))
    if label in opposite:
        immediate = side == "to" and model is not None and model.kind == "gspn"
        cause = "an immediate transition" if immediate else other
        message = f"'{text}' is {cause}, but a connection goes from an active label to a passive one"
        return diagnose(DIRECTION, message, at, _listed(role, wanted))
    if label in offered.labels:
        return diagnose(DIRECTION, f"'{text}' is internal to component '{name}'", at, _listed(role, wanted))
    hint = leaves.near(label, wanted) or _listed(role, wanted)
    return diagnose(UNKNOWN_NAME, f"component '{name}' has no label '{label}'", at, hint)


def _check_probability(connection: Connection, at: Pointer) -> Iterator[Diagnostic]:
    value = connection.probability
    if reads_state(value) or (is_number(value) and not 0 <= value <= 1 + _SLACK):
        message = f"the connection from '{connection.source}' has probability {show(value)}"
        yield diagnose(BAD_VALUE, f"{message}; it must be a constant from 0 to 1", (*at, "probability"))


def _check_sums(leaves: _Leaves, links: list[_Link]) -> Iterator[Diagnostic]:
    totals: dict[End, float] = {}
    last: dict[End, _Link] = {}
    for link in links:
        if is_number(share := link.connection.probability) and 0 <= share <= 1 + _SLACK:
            totals[link.source] = totals.get(link.source, 0) + share
            last[link.source] = link
    by_member: dict[End, float] = {}
    reported: set[End] = set()
    for source, total in totals.items():
        link = last[source]
        for member in leaves.members(source):
            by_member[member] = by_member.get(member, 0) + total
            if by_member[member] > 1 + _SLACK and link.outermost and source not in reported:
                reported.add(source)
                message = (
                    f"the probabilities of the connections from '{'.'.join(member)}' sum to {by_member[member]:.12g}"
                )
                inner = len(leaves.pointers[source[0]]) > 2
                hint = "they may sum to at most 1" + ", with those of the inner composition" * inner
                yield diagnose(CONNECTION_SUM, message, (*link.at, "probability"), hint)


def _check_transitions(leaves: _Leaves, links: list[_Link]) -> Iterator[Diagnostic]:
    def transitions(ends: dict[End, _Link]) -> dict[End, _Link]:
        in_nets = (end for end in ends if (model := leaves.components[end[0]].model) and model.kind == "gspn")
        return {member: ends[end] for end in in_nets for member in leaves.members(end)}

    entered = transitions({link.target: link for link in links})
    for member, leaving in transitions({link.source: link for link in links}).items():
        entering = entered.get(member)
        if entering and (leaving.outermost or entering.outermost):
            message = (
                f"transition '{'.'.join(member)}' is entered by a connection, "
                "so it is passive and no connection may start from it"
            )
            hint = "let it enable an immediate transition, and connect from that"
            yield diagnose(
                DIRECTION, message, (*leaving.at, "from") if leaving.outermost else (*entering.at, "to"), hint
            )


def _check_resets(leaves: _Leaves, links: list[_Link]) -> Iterator[Diagnostic]:
    for link in links:
        name, label = link.target
        component = leaves.components[name]
        servers = component.settings.get("servers", 1)
        if component.use == "queue" and label == "reset" and link.outermost and is_number(servers) and servers > 1:
            message = f"a reset is defined for a queue with one server, and '{name}' has {show(servers)}"
            yield diagnose(UNSUPPORTED, message, (*link.at, "to"), "use one server, or write the queue as a net")


def _check_idle(leaves: _Leaves, links: list[_Link]) -> Iterator[Diagnostic]:
    entered: dict[str, set[str]] = {name: set() for name in leaves.components}
    for link in links:
        entered[link.target[0]].add(link.target[1])
    for name, component in leaves.components.items():
        for cause in _idle_parts(name, component, leaves.interfaces[name], entered[name]):
            yield diagnose(UNUSED, cause, leaves.pointers[name], "connect an active label to it", "warning")
    for link in links:
        name, label = link.source
        if leaves.components[name].use == "queue" and label == "triggered" and "trigger" not in entered[name]:
            message = f"'{name}.triggered' never fires, since no connection enters '{name}.trigger'"
            yield diagnose(UNUSED, message, (*link.at, "from"), severity="warning")


def _idle_parts(name: str, component: Component, offered: Interface, entered: set[str]) -> Iterator[str]:
    model = component.model
    if model is None:
        if component.use == "queue" and not entered & {"arrive", "reset"} and not component.settings.get("initial"):
            yield f"queue '{name}' stays empty, since no connection enters '{name}.arrive'"
        return
    if model.kind == "gspn":
        idle = [
            t.label or t.name for t in model.transitions if t.timing == "passive" and entered.isdisjoint(answers_to(t))
        ]
    else:
        idle = [label for label in offered.passive if label not in entered and label not in offered.active]
    for label in dict.fromkeys(idle):
        yield f"'{name}.{label}' is passive and no connection enters it, so it never fires"
