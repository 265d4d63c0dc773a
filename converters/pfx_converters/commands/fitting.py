"""A model of any kind as guarded commands that PRISM and JANI can hold: legal names, types and shared actions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from pfx import toolkit
from pfx.ir.base import Measure
from pfx.ir.binding import parameter_values
from pfx.ir.codes import LOSS
from pfx.ir.commands import Command, GuardedCommands, StateVariable, Update
from pfx.ir.diagnostics import Inapplicable, lose
from pfx.ir.document import Document
from pfx.ir.expr import Count, Expr, Name, Op, all_of, any_of, apply, reads_state
from pfx.ir.expr.ranges import current_value
from pfx.ir.names import NameSpace, identifier
from pfx.ir.rewriting import expressions
from pfx.toolkit import Extras, step_of
from pfx_converters.commands.annotations import IDLE, renamed, renamed_in
from pfx_converters.commands.listing import RESERVED, listing_of
from pfx_converters.commands.typed import Typer


class Fitted:
    """`model` has legal names, and an expression of it is printed after `typer` rewrites it.

    `idle` holds where no move is enabled, if Storm needs a self-loop there. `signed` gives, for each reward that may be
    negative, names for its two parts. `names` has the legal name of each original one.
    """

    def __init__(self, document: Document, is_jani: bool) -> None:
        self.signed: dict[str, tuple[str, ...]] = {}
        self.origins: dict[str, str] = {}
        model, avoided = document.model, RESERVED
        if isinstance(model, GuardedCommands):
            model, avoided = _reshaped(model, is_jani, document), RESERVED - {"T", "e", "pi", "net"}
            idle: Expr = _deadlock(model)
        else:
            listing = listing_of(document, immediates=is_jani)
            model, idle, self.signed, self.origins = listing.model, listing.idle, listing.signed, listing.origins

        def space() -> NameSpace:
            return NameSpace(lambda name: identifier(name) + "_" * (identifier(name) in avoided))

        self.space, actions = space(), space()
        self.names = names = {
            "parameters": self.space.assign(document.parameters),
            "variables": self.space.assign([*(variable.name for variable in model.variables), *model.formulas]),
            "rewards": (self.space if is_jani else space()).assign(one.name for one in model.rewards if one.name),
            "labels": (self.space if is_jani else space()).assign(model.labels),
            "modules": (space() if is_jani else self.space).assign(module.name for module in model.modules),
            "actions": actions.assign(c.action for module in model.modules for c in module.commands if c.action),
        }
        self.idle_action, self.in_storm = actions.fresh(IDLE), self.space.fresh("in_storm")
        self.origins |= {new: old for sort in ("parameters", "variables") for old, new in names[sort].items()}
        self._extras = Extras.of(document.replace(model=model), **names)
        legal = renamed(document.replace(model=model), names)
        assert isinstance(legal.model, GuardedCommands)
        self.model, self.idle = legal.model, renamed_in(idle, names)
        self.typer = _typer(legal, legal.model)
        self._booleans = {variable.name for variable in self.model.variables if variable.boolean}

    def original(self, name: str) -> str | None:
        """What a constant, a variable or a reward stands for, unless its name says so."""
        return None if name.endswith(original := self.origins.get(name, name)) else original

    def extras(self, notes: dict[str, dict[str, str]]) -> str:
        return self._extras.replace(notes={key: table for key, table in notes.items() if table}).encode()

    def value(self, name: str, expr: Expr) -> Expr:
        """A value for a variable."""
        if name in self._booleans:
            return self.typer.condition(expr)
        step = step_of(expr, name) or 0
        return self.typer.integer(apply("-", Count(name), -step) if step < 0 else expr)

    def assignments(self, update: Update) -> Iterator[tuple[str, Expr]]:
        return ((name, self.value(name, new)) for name, new in update.assignments.items())

    def start(self, variable: StateVariable) -> Expr | None:
        if self.model.initial is not None:
            return None
        return self.value(variable.name, variable.low or 0 if variable.initial is None else variable.initial)

    def ends(self, variable: StateVariable) -> tuple[Expr | None, Expr | None]:
        """PRISM refuses a range of one value."""
        low, high = (None if end is None else self.typer.integer(end) for end in (variable.low, variable.high))
        return low, apply("+", high, 1) if high is not None and high == low and self.model.initial is None else high


def _reshaped(model: GuardedCommands, is_jani: bool, document: Document) -> GuardedCommands:
    for action in model.passive:
        message = f"action '{action}' is passive, and the target has nothing that could drive it"
        lose(LOSS, message, ("passive",), "convert the composition that it belongs to")
    model = toolkit.with_shared_names(model)
    if is_jani:
        return toolkit.expanded(model).replace(formulas=model.formulas)
    if any(command.immediate for module in model.modules for command in module.commands):
        raise Inapplicable.of(LOSS, "PRISM has no immediate transitions")
    model, values = (
        toolkit.with_own_variables(toolkit.with_action_rewards(model)),
        parameter_values(document.parameters),
    )
    modules = (one.replace(commands=tuple(_guarded(c, values) for c in one.commands)) for one in model.modules)
    return model.replace(modules=tuple(modules))


def _guarded(command: Command, values: Mapping[str, float]) -> Command:
    """PRISM stops at an enabled command whose rates are all 0, so the guard must rule that out."""
    rates = [_unscaled(update.rate) for update in command.updates]
    if not rates or any(not reads_state(rate) and current_value(rate, values) != 0 for rate in rates):
        return command
    live, guard = any_of(apply(">", rate, 0) for rate in rates), command.guard
    if live in (guard, *(guard.args if isinstance(guard, Op) and guard.op == "&&" else ())):
        return command
    return command.replace(guard=all_of([guard, live]))


def _unscaled(rate: Expr) -> Expr:
    """Without the factor 1.0 that makes a written rate a real number, so that a guard is not added twice."""
    return apply("*", *rate.args[1:]) if isinstance(rate, Op) and rate.op == "*" and rate.args[0] == 1 else rate


def _deadlock(model: GuardedCommands) -> Expr:
    """False where a self-loop would change nothing for the better."""
    if not any(one.states for one in model.rewards) or any('"deadlock"' in one.text for one in model.properties):
        return False
    moves = [all_of(toolkit.is_enabled(side.commands.values()) for side in one.sides) for one in toolkit.vectors(model)]
    disabled = [apply("!", enabled) for enabled in moves]
    return set(moves).isdisjoint(disabled) and all_of(disabled)


def _typer(document: Document, model: GuardedCommands) -> Typer:
    whole = (end for one in model.variables if not one.boolean for end in (one.low, one.high, one.initial))
    counted = [end for end in whole if end is not None]
    counted += [expr for expr, at in expressions(model, stop_at=(Measure,)) if at[6:7] == ("set",)]
    leaves: dict[Name | Count, str] = {Name(name): name for name in document.parameters}
    leaves |= {Count(variable.name): variable.name for variable in model.variables}
    booleans = [variable.name for variable in model.variables if variable.boolean]
    return Typer(document.parameters, leaves, counted, model.parameter_types, booleans)
