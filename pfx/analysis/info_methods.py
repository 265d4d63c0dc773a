"""Which methods' conditions a model meets, as far as that can be told without solving it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pfx.ir.composition import Model
from pfx.ir.diagnostics import Inapplicable, InvalidModel, LimitExceeded, PfxError
from pfx.ir.limits import limits
from pfx.solvers.auto import Step, plan
from pfx.solvers.result import Options

Facts = dict[str, Any]

_GLANCE = 20_000
"""The states that one block may take, so that the answer comes quickly however large the model is."""


def methods(model: Model) -> Facts:
    """Each `holds` is true, false, or None where a glance cannot tell."""
    facts: Facts = {}
    if model.kind == "queueing_network":
        from pfx.kinds.network.form import product_form_obstacles

        obstacles = product_form_obstacles(model)
        facts["product_form"] = {"holds": not obstacles, "obstacles": obstacles}
    with replace(limits(), states=min(limits().states, _GLANCE)).applied():
        facts["rcat"] = _judged(_rcat, model)
        facts["quasi_separable"] = _judged(_quasi_separable, model)
    try:
        facts["auto"] = _auto(model, facts)
    except PfxError as error:
        facts["auto"] = {"method": None, "certain": True, "why": error.diagnostics[0].message, "steps": []}
    return facts


def _judged(judge: Callable[[Model], Facts], model: Model) -> Facts:
    try:
        return judge(model)
    except LimitExceeded:
        return {
            "holds": None,
            "obstacles": [f"a block has more than the {limits().states:,} states that are looked at"],
        }
    except PfxError as error:
        holds = False if isinstance(error, Inapplicable | InvalidModel) else None
        cause = error.diagnostics[0].message.removeprefix("the model is not quasi-separable: ")
        return {"holds": holds, "obstacles": [cause]}


def _rcat(model: Model) -> Facts:
    from pfx.solvers.inap.blocks.partition import partition
    from pfx.solvers.inap.structure import structure

    if model.kind in ("gspn", "chain") or (model.kind == "pepa" and len(partition(model).parts) == 1):
        return {"holds": False, "obstacles": ["the model is a single block, with no active–passive cooperation"]}
    found = structure(model)
    blocks = [{"name": block.name, "kind": block.kind, "size": block.size} for block in found.blocks]
    obstacles = [obstacle.partition("; that is approximated")[0] for obstacle in found.obstacles]
    return {"holds": found.holds, "obstacles": obstacles, "blocks": blocks}


def _quasi_separable(model: Model) -> Facts:
    from pfx.solvers.quasi_separable.method import separation

    return {"holds": True, "obstacles": [], **separation(model).outline()}


def _auto(model: Model, facts: Facts) -> Facts:
    """Follow the plan as far as the first step that is sure to be accepted."""
    if model.kind == "gspn":
        from pfx.solvers.fixed_point import prepare
        from pfx.statespace.prepare import require_timed

        require_timed(prepare(model)[1])
    steps: list[Facts] = []
    for planned in plan(model, Options()):
        taken, why = _prospect(planned, model, facts)
        steps.append({"method": planned.method, "taken": taken, "why": why})
        if taken:
            break
    first = next((step for step in steps if step["taken"] is not False), None)
    if first is None:
        why = "no exact method is in reach, so the answer is INAP's approximation"
        return {"method": "inap", "certain": True, "why": why, "steps": steps}
    why = first["why"]
    if not first["taken"]:
        later = [step["method"] for step in steps[steps.index(first) + 1 :] if step["taken"] is not False]
        if later:
            why += f"; otherwise {', then '.join(later)}"
        elif first["method"] != "inap" and any(step["method"] == "inap" for step in steps):
            why += "; otherwise INAP's approximation"
    return {"method": first["method"], "certain": bool(first["taken"]), "why": why, "steps": steps}


def _prospect(step: Step, model: Model, facts: Facts) -> tuple[bool | None, str]:
    """Whether a stable model's answer comes from this step, if it is reached; None if only solving can tell."""
    if step.method == "ctmc":
        if step.why.endswith("small"):
            return True, step.why
        if step.trial or step.glance:
            return None, f"{step.why}, if that fits the limit on states, which only solving shows"
        return True, "no cheaper method is exact, and the whole chain is not seen to be infinite"
    if step.method == "inap" and step.final:
        return True, step.why
    if step.method == "inap" and model.kind in ("gspn", "chain"):
        condition = "RCAT's conditions hold for them" if step.model else "its cut fits the limit on states"
        return None, f"{step.why}; that is exact if {condition}, which only solving shows"
    verdict = facts[{"inap": "rcat"}.get(step.method, step.method.replace("-", "_"))]
    if verdict["holds"] is False:
        if step.method == "inap" and "single block" in verdict["obstacles"][0] and model.kind == "pepa":
            return None, "the model is infinite, and is one block: exact if its levels repeat or can be cut"
        return False, verdict["obstacles"][0]
    if step.method == "inap":
        condition = "the reversed rates turn out constant" if verdict["holds"] else "RCAT's conditions hold"
        return None, f"{step.why}; that is exact if {condition}, which only solving shows"
    return verdict["holds"], step.why
