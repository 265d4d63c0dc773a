"""A PEPA system as a program: a module for each sequential process, and a tree for each of its channels."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import accumulate
from typing import NamedTuple

from pfx.core import program as core
from pfx.core.faults import Wording
from pfx.core.program import Action, Command, Module, Option, Program, Tree, Variable
from pfx.ir.codes import BAD_VALUE
from pfx.ir.expr import Count, Expr, add, all_of, apply, evaluate, is_number, multiply
from pfx.ir.limits import limits, past_limit
from pfx.ir.names import NameSpace
from pfx.ir.pepa import TAU, Pepa
from pfx.kinds.pepa.derive import describe, require_shape
from pfx.kinds.pepa.faults import bad_rate
from pfx.kinds.pepa.local import Activity, with_counts
from pfx.kinds.pepa.ranges import slot_ranges, steady_rate
from pfx.kinds.pepa.structure import Structure, structure
from pfx.kinds.pepa.tree import Either, Partners, Process, can_be

_MOST_PROCESSES_SHOWN = 12
_WORDING = Wording("activity", code=BAD_VALUE, bits=31)


class _Encoded(NamedTuple):
    """A process as a module, with what it adds to each key of the means and the words for its variables' values."""

    module: Module
    quantities: Iterator[tuple[str, Expr]]
    describe: Callable[[Sequence[int]], str]


def pepa_to_program(model: Pepa, passive_ok: bool = False) -> Program:
    """With `passive_ok` the model is a component, so a passive move may reach the top, unless it is hidden."""
    system = structure(model)
    for process in system.processes:
        _refuse_unexplorable(process)
    return system_to_program(system, passive_ok)


def _refuse_unexplorable(process: Process) -> None:
    for activity in process.automaton.activities:
        if is_number(activity.rate) and not activity.rate > 0:
            raise bad_rate(activity.action, activity.rate, process.automaton.states[activity.source].name)
    if is_number(process.copies) and process.copies > limits().states:
        what = f"the array of {round(process.copies):,} copies of '{process.name}' would have too many states"
        raise past_limit("states", what, ("system",))


def system_to_program(system: Structure, passive_ok: bool) -> Program:
    names = NameSpace(str)
    encoded = {process: (_single if process.copies == 1 else _counted)(process, names) for process in system.processes}
    actions: list[Action] = []
    labels: dict[str, dict[int, float]] = {label: {} for label in system.labels}
    for action, label, partners in system.channels:
        tree, may_wait = _tree(partners, action, encoded), passive_ok and label != TAU
        active, passive = (can_be(partners, action, passive=sort) for sort in (False, True))
        for waits in [False] * (active or not may_wait) + [True] * (passive and may_wait):
            own = core.Only(action, tree, waits, not may_wait) if passive and (active or not may_wait) else tree
            labels.setdefault(label, {})[len(actions)] = 1.0
            actions.append(Action(label, own, "passive" if waits else "timed"))
    terms: dict[str, list[Expr]] = {key: [] for key in system.keys}
    for key, term in (item for process in encoded.values() for item in process.quantities):
        terms[key].append(term)
    modules = [process.module for process in encoded.values()]
    starts = list(accumulate((len(module.variables) for module in modules), initial=0))
    if not starts[-1]:  # a state needs a variable
        modules.append(Module("state", [Variable("state")], [], lambda: [0], _WORDING))

    def words(state: Sequence[int]) -> str:
        spans = zip(list(encoded.values())[:_MOST_PROCESSES_SHOWN], starts, starts[1:], strict=False)
        shown = [process.describe(state[start:stop]) for process, start, stop in spans]
        return ", ".join(shown) + (", …" if len(shown) < len(encoded) else "")

    return Program(modules, actions, labels, {key: add(found) for key, found in terms.items()}, words)


def _tree(partners: Partners, action: str, encoded: dict[Process, _Encoded]) -> Tree:
    if not isinstance(partners, Process):
        parts = [_tree(part, action, encoded) for part in partners.parts]
        return core.Either(parts) if isinstance(partners, Either) else core.Together(action, parts, "apparent")
    module, steady = encoded[partners].module, cache(partial(steady_rate, partners, action))
    if partners.copies == 1 or action not in partners.together:
        return core.Part(module, action, steady)
    counts = [variable.name for variable in module.variables]
    activities = partners.automaton.by_action[action]
    options = [Option(counts[one.source], counts[one.target], one.rate, one.passive) for one in activities]
    return core.AllMembers(action, partners.copies, options, steady)


def _command(process: Process, activity: Activity, guard: Expr, updates: dict[str, Expr], rate: Expr) -> Command:
    at = "definitions", process.automaton.states[activity.source].name
    return Command(activity.action, guard, updates, rate, "passive" if activity.passive else "timed", at)


def _single(process: Process, names: NameSpace) -> _Encoded:
    """One variable for the local state, unless there is only one, and a variable for each slot."""
    automaton = process.automaton
    states, ranges = [state.name for state in automaton.states], cache(partial(slot_ranges, process))

    def range_of(slot: str) -> tuple[float, float]:
        if ranges()[slot][0] < 0:
            require_shape(process)  # with numbers for its parameters it may yet prove never to be negative
        return ranges()[slot]

    local = [Variable(names.fresh(process.name), states=states)] if len(states) > 1 else []
    held = {
        slot: Variable(names.fresh(f"{process.name}.{slot}"), value, range=partial(range_of, slot))
        for slot, value in process.values.items()
    }
    slots = {slot: Count(variable.name) for slot, variable in held.items()}
    is_in = [apply("==", Count(local[0].name), state) if local else True for state in range(len(automaton.states))]

    def command(activity: Activity) -> Command:
        updates = {slots[slot].name: with_counts(update, slots) for slot, update in activity.updates.items()}
        if activity.target != activity.source:
            updates[local[0].name] = activity.target
        guard = all_of((is_in[activity.source], with_counts(activity.guard, slots)))
        return _command(process, activity, guard, updates, with_counts(activity.rate, slots))

    def bounds() -> list[int | None]:
        highest = [int(ranges()[slot][1]) if ranges()[slot][1] < math.inf else None for slot in slots]
        return [*(len(automaton.states) - 1 for _ in local), *highest]

    def words(values: Sequence[int]) -> str:
        return describe(automaton, (values[0] if local else 0, tuple(values[len(local) :])))

    module = Module(process.name, [*local, *held.values()], list(map(command, automaton.activities)), bounds, _WORDING)
    return _Encoded(module, automaton.quantities(is_in, slots), words)


def _counted(process: Process, names: NameSpace) -> _Encoded:
    """An array: a variable for each local state, holding the number of members that are in it."""
    copies, states = process.copies, process.automaton.states
    variables = [Variable(names.fresh(state.name), 0 if i else copies) for i, state in enumerate(states)]
    counts = [Count(variable.name) for variable in variables]

    def command(activity: Activity) -> Command:
        source, target = counts[activity.source], counts[activity.target]
        updates = {} if source == target else {source.name: apply("+", source, -1), target.name: apply("+", target, 1)}
        guard = apply(">", source, 0) if len(states) > 1 else True
        return _command(process, activity, guard, updates, multiply(activity.rate, source))

    def words(values: Sequence[int]) -> str:
        return ", ".join(f"{state.name}[{count}]" for state, count in zip(states, values, strict=True) if count)

    commands = list(map(command, process.automaton.activities))
    module = Module(process.name, variables, commands, lambda: [round(evaluate(copies))] * len(states), _WORDING)
    return _Encoded(module, process.automaton.quantities(counts, {}), words)
