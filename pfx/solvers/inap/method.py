"""The whole method, from a bound model to a result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from pfx.ir.bulk import in_bulk
from pfx.ir.composition import Model
from pfx.ir.diagnostics import Code, note
from pfx.ir.expr import Expr, counts
from pfx.kinds.network.journeys import network_of
from pfx.markov.spectral import Spectral
from pfx.solvers.inap import report
from pfx.solvers.inap.blocks.base import Numerics
from pfx.solvers.inap.blocks.build import Builder
from pfx.solvers.inap.blocks.partition import Partition, partition
from pfx.solvers.inap.equilibrium import Equilibrium
from pfx.solvers.inap.expectation import Expectations
from pfx.solvers.inap.trial import Trial
from pfx.solvers.inap.verdict import faults, require_stable, rounding_error, why_exact
from pfx.solvers.result import Options, Result

NO_QBD = Code("no-qbd", "Spectral expansion was asked for, but no block is solved as a QBD.")


@in_bulk()
def solve(model: Model, options: Options) -> Result:
    """The steady state of a bound model of any kind: exact if RCAT's conditions hold, else an approximation."""
    network = network_of(model)
    is_open = network is not None and all(job_class.population is None for job_class in network.classes)
    result = solve_parts(partition(model), options, is_open)
    if options.qbd == "spectral" and "qbd" not in result.details:
        note(NO_QBD, "spectral expansion was not used: each block has a closed form, is finite, or is not a QBD")
    return result


def solve_parts(parts: Partition, options: Options, is_open: bool = False) -> Result:
    """The same for a model that is already cut into blocks. It `is_open` if it is known to have no closed chain."""
    lengths = report.counted_quantities(parts, options.queue_lengths)
    qbd = Spectral(options.tolerance) if options.qbd == "spectral" else None
    trial, distributed = Trial(options.budget, is_open), [key for expr in lengths.values() for key in counts(expr)]
    builder = Builder(parts, Numerics(options.tolerance, qbd), distributed, trial.built)
    found = Equilibrium(parts, builder, trial.assembled)
    while True:
        result = _result(found, lengths)
        if not found.grow():  # a measure may weigh the edge of a truncation more than the means do
            break
        found.settle()
    if result.exact and (doubt := next(filter(None, (steady.doubt for steady in found.steadies)), "")):
        result = replace(result, exact=False, verdict=doubt)  # it arose from the measures themselves
    if qbd and qbd.used:
        verdict = f"{result.verdict}; QBDs were solved by spectral expansion"
        details = {**result.details, "qbd": "spectral", "eigenvalues": report.eigenvalues(found)}
        return replace(result, verdict=verdict, details=details)
    return result


def _result(found: Equilibrium, lengths: Mapping[str, Expr]) -> Result:
    require_stable(found)
    assembly, marginals, scales = found.assembly, list(found.steadies), {}
    for group in found.groups:
        for number, conditioned, throughputs in group.conditioned(found.steadies):
            marginals[number], scales[number] = conditioned, throughputs
    solutions = [assembly.builder.in_part_terms(b.name, s) for b, s in zip(assembly.blocks, marginals, strict=True)]
    labels = report.label_details(found, scales)
    residuals = {label: entry["residual"] for label, entry in labels.items()}
    found_faults = list(islice(faults(found, solutions, residuals), 2))
    fault = found_faults[0] if found_faults else None
    only_rounding = len(found_faults) < 2 and rounding_error(found) > found.tolerance
    expectations = Expectations(found, solutions, exact=fault is None)
    details: dict[str, Any] = {"error": found.error, "labels": labels, "blocks": report.block_details(found)}
    if on_rings := assembly.ring_blocks():
        details["rings"] = [assembly.blocks[number].name for number in on_rings]
    if lengths:
        details["queue_lengths"] = {key: report.queue_length(key, expr, expectations) for key, expr in lengths.items()}
    return Result(
        method="inap",
        exact=fault is None,
        verdict=fault or why_exact(assembly),
        measures=report.measures(assembly.partition, expectations),
        iterations=found.iterations,
        residual=max(residuals.values(), default=0.0),
        details=details,
        relative_error=rounding_error(found) if only_rounding else None,
    )
