"""The values that each variable of a program can take. Storm wraps one that overflows, so these must be true."""

from __future__ import annotations

import math
from dataclasses import replace

from pfx.core.dynamics import Event
from pfx.core.faults import Wording
from pfx.core.flattening import factors, flat_commands
from pfx.core.program import Action, Command, Module, Part, Program, Table, Variable
from pfx.core.shapes import step_of
from pfx.ir.binding import NeedsValues
from pfx.ir.expr import Count, Expr, Op, add, and_operands, apply, multiply, names, reads_state
from pfx.markov.invariants import place_invariants

Ranges = dict[str, tuple[Expr, Expr]]


def variable_ranges(program: Program) -> Ranges:
    """The least and greatest value of each variable for which both are found.

    Where the structure shows no bound the states are explored, and what shapes them must be a number.
    """
    ranges = {name: found for module in program.modules for name, found in _structural(module).items()}
    return ranges if len(ranges) == len(program.variables) else _explored(program) or ranges


def _structural(module: Module | Table) -> Ranges:
    """From local states, guards and invariants. They hold whatever values the parameters take."""
    variables = module.variables
    if all(variable.states for variable in variables):
        return {variable.name: (0, len(variable.states) - 1) for variable in variables}
    rows = {variable.name: row for row, variable in enumerate(variables)}
    known = [variable.range() if variable.range else (0, math.inf) for variable in variables]
    columns = [{row: 1} for row, (low, _) in enumerate(known) if low < 0 or variables[row].states]
    raising: list[list[Command]] = [[] for _ in variables]
    for command in module.commands:
        steps = {rows[name]: step_of(update, name) for name, update in command.updates.items()}
        columns.append({row: step for row, step in steps.items() if step})
        columns += [{row: 1} for row, step in steps.items() if step is None]
        for row in (row for row, step in steps.items() if step is None or step > 0):
            raising[row].append(command)
    highs = [_own_bounds(variable, raising[row], known[row][1]) for row, variable in enumerate(variables)]
    for invariant in place_invariants(columns, len(rows)):
        total = add(multiply(weight, variables[row].initial) for row, weight in invariant.items())
        for row, weight in invariant.items():
            highs[row].append(total if weight == 1 else apply("floor", apply("/", total, weight)))
    return {
        name: (min(int(low), 0), apply("min", *dict.fromkeys(found)))
        for name, (low, _), found in zip(rows, known, highs, strict=True)
        if found and low > -math.inf
    }


def _own_bounds(variable: Variable, raising: list[Command], high: float) -> list[Expr]:
    if variable.states or high < math.inf:
        return [len(variable.states) - 1 if variable.states else int(high)]
    ceilings = [found for command in raising if (found := _ceiling(command, variable.name)) is not None]
    return [apply("max", *dict.fromkeys([*ceilings, variable.initial]))] if len(ceilings) == len(raising) else []


def _ceiling(command: Command, name: str) -> Expr | None:
    """The most to which a command can raise a variable, if its update or its guard says so."""
    update, step = command.updates[name], step_of(command.updates[name], name)
    if not reads_state(update):
        return update
    for part in and_operands(command.guard):
        match part:
            case Op("||", (Op("<=", (change, 0)), fits)) if update == apply("+", Count(name), change):
                part = fits
        match part:
            case Op("<=", (value, limit)) if value == update and not reads_state(limit):
                return limit
            case Op("<" | "<=" as op, (value, limit)) if value == Count(name) and step and not reads_state(limit):
                return apply("+", apply("ceil", limit), step - 1) if op == "<" else apply("+", limit, step)
    return None


def _explored(program: Program) -> Ranges | None:
    """No value of a factor of a rate that is constant reaches more states than 1 does, so it need not be known.

    The same goes for any factor of a timed rate, but the states may then be infinitely many.
    """
    flat = flat_commands(program)
    found = _reached(program, flat, relaxed=True)
    varying = (f for commands in flat for one in commands for f in factors(one.rate) if reads_state(f))
    return _reached(program, flat, relaxed=False) if found is None and any(map(names, varying)) else found


def _reached(program: Program, flat: list[list[Command]], relaxed: bool) -> Ranges | None:
    from pfx.core.batch.backend import ProgramDynamics
    from pfx.statespace.explore import finite_space

    def without_speed(command: Command) -> Command:
        is_relaxed = relaxed and command.is_timed
        kept = (f for f in factors(command.rate) if reads_state(f) and not (is_relaxed and names(f)))
        return replace(command, rate=multiply(*kept))

    commands = [list(map(without_speed, own)) for own in flat]
    shape = [*(v.initial for v in program.variables), *(action.priority for action in program.actions)]
    shape += [expr for own in commands for one in own for expr in (one.guard, one.rate, *one.updates.values())]
    if needed := [name for expr in shape for name in names(expr)]:
        raise NeedsValues(needed)
    wording = next((module.wording for module in program.modules if isinstance(module, Module)), Wording("move"))
    whole = Module("all", program.variables, [], lambda: [None] * len(program.variables), wording)
    actions = [
        Action(action.name, Part(replace(whole, commands=own), action.name), action.timing, action.priority)
        for action, own in zip(program.actions, commands, strict=True)
    ]
    modules = [replace(whole, commands=[one for own in commands for one in own])]
    dynamics = ProgramDynamics(Program(modules, actions, {}, {}, program.describe))
    # Vanishing states count too, so the explorer must not remove them.
    dynamics.events = [Event(event.name) if event.is_immediate else event for event in dynamics.events]
    if not (space := finite_space(dynamics)):
        return None
    states = space.states()
    ends = zip(states.min(axis=1, initial=0).tolist(), states.max(axis=1).tolist(), strict=True)
    return dict(zip(dynamics.variables, ends, strict=True))
