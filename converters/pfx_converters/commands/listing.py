"""What a writer needs to print a model's program: legal names, types, ranges, grouped commands and rewards."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from pfx import toolkit
from pfx.ir import commands as ir
from pfx.ir.base import FrozenDict, Measure
from pfx.ir.binding import NeedsValues, parameter_values
from pfx.ir.codes import LOSS
from pfx.ir.diagnostics import Inapplicable, collecting, lose, report
from pfx.ir.document import Document
from pfx.ir.expr import Count, Expr, Op, any_of
from pfx.ir.expr.ranges import ANYTHING, Range, current_value, value_range
from pfx.ir.names import NameSpace, identifier
from pfx.toolkit import Context, Program, carry, to_program, variable_ranges
from pfx.toolkit import program as core
from pfx_converters.commands.choices import ByAction, Choice
from pfx_converters.commands.synchronising import declined
from pfx_converters.commands.tables import ByState

_KEYWORDS = """A C E F G I P R S U W X T Pmin Pmax Rmin Rmax Pminmin Pminmax Pmaxmin Pmaxmax Rminmin Rminmax Rmaxmin
Rmaxmax LRA array bool clock const ctmc double dtmc endinit endinvariant endmodule endobservables endrewards endsystem
false filter formula func global init int invariant label max maxmax maxmin mdp min minmax minmin module
nondeterministic observable observables of pomdp popta prob probabilistic pta rate rewards stochastic system true ma smg
ctmdp floor ceil round pow mod log logb multi player endplayer atLeastOneOf atMostOneOf exactlyOneOf
deadlock e pi net"""
RESERVED = frozenset(_KEYWORDS.split())

_LARGEST_REPEATED = 50
"""A measure whose expression is larger than this refers to its reward."""
_NO_UPDATE = ir.Update()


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
    losses = sum(diagnostic.severity == "loss" for diagnostic in found)
    if losses > (listing.is_unbounded and document.model.kind == "pepa"):  # its net would be unbounded too
        raise declined()
    for diagnostic in found:
        report(diagnostic)
    return listing


class Listing:
    """A model of another kind as guarded commands, with a reward for each measure. Names are not yet legal.

    `idle` holds where no move is enabled. `origins` has the measure of each reward, and `signed`, for each that may be
    negative, names for its positive part and its negative part.
    """

    def __init__(self, document: Document, immediates: bool) -> None:
        finder = toolkit.by_inap if document.model.kind == "composition" else None
        source, program = to_program(document.model, Context(finder=finder))
        if not immediates and any(action.timing == "immediate" for action in program.actions):
            raise Inapplicable.of(LOSS, "PRISM has no immediate transitions")
        layout = _layout(program, source.kind == "chain")
        program, self._ranges = layout.program, variable_ranges(layout.program)
        free = [variable.name for variable in program.variables if variable.name not in self._ranges]
        self.is_unbounded = bool(free)
        if free:
            message = f"the target needs a finite model, but no bound was found for {', '.join(map(repr, free[:5]))}"
            lose(LOSS, message, ("places", free[0]), "give the places or stations a capacity")
        choices = [choice for choice in layout.choices() if choice.guard is not False]
        self.idle = any_of(choice.guard for choice in choices if choice.idle)
        self._space = NameSpace(identifier, [*document.parameters, *(one.name for one in program.variables)])
        self.origins: dict[str, str] = {}
        self.signed: dict[str, tuple[str, ...]] = {}
        self._earned: dict[str, list[str]] = defaultdict(list)
        """For each label, the rewards that count its firings."""
        fired = {label for choice in choices for counts in choice.fired for label in counts}
        measures = carry(source, layout.quantities, {label: [label] for label in program.labels})
        names, values = _reward_names(measures), parameter_values(document.parameters)
        rewards, kept = [], []
        for measure in measures:
            value = reported = layout.value(measure)
            if measure in names:
                rewards.append(self._reward(names[measure], measure, value, values))
                if isinstance(value, Op) and value.size > _LARGEST_REPEATED:
                    reported = Op("*", (1, Count(rewards[-1].name or "")))
            labels = tuple(label for label in measure.labels if label in fired)
            kept.append(measure.replace(value=None if measure.value is None else reported, labels=labels))
        commands: list[list[ir.Command]] = [[] for _ in program.modules]
        for choice in (choice for choice in choices if not choice.idle):
            commands[choice.module].append(self._command(choice))
        modules = [
            ir.Module(name=name, variables=tuple(map(self._variable, module.variables)), commands=tuple(own))
            for name, module, own in zip(
                map(NameSpace(str).fresh, (m.name for m in program.modules)), program.modules, commands, strict=True
            )
        ]
        self.model = ir.GuardedCommands(modules=tuple(modules), rewards=tuple(rewards)).replace(
            measures=tuple(kept), default_measures=False, caveats=source.caveats
        )

    def _reward(self, wanted: str, measure: Measure, value: Expr, values: Mapping[str, float]) -> ir.Reward:
        name = self._space.fresh(wanted)
        self.origins[name] = measure.name
        if measure.value is not None and self._may_be_negative(value, values):
            self.signed[name] = tuple(self._space.fresh(f"{name}_{sign}") for sign in ("plus", "minus"))
        for label in measure.labels if measure.value is None else ():
            self._earned[label].append(name)
        return ir.Reward(name=name, states=(ir.StateReward(value=value),))

    def _may_be_negative(self, value: Expr, values: Mapping[str, float]) -> bool:
        """Judged at the parameters' present values."""

        def variable(name: str) -> Range:
            low, high = (current_value(end, values) for end in self._ranges.get(name, (0, math.inf)))
            return low or 0, math.inf if high is None else high

        return value_range(value, variable, lambda name: (values[name],) * 2 if name in values else ANYTHING)[0] < 0

    def _variable(self, variable: core.Variable) -> ir.StateVariable:
        low, high = self._ranges.get(variable.name, (None, None))
        return ir.StateVariable(name=variable.name, low=low, high=high, initial=variable.initial)

    def _command(self, choice: Choice) -> ir.Command:
        updates = []
        for branch, counts in zip(choice.branches, choice.fired or [{}] * len(choice.branches), strict=True):
            earns: dict[str, float] = defaultdict(int)
            for label, times in counts.items() if choice.immediate else ():
                for reward in self._earned[label]:
                    earns[reward] += times
            emits = {label: times for label, times in counts.items() if label != choice.name}
            tables = {"assignments": branch.updates, "earns": earns, "emits": emits}
            updates.append(_NO_UPDATE.replace(rate=branch.rate, **{k: FrozenDict(v) for k, v in tables.items()}))
        return ir.Command(
            action=choice.name or None, guard=choice.guard, updates=tuple(updates), immediate=choice.immediate
        )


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
    for module in program.modules if not is_chain else ():
        own = {variable.name for variable in module.variables}
        if isinstance(module, core.Module) and any(c.requirements or c.updates.keys() - own for c in module.commands):
            raise declined()
    if any(set(variable.chances) - {variable.initial} for variable in program.variables):
        raise declined()
    return ByAction(program)


def _underscored(name: str) -> str:
    return "".join(c if c.isascii() and c.isalnum() else "_" for c in name)


def _reward_names(measures: Iterable[Measure]) -> dict[Measure, str]:
    """`mean_<name>` and so on, with `_` for each forbidden character. A response time is a ratio of two rewards."""
    kept = [measure for measure in measures if not measure.is_time]
    names = NameSpace(_underscored).assign(f"{measure.kind}_{measure.name}" for measure in kept)
    return {measure: names[f"{measure.kind}_{measure.name}"] for measure in kept}
