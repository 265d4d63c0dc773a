"""Which methods' conditions a model meets, and what `auto` will do, as far as that can be told without solving."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pfx.ir.composition import Model
from pfx.ir.diagnostics import Inapplicable, InvalidModel, LimitExceeded, PfxError
from pfx.ir.feature_names import feature_of
from pfx.ir.limits import limits
from pfx.solvers.auto import Agenda
from pfx.solvers.interface import Assessment, Conditions
from pfx.solvers.registry import METHODS, admitting, method_named
from pfx.solvers.result import Options

Facts = dict[str, Any]

_MOST_STATES = 20_000
"""The states that one block may take, so that the answer comes quickly however large the model is."""


def methods(model: Model) -> Facts:
    """Each `holds` is true, false, or None where a quick check cannot tell."""
    with replace(limits(), states=min(limits().states, _MOST_STATES)).applied():
        checked = {name: found for name in METHODS if (found := _conditions(name, model))}
    facts: Facts = {
        method_named(name).conditions_key: {"holds": found.holds, "obstacles": list(found.obstacles), **found.details}
        for name, found in checked.items()
    }
    try:
        facts["auto"] = _auto(model, checked)
    except PfxError as error:
        facts["auto"] = {"method": None, "certain": True, "why": error.diagnostics[0].message, "steps": []}
    return facts


def _conditions(name: str, model: Model) -> Conditions | None:
    """None for a method that has no conditions, or is not for this kind of model."""
    method = method_named(name)
    if not method.conditions_key or feature_of(type(model).__name__) not in method.accepts:
        return None
    try:
        return admitting(name, model, Options()).conditions(model)
    except LimitExceeded:
        return Conditions(None, [f"a block has more than the {limits().states:,} states that are looked at"])
    except PfxError as error:
        holds = False if isinstance(error, Inapplicable | InvalidModel) else None
        return Conditions(holds, [error.diagnostics[0].message])


def _auto(model: Model, checked: Mapping[str, Conditions]) -> Facts:
    """Follow the agenda as far as the first attempt that is sure to be accepted."""
    agenda, steps = Agenda(model, Options()), list[Facts]()
    for name, attempt in agenda:
        steps.append(step := _step(name, attempt, checked[name] if attempt.applies is None else Conditions(True)))
        if step["taken"]:
            break
    if not (possible := [step for step in steps if step["taken"] is not False]):
        raise agenda.refusals[-1]
    first, *later = possible
    why = first["why"]
    if not first["taken"] and later:
        why += "; otherwise " + ", then ".join(step["method"] for step in later)
    return {"method": first["method"], "certain": bool(first["taken"]), "why": why, "steps": steps}


def _step(name: str, attempt: Assessment, conditions: Conditions) -> Facts:
    """`taken` says whether the attempt, if reached, gives a stable model's answer; None if only solving shows."""
    taken = attempt.applies is not False and conditions.holds and (None if attempt.exact is None else True)
    why = conditions.obstacles[0] if conditions.holds is False else attempt.why + attempt.proviso
    return {"method": name, "taken": taken, "why": why, "reason": attempt.reason, "cost": attempt.cost.name.lower()}
