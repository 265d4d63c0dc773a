"""The submodels of a quasi-separable composition.

A component depends on those that signal it. It also depends on a partner that can block it, unless the blocked move
would have changed nothing. A component with all that it depends on is a Markov chain by itself.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from pfx.ir.base import Measure
from pfx.ir.composition import Component, Composition, Connection
from pfx.ir.diagnostics import Inapplicable, collecting
from pfx.ir.expr import Enabled, Expr, add, leaves
from pfx.kinds.common.interface import answers_to, endpoint
from pfx.kinds.common.separation import NotSeparable, Separation, Submodel, part_of, spanning, summands
from pfx.kinds.composition.always_enabled import always_enabled
from pfx.kinds.composition.flatten import flatten
from pfx.kinds.composition.measures import all_caveats, all_measures
from pfx.kinds.composition.station_order import fit_to_compose
from pfx.kinds.net.firing import effect
from pfx.statespace.explore.growth import finite_space, unbounded_rows
from pfx.statespace.prepare import prepare

Group = frozenset[str]

_LARGEST_SCHEDULER = 100_000


class _Link(NamedTuple):
    sender: str
    active: str
    receiver: str
    passive: str
    connection: Connection


def _refusal(cause: str, component: str = "") -> Inapplicable:
    at = ("components", component) if component else ()
    return NotSeparable.because(cause, at)


def separate_composition(composition: Composition) -> Separation:
    """Raises `Inapplicable`, naming the label that ties the model together or the measure that spans submodels."""
    flat = flatten(composition)
    ties = _Ties(flat)
    groups = ties.largest_groups()
    if len(groups) < 2:
        raise ties.obstacle()
    uses = Counter(name for group in groups for name in group)
    scheduler = [name for name in ties.components if uses[name] > 1]
    for name in scheduler:
        if not _is_finite(ties.components[name]):
            raise ties.obstacle(name)
    flat = flat.replace(components=tuple(map(_with_listable_measures, flat.components)))
    measures, sharing = all_measures(flat), _Sharing(ties, groups)
    for measure in measures:
        sharing.share(measure)
    submodels = (part.submodel(flat, ties.links, frozenset(scheduler)) for part in sharing.parts())
    return Separation(tuple(scheduler), tuple(submodels), measures)


def _is_finite(component: Component) -> bool:
    if component.model is None:
        return component.use != "queue"
    with collecting():
        dynamics = prepare(component.model, passive_ok=True)[1]
    passive = list(dynamics.labels)
    return not unbounded_rows(dynamics) or finite_space(dynamics, most=_LARGEST_SCHEDULER, passive=passive) is not None


def _with_listable_measures(component: Component) -> Component:
    """A network's utilisations cannot be listed in terms of its keys; its net's can."""
    if component.model is None or component.model.kind != "queueing_network":
        return component
    net = prepare(component.model, passive_ok=True)[0]
    assert net.kind == "gspn"
    return component.replace(model=fit_to_compose(component, net, lambda: False))


def _idle_labels(component: Component, label: str) -> set[str] | None:
    """All that an active label's firings count for, if each is a timed self-loop; otherwise None."""
    model = component.model
    if model is None:
        return {label} if component.use == "poisson" else None
    if model.kind == "chain":
        edges = [edge for edge in model.edges if edge.label == label or label in edge.emits]
        moves = any(e.source != e.target or e.step or e.to_level is not None for e in edges)
        idle = not moves and not any(edge.passive or label in edge.emits for edge in edges)
        return {label, *(other for edge in edges for other in edge.emits)} if idle else None
    if model.kind == "gspn":
        own = [transition for transition in model.transitions if label in answers_to(transition)]
        idle = all(transition.timing == "timed" and not effect(transition) for transition in own)
        return {name for transition in own for name in answers_to(transition)} if idle else None
    if model.kind == "pepa":
        from pfx.kinds.pepa.structure import structure

        offers = (process.automaton.by_action.get(label, ()) for process in structure(model).processes)
        idle = all(one.source == one.target and not one.updates for offered in offers for one in offered)
        return {label} if idle else None
    return None


def _may_follow_a_signal(component: Component, label: str) -> bool:
    """Whether an active label may fire in the same instant as a passive one, whose sender it would then hold up."""
    model = component.model
    if model is None:
        return label == "triggered"
    if model.kind == "chain":
        return any(edge.passive and label in edge.emits for edge in model.edges)
    return model.kind == "gspn" and any(t.timing != "timed" and label in answers_to(t) for t in model.transitions)


class _Ties:
    """Who depends on whom. `harmless` has, for a label that changes nothing, the components that can block it."""

    def __init__(self, flat: Composition) -> None:
        self.components = {component.name: component for component in flat.components}
        self.links = [_Link(*self.split(c.source), *self.split(c.target), c) for c in flat.connections]
        self.needs: dict[str, dict[str, None]] = {name: {} for name in self.components}
        self.harmless: dict[str, dict[str, None]] = {}
        self.harmful: list[_Link] = []
        live = [link for link in self.links if link.connection.probability != 0]
        for link in live:
            self.needs[link.receiver][link.sender] = None
            if link.passive == "reset" and self.components[link.receiver].use:
                raise _refusal(
                    f"the reset of '{link.receiver}' depends on the whole model's steady state", link.receiver
                )
        idle = cache(lambda name, label: _idle_labels(self.components[name], label))
        connected = {(link.sender, link.active) for link in live}
        for link in self._blockable(live):
            labels = idle(link.sender, link.active)
            if labels and sum((link.sender, label) in connected for label in labels) == 1:
                for label in labels:
                    self.harmless.setdefault(f"{link.sender}.{label}", {})[link.receiver] = None
            else:
                self.needs[link.sender][link.receiver] = None
                self.harmful.append(link)

    def split(self, text: str) -> tuple[str, str]:
        return endpoint(text, self.components) or ("", "")

    def _blockable(self, links: list[_Link]) -> list[_Link]:
        """Those whose passive label may be disabled, or may set off a signal that is blocked in its turn."""
        willing = cache(lambda name, label: always_enabled(self.components[name], label))
        found: list[_Link] = []
        others: dict[str, list[_Link]] = {}
        for link in links:
            (others.setdefault(link.receiver, []) if willing(link.receiver, link.passive) else found).append(link)
        for link in found:
            if _may_follow_a_signal(self.components[link.sender], link.active):
                found += others.pop(link.sender, ())
        return found

    def around(self, seeds: Iterable[str], skipping: Mapping[str, None] | None = None) -> Group:
        """The seeds and all that they depend on."""
        members = set(order := list(seeds))
        for name in order:
            new = [other for other in self.needs[name] if other not in members and other not in (skipping or ())]
            members.update(new)
            order += new
        return frozenset(members)

    def largest_groups(self) -> list[Group]:
        # No seed is reached from an earlier one, so going back over them meets each largest group before its parts.
        seeds, seen = [], dict[str, None]()
        for name in self.components:
            if name not in seen:
                seeds.append(name)
                seen.update(dict.fromkeys(self.around([name], seen)))
        groups, covered = list[Group](), set[str]()
        for name in reversed(seeds):
            if name not in covered:
                groups.append(self.around([name]))
                covered |= groups[-1]
        return groups[::-1]

    def obstacle(self, unbounded: str = "") -> Inapplicable:
        """The likeliest: a block on the component with the most connections."""
        outputs = Counter(link.sender for link in self.links)
        if blocks := [link for link in self.harmful if unbounded in ("", link.receiver)]:
            link = max(blocks, key=lambda link: outputs[link.sender])
            cause = (
                f"'{link.receiver}' can block '{link.connection.source}', which changes the state of '{link.sender}'"
            )
            return _refusal(cause, link.receiver)
        if unbounded:
            link = next(link for link in self.links if link.sender == unbounded)
            cause = (
                f"'{unbounded}' is unbounded, and several components depend on it through '{link.connection.source}'"
            )
            return _refusal(cause, unbounded)
        passing = (link for link in self.links if link.sender != link.receiver)
        if tie := min(passing, key=lambda link: not self.needs[link.sender], default=None):
            return _refusal(
                f"'{tie.connection.source}' ties '{tie.receiver}' to '{tie.sender}', "
                "and no component is independent of the others"
            )
        return _refusal("it has no two components that are independent, or that depend only on a common scheduler")


@dataclass(eq=False)
class _Part:
    group: Group
    sign: int = 1
    measures: list[Measure] = field(default_factory=list)

    def submodel(self, flat: Composition, links: list[_Link], scheduler: Group) -> Submodel:
        """A connection to a component that is left out becomes a local move."""
        components = tuple(component for component in flat.components if component.name in self.group)
        model = Composition(
            components=tuple(map(_bare, components)),
            connections=tuple(link.connection for link in links if {link.sender, link.receiver} <= self.group),
            measures=tuple(self.measures),
            default_measures=False,
            caveats=all_caveats(flat.replace(components=components)),
        )
        own = tuple(c.name for c in components if c.name not in scheduler and self.sign > 0)
        return Submodel(own, model, self.sign)


def _bare(component: Component) -> Component:
    """The submodel's measures are over default keys and labels, which named measures must not hide."""
    model = component.model
    return (
        component.replace(model=model.replace(measures=(), default_measures=True, caveats=())) if model else component
    )


class _Sharing:
    """Splits each measure into terms that each need one submodel only."""

    def __init__(self, ties: _Ties, groups: list[Group]) -> None:
        self._ties, self._parts = ties, [_Part(group) for group in groups]
        self._corrections: dict[Group, _Part] = {}
        self._homes: dict[str, list[_Part]] = {}
        for part in self._parts:
            for name in part.group:
                self._homes.setdefault(name, []).append(part)

    def parts(self) -> list[_Part]:
        return [*self._parts, *self._corrections.values()]

    def _home(self, needed: list[str]) -> _Part | None:
        homes = self._homes[needed[0]] if needed else self._parts
        return next((part for part in homes if part.group.issuperset(needed)), None)

    def _concerned(self, label: str) -> list[str]:
        return [self._ties.split(label)[0], *self._ties.harmless.get(label, ())]

    def share(self, measure: Measure) -> None:
        ratio, name = measure.is_time, part_of(measure)
        values: dict[_Part, list[Expr]] = {}
        for term in () if measure.value is None else summands(measure.value):
            needed = [
                component
                for leaf in leaves(term)
                for component in (
                    self._concerned(leaf.name) if isinstance(leaf, Enabled) else self._ties.split(leaf.name)[:1]
                )
            ]
            if (home := self._home(needed)) is None:
                raise spanning(measure.name)
            values.setdefault(home, []).append(term)
        for part, terms in values.items():
            part.measures.append(Measure(name=name, kind="mean" if ratio else measure.kind, value=add(terms)))
        flows: dict[_Part, list[str]] = {}
        for label in measure.labels:
            for part in self._counting(label, measure):
                flows.setdefault(part, []).append(label)
        for part, labels in flows.items():
            part.measures.append(Measure(name=name, kind="throughput", labels=tuple(labels)))

    def _counting(self, label: str, measure: Measure) -> list[_Part]:
        """Where k submodels each block a share of a label, its throughput is Σ X_i − (k − 1) X_0.

        X_i is the throughput in one of them, and X_0 that in the sender's own group, where none of them blocks.
        """
        sender, *blockers = needed = self._concerned(label)
        if home := self._home(needed):
            return [home]
        own = self._ties.around([sender])
        outside = set(blockers) - own
        homes = list(dict.fromkeys(self._homes[name][0] for name in blockers if name in outside))
        if sum(len(outside & part.group) for part in homes) > len(outside):
            raise spanning(measure.name)
        return homes + [self._corrections.setdefault(own, _Part(own, -1))] * (len(homes) - 1)
