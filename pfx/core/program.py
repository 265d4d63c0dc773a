"""The form that every kind of model compiles to: modules of guarded commands, and a tree for each action.

Expressions are over parameters and `Count(variable)`. A back end needs a program without parameters; a writer does not.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, assert_never

from pfx.core.faults import Wording
from pfx.ir.diagnostics import InvalidModel, Pointer
from pfx.ir.expr import Count, Expr, Op, all_of, apply, evaluate
from pfx.ir.net import Timing
from pfx.ir.times import Time


@dataclass(frozen=True)
class Variable:
    """An integer. With `chances` it starts at random: each value with its weight, independently of other variables.

    A local state has the names of its values 0, 1, 2, … in `states`. `range` finds the least and the greatest value
    that a variable can take, whatever the parameters are. A variable with neither is a count, and never negative.
    Nothing clips a value to its range: where a command might leave it, that command has a `Requirement`.
    """

    name: str
    initial: Expr = 0
    chances: Mapping[int, Expr] = field(default_factory=dict)
    states: Sequence[str] = ()
    range: Callable[[], tuple[float, float]] | None = None


class WholeNumber(NamedTuple):
    """A `value` that must be 0, 1, 2, … in every state `where` it is read. `what` names it in the error."""

    what: str
    value: Expr
    where: Expr


class Requirement(NamedTuple):
    """No reachable state may satisfy `violated`. `fault` makes the error from `value` there and the state in words.

    `violated` must imply the ranges in its command's guard, since a back end may test those first.
    """

    violated: Expr
    value: Expr
    fault: Callable[[float, str], InvalidModel]


@dataclass(frozen=True, eq=False)
class Command:
    """Where `guard` holds, a move at `rate` (or with that weight) that gives variables their new values, all at once.

    The operands of the guard's `&&` are judged from left to right. A rate of 0 disables the command.
    """

    action: str
    guard: Expr
    updates: Mapping[str, Expr]
    rate: Expr
    timing: Timing = "timed"
    """A timed move has an exponential rate. An immediate one takes no time and a passive one waits for a partner; both
    have weights. An untimed one has rate 1 for the sake of exploring, and must never be solved with. A general move
    waits for a time from its command's `distribution`. The clock runs while the action stays enabled, is lost in any
    state that disables it, vanishing or not, and starts afresh after a firing. Clocks that end together compete by
    priority and then by weight, after every immediate move.
    """
    at: Pointer = ()
    whole_numbers: Sequence[WholeNumber] = ()
    requirements: Sequence[Requirement] = ()
    distribution: Time | None = None

    @property
    def is_timed(self) -> bool:
        return self.timing == "timed"


Bounds = Callable[[], Sequence[int | None]]
"""For each variable of a module without parameters, a value that it never exceeds. Finding them may be slow."""


@dataclass(frozen=True, eq=False)
class Module:
    """Variables, and the commands that change them. A command may read any variable of the program."""

    name: str
    variables: Sequence[Variable]
    commands: Sequence[Command]
    bounds: Bounds
    wording: Wording

    @cached_property
    def by_action(self) -> Mapping[str, Sequence[Command]]:
        return _by_action(self.commands)


class Row(NamedTuple):
    """A move between two phases, from the levels `floor` to `ceiling`. It adds `step` to the level, or resets it."""

    source: int
    target: int
    action: str
    rate: Expr
    passive: bool
    floor: int
    ceiling: int | None
    step: int
    reset: int | None


@dataclass(frozen=True, eq=False)
class Table:
    """A module that is written out move by move. Its variables are a phase and, optionally, a level.

    The rows of one action are all passive or all timed. `commands` says the same as `rows`, at a far greater cost.
    """

    name: str
    variables: Sequence[Variable]
    phases: int
    rows: Sequence[Row]
    bounds: Bounds

    @cached_property
    def commands(self) -> Sequence[Command]:
        return [self._command(row) for row in self.rows]

    @cached_property
    def by_action(self) -> Mapping[str, Sequence[Command]]:
        return _by_action(self.commands)

    def _command(self, row: Row) -> Command:
        phase, *levels = (Count(variable.name) for variable in self.variables)
        conditions = [Op("==", (phase, row.source))]
        updates: dict[str, Expr] = {} if row.source == row.target else {phase.name: row.target}
        for level in levels:
            conditions += [Op(">=", (level, row.floor))] if row.floor else []
            conditions += [] if row.ceiling is None else [Op("<=", (level, row.ceiling))]
            if row.reset is not None or row.step:
                updates[level.name] = apply("+", level, row.step) if row.reset is None else row.reset
        return Command(row.action, all_of(conditions), updates, row.rate, "passive" if row.passive else "timed")


def _by_action(commands: Sequence[Command]) -> dict[str, list[Command]]:
    found: dict[str, list[Command]] = {}
    for command in commands:
        found.setdefault(command.action, []).append(command)
    return found


Steady = Callable[[], Expr | None]
"""Finds the total rate, or weight, of some moves, if it is the same in every state and they are all of one sort."""


@dataclass(frozen=True, eq=False)
class Part:
    """The moves of one module's commands for one action."""

    module: Module | Table
    action: str
    steady: Steady = lambda: None


class Option(NamedTuple):
    """One member of an array leaves the count `source` for the count `target`."""

    source: str
    target: str
    rate: Expr
    passive: bool


@dataclass(frozen=True, eq=False)
class AllMembers:
    """All `copies` members of an array move at once, at their least apparent rate, and each picks its own option."""

    action: str
    copies: Expr
    options: Sequence[Option]
    steady: Steady = lambda: None


@dataclass(frozen=True, eq=False)
class Either:
    """The moves of any one part."""

    parts: Sequence[Tree]


@dataclass(frozen=True, eq=False)
class Together:
    """One move of each part, all at once. The parts change different variables. It is passive if they all are.

    Under the rule "product" the rates are multiplied, as in PRISM. Under "apparent" the rate is Π (xᵢ / Xᵢ) · min Xᵢ,
    as in PEPA: X is the sum of a part's rates, and the minimum is over the parts that are not passive, if there is one.
    A command's guard must then rule out the states in which its rate is 0.
    """

    action: str
    parts: Sequence[Tree]
    rule: Literal["product", "apparent"]


@dataclass(frozen=True, eq=False)
class Only:
    """The passive moves of a part that may have either sort, or else the others. Both in one state are an error.

    With `alone` the part has no partner, so a passive move is an error too.
    """

    action: str
    part: Tree
    passive: bool
    alone: bool = False


@dataclass(frozen=True, eq=False)
class Share:
    """The passive moves of `part` as probabilities: their weights divided by the sum of those of `whole`."""

    part: Tree
    whole: Tree


@dataclass(frozen=True, eq=False)
class Branch:
    """A `share` of the moves of a part, which also add to the counts of waiting `signals`."""

    part: Tree
    share: Expr
    signals: Mapping[str, int]


Tree = Part | AllMembers | Either | Together | Only | Share | Branch
"""Who takes part in an action. Actions may share a subtree, which is then the same object."""


def subtrees(tree: Tree) -> Sequence[Tree]:
    if isinstance(tree, Part | AllMembers):
        return ()
    if isinstance(tree, Either | Together):
        return tree.parts
    if isinstance(tree, Share):
        return tree.part, tree.whole
    if isinstance(tree, Only | Branch):
        return (tree.part,)
    assert_never(tree)


@dataclass(frozen=True, eq=False)
class Action:
    """The moves of a tree. Names may repeat.

    A state with an immediate move is vanishing, and has only the immediate moves of its highest `priority`. An action
    that `delivers` a signal is immediate, and moves only while that signal waits.
    """

    name: str
    tree: Tree
    timing: Timing = "timed"
    priority: Expr = 0
    delivers: str | None = None


class Level(NamedTuple):
    """The numbers of the actions that compete at one priority. They may all deliver one `signal`."""

    actions: list[int]
    signal: str | None = None


@dataclass(frozen=True, eq=False)
class Program:
    """`labels` gives, for each key of the default throughputs, how many times each action counts towards it.

    `quantities` gives the value of each key of the default means. `describe` words a state for a message.

    `signals` are further variables, each with the priority at which it is delivered. They start at 0, and a state is
    tangible only if they are 0. With `may_block` a signal may find no move that delivers it; the timed move that began
    that cascade then does not happen.
    """

    modules: Sequence[Module | Table]
    actions: Sequence[Action]
    labels: Mapping[str, Mapping[int, float]]
    quantities: Mapping[str, Expr]
    describe: Callable[[Sequence[int]], str]
    signals: Mapping[str, int] = field(default_factory=dict)
    may_block: bool = False

    @cached_property
    def variables(self) -> Sequence[Variable]:
        """Those of the modules, and then the signals. Their names are distinct."""
        return [*(variable for module in self.modules for variable in module.variables), *map(Variable, self.signals)]

    @cached_property
    def fired(self) -> Sequence[Mapping[str, float]]:
        """For each action, the mean number of times that it fires each label."""
        fired: list[dict[str, float]] = [{} for _ in self.actions]
        for label, counts in self.labels.items():
            for action, count in counts.items():
                fired[action][label] = count
        return fired

    def levels(self) -> list[Level]:
        """The immediate actions by falling priority, and last all the others. The program must have no parameters."""
        levels: dict[float, Level] = {rank: Level([], name) for name, rank in self.signals.items()}
        last = Level([])
        for number, action in enumerate(self.actions):
            immediate = action.timing == "immediate"
            (levels.setdefault(evaluate(action.priority), Level([])) if immediate else last).actions.append(number)
        return [*(levels[priority] for priority in sorted(levels, reverse=True)), last]

    def commands(self) -> Iterator[Command]:
        return (command for module in self.modules for command in module.commands)
