"""Writing PIPE's XML, using only what PIPE 4 and PIPE 5 read alike."""

from __future__ import annotations

import re
from collections.abc import Iterator

from pfx.ir.base import FrozenDict, Point
from pfx.ir.binding import NeedsValues, free_names, parameter_values
from pfx.ir.codes import REWRITTEN
from pfx.ir.diagnostics import warn
from pfx.ir.document import Document
from pfx.ir.expr import Expr, evaluate, is_number, number_text
from pfx.ir.names import NameSpace, identifier
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.ir.net_layout import in_view
from pfx.toolkit import DECLARATION, Extras, Written
from pfx_converters.petri.edits import each_transition, simplified
from pfx_converters.petri.formulas import text_or_loss
from pfx_converters.petri.guards import guards_as_arcs, guards_as_gates
from pfx_converters.petri.markup import coordinate
from pfx_converters.petri.names import exported, labels_and_captions, net_of, one_name_space
from pfx_converters.petri.ranges import least
from pfx_converters.petri.rewrites import (
    capacities_as_complements,
    capacities_as_inhibitors,
    inhibitors_as_guards,
    priorities_from_one,
    servers_as_rates,
    with_spare_tokens,
    zeros_as_guards,
)
from pfx_converters.petri.stand_ins import passive_as_waiting, untimed_as_lost
from pfx_converters.petri.steps import noted
from pfx_converters.pnml.iso import PLACE_WIDTH
from pfx_converters.pnml.pipe_printer import spell

_HIGHEST_PRIORITY = 127
_OFFSET = '<graphics><offset x="{}" y="{}"/></graphics>'


def write(document: Document) -> Written:
    # PIPE 5 cannot name a parameter in an expression, and may fail to open a file that defines one.
    if document.parameters:
        needed = [*parameter_values(document.parameters), *(name for name, _ in free_names(document.model))]
        if needed:
            raise NeedsValues(dict.fromkeys(needed))
    net = simplified(net_of(document))
    untimed = bool(net.transitions) and all(each.timing == "untimed" for each in net.transitions)
    if untimed:
        hint = "any probability that PIPE works out for it rests on made-up weights; pfx reads it back as untimed"
        warn(REWRITTEN, "the untimed net was written with only immediate transitions, as is usual in PIPE", hint=hint)
        net = each_transition(net, lambda each: each.replace(timing="immediate", weight=1, priority=1, servers=1))
    net, passive = passive_as_waiting(_rewritten(untimed_as_lost(net, "a timed net in PIPE")))
    document = document.replace(model=in_view(net), parameters=FrozenDict())
    legal = one_name_space(document, _PipeNames())
    notes = {
        **labels_and_captions(net, legal),
        "passive": {legal["transitions"][name]: legal["places"][place] for name, place in passive.items()},
        "untimed": {"transitions": "all"} if untimed else {},
    }
    document, extras = exported(document, legal, notes)
    return Written("\n".join(_Writer(net_of(document), extras).lines()) + "\n")


def _rewritten(net: Gspn) -> Gspn:
    net = capacities_as_inhibitors(net, lambda place: place.capacity == 0)  # in PIPE that means no limit
    net = noted(net, zeros_as_guards(net, {}), "a rate, weight or arc that can be 0 became a condition")
    net = noted(net, guards_as_arcs(net, {}), "guards that bound one place became arcs")
    emptied = {arc.place for each in net.transitions for arc in each.inputs if least(arc.multiplicity) < 1}
    message = "PIPE 5 requires a token even for an arc of weight 0, so such places got a spare one, as NAMEPlus1"
    net = noted(net, with_spare_tokens(net, emptied), message)
    weighted = {arc.place for each in net.transitions for arc in each.inhibitors if arc.multiplicity != 1}
    net = noted(
        net, capacities_as_complements(net, weighted), "weighted inhibitor arcs became arcs to complement places"
    )
    net = inhibitors_as_guards(net, lambda arc: arc.multiplicity != 1)
    net = noted(net, guards_as_gates(net), "guards and weighted inhibitor arcs became marking-dependent arcs")
    net = noted(net, servers_as_rates(net), "servers became rate expressions, which PIPE 4 and 5 read alike")
    return priorities_from_one(net, _HIGHEST_PRIORITY)


def _letters_and_digits(name: str) -> str:
    if re.fullmatch("[A-Za-z][A-Za-z0-9]*", name):
        return name
    first, *rest = identifier(name).split("_")
    joined = first + "".join(word[:1].upper() + word[1:] for word in rest)
    return joined if joined[:1].isalpha() else "N" + joined


class _PipeNames(NameSpace):
    """PIPE 4 finds the place in #(name) without regard to case, so no two names may differ in that alone."""

    def __init__(self) -> None:
        super().__init__(_letters_and_digits, separator="n")
        self._folded = {"ceil", "floor", "cap"}

    def fresh(self, name: str) -> str:
        while (legal := super().fresh(name)).lower() in self._folded:
            pass
        self._folded.add(legal.lower())
        return legal


def _label(tag: str, value: object, graphics: str = "") -> str:
    return f"<{tag}><value>{value}</value>{graphics}</{tag}>"


def _node(tag: str, node: Place | Transition, labels: str) -> str:
    assert node.position
    x, y = (coordinate(centre - PLACE_WIDTH / 2) for centre in (node.position.x, node.position.y))
    name = _label("name", node.name, _OFFSET.format(-5.0, 35.0))
    graphics = f'<graphics><position x="{x}" y="{y}"/></graphics>'
    return f'    <{tag} id="{node.name}">\n      {graphics}{name}\n      {labels}\n    </{tag}>'


class _Writer:
    def __init__(self, net: Gspn, extras: Extras) -> None:
        self.net, self.extras = net, extras
        self.positions = {place.name: place.position for place in net.places}

    def lines(self) -> Iterator[str]:
        yield f"{DECLARATION}<pnml>"
        if text := self.extras.encode():
            yield f"  <!-- {text} -->"
        yield '  <net id="Net-One" type="P/T net">\n    <token id="Default" enabled="true" red="0" green="0" blue="0"/>'
        for place in self.net.places:
            marking = _label("initialMarking", f"Default,{int(evaluate(place.tokens))}", _OFFSET.format(0.0, 0.0))
            yield _node("place", place, marking + _label("capacity", int(evaluate(place.capacity or 0))))
        yield from map(self.transition, self.net.transitions)
        for transition in self.net.transitions:
            yield from (self.arc(transition, arc, "to") for arc in transition.inputs)
            yield from (self.arc(transition, arc, "from") for arc in transition.outputs)
            yield from (self.arc(transition, arc, "inhibits") for arc in transition.inhibitors)
        yield "  </net>\n</pnml>"

    def expression_text(self, expr: Expr, what: str, transition: Transition) -> str:
        if is_number(expr):
            return number_text(expr)
        return text_or_loss(spell, expr, what, self.extras.original("transitions", transition.name))

    def transition(self, transition: Transition) -> str:
        timed = transition.rate is not None
        speed = transition.weight if transition.rate is None else transition.rate
        labels = {
            "orientation": 0,
            "rate": self.expression_text(speed, "the rate" if timed else "the weight", transition),
            "timed": str(timed).lower(),
            "infiniteServer": "false",
            "priority": 1 if timed else int(evaluate(transition.priority)),
        }
        return _node("transition", transition, "".join(_label(tag, value) for tag, value in labels.items()))

    def arc(self, transition: Transition, arc: Arc, role: str) -> str:
        ends = [(arc.place, self.positions[arc.place]), (transition.name, transition.position)]
        (source, start), (target, end) = ends[::-1] if role == "from" else ends
        path: list[Point | None] = [start, *arc.bends, end]
        points = "".join(
            f'<arcpath id="{number:03}" x="{round(at.x)}" y="{round(at.y)}" curvePoint="false"/>'
            for number, at in enumerate(filter(None, path))
        )
        weight = int(arc.multiplicity) if is_number(arc.multiplicity) else arc.multiplicity
        inscription = _label(
            "inscription", f"Default,{self.expression_text(weight, 'an arc weight', transition)}", "<graphics/>"
        )
        kind, verb = ("inhibitor", role) if role == "inhibits" else ("normal", "to")
        return (
            f'    <arc id="{source} {verb} {target}" source="{source}" target="{target}">\n'
            f'      <graphics/>{inscription}{points}<type value="{kind}"/>\n    </arc>'
        )
