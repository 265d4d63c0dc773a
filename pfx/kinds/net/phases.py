"""General transitions as exponential and immediate ones, exactly, where their times allow it.

A phase-type time gets a place that holds the number of its phase, and a transition for each move between phases. An
immediate transition above all others empties that place in any marking that disables the clock.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby

from pfx.core.distributions import Phase, distribution_of, takes_no_time
from pfx.ir.binding import constant, rewrite_expressions
from pfx.ir.expr import Count, Enabled, Expr, Leaf, add, all_of, any_of, apply, is_number, reads_state, substitute
from pfx.ir.names import NameSpace
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.ir.times import Time
from pfx.kinds.common.interface import answers_to
from pfx.kinds.common.measures import carry
from pfx.kinds.net.edits import guarded
from pfx.kinds.net.firing import concession
from pfx.kinds.net.times import require_valid_times

PhasesOf = Callable[[Transition, Time], Sequence[Phase] | None]


def exact_phases(_: Transition, time: Time) -> Sequence[Phase] | None:
    if time.gamma:
        constant(time.gamma.shape)  # only a whole shape has phases
    return distribution_of(time).phases()


def with_phases(net: Gspn, phases_of: PhasesOf = exact_phases) -> Gspn:
    """The plain net with each time that has phases expanded. It reports just what it did before."""
    require_valid_times(net)
    plans = {t.name: found for t in net.transitions if t.time and (found := phases_of(t, t.time))}
    if plans:
        net = _Expansion(net, plans).expanded()
    # A clock of 0 ties with another that ends in the same instant, and only a general transition can say who wins.
    return instants_as_immediates(net) if all(not t.time or takes_no_time(t.time) for t in net.transitions) else net


def instants_as_immediates(net: Gspn) -> Gspn:
    """Each general transition whose time is 0 as an immediate one, below all those that were."""
    instants = {each.name: each.priority for each in net.transitions if each.time and takes_no_time(each.time)}
    if not instants:
        return net
    above = add((apply("max", *instants.values()), 1))

    def ranked(each: Transition) -> Transition:
        if each.name in instants:
            return each.replace(timing="immediate", time=None)
        return each.replace(priority=add((each.priority, above))) if each.timing == "immediate" else each

    return net.replace(transitions=tuple(map(ranked, net.transitions)))


class _Expansion:
    def __init__(self, net: Gspn, plans: Mapping[str, Sequence[Phase]]) -> None:
        self.net, self.plans = net, plans
        self.capacities = {place.name: place.capacity for place in net.places if place.capacity is not None}
        keys = [node.name for nodes in (net.places, net.measures) for node in nodes]
        keys += [key for each in net.transitions for key in answers_to(each)]
        self.names = NameSpace(str, reserved=keys)
        ranks = dict.fromkeys(each.priority for each in net.transitions if each.timing == "immediate")
        self.top = apply("max", *ranks) if ranks else 0
        self.takers = Counter(arc.place for each in net.transitions for arc in each.inputs)
        self.counters: list[Place] = []

    def expanded(self) -> Gspn:
        transitions: list[Transition] = []
        firings: dict[str, list[str]] = {}
        running: dict[str, list[Expr]] = {}
        for old in self.net.transitions:
            endings, hidden = self._parts(old) if old.name in self.plans else ([old.replace(label=None)], [])
            transitions += [*endings, *hidden]
            for key in answers_to(old):
                firings.setdefault(key, []).extend(each.name for each in endings)
                running.setdefault(key, []).extend([self._runs(old)] if old.name in self.plans else [])

        def in_any_phase(leaf: Leaf) -> Expr:
            return any_of((leaf, *running.get(leaf.name, ()))) if isinstance(leaf, Enabled) else leaf

        asked = (rewrite_expressions(m, lambda expr, _: substitute(expr, in_any_phase)) for m in self.net.measures)
        tokens = {place.name: Count(place.name) for place in self.net.places}
        return self.net.replace(
            places=(*self.net.places, *self.counters),
            transitions=tuple(transitions),
            measures=carry(self.net.replace(measures=tuple(asked)), tokens, firings),
            default_measures=False,
        )

    def _runs(self, old: Transition) -> Expr:
        return all_of((concession(old, self.capacities), apply(">", old.weight, 0)))

    def _may_be_disabled(self, old: Transition) -> bool:
        """False if it needs only some tokens, which no other transition takes."""
        plain = all_of(apply(">=", Count(arc.place), arc.multiplicity) for arc in old.inputs) == self._runs(old)
        return not plain or any(self.takers[arc.place] > 1 or reads_state(arc.multiplicity) for arc in old.inputs)

    def _parts(self, old: Transition) -> tuple[list[Transition], list[Transition]]:
        """The transitions that end the time, and the others.

        The counter is 0 in the first phase if the time always begins there, and otherwise while the clock is stopped.
        """
        phases = self.plans[old.name]
        blank = old.replace(timing="timed", time=None, weight=1, priority=1, label=None)
        blank = guarded(blank, apply(">", old.weight, 0))
        if len(phases) == 1:
            return [blank.replace(rate=phases[0].finish)], []
        first = 0 if phases[0].initial == 1 else 1
        counter = self.names.fresh(f"{old.name}_phase")
        self.counters.append(Place(name=counter, capacity=len(phases) - 1 + first))
        ends = [(number, phase.finish) for number, phase in enumerate(phases, first) if phase.finish != 0]
        endings = [
            guarded(blank, apply("==", Count(counter), number)).replace(
                name=self.names.fresh(f"{old.name}_{number + 1 - first}") if ends[1:] else old.name,
                rate=rate,
                inputs=(*old.inputs, *_arcs(counter, number)),
                position=None if ends[1:] else old.position,
            )
            for number, rate in ends
        ]
        return endings, [*self._steps(old, counter, first), *self._restarts(old, counter, first)]

    def _steps(self, old: Transition, counter: str, first: int) -> Iterator[Transition]:
        """Neighbouring phases that make the same step at the same rate share a transition, as an Erlang's all do."""
        phases = enumerate(self.plans[old.name], first)
        moves = [(number, to + first - number, rate) for number, phase in phases for to, rate in phase.moves]
        for (step, rate, _), run in groupby(enumerate(moves), lambda m: (m[1][1], m[1][2], m[1][0] - m[0])):
            numbers = [number for _, (number, _, _) in run]
            within = apply(">=", Count(counter), numbers[0]), apply("<=", Count(counter), numbers[-1])
            yield Transition(
                name=self.names.fresh(f"{old.name}_step"),
                rate=rate,
                guard=all_of((*within[not numbers[0] :], self._runs(old))),
                inputs=_arcs(counter, -step),
                outputs=_arcs(counter, step),
            )

    def _restarts(self, old: Transition, counter: str, first: int) -> Iterator[Transition]:
        """Each clock has a priority of its own, so that many which stop together are cleared in one order only."""
        runs, rank = self._runs(old), add((self.top, len(self.counters)))
        if self._may_be_disabled(old):
            yield Transition(
                name=self.names.fresh(f"{old.name}_reset"),
                timing="immediate",
                priority=rank,
                guard=all_of((apply(">", Count(counter), 0), apply("!", runs))),
                inputs=_arcs(counter, Count(counter)),
            )
        for number, phase in enumerate(self.plans[old.name], first):
            if first and phase.initial != 0:
                yield Transition(
                    name=self.names.fresh(f"{old.name}_start"),
                    timing="immediate",
                    priority=rank,
                    weight=phase.initial,
                    guard=None if runs is True else runs,
                    outputs=_arcs(counter, number),
                    inhibitors=_arcs(counter, 1),
                )


def _arcs(place: str, tokens: Expr) -> tuple[Arc, ...]:
    return () if is_number(tokens) and tokens <= 0 else (Arc(place=place, multiplicity=tokens),)
