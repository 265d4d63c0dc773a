"""A net as guarded commands: a variable for each place, a command for each timed transition."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import groupby

from pfx.ir.base import Measure
from pfx.ir.binding import constant
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import Inapplicable, lose
from pfx.ir.document import Document
from pfx.ir.expr import Count, Enabled, Expr, Name, Op, add, all_of, any_of, apply, is_number, substitute
from pfx.ir.names import NameSpace
from pfx.ir.net import Gspn, Transition
from pfx.kinds.common.measures import carry
from pfx.kinds.net.firing import concession, effect, speed
from pfx_converters.commands.bounds import place_bounds
from pfx_converters.commands.program import Branch, Command, Program, Reward, Variable, idling, name_space, reward_names
from pfx_converters.commands.typed import Typer

_MOST_TERMS = 3_000_000


def net_program(document: Document, net: Gspn) -> Program:
    """The immediate transitions of one priority share a command that chooses among them, so nothing is left open."""
    for transition in net.transitions:
        if transition.timing == "untimed":
            message = f"transition '{transition.name}' has no rate, and the target needs one"
            lose(LOSS, message, ("transitions", transition.name), "it would be written with rate 1")
        elif transition.timing == "passive":
            message = f"transition '{transition.name}' is passive, and the target has nothing that could drive it"
            lose(LOSS, message, ("transitions", transition.name), "convert the composition that it belongs to")
    space = name_space()
    parameters = space.assign(document.parameters)
    variables = space.assign(place.name for place in net.places)
    renamed: dict[Name | Count, str] = {Name(old): new for old, new in parameters.items()}
    renamed |= {Count(old): new for old, new in variables.items()}
    bounds = place_bounds(net)
    counted = [*(place.tokens for place in net.places), *bounds.values()]
    counted += [change for transition in net.transitions for change in effect(transition).values()]
    typer = Typer(document.parameters, renamed, counted)
    rewards = {measure: space.fresh(name) for measure, name in reward_names(_measures(net)).items()}
    builder = _Commands(net, typer, variables, rewards)
    return Program(
        typer.constants,
        [
            Variable(
                variables[place.name],
                typer.integer(place.tokens),
                typer.integer(bounds[place.name]) if place.name in bounds else None,
                place.name,
            )
            for place in net.places
        ],
        builder.commands(),
        [Reward(name, builder.state_value(measure), measure.name) for measure, name in rewards.items()],
    )


def _measures(net: Gspn) -> tuple[Measure, ...]:
    """All that the net reports, over its places and its transitions' own names."""
    labels = {transition.name: [transition.name] for transition in net.transitions}
    for transition in net.transitions:
        if transition.label not in (None, transition.name):
            labels.setdefault(str(transition.label), []).append(transition.name)
    return carry(net, {place.name: Count(place.name) for place in net.places}, labels)


class _Commands:
    def __init__(self, net: Gspn, typer: Typer, variables: Mapping[str, str], rewards: Mapping[Measure, str]) -> None:
        self.typer, self.variables = typer, variables
        capacities = {place.name: place.capacity for place in net.places if place.capacity is not None}
        self.enabled: dict[str, Expr] = {
            transition.name: all_of([concession(transition, capacities), apply(">", speed(transition), 0)])
            for transition in net.transitions
        }
        # Nothing drives a passive transition in a net that stands alone, so it is in neither list.
        self.timed = {t.name: t for t in net.transitions if t.timing in ("timed", "untimed")}
        self.immediates = [transition for transition in net.transitions if transition.timing == "immediate"]
        self.earnings: dict[str, Counter[str]] = {transition.name: Counter() for transition in self.immediates}
        for measure, reward in rewards.items():
            for label in filter(self.earnings.__contains__, measure.labels):
                self.earnings[label][reward] += 1

    def state_value(self, measure: Measure) -> Expr:
        """A timed transition's throughput is the mean of its rate: Storm miscounts rewards on rival timed edges."""
        if measure.value is None:
            timed = (self.timed[label] for label in measure.labels if label in self.timed)
            return self.typer.number(add(map(self._rate_or_zero, timed)))
        value = substitute(measure.value, lambda leaf: self.enabled[leaf.name] if isinstance(leaf, Enabled) else leaf)
        return self.typer.number(value)

    def commands(self) -> list[Command]:
        found, names = [], NameSpace()
        unopposed: list[Expr] = []
        ranked = sorted(self.immediates, key=lambda transition: -constant(transition.priority))
        for priority, level in groupby(ranked, lambda transition: constant(transition.priority)):
            rivals = [transition for transition in level if self.enabled[transition.name] is not False]
            weights = [apply("if", self.enabled[rival.name], rival.weight, 0) for rival in rivals]
            some, total = any_of(self.enabled[rival.name] for rival in rivals), add(weights)
            if isinstance(total, Op) and total.size * len(self.enabled) > _MOST_TERMS:
                raise Inapplicable.of(LOSS, "every guard would have to list very many immediate transitions")
            shares = [apply("/", weight, total) for weight in weights] if rivals[1:] else [1] * len(rivals)
            branches = list(map(self._branch, rivals, shares))
            guard = self.typer.condition(all_of([*unopposed, some]))
            found.append(Command(names.fresh(f"priority_{priority:g}"), guard, branches, immediate=True))
            unopposed.append(apply("!", some))
        for group in self._timed_groups():
            guard = self.typer.condition(all_of([any_of(self.enabled[t.name] for t in group), *unopposed]))
            rates = map(self._rate_or_zero, group) if group[1:] else map(speed, group)
            found.append(Command(names.fresh(f"t_{group[0].name}"), guard, list(map(self._branch, group, rates))))
        stuck = all_of([*(apply("!", self.enabled[name]) for name in self.timed), *unopposed])
        found.append(idling(self.typer.condition(stuck)))
        return [command for command in found if command.guard is not False]

    def _rate_or_zero(self, transition: Transition) -> Expr:
        return apply("if", self.enabled[transition.name], speed(transition), 0)

    def _timed_groups(self) -> Iterable[list[Transition]]:
        """Beside immediates, timed transitions that may lead to the same marking share a command.

        Of two timed edges of a Markov automaton with the same target, Storm 2.0 keeps one and drops the other's rate.
        """
        live = [transition for name, transition in self.timed.items() if self.enabled[name] is not False]
        if not self.immediates:
            return [[transition] for transition in live]
        effects = list(map(effect, live))
        known = all(is_number(change) for changes in effects for change in changes.values())
        groups: dict[object, list[Transition]] = {}
        for transition, changes in zip(live, effects, strict=True):
            groups.setdefault(known and frozenset(item for item in changes.items() if item[1]), []).append(transition)
        return groups.values()

    def _branch(self, transition: Transition, rate: Expr) -> Branch:
        updates = {}
        for place, change in effect(transition).items():
            taken = is_number(change) and change < 0
            value = apply("-", Count(place), apply("neg", change)) if taken else apply("+", Count(place), change)
            updates[self.variables[place]] = self.typer.integer(value)
        return Branch(self.typer.real(rate), updates, self.earnings.get(transition.name, {}))
