"""Assembling a net from the nodes and arcs of a file, with all of the file's faults."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from pfx.ir.base import Point
from pfx.ir.codes import ENDLESS_SERVERS, MISSING, USAGE
from pfx.ir.diagnostics import Code, InvalidModel, Pointer, Problems, UsageError, suggestion, warn
from pfx.ir.document import Document
from pfx.ir.expr import Expr, add, apply
from pfx.ir.net import SIDES as SIDES
from pfx.ir.net import Arc, ColourClass, Gspn, Place, Transition
from pfx.ir.net import Side as Side
from pfx.toolkit import SeveralNets, Source

if TYPE_CHECKING:
    from pfx.toolkit import Spot

SEVERAL_NETS = Code("several-nets", "The file holds several nets; choose one with --net.")
COLOURED = Code("coloured-net", "The net is high-level, or has colours in a form that pfx does not read.")

_FARTHEST = 1e9


def point(x: str | None, y: str | None, scale: float = 1, shift: tuple[float, float] = (0, 0)) -> Point | None:
    """The point scale × ((x, y) + shift). A drawing has no meaning, so one that cannot be read is just absent."""
    try:
        across, down = (float(x or "") + shift[0]) * scale, (float(y or "") + shift[1]) * scale
    except ValueError:
        return None
    return Point(x=round(across, 2), y=round(down, 2)) if math.hypot(across, down) < _FARTHEST else None


def choose_net(source: Source, nets: Sequence[Sequence[str]], wanted: str | None, at: Spot) -> int:
    """The index of the net to read. Each net is given by the names that it answers to, the best first."""
    if not nets:
        raise InvalidModel.of(MISSING, "the file holds no net", source.locate(at))
    if wanted is None and len(nets) == 1:
        return 0
    shown = [names[0] if names and sum(names[0] in other for other in nets[:200]) <= 1 else "" for names in nets[:200]]
    listed = ", ".join(repr(name or str(number)) for number, name in enumerate(shown, 1))
    if wanted is None:
        message = f"the file holds {len(nets)} nets: {listed}"
        error = SeveralNets.of(SEVERAL_NETS, message, source.locate(at), "choose one with --net NAME")
        uses = Counter(name for names in nets for name in set(names))
        error.choices = tuple(
            next((name for name in names if uses[name] == 1), f"#{number}") for number, names in enumerate(nets, 1)
        )
        raise error
    matches = [index for index, names in enumerate(nets) if wanted in names]
    matches = matches or [index for index in range(len(nets)) if wanted.removeprefix("#") == str(index + 1)]
    if len(matches) != 1:
        message = f"the file has {'several nets' if matches else 'no net'} named '{wanted}'; its nets are {listed}"
        raise UsageError.of(USAGE, message, source.locate(at), "" if matches else suggestion(wanted, shown))
    return matches[0]


class NetBuilder:
    """Nodes are dictionaries of their fields until `document` freezes them."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.places: list[dict[str, Any]] = []
        self.transitions: list[dict[str, Any]] = []
        self.parameters: dict[str, Expr | None] = {}
        self.classes: list[ColourClass] = []
        self.variables: dict[str, str] = {}
        self.arcs: list[dict[Side, dict[str, Arc]]] = []
        self.spots: dict[Pointer, Spot] = {}
        self.problems = Problems()
        self._plain_arc = cache(lambda place: Arc(place=place))  # most arcs are plain, and a frozen one can be shared
        self._warnings: dict[tuple[Code, str], tuple[str, Spot, int]] = {}

    def fault(self, code: Code, message: str, at: Spot, hint: str = "") -> None:
        self.problems.add(code, message, self.source.locate(at), hint)

    def warn_once(self, code: Code, message: str, at: Spot, hint: str) -> None:
        """Warn once for each code and hint, with a count: a large net may have one trap ten thousand times."""
        first, spot, count = self._warnings.get((code, hint), (message, at, 0))
        self._warnings[code, hint] = first, spot, count + 1

    @contextmanager
    def concerning(self, what: str, at: Spot) -> Iterator[None]:
        """Record an error raised inside the block as a fault in `what`, and go on."""
        try:
            yield
        except InvalidModel as error:
            for found in error.diagnostics:
                self.fault(found.code, f"{what}: {found.message}", at, found.hint)

    def value(self, read: Callable[[str], Expr], text: str, what: str, at: Spot) -> Expr:
        """`read(text)`; a fault is recorded as being in `what`, and 1 stands in so that reading can go on."""
        with self.concerning(what, at):
            return read(text)
        return 1

    def parameter(self, name: str, value: Expr | None, at: Spot) -> None:
        self.parameters[name] = value
        self.spots["parameters", name] = at

    def colour_class(self, declared: ColourClass, at: Spot) -> None:
        self.spots["classes", len(self.classes)] = at
        self.classes.append(declared)

    def place(self, fields: dict[str, Any], at: Spot) -> int:
        self.spots["places", len(self.places)] = at
        self.places.append(fields)
        return len(self.places) - 1

    def transition(self, fields: dict[str, Any], at: Spot) -> int:
        self.spots["transitions", len(self.transitions)] = at
        self.transitions.append(fields)
        self.arcs.append({"inputs": {}, "outputs": {}, "inhibitors": {}})
        return len(self.transitions) - 1

    def arc(self, transition: int, side: Side, place: str, weight: Expr, bends: Sequence[Point], at: Spot) -> None:
        """Add an arc. Parallel arcs add up; of parallel inhibitors the stricter one holds."""
        arcs = self.arcs[transition][side]
        if (other := arcs.get(place)) is not None:
            both = (other.multiplicity, weight)
            arcs[place] = other.replace(multiplicity=apply("min", *both) if side == "inhibitors" else add(both))
        else:
            self.spots["transitions", transition, side, len(arcs)] = at
            plain = weight == 1 and not bends
            arcs[place] = self._plain_arc(place) if plain else Arc(place=place, multiplicity=weight, bends=tuple(bends))

    def untime_sources(self) -> None:
        """Editors save a transition with infinite servers and no input arc, though it has no rate."""
        for index, (fields, arcs) in enumerate(zip(self.transitions, self.arcs, strict=True)):
            if fields.get("servers") == "infinite" and not arcs["inputs"]:
                message = f"transition '{fields['name']}' has infinite servers but no input arc, so it has no rate"
                hint = "it is read as untimed; to solve the net, give it one server"
                self.warn_once(ENDLESS_SERVERS, message, self.spots["transitions", index], hint)
                fields |= {"timing": "untimed", "rate": None, "servers": 1}

    def document(self, name: str | None) -> Document:
        """The net, not yet attached to its source, or an error with every fault."""
        self.problems.raise_any()
        for (code, hint), (message, at, count) in self._warnings.items():
            warn(
                code,
                message + (f" (and {count - 1:,} more like it)" if count > 1 else ""),
                self.source.locate(at),
                hint,
            )
        self._drop_coincident_positions()
        transitions = (
            Transition.model_validate({**fields, **{side: tuple(arcs.values()) for side, arcs in sides.items()}})
            for fields, sides in zip(self.transitions, self.arcs, strict=True)
        )
        places = tuple(map(Place.model_validate, self.places))
        net = Gspn(classes=tuple(self.classes), variables=self.variables, places=places, transitions=tuple(transitions))
        return Document(name=name or None, parameters=self.parameters, model=net)

    def _drop_coincident_positions(self) -> None:
        """Generators that must write coordinates put all places on one spot, and all transitions too."""

        def coincide(nodes: Sequence[Mapping[str, Any]]) -> bool:
            return all(node.get("position") == nodes[0].get("position") for node in nodes)

        if max(len(self.places), len(self.transitions)) > 1 and coincide(self.places) and coincide(self.transitions):
            for node in (*self.places, *self.transitions):
                node.pop("position", None)
