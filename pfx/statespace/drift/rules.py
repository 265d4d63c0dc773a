"""A program's moves out of all the states of a cell at once, with priorities, signals and cooperation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from pfx.core.batch.backend import ProgramDynamics
from pfx.core.flattening import TooManyMoves, flat_commands
from pfx.core.program import Command
from pfx.core.shapes import guard_parts
from pfx.statespace.drift.cells import OutOfReach
from pfx.statespace.drift.polynomials import Ratio, Value, add, multiply
from pfx.statespace.drift.values import Values

State = Sequence[Value]

_MOST_COMMANDS = 3000
_MOST_VISITS = 4
"""How often one action may fire in a run of immediate moves before that is taken for a loop."""


class Drive(NamedTuple):
    """What fires a component's passive labels: Poisson `rates`, and `loops` of (active, passive, probability)."""

    rates: Mapping[str, float] = {}
    loops: Sequence[tuple[str, str, float]] = ()


class Step(NamedTuple):
    """A run of moves, and the actions that `fired`. It is not `settled` if it was left on a loop of immediate moves."""

    rate: Value
    state: State
    fired: tuple[int, ...]
    settled: bool = True


class Rules:
    """A program's commands, multiplied out. `work` is how many more times a guard may be tried."""

    def __init__(self, dynamics: ProgramDynamics, drive: Drive, work: int) -> None:
        self.dynamics, self.drive, self.work = dynamics, drive, work
        try:
            flat = flat_commands(dynamics.program, _MOST_COMMANDS)
        except TooManyMoves:
            raise OutOfReach from None
        rows = dynamics.rows
        self._commands = [
            [(one, [(rows[name], low, high) for name, low, high in guard_parts(one.guard)[0]]) for one in commands]
            for commands in flat
        ]
        *self._immediate, last = dynamics.program.levels()
        self._timed = [action for action in last.actions if dynamics.events[action].is_timed]

    def is_tangible(self, values: Values, state: State) -> bool:
        return self._choices(values, state) is None

    def moves(self, values: Values, state: State) -> list[Step]:
        """Each move, followed through the immediate ones after it."""
        if not self.is_tangible(values, state):
            return list(self._followed(values, Step(1.0, state, ())))
        first = self._enabled(values, state, self._timed)
        for label, rate in self.drive.rates.items():
            first += [s._replace(rate=multiply(s.rate, rate)) for s in self._passive(values, state, label) if rate]
        return [end for step in first for end in self._looped(values, step, 0)]

    def _possible(self, state: State, action: int) -> Iterator[Command]:
        for command, ranges in self._commands[action]:
            self.work -= 1
            for row, low, high in ranges:
                if not isinstance(value := state[row], Ratio) and not low <= value <= high:
                    break
            else:
                self.work -= 20
                yield command
        if self.work < 0:
            raise OutOfReach

    def _enabled(self, values: Values, state: State, actions: Sequence[int]) -> list[Step]:
        steps = []
        for action in actions:
            is_timed = self.dynamics.events[action].is_timed
            for command in self._possible(state, action):
                if not values.holds(command.guard, state):
                    continue
                low, high = values.cell.range(rate := values.of(command.rate, state))
                # A timed move at a rate that may be 0 does no harm, but a weight of 0 lets other moves go first.
                if high <= 0 or ((low < 0 or not is_timed) and values.is_at_least(0.0, rate)):
                    continue
                after = list(state)
                for name, update in command.updates.items():
                    after[self.dynamics.rows[name]] = values.of(update, state)
                steps.append(Step(rate, after, (action,)))
        return steps

    def _shares(self, values: Values, state: State, actions: Sequence[int]) -> list[Step]:
        steps = self._enabled(values, state, actions)
        if len(steps) < 2:
            return [step._replace(rate=1.0) for step in steps]
        total = reduce(add, (step.rate for step in steps))
        return [step._replace(rate=values.quotient(step.rate, total)) for step in steps]

    def _passive(self, values: Values, state: State, label: str) -> list[Step]:
        events = self.dynamics.events
        return self._shares(values, state, [e for e in self.dynamics.labels.get(label, ()) if events[e].is_passive])

    def _choices(self, values: Values, state: State) -> list[Step] | None:
        """The immediate moves with their probabilities; None in a tangible state, and none if a signal is blocked."""
        for actions, signal in self._immediate:
            if signal and values.is_at_least(0.0, state[self.dynamics.rows[signal]]):
                continue
            if (steps := self._shares(values, state, actions)) or signal:
                return steps
        return None

    def _followed(self, values: Values, step: Step) -> Iterator[Step]:
        choices = self._choices(values, step.state)
        if choices is None:
            yield step
        elif step.fired and step.fired.count(step.fired[-1]) >= _MOST_VISITS:
            if self.dynamics.program.may_block or self.drive.loops:  # what comes later may then undo the move
                raise OutOfReach
            yield step._replace(settled=False)
        else:
            for rate, state, fired, _ in choices:
                yield from self._followed(values, Step(multiply(step.rate, rate), state, step.fired + fired))

    def _looped(self, values: Values, step: Step, depth: int) -> Iterator[Step]:
        """The same, and then through the passive moves that the component's own active labels fire."""
        labels, events = self.dynamics.labels, self.dynamics.events
        for end in self._followed(values, step):
            sent = [
                (passive, probability, count)
                for active, passive, probability in self.drive.loops
                for event in end.fired
                if (count := labels[active].get(event, 0)) and not events[event].is_passive
            ]
            left = 1 - sum(probability for _, probability, _ in sent)
            if sent and (depth > _MOST_VISITS or left < -1e-12 or any(count != 1 for _, _, count in sent)):
                raise OutOfReach
            if left > 1e-12:
                yield end._replace(rate=multiply(end.rate, left))
            for passive, probability, _ in sent:
                for more in self._passive(values, end.state, passive):
                    rate = multiply(multiply(end.rate, probability), more.rate)
                    yield from self._looped(values, more._replace(rate=rate), depth + 1)
