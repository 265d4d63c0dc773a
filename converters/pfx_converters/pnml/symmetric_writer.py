"""Writing a coloured net as an ISO symmetric net.

The structures hold it at the parameters' present values. pfx keeps its own text beside each, with a fingerprint of the
structure, so that a class's size stays a parameter unless another tool changes the file.
"""

from __future__ import annotations

from collections.abc import Iterator

from lxml import etree

from pfx.ir.binding import constant, rewrite_expressions
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Name, counts, is_number, show, substitute
from pfx.ir.net import Arc, Place, Transition
from pfx.toolkit import Written
from pfx_converters.names import printable
from pfx_converters.petri.formulas import Inexpressible
from pfx_converters.petri.markup import attributes, escaped
from pfx_converters.petri.multisets import coloured_or_unfolded
from pfx_converters.pnml.structures import Structures
from pfx_converters.pnml.symmetric import fingerprint
from pfx_converters.pnml.writer import Writer, shown, toolspecific, written_by


def write(document: Document) -> Written:
    return coloured_or_unfolded(document, written_by(_SymmetricWriter), written_by(Writer))


def _mark(structure: str | None) -> str:
    return fingerprint(None if structure is None else etree.fromstring(structure))


def _label(tag: str, text: str, structure: str | None) -> str:
    return "" if structure is None else f"<{tag}><text>{escaped(text)}</text><structure>{structure}</structure></{tag}>"


class _SymmetricWriter(Writer):
    net_type = "symmetricnet"

    def __init__(self, document: Document) -> None:
        super().__init__(document)

        def size(expr: Expr, _: object) -> Expr:
            return constant(substitute(expr, lambda n: self.values.get(n.name, n) if isinstance(n, Name) else n))

        sized = self.net.replace(classes=tuple(rewrite_expressions(each, size) for each in self.net.classes))
        self.structures = Structures(sized, self.values, self.ids)
        self.palette = self.structures.palette
        sorts = self.palette.sorts.values()
        for name in (*self.net.variables, *(name for sort in sorts for name in (sort.name, *sort.colours))):
            if name != printable(name).strip():
                raise Inexpressible(f"XML cannot hold the name {name!r}")

    def own_declarations(self) -> Iterator[str]:
        for each in self.net.classes:
            mark = _mark(self.structures.enumeration(self.palette.sorts[each.name]))
            text = escaped(each.model_dump_json(exclude_defaults=True))
            yield f"      <class{attributes({'name': each.name, 'written': mark})}>{text}</class>"

    def declarations(self) -> Iterator[str]:
        yield "    <declaration><structure><declarations>"
        yield from (f"      {line}" for line in self.structures.declarations())
        yield "    </declarations></structure></declaration>"

    def has_iso_count(self, expr: Expr) -> bool:
        return True  # or it would have been unfolded

    has_iso_weight = has_iso_count

    def has_iso_guard(self, guard: Expr) -> bool:
        return not counts(guard)

    def place(self, place: Place) -> str:
        domain = self.palette.domains[place.name]
        marking = None if place.tokens == 0 else self.structures.multiset(place.tokens, domain)
        data = {"name": self.true_name(place), "capacity": shown(place.capacity)}
        if not is_number(place.tokens):
            data |= {"tokens": show(place.tokens), "written": _mark(marking)}
        labels = _label("type", " * ".join(place.domain) or "Dot", self.structures.sort(domain))
        labels += _label("hlinitialMarking", show(place.tokens), marking)
        return self.node("place", self.place_ids[place.name], place, labels + toolspecific(data))

    def guard_label(self, transition: Transition) -> tuple[str, str | None]:
        if transition.guard is None:
            return "", None
        condition = self.structures.condition(transition.guard)
        return _label("condition", show(transition.guard), condition), _mark(condition)

    def inscription(self, arc: Arc) -> tuple[str, str]:
        structure = self.structures.multiset(arc.multiplicity, self.palette.domains[arc.place])
        return _label("hlinscription", show(arc.multiplicity), structure), _mark(structure)
