"""Steady states: lowering, solving and comparing."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

from pfx.api.inputs import (
    ModelLike,
    Parameters,
    PathLike,
    as_document,
    asking,
    placing,
    prepared,
    questions,
    with_parameters,
)
from pfx.ir.arguments import checked, checked_with
from pfx.ir.base import FrozenDict
from pfx.ir.binding import bind
from pfx.ir.codes import USAGE
from pfx.ir.diagnostics import UsageError
from pfx.ir.document import Document
from pfx.ir.limits import limits
from pfx.solvers.registry import MethodName
from pfx.solvers.result import Options, Result

if TYPE_CHECKING:
    from pfx.analysis.query.questions import Questions
    from pfx.analysis.results import Equivalence
    from pfx.exchange.compare import Comparison
    from pfx.sweeps.points import Sweep


@checked
def lower(model: ModelLike, *, parameters: Parameters | None = None) -> Document:
    """The model as a composition of labelled CTMC blocks, with numbers in place of its parameters."""
    from pfx.solvers.inap.lower import lower as lower_model

    document = prepared(model, parameters)
    with placing(document):
        return Document(name=document.name, description=document.description, model=lower_model(bind(document)))


@checked
def solve(
    model: ModelLike,
    method: MethodName = "auto",
    *,
    parameters: Parameters | None = None,
    exact: bool = False,
    tolerance: float = 1e-9,
    measures: Mapping[str, str] | None = None,
    select: Sequence[str] = (),
    queue_lengths: Sequence[str] = (),
    distribution: bool = False,
    percentiles: Sequence[float | str] = (),
    time_distributions: Sequence[str] = (),
    qbd: Literal["matrix-geometric", "spectral"] = "matrix-geometric",
    seed: int = 0,
    precision: float = 0.01,
    confidence: float = 0.95,
) -> Result:
    """The steady state. Raises `NoAnswer` if there is none, or if `exact` is set and only an approximation is in reach.

    `measures` adds the caller's own, as {"backlog": "cpu > 5"}. `select` keeps only some, as ["mean(cpu*)"].
    `queue_lengths` asks for the distribution of some keys of `mean`, and `distribution` for that of the whole state.
    `seed`, `precision` and `confidence` are for simulation.

    For a queueing network, `percentiles=[95]` adds the kinds `response_time_p95` and `system_time_p95`, and a name such
    as "system_time_p99(job)" adds that one alone. `time_distributions` names times, such as "response_time(cpu)", whose
    distribution functions go into `details`.
    """
    from pfx.report.selection import narrowed_result
    from pfx.solvers.methods import solve_model

    options = Options(
        tolerance=tolerance,
        exact=exact,
        qbd=qbd,
        queue_lengths=tuple(queue_lengths),
        distribution=distribution,
        percentiles=percentiles,
        time_distributions=time_distributions,
        seed=seed,
        precision=precision,
        confidence=confidence,
    )
    document = prepared(model, parameters, measures)
    with placing(document):
        result = solve_model(bind(document), method, options.asking(select))
    return narrowed_result(result, select)


@overload
def compare(
    first: ModelLike, second: ModelLike, *, tolerance: float | None = None, strong: Literal[False] = False
) -> Comparison: ...
@overload
def compare(
    first: ModelLike, second: ModelLike, *, tolerance: float | None = None, strong: Literal[True]
) -> Equivalence: ...
@checked
def compare(
    first: ModelLike, second: ModelLike, *, tolerance: float | None = None, strong: bool = False
) -> Comparison | Equivalence:
    """Solve two models, of any kinds, and compare the measures that they share to a relative tolerance (1e-6).

    With `strong`, decide instead whether they make the same labelled moves at the same rates (to 1e-9).
    """
    from pfx.api.analyses import compare_strongly
    from pfx.exchange.compare import compare_results

    tolerance = (1e-9 if strong else 1e-6) if tolerance is None else tolerance
    Options(tolerance=tolerance)  # checks it
    if strong:
        return compare_strongly(first, second, tolerance)
    return compare_results(solve(first), solve(second), tolerance)


@checked_with(Options)
def sweep(
    model: ModelLike,
    over: Mapping[str, Iterable[float]],
    method: MethodName = "auto",
    *,
    parameters: Parameters | None = None,
    measures: Mapping[str, str] | None = None,
    select: Sequence[str] = (),
    properties: str | Iterable[str] = (),
    property_file: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    **options: Any,
) -> Sweep:
    """Solve at every combination of the values in `over`. A point without an answer is a row that says why.

    `jobs` is a number of processes; `scheduler` is the address of a Dask cluster to use instead. Finished rows are
    added to the file `checkpoint`, and a later call takes them from there. `measures`, `select` and `options` are
    those of `solve`.

    With `properties` or a `property_file`, as `query` takes them, a row has their values in place of the steady state,
    and their constants can be varied too. So it has if only the model's own properties use a name that is varied.
    """
    from pfx.report.early_check import EarlyCheck
    from pfx.report.sweeps import narrowed
    from pfx.sweeps.points import Task, grid
    from pfx.sweeps.run import run_sweep

    if jobs > 1:
        from pfx.sweeps.workers import stop_if_starting_a_worker

        stop_if_starting_a_worker()
    points = grid(over)
    document = as_document(model, parameters)
    asked: Questions | None = questions(properties, property_file)
    if asked and asked.are_meant(document, over):
        if method not in ("auto", "ctmc"):
            raise UsageError.of(USAGE, f"properties are answered on the whole chain, and not by the method {method}")
        document, asked = asking(document, asked, parameters)
        asking(document, asked, points[0])
    else:
        document, asked = with_parameters(document, parameters), None
        with_parameters(document, points[0])  # every swept name must be a parameter
    swept = dict.fromkeys(name for name in over if name in document.parameters)
    open_ended = document.replace(parameters=FrozenDict({**document.parameters, **swept}))
    task = Task(prepared(open_ended, None, measures), method, Options(**options).asking(select), limits(), asked)
    check = EarlyCheck(task.document.model, select, (), ()).applied() if select else nullcontext()
    with check, placing(task.document):
        table = run_sweep(task, points, jobs, scheduler, None if checkpoint is None else Path(checkpoint))
    return narrowed(table, select) if select else table
