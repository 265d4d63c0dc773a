"""A `system` block as a list of synchronisations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pfx.ir.codes import BAD_VALUE, UNKNOWN_NAME
from pfx.ir.commands import Module, Synchronisation
from pfx.ir.diagnostics import InvalidModel, suggestion
from pfx.ir.limits import limits, past_limit
from pfx.ir.prism.syntax import Locate, Term

_Ways = dict[str | None, list[Mapping[str, str]]]
"""For each action of a part of the system, the modules that may do it together, each with its own name for it."""


def synchronisations(system: Term, modules: Sequence[Module], locate: Locate) -> tuple[Synchronisation, ...]:
    by_name = {module.name: module for module in modules}
    unused = dict(by_name)

    def ways(term: Term) -> _Ways:
        if term.op == "name":
            if term.value not in by_name:
                message = f"the system refers to the module '{term.value}', which does not exist"
                raise InvalidModel.of(UNKNOWN_NAME, message, locate(term.at), suggestion(term.value, by_name))
            if term.value not in unused:
                raise InvalidModel.of(BAD_VALUE, f"the system has the module '{term.value}' twice", locate(term.at))
            return {one.action: [{term.value: one.action}] for one in unused.pop(term.value).commands if one.action}
        found: _Ways = {}
        if term.op == "rename":
            for action, joined in ways(term.args[0]).items():
                found.setdefault(term.value.get(action, action), []).extend(joined)
            return found
        left, right = map(ways, term.args)
        shared = (left.keys() & right.keys()) - {None} if term.op == "||" else term.value or ()
        for action in {**left, **right}:
            ours, theirs = left.get(action, []), right.get(action, [])
            if action in shared and len(ours) * len(theirs) > limits().expression_size:
                message = f"action '{action}' has too many combinations of partners"
                raise past_limit("expression_size", message, locate(term.at))
            found[action] = [{**a, **b} for a in ours for b in theirs] if action in shared else ours + theirs
        return found

    whole = ways(system)
    if unused:
        raise InvalidModel.of(BAD_VALUE, f"the system leaves out the module '{next(iter(unused))}'", locate(system.at))
    return tuple(Synchronisation(action=action, modules=dict(one)) for action in whole for one in whole[action])
