"""A net rewritten into what GreatSPN's editor and solver both take at its face value."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from pfx.ir.binding import constant, parameter_values
from pfx.ir.codes import REWRITTEN
from pfx.ir.diagnostics import Code, note, warn
from pfx.ir.document import Document
from pfx.ir.expr import Expr, Name, Op, is_condition, is_number, names, reads_state
from pfx.ir.names import NameSpace
from pfx.ir.net import Arc, Gspn, Place, Transition
from pfx.ir.net_layout import in_view
from pfx.toolkit import Extras, with_fitted_phases
from pfx_converters.greatspn.conventions import IN_DEF
from pfx_converters.greatspn.delays import VARIABLE, delay_text, has_delay, without_ranks
from pfx_converters.greatspn.parser import FUNCTIONS
from pfx_converters.greatspn.printer import Printer
from pfx_converters.petri.edits import simplified
from pfx_converters.petri.formulas import text_or_loss
from pfx_converters.petri.guards import guards_as_arcs
from pfx_converters.petri.names import exported, labels_and_captions, net_of, one_name_space
from pfx_converters.petri.ranges import Values
from pfx_converters.petri.rewrites import (
    capacities_as_inhibitors,
    priorities_from_one,
    servers_as_rates,
    without_derived_parameters,
    zeros_as_guards,
)
from pfx_converters.petri.stand_ins import more, passive_as_waiting, untimed_as_lost
from pfx_converters.petri.steps import noted
from pfx_converters.petri.weights import weights_as_cases

TOOL_CANNOT_SOLVE = Code("tool-cannot-solve", "The file means the same, but its own tool has no way to solve it.")

_GREATSPN_WORDS = (
    "True False Infinite clock Act PROB_TA in CN Card Subclass All when ever and or not is ordered unordered circular "
    "enum agent Call FromList FromTable FromTimeTable FBA A E F G I U X AF AG AX EF EG EX en bounds deadlock "
    "ndeadlock possibly impossibly invariantly Uniform Triangular Erlang TruncatedExp Pareto ID INT REAL UNION EXISTS "
    "FORALL NEXT FUTURE GLOBALLY UNTIL ENABLED BOUNDS DEADLOCK Rect DiracDelta R S"
)
_STORM_WORDS = "true false min max floor ceil round pow mod log sin cos"
RESERVED = (*FUNCTIONS, *_GREATSPN_WORDS.split(), *_STORM_WORDS.split())


def legal_names(net: Gspn) -> NameSpace:
    return NameSpace(reserved=(*RESERVED, *[VARIABLE] * any(each.time for each in net.transitions)))


@dataclass(frozen=True)
class Prepared:
    """A net under legal names, with its parameters by type. A template's value is None."""

    net: Gspn
    integers: dict[str, int | None]
    reals: dict[str, float | None]
    extras: Extras
    printer: Printer

    def speed(self, transition: Transition) -> str:
        """The rate of a timed transition, or the weight of an immediate one."""
        what, expr = ("the weight", transition.weight) if transition.rate is None else ("the rate", transition.rate)
        return text_or_loss(self.printer.real, expr, what, self.original(transition), "1.0")

    def delay(self, transition: Transition) -> str:
        assert transition.time
        printer, name = Printer(self.integers, self.printer.values, editor=False), self.original(transition)
        return delay_text(transition.time, lambda expr: text_or_loss(printer.real, expr, "the time", name, "1.0"))

    def guard(self, transition: Transition) -> str | None:
        if transition.guard is None:
            return None
        text = text_or_loss(self.printer.condition, transition.guard, "the guard", self.original(transition), "True")
        return None if text == "True" else text

    def multiplicity(self, transition: Transition, arc: Arc) -> str:
        if arc.multiplicity == 1:
            return "1"
        return text_or_loss(self.printer.integer, arc.multiplicity, "an arc weight", self.original(transition))

    def place(self, place: Place) -> dict[str, str | None]:
        """The attributes that give its tokens."""
        tokens = place.tokens.name if isinstance(place.tokens, Name) else place.tokens
        return {"marking": str(tokens) if tokens else None}

    def declarations(self) -> Iterator[tuple[str, dict[str, str]]]:
        """The tag and attributes of each node that declares colours."""
        return iter(())

    def original(self, transition: Transition) -> str:
        return self.extras.original("transitions", transition.name)


def prepared(document: Document, editor: bool) -> Prepared:
    """`editor` is for a project file, which Storm reads too; else for .net and .def."""
    plain = without_derived_parameters(document)
    if derived := [name for name in document.parameters if name not in plain.parameters]:
        message = f"GreatSPN's solver takes only numbers as constants, so {', '.join(derived[:10])} became expressions"
        note(REWRITTEN, message, ("parameters", derived[0]))
    values = parameter_values(plain.parameters)
    whole = {name for name in plain.parameters if float(values.get(name, 0)).is_integer()}
    net = untimed_as_lost(simplified(net_of(plain)), "GreatSPN")
    net = _with_constant_weights(with_fitted_phases(net, lambda time: has_delay(time, values)), values)
    net = noted(net, capacities_as_inhibitors(net), "GreatSPN has no capacities, so they became inhibitor arcs")
    net = noted(net, zeros_as_guards(net, values, whole), "a rate, weight or arc that can be 0 became a condition")
    net = noted(net, guards_as_arcs(net, values, whole), "guards that bound one place became arcs")
    net = _with_plain_markings(priorities_from_one(without_ranks(net)))
    net, passive = passive_as_waiting(net)
    integers = whole.intersection(name for expr in _counts(net) for name in names(expr))
    reals = [name for name in plain.parameters if name not in integers]
    bare = set(reals) - set(reals[-IN_DEF - 1 : -IN_DEF])  # in a .net file that one's number means something else
    folded = servers_as_rates(net, lambda transition: not _keeps_servers(transition, bare, editor))
    net = in_view(noted(net, folded, "servers that GreatSPN or Storm would miscount became rate expressions"))

    plain = plain.replace(model=net)
    legal = one_name_space(plain, legal_names(net))
    waiting = {legal["transitions"][name]: legal["places"][place] for name, place in passive.items()}
    plain, extras = exported(plain, legal, {**labels_and_captions(net, legal), "passive": waiting})
    new = legal["parameters"]
    whole_values = {new[name]: int(values[name]) if name in values else None for name in new if name in integers}
    real_values = {new[name]: values.get(name) for name in reals}
    printer = Printer(whole_values, {new[name]: value for name, value in values.items()}, editor)
    return Prepared(net_of(plain), whole_values, real_values, extras, printer)


def _with_constant_weights(net: Gspn, values: Values) -> Gspn:
    message = "GreatSPN's solver takes no weight that reads the marking, so each became transitions NAME_1, NAME_2, ..."
    net = noted(net, weights_as_cases(net, values), message)
    if left := [each.name for each in net.transitions if each.timing == "immediate" and reads_state(each.weight)]:
        message = f"GreatSPN's solver will stop at the weight of '{left[0]}'{more(left)}, which reads the marking"
        hint = "constant weights can stand for it only if it has few values; give the places that it reads a capacity"
        warn(TOOL_CANNOT_SOLVE, message, ("transitions", left[0]), hint)
    return net


def _with_plain_markings(net: Gspn) -> Gspn:
    """GreatSPN's solver puts 1 for a marking that is neither a number nor a name."""
    places = (
        place if isinstance(place.tokens, int | Name) else place.replace(tokens=int(constant(place.tokens)))
        for place in net.places
    )
    return net.replace(places=tuple(places))


def _counts(net: Gspn) -> Iterator[Expr]:
    """The expressions that GreatSPN works out in integers."""
    yield from (place.tokens for place in net.places if not is_number(place.tokens))
    for transition in net.transitions:
        arcs = (*transition.inputs, *transition.outputs, *transition.inhibitors)
        yield from (arc.multiplicity for arc in arcs if not is_number(arc.multiplicity))
        yield transition.guard or 0
        pending = [transition.rate, transition.weight]
        for expr in pending:
            if isinstance(expr, Op) and is_condition(expr):
                yield expr
            elif isinstance(expr, Op):
                pending += expr.args


def _keeps_servers(transition: Transition, bare: set[str], editor: bool) -> bool:
    """GreatSPN drops the servers of a rate that is no number or real constant; Storm does not round the degree down."""
    rate = transition.rate
    plain_rate = is_number(rate) or (isinstance(rate, Name) and rate.name in bare)
    plain_servers = transition.servers == "infinite" or is_number(transition.servers)
    plain_arcs = all(arc.multiplicity == 1 or (not editor and is_number(arc.multiplicity)) for arc in transition.inputs)
    return plain_rate and plain_servers and plain_arcs and bool(transition.inputs)
