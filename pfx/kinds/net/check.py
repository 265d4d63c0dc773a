"""What a schema cannot say about a Petri net."""

from __future__ import annotations

from collections.abc import Container, Iterator

from pfx.ir.codes import BAD_VALUE, DUPLICATE_NAME, ENDLESS_SERVERS, MISSING, UNUSED
from pfx.ir.colours.palette import Palette
from pfx.ir.diagnostics import Code, Diagnostic, Pointer, diagnose
from pfx.ir.expr import Count, Expr, Op, counts, is_number
from pfx.ir.net import SIDES, Arc, Gspn, Place, Transition
from pfx.ir.rewriting import rewrite_expressions
from pfx.ir.wording import some_of
from pfx.kinds.common.checks import Known, out_of_range, repeated_names

NO_EFFECT = Code("no-effect", "A field is given where it has no effect.")
NEVER_ENABLED = Code("never-enabled", "A transition can never fire.")
ALWAYS_ENABLED = Code("always-enabled", "An immediate transition is never disabled, so no time can pass.")

_IGNORED = {"timed": ("weight", "priority"), "immediate": ("servers",)}
_INSTEAD_OF_A_RATE = {
    "immediate": "an immediate transition has a 'weight'",
    "general": "a general transition has a 'time'",
}


def check_net(net: Gspn, entered: Container[str] | None = None) -> Iterator[Diagnostic]:
    """The faults of a net. If it is a component, `entered` has the labels that connections enter."""
    yield from repeated_names((place.name for place in net.places), "places")
    yield from repeated_names((transition.name for transition in net.transitions), "transitions")
    places = Known("place", {place.name: place for place in net.places})
    if net.classes or net.variables or any(place.domain for place in net.places):
        from pfx.kinds.net.colour_checks import check_declarations, check_expressions

        if faults := list(check_declarations(net)):
            yield from faults
            return
        yield from check_expressions(net)
        net = _over_whole_places(net)
    for index, place in enumerate(net.places):
        if place.tokens != 0 or place.capacity is not None:
            yield from _check_place(place, ("places", index))
    used: set[str] = set()
    for index, transition in enumerate(net.transitions):
        at = ("transitions", index)
        driven = entered is not None and (transition.name in entered or (transition.label or "") in entered)
        yield from _check_numbers(transition, at)
        yield from _check_references(transition, places, used, at)
        if transition.time is not None or transition.timing == "general":
            from pfx.kinds.net.times import check_time

            yield from check_time(transition, at)
        if not driven:
            yield from _check_timing(transition, at, is_component=entered is not None)
    yield from _check_use(net, used)
    yield from _check_enabling(net)


def _over_whole_places(net: Gspn) -> Gspn:
    """The coloured net with `#P` for each `#P.c`, so that it refers only to what it declares."""
    from pfx.kinds.net.colour_checks import place_of

    palette = Palette(net)

    def whole(expr: Expr) -> Expr:
        if isinstance(expr, Op):
            return Op(expr.op, tuple(map(whole, expr.args)))
        return Count(place_of(expr.name, palette)) if isinstance(expr, Count) else expr

    return rewrite_expressions(net, lambda expr, _: whole(expr))


def _check_place(place: Place, at: Pointer) -> Iterator[Diagnostic]:
    what = f"place '{place.name}'"
    faults = [
        *out_of_range(place.tokens, f"the number of tokens in {what}", (*at, "tokens"), whole=True),
        *out_of_range(place.capacity, f"the capacity of {what}", (*at, "capacity"), whole=True),
    ]
    yield from faults
    if not faults and is_number(place.tokens) and is_number(place.capacity) and place.tokens > place.capacity:
        message = f"{what} starts with {place.tokens:g} tokens, more than its capacity of {place.capacity:g}"
        yield diagnose(BAD_VALUE, message, (*at, "tokens"), "for no bound, leave the capacity out")


def _check_numbers(transition: Transition, at: Pointer) -> Iterator[Diagnostic]:
    for key, least, whole in (("rate", 0, False), ("weight", 0, False), ("servers", 1, True), ("priority", 0, True)):
        value = getattr(transition, key)
        if value != 1 and is_number(value):
            yield from out_of_range(value, f"'{key}' of transition '{transition.name}'", (*at, key), least, whole)


def _check_timing(transition: Transition, at: Pointer, is_component: bool) -> Iterator[Diagnostic]:
    what, timing = f"transition '{transition.name}'", transition.timing
    if timing == "timed":
        if transition.rate is None and transition.time is None:
            hint = "give it one, or set its timing to immediate or untimed"
            yield diagnose(MISSING, f"{what} is timed but has no 'rate'", at, hint)
        if transition.servers == "infinite" and all(arc.multiplicity == 0 for arc in transition.inputs):
            message = f"{what} has infinite servers but no input arc, so its rate has no bound"
            yield diagnose(ENDLESS_SERVERS, message, (*at, "servers"), "give it one server, or an input arc")
    elif timing == "passive":
        if not is_component:
            message = f"{what} is passive and no connection enters it, so it never fires"
            yield diagnose(NEVER_ENABLED, message, at, "use the net as a component of a composition", "warning")
    elif transition.rate is not None:
        hint = _INSTEAD_OF_A_RATE.get(timing, "set its timing to timed")
        yield diagnose(BAD_VALUE, f"{what} is {timing} but has a 'rate'", (*at, "rate"), hint)
    for key in _IGNORED.get(timing, ()):
        if getattr(transition, key) != 1:
            message = f"'{key}' has no effect on the {timing} {what}"
            yield diagnose(NO_EFFECT, message, (*at, key), "remove it, or change the timing", "warning")


def _check_references(transition: Transition, places: Known, used: set[str], at: Pointer) -> Iterator[Diagnostic]:
    """The faults of the arcs and expressions. The places that they name are added to `used`."""
    what = f"transition '{transition.name}'"

    def reading(expr: Expr, where: Pointer) -> Iterator[Diagnostic]:
        for name in counts(expr):
            used.add(name)
            if name not in places:
                yield places.unknown(what, name, where)

    for key in ("rate", "weight", "guard"):
        if (expr := getattr(transition, key)) is not None and not is_number(expr):
            yield from reading(expr, (*at, key))
    for side in SIDES:
        seen: set[str] = set()
        for index, arc in enumerate(getattr(transition, side)):
            if arc.place not in places:
                yield places.unknown(what, arc.place, (*at, side, index, "place"))
            elif arc.place in seen:
                message = f"place '{arc.place}' appears twice among the {side} of {what}"
                yield diagnose(DUPLICATE_NAME, message, (*at, side, index), "give one arc, with a multiplicity")
            seen.add(arc.place)
            if arc.multiplicity != 1:
                where = (*at, side, index, "multiplicity")
                of_arc = f"the multiplicity of the arc between place '{arc.place}' and {what}"
                yield from out_of_range(arc.multiplicity, of_arc, where, whole=True)
                yield from reading(arc.multiplicity, where)
        used |= seen


def _check_use(net: Gspn, used: set[str]) -> Iterator[Diagnostic]:
    if not net.places and not net.transitions:
        yield diagnose(UNUSED, "the net is empty", ("places",), "add places and transitions", "warning")
    used.update(name for measure in net.measures if measure.value is not None for name in counts(measure.value))
    for index, place in enumerate(net.places):
        if place.name not in used:
            message = f"place '{place.name}' has no arcs, and nothing reads it"
            yield diagnose(UNUSED, message, ("places", index), "connect it or remove it", "warning")
    bounded = {place.name for place in net.places if place.capacity is not None}
    for index, transition in enumerate(net.transitions):
        if transition.inputs or transition.inhibitors or transition.guard is not None:
            continue
        what, at = f"transition '{transition.name}'", ("transitions", index)
        if transition.timing == "immediate" and is_number(transition.weight) and transition.weight > 0:
            if not any(arc.place in bounded for arc in transition.outputs):
                message = f"the immediate {what} is always enabled, so no time can pass"
                yield diagnose(ALWAYS_ENABLED, message, at, "give it an input arc, an inhibitor or a guard", "warning")
        elif not transition.outputs and transition.label is None and transition.timing != "passive":
            yield diagnose(UNUSED, f"{what} has no arcs", at, "connect it or remove it", "warning")


def _needed(arc: Arc) -> bool:
    return is_number(arc.multiplicity) and arc.multiplicity > 0


def _check_enabling(net: Gspn) -> Iterator[Diagnostic]:
    for index, transition in enumerate(net.transitions):
        if not transition.inhibitors:
            continue
        taken = {arc.place: arc.multiplicity for arc in transition.inputs}
        for arc in transition.inhibitors:
            least = taken.get(arc.place, 0)
            if is_number(arc.multiplicity) and is_number(least) and 0 <= arc.multiplicity <= least:
                message = (
                    f"transition '{transition.name}' can never fire: its inhibitor from '{arc.place}' always holds"
                )
                hint = (
                    "an inhibitor disables the transition while its place has at least that many tokens; "
                    "raise the multiplicity, or remove the arc"
                )
                yield diagnose(NEVER_ENABLED, message, ("transitions", index), hint, "warning")
    if starved := _never_enabled(net):
        first = net.transitions[starved[0]]
        names = [net.transitions[index].name for index in starved]
        subject = f"transition '{first.name}'" if len(names) == 1 else f"the transitions {some_of(names)}"
        message = f"{subject} can never fire, since no token ever reaches an input place"
        hint = "check the initial marking and the arcs"
        yield diagnose(NEVER_ENABLED, message, ("transitions", starved[0]), hint, "warning")


def _never_enabled(net: Gspn) -> list[int]:
    """The transitions with an input place that no firing can mark. Each arc is looked at twice."""
    waiting: dict[str, list[int]] = {place.name: [] for place in net.places if place.tokens == 0}
    lacking = [0] * len(net.transitions)
    for index, transition in enumerate(net.transitions):
        for arc in transition.inputs:
            if arc.place in waiting and _needed(arc):
                waiting[arc.place].append(index)
                lacking[index] += 1
    ready = [index for index, count in enumerate(lacking) if not count]
    while ready:
        for arc in net.transitions[ready.pop()].outputs:
            for index in waiting.pop(arc.place, ()):
                lacking[index] -= 1
                if not lacking[index]:
                    ready.append(index)
    return [index for index, count in enumerate(lacking) if count]
