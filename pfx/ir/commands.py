"""Modules of guarded commands, as in the PRISM language and JANI. `#name` reads a variable or a formula."""

from __future__ import annotations

from typing import Literal

from pfx.ir.base import Flag, Formalism, FrozenDict, Label, Node, Table, Value, aliased

ValueType = Literal["int", "double", "bool"]


class StateVariable(Node):
    """An integer from `low` to `high`, either of which may be absent, or a `boolean`, which counts as 0 or 1.

    Without `initial` it starts at `low`, or else at 0. A move that would take it out of its range is an error.
    """

    name: Label
    boolean: Flag = False
    low: Value | None = None
    high: Value | None = None
    initial: Value | None = None


class Update(Node):
    """A move at `rate` that gives the variables under `set` their new values, all at once.

    `earns` adds to the rewards that it names. `emits` counts towards the throughputs of further labels.
    """

    rate: Value = 1
    assignments: Table[Value] = aliased("set", default=FrozenDict())
    earns: Table[Value] = FrozenDict()
    emits: Table[Value] = FrozenDict()


class Command(Node):
    """Where `guard` holds, each of `updates` is a move. A command without an `action` moves alone.

    An `immediate` command takes no time, and its rates are probabilities. No state may enable two immediate moves.
    """

    action: Label | None = None
    guard: Value = True
    updates: tuple[Update, ...]
    immediate: Flag = False


class Module(Node):
    """A command may read any variable. It may set those of its own module, and the global ones."""

    name: Label
    variables: tuple[StateVariable, ...] = ()
    commands: tuple[Command, ...] = ()


class Synchronisation(Node):
    """One command of each module under `modules`, with the action given there, move together as `action`."""

    action: Label | None = None
    modules: Table[Label]


class StateReward(Node):
    """`value` is earned for each unit of time in which `guard` holds."""

    guard: Value = True
    value: Value


class TransitionReward(Node):
    """`value` is earned by each move of `action` from a state where `guard` holds; with none, by unlabelled moves."""

    action: Label | None = None
    guard: Value = True
    value: Value


class Reward(Node):
    """The sum of its items. With a `name`, what it earns per unit of time is reported as a mean."""

    name: Label | None = None
    states: tuple[StateReward, ...] = ()
    transitions: tuple[TransitionReward, ...] = ()


class Property(Node):
    """A question about the model, in CSL as PRISM writes it."""

    name: Label | None = None
    text: Label


class GuardedCommands(Formalism):
    """Modules that move together on their actions, at the product of their rates.

    Without `synchronisations`, an action joins all the modules that have it. With them, a command that has an action
    moves only as they say. `formulas` and `labels` name expressions and conditions. `initial` is a condition on the
    start state, in place of the variables' initial values. The `passive` actions fire only when a connection drives
    them, and their rates are weights. `parameter_types` keeps the types with which a file declared its constants.
    """

    kind: Literal["guarded_commands"] = "guarded_commands"
    parameter_types: Table[ValueType] = FrozenDict()
    globals: tuple[StateVariable, ...] = ()
    formulas: Table[Value] = FrozenDict()
    modules: tuple[Module, ...]
    synchronisations: tuple[Synchronisation, ...] | None = None
    initial: Value | None = None
    passive: tuple[Label, ...] = ()
    labels: Table[Value] = FrozenDict()
    rewards: tuple[Reward, ...] = ()
    properties: tuple[Property, ...] = ()

    @property
    def variables(self) -> tuple[StateVariable, ...]:
        """The global variables, and then those of each module."""
        return (*self.globals, *(variable for module in self.modules for variable in module.variables))
