"""Behaviour in time, lumping and time reversal."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pfx.api.inputs import ModelLike, Parameters, PathLike, asking, placing, prepared, questions
from pfx.ir.arguments import checked
from pfx.ir.binding import bind
from pfx.ir.composition import Model
from pfx.ir.document import Document
from pfx.solvers.result import Options

if TYPE_CHECKING:
    from pfx.analysis.results import Equivalence, Passage, Query, Reduction, Reversal, Transient

QUANTILES = (0.5, 0.9, 0.95, 0.99)


def _chooser(patterns: Sequence[str]) -> Callable[[Any], Any]:
    from pfx.report.selection import selected

    return lambda measures: selected(measures, [patterns] if isinstance(patterns, str) else patterns)


def _like(document: Document, model: Model) -> Document:
    return Document(name=document.name, description=document.description, model=model)


@checked
def transient(
    model: ModelLike,
    at: Iterable[float],
    *,
    parameters: Parameters | None = None,
    measures: Mapping[str, str] | None = None,
    select: Sequence[str] = (),
    tolerance: float = 1e-9,
) -> Transient:
    """The measures at each of the times `at`, from the initial state.

    `measures` adds the caller's own, and `select` keeps only some, as ["mean(cpu*)"]. The answer is exact if the errors
    in the states' probabilities sum to at most `tolerance`.
    """
    from pfx.analysis.transient import transient as follow

    Options(tolerance=tolerance)  # checks it
    document = prepared(model, parameters, measures)
    with placing(document):
        return follow(bind(document), at, tolerance, _chooser(select))


@checked
def passage(
    model: ModelLike,
    start: str,
    stop: str,
    at: Iterable[float] = (),
    *,
    parameters: Parameters | None = None,
    quantiles: Sequence[float] = QUANTILES,
    tolerance: float = 1e-9,
) -> Passage:
    """The time from a firing of `start`, in equilibrium, to the next firing of `stop`. Each is a key of `throughput`.

    The density and the distribution are given at the times `at`, or at about twenty that span the quantiles.
    """
    from pfx.analysis.passage import passage as time_passage

    Options(tolerance=tolerance)
    document = prepared(model, parameters)
    with placing(document):
        return time_passage(bind(document), start, stop, at, quantiles, tolerance)


@checked
def query(
    model: ModelLike,
    properties: str | Iterable[str] = (),
    *,
    file: PathLike | None = None,
    parameters: Parameters | None = None,
    select: Sequence[str] = (),
    tolerance: float = 1e-9,
) -> Query:
    """The values of properties in CSL, such as "P=? [ F<=10 queue > 5 ]", in the initial state.

    Those in `file` come first. With neither, the model's own are answered. `parameters` also sets the properties'
    constants, and `select` keeps only some by name. A threshold that is false is listed in `failed`.
    """
    from pfx.analysis.query.answering import answer

    Options(tolerance=tolerance)
    document, asked = asking(model, questions(properties, file, select), parameters)
    with placing(document := prepared(document)):
        return answer(document, asked, tolerance)


@checked
def reduce(
    model: ModelLike,
    *,
    parameters: Parameters | None = None,
    measures: Mapping[str, str] | None = None,
    select: Sequence[str] = (),
) -> Reduction:
    """The smallest chain with the model's measures, or with just those that `select` picks, and its passive labels."""
    from pfx.analysis.reduction import reduce as lump
    from pfx.analysis.results import Reduction

    document = prepared(model, parameters, measures)
    with placing(document):
        lumped, before, after, by_block = lump(bind(document), _chooser(select))
    return Reduction(model=_like(document, lumped), states_before=before, states_after=after, by_block=by_block)


@checked
def reverse(model: ModelLike, *, parameters: Parameters | None = None) -> Reversal:
    """The model in equilibrium with time running backwards, and whether that is the same. It has the same measures."""
    from pfx.analysis.results import Reversal
    from pfx.analysis.reversal import reverse as turn_round

    document = prepared(model, parameters)
    with placing(document):
        turned, form, reversible = turn_round(bind(document))
    return Reversal(model=_like(document, turned), form=form, reversible=reversible)


def compare_strongly(first: ModelLike, second: ModelLike, tolerance: float) -> Equivalence:
    from pfx.analysis.equivalence import behaviour, strongly_equivalent

    behaviours = []
    for document in map(prepared, (first, second)):
        with placing(document):
            behaviours.append(behaviour(bind(document)))
    return strongly_equivalent(behaviours[0], behaviours[1], tolerance)
