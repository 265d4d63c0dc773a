"""The dynamics of a model of any kind."""

from __future__ import annotations

from collections.abc import Iterable

from pfx.core.batch.backend import ProgramDynamics
from pfx.core.dynamics import Dynamics
from pfx.core.faults import UNTIMED
from pfx.ir.composition import Model
from pfx.ir.diagnostics import InvalidModel, collecting, report
from pfx.kinds.base import Compiled, Context, Finder
from pfx.kinds.registry import to_program

_MOST_STATES_FOR_BOUNDS = 200_000


def prepare(
    model: Model,
    passive_ok: bool = False,
    *,
    in_order: bool = False,
    finder: Finder | None = None,
    counted: Iterable[str] = (),
) -> tuple[Model, ProgramDynamics]:
    """The dynamics of a bound model, after the model whose measures are in that dynamics' terms.

    `passive_ok` says that the model is a component, whose passive moves a connection may drive. With `in_order`, a
    station keeps its jobs in order wherever the limit on states leaves room for that. A composition may need `finder`.
    `counted` are keys whose whole distribution is wanted.
    """
    with collecting() as found:
        model, program = to_program(model, Context(passive_ok, in_order, tuple(counted), finder, _largest_values))
    for diagnostic in found:
        if diagnostic.severity != "loss":  # the model has that as a caveat, which marks the result
            report(diagnostic)
    return model, ProgramDynamics(program)


def _largest_values(compiled: Compiled) -> dict[str, float] | None:
    from pfx.statespace.explore import finite_space
    from pfx.statespace.measures import Rewards

    model, dynamics = compiled.model, ProgramDynamics(compiled.program)
    if (space := finite_space(dynamics, most=_MOST_STATES_FOR_BOUNDS)) is None:
        return None
    rewards = Rewards(model.replace(measures=tuple(m for m in model.measures if m.kind == "mean")), dynamics)
    most: dict[str, float] = {}
    for _, states in space.batches():
        most |= {m.name: max(most.get(m.name, 0), float(values.max())) for m, values in rewards.values(states)}
    return most


def require_timed(dynamics: Dynamics) -> None:
    """Refuse a model in which time has no meaning. Whatever solves or simulates calls this first."""
    hint = "give the transitions rates; `pfx info --states` counts the markings without any"
    if untimed := [event.name for event in dynamics.events if event.is_untimed]:
        others = f" and {len(untimed) - 1:,} more have" if untimed[1:] else " has"
        message = f"the net is untimed: transition '{untimed[0]}'{others} no rate, so there is nothing to solve"
        raise InvalidModel.of(UNTIMED, message, ("transitions", untimed[0]), hint)
    if dynamics.events and all(event.is_immediate for event in dynamics.events):
        message = "the net is untimed: it has no timed transition, only immediate ones, so time never passes"
        raise InvalidModel.of(UNTIMED, message, ("transitions", dynamics.events[0].name), hint)
