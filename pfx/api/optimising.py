"""What the parameters should be, and which of them matter."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pfx.api.inputs import ModelLike, Parameters, as_document, placing, prepared, with_parameters
from pfx.ir.arguments import checked_with
from pfx.ir.base import FrozenDict
from pfx.ir.binding import bind, parameter_values
from pfx.ir.limits import limits
from pfx.solvers.registry import MethodName
from pfx.solvers.result import Options

if TYPE_CHECKING:
    from pfx.sweeps.optimising.optimum import Optimum
    from pfx.sweeps.sensitivity import Sensitivity


def _texts(given: str | Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


@checked_with(Options)
def optimise(
    model: ModelLike,
    vary: Mapping[str, Any],
    method: MethodName = "auto",
    *,
    minimise: str | None = None,
    maximise: str | None = None,
    require: str | Iterable[str] = (),
    parameters: Parameters | None = None,
    measures: Mapping[str, str] | None = None,
    **options: Any,
) -> Optimum:
    """The values in `vary` that make an expression of measures and parameters least or greatest, under `require`.

    A tuple `(0, 1)` is a real range, and a list or a `range` gives the values to choose from; text is read as by
    `--vary`. An unstable point is infeasible. Raises `CheckFailed` if no feasible point is found. `options` are those
    of `solve`.
    """
    from pfx.sweeps.optimising.ranges import read_ranges
    from pfx.sweeps.optimising.run import find_optimum
    from pfx.sweeps.optimising.trials import Goal
    from pfx.sweeps.points import Task

    goal, ranges = Goal.parse(minimise, maximise, _texts(require)), read_ranges(vary)
    document = with_parameters(as_document(model, parameters), parameters)
    with_parameters(document, ranges.lowest())  # every varied name must be a parameter
    open_ended = document.replace(parameters=FrozenDict({**document.parameters, **dict.fromkeys(ranges.names)}))
    named = [measure for formula in goal.formulas for measure in formula.measures.values()]
    task = Task(prepared(open_ended, None, measures), method, Options(**options).asking((), named), limits())
    with placing(task.document):
        return find_optimum(task, ranges, goal, parameter_values(document.parameters))


@checked_with(Options)
def sensitivity(
    model: ModelLike,
    method: MethodName = "auto",
    *,
    select: str | Iterable[str] = (),
    parameters: Parameters | None = None,
    measures: Mapping[str, str] | None = None,
    **options: Any,
) -> Sensitivity:
    """The steady state, and the elasticity of each measure to each parameter, with the largest first.

    `select` picks the measures, as `--select` does. An elasticity that rests on simulation has an interval. `options`
    are those of `solve`.
    """
    from pfx.report.selection import selected
    from pfx.solvers.methods import solve_model
    from pfx.sweeps.points import Task
    from pfx.sweeps.sensitivity import find_sensitivity

    asked = Options(**options).asking(_texts(select))
    document = prepared(model, parameters, measures)
    with placing(document):
        result = solve_model(bind(document), method, asked)
        keys = [(kind, key) for kind, table in selected(result.measures, _texts(select)).items() for key in table]
        task = Task(
            document, method, replace(asked, queue_lengths=(), distribution=False, time_distributions=()), limits()
        )
        return find_sensitivity(task, result, keys)
