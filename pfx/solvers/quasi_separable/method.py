"""Quasi-separable models: each controlled component is solved with the scheduler alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pfx.ir.composition import Component, Model
from pfx.ir.diagnostics import (
    Diagnostic,
    NoAnswer,
    Unstable,
    collecting,
    report,
)
from pfx.ir.progress import progress
from pfx.ir.wording import some_of
from pfx.kinds.common.results import require_means
from pfx.kinds.common.separation import NotSeparable, Separation, Submodel, spanning
from pfx.solvers.result import Options, Result

_MOST_NAMED = 8
_WHY_NOT = {
    "gspn": "a net is a single component; join a scheduler and its queues in a composition or in PEPA",
    "chain": "a chain is a single component; join a scheduler and its queues in a composition or in PEPA",
    "guarded_commands": "guarded commands are a single component; join a scheduler and its queues in a composition",
    "queueing_network": "a queueing network has no scheduler, as its stations affect each other only by passing jobs",
}


def separation(model: Model) -> Separation:
    """The submodels of a bound model, by static analysis. Raises `Inapplicable` with what prevents them."""
    if model.kind == "pepa":
        from pfx.kinds.pepa.separable import separate

        return separate(model)
    if model.kind == "composition":
        from pfx.solvers.quasi_separable.composition import separate_composition

        return separate_composition(model)
    raise NotSeparable.because(_WHY_NOT[model.kind])


def solve(model: Model, options: Options) -> Result:
    """Exact marginals. The joint distribution of components in different submodels stays unknown."""
    found = separation(model)
    results = _solve_each(found, options)
    named = {_title(part, found): result for part, result in zip(found.submodels, results, strict=True)}
    details: dict[str, Any] = {
        "scheduler": list(found.scheduler),
        "submodels": {title: _outline(result) for title, result in named.items()},
    }
    if options.queue_lengths:
        lengths = {key: shares for one in results for key, shares in one.details.get("queue_lengths", {}).items()}
        details["queue_lengths"] = {key: lengths[key] for key in options.queue_lengths}
    verdict = _verdict(found)
    if any(result.details.get("qbd") == "spectral" for result in results):
        details["qbd"], verdict = "spectral", f"{verdict}, by spectral expansion"
        details["eigenvalues"] = {k: v for one in results for k, v in one.details.get("eigenvalues", {}).items()}
    doubts = [f"{title} is not solved exactly: {result.verdict}" for title, result in named.items() if not result.exact]
    doubts += [
        caveat.reason for part in found.submodels for caveat in part.model.caveats if caveat.kind == "approximate"
    ]
    return Result(
        method="quasi-separable",
        exact=not doubts,
        verdict=doubts[0] if doubts else verdict,
        measures=found.combine([result.measures for result in results]),
        iterations=sum(result.iterations for result in results),
        residual=max(result.residual for result in results),
        details=details,
    )


def _title(part: Submodel, found: Separation) -> str:
    """Processes that start alike have one name, so their submodels are numbered."""
    title = " + ".join(part.components) or "the scheduler alone"
    alike = [other for other in found.submodels if other.components == part.components]
    return f"{title} ({[id(other) for other in alike].index(id(part)) + 1})" if alike[1:] else title


def _verdict(found: Separation) -> str:
    parts = some_of([_title(part, found) for part in found.submodels if part.components], _MOST_NAMED)
    if not found.scheduler:
        return f"{parts} are independent, and each was solved alone"
    return f"each of {parts} was solved with the scheduler {some_of(found.scheduler, _MOST_NAMED)} alone"


def _outline(result: Result) -> dict[str, Any]:
    if result.method == "ctmc":
        return {"kind": "finite", "size": result.details["states"], "load": None}
    return dict(next(iter(result.details["blocks"].values())))


def _solve_each(found: Separation, options: Options) -> list[Result]:
    """Every unstable submodel is named, not only the first."""
    _require_marginal(found, options.queue_lengths)
    results, overloads = [], list[Diagnostic]()
    with progress("solving submodels", len(found.submodels)) as update, collecting() as said:
        for done, part in enumerate(found.submodels, 1):
            title = _title(part, found)
            wanted = tuple(key for key in options.queue_lengths if key in part.keys)
            try:
                results.append(_solve_whole(part.model, title, replace(options, queue_lengths=wanted)))
            except Unstable as error:
                overloads += [_about(title, diagnostic) for diagnostic in error.diagnostics]
            except NoAnswer as error:
                raise type(error)(_about(title, diagnostic) for diagnostic in error.diagnostics) from None
            update(done)
    if overloads:
        raise Unstable(overloads)
    for diagnostic in dict.fromkeys(said):
        if diagnostic.code != "deadlock":  # the rest of the model may well go on
            report(diagnostic)
    return results


def _about(title: str, diagnostic: Diagnostic) -> Diagnostic:
    return replace(diagnostic, message=f"in the submodel of '{title}': {diagnostic.message}")


def _require_marginal(found: Separation, keys: Sequence[str]) -> None:
    require_means(keys, [measure.name for measure in found.reported if measure.kind == "mean"])
    for key in keys:
        if sum(key in part.keys for part in found.submodels) != 1:
            raise spanning(key, f"the distribution of '{key}'")


def _solve_whole(model: Model, title: str, options: Options) -> Result:
    """As one chain if it is bounded; else as one block, whose levels are summed to infinity where they repeat."""
    from pfx.solvers.ctmc.method import solve as solve_chain
    from pfx.solvers.fixed_point import prepare
    from pfx.solvers.inap.blocks.partition import Part, Partition
    from pfx.solvers.inap.method import solve_parts
    from pfx.statespace.explore.growth import unbounded_rows

    if not unbounded_rows(prepare(model)[1]):
        return solve_chain(model, options)
    return solve_parts(Partition([Part(Component(name=title, model=model), "")]), options)
