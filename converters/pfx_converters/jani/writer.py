"""A JANI model: a CTMC or, with immediate transitions, a Markov automaton that leaves no choice open."""

from __future__ import annotations

import json
from typing import Any

from pfx.ir.document import Document
from pfx.ir.expr import Expr, Name, Op, add, apply
from pfx.toolkit import Written
from pfx.toolkit import program as core
from pfx_converters.commands.choices import Choice
from pfx_converters.commands.listing import Listing, Reward, listing_of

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


def _variable(listing: Listing, variable: core.Variable) -> Json:
    kind: Json | str = "int"
    if ends := listing.range_of(variable):
        kind = {"kind": "bounded", "base": "int", "lower-bound": ends[0], "upper-bound": _expression(ends[1])}
    initial = _expression(listing.typer.integer(variable.initial))
    return {**_named(listing.names[variable.name], variable.name), "type": kind, "initial-value": initial}


def _edge(listing: Listing, choice: Choice, shared: bool) -> Json:
    edge: Json = {"location": _LOCATION, "guard": {"exp": _expression(listing.typer.condition(choice.guard))}}
    edge |= {"action" if shared else "comment": choice.name} if choice.name else {}
    shares = [listing.typer.real(command.rate) for command in choice.branches]
    if not choice.actions:
        edge["rate"] = {"exp": _expression(total := add(shares))}
        shares = [apply("/", rate, total) for rate in shares] if shares[1:] else [1]
    destinations = []
    for i, (command, share) in enumerate(zip(choice.branches, shares, strict=True)):
        earned = listing.earned[choice.actions[i]] if choice.actions else {}
        values = [*listing.updates(command), *((reward, float(times)) for reward, times in earned.items())]
        probability = {} if share == 1 else {"probability": {"exp": _expression(share)}}
        assignments = [{"ref": name, "value": _expression(value)} for name, value in values]
        destinations.append({"location": _LOCATION, **probability, "assignments": assignments})
    return {**edge, "destinations": destinations}


def _property(reward: Reward) -> Json:
    average = {"op": "Smin", "exp": reward.name, "accumulate": ["steps", "time"]}
    return {
        "name": reward.name,
        "expression": {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": average},
    }


def _model(document: Document, listing: Listing) -> Json:
    constants = [
        {**_named(each.name, each.original), "type": "int" if each.integer else "real"}
        | ({} if each.value is None else {"value": _expression(each.value)})
        for each in listing.typer.constants
    ]
    rewards = [
        {**_named(each.name, each.original), "type": "real", "transient": True, "initial-value": 0.0}
        for each in listing.rewards
    ]
    values = [{"ref": each.name, "value": _expression(each.value)} for each in listing.rewards if each.value != 0]
    remarks = filter(None, [document.description, *(caveat.reason for caveat in listing.model.caveats)])
    partners: dict[str, set[int]] = {}
    for choice in listing.choices:
        partners.setdefault(choice.name, set()).add(choice.module)
    shared = {name: modules for name, modules in partners.items() if len(modules) > 1}
    automata = [
        {
            "name": name,
            "locations": [{"name": _LOCATION, "transient-values": [] if number else values}],
            "initial-locations": [_LOCATION],
            "edges": [_edge(listing, one, one.name in shared) for one in listing.choices if one.module == number],
        }
        for number, name in enumerate(listing.modules)
    ]
    syncs = [
        {"synchronise": [name if i in modules else None for i in range(len(automata))], "result": name}
        for name, modules in shared.items()
    ]
    return {
        "jani-version": 1,
        "name": document.name or "model",
        "metadata": {"description": " ".join([*remarks, "Written by pfx."])},
        "type": "ma" if any(choice.actions for choice in listing.choices) else "ctmc",
        "features": ["derived-operators"],
        "actions": [{"name": name} for name in shared],
        "constants": constants,
        "variables": [*(_variable(listing, variable) for variable in listing.program.variables), *rewards],
        "properties": list(map(_property, listing.rewards)),
        "automata": automata,
        "system": {"elements": [{"automaton": name} for name in listing.modules]} | ({"syncs": syncs} if syncs else {}),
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
    return Written(_text(_model(document, listing_of(document, immediates=True))) + "\n")
