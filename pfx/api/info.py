"""Explaining a model."""

from __future__ import annotations

from typing import Any

from pfx.api.inputs import ModelLike, Parameters, placing, prepared
from pfx.ir.arguments import checked


@checked
def info(
    model: ModelLike, *, parameters: Parameters | None = None, states: bool = False, equations: bool = False
) -> dict[str, Any]:
    """What `pfx info --json` prints: the model's parts, which methods' conditions hold, and what `auto` would take.

    `states` explores the model, and adds its number of states, closed classes, deadlocks and dead labels. `equations`
    adds RCAT's rate equations.
    """
    from pfx.analysis.info import describe

    document = prepared(model, parameters)
    with placing(document):
        facts = describe(document, states)
        if equations:
            from pfx.solvers.inap.equations import rate_equations

            facts["equations"] = rate_equations(document)
        return facts
