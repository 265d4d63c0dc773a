"""What a schema cannot say about the colours of a net. No check needs the size of a class, or unfolds the net."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, MISSING
from pfx.ir.colours.palette import ALL, Palette, Sort, parts_of, simplified
from pfx.ir.colours.restating import Restated, concerning
from pfx.ir.colours.terms import WRONG_COLOURS, Meaning, Term
from pfx.ir.diagnostics import Code, Diagnostic, InvalidModel, Pointer, diagnose
from pfx.ir.expr import Expr, is_number, show
from pfx.ir.net import SIDES, ColourClass, Colours, Gspn, Place
from pfx.kinds.common.checks import Known, repeated_names

OFF_THE_END = Code("off-the-end", "A binding steps past the first or last colour of a class that is not circular.")


def check_declarations(net: Gspn) -> Iterator[Diagnostic]:
    """The faults of the classes, the variables and the places' domains."""
    yield from repeated_names((each.name for each in net.classes), "classes")
    classes = Known("class", {each.name: None for each in net.classes}, "declare it under 'classes'")
    for name, sort in net.variables.items():
        if sort not in classes:
            yield classes.unknown(f"variable '{name}'", sort, ("variables", name))
    for index, place in enumerate(net.places):
        for position, sort in enumerate(place.domain):
            if sort not in classes:
                yield classes.unknown(f"place '{place.name}'", sort, ("places", index, "domain", position))
    for index, declared in enumerate(net.classes):
        at = ("classes", index)
        try:
            with concerning(f"class '{declared.name}'", at):
                yield from list(_check_class(declared, at)) or _check_names(Sort(declared), net, at)
        except InvalidModel as error:
            yield from error.diagnostics


def _check_class(declared: ColourClass, at: Pointer) -> Iterator[Diagnostic]:
    what = f"class '{declared.name}'"
    if declared.subclasses and (declared.colours or _is_range(declared)):
        yield diagnose(BAD_VALUE, f"{what} has both subclasses and colours of its own", at, "make those a subclass")
    for index, part in enumerate(parts_of(declared)):
        where, whose = (at, what) if part is declared else ((*at, "subclasses", index), f"a subclass of {what}")
        if part.colours and _is_range(part):
            yield diagnose(BAD_VALUE, f"{whose} has both a list of colours and a range", where, "keep one of them")
        elif not part.colours and part.last is None:
            yield diagnose(MISSING, f"{whose} has no colours", where, "list its 'colours', or give 'prefix' and 'last'")
        for key in ("first", "last"):
            if is_number(end := simplified(getattr(part, key) or 0)) and (end % 1 or abs(end) >= 2**53):
                yield diagnose(
                    BAD_VALUE, f"'{key}' of {whose} is {show(end)}; it must be a whole number", (*where, key)
                )


def _is_range(part: Colours) -> bool:
    return part.last is not None or bool(part.prefix) or part.first != 1


def _check_names(sort: Sort, net: Gspn, at: Pointer) -> Iterator[Diagnostic]:
    """Within one class, a name in a tuple has one meaning."""
    if sort.size == 0:
        yield diagnose(BAD_VALUE, f"class '{sort.name}' has no colours", at, "its range ends before it starts")
    others = Counter([ALL, *net.variables, *(run.name for run in sort.runs if run.name)])
    listed = Counter(colour for run in sort.runs for colour in run.listed)
    for name in dict.fromkeys((*others, *listed, *sort.some_colours())):
        places = sum(map(is_number, sort.positions(name))) + max(listed[name] - 1, 0)
        if places + others[name] > 1:
            message = f"in class '{sort.name}', '{name}' names more than one colour, subclass or variable"
            yield diagnose(DUPLICATE_NAME, message, at, f"rename one; '{ALL}' is the whole class")


def check_expressions(net: Gspn) -> Iterator[Diagnostic]:
    """The faults of the markings, arcs, guards and rates of a net whose declarations have none."""
    palette = Palette(net)
    for index, place in enumerate(net.places):
        yield from _check_marking(place, palette, ("places", index, "tokens"))
    for index, transition in enumerate(net.transitions):
        at, what = ("transitions", index), f"transition '{transition.name}'"
        restated = Restated(transition, palette, at)
        yield from (found for fault in restated.faults for found in fault.diagnostics)
        for side in SIDES:
            for arc, meaning in restated.arcs[side]:
                of_arc = f"the arc between place '{arc.place}' and {what}"
                yield from _check_counts(meaning, of_arc, (*at, side, arc.place))
        if restated.steps_off:
            message = f"{what} takes the next or previous colour in a class that is not circular"
            hint = "a binding that steps off an end is left out; make the class circular if it should wrap round"
            yield diagnose(OFF_THE_END, message, at, hint, "warning")


def _check_marking(place: Place, palette: Palette, at: Pointer) -> Iterator[Diagnostic]:
    meaning, domain = Meaning(palette), palette.domains[place.name]
    what = f"the marking of place '{place.name}'"
    try:
        with concerning(what, at):
            found = meaning.multiset(place.tokens, domain) if domain else meaning.number(place.tokens)
            meaning.number(place.capacity or 0)
    except InvalidModel as error:
        yield from error.diagnostics
        return
    yield from _check_counts(found, what, at)
    if meaning.variables:
        message = f"{what} uses the variable '{min(meaning.variables)}', which only a transition can bind"
        yield diagnose(WRONG_COLOURS, message, at, f"write a colour, a subclass or '{ALL}'")


def _check_counts(meaning: list[Term] | Expr, what: str, at: Pointer) -> Iterator[Diagnostic]:
    for term in meaning if isinstance(meaning, list) else ():
        if is_number(term.factor) and term.factor % 1:
            yield diagnose(BAD_VALUE, f"{what} has {show(term.factor)} tokens of a colour, not a whole number", at)


def place_of(key: str, palette: Palette) -> str:
    """The place of which `key` names one colour, as `P.c1` does; else the key itself."""
    cut = 0 if key in palette.domains else len(key)
    while (cut := key.rfind(".", 0, cut)) > 0:
        if domain := palette.domains.get(key[:cut]):
            colours = key[cut + 1 :].split(".", len(domain) - 1)
            if len(colours) == len(domain) and None not in map(Sort.position, domain, colours):
                return key[:cut]
    return key
