"""What a coloured net shows before it is unfolded: its keys and labels, and its declarations in words."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress

from pfx.ir.binding import NeedsValues, expressions, unfolded
from pfx.ir.colours.palette import Sort, parts_of
from pfx.ir.diagnostics import PfxError
from pfx.ir.expr import counts, is_number, show
from pfx.ir.net import ColourClass, Colours, Gspn
from pfx.kinds.base import Facts, Interface


def coloured_interface(net: Gspn, plain_interface: Callable[[Gspn], Interface]) -> Interface:
    """That of the unfolding, with the sums. Until the net can be unfolded, its measures' `P.c` are taken on trust."""
    from pfx.kinds.net.colour_checks import check_declarations

    whole = plain_interface(net.replace(classes=()))
    with suppress(NeedsValues, PfxError, KeyError):  # the last is for a place that does not exist
        if not any(check_declarations(net)):
            plain = unfolded(net)
            assert plain.kind == "gspn"
            own = plain_interface(plain)
            return Interface({**own.keys, **whole.keys}, {**own.labels, **whole.labels}, own.active, own.passive)
    keys = [key for measure in net.measures for expr, _ in expressions(measure) for key in counts(expr)]
    labels = [label for measure in net.measures for label in measure.labels]
    return Interface.of(
        (*whole.keys, *(key for key in keys if key.partition(".")[0] in whole.keys)),
        (*whole.labels, *(label for label in labels if label.partition(".")[0] in whole.labels)),
        whole.active,
        whole.passive,
    )


def _colours(part: Colours) -> str:
    if part.last is None:
        return "{" + ", ".join([*part.colours[:12], *["…"] * (len(part.colours) > 12)]) + "}"
    return f"{part.prefix}{{{show(part.first)}..{show(part.last)}}}"


def definition(declared: ColourClass) -> str:
    named = ((part, part is not declared and getattr(part, "name", None)) for part in parts_of(declared))
    parts = (_colours(part) + (f" is {name}" if name else "") for part, name in named)
    return "circular " * declared.circular + " + ".join(parts)


def declarations(net: Gspn) -> Iterator[str]:
    """A line for each class, with its variables."""
    for declared in net.classes:
        variables = ", ".join(name for name, sort in net.variables.items() if sort == declared.name)
        yield f"{declared.name} = {definition(declared)}" + (f"; {variables} in {declared.name}" if variables else "")


def colour_facts(net: Gspn, sizes: dict[str, int]) -> Facts:
    """A class's size is None while it rests on a parameter without a value."""
    classes = {
        each.name: {"size": int(size) if is_number(size := Sort(each).size) else None, "definition": definition(each)}
        for each in net.classes
    }
    domains = {place.name: list(place.domain) for place in net.places if place.domain}
    return {"sizes": sizes, "classes": classes, "variables": dict(net.variables), "domains": domains}
