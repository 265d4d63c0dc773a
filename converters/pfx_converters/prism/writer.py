"""A CTMC in the PRISM language."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from functools import reduce

from pfx.ir.document import Document
from pfx.ir.expr import Expr, Leaf, Op, Style
from pfx.toolkit import Command, Written
from pfx_converters.commands.listing import Listing, listing_of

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
    listing = listing_of(document, immediates=False)
    remarks = [document.name, document.description, *(caveat.reason for caveat in listing.model.caveats)]
    head = [f"// {json.dumps(remark)}" for remark in remarks if remark]
    head += ['// Written by pfx. A measure is R{"name"}=? [ S ]. Storm needs --prismcompat.', "ctmc"]
    modules = (list(_module(listing, number)) for number in range(len(listing.modules)))
    parts = (head, list(_constants(listing)), *modules, list(_rewards(listing)))
    return Written("\n".join("".join(line + "\n" for line in part) for part in parts if part))


def _origin(original: str, name: str) -> str:
    return "" if name.endswith(original) else f" // {json.dumps(original)}"


def _constants(listing: Listing) -> Iterator[str]:
    for each in listing.typer.constants:
        value = "" if each.value is None else f" = {_show(each.value)}"
        yield f"const {'int' if each.integer else 'double'} {each.name}{value};{_origin(each.original, each.name)}"


def _branch(listing: Listing, command: Command) -> str:
    updates = " & ".join(f"({name}' = {_show(value)})" for name, value in listing.updates(command))
    rate = listing.typer.real(command.rate)
    return f"{f'({_show(rate)})' if isinstance(rate, Op) else _show(rate)} : {updates or 'true'}"


def _module(listing: Listing, number: int) -> Iterator[str]:
    variables, typer = listing.program.modules[number].variables, listing.typer
    yield f"module {listing.modules[number]}"
    for each in variables:
        name, ends = listing.names[each.name], listing.range_of(each)
        values = "int" if ends is None else "[{}..{}]".format(*map(_show, ends))
        yield f"  {name} : {values} init {_show(typer.integer(each.initial))};{_origin(each.name, name)}"
    if not variables:
        yield f"  {listing.modules[number]} : bool init false; // a module needs a variable"
    yield ""
    for choice in (choice for choice in listing.choices if choice.module == number):
        branches = " + ".join(_branch(listing, command) for command in choice.branches)
        yield f"  [{choice.name}] {_show(typer.condition(choice.guard))} -> {branches};"
    yield "endmodule"


def _rewards(listing: Listing) -> Iterator[str]:
    for each in listing.rewards:
        yield f'rewards "{each.name}" true : {_show(each.value)}; endrewards{_origin(each.original, each.name)}'
