"""Reading one net from a GreatSPN project."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from pfx.ir.codes import (
    BAD_VALUE,
    DUPLICATE_NAME,
    MISSING,
    TOOLS_DIFFER,
    UNKNOWN_KEY,
    UNKNOWN_NAME,
    UNSUPPORTED,
)
from pfx.ir.diagnostics import InvalidModel, suggestion, warn
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Name, Op, is_number, multiply, reads_state
from pfx.toolkit import ReadOptions, Source, children, local_name
from pfx_converters.greatspn.colour_names import with_own_colours
from pfx_converters.greatspn.colours import MANY_SERVERS, ColouredExpressions, colour_class, servers_counted
from pfx_converters.greatspn.conventions import CENTRES, UNIT
from pfx_converters.greatspn.derived import ALGEBRA, BUILT, DERIVED_NET, Assignments, Net, Project
from pfx_converters.greatspn.parser import Expressions
from pfx_converters.petri.builder import NetBuilder, Side, choose_net, point
from pfx_converters.petri.names import extras_in_comments, net_of, restored

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_SIDES: dict[str, Side] = {"INPUT": "inputs", "OUTPUT": "outputs", "INHIBITOR": "inhibitors"}
_NAME_SPACES = {
    "place": "place",
    "transition": "transition",
    "constant": "parameter",
    "template": "parameter",
    "color-class": "class",
    "color-var": "variable",
}


def read(source: Source, options: ReadOptions) -> Document:
    def read_page(page: Element, assigned: Assignments) -> Net:
        builder = NetBuilder(source)
        builder.spots[()] = page
        is_coloured = next(page.iter("{*}color-class"), None) is not None
        (_ColouredPage if is_coloured else _Page)(page, builder, assigned).read()
        return Net(builder.document(page.get("name")), builder.spots)

    project, plain = Project(source, read_page), list(children(source.xml, "gspn"))
    page = _chosen_page(project, plain, options.net)
    document, spots = project.built(page, {})
    if page in plain[:1]:  # the page that pfx wrote; any other was added since
        extras = extras_in_comments(source)
        document = restored(document.replace(model=with_own_colours(net_of(document), extras)), extras)
    return source.attach(document, spots)


def _chosen_page(project: Project, plain: list[Element], wanted: str | None) -> Element:
    """A derived page is often the model that the project is about, so a part of it must not silently pass for it."""
    source, pages = project.source, list(plain)
    is_plain = any(page.get("name") == wanted for page in plain)
    for page in children(source.xml, *BUILT, *ALGEBRA):
        name, algebra = _given(page, "name"), project.algebra_under(page)
        what = f"the {local_name(page)} page '{name}'"
        if algebra is not None:
            by = "" if algebra is page else f"rests on the algebra page '{_given(algebra, 'name')}', which "
            message = f"{what} {by}composes nets by their tags, and pfx does not build it"
            hint = "make an ordinary net page of it in GreatSPN's editor"
            if wanted == name and not is_plain:
                raise InvalidModel.of(DERIVED_NET, message, source.locate(page), hint)
            if wanted is None:
                warn(DERIVED_NET, message, source.locate(page), f"{hint}, or name another page with --net")
        elif wanted is None and len(plain) == 1:
            message = f"the page that was read is only an operand of {what}"
            warn(DERIVED_NET, message, source.locate(page), "name the page that you mean with --net")
        else:
            pages.append(page)
    names = [[own] if (own := page.get("name")) else [] for page in pages]
    return pages[choose_net(source, names, wanted, source.xml)]


def _given(element: Element, attribute: str, default: str = "") -> str:
    return element.get(attribute, "").strip() or default


class _Page:
    def __init__(self, page: Element, builder: NetBuilder, assigned: Assignments) -> None:
        self.page, self.builder, self.assigned = page, builder, assigned
        self.nodes: dict[str, dict[str, Element]] = {space: {} for space in _NAME_SPACES.values()}
        for element in (element for nodes in children(page, "nodes") for element in children(nodes)):
            self.collect(element)
        self.integers = {
            name: element.get("consttype", element.get("type")) == "INTEGER"
            for name, element in self.nodes["parameter"].items()
        }
        self.expressions = Expressions(builder, self.nodes["place"], self.integers, editor=True)
        self.numbers = {name: number for number, name in enumerate(self.nodes["transition"])}

    def collect(self, element: Element) -> None:
        sort, name = local_name(element), _given(element, "name")
        if sort == "text-box" or (sort == "template" and element.get("type") in ("ACTION", "STATEPROP")):
            return
        if sort not in _NAME_SPACES:
            self.builder.fault(UNKNOWN_KEY, f"a net has no node <{sort}>", element, suggestion(sort, _NAME_SPACES))
        elif not name:
            self.builder.fault(MISSING, f"a {sort} has no name", element)
        elif self.nodes[_NAME_SPACES[sort]].setdefault(name, element) is not element:
            self.builder.fault(DUPLICATE_NAME, f"{sort} '{name}' is defined twice", element, "rename one of them")

    def read(self) -> None:
        for name, element in self.nodes["parameter"].items():
            self.parameter(name, element)
        for name, element in self.nodes["place"].items():
            self.place(name, element)
        for name, element in self.nodes["transition"].items():
            self.builder.transition(self.transition(name, element), element)
        for arc in (arc for edges in children(self.page, "edges") for arc in children(edges)):
            self.arc(arc)
        self.builder.untime_sources()
        for fields, arcs in zip(self.builder.transitions, self.builder.arcs, strict=True):
            if fields.get("servers", 1) != 1 and not arcs["inputs"]:  # nothing limits its degree, so all are busy
                fields["rate"] = multiply(fields["rate"], fields.pop("servers"))

    def plain(self, text: str, what: str, element: Element, integer: bool = True, named: bool = False) -> Expr:
        """A value for which GreatSPN's solver takes only a number or, if `named`, a name."""
        value = self.expressions.read(text, what, element, integer)
        if not is_number(value) and not (named and isinstance(value, Name)):
            hint = "pfx evaluates it; GreatSPN's solvers use 1 instead"
            self.builder.warn_once(TOOLS_DIFFER, f"{what} is {text[:40]!r}, not a number", element, hint)
        return value

    def parameter(self, name: str, element: Element) -> None:
        value = None
        if local_name(element) == "constant" and not _given(element, "value"):
            self.builder.fault(
                MISSING, f"constant '{name}' has no value", element, "give it one, or make it a template"
            )
        elif local_name(element) == "constant":
            value = self.plain(_given(element, "value"), f"constant '{name}'", element, self.integers[name])
        elif name in self.assigned:
            value = self.expressions.read(self.assigned[name], f"the value of '{name}'", element, self.integers[name])
        self.builder.parameter(name, value, element)

    def place(self, name: str, element: Element) -> None:
        if _given(element, "type", "DISCRETE") != "DISCRETE":
            self.builder.fault(UNSUPPORTED, f"place '{name}' is continuous", element, "pfx counts whole tokens")
        tokens = self.plain(_given(element, "marking", "0"), f"the marking of place '{name}'", element, named=True)
        position = point(element.get("x"), element.get("y"), UNIT, CENTRES["place"])
        domain = self.domain(element) if _given(element, "domain") else ()
        self.builder.place({"name": name, "domain": domain, "tokens": tokens, "position": position}, element)

    def domain(self, element: Element) -> tuple[str, ...]:
        """A class that does not exist is left for the checks to report."""
        return (_given(element, "domain"),)

    def transition(self, name: str, element: Element) -> dict[str, Any]:
        kind, what = _given(element, "type"), f"transition '{name}'"
        position = point(element.get("x"), element.get("y"), UNIT, CENTRES.get(kind, (0, 0)))
        fields: dict[str, Any] = {"name": name, "position": position}
        if (guard := _given(element, "guard", "True")).lower() != "true":
            fields["guard"] = self.expressions.read(guard, f"the guard of {what}", element)
        if kind == "EXP":
            fields["rate"] = self.expressions.read(_given(element, "delay", "1.0"), f"the rate of {what}", element)
            fields["servers"] = self.servers(fields["rate"], what, element)
        elif kind == "IMM":
            fields["timing"] = "immediate"
            fields["weight"] = self.expressions.read(_given(element, "weight", "1.0"), f"the weight of {what}", element)
            fields["priority"] = self.plain(_given(element, "priority", "1"), f"the priority of {what}", element)
        elif kind == "GEN" and _given(element, "delay").startswith("FN:"):
            message = f"the rate of {what}, {_given(element, 'delay')[:40]}, is computed by external C++ code"
            self.builder.fault(UNSUPPORTED, message, element, "write the rate as an expression")
        elif kind == "GEN":
            fields["timing"] = "general"
            fields["time"] = self.expressions.time(_given(element, "delay", "1.0"), f"the delay of {what}", element)
        else:
            code, said = (
                (UNSUPPORTED, "is continuous") if kind == "CONT" else (BAD_VALUE, f"has the type {kind[:20]!r}")
            )
            self.builder.fault(code, f"{what} {said}", element, "pfx reads the types EXP, IMM and GEN")
        return fields

    def servers(self, rate: Expr, what: str, element: Element) -> Expr | str:
        """GreatSPN counts servers only beside a number or a real constant; any other rate is the whole rate."""
        text = _given(element, "nservers", "Infinite")
        if text in ("1", "Single"):
            return 1
        delay = _given(element, "delay", "1.0")
        if not self.integers.get(delay, True) and element.get("delay") != delay:
            message = f"{what} has a blank beside its rate '{delay}', so GreatSPN, and so pfx, gives it one server"
            self.builder.warn_once(TOOLS_DIFFER, message, element, f"delete the blank to have its {text} servers count")
            return 1
        if (is_number(rate) and "(" not in delay) or not self.integers.get(delay, True):
            return "infinite" if text == "Infinite" else self.plain(text, f"the number of servers of {what}", element)
        if not reads_state(rate) or text != "Infinite":
            message = f"{what} has {text} servers, but GreatSPN, and so pfx, takes {delay[:40]!r} as its whole rate"
            hint = "Storm would multiply it by the busy servers; make the rate a REAL constant, or the servers 1"
            self.builder.warn_once(TOOLS_DIFFER, message, element, hint)
        return 1

    def arc(self, element: Element) -> None:
        kind = element.get("kind", element.get("type", ""))
        if local_name(element) != "arc" or kind not in _SIDES:
            message = f"<{local_name(element)}> of the kind {kind[:20]!r} is not an arc that pfx knows"
            self.builder.fault(BAD_VALUE, message, element, "an arc's kind is INPUT, OUTPUT or INHIBITOR")
            return
        place, transition = (
            _given(element, end) for end in (("head", "tail") if kind == "OUTPUT" else ("tail", "head"))
        )
        if place not in self.nodes["place"] or transition not in self.numbers:
            sort, name = ("transition", transition) if place in self.nodes["place"] else ("place", place)
            hint = suggestion(name, self.nodes[sort]) if len(self.builder.problems.errors) < 20 else ""
            self.builder.fault(
                UNKNOWN_NAME, f"an {kind} arc needs the {sort} '{name}', which the net lacks", element, hint
            )
            return
        text = _given(element, "mult") or _given(element, "multiplicity", "1")
        weight = self.multiplicity(text, place, f"the arc between '{place}' and '{transition}'", element)
        bends = [bend for each in children(element, "point") if (bend := point(each.get("x"), each.get("y"), UNIT))]
        self.builder.arc(self.numbers[transition], _SIDES[kind], place, weight, bends, element)

    def multiplicity(self, text: str, place: str, what: str, element: Element) -> Expr:
        return self.expressions.read(text, what, element, integer=True)


class _ColouredPage(_Page):
    """GreatSPN unfolds such a page before it solves it, which works out what is constant for each binding."""

    expressions: ColouredExpressions

    def __init__(self, page: Element, builder: NetBuilder, assigned: Assignments) -> None:
        super().__init__(page, builder, assigned)
        classes = self.nodes["class"]
        self.products = {
            name: tuple(part.strip() for part in text.split("*"))
            for name, element in classes.items()
            if "*" in (text := _given(element, "definition"))
        }
        constants = {}
        for name, element in list(self.nodes["parameter"].items()):
            if _given(element, "domain"):
                constants[name] = _given(element, "value"), self.domain(element)
                del self.nodes["parameter"][name], self.integers[name]
        self.domains = {name: self.domain(each) for name, each in self.nodes["place"].items() if _given(each, "domain")}
        self.expressions = ColouredExpressions(builder, self.nodes["place"], self.integers, self.domains, constants)
        for name, element in self.nodes["variable"].items():
            builder.variables[name], builder.spots["variables", name] = _given(element, "domain"), element

    def domain(self, element: Element) -> tuple[str, ...]:
        name = _given(element, "domain")
        return tuple(part or "?" for part in self.products.get(name, (name,)))

    def read(self) -> None:
        super().read()
        builder, mentioned = self.builder, self.expressions.mentioned
        builder.variables = {name: sort or "?" for name, sort in builder.variables.items() if name in mentioned}
        used = {*builder.variables.values(), *(name for domain in self.domains.values() for name in domain)}
        others = mentioned - builder.variables.keys()
        for name, element in self.nodes["class"].items():
            text = _given(element, "definition")
            words = re.findall(r"[^\W\d]\w*", text)
            named = {name, *words}.intersection(others | {other.rstrip("0123456789") for other in others})
            if name not in self.products and (name in used or named):
                self.colour_class(name, text, element)

    def colour_class(self, name: str, text: str, element: Element) -> None:
        def declare(text: str) -> Expr:
            found = colour_class(name, text, lambda end: self.expressions.read(end, f"class '{name}'", element, True))
            self.builder.colour_class(found, element)
            return 0

        self.builder.value(declare, text, f"class '{name}'", element)

    def plain(self, text: str, what: str, element: Element, integer: bool = True, named: bool = False) -> Expr:
        if local_name(element) == "place" and (domain := self.domains.get(_given(element, "name"))):
            return 0 if text == "0" else self.expressions.multiset(text, domain, what, element)
        return super().plain(text, what, element, integer, named)

    def multiplicity(self, text: str, place: str, what: str, element: Element) -> Expr:
        if place in self.domains:
            return self.expressions.multiset(text, self.domains[place], what, element)
        return super().multiplicity(text, place, what, element)

    def servers(self, rate: Expr, what: str, element: Element) -> Expr | str:
        reals = [name for name, is_integer in self.integers.items() if not is_integer]
        counted, text = servers_counted(rate, reals, self.builder.variables), _given(element, "nservers", "Infinite")
        if counted is False or text in ("1", "Single"):
            return super().servers(rate, what, element)
        if counted is True:
            return "infinite" if text == "Infinite" else self.plain(text, f"the number of servers of {what}", element)
        message = f"{what} has {text} servers only for the colours whose rate is a number or a REAL constant"
        self.builder.warn_once(TOOLS_DIFFER, message, element, "GreatSPN, and so pfx, gives the others one server")
        many = MANY_SERVERS if text == "Infinite" else self.plain(text, f"the number of servers of {what}", element)
        return Op("if", (counted, many, 1))
