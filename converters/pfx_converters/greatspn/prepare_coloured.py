"""A coloured net in the form that GreatSPN's unfolder takes at its face value, or `Inexpressible` with the reason."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from pfx.ir.binding import constant, expressions, parameter_values
from pfx.ir.colours.palette import Palette, parts_of, simplified
from pfx.ir.colours.restating import Restated
from pfx.ir.colours.scope import parameters_in
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Name, Op, counts, is_number, names
from pfx.ir.net import SIDES, Arc, Gspn, Place, Transition
from pfx.ir.net_layout import in_view
from pfx_converters.greatspn.colour_names import as_notes, legal_colour_names, recoloured
from pfx_converters.greatspn.colour_printer import ColourPrinter
from pfx_converters.greatspn.colours import servers_counted
from pfx_converters.greatspn.prepare import Prepared, legal_names
from pfx_converters.petri.formulas import Inexpressible
from pfx_converters.petri.names import exported, labels_and_captions, net_of, one_name_space
from pfx_converters.petri.rewrites import priorities_from_one, without_derived_parameters
from pfx_converters.petri.stand_ins import untimed_as_lost


@dataclass(frozen=True)
class PreparedColoured(Prepared):
    """`products` names each domain of several classes."""

    printer: ColourPrinter
    products: dict[tuple[str, ...], str]

    def speed(self, transition: Transition) -> str:
        return self.printer.real(transition.weight if transition.rate is None else transition.rate)

    def guard(self, transition: Transition) -> str | None:
        """It names any variable that simplifying has taken out of the rest, since each multiplies the bindings."""
        text = "True" if transition.guard is None else self.printer.condition(transition.guard)
        arcs = (self.multiplicity(transition, arc) for side in SIDES for arc in getattr(transition, side))
        words = set(_words(" ".join([text, self.speed(transition), *arcs])))
        lost = [name for name in Restated(transition, self.printer.palette, ()).variables if name not in words]
        text = " && ".join([f"({text})", *(f"{name} == {name}" for name in lost)]) if lost else text
        return None if text == "True" else text

    def multiplicity(self, transition: Transition, arc: Arc) -> str:
        if arity := len(self.printer.palette.domains[arc.place]):
            return self.printer.multiset(arc.multiplicity, arity) or f"0<{','.join(['All'] * arity)}>"
        return self.printer.integer(arc.multiplicity)

    def place(self, place: Place) -> dict[str, str | None]:
        if not place.domain:
            return super().place(place)
        domain = self.products.get(place.domain, place.domain[0])
        return {"domain": domain, "marking": self.printer.multiset(place.tokens, len(place.domain)) or None}

    def declarations(self) -> Iterator[tuple[str, dict[str, str]]]:
        for each in self.net.classes:
            parts = []
            for part in parts_of(each):
                name = None if part is each else getattr(part, "name", None)
                numbered = "" if part.last is None else f"{part.prefix}{{{_end(part.first)}..{_end(part.last)}}}"
                parts.append((numbered or f"{{{', '.join(part.colours)}}}") + (f" is {name}" if name else ""))
            yield "color-class", {"name": each.name, "definition": "circular " * each.circular + " + ".join(parts)}
        yield from (("color-class", {"name": n, "definition": " * ".join(of)}) for of, n in self.products.items())
        yield from (("color-var", {"name": name, "domain": sort}) for name, sort in self.net.variables.items())


def _words(text: str) -> list[str]:
    return "".join(c if c.isalnum() or c == "_" else " " for c in text).split()


def _end(expr: Expr) -> str:
    """GreatSPN takes only a name or digits."""
    if isinstance(expr := simplified(expr), Name):
        return expr.name
    if (number := int(constant(expr))) < 0:
        raise Inexpressible("GreatSPN numbers no colour below 0")
    return str(number)


def prepared_coloured(document: Document) -> PreparedColoured:
    plain = without_derived_parameters(document)
    net, values = untimed_as_lost(net_of(plain), "GreatSPN"), parameter_values(plain.parameters)
    counted = {name for expr in _counts(net) for name in names(expr)}
    integers = {name for name in plain.parameters if name in counted and float(values.get(name, 0)).is_integer()}
    reals = [name for name in plain.parameters if name not in integers]
    if any(place.capacity is not None for place in net.places):
        raise Inexpressible("GreatSPN has no capacities")
    for transition in net.transitions:
        if obstacle := _obstacle(transition, net, reals):
            raise Inexpressible(f"GreatSPN's unfolder would misread transition '{transition.name}', {obstacle}")
    net = net.replace(places=tuple(map(_with_plain_marking, net.places)))
    net = net.replace(transitions=tuple(map(_with_plain_servers, net.transitions)))
    plain = plain.replace(model=in_view(priorities_from_one(net)))

    space = legal_names(net)
    legal = one_name_space(plain, space)
    colours = legal_colour_names(net, space, (name for table in legal.values() for name in table.values()))
    plain, extras = exported(plain, legal, {**labels_and_captions(net, legal), **as_notes(colours)})
    net, new = recoloured(net_of(plain), colours["colours"], colours["prefixes"]), legal["parameters"]
    whole_values = {new[name]: int(values[name]) if name in values else None for name in new if name in integers}
    printer = ColourPrinter(whole_values, {new[name]: value for name, value in values.items()}, Palette(net))
    domains = dict.fromkeys(place.domain for place in net.places if len(place.domain) > 1)
    products = {domain: space.fresh("_x_".join(domain)) for domain in domains}
    real_values = {new[name]: values.get(name) for name in reals}
    return PreparedColoured(net, whole_values, real_values, extras, printer, products)


def _counts(net: Gspn) -> Iterator[Expr]:
    """The parameters that GreatSPN needs as integers: all but those that only scale a rate or weight."""
    for expr, at in expressions(net.replace(measures=())):
        pending = [expr]
        for node in pending:
            if at[0] == "classes":
                yield node
            elif at[-1] not in ("rate", "weight"):
                yield from map(Name, parameters_in(node, net.variables))
            elif isinstance(node, Op):
                tests = node.args[:1] if node.op == "if" else ()
                yield from (Name(name) for test in tests for name in parameters_in(test, net.variables))
                pending += node.args


def _with_plain_marking(place: Place) -> Place:
    if place.domain or isinstance(place.tokens, int | Name):
        return place
    if not names(place.tokens) or parameters_in(place.tokens, ()):
        return place.replace(tokens=int(constant(place.tokens)))
    raise Inexpressible(f"the marking of place '{place.name}' counts colours")


def _with_plain_servers(transition: Transition) -> Transition:
    is_plain = transition.servers == "infinite" or is_number(transition.servers)
    return transition if is_plain else transition.replace(servers=constant(transition.servers))  # type: ignore[arg-type]


def _obstacle(transition: Transition, net: Gspn, reals: list[str]) -> str:
    coloured = {place.name for place in net.places if place.domain}
    plain = {place.name for place in net.places} - coloured
    if transition.timing not in ("timed", "immediate"):
        return f"which is {transition.timing}"
    for expr, at in expressions(transition):
        if counts(expr) and (at != ("rate",) or not plain.issuperset(counts(expr))):
            return f"whose {'arc' if at[0] in SIDES else at[0]} reads the marking"
        if at[0] in ("servers", "priority") and parameters_in(expr, net.variables) != names(expr):
            return f"whose {at[0]} depends on the colours"
    speeds = [transition.weight if transition.rate is None else transition.rate]
    for speed in speeds:
        speeds += speed.args[1:] if isinstance(speed, Op) and speed.op == "if" else ()
    if 0 in speeds or any(arc.multiplicity == 0 and arc.place in plain for arc in transition.inhibitors):
        return "which a rate, weight or arc of 0 disables"
    if transition.rate is None or transition.servers == 1:
        return ""
    is_counted = transition.inputs and servers_counted(transition.rate, reals, net.variables) is True
    return "" if is_counted else "whose servers it would not count"
