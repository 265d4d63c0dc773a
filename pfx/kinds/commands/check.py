"""What a schema cannot say about guarded commands."""

from __future__ import annotations

from collections.abc import Mapping

from pfx.core.value_checks import Found
from pfx.ir.base import Measure
from pfx.ir.binding import expressions
from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, MISSING, UNUSED
from pfx.ir.commands import Command, GuardedCommands, StateVariable
from pfx.ir.diagnostics import Code, InvalidModel, Pointer, diagnose
from pfx.ir.expr import counts, is_number, show
from pfx.kinds.commands.formulas import expanded
from pfx.kinds.commands.ranges import declared, own_start
from pfx.kinds.commands.rewards import earnings
from pfx.kinds.commands.vectors import action_names
from pfx.kinds.common.checks import Known, out_of_range, repeated_names

REWARD_WITHOUT_MEAN = Code("reward-without-mean", "A reward is not reported among the means; the message says why.")


def check_commands(model: GuardedCommands) -> Found:
    if not model.modules:
        yield diagnose(MISSING, "the model has no module", ("modules",))
    yield from repeated_names((module.name for module in model.modules), "modules")
    yield from _variables(model)
    variables = Known("variable", {variable.name for variable in model.variables})
    readable = Known("variable or formula", {*variables.names, *model.formulas})
    for expr, at in expressions(model, stop_at=(Measure,)):
        yield from (readable.unknown("an expression", name, at) for name in counts(expr) if name not in readable)
    rewards = Known("reward", {reward.name for reward in model.rewards if reward.name})
    shared = {variable.name for variable in model.globals}
    for number, module in enumerate(model.modules):
        own = shared | {variable.name for variable in module.variables}
        for position, command in enumerate(module.commands):
            yield from _command(command, ("modules", number, "commands", position), own, variables, rewards)
    yield from _actions(model)
    try:
        expanded(model)
    except InvalidModel as error:
        yield from error.diagnostics
    yield from _rewards(model, variables)


def mistyped_parameters(model: GuardedCommands, values: Mapping[str, float]) -> Found:
    for name, wanted in model.parameter_types.items():
        value = values.get(name, 0)
        if (wanted == "int" and value % 1) or (wanted == "bool" and value not in (0, 1)):
            must = "a whole number" if wanted == "int" else "true or false"
            message = f"constant '{name}' is declared {wanted}, so it must be {must}, not {show(value)}"
            yield diagnose(BAD_VALUE, message, ("parameters", name))


def _variables(model: GuardedCommands) -> Found:
    placed: list[tuple[StateVariable, Pointer]] = [(one, ("globals", i)) for i, one in enumerate(model.globals)]
    for number, module in enumerate(model.modules):
        placed += [(one, ("modules", number, "variables", i)) for i, one in enumerate(module.variables)]
    seen = set(model.formulas)
    for variable, at in placed:
        what = f"variable '{variable.name}'"
        if variable.name in seen:
            yield diagnose(DUPLICATE_NAME, f"{what} has the name of another variable or formula", at, "rename one")
        seen.add(variable.name)
        values = {"low": variable.low, "high": variable.high, "initial": variable.initial}
        for key, value in values.items():
            if is_number(value) and value % 1:
                yield diagnose(BAD_VALUE, f"'{key}' of {what} is {show(value)}; it must be a whole number", (*at, key))
        (low, high), start = declared(variable), own_start(variable)
        if variable.boolean and (variable.low, variable.high) != (None, None):
            yield diagnose(BAD_VALUE, f"{what} is a boolean, so it takes no range", at)
        elif low > high:
            yield diagnose(BAD_VALUE, f"{what} has the empty range [{low:g}..{high:g}]", at)
        elif model.initial is not None and variable.initial is not None:
            yield diagnose(BAD_VALUE, f"{what} has an initial value, but the model has an initial condition", at)
        elif model.initial is None and is_number(start) and not low <= start <= high:
            message = f"{what} starts at {start:g}, outside its range [{low:g}..{high:g}]"
            yield diagnose(BAD_VALUE, message, (*at, "initial"))


def _command(command: Command, at: Pointer, own: set[str], variables: Known, rewards: Known) -> Found:
    for index, update in enumerate(command.updates):
        where = (*at, "updates", index)
        if command.guard is not False:
            yield from out_of_range(update.rate, "a probability" if command.immediate else "a rate", (*where, "rate"))
        for name in update.assignments:
            if name not in variables:
                yield variables.unknown("an update", name, (*where, "set", name))
            elif name not in own:
                message = f"an update sets '{name}', which belongs to another module"
                yield diagnose(BAD_VALUE, message, (*where, "set", name), "make the variable global")
        yield from (
            rewards.unknown("an update", name, (*where, "earns")) for name in update.earns if name not in rewards
        )
        for label, times in update.emits.items():
            yield from out_of_range(times, f"the count of '{label}'", (*where, "emits", label))


def _actions(model: GuardedCommands) -> Found:
    modules, actions = Known("module", {m.name for m in model.modules}), Known("action", set(action_names(model)))
    for index, one in enumerate(model.synchronisations or ()):
        at = ("synchronisations", index)
        if not one.modules:
            yield diagnose(MISSING, "a synchronisation joins no module", at)
        yield from (modules.unknown("a synchronisation", name, at) for name in one.modules if name not in modules)
    yield from (actions.unknown("'passive'", name, ("passive",)) for name in model.passive if name not in actions)
    for number, reward in enumerate(model.rewards):
        for index, item in enumerate(reward.transitions):
            if item.action is not None and item.action not in actions:
                yield actions.unknown("a reward", item.action, ("rewards", number, "transitions", index))
    joined = {pair for one in model.synchronisations or () for pair in one.modules.items()}
    for number, module in enumerate(model.modules) if model.synchronisations is not None else ():
        dead = {
            c.action: i for i, c in enumerate(module.commands) if c.action and (module.name, c.action) not in joined
        }
        for action, position in dead.items():
            message = f"action '{action}' of module '{module.name}' is in no synchronisation, so it never moves"
            yield diagnose(UNUSED, message, ("modules", number, "commands", position), severity="warning")


def _rewards(model: GuardedCommands, variables: Known) -> Found:
    seen: set[str] = set()
    for index, reward in enumerate(model.rewards):
        if reward.name in seen:
            yield diagnose(DUPLICATE_NAME, f"two rewards are named '{reward.name}'", ("rewards", index), "rename one")
        seen.update([reward.name] if reward.name else [])
    undelayed = model.passive or any(command.immediate for module in model.modules for command in module.commands)
    instant = {one.name for one in earnings(model) if one.without_delay} if undelayed else set()
    for index, reward in enumerate(model.rewards):
        if reward.name and (reward.name in instant or reward.name in variables):
            why = "moves that take no time earn it" if reward.name in instant else "a variable has its name"
            message, hint = f"reward '{reward.name}' is not among the means, as {why}", "`pfx query` can ask for it"
            if model.default_measures:
                yield diagnose(REWARD_WITHOUT_MEAN, message, ("rewards", index), hint, "note")
