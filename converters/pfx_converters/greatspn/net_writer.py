"""Writing the .net and .def pair of GreatSPN's solvers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from pfx.ir.base import Point
from pfx.ir.binding import NeedsValues, parameter_values
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Name, evaluate, is_number, number_text
from pfx.ir.net import Arc, Transition
from pfx.ir.net_layout import bottom_of
from pfx.toolkit import Written
from pfx_converters.greatspn.conventions import (
    COLOURED_MARKINGS,
    END_OF_RATES,
    GENERAL,
    IN_DEF,
    INCH,
    PARAMETER_ARCS,
    TEMPLATE,
    UNIT,
)
from pfx_converters.greatspn.prepare import Prepared, prepared
from pfx_converters.petri.markup import coordinate

_COMMENT_WIDTH = 120


def write(document: Document) -> Written:
    if taken := [name for name, value in parameter_values(document.parameters).items() if value == TEMPLATE]:
        raise NeedsValues(taken)
    ready = prepared(document, editor=False)
    if unnumbered := list(ready.integers)[-COLOURED_MARKINGS:]:
        raise NeedsValues(ready.extras.original("parameters", name) for name in unnumbered)
    writer = _Writer(ready)
    text = "\n".join(writer.lines()) + "\n"
    return Written(text, {".def": "\n".join([*writer.definitions, f"|{END_OF_RATES}", "%", "|"]) + "\n"})


def _at(point: Point | None, down: float = 0) -> str:
    assert point
    return f"{coordinate(point.x / INCH, 5)} {coordinate((point.y + down * UNIT) / INCH, 5)}"


def _priority(transition: Transition) -> int:
    return int(evaluate(transition.priority)) if transition.timing == "immediate" else 0


class _Writer:
    def __init__(self, ready: Prepared) -> None:
        self.ready, self.net = ready, ready.net
        self.places = {place.name: number for number, place in enumerate(self.net.places, 1)}
        self.integers = {name: number for number, name in enumerate(ready.integers, 1)}
        self.reals = {name: number for number, name in enumerate(ready.reals, 1) if number != -IN_DEF}
        self.levels = sorted({_priority(transition) for transition in self.net.transitions} - {0})
        if len(self.levels) >= GENERAL:  # that group's number means a general time, so it stays empty
            self.levels.insert(GENERAL - 1, self.levels[GENERAL - 1])
        self.groups = {level: number for number, level in enumerate(self.levels, 1)} | {0: 0}
        self.definitions: list[str] = []
        self.bottom = bottom_of(self.net) + 5 * UNIT

    def lines(self) -> Iterator[str]:
        ready = self.ready
        # A blank can only stand inside a JSON string. Escaped, it cannot be lost at the end of a line.
        extras = ready.extras.encode().replace(" ", "\\u0020")
        yield "|0|"
        yield from (extras[start : start + _COMMENT_WIDTH] for start in range(0, len(extras), _COMMENT_WIDTH))
        counts = (ready.integers, self.places, ready.reals, self.net.transitions, self.levels)
        yield f"|\nf {' '.join(str(len(each)) for each in counts)} 0 0"
        yield from self.parameters(ready.integers, 2 * UNIT)
        for place in self.net.places:
            marking = -self.integers[place.tokens.name] if isinstance(place.tokens, Name) else place.tokens
            yield f"{place.name} {marking} {_at(place.position)} {_at(place.position, 2)} 0"
        yield from self.parameters(ready.reals, 16 * UNIT)
        yield from (f"G{number} 0.0 0.0 {level}" for number, level in enumerate(self.levels, 1))
        for number, transition in enumerate(self.in_order(), 1):
            yield from self.transition(transition, number)

    def parameters(self, values: Mapping[str, float | None], x: float) -> Iterator[str]:
        for row, (name, value) in enumerate(values.items()):
            at = _at(Point(x=x, y=self.bottom), 2 * row)
            yield f"{name} {number_text(TEMPLATE if value is None else value)} {at} 0"

    def in_order(self) -> list[Transition]:
        """Timed transitions, then immediate ones by priority. The editor takes |256 for the end of the .def file's
        expressions, so that position goes to a transition that has none, if its group has such a one.
        """
        ordered = sorted(self.net.transitions, key=_priority)
        here = END_OF_RATES - 1
        if len(ordered) > here and self.plain_speed(ordered[here]) is None:
            peers = (number for number, each in enumerate(ordered) if _priority(each) == _priority(ordered[here]))
            other = next((number for number in peers if self.plain_speed(ordered[number])), here)
            ordered[here], ordered[other] = ordered[other], ordered[here]
        return ordered

    def plain_speed(self, transition: Transition) -> str | None:
        speed: Expr | None = transition.weight if transition.rate is None else transition.rate
        speed = transition.time.deterministic if transition.time else speed
        if isinstance(speed, Name) and speed.name in self.reals:
            return str(-self.reals[speed.name])
        return number_text(float(speed)) if is_number(speed) else None

    def transition(self, transition: Transition, number: int) -> Iterator[str]:
        speed = self.plain_speed(transition)
        if speed is None:
            speed = f"{IN_DEF:e}"
            self.definitions += [f"|{number}", (self.ready.delay if transition.time else self.ready.speed)(transition)]
        servers = 0 if transition.servers == "infinite" else int(evaluate(transition.servers))
        kind = f"0 {GENERAL}" if transition.time else f"{servers} {self.groups[_priority(transition)]}"
        at, guard = transition.position, self.ready.guard(transition)
        yield (
            f"{transition.name} {speed} {kind} {len(transition.inputs)} 1 "
            f"{_at(at)} {_at(at, -1.5)} {_at(at, 2)} 0" + (f" {_at(at, 3)} [{guard}]" if guard else "")
        )
        yield from (self.arc(transition, arc, arc.bends[::-1]) for arc in transition.inputs)
        yield f"   {len(transition.outputs)}"
        yield from (self.arc(transition, arc, arc.bends) for arc in transition.outputs)
        yield f"   {len(transition.inhibitors)}"
        yield from (self.arc(transition, arc, arc.bends[::-1]) for arc in transition.inhibitors)

    def arc(self, transition: Transition, arc: Arc, bends: tuple[Point, ...]) -> str:
        weight, expression = self.ready.multiplicity(transition, arc), ""
        if weight in self.integers:
            weight = str(PARAMETER_ARCS + self.integers[weight] - 1)
        elif not weight.isdigit() or int(weight) >= PARAMETER_ARCS:
            weight, expression = "1", f" 0.0 0.0 {weight}"
        return "\n".join([f"   {weight} {self.places[arc.place]} {len(bends)} 0{expression}", *map(_at, bends)])
