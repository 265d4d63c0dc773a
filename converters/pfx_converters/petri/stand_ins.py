"""Passive and untimed transitions, in formats whose transitions are all timed or immediate."""

from __future__ import annotations

from pfx.ir.codes import LOSS, REWRITTEN
from pfx.ir.diagnostics import lose, note
from pfx.ir.names import NameSpace
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.toolkit import Extras


def passive_as_waiting(net: Gspn) -> tuple[Gspn, dict[str, str]]:
    """Each passive transition as a timed one that needs a token from a place that stays empty, and that place by
    transition. So it never fires, which is what a passive transition does in a net on its own.
    """
    passive = [transition.name for transition in net.transitions if transition.timing == "passive"]
    if not passive:
        return net, {}
    outside = NameSpace(reserved=(place.name for place in net.places)).fresh("outside")
    message = f"passive transition '{passive[0]}'{more(passive)} waits for a token in the empty place '{outside}'"
    note(REWRITTEN, message, ("transitions", passive[0]), "pfx reads it back as passive")

    def waiting(transition: Transition) -> Transition:
        inputs = (*transition.inputs, Arc(place=outside))
        return transition.replace(timing="timed", rate=transition.weight, weight=1, servers=1, inputs=inputs)

    transitions = tuple(waiting(each) if each.timing == "passive" else each for each in net.transitions)
    changed = net.replace(places=(*net.places, Place(name=outside)), transitions=transitions)
    return changed, dict.fromkeys(passive, outside)


def untimed_as_lost(net: Gspn, target: str) -> Gspn:
    """Each untimed transition with the rate 1, which is a loss: the tool would solve with a rate that nobody gave."""
    untimed = [transition.name for transition in net.transitions if transition.timing == "untimed"]
    if not untimed:
        return net
    message = f"{target} has no untimed transitions: '{untimed[0]}'{more(untimed)} would get a made-up rate of 1"
    lose(LOSS, message, ("transitions", untimed[0]), "give the transitions rates, or write PNML")
    transitions = (
        each.replace(timing="timed", rate=1, servers=1) if each.timing == "untimed" else each
        for each in net.transitions
    )
    return net.replace(transitions=tuple(transitions))


def more(names: list[str]) -> str:
    return f" (and {len(names) - 1:,} more)" if len(names) > 1 else ""


def without_stand_ins(net: Gspn, extras: Extras) -> Gspn:
    """The net just read, with its passive and untimed transitions again, unless an edit has changed what they do."""
    if waiting := extras.notes.get("passive"):
        net = _passive_again(net, set(waiting), next(iter(waiting.values())))
    plain = ((each.timing, each.weight, each.priority) == ("immediate", 1, 1) for each in net.transitions)
    if "untimed" in extras.notes and all(plain):
        net = net.replace(transitions=tuple(each.replace(timing="untimed") for each in net.transitions))
    return net


def _passive_again(net: Gspn, waiting: set[str], outside: str) -> Gspn:
    def passive(transition: Transition) -> Transition:
        arc = next((arc for arc in transition.inputs if arc.place == outside and arc.multiplicity == 1), None)
        if arc is None or transition.name not in waiting or transition.timing != "timed":
            return transition
        inputs = tuple(other for other in transition.inputs if other is not arc)
        return transition.replace(timing="passive", weight=transition.rate, rate=None, servers=1, inputs=inputs)

    transitions = tuple(map(passive, net.transitions))
    joined = any(
        arc.place == outside for each in transitions for arc in (*each.inputs, *each.outputs, *each.inhibitors)
    )
    if joined or any(place.name == outside and place.tokens != 0 for place in net.places):
        return net
    return net.replace(places=tuple(place for place in net.places if place.name != outside), transitions=transitions)
