"""What values the arguments of a PEPA family can take, found by interval arithmetic on its guards and updates.

Each slot's axis is cut into cells around the constants that it meets. A search over the cells covers every state that
the process can reach, whatever its partners do, and perhaps more.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise, product

from pfx.ir.expr import Count, Expr, Op, add, counts, is_number, multiply
from pfx.ir.expr.ranges import ALWAYS, ANYTHING, NEVER, SOMETIMES, Range, constants, truth, value_range
from pfx.kinds.pepa.tree import Process

Region = tuple[int, dict[str, Range]]
"""A local state, and a range for each slot."""

_MOST_REGIONS = 3000


def _guard_constants(guard: Expr, slot: str) -> Iterator[float]:
    """The numbers in those parts of a guard that read `slot`."""
    if isinstance(guard, Op) and guard.op in ("&&", "||", "!"):
        for part in guard.args if slot in counts(guard) else ():
            yield from _guard_constants(part, slot)
    elif is_number(guard) or slot in counts(guard):
        yield from constants(guard)


def _cells(process: Process, slot: str) -> list[Range]:
    marks = {0.0, *constants(process.values[slot])}
    for activity in process.automaton.activities:
        marks.update(_guard_constants(activity.guard, slot), constants(activity.updates.get(slot, 0)))
    starts = sorted({math.floor(mark) + step for mark in marks for step in (-1, 0, 1, 2)})
    return [(low, high - 1) for low, high in pairwise([-math.inf, *starts, math.inf])]


def regions(process: Process) -> list[Region] | None:
    """Regions that cover all that the process reaches; None if there are too many.

    A first value that is still a parameter is taken to be 0 or more.
    """
    automaton = process.automaton
    cells = {slot: _cells(process, slot) for slot in automaton.slots}

    def touched(slot: str, value: Range) -> list[Range]:
        first, last = (bisect_right(cells[slot], end, key=lambda cell: cell[0]) for end in value)
        return [cell for cell in cells[slot][first - 1 : last] if cell[1] >= value[0]]

    start = [touched(slot, (v, v) if is_number(v) else (0, math.inf)) for slot, v in process.values.items()]
    if math.prod(map(len, start)) > _MOST_REGIONS:
        return None
    order = [(0, box) for box in product(*start)]
    seen = set(order)
    for state, box in order:
        here = dict(zip(automaton.slots, box, strict=True)).__getitem__
        for activity in automaton.by_source[state]:
            if truth(activity.guard, here) == NEVER:
                continue
            after = [touched(slot, value_range(activity.updates.get(slot, Count(slot)), here)) for slot in cells]
            for region in ((activity.target, target) for target in product(*after)):
                if region not in seen:
                    seen.add(region)
                    order.append(region)
                    if len(order) > _MOST_REGIONS + len(automaton.states):
                        return None
    return [(state, dict(zip(automaton.slots, box, strict=True))) for state, box in order]


def slot_ranges(process: Process) -> dict[str, Range]:
    """For each slot, a range that it never leaves."""
    slots = process.automaton.slots
    found = regions(process) if slots else None
    if found is None:
        return dict.fromkeys(slots, ANYTHING)
    return {slot: (min(box[slot][0] for _, box in found), max(box[slot][1] for _, box in found)) for slot in slots}


def apparent_rates(process: Process, action: str) -> list[Expr] | None:
    """The apparent rates that one copy of a process shows for an action, each once; None if that cannot be told."""
    automaton = process.automaton
    found = regions(process) if automaton.slots else [(state, {}) for state in range(len(automaton.states))]
    totals = []
    for state, box in found or ():
        offered = [activity for activity in automaton.by_source[state] if activity.action == action]
        guards = [truth(activity.guard, box.__getitem__) for activity in offered]
        if SOMETIMES in guards:
            return None
        totals.append(add(activity.rate for activity, guard in zip(offered, guards, strict=True) if guard == ALWAYS))
    return list(dict.fromkeys(totals)) or None


def steady_rate(process: Process, action: str) -> Expr | None:
    """The apparent rate or weight of an action, if the process offers it at the same one in every state."""
    totals = apparent_rates(process, action)
    modes = {activity.passive for activity in process.automaton.by_action[action]}
    if not totals or len(totals) > 1 or len(modes) > 1 or totals[0] == 0 or counts(totals[0]):
        return None
    return totals[0] if action in process.together else multiply(process.copies, totals[0])
