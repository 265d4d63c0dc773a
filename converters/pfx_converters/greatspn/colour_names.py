"""A net's classes, colours and variables under names that GreatSPN allows, and under their own again."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from pfx.ir.base import FrozenDict
from pfx.ir.binding import rewrite_expressions
from pfx.ir.colours.palette import ALL, Palette, parts_of
from pfx.ir.colours.scope import with_colour_names
from pfx.ir.expr import Expr
from pfx.ir.names import NameSpace, identifier
from pfx.ir.net import ColourClass, Colours, Gspn
from pfx.toolkit import Extras
from pfx_converters.petri.formulas import Inexpressible

Table = Mapping[str, str]


def legal_colour_names(net: Gspn, space: NameSpace, taken: Iterable[str]) -> dict[str, dict[str, str]]:
    """New names, and a new prefix for each class whose numbered colours could not keep theirs."""
    parts = [(each.name, part) for each in net.classes for part in parts_of(each)]
    declared = [*(each.name for each in net.classes), *net.variables]
    declared += [name for each in net.classes for part in each.subclasses if (name := part.name)]
    colours = [colour for _, part in parts for colour in part.colours]
    if len(set(declared)) < len(declared) or not set(declared).isdisjoint(colours):
        raise Inexpressible("GreatSPN needs its classes, subclasses, colours and variables to have different names")
    names = space.assign([*colours, *declared])
    stems = {name.rstrip("0123456789") for name in (*taken, *(names[name] for name in declared)) if name[-1].isdigit()}
    prefixes = {}
    for sort, part in parts:
        if part.last is not None and (
            part.prefix.rstrip("0123456789") in stems or identifier(part.prefix) != part.prefix
        ):
            prefixes[f"{sort} {part.prefix}"] = space.fresh(f"{part.prefix or sort}_")
    return {"colours": names, "prefixes": prefixes}


def recoloured(net: Gspn, names: Table, prefixes: Table) -> Gspn:
    """`prefixes` is keyed by a class's name and one of its prefixes, with a blank between them."""
    ranges = [(each.name, part.prefix) for each in net.classes for part in parts_of(each) if part.last is not None]
    moved = [(old, new) for sort, old in ranges if (new := prefixes.get(f"{sort} {old}")) is not None]
    listed = {colour for each in net.classes for part in parts_of(each) for colour in part.colours}

    def name(old: str) -> str:
        if old in names or old in listed or old in net.variables or old == ALL:
            return names.get(old, old)
        found = {new + old[len(was) :] for was, new in moved if re.fullmatch(re.escape(was) + "[0-9]+", old)}
        if len(found) > 1 or (found and len(Palette(net).sorts_with(old)) > 1):
            raise Inexpressible(f"GreatSPN could not tell the class of the colour '{old}'")
        return found.pop() if found else old

    def colours(sort: str, part: Colours) -> dict[str, object]:
        prefix = part.prefix if part.last is None else prefixes.get(f"{sort} {part.prefix}", part.prefix)
        own = getattr(part, "name", None)
        return {"name": own and names.get(own, own), "colours": tuple(map(name, part.colours)), "prefix": prefix}

    def declared(old: ColourClass) -> ColourClass:
        subclasses = tuple(part.replace(**colours(old.name, part)) for part in old.subclasses)
        return old.replace(**colours(old.name, old), subclasses=subclasses)

    def expression(expr: Expr, _: object) -> Expr:
        return with_colour_names(expr, net.variables, name)

    nodes = rewrite_expressions(net.replace(classes=(), measures=()), expression)
    return net.replace(
        classes=tuple(map(declared, net.classes)),
        variables=FrozenDict({names.get(old, old): names.get(sort, sort) for old, sort in net.variables.items()}),
        places=tuple(place.replace(domain=tuple(names.get(s, s) for s in place.domain)) for place in nodes.places),
        transitions=nodes.transitions,
    )


def as_notes(legal: Mapping[str, Table]) -> dict[str, dict[str, str]]:
    """The way back, for the extras."""
    names, back = legal["colours"], {}
    for key, new in legal["prefixes"].items():
        sort = next(name for name in sorted(names, key=len, reverse=True) if key.startswith(f"{name} "))
        back[f"{names[sort]} {new}"] = key[len(sort) + 1 :]
    return {"colours": {new: old for old, new in names.items() if new != old}, "prefixes": back}


def with_own_colours(net: Gspn, extras: Extras) -> Gspn:
    """The net just read, with its original names. If an edit has made those ambiguous, it keeps the file's."""
    names, prefixes = extras.notes.get("colours", {}), extras.notes.get("prefixes", {})
    try:
        return recoloured(net, names, prefixes) if names or prefixes else net
    except (Inexpressible, KeyError):
        return net
