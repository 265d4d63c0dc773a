"""What pfx keeps in the comments of PRISM and JANI: original names, measures, and the labels that a move counts for."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

from pfx.ir.base import FrozenDict, Measure
from pfx.ir.codes import SYNTAX
from pfx.ir.commands import Command, GuardedCommands, Property, Update
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.document import Document
from pfx.ir.expr import Count, Expr, Name, Op
from pfx.ir.rewriting import constant, rewrite_expressions
from pfx.toolkit import Extras

_COUNTS = "pfx-counts:"
IDLE_REMARK = "pfx-idle: Storm gives a deadlock no rewards, so it needs a self-loop"
IDLE = "idle"
"""The self-loop that keeps a deadlock's rewards in Storm. The extras name it and its constant under this key."""

Names = Mapping[str, Mapping[str, str]]
"""New names by sort: parameters, variables (and formulas), modules, actions, labels and rewards."""


def emissions_text(updates: Sequence[Update]) -> str:
    counts = [{label: constant(times) for label, times in update.emits.items()} for update in updates]
    return f"{_COUNTS} {json.dumps(counts)}" if any(counts) else ""


def emissions_in(comment: object, updates: int) -> list[dict[str, Expr]]:
    """For each update of a command, the labels that the command's comment says it fires."""
    if not isinstance(comment, str) or _COUNTS not in comment:
        return [{}] * updates
    try:
        found = json.loads(comment.partition(_COUNTS)[2])
        if len(found) == updates:
            return [dict(Update(emits=counts).emits) for counts in found]
    except (ValueError, TypeError):
        pass
    message = f"the text after '{_COUNTS}' does not give the labels of each of {updates} update(s)"
    raise InvalidModel.of(SYNTAX, message, hint="convert the model again, or delete that comment")


def renamed_in(expr: Expr, names: Names) -> Expr:
    if isinstance(expr, Op):
        return Op(expr.op, tuple(renamed_in(arg, names) for arg in expr.args))
    if isinstance(expr, Name | Count):
        table = names.get("parameters" if isinstance(expr, Name) else "variables", {})
        return type(expr)(table.get(expr.name, expr.name))
    return expr


def renamed(document: Document, names: Names) -> Document:
    """Guarded commands under other names. Measures, properties and emitted labels stay as they are."""
    if all(old == new for table in names.values() for old, new in table.items()):
        return document
    model = document.model
    assert isinstance(model, GuardedCommands)

    def new(sort: str, name: str) -> str:
        return names.get(sort, {}).get(name, name)

    def keyed(sort: str, table: Mapping[str, object]) -> FrozenDict[object]:
        return FrozenDict({new(sort, name): value for name, value in table.items()})

    def each(parts: Sequence[Any], key: str, sort: str) -> tuple[Any, ...]:
        return tuple(part.replace(**{key: getattr(part, key) and new(sort, getattr(part, key))}) for part in parts)

    def update(old: Update) -> Update:
        return old.replace(assignments=keyed("variables", old.assignments), earns=keyed("rewards", old.earns))

    model = rewrite_expressions(model, lambda expr, _: renamed_in(expr, names), stop_at=(Measure,))
    modules = (
        module.replace(
            variables=each(module.variables, "name", "variables"),
            commands=tuple(
                one.replace(updates=tuple(map(update, one.updates)))
                for one in each(module.commands, "action", "actions")
            ),
        )
        for module in each(model.modules, "name", "modules")
    )
    joins = model.synchronisations and tuple(
        one.replace(modules=keyed("modules", {name: new("actions", own) for name, own in one.modules.items()}))
        for one in each(model.synchronisations, "action", "actions")
    )
    rewards = each(model.rewards, "name", "rewards")
    model = model.replace(
        parameter_types=keyed("parameters", model.parameter_types),
        globals=each(model.globals, "name", "variables"),
        formulas=keyed("variables", model.formulas),
        modules=tuple(modules),
        synchronisations=joins,
        labels=keyed("labels", model.labels),
        rewards=tuple(one.replace(transitions=each(one.transitions, "action", "actions")) for one in rewards),
    )
    values = {name: None if value is None else renamed_in(value, names) for name, value in document.parameters.items()}
    return document.replace(parameters=keyed("parameters", values), model=model)


def restored(document: Document, extras: Extras) -> Document:
    """The document without what was added for Storm's sake, and with its original names, measures and properties."""
    model, added = document.model, extras.notes.get(IDLE, {})
    assert isinstance(model, GuardedCommands)
    idle, switch = added.get("action", ""), added.get("constant")

    def is_idle(command: Command) -> bool:
        return command.action == idle and not any(update.assignments for update in command.updates)

    model = model.replace(
        modules=tuple(m.replace(commands=tuple(c for c in m.commands if not is_idle(c))) for m in model.modules),
        synchronisations=model.synchronisations and tuple(s for s in model.synchronisations if s.action != idle),
        parameter_types=FrozenDict({key: one for key, one in model.parameter_types.items() if key != switch}),
    )
    if asked := extras.notes.get("properties"):
        own = [Property(name=None if name == text else name, text=text) for name, text in asked.items() if text]
        model = model.replace(properties=(*own, *(one for one in model.properties if one.name not in asked)))
    parameters = FrozenDict({name: value for name, value in document.parameters.items() if name != switch})
    document = renamed(document.replace(parameters=parameters, model=model), extras.names)
    return document.replace(name=extras.name, description=extras.description, model=extras.restored(document.model))
