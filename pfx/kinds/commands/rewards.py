"""What each reward earns, as expressions over a state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pfx.ir.commands import GuardedCommands, Reward, Update
from pfx.ir.expr import Expr, add, apply, multiply
from pfx.ir.expr.ranges import outermost
from pfx.kinds.commands.vectors import Vector, total, vectors


class Earnings(NamedTuple):
    """A reward earns `in_state` + `by_moves` per unit of time. The latter is Σ rate × value over the timed moves.

    If `without_delay`, immediate or passive moves earn it too, which no expression over one state can say. The program
    then counts their part under the label `name`, unless their values read the state or are negative.
    """

    name: str | None
    in_state: Expr
    by_moves: Expr
    without_delay: bool


def earnings(model: GuardedCommands) -> list[Earnings]:
    """Those of each reward, in the model's order."""
    found = vectors(model) if model.rewards else []
    timed = [vector for vector in found if is_timed(model, vector)]
    return [
        Earnings(
            reward.name,
            add(apply("if", item.guard, item.value, 0) for item in reward.states),
            add(term for vector in timed for term in _flows(reward, vector)),
            any(earned_by(reward, vector) for vector in found if not is_timed(model, vector)),
        )
        for reward in model.rewards
    ]


def is_timed(model: GuardedCommands, vector: Vector) -> bool:
    return not vector.immediate and vector.action not in model.passive


def per_move(reward: Reward, action: str | None) -> Expr:
    """What every move of an action earns, apart from what its updates do."""
    return add(apply("if", item.guard, item.value, 0) for item in reward.transitions if item.action == action)


def earned_by(reward: Reward, vector: Vector) -> list[Expr]:
    """The values other than 0 that the moves of a vector may earn."""
    values = [per_move(reward, vector.action), *(update.earns.get(reward.name or "", 0) for update in _updates(vector))]
    return [value for value in values if value != 0]


def _updates(vector: Vector) -> Sequence[Update]:
    return [update for side in vector.sides for command in side.commands.values() for update in command.updates]


def _flows(reward: Reward, vector: Vector) -> Iterator[Expr]:
    if not earned_by(reward, vector):
        return
    totals = list(map(total, vector.sides))
    if (value := per_move(reward, vector.action)) != 0:  # it need have no value where the action is disabled
        rate = multiply(*totals)
        yield (
            apply("if", apply(">", rate, 0), multiply(value, rate), 0)
            if _may_lack_value(value)
            else multiply(value, rate)
        )
    yield from earned_on_updates(reward.name or "", vector)


def earned_on_updates(reward: str, vector: Vector) -> Iterator[Expr]:
    """Terms whose sum is Σ rate × value over the moves of a vector, for what its updates earn."""
    for side in vector.sides:
        if any(reward in update.earns for command in side.commands.values() for update in command.updates):
            others = (total(other) for other in vector.sides if other is not side)
            yield multiply(total(side, lambda update: update.earns.get(reward, 0)), *others)


def _may_lack_value(expr: Expr) -> bool:
    return any(outermost(expr, ("/", "^", "mod", "log", "sqrt")))
