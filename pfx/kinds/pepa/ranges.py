"""What values the arguments of a PEPA family can take, found by interval arithmetic on its guards and updates.

Each slot's axis is cut into cells around the constants that it meets. A search over the cells covers every state that
the process can reach, whatever its partners do, and perhaps more.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from itertools import pairwise, product

from pfx.ir.expr import Count, Expr, Op, add, counts, is_condition, is_number, multiply
from pfx.kinds.pepa.tree import Process

Range = tuple[float, float]
Region = tuple[int, dict[str, Range]]
"""A local state, and a range for each slot."""

ANYTHING: Range = (-math.inf, math.inf)
_MOST_REGIONS = 3000
_TRUE, _FALSE, _MAYBE = (1, 1), (0, 0), (0, 1)


def _truth(value: Range) -> Range:
    return _FALSE if value == _FALSE else _MAYBE if value[0] <= 0 <= value[1] else _TRUE


def _negation(value: Range) -> Range:
    low, high = _truth(value)
    return 1 - high, 1 - low


def _times(left: Range, right: Range) -> Range:
    corners = [a * b if a and b else 0 for a in left for b in right]
    return min(corners), max(corners)


def _comparison(op: str, left: Range, right: Range) -> Range:
    if op in (">", ">="):
        return _comparison(op.replace(">", "<"), right, left)
    if op == "<":
        return int(left[1] < right[0]), int(left[0] < right[1])
    if op == "<=":
        return int(left[1] <= right[0]), int(left[0] <= right[1])
    equal = (int(left[0] == left[1] == right[0] == right[1]), int(left[0] <= right[1] and right[0] <= left[1]))
    return equal if op == "==" else _negation(equal)


def value_range(expr: Expr, slots: Mapping[str, Range]) -> Range:
    """A range that holds every value of the expression. A parameter may be anything."""
    if is_number(expr):
        return expr, expr
    if not isinstance(expr, Op):
        return slots[expr.name] if isinstance(expr, Count) else ANYTHING
    op, args = expr.op, [value_range(arg, slots) for arg in expr.args]
    if op in ("&&", "||"):
        op, args = "min" if op == "&&" else "max", [_truth(arg) for arg in args]
    lows, highs = zip(*args, strict=True)
    if op == "+":
        return sum(lows), sum(highs)
    if op in ("min", "max"):
        return (min(lows), min(highs)) if op == "min" else (max(lows), max(highs))
    if op == "-":
        return lows[0] - highs[1], highs[0] - lows[1]
    if op == "neg":
        return -highs[0], -lows[0]
    if op == "*":
        while len(args) > 1:
            args.append(_times(args.pop(), args.pop()))
        return args[0]
    if op == "!":
        return _negation(args[0])
    if op == "if":
        either = (min(lows[1:]), max(highs[1:]))
        return args[1] if _truth(args[0]) == _TRUE else args[2] if _truth(args[0]) == _FALSE else either
    if is_condition(expr):
        return _comparison(op, *args)
    if op == "/" and lows[1] == highs[1] > 0:
        return lows[0] / lows[1], highs[0] / lows[1]
    if op == "floor":
        return (math.floor(lows[0]) if math.isfinite(lows[0]) else lows[0]), highs[0]
    if op == "mod" and lows[1] > 0:
        return 0, math.nextafter(highs[1], 0)
    return (0, math.inf) if op == "abs" else ANYTHING


def _constants(expr: Expr, slot: str | None) -> Iterator[float]:
    """The numbers in an expression; in a compound condition, only those of the comparisons that read `slot`."""
    if is_number(expr):
        yield expr
    elif isinstance(expr, Op) and (slot is None or slot in counts(expr)):
        for arg in expr.args:
            yield from _constants(arg, slot if expr.op in ("&&", "||", "!") else None)


def _cells(process: Process, slot: str) -> list[Range]:
    marks = {0.0, *_constants(process.values[slot], None)}
    for activity in process.automaton.activities:
        marks.update(_constants(activity.guard, slot), _constants(activity.updates.get(slot, 0), None))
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
        here = dict(zip(automaton.slots, box, strict=True))
        for activity in automaton.by_source[state]:
            if _truth(value_range(activity.guard, here)) == _FALSE:
                continue
            after = [touched(slot, value_range(activity.updates.get(slot, Count(slot)), here)) for slot in here]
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
        guards = [_truth(value_range(activity.guard, box)) for activity in offered]
        if _MAYBE in guards:
            return None
        totals.append(add(activity.rate for activity, guard in zip(offered, guards, strict=True) if guard == _TRUE))
    return list(dict.fromkeys(totals)) or None


def steady_rate(process: Process, action: str) -> Expr | None:
    """The apparent rate or weight of an action, if the process offers it at the same one in every state."""
    totals = apparent_rates(process, action)
    modes = {activity.passive for activity in process.automaton.by_action[action]}
    if not totals or len(totals) > 1 or len(modes) > 1 or totals[0] == 0 or counts(totals[0]):
        return None
    return totals[0] if action in process.together else multiply(process.copies, totals[0])
