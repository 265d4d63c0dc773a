"""The moves that one PEPA process offers in a batch of states: a single component, or an array as counts."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pfx.core.dynamics import Floats, Integers, Rule, States
from pfx.core.vectorise import vectorise
from pfx.ir.expr import Count, Expr, all_of, apply, evaluate, is_number, multiply
from pfx.ir.limits import limits, past_limit
from pfx.ir.names import NameSpace
from pfx.kinds.pepa.derive import describe
from pfx.kinds.pepa.faults import bad_argument, bad_rate, mixed_rates
from pfx.kinds.pepa.local import Activity, step_of, with_counts
from pfx.kinds.pepa.ranges import slot_ranges
from pfx.kinds.pepa.tree import Process


class Offers(NamedTuple):
    """Moves of one action, as in `Moves`. `source` ascends, and has no repeats if `single`."""

    source: Integers
    rate: float | Floats
    changes: Mapping[int, int | Integers]
    passive: bool
    single: bool = True

    def take(self, chosen: Any) -> Offers:
        changes = {row: pick(change, chosen) for row, change in self.changes.items()}
        return Offers(self.source[chosen], pick(self.rate, chosen), changes, self.passive, self.single)


Offering = Callable[[States], list[Offers]]
"""The offers of one action in a batch. None of them is empty."""


def pick(values: Any, chosen: Any) -> Any:
    """Some entries of an array. A number stands for an array that is the same throughout."""
    return values[chosen] if isinstance(values, np.ndarray) else values


def spread(counts: Integers) -> tuple[Integers, Integers]:
    """Each index i repeated counts[i] times, and beside it 0, 1, …, counts[i] − 1."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _condensed(values: Sequence[float], dtype: Any) -> Any:
    return values[0] if len(set(values)) == 1 else np.array(values, dtype=dtype)


class Variables:
    """The rows of a batch, handed out to processes in turn."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.initial: list[int] = []
        self._space = NameSpace(str)

    def add(self, name: str, initial: int) -> int:
        self.names.append(self._space.fresh(name))
        self.initial.append(initial)
        return len(self.names) - 1

    def count(self, row: int) -> Count:
        return Count(self.names[row])


class Encoding(ABC):
    """How a process is held in the rows of a batch."""

    def __init__(self, process: Process, variables: Variables) -> None:
        self.process, self.automaton, self.variables = process, process.automaton, variables
        for activity in self.automaton.activities:
            if is_number(activity.rate) and not activity.rate > 0:
                raise bad_rate(activity.action, activity.rate, self.automaton.states[activity.source].name)

    @abstractmethod
    def offering(self, action: str) -> Offering: ...

    @abstractmethod
    def rule(self, activity: Activity) -> Rule: ...

    @abstractmethod
    def bounds(self) -> dict[int, int]:
        """The largest value of each row that is known to have one."""

    @abstractmethod
    def quantities(self) -> Iterator[tuple[str, Expr]]:
        """What the process adds to each key of the means."""

    @abstractmethod
    def means(self, states: States, probabilities: Floats) -> Iterator[tuple[str, float]]: ...

    @abstractmethod
    def describe(self, state: Integers) -> str: ...


class Single(Encoding):
    """One row for the local state, unless there is only one, and a row for each slot."""

    def __init__(self, process: Process, variables: Variables) -> None:
        super().__init__(process, variables)
        self.row = variables.add(process.name, 0) if len(self.automaton.states) > 1 else None
        self.slots = {
            slot: variables.add(f"{process.name}.{slot}", round(evaluate(value)))
            for slot, value in process.values.items()
        }

    def offering(self, action: str) -> Offering:
        plain: dict[bool, list[Activity]] = {}
        parts = []
        for activity in self.automaton.by_action[action]:
            if is_number(activity.guard) and is_number(activity.rate) and not activity.updates:
                plain.setdefault(activity.passive, []).append(activity)
            else:
                parts.append(self._computed(activity))
        parts += map(self._looked_up, plain.values())
        return parts[0] if len(parts) == 1 else lambda states: [found for part in parts for found in part(states)]

    def _local_states(self, states: States) -> Integers:
        return np.zeros(states.shape[1], dtype=np.intp) if self.row is None else states[self.row]

    def _looked_up(self, activities: list[Activity]) -> Offering:
        """Activities with fixed rates, in the order of their sources. A batch costs the same however many they are."""
        rates = _condensed([float(evaluate(activity.rate)) for activity in activities], np.float64)
        steps = _condensed([activity.target - activity.source for activity in activities], np.int32)
        changes = {self.row: steps} if self.row is not None and np.any(steps) else {}
        passive, only = activities[0].passive, activities[0].source
        if len(activities) == 1:

            def alone(states: States) -> list[Offers]:
                source = (self._local_states(states) == only).nonzero()[0]
                return [Offers(source, rates, changes, passive)] if len(source) else []

            return alone
        counts = np.bincount([activity.source for activity in activities], minlength=len(self.automaton.states))
        first, offered, single = np.cumsum(counts) - counts, counts > 0, bool(counts.max() == 1)
        uniform = single and not isinstance(rates, np.ndarray) and not isinstance(steps, np.ndarray)

        def several(states: States) -> list[Offers]:
            local = self._local_states(states)
            source, rank = (offered[local].nonzero()[0], 0) if single else spread(counts[local])
            if not len(source):
                return []
            entry = None if uniform else first[local[source]] + rank
            moved = {row: pick(step, entry) for row, step in changes.items()}
            return [Offers(source, pick(rates, entry), moved, passive, single)]

        return several

    def _computed(self, activity: Activity) -> Offering:
        guard, rate = vectorise(activity.guard, self.slots), vectorise(activity.rate, self.slots)
        steps = {slot: step_of(update, slot) for slot, update in activity.updates.items()}
        fixed = {self.slots[slot]: step for slot, step in steps.items() if step is not None}
        others = {self.slots[s]: vectorise(activity.updates[s], self.slots) for s in steps if steps[s] is None}
        if self.row is not None and activity.target != activity.source:
            fixed[self.row] = activity.target - activity.source

        def offers(states: States) -> list[Offers]:
            source = np.logical_and(self._local_states(states) == activity.source, guard(states)).nonzero()[0]
            if not len(source):
                return []
            rates = self._checked_rates(activity, rate(states), states, source)
            changes: dict[int, int | Integers] = dict(fixed)
            for row, update in others.items():
                changes[row] = self._checked_values(activity, update(states), states, source) - states[row, source]
            return [Offers(source, rates, changes, activity.passive)]

        return offers

    def _checked_rates(self, activity: Activity, rates: Any, states: States, source: Integers) -> float | Floats:
        if is_number(activity.rate):
            return float(activity.rate)
        found: Floats = np.broadcast_to(rates, states.shape[1])[source].astype(np.float64)
        if len(bad := np.flatnonzero(~((found > 0) & (found < np.inf)))):
            where = self.describe(states[:, source[bad[0]]])
            raise bad_rate(activity.action, found[bad[0]], where, self._pointer(activity))
        return found

    def _checked_values(self, activity: Activity, values: Any, states: States, source: Integers) -> Integers:
        found = np.broadcast_to(values, states.shape[1])[source].astype(np.float64)
        if len(bad := np.flatnonzero(~((found == np.floor(found)) & (np.abs(found) < 2**31)))):
            where = self.describe(states[:, source[bad[0]]])
            raise bad_argument(activity.action, found[bad[0]], where, self._pointer(activity))
        return found.astype(np.int64)

    def _pointer(self, activity: Activity) -> tuple[str, str]:
        return "definitions", self.automaton.states[activity.source].name

    def _is_in(self, state: int) -> Expr:
        return True if self.row is None else apply("==", self.variables.count(self.row), state)

    def _over_rows(self, expr: Expr) -> Expr:
        return with_counts(expr, {slot: self.variables.count(row) for slot, row in self.slots.items()})

    def rule(self, activity: Activity) -> Rule:
        updates = {self.slots[slot]: self._over_rows(update) for slot, update in activity.updates.items()}
        if self.row is not None and activity.target != activity.source:
            updates[self.row] = activity.target
        guard = all_of((self._is_in(activity.source), self._over_rows(activity.guard)))
        return Rule(guard, self._over_rows(activity.rate), updates)

    def bounds(self) -> dict[int, int]:
        found = {self.slots[slot]: int(high) for slot, (_, high) in slot_ranges(self.process).items() if high < np.inf}
        return found if self.row is None else {self.row: len(self.automaton.states) - 1, **found}

    def quantities(self) -> Iterator[tuple[str, Expr]]:
        presence = [self._is_in(state) for state in range(len(self.automaton.states))]
        return self.automaton.quantities(presence, {slot: self._over_rows(Count(slot)) for slot in self.slots})

    def means(self, states: States, probabilities: Floats) -> Iterator[tuple[str, float]]:
        local, size = self._local_states(states), len(self.automaton.states)
        shares = np.bincount(local, probabilities, size).tolist()
        sums = {slot: np.bincount(local, probabilities * states[row], size) for slot, row in self.slots.items()}
        for number, state in enumerate(self.automaton.states):
            for key, count in state.counts.items():
                yield key, sums[count.name][number] if isinstance(count, Count) else evaluate(count) * shares[number]

    def describe(self, state: Integers) -> str:
        values = tuple(int(state[row]) for row in self.slots.values())
        return describe(self.automaton, (0 if self.row is None else int(state[self.row]), values))


class Counted(Encoding):
    """An array: a row for each local state, holding the number of members that are in it."""

    def __init__(self, process: Process, variables: Variables) -> None:
        super().__init__(process, variables)
        self.copies = round(evaluate(process.copies))
        if self.copies > limits().states:
            what = f"the array of {self.copies:,} copies of '{process.name}' would have too many states"
            raise past_limit("states", what, ("system",))
        states = self.automaton.states
        self.rows = [variables.add(state.name, 0 if i else self.copies) for i, state in enumerate(states)]

    def offering(self, action: str) -> Offering:
        activities = self.automaton.by_action[action]
        if action in self.process.together:
            return lambda states: self._all_at_once(activities, states)
        moves = [(self.rows[one.source], float(evaluate(one.rate)), self._changes(one), one) for one in activities]

        def offers(states: States) -> list[Offers]:
            found = []
            for row, rate, changes, activity in moves:
                if len(source := states[row].nonzero()[0]):
                    found.append(Offers(source, rate * states[row][source], changes, activity.passive))
            return found

        return offers

    def _changes(self, activity: Activity) -> dict[int, int]:
        return (
            {}
            if activity.source == activity.target
            else {self.rows[activity.source]: -1, self.rows[activity.target]: 1}
        )

    def _all_at_once(self, activities: list[Activity], states: States) -> list[Offers]:
        """Every member moves, at the least apparent rate among the occupied states, and each picks its own target."""
        choices: dict[int, list[Activity]] = {}
        for activity in activities:
            choices.setdefault(self.rows[activity.source], []).append(activity)
        pace = np.full((2, states.shape[1]), np.inf)  # of the active members, and of the passive ones
        for row, options in choices.items():
            occupied = states[row] > 0
            if len({option.passive for option in options}) > 1 and occupied.any():
                raise mixed_rates(options[0].action, self.describe(states[:, occupied.argmax()]))
            side = pace[int(options[0].passive)]
            np.minimum(side, sum(evaluate(option.rate) for option in options), out=side, where=occupied)
        ready, waits = states[list(choices)].sum(axis=0) == self.copies, np.isinf(pace[0])
        found = []
        for passive in (False, True):
            if len(source := np.flatnonzero(ready & (waits == passive))):
                offers = Offers(source, pace[int(passive), source], {}, passive, False)
                for row, options in choices.items():
                    offers = self._dealt(offers, states[row], options)
                found.append(offers)
        return found

    def _dealt(self, offers: Offers, members: Integers, options: list[Activity]) -> Offers:
        """Each move split by how the members of one state divide among its activities: a multinomial, by binomials."""
        left, rates = members[offers.source], [float(evaluate(option.rate)) for option in options]
        for i, option in enumerate(options):
            moved = left
            if i + 1 < len(options):
                if int(left.sum()) * 8 * (len(self.rows) + 4) > limits().memory:
                    raise past_limit("memory", f"action '{option.action}' has too many outcomes in an array")
                owner, moved = spread(left + 1)
                offers, left = offers.take(owner), left[owner]
                offers = offers._replace(rate=offers.rate * _binomial(left, moved, rates[i], sum(rates[i + 1 :])))
                possible = np.flatnonzero(offers.rate)  # the far tails underflow
                offers, left, moved = offers.take(possible), left[possible], moved[possible]
            changes = dict(offers.changes)
            for changed, step in self._changes(option).items():
                changes[changed] = changes.get(changed, 0) + step * moved
            offers, left = offers._replace(changes=changes), left - moved
        return offers

    def rule(self, activity: Activity) -> Rule:
        members = self.variables.count(self.rows[activity.source])
        updates = {row: apply("+", self.variables.count(row), step) for row, step in self._changes(activity).items()}
        return Rule(apply(">", members, 0), multiply(activity.rate, members), updates)

    def bounds(self) -> dict[int, int]:
        return dict.fromkeys(self.rows, self.copies)

    def quantities(self) -> Iterator[tuple[str, Expr]]:
        return self.automaton.quantities([self.variables.count(row) for row in self.rows], {})

    def means(self, states: States, probabilities: Floats) -> Iterator[tuple[str, float]]:
        for row, state in zip(self.rows, self.automaton.states, strict=True):
            members = float(np.sum(states[row] * probabilities))
            yield from ((key, evaluate(count) * members) for key, count in state.counts.items())

    def describe(self, state: Integers) -> str:
        held = zip(self.rows, self.automaton.states, strict=True)
        return ", ".join(f"{local.name}[{state[row]}]" for row, local in held if state[row])


def _binomial(trials: Integers, successes: Integers, rate: float, other: float) -> Floats:
    """C(n, k) pᵏ (1 − p)ⁿ⁻ᵏ with p = rate / (rate + other), through logarithms so that nothing overflows."""
    from scipy.special import gammaln

    failures = trials - successes
    ways = gammaln(trials + 1) - gammaln(successes + 1) - gammaln(failures + 1)
    found: Floats = np.exp(ways + successes * np.log(rate / (rate + other)) + failures * np.log(other / (rate + other)))
    return found
