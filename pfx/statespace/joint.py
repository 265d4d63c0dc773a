"""A composition as the product of its components' dynamics."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import product

import numpy as np
from numpy.typing import NDArray

from pfx.core.dynamics import Dynamics, Event, Floats, Integers, Moves, Rule, States
from pfx.ir.composition import Component, Composition, Model
from pfx.ir.diagnostics import collecting, report
from pfx.ir.expr import Count, Expr, apply, evaluate, substitute
from pfx.ir.limits import limits, past_limit
from pfx.ir.names import NameSpace
from pfx.kinds.composition.always_enabled import always_enabled
from pfx.kinds.composition.flatten import flatten
from pfx.kinds.composition.library import library_chain
from pfx.kinds.composition.library_net import library_net
from pfx.kinds.composition.measures import all_caveats, all_measures, counted_by_component, entered_labels
from pfx.kinds.composition.reset_loads import Finder, has_product_form, reset_loads
from pfx.kinds.composition.station_order import fit_to_compose
from pfx.kinds.composition.wiring import Outcome, Port, Wiring
from pfx.statespace.joint_moves import Partner, combined, only, partners, without_blocked

Prepare = Callable[[Model, bool], tuple[Model, Dynamics]]
Mask = NDArray[np.bool_]


def prepare_composition(
    composition: Composition, prepare: Prepare, finder: Finder | None
) -> tuple[Composition, JointDynamics]:
    """The flat composition with every measure listed in its dynamics' terms. `prepare` does each component."""
    flat = flatten(composition)
    with collecting() as found:
        listed, dynamics = _joined(flat, prepare, finder)
        if shuffled := _shuffled_networks(flat, listed):
            from pfx.statespace.joint_order import with_capacities

            if (
                bounded := with_capacities(flat, shuffled, partial(_joined, prepare=prepare, finder=finder))
            ) is not flat:
                listed, dynamics = _joined(bounded, prepare, finder)
    for diagnostic in found:
        if diagnostic.severity != "loss":  # that is a caveat too, which marks the result
            report(diagnostic)
    return listed, dynamics


def _shuffled_networks(flat: Composition, listed: Composition) -> list[str]:
    """The components whose nets serve in random order although that changes the steady state."""
    given = set(all_caveats(flat))
    reasons = [caveat.reason for caveat in listed.caveats if caveat.kind == "approximate" and caveat not in given]
    return [part.name for part in flat.components if any(reason.startswith(f"{part.name}: ") for reason in reasons)]


def _joined(flat: Composition, prepare: Prepare, finder: Finder | None) -> tuple[Composition, JointDynamics]:
    entered, loads, counted = entered_labels(flat), reset_loads(flat, finder), counted_by_component(flat)
    product_form = cache(lambda: has_product_form(flat, finder))
    components, dynamics = [], []
    for component in flat.components:
        name, model = component.name, component.model
        if model is None:
            build = library_net if name in loads else library_chain
            model = build(component, entered[name], loads.get(name))
        model, moves = prepare(model, True)
        if model.kind == "gspn" and (fit := fit_to_compose(component, model, product_form, counted[name])) is not model:
            model, moves = prepare(fit, True)
        components.append(component if component.use else component.replace(model=model))
        dynamics.append(moves)
    prepared = flat.replace(components=tuple(components))
    listed = flat.replace(measures=all_measures(prepared), default_measures=False, caveats=all_caveats(prepared))
    return listed, JointDynamics(flat, dynamics)


@dataclass(frozen=True)
class _Branch:
    """What a share of a component's event becomes: a joint `event`, or one for each answer of the `partner`."""

    share: float
    event: int = -1
    posts: Mapping[int, int] = field(default_factory=dict)
    partner: Port | None = None
    answers: Mapping[int, Sequence[_Branch]] = field(default_factory=dict)


@dataclass
class _Member:
    component: Component
    dynamics: Dynamics
    rows: slice
    outcomes: dict[int, list[Outcome]] = field(default_factory=dict)
    branches: dict[int, list[_Branch]] = field(default_factory=dict)


class JointDynamics(Dynamics):
    """The joint chain of a flat composition, given the dynamics of each of its components.

    A timed move and the passive move of another component that it signals are one event. Any other signal (from an
    immediate or a passive move, to the sender itself, or one of several) waits in a variable until every component has
    settled, and is then delivered as an immediate event. So the explorer resolves cascades, loops included. If a signal
    anywhere in a cascade finds its label disabled, the timed move that began it does not happen.
    """

    def __init__(self, flat: Composition, parts: Sequence[Dynamics]) -> None:
        self._wiring = Wiring(flat)
        self._names = NameSpace(str)
        self.variables: list[str] = []
        self.events: list[Event] = []
        self.labels: dict[str, dict[int, float]] = {}
        self.quantities: dict[str, Expr] = {}
        self._members: dict[str, _Member] = {}
        self._own_quantities: dict[int, tuple[_Member, Expr]] = {}
        self._passive_events: dict[Port, list[int]] = {port: [] for port in self._wiring.entered}
        self._waiting: dict[Port, int] = {}
        for component, dynamics in zip(flat.components, parts, strict=True):
            self._add_member(component, dynamics)
        for member in self._members.values():
            self._add_branches(member)
        self._deliveries = self._plan_deliveries()
        self.fleeting = frozenset(self._waiting.values())
        self._may_block = not all(always_enabled(self._members[c].component, label) for c, label in self._waiting)
        self._set_initial()

    def _add_member(self, component: Component, dynamics: Dynamics) -> None:
        name, first = component.name, len(self.variables)
        self.variables += [self._names.fresh(f"{name}.{variable}") for variable in dynamics.variables]
        member = self._members[name] = _Member(component, dynamics, slice(first, len(self.variables)))
        rename = self._renamer(member)
        for key, value in dynamics.quantities.items():
            renamed = self.quantities[f"{name}.{key}"] = rename(value)
            self._own_quantities[id(renamed)] = member, value
        fired: list[dict[str, float]] = [{} for _ in dynamics.events]
        for label, counts in dynamics.labels.items():
            self.labels[f"{name}.{label}"] = {}
            for event, count in counts.items():
                fired[event][label] = count
        for event, means in enumerate(fired):
            self._add_outcomes(member, event, means)

    def _add_outcomes(self, member: _Member, index: int, means: Mapping[str, float]) -> None:
        name, model, event = member.component.name, member.component.model, member.dynamics.events[index]
        in_net = model.kind in ("gspn", "queueing_network") if model else ("reset" in member.dynamics.labels)
        passive = event.timing == "passive"
        if passive:
            ports = [Port(name, label) for label in (means if in_net else [event.name])]
            for port in filter(self._passive_events.__contains__, ports):
                self._passive_events[port].append(index)
        if (passive and in_net) or self._wiring.leaving[name].keys().isdisjoint(means):
            member.outcomes[index] = [Outcome(1, means, ())]
        elif in_net:
            member.outcomes[index] = self._wiring.of_transition(name, list(means))
        else:
            member.outcomes[index] = self._wiring.of_move(name, means, event.name if passive else None)

    def _add_branches(self, member: _Member) -> None:
        name = member.component.name
        for index, event in enumerate(member.dynamics.events):
            if event.timing == "passive":
                continue
            joint, branches = Event(f"{name}.{event.name}", event.timing), member.branches.setdefault(index, [])
            for outcome in member.outcomes[index]:
                if event.timing != "immediate" and len(outcome.signals) == 1 and outcome.signals[0].component != name:
                    answers = self._answers(outcome.signals[0], joint, [(name, outcome)])
                    branches.append(_Branch(evaluate(outcome.share), partner=outcome.signals[0], answers=answers))
                else:
                    branches.append(self._branch(joint, [(name, outcome)]))

    def _answers(self, port: Port, event: Event, causes: list[tuple[str, Outcome]]) -> dict[int, list[_Branch]]:
        outcomes = self._members[port.component].outcomes
        return {
            index: [self._branch(event, [*causes, (port.component, outcome)]) for outcome in outcomes[index]]
            for index in self._passive_events[port]
        }

    def _branch(self, event: Event, parts: list[tuple[str, Outcome]]) -> _Branch:
        """A new joint event that counts the labels of all its `parts` and leaves the last one's signals waiting."""
        index, last = len(self.events), parts[-1][1]
        self.events.append(event)
        for name, outcome in parts:
            for label, count in outcome.counts.items():
                self.labels[f"{name}.{label}"][index] = count
        for port in last.signals:
            if port not in self._waiting:
                self._waiting[port] = len(self.variables)
                self.variables.append(self._names.fresh(f"{port} (waiting)"))
        return _Branch(evaluate(last.share), index, Counter(self._waiting[port] for port in last.signals))

    def _plan_deliveries(self) -> dict[Port, dict[int, list[_Branch]]]:
        deliveries: dict[Port, dict[int, list[_Branch]]] = {}
        while len(deliveries) < len(self._waiting):  # a delivery may leave further signals waiting
            for port in list(self._waiting)[len(deliveries) :]:
                deliveries[port] = self._answers(port, Event(str(port), "immediate"), [])
        return dict(sorted(deliveries.items(), key=lambda item: self._wiring.entered[item[0]]))

    def _set_initial(self) -> None:
        members = self._members.values()
        several = [member for member in members if member.dynamics.initial.shape[1] > 1]
        if math.prod(member.dynamics.initial.shape[1] for member in several) > limits().states:
            raise past_limit("states", "the composition has too many initial states")
        picks = np.array(list(product(*(range(member.dynamics.initial.shape[1]) for member in several))), dtype=np.intp)
        self.initial = np.zeros((len(self.variables), len(picks)), dtype=np.int64)
        probabilities = np.ones(len(picks))
        for member in members:
            self.initial[member.rows] = member.dynamics.initial[:, :1]
        for member, pick in zip(several, picks.T, strict=True):
            self.initial[member.rows] = member.dynamics.initial[:, pick]
            probabilities *= np.asarray(member.dynamics.initial_probabilities)[pick]
        self.initial_probabilities = probabilities.tolist()

    def _renamer(self, member: _Member) -> Callable[[Expr], Expr]:
        joint = dict(zip(member.dynamics.variables, self.variables[member.rows], strict=True))
        return lambda expr: substitute(expr, lambda leaf: Count(joint[leaf.name]) if isinstance(leaf, Count) else leaf)

    def moves(self, states: States) -> list[Moves]:
        own = self._own_moves(states)
        found, unsettled = self._settling(states, own)
        found += self._timed(own, unsettled)
        if not self._may_block:
            return found
        return without_blocked(
            self, states, found, unsettled, lambda batch: self._settling(batch, self._own_moves(batch))
        )

    def _own_moves(self, states: States) -> dict[str, list[Moves]]:
        """Each component's moves, with the rows of the joint state."""
        return {
            name: [
                Moves(
                    move.event,
                    move.source,
                    move.rate,
                    {row + member.rows.start: by for row, by in move.changes.items()},
                )
                for move in member.dynamics.moves(states[member.rows])
            ]
            for name, member in self._members.items()
        }

    def _settling(self, states: States, own: Mapping[str, list[Moves]]) -> tuple[list[Moves], Mask]:
        """The immediate moves, and which states are not tangible. One with no move holds a signal that is blocked.

        Components are independent until a signal is delivered, so they settle one after the other.
        """
        found: list[Moves] = []
        unsettled = np.zeros(states.shape[1], dtype=np.bool_)
        for name, member in self._members.items():
            immediate = [move for move in own[name] if member.dynamics.events[move.event].timing == "immediate"]
            for move in only(immediate, ~unsettled) if immediate else ():
                found += [_taken(move, branch) for branch in member.branches[move.event]]
            for move in immediate:
                unsettled[move.source] = True
        for port, answers in self._deliveries.items():
            row = self._waiting[port]
            due = (states[row] > 0) & ~unsettled
            for move in only([move for move in own[port.component] if move.event in answers], due):
                delivered = move._replace(changes={**move.changes, row: -1})
                found += [_taken(delivered, branch) for branch in answers[move.event]]
            unsettled |= due
        return found, unsettled

    def _timed(self, own: Mapping[str, list[Moves]], unsettled: Mask) -> Iterator[Moves]:
        offers: dict[Port, list[Partner]] = {}
        tangible = ~unsettled
        for name, member in self._members.items():
            events = member.dynamics.events
            for move in only([m for m in own[name] if events[m.event].timing in ("timed", "untimed")], tangible):
                for branch in member.branches[move.event]:
                    port = branch.partner
                    if port is None:
                        yield _taken(move, branch)
                        continue
                    if port not in offers:
                        offers[port] = partners(
                            [m for m in own[port.component] if m.event in branch.answers], tangible.size
                        )
                    for both in combined(move, branch.share, offers[port]):
                        yield from (_taken(both, answer) for answer in branch.answers[both.event])

    def rules(self) -> Iterable[Rule]:
        for member in self._members.values():
            rename = self._renamer(member)
            for rule in member.dynamics.rules():
                updates = {row + member.rows.start: rename(value) for row, value in rule.updates.items()}
                yield Rule(rename(rule.guard), rename(rule.rate), updates)
        for row in self._waiting.values():
            waiting = Count(self.variables[row])
            yield Rule(True, 1, {row: apply("+", waiting, 1)})
            yield Rule(apply(">", waiting, 0), 1, {row: apply("-", waiting, 1)})

    def bounds(self) -> Sequence[int | None]:
        inner = [bound for member in self._members.values() for bound in member.dynamics.bounds()]
        return inner + [None] * len(self._waiting)

    def evaluate(self, expr: Expr, states: States) -> Floats:
        if id(expr) not in self._own_quantities:
            return super().evaluate(expr, states)
        member, own = self._own_quantities[id(expr)]  # a component may have a quicker way to its own keys
        return member.dynamics.evaluate(own, states[member.rows])

    def means(self, states: States, probabilities: Floats) -> dict[str, float]:
        return {
            f"{name}.{key}": value
            for name, member in self._members.items()
            for key, value in member.dynamics.means(states[member.rows], probabilities).items()
        }

    def describe(self, state: Integers) -> str:
        members = [(name, member) for name, member in self._members.items() if member.component.use != "poisson"]
        parts = [f"{name}: {member.dynamics.describe(state[member.rows])}" for name, member in members]
        return "; ".join(parts + [f"{port} is signalled" for port, row in self._waiting.items() if state[row]])


def _taken(move: Moves, branch: _Branch) -> Moves:
    changes = dict(move.changes)
    for row, signals in branch.posts.items():
        changes[row] = changes.get(row, 0) + signals
    return Moves(branch.event, move.source, move.rate if branch.share == 1 else move.rate * branch.share, changes)
