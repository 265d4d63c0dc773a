"""A CTMC in the PRISM language."""

from __future__ import annotations

import json
from collections.abc import Iterator

from pfx.ir.commands import Command, Module, Reward, StateVariable, Update
from pfx.ir.diagnostics import Code, note
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Name, Op, all_of
from pfx.toolkit import Written, formula_order
from pfx_converters.commands.annotations import IDLE, emissions_text
from pfx_converters.commands.fitting import Fitted
from pfx_converters.commands.printing import show
from pfx_converters.prism import IN_STORM

SIGNED_REWARD = Code("signed-reward", "A measure may be negative, so PRISM needs it as the difference of two rewards.")


def write(document: Document) -> Written:
    fitted = Fitted(document, is_jani=False)
    model, typer = fitted.model, fitted.typer
    remarks = [document.name, document.description, *(caveat.reason for caveat in model.caveats)]
    head = [f"// {json.dumps(remark)}" for remark in remarks if remark]
    head += ['// Written by pfx. A measure is R{"name"}=? [ S ]. Storm needs --prismcompat.', "ctmc"]
    formulas = [
        f"formula {name} = {show(typer.formula(name, model.formulas[name]))};" for name in formula_order(model.formulas)
    ]
    shared = [f"global {_variable(fitted, variable)}" for variable in model.globals]
    modules = (list(_module(fitted, module)) for module in model.modules)
    start = [] if model.initial is None else [f"init {show(typer.condition(model.initial))} endinit"]
    labels = [f'label "{name}" = {show(typer.condition(value))};' for name, value in model.labels.items()]
    rewards = [line for reward in model.rewards for line in _reward(fitted, reward)]
    added = {} if fitted.idle is False else {"action": fitted.idle_action, "constant": fitted.in_storm}
    extras = fitted.extras({IDLE: added, "properties": {one.name or one.text: one.text for one in model.properties}})
    parts = (
        head,
        list(_constants(fitted)),
        formulas,
        shared,
        *modules,
        start,
        labels,
        rewards,
        [f"// {extras}"] * bool(extras),
    )
    return Written("\n".join("".join(line + "\n" for line in part) for part in parts if part))


def _origin(fitted: Fitted, name: str) -> str:
    return "" if (original := fitted.original(name)) is None else f" // {json.dumps(original)}"


def _constants(fitted: Fitted) -> Iterator[str]:
    for each in fitted.typer.constants:
        value = "" if each.value is None else f" = {show(each.value)}"
        yield f"const {each.type} {each.name}{value};{_origin(fitted, each.name)}"
    if fitted.idle is not False:
        yield "// Storm gives a deadlock no rewards, so it needs the self-loop `idle`, which would hide one from PRISM."
        yield f"const bool {fitted.in_storm} = {IN_STORM}; // Storm groups => to the left, and PRISM to the right"


def _variable(fitted: Fitted, variable: StateVariable) -> str:
    (low, high), start = fitted.ends(variable), fitted.start(variable)
    values = "bool" if variable.boolean else "int" if low is None or high is None else f"[{show(low)}..{show(high)}]"
    initial = "" if start is None else f" init {show(start)}"
    return f"{variable.name} : {values}{initial};{_origin(fitted, variable.name)}"


def _branch(fitted: Fitted, update: Update) -> str:
    changes = " & ".join(f"({name}' = {show(value)})" for name, value in fitted.assignments(update))
    rate = fitted.typer.real(update.rate)
    return f"{f'({show(rate)})' if isinstance(rate, Op) else show(rate)} : {changes or 'true'}"


def _command(fitted: Fitted, command: Command) -> str:
    branches = " + ".join(_branch(fitted, update) for update in command.updates)
    guard = fitted.typer.condition(command.guard if branches else False)
    remark = emissions_text(command.updates)
    return f"  [{command.action or ''}] {show(guard)} -> {branches or 'true'};" + (remark and f" // {remark}")


def _module(fitted: Fitted, module: Module) -> Iterator[str]:
    yield f"module {module.name}"
    yield from (f"  {_variable(fitted, variable)}" for variable in module.variables)
    if not fitted.model.variables:
        yield f"  {fitted.space.fresh('unused')} : bool init false; // a model needs a variable"
    yield ""
    yield from (_command(fitted, command) for command in module.commands)
    if module is fitted.model.modules[0] and fitted.idle is not False:
        guard = all_of([Name(fitted.in_storm), fitted.typer.condition(fitted.idle)])
        yield f"  [{fitted.idle_action}] {show(guard)} -> 1.0 : true;"
    yield "endmodule"


def _reward(fitted: Fitted, reward: Reward) -> Iterator[str]:
    def item(guard: Expr, value: Expr) -> str:
        return f"{show(fitted.typer.condition(guard))} : {show(fitted.typer.number(value))};"

    items = [item(one.guard, one.value) for one in reward.states]
    items += [f"[{one.action or ''}] {item(one.guard, one.value)}" for one in reward.transitions]
    name = reward.name or ""
    lines = ["rewards" + (name and f' "{name}"'), *(items or ["true : 0;"])]
    yield ("\n  ".join(lines) + "\n" if items[1:] else " ".join(lines) + " ") + f"endrewards{_origin(fitted, name)}"
    if parts := fitted.signed.get(name):
        query, value = (
            " - ".join(f'R{{"{part}"}}=? [ S ]' for part in parts),
            fitted.typer.number(reward.states[0].value),
        )
        original = fitted.origins[name]
        note(SIGNED_REWARD, f"'{original}' may be negative, which a reward in PRISM may not: ask for {query}")
        yield f"// PRISM refuses a negative reward. There, {name} is {query}"
        for part, own in zip(parts, (value, Op("neg", (value,))), strict=True):
            yield f'rewards "{part}" true : {show(Op("max", (own, 0)))}; endrewards'
