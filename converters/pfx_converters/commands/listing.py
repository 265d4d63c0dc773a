"""What a writer needs to print a model's program: legal names, types, ranges, grouped commands and rewards."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from pfx import toolkit
from pfx.ir.base import Measure
from pfx.ir.binding import NeedsValues, parameter_values
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import Inapplicable, collecting, lose, report
from pfx.ir.document import Document
from pfx.ir.expr import Count, Expr, Name, apply
from pfx.ir.expr.ranges import ANYTHING, Range, current_value, value_range
from pfx.ir.names import NameSpace, identifier
from pfx.toolkit import Command, Context, Program, carry, step_of, to_program, variable_ranges
from pfx.toolkit import program as core
from pfx_converters.commands.choices import ByAction
from pfx_converters.commands.synchronising import declined
from pfx_converters.commands.tables import ByState
from pfx_converters.commands.typed import Typer

_RESERVED = """A C E F G I P R S U W X T Pmin Pmax Rmin Rmax Pminmin Pminmax Pmaxmin Pmaxmax Rminmin Rminmax Rmaxmin
Rmaxmax LRA array bool clock const ctmc double dtmc endinit endinvariant endmodule endobservables endrewards endsystem
false filter formula func global init int invariant label max maxmax maxmin mdp min minmax minmin module
nondeterministic observable observables of pomdp popta prob probabilistic pta rate rewards stochastic system true ma smg
ctmdp floor ceil round pow mod log logb multi player endplayer atLeastOneOf atMostOneOf exactlyOneOf
deadlock e pi net"""


class Reward(NamedTuple):
    """A measure is the long-run average of `value` in each state, plus what the immediate actions earn for it."""

    name: str
    value: Expr
    original: str
    parts: tuple[str, ...] = ()
    """If the value may be negative, the names for its positive part and its negative part."""


def listing_of(document: Document, immediates: bool) -> Listing:
    """`immediates` says whether the target has them. Modules are kept only if nothing is lost by that."""
    if document.model.kind in ("gspn", "chain"):
        return Listing(document, immediates)
    try:
        with collecting() as found:
            listing = Listing(document, immediates=False)
    except Inapplicable:
        raise declined() from None
    except NeedsValues:
        if document.model.kind == "composition":  # its net keeps more parameters than its tables do
            raise declined() from None
        raise
    if any(diagnostic.severity == "loss" for diagnostic in found):
        raise declined()
    for diagnostic in found:
        report(diagnostic)
    return listing


class Listing:
    """Every name is legal in both PRISM and JANI. An expression of the program is printed after `typer` rewrites it."""

    def __init__(self, document: Document, immediates: bool) -> None:
        finder = toolkit.by_inap if document.model.kind == "composition" else None
        self.model, program = to_program(document.model, Context(finder=finder))
        if not immediates and any(action.timing == "immediate" for action in program.actions):
            raise Inapplicable.of(LOSS, "PRISM has no immediate transitions")
        layout = _layout(program, self.model.kind == "chain")
        self.program = program = layout.program
        self._ranges = variable_ranges(program)
        if free := [variable.name for variable in program.variables if variable.name not in self._ranges]:
            message = f"the target needs a finite model, but no bound was found for {', '.join(map(repr, free[:5]))}"
            lose(LOSS, message, ("places", free[0]), "give the places or stations a capacity")
        self.choices = [choice for choice in layout.choices() if choice.guard is not False]
        space = NameSpace(lambda name: identifier(name) + "_" * (identifier(name) in _RESERVED.split()))
        renamed: dict[Name | Count, str] = {Name(old): new for old, new in space.assign(document.parameters).items()}
        self.names = space.assign(variable.name for variable in program.variables)
        renamed |= {Count(old): new for old, new in self.names.items()}
        counted = [*(variable.initial for variable in program.variables), *(high for _, high in self._ranges.values())]
        counted += [value for choice in self.choices for one in choice.branches for value in one.updates.values()]
        self.typer = Typer(document.parameters, renamed, counted)
        self.rewards: list[Reward] = []
        self.earned: dict[int, Counter[str]] = defaultdict(Counter)
        """What each action adds to the rewards if it is immediate."""
        measures = carry(self.model, layout.quantities, {label: [label] for label in program.labels})
        values, signed = parameter_values(document.parameters), []
        for measure, wanted in _reward_names(measures).items():
            name, value = space.fresh(wanted), layout.value(measure)
            self.rewards.append(Reward(name, self.typer.number(value), measure.name))
            if measure.value is not None and self._may_be_negative(value, values):
                signed.append(len(self.rewards) - 1)
            for label in measure.labels if measure.value is None else ():
                for action, times in program.labels[label].items():
                    self.earned[action].update({name: times})
        for number in signed:
            parts = (space.fresh(f"{self.rewards[number].name}_{sign}") for sign in ("plus", "minus"))
            self.rewards[number] = self.rewards[number]._replace(parts=tuple(parts))
        self.in_storm = space.fresh("in_storm")
        several = len(program.modules) > 1
        self.modules = [space.fresh(f"m_{module.name}") if several else "net" for module in program.modules]

    def _may_be_negative(self, value: Expr, values: Mapping[str, float]) -> bool:
        """Judged at the parameters' present values."""

        def variable(name: str) -> Range:
            low, high = (current_value(end, values) for end in self._ranges.get(name, (0, math.inf)))
            return low or 0, math.inf if high is None else high

        return value_range(value, variable, lambda name: (values[name],) * 2 if name in values else ANYTHING)[0] < 0

    def range_of(self, variable: core.Variable) -> tuple[Expr, Expr] | None:
        """PRISM refuses a range of one value."""
        if variable.name not in self._ranges:
            return None
        low, high = map(self.typer.integer, self._ranges[variable.name])
        return low, apply("+", high, high == low)

    def updates(self, command: Command) -> Iterator[tuple[str, Expr]]:
        for name, value in command.updates.items():
            step = step_of(value, name) or 0
            yield self.names[name], self.typer.integer(apply("-", Count(name), -step) if step < 0 else value)


def _layout(program: Program, is_chain: bool) -> ByAction | ByState:
    if is_chain and program.variables[1:]:
        raise Inapplicable.of(LOSS, "the chain has a counter")
    for name, timing in dict.fromkeys((action.name, action.timing) for action in program.actions):
        what, at = (f"label '{name}'", ()) if is_chain else (f"transition '{name}'", ("transitions", name))
        if timing == "untimed":
            lose(LOSS, f"{what} has no rate, and the target needs one", at, "it would be written with rate 1")
        elif timing == "passive":
            message = f"{what} is passive, and the target has nothing that could drive it"
            lose(LOSS, message, at, "convert the composition that it belongs to")
    if is_chain and isinstance(table := program.modules[0], core.Table):
        return ByState(program, table)
    if any(set(variable.chances) - {variable.initial} for variable in program.variables):
        raise declined()
    return ByAction(program)


def _underscored(name: str) -> str:
    return "".join(c if c.isascii() and c.isalnum() else "_" for c in name)


def _reward_names(measures: Iterable[Measure]) -> dict[Measure, str]:
    """`mean_<name>` and so on, with `_` for each forbidden character. A response time is a ratio of two rewards."""
    kept = [measure for measure in measures if measure.kind != "response_time"]
    names = NameSpace(_underscored).assign(f"{measure.kind}_{measure.name}" for measure in kept)
    return {measure: names[f"{measure.kind}_{measure.name}"] for measure in kept}
