"""A CTMC in the PRISM language. It is one module, because PRISM multiplies the rates of modules that synchronise."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from functools import reduce

from pfx.formats.format import Written
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import Inapplicable
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Leaf, Op, Style
from pfx_converters.commands.from_chain import chain_program
from pfx_converters.commands.from_net import net_program
from pfx_converters.commands.program import Branch, Program

_SIGNS = {"&&": "&", "||": "|", "==": "=", "^": None}


class _Prism(Style):
    def number(self, value: float) -> str:
        text = super().number(value)
        return text.replace("e", ".0e") if isinstance(value, float) and "." not in text else text

    def leaf(self, leaf: Leaf) -> str:
        return leaf.name

    def symbol(self, op: str) -> str | None:
        return _SIGNS.get(op, super().symbol(op))

    def bracketed(self, inner: Expr, outer: str) -> bool:
        # `!` binds more loosely than `=` here, and a sign straight after an operator is not always taken.
        return inner < 0 if isinstance(inner, int | float) else isinstance(inner, Op) and inner.op in ("!", "neg")

    def call(self, op: str, args: tuple[Expr, ...]) -> str:
        parts = list(map(self.show, args))
        if op == "if":
            return "({} ? {} : {})".format(*parts)
        if op == "log":
            return f"log({parts[0]}, {math.e})"
        name = "pow" if op == "^" else op
        return f"{name}({parts[0]})" if len(parts) == 1 else reduce(lambda a, b: f"{name}({a}, {b})", parts)


_show = _Prism().show


def write(document: Document) -> Written:
    model = document.model
    if model.kind == "chain":
        program = chain_program(document, model)
    else:
        assert model.kind == "gspn"
        if any(transition.timing == "immediate" for transition in model.transitions):
            raise Inapplicable.of(LOSS, "PRISM has no immediate transitions")
        program = net_program(document, model)
    remarks = [document.name, document.description, *(caveat.reason for caveat in model.caveats)]
    head = [f"// {json.dumps(remark)}" for remark in remarks if remark]
    head += ['// Written by pfx. A measure is R{"name"}=? [ S ]. Storm needs --prismcompat.', "ctmc"]
    parts = (head, list(_constants(program)), list(_module(program)), list(_rewards(program)))
    return Written("\n".join("".join(line + "\n" for line in part) for part in parts if part))


def _origin(original: str, name: str) -> str:
    return "" if name.endswith(original) else f" // {json.dumps(original)}"


def _constants(program: Program) -> Iterator[str]:
    for each in program.constants:
        value = "" if each.value is None else f" = {_show(each.value)}"
        yield f"const {'int' if each.integer else 'double'} {each.name}{value};{_origin(each.original, each.name)}"


def _branch(branch: Branch) -> str:
    updates = " & ".join(f"({name}' = {_show(value)})" for name, value in branch.updates.items())
    rate = f"({_show(branch.rate)})" if isinstance(branch.rate, Op) else _show(branch.rate)
    return f"{rate} : {updates or 'true'}"


def _module(program: Program) -> Iterator[str]:
    yield "module net"
    for each in program.variables:
        values = "int" if each.bound is None else f"[0..{_show(each.bound)}]"
        yield f"  {each.name} : {values} init {_show(each.initial)};{_origin(each.original, each.name)}"
    if not program.variables:
        yield "  net : bool init false; // a module needs a variable"
    yield ""
    for command in program.commands:
        yield f"  [{command.name}] {_show(command.guard)} -> {' + '.join(map(_branch, command.branches))};"
    yield "endmodule"


def _rewards(program: Program) -> Iterator[str]:
    for each in program.rewards:
        yield f'rewards "{each.name}" true : {_show(each.value)}; endrewards{_origin(each.original, each.name)}'
