"""The offers of a module's commands."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pfx.core.batch.offers import Batch, Mask, Offering, Offers, either, pick, spread
from pfx.core.dynamics import Floats, Integers, States
from pfx.core.faults import COUNT, RATE, ROUNDING, Wording
from pfx.core.program import Command
from pfx.core.shapes import constant_step, guard_parts
from pfx.core.vectorise import Compiled, vectorise
from pfx.ir.expr import Expr, is_condition, is_number

Rows = Mapping[str, int]


def commands_offering(commands: Sequence[Command], rows: Rows, wording: Wording) -> tuple[Offering, frozenset[int]]:
    """The offers of some commands, and the rows that must not be 0 for there to be any."""
    compiled = [_Command(command, rows, wording) for command in commands]
    switches: dict[tuple[int, bool], list[_Command]] = {}
    parts: list[Offering] = []
    for command in compiled:
        if command.is_switch:
            switches.setdefault((command.guard.ranges[0][0], command.passive), []).append(command)
        else:
            parts.append(command.offers)
    parts += [_looked_up(group) if group[1:] else group[0].offers for group in switches.values()]
    needs = [command.guard.needs for command in compiled]
    return either(parts), frozenset.intersection(*needs) if needs else frozenset()


class _Columns:
    """Some columns of a batch, gathered only for the rows that an expression reads."""

    def __init__(self, states: States, columns: Integers) -> None:
        self.states, self.columns = states, columns

    def __getitem__(self, row: int) -> Any:
        return self.states[row].take(self.columns)


def _values(compiled: Compiled, batch: Batch, source: Integers) -> Floats:
    return np.broadcast_to(np.asarray(compiled(_Columns(batch.states, source)), dtype=np.float64), len(source))


class _Guard:
    """Ranges are tested first, on the whole batch. The other conditions are judged only where they matter."""

    def __init__(self, guard: Expr, rows: Rows) -> None:
        ranges, others = guard_parts(guard)
        self.ranges = [(rows[variable], low, high) for variable, low, high in ranges]
        self.others = [vectorise(condition, rows) for condition in others]
        self.needs = frozenset(row for row, low, high in self.ranges if low > 0 or high < 0)

    def in_ranges(self, states: States) -> Mask | None:
        mask = None
        for row, low, high in self.ranges:
            values = states[row]
            if low == high:
                inside = values == low
            elif high == math.inf:
                inside = values >= low
            else:
                inside = values <= high if low == -math.inf else np.zeros(len(values), dtype=np.bool_)
            mask = inside if mask is None else mask & inside
        return mask


class _Command:
    def __init__(self, command: Command, rows: Rows, wording: Wording) -> None:
        self.command, self.wording, self.passive = command, wording, command.timing == "passive"
        self.guard = _Guard(command.guard, rows)
        self.rate = vectorise(command.rate, rows)
        self.whole_numbers = [(w.what, vectorise(w.value, rows), _Guard(w.where, rows)) for w in command.whole_numbers]
        self.requirements = [
            (_Guard(r.violated, rows), vectorise(r.value, rows), r.fault) for r in command.requirements
        ]
        known = {row: int(low) for row, low, high in self.guard.ranges if low == high}
        self.steps: dict[int, int] = {}
        self.computed: list[tuple[str, int, Compiled]] = []
        for name, update in command.updates.items():
            step, row = constant_step(update, name, known.get(rows[name]), wording.bits), rows[name]
            if step is None:
                self.computed.append((name, row, vectorise(update, rows)))
            elif step:
                self.steps[row] = step
        plain = is_number(command.rate) and command.rate > 0 and not is_condition(command.rate)
        plain = plain and not (self.guard.others or self.computed or self.whole_numbers or self.requirements)
        self.is_switch = plain and len(self.guard.ranges) == len(known) == 1 and self.steps.keys() <= known.keys()
        """Whether it only takes one variable from one value to another, at a fixed rate."""

    def offers(self, batch: Batch) -> list[Offers]:
        for what, value, where in self.whole_numbers:
            columns = self._holding(where, batch)
            self._whole(_values(value, batch, columns), 0, what, COUNT, batch, columns)
        for violated, value, fault in self.requirements:
            if len(columns := self._holding(violated, batch)):
                raise fault(_values(value, batch, columns)[0], batch.describe(columns[0]))
        source = self._holding(self.guard, batch)
        if not len(source):
            return []
        rate = self.rate(_Columns(batch.states, source))
        rate = np.asarray(rate, dtype=np.float64) if np.ndim(rate) else float(rate)
        if not (0 < rate < math.inf if isinstance(rate, float) else rate.min() > 0 and rate.max() < math.inf):
            rate = np.broadcast_to(rate, len(source))
            what = "rate" if self.command.timing == "timed" else "weight"
            self._require(np.isfinite(rate) & (rate >= 0), rate, what, RATE, batch, source)
            source, rate = source[rate > 0], rate[rate > 0]
            if not len(source):
                return []
        changes: dict[int, Any] = dict(self.steps) if self.computed else self.steps
        for name, row, update in self.computed:
            bits = self.wording.bits
            what, wanted = f"new value of '{name}'", f"a whole number below 2^{bits} in size"
            values = self._whole(_values(update, batch, source), 1 - 2**bits, what, wanted, batch, source)
            changes[row] = values - batch.states[row, source]
        return [Offers(source, rate, changes, self.passive)]

    def _holding(self, guard: _Guard, batch: Batch) -> Integers:
        source = batch.where(guard.in_ranges(batch.states))
        for condition in guard.others:
            if len(source):
                holds = _values(condition, batch, source)
                self._require(~np.isnan(holds), holds, "guard", "true or false", batch, source)
                source = source[holds != 0]
        return source

    def _whole(self, values: Floats, least: int, what: str, wanted: str, batch: Batch, source: Integers) -> Integers:
        whole = np.rint(values)
        with np.errstate(invalid="ignore"):
            legal = (np.abs(values - whole) <= ROUNDING) & (whole >= least) & (whole < 2**self.wording.bits)
        self._require(legal, values, what, wanted, batch, source)
        return np.asarray(whole, dtype=np.int64)

    def _require(self, legal: Mask, values: Floats, what: str, wanted: str, batch: Batch, source: Integers) -> None:
        if not legal.all():
            first, command = int(np.argmin(legal)), self.command
            state = batch.describe(source[first])
            raise self.wording.bad_value(what, command.action, values[first], wanted, state, command.at)


def _condensed(values: Sequence[float], dtype: Any) -> Any:
    return values[0] if len(set(values)) == 1 else np.array(values, dtype=dtype)


def _looked_up(switches: list[_Command]) -> Offering:
    """Commands that each wait for one value of the same variable. A batch costs the same however many they are."""
    switches = sorted(switches, key=lambda switch: switch.guard.ranges[0][1])
    row, passive = switches[0].guard.ranges[0][0], switches[0].passive
    values = np.array([switch.guard.ranges[0][1] for switch in switches], dtype=np.int64)
    if values[0] < 0 or values[-1] > 2**20:
        return either([switch.offers for switch in switches])
    rates = _condensed([float(switch.rate(None)) for switch in switches], np.float64)
    steps = _condensed([switch.steps.get(row, 0) for switch in switches], np.int32)
    changes = {row: steps} if np.any(steps) else {}
    counts = np.bincount(values + 1, minlength=values[-1] + 3)  # other values are clipped to the empty ends
    first, offered, single = np.cumsum(counts) - counts, counts > 0, bool(counts.max() == 1)
    uniform = single and not isinstance(rates, np.ndarray) and not isinstance(steps, np.ndarray)

    def offers(batch: Batch) -> list[Offers]:
        place = batch.states[row] + 1
        source = batch.where(offered.take(place, mode="clip"))
        if not len(source):
            return []
        entry = None
        if not single:
            owner, rank = spread(counts[place[source]])
            source = source[owner]
            entry = first[place[source]] + rank
        elif not uniform:
            entry = first[place[source]]
        return [Offers(source, pick(rates, entry), {r: pick(s, entry) for r, s in changes.items()}, passive, single)]

    return offers
