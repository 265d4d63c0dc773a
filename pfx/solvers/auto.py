"""The choice of a method: the cheapest that is exact, and only then an approximation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from pfx.ir.composition import Model
from pfx.ir.diagnostics import Diagnostic, Inapplicable, NoAnswer, Unstable, collecting, report
from pfx.solvers.result import Options, Result


@dataclass(frozen=True)
class Step:
    method: str
    why: str


def plan(model: Model) -> list[Step]:
    chain = Step("ctmc", "the whole chain can be built")
    inap = Step("inap", "the blocks can be solved apart")
    if model.kind == "queueing_network":
        return [Step("product-form", "the network meets the BCMP conditions"), inap, chain]
    if model.kind == "composition" or (model.kind == "pepa" and any(d.arguments for d in model.definitions)):
        return [inap, chain]
    return [chain, inap]


def solve_automatically(model: Model, options: Options, run: Callable[[Model, str, Options], Result]) -> Result:
    fallback: tuple[Result, list[Diagnostic]] | None = None
    errors: list[NoAnswer] = []
    for step in plan(model):
        with collecting() as found:
            try:
                result = replace(run(model, step.method, options), chosen=step.why)
            except Unstable:
                raise
            except NoAnswer as error:
                errors.append(error)
                continue
        if result.exact or fallback is None:
            fallback = result, found
        if result.exact:
            break
    if fallback is None:
        raise next((error for error in errors if not isinstance(error, Inapplicable)), errors[-1])
    for diagnostic in fallback[1]:
        report(diagnostic)
    return fallback[0]
