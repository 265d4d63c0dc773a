"""Writing ISO place/transition PNML, with everything that the standard lacks in `toolspecific`."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Mapping

from pfx.ir.base import Point
from pfx.ir.binding import parameter_values
from pfx.ir.diagnostics import Code, warn
from pfx.ir.document import Document
from pfx.ir.expr import Expr, is_number, show
from pfx.ir.expr.ranges import current_value
from pfx.ir.names import NameSpace, identifier
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.ir.net_layout import laid_out
from pfx.toolkit import DECLARATION, Extras, Written
from pfx_converters.names import printable
from pfx_converters.petri.markup import attributes, coordinate, escaped
from pfx_converters.petri.names import exported, labels_and_captions, net_of
from pfx_converters.pnml.iso import TOOL_VERSION

ONLY_FOR_PFX = Code("only-for-pfx", "The file keeps a feature for pfx that other tools will not see.")

_GRAMMAR = "http://www.pnml.org/version-2009/grammar/"
_OPEN = f'<toolspecific tool="pfx" version="{TOOL_VERSION}">'
_XML_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_.-]*")


def written_by(writer: type[Writer]) -> Callable[[Document], Written]:
    return lambda document: _write(document, writer)


def _write(document: Document, writer: type[Writer]) -> Written:
    net = laid_out(net_of(document))
    names = {
        "places": NameSpace(printable).assign(place.name for place in net.places),
        "transitions": NameSpace(printable).assign(transition.name for transition in net.transitions),
        "parameters": NameSpace(printable).assign(document.parameters),
    }
    notes = {
        sort: {name: text for name, text in table.items() if text != printable(text)}
        for sort, table in labels_and_captions(net, names).items()
    }
    document, extras = exported(document.replace(model=net), names, notes)
    if document.name and document.name == printable(document.name):
        extras = extras.replace(name=None)
    return Written("\n".join(writer(document).lines(extras)) + "\n")


def _xml_name(name: str) -> str:
    return name if _XML_NAME.fullmatch(name) else identifier(name)


def _xy(point: Point) -> str:
    return f' x="{coordinate(point.x)}" y="{coordinate(point.y)}"'


def shown(expr: Expr | str | None, default: Expr | None = None) -> str | None:
    return None if expr is None or expr == default else expr if isinstance(expr, str) else show(expr)


def _plain(text: str | None) -> str | None:
    return text if text and text == printable(text) else None


def toolspecific(data: Mapping[str, str | None], more: str = "") -> str:
    found = attributes(data)
    return f"{_OPEN}{f'<data{found}/>' if found else ''}{more}</toolspecific>" if found or more else ""


class Writer:
    net_type = "ptnet"

    def __init__(self, document: Document) -> None:
        self.document = document
        self.net: Gspn = net_of(document)
        self.values = parameter_values(document.parameters)
        self.captions = {place.caption for place in self.net.places} | {each.caption for each in self.net.transitions}
        self.ids = NameSpace(_xml_name)
        self.place_ids = self.ids.assign(place.name for place in self.net.places)
        self.transition_ids = self.ids.assign(transition.name for transition in self.net.transitions)
        self.arc_ids = (self.ids.fresh(f"arc{number}") for number in itertools.count(1))

    def lines(self, extras: Extras) -> Iterator[str]:
        yield DECLARATION.rstrip()
        yield f'<pnml xmlns="{_GRAMMAR}pnml">'
        if unseen := self.features_without_iso_label():
            yield f"  <!-- Only pfx reads this net's {unseen}. Without them it may reach other markings. -->"
            hint = "they are kept for pfx; to give another tool the whole net, write PNPRO"
            warn(
                ONLY_FOR_PFX, f"other tools read this PNML without its {unseen}, and so see a different net", hint=hint
            )
        yield f'  <net id="{self.ids.fresh(self.document.name or "net")}" type="{_GRAMMAR}{self.net_type}">'
        if self.document.name:
            yield f"    <name><text>{escaped(printable(self.document.name))}</text></name>"
        yield f"    {_OPEN}"
        for name, value in self.document.parameters.items():
            yield f"      <parameter{attributes({'name': name, 'value': shown(value)})}/>"
        yield from self.own_declarations()
        if text := extras.encode():
            yield f"      <extras>{text}</extras>"
        yield "    </toolspecific>"
        yield from self.declarations()
        yield f'    <page id="{self.ids.fresh("page")}">'
        yield from map(self.place, self.net.places)
        yield from map(self.transition, self.net.transitions)
        for transition in self.net.transitions:
            own = self.transition_ids[transition.name]
            # An inscription must be positive, and an arc of weight 0 does nothing.
            yield from (self.arc(self.place_ids[arc.place], own, arc) for arc in transition.inputs if arc.multiplicity)
            yield from (self.arc(own, self.place_ids[arc.place], arc) for arc in transition.outputs if arc.multiplicity)
        yield "    </page>\n  </net>\n</pnml>"

    def own_declarations(self) -> Iterator[str]:
        return iter(())

    def declarations(self) -> Iterator[str]:
        return iter(())

    def has_iso_count(self, expr: Expr) -> bool:
        return self.count(expr) is not None

    def has_iso_weight(self, expr: Expr) -> bool:
        return bool(self.count(expr))

    def has_iso_guard(self, guard: Expr) -> bool:
        return False

    def guard_label(self, transition: Transition) -> tuple[str, str | None]:
        """The label, and what tells whether another tool has changed it."""
        return "", None

    def inscription(self, arc: Arc) -> tuple[str, str]:
        """The label, and what tells whether another tool has changed it."""
        count = self.count(arc.multiplicity) or 1
        return f"<inscription><text>{count}</text></inscription>" if count > 1 else "", str(count)

    def features_without_iso_label(self) -> str:
        """What decides which markings are reached, but has no ISO label."""
        places, transitions = self.net.places, self.net.transitions
        weights = (arc.multiplicity for each in transitions for arc in (*each.inputs, *each.outputs))
        ranks = {each.priority if each.timing == "immediate" else None for each in transitions}
        features = {
            "inhibitor arcs": any(each.inhibitors for each in transitions),
            "capacities": any(place.capacity is not None for place in places),
            "guards": any(each.guard is not None and not self.has_iso_guard(each.guard) for each in transitions),
            "priorities of immediate transitions": len(ranks) > 1,
            "passive transitions": any(each.timing == "passive" for each in transitions),
            "variable arc weights": any(weight != 0 and not self.has_iso_weight(weight) for weight in weights),
            "markings that have no value yet": any(not self.has_iso_count(place.tokens) for place in places),
        }
        return ", ".join(feature for feature, present in features.items() if present)

    def count(self, expr: Expr) -> int | None:
        value = current_value(expr, self.values)
        return None if value is None else round(value)

    def true_name(self, node: Place | Transition) -> str | None:
        """The name, where <name> shows a caption or repeats another node's."""
        return node.name if _plain(node.caption) or node.name in self.captions else None

    def node(self, sort: str, key: str, node: Place | Transition, labels: str) -> str:
        assert node.position
        name = f"<name><text>{escaped(_plain(node.caption) or node.name)}</text></name>"
        graphics = f"<graphics><position{_xy(node.position)}/></graphics>"
        body = f"\n        {labels}" if labels else ""
        return f'      <{sort} id="{key}">\n        {name}{graphics}{body}\n      </{sort}>'

    def place(self, place: Place) -> str:
        count = self.count(place.tokens)
        data = {"name": self.true_name(place), "capacity": shown(place.capacity)}
        if not is_number(place.tokens):
            data |= {"tokens": show(place.tokens), "written": str(count or 0)}
        marking = f"<initialMarking><text>{count}</text></initialMarking>" if count else ""
        return self.node("place", self.place_ids[place.name], place, marking + toolspecific(data))

    def transition(self, transition: Transition) -> str:
        """Inhibitor arcs stay inside their transition: as `arc` elements, other tools would take them for inputs."""
        condition, written = self.guard_label(transition)
        data = {
            "name": self.true_name(transition),
            "timing": None if transition.timing == "untimed" else transition.timing,
            "rate": shown(transition.rate),
            "time": transition.time.model_dump_json(exclude_defaults=True) if transition.time else None,
            "servers": shown(transition.servers, 1),
            "weight": shown(transition.weight, 1),
            "priority": shown(transition.priority, 1),
            "guard": shown(transition.guard),
            "written": written,
            "label": _plain(transition.label),
        }
        inhibitors = "".join(map(self.inhibitor, transition.inhibitors))
        return self.node(
            "transition", self.transition_ids[transition.name], transition, condition + toolspecific(data, inhibitors)
        )

    def inhibitor(self, arc: Arc) -> str:
        found = attributes({"place": self.place_ids[arc.place], "multiplicity": shown(arc.multiplicity, 1)})
        bends = "".join(f"<bend{_xy(bend)}/>" for bend in arc.bends)
        return f"<inhibitor{found}>{bends}</inhibitor>" if bends else f"<inhibitor{found}/>"

    def arc(self, source: str, target: str, arc: Arc) -> str:
        body, written = self.inscription(arc)
        if arc.bends:
            body += f"<graphics>{''.join(f'<position{_xy(bend)}/>' for bend in arc.bends)}</graphics>"
        if not is_number(arc.multiplicity):
            body += toolspecific({"multiplicity": show(arc.multiplicity), "written": written})
        start = f'      <arc id="{next(self.arc_ids)}" source="{source}" target="{target}"'
        return f"{start}>{body}</arc>" if body else f"{start}/>"
