"""The pages that GreatSPN derives from others: `unfolding`, and `multinet`, which fuses the nodes of equal name."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from pfx.ir.base import FrozenDict, Point
from pfx.ir.binding import NeedsValues, freeze, unbound_parameters, unfolded
from pfx.ir.codes import BAD_VALUE, TOOLS_DIFFER, UNKNOWN_NAME
from pfx.ir.colours.palette import Palette
from pfx.ir.colours.restating import Restated
from pfx.ir.diagnostics import Code, InvalidModel, Pointer, suggestion, warn
from pfx.ir.document import Document
from pfx.ir.expr import Expr, add, names
from pfx.ir.limits import limits, past_limit
from pfx.ir.names import NameSpace
from pfx.ir.net import SIDES, Arc, ColourClass, Gspn, Place, Transition
from pfx.toolkit import Source, check, children, local_name
from pfx_converters.petri.edits import renamed
from pfx_converters.petri.names import net_of

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

    from pfx.toolkit import Spot

DERIVED_NET = Code("derived-net", "A GreatSPN page derives its net from other pages; pfx builds all but algebra pages.")

BUILT, ALGEBRA = ("multinet", "unfolding"), ("algebra", "algebra2")
_MOST_OPERANDS = 1000
_GAP = 90

Assignments = Mapping[str, str]
"""The text that a template is given."""
_Node = TypeVar("_Node", Place, Transition, ColourClass)


class Net(NamedTuple):
    document: Document
    spots: dict[Pointer, Spot]


class Project:
    """`read_page` reads an ordinary page, with some of its templates made constants."""

    def __init__(self, source: Source, read_page: Callable[[Element, Assignments], Net]) -> None:
        self.source, self.read_page = source, read_page
        self.pages = {page.get("name", ""): page for page in children(source.xml, "gspn", *BUILT, *ALGEBRA)}
        self._operands_left = _MOST_OPERANDS

    def algebra_under(self, page: Element) -> Element | None:
        """An algebra page that this one is, or is made from."""
        found = {page: None}
        pending = [page]
        for each in pending:
            if local_name(each) in ALGEBRA:
                return each
            operands = (self.pages.get(subnet.get("netname", "")) for subnet in children(each, "subnet"))
            new = dict.fromkeys(operand for operand in operands if operand is not None and operand not in found)
            found |= new
            pending += new
        return None

    def _fault(self, code: Code, message: str, at: Element, hint: str = "") -> InvalidModel:
        return InvalidModel.of(code, message, self.source.locate(at), hint)

    def built(self, page: Element, given: Assignments, within: tuple[Element, ...] = ()) -> Net:
        if local_name(page) == "gspn":
            return self.read_page(page, given)
        nets = list(self._operands(page, given, within))
        what = f"the {local_name(page)} page '{page.get('name', '')}'"
        if not nets or (local_name(page) == "unfolding" and len(nets) > 1):
            raise self._fault(BAD_VALUE, f"{what} has {len(nets)} operands", page, "give it a <subnet netname=…>")
        if local_name(page) == "unfolding":
            document = self._unfolded(nets[0], is_operand=bool(within))
        else:
            document = _Fusion(self.source, page).of([net.document for net in nets])
        return Net(document.replace(name=page.get("name") or None), _spots_by_name(document, nets, page))

    def _operands(self, page: Element, given: Assignments, within: tuple[Element, ...]) -> Iterator[Net]:
        """A multinet within a multinet gives its own operands, as in GreatSPN."""
        if page in within:
            raise self._fault(BAD_VALUE, f"page '{page.get('name', '')}' is made from itself", page)
        if len(within) > limits().nesting:
            raise past_limit("nesting", "pages are derived from each other too deeply", self.source.locate(page))
        for subnet in children(page, "subnet"):
            name, replicas = subnet.get("netname", ""), subnet.get("replicas", "1").strip()
            if name not in self.pages:
                hint = suggestion(name, self.pages)
                raise self._fault(UNKNOWN_NAME, f"the project has no net page '{name}'", subnet, hint)
            if not (replicas.isascii() and replicas.isdigit() and len(replicas) < 9 and int(replicas)):
                raise self._fault(BAD_VALUE, f"'{name}' has {replicas[:20]!r} replicas", subnet, "write 1 or more")
            own = {each.get("varname", ""): each.get("value", "").strip() for each in children(subnet, "assignments")}
            values = {**given, **{key: text for key, text in own.items() if text}}
            for _ in range(int(replicas) if local_name(page) == "multinet" else 1):
                self._operands_left -= 1
                if self._operands_left < 0:
                    raise self._fault(DERIVED_NET, f"a page is made of more than {_MOST_OPERANDS:,} nets", subnet)
                if local_name(page) == local_name(self.pages[name]) == "multinet":
                    yield from self._operands(self.pages[name], values, (*within, page))
                else:
                    yield self.built(self.pages[name], values, (*within, page))

    def _unfolded(self, operand: Net, is_operand: bool) -> Document:
        """Under GreatSPN's names, by which a multinet fuses. Alone, it stays coloured while a size has no value."""
        document = self.source.attach(*operand)
        if errors := [found for found in check(document) if found.severity == "error"]:
            raise InvalidModel(errors)
        coloured = net_of(document)
        try:
            document = document.replace(model=unfolded(coloured))
        except NeedsValues as need:
            if not is_operand and set(need.parameters).intersection(unbound_parameters(document)):
                return document
            try:
                document = freeze(document, need.parameters)
            except InvalidModel as error:
                raise InvalidModel(map(document.placed, error.diagnostics)) from None
            document = document.replace(model=unfolded(document.model))
        net, palette = net_of(document), Palette(coloured)
        variables = {each.name: list(Restated(each, palette, ()).variables) for each in coloured.transitions}

        def long_name(name: str) -> str:
            base, *colours = name.split(".") if name not in variables else [name]
            bound = sorted(zip(variables.get(base, ()), colours, strict=False))
            return "_".join([base, *(word for pair in bound for word in pair)])

        if is_operand:
            net = net.replace(measures=(), transitions=tuple(each.replace(label=None) for each in net.transitions))
        space = NameSpace(str)
        places = {place.name: space.fresh(place.name.replace(".", "_")) for place in net.places}
        transitions = {each.name: space.fresh(long_name(each.name)) for each in net.transitions}
        return renamed(document.replace(model=net), places, transitions, {})


def _spots_by_name(document: Document, operands: list[Net], page: Element) -> dict[Pointer, Spot]:
    """Each node stands where the first of its name does."""
    spots: dict[Pointer, Spot] = {(): page}
    for own, at in reversed(operands):
        spots |= {pointer: spot for pointer, spot in at.items() if pointer[:1] in (("parameters",), ("variables",))}
        for key in ("places", "transitions", "classes"):
            old = {node.name: (key, index) for index, node in enumerate(getattr(own.model, key))}
            found = ((index, old.get(node.name)) for index, node in enumerate(getattr(document.model, key)))
            spots |= {(key, index): at[pointer] for index, pointer in found if pointer and pointer in at}
    return spots


class _Fusion:
    """Markings and arcs add up. Of anything else that differs between nodes of one name, the first net's holds."""

    def __init__(self, source: Source, page: Element) -> None:
        self.at, self.name = source.locate(page), page.get("name", "")
        self.variables: dict[str, str] = {}

    def of(self, documents: list[Document]) -> Document:
        constants = {name for each in documents for name, value in each.parameters.items() if value is not None}
        taken = {name for each in documents for name in each.parameters}
        templates = {
            name: next(n for i in range(len(taken)) if (n := f"{name}_{i}") not in taken) for name in constants
        }
        parameters: dict[str, Expr | None] = {}
        classes: dict[str, ColourClass] = {}
        places: dict[str, Place] = {}
        transitions: dict[str, Transition] = {}
        left = 0.0
        for document in documents:
            clashing = {name: templates[name] for name in constants if document.parameters.get(name, 0) is None}
            document = renamed(document, {}, {}, clashing)
            net, left = _moved_right(net_of(document), left)
            for name, value in document.parameters.items():
                self._agree(f"constant '{name}'", parameters.setdefault(name, value), value)
            for name, sort in net.variables.items():
                self._agree(f"variable '{name}'", self.variables.setdefault(name, sort), sort)
            _join(classes, net.classes, self._class)
            _join(places, net.places, self._place)
            _join(transitions, net.transitions, self._transition)
        net = Gspn(
            classes=tuple(classes.values()),
            variables=self.variables,
            places=tuple(places.values()),
            transitions=tuple(transitions.values()),
        )
        return Document(model=net).replace(parameters=FrozenDict(parameters))

    def _agree(self, what: str, first: object, second: object) -> None:
        if first != second:
            message = f"the nets of page '{self.name}' differ in {what}; GreatSPN, and so pfx, keeps the first"
            warn(TOOLS_DIFFER, message, self.at, "make them alike, or rename one")

    def _class(self, old: ColourClass, new: ColourClass) -> ColourClass:
        self._agree(f"class '{old.name}'", old, new)
        return old

    def _place(self, old: Place, new: Place) -> Place:
        self._agree(f"the colours of place '{old.name}'", old.domain, new.domain)
        return old.replace(tokens=add((old.tokens, new.tokens)))

    def _transition(self, old: Transition, new: Transition) -> Transition:
        bare: dict[str, object] = {"position": None, "inputs": (), "outputs": (), "inhibitors": ()}
        self._agree(f"the timing or guard of transition '{old.name}'", old.replace(**bare), new.replace(**bare))
        used = [
            {name for side in SIDES for arc in getattr(each, side) for name in names(arc.multiplicity)}
            for each in (old, new)
        ]
        shared = used[0] & used[1] & self.variables.keys()
        sides = {}
        for side in SIDES:
            arcs: dict[str, Arc] = {arc.place: arc for arc in getattr(old, side)}
            for arc in getattr(new, side):
                if (other := arcs.setdefault(arc.place, arc.replace(bends=()))) not in getattr(old, side):
                    continue
                if clash := shared.intersection(names(arc.multiplicity)):
                    message = (
                        f"page '{self.name}' fuses two arcs between '{arc.place}' and '{old.name}' that share the "
                        f"variable '{min(clash)}', which GreatSPN would split in two"
                    )
                    raise InvalidModel.of(DERIVED_NET, message, self.at, "give the two nets different variables")
                arcs[arc.place] = other.replace(multiplicity=add((other.multiplicity, arc.multiplicity)))
            sides[side] = tuple(arcs.values())
        return old.replace(**sides)


def _join(found: dict[str, _Node], nodes: tuple[_Node, ...], fused: Callable[[_Node, _Node], _Node]) -> None:
    for node in nodes:
        found[node.name] = fused(found[node.name], node) if node.name in found else node


def _moved_right(net: Gspn, left: float) -> tuple[Gspn, float]:
    """The net drawn `left` pixels further right, and where the next one may begin."""

    def moved(point: Point | None) -> Point | None:
        return point and Point(x=point.x + left, y=point.y)

    def transition(old: Transition) -> Transition:
        sides = {s: tuple(arc.replace(bends=tuple(map(moved, arc.bends))) for arc in getattr(old, s)) for s in SIDES}
        return old.replace(position=moved(old.position), **sides)

    places = tuple(place.replace(position=moved(place.position)) for place in net.places)
    transitions = tuple(map(transition, net.transitions))
    points = [place.position for place in places] + [each.position for each in transitions]
    right = max((point.x + _GAP for point in points if point), default=left)
    return net.replace(places=places, transitions=transitions), right
