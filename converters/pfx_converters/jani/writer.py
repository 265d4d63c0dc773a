"""A JANI model: a CTMC or, with immediate transitions, a Markov automaton that leaves no choice open."""

from __future__ import annotations

import json
from typing import Any

from pfx.formats.format import Written
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Name, Op, add, apply
from pfx_converters.commands.from_chain import chain_program
from pfx_converters.commands.from_net import net_program
from pfx_converters.commands.program import Branch, Command, Program, Reward, Variable

Json = dict[str, Any]

_OPERATORS = {"&&": "∧", "||": "∨", "!": "¬", "==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "^": "pow"}
_LOCATION = "here"


def _expression(expr: Expr) -> Any:
    if not isinstance(expr, Op):
        return expr.name if isinstance(expr, Name) else expr
    op, args = _OPERATORS.get(expr.op, expr.op), expr.args
    if op == "if":
        return {"op": "ite", **dict(zip(("if", "then", "else"), map(_expression, args), strict=True))}
    if op in ("neg", "log"):
        return _expression(Op("-", (0, args[0]))) if op == "neg" else _binary("log", args[0], {"constant": "e"})
    if len(args) == 1:
        return {"op": op, "exp": _expression(args[0])}
    # Every operator takes two operands. Halving a long sum keeps it shallow.
    left, right = (
        part[0] if len(part) == 1 else Op(expr.op, part) for part in (args[: len(args) // 2], args[len(args) // 2 :])
    )
    return _binary(op, left, _expression(right))


def _binary(op: str, left: Expr, right: Any) -> Json:
    return {"op": op, "left": _expression(left), "right": right}


def _named(name: str, original: str) -> Json:
    return {"name": name} if name.endswith(original) else {"name": name, "comment": original}


def _variable(variable: Variable) -> Json:
    bounded = {"kind": "bounded", "base": "int", "lower-bound": 0}
    kind = "int" if variable.bound is None else {**bounded, "upper-bound": _expression(variable.bound)}
    return {**_named(variable.name, variable.original), "type": kind, "initial-value": _expression(variable.initial)}


def _destination(branch: Branch, probability: Expr) -> Json:
    values = {**branch.updates, **{reward: float(times) for reward, times in branch.earns.items()}}
    return {
        "location": _LOCATION,
        **({} if probability == 1 else {"probability": {"exp": _expression(probability)}}),
        "assignments": [{"ref": name, "value": _expression(value)} for name, value in values.items()],
    }


def _edge(command: Command) -> Json:
    edge = {"location": _LOCATION, "guard": {"exp": _expression(command.guard)}}
    edge |= {"comment": command.name} if command.name else {}
    if command.immediate:
        return {**edge, "destinations": [_destination(branch, branch.rate) for branch in command.branches]}
    total = add(branch.rate for branch in command.branches)
    alone = len(command.branches) == 1
    destinations = [_destination(branch, 1 if alone else apply("/", branch.rate, total)) for branch in command.branches]
    return {**edge, "rate": {"exp": _expression(total)}, "destinations": destinations}


def _property(reward: Reward) -> Json:
    average = {"op": "Smin", "exp": reward.name, "accumulate": ["steps", "time"]}
    return {
        "name": reward.name,
        "expression": {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": average},
    }


def _model(document: Document, program: Program) -> Json:
    constants = [
        {**_named(each.name, each.original), "type": "int" if each.integer else "real"}
        | ({} if each.value is None else {"value": _expression(each.value)})
        for each in program.constants
    ]
    rewards = [
        {**_named(each.name, each.original), "type": "real", "transient": True, "initial-value": 0.0}
        for each in program.rewards
    ]
    values = [{"ref": each.name, "value": _expression(each.value)} for each in program.rewards if each.value != 0]
    remarks = filter(None, [document.description, *(caveat.reason for caveat in document.model.caveats)])
    automaton = {
        "name": "net",
        "locations": [{"name": _LOCATION, "transient-values": values}],
        "initial-locations": [_LOCATION],
        "edges": list(map(_edge, program.commands)),
    }
    return {
        "jani-version": 1,
        "name": document.name or "model",
        "metadata": {"description": " ".join([*remarks, "Written by pfx."])},
        "type": "ma" if any(command.immediate for command in program.commands) else "ctmc",
        "features": ["derived-operators"],
        "actions": [],
        "constants": constants,
        "variables": [*map(_variable, program.variables), *rewards],
        "properties": list(map(_property, program.rewards)),
        "automata": [automaton],
        "system": {"elements": [{"automaton": "net"}]},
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
    model = document.model
    assert model.kind in ("chain", "gspn")
    program = chain_program(document, model) if model.kind == "chain" else net_program(document, model)
    return Written(_text(_model(document, program)) + "\n")
