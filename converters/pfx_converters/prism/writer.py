"""A CTMC in the PRISM language."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from functools import reduce

from pfx.ir.diagnostics import Code, note
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Leaf, Name, Op, Style, all_of
from pfx.toolkit import Command, Written
from pfx_converters.commands.listing import Listing, listing_of

SIGNED_REWARD = Code("signed-reward", "A measure may be negative, so PRISM needs it as the difference of two rewards.")

_SIGNS = {"&&": "&", "||": "|", "==": "=", "^": None}
IN_STORM = "!(false => false => false)"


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
    if any(choice.idle for choice in listing.choices):
        yield "// Storm gives a deadlock no rewards, so it needs the self-loop `idle`, which would hide one from PRISM."
        yield f"const bool {listing.in_storm} = {IN_STORM}; // Storm groups => to the left, and PRISM to the right"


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
        guard = typer.condition(choice.guard)
        guard = all_of([Name(listing.in_storm), guard]) if choice.idle else guard
        yield f"  [{choice.name}] {_show(guard)} -> {branches};"
    yield "endmodule"


def _rewards(listing: Listing) -> Iterator[str]:
    for each in listing.rewards:
        yield f'rewards "{each.name}" true : {_show(each.value)}; endrewards{_origin(each.original, each.name)}'
        if each.parts:
            query = " - ".join(f'R{{"{part}"}}=? [ S ]' for part in each.parts)
            note(SIGNED_REWARD, f"'{each.original}' may be negative, which a reward in PRISM may not: ask for {query}")
            yield f"// PRISM refuses a negative reward. There, {each.name} is {query}"
            for part, value in zip(each.parts, (each.value, Op("neg", (each.value,))), strict=True):
                yield f'rewards "{part}" true : {_show(Op("max", (value, 0)))}; endrewards'
