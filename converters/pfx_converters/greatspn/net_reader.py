"""Reading the .net and .def pair of GreatSPN's solvers."""

from __future__ import annotations

import re
from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pfx.ir.base import Measure
from pfx.ir.codes import DUPLICATE_NAME, MISSING, UNKNOWN_NAME, UNSUPPORTED
from pfx.ir.diagnostics import InvalidModel, warn
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Name, add, apply, is_number, multiply
from pfx.ir.names import NameSpace
from pfx.ir.times import Time
from pfx.toolkit import Extras, ReadOptions, Source
from pfx_converters.greatspn.conventions import COLOURED_MARKINGS, GENERAL, IN_DEF, INCH, PARAMETER_ARCS, TEMPLATE
from pfx_converters.greatspn.net_lines import Definitions, Lines, after_layers
from pfx_converters.greatspn.parser import NUMBER, Expressions
from pfx_converters.petri.builder import COLOURED, SIDES, NetBuilder, Side, choose_net, point
from pfx_converters.petri.names import restored
from pfx_converters.petri.rewrites import enabling_degree

if TYPE_CHECKING:
    from pfx.toolkit import Spot

_SIMPLE_MEASURE = re.compile(r"([PEXpex])\s*\{([^{}/]*)\}\s*;?")


def read(source: Source, options: ReadOptions) -> Document:
    name = source.path.stem if source.path else None
    choose_net(source, [[name] if name else []], options.net, 0)
    reader = _Reader(source)
    try:
        reader.read()
    except InvalidModel as error:
        raise InvalidModel([*reader.builder.problems.errors, *error.diagnostics]) from None
    reader.builder.untime_sources()
    document = reader.builder.document(name)
    document = restored(document.replace(model=document.model.replace(measures=reader.measures())), reader.extras)
    return source.attach(document, reader.builder.spots)


def _untagged(name: str) -> str:
    return name.partition("|")[0] or name


def _number_repeated_names(nodes: list[dict[str, Any]]) -> set[str]:
    """Composed nets repeat names. Number the repeats, and return the names that only one node has."""
    uses = Counter(node["name"] for node in nodes)
    space = NameSpace(str, reserved=uses)
    seen: set[str] = set()
    for node in nodes:
        if (name := node["name"]) in seen:
            node["name"], node["caption"] = space.fresh(name), name
        seen.add(name)
    return {name for name, count in uses.items() if count == 1}


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source, self.lines, self.builder = source, Lines(source), NetBuilder(source)
        self.extras = Extras()
        self.marking_parameters: list[str] = []
        self.rate_parameters: list[str] = []
        self.priorities: list[int] = []
        self.integers: dict[str, bool] = {}
        self.place_names: set[str] = set()
        self.expressions = Expressions(self.builder, self.place_names, self.integers, editor=False)

    @cached_property
    def definitions(self) -> Definitions:
        return Definitions.of(self.source.sibling(".def"))

    def read(self) -> None:
        markings, places, rates, transitions, groups = self.header()
        self.marking_parameters = [self.parameter(integer=True) for _ in range(markings)]
        for _ in range(places):
            self.place()
        self.place_names |= _number_repeated_names(self.builder.places)
        self.rate_parameters = [self.parameter(integer=False) for _ in range(rates)]
        self.priorities = [self.lines.whole(self.lines.record("a group", 4)[3], "its priority") for _ in range(groups)]
        for _ in range(transitions):
            self.transition()
        _number_repeated_names(self.builder.transitions)
        self.lines.expect_end()

    def header(self) -> list[int]:
        if not self.lines.line("the line |0|").startswith("|0|"):
            raise self.lines.fault("a GreatSPN .net file starts with the line |0|")
        comments = []
        while not (line := self.lines.line("the line that ends the comments, |")).startswith("|"):
            comments.append(line)
        self.extras = Extras.decode("".join(comments), self.source.locate(0))
        fields = self.lines.record("the line of counts", 6)
        if fields[0] != "f":
            raise self.lines.fault("the line of counts starts with f")
        self.builder.spots[()] = self.lines.at
        return [self.lines.whole(text, "a count", 0) for text in fields[1:6]]

    def number(self, text: str, what: str) -> float:
        if not NUMBER.fullmatch(text):
            raise self.lines.fault(f"{what} is {text[:20]!r}, not a number", "write a decimal point" * ("," in text))
        value = self.expressions.read(text, what, self.lines.at)
        assert is_number(value)
        return value

    def parameter(self, integer: bool) -> str:
        name, text = self.lines.record("a parameter", 2)[:2]
        if name in self.integers:
            self.builder.fault(DUPLICATE_NAME, f"parameter '{name}' is defined twice", self.lines.at)
        value = self.number(text, f"parameter '{name}'")
        self.integers[name] = integer
        self.builder.parameter(name, None if value == TEMPLATE else value, self.lines.at)
        return name

    def numbered(self, names: list[str], number: float, what: str) -> Expr:
        if number in range(1, len(names) + 1):
            return Name(names[int(number) - 1])
        self.builder.fault(UNKNOWN_NAME, f"{what} is parameter {number:g}, but there are {len(names)}", self.lines.at)
        return 1

    def place(self) -> None:
        fields = self.lines.record("a place", 6)
        name = _untagged(fields[0])
        what = f"the marking of place '{name}'"
        marking = self.lines.whole(fields[1], what)
        if marking < COLOURED_MARKINGS or after_layers(fields[6:]):
            message = f"the net is coloured: place '{name}' has a colour domain"
            raise InvalidModel.of(COLOURED, message, self.source.locate(self.lines.at), "read its .PNPRO project")
        tokens = marking if marking >= 0 else self.numbered(self.marking_parameters, -marking, what)
        self.builder.place(
            {"name": name, "tokens": tokens, "position": point(fields[2], fields[3], INCH)}, self.lines.at
        )

    def transition(self) -> None:
        record = self.lines.record("a transition", 12)
        name, at = _untagged(record[0]), self.lines.at
        what = f"transition '{name}'"
        servers, group = (
            self.lines.whole(record[2], f"the servers of {what}"),
            self.lines.whole(record[3], "its kind", 0),
        )
        inputs = self.lines.whole(record[4], "its number of input arcs", 0)
        fields: dict[str, Any] = {"name": name, "position": point(record[6], record[7], INCH)}
        index = self.builder.transition(fields, at)
        if guard := after_layers(record[12:]):
            text = guard[1:-1] if guard[0] + guard[-1] == "[]" else guard
            fields["guard"] = self.expressions.read(text, f"the guard of {what}", at)
        if group == GENERAL:
            fields |= {"timing": "general", "time": self.delay(record[1], index, what)}
        elif group > len(self.priorities):
            self.builder.fault(UNKNOWN_NAME, f"{what} is in group {group}, but there are {len(self.priorities)}", at)
        speed, is_total = (1, False) if group == GENERAL else self.speed(record[1], index, what)
        table = [self.number(self.lines.record("a load-dependent rate", 1)[0], "a rate") for _ in range(-servers - 1)]
        for side in SIDES:
            count = inputs if side == "inputs" else self.lines.whole(self.lines.line("a count of arcs"), "a count", 0)
            for _ in range(count):
                self.arc(index, side, what)
        if 0 < group <= len(self.priorities) and group != GENERAL:
            fields |= {"timing": "immediate", "weight": speed, "priority": self.priorities[group - 1]}
        elif not group:
            fields |= self.timing(index, speed, 1 if is_total else servers, table, at)

    def speed(self, text: str, index: int, what: str) -> tuple[Expr, bool]:
        """A rate or weight, and whether it is an expression, which already counts the servers."""
        what = f"the rate of {what}"
        if formula := self.formula(text, index, what):
            return self.expressions.read(formula[0], what, formula[1]), True
        return self.number_or_parameter(text, what), False

    def delay(self, text: str, index: int, what: str) -> Time:
        """A number or a parameter is a fixed delay, and a formula is a density."""
        what = f"the delay of {what}"
        if formula := self.formula(text, index, what):
            return self.expressions.time(formula[0], what, formula[1])
        return Time(deterministic=Name(text) if text in self.integers else self.number_or_parameter(text, what))

    def number_or_parameter(self, text: str, what: str) -> Expr:
        value = self.number(text, what)
        return value if value >= 0 else 1 if value == IN_DEF else self.numbered(self.rate_parameters, -value, what)

    def formula(self, text: str, index: int, what: str) -> tuple[str, Spot] | None:
        """The text that the field points to, on the next line or in the .def file, with its place."""
        if text == "*":
            return self.lines.line(what), self.lines.at
        if not NUMBER.fullmatch(text) or float(text) != IN_DEF:
            return None
        if index + 1 not in self.definitions.rates:
            message = f"{what} should be in the .def file, after a line |{index + 1}"
            self.builder.fault(MISSING, message, self.lines.at, "the two files may not belong together")
        return self.definitions.rates.get(index + 1)

    def timing(self, index: int, rate: Expr, servers: int, table: list[float], at: int) -> dict[str, Any]:
        inputs = tuple(self.builder.arcs[index]["inputs"].values())
        if servers > 0 and not inputs:  # nothing limits its degree, so all its servers are busy
            return {"rate": multiply(rate, servers)}
        if servers < 0 and inputs:
            degree = enabling_degree(inputs, -servers)
            steps = enumerate((rate, *table), 1)
            return {"rate": add(multiply(value, apply("==", degree, busy)) for busy, value in steps)}
        return {"rate": rate, "servers": servers if servers > 0 else "infinite"}

    def arc(self, transition: int, side: Side, what: str) -> None:
        fields = self.lines.record(f"an arc of {what}", 3)
        at = self.lines.at
        number = abs(self.lines.whole(fields[0], "an arc's weight"))  # the sign only says how the arc is drawn
        place, corners = self.lines.whole(fields[1], "its place", 1), self.lines.whole(fields[2], "its bends", 0)
        weight: Expr = number
        if text := after_layers(fields[3:]):
            weight = self.expressions.read(text, f"an arc of {what}", at, integer=True)
        elif number >= PARAMETER_ARCS:
            weight = self.numbered(self.marking_parameters, number - PARAMETER_ARCS + 1, f"an arc's weight in {what}")
        points = [self.lines.record("a bend of an arc", 2) for _ in range(corners)]
        bends = [bend for x, y, *_ in points if (bend := point(x, y, INCH))]
        if place > len(self.builder.places):
            message = f"an arc of {what} joins place {place}, but there are {len(self.builder.places)}"
            self.builder.fault(UNKNOWN_NAME, message, at)
        else:  # the file lists bends from the transition outwards
            name = self.builder.places[place - 1]["name"]
            self.builder.arc(transition, side, name, weight, bends if side == "outputs" else bends[::-1], at)

    def measures(self) -> tuple[Measure, ...]:
        """The .def file's measures that are one P{…}, E{…} or X{…}. A net that needs nothing from it may lack it."""
        try:
            listed = self.definitions.measures
        except InvalidModel:
            return ()
        found = []
        for name, (text, at) in listed.items():
            if measure := self.measure(name, text):
                found.append(measure)
            else:
                hint = "pfx reads a single P{condition}, E{expression} or X{transition}"
                warn(UNSUPPORTED, f"measure '{name}' is left out", at, hint)
        return tuple(found)

    def measure(self, name: str, text: str) -> Measure | None:
        parts = _SIMPLE_MEASURE.fullmatch(text)
        if not parts:
            return None
        kind, inner = parts[1].upper(), parts[2].strip()
        if kind == "X":
            known = any(each["name"] == inner for each in self.builder.transitions)
            return Measure(name=name, kind="throughput", labels=(inner,)) if known else None
        faults = len(self.builder.problems.errors)
        value = self.expressions.read(inner, name, 0, integer=True)
        readable = faults == len(self.builder.problems.errors)
        return Measure(name=name, kind="probability" if kind == "P" else "mean", value=value) if readable else None
