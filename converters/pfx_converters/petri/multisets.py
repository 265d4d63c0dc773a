"""What the writers of coloured nets share: a multiset as a flat sum, and falling back on the unfolding."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from pfx.ir.binding import unfolded
from pfx.ir.codes import REWRITTEN
from pfx.ir.colours.palette import Palette
from pfx.ir.colours.terms import is_multiset
from pfx.ir.diagnostics import collecting, note, report
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Op, show
from pfx.toolkit import Written
from pfx_converters.petri.formulas import Inexpressible
from pfx_converters.petri.names import net_of

Writer = Callable[[Document], Written]


def coloured_or_unfolded(document: Document, coloured: Writer, plain: Writer) -> Written:
    """The colours are kept, unless the file's own tools would then read another net."""
    if not net_of(document).classes:
        return plain(document)
    try:
        with collecting() as found:
            written = coloured(document)
    except Inexpressible as error:
        note(REWRITTEN, f"the net was unfolded, since {error}", hint="pfx's own format keeps its colours")
        return plain(document.replace(model=unfolded(document.model)))
    for diagnostic in found:
        report(diagnostic)
    return written


class Summand(NamedTuple):
    """A tuple times some factors, if some conditions hold, and only the elements that pass some filters."""

    items: tuple[Expr, ...]
    subtracted: bool = False
    factors: tuple[Expr, ...] = ()
    conditions: tuple[Expr, ...] = ()
    filters: tuple[Expr, ...] = ()


def summands(expr: Expr, palette: Palette) -> list[Summand]:
    """Those that are subtracted come last, so that no tool meets a negative count on the way."""
    return sorted(_summands(expr, palette), key=lambda each: each.subtracted)


def _summands(expr: Expr, palette: Palette) -> list[Summand]:
    if not isinstance(expr, Op):
        if expr != 0:
            raise Inexpressible(f"an arc takes its colours from the marking, {show(expr)}")
        return []
    op, args = expr.op, expr.args
    if op == "tuple":
        return [Summand(args)]
    if op == "+":
        return [each for arg in args for each in _summands(arg, palette)]
    if op == "-":
        first, second = (_summands(arg, palette) for arg in args)
        return first + [each._replace(subtracted=not each.subtracted) for each in second]
    if op == "filter":
        return [each._replace(filters=(*each.filters, args[1])) for each in _summands(args[0], palette)]
    if op == "if":
        cases = ((args[0], args[1]), (Op("!", args[:1]), args[2]))
        return [s._replace(conditions=(test, *s.conditions)) for test, arg in cases for s in _summands(arg, palette)]
    at = next((index for index, arg in enumerate(args) if is_multiset(arg, palette)), len(args) - 1)
    return [
        each._replace(factors=(*args[:at], *args[at + 1 :], *each.factors)) for each in _summands(args[at], palette)
    ]
