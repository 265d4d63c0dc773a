"""The places that hold a PEPA process in a net, and the arcs that each of its activities needs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pfx.core.shapes import step_of
from pfx.ir.expr import Count, Expr, Op, and_operands, apply, is_number
from pfx.ir.names import NameSpace
from pfx.ir.net import Place
from pfx.kinds.pepa.derive import require_shape
from pfx.kinds.pepa.local import Activity, with_counts
from pfx.kinds.pepa.ranges import slot_ranges
from pfx.kinds.pepa.tree import Process

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


@dataclass
class Arcs:
    """One process's part in a transition: multiplicities by place, and the conditions that no arc expresses."""

    inputs: dict[str, Expr] = field(default_factory=dict)
    outputs: dict[str, Expr] = field(default_factory=dict)
    inhibitors: dict[str, Expr] = field(default_factory=dict)
    conditions: list[Expr] = field(default_factory=list)


class ProcessPlaces:
    """A place for each local state, unless there is only one, and a place for each slot.

    A slot that may be negative is the difference of two places. A slot's bound, where known, is its capacity. The
    states need none, which spares other tools an encoding: their tokens have a constant sum.
    """

    def __init__(self, process: Process, space: NameSpace) -> None:
        self.process, states = process, process.automaton.states
        self.places: list[Place] = []
        self._states = [space.fresh(state.name) for state in states] if len(states) > 1 else []
        for number, name in enumerate(self._states):
            self.places.append(Place(name=name, tokens=0 if number else process.copies))
        self.presence: list[Expr] = [Count(name) for name in self._states] or [process.copies]
        self._slots: dict[str, list[str]] = {}
        for slot, (low, high) in slot_ranges(process).items():
            if low < 0:
                require_shape(process)  # with numbers for its parameters it may yet prove never to be negative
            start = process.values[slot]
            self._slots[slot] = [self._slot_place(space, slot, start if low >= 0 else apply("max", start, 0), high)]
            if low < 0:
                below = apply("max", apply("neg", start), 0)
                self._slots[slot].append(self._slot_place(space, f"{slot}_negative", below, -low))
        self.values: dict[str, Expr] = {
            slot: apply("-", *map(Count, held)) if len(held) > 1 else Count(held[0])
            for slot, held in self._slots.items()
        }

    def _slot_place(self, space: NameSpace, slot: str, tokens: Expr, most: float) -> str:
        name = space.fresh(f"{self.process.name}_{slot}")
        self.places.append(Place(name=name, tokens=tokens, capacity=max(int(most), 1) if most < math.inf else None))
        return name

    def moving(self, activities: Iterable[Activity]) -> Arcs:
        """The arcs that take one token along each of the activities."""
        if not self._states:
            return Arcs()
        ends = [(self._states[activity.source], self._states[activity.target]) for activity in activities]
        return Arcs(dict(Counter(source for source, _ in ends)), dict(Counter(target for _, target in ends)))

    def arcs(self, activity: Activity) -> tuple[Arcs, Mapping[str, Expr]] | None:
        """An activity's arcs, and the value of each slot where it fires; None if its guard can never hold.

        Comparisons with a number become input and inhibitor arcs, which every tool has.
        """
        arcs, values = self.moving([activity]), dict(self.values)
        ranges = {slot: (0.0, math.inf) for slot, held in self._slots.items() if len(held) == 1}
        conditions = [part for part in and_operands(activity.guard) if part is not True and not _narrowed(ranges, part)]
        if any(low > high for low, high in ranges.values()):
            return None
        values.update({slot: int(low) for slot, (low, high) in ranges.items() if low == high})
        arcs.conditions = [with_counts(condition, values) for condition in conditions]
        for slot, held in self._slots.items():
            update = activity.updates.get(slot, Count(slot))
            if slot in ranges:
                _count_arcs(arcs, held[0], ranges[slot], _step(update, slot, values), with_counts(update, values))
            elif slot in activity.updates:
                after = with_counts(update, values)
                for place, value in zip(held, (after, apply("neg", after)), strict=True):
                    arcs.inputs[place], arcs.outputs[place] = Count(place), apply("max", value, 0)
        return (arcs, values) if all(arcs.conditions) else None


def _narrowed(ranges: dict[str, tuple[float, float]], condition: Expr) -> bool:
    """Narrow a slot's range by a comparison of that slot with a number, if that is all that the condition is."""
    if not isinstance(condition, Op) or condition.op not in _MIRRORED:
        return False
    slot, number = condition.args
    op, slot, number = (_MIRRORED[condition.op], number, slot) if is_number(slot) else (condition.op, slot, number)
    if not (isinstance(slot, Count) and slot.name in ranges and is_number(number)) or (op == "!=" and number):
        return False
    low, high = ranges[slot.name]
    if op in (">", ">=", "==", "!="):
        low = max(low, math.floor(number) + 1 if op in (">", "!=") else math.ceil(number))
    if op in ("<", "<=", "=="):
        high = min(high, math.ceil(number) - 1 if op == "<" else math.floor(number))
    ranges[slot.name] = low, high
    return True


def _step(update: Expr, slot: str, values: Mapping[str, Expr]) -> int | None:
    """What an update adds to its slot, where that is a fixed number."""
    before, after = values[slot], with_counts(update, values)
    if is_number(before) and is_number(after) and after == int(after):
        return int(after - before)
    return step_of(update, slot)


def _count_arcs(arcs: Arcs, place: str, allowed: tuple[float, float], step: int | None, after: Expr) -> None:
    low, high = allowed
    if high < math.inf:
        arcs.inhibitors[place] = int(high) + 1
    if step is None:
        arcs.conditions += [apply(">=", Count(place), int(low))] if low else []
        arcs.inputs[place], arcs.outputs[place] = Count(place), after
    else:
        needed = max(int(low), -step)
        arcs.inputs[place], arcs.outputs[place] = needed, needed + step
