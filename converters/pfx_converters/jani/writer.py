"""A JANI model: a CTMC or, with immediate transitions, a Markov automaton that leaves no choice open."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from pfx.ir.codes import LOSS
from pfx.ir.commands import Command, Reward, StateVariable, Update
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.document import Document
from pfx.ir.expr import Expr, add, apply
from pfx.toolkit import Written, per_move
from pfx_converters.commands.annotations import IDLE_REMARK, emissions_text
from pfx_converters.commands.fitting import Fitted
from pfx_converters.jani.printing import Json, as_json
from pfx_converters.jani.questions import Questions, average

_LOCATION = "here"


def _named(fitted: Fitted, name: str) -> Json:
    return {"name": name} if (original := fitted.original(name)) is None else {"name": name, "comment": original}


def _variable(fitted: Fitted, variable: StateVariable) -> Json:
    ends = zip(("lower-bound", "upper-bound"), fitted.ends(variable), strict=True)
    bounds = {key: as_json(end) for key, end in ends if end is not None}
    kind = "bool" if variable.boolean else {"kind": "bounded", "base": "int", **bounds} if bounds else "int"
    start = {} if (value := fitted.start(variable)) is None else {"initial-value": as_json(value)}
    return {**_named(fitted, variable.name), "type": kind, **start}


def _edge(fitted: Fitted, command: Command, earned: Mapping[str, Expr]) -> Json:
    """`earned` is what each of its moves adds to the rewards, besides what its updates earn."""
    typer = fitted.typer
    shares = [typer.real(update.rate) for update in command.updates]
    edge: Json = {"location": _LOCATION, "guard": {"exp": as_json(typer.condition(command.guard))}}
    edge |= {"action": command.action} if command.action else {}
    edge |= {"comment": remark} if (remark := emissions_text(command.updates)) else {}
    if not command.immediate:
        edge["rate"] = {"exp": as_json(total := add(shares))}
        shares = [apply("/", rate, total) for rate in shares] if shares[1:] else [1]
    destinations = []
    for update, share in zip(command.updates, shares, strict=True):
        sums = {name: add([earned.get(name, 0), update.earns.get(name, 0)]) for name in (*earned, *update.earns)}
        values = [*fitted.assignments(update), *((name, typer.real(value)) for name, value in sums.items())]
        probability = {} if share == 1 else {"probability": {"exp": as_json(share)}}
        assignments = [{"ref": name, "value": as_json(value)} for name, value in values]
        destinations.append({"location": _LOCATION, **probability, "assignments": assignments})
    return {**edge, "destinations": destinations}


def _edges(fitted: Fitted, number: int, rewards: Mapping[str, Reward], first: Mapping[str, list[int]]) -> list[Json]:
    """The first partner in a move earns its action's rewards."""
    edges = []
    for command in fitted.model.modules[number].commands:
        leads = not command.action or first[command.action][0] == number
        earned = {name: per_move(one, command.action) for name, one in rewards.items() if leads and one.transitions}
        if any(update.rate != 0 for update in command.updates):
            edges.append(_edge(fitted, command, {name: value for name, value in earned.items() if value != 0}))
    if not number and fitted.idle is not False:
        edges.append(_edge(fitted, Command(guard=fitted.idle, updates=(Update(),)), {}) | {"comment": IDLE_REMARK})
    return edges


def _model(document: Document, fitted: Fitted) -> Json:
    model, typer = fitted.model, fitted.typer
    constants = [
        {**_named(fitted, each.name), "type": each.type.replace("double", "real")}
        | ({} if each.value is None else {"value": as_json(each.value)})
        for each in typer.constants
    ]
    rewards = {one.name or fitted.space.fresh("reward"): one for one in model.rewards}
    transients = [{**_named(fitted, name), "type": "real", "transient": True, "initial-value": 0.0} for name in rewards]
    transients += [{"name": name, "type": "bool", "transient": True, "initial-value": False} for name in model.labels]
    sums = {name: add(apply("if", item.guard, item.value, 0) for item in one.states) for name, one in rewards.items()}
    held = {name: typer.number(value) for name, value in sums.items() if value != 0}
    held |= {name: typer.condition(value) for name, value in model.labels.items()}
    values = [{"ref": name, "value": as_json(value)} for name, value in held.items()]
    remarks = filter(None, [document.description, *(caveat.reason for caveat in model.caveats)])
    partners: dict[str, list[int]] = {}
    for number, module in enumerate(model.modules):
        for action in dict.fromkeys(command.action for command in module.commands if command.action):
            partners.setdefault(action, []).append(number)
    is_automaton = any(command.immediate for module in model.modules for command in module.commands)
    if is_automaton and any(one.action and not one.immediate for module in model.modules for one in module.commands):
        raise Inapplicable.of(LOSS, "a timed edge of a Markov automaton can have no action")
    automata = [
        {
            "name": module.name,
            "locations": [{"name": _LOCATION, "transient-values": [] if number else values}],
            "initial-locations": [_LOCATION],
            "edges": _edges(fitted, number, rewards, partners),
        }
        for number, module in enumerate(model.modules)
    ]
    syncs = [
        {"synchronise": [name if i in modules else None for i in range(len(automata))], "result": name}
        for name, modules in partners.items()
    ]
    asked, as_text = Questions(fitted, list(rewards)).written()
    averages = [name for name in rewards if name not in {one.name for one in model.properties}]
    extras = fitted.extras({"properties": dict.fromkeys(averages, "") | as_text})
    start = {} if model.initial is None else {"restrict-initial": {"exp": as_json(typer.condition(model.initial))}}
    return {
        "jani-version": 1,
        "name": document.name or "model",
        "metadata": {"description": " ".join([*remarks, "Written by pfx."])},
        "type": "ma" if is_automaton else "ctmc",
        "features": ["derived-operators"],
        "actions": [{"name": name} for name in partners],
        "constants": constants,
        "variables": [*(_variable(fitted, variable) for variable in model.variables), *transients],
        **start,
        "properties": [*asked, *map(average, averages)],
        "automata": automata,
        "system": {"elements": [{"automaton": one.name} for one in model.modules]}
        | ({"syncs": syncs} if syncs else {}),
        **({"comment": extras} if extras else {}),
    }


def _text(value: Any, depth: int = 0) -> str:
    """The outer levels are spread over lines; an edge or a variable is one line."""
    spread = depth == 0 or (isinstance(value, list) and value) or (isinstance(value, dict) and "edges" in value)
    if not spread:
        return json.dumps(value, ensure_ascii=False)
    indent, brackets = "  " * (depth + 1), "{}" if isinstance(value, dict) else "[]"
    pairs = [(f'"{key}": ', item) for key, item in value.items()] if brackets == "{}" else [("", v) for v in value]
    inside = ",\n".join(indent + key + _text(item, depth + 1) for key, item in pairs)
    return f"{brackets[0]}\n{inside}\n{indent[2:]}{brackets[1]}"


def write(document: Document) -> Written:
    return Written(_text(_model(document, Fitted(document, is_jani=True))) + "\n")
