"""A program, its jobs and its measures as the objects of one `Run`."""

from __future__ import annotations

from collections import Counter as Multiset
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import assert_never

from pfx.core.compiled.encoding import Encoded, Lists, encode
from pfx.core.dynamics import Event
from pfx.core.faults import Wording
from pfx.core.jobs import Counter, JobSystem, Line, stream_for, times_of
from pfx.core.program import Command, Module, Part, Program, Tree, subtrees
from pfx.core.program import Variable as Declared
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.expr import evaluate
from pfx.ir.limits import limits, past_limit
from pfx.ir.net import Timing
from pfx.solvers.simulate.engine.effort import tree_effort
from pfx.solvers.simulate.engine.image import address_of
from pfx.solvers.simulate.engine.readings import Readings
from pfx.solvers.simulate.engine.tables import IDLE, NEVER, Action, Firing, Run, Variable

_STEPS_OF_AN_ITERATION = 1000
_ALARMS_OF_A_STEP = 16


class Assembly:
    """`program` has a further variable for each of the readings' flags, and `counters` has every variable by name."""

    def __init__(self, program: Program, system: JobSystem, readings: Readings) -> None:
        flags = [Declared(name) for name in readings.flags.values()]
        self.program = replace(program, modules=[*program.modules, Module("flags", flags, (), tuple, Wording(""))])
        encoded = encode(self.program, readings.formulas, undoes_blocked=True)
        if not isinstance(encoded, Encoded):
            raise past_limit("states", f"the model cannot be simulated, since {encoded.value}")
        self.code = encoded.code
        self.counters = {each.name: system.counters.get(each.name) or Counter() for each in self.program.variables}
        self.run = run = Run(stream_for("run"), [0] * encoded.workspace_size, address_of(self.code))
        run.longest_instant, run.may_block = _STEPS_OF_AN_ITERATION * limits().iterations, program.may_block
        run.gauges = list(readings.gauges)
        self._add_actions(system, readings)
        self._add_instants(encoded)
        self._add_variables(encoded, len(system.formulas))
        self._add_jobs(system)
        slots = _leaves(len(run.pools) + 1 + len(run.sources) + len(run.timed))
        run.due, run.slots = [NEVER] * 2 * slots, [0] * slots + list(range(slots))

    def _add_actions(self, system: JobSystem, readings: Readings) -> None:
        seen: Multiset[str] = Multiset()
        clocked: set[Command] = set()
        efforts: dict[Tree, int] = {}
        for number, given in enumerate(self.program.actions):
            event, purpose = Event(given.name, given.timing), ("action", given.name, str(seen[given.name]))
            seen[given.name] += 1
            action = Action(number, _firing(given.timing), stream_for(*purpose), mode=system.modes.get(number))
            action.effort = tree_effort(given.tree, efforts)
            self.run.actions.append(action)
            if event.is_general:
                commands = {command for command in _commands(given.tree) if command.distribution}
                if len(commands) != 1 or not clocked.isdisjoint(commands) or self.program.may_block:
                    raise _refusal(f"'{given.name}' has a general time, and connections that may split or block it")
                clocked |= commands
                action.clocks = Line()
                action.times = next(times_of(c.distribution, "time", *purpose) for c in commands if c.distribution)
            if number in readings.flags:
                if self.program.may_block and not event.is_immediate:
                    raise _refusal(f"a measure asks whether '{given.name}' is enabled, and a connection may block it")
                action.enabled = self.counters[readings.flags[number]]
            if action.firing is Firing.AT_RATE:
                action.slot = len(self.run.timed)
                self.run.timed.append(action)

    def _add_instants(self, encoded: Encoded) -> None:
        """Immediate actions by level, each level followed by its signal; then those with clocks, by priority."""
        run = self.run
        ranked: list[list[Action]] = []
        for level, signal in enumerate(encoded.signals.tolist()[:-1]):
            ranked.append([run.actions[number] for number in _items(encoded.levels, level)])
            ranked.append([Action(signal, Firing.SIGNAL, run.stream)] if signal >= 0 else [])
        clocked: dict[float, list[Action]] = {}
        for action, given in zip(run.actions, self.program.actions, strict=True):
            if action.firing is Firing.AFTER_TIMES:
                clocked.setdefault(evaluate(given.priority), []).append(action)
        for rank, actions in enumerate([*ranked, *(clocked[priority] for priority in sorted(clocked, reverse=True))]):
            for action in actions:
                action.rank, action.slot = rank, len(run.instant)
                run.instant.append(action)
        run.ranks, run.weights = [IDLE] * 2 * _leaves(len(run.instant)), [0.0] * 2 * _leaves(len(run.instant))

    def _add_variables(self, encoded: Encoded, first_gauge: int) -> None:
        """A count of jobs that nothing reads is not copied into the program's state."""
        run = self.run
        signals = {action.number: action for action in run.instant if action.firing is Firing.SIGNAL}
        for number, counter in enumerate(self.counters.values()):
            actions = [run.actions[reader] for reader in _items(encoded.action_readers, number)]
            actions += [signals[number]] if number in signals else []
            formulas = _items(encoded.formula_readers, number)
            gauges = [run.gauges[formula - first_gauge] for formula in formulas if formula >= first_gauge]
            run.variables.append(Variable(counter, actions, gauges))
            counter.variable = number if actions or formulas else -1

    def _add_jobs(self, system: JobSystem) -> None:
        run = self.run
        run.nodes, run.sources, run.starts = list(system.nodes.values()), list(system.sources), list(system.starts)
        run.pools = [pool for node in run.nodes for pool in node.pools]
        for slot, pool in enumerate(run.pools):
            pool.slot = slot
        for slot, source in enumerate(run.sources, len(run.pools) + 1):
            source.slot = slot
        run.unplaced = sum(start.count for start in run.starts)
        has_clocks = any(action.clocks for action in run.actions)
        run.reserve = system.most_made + _ALARMS_OF_A_STEP if run.nodes or has_clocks else 0


def _firing(timing: Timing) -> Firing:
    match timing:
        case "timed":
            return Firing.AT_RATE
        case "immediate":
            return Firing.AT_ONCE
        case "general":
            return Firing.AFTER_TIMES
        case "passive" | "untimed":  # a model with an untimed action is refused before it runs
            return Firing.WITH_PARTNER
    assert_never(timing)


def _commands(tree: Tree) -> Iterator[Command]:
    if isinstance(tree, Part):
        yield from tree.module.by_action.get(tree.action, ())
    for part in subtrees(tree):
        yield from _commands(part)


def _refusal(cause: str) -> Inapplicable:
    return Inapplicable.of(INAPPLICABLE, f"the model cannot be simulated, since {cause}")


def _items(lists: Lists, number: int) -> Sequence[int]:
    items: list[int] = lists.items[lists.first[number] : lists.first[number + 1]].tolist()
    return items


def _leaves(count: int) -> int:
    """The least power of 2 that is at least `count`."""
    return 1 << max(count - 1, 0).bit_length()
