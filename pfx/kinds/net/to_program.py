"""A net as a program: one module, with a variable for each place and an action for each transition."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache

from pfx.core.faults import Wording
from pfx.core.program import Action, Command, Module, Part, Program, Variable, WholeNumber
from pfx.ir.expr import Count, Expr, apply, is_number, names, reads_state
from pfx.ir.expr.ranges import is_whole
from pfx.ir.net import Arc, Gspn, Transition
from pfx.kinds.common.interface import answers_to
from pfx.kinds.net.firing import concession, effect, speed
from pfx.kinds.net.times import require_valid_times

_WORDING = Wording("transition", "marking")


def net_to_program(net: Gspn) -> Program:
    """The variables and actions are in the net's order."""
    require_valid_times(net)
    capacities = {place.name: place.capacity for place in net.places if place.capacity is not None}
    commands = [_command(transition, capacities) for transition in net.transitions]

    @cache
    def bounds() -> Sequence[int | None]:
        from pfx.kinds.net.invariants import structural_bounds  # loads NumPy

        return structural_bounds(net)

    def describe(marking: Sequence[int]) -> str:
        return ", ".join(f"{place.name}={n}" for place, n in zip(net.places, marking, strict=True) if n) or "empty"

    module = Module("net", [Variable(place.name, place.tokens) for place in net.places], commands, bounds, _WORDING)
    labels: dict[str, dict[int, float]] = {transition.name: {} for transition in net.transitions}
    for number, transition in enumerate(net.transitions):
        for name in answers_to(transition):
            labels.setdefault(name, {})[number] = 1.0
    actions = [Action(t.name, Part(module, t.name), t.timing, t.priority) for t in net.transitions]
    return Program([module], actions, labels, {place.name: Count(place.name) for place in net.places}, describe)


def _command(transition: Transition, capacities: Mapping[str, Expr]) -> Command:
    whole_numbers: list[WholeNumber] = []
    if not all(
        type(arc.multiplicity) is int for arc in (*transition.inputs, *transition.outputs, *transition.inhibitors)
    ):
        whole_numbers += _multiplicities(transition)
        transition = transition.replace(**{side: tuple(map(_rounded, getattr(transition, side))) for side in _SIDES})
    updates = {place: apply("+", Count(place), change) for place, change in effect(transition).items()}
    guard, at = concession(transition, capacities), ("transitions", transition.name)
    timing, time = transition.timing, transition.time
    return Command(transition.name, guard, updates, speed(transition), timing, at, whole_numbers, distribution=time)


_SIDES = ("inhibitors", "inputs", "outputs")


def _multiplicities(transition: Transition) -> Iterator[WholeNumber]:
    """A multiplicity that reads the marking is judged only where the constant arcs, the guard and those before hold."""
    arcs = {side: [arc for arc in getattr(transition, side) if not reads_state(arc.multiplicity)] for side in _SIDES}
    for side in _SIDES:
        for arc in getattr(transition, side):
            if reads_state(arc.multiplicity):
                where = concession(transition.replace(**{key: tuple(found) for key, found in arcs.items()}), {})
                yield WholeNumber(f"multiplicity of the arc with '{arc.place}'", arc.multiplicity, where)
                arcs[side].append(_rounded(arc))


def _rounded(arc: Arc) -> Arc:
    """A multiplicity may miss its whole number by the rounding of its arithmetic."""
    count = arc.multiplicity
    inexact = is_number(count) or (reads_state(count) and not is_whole(count, names(count)))
    return arc.replace(multiplicity=apply("round", count)) if inexact else arc
