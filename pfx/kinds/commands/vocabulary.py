"""The variables, formulas, labels, rewards and start states of guarded commands, as their properties see them."""

from __future__ import annotations

from collections.abc import Container

from pfx.ir.codes import UNSUPPORTED
from pfx.ir.commands import GuardedCommands
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import Count, Expr, Op, all_of, apply, is_condition
from pfx.kinds.base import Earning, Vocabulary
from pfx.kinds.commands.formulas import expanded
from pfx.kinds.commands.ranges import start_states
from pfx.kinds.commands.rewards import earnings
from pfx.kinds.commands.to_program import counted_rewards

_MOST_STARTS = 100_000
_UNCOUNTED = (
    "moves that take no time earn it, and then it needs values that are constant and not negative, "
    "and a name that no action has"
)


def vocabulary(given: GuardedCommands) -> Vocabulary:
    model, counted = expanded(given), {reward.name for reward in counted_rewards(given)}
    booleans = {variable.name for variable in model.variables if variable.boolean}
    names: dict[str, Expr] = {variable.name: Count(variable.name) for variable in model.variables} | model.formulas
    conditions = {name: expr for name, expr in names.items() if _is_boolean(expr, booleans)}
    rewards = [
        Earning(name, in_state, by_moves, (name,) if name and name in counted else ())
        if name in counted or not without_delay
        else Earning(name, fault=_UNCOUNTED)
        for name, in_state, by_moves, without_delay in earnings(model)
    ]
    return Vocabulary(
        numbers={name: expr for name, expr in names.items() if name not in conditions},
        conditions=conditions,
        labels=model.labels,
        rewards=rewards,
        boolean_parameters=[name for name, declared in model.parameter_types.items() if declared == "bool"],
        sees_vanishing=True,
    )


def open_starts(model: GuardedCommands) -> tuple[GuardedCommands, list[dict[str, int]]]:
    """The program takes a variable that starts at 0 or more to be one that may stay so, hence the least values."""
    if model.initial is None or len(found := start_states(expanded(model), _MOST_STARTS + 1)) == 1:
        return model, []
    if len(found) > _MOST_STARTS:
        message = f"the model has more than {_MOST_STARTS:,} start states"
        raise InvalidModel.of(
            UNSUPPORTED, message, ("initial",), "start in one, and ask about the others with a filter"
        )
    least = (apply("==", Count(name), min(one[name] for one in found)) for name in found[0])
    return model.replace(initial=all_of(least)), found


def _is_boolean(expr: Expr, booleans: Container[str]) -> bool:
    match expr:
        case Count(name):
            return name in booleans
        case Op("if", (_, then, otherwise)):
            return _is_boolean(then, booleans) and _is_boolean(otherwise, booleans)
    return is_condition(expr)
