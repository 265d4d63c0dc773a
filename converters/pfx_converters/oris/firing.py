"""ORIS's firing rule in terms of arcs.

A firing takes its input tokens, puts its output tokens, and then applies its marking update. The clock of another
transition restarts if the marking after the first of those steps disables it, or if the firing names it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

from pfx.ir.codes import REWRITTEN
from pfx.ir.diagnostics import note
from pfx.ir.expr import Count, Expr, Op, add, all_of, apply, counts, is_number, substitute
from pfx.ir.names import NameSpace
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.toolkit import effect, guarded

Update = Mapping[str, Expr]


def _shifted(expr: Expr, changes: Mapping[str, Expr]) -> Expr:
    """The value once each place has changed by so many tokens."""
    return substitute(expr, lambda leaf: add((leaf, changes.get(leaf.name, 0))))


def _weights(arcs: tuple[Arc, ...]) -> dict[str, Expr]:
    return {arc.place: arc.multiplicity for arc in arcs}


def _with_arc(arcs: tuple[Arc, ...], place: str, weight: Expr) -> tuple[Arc, ...]:
    """An arc that is there keeps its bends. One of weight 0 is left out."""
    by_place = {arc.place: arc for arc in arcs}
    by_place[place] = by_place.get(place, Arc(place=place)).replace(multiplicity=weight)
    return tuple(arc for arc in by_place.values() if arc.multiplicity != 0)


def _increment(place: str, value: Expr) -> float | None:
    """The n in `P = P + n`, which is how an ORIS net has an arc of a weight above 1."""
    args = value.args if isinstance(value, Op) and value.op == "+" else (value, 0)
    rest = [arg for arg in args if arg != Count(place)]
    return rest[0] if len(args) == 2 and len(rest) == 1 and is_number(rest[0]) and rest[0] >= 0 else None


def with_update(transition: Transition, update: Update) -> Transition:
    """Each place that the update sets loses all its tokens, and gets the new number."""
    changes, taken, given = effect(transition), _weights(transition.inputs), _weights(transition.outputs)
    for place, value in update.items():
        if (more := _increment(place, value)) is not None:
            outputs = _with_arc(transition.outputs, place, add((given.get(place, 0), more)))
            transition = transition.replace(outputs=outputs)
            continue
        if place in taken:
            transition = guarded(transition, apply(">=", Count(place), taken[place]))
        transition = transition.replace(
            inputs=_with_arc(transition.inputs, place, Count(place)),
            outputs=_with_arc(transition.outputs, place, _shifted(value, changes)),
        )
    return transition


def _interrupts(firing: Transition, update: Update, clock: Transition) -> Expr:
    """Whether the firing disables a clock halfway, where the marking after it might not show that."""
    taken, needed = _weights(firing.inputs), _weights(clock.inputs)
    refilled = {*_weights(firing.outputs), *update}
    kept = [apply(">=", Count(place), needed[place]) for place in needed if place in taken and place in refilled]
    if clock.guard is not None and (read := set(counts(clock.guard))) & taken.keys() and read & refilled:
        kept.append(clock.guard)
    return apply("!", _shifted(all_of(kept), {place: apply("-", 0, n) for place, n in taken.items()}))


def _restarts(
    net: Gspn, updates: Mapping[str, Update], resets: Mapping[str, Collection[str]]
) -> Iterator[tuple[str, str, Expr]]:
    """Each firing that may restart a clock, with that clock and the number of tokens that say so."""
    clocks = {each.name: each for each in net.transitions if each.timing == "general"}
    readers: dict[str, list[str]] = {}
    for name, clock in clocks.items():
        for place in (*_weights(clock.inputs), *counts(clock.guard or 0)):
            readers.setdefault(place, []).append(name)
    for firing in net.transitions:
        named = resets.get(firing.name, ())
        near = (name for arc in firing.inputs for name in readers.get(arc.place, ()))
        for name in dict.fromkeys((*named, *near)):
            if name in clocks and name != firing.name:
                when = name in named or _interrupts(firing, updates.get(firing.name, {}), clocks[name])
                if when != 0:
                    yield firing.name, name, apply("if", when, 1, 0)


def as_ordinary(net: Gspn, updates: Mapping[str, Update], resets: Mapping[str, Collection[str]]) -> Gspn:
    """The net with each transition's marking update and restarts as arcs.

    To restart the clock of `g`, a firing marks the place `g_restart`, which inhibits `g`, and which an immediate
    transition of the highest priority empties.
    """
    transitions = {each.name: with_update(each, updates.get(each.name, {})) for each in net.transitions}
    space = NameSpace(str, reserved=(*transitions, *(place.name for place in net.places)))
    top = 1 + max((each.priority for each in net.transitions if is_number(each.priority)), default=0)
    flags: dict[str, str] = {}
    for firing, clock, tokens in _restarts(net, updates, resets):
        if clock not in flags:
            flag = flags[clock] = space.fresh(f"{clock}_restart")
            arcs = (Arc(place=flag),)
            transitions[flag] = Transition(name=flag, timing="immediate", priority=top, inputs=arcs)
            transitions[clock] = transitions[clock].replace(inhibitors=transitions[clock].inhibitors + arcs)
            message = f"firing '{firing}' can restart the clock of '{clock}', for which pfx adds the place '{flag}'"
            note(REWRITTEN, message, ("transitions", clock), "an immediate transition of that name empties it")
        old = transitions[firing]
        transitions[firing] = old.replace(outputs=_with_arc(old.outputs, flags[clock], tokens))
    places = (*net.places, *(Place(name=flag) for flag in flags.values()))
    return net.replace(places=places, transitions=tuple(transitions.values()))
