"""A PEPA system as a GSPN with the same chain: a place for each local state, a transition for each way to move."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import combinations_with_replacement, product
from typing import NamedTuple

from pfx.ir.binding import constant
from pfx.ir.expr import Count, Expr, Op, add, all_of, apply, multiply, reads_state
from pfx.ir.limits import limits
from pfx.ir.names import NameSpace
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.ir.pepa import Pepa
from pfx.kinds.common.measures import carry
from pfx.kinds.pepa.derive import least, share, shared_rate, too_large
from pfx.kinds.pepa.local import Activity, with_counts
from pfx.kinds.pepa.places import Arcs, ProcessPlaces
from pfx.kinds.pepa.ranges import steady_rate
from pfx.kinds.pepa.structure import open_actions, structure
from pfx.kinds.pepa.tree import Either, Partners, Process, Together


class _Firing(NamedTuple):
    """One way for some partners to perform an action.

    `apparent` gives their apparent rate in the markings that enable it. It is often a constant there, and often not
    needed at all, which is what keeps most rates plain.
    """

    rate: Expr
    passive: bool
    arcs: Sequence[Arcs]
    apparent: Callable[[], Expr]


def pepa_to_net(model: Pepa, passive_ok: bool = True, most_combinations: float = math.inf) -> Gspn:
    """Parameters stay symbolic. A shared action has a transition for each combination of its partners' activities.

    With `passive_ok` the model is a component, and a passive action that reaches the top becomes a passive transition.
    Without, that is an error, as it is in PEPA: in a net that stands alone the transition would just never fire.
    `most_combinations` lowers the limit on those of one action.
    """
    system = structure(model)
    awaited = open_actions(system, passive_ok)
    space = NameSpace(str)
    places = {process: ProcessPlaces(process, space) for process in system.processes}
    firings: dict[str, list[_Firing]] = {label: [] for label in system.labels}
    for action, label, partners in system.channels:
        found = _Action(action, places, most_combinations).firings(partners)
        firings[label] += [firing for firing in found if not firing.passive or label in awaited]
    space = NameSpace(str, system.labels)
    transitions = {
        label: [
            _transition(space.fresh(f"{label}_{i}") if len(found) > 1 else label, label, firing)
            for i, firing in enumerate(found, 1)
        ]
        for label, found in firings.items()
    }
    terms: dict[str, list[Expr]] = {key: [] for key in system.keys}
    for process, held in places.items():
        for key, term in process.automaton.quantities(held.presence, held.values):
            terms[key].append(term)
    labels = {label: [transition.name for transition in found] for label, found in transitions.items()}
    return Gspn(
        places=tuple(place for held in places.values() for place in held.places) or (Place(name="idle"),),
        transitions=tuple(transition for found in transitions.values() for transition in found),
        measures=carry(model, {key: add(found) for key, found in terms.items()}, labels),
        default_measures=False,
        caveats=model.caveats,
    )


def _transition(name: str, label: str, firing: _Firing) -> Transition:
    inputs, outputs, inhibitors = (
        tuple(Arc(place=p, multiplicity=n) for arcs in firing.arcs for p, n in getattr(arcs, side).items() if n != 0)
        for side in ("inputs", "outputs", "inhibitors")
    )
    guard = all_of(condition for arcs in firing.arcs for condition in arcs.conditions)
    transition = Transition(
        name=name,
        label=label,
        guard=None if guard is True else guard,
        inputs=inputs,
        outputs=outputs,
        inhibitors=inhibitors,
    )
    if firing.passive:
        return transition.replace(timing="passive", weight=firing.rate)
    if len(inputs) == 1 and inputs[0].multiplicity == 1:
        factors = firing.rate.args if isinstance(firing.rate, Op) and firing.rate.op == "*" else (firing.rate,)
        if [factor for factor in factors if reads_state(factor)] == [Count(inputs[0].place)]:
            each = multiply(*(factor for factor in factors if not reads_state(factor)))
            return transition.replace(rate=each, servers="infinite")
    return transition.replace(rate=firing.rate)


def _only_if(condition: Expr, value: Expr) -> Expr:
    return apply("if", condition, value, 0)


class _Action:
    """The firings and apparent rates of one channel."""

    def __init__(self, action: str, places: Mapping[Process, ProcessPlaces], most_combinations: float) -> None:
        self.action, self.places = action, places
        self.most_combinations = min(most_combinations, limits().expression_size)
        self.firings = cache(self._firings)
        self.apparent = cache(self._apparent)

    def _firings(self, partners: Partners) -> list[_Firing]:
        if isinstance(partners, Together):
            return list(self._shared(partners))
        if isinstance(partners, Either):
            return [
                firing._replace(apparent=cache(partial(self._among, partners, part, firing)))
                for part in partners.parts
                for firing in self.firings(part)
            ]
        if partners.copies == 1:
            return list(self._of_one(partners))
        if self.action in partners.together:
            return list(self._of_all_members(partners))
        held = self.places[partners]
        return [
            _Firing(
                multiply(one.rate, held.presence[one.source]),
                one.passive,
                [held.moving([one])],
                partial(self.apparent, partners, one.passive),
            )
            for one in partners.automaton.by_action[self.action]
        ]

    def _among(self, either: Either, own: Partners, firing: _Firing) -> Expr:
        return add(firing.apparent() if part is own else self.apparent(part, firing.passive) for part in either.parts)

    def _limit(self, count: int) -> None:
        if count > self.most_combinations:
            raise too_large(f"action '{self.action}' needs too many transitions, one for each combination of partners")

    def _shared(self, together: Together) -> Iterator[_Firing]:
        sides = [self.firings(part) for part in together.parts]
        self._limit(math.prod(map(len, sides)))
        for combination in product(*sides):
            passive = [firing.passive for firing in combination]
            pacing = [firing for firing in combination if firing.passive == all(passive)]
            # A lone active side keeps its own rate, so its apparent rate cancels.
            apparent = [one.rate if len(pacing) == 1 and one is pacing[0] else one.apparent() for one in combination]
            rate = shared_rate([firing.rate for firing in combination], apparent, passive)
            arcs = [arcs for firing in combination for arcs in firing.arcs]
            yield _Firing(rate, all(passive), arcs, cache(partial(_least_apparent, pacing)))

    def _by_source(self, process: Process) -> dict[int, list[Activity]]:
        found: dict[int, list[Activity]] = {}
        for activity in process.automaton.by_action[self.action]:
            found.setdefault(activity.source, []).append(activity)
        return found

    def _of_one(self, process: Process) -> Iterator[_Firing]:
        for activities in self._by_source(process).values():
            for activity in activities:
                if found := self.places[process].arcs(activity):
                    arcs, values = found
                    rivals = [other for other in activities if other.passive == activity.passive]
                    apparent = cache(partial(_local_apparent, rivals, values, activity.guard))
                    yield _Firing(with_counts(activity.rate, values), activity.passive, [arcs], apparent)

    def _of_all_members(self, process: Process) -> Iterator[_Firing]:
        """A firing for each multiset of n activities, at a multinomial share of the least apparent rate."""
        copies, activities = round(constant(process.copies)), process.automaton.by_action[self.action]
        self._limit(copies * math.comb(copies + len(activities) - 1, min(len(activities) - 1, copies, 40)))
        totals = {source: add(one.rate for one in offered) for source, offered in self._by_source(process).items()}
        for chosen in combinations_with_replacement(range(len(activities)), copies):
            taken, left = Counter(chosen), Counter(activities[i].source for i in chosen)
            passive = all(activities[i].passive for i in taken)
            pace = least([totals[activities[i].source] for i in taken if activities[i].passive == passive])
            factors = [pace]
            for i, members in taken.items():
                source = activities[i].source
                probability = apply("^", share(activities[i].rate, totals[source]), members)
                factors += [apply("binomial", left[source], members), probability]
                left[source] -= members
            arcs = self.places[process].moving(activities[i] for i in chosen)
            yield _Firing(multiply(*factors), passive, [arcs], partial(least, [pace]))

    def _apparent(self, partners: Partners, passive: bool) -> Expr:
        """The apparent rate, or weight, in any marking; 0 where the partners cannot move in that way."""
        if isinstance(partners, Either):
            return add(self.apparent(part, passive) for part in partners.parts)
        if isinstance(partners, Together):
            return self._apparent_together(partners, passive)
        held = self.places[partners]
        if (steady := steady_rate(partners, self.action)) is not None:
            return steady if partners.automaton.by_action[self.action][0].passive == passive else 0
        if self.action in partners.together:
            firings = (firing for firing in self.firings(partners) if firing.passive == passive)
            return add(_only_if(_holds_inputs(firing.arcs[0]), firing.rate) for firing in firings)
        terms = []
        for source, activities in self._by_source(partners).items():
            total = _local_apparent([one for one in activities if one.passive == passive], held.values, True)
            here = held.presence[source]  # a rate that reads a slot may have no value in another state
            terms.append(_only_if(apply(">", here, 0), total) if reads_state(total) else multiply(total, here))
        return add(terms)

    def _apparent_together(self, together: Together, passive: bool) -> Expr:
        rate, weight = (self.apparent(together.parts[0], mode) for mode in (False, True))
        for part in together.parts[1:]:
            other_rate, other_weight = (self.apparent(part, mode) for mode in (False, True))
            followed = [_only_if(apply(">", other_weight, 0), rate), _only_if(apply(">", weight, 0), other_rate)]
            rate, weight = add([least([rate, other_rate]), *followed]), least([weight, other_weight])
        return weight if passive else rate


def _least_apparent(firings: Sequence[_Firing]) -> Expr:
    return least([firing.apparent() for firing in firings])


def _local_apparent(activities: Sequence[Activity], values: Mapping[str, Expr], known: Expr) -> Expr:
    """The total rate of one local state's activities, where the condition `known` holds."""
    return add(
        with_counts(one.rate if one.guard == known else _only_if(one.guard, one.rate), values) for one in activities
    )


def _holds_inputs(arcs: Arcs) -> Expr:
    return all_of(apply(">=", Count(place), tokens) for place, tokens in arcs.inputs.items())
