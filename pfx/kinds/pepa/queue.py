"""Seeing from its text that a PEPA model is one queue, with its parameters left as names."""

from __future__ import annotations

from typing import NamedTuple

from pfx.ir.binding import NeedsValues
from pfx.ir.composition import Model
from pfx.ir.expr import Count, Expr, Op, add, apply, reads_state
from pfx.kinds.pepa.structure import structure


class FamilyQueue(NamedTuple):
    """The passive actions that add a job or empty the queue, and the rates of the active ones that add or serve one."""

    entrances: list[str]
    flushes: list[str]
    arrivals: dict[str, Expr]
    services: dict[str, Expr]


def family_queue(model: Model) -> FamilyQueue | None:
    """The model must be one family with one argument, and one activity with a constant rate for each action."""
    if model.kind != "pepa":
        return None
    try:
        system = structure(model)
    except NeedsValues:
        return None
    automaton = system.processes[0].automaton
    if system.processes[1:] or system.processes[0].copies != 1 or automaton.states[1:] or len(automaton.slots) != 1:
        return None
    if any(action != label for action, label, _ in system.channels):
        return None
    jobs, queue = Count(automaton.slots[0]), FamilyQueue([], [], {}, {})
    busy, raised = (Op(">", (jobs, 0)), Op(">=", (jobs, 1))), add([jobs, 1])
    for one in automaton.activities:
        after = one.updates.get(jobs.name)
        if reads_state(one.rate) or len(automaton.by_action[one.action]) > 1:
            return None
        if one.passive and one.guard is True and after in (raised, 0):
            (queue.flushes if after == 0 else queue.entrances).append(one.action)
        elif one.guard is True and after == raised:
            queue.arrivals[one.action] = one.rate
        elif not one.passive and one.guard in busy and after == apply("-", jobs, 1):
            queue.services[one.action] = one.rate
        else:
            return None
    return queue if queue.services else None
